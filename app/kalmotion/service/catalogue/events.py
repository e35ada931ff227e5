"""The routes of the catalogue's earthquakes."""

import asyncio
import re
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from kalmotion.catalogue import views
from kalmotion.catalogue.decisions import Reviewer, Ruling, Status, Utc
from kalmotion.catalogue.flatfile import flatfile
from kalmotion.catalogue.keeper import Catalogue
from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.revision import Revision
from kalmotion.catalogue.store import Selection
from kalmotion.core.errors import InputError, Value
from kalmotion.options import EventOptions, Format
from kalmotion.results.correction import RecordResult
from kalmotion.runtime.tasks import Task
from kalmotion.service.bodies import body_schema, read_body
from kalmotion.service.forms import form_schema
from kalmotion.service.jobs.records import Index, RecordSeries, SeriesQuery, series_answer
from kalmotion.service.jobs.review import ExportQuery, export_answer
from kalmotion.service.operations import FORM_REFUSALS
from kalmotion.service.problems import documented
from kalmotion.service.state import Kept, Service
from kalmotion.service.uploads import receive_form
from kalmotion.workflows.steps import inputs_of

router = APIRouter(
    prefix="/v1/catalogue",
    tags=["Catalogue"],
    responses=documented({404: "It has no such earthquake or record.", 503: "The store is not in use."}),
)
_CHANGES = documented({412: "`If-Match` names an old revision.", 507: "The disk is full; nothing has changed."})


class EventFilter(Value):
    start: Utc | None = None
    end: Utc | None = None
    min_magnitude: float | None = Field(default=None, allow_inf_nan=False)
    status: Status | None = None

    def selection(self, *otherwise: Status) -> Selection:
        """Return what it selects. Without `status`, those are the earthquakes of these."""
        return Selection(self.start, self.end, self.min_magnitude, [self.status] if self.status else otherwise)


class EventQuery(EventFilter):
    limit: int = Field(default=100, ge=1, le=1000)
    cursor: str | None = Field(default=None, pattern=r"^-?\d{1,12}\.\d+(e-\d\d)?~[\w-]+$", max_length=120)


class FlatfileQuery(EventFilter):
    fourier: bool = False
    """Whether to add each channel's smoothed Fourier spectrum."""


class EventPage(Value):
    events: list[views.EarthquakeSummary]
    next_cursor: str | None
    """The `cursor` of the following page; null on the last."""


class StatusChange(Value):
    status: Status
    reviewer: Reviewer


class History(Value):
    revisions: list[views.HistoryEntry]


def _expected(
    if_match: Annotated[str | None, Header(description="The `ETag` that was last seen.")] = None,
) -> int | None:
    if if_match is None or if_match.strip() == "*":
        return None
    if not (found := re.fullmatch(r'(?:W/)?"?([0-9]{1,12})"?', if_match.strip())):
        raise InputError("invalid_option", 'If-Match must be one revision in quotes, such as "3". Send the last ETag.')
    return int(found[1])


async def _current(catalogue: Kept, event_id: Annotated[str, Path(description="Any of its ids.")]) -> Reviewed:
    return await catalogue.reviewed(event_id)


Expected = Annotated[int | None, Depends(_expected)]
Current = Annotated[Reviewed, Depends(_current)]


async def _answer(catalogue: Catalogue, revision: Revision) -> Response:
    content = await asyncio.to_thread(lambda: views.earthquake(catalogue, revision).to_json())
    headers = {"ETag": f'"{revision.number}"', "Cache-Control": "no-store"}
    return Response(content, headers=headers, media_type="application/json")


@router.post(
    "/events",
    response_model=views.Earthquake,
    responses=FORM_REFUSALS | _CHANGES | documented({502: "The source of records fails, or refuses."}),
    openapi_extra=form_schema(EventOptions, "An origin, and any records, metadata and rupture.", files_needed=False),
)
async def add_earthquake(request: Request, service: Service, catalogue: Kept, expected: Expected) -> Response:
    """Add an earthquake, or add to it. Without waveforms it uses those that it has, and asks any sources."""
    service.check_line()
    async with service.scratch() as folder:
        form = await receive_form(request, folder, service.settings, service.stopping)
        with service.place_in_line():
            files = inputs_of(folder, Task("catalogue", form.fields, tuple(form.names)))
            revision = await catalogue.add(files, form.fields, expected)
    return await _answer(catalogue, revision)


