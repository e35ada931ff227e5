"""Where a sensor stands, by metadata and headers that may be wrong, and which channels are one sensor."""

import io

import numpy as np
import obspy
import pytest
from obspy.core import inventory as inv

import agency_files
import kalmotion
from fdsn_server import as_xml
from kalmotion.domain.record import Record
from kalmotion.io.contents import Upload
from kalmotion.io.formats.places import Housing, housing
from kalmotion.options import CorrectionOptions
from kalmotion.settings import Settings
from kalmotion.workflows.correct import prepare_uploads
from kalmotion.workflows.inputs import sources_from
from simulate import START, flags, recorded, response, saved, trace

MOTION = recorded(seconds=40)
ORIGIN = f'<earthquake id="a" lat="40.1" lon="20" time="{START + 15}"/>'.encode()
SPLIT = ["11.HNZ", "12.HNN", "13.HNE"]


def records(*files, **options):
    prepared = prepare_uploads(sources_from(files), CorrectionOptions(**options), Settings())
    return [each for each in prepared.records() if isinstance(each, Record)]


def channel(name=".HNE", place=(40, 20), depth=0, **stated):
    location, code = name.split(".")
    return inv.Channel(code, location, *place, 0, depth, response=response(), **stated)


def metadata(*channels, place=(40, 20)):
    return inv.Inventory([inv.Network("XX", [inv.Station("STA", *place, 0, channels=list(channels))])])


def counts(name=".HNE"):
    found = trace(np.round(4e5 * MOTION).astype(np.int32), name.split(".")[1])
    found.stats.location = name.split(".")[0]
    return found


@pytest.mark.parametrize("form", [as_xml, lambda inventory: inventory])
@pytest.mark.parametrize(
    ("own", "common", "used", "named"),
    [
        ((40.001, 20), (40, 20), (40.001, 20), False),
        ((0, 0), (40, 20), (40, 20), False),
        ((40, -20), (40, 20), (40, 20), True),
        ((40.1, 20), (40, 20), (40, 20), True),
        ((40, 20), (20, 40), (40, 20), True),
    ],
)
def test_coordinates_that_contradict_each_other_are_named_and_the_sensible_ones_used(form, own, common, used, named):
    (record,) = records(counts(), form(metadata(channel(place=own), place=common)), ORIGIN)
    assert (record.station.latitude, record.station.longitude) == used
    assert ("coordinates" in flags(record.channels[0])) == named


@pytest.mark.parametrize(("spoilt", "placed"), [(1, True), (2, False)])
def test_an_impossible_latitude_is_named(spoilt, placed):
    (record,) = records(counts(), as_xml(metadata(channel())).replace(b">40.0<", b">140.0<", spoilt))
    assert "coordinates, latitude 140 and longitude 20, are impossible" in record.channels[0].flags[0].message
    assert (record.station is not None) == placed


@pytest.mark.parametrize(
    ("listed", "wanted"),
    [
        ([channel(name) for name in SPLIT], 1),
        ([channel(name) for name in [*SPLIT, ".HNE", ".HNN", ".HNZ"]], 1),
        ([channel(name) for name in [*SPLIT, "14.HNE"]], 3),
        ([channel(name, depth=50 if name == "11.HNZ" else 0) for name in SPLIT], 3),
        ([channel(name, place=(40 + at / 1e4, 20)) for at, name in enumerate(SPLIT)], 3),
        ([channel(name, description="Roof") for name in SPLIT], 3),
        ([], 3),
    ],
)
def test_components_with_a_location_code_each_are_one_record_if_nothing_else_is_possible(listed, wanted):
    found = records([counts(name) for name in SPLIT], metadata(*listed), units=None if listed else "g")
    assert (len(found), found[0].id, sum(len(each.channels) for each in found)) == (wanted, "XX.STA.11.HN", 3)


