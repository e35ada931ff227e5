"""The routes that compute."""

from fastapi import APIRouter, Request, Response

from kalmotion.exports.files import File
from kalmotion.operations.tasks import Task, run_task
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.results.correction import CorrectionResult
from kalmotion.service.forms import form_schema, read_form
from kalmotion.service.problems import documented
from kalmotion.service.state import Service

router = APIRouter(prefix="/v1")
_ERRORS = documented(
    {
        400: "The form is malformed.",
        413: "The input is past a limit, which `detail` names.",
        415: "The body is not multipart/form-data.",
        422: "An option is wrong, or no channel can be used.",
        503: "The worker process died.",
    }
)


@router.post(
    "/corrections",
    tags=["Corrections"],
    response_model=CorrectionResult,
    responses=_ERRORS
    | {200: {"description": "JSON, or a zip for another `format`.", "content": {"application/zip": {}}}},
    openapi_extra=form_schema(CorrectionOptions, "Waveforms and their metadata, in any order and under any name."),
)
async def correct_records(request: Request, service: Service) -> Response:
    """Estimate ground acceleration, velocity and displacement, with an error band, measures and spectra.

    A file or a channel that cannot be used goes to `skipped`, and the others are corrected.
    """
    uploads, fields = await read_form(request, service.settings)
    parse_options(CorrectionOptions, fields)
    return download(await service.workers.run(run_task, Task(uploads, fields), service.settings))


def download(file: File) -> Response:
    saved = file.media_type != "application/json"
    headers = {"Content-Disposition": f'attachment; filename="{file.name}"'} if saved else None
    return Response(file.content, headers=headers, media_type=file.media_type)
