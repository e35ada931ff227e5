"""From a setup and its signals to the rock: the mesh, the fit, and what may still be wrong with it."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.rock import block, mesh_file, poisson_sensitivity
from kalmotion.identification.rock.blast import Blast
from kalmotion.identification.rock.body import Body, check_size
from kalmotion.identification.rock.likelihood import WaveformLikelihood
from kalmotion.identification.rock.model import FINE, ForwardModel
from kalmotion.identification.rock.poisson import RockParameters
from kalmotion.identification.rock.reduced_order import CLOSE, ReducedOrderFit, distance, wave_speeds
from kalmotion.identification.rock.resolution import MeshResolution
from kalmotion.identification.rock.setup import AMPLITUDE, RockSetup
from kalmotion.identification.setups import invalid, start_of
from kalmotion.identification.signals import Signals
from kalmotion.identification.verdict import Verdict
from kalmotion.io.meshes import Mesh
from kalmotion.settings import Settings


@dataclass(frozen=True)
class IdentifiedRock:
    outcome: Outcome
    pressure: Floats  # as it drove the model
    points: Floats  # of the mesh, with its layers as thick as they were found
    peak_velocity: Floats  # at each of them
    sufficient_size: float
    flags: list[Flag]
    verdicts: list[Verdict]


def build_body(setup: RockSetup, mesh: Mesh | None, settings: Settings) -> Body:
    """Return the rock as tetrahedra, from the setup's block or from the user's mesh."""
    if setup.mesh and mesh:
        body = mesh_file.build(setup.mesh, mesh, setup.layers, settings)
    elif setup.block:
        stated = [start_of(layer.thickness) for layer in setup.layers]
        reach = max(setup.block.width, *(1.2 * sensor.position[0] for sensor in setup.sensors)) / len(stated)
        body = block.build(setup.block, setup.load.patch, np.array([each or reach for each in stated]), settings)
    else:
        raise invalid("mesh: send its file")
    check_size(body.nodes, settings)
    return body


def identify(setup: RockSetup, body: Body, signals: Signals) -> IdentifiedRock:
    """Return the fitted rock, each std widened for the mesh, the gauge's noise and the stated Poisson's ratios."""
    parameters = RockParameters.of_rock(setup)
    blast = Blast.of(setup, signals)
    model = ForwardModel(body, setup, parameters, blast)
    reduced_fit = ReducedOrderFit(model)
    with progress.part(0.02, 0.7):
        settled = reduced_fit.run()

    peaks = np.zeros(3 * model.assembly.basis.N)

    def watch(motion: Floats) -> None:
        peaks[model.assembly.dofs] = np.maximum(peaks[model.assembly.dofs], np.abs(motion[1, :, :, 0]).max(axis=1))

    with progress.part(0.7, 0.8):
        whole = model.whole(reduced_fit.unknowns, FINE, watch=watch)[0]
    # What the reduced model misses is carried along, and the time step's error is extrapolated away.
    coarse, fine = (model.reduced(reduced_fit.unknowns, blast.time.size, phase)[0] for phase in (FINE, FINE / 2))
    problem = WaveformLikelihood(model, reduced_fit.start, whole - coarse + (fine - coarse) * 4 / 3)
    solution = problem.tested(problem.solve(reduced_fit.unknowns))
    settled = settled and distance(whole, coarse) < CLOSE
    solution = replace(
        solution, history=reduced_fit.history + solution.history, converged=solution.converged and settled
    )

    numbers = parameters.named(solution.values)
    points = body.points_at(np.array([numbers[path] for path in setup.thicknesses]))
    seen = dict(zip(parameters.free_paths, solution.identifiable, strict=True))
    counted = np.array([seen.get(path, True) for path in setup.moduli])
    resolution = MeshResolution(model, points, wave_speeds(setup, numbers, shear=True), counted)
    draws = (draw[:, :: blast.every] / np.sqrt(len(blast.noises)) for draw in model.under_noise(solution.values))
    from_the_gauge = (problem.shift(solution.values, draw) for draw in draws)
    # The shapes are chosen by the largest motions, so they serve a faint component less well.
    from_the_shapes = problem.shift(solution.values, (whole - coarse)[:, :: blast.every])
    with progress.part(0.8, 0.98):
        ratios = poisson_sensitivity.assess(model, problem, reduced_fit.start, solution)
    for error in (
        reduced_fit.disagreement,
        from_the_shapes,
        *resolution.errors(problem, solution.values),
        *from_the_gauge,
        *ratios.errors,
    ):
        solution = solution.with_error(error)

    fitted = problem.response(solution.values)
    fitted += (blast.readings - fitted).mean(axis=1, keepdims=True)
    return IdentifiedRock(
        Outcome(parameters, parameters.reported(solution), blast.readings, fitted),
        numbers[AMPLITUDE] * blast.pressure(blast.time),
        points,
        peaks.reshape(-1, 3)[: len(points)].max(axis=1),
        resolution.sufficient_size,
        resolution.flags + ratios.flags,
        resolution.verdicts + ratios.verdicts,
    )
