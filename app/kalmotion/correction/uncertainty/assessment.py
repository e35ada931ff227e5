"""A sensor's estimates, joined and given their error bars, usable periods and flags."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from kalmotion.core.errors import Flag
from kalmotion.correction.fit.joining import join
from kalmotion.correction.fit.subtraction import ComponentEstimate
from kalmotion.correction.motion import GroundMotion, PermanentOffset
from kalmotion.correction.preprocess.components import ComponentTrace
from kalmotion.correction.preprocess.stretches import StretchBounds
from kalmotion.correction.uncertainty import changes
from kalmotion.correction.uncertainty.calibration import with_calibration_errors
from kalmotion.correction.uncertainty.offset import offset_flags, why_unresolvable
from kalmotion.correction.uncertainty.signal_flags import signal_flags
from kalmotion.correction.uncertainty.usable import usable_period

NOT_CONVERGED = Flag(
    code="not_converged",
    message="The noise and signal levels did not settle, so the error band may be too narrow. Look at the series.",
)


def assess(
    traces: Sequence[ComponentTrace],
    windows: Sequence[StretchBounds],
    estimates: Sequence[Sequence[ComponentEstimate]],
    strongest: int,
    gnss_flags: Mapping[int, Sequence[Flag]],
    *,
    keep_offset: bool,
) -> list[GroundMotion]:
    """Return each component's ground motion, from its `estimates` in each window. The `strongest` window decides."""
    motions = []
    for at, trace in enumerate(traces):
        own = [each[at] for each in estimates]
        permanent = PermanentOffset(
            offset=reduce(add, (each.offset for each in own)),
            baseline=reduce(add, (each.baseline for each in own)),
            why_unresolvable=why_unresolvable(own[strongest], estimates[strongest]),
        )
        own_windows = [window.of(trace) for window in windows]
        motions.append(_motion(trace, own, own_windows, strongest, permanent, keep_offset=keep_offset))
    motions = with_calibration_errors(traces, motions, [each.gnss_constrained for each in estimates[strongest]])
    for at, motion in enumerate(motions):
        flags = (*motion.flags, *gnss_flags.get(at, ()), *offset_flags(motion.permanent, keep_offset=keep_offset))
        motions[at] = replace(motion, flags=flags)
    return motions


def _motion(
    trace: ComponentTrace,
    estimates: Sequence[ComponentEstimate],
    windows: Sequence[StretchBounds],
    strongest: int,
    permanent: PermanentOffset,
    *,
    keep_offset: bool,
) -> GroundMotion:
    channel = trace.channel
    main = estimates[strongest]
    rate = channel.rate
    analyses = [each.analysis for each in estimates]
    series, variance = join(estimates, windows, rate, keep_offset=keep_offset)
    period = usable_period(main.series.acceleration[main.analysis.event], rate, main.noise, main.baseline.value)

    flags = list(signal_flags(channel, analyses[0], main.analysis, analyses[-1]))
    bursts = [
        (window.whole.start + burst.start, window.whole.start + burst.stop - 1, burst.velocity)
        for estimate, window in zip(estimates, windows, strict=True)
        for burst in estimate.bursts
        if window.inner.start <= burst.start < window.inner.stop
    ]
    if bursts:
        flags.append(changes.burst_flag(np.array(bursts)[:, :2] / rate, np.array(bursts)[:, 2].sum()))
    if disturbed := changes.disturbance_flag(main, windows[strongest].whole.start / rate):
        flags.append(disturbed)
    flags += main.hidden.flags()
    if not all(each.converged for each in estimates):
        flags.append(NOT_CONVERGED)
    return GroundMotion(
        rate=rate,
        series=series,
        raw=(trace.samples - analyses[0].record.offset) / trace.instrument.sensitivity,
        instrument_corrected=np.concatenate(
            [analysis.record.acceleration[window.inner] for analysis, window in zip(analyses, windows, strict=True)]
        ),
        noise=main.noise,
        usable_period=period and changes.longest_untouched_period(main, period),
        flags=tuple(flags),
        displacement_std=np.sqrt(variance),
        permanent=permanent,
        errors=replace(main.errors, grid=main.errors.grid.shifted(windows[strongest].whole.start, trace.samples.size)),
    )
