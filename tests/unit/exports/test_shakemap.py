"""ShakeMap's files."""

import json
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalmotion.core.errors import InputError
from kalmotion.exports.selection import site_of
from kalmotion.exports.shakemap import shakemap_files
from kalmotion.exports.source import Corrected
from shakemap_cases import ORIGIN, corrected, variant


@pytest.fixture(scope="module")
def result():
    return corrected(periods=[0.3, 1, 3], damping=0.02)


def written(result, *records):
    result = result.model_copy(update={"records": records or result.records})
    return {file.name: file.content for file in shakemap_files(Corrected.of(result))}


def test_flags_go_on_both_horizontals(result):
    record = variant(result, "XX.STA..HN", flags=("clipped", "rejected", "misses_shaking"))
    components = ElementTree.fromstring(written(result, record)["kalmotion_dat.xml"]).iter("comp")
    flags = {each.get("name"): {value.get("flag") for value in each} for each in components}
    assert flags == {"HNE": {"GM"}, "HNN": {"GM"}, "HNZ": {"I"}}


def test_the_origin_and_the_rupture_are_in_km(result):
    outline = ((-117.0, 35.0, 0.0), (-117.1, 35.1, 0.0), (-117.1, 35.1, 9000.0), (-117.0, 35.0, 9000.0))
    files = written(result.model_copy(update={"rupture": (outline, (*outline, outline[0]))}))
    stated = ElementTree.fromstring(files["event.xml"]).attrib
    assert [stated[key] for key in ("id", "depth", "mag")] == ["ab12", "8.2", "6.1"]
    assert (stated["time"], stated["locstring"]) == ("2020-01-02T03:04:05.600000Z", '<Near> "A" & B ')
    rupture = json.loads(files["rupture.json"])
    (rings,) = rupture["features"][0]["geometry"]["coordinates"]
    assert [[point[2] for point in ring] for ring in rings] == [[0, 0, 9, 9, 0]] * 2
    assert rupture["metadata"]["reference"]


def test_the_values_do_not_depend_on_the_options(result):
    def values(result):
        found = ElementTree.fromstring(written(result)["kalmotion_dat.xml"]).iterfind(".//comp/*")
        return [float(each.get("value")) for each in found]

    spectra_alone = corrected(series=False, periods=[3, 0.3, 1], damping=[0.1, 0.05])
    assert values(spectra_alone) == pytest.approx(values(result), rel=1e-3)
    assert values(corrected(series=False, format="shakemap")) == values(result)
    assert values(result.without_series()) == values(result)


def test_stations_that_cannot_be_written_are_listed(result):
    nowhere = variant(result, "XX.A..HN").model_copy(update={"station": None})
    unoriented = variant(result, "XX.B..HN", "123", dip=None)
    files = written(result, result.records[0], nowhere, unoriented)
    assert [line.split(":")[0] for line in files["left_out.txt"].decode().splitlines()] == ["XX.A..HN", "XX.B..HN"]
    with pytest.raises(InputError, match=r"XX\.A\.\.HN: No file gives its place"):
        written(result, nowhere)


@pytest.mark.parametrize(("origin", "cause"), [(None, "origin"), (ORIGIN.model_copy(update={"depth": None}), "depth")])
def test_it_needs_a_whole_origin(result, origin, cause):
    with pytest.raises(InputError, match=cause):
        written(result.model_copy(update={"event": origin}))


@pytest.mark.slow
@given(st.lists(st.text(max_size=90) | st.sampled_from(["XX.A..HN", "XX.A_2..HN", "x" * 80]), min_size=1, max_size=4))
def test_any_ids_give_stations_of_their_own(result, ids):
    stations = ElementTree.fromstring(written(result, *(variant(result, each) for each in ids))["kalmotion_dat.xml"])
    assert len({(each.get("netid"), each.get("code")) for each in stations}) == len(stations)
    assert len(stations) == len({site_of(each) or each for each in ids})
