"""A reduced-order fit: snapshots of the whole mesh enrich the basis, the fit runs on that, and so on in turn."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.rock import arrivals, search
from kalmotion.identification.rock.likelihood import WaveformLikelihood
from kalmotion.identification.rock.model import ForwardModel
from kalmotion.identification.rock.poisson import USUAL, constrained_and_shear
from kalmotion.identification.rock.setup import AMPLITUDE, RAYLEIGH, RockSetup
from kalmotion.identification.setups import Path
from kalmotion.numerics.estimation.gauss_newton import Solution, Start

MOST_ENRICHMENTS = 8
CLOSE = 0.03  # a change in the response, over its size, within which the first order is enough
FEW_RESTARTS = 3
MANY_RESTARTS = 16
AS_GOOD = 6.0  # in log likelihood: another minimum within this is as good an answer
AS_GOOD_A_SAMPLE = 0.1  # or within this for each sample, where the residuals are not noise
ROUGH_MODULUS = 1e10


class ReducedOrderFit:
    """Enriches the basis at the unknowns and fits again, until a fit ends close to where the basis was enriched."""

    def __init__(self, model: ForwardModel) -> None:
        setup = model.setup
        parameters = model.parameters
        self._model = model
        stated = parameters.start(_default_values(model))
        slowness = 1 / wave_speeds(setup, parameters.named(stated.values), shear=False)
        self.unknowns = arrivals.suggested(model, stated.values, slowness)
        self.start: Start = replace(stated, values=self.unknowns)
        self._stated = stated.values
        self.history = list[Floats]()
        self.disagreement = np.zeros(self.unknowns.size)
        self._is_amplitude = np.array([path == AMPLITUDE for path in parameters.free_paths])
        self._is_thickness = np.array([path in setup.thicknesses for path in parameters.free_paths])
        self._random = np.random.default_rng(0)
        self._done = 0.0

    def run(self) -> bool:
        """Return whether the fit settled, after enriching the basis and fitting in turn."""
        model = self._model
        searches = 0
        for turn in range(MOST_ENRICHMENTS):
            self._done = 1 - 0.7 ** (turn + 1)
            with progress.part(1 - 0.7**turn, self._done):
                model.enrich(self.unknowns)
            if not self.unknowns.size:
                return True
            if not turn:
                self.start = replace(self.start, values=self._scaled(self.unknowns))
            problem = WaveformLikelihood(model, self.start)
            at_enrichment = problem.response(self.unknowns)
            if not turn:
                self.history += search.approach(model, self.start.values)
                self.unknowns = self.history[-1]
            solution = problem.solve(self.unknowns, 2 * search.PASSES)
            close = distance(problem.response(solution.values), at_enrichment) < CLOSE
            if (close and not searches) or (solution.not_white and turn and searches < 2):
                solution = self._best_of_restarts(problem, solution)
                searches = searches + 1
                close = distance(problem.response(solution.values), at_enrichment) < CLOSE
            self.unknowns, self.history = solution.values, self.history + solution.history
            if close:
                return True
        return False

    def _scaled(self, unknowns: Floats) -> Floats:
        """An unknown amplitude starts where the response is as large as the readings."""
        if not self._is_amplitude.any():
            return unknowns
        return np.asarray(unknowns + self._is_amplitude * np.log(search.SearchStage(self._model).gain(unknowns)))

    def _best_of_restarts(self, problem: WaveformLikelihood, solution: Solution) -> Solution:
        """Another cycle, or other interfaces, may fit better or as well. A tie widens each std."""
        count = MANY_RESTARTS if solution.not_white or self._is_thickness.any() else FEW_RESTARTS
        spread = np.where(self._is_thickness, 0.3, 1.0)
        scattered = self.start.values + spread * self._random.standard_normal((count - 1, spread.size))
        found = [solution]
        whole = search.SearchStage(self._model)
        for start in (self._stated, *scattered):
            progress.report(self._done)
            unknowns = search.approach(self._model, self._scaled(start))[-1]
            known = any(np.abs(unknowns - each.values).max() < 0.05 for each in found)
            if not known and whole.misfit(unknowns) < 2 * min(whole.misfit(each.values) for each in found):
                found.append(problem.solve(unknowns, 3 * search.PASSES))
        costs = np.array([problem.cost(each.values) for each in found])
        best = found[int(np.argmin(costs - 0.5 * (np.arange(costs.size) == 0)))]
        margin = AS_GOOD_A_SAMPLE * problem.readings.size if best.not_white else AS_GOOD
        as_good = np.array(
            [each.values for each, cost in zip(found, costs, strict=True) if cost < costs.min() + margin]
        )
        self.disagreement = np.abs(as_good - best.values).max(axis=0) / 2
        return best


def wave_speeds(setup: RockSetup, numbers: Mapping[Path, float], *, shear: bool) -> Floats:
    """Return each layer's S or P wave speed (m/s)."""
    squares = []
    for modulus, path, layer in zip(setup.moduli, setup.ratios, setup.layers, strict=True):
        ratio = layer.poisson_ratio if isinstance(layer.poisson_ratio, float) else numbers[path]
        squares.append(numbers[modulus] * constrained_and_shear(ratio)[1 if shear else 0] / layer.density)
    return np.sqrt(squares)


def distance(one: Floats, other: Floats) -> float:
    """Return the rms difference of two responses over the rms of the first, each sensor with its own offset."""
    return float(np.sqrt(np.sum(np.var(one - other, axis=1)) / (np.sum(np.var(one, axis=1)) + 1e-300)))


def _default_values(model: ForwardModel) -> Floats:
    """For `{}`. The first arrivals then move the moduli; each of Rayleigh's terms gives 1% of damping."""
    setup = model.setup
    typical = model.blast.typical
    interfaces = model.assembly.body.interfaces
    guesses = {AMPLITUDE: 1.0, RAYLEIGH[0]: 0.02 * typical, RAYLEIGH[1]: 0.02 / typical}
    guesses |= dict.fromkeys(setup.ratios, USUAL)
    guesses |= zip(setup.thicknesses, [] if interfaces is None else np.diff(interfaces), strict=True)
    return np.array([guesses.get(path, ROUGH_MODULUS) for path in setup.paths])
