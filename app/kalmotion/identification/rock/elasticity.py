"""Assembling an isotropic elastic body with scikit-fem, as terms that are powers of the parameters.

A layer of a block that is stretched along x by s has s times its mass. A stiffness term with n derivatives along x
is s^(1-n) times as large. So a thickness can change without a new mesh.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from skfem import Basis, BilinearForm, ElementTetP1, ElementTetP2, FacetBasis, LinearForm

from kalmotion.core.arrays import Floats, Indices, Mask
from kalmotion.identification.rock.body import FLAT, Body, extent
from kalmotion.identification.rock.newmark import DAMPING, MASS, STIFFNESS, Matrix, System, Term
from kalmotion.identification.rock.ordering import dissect
from kalmotion.identification.rock.poisson import RatioFactor, constrained_and_shear
from kalmotion.identification.rock.setup import AMPLITUDE, RAYLEIGH, Layer, RockSetup
from kalmotion.identification.setups import Parameters, Path, invalid

PAIRS = list(product(range(3), repeat=2))
PATCH_POINTS = 200_000


class LayerMatrix(NamedTuple):
    role: int
    moduli: tuple[float, float]  # its powers of the constrained modulus λ + 2μ, and of the shear modulus μ
    longer: int  # its power of the stretch
    matrix: Matrix


class Assembly:
    """One scalar basis serves all three directions. `dofs` lists 3 × node + direction, without the fixed ones."""

    def __init__(self, body: Body, setup: RockSetup, parameters: Parameters) -> None:
        self.body, self._setup, self._parameters = body, setup, parameters
        self.element = (ElementTetP1, ElementTetP2)[body.order - 1]()
        self.basis = Basis(body.mesh, self.element, elements=np.zeros(1, int))
        dofs = (3 * dissect(self.basis.dofs.element_dofs.T, body.corners)[:, None] + np.arange(3)).ravel()
        self.dofs: Indices = dofs[~self._held()[dofs]]

    def system(self) -> System:
        """Return the terms of the mass, damping and stiffness matrices, and the load of a unit pressure."""
        load = self._load()
        terms = [term for at in range(len(self._setup.layers)) for term in self._layer_terms(at)]
        if self._setup.rayleigh:
            by_role = dict(zip((MASS, STIFFNESS), RAYLEIGH, strict=True))
            terms += [
                replace(term, role=DAMPING, powers=term.powers + self._powers({by_role[term.role]: 1}))
                for term in terms
                if term.role in by_role
            ]
        return System(terms, load, self._powers({AMPLITUDE: 1}))

    def _powers(self, of: Mapping[Path, float]) -> Floats:
        return np.array([of.get(path, 0.0) for path in self._parameters.paths])

    def _layer_terms(self, at: int) -> Iterator[Term]:
        body = self.body
        layer = self._setup.layers[at]
        modulus = self._setup.moduli[at]
        thickness: Path = ("layers", at, "thickness")
        stretches = (body.corners[..., 0].mean(axis=1) > 0) & (thickness in self._parameters.free_paths)
        for stretched in (False, True):
            elements = (body.layers == at) & (stretches == stretched)
            meshed = np.diff(body.interfaces)[at] if body.interfaces is not None else 1.0
            sums: dict[tuple[int, float, int, RatioFactor | None], Matrix] = {}
            for role, moduli, longer, matrix in self._layer_matrices(layer, elements) if elements.any() else ():
                factor = None
                scaled = matrix
                if isinstance(layer.poisson_ratio, float):
                    scaled = matrix * np.prod(constrained_and_shear(layer.poisson_ratio) ** np.array(moduli))
                elif any(moduli):
                    factor = RatioFactor(self._parameters.paths.index(self._setup.ratios[at]), moduli)
                key = role, sum(moduli), longer if stretched else 0, factor
                sums[key] = sums[key] + scaled if key in sums else scaled
            for (role, stiffer, longer, factor), matrix in sums.items():
                kept = matrix.tocsr()[self.dofs][:, self.dofs] / meshed**longer
                kept.eliminate_zeros()
                yield Term(role, kept, self._powers({modulus: stiffer, thickness: longer}), factor)

    def _layer_matrices(self, layer: Layer, elements: Mask) -> Iterator[LayerMatrix]:
        body = self.body
        unit = np.eye(3)
        basis = Basis(body.mesh, self.element, elements=np.flatnonzero(elements))
        yield LayerMatrix(MASS, (0, 0), 1, _spread(_product.assemble(basis), layer.density * unit))
        for a, b in PAIRS:
            gradients = _gradients.assemble(basis, a=a, b=b)
            longer = 1 - (a == 0) - (b == 0)
            dilation = np.outer(unit[a], unit[b])
            yield LayerMatrix(STIFFNESS, (1, 0), longer, _spread(gradients, dilation))
            yield LayerMatrix(
                STIFFNESS, (0, 1), longer, _spread(gradients, dilation.T + unit * unit[a, b] - 2 * dilation)
            )

        # Lysmer and Kuhlemeyer's dashpots: the P impedance along the normal, and the S impedance across it.
        surface = body.surface
        root_density = np.sqrt(layer.density)
        absorbing = body.conditions["absorbing"] & elements[body.mesh.f2t[0, surface.facets]]
        ends = np.abs(surface.normals[:, 0]) > 0.5
        for longer, part in enumerate((absorbing & ends, absorbing & ~ends)):
            if part.any():
                facets = FacetBasis(body.mesh, self.element, facets=surface.facets[part])
                normal = sum(_spread(_normals.assemble(facets, a=a, b=b), np.outer(unit[a], unit[b])) for a, b in PAIRS)
                across = _spread(_product.assemble(facets), unit) - normal
                yield LayerMatrix(DAMPING, (0.5, 0), longer, root_density * normal)
                yield LayerMatrix(DAMPING, (0, 0.5), longer, root_density * across)

    def _held(self) -> Mask:
        surface = self.body.surface
        conditions = self.body.conditions
        held = np.zeros((self.basis.N, 3), bool)
        along = np.abs(surface.normals) > 1 - FLAT
        if np.any(conditions["roller"] & ~along.any(axis=1)):
            raise invalid("mesh: a roller must be a plane across x, y or z. Make that surface fixed, free or absorbing")
        for axis in range(3):
            facets = surface.facets[conditions["fixed"] | (conditions["roller"] & along[:, axis])]
            held[self.basis.get_dofs(facets).all(), axis] = True
        return held.ravel()

    @cached_property
    def _bounds(self) -> Floats:
        surface = self.body.surface
        face = self.body.face
        patch = self._setup.load.patch
        if not patch:
            return np.array([[-np.inf, np.inf]] * 2)
        return extent(patch, np.average(surface.centres[face], 0, surface.areas[face])[1:])

    @cached_property
    def loaded(self) -> tuple[Indices, float]:
        """The facets that the load touches, and its width."""
        body = self.body
        low, high = self._bounds.T[..., None]
        facets = body.surface.facets[body.face]
        corners = body.mesh.p[1:, body.mesh.facets[:, facets]]
        touched = np.all((corners.max(axis=1) > low + FLAT) & (corners.min(axis=1) < high - FLAT), axis=0)
        return facets[touched], float(min(np.sqrt(body.surface.areas[body.face].sum()), np.min(high - low)))

    def _load(self) -> Floats:
        """A pressure, against the outward normal. A patch's edges may cross the facets."""
        body = self.body
        facets = self.loaded[0]
        bounds = self._bounds
        rule = self._setup.load.patch and _even_points(int(np.sqrt(PATCH_POINTS / max(facets.size, 1))) + 1)
        load = np.zeros(3 * self.basis.N)
        if facets.size:
            basis = FacetBasis(body.mesh, self.element, facets=facets, quadrature=rule)
            across = np.moveaxis(np.asarray(basis.global_coordinates())[1:], 0, -1)
            pressed = np.all((across > bounds[:, 0]) & (across < bounds[:, 1]), axis=-1).astype(float)
            load = np.column_stack([_push.assemble(basis, pressure=pressed, a=axis) for axis in range(3)]).ravel()
        if not load[self.dofs].any():
            raise invalid("load: it presses on nothing that can move. Put the patch on the face, and leave that free")
        return load[self.dofs]


def _spread(between_nodes: Matrix, between_directions: Floats) -> Matrix:
    return sparse.kron(between_nodes, sparse.csr_array(between_directions), "csr")


def _even_points(divisions: int) -> tuple[Floats, Floats]:
    """The centres of equal parts of the reference triangle, with their weights."""
    grid = np.indices((divisions, divisions)).reshape(2, -1)
    points = np.hstack([grid + 1 / 3, grid + 2 / 3]) / divisions
    points = points[:, points.sum(axis=0) < 1]
    return points, np.full(points.shape[1], 0.5 / points.shape[1])


_product = BilinearForm(lambda u, v, _: u * v)
_gradients = BilinearForm(lambda u, v, w: v.grad[w.a] * u.grad[w.b])
_normals = BilinearForm(lambda u, v, w: v * w.n[w.a] * u * w.n[w.b])
_push = LinearForm(lambda v, w: -w.pressure * w.n[w.a] * v)
