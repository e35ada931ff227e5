"""A reviewer's decisions on a stored correction, and the exports that honour them.

review.json   the format version, and each rejected channel with its reason. The parts themselves never change.
"""

import threading
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import orjson

from kalmotion.core.errors import Flag, InputError, KalmotionError, Value
from kalmotion.core.storage import check_format, sync_folder, write_whole
from kalmotion.exports.source import Corrected
from kalmotion.options import Format
from kalmotion.results.correction import RecordResult
from kalmotion.results.verdicts import judged, upgraded
from kalmotion.runtime.tasks import Written
from kalmotion.workflows.parts import Parts, StoredRecord
from kalmotion.workflows.steps import export

FORMAT_VERSION = 1
_CHANGING = threading.Lock()  # one process owns a store


class Rejection(Value):
    record: int
    """The record's place in the result, from 0."""
    channel: int
    """The channel's place in its record, from 0."""
    id: str
    """The channel's."""
    reason: str
    time: datetime


class ReviewedParts(Parts):
    """A job's records with today's verdicts. A rejected channel has the flag `rejected`, with the reason."""

    def __init__(self, job_folder: Path) -> None:
        super().__init__(job_folder)
        self._review = job_folder / "review.json"

    def __getitem__(self, index: int) -> StoredRecord:
        part = super().__getitem__(index)
        assert part.fields is not None
        own = [each for each in self.rejections if each.record == index]
        if not own and part.fields.get("verdict"):
            return part
        for each in own:
            part.fields["channels"][each.channel]["flags"].append(Flag(code="rejected", message=each.reason))
        record = judged(upgraded(part.record(with_series=False)))
        return replace(part, fields=record.model_dump(mode="json"))

    @cached_property
    def rejections(self) -> list[Rejection]:
        return self._stored()

    def channel_id(self, record: int, channel: int) -> str:
        """Return the id of a channel, by its place; raise if there is none."""
        channels = (super().__getitem__(record).fields or {})["channels"]
        if not 0 <= channel < len(channels):
            raise InputError("not_found", f"The record has the channels 0 to {len(channels) - 1}. Name one of them.")
        return str(channels[channel]["id"])

    def decide(self, record: int, channel: int, rejection: Rejection | None) -> None:
        """Store the rejection of a channel; None accepts it again."""
        with _CHANGING:
            kept = [each for each in self._stored() if (each.record, each.channel) != (record, channel)]
            kept = sorted([*kept, rejection] if rejection else kept, key=lambda each: (each.record, each.channel))
            content = {"format_version": FORMAT_VERSION, "rejections": [each.model_dump() for each in kept]}
            write_whole(self._review, orjson.dumps(content), durable=True)
            sync_folder(self._review.parent)
        self.rejections = kept

    def _stored(self) -> list[Rejection]:
        try:
            content = orjson.loads(self._review.read_bytes())
            check_format(content, FORMAT_VERSION, "this job's review")
            return [Rejection(**each) for each in content["rejections"]]
        except FileNotFoundError:
            return []
        except (ValueError, KeyError, TypeError) as error:  # to pass over it would export rejected channels as sound
            detail = "The job's review.json is damaged. Restore it, or submit the job and review it again."
            raise KalmotionError("result_damaged", detail) from error


def export_reviewed(job_folder: Path, path: Path, file_format: Format, series: bool, units: str | None) -> Written:
    """Return what the job would have given in this format, with the review applied."""
    return export_stored(ReviewedParts(job_folder).corrected(with_series=series), path, file_format, series, units)


def export_stored(stored: Corrected, path: Path, file_format: Format, series: bool, units: str | None) -> Written:
    """Return the export of a stored correction, as if this format had been asked for. Only a report has `raw`."""

    def records() -> Iterator[RecordResult]:
        for record in stored.records():
            channels = tuple(channel.model_copy(update={"raw": None}) for channel in record.channels)
            yield record.model_copy(update={"channels": channels})

    provenance = stored.head.provenance
    asked = {"format": file_format, "series": series, "raw": False} | ({"report_units": units} if units else {})
    options = provenance.options | asked
    head = stored.head.model_copy(update={"provenance": provenance.model_copy(update={"options": options})})
    return export(
        path, Corrected(head, stored.records if file_format == "html" else records, stored.summaries), file_format
    )