@pytest.mark.parametrize("form", [as_xml, lambda inventory: inventory])
@pytest.mark.parametrize(
    ("stated", "depth", "on_structure"),
    [
        ({}, None, False),
        ({"depth": 80}, 80, False),
        ({"depth": -30}, None, True),
        ({"depth": -12345}, None, False),
        ({"description": "12th floor, north"}, None, True),
        ({"description": "Hut with a steel roof, 1st floor"}, None, False),
    ],
)
def test_metadata_gives_the_depth_and_the_housing(form, stated, depth, on_structure):
    (record,) = records(counts(), form(metadata(channel(**stated))))
    assert (record.station.depth, record.station.on_structure) == (depth, on_structure)


def test_a_sensor_takes_its_neighbours_place_but_not_its_depth():
    (record,) = records(counts(), metadata(channel("10.HNE", depth=80)), units="g")
    assert (record.station.latitude, record.station.depth) == (40, None)


@pytest.mark.parametrize(
    ("place", "site", "wanted"),
    [
        ("Bent 3: S. Column at Ground Level", "Brown Road Bridge", Housing(on_structure=True)),
        ("", "Sylmar - 6-story County Hospital", Housing(on_structure=True)),
        ("On Ground: Near East Abutment", "Painter St. Overpass", Housing()),
        ("Free Field", "Some Dam", Housing()),
        ("", "Olive View Medical Center FF", Housing()),
        ("Downhole: 100 ft", "Geotech Array", Housing(depth=pytest.approx(30.48))),
        ("18 m Depth", "Geotech Array", Housing(depth=18)),
        ("Ground level", "Vincent Thomas Bridge Geotech Array", Housing()),
    ],
)
def test_an_arrays_words_tell_the_structure_from_the_ground(place, site, wanted):
    assert housing(place, site, in_array=True) == wanted


def test_a_station_that_is_only_named_after_a_structure_is_not_on_it():
    assert housing("", "Coyote Lake Dam Road") == Housing()


def test_kik_nets_borehole_is_known_alone_and_has_a_depth_beside_the_surface():
    text = agency_files.knet(MOTION)
    below = Upload("a.EW1", text.replace("E-W", "2").replace("(m) 17", "(m) -183").encode())
    above = Upload("a.EW2", text.replace("E-W", "5").encode())
    assert [(each.station.depth, each.station.free_field) for each in records(below)] == [(None, False)]
    found = [(each.station.depth, each.station.free_field) for each in records(below, above)]
    assert found == [(200, False), (None, True)]


def test_headers_give_the_depth_and_the_housing():
    place = "STATION_LATITUDE_DEGREE: 40\nSTATION_LONGITUDE_DEGREE: 20\nSENSOR_DEPTH_M: 35\nHOUSING: Dam\nNDATA"
    (esm,) = records(agency_files.esm(MOTION, "none").replace("NDATA", place).encode())
    assert (esm.station.depth, esm.station.on_structure) == (35, True)
    text = agency_files.geonet(MOTION, corrected=False)
    for name, wanted in ("Roof Rock Farm", False), ("Some Tower, 14th floor", True):
        (geonet,) = records(text.replace("Site STA\n-", f"Site STA 41 45 45S 172 54 19E\n{name}").encode())
        assert geonet.station.on_structure == wanted
    sac = counts()
    sac.stats.sac = {"stla": 40.0, "stlo": 20.0, "stdp": 120.0}
    assert records(saved(sac, "SAC"), metadata(channel()))[0].station.depth == 120


@pytest.mark.slow
@pytest.mark.parametrize(("form", "pattern"), [("sac", "*acceleration*"), ("cosmos", "*.acc.*"), ("asdf", "*.h5")])
def test_exports_keep_the_depth(form, pattern, tmp_path):
    kalmotion.save(kalmotion.correct(counts(), metadata(channel(depth=80)), periods=1), tmp_path, form)
    (path,) = tmp_path.glob(pattern)
    assert records(path, units="m/s2" if form == "sac" else None)[0].station.depth == 80
    if form == "sac":
        assert obspy.read(io.BytesIO(path.read_bytes()))[0].stats.sac.stdp == 80
