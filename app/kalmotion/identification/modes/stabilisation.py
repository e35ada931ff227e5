"""The stabilisation diagram, read automatically: poles that recur from order to order are clustered into modes."""

from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Complexes, Floats, Indices, Mask
from kalmotion.identification.modes.subspace import ModalRealisation, Subspace

LEAST_ORDERS = 24
MOST_ORDERS = 70
MOST_DAMPING = 0.25  # beyond it a pole has no peak, and mostly describes the excitation
SAME_POLE = 0.01  # of |s|, the usual bound on frequency in such diagrams
SAME_POLE_PER_DAMPING = 0.3  # a broad peak is allowed this share of its half-width too
SAME_SHAPE = 0.9  # by the modal assurance criterion
LEAST_SHARE = 0.35  # of the orders must show a mode
ENOUGH_ORDERS = 8  # suffice whatever their share, since the last of many modes appears late
ABOVE_CHANCE = 1.3  # Wachter's edge is a limit for long records, which short ones overshoot


@dataclass(frozen=True)
class Diagram:
    """One entry for each damped pole of each order."""

    realisations: dict[int, ModalRealisation]
    supported: int  # how many canonical correlations exceed chance
    orders: Indices
    places: Indices  # in its realisation
    poles: Complexes  # continuous, in rad/s
    shapes: Complexes  # a column a pole
    significant: Mask  # the past predicts it better than chance

    @property
    def frequencies(self) -> Floats:
        return np.abs(self.poles) / (2 * np.pi)

    @property
    def damping_ratios(self) -> Floats:
        return -self.poles.real / np.abs(self.poles)


def modal_assurance(first: Complexes, second: Complexes) -> Floats:
    """Return the modal assurance criterion (MAC) of every column of `first` with every column of `second`."""
    norms = np.outer(np.sum(np.abs(first) ** 2, axis=0), np.sum(np.abs(second) ** 2, axis=0))
    criterion: Floats = np.abs(first.conj().T @ second) ** 2 / norms
    return criterion


def diagram(subspace: Subspace, rate: float, band: tuple[float, float]) -> Diagram:
    """Return the poles in `band` (Hz), up to twice the order that the data support, so that every mode can recur."""
    threshold = min(ABOVE_CHANCE * subspace.chance, (1 + subspace.chance) / 2)
    supported = int(np.sum(subspace.correlations**2 > threshold))
    highest = min(max(2 * supported + 4, LEAST_ORDERS), MOST_ORDERS, subspace.future.size - subspace.outputs)
    realisations = {order: subspace.realisation(order) for order in range(2, highest + 1, 2)}

    found = realisations.values()
    discrete: Complexes = np.concatenate([each.poles for each in found])
    poles = np.asarray(rate * np.log(discrete + 1e-300), complex)
    frequencies = np.abs(poles) / (2 * np.pi)
    kept = (poles.imag > 0) & (poles.imag < 0.98 * np.pi * rate) & (frequencies >= band[0]) & (frequencies <= band[1])
    kept &= (poles.real < 0) & (-poles.real < MOST_DAMPING * np.abs(poles))
    return Diagram(
        realisations,
        supported,
        np.repeat(list(realisations), list(realisations))[kept],
        np.concatenate([np.arange(order) for order in realisations])[kept],
        poles[kept],
        np.hstack([each.shapes for each in found])[:, kept],
        np.concatenate([each.correlations for each in found])[kept] > threshold,
    )


def clusters(found: Diagram) -> list[Indices]:
    """Return each mode's entries, at most one an order, its representative first. The densest cluster comes first."""
    reach = np.abs(found.poles) * (SAME_POLE + SAME_POLE_PER_DAMPING * found.damping_ratios)
    distance = np.abs(found.poles[:, None] - found.poles) / reach[:, None]
    near = (distance < 1) & (modal_assurance(found.shapes, found.shapes) > SAME_SHAPE)
    closeness = np.where(near, 1 - distance**2, 0)
    free = found.significant.copy()
    groups = []
    while free.any():
        centre = int(np.argmax(np.where(free, closeness @ free, -1)))
        neighbours = np.flatnonzero(near[centre] & free)
        neighbours = neighbours[np.argsort(distance[centre, neighbours], kind="stable")]
        members = neighbours[np.sort(np.unique(found.orders[neighbours], return_index=True)[1])]
        free[members] = False
        if members.size >= min(max(2, LEAST_SHARE * len(found.realisations)), ENOUGH_ORDERS):
            groups.append(_representative_first(found, members))
    return groups


def _representative_first(found: Diagram, members: Indices) -> Indices:
    """Among the orders that are high enough, and of their more central half, the pole that stands most alone.

    Too low an order lumps modes together. In too high an order a spurious pole may lie close by, which makes a true
    one ill-conditioned even where it happens not to have moved it.
    """
    orders = found.orders[members]
    eligible = members[orders >= min(found.supported, np.median(orders))]
    poles = found.poles[eligible]
    central = eligible[
        np.argsort(np.abs(poles[:, None] - poles).sum(axis=1), kind="stable")[: (eligible.size + 1) // 2]
    ]
    gaps = []
    for member in central:
        others = found.realisations[int(found.orders[member])].poles
        gaps.append(np.partition(np.abs(others - others[found.places[member]]), 1)[1])
    chosen = central[np.argmax(gaps)]
    return np.append(chosen, members[members != chosen])
