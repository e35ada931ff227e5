"""The default method."""

from dataclasses import replace

import numpy as np

from kalmotion import progress
from kalmotion.arrays import Floats
from kalmotion.correction import gnss, stretches
from kalmotion.correction.damage import SHORT_GAP, bridged, find_breaches
from kalmotion.correction.doubts import doubts_about
from kalmotion.correction.motion import GroundMotion, Lasting
from kalmotion.correction.smoothing import Estimate, Stretch
from kalmotion.correction.survey import survey_record
from kalmotion.correction.usable import usable_period
from kalmotion.errors import Flag
from kalmotion.records.record import Channel, Gnss

SPOILT = {"already_processed": "the record has been filtered already", "clipped": "the record is clipped"}
REFILLS = 1
LEFT_IN_DOUBT = 1e-3  # of the variance of a gap's velocity, once it is refilled


def correct(channel: Channel, beside: Gnss | None, *, keep: bool) -> GroundMotion:
    samples, rate = bridged(channel.samples, channel.rate), channel.rate
    spans = stretches.cut(samples, rate)
    fixes, flags = None, []
    if beside is not None:
        alone = [_fitted(channel, samples, span).estimate(keep=True) for span in spans]
        fixes, flag = gnss.match(beside, channel, stretches.join(alone, spans, rate, keep=True).series.displacement)
        flags.append(flag)

    surveys, estimates = [], []
    for span in spans:
        progress.report(span.own.start / samples.size)
        stretch = _fitted(channel, samples, span)
        inside = fixes and fixes.between(span.whole.start / rate, (span.whole.stop - 1) / rate)
        surveys.append(stretch.survey)
        estimates.append(stretch.estimate(keep=keep, fixes=inside))
    estimate = stretches.join(estimates, spans, rate, keep=keep)

    at = int(np.argmax([np.ptp(each.series.velocity) for each in estimates]))
    event = estimates[at].series.acceleration[surveys[at].event]
    corrected = np.concatenate(
        [survey.record.acceleration[span.inner] for survey, span in zip(surveys, spans, strict=True)]
    )
    return GroundMotion(
        rate=rate,
        series=estimate.series,
        raw=(samples - surveys[0].record.offset) / channel.instrument.sensitivity,
        instrument_corrected=corrected,
        noise=estimate.noise,
        usable_period=usable_period(event, rate, estimate.noise, estimates[at].lasting.baseline.value),
        flags=(*doubts_about(channel, surveys[0], surveys[at], surveys[-1]), *flags, *_notes(estimate, keep=keep)),
        displacement_std=np.sqrt(estimate.displacement_variance),
        lasting=estimate.lasting,
    )


def _fitted(channel: Channel, samples: Floats, span: stretches.Span) -> Stretch:
    """A long gap leaves a kink that would pass for long-period shaking, so it is filled again with what was learnt."""
    part, missing = samples[span.whole].copy(), np.isnan(channel.samples[span.whole])
    clipped = None if channel.clipped is None else channel.clipped[span.whole]
    for refills in range(REFILLS + 1):
        survey = survey_record(part, channel.rate, channel.instrument)
        breaches = find_breaches(survey.record.flattened, channel.rate, missing, clipped)
        gaps = {at: b for at, b in enumerate(breaches) if missing[b.start] and b.stop - b.start > SHORT_GAP}
        for at, gap in gaps.items() if refills else ():
            breaches[at] = replace(gap, velocity=LEFT_IN_DOUBT * gap.velocity)
        stretch = Stretch(
            survey, breaches, spoilt=next((why for code, why in SPOILT.items() if channel.flagged(code)), None)
        )
        if not gaps or refills == REFILLS:
            break
        excess = stretch.excess_in_breaches() * channel.instrument.sensitivity
        for at, gap in gaps.items():
            part[gap.start : gap.stop] -= excess[at]
    return stretch


def _notes(estimate: Estimate, *, keep: bool) -> list[Flag]:
    flags, lasting = [], estimate.lasting
    if keep and not lasting.resolved:
        message = f"The series end at an offset that is not resolved, because {_why_unresolved(lasting)}."
        flags.append(Flag(code="offset_unresolved", message=message))
    if lasting.resolved and not keep:
        message = f"A permanent displacement of {lasting.offset.value:.3g} m is left out. offset=keep holds it."
        flags.append(Flag(code="offset_removed", message=message))
    if not estimate.converged:
        message = "The noise and signal levels did not settle, so the error band may be too narrow. Look at the series."
        flags.append(Flag(code="not_converged", message=message))
    return flags


def _why_unresolved(lasting: Lasting) -> str:
    return lasting.obstacle or "errors of the sensor could explain it as well"
