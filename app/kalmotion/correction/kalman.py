"""The default method, for the components of one sensor together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from kalmotion.core import progress
from kalmotion.core.errors import Flag
from kalmotion.correction.fit.joining import join
from kalmotion.correction.fit.subtraction import ComponentEstimate, Stretch
from kalmotion.correction.gnss import matching
from kalmotion.correction.gnss.readings import Fixes
from kalmotion.correction.motion import GroundMotion, PermanentOffset, Uncertain
from kalmotion.correction.preprocess.components import ComponentTrace
from kalmotion.correction.preprocess.stretches import StretchBounds, cut
from kalmotion.correction.uncertainty import changes
from kalmotion.correction.uncertainty.calibration import with_calibration_errors
from kalmotion.correction.uncertainty.offset import offset_flags, why_unresolvable
from kalmotion.correction.uncertainty.signal_flags import signal_flags
from kalmotion.correction.uncertainty.usable import usable_period
from kalmotion.domain.record import Gnss, GnssOffset

NOT_CONVERGED = Flag(
    code="not_converged",
    message="The noise and signal levels did not settle, so the error band may be too narrow. Look at the series.",
)


def correct(
    traces: Sequence[ComponentTrace], gnss: Gnss | None, static: GnssOffset | None, *, keep_offset: bool
) -> list[GroundMotion]:
    windows = cut(traces)
    strongest = int(np.argmax([_peak(traces, window) for window in windows])) if len(windows) > 1 else 0
    fixes, offsets, gnss_flags = _matched(traces, windows, strongest, gnss, static)

    estimates = []
    for number, window in enumerate(windows):
        progress.report(number / len(windows))
        stretch = Stretch([trace.within(window.whole) for trace in traces])
        inside = {at: own.inside(traces[at].own(window.whole), traces[at].channel.rate) for at, own in fixes.items()}
        stretch.fuse({at: own for at, own in inside.items() if own}, offsets if number == strongest else {})
        estimates.append([stretch.estimate(at, keep_offset=keep_offset) for at in range(len(traces))])

    motions = []
    for at, trace in enumerate(traces):
        own = [each[at] for each in estimates]
        permanent = PermanentOffset(
            offset=reduce(add, (each.offset for each in own)),
            baseline=reduce(add, (each.baseline for each in own)),
            why_unresolvable=why_unresolvable(own[strongest], estimates[strongest]),
        )
        motions.append(
            _motion(trace, own, [window.of(trace) for window in windows], strongest, permanent, keep_offset=keep_offset)
        )
    gnss_constrained = [each.gnss_constrained for each in estimates[strongest]]
    return [
        replace(motion, flags=(*motion.flags, *flags, *offset_flags(motion.permanent, keep_offset=keep_offset)))
        for motion, flags in zip(with_calibration_errors(traces, motions, gnss_constrained), gnss_flags, strict=True)
    ]


def _peak(traces: Sequence[ComponentTrace], window: StretchBounds) -> float:
    return max(float(np.ptp(trace.scaled[trace.own(window.own)])) for trace in traces)


def _matched(
    traces: Sequence[ComponentTrace],
    windows: Sequence[StretchBounds],
    strongest: int,
    gnss: Gnss | None,
    static: GnssOffset | None,
) -> tuple[dict[int, Fixes], dict[int, Uncertain], list[list[Flag]]]:
    """GNSS along each component's axis, judged against the accelerometer alone, and the flags that say how it went."""
    fixes = {}
    offsets = {}
    flags: list[list[Flag]] = [[] for _ in traces]
    if gnss is None and static is None:
        return {}, {}, flags
    unaided = correct(traces, None, None, keep_offset=True)
    turn = None
    if gnss is not None:
        channels = [trace.channel for trace in traces]
        displacements = [motion.series.displacement for motion in unaided]
        gnss, lag = matching.synchronised(gnss, channels, displacements)
        turn = matching.heading_error(gnss, channels, displacements)
        message = f"{gnss.source} fits the accelerogram only with {lag:+.1f} s added to its times, so that was done."
        flags = [[Flag(code="clock", message=message)] * bool(lag) for _ in traces]
    for at, (trace, alone) in enumerate(zip(traces, unaided, strict=True)):
        if gnss is not None:
            found, flag = matching.match(gnss, trace.channel, alone.series.displacement, turn)
            flags[at].append(flag)
            if found:
                fixes[at] = found
        if static is not None and alone.permanent:
            offset, notes = matching.project(static, trace.channel, alone.permanent.offset)
            flags[at] += notes
            if offset:
                offsets[at] = offset
    return fixes, offsets, flags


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
        raw=(trace.samples - analyses[0].record.offset) / channel.instrument.sensitivity,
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
