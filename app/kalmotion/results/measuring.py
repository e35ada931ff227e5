"""From the ground motions of one sensor to its result."""

from collections.abc import Sequence

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.correction.motion import GroundMotion
from kalmotion.measures import fourier, intensity
from kalmotion.measures.oscillators import peak_responses
from kalmotion.measures.rotation import directional_peaks
from kalmotion.options import CorrectionOptions
from kalmotion.records.record import Channel, Record
from kalmotion.results.correction import (
    ChannelResult,
    Corners,
    FourierSpectrum,
    InstrumentUsed,
    Measures,
    PermanentDisplacement,
    RecordResult,
    ResponseSpectrum,
    RotatedSpectrum,
    Tilt,
)
from kalmotion.units import G

SHARED_SHAKING = 0.9  # of each component's Arias intensity, which must fall in the time that all of them cover


def measure_record(record: Record, motions: Sequence[GroundMotion], options: CorrectionOptions) -> RecordResult:
    periods, damping = np.array(options.periods), options.damping
    displacements: dict[int, Floats] = {}
    rotated: list[RotatedSpectrum | None] = [None, None]
    pair = record.horizontal_pair()
    if pair and (plane := _together([record.channels[at] for at in pair], [motions[at] for at in pair])) is not None:
        peaks = peak_responses(plane[0], motions[pair[0]].rate, periods, damping)
        displacements = dict(zip(pair, peaks.along, strict=True))
        of_ground = np.array([directional_peaks(*series) for series in plane])
        for index, percentile in enumerate((50, 100)):
            pga, pgv, pgd = np.percentile(of_ground, percentile, axis=1)
            psa = np.percentile(peaks.around, percentile, axis=1) * (2 * np.pi / periods) ** 2
            rotated[index] = RotatedSpectrum(period=periods, damping=damping, psa=psa, pga=pga, pgv=pgv, pgd=pgd)

    channels = []
    for at, (channel, motion) in enumerate(zip(record.channels, motions, strict=True)):
        if at not in displacements:
            displacements[at] = peak_responses(motion.series.acceleration[None], motion.rate, periods, damping).along[0]
        channels.append(_channel_result(channel, motion, _response_spectrum(periods, damping, displacements[at])))
    return RecordResult(id=record.id, channels=tuple(channels), rotd50=rotated[0], rotd100=rotated[1])


def _together(channels: Sequence[Channel], motions: Sequence[GroundMotion]) -> Floats | None:
    """(quantities, components, samples) on one time axis, with zeros where a component was not recorded."""
    if any(abs(channel.rate / channels[0].rate - 1) > 1e-6 for channel in channels):
        return None
    starts = np.array([round(channel.seconds_after(channels[0]) * channel.rate) for channel in channels])
    starts -= starts.min()
    ends = starts + [channel.samples.size for channel in channels]
    if starts.max() >= ends.min():
        return None
    plane = np.zeros((3, len(channels), ends.max()))
    for at, motion in enumerate(motions):
        series = motion.series
        plane[:, at, starts[at] : ends[at]] = series.acceleration, series.velocity, series.displacement
    power = plane[0] ** 2
    shared = power[:, starts.max() : ends.min()].sum(axis=1) >= SHARED_SHAKING * power.sum(axis=1)
    return plane if shared.all() else None


def _response_spectrum(periods: Floats, damping: float, displacement: Floats) -> ResponseSpectrum:
    omega = 2 * np.pi / periods
    return ResponseSpectrum(
        period=periods, damping=damping, psa=displacement * omega**2, psv=displacement * omega, sd=displacement
    )


def _channel_result(channel: Channel, motion: GroundMotion, spectrum: ResponseSpectrum) -> ChannelResult:
    instrument, series, lasting = channel.instrument, motion.series, motion.lasting
    tilt = lasting.baseline.times(1 / G) if lasting and not channel.orientation.vertical else None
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
        ),
        acceleration=series.acceleration,
        velocity=series.velocity,
        displacement=series.displacement,
        displacement_std=motion.displacement_std,
        permanent_displacement=lasting
        and PermanentDisplacement(value=lasting.offset.value, std=lasting.offset.std, resolved=lasting.resolved),
        tilt=tilt and Tilt(value=tilt.value, std=tilt.std),
        corners=motion.corners and Corners(highpass=motion.corners[0], lowpass=motion.corners[1]),
        measures=_measures(motion),
        response_spectrum=spectrum,
        fourier_spectrum=_fourier_spectrum(motion),
        usable_period=motion.usable_period,
        flags=channel.flags + motion.flags,
    )


def _measures(motion: GroundMotion) -> Measures:
    series, rate = motion.series, motion.rate
    buildup = intensity.arias_buildup(series.acceleration, rate)
    return Measures(
        pga=intensity.peak(series.acceleration),
        pgv=intensity.peak(series.velocity),
        pgd=intensity.peak(series.displacement),
        arias_intensity=buildup[-1],
        cav=intensity.cumulative_absolute_velocity(series.acceleration, rate),
        duration_5_75=intensity.significant_duration(buildup, rate, 0.05, 0.75),
        duration_5_95=intensity.significant_duration(buildup, rate, 0.05, 0.95),
    )


def _fourier_spectrum(motion: GroundMotion) -> FourierSpectrum:
    rows = np.array([motion.raw, motion.instrument_corrected, motion.series.acceleration])
    frequency, (raw, corrected, estimated) = fourier.smoothed_amplitudes(rows, motion.rate)
    noise = fourier.expected_amplitude(motion.noise.density(frequency), motion.raw.size / motion.rate)
    return FourierSpectrum(
        frequency=frequency, raw=raw, instrument_corrected=corrected, estimated=estimated, noise=noise
    )
