"""Each sensor's noise as a smooth spectrum, from residuals that one unknown input has been fitted to."""

import numpy as np

from kalmotion.arrays import Floats, Indices

LINES_A_BAND, MOST_BANDS = 40, 24
EXACT = 1e-16  # the least noise, over the signal's mean power
WHITE_VOTES = 3.0  # as many lines as the belief in white noise is worth


class NoiseSpectra:
    def __init__(self, lines: Indices, power: Floats) -> None:
        """To begin with, every reading is as doubtful as it is large. A lone sensor's noise is its weakest band."""
        self._edges = _edges(lines.size)
        self._centres = (lines[self._edges[:-1]] + lines[self._edges[1:] - 1]) / 2
        self._widths, self._floor = np.diff(self._edges)[:, None], EXACT * power.mean(axis=0)
        self._levels = np.add.reduceat(power, self._edges[:-1]) / self._widths + self._floor
        if power.shape[1] == 1:
            self._levels[:] = self._levels.min()
        self._votes = np.zeros(self._levels.shape)

    def at(self, lines: Indices) -> Floats:
        return np.exp([np.interp(lines, self._centres, level) for level in np.log(self._levels).T]).T

    @property
    def spread(self) -> float:
        """The highest level over the lowest, for the least white sensor, where the residuals show its noise."""
        shown = [levels[votes > LINES_A_BAND / 2] for levels, votes in zip(self._levels.T, self._votes.T, strict=True)]
        return max((float(levels.max() / levels.min()) for levels in shown if levels.size), default=1.0)

    def refit(self, left: Floats, leverage: Floats) -> None:
        """One round of variance components. `left` is the squared residual over the present noise.

        A sensor's `leverage` is its share in the input. One that decides it alone shows nothing of its own noise
        there, and is taken to be white.
        """
        sensors = left.shape[1]
        squares, shares = (np.add.reduceat(each, self._edges[:-1]) for each in (left, leverage))
        together = squares.sum(axis=1, keepdims=True) / (self._widths * (sensors - 1)) + 1e-30
        information = np.array([part.T @ part for part in np.split(leverage, self._edges[1:-1])])
        information += (self._widths - 2 * shares)[..., None] * np.eye(sensors)
        self._votes = np.maximum(np.einsum("bii->bi", information), 1e-9)
        levels = np.maximum(self._levels * together, self._floor)
        usual = np.exp(np.sum(self._votes * np.log(levels), axis=0) / self._votes.sum(axis=0))
        believed = squares / together + WHITE_VOTES * np.clip(usual / levels, 0.1, 2)
        change = np.linalg.solve(information + WHITE_VOTES * np.eye(sensors), believed[..., None])[..., 0]
        self._levels = np.maximum(levels * np.clip(change, 0.3, 3), self._floor)


def _edges(lines: int) -> Indices:
    """Bands are narrower at low frequencies, where the modes are."""
    count = int(np.clip(np.sqrt(lines / LINES_A_BAND) * 2, 1, min(MOST_BANDS, max(1, lines // LINES_A_BAND))))
    widths = np.linspace(1, max(1, 2 * lines / count / LINES_A_BAND - 1), count)
    edges: Indices = np.r_[0, np.rint(np.cumsum(widths) / widths.sum() * lines)].astype(np.int64)
    return edges
