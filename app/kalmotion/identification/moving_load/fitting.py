"""Fitting a crossing from poor starts: the load first, then one mode at a time, then everything together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.moving_load import roughness
from kalmotion.identification.moving_load.initial_values import TRIED_DAMPING, active, default_values, with_found_axles
from kalmotion.identification.moving_load.physics import MASS, SPRING, Detail, Span
from kalmotion.identification.moving_load.setup import MovingLoadSetup
from kalmotion.identification.moving_load.vehicle import ENTRY, SPEED, Numbers
from kalmotion.identification.outcome import Estimate, Outcome
from kalmotion.identification.setups import Parameters, Path, Unknown, invalid
from kalmotion.identification.signals import Signals
from kalmotion.numerics.estimation.gauss_newton import Solution, estimate
from kalmotion.numerics.estimation.histories import HistoryProblem

SEARCHED = 1.6  # a frequency or a speed is looked for within this factor of its start
UNSTARTED = 5.0  # and within this one, if the setup gives none
POINTS = 41
ROUGH_PASSES = 5
MOST_ROUNDS = 3
LEAST_GAIN = 0.02  # in the log misfit, for another round


def fit(setup: MovingLoadSetup, signals: Signals) -> tuple[Span, Outcome, roughness.RoughnessProfile | None]:
    """Return the span's model, its fit, and the deck's roughness if the setup asks for it."""
    span = Span(setup, signals)
    if isinstance(setup.load.axles, Unknown):
        span = Span(with_found_axles(span), signals)
    search = _Search(span)
    if search.numbers[ENTRY] < signals.first - 1 / signals.rate and ENTRY not in search.free:
        raise invalid(
            f"load.entry_time: the record starts at {signals.first:g} s, and must start before the load enters"
        )
    with progress.part(0, 0.5 if setup.roughness else 0.9):
        search.run()
    detail = search.detail(span.mode_count, sprung=span.sprung)
    profile = None
    history = list(search.history)
    with progress.part(0.5 if setup.roughness else 0.9, 1):
        if setup.roughness:
            solution, fitted, profile = roughness.fit(span, search.started(search.free), detail, setup.roughness.level)
        else:
            problem, solution = search.fit(search.free, detail)
            fitted = problem.fitted(solution.values)
    solution = replace(solution, history=history + solution.history)
    return span, Outcome(span.parameters, solution, span.readings, fitted), profile


def weight_over_mass(span: Span, outcome: Outcome) -> tuple[Estimate | None, list[Flag]]:
    """Return weight over mass per length (N m/kg) if both are unknown, and a flag if only that ratio shows."""
    free = span.parameters.free_paths
    if not {MASS, *span.weights} <= set(free):
        return None, []
    numbers = span.parameters.named(outcome.solution.values)
    total = sum(numbers[path] for path in span.weights)
    slopes = {path: numbers[path] / total for path in span.weights} | {MASS: -1.0}
    gradient = np.array([slopes.get(path, 0.0) for path in free])
    spread = outcome.solution.std_of(gradient)
    ratio = Estimate(value=total / numbers[MASS], std=spread * total / numbers[MASS], identifiable=spread < 0.5)
    message = "With the weight and the span's mass both unknown, only their ratio can be seen: use `weight_over_mass`."
    return ratio, [] if outcome.estimates[MASS].identifiable else [Flag(code="weight_over_mass", message=message)]


class _Search:
    """The best numbers so far."""

    def __init__(self, span: Span) -> None:
        parameters = span.parameters
        self.span = span
        self.free = parameters.free_paths
        given = dict(zip(parameters.paths, parameters.given, strict=True))
        guessed = default_values(span)
        self._unstarted = {path for path in self.free if given[path] == Unknown()}
        self.numbers = parameters.named(parameters.start(np.array([guessed[path] for path in given])).values)
        self._first = dict(self.numbers)
        self.history = list[Floats]()
        self._readings = span.readings - span.readings.mean(axis=1, keepdims=True)
        weights_free = set(span.weights) <= set(self.free)
        self._scaled = weights_free or MASS in self.free
        self._of_load = [*span.weights, SPEED, ENTRY, *([] if weights_free else [MASS])]

    def run(self) -> None:
        self._place_load()
        self._add_modes()
        self._settle()

    def _place_load(self) -> None:
        first = self.detail(1, sprung=False)
        self._scan_timing(first)
        if ENTRY not in self.free:
            return
        # The first mode's ringing fits only once the timing is close, and then sharpens it.
        self.fit(self._of_load, first, ROUGH_PASSES)
        self._scan_mode(self.span.by_mode[0], first)
        self._scan_timing(first)
        self.fit(self._of_load, first, ROUGH_PASSES)

    def _add_modes(self) -> None:
        span = self.span
        paths = [*self._of_load, *self.span.restraints]
        for count, pair in enumerate(span.by_mode, 1):
            progress.report(count / (len(span.by_mode) + MOST_ROUNDS))
            detail = self.detail(count if span.beam.modes else span.mode_count, sprung=False)
            self._scan_mode(pair, detail)
            paths += pair
            self.fit(paths, detail, ROUGH_PASSES)

    def _settle(self) -> None:
        """Release everything. While the residuals are not noise, look for each frequency again."""
        span = self.span
        best = np.inf
        whole = self.detail(span.mode_count, sprung=span.sprung)
        springs = [SPRING] if span.sprung else []
        for turn in range(MOST_ROUNDS):
            for pair in springs + span.by_mode if turn else springs:
                self._scan_mode(pair, whole, keep_better=turn > 0)
            solution = self.fit(self.free, whole, 3 * ROUGH_PASSES)[1]
            cost = self._cost(self.numbers, whole)[0]
            if (solution.converged and not solution.not_white) or cost > best - LEAST_GAIN:
                break
            best = cost
        if not solution.not_white or span.setup.roughness:
            return
        if span.sprung and SPRING[0] in self.free:
            # A scan cannot see the spring while the span's numbers make up for its absence.
            damped = {SPRING[1]: TRIED_DAMPING} if SPRING[1] in self.free else {}
            self._restart([damped | {SPRING[0]: omega} for omega in self._around(SPRING[0])[::10].tolist()], whole)
        if SPEED in self.free:
            # A load that leaves just before the record ends, and one that just stays, are separate minima.
            self._restart([{SPEED: factor * self.numbers[SPEED]} for factor in (0.98, 1.02)], whole)

    def _restart(self, trials: Sequence[Numbers], detail: Detail) -> None:
        found = [self.numbers]
        for trial in trials:
            self.numbers = found[0] | trial
            self.fit(self.free, detail, 2 * ROUGH_PASSES)
            found.append(self.numbers)
        self.numbers = min(found, key=lambda numbers: self._cost(numbers, detail)[0])

    def detail(self, modes: int, *, sprung: bool) -> Detail:
        return self.span.detail(self.numbers, modes, sprung=sprung)

    def started(self, paths: Sequence[Path]) -> Parameters:
        """Return the present numbers, with those of `paths` that are unknown free to move."""
        given = (
            Unknown(start=value) if path in paths and path in self.free else value
            for path, value in self.numbers.items()
        )
        return replace(self.span.parameters, given=tuple(given))

    def fit(self, paths: Sequence[Path], detail: Detail, passes: int | None = None) -> tuple[HistoryProblem, Solution]:
        parameters = self.started(paths)
        start = parameters.start(linear_reach=0.1 * self.span.beam.length / self.numbers[SPEED])
        problem = HistoryProblem(
            lambda unknowns: self.span.simulate(parameters.named(unknowns), detail), self.span.readings, start
        )
        with progress.listening(None if passes else progress.current()):
            solution = estimate(problem, start, most_passes=passes)
        self.history += [self.span.parameters.unknowns(parameters.named(each)) for each in solution.history]
        self.numbers = parameters.named(solution.values)
        return problem, solution

    def _cost(self, numbers: Numbers, detail: Detail) -> tuple[float, float]:
        """The log misfit with the best factor on the load, if that is free; and the factor."""
        with np.errstate(all="ignore"):
            model = self.span.simulate(numbers, detail)
            model -= model.mean(axis=1, keepdims=True)
            weights = 1 / np.sum(self._readings**2, axis=1, keepdims=True)
            factor = (
                abs(np.sum(weights * model * self._readings) / np.sum(weights * model**2))
                if self._scaled and not detail.sprung
                else 1.0
            )
            cost = np.mean(np.log(np.sum((self._readings - factor * model) ** 2, axis=1)))
        return (float(cost), float(factor)) if np.isfinite(cost) and factor > 0 else (np.inf, 1.0)

    def _take_best(self, trials: Sequence[Numbers], detail: Detail) -> None:
        costs = [self._cost(self.numbers | trial, detail) for trial in trials]
        best = int(np.argmin([cost for cost, _ in costs]))
        self.numbers |= trials[best]
        scaled = {path: costs[best][1] for path in self.span.weights if path in self.free}
        for path, factor in (scaled if len(scaled) == len(self.span.weights) else {MASS: 1 / costs[best][1]}).items():
            self.numbers[path] *= factor

    def _around(self, path: Path, power: int = 1) -> Floats:
        reach = UNSTARTED if path in self._unstarted else SEARCHED
        return np.asarray(
            self._first[path]
            * np.geomspace(1 / reach, reach, round(POINTS * np.log(reach) / np.log(SEARCHED))) ** power
        )

    def _scan_mode(self, pair: tuple[Path, Path], detail: Detail, *, keep_better: bool = False) -> None:
        frequency, damping = pair
        if frequency in self.free:
            direct = frequency[-1] == "bending_stiffness"
            damped = {damping: TRIED_DAMPING} if damping in self.free and not direct else {}
            trials = [damped | {frequency: value} for value in self._around(frequency, 2 if direct else 1).tolist()]
            self._take_best([*trials, {}] if keep_better else trials, detail)

    def _scan_timing(self, detail: Detail) -> None:
        """Where the entry is unknown too, the middle of the crossing stays in the middle of the response."""
        span = self.span
        speeds = self._around(SPEED).tolist() if SPEED in self.free else [self.numbers[SPEED]]
        if ENTRY not in self.free:
            return self._take_best([{SPEED: speed} for speed in speeds], detail)
        middle = sum(active(span)) / 2
        way = (span.beam.length + span.vehicle.first_distances.max()) / 2
        shifts = np.linspace(-0.3, 0.3, 13) * way
        trials = [
            {SPEED: speed, ENTRY: middle - (way + shift) / speed} for speed in speeds for shift in shifts.tolist()
        ]
        return self._take_best([*trials, {}], detail)
