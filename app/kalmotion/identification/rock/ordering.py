"""Nested dissection. SuperLU's own orderings take several times as long to factorise a solid."""

import numpy as np

from kalmotion.core.arrays import Floats, Indices

LEAF = 24  # elements
SHARES = np.linspace(0.35, 0.65, 7)


def dissect(element_nodes: Indices, corners: Floats) -> Indices:
    """Return the nodes of each half, and then those between the halves. `element_nodes` has a row an element."""
    placed = np.zeros(element_nodes.max() + 1, bool)
    backward = []
    lowest = corners.min(axis=1)
    pending = [np.arange(len(corners))]
    while pending:
        elements = pending.pop()
        nodes, local = np.unique(element_nodes[elements], return_inverse=True)
        chosen = ~placed[nodes]
        fewest = np.inf
        halves = []
        for places in lowest[elements].T if elements.size > LEAF else ():
            first, last = np.full(nodes.size, np.inf), np.full(nodes.size, -np.inf)
            np.minimum.at(first, local.ravel(), np.repeat(places, element_nodes.shape[1]))
            np.maximum.at(last, local.ravel(), np.repeat(places, element_nodes.shape[1]))
            for cut in np.unique(np.quantile(places, SHARES, method="higher")):
                below = places < cut
                shared = (first < cut) & (last >= cut) & ~placed[nodes]
                if below.any() and (cost := shared.sum() / (below.mean() * (1 - below.mean()))) < fewest:
                    chosen = shared
                    fewest = cost
                    halves = [elements[below], elements[~below]]
        placed[nodes[chosen]] = True
        backward.append(nodes[chosen])
        pending += halves
    return np.concatenate(backward[::-1]).astype(np.int64)
