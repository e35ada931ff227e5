"""Which storeys softened or yielded: tests on each group's law, and on the windows' fits where there is no law."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag, Value
from kalmotion.identification.building.storey_groups import StoreyGroup
from kalmotion.identification.outcome import Estimate

# Tuned on the San Bernardino hotel and simulated frames; benchmarks/building_changes.py gives the rates they lead to.
SIGMAS = 5.0
LEAST_STEP = 0.07  # in flexibility
MISFITS = 1.5
MOST_SHARED = 0.25  # in flexibility: a sound building's storeys all soften together in shaking, the hotel's by 0.15
MOST_MISFIT = 0.35  # past it a law tests nothing
LEAST_EXCESS = 0.25  # of the largest elastic drift
EXCESS_MISFITS = 5.0
LEAST_WORK = 0.15  # correlation of the shear with the rate of the excess; a mode that no sensor shows does no work
WINDOW_ERROR = 0.02  # in the logarithm: no window's stiffness is trusted further


class Change(Value):
    storey: int
    """Its index in `storeys`."""
    kind: Literal["softened", "yielded"]
    time: float
    """s: when it softened, or first yielded markedly."""
    stiffness_change: float
    """Of shear over drift, so -0.3 is a loss of 30%: lasting if it softened, in the worst cycle if it yielded."""
    stiffness_change_std: float
    lowest_storey: int
    """With `highest_storey`, the storeys between the nearest sensors. The change is of them all together."""
    highest_storey: int

    @property
    def flag(self) -> Flag:
        where = f"storeys[{self.storey}]"
        if self.lowest_storey < self.highest_storey:
            where = f"storeys[{self.lowest_storey}] to [{self.highest_storey}] together, likeliest in {where},"
        when = f"at {self.time:.1f} s" if self.kind == "softened" else f"while it yields, from {self.time:.1f} s"
        message = f"The stiffness of {where} changes by {self.stiffness_change:+.0%} {when}."
        return Flag(code="stiffness_change", message=message)


@dataclass(frozen=True)
class FittedWindow:
    begin: float
    end: float
    stiffness: dict[int, Estimate]  # by storey, from 0
    converged: bool


@dataclass(frozen=True)
class Step:
    """In the logarithm of a storey's flexibility."""

    time: float
    size: float
    std: float


def find_changes(
    groups: Sequence[StoreyGroup], time: Floats, storeys: int, windows: Sequence[FittedWindow] = ()
) -> tuple[list[Change], list[Flag]]:
    """Return the changes from the ground up, and their flags, with one for the storeys that nothing could test."""
    steps = {storey: step for storey in range(storeys) if (step := _step_in(windows, storey))}
    usable = [group for group in groups if group.law.misfit < MOST_MISFIT or yields(group)]
    changes: list[Change] = []
    for group in usable:
        change = _yielding(group, time) or _softening(group, usable, time)
        if change and not (changes and _carried_up(group, change, changes[-1], time)):
            likeliest = max(group.storeys, key=lambda at: _significance(steps.get(at)))
            changes.append(change.model_copy(update={"storey": likeliest}))

    # Where the records themselves follow no law, the model's windows are not believed either.
    without_law = set(range(storeys)).difference(*(group.storeys for group in groups))
    for storey in without_law & steps.keys():
        step = steps[storey]
        shared = _shared([np.expm1(other.size) for at, other in steps.items() if at != storey])
        if step.size - np.log1p(shared) > max(np.log1p(LEAST_STEP), SIGMAS * step.std):
            alone = range(storey, storey + 1)
            changes.append(_change(alone, "softened", step.time, np.exp(step.size), np.exp(step.size) * step.std))

    changes.sort(key=lambda change: change.storey)
    flags = [change.flag for change in changes]
    tested = (without_law & steps.keys()).union(*(group.storeys for group in usable))
    if untested := sorted(set(range(storeys)) - tested):
        message = f"The records are too brief, noisy or sparse to show a change in storeys{untested}."
        flags.append(Flag(code="changes_not_tested", message=message))
    return changes, flags


def yields(group: StoreyGroup) -> bool:
    """Return whether the drift ran far past the law, under a large shear that did work on the excess."""
    law = group.law
    worst = int(np.abs(law.excess).argmax())
    near = slice(max(0, worst - law.cycle), worst + law.cycle)
    flow = np.gradient(law.excess)
    work = law.loading[near] @ flow[near] / (np.linalg.norm(law.loading[near]) * np.linalg.norm(flow[near]) + 1e-300)
    return bool(
        abs(law.excess[worst]) > max(LEAST_EXCESS, EXCESS_MISFITS * group.usual_misfit, law.misfit)
        and np.abs(law.loading[near]).max() > 0.5
        and work > LEAST_WORK
    )


