"""One flatfile of many earthquakes. It is made a record at a time, so memory stays flat."""

from collections.abc import Iterator

import numpy as np

from kalmotion.catalogue.decisions import StationFacts
from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.revision import station_of
from kalmotion.catalogue.store import CatalogueStore, Selection
from kalmotion.exports.flatfile import PLACES, Cells, placed_channels, record_row
from kalmotion.exports.tables import lines
from kalmotion.results.correction import RecordResult

PAGE = 200  # earthquakes
FREQUENCIES = [float(f"{10 ** (step / 10):.3g}") for step in range(-13, 18)]  # Hz: ten to a decade, from 0.05 to 50


def flatfile(store: CatalogueStore, chosen: Selection, *, fourier: bool) -> Iterator[bytes]:
    """Yield pieces of CSV with a row for each record, whatever its verdict. Without a record there are none."""
    facts = store.facts()

    def rows(event_id: str) -> Iterator[tuple[Cells, Cells]]:
        earthquake = Reviewed(store.folder, store.revision(event_id))
        for record in earthquake.corrected(with_series=False).summaries():
            own = _own_cells(earthquake, record, facts.get(station_of(record.id), StationFacts()))
            yield record_row(record, None), own | (_fourier(record) if fourier else {})

    # Earthquakes may differ in their periods, so the heading is that of all their kinds.
    kinds = {spectra: event_id for event_id, spectra in _with_records(store, chosen)}
    samples = [next(rows(event_id)) for event_id in reversed(kinds.values())]
    if not (heading := list(dict.fromkeys(name for part in (0, 1) for each in samples for name in each[part]))):
        return
    yield lines([heading])
    for event_id, _ in _with_records(store, chosen):
        for common, own in rows(event_id):
            yield lines([map((common | own).get, heading)])


def _with_records(store: CatalogueStore, chosen: Selection) -> Iterator[tuple[str, str]]:
    after = None
    while page := store.events(chosen, PAGE, after):
        yield from ((row["id"], row["spectra"]) for row in page if row["good"] + row["doubtful"] + row["unusable"])
        after = page[-1]["time"], page[-1]["id"]


def _own_cells(earthquake: Reviewed, record: RecordResult, facts: StationFacts) -> Cells:
    revision, targets = earthquake.revision, {record.id, *(channel.id for channel in record.channels)}
    rulings = [each for each in revision.review if each.target in targets]
    return {
        "vs30 (m/s)": facts.vs30,
        "housing": facts.housing,
        "event_magnitude_type": revision.origin.magnitude_type,
        "event_status": revision.status,
        "event_revision": revision.number,
        "review": "; ".join(f"{each.decision or 'options'} {each.target}" for each in rulings),
        "review_reason": "; ".join(dict.fromkeys(each.reason for each in rulings)),
        "reviewer": "; ".join(dict.fromkeys(each.reviewer for each in rulings)),
        "own_options": " ".join(f"{name}={value}" for name, value in revision.own_options(record.id).items()),
    }


def _fourier(record: RecordResult) -> Cells:
    """The smoothed spectra, interpolated in their logarithms, and never extrapolated."""
    cells: Cells = {}
    placed = placed_channels(record.channels)
    for place in PLACES:
        amplitudes = np.full(len(FREQUENCIES), np.nan)
        if (channel := placed.get(place)) and not any(flag.code == "rejected" for flag in channel.flags):
            spectrum = channel.fourier_spectrum
            known = np.log(spectrum.frequency), np.log(np.maximum(spectrum.estimated, np.finfo(float).tiny))
            amplitudes = np.exp(np.interp(np.log(FREQUENCIES), *known, left=np.nan, right=np.nan))
        for frequency, amplitude in zip(FREQUENCIES, amplitudes.tolist(), strict=True):
            cells[f"{place}_fas_f{frequency:g}Hz (m/s)"] = None if np.isnan(amplitude) else amplitude
    return cells
