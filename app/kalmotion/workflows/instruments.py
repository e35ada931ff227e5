"""An instrument's description and frequency response, as results."""

import numpy as np

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.realisation import realise
from kalmotion.results.instrument import (
    FrequencyResponse,
    InstrumentDetail,
    InstrumentSummary,
    Matrix,
    StateSpaceMatrices,
)


def summary_of(instrument: Instrument) -> InstrumentSummary:
    """Return an instrument as a list shows it."""
    return InstrumentSummary(**{name: getattr(instrument, name) for name in InstrumentSummary.model_fields})


def detail_of(instrument: Instrument) -> InstrumentDetail:
    """Return an instrument with its stages, roots and state-space model."""
    transfer = instrument.transfer()
    matrices = {name: matrix.tolist() for name, matrix in realise(transfer)._asdict().items()}
    return InstrumentDetail(
        **summary_of(instrument).model_dump(),
        stages=instrument.stages,
        poles=_pairs(transfer.poles),
        zeros=_pairs(transfer.zeros),
        state_space=StateSpaceMatrices(**matrices),
    )


def frequency_response(instrument: Instrument, frequency: Floats) -> FrequencyResponse:
    """Return H(2πif) over the sensitivity, at each `frequency` f in Hz."""
    response = instrument.transfer().at(frequency) / instrument.sensitivity
    return FrequencyResponse(
        frequency=frequency.tolist(),
        amplitude=np.abs(response).tolist(),
        phase_degrees=np.angle(response, deg=True).tolist(),
    )


def _pairs(roots: Complexes) -> Matrix:
    return [[root.real, root.imag] for root in roots.tolist()]
