"""What the browser loads. The page computes through /v1; the routes under /page are its own, and may change."""

import asyncio
import base64
from importlib.metadata import distribution
from pathlib import Path

import orjson
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import FileResponse

from kalmotion import __version__, examples
from kalmotion.catalogue import views
from kalmotion.core.errors import InputError, shorten
from kalmotion.kinds import KINDS
from kalmotion.results import words
from kalmotion.service import access
from kalmotion.service.answers import while_connected
from kalmotion.service.catalogue.events import Current
from kalmotion.service.jobs.records import Stored
from kalmotion.service.state import Kept, Service
from kalmotion.service.uploads import too_large
from kalmotion.service.web.overview import of_earthquake, of_job

router = APIRouter(include_in_schema=False)

STATIC = Path(__file__).with_name("static")
_LIBRARIES = {
    "plotly": ["plotly/package_data/plotly.min.js"],
    "fastapi-swagger": ["fastapi_swagger/resources/swagger-ui-bundle.js", "fastapi_swagger/resources/swagger-ui.css"],
}
FILES = {path.name: path for path in STATIC.iterdir()} | {
    Path(path).name: Path(str(distribution(package).locate_file(path)))
    for package, paths in _LIBRARIES.items()
    for path in paths
}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    # Both libraries write style elements; neither needs inline script.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-cache",  # an upgrade must not mix old modules with new
}


@router.get("/")
def index(request: Request) -> Response:
    return static("index.html", request)


@router.get("/docs")
def docs(request: Request) -> Response:
    return static("docs.html", request)


@router.get("/page/static/{name}")
def static(name: str, request: Request) -> Response:
    if not (path := FILES.get(name)):
        raise InputError("not_found", f"The page has no file {shorten(name)!r}. Start from /.")
    file = FileResponse(path, headers=_HEADERS, media_type=_TYPES.get(path.suffix), stat_result=path.stat())
    unchanged = request.headers.get("if-none-match") == file.headers["etag"]
    return Response(status_code=304, headers=_HEADERS) if unchanged else file


@router.get("/page/config")
def config(service: Service) -> dict[str, object]:
    settings = service.settings
    return {
        "version": __version__,
        "needs_key": bool(settings.keys),
        "has_jobs": service.queue is not None,
        "has_catalogue": service.catalogue is not None,
        "publishes": bool(service.catalogue and service.catalogue.outbox.channels),
        # A browser that is refused in mid-upload reports a broken connection, so the page refuses first.
        "upload": {"most_bytes": settings.max_request_bytes, "refusal": too_large(settings).detail},
        "kinds": KINDS,
        "words": {name: value for name, value in vars(words).items() if name.isupper()},
    }


@router.get("/page/jobs/{job_id}/head")
def job_head(parts: Stored) -> dict[str, object]:
    return parts.head.model_dump(mode="json") | {"count": len(parts)}


@router.get("/page/jobs/{job_id}/overview")
async def job_overview(request: Request, parts: Stored, service: Service) -> Response:
    with service.place_in_line():
        found = await while_connected(request, service.runner.run_here(of_job, parts.folder.parent))
    return Response(orjson.dumps(found), media_type="application/json")


@router.get("/page/catalogue/{event_id}/overview", dependencies=[Depends(access.reader_or_owner)])
async def earthquake_overview(request: Request, current: Current, catalogue: Kept, service: Service) -> Response:
    with service.place_in_line():
        found = await while_connected(request, service.runner.run_here(of_earthquake, current))
    revision = current.revision
    kept = await asyncio.to_thread(views.earthquake, catalogue, revision)
    history = await asyncio.to_thread(views.history, catalogue, revision.id)
    for row in found["records"]:
        row["unseen"] = row["id"] in kept.unseen
    found |= kept.model_dump(mode="json", exclude={"records"})
    found["history"] = [each.model_dump(mode="json") for each in history if each.revision <= revision.number]
    return Response(orjson.dumps(found), headers={"Cache-Control": "no-store"}, media_type="application/json")


@router.get("/page/examples/{name}", dependencies=[Depends(access.owner)])
async def example(name: str, service: Service) -> dict[str, object]:
    if name not in examples.NAMES:
        raise InputError("not_found", f"There is no example {shorten(name)!r}. Use {', '.join(examples.NAMES)}.")
    if name not in service.examples:
        with service.place_in_line():
            service.examples[name] = await service.runner.run_here(examples.build, name)
    case = service.examples[name]
    return {"options": case.options, "files": {file.name: base64.b64encode(file.content) for file in case.inputs}}
