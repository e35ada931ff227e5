"""Correcting records."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from kalmotion.core import progress
from kalmotion.core.errors import InputError, Skipped, shorten
from kalmotion.correction.pipeline import correct_record
from kalmotion.domain.record import Record
from kalmotion.earthquake.placing import narrow_to_event, placed_and_cut, with_common_event
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.intake import Intake
from kalmotion.io.parsing import InputFile
from kalmotion.io.reading import Reading
from kalmotion.options import CorrectionOptions
from kalmotion.results.correction import CorrectionResult, RecordResult
from kalmotion.settings import Settings
from kalmotion.workflows.inputs import provenance
from kalmotion.workflows.measuring import measure_record

MOST_REASONS = 5
HARMLESS = ("not_a_channel", "superseded")  # these are never why nothing is left


def correct_records(
    sources: Sequence[InputFile], options: CorrectionOptions, settings: Settings, stored: Sequence[Upload] = ()
) -> CorrectionResult:
    result = correct_what_can_be(sources, options, settings, stored)
    if not result.records:
        raise nothing_usable(result.skipped)
    return result


def correct_what_can_be(
    sources: Sequence[InputFile],
    options: CorrectionOptions,
    settings: Settings,
    stored: Sequence[Upload] = (),
    sensor: str | None = None,
    span: tuple[float, float] | None = None,
) -> CorrectionResult:
    reading = start_reading(sources, options, settings, stored, sensor)
    if span:
        reading.occasions = [inside for each in reading.occasions if (inside := each.within(*span)).stretches]
    records: list[RecordResult] = []
    for at, record in enumerate(reading.records()):
        with progress.part(at / len(reading.occasions), (at + 1) / len(reading.occasions)):
            if found := correct_one(record, options, reading.skipped):
                records.append(found if options.series else found.without_series())
    head = with_common_event(head_of(sources, reading, options), (record.event for record in records))
    return head.model_copy(update={"records": tuple(records)})


def start_reading(
    sources: Sequence[InputFile],
    options: CorrectionOptions,
    settings: Settings,
    stored: Sequence[Upload] = (),
    sensor: str | None = None,
    scratch: Path | None = None,
) -> Reading:
    """`stored` are the operator's files, if they were looked up already. `sensor` picks one."""
    if len(options.periods) > settings.max_periods:
        raise settings.past("max_periods", f"{len(options.periods):,} periods were asked for", "Ask for fewer")
    context = ReadContext(settings, options.sampling_rate, gnss=True, scratch=scratch)
    reading = Reading(Intake.of(sources, context, options.instrument, stored, sensor), options, settings)
    if reading.origin and reading.to_be_cut:
        narrow_to_event(reading, reading.origin)
    return reading


def head_of(sources: Sequence[InputFile], reading: Reading, options: CorrectionOptions) -> CorrectionResult:
    """The result without its records, once they have all been read."""
    inputs = provenance([*sources, *reading.stored], options)
    fault = reading.rupture and reading.rupture.segments
    return CorrectionResult(
        records=(), skipped=tuple(reading.skipped), provenance=inputs, event=reading.origin, rupture=fault
    )


def correct_one(record: Record, options: CorrectionOptions, skipped: list[Skipped]) -> RecordResult | None:
    with progress.part(0, 0.75):  # the measures take the rest
        corrected = correct_record(placed_and_cut(record), options)
    skipped.extend(corrected.skipped)
    return measure_record(corrected.record, corrected.motions, options) if corrected.motions else None


def nothing_usable(skipped: Sequence[Skipped]) -> InputError:
    if not skipped:
        return InputError(
            "no_waveform", "The files hold no waveform. Add the record itself, such as its MiniSEED file."
        )
    skipped = [entry for entry in skipped if entry.code not in HARMLESS] or skipped
    sources: dict[str, list[str]] = defaultdict(list)
    for entry in skipped:
        sources[entry.message].append(entry.source)
    reasons = [f"{shorten(', '.join(names), 200)}: {message}" for message, names in sources.items()]
    more = [f"{len(reasons) - MOST_REASONS} more reasons are left out."] if len(reasons) > MOST_REASONS else []
    return InputError(skipped[0].code, " ".join(reasons[:MOST_REASONS] + more))
