import base64
import re
import subprocess
import sys
from urllib.parse import unquote

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html

import kalmotion
from browsing import MARKUP
from kalmotion.core.errors import Flag
from kalmotion.domain.place import Distances, Origin, Station
from kalmotion.earthquake.coast import coastlines
from kalmotion.exports.reports import index
from kalmotion.exports.reports.pages import number, with_band
from kalmotion.results.correction import PermanentDisplacement
from kalmotion.results.words import plainly
from simulate import fling, recorded, saved, trace


def cells(report, name):
    return report.xpath(f"//tr[contains(th, '{name}')]/td/text()")


def test_a_report_holds_all_that_it_shows(service):
    samples = recorded() + fling(9000, 0.3)
    samples[7000] += 1
    answer = service.correct(saved(trace(samples)), units="m/s2", offset="keep", format="html")
    assert answer.headers["content-type"].startswith("text/html")
    report = html.fromstring(answer.content)
    assert float(cells(report, "PGA")[0]) == pytest.approx(np.abs(samples).max(), rel=0.01)
    assert float(cells(report, "Permanent offset")[0].split()[0]) == pytest.approx(0.3, abs=0.03)
    assert "Spikes at 70.00 s" in report.text_content()
    assert "offset=keep" in report.text_content()
    assert not report.xpath("//script")
    assert all(link.startswith("data:") for link in report.xpath("//@src | //@href"))
    images = [etree.fromstring(base64.b64decode(link.split(",")[1])) for link in report.xpath("//img/@src")]
    assert [etree.QName(image).localname for image in images] == ["svg"] * 3


@pytest.mark.parametrize(
    "options", [{"method": "bandpass"}, {"method": "white-noise"}, {"series": False, "periods": 1}], ids=str
)
def test_a_report_of_any_correction(tmp_path, options):
    result = kalmotion.correct(trace(recorded(), station="$x^$"), units="m/s2", **options)
    kalmotion.save(result, tmp_path, format="html")
    assert float(cells(html.parse(tmp_path / "report.html"), "PGA")[0]) == pytest.approx(2, rel=0.05)


def test_a_batchs_index_links_each_report_and_names_each_failure(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a #1.mseed").write_bytes(saved(trace(recorded())))
    (tmp_path / f"in/{MARKUP}.mseed").write_bytes(b"junk")
    options = ["--units", "m/s2", "--format", "html"]
    subprocess.run([sys.executable, "-m", "kalmotion", "batch", "in", "-o", "out", *options], cwd=tmp_path, check=True)
    listing = html.parse(tmp_path / "out/index.html").getroot()
    (link,) = listing.xpath("//tbody//a/@href")
    assert cells(html.parse(tmp_path / "out" / unquote(link)), "PGA")[0] in cells(listing, "XX.STA..HNE")
    assert MARKUP in listing.text_content()
    assert not listing.xpath("//img")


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


@pytest.mark.parametrize("longitude", [121.6, 179.9])
def test_an_earthquakes_report_maps_its_stations_and_names_the_outlier(one, tmp_path, longitude):
    report = reported(network(one, longitude), tmp_path)
    assert MARKUP in report.findtext(".//h1")
    assert not report.xpath("//img | //script | //section")
    assert report.xpath("//table[@aria-label='Stations']/tbody//th/text()") == [f"XX.S{at}..HN" for at in range(12)]
    assert report.xpath("//tr[contains(., 'Outlier in PGA and PGV')]/th/text()") == ["XX.S4..HN"]
    assert report.xpath("//circle[contains(@class, 'odd')]/title/text()") == ["XX.S4..HN"] * 3
    assert len(report.find_class("thumbnail")) == 12

    (drawn,) = report.xpath("//svg[@aria-label='Map of the stations']")
    across = {dot.findtext("title"): float(dot.get("cx")) for dot in drawn.iter("circle")}
    pixels, kilometres = re.search(r"h-([\d.]+)v-8.*?>(\d+) km", html.tostring(drawn).decode(), re.DOTALL).groups()
    assert (across["XX.S10..HN"] - across["XX.S11..HN"]) / float(pixels) * int(kilometres) == pytest.approx(230, abs=1)
    assert bool(drawn.find_class("coast")) == (longitude == 121.6)
    assert cells(report, "XX.S0..HN")[4] == "0.40 E, 0.30 S"
    # 0.3 m to the south and 0.4 m to the east, on a screen whose y runs down.
    assert [path.split("l")[1] for path in drawn.xpath(".//path[@class='arrow']/@d")] == ["56.0 42.0"]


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
    assert not report.xpath("//img") + report.find_class("odd") + report.find_class("arrow")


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
