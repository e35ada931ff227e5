"""The routes that compute."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Request, Response

from kalmotion.core.errors import InputError
from kalmotion.instruments.instrument import flat_instrument
from kalmotion.options import CorrectionOptions, EventOptions, IdentificationOptions
from kalmotion.results.correction import CorrectionResult
from kalmotion.runtime.tasks import RESULT, Task
from kalmotion.service.access import Owner
from kalmotion.service.answers import download, while_connected
from kalmotion.service.forms import form_schema
from kalmotion.service.instruments import Named
from kalmotion.service.jobs.routes import Job
from kalmotion.service.prefer import wants_async
from kalmotion.service.problems import documented
from kalmotion.service.state import Service
from kalmotion.service.uploads import receive_form
from kalmotion.workflows.dispatch import check_task, run_task
from kalmotion.workflows.identify.kinds import STRUCTURES, Identification, calibration_of

router = APIRouter(prefix="/v1")
log = logging.getLogger(__name__)

FORM_REFUSALS = documented(
    {
        400: "The form is malformed.",
        408: "The upload stopped.",
        413: "The input is past a limit, which `detail` names.",
        415: "The body is not multipart/form-data.",
        422: "An option is wrong, or the files cannot be used.",
        429: "The queue is full; see `Retry-After`.",
        503: "The worker died, or the scheduler does not answer.",
        507: "The disk is full.",
    }
)
_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "JSON, a report, or a zip for another `format`.",
        "content": {"application/zip": {}, "text/html": {}},
    },
    202: {"description": "Stored as a job, which `Location` names.", "model": Job},
    **FORM_REFUSALS,
}


@dataclass
class Submission:
    """A request to compute, answered now or as a job."""

    request: Request
    service: Service
    owner: Owner
    prefer: Annotated[list[str] | None, Header(description="`respond-async` makes it a job.")] = None
    idempotency_key: Annotated[str | None, Header(max_length=200, description="A repeat gets the same job.")] = None

    async def answer(self, operation: str) -> Response:
        """Return the result of the operation, or the job that will give it."""
        service, as_job = self.service, wants_async(self.prefer or [])
        service.jobs() if as_job else service.check_line()  # refused before the upload, if it will be
        async with service.scratch() as folder:
            form = await receive_form(self.request, folder, service.settings, service.stopping)
            task = Task(operation, form.fields, tuple(form.names), stored=as_job)
            if not task.inputs and operation != "events":
                raise InputError("no_files", "No file was sent. Put each in the field `files`: curl -F files=@a.mseed.")
            check_task(task, service.settings)
            if as_job:
                return await self._accepted(task, folder, form.digests)
            with service.place_in_line():
                written = await while_connected(self.request, run_task(service.runner, folder, task))
            return download(folder / RESULT, written)

    async def _accepted(self, task: Task, folder: Path, digests: list[bytes]) -> Response:
        queue = self.service.jobs()
        job = await queue.add(task, folder, digests, self.owner, self.idempotency_key or None)
        log.info("job accepted", extra={"job": job.id})
        headers = {"Location": f"/v1/jobs/{job.id}", "Preference-Applied": "respond-async"}
        return Response(Job.of(job, queue).model_dump_json(), 202, headers, "application/json")


Submitted = Annotated[Submission, Depends()]


@router.post(
    "/corrections",
    tags=["Corrections"],
    response_model=CorrectionResult,
    responses=_RESPONSES,
    openapi_extra=form_schema(CorrectionOptions, "Waveforms and their metadata, in any order and under any name."),
)
async def correct_records(submission: Submitted) -> Response:
    """Estimate ground acceleration, velocity and displacement, with an error band, measures and spectra.

    A file or a channel that cannot be used goes to `skipped`, and the others are corrected.
    """
    return await submission.answer("corrections")


@router.post(
    "/events",
    tags=["Corrections"],
    response_model=CorrectionResult,
    responses=_RESPONSES | documented({502: "The source of records fails, or refuses."}),
    openapi_extra=form_schema(EventOptions, "QuakeML or event.xml, and perhaps a rupture.json.", files_needed=False),
)
async def fetch_and_correct_event(submission: Submitted) -> Response:
    """Fetch an earthquake's accelerograms from the operator's FDSN services or SDS archive, and correct them.

    Send its origin or its `event_id`, and no waveforms. A station that cannot be fetched goes to `skipped`.
    """
    return await submission.answer("events")


def _documented(identification: Identification) -> dict[str, Any]:
    files = "The responses: tables, or waveform files with their metadata."
    return {
        "tags": ["Identification"],
        "description": identification.kind.summary,
        "response_model": identification.operation.result,
        "responses": _RESPONSES,
        "openapi_extra": form_schema(IdentificationOptions, files, identification.operation.setup),
    }


def _add_route(identification: Identification) -> None:
    kind = identification.kind

    @router.post(f"/identifications/{kind.name}", name=f"identify_{kind.name}", **_documented(identification))
    async def identify(submission: Submitted) -> Response:
        return await submission.answer(f"identifications/{kind.name}")


for structure in STRUCTURES.values():
    _add_route(structure)
_CALIBRATION = _documented(calibration_of(flat_instrument("any")))
_CALIBRATION["responses"] = _RESPONSES | documented({404: "No instrument has this id."})


@router.post("/instruments/{instrument_id}/calibrations", **_CALIBRATION)
async def calibrate_instrument(instrument: Named, submission: Submitted) -> Response:
    return await submission.answer(f"instruments/{instrument.id}/calibrations")
