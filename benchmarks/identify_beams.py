"""Moving loads and impacts: the papers' examples, speed, real structures, and the figures in docs/.

python benchmarks/identify_beams.py [FOLDER of real structures]
"""

import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize

import kalmotion
from kalmotion.identification.moving_load.physics import Span
from kalmotion.identification.moving_load.setup import MovingLoadSetup
from kalmotion.identification.signals import IndexedFiles
from kalmotion.io.contents import Upload
from kalmotion.settings import Settings

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests/support"))
from beams import BETA, OMEGA, SPEED, WEIGHT, blow, cross, crossing_case, impact_case, span_modes  # noqa: E402
from simulate import misfit  # noqa: E402

SPACINGS, GAUGES = (
    [0, 2.5, 14, 2.5, 5.125, 2.55, 13.975, 2.5],
    {"midspan": 2.085, "trondheim_side": 1.085, "heimdal_side": 3.085},
)
CATALOGUE = 9.80665 * np.repeat([9500, 14_575], 4)


def timed(work, *arguments, **options):
    began = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - began


def by_least_squares(setup: dict, content: bytes) -> float:
    """SciPy on kalmotion's own compiled model, from the same starts. Returns the worst error in a frequency."""
    parsed = MovingLoadSetup.model_validate(setup)
    span = Span(parsed, IndexedFiles([Upload("a", content)], Settings()).signals(parsed.wanted, None, None))
    start = span.parameters.start(np.ones(len(span.parameters.paths))).values
    detail, scale = span.detail(span.parameters.named(start), 3, sprung=span.sprung), span.readings.std(axis=1)[:, None]

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        return ((span.simulate(span.parameters.named(unknowns), detail) - span.readings) / scale).ravel()

    found = optimize.least_squares(residuals, start, bounds=(start - 4, start + 4)).x
    return np.abs(np.sort(span.modes(span.parameters.named(found))[0]) / OMEGA - 1).max()


def crossings() -> None:
    point, sprung = cross(), cross((16, 0.03))
    cases = {
        **{
            f"point load, {name}": crossing_case(point, [name]) for name in ("displacement", "velocity", "acceleration")
        },
        "sprung vehicle": crossing_case(sprung, ["displacement"], kind="sprung"),
        "vehicle's acceleration known": crossing_case(sprung, ["displacement"], acceleration={"channel": "vehicle"}),
    }
    kalmotion.identify("moving-load", *cases["sprung vehicle"])
    for name, case in cases.items():
        (result, ours), (error, theirs) = (
            timed(kalmotion.identify, "moving-load", *case),
            timed(by_least_squares, *case),
        )
        load = [result.model["load"][key]["value"] for key in ("weight", "speed")]
        pairs = (
            (span_modes(result, "circular_frequency"), OMEGA),
            (span_modes(result, "damping_ratio"), BETA),
            (load, [WEIGHT, SPEED]),
        )
        errors = ", ".join(f"{np.abs(np.divide(*pair) - 1).max():.0e}" for pair in pairs)
        print(f"{name}: frequency, damping and load off by {errors}")
        print(f"  time {ours / theirs:.2f} of SciPy's, whose frequency is off by {error:.0e}")
    result = kalmotion.identify(
        "moving-load", *crossing_case(sprung, ["displacement", "acceleration"], 0.05, kind="sprung")
    )
    figure, axes = plt.subplots(2, sharex=True, figsize=(8, 4), layout="constrained")
    for axis, (name, unit) in zip(axes, {"displacement": "m", "acceleration": "m/s²"}.items(), strict=True):
        axis.plot(result.series.time, result.series.measured[name], color="0.6", label="measured")
        axis.plot(result.series.time, result.series.fitted[name], color="#0072B2", linewidth=0.8, label="fitted")
        axis.set_ylabel(f"{name}, {unit}")
    axes[0].legend(frameon=False)
    axes[1].set_xlabel("time, s")
    figure.savefig(ROOT / "docs/moving-load.png", dpi=85)


