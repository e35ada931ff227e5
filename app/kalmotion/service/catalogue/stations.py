"""The routes of the catalogue's stations."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Request

from kalmotion.catalogue.decisions import Reviewer, StationFacts
from kalmotion.catalogue.station_table import read_stations
from kalmotion.catalogue.stations import StationReport, station_report
from kalmotion.core.errors import Value
from kalmotion.service.bodies import body_schema, read_body, read_bytes
from kalmotion.service.problems import documented
from kalmotion.service.state import Kept, Service

router = APIRouter(
    prefix="/v1/catalogue/stations",
    tags=["Catalogue"],
    responses=documented({404: "It has no such station.", 503: "The store is not in use."}),
)
LONGEST_BODY = 131_072  # bytes: a hundred exclusions
LONGEST_TABLE = 2_000_000  # bytes
_CSV = {"requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}}
Code = Annotated[str, Path(max_length=100, description="NET.STA")]


class StationChange(StationFacts):
    """Only the fields that are sent change, and each is replaced whole."""

    reviewer: Reviewer


class StationList(Value):
    stations: list[StationReport]
    """Their `records` and `absences` are left empty here."""


class StoredStations(Value):
    stations: list[str]
    """Those of which the table states something."""
    unused_columns: list[str]


@router.post("", responses=documented({507: "The disk is full."}), openapi_extra=_CSV)
async def import_stations(request: Request, service: Service, catalogue: Kept, reviewer: Reviewer) -> StoredStations:
    """State many stations' Vs30 and housing from a CSV file with the columns station, vs30 and housing: all or none."""
    content = await read_bytes(request, service, LONGEST_TABLE, "Send the table in parts")
    table = await asyncio.to_thread(lambda: read_stations(content, set(catalogue.store.station_codes())))
    await catalogue.change_stations(table.changes, reviewer)
    return StoredStations(stations=[*table.changes], unused_columns=table.unused)


@router.get("")
def list_stations(service: Service, catalogue: Kept) -> StationList:
    """Every station that has a record, or of which something has been stated."""
    codes = catalogue.store.station_codes()
    reports = (station_report(catalogue.store, code, service.settings.thresholds) for code in codes)
    return StationList(stations=[each.model_copy(update={"records": [], "absences": []}) for each in reports])


@router.get("/{code}")
def read_station(service: Service, catalogue: Kept, code: Code) -> StationReport:
    """A station's facts, its records with their residuals, its absences, and what they give cause to suspect."""
    return station_report(catalogue.store, code, service.settings.thresholds)


@router.patch("/{code}", responses=documented({507: "The disk is full."}), openapi_extra=body_schema(StationChange))
async def change_station(request: Request, service: Service, catalogue: Kept, code: Code) -> StationReport:
    """State a station's Vs30, housing, options or exclusions. Its earthquakes are revised soon after."""
    remedy = 'Send JSON such as {"vs30": 430, "reviewer": "day shift"}'
    change = await read_body(request, service, StationChange, remedy, LONGEST_BODY)
    changes = {name: getattr(change, name) for name in change.model_fields_set - {"reviewer"}}
    await catalogue.change_stations({code: changes}, change.reviewer)
    return await asyncio.to_thread(station_report, catalogue.store, code, service.settings.thresholds)