def _yielding(group: StoreyGroup, time: Floats) -> Change | None:
    if not yields(group):
        return None
    law = group.law
    excess = np.abs(law.excess)
    began = int(np.argmax(excess > max(0.3 * excess.max(), EXCESS_MISFITS * group.usual_misfit)))
    # The secant flexibility of a cycle is its range of drift over its range of shear.
    drift_range, law_range = (
        ndimage.maximum_filter1d(each, law.cycle) - ndimage.minimum_filter1d(each, law.cycle)
        for each in (law.largest * (law.loading + law.excess), law.unloading)
    )
    ratio = float(np.max((drift_range / (law_range + 1e-300))[law_range >= 0.5 * law_range.max()], initial=1))
    # The band leaves out the slow part of a plastic drift; a quarter of the excess is allowed for it.
    return _change(
        group.storeys, "yielded", time[began], ratio, float(np.hypot(ratio * group.usual_misfit, (ratio - 1) / 4))
    )


def _carried_up(group: StoreyGroup, change: Change, below: Change, time: Floats) -> bool:
    """In a wall, a storey that bends further tilts all those above it, from the same moment."""
    if not group.rotates or change.kind != below.kind:
        return False
    period = group.law.cycle * (time[1] - time[0])
    return change.kind == "yielded" or abs(change.time - below.time) < 3 * period


def _softening(group: StoreyGroup, groups: Sequence[StoreyGroup], time: Floats) -> Change | None:
    law = group.law
    others = [other for other in groups if other is not group and not yields(other)]
    shared = _shared([other.law.steps[law.change_at] for other in others])
    # The storeys above a damaged one in a wall change with it, so those below are the better witnesses.
    if group.rotates and (below := [other.law for other in others if other.storeys[0] < group.storeys[0]]):
        witness = min(below, key=lambda other: other.step_std)
        if (seen := max(witness.steps[law.change_at], 0) + witness.step_std) < shared:
            shared = seen
    if (law.step - shared) / (1 + shared) < max(LEAST_STEP, MISFITS * law.misfit, SIGMAS * law.step_std):
        return None
    return _change(group.storeys, "softened", time[law.change_at], 1 + law.step, law.step_std)


def _change(storeys: range, kind: Literal["softened", "yielded"], time: float, ratio: float, std: float) -> Change:
    """`ratio` is of the flexibilities, and `std` is its own."""
    return Change(
        storey=storeys[0],
        kind=kind,
        time=time,
        stiffness_change=1 / ratio - 1,
        stiffness_change_std=std / ratio**2,
        lowest_storey=storeys[0],
        highest_storey=storeys[-1],
    )


def _shared(others: Sequence[float]) -> float:
    """The softening that the other storeys show too. With no other to compare, all that is usual is allowed."""
    return float(np.clip(np.quantile(others, 0.5, method="lower"), 0, MOST_SHARED)) if others else MOST_SHARED


def _significance(step: Step | None) -> float:
    return step.size / step.std if step else -np.inf


def _step_in(windows: Sequence[FittedWindow], storey: int) -> Step | None:
    """The two levels that fit all windows best, by weighted least squares. Scatter about them widens the std."""
    used = [w for w in windows if w.converged and storey in w.stiffness and w.stiffness[storey].identifiable]
    if len(used) < 3:
        return None
    found = [window.stiffness[storey] for window in used]
    flexibility = -np.log([each.value for each in found])
    weights = 1 / (np.array([each.std / each.value for each in found]) ** 2 + WINDOW_ERROR**2)
    overlap = max(1.0, (used[0].end - used[0].begin) / min(np.diff([window.begin for window in used])))
    candidates = []
    for split in range(1, len(used)):
        sides = slice(split), slice(split, None)
        before, after = (np.average(flexibility[side], weights=weights[side]) for side in sides)
        chi_square = weights @ (flexibility - np.where(np.arange(len(used)) < split, before, after)) ** 2
        variance = sum(1 / weights[side].sum() for side in sides) * max(1, chi_square / (len(used) - 2)) * overlap
        step = Step((used[split - 1].end + used[split].begin) / 2, after - before, np.sqrt(variance))
        candidates.append((chi_square, split, step))
    return min(candidates)[2]
