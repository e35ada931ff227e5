"""Origins, distances, and the cut to one earthquake."""

import io
import json

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core import event as quakeml
from obspy.geodetics import gps2dist_azimuth

import fdsn_server
import kalmotion
from kalmotion.domain.place import Origin, Rupture, Station
from kalmotion.earthquake.distances import distances
from kalmotion.earthquake.windows import request_window
from kalmotion.io.contents import Upload
from kalmotion.io.formats.origins import read_origins
from simulate import START, flags, noise, quake, trace

KM = 1 / 111.319  # degrees along the equator
ORIGIN = f'<earthquake id="a" lat="0.1" lon="10" depth="8" mag="5.5" time="{START + 55}"/>'.encode()


def placed(samples, start=START):
    found = trace(samples, start=start)
    found.stats.coordinates = {"latitude": 0.1, "longitude": 10 + 20 * KM, "elevation": 500}
    return found


def shocks(*onsets_and_peaks, seconds=200):
    ground = sum(
        quake(at, seconds=seconds, onset=onset, peak=peak) for at, (onset, peak) in enumerate(onsets_and_peaks)
    )
    return ground + noise(ground.size)


def corrected(*files, **options):
    return kalmotion.correct(*files, units="m/s2", periods=1, **options)


def test_shocks_before_and_after_are_left_out_even_where_they_are_stronger():
    (alone,) = corrected(placed(shocks((60, 1)))).records
    result = corrected(placed(shocks((60, 1), (2, 0.5), (130, 3))), ORIGIN)
    (record,) = result.records
    assert record.channels[0].measures.pga == pytest.approx(1, rel=0.01)
    assert record.channels[0].measures.duration_5_95 == pytest.approx(
        alone.channels[0].measures.duration_5_95, rel=0.02
    )
    assert not flags(record.channels[0])
    start, end = (obspy.UTCDateTime(time) - START for time in (record.window.start, record.window.end))
    assert 20 < start < 45 < 120 < end < 130
    assert (result.event.magnitude, result.event.depth, record.distances.back_azimuth) == (
        5.5,
        8000,
        pytest.approx(270, abs=0.01),
    )
    assert record.distances.hypocentral == pytest.approx(np.hypot(20e3, 8500), abs=2)


def test_without_an_origin_several_shocks_are_flagged_and_a_window_of_ones_own_is_kept():
    both = placed(shocks((60, 1), (130, 0.5)))
    (channel,) = corrected(both).channels.values()
    assert [flag.intervals[0][0] for flag in channel.flags if flag.code == "several_shocks"] == pytest.approx(
        [130], abs=3
    )
    assert corrected(both, ORIGIN, start=0).records[0].channels[0].acceleration.size == both.stats.npts


@pytest.mark.parametrize(("origin_time", "seconds"), [(55, 127), (-500, 200)])
def test_a_headers_origin_is_followed_only_if_the_shaking_agrees(origin_time, seconds):
    record = placed(shocks((60, 1), (130, 0.5)))
    reference = {"nzyear": 2020, "nzjday": START.julday, "nzhour": 12, "nzmin": 0, "nzsec": 0, "nzmsec": 0}
    record.stats.sac = reference | {"o": origin_time, "evla": 0.1, "evlo": 10, "mag": 5.5}
    result = corrected(record)
    assert result.records[0].channels[0].acceleration.size / 100 == pytest.approx(seconds, abs=3)
    assert result.event.magnitude == 5.5


def test_a_record_of_another_day_is_left_out_and_two_earthquakes_are_refused():
    result = corrected([placed(shocks((60, 1)), START + day) for day in (0, 86400)], ORIGIN)
    assert (len(result.records), [entry.code for entry in result.skipped]) == (1, ["outside_window"])
    with pytest.raises(kalmotion.InputError, match="several earthquakes"):
        corrected(placed(shocks((60, 1))), ORIGIN, ORIGIN.replace(b'lon="10"', b'lon="50"'))
    with pytest.raises(kalmotion.InputError, match="damaged"):
        corrected(placed(shocks((60, 1))), ORIGIN[:-9])


def test_quakeml_gives_its_preferred_origin_in_metres():
    origins = [quakeml.Origin(time=START, latitude=north, longitude=200, depth=9000) for north in (1, 2)]
    event = quakeml.Event(resource_id="smi:x/q?eventid=ab12", origins=origins, magnitudes=[quakeml.Magnitude(mag=6.1)])
    event.preferred_origin_id, content = origins[1].resource_id, io.BytesIO()
    obspy.Catalog([event]).write(content, "QUAKEML")
    (found,) = read_origins(Upload("a", content.getvalue()))
    assert (found.id, found.latitude, found.longitude, found.depth, found.magnitude) == ("ab12", 2, -160, 9000, 6.1)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0.01, 5), st.floats(-5, 5))
def test_epicentral_distance_and_back_azimuth_are_obspys(latitude, longitude, north, east):
    station = Station(latitude=latitude + north, longitude=(longitude + east + 180) % 360 - 180)
    found = distances(Origin(latitude=latitude, longitude=longitude), station)
    metres, _, back = gps2dist_azimuth(latitude, longitude, station.latitude, station.longitude)
    assert (found.epicentral, found.back_azimuth) == pytest.approx((metres, back % 360), abs=0.01)


@pytest.mark.parametrize("listed_backwards", [False, True])
@pytest.mark.parametrize(
    ("east", "north", "expected"),
    [(5, 10, (0, 7 / 2**0.5, 5, 0)), (-3, 24, (5, 29**0.5, -3, 4)), (40, 10, (30, np.hypot(30, 12), 40, 0))],
)
def test_distances_to_a_dipping_fault_are_those_of_its_geometry(east, north, expected, listed_backwards):
    """It strikes north for 20 km, and dips at 45 degrees from 2 to 12 km deep."""
    ends = (20 / 110.574, 0) if listed_backwards else (0, 20 / 110.574)
    ring = (0, ends[0], 2e3), (0, ends[1], 2e3), (10 * KM, ends[1], 12e3), (10 * KM, ends[0], 12e3), (0, ends[0], 2e3)
    station = Station(latitude=north / 110.574, longitude=east * KM)
    found = distances(Origin(latitude=0.1, longitude=0), station, Rupture((ring,)))
    assert (found.joyner_boore, found.rupture, found.rx, found.ry0) == pytest.approx(1000 * np.array(expected), abs=40)


def test_a_ring_that_does_not_close_is_refused():
    fault = {"features": [{"geometry": {"type": "MultiPolygon", "coordinates": [[[[0, 0, 0], [0, 1, 0], [0, 1, 9]]]]}}]}
    with pytest.raises(kalmotion.InputError, match="top edge"):
        corrected(placed(shocks((60, 1))), json.dumps(fault).encode())


def test_a_magnitude_of_zero_is_small_and_not_unknown():
    def seconds(magnitude):
        (found,) = read_origins(Upload("origin.xml", fdsn_server.origin(magnitude=magnitude)))
        assert found.magnitude == magnitude
        start, end = request_window(found, 10e3)
        return (end - start).total_seconds()

    assert seconds(-0.1) < seconds(0.0) < seconds(0.1) < seconds(None) - 50
