"""An instrument's real constants, from a test on a table whose motion is measured."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.core.errors import Flag, Value
from kalmotion.correction.preprocess.deconvolution import split_response
from kalmotion.identification.outcome import Estimate, Outcome
from kalmotion.identification.setups import (
    BASES,
    DERIVATIVES,
    Motion,
    NamedChannel,
    NotNegative,
    Parameters,
    Positive,
    SignedParameter,
    Unknown,
    invalid,
)
from kalmotion.identification.signals import Signals, Wanted
from kalmotion.identification.spectra import checked_band, input_and_fit
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.stages import Gain
from kalmotion.numerics.estimation.gauss_newton import Solution, Start, estimate
from kalmotion.numerics.estimation.spectral import SpectralProblem

AS_BUILT = 0.3  # spread in the logarithm: how far a constant may be from its design value
FINITE_DIFFERENCE = 1e-5


class Reference(NamedChannel):
    quantity: Motion


class CalibrationSetup(Value):
    reference: Reference
    output: NamedChannel
    stages: tuple[dict[str, SignedParameter], ...] = ()
    """What to hold or where to start, stage by stage. Every other constant is fitted from the instrument's value."""
    band: tuple[NotNegative, Positive] | None = None

    def wanted(self, instrument: Instrument) -> list[Wanted]:
        """Return the channels to read: the table's motion, and then the instrument's output."""
        reference, output = self.reference, self.output
        return [
            Wanted("reference", reference.channel, BASES[reference.quantity], reference.units),
            Wanted("output", output.channel, instrument.output_unit, output.units),
        ]


@dataclass(frozen=True)
class Calibration:
    outcome: Outcome
    instrument: Instrument
    sensitivity: Estimate
    slow_poles: list[Estimate]  # rad/s, of the high-pass stages
    flags: list[Flag]


@dataclass(frozen=True)
class _Signed(Parameters):
    """A gain keeps its sign while its logarithm is fitted."""

    signs: Floats

    def values(self, unknowns: Floats) -> Floats:
        return np.abs(super().values(unknowns)) * self.signs


@dataclass(frozen=True)
class _Table:
    nominal: Instrument
    parameters: _Signed
    integrals: int

    def instrument(self, unknowns: Floats) -> Instrument:
        stages: list[BaseModel] = list(self.nominal.stages)
        for (_, at, name), value in zip(self.parameters.paths, self.parameters.values(unknowns).tolist(), strict=True):
            stages[int(at)] = stages[int(at)].model_copy(update={str(name): value})
        return self.nominal.model_copy(update={"stages": tuple(stages)})

    def responses(self, unknowns: Floats, s: Complexes) -> "_Responses":
        return _Responses(self, unknowns, s)


class _Responses:
    def __init__(self, table: _Table, unknowns: Floats, s: Complexes) -> None:
        self._table, self._unknowns, self._s = table, unknowns, s
        instrument = table.instrument(unknowns)
        self.forced = np.column_stack([s**-table.integrals, instrument.transfer().at(s.imag / (2 * np.pi))])
        # The table may end elsewhere than it began, and the slow stages may still ring.
        poles = split_response(instrument)[0].poles
        ringing = s[:, None] ** np.arange(poles.size) / np.prod(s[:, None] - poles, axis=1, keepdims=True)
        self.free = np.zeros((s.size, 2, table.integrals + poles.size), complex)
        self.free[:, 0, : table.integrals] = s[:, None] ** -np.arange(1.0, table.integrals + 1)
        self.free[:, 1, table.integrals :] = ringing

    def jacobian(self, excitation: Complexes, states: Floats) -> Complexes:
        def total(unknowns: Floats) -> Complexes:
            perturbed = _Responses(self._table, unknowns, self._s)
            return perturbed.forced * excitation[:, None] + perturbed.free @ states

        perturbations = FINITE_DIFFERENCE * np.eye(self._unknowns.size)
        jacobian = [
            (total(self._unknowns + perturbation) - total(self._unknowns - perturbation)) / (2 * FINITE_DIFFERENCE)
            for perturbation in perturbations
        ]
        return np.moveaxis(np.reshape(jacobian, (-1, *self.forced.shape)), 0, -1)


