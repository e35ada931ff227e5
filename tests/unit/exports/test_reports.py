import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import html

import kalmotion
from browsing import MARKUP
from kalmotion.core.errors import Flag
from kalmotion.domain.place import Distances, Origin, Station
from kalmotion.earthquake.coast import coastlines
from kalmotion.exports.reports import correction, index
from kalmotion.exports.reports.geometry import trend_line
from kalmotion.exports.reports.pages import number, with_band
from kalmotion.exports.reports.stations import with_rows
from kalmotion.exports.source import Corrected
from kalmotion.results.correction import PermanentDisplacement
from kalmotion.results.words import plainly
from reading_reports import cells
from simulate import fling, recorded, trace


@pytest.mark.parametrize(
    "options", [{"method": "bandpass"}, {"method": "white-noise"}, {"series": False, "periods": 1}], ids=str
)
def test_a_report_of_any_correction(tmp_path, options):
    result = kalmotion.correct(trace(recorded(), station="$x^$"), units="m/s2", **options)
    kalmotion.save(result, tmp_path, format="html")
    assert float(cells(html.parse(tmp_path / "report.html"), "PGA")[0]) == pytest.approx(2, rel=0.05)


def test_a_long_index_is_cut_into_pages_and_leaves_none_behind(tmp_path):
    def listed(count):
        rows = ({"id": str(at), "error": "unreadable", "source": "", "reason": ""} for at in range(count))
        index.write_index(rows, tmp_path, index.Count(0, count), reports=False)
        return sorted(int(name) for page in tmp_path.iterdir() for name in html.parse(page).xpath("//tbody//th/text()"))

    assert listed(2001) == list(range(2001))
    assert len(list(tmp_path.iterdir())) == 3
    assert listed(5) == list(range(5))


def test_figures_carry_the_digits_that_mean_something():
    assert [number(each) for each in (9.996, -0.012345, 1234567, 0, None)] == ["10.0", "−0.0123", "1.23e6", "0", "–"]
    assert with_band(3.14159, 0.01).split() == ["3.142", "±", "0.020"]


@pytest.fixture(scope="module")
def one():
    return kalmotion.correct(trace(recorded() + fling(9000, 0.3)), units="m/s2", offset="keep", raw=True)


def network(one, longitude=121.6, count=12):
    """Stations due east and west by turns, whose peaks fall as 1/R. The fifth has a gain 30 times too high."""
    (record,) = one.records
    (channel,) = record.channels
    records = []
    for at in range(count):
        distance, side = 10e3 * (at + 1), (-1) ** at
        pga = 1e4 / distance * (30 if at == 4 else 1)
        measures = channel.measures.model_copy(update={"pga": pga, "pgv": pga / 10})
        channels = [
            channel.model_copy(
                update={
                    "id": f"XX.S{at}..HN{name}",
                    "azimuth": azimuth,
                    "measures": measures,
                    "flags": (Flag(code="amplitude_outlier", message="Too high."),) if at == 4 else (),
                    "permanent_displacement": PermanentDisplacement(value=offset, std=0.01, resolved=at == 0),
                }
            )
            for name, azimuth, offset in (("1", 180, 0.3), ("2", 270, -0.4))
        ]
        place = Station.stated(23.9, (longitude + side * distance / 101.8e3) % 360)
        fields = {"id": f"XX.S{at}..HN", "channels": tuple(channels), "station": place}
        distances = Distances(epicentral=distance, hypocentral=None, back_azimuth=180 + 90 * side)
        records.append(record.model_copy(update=fields | {"distances": distances}))
    event = Origin(latitude=23.9, longitude=longitude, magnitude=6.2, name=MARKUP)
    return one.model_copy(update={"records": tuple(reversed(records)), "event": event})


def reported(result, folder):
    kalmotion.save(result, folder, format="html")
    return html.parse(folder / "report.html").getroot()


