"""The default method, for the components of one sensor together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from kalmotion.core import progress
from kalmotion.core.errors import Flag
from kalmotion.correction.fit import matching
from kalmotion.correction.fit.joining import join
from kalmotion.correction.fit.stretch import ComponentEstimate, Stretch
from kalmotion.correction.model.gnss import Fixes
from kalmotion.correction.motion import GroundMotion, Lasting, Uncertain
from kalmotion.correction.preprocess.parts import Part
from kalmotion.correction.preprocess.stretches import StretchBounds, cut
from kalmotion.correction.uncertainty import changes
from kalmotion.correction.uncertainty.calibration import with_calibration_errors
from kalmotion.correction.uncertainty.first_flags import survey_flags
from kalmotion.correction.uncertainty.offset import obstacle, offset_flags
from kalmotion.correction.uncertainty.usable import usable_period
from kalmotion.domain.record import Gnss, GnssOffset

NOT_CONVERGED = Flag(
    code="not_converged",
    message="The noise and signal levels did not settle, so the error band may be too narrow. Look at the series.",
)


def correct(parts: Sequence[Part], gnss: Gnss | None, static: GnssOffset | None, *, keep: bool) -> list[GroundMotion]:
    windows = cut(parts)
    strongest = int(np.argmax([_peak(parts, window) for window in windows])) if len(windows) > 1 else 0
    fixes, offsets, gnss_flags = _matched(parts, windows, strongest, gnss, static)

    estimates = []
    for number, window in enumerate(windows):
        progress.report(number / len(windows))
        stretch = Stretch([part.within(window.whole) for part in parts])
        inside = {at: own.inside(parts[at].own(window.whole), parts[at].channel.rate) for at, own in fixes.items()}
        stretch.fuse({at: own for at, own in inside.items() if own}, offsets if number == strongest else {})
        estimates.append([stretch.estimate(at, keep=keep) for at in range(len(parts))])

    motions = []
    for at, part in enumerate(parts):
        own = [each[at] for each in estimates]
        lasting = Lasting(
            offset=reduce(add, (each.offset for each in own)),
            baseline=reduce(add, (each.baseline for each in own)),
            obstacle=obstacle(own[strongest], estimates[strongest]),
        )
        motions.append(_motion(part, own, [window.of(part) for window in windows], strongest, lasting, keep=keep))
    watched = [each.watched for each in estimates[strongest]]
    return [
        replace(motion, flags=(*motion.flags, *flags, *offset_flags(motion.lasting, keep=keep)))
        for motion, flags in zip(with_calibration_errors(parts, motions, watched), gnss_flags, strict=True)
    ]


def _peak(parts: Sequence[Part], window: StretchBounds) -> float:
    return max(float(np.ptp(part.scaled[part.own(window.own)])) for part in parts)


def _matched(
    parts: Sequence[Part],
    windows: Sequence[StretchBounds],
    strongest: int,
    gnss: Gnss | None,
    static: GnssOffset | None,
) -> tuple[dict[int, Fixes], dict[int, Uncertain], list[list[Flag]]]:
    """GNSS along each component's axis, judged against the accelerometer alone, and the flags that say how it went."""
    fixes = {}
    offsets = {}
    flags: list[list[Flag]] = [[] for _ in parts]
    if gnss is None and static is None:
        return {}, {}, flags
    unaided = correct(parts, None, None, keep=True)
    turn = None
    if gnss is not None:
        channels = [part.channel for part in parts]
        displacements = [motion.series.displacement for motion in unaided]
        gnss, lag = matching.synchronised(gnss, channels, displacements)
        turn = matching.heading_error(gnss, channels, displacements)
        message = f"{gnss.source} fits the accelerogram only with {lag:+.1f} s added to its times, so that was done."
        flags = [[Flag(code="clock", message=message)] * bool(lag) for _ in parts]
    for at, (part, alone) in enumerate(zip(parts, unaided, strict=True)):
        if gnss is not None:
            found, flag = matching.match(gnss, part.channel, alone.series.displacement, turn)
            flags[at].append(flag)
            if found:
                fixes[at] = found
        if static is not None and alone.lasting:
            offset, notes = matching.project(static, part.channel, alone.lasting.offset)
            flags[at] += notes
            if offset:
                offsets[at] = offset
    return fixes, offsets, flags


def _motion(
    part: Part,
    estimates: Sequence[ComponentEstimate],
    windows: Sequence[StretchBounds],
    strongest: int,
    lasting: Lasting,
    *,
    keep: bool,
) -> GroundMotion:
    channel = part.channel
    main = estimates[strongest]
    rate = channel.rate
    surveys = [each.survey for each in estimates]
    series, variance = join(estimates, windows, rate, keep=keep)
    period = usable_period(main.series.acceleration[main.survey.event], rate, main.noise, main.baseline.value)

    flags = list(survey_flags(channel, surveys[0], main.survey, surveys[-1]))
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
        raw=(part.samples - surveys[0].record.offset) / channel.instrument.sensitivity,
        instrument_corrected=np.concatenate(
            [survey.record.acceleration[window.inner] for survey, window in zip(surveys, windows, strict=True)]
        ),
        noise=main.noise,
        usable_period=period and changes.longest_untouched_period(main, period),
        flags=tuple(flags),
        displacement_std=np.sqrt(variance),
        lasting=lasting,
        errors=replace(main.errors, grid=main.errors.grid.shifted(windows[strongest].whole.start, part.samples.size)),
    )
