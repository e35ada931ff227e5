"""Each sensor's noise, from residuals that one unknown input has been fitted to: white, or else a smooth spectrum."""

import numpy as np

from kalmotion.core.arrays import Complexes, Floats, Indices, Mask

BINS_A_BAND = 40
MOST_BANDS = 24
EXACT = 1e-16  # the least noise, over the signal's mean power
ROUNDS = 3
WHITE_SIGMAS = 5.0
WHITE_PRIOR_BINS = 3.0  # what the prior of white noise is worth, in a band that says little


def best_excitation(forced: Complexes, readings: Complexes) -> tuple[Complexes, Floats, Complexes]:
    """Return the input that best fits each bin of readings with unit noise, its precision, and what it leaves."""
    precision = np.sum(forced.real**2 + forced.imag**2, axis=1) + 1e-300
    excitation = np.vecdot(forced, readings) / precision
    return excitation, precision, readings - forced * excitation[:, None]


class NoiseSpectra:
    def __init__(self, bins: Indices, power: Floats, on_input: Mask, least_share: float = 0.0) -> None:
        """To begin with, every reading is as uncertain as it is large. A lone sensor's noise is its weakest band.

        No band is weighted as if its noise were below `least_share` of the sensor's mean. Without that, a model that
        cannot fit everything gives up the strong modes for quiet bands in which nothing happens.
        """
        self._least_share = least_share * ~on_input
        self._bins = bins
        self._edges = _edges(bins.size)
        self._on_input = on_input
        self._centres = (bins[self._edges[:-1]] + bins[self._edges[1:] - 1]) / 2
        self._widths = np.diff(self._edges)[:, None]
        self._floor = EXACT * power.mean(axis=0)
        self._levels = np.add.reduceat(power, self._edges[:-1]) / self._widths + self._floor
        self._weakest = self._levels.min(axis=0)
        self._mean = power.mean(axis=0)
        self._freedom = np.zeros(self._levels.shape)
        if power.shape[1] == 1:
            self._levels[:] = self._weakest

    def at(self, bins: Indices) -> Floats:
        """Return the variance that each bin is weighted by: (bins, sensors)."""
        mean: Floats = np.sum(self._levels * self._widths, axis=0) / self._bins.size
        return np.maximum(self.estimated(bins), self._least_share * mean)

    def estimated(self, bins: Indices) -> Floats:
        """Return the noise's variance, interpolated between the bands: (bins, sensors)."""
        return np.exp([np.interp(bins, self._centres, level) for level in np.log(self._levels).T]).T

    @property
    def spread(self) -> float:
        """The highest level over the lowest, for the least white sensor, where the residuals show its noise."""
        shown = [
            levels[freedom > BINS_A_BAND / 2] for levels, freedom in zip(self._levels.T, self._freedom.T, strict=True)
        ]
        return max((float(levels.max() / levels.min()) for levels in shown if levels.size), default=1.0)

    def refit(self, forced: Complexes, readings: Complexes) -> None:
        """Refit the noise by variance components. A sensor that alone decides the input shows none of its own there."""
        if readings.shape[1] > 1 and not self._fit_white(forced, readings):
            for _ in range(ROUNDS):
                self._fit_bands(*self._moments(forced, readings, self.estimated(self._bins)))

    def _moments(self, forced: Complexes, readings: Complexes, noise: Floats) -> tuple[Floats, Floats]:
        """In each band: each sensor's squared residuals over `noise`, and what each sensor's noise adds to them."""
        weights = noise**-0.5
        _, precision, left = best_excitation(forced * weights, readings * weights)
        leverage = np.abs(forced * weights) ** 2 / precision[:, None]
        squares, shares = (np.add.reduceat(each, self._edges[:-1]) for each in (np.abs(left) ** 2, leverage))
        mixing = np.array([part.T @ part for part in np.split(leverage, self._edges[1:-1])])
        return squares, mixing + (self._widths - 2 * shares)[..., None] * np.eye(shares.shape[1])

    def _fit_white(self, forced: Complexes, readings: Complexes) -> bool:
        white = self._mean
        identity = np.eye(self._mean.size)
        for _ in range(2 * ROUNDS):
            squares, mixing = self._moments(forced, readings, white[None])
            together = squares.sum() / mixing.sum() + 1e-30
            change = np.linalg.solve(mixing.sum(axis=0) + identity, squares.sum(axis=0) / together + 1)
            white = np.maximum(white * together * np.clip(change, 0.2, 5), self._floor)
            if np.abs(change - 1).max() < 0.02:
                break
        squares, mixing = self._moments(forced, readings, white[None])
        chance = np.sqrt(np.maximum(np.einsum("bii->bi", mixing), 1e-3))
        if fits := bool(np.all(np.abs(squares - mixing.sum(axis=2)) < WHITE_SIGMAS * chance)):
            self._levels[:] = white
        return fits

    def _fit_bands(self, squares: Floats, mixing: Floats) -> None:
        together = (squares.sum(axis=1) / mixing.sum(axis=(1, 2)))[:, None] + 1e-30
        self._freedom = np.maximum(np.einsum("bii->bi", mixing), 1e-9)
        levels = np.maximum(self._levels * together, self._floor)
        usual = np.exp(np.sum(self._freedom * np.log(levels), axis=0) / self._freedom.sum(axis=0))
        with_prior = squares / together + WHITE_PRIOR_BINS * np.clip(usual / levels, 0.1, 2)
        change = np.linalg.solve(mixing + WHITE_PRIOR_BINS * np.eye(usual.size), with_prior[..., None])[..., 0]
        levels *= np.clip(change, 0.3, 3)
        # Where the model fails, that is no fault of a sensor on the input.
        self._levels = np.maximum(np.where(self._on_input, np.minimum(levels, self._weakest), levels), self._floor)


def _edges(bins: int) -> Indices:
    """Bands are narrower at low frequencies, where the modes are."""
    count = int(np.clip(np.sqrt(bins / BINS_A_BAND) * 2, 1, min(MOST_BANDS, max(1, bins // BINS_A_BAND))))
    widths = np.linspace(1, max(1, 2 * bins / count / BINS_A_BAND - 1), count)
    edges: Indices = np.r_[0, np.rint(np.cumsum(widths) / widths.sum() * bins)].astype(np.int64)
    return edges