def marks(group):
    return np.array([[mark.get("x"), mark.get("y")] for mark in group.iter("use")], float)


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize("longitude", [121.6, 179.9])
def test_an_earthquakes_report_maps_its_stations_and_names_the_outlier(one, tmp_path, longitude):
    report = reported(network(one, longitude), tmp_path)
    assert MARKUP in report.findtext(".//h1")
    assert not report.xpath("//img | //script | //section")
    assert report.xpath("//table[@aria-label='Stations']/tbody//th/text()") == [f"XX.S{at}..HN" for at in range(12)]
    assert report.xpath("//tr[contains(., 'Outlier in level')]/th/text()") == ["XX.S4..HN"]
    assert report.xpath("//g[@class='doubtful']/title/text()") == ["XX.S4..HN: Too high."] * 3
    assert report.xpath("//figure//text[starts-with(., 'XX')]/text()") == ["XX.S4..HN"] * 3
    assert len(report.find_class("thumbnail")) == 12

    (drawn,) = report.xpath("//svg[@aria-label='Map of the stations']")
    places = {dot.findtext("title"): marks(dot)[0] for dot in drawn.find_class("good")}
    left, right = marks(drawn.find_class("scale")[0])
    kilometres = float(drawn.xpath(".//text[contains(., ' km')]/text()")[0].split()[0])
    assert (places["XX.S10..HN"] - places["XX.S11..HN"]) / (right - left)[0] * kilometres == pytest.approx(
        [230, 0], abs=1
    )
    assert bool(drawn.find_class("coast")) == (longitude == 121.6) == ("Natural Earth" in report.text_content())
    assert cells(report, "XX.S0..HN")[4] == "0.40 E, 0.30 S"
    # 0.3 m to the south and 0.4 m to the east, on a screen whose y runs down.
    arrow, _key = drawn.xpath(".//g[@class='arrows']/path/@d")
    tip = max(np.array(re.findall(r"[\d.]+", arrow), float).reshape(-1, 2) - places["XX.S0..HN"], key=np.linalg.norm)
    assert tip / np.linalg.norm(tip) == pytest.approx([0.8, 0.6], abs=0.005)
    assert "offset of 0.50 m" in drawn.text_content()


@pytest.mark.slow
@pytest.mark.parametrize("name", [MARKUP, '"><script>', "'><script>", "'\"></title><b>$x^$", "--><b>\\1"])
def test_a_stations_name_stays_text_in_the_figures(one, tmp_path, name):
    result = network(one)
    records = [each.model_copy(update={"id": name}) if each.id == "XX.S4..HN" else each for each in result.records]
    report = reported(result.model_copy(update={"records": tuple(records)}), tmp_path)
    assert report.xpath("//g[@class='doubtful']/title/text()") == [f"{name}: Too high."] * 3
    assert report.xpath("//figure//text/text()").count(name) == 3
    assert not report.xpath("//img | //script | //figure//b")


@pytest.mark.slow
def test_an_earthquake_whose_stations_have_no_place_is_mapped_alone(one, tmp_path):
    result = network(one)
    records = tuple(each.model_copy(update={"station": None, "distances": None}) for each in result.records)
    report = reported(result.model_copy(update={"records": records}), tmp_path)
    assert report.xpath("//figure/svg/@aria-label") == ["Map of the stations"]
    assert "Records with no known place: 12." in report.text_content()


@pytest.mark.slow
def test_a_report_states_a_magnitude_of_zero(one, tmp_path):
    result = network(one.without_series(), count=2)
    event = result.event.model_copy(update={"magnitude": 0.0})
    records = tuple(each.model_copy(update={"event": event}) for each in result.records)
    report = reported(result.model_copy(update={"event": event, "records": records}), tmp_path)
    assert report.findtext(".//h1").startswith("Earthquake of magnitude 0,")
    assert report.text_content().count("Earthquake of magnitude 0 at") == 2


def test_an_earthquakes_report_without_series_honours_a_rejection(one, tmp_path):
    result = network(one).without_series()
    refusal = {"flags": (Flag(code="rejected", message=MARKUP),)}
    records = [
        record.model_copy(update={"channels": tuple(each.model_copy(update=refusal) for each in record.channels)})
        if record.id in ("XX.S0..HN", "XX.S4..HN")
        else record
        for record in result.records
    ]
    report = reported(result.model_copy(update={"records": tuple(records)}), tmp_path)
    assert cells(report, "XX.S4..HN")[:3] == ["50.0", "–", "–"]
    assert f"HN2 rejected: {MARKUP}" in report.text_content()
    assert not report.xpath("//img") + report.find_class("doubtful") + report.find_class("arrows")