def blows() -> None:
    figure, axes = plt.subplots(1, 3, sharey=True, figsize=(9, 3), layout="constrained")
    for axis, (shape, quantity) in zip(
        axes, [("half sine", "displacement"), ("half sine", "strain"), ("triangle", "strain")], strict=True
    ):
        force, errors = blow(shape, 200), []
        for share in (0, 0.01):
            for method in ("type1", "type2", "likelihood"):
                series = kalmotion.identify("impact", *impact_case(force, [(quantity, 1)], share), method=method).series
                errors.append(f"{misfit(series.force, force):.3f}")
        print(f"{shape} from {quantity}: type1, type2, default, without noise and with 1%: {errors}")
        axis.plot(1e3 * series.time, force / 1e3, color="0.6", linewidth=2.5, label="truth")
        axis.plot(1e3 * series.time, series.force / 1e3, color="#0072B2", linewidth=1, label="estimate")
        axis.fill_between(
            1e3 * series.time, *((series.force + k * series.force_std) / 1e3 for k in (-1.96, 1.96)), alpha=0.25
        )
        axis.set(title=f"{shape}, from {quantity}", xlabel="time, ms")
    axes[0].set_ylabel("force, kN")
    axes[0].legend(frameon=False)
    figure.savefig(ROOT / "docs/impact.png", dpi=85)
    cases = {size: impact_case(blow("half sine", size), [("strain", 0.6)], damping=0.01) for size in (2000, 20_000)}
    short, long = (timed(kalmotion.identify, "impact", *case)[1] for case in cases.values())
    print(f"20,000 samples take {long / short:.1f} times as long as 2,000")


def real(folder: Path) -> None:
    sensors = [
        {
            "channel": f"plate_double_hit resp{at}_unit_not_stated",
            "known_response": f"plate_hit resp{at}_unit_not_stated",
        }
        for at in range(1, 5)
    ]
    setup = {"known_force": {"channel": "plate_hit force_unit_not_stated"}, "sensors": sensors}
    result = kalmotion.identify(
        "impact", setup, folder / "plate_hit.csv", folder / "plate_double_hit.csv", sampling_rate=1
    )
    truth = np.loadtxt(folder / "plate_double_hit.csv", delimiter=",", skiprows=1)[:, 1]
    print(
        f"plate: peak {result.peak:.1f} against {truth.max():.1f}, error {misfit(result.series.force, truth):.2f}",
        result.contacts,
    )

    def train(name: str, speed: float, stiffness: object, weights: list) -> dict:
        axles = [{"distance": at, "weight": weight} for at, weight in zip(np.cumsum(SPACINGS), weights, strict=True)]
        setup = {
            "beam": {
                "length": 4.17,
                "mass_per_length": 300,
                "bending_stiffness": stiffness,
                "damping": 2e5,
                "fibre_distance": 0.3,
            },
            "load": {"axles": axles, "speed": {"start": speed}, "entry_time": {}},
            "sensors": [{"channel": gauge, "position": at, "quantity": "strain"} for gauge, at in GAUGES.items()],
        }
        result = kalmotion.identify("moving-load", setup, folder / f"bridge_train_{name}.csv", series=False)
        print(
            f"train {name} from {speed:.1f} m/s:",
            result.model["load"]["speed"],
            f"misfit {result.misfit:.2f}",
            result.verdict,
        )
        return result.model

    speeds = {"a": 20.99, "b": 21.49}
    for first, second in ("ab", "ba"):
        stiffness = train(first, 0.75 * speeds[first], {"start": 2e8}, CATALOGUE.tolist())["beam"]["bending_stiffness"][
            "value"
        ]
        axles = train(second, 1.25 * speeds[second], stiffness, [{}] * 8)["load"]["axles"]
        print(
            f"  its axles after calibrating on {first}, tonnes:",
            [round(axle["weight"]["value"] / 9806.65, 1) for axle in axles],
        )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        real(Path(sys.argv[1]))
    crossings()
    blows()