def calibrate(nominal: Instrument, setup: CalibrationSetup, signals: Signals) -> Calibration:
    """Return the instrument with its constants fitted, its sensitivity (per m/s²) and its slow poles (rad/s)."""
    if not any(hasattr(stage, "gain") for stage in nominal.stages):
        nominal = nominal.model_copy(update={"stages": (*nominal.stages, Gain(gain=1))})
    table = _Table(nominal, _parameters(nominal, setup), 2 - DERIVATIVES[setup.reference.quantity])
    table, start, flags = _started(table, signals)
    problem = SpectralProblem(
        table, start, signals.rows, signals.rate, checked_band(setup.band, signals), np.array([True, False])
    )
    solution = estimate(problem, problem.start)
    outcome = Outcome(table.parameters, solution, signals.rows, input_and_fit(problem, solution)[2])
    sensitivity, *poles = _derived(table, solution, problem.count)
    if len(poles) > 1:
        flags.append(
            Flag(code="poles_interchangeable", message="A test cannot tell which stage each slow pole belongs to.")
        )
    return Calibration(outcome, table.instrument(solution.values), sensitivity, poles, flags)


def _parameters(nominal: Instrument, setup: CalibrationSetup) -> _Signed:
    if len(setup.stages) > len(nominal.stages):
        raise invalid(f"stages: the instrument has {len(nominal.stages)}")
    paths = []
    given = []
    signs = []
    for at, stage in enumerate(nominal.stages):
        stated = setup.stages[at] if at < len(setup.stages) else {}
        constants = {
            name: value for name, value in stage if isinstance(value, float) and name != "normalization_frequency"
        }
        for name in stated.keys() - constants.keys():
            raise invalid(f"stages[{at}].{name}: a {stage.kind} stage has {', '.join(constants) or 'no constants'}")
        for name, value in constants.items():
            chosen = stated.get(name, Unknown())
            number = (value if chosen.start is None else chosen.start) if isinstance(chosen, Unknown) else chosen
            if not number or (number < 0 and name != "gain"):
                raise invalid(f"stages[{at}].{name}: it must not be zero, and only a gain can be negative")
            paths.append(("stages", at, name))
            given.append(Unknown(start=number) if isinstance(chosen, Unknown) else number)
            signs.append(np.sign(number))
    return _Signed(tuple(paths), tuple(given), np.array(signs))


def _started(table: _Table, signals: Signals) -> tuple[_Table, Start, list[Flag]]:
    """The gain starts where the readings put it, since it may be far from its design value, or reversed."""
    parameters = table.parameters
    start = parameters.start(parameters.signs)
    start = replace(start, spread=np.full(start.values.size, AS_BUILT))
    gains = [place for place, at in enumerate(parameters.free) if parameters.paths[at][2] == "gain"]
    if not gains:
        return table, start, []
    reference, output = np.fft.rfft(signals.rows * np.hanning(signals.rows.shape[1]))[:, 2:]
    s = 2j * np.pi * np.fft.rfftfreq(signals.rows.shape[1], 1 / signals.rate)[2:]
    forced = table.responses(start.values, s).forced
    expected = reference * forced[:, 1] / forced[:, 0]
    strong = np.abs(output) > 0.1 * np.abs(output).max()
    ratio = np.linalg.norm(output[strong]) / np.linalg.norm(expected[strong])
    start.values[gains[0]] += np.log(ratio)
    if np.vdot(expected[strong], output[strong]).real >= 0:
        return table, start, []
    signs = parameters.signs.copy()
    signs[parameters.free[gains[0]]] *= -1
    flag = Flag(
        code="polarity", message="The sign is opposite to the instrument's. Check which way it stood on the table."
    )
    return replace(table, parameters=replace(parameters, signs=signs)), start, [flag]


def _derived(table: _Table, solution: Solution, count: int) -> list[Estimate]:
    """The sensitivity and the slow poles, which a test can determine even where no single constant is."""

    def derived(unknowns: Floats) -> Floats:
        instrument = table.instrument(unknowns)
        return np.array([instrument.sensitivity, *np.abs(split_response(instrument)[0].poles)])

    values = derived(solution.values)
    jacobian = np.reshape(
        [
            (derived(solution.values[:count] + perturbation) - values) / FINITE_DIFFERENCE
            for perturbation in FINITE_DIFFERENCE * np.eye(count)
        ],
        (count, values.size),
    )
    spreads = [solution.std_of(gradient) for gradient in jacobian.T]
    return [
        Estimate(value=value, std=std, identifiable=bool(std < abs(value) * AS_BUILT / 3))
        for value, std in zip(values, spreads, strict=True)
    ]