def test_records_that_shakemap_does_not_use_are_marked_and_do_not_bend_the_trend(one):
    result = network(one.without_series())
    records = list(result.records)
    for at in range(5):  # the farthest
        noise = {"flags": (Flag(code="noise_only", message="Noise."),)}
        noise["measures"] = records[at].channels[0].measures.model_copy(update={"pga": 1e-4})
        channels = tuple(each.model_copy(update=noise) for each in records[at].channels)
        records[at] = records[at].model_copy(update={"channels": channels})
    night = Corrected.of(result.model_copy(update={"records": tuple(records)}))
    distances, peaks = trend_line([row for _, row in with_rows(night)], "pga")
    assert peaks == pytest.approx(1e4 / distances, rel=0.2)
    drawn = html.fromstring(correction.report(night).content)
    assert len(drawn.xpath("//g[@class='unusable']")) == 3 * 5
    listed = drawn.xpath("//ul[@aria-label='Not used by ShakeMap']/li")
    assert [each.text_content() for each in listed] == [f"XX.S{at}..HN (flagged): Noise." for at in range(7, 12)]


def test_a_few_stations_are_also_reported_in_full(one, tmp_path):
    report = reported(network(one.without_series(), count=2), tmp_path)
    assert len(report.xpath("//section")) == 2
    assert "epicentral 20.0 km. Back azimuth 90°" in " ".join(report.text_content().split())
    assert "too few to show a trend" in report.text_content()


@pytest.mark.parametrize(("units", "name", "pga"), [("cm/s2", "cm/s²", 200), ("g", "g", 0.204)])
def test_a_report_in_other_units(tmp_path, units, name, pga):
    result = kalmotion.correct(trace(recorded() + fling(9000, 0.3)), units="m/s2", report_units=units, series=False)
    report = reported(result, tmp_path)
    assert float(cells(report, f"(PGA), {name}")[0]) == pytest.approx(pga, rel=0.1)
    assert float(cells(report, "Permanent offset, cm")[0].split()[0]) == pytest.approx(30, abs=3)
    assert not re.search("[`=]", report.find_class("flags")[0].text_content())


@pytest.mark.parametrize("options", [{}, {"method": "bandpass", "rotate": True}], ids=str)
def test_the_raw_trace_keeps_a_spike_that_the_correction_removes(options):
    samples = recorded()
    samples[7000] += 1
    traces = trace(samples), trace(recorded(), channel="HNN"), trace(recorded(), channel="HNZ")
    east = kalmotion.correct(traces, units="m/s2", raw=True, periods=1, **options).channels["XX.STA..HNE"]
    assert east.raw == pytest.approx(samples, abs=0.01)
    assert abs(east.acceleration[7000]) < 0.01


def test_messages_reach_staff_without_syntax():
    assert plainly("Give `units`, or use method=kalman.") == "Give the units, or use the Kalman smoother."
    assert plainly("Name the column `east (m)`.") == "Name the column “east (m)”."


def test_the_coast_is_where_gazetteers_put_it():
    taiwan = max(coastlines(119.9, 21.5, 122.3, 25.5), key=len)
    assert taiwan[taiwan[:, 1].argmin()] == pytest.approx([120.85, 21.90], abs=0.05)  # Cape Eluanbi
    assert not coastlines(-118, 35, -117, 36)  # the Mojave
    fiji = np.concatenate(coastlines(178, -17.2, -179, -16))
    assert 177 < fiji[:, 0].min() < 179 < 180 < fiji[:, 0].max() < 182


@given(st.floats(-360, 360), st.floats(-85, 70), st.floats(1, 40))
def test_a_coast_never_jumps_and_is_the_same_a_turn_later(west, south, size):
    here, later = (coastlines(west + turn, south, west + turn + size, south + 15) for turn in (0, 360))
    assert sum(map(len, here)) == pytest.approx(sum(map(len, later)), abs=8)  # a point may lie on the box's edge
    for line in here:
        assert np.abs(np.diff(line, axis=0)).max() < 6
        assert west - 6 < line[:, 0].min() <= line[:, 0].max() < west + size + 6
