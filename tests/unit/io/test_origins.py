"""Origins and ruptures as agencies and operators write them, and the choice among them."""

import io
import json
from xml.etree import ElementTree

import obspy
import pytest
from obspy.core import event as quakeml

import kalmotion
from kalmotion.domain.place import Rupture, Station
from kalmotion.earthquake.distances import distances
from kalmotion.earthquake.notices import Notice
from kalmotion.exports.shakemap_event import earthquake_element
from kalmotion.io.contents import Upload
from kalmotion.io.formats.origins import read_origins, read_rupture
from kalmotion.options import CorrectionOptions
from kalmotion.results.correction import CorrectionResult
from kalmotion.settings import Settings
from kalmotion.workflows.correct import prepare_uploads
from simulate import START, recorded, trace

REJECTED, MANUAL = {"evaluation_status": "rejected"}, {"evaluation_mode": "manual"}
STATED = {"id": "ab12.3", "netid": "ab", "network": "A & B", "mech": "SS", "reviewed": "true", "event_type": "SCENARIO"}
FAULT = [(10, 40, 1), (10, 40.2, 2), (10, 40.4, 3), (10.2, 40.4, 17), (10.2, 40.2, 16), (10.2, 40, 15)]


def event_xml(doctype="", seconds=15, **changes):
    given = {"id": "a", "lat": "40.1", "lon": "10.1", "depth": "8", "mag": "6", "time": str(START + seconds)} | changes
    return doctype.encode() + ElementTree.tostring(ElementTree.Element("earthquake", given))


def rupture_json(corners):
    geometry = {"type": "MultiPolygon", "coordinates": [[[*corners, corners[0]]]]}
    return json.dumps({"type": "FeatureCollection", "features": [{"geometry": geometry}]}).encode()


def station():
    found = trace(recorded(seconds=60))
    found.stats.coordinates = {"latitude": 40.2, "longitude": 10.3}
    return found


def made(seconds):
    return {"creation_info": quakeml.CreationInfo(creation_time=START + seconds)}


def solutions(*kinds, preferred=None, preferred_magnitude=None, without_magnitude=None):
    """The origins of an event whose solution `n` has the latitude 40 + n and the magnitude 5 + n."""
    event = quakeml.Event()
    for at, kind in enumerate(kinds):
        event.origins.append(
            quakeml.Origin(resource_id=f"smi:local/o{at}", time=START, latitude=40 + at, longitude=10, **kind)
        )
        if at != without_magnitude:
            event.magnitudes.append(
                quakeml.Magnitude(resource_id=f"smi:local/m{at}", mag=5 + at, origin_id=f"smi:local/o{at}")
            )
    event.preferred_origin_id = None if preferred is None else f"smi:local/o{preferred}"
    event.preferred_magnitude_id = None if preferred_magnitude is None else f"smi:local/m{preferred_magnitude}"
    obspy.Catalog([event]).write(content := io.BytesIO(), "QUAKEML")
    return [(each.latitude, each.magnitude) for each in read_origins(Upload("a", content.getvalue()))]


@pytest.mark.parametrize(
    ("kinds", "named", "wanted"),
    [
        ((REJECTED, {}), {}, [(41, 6)]),
        ((REJECTED, {}), {"preferred": 0, "preferred_magnitude": 0}, [(41, 6)]),
        (({"evaluation_mode": "automatic", **made(9)}, MANUAL | made(1)), {}, [(41, 6)]),
        ((MANUAL, {"evaluation_status": "final"}), {}, [(41, 6)]),
        ((made(1), made(9), made(5)), {"preferred_magnitude": 0}, [(41, 6)]),
        (({"origin_type": "centroid", **made(9)}, made(1)), {}, [(41, 6)]),
        (({}, MANUAL), {"preferred": 0, "preferred_magnitude": 1}, [(40, 6)]),
        ((REJECTED, {}), {"without_magnitude": 1}, [(41, None)]),
        ((REJECTED,), {"preferred": 0}, []),
    ],
)
def test_the_origin_that_stands_is_taken_with_its_magnitude(kinds, named, wanted):
    assert solutions(*kinds, **named) == wanted


