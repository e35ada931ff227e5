"""False alarms over undamaged frames and walls, how often damage is named, and the error of the measured drift.

python benchmarks/building_changes.py [SEED]
"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from kalmotion.identification.building.changes import find_changes
from kalmotion.identification.building.drift import storey_drifts
from kalmotion.identification.building.storey_groups import FloorReadings, storey_groups

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from damaged_buildings import RATE, sensed, shake

UNDAMAGED, DAMAGED = 100, 10
DAMAGE = {"loses 30%": {"loss": 0.3}, "yields at half its elastic force": {"strength": 0.5}}


def trial(rng: np.random.Generator, kind: str, *, sparse: bool = False, **damage: float) -> tuple:
    """3 to 12 storeys, 0.5 to 5% noise, and masses known to 10%. A third rock, and half soften with amplitude."""
    floors = int(rng.integers(3, 13))
    storey = int(rng.integers((floors + 1) // 2))
    softening = rng.uniform(0.05, 0.2) * (rng.random() < 1 / 2)
    shaken = shake(rng, kind, floors, storey, softening=softening, rocking=0.3 * (rng.random() < 1 / 3), **damage)
    measured = {*range(0, floors, int(rng.integers(2, 4))), floors} if sparse else None
    rows = sensed(shaken, rng, 0.005 * 10 ** rng.random(), measured)
    readings = FloorReadings(RATE, shaken.mass * rng.uniform(0.9, 1.1, floors), rows, {}, {})
    groups = storey_groups(readings)
    changes, flags = find_changes(groups, np.arange(rows[0].size) / RATE, floors)
    return shaken, storey, readings, groups, changes, len(flags) > len(changes)


def drift_errors(shaken, readings: FloorReadings, groups: list) -> np.ndarray:
    """By storey: the peak's error over the truth and over its std, and the residual drift's error over its std.

    The true sway stands in for a fitted model's. It enters the std of a measured drift, and never its value.
    """
    drifts = storey_drifts(readings, groups, shaken.drift.cumsum(axis=0), np.ones(shaken.mass.size))
    truth = np.abs(shaken.drift).max(axis=1)
    error = np.abs([np.abs(drift.series).max() for drift in drifts] - truth)
    ends = zip(drifts, shaken.drift[:, -2 * RATE :].mean(axis=1), strict=True)
    residual = [abs(each.residual[0] - end) / each.residual[1] if each.residual else np.nan for each, end in ends]
    return np.column_stack([error / truth, error / [drift.std for drift in drifts], residual])


def summary(errors: np.ndarray) -> str:
    median, high = np.quantile(errors[:, 0], [0.5, 0.95])
    inside = np.mean(errors[:, 1] < 1.96)
    residual = errors[np.isfinite(errors[:, 2]), 2]
    return (
        f"peak drift off by {median:.1%} (median) and {high:.1%} (95th), {inside:.0%} of {len(errors)} in their bands; "
        f"{np.sum(residual < 1.96)} of {residual.size} residual drifts in theirs"
    )


def main(seed: int) -> None:
    rng, alarms, untested, errors = np.random.default_rng(seed), 0, 0, []
    for at in range(UNDAMAGED):
        shaken, _, readings, groups, changes, skipped = trial(rng, ("frame", "wall")[at % 2], sparse=at >= 70)
        alarms += bool(changes)
        untested += skipped
        if at < 3 * DAMAGED:
            errors.append(drift_errors(shaken, readings, groups))
    print(f"undamaged: {alarms} of {UNDAMAGED} raise an alarm, and {untested} have a storey that was not tested")
    print(f"undamaged: {summary(np.vstack(errors))}", flush=True)
    for kind in ("shear", "frame", "wall"):
        for name, damage in DAMAGE.items():
            outcomes, errors = Counter(), []
            for _ in range(DAMAGED):
                shaken, storey, readings, groups, changes, _ = trial(rng, kind, **damage)
                named = [change.storey for change in changes]
                verdict = "alone" if named == [storey] else "with others" if storey in named else "only others"
                outcomes[verdict if named else "missed"] += 1
                if "strength" in damage:
                    pair = {floor: readings.acceleration[floor] for floor in (storey, storey + 1)}
                    errors.append(drift_errors(shaken, replace(readings, acceleration=pair), groups)[storey])
            print(f"{kind}, a storey {name}: {dict(outcomes)}", summary(np.array(errors)) if errors else "", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1)  # the thresholds were tuned on seeds 0 and 99
