"""Whether a record can show a permanent displacement at all, and the flags that say what became of it."""

from collections.abc import Sequence

from kalmotion.core.errors import Flag
from kalmotion.correction.fit.stretch import ComponentEstimate
from kalmotion.correction.motion import Lasting

SPOILT = {"already_processed": "the record has been filtered already", "clipped": "the record is clipped"}


def obstacle(estimate: ComponentEstimate, sisters: Sequence[ComponentEstimate]) -> str | None:
    """Why this component cannot show an offset, however large. `sisters` are all of the sensor's components."""
    survey = estimate.survey
    if survey.steady:
        return "the record holds no event with a start and an end"
    if survey.ends_during_shaking:
        return "the record ends during the shaking"
    if not survey.quiet_start:
        return "the record has no quiet start"
    if estimate.watched:
        return None
    if spoilt := next((why for code, why in SPOILT.items() if survey.part.channel.flagged(code)), None):
        return spoilt
    if any(each.bursts for each in sisters):
        return "the sensor has electrical bursts, and smaller ones may hide in the shaking"
    if not survey.record.passes_dc:
        return "the instrument does not record a constant acceleration"
    return None


def offset_flags(lasting: Lasting | None, *, keep: bool) -> tuple[Flag, ...]:
    if lasting and keep and not lasting.resolved:
        why = lasting.obstacle or "errors of the sensor could explain it as well"
        return (
            Flag(code="offset_unresolved", message=f"The series end at an offset that is not resolved, because {why}."),
        )
    if lasting and lasting.resolved and not keep:
        message = f"A permanent displacement of {lasting.offset.value:.3g} m is left out. Keep the offset to see it."
        return (Flag(code="offset_removed", message=message),)
    return ()
