"""A user's mesh as a Body, once it has proved sound."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from skfem import MeshTet

from kalmotion.core.arrays import Floats, Indices, Mask
from kalmotion.core.errors import InputError, shorten
from kalmotion.identification.rock.body import Body, Surface, check_size
from kalmotion.identification.rock.setup import Layer, MeshFile
from kalmotion.identification.setups import invalid
from kalmotion.io.meshes import Mesh
from kalmotion.settings import Settings

FEW = 0.2  # scikit-fem and others list corners in either order; a few reversed among many mean damage


def build(given: MeshFile, found: Mesh, layers: Sequence[Layer], settings: Settings) -> Body:
    """Return the user's mesh with its layers and boundaries; raise if it is damaged or lacks a named group."""
    used, cells = np.unique(found.tetrahedra, return_inverse=True)
    check_size(used.size * given.order**2, settings)
    points = found.points[used]
    cells = cells.reshape(-1, 4)
    mesh = MeshTet(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))
    _check_elements(found.name, points[cells], mesh)
    surface = Surface.of(mesh)
    keys = [tuple(each) for each in np.sort(used[mesh.facets[:, surface.facets]], axis=0).T.tolist()]

    def named(path: str, group: str) -> Mask:
        wanted = set(map(tuple, np.sort(_group(path, found.surfaces, group), axis=1).tolist()))
        if not wanted <= set(keys):
            raise invalid(f"{path}: the triangles of {shorten(group)!r} are not all on the mesh's surface")
        return np.array([key in wanted for key in keys])

    conditions = surface.conditions(points, given)
    face = surface.across(0, -1) if given.face is None else named("mesh.face", given.face)
    if not face.any():
        raise invalid("mesh.face: no surface at x = 0 looks toward -x. Move the mesh, or name the face's group")
    parts = [("free", face), *((kind, named("mesh.boundaries", group)) for group, kind in given.boundaries.items())]
    for chosen, part in parts:
        conditions = {kind: np.where(part, kind == chosen, holds) for kind, holds in conditions.items()}
    return Body(mesh, given.order, _layers(found, layers, points[cells, 0].mean(axis=1)), surface, conditions, face)


def _check_elements(name: str, corners: Floats, mesh: MeshTet) -> None:
    edges = corners[:, 1:] - corners[:, :1]
    volumes = np.linalg.det(edges)
    wrong = ~(np.abs(volumes) > 1e-9 * np.abs(edges).max(axis=(1, 2)) ** 3)
    reverse = volumes < 0 if np.mean(volumes < 0) < 0.5 else volumes > 0
    if reverse.mean() < FEW:
        wrong |= reverse
    inner = np.flatnonzero(mesh.f2t[1] >= 0)
    pairs = mesh.f2t[:, inner]
    first, second, third = mesh.p.T[mesh.facets[:, inner]]
    sides = np.vecdot(corners.mean(axis=1)[pairs] - first, np.cross(second - first, third - first))
    if not wrong.any():
        wrong[pairs[:, sides[0] * sides[1] > 0]] = True  # neighbours that overlap
    if wrong.any():
        at = int(wrong.argmax())
        place = ", ".join(f"{each:.4g}" for each in corners[at].mean(axis=0))
        detail = (
            f"{name} has inverted or flat elements: {wrong.sum()}, the first being tetrahedron {at + 1} at ({place})."
        )
        raise InputError("invalid_mesh", f"{detail} Repair the mesh, or make it again.")
    touching = sparse.coo_array((np.ones(inner.size), tuple(pairs)), shape=(wrong.size,) * 2)
    if (pieces := sparse.csgraph.connected_components(touching, directed=False)[0]) > 1:
        raise InputError("invalid_mesh", f"{name} is in {pieces} pieces. Merge the nodes where its parts meet.")


def _layers(found: Mesh, layers: Sequence[Layer], x: Floats) -> Indices:
    if all(layer.group is None for layer in layers):
        groups = _in_order(found, len(layers), x)
    else:
        groups = [_group(f"layers[{at}].group", found.volumes, each.group or "") for at, each in enumerate(layers)]
    counts = np.bincount(np.concatenate(groups), minlength=x.size)
    if np.any(counts != 1):
        raise invalid(
            f"layers: {np.sum(counts == 0)} tetrahedra are in no layer, and {np.sum(counts > 1)} in several. "
            f"The groups of {found.name} are: {_names(found.volumes)}"
        )
    result = np.zeros(x.size, np.int64)
    for at, cells in enumerate(groups):
        result[cells] = at
    return result


def _in_order(found: Mesh, count: int, x: Floats) -> list[Indices]:
    """Only where the file's order and the order from the face agree."""
    if count == 1:
        return [np.arange(x.size)]
    groups = list({cells.tobytes(): cells for cells in found.volumes.values() if cells.size < x.size}.values())
    if len(groups) != count or np.any(np.diff([x[cells].mean() for cells in groups]) <= 0):
        raise invalid(
            f"layers: {found.name} does not hold {count} groups in order from the face. "
            f"Give each layer its `group`, from: {_names(found.volumes)}"
        )
    return groups


def _group(path: str, groups: dict[str, Indices], name: str) -> Indices:
    for known in (name, *(each for each in groups if each.casefold() == name.casefold())):
        if known in groups:
            return groups[known]
    raise invalid(f"{path}: the mesh has no such group as {shorten(name)!r}. It has: {_names(groups)}")


def _names(groups: dict[str, Indices]) -> str:
    return shorten(", ".join(groups), 300) or "none"
