"""The routes that follow a job."""

import asyncio
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import FileResponse
from pydantic import Field

from kalmotion.core.errors import KalmotionError, Value
from kalmotion.runtime.queue import Queue
from kalmotion.runtime.store import Status, StoredJob
from kalmotion.service.access import Owner
from kalmotion.service.problems import documented
from kalmotion.service.state import Service

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], responses=documented({503: "The job store is not in use."}))
_NOT_FOUND = documented({404: "This key has no such job."})


class Failure(Value):
    code: str
    detail: str


class Job(Value):
    id: str
    operation: str
    """The route that it came by, less /v1/."""
    status: Status
    progress: float
    """From 0 to 1."""
    created: datetime
    finished: datetime | None
    error: Failure | None
    records: tuple[int, int] | None = None
    """While several records are being corrected: how many are done, and of how many."""

    @classmethod
    def of(cls, job: StoredJob, queue: Queue) -> "Job":
        """Return a stored job as a client sees it."""
        return cls(
            id=job.id,
            operation=job.operation,
            status=job.status,
            progress=1 if job.finished else queue.progress.get(job.id, 0),
            created=datetime.fromtimestamp(job.created, UTC),
            finished=datetime.fromtimestamp(job.finished, UTC) if job.finished else None,
            error=Failure(**job.outcome) if job.status == "failed" else None,
            records=None if job.finished else queue.counts.get(job.id),
        )


class JobPage(Value):
    jobs: list[Job]
    next_cursor: int | None
    """The `cursor` of the following page; null on the last."""


class PageQuery(Value):
    status: Status | Literal[""] = ""
    limit: int = Field(default=100, ge=1, le=1000)
    cursor: int = Field(default=0, ge=0, le=2**53)


async def _queue(service: Service) -> Queue:
    return service.jobs()


Jobs = Annotated[Queue, Depends(_queue)]


def _owned(job_id: str, queue: Jobs, owner: Owner) -> StoredJob:
    return queue.store.find(job_id, owner)


Owned = Annotated[StoredJob, Depends(_owned)]


def _succeeded(job_id: str, queue: Jobs, owner: Owner) -> Iterator[StoredJob]:
    """Its files stay until the answer has been sent, even if it is deleted meanwhile."""
    with queue.store.reading(job_id, owner) as job:
        if job.status == "failed":
            raise KalmotionError(**job.outcome)
        if job.status != "succeeded":
            raise KalmotionError("not_finished", f"The job is {job.status}. Ask again when its status is succeeded.")
        yield job


Succeeded = Annotated[StoredJob, Depends(_succeeded)]


@router.get("", responses=documented({422: "An option is wrong."}))
async def list_jobs(queue: Jobs, owner: Owner, query: Annotated[PageQuery, Query()]) -> JobPage:
    """This key's jobs, newest first."""
    found = await asyncio.to_thread(
        queue.store.page, owner, query.status or None, query.cursor or None, query.limit + 1
    )
    jobs = found[: query.limit]
    return JobPage(jobs=[Job.of(job, queue) for job in jobs], next_cursor=jobs[-1].position if found != jobs else None)


@router.get("/{job_id}", responses=_NOT_FOUND)
async def follow_job(job: Owned, queue: Jobs) -> Job:
    return Job.of(job, queue)


@router.get(
    "/{job_id}/result",
    response_class=Response,
    responses=_NOT_FOUND
    | documented(
        {
            409: "The job has not finished.",
            410: "The stored result is damaged.",
            413: "It failed at a limit.",
            422: "Its input was unusable.",
        }
    )
    | {200: {"description": "What the direct call would have given.", "content": {"*/*": {}}}},
)
def job_result(job: Succeeded, queue: Jobs) -> Response:
    """What the direct call would have given, be it a result or an error."""
    media_type, name = job.outcome["media_type"], job.outcome["name"]
    saved_as = None if media_type == "application/json" else name
    return FileResponse(queue.store.checked_result(job), media_type=media_type, filename=saved_as)


@router.delete("/{job_id}", responses=_NOT_FOUND)
async def delete_job(job: Owned, queue: Jobs) -> Job:
    """Stop the job if it has not finished, and remove it with its files."""
    last = Job.of(job, queue)
    await queue.remove(job.id)
    return last if job.finished else last.model_copy(update={"status": "cancelled"})
