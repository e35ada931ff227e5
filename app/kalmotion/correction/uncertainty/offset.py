"""Whether a record can show a permanent displacement at all, and the flags that say what became of it."""

from collections.abc import Sequence

from kalmotion.core.errors import Flag
from kalmotion.correction.fit.subtraction import ComponentEstimate
from kalmotion.correction.motion import PermanentOffset

SPOILT = {"already_processed": "the record has been filtered already", "clipped": "the record is clipped"}


def why_unresolvable(estimate: ComponentEstimate, components: Sequence[ComponentEstimate]) -> str | None:
    """Return why this one of the sensor's `components` cannot show an offset, however large. None if it can."""
    analysis = estimate.analysis
    if analysis.steady:
        return "the record holds no event with a start and an end"
    if analysis.ends_during_shaking:
        return "the record ends during the shaking"
    if not analysis.quiet_start:
        return "the record has no quiet start"
    if estimate.gnss_constrained:
        return None
    if spoilt := next((why for code, why in SPOILT.items() if analysis.trace.channel.flagged(code)), None):
        return spoilt
    if any(each.bursts for each in components):
        return "the sensor has electrical bursts, and smaller ones may hide in the shaking"
    if not analysis.record.passes_dc:
        return "the instrument does not record a constant acceleration"
    return None


def offset_flags(permanent: PermanentOffset | None, *, keep_offset: bool) -> tuple[Flag, ...]:
    """Return a flag for an offset that is kept but not resolved, or resolved but removed."""
    if permanent and keep_offset and not permanent.resolved:
        why = permanent.why_unresolvable or "errors of the sensor could explain it as well"
        return (
            Flag(code="offset_unresolved", message=f"The series end at an offset that is not resolved, because {why}."),
        )
    if permanent and permanent.resolved and not keep_offset:
        message = f"A permanent displacement of {permanent.offset.value:.3g} m is left out. Keep the offset to see it."
        return (Flag(code="offset_removed", message=message),)
    return ()
