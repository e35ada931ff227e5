"""A layered block, with or without the tunnel, cut into boxes of six tetrahedra."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from skfem import MeshTet

from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.body import Body, Surface, check_size, extent
from kalmotion.identification.rock.setup import Block, Rectangle
from kalmotion.identification.setups import invalid
from kalmotion.settings import Settings

GRADING = 0.25  # of an element, or of half the face: the first line on each side of the face's edges


def build(block: Block, patch: Rectangle | None, thicknesses: Floats, settings: Settings) -> Body:
    """Return the meshed block with layers of these thicknesses (m), graded toward the edges of the load."""
    section = np.array([[0, block.width], [0, block.height]])
    interfaces = np.cumsum([0.0, *thicknesses])
    bore = extent(block.tunnel, section.mean(axis=1)) if block.tunnel else section
    if np.any(bore[:, 0] < 0) or np.any(bore[:, 1] > section[:, 1]):
        raise invalid("block.tunnel: it must lie within the block's width and height")
    if block.tunnel and np.array_equal(bore, section):
        raise invalid("block.tunnel: it leaves no rock around it. Make it smaller, or leave it out")
    behind = [-block.tunnel.length] if block.tunnel else []
    stops = [[*behind, *interfaces], *np.hstack([section, bore])]
    # Counted roughly first, since even the grid's lines could be too many to hold.
    check_size(
        int(min(np.prod([np.ptp(each) / block.element_size + 1 for each in stops]) * block.order**2 / 2, 1e18)),
        settings,
    )
    if loaded := patch or block.tunnel:
        # Stress is singular at the edges of the load, and sets the size of the wave that leaves it.
        close = GRADING * min(block.element_size, loaded.width / 2, loaded.height / 2) * np.array([0, -1, 1])
        edges = [0], *extent(loaded, bore.mean(axis=1))
        stops = [
            _with(each, np.add.outer(close, edge).ravel(), close[2] / 2)
            for each, edge in zip(stops, edges, strict=True)
        ]
    mesh = MeshTet.init_tensor(*(_lines(each, block.element_size) for each in stops))
    x, *across = mesh.p[:, mesh.t].mean(axis=1)
    mesh = mesh.restrict(np.flatnonzero((x > 0) | np.any((across < bore[:, :1]) | (across > bore[:, 1:]), axis=0)))
    layers = np.searchsorted(interfaces[1:-1], mesh.p[0, mesh.t].mean(axis=0))
    surface = Surface.of(mesh)
    conditions = surface.conditions(mesh.p.T, block)
    return Body(mesh, block.order, layers, surface, conditions, surface.across(0, -1), interfaces)


def _with(stops: Iterable[float], more: Floats, apart: float) -> list[float]:
    kept = list(stops)
    for stop in more:
        if min(kept) < stop < max(kept) and np.abs(np.subtract(kept, stop)).min() > apart:
            kept.append(stop)
    return kept


def _lines(stops: Iterable[float], size: float) -> Floats:
    ends = np.unique(np.round(list(stops), 9))
    parts = (np.linspace(a, b, max(1, int(np.ceil((b - a) / size - 1e-6))), endpoint=False) for a, b in pairwise(ends))
    return np.concatenate([*parts, ends[-1:]])