@pytest.mark.parametrize("corners", [FAULT, [FAULT[at] for at in (0, 1, 4, 5)]])
def test_a_ring_may_start_at_any_corner_and_run_either_way(corners):
    (origin,) = read_origins(Upload("a", event_xml()))
    site = Station(latitude=40.1, longitude=10.3)
    proper = Rupture((tuple((east, north, 1000 * km) for east, north, km in [*corners, corners[0]]),))
    wanted = distances(origin, site, proper).model_dump()
    assert wanted["rx"] == pytest.approx(25_570, rel=0.01)  # 0.3° east of the top edge, over the hanging wall
    for ring in corners, corners[::-1]:
        for first in range(len(ring)):
            (found,) = read_rupture(Upload("a", rupture_json(ring[first:] + ring[:first])), None)
            assert distances(origin, site, found).model_dump() == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(
    "moved", [lambda e, n: (n, e), lambda e, n: (-e, n), lambda e, n: (e, -n), lambda e, n: (n, e + 100)]
)
def test_a_rupture_elsewhere_is_named_and_not_used(moved):
    rupture = rupture_json([(*moved(east, north), km) for east, north, km in FAULT])
    result = kalmotion.correct(station(), event_xml(), rupture, units="m/s2", periods=1)
    assert [entry.code for entry in result.skipped] == ["rupture_unused"]
    assert (result.rupture, result.records[0].distances.rupture) == (None, None)


@pytest.mark.parametrize(("change", "named"), [({"mag": "6.3"}, 1), ({"lat": "40.2"}, 1), ({"lat": "40.1001"}, 0)])
def test_a_second_solution_for_the_earthquake_is_not_ignored_in_silence(change, named):
    result = kalmotion.correct(station(), event_xml(), event_xml(**change), units="m/s2", periods=1)
    assert [entry.code for entry in result.skipped] == ["superseded"] * named


def test_an_aftershock_does_not_get_the_fault_of_the_mainshock():
    files = station(), event_xml(), event_xml(seconds=35, id="b", mag="4"), rupture_json(FAULT)
    main, after = (kalmotion.correct(*files, units="m/s2", periods=1, event_id=name) for name in "ab")
    assert (main.skipped, main.records[0].distances.rupture > 0) == ((), True)
    assert [entry.code for entry in after.skipped] == ["rupture_unused"]
    assert (after.rupture, after.records[0].distances.rupture) == (None, None)


def test_an_epicentre_in_the_middle_of_a_great_rupture_across_the_date_line_is_on_it():
    ring = ((178, 35, 0), (178, 45, 0), (-178, 45, 5e4), (-178, 35, 5e4), (178, 35, 0))
    inside, beside = (read_origins(Upload("a", event_xml(lon=east)))[0] for east in ("180", "175"))
    assert Rupture((ring,)).belongs_to(inside)
    assert not Rupture((ring,)).belongs_to(beside)


def test_an_operators_attributes_outlast_a_doctype_a_watch_a_stored_result_and_an_agencys_version():
    sent = event_xml("<!DOCTYPE earthquake [<!ELEMENT earthquake EMPTY>]>", **STATED)
    rebuilt = Notice(*read_origins(Upload("a", sent))).content
    result = kalmotion.correct(station(), event_xml(seconds=16), rebuilt, units="m/s2", periods=1, series=False)
    stored = CorrectionResult.model_validate_json(result.to_json())
    assert STATED.items() <= earthquake_element(stored.event).attrib.items()


@pytest.mark.parametrize("entity", ['<!ENTITY a "b">', '<!ENTITY a SYSTEM "absent.txt">', '<!ENTITY % a "b">'])
def test_entities_are_refused(entity):
    with pytest.raises(kalmotion.InputError, match="declares entities"):
        read_origins(Upload("a", event_xml(f"<!DOCTYPE earthquake [{entity}]>")))


def test_an_origin_may_fall_in_a_leap_second():
    (origin,) = read_origins(Upload("a", event_xml(time="2016-12-31T23:59:60.4Z")))
    assert origin.time.timestamp() == pytest.approx(obspy.UTCDateTime(2017, 1, 1).timestamp, abs=1e-3)


def test_event_id_chooses_among_the_origins_and_the_record_knows_the_others():
    files = [Upload(f"{at}.xml", event_xml(id=f"q{at}", seconds=15 + 20 * at)) for at in range(6)]

    def chosen(event_id):
        prepared = prepare_uploads([station(), *files], CorrectionOptions(units="g", event_id=event_id), Settings())
        (record,) = prepared.records()
        return prepared.head.event.id, record.origin.id, [each.id for each in record.other_origins]

    assert chosen("q5") == ("q5", "q5", ["q0", "q1", "q2", "q3", "q4"])
    assert chosen("smi:local/Q1")[0] == "q1"
    del files[2:]  # 20 s apart, which is no two agencies' difference
    for event_id, code in (None, "invalid_origin"), ("q7", "unknown_event"):
        with pytest.raises(kalmotion.InputError, match=r"q0 \(M6, .*q1 \(M6, ") as refusal:
            chosen(event_id)
        assert refusal.value.code == code
