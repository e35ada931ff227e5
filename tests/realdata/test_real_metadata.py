"""Real StationXML and a real earthquake, beside ObsPy and the USGS."""

import csv

import obspy
import pytest

from kalmotion.domain.place import Station
from kalmotion.earthquake.distances import distances
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.io.formats.inventory import epochs
from kalmotion.io.formats.origins import read_origins, read_rupture
from kalmotion.settings import Settings


def test_ridgecrests_distances_are_the_usgs_flatfiles(shared):
    folder = shared / "events/ridgecrest-2019"
    (origin,) = read_origins(Upload("a", (folder / "origin.quakeml").read_bytes()))
    (rupture,) = read_rupture(Upload("a", (folder / "rupture.json").read_bytes()), None)
    rows = [row for row in csv.DictReader((folder / "distances_all_stations.csv").open()) if float(row["repi_m"]) < 1e5]
    for row in rows:
        found = distances(origin, Station(latitude=row["latitude"], longitude=row["longitude"]), rupture)
        expected = [float(row[key]) for key in ("repi_m", "rjb_m", "rrup_m", "rx_m")]
        assert (found.epicentral, found.joyner_boore, found.rupture, found.rx) == pytest.approx(expected, abs=60)
    assert len(rows) > 20


def test_real_stationxml_gives_what_obspy_reads(shared):
    paths = sorted((shared / "records").glob("*/*.xml"))
    for path in paths:
        ours = read_file(Upload("a", path.read_bytes()), ReadContext(Settings()))
        assert ours == list(epochs(obspy.read_inventory(path), "a")), path.name
    assert len(paths) > 20