@router.get("/events")
def list_earthquakes(catalogue: Kept, query: Annotated[EventQuery, Query()]) -> EventPage:
    """The earthquakes, newest first."""
    time, _, name = (query.cursor or "").partition("~")
    chosen = query.selection("automatic", "reviewed", "retracted")
    rows = catalogue.store.events(chosen, query.limit + 1, (float(time), name) if name else None)
    last = rows[query.limit - 1] if len(rows) > query.limit else None
    events = [views.summary(catalogue, row) for row in rows[: query.limit]]
    return EventPage(events=events, next_cursor=last and f"{last['time']!r}~{last['id']}")


@router.get("/events/{event_id}", response_model=views.Earthquake)
async def read_earthquake(catalogue: Kept, current: Current) -> Response:
    """An earthquake as reviewed, without series. Its `ETag` is its revision."""
    return await _answer(catalogue, current.revision)


@router.patch(
    "/events/{event_id}", response_model=views.Earthquake, responses=_CHANGES, openapi_extra=body_schema(StatusChange)
)
async def set_status(
    request: Request, service: Service, catalogue: Kept, event_id: str, expected: Expected
) -> Response:
    """Sign an earthquake off, retract it, or open it again."""
    remedy = 'Send JSON such as {"status": "reviewed", "reviewer": "night shift"}'
    change = await read_body(request, service, StatusChange, remedy)
    return await _answer(catalogue, await catalogue.set_status(event_id, change.status, change.reviewer, expected))


@router.put(
    "/events/{event_id}/review/{target:path}",
    response_model=views.Earthquake,
    responses=_CHANGES,
    openapi_extra=body_schema(Ruling),
)
async def review_record(
    request: Request, service: Service, catalogue: Kept, event_id: str, target: str, expected: Expected
) -> Response:
    """Reject or accept a sensor, such as CI.CCC..HN, or a channel; or correct a sensor with other options."""
    remedy = 'Send JSON such as {"decision": "reject", "reason": "Loose sensor", "reviewer": "night shift"}'
    ruling = await read_body(request, service, Ruling, remedy)
    return await _answer(catalogue, await catalogue.decide(event_id, target, ruling, expected))


@router.delete("/events/{event_id}/review/{target:path}", response_model=views.Earthquake, responses=_CHANGES)
async def undo_review(
    catalogue: Kept, event_id: str, target: str, expected: Expected, reviewer: Reviewer | None = None
) -> Response:
    """Take back the ruling on a channel, or all those on a sensor and its channels. The history keeps them."""
    return await _answer(catalogue, await catalogue.undo(event_id, target, reviewer, expected))


@router.get("/events/{event_id}/history")
def read_history(catalogue: Kept, current: Current) -> History:
    """Each revision, with its time, its cause and its reviewer."""
    return History(revisions=views.history(catalogue, current.revision.id))


@router.get("/events/{event_id}/records/{index}", response_model=RecordResult)
def read_kept_record(current: Current, index: Index) -> Response:
    """One record as reviewed, with its spectra and without its series."""
    return Response(current.record(index).model_dump_json(), media_type="application/json")


@router.get("/events/{event_id}/records/{index}/series", response_model=RecordSeries)
def read_kept_series(current: Current, index: Index, query: Annotated[SeriesQuery, Query()]) -> Response:
    """One record's series in a window, whole or thinned for a plot."""
    return series_answer(current.stored(index), query)


@router.get(
    "/events/{event_id}/exports/{format}",
    response_class=Response,
    responses={200: {"description": "A file, or a zip of several.", "content": {"*/*": {}}}},
)
async def export_earthquake(
    request: Request,
    service: Service,
    current: Current,
    file_format: Annotated[Format, Path(alias="format")],
    query: Annotated[ExportQuery, Query()],
) -> Response:
    """The earthquake in any format of a correction, as reviewed."""
    return await export_answer(request, service, current.export, file_format, query)


@router.get("/flatfile", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def read_flatfile(catalogue: Kept, query: Annotated[FlatfileQuery, Query()]) -> Response:
    """A row for each record of each earthquake that is not retracted, whatever its verdict."""
    pieces = flatfile(catalogue.store, query.selection("automatic", "reviewed"), fourier=query.fourier)
    headers = {"Content-Disposition": 'attachment; filename="flatfile.csv"'}
    return StreamingResponse(pieces, headers=headers, media_type="text/csv")
