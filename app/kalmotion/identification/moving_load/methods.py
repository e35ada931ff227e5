"""One crossing, by the method that its setup asks for: a beam, a measured influence line, or the measuring of one."""

from dataclasses import dataclass, field, replace

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.moving_load import fitting, influence, weights
from kalmotion.identification.moving_load.roughness import RoughnessProfile
from kalmotion.identification.moving_load.setup import InfluenceLine, MovingLoadSetup
from kalmotion.identification.moving_load.vehicle import Vehicle
from kalmotion.identification.outcome import Estimate, Outcome
from kalmotion.identification.signals import Signals
from kalmotion.identification.verdict import Verdict


@dataclass(frozen=True)
class Crossing:
    setup: MovingLoadSetup  # with the axles that were found
    outcome: Outcome
    gross_weight: Estimate | None
    weight_on_span: tuple[Floats, Floats]  # and its std
    verdicts: list[Verdict]
    modes: list[tuple[float, float]] = field(default_factory=list)  # circular frequency and damping ratio
    weight_over_mass: Estimate | None = None
    profile: RoughnessProfile | None = None
    measured_line: InfluenceLine | None = None
    flags: list[Flag] = field(default_factory=list)


def identify(setup: MovingLoadSetup, signals: Signals) -> Crossing:
    """Return the fitted crossing, with the vehicle's weights (N) and the verdicts on them."""
    line = setup.influence_line
    if line and line.ordinates:
        return _weighed(*influence.weigh(setup, line, signals), signals, (line.first, line.last))
    if line:
        setup, outcome, measured = influence.measure(setup, line, signals)
        return replace(_weighed(setup, outcome, signals, (line.first, line.last)), measured_line=measured)
    span, outcome, profile = fitting.fit(setup, signals)
    crossing = _weighed(span.setup, outcome, signals, (0, span.beam.length))
    omega, beta = span.modes(span.parameters.named(outcome.solution.values))
    ratio, flags = fitting.weight_over_mass(span, crossing.outcome)
    modes = list(zip(omega.tolist(), beta.tolist(), strict=True))
    return replace(crossing, modes=modes, weight_over_mass=ratio, profile=profile, flags=flags)


def _weighed(setup: MovingLoadSetup, outcome: Outcome, signals: Signals, ends: tuple[float, float]) -> Crossing:
    vehicle = Vehicle(setup.load)
    outcome = weights.widened(outcome, vehicle, setup.influence_line)
    return Crossing(
        setup,
        outcome,
        weights.gross_weight(outcome, vehicle),
        weights.weight_on_span(outcome, vehicle, signals.time, ends),
        weights.verdicts(setup, outcome, vehicle, signals.time),
    )
