import base64
import subprocess
import sys
from urllib.parse import unquote

import numpy as np
import pytest
from lxml import etree, html

import kalmotion
from browsing import MARKUP
from kalmotion.exports.reports import index
from kalmotion.exports.reports.pages import number, with_band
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
