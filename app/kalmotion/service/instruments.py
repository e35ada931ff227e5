"""The routes that describe instruments."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Path, Query
from pydantic import Field

from kalmotion.core.errors import InputError, Value
from kalmotion.instruments.catalogue import find_instrument, load_catalogue
from kalmotion.instruments.instrument import Instrument
from kalmotion.results.instrument import FrequencyResponse, InstrumentDetail, InstrumentSummary
from kalmotion.service.problems import documented
from kalmotion.service.state import Service
from kalmotion.workflows.instruments import detail_of, frequency_response, summary_of

router = APIRouter(prefix="/v1/instruments", tags=["Instruments"])
_ERRORS = documented({404: "No instrument has this id.", 422: "An option or an instrument file is wrong."})


class ResponseQuery(Value):
    frequency: list[Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False)]] = Field(default=[], max_length=2000)
    """In Hz; repeat it for several. By default, 20 a decade from 0.001 to 1000 Hz."""


def _instrument(service: Service, instrument_id: Annotated[str, Path(examples=["samtac-17e"])]) -> Instrument:
    catalogue = load_catalogue(service.settings.instruments_dir)
    try:
        return find_instrument(catalogue, instrument_id)
    except InputError as error:
        raise InputError("not_found", error.detail) from error


Named = Annotated[Instrument, Depends(_instrument)]


@router.get("")
def list_instruments(service: Service) -> list[InstrumentSummary]:
    """The shipped instruments, and those in the folder `KALMOTION_INSTRUMENTS_DIR`."""
    return [summary_of(instrument) for instrument in load_catalogue(service.settings.instruments_dir).values()]


@router.get("/{instrument_id}", responses=_ERRORS)
def describe_instrument(instrument: Named) -> InstrumentDetail:
    """Its stages, poles, zeros and state-space model."""
    return detail_of(instrument)


@router.get("/{instrument_id}/response", responses=_ERRORS)
def instrument_response(instrument: Named, query: Annotated[ResponseQuery, Query()]) -> FrequencyResponse:
    """Amplitude and phase, divided by the sensitivity."""
    return frequency_response(instrument, np.array(query.frequency or np.geomspace(1e-3, 1e3, 121)))
