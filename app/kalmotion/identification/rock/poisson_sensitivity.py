"""What a stated Poisson's ratio may cost the other unknowns, found by fitting again with it set free.

Waves measure λ + 2μ far better than they tell λ from μ, so a wrong ratio can move Young's modulus and spoil no fit.
"""

from dataclasses import dataclass, field

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.rock.likelihood import WaveformLikelihood
from kalmotion.identification.rock.model import ForwardModel
from kalmotion.identification.rock.poisson import SPREAD, RockParameters, ratio_gradient
from kalmotion.identification.rock.reduced_order import CLOSE, distance
from kalmotion.identification.setups import Unknown, path_name
from kalmotion.identification.verdict import Verdict
from kalmotion.numerics.estimation.gauss_newton import Solution, Start

STATED_WITHIN = 0.05  # the prior's std: a ratio from cores or tables is seldom closer to that of the rock mass
CONTRADICTED = 3.0  # standard deviations
LEAST_CHANGE = 0.03  # in a ratio: less than this can be the mesh's own error
NOTICEABLE = 0.02  # in a modulus
PASSES = 8
MOST_ENRICHMENTS = 3


@dataclass(frozen=True)
class PoissonSensitivity:
    errors: list[Floats] = field(default_factory=list)  # of the unknowns, each for Solution.with_error
    verdicts: list[Verdict] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)


def assess(model: ForwardModel, problem: WaveformLikelihood, start: Start, solution: Solution) -> PoissonSensitivity:
    """Return the errors that the stated Poisson's ratios may cause, with a flag if the readings contradict them."""
    setup = model.setup
    own = model.parameters.free_paths
    if len(setup.unknown_ratios) == len(setup.layers) or not own:
        return PoissonSensitivity()
    parameters, freed = _refit(model, problem, start, solution)
    shared = [parameters.free_paths.index(path) for path in own]
    variance = np.diag(freed.covariance)
    shift = freed.values[shared] - solution.values
    spread = np.sqrt(np.maximum(variance[shared] - np.diag(solution.covariance), 0))

    found = parameters.named(freed.values)
    stds = np.sqrt(np.diag(parameters.reported(freed).covariance))
    contradicted = []
    for path, layer in zip(setup.ratios, setup.layers, strict=True):
        least = max(CONTRADICTED * stds[parameters.free_paths.index(path)], LEAST_CHANGE)
        if isinstance(layer.poisson_ratio, float) and abs(found[path] - layer.poisson_ratio) > least:
            contradicted.append(f"{path_name(path)} near {found[path]:.2f}")

    seen = solution.identifiable & np.array([path in setup.moduli for path in own])
    largest = float(np.hypot(shift, spread)[seen].max(initial=0))
    if contradicted:
        reason = (
            f"The readings fit better with {', '.join(contradicted)} than as stated, which moves a modulus by up to "
            f"{largest:.0%}. Each standard deviation allows for that. Give the ratio as {{}} to have it found."
        )
        flag = Flag(code="stated_value_contradicted", message=reason)
        return PoissonSensitivity([shift, spread], [Verdict("approximate", reason)], [flag])
    reason = (
        f"The moduli rest on the stated Poisson's ratios, which the readings do not confirm closely. "
        f"That adds up to {largest:.0%} to a standard deviation."
    )
    return PoissonSensitivity([shift, spread], [Verdict("approximate", reason)] if largest > NOTICEABLE else [])


def _refit(
    model: ForwardModel, problem: WaveformLikelihood, start: Start, solution: Solution
) -> tuple[RockParameters, Solution]:
    layers = tuple(
        layer.model_copy(update={"poisson_ratio": Unknown(start=layer.poisson_ratio)})
        if isinstance(layer.poisson_ratio, float)
        else layer
        for layer in model.setup.layers
    )
    setup = model.setup.model_copy(update={"layers": layers})
    parameters = RockParameters.of_rock(setup)
    shared = [parameters.free_paths.index(path) for path in model.parameters.free_paths]

    centre = parameters.start(np.where([path in setup.ratios for path in setup.paths], 0.0, 1.0)).values
    ratios = parameters.values(centre)[parameters.free] * parameters.is_ratio
    spread = np.minimum(STATED_WITHIN / ratio_gradient(ratios), SPREAD)
    resume = centre.copy()
    centre[shared], spread[shared], resume[shared] = start.values, start.spread, solution.values
    prior = Start(centre, spread, np.ones(centre.size))

    freed = ForwardModel(model.assembly.body, setup, parameters, model.blast)
    as_stated = problem.response(solution.values)
    unknowns = resume
    for turn in range(MOST_ENRICHMENTS):
        with progress.part(1 - 0.4**turn, 1 - 0.4 ** (turn + 1)):
            freed.enrich(unknowns)
        # The two models are made to agree at the stated ratios, so that only the ratios can move the fit.
        refit = WaveformLikelihood(freed, prior, as_stated - WaveformLikelihood(freed, prior).response(resume))
        at_enrichment = refit.response(unknowns)
        found = refit.solve(unknowns, PASSES)
        unknowns = found.values
        if distance(refit.response(unknowns), at_enrichment) < CLOSE:
            break
    return parameters, found
