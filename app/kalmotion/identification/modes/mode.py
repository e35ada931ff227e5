"""One mode, read from its cluster of poles."""

from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Complexes, Floats, Indices
from kalmotion.identification.modes.stabilisation import Diagram, modal_assurance
from kalmotion.identification.modes.subspace import Subspace
from kalmotion.identification.modes.uncertainty import scores, standard_deviation

STD_PER_MEDIAN_DEVIATION = 1.4826  # of a normal distribution


@dataclass(frozen=True)
class FoundMode:
    frequency: float  # Hz, undamped
    frequency_std: float
    damping_ratio: float
    damping_ratio_std: float
    complex_shape: Complexes  # at each output; the largest is 1
    shape_std: Floats  # of the real part
    share: float = 0.0  # of the outputs' power, each output counting alike
    clear: bool = True  # the spectra leave no doubt that it is a resonance

    @property
    def shape(self) -> Floats:
        return self.complex_shape.real

    @property
    def pole(self) -> complex:
        """The continuous pole, in rad/s."""
        return 2 * np.pi * self.frequency * complex(-self.damping_ratio, np.sqrt(1 - self.damping_ratio**2))

    @property
    def collinearity(self) -> float:
        """Modal phase collinearity: 1 where all points move in phase or against it, as under classical damping."""
        return float(np.abs(np.sum(self.complex_shape**2)) ** 2 / np.sum(np.abs(self.complex_shape) ** 2) ** 2)

    def mac(self, other: "FoundMode") -> float:
        """Return the modal assurance criterion (MAC) of the two shapes, from 0 to 1."""
        return modal_assurance(self.complex_shape[:, None], other.complex_shape[:, None]).item()


def mode_of(subspace: Subspace, found: Diagram, members: Indices, rate: float, to_outputs: Floats) -> FoundMode:
    """Return a cluster's representative mode. Its variance is the sampling error's plus the scatter over the orders."""
    centre = members[0]
    pole = found.poles[centre]
    frequency = float(found.frequencies[centre])
    damping = float(found.damping_ratios[centre])
    score = scores(subspace, found.realisations[int(found.orders[centre])], int(found.places[centre]))
    relative = score[0] * rate / np.exp(pole / rate) / pole  # δs / s, as s = rate · log λ

    shapes = to_outputs @ found.shapes[:, members]
    largest = np.argmax(np.abs(shapes[:, 0]))
    shape_score = to_outputs @ score[1:] / shapes[largest, 0]
    shapes = shapes / shapes[largest]
    shapes[largest] = 1
    shape_score = shape_score - np.outer(shapes[:, 0], shape_score[largest])

    # δf = f Re(δs / s) and δζ = √(1 - ζ²) Im(δs / s)
    all_scores = np.vstack([frequency * relative.real, np.sqrt(1 - damping**2) * relative.imag, shape_score.real])
    by_order = np.vstack([found.frequencies[members], found.damping_ratios[members], shapes.real])
    scatter = STD_PER_MEDIAN_DEVIATION * np.median(np.abs(by_order - by_order[:, :1]), axis=1)
    stds = np.hypot(standard_deviation(all_scores, subspace), scatter)
    return FoundMode(frequency, float(stds[0]), damping, float(stds[1]), shapes[:, 0], stds[2:])
