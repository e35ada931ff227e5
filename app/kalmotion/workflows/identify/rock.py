"""Identifying the rock ahead of a tunnel face."""

from dataclasses import replace

from kalmotion.identification.rock.setup import RockSetup
from kalmotion.io.meshes import take_mesh
from kalmotion.results.identification import MeshSummary, RockResult, RockSeries, Solid
from kalmotion.workflows.identify.request import Operation, Request, fit_series


def identify_rock(setup: RockSetup, request: Request) -> RockResult:
    """Return the layers' moduli (Pa) and other unknowns, with the mesh that they were found on."""
    from kalmotion.identification.rock import fitting  # scikit-fem loads only in a worker that needs it

    mesh, others = take_mesh(request.sources, setup.mesh.file, request.settings) if setup.mesh else (None, None)
    body = fitting.build_body(setup, mesh, request.settings)
    signals = (request if others is None else replace(request, sources=others)).signals(setup.wanted)
    found = fitting.identify(setup, body, signals)
    signals = replace(signals, rows=signals.rows[:, : found.outcome.measured.shape[1]])
    series = RockSeries(**fit_series(signals, setup.wanted, found.outcome), pressure=found.pressure)
    return RockResult(
        **request.common(setup, signals, found.outcome, found.flags, found.verdicts),
        series=series if request.options.series else None,
        mesh=MeshSummary(nodes=body.nodes, elements=body.layers.size, sufficient_element_size=found.sufficient_size),
        solid=Solid(found.points, body.mesh.t.T, body.layers, found.peak_velocity),
    )


OPERATION = Operation(RockSetup, RockResult, identify_rock)
