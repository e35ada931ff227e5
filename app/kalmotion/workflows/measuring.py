"""From the ground motions of one sensor to its result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.units import G
from kalmotion.correction.motion import GroundMotion
from kalmotion.correction.uncertainty.peaks import pgd_std, pgv_std, psa_std
from kalmotion.domain.record import Channel, Record, common_axis
from kalmotion.measures import fourier, intensity
from kalmotion.measures.oscillators import Peaks, peak_responses
from kalmotion.measures.rotation import directional_peaks
from kalmotion.options import CorrectionOptions
from kalmotion.results.correction import (
    STANDARD_DAMPING,
    STANDARD_PERIODS,
    ChannelResult,
    Corners,
    EffectiveAmplitudeSpectrum,
    FourierSpectrum,
    InstrumentUsed,
    Measures,
    PermanentDisplacement,
    RecordResult,
    ResponseSpectrum,
    RotatedSpectrum,
    Tilt,
)
from kalmotion.results.verdicts import judged
from kalmotion.results.words import TRACES

SHARED_SHAKING = 0.9  # of each component's Arias intensity, which must fall in the time that all of them cover
_STANDARD = np.array([*STANDARD_PERIODS.values()])


def measure_record(record: Record, motions: Sequence[GroundMotion], options: CorrectionOptions) -> RecordResult:
    """Return the record's result: each channel's series, measures and spectra, and those of the horizontal pair."""
    pair: tuple[int, ...] = record.horizontal_pair() or ()
    jma_intensity = _jma_intensity(record.channels, motions) if pair and len(motions) == 3 else None
    plane = (
        _together([record.channels[at] for at in pair], [motions[at] for at in pair], list(TRACES)) if pair else None
    )
    groups = [] if plane is None else [(pair, plane[0])]
    groups += [
        ((at,), motion.series.acceleration[None]) for at, motion in enumerate(motions) if not groups or at not in pair
    ]

    periods, channels = np.array(options.periods), {}
    rotated: dict[int, list[RotatedSpectrum]] = {}
    of_pair: dict[str, Any] = {}
    for members, accelerations in groups:
        rate = motions[members[0]].rate
        peaks, standard, housner = _peaks(accelerations, rate, periods, options.damping)
        for row, at in enumerate(members):
            spectra = [
                _response_spectrum(motions[at], periods, damping, found.along[row]) for damping, found in peaks.items()
            ]
            clipped = record.channels[at].flagged("clipped")
            measures = _measures(motions[at], housner[row], standard.along[row], clipped=clipped)
            channels[at] = _channel_result(record.channels[at], motions[at], spectra, measures, raw=options.with_raw)
        if plane is not None and members == pair:
            ground = np.array([directional_peaks(*series) for series in plane])
            rotated = {percentile: _rotated(ground, periods, peaks, percentile) for percentile in (50, 100)}
            frequency, amplitude = fourier.effective_amplitudes(accelerations, rate)
            of_pair = {
                "rotd50_standard": _at_standard_periods(rotated[50][0], standard),
                "geometric_mean": _geometric_mean(channels[pair[0]], channels[pair[1]]),
                "effective_amplitude_spectrum": EffectiveAmplitudeSpectrum(frequency=frequency, amplitude=amplitude),
            }
    several = bool(rotated) and len(rotated[50]) > 1
    result = RecordResult(
        id=record.id,
        channels=tuple(channels[at] for at in sorted(channels)),
        rotd50=rotated[50][0] if rotated else None,
        rotd100=rotated[100][0] if rotated else None,
        rotd50_spectra=tuple(rotated[50]) if several else None,
        rotd100_spectra=tuple(rotated[100]) if several else None,
        jma_intensity=jma_intensity,
        sensor_type="seismometer" if any(each.seismometer for each in record.channels) else "accelerometer",
        station=record.station,
        event=record.origin,
        distances=record.distances,
        window=record.window,
        mmi=intensity.mercalli_intensity(max(channels[at].measures.pgv for at in pair)) if pair else None,
        **of_pair,
    )
    return judged(result)


def _jma_intensity(channels: Sequence[Channel], motions: Sequence[GroundMotion]) -> float | None:
    space = _together(channels, motions, ["acceleration"])
    return None if space is None else intensity.jma_intensity(space[0], motions[0].rate)


def _peaks(
    accelerations: Floats, rate: float, periods: Floats, dampings: Sequence[float]
) -> tuple[dict[float, Peaks], Peaks, Floats]:
    """The peaks at each damping; and, whatever was asked for, those at the standard periods and Housner's intensity."""
    # These periods ride along with the others, since a pass of their own would cost several times as much.
    asked = periods if STANDARD_DAMPING in dampings else periods[:0]
    standard = slice(asked.size, asked.size + _STANDARD.size)
    every = np.r_[asked, _STANDARD, intensity.HOUSNER_PERIODS]
    together = peak_responses(accelerations, rate, every, STANDARD_DAMPING, turned=slice(standard.stop))
    peaks = {
        damping: together.at(slice(asked.size))
        if damping == STANDARD_DAMPING
        else peak_responses(accelerations, rate, periods, damping)
        for damping in dampings
    }
    return peaks, together.at(standard), intensity.housner_intensity(together.along[:, standard.stop :])


def _rotated(ground: Floats, periods: Floats, peaks: dict[float, Peaks], percentile: int) -> list[RotatedSpectrum]:
    """`ground` holds the peaks of acceleration, velocity and displacement in each direction."""
    pga, pgv, pgd = np.percentile(ground, percentile, axis=1)
    spectra = {damping: np.percentile(found.around, percentile, axis=1) for damping, found in peaks.items()}
    return [
        RotatedSpectrum(period=periods, damping=damping, psa=sd * (2 * np.pi / periods) ** 2, pga=pga, pgv=pgv, pgd=pgd)
        for damping, sd in spectra.items()
    ]


