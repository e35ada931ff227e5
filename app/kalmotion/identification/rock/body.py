"""The rock as tetrahedra: which layer each belongs to, and what holds at each part of the surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import spatial
from skfem import MeshTet

from kalmotion.core.arrays import Floats, Indices, Mask
from kalmotion.identification.rock.setup import Geometry, Rectangle
from kalmotion.settings import Settings

FLAT = 1e-6  # how far a normal may lean from an axis, or a point lie from a plane, over the body's size


@dataclass(frozen=True)
class Surface:
    facets: Indices
    centres: Floats  # (facets, 3)
    normals: Floats  # outward
    areas: Floats

    @classmethod
    def of(cls, mesh: MeshTet) -> "Surface":
        """Return the mesh's boundary facets, with their centres (m), outward normals and areas (m²)."""
        facets = mesh.boundary_facets()
        first, second, third = mesh.p.T[mesh.facets[:, facets]]
        centres = (first + second + third) / 3
        normals = np.cross(second - first, third - first)
        outward = centres - mesh.p.T[mesh.t[:, mesh.f2t[0, facets]]].mean(axis=0)
        doubled = np.linalg.norm(normals, axis=1)
        return cls(facets, centres, normals * (np.sign(np.vecdot(normals, outward)) / doubled)[:, None], doubled / 2)

    def across(self, x: float, looking: int) -> Mask:
        """Return which facets lie in the plane at `x` (m), with a normal toward +x or -x."""
        close = np.abs(self.centres[:, 0] - x) < FLAT * np.ptp(self.centres)
        return np.asarray(close & (looking * self.normals[:, 0] > 1 - FLAT))

    def conditions(self, points: Floats, geometry: Geometry) -> dict[str, Mask]:
        """Return each boundary condition's facets. Those inside the convex hull, such as a tunnel's wall, are free."""
        corners = points[spatial.ConvexHull(points).vertices]
        reach = np.array([np.max(corners @ normal) for normal in self.normals])
        outside = reach - np.vecdot(self.normals, self.centres) < 0.25 * np.sqrt(self.areas)
        far = self.across(points[:, 0].max(), 1)
        near = self.across(points[:, 0].min(), -1)
        face = self.across(0, -1)
        parts = (geometry.sides, outside & ~far & ~near), (geometry.far_end, far), (geometry.near_end, near)
        kinds = {kind: np.zeros(self.facets.size, bool) for kind in ("free", "fixed", "roller", "absorbing")}
        for kind, part in parts:
            kinds[kind] |= part & ~face
        return kinds


@dataclass(frozen=True)
class Body:
    mesh: MeshTet
    order: int
    layers: Indices  # of each element
    surface: Surface
    conditions: dict[str, Mask]  # over the surface
    face: Mask
    interfaces: Floats | None = None  # x of a block's layers as they were meshed, from 0 to the far end

    @cached_property
    def corners(self) -> Floats:
        """The elements' corners, in m: (elements, 4, 3)."""
        return np.asarray(self.mesh.p.T[self.mesh.t.T])

    @property
    def nodes(self) -> int:
        return int(self.mesh.nvertices + (self.order - 1) * self.mesh.nedges)

    def points_at(self, thicknesses: Floats) -> Floats:
        """Return the mesh's points (m), with a block's layers stretched along x to these thicknesses."""
        points: Floats = np.array(self.mesh.p.T)
        if self.interfaces is not None:
            points[:, 0] += np.interp(points[:, 0], self.interfaces, np.cumsum([0, *thicknesses]) - self.interfaces)
        return points


def extent(rectangle: Rectangle, middle: Floats) -> Floats:
    """Return the rectangle's bounds (m): from and to, in y and in z."""
    centre: Floats = np.array(rectangle.centre or middle)
    return np.asarray(centre[:, None] + np.outer([rectangle.width, rectangle.height], [-0.5, 0.5]))


def check_size(nodes: int, settings: Settings) -> None:
    """Raise if the mesh has more nodes than the settings allow."""
    if nodes > settings.max_mesh_nodes:
        remedy = "Use larger elements or a smaller model"
        raise settings.past("max_mesh_nodes", f"The mesh has too many nodes ({nodes:,.0f} or more)", remedy)
