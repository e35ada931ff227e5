"""Modes from arrays, with no order to choose and no poles to pick.

One window of lags cannot span a slow mode and resolve a fast one. So the record is analysed at its own rate, at a
quarter of it, and so on, and each level answers for the frequencies that suit it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, signal

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.core.errors import InputError
from kalmotion.identification.modes import resonance
from kalmotion.identification.modes.mode import FoundMode, mode_of
from kalmotion.identification.modes.stabilisation import SAME_POLE, clusters, diagram
from kalmotion.identification.modes.subspace import Subspace, active_share

DECIMATION = 4
LOWEST = 0.04  # of its rate, is the lowest frequency that a level answers for, unless it is the last
HIGHEST = 0.3  # of its rate, is the highest, unless it is the first; the levels overlap
LEAST_SAMPLES = 100  # for each channel, for a lower rate to be of use
LEAST_CYCLES = 3
LEAST_DAMPING = 5e-4  # even bare steel has more
MOST_COMPONENTS = 16  # more outputs than this are reduced to their principal components

# Tuned on the simulations and the real structures of benchmarks/identify_modes.py: to be listed, and to be clear.
DRIVEN = (0.2, 1 / 3)
PROMINENT = (1.5, 3.0)


@dataclass(frozen=True)
class FoundPole:
    frequency: float
    damping_ratio: float
    order: int
    cluster: float | None  # the frequency of the mode that it belongs to


@dataclass(frozen=True)
class FoundModes:
    modes: list[FoundMode]  # lowest first
    poles: list[FoundPole]
    band: tuple[float, float]  # Hz, as searched
    measured: Floats  # the outputs within the band
    fitted: Floats  # what the modes account for
    active_share: float  # of the record, carries its energy

    @property
    def misfit(self) -> float:
        """The residuals' power over the outputs'. Each output counts alike, whatever its unit."""
        return float(np.mean(np.sum((self.measured - self.fitted) ** 2, axis=1) / np.sum(self.measured**2, axis=1)))


def find_modes(
    outputs: Floats, inputs: Floats | None, rate: float, band: tuple[float, float] | None = None
) -> FoundModes:
    """Return the modes within `band` (Hz) of channels sampled at `rate` (Hz), given a row for each channel."""
    given = outputs if inputs is None else np.vstack([outputs, inputs])
    band = _searched(band, rate, given.shape[1], min(len(outputs), MOST_COMPONENTS) + len(given) - len(outputs))
    rows, scales = _standardised(given)
    scales = scales[: len(outputs)]
    candidates, poles = _candidates(rows, scales, rate, band)

    spectra = resonance.Spectra.of(rows, len(outputs), rate)
    modes = _confirmed(candidates, spectra, scales)
    listed = {mode.frequency for mode in modes}
    poles = [pole if pole.cluster in listed else replace(pole, cluster=None) for pole in poles]

    bins = spectra.within(band)
    in_band = np.zeros((2, *spectra.outputs.shape), complex)
    in_band[0][:, bins] = spectra.outputs[:, bins]
    in_band[1][:, bins] = resonance.modal_response(spectra, *_poles_and_shapes(modes, scales), bins)
    measured, fitted = fft.irfft(in_band, spectra.samples) * scales[:, None]
    return FoundModes(modes, poles, band, measured, fitted, active_share(rows[: len(outputs)]))


def _searched(band: tuple[float, float] | None, rate: float, samples: int, channels: int) -> tuple[float, float]:
    if samples < (needed := 40 * channels + 24):
        raise InputError("too_short", f"These channels need {needed} samples, and share {samples}. Send a longer time.")
    resolution = rate / samples
    lowest = LEAST_CYCLES * resolution
    highest = 0.45 * rate  # a recorder's anti-alias filter takes the rest
    low, high = band or (lowest, highest)
    low, high = max(low, lowest), min(high, highest)
    if high - low < 4 * resolution:
        shown = f"this record shows {lowest:.3g} to {highest:.3g} Hz, in steps of {resolution:.3g} Hz"
        raise InputError("invalid_setup", f"Correct the setup's band: {shown}, and the band must cover four steps.")
    return low, high


def _standardised(given: Floats) -> tuple[Floats, Floats]:
    """The rows without their trends and with a variance of 1, and what they were divided by."""
    if np.isfinite(given).all():
        rows = signal.detrend(given, axis=1)
        scales = rows.std(axis=1)
        if np.all(scales > 1e-12 * np.abs(given).max(axis=1)):
            return rows / scales[:, None], scales
    raise InputError("dead_channel", "A channel is a straight line, or is not finite. Leave it out.")


def _candidates(
    rows: Floats, output_scales: Floats, rate: float, band: tuple[float, float]
) -> tuple[list[FoundMode], list[FoundPole]]:
    """The stable clusters of every level, lowest first, and all the poles."""
    outputs = output_scales.size
    basis = _principal_directions(rows[:outputs])
    rows = np.vstack([basis.T @ rows[:outputs], rows[outputs:]])
    samples = rows.shape[1]
    counts = _sample_counts(samples, len(rows), band[0] / rate, band[1] / rate)
    spectrum = fft.rfft(rows, axis=1)
    modes: list[FoundMode] = []
    poles: list[FoundPole] = []
    for count in reversed(counts):
        # A brick-wall filter has no poles, and leaves white noise white.
        level = rows if count == samples else fft.irfft(spectrum[:, : count // 2 + 1], count, axis=1)
        level_rate = rate * count / samples
        scales = np.maximum(level.std(axis=1), 1e-12)
        subspace = Subspace(level / scales[:, None], basis.shape[1])
        to_outputs = output_scales[:, None] * basis * scales[: subspace.outputs]
        lowest = band[0] if count == counts[-1] else max(band[0], LOWEST * level_rate)
        highest = band[1] if count == counts[0] else min(band[1], HIGHEST * level_rate)
        found = diagram(subspace, level_rate, (lowest, highest))

        owners: dict[int, float] = {}
        for members in clusters(found):
            mode = mode_of(subspace, found, members, level_rate, to_outputs)
            if mode.frequency_std < max(mode.damping_ratio, SAME_POLE) * mode.frequency:  # within its own peak
                owners |= dict.fromkeys(members.tolist(), mode.frequency)
                modes.append(mode)
        entries = zip(found.frequencies.tolist(), found.damping_ratios.tolist(), found.orders.tolist(), strict=True)
        poles += [FoundPole(*entry, owners.get(at)) for at, entry in enumerate(entries)]
    return _merged(modes, poles)


def _merged(modes: list[FoundMode], poles: list[FoundPole]) -> tuple[list[FoundMode], list[FoundPole]]:
    """Two levels may find one mode, and high orders may split one in two. The better determined stands for both."""
    kept: list[FoundMode] = []
    standing_for: dict[float | None, float] = {}
    for mode in sorted(modes, key=lambda mode: mode.frequency_std):
        better = next((other for other in kept if _same(mode, other)), mode)
        standing_for[mode.frequency] = better.frequency
        if better is mode:
            kept.append(mode)
    poles = [replace(pole, cluster=standing_for.get(pole.cluster)) for pole in poles]
    return sorted(kept, key=lambda mode: mode.frequency), poles


def _principal_directions(outputs: Floats) -> Floats:
    """The identity, unless the outputs are too many or one repeats others."""
    variances, directions = np.linalg.eigh(outputs @ outputs.T)
    kept = min(MOST_COMPONENTS, int(np.sum(variances > 1e-12 * variances[-1])))
    return np.eye(len(outputs)) if kept == len(outputs) else directions[:, -kept:]


def _sample_counts(samples: int, channels: int, low: float, high: float) -> list[int]:
    """The record's length at each level, fastest first. `low` and `high` are in cycles a sample."""
    least = LEAST_SAMPLES * max(channels, 4)
    counts = [min(samples, max(least, fft.next_fast_len(int(samples * high / 0.4) + 1, real=True)))]
    while counts[-1] >= 2 * least and LOWEST * counts[-1] > low * samples:
        counts.append(fft.next_fast_len(max(least, counts[-1] // DECIMATION), real=True))
    return counts


def _same(mode: FoundMode, other: FoundMode) -> bool:
    """Whether they are alike in shape, and the data do not part their frequencies."""
    half_width = max(mode.damping_ratio, other.damping_ratio) * mode.frequency
    reach = half_width + 2 * np.hypot(mode.frequency_std, other.frequency_std)
    return mode.mac(other) > 0.7 and bool(abs(mode.frequency - other.frequency) < reach)


def _poles_and_shapes(modes: list[FoundMode], scales: Floats) -> tuple[Complexes, Complexes]:
    """The shapes are those of the standardised outputs, a column a mode."""
    shapes = np.array([mode.complex_shape / scales for mode in modes]).reshape(-1, scales.size).T
    return np.array([mode.pole for mode in modes], complex), shapes


def _decays(mode: FoundMode, duration: float) -> bool:
    """Whether it can be told from the hum of a machine, which has no damping."""
    fades_within_record = -mode.pole.real * duration > 1
    return fades_within_record and mode.damping_ratio > min(LEAST_DAMPING, 3 * mode.damping_ratio_std)


def _confirmed(candidates: list[FoundMode], spectra: resonance.Spectra, scales: Floats) -> list[FoundMode]:
    """With inputs, a mode must answer to them or stand well out of the spectrum. Without, it must be a peak."""
    poles, shapes = _poles_and_shapes(candidates, scales)
    duration = spectra.samples / spectra.rate
    modes = []
    for at, (mode, shape) in enumerate(zip(candidates, shapes.T, strict=True)):
        prominence = resonance.prominence(spectra, mode.pole, shape)
        if spectra.inputs.size:
            driven = resonance.driven(spectra, poles, at, shape)
            listed = driven > DRIVEN[0] or prominence > PROMINENT[1]
            clear = driven > DRIVEN[1]
        else:
            listed = prominence > PROMINENT[0]
            clear = prominence > PROMINENT[1] and _decays(mode, duration)
        if listed:
            modes.append(replace(mode, share=resonance.share(spectra, mode.pole, shape), clear=clear))
    return modes