def _at_standard_periods(rotd50: RotatedSpectrum, standard: Peaks) -> RotatedSpectrum:
    psa = np.median(standard.around, axis=1) * (2 * np.pi / _STANDARD) ** 2
    return rotd50.model_copy(update={"period": _STANDARD.copy(), "damping": STANDARD_DAMPING, "psa": psa})


def _geometric_mean(first: ChannelResult, second: ChannelResult) -> RotatedSpectrum:
    return RotatedSpectrum(
        period=first.response_spectrum.period,
        damping=first.response_spectrum.damping,
        psa=np.sqrt(first.response_spectrum.psa * second.response_spectrum.psa),
        pga=np.sqrt(first.measures.pga * second.measures.pga),
        pgv=np.sqrt(first.measures.pgv * second.measures.pgv),
        pgd=np.sqrt(first.measures.pgd * second.measures.pgd),
    )


def _together(channels: Sequence[Channel], motions: Sequence[GroundMotion], quantities: Sequence[str]) -> Floats | None:
    """(quantities, components, samples) on one time axis, with zeros where a component was not recorded."""
    if (spans := common_axis(channels)) is None:
        return None
    starts, ends = spans
    plane = np.zeros((len(quantities), len(channels), ends.max()))
    for at, motion in enumerate(motions):
        for rows, quantity in zip(plane, quantities, strict=True):
            rows[at, starts[at] : ends[at]] = getattr(motion.series, quantity)
    power = plane[0] ** 2
    shared = power[:, starts.max() : ends.min()].sum(axis=1) >= SHARED_SHAKING * power.sum(axis=1)
    return plane if shared.all() else None


def _response_spectrum(motion: GroundMotion, periods: Floats, damping: float, displacement: Floats) -> ResponseSpectrum:
    omega = 2 * np.pi / periods
    psa = displacement * omega**2
    return ResponseSpectrum(
        period=periods,
        damping=damping,
        psa=psa,
        psv=displacement * omega,
        sd=displacement,
        psa_std=psa_std(motion, periods, damping, psa),
    )


def _channel_result(
    channel: Channel, motion: GroundMotion, spectra: list[ResponseSpectrum], measures: Measures, *, raw: bool
) -> ChannelResult:
    instrument, series, permanent = channel.instrument, motion.series, motion.permanent
    tilt = permanent.baseline.times(1 / G) if permanent and not channel.orientation.vertical else None
    return ChannelResult(
        id=channel.id,
        start_time=channel.start_time,
        sampling_rate=channel.rate,
        azimuth=channel.orientation.azimuth,
        dip=channel.orientation.dip,
        instrument=InstrumentUsed(
            id=instrument.id,
            name=instrument.name,
            sensitivity=instrument.sensitivity,
            output_unit=instrument.output_unit,
            velocity_sensitivity=channel.seismometer and channel.seismometer.velocity_sensitivity,
        ),
        acceleration=series.acceleration,
        velocity=series.velocity,
        displacement=series.displacement,
        displacement_std=motion.displacement_std,
        permanent_displacement=permanent
        and PermanentDisplacement(value=permanent.offset.value, std=permanent.offset.std, resolved=permanent.resolved),
        tilt=tilt and Tilt(value=tilt.value, std=tilt.std),
        corners=motion.corners and Corners(highpass=motion.corners[0], lowpass=motion.corners[1]),
        measures=measures,
        response_spectrum=spectra[0],
        response_spectra=tuple(spectra) if len(spectra) > 1 else None,
        fourier_spectrum=_fourier_spectrum(motion),
        usable_period=motion.usable_period,
        flags=channel.flags + motion.flags,
        raw=motion.recorded if raw else None,
        snr=channel.snr,
        usable_band=channel.usable_band,
    )


def _measures(motion: GroundMotion, housner: float, standard_sd: Floats, *, clipped: bool) -> Measures:
    series, rate = motion.series, motion.rate
    buildup = intensity.arias_buildup(series.acceleration, rate)
    return Measures(
        pga=intensity.peak(series.acceleration),
        pga_is_lower_bound=clipped,
        housner_intensity=housner,
        pgv=intensity.peak(series.velocity),
        pgd=intensity.peak(series.displacement),
        arias_intensity=buildup[-1],
        cav=intensity.cumulative_absolute_velocity(series.acceleration, rate),
        duration_5_75=intensity.significant_duration(buildup, rate, 0.05, 0.75),
        duration_5_95=intensity.significant_duration(buildup, rate, 0.05, 0.95),
        pgv_std=pgv_std(motion),
        pgd_std=pgd_std(motion),
        cav5=intensity.cav5(series.acceleration, rate),
        cav_standardised=intensity.standardised_cav(series.acceleration, rate),
        bracketed_duration=intensity.bracketed_duration(series.acceleration, rate),
        **dict(zip(STANDARD_PERIODS, standard_sd * (2 * np.pi / _STANDARD) ** 2, strict=True)),
    )


def _fourier_spectrum(motion: GroundMotion) -> FourierSpectrum:
    rows = motion.raw, motion.instrument_corrected, motion.series.acceleration
    frequency, (raw, corrected, estimated) = fourier.smoothed_amplitudes(rows, motion.rate)
    noise = fourier.expected_amplitude(motion.noise.density(frequency), motion.raw.size / motion.rate)
    return FourierSpectrum(
        frequency=frequency, raw=raw, instrument_corrected=corrected, estimated=estimated, noise=noise
    )
