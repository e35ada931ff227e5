"""A list page, an earthquake and a review in a catalogue of 10,000 earthquakes and in one of ten, in alternation.

python benchmarks/catalogue.py

All earthquakes but one are written straight into the store, with 100 records each and no files. The one that is read
and reviewed is the example's first. It is small, so that reading its records does not hide the database's time.
It fails if any of the three takes over twice as long in the large catalogue.
"""

import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import numpy as np

from kalmotion import examples
from kalmotion.catalogue.revision import KeptRecord, Revision
from kalmotion.catalogue.store import CatalogueStore, RecordRow
from kalmotion.domain.place import Origin

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from serving import running_service

SIZES, RECORDS, ROUNDS, MOST_RATIO = (10, 10_000), 100, 60, 2.0
EVENTS = "/v1/catalogue/events"
RULING = {"decision": "reject", "reason": "Loose sensor", "reviewer": "benchmark"}
REQUESTS = {
    "a list page": lambda http: http.get(EVENTS, params={"limit": SIZES[0]}),  # as long in both
    "an earthquake": lambda http: http.get(f"{EVENTS}/sequence-1"),
    "a review": lambda http: http.put(f"{EVENTS}/sequence-1/review/XX.S21..HN", json=RULING),
}


def fill(root: Path, earthquakes: int) -> None:
    rows = [RecordRow(f"XX.S{at}", f"XX.S{at}..HN", "good", 37, -122, 1e3 * at, 0.1, 0.1) for at in range(RECORDS)]
    records = tuple(KeptRecord(id=row.sensor, key="0" * 32, data="0" * 32) for row in rows)
    with closing(CatalogueStore(root)) as store:
        store.query("PRAGMA synchronous = OFF")  # for the filling alone
        for number in range(earthquakes):
            time = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=5 * number)
            origin = Origin(id=f"filler{number}", time=time, latitude=37, longitude=-122, magnitude=4)
            revision = Revision(id=origin.label, number=1, origin=origin, records=records)
            store.commit(revision, rows, cause="added", reviewer=None, aliases=(), channels=())
        print(f"{earthquakes:,} earthquakes with {store.query('SELECT count(*) FROM records')[0][0]:,} records")


def ratios(small: httpx.Client, large: httpx.Client) -> list[float]:
    files = [("files", (file.name, file.content)) for file in examples.build("catalogue").inputs[:3]]
    for http in small, large:
        http.post(EVENTS, files=files).raise_for_status()
    found = []
    for name, send in REQUESTS.items():
        times = [
            [send(http).raise_for_status().elapsed.total_seconds() for http in (small, large)] for _ in range(ROUNDS)
        ]
        few, many = 1000 * np.median(times, axis=0)
        print(f"{name}: {few:.1f} ms in the small one, {many:.1f} ms in the large one: {many / few:.2f} times")
        found.append(many / few)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(size)) for size in SIZES]
        for folder, size in zip(folders, SIZES, strict=True):
            fill(folder / "store/catalogue", size)
        with running_service(folders[0]) as small, running_service(folders[1]) as large:
            if max(ratios(small.http, large.http)) > MOST_RATIO:
                sys.exit(f"A request took over {MOST_RATIO:g} times as long in the large catalogue.")
