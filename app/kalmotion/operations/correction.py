"""Correcting records."""

from collections import defaultdict
from collections.abc import Sequence

from kalmotion.correction.methods import correct_channel
from kalmotion.correction.orienting import to_north_east_up
from kalmotion.errors import InputError, shorten
from kalmotion.operations.inputs import provenance
from kalmotion.options import CorrectionOptions
from kalmotion.records.contents import Skipped
from kalmotion.records.gathering import Source
from kalmotion.records.reading import read_records
from kalmotion.records.record import Record
from kalmotion.results.correction import CorrectionResult
from kalmotion.results.measuring import measure_record
from kalmotion.settings import Settings

MOST_REASONS = 5


def correct_records(sources: Sequence[Source], options: CorrectionOptions, settings: Settings) -> CorrectionResult:
    if len(options.periods) > settings.max_periods:
        raise settings.past("max_periods", f"{len(options.periods):,} periods were asked for", "Ask for fewer")
    reading = read_records(sources, options, settings)
    records, skipped = [], list(reading.skipped)
    for record in reading.records:
        channels, motions = [], []
        for channel in record.channels:
            try:
                motions.append(correct_channel(channel, record.gnss, options))
                channels.append(channel)
            except InputError as error:
                skipped.append(Skipped.because(channel.id, error))
        if options.rotate:
            channels, motions = to_north_east_up(record.id, channels, motions)
        if channels:
            records.append(measure_record(Record(record.id, tuple(channels)), motions, options))
    if not records:
        raise nothing_usable(skipped)
    result = CorrectionResult(
        records=tuple(records), skipped=tuple(skipped), provenance=provenance([*sources, *reading.from_folder], options)
    )
    return result if options.series else result.without_series()


def nothing_usable(skipped: Sequence[Skipped]) -> InputError:
    if not skipped:
        return InputError(
            "no_waveform", "The files hold no waveform. Add the record itself, such as its MiniSEED file."
        )
    sources: dict[str, list[str]] = defaultdict(list)
    for entry in skipped:
        sources[entry.message].append(entry.source)
    reasons = [f"{shorten(', '.join(names), 200)}: {message}" for message, names in sources.items()]
    more = [f"{len(reasons) - MOST_REASONS} more reasons are left out."] if len(reasons) > MOST_REASONS else []
    return InputError(skipped[0].code, " ".join(reasons[:MOST_REASONS] + more))
