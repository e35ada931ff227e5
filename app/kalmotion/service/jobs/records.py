"""The routes that give a finished correction in parts."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
import orjson
from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from kalmotion.core.arrays import Indices, thinned
from kalmotion.core.errors import Flag, InputError, Skipped, Value
from kalmotion.domain.place import Distances, Origin, Station, Window
from kalmotion.results.base import VALUES_A_PIECE, Array, absent, json_pieces
from kalmotion.results.correction import Measures, PermanentDisplacement, RecordResult, RecordVerdict
from kalmotion.service.jobs.routes import Jobs, Succeeded
from kalmotion.service.problems import documented
from kalmotion.workflows.parts import StoredRecord, StoredSeries
from kalmotion.workflows.review import ReviewedParts

REFUSALS = documented(
    {
        404: "This key has no such job, or the job no such record.",
        409: "The job has not finished.",
        410: "The stored result is damaged.",
        413: "It failed at a limit.",
        503: "The job store is not in use.",
    }
)
router = APIRouter(prefix="/v1/jobs/{job_id}/records", tags=["Jobs"], responses=REFUSALS)


class ChannelSummary(Value):
    id: str
    start_time: datetime | None
    sampling_rate: float
    azimuth: float | None
    dip: float | None
    measures: Measures
    permanent_displacement: PermanentDisplacement | None = absent()
    usable_period: float | None
    flags: tuple[Flag, ...]
    verdict: RecordVerdict
    verdict_reason: str
    snr: float | None
    usable_band: tuple[float, float] | None


class RotatedPeaks(Value):
    pga: float
    pgv: float
    pgd: float


class RecordSummary(Value):
    index: int
    """Its place in the result's `records`, from 0."""
    id: str
    station: Station | None
    event: Origin | None = absent()
    channels: list[ChannelSummary]
    rotd50: RotatedPeaks | None
    jma_intensity: float | None
    mmi: float | None = None
    distances: Distances | None = absent()
    window: Window | None = absent()
    verdict: RecordVerdict
    verdict_reason: str
    sensor_type: Literal["accelerometer", "seismometer"]
    combined_is_lower_bound: bool
    not_combined_reason: str | None = absent()

    @classmethod
    def of(cls, index: int, record: dict[str, Any]) -> "RecordSummary":
        """Return the summary of a stored record."""
        channels = [_known_to(ChannelSummary, channel) for channel in record["channels"]]
        rotd50 = record["rotd50"] and _known_to(RotatedPeaks, record["rotd50"])
        return cls(**_known_to(cls, record) | {"index": index, "channels": channels, "rotd50": rotd50})


class RecordPage(Value):
    records: list[RecordSummary]
    next_cursor: int | None
    """The `cursor` of the following page; null on the last."""
    skipped: tuple[Skipped, ...]
    """Of the whole job; on the first page alone."""


class RecordQuery(Value):
    limit: int = Field(default=100, ge=1, le=1000)
    cursor: int = Field(default=0, ge=0, le=2**53)


class SeriesQuery(Value):
    start: float = Field(default=0, ge=0, le=1e9, allow_inf_nan=False)
    """Seconds after the record's earliest sample."""
    end: float = Field(default=1e9, ge=0, le=1e9, allow_inf_nan=False)
    bins: int = Field(default=0, ge=0, le=10_000)
    """Keep only the samples at which a series is least or greatest in each of so many bins. 0 keeps them all."""


class ChannelSeries(Value):
    id: str
    time: Array
    """Seconds after the record's earliest sample."""
    acceleration: Array
    velocity: Array
    displacement: Array
    displacement_std: Array | None = absent()
    raw: Array | None = absent()


class RecordSeries(Value):
    channels: list[ChannelSeries]


def _parts(job: Succeeded, queue: Jobs) -> ReviewedParts:
    return ReviewedParts(queue.store.folder_of(job.id))


Stored = Annotated[ReviewedParts, Depends(_parts)]
Index = Annotated[int, Path(ge=0, description="The record's place in the result, from 0.")]


@router.get("")
def list_records(parts: Stored, query: Annotated[RecordQuery, Query()]) -> RecordPage:
    """A correction's records with their measures, flags and verdicts, and without spectra or series."""
    stop = min(len(parts), query.cursor + query.limit)
    return RecordPage(
        records=[RecordSummary.of(index, parts[index].fields or {}) for index in range(query.cursor, stop)],
        next_cursor=stop if stop < len(parts) else None,
        skipped=() if query.cursor else parts.head.skipped,
    )


@router.get("/{index}", response_model=RecordResult)
def one_record(parts: Stored, index: Index) -> Response:
    """One record with its spectra, and without its series."""
    return Response(orjson.dumps(parts[index].fields), media_type="application/json")


@router.get("/{index}/series", response_model=RecordSeries)
def record_series(parts: Stored, index: Index, query: Annotated[SeriesQuery, Query()]) -> Response:
    """One record's series in a window, whole or thinned for a plot. A job keeps them even under `series=false`."""
    return series_answer(parts[index], query)


def series_answer(part: StoredRecord, query: SeriesQuery) -> Response:
    """Return the answer that streams a stored record's series."""
    if query.end < query.start:
        raise InputError("invalid_option", "Correct the option end: it must not come before start.")
    channels = (part.fields or {})["channels"]
    return StreamingResponse(_series_pieces(channels, part.series, query), media_type="application/json")


def _known_to(model: type[Value], fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name in model.model_fields}


def _series_pieces(
    channels: list[dict[str, Any]], stored: list[dict[str, StoredSeries]], query: SeriesQuery
) -> Iterator[bytes]:
    starts = [datetime.fromisoformat(each["start_time"]).timestamp() if each["start_time"] else 0 for each in channels]
    yield b'{"channels":['
    for at, (channel, series) in enumerate(zip(channels, stored, strict=True)):
        lead, rate, size = round(starts[at] - min(starts), 6), channel["sampling_rate"], series["acceleration"].size
        first = int(np.clip(np.ceil((query.start - lead) * rate - 1e-6), 0, size))
        stop = int(np.clip(np.floor((query.end - lead) * rate + 1e-6) + 1, first, size))
        kept = _kept(series, first, stop, query.bins) if 0 < 2 * query.bins < stop - first else None
        yield (b"," if at else b"") + b'{"id":' + orjson.dumps(channel["id"])
        for name in ("time", *series):
            yield f',"{name}":['.encode()
            for start in range(first, stop, VALUES_A_PIECE):
                end = min(stop, start + VALUES_A_PIECE)
                places = np.arange(start, end) if kept is None else kept[(kept >= start) & (kept < end)]
                values = lead + places / rate if name == "time" else series[name].read(start, end)[places - start]
                comma = b"," if values.size and start > first else b""
                yield comma + b"".join(json_pieces(values))[1:-1]
            yield b"]"
        yield b"}"
    yield b"]}"


def _kept(series: dict[str, StoredSeries], first: int, stop: int, bins: int) -> Indices:
    """Both ends and the extremes of each bin, found a piece at a time."""
    width = min(-(-(stop - first) // bins), VALUES_A_PIECE)
    step, found = width * (VALUES_A_PIECE // width), []
    for start in range(first, stop, step):
        for each in series.values():
            values = each.read(start, min(stop, start + step))
            found.append(start + thinned(values, -(-values.size // width)))
    return np.unique(np.concatenate(found))
