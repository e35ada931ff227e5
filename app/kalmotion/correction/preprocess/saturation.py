"""Finding where a seismometer, or its digitiser, was driven past its range."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats, Mask
from kalmotion.core.errors import Flag
from kalmotion.correction.preprocess.levelling import bridged_output
from kalmotion.correction.series import integral
from kalmotion.domain.record import Channel
from kalmotion.instruments.instrument import Seismometer

FULL_SCALES = (2**23, 2**25)  # counts, of digitisers with 24 and 26 bits
AT_FULL_SCALE = (0.9, 1.1)  # of it: the input stage may limit sooner, and the anti-alias filter overshoots
NEAR_LIMIT = 4e-3  # m/s. Broadbands are linear up to about 8 to 26 mm/s, and a tilted element to less
NEAR_FULL_SCALE = 0.4  # of 24 bits, for a sensor of high gain, whose limit is lower
LEAST_TRANSIENT = 0.01  # of the peak velocity
OVER_WAVES = 5.0  # the transient over the long-period waves that pass at the same time
STRONG = 0.5  # of the peak: the samples in which it may have saturated
AFTER_SECONDS = (10.0, 60.0)  # the least and the most of the record in which the transient is measured


def at_full_scale(samples: Floats, seismometer: Seismometer) -> Mask:
    """Return which samples are at the end of a digitiser's range, if that is where the record's peak lies."""
    size = np.nan_to_num(np.abs(samples))
    for full_scale in FULL_SCALES:
        low, high = (share * full_scale for share in AT_FULL_SCALE)
        if seismometer.output_unit == "counts" and low < size.max() < high:
            return np.asarray(size > low)
    return np.zeros(samples.size, bool)


def with_soft_clipping(channels: Sequence[Channel]) -> tuple[Channel, ...]:
    """Return a sensor's channels, with the flag `clipped` on each in which a seismometer's feedback saturated.

    The sign is a long-period transient after shaking near the limit. Each output of a Galperin sensor mixes its three
    elements, so it is enough that any component came near. A neighbour without a transient was not touched.
    A short-period sensor's transient is too brief to tell from the shaking.
    """
    if not any(map(_near_limit, channels)):
        return tuple(channels)
    return tuple(map(_flagged_if_saturated, channels))


def _near_limit(channel: Channel) -> bool:
    if (sensor := channel.seismometer) is None:
        return False
    peak = np.nanmax(np.abs(channel.samples - np.nanmedian(channel.samples)))
    many_counts = sensor.output_unit == "counts" and NEAR_FULL_SCALE < peak / FULL_SCALES[0] < 1
    return bool(channel.flagged("clipped") or many_counts or peak > NEAR_LIMIT * abs(sensor.velocity_sensitivity))


def _flagged_if_saturated(channel: Channel) -> Channel:
    sensor, rate = channel.seismometer, channel.rate
    if sensor is None or not sensor.broadband or channel.flagged("clipped"):
        return channel
    output = bridged_output(channel.samples, rate, sensor) / sensor.velocity_sensitivity
    shaking = np.abs(signal.sosfilt(signal.butter(2, 0.1, "high", fs=rate, output="sos"), output - output[0]))
    first, last = np.flatnonzero(shaking >= STRONG * shaking.max())[[0, -1]].tolist()
    share = _transient(output, rate, sensor, first, last) / shaking.max()
    if share < LEAST_TRANSIENT:
        return channel
    message = (
        f"The seismometer saturated between {first / rate:.1f} and {last / rate:.1f} s: shaking near its limit left a "
        f"long-period transient of {share:.0%} of the peak velocity. Its peaks may be too low. Use an accelerometer."
    )
    flag = Flag(code="clipped", message=message, intervals=((first / rate, last / rate),))
    return replace(channel, flags=(*channel.flags, flag))


def _transient(output: Floats, rate: float, sensor: Seismometer, first: int, last: int) -> float:
    """The size (m/s) of the sensor's own swing after the samples `first` to `last`; 0 if waves could explain it.

    With the response undone, v = y + 2hω ∫y + ω² ∬y, the swing is a straight line, and ground at rest is zero.
    """
    least, most = (int(seconds * rate) for seconds in AFTER_SECONDS)
    if first < rate or output.size - last < least:
        return 0.0
    omega, damping = sensor.pendulum.circular_frequency, sensor.pendulum.damping_ratio
    start = max(0, first - most)
    part = output[start : last + most]
    part = part - np.average(part[: first - start], weights=np.hanning(first - start))
    once = integral(part, rate)
    velocity = part + 2 * damping * omega * once + omega**2 * integral(once, rate)
    slow = signal.sosfiltfilt(signal.butter(2, 0.2, fs=rate, output="sos"), velocity)[last - start :]
    time = np.arange(slow.size) / rate
    slope, level = np.polyfit(time, slow, 1)
    size = float(max(abs(level), abs(slope) / omega))
    return size if size > OVER_WAVES * np.std(slow - level - slope * time) else 0.0
