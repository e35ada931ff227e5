"""What an export reads: a correction whose records are fetched one at a time, from memory or from disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from kalmotion.exports.files import Namer
from kalmotion.exports.rejections import rejection
from kalmotion.results.correction import ChannelResult, CorrectionResult, RecordResult
from kalmotion.results.verdicts import judged, upgraded


@dataclass(frozen=True)
class Corrected:
    head: CorrectionResult  # all but its records
    records: Callable[[], Iterator[RecordResult]]  # with the series, if it has them
    summaries: Callable[[], Iterator[RecordResult]]  # without

    @classmethod
    def of(cls, result: CorrectionResult) -> "Corrected":
        """Return the view of a result in memory, judged anew: a caller may have added flags, or kept it from 0.3.0."""
        records = [judged(upgraded(record)) for record in result.records]
        head = result.model_copy(update={"records": ()})
        return cls(head, lambda: iter(records), lambda: map(RecordResult.without_series, records))

    def channels(self) -> Iterator[tuple[str, ChannelResult, RecordResult]]:
        """Return each channel not rejected and its record, after a file name that no other record's channel has."""
        namer = Namer()
        for record in self.records():
            for channel in record.channels:
                name = namer.name(channel.id)
                if rejection(channel) is None:
                    yield name, channel, record
