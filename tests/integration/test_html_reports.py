import base64
import subprocess
import sys
from urllib.parse import unquote

import numpy as np
import pytest
from lxml import etree, html

from browsing import MARKUP
from reading_reports import cells
from simulate import fling, recorded, saved, trace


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
