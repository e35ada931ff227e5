"""The routes by which a finished correction is reviewed, and then exported."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response

from kalmotion.catalogue.decisions import Reason
from kalmotion.core.errors import Value
from kalmotion.core.storage import room_for
from kalmotion.options import Format
from kalmotion.runtime.tasks import RESULT, Written
from kalmotion.service.answers import download, while_connected
from kalmotion.service.bodies import body_schema, read_body
from kalmotion.service.jobs.records import REFUSALS, Index, Stored
from kalmotion.service.problems import documented
from kalmotion.service.state import Running, Service
from kalmotion.workflows.review import Rejection, export_reviewed

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["Jobs"], responses=REFUSALS)

Channel = Annotated[int, Path(ge=0, description="The channel's place in its record, from 0.")]


class Review(Value):
    rejections: list[Rejection]


class RejectionReason(Value):
    reason: Reason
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
    openapi_extra=body_schema(RejectionReason),
)
async def reject_channel(request: Request, service: Service, parts: Stored, index: Index, channel: Channel) -> Review:
    """Give a channel the flag `rejected`, in the job's records and exports. The job's `result` stays as it was."""
    name = await asyncio.to_thread(parts.channel_id, index, channel)
    remedy = 'Say why the channel is rejected, as JSON such as {"reason": "Loose sensor"}'
    reason = (await read_body(request, service, RejectionReason, remedy)).reason
    rejection = Rejection(record=index, channel=channel, id=name, reason=reason, time=datetime.now(UTC))
    with room_for("The review"):
        await asyncio.to_thread(parts.decide, index, channel, rejection)
    return Review(rejections=parts.rejections)


@router.delete("/review/{index}/{channel}", responses=documented({507: "The disk is full."}))
def accept_channel(parts: Stored, index: Index, channel: Channel) -> Review:
    """Undo a rejection."""
    parts.channel_id(index, channel)
    with room_for("The review"):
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
    return await export_answer(request, service, partial(export_reviewed, parts.folder.parent), file_format, query)


async def export_answer(
    request: Request, service: Running, export: Callable[..., Written], file_format: Format, query: ExportQuery
) -> Response:
    """Return the download that a worker writes with `export(path, format, series, units)`."""
    async with service.scratch() as folder:
        with service.place_in_line(), room_for("The export"):
            arguments = folder / RESULT, file_format, query.series, query.report_units
            written = await while_connected(request, service.runner.run_here(export, *arguments))
        return download(folder / RESULT, written)
