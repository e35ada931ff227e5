"""The routes by which a finished correction is reviewed, and then exported."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import StringConstraints, ValidationError

from kalmotion.core.errors import InputError, Value, describe
from kalmotion.core.storage import disk_full, is_out_of_room
from kalmotion.options import Format
from kalmotion.runtime.tasks import RESULT
from kalmotion.service.answers import download, while_connected
from kalmotion.service.jobs.records import REFUSALS, Index, Stored
from kalmotion.service.problems import documented
from kalmotion.service.state import Service
from kalmotion.workflows.review import Rejection, export_reviewed

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["Jobs"], responses=REFUSALS)

LONGEST_BODY = 16_384  # bytes
Channel = Annotated[int, Path(ge=0, description="The channel's place in its record, from 0.")]


class Review(Value):
    rejections: list[Rejection]


class RejectionReason(Value):
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]
    """One line, which becomes the message of the flag `rejected`."""


class ExportQuery(Value):
    series: bool = True
    """Whether to write the time series, whatever the job asked for."""
    report_units: Literal["m/s2", "cm/s2", "g"] | None = None
    """Of acceleration in a report; by default, the job's."""


@router.get("/review")
def read_review(parts: Stored) -> Review:
    """The channels that have been rejected."""
    parts.head  # noqa: B018 (refuses a job that is no correction)
    return Review(rejections=parts.rejections)


@router.put(
    "/review/{index}/{channel}",
    responses=documented({408: "The body stopped.", 507: "The disk is full."}),
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": RejectionReason.model_json_schema()}},
        }
    },
)
async def reject_channel(request: Request, service: Service, parts: Stored, index: Index, channel: Channel) -> Review:
    """Give a channel the flag `rejected`, in the job's records and exports. The job's `result` stays as it was."""
    name = await asyncio.to_thread(parts.channel_id, index, channel)
    reason = await _reason(request, service.settings.upload_seconds)
    rejection = Rejection(record=index, channel=channel, id=name, reason=reason, time=datetime.now(UTC))
    with _room_for("The review"):
        await asyncio.to_thread(parts.decide, index, channel, rejection)
    return Review(rejections=parts.rejections)


@router.delete("/review/{index}/{channel}", responses=documented({507: "The disk is full."}))
def accept_channel(parts: Stored, index: Index, channel: Channel) -> Review:
    """Undo a rejection."""
    parts.channel_id(index, channel)
    with _room_for("The review"):
        parts.decide(index, channel, None)
    return Review(rejections=parts.rejections)


@router.get(
    "/exports/{format}",
    response_class=Response,
    responses=documented({429: "The queue is full; see `Retry-After`.", 507: "The disk is full."})
    | {200: {"description": "A file, or a zip of several.", "content": {"*/*": {}}}},
)
async def export_job(
    request: Request,
    service: Service,
    parts: Stored,
    file_format: Annotated[Format, Path(alias="format")],
    query: Annotated[ExportQuery, Query()],
) -> Response:
    """The correction in any format, with the review applied. Nothing is corrected again."""
    async with service.scratch() as folder:
        with service.place_in_line(), _room_for("The export"):
            arguments = parts.folder.parent, folder / RESULT, file_format, query.series, query.report_units
            written = await while_connected(request, service.runner.run_here(export_reviewed, *arguments))
        return download(folder / RESULT, written)


async def _reason(request: Request, patience: float) -> str:
    """Read here, since the framework would hold a body of any size in memory."""
    body = b""
    try:
        async with asyncio.timeout(patience):
            async for piece in request.stream():
                if len(body := body + piece) > LONGEST_BODY:
                    raise InputError("limit_exceeded", "The reason is too long. Keep it within 500 characters.")
    except TimeoutError:
        raise InputError("request_timeout", "The body stopped before its end. Send it again.") from None
    try:
        reason = RejectionReason.model_validate_json(body).reason
    except ValidationError as error:
        detail = f'Say why the channel is rejected, as JSON such as {{"reason": "Loose sensor"}} ({describe(error)}).'
        raise InputError("invalid_option", detail) from None
    # Headers of text formats and XML can hold neither line breaks nor control characters.
    if not (line := " ".join(reason.split())) or any(letter < " " or letter in "\ufffe\uffff" for letter in line):
        raise InputError("invalid_option", "The reason holds a control character. Write it as plain text.")
    return line


@contextmanager
def _room_for(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_out_of_room(error):
            raise disk_full(f"{what} does not fit on the service's disk") from error
        raise
