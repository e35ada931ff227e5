"""What ShakeMap, the tables, the report, the terminal and a stored job make of verdicts."""

import csv
import json
from xml.etree import ElementTree

import pytest
from lxml import html

import kalmotion
from kalmotion.cli.display import show_correction, show_left_out
from kalmotion.core.errors import Skipped
from kalmotion.domain.place import Station
from kalmotion.exports.source import Corrected
from kalmotion.service.jobs.records import RecordSummary
from kalmotion.service.web.overview import of_job
from kalmotion.workflows.parts import Parts
from kalmotion.workflows.review import Rejection, ReviewedParts
from reading_reports import cells
from shakemap_cases import ORIGIN, corrected, variant

DEEP = Station(latitude=35.6, longitude=-117.4, depth=100)
ROOF = Station(latitude=35.6, longitude=-117.4, on_structure=True)
CLIPPED = ("clipped", None, None)


@pytest.fixture(scope="module")
def result():
    return corrected(periods=[1], method="bandpass", highpass=0.1, lowpass=30)


def holding(result, *records, **options):
    provenance = result.provenance.model_copy(update={"options": result.provenance.options | options})
    return result.model_copy(update={"records": records, "provenance": provenance})


def changed(record, **fields):
    return record.model_copy(update=fields)


def seismometer(result, **more):
    return changed(variant(result, "XX.A..HH", **more), sensor_type="seismometer")


def exported(result, folder):
    """The flag of each station's first component, and the lines of left_out.txt by what they name."""
    kalmotion.save(result, folder, "shakemap")
    stations = ElementTree.parse(folder / "kalmotion_dat.xml").iter("station")
    lines = (folder / "left_out.txt").read_text().splitlines()
    flags = {each.get("name"): each.find("comp/acc").get("flag") for each in stations}
    return flags, dict(line.split(": ", 1) for line in lines)


@pytest.mark.parametrize(
    ("letter", "codes"),
    [
        ("G", "clipped dead_component noise_only"),
        ("I", "misses_shaking"),
        ("M", "rejected"),
        ("T", "other_earthquake implausible_amplitude"),
        ("0", "gap spike burst truncated_file ends_during_shaking amplitude_outlier peak_in_doubt"),
    ],
)
def test_only_an_unusable_record_is_flagged_and_listed(result, tmp_path, letter, codes):
    records = [variant(result, f"XX.{code}..HN", flags=(None, code, None)) for code in codes.split()]
    flags, left_out = exported(holding(result, *records), tmp_path)
    assert flags == {record.id: letter for record in records}
    assert list(left_out) == ([] if letter == "0" else list(flags))


def test_a_site_gets_its_best_sensor_in_any_order(result, tmp_path):
    best_first = [
        variant(result, "XX.A.10.HN"),
        variant(result, "XX.A.20.HN"),
        variant(result, "XX.A.03.HN", flags=("peak_in_doubt", None, None)),
        variant(result, "XX.A.02.HN", "E"),
        changed(variant(result, "XX.A.01.HN"), station=DEEP),
        seismometer(result),
        variant(result, "XX.A.00.HN", flags=CLIPPED),
        changed(variant(result, "XX.A..EH", flags=CLIPPED), sensor_type="seismometer"),
    ]
    for at, best in enumerate(best_first):
        for records in best_first[at:], best_first[at:][::-1]:
            flags, left_out = exported(holding(result, *records, map_all_sensors=True), tmp_path)
            assert list(flags) == [best.id]
            assert all(f"{best.id} stands for this site" in left_out[each.id] for each in best_first[at + 1 :])


def test_the_stronger_record_of_a_sensor_is_written_and_another_network_is_another_site(result, tmp_path):
    weak, strong = variant(result, "XX.A..HN", "EN", order=(0, 0)), variant(result, "XX.A..HN", "EN", order=(1, 1))
    flags, _ = exported(holding(result, weak, strong, variant(result, "YY.A..HN")), tmp_path)
    assert list(flags) == ["XX.A..HN", "YY.A..HN"]
    first = ElementTree.parse(tmp_path / "kalmotion_dat.xml").find(".//acc")
    assert float(first.get("value")) == pytest.approx(2 / 0.0980665, rel=0.05)


@pytest.mark.parametrize(("station", "why"), [(DEEP, "100 m down"), (ROOF, "on a structure")])
def test_a_sensor_off_the_free_field_is_mapped_only_on_request(result, tmp_path, station, why):
    record = changed(result.records[0], station=station)
    flags, left_out = exported(holding(result, record), tmp_path)
    assert not flags
    assert why in left_out[record.id]
    assert exported(holding(result, record, map_all_sensors=True), tmp_path) == ({record.id: "0"}, {})


def test_only_skips_that_cost_shakemap_something_are_listed(result, tmp_path):
    harmless = {"XX.A": "incomplete_data", "XX.A..LHZ": "unsupported_rate", "notes": "not_a_channel"}
    lost = {"XX.B": "no_data", "XX.C..HHZ": "not_accelerometer", "XX.A..HNZ": "no_response", "x": "unreadable_file"}
    skipped = tuple(Skipped(source=source, code=code, message="Why.") for source, code in (harmless | lost).items())
    one = changed(holding(result, variant(result, "XX.A..HN", "EN")), skipped=skipped)
    assert list(exported(one, tmp_path)[1]) == list(lost)


def stored(folder, result):
    for number, record in enumerate(result.records):
        Parts(folder).write(number, record, ())
    Parts(folder).write_head(Corrected.of(result).head, list(range(len(result.records))))
    return ReviewedParts(folder)


def test_rejecting_a_sensor_lets_the_other_in(result, tmp_path):
    parts = stored(tmp_path, holding(result, variant(result, "XX.A..HN"), seismometer(result)))
    assert [row["mark"] for row in of_job(tmp_path)["records"]] == ["good", "left_out"]
    parts.decide(0, 0, Rejection(record=0, channel=0, id="XX.A..HNE", reason="Loose.", time=ORIGIN.time))
    assert [row["shakemap"]["status"] for row in of_job(tmp_path)["records"]] == ["left_out", "used"]
    summary = RecordSummary.of(0, parts[0].fields)
    assert (summary.verdict, summary.verdict_reason, summary.rotd50) == ("unusable", "XX.A..HNE: Loose.", None)
    assert [channel.verdict for channel in summary.channels] == ["unusable", "good", "good"]


def test_a_record_without_verdicts_gets_them_from_a_job_and_from_save(result, tmp_path):
    old = holding(result, changed(variant(result, "XX.A..HN", flags=("gap", None, None)), verdict=None))
    parts = stored(tmp_path, old)
    part = json.loads((parts.folder / "0.json").read_text())
    for fields in part["record"], *part["record"]["channels"]:
        for name in "verdict", "verdict_reason", "snr", "usable_band", "sensor_type", "combined_is_lower_bound":
            fields.pop(name, None)
    (parts.folder / "0.json").write_text(json.dumps(part))
    assert RecordSummary.of(0, parts[0].fields).verdict == "unusable"
    assert exported(old, tmp_path / "saved")[0] == {"XX.A..HN": "I"}


@pytest.fixture
def clipped(result):
    record = variant(result, "XX.A..HN", flags=CLIPPED, snr=40.0, usable_band=(0.2, 25.0))
    return holding(result, changed(record, station=DEEP, combined_is_lower_bound=True))


def test_the_tables_end_with_the_verdicts_and_keep_an_unusable_channels_numbers(clipped, tmp_path):
    kalmotion.save(clipped, tmp_path, "flatfile")
    (row,) = csv.DictReader((tmp_path / "flatfile.csv").read_text().splitlines())
    assert list(row)[list(row).index("verdict") - 1] == "v_psa_T3s_D5% (m/s2)"
    wanted = {"verdict": "unusable", "h1_verdict": "unusable", "h2_verdict": "good", "h1_snr": "40.0"}
    wanted |= {"v_usable_band_high (Hz)": "25.0", "combined_is_lower_bound": "true", "sensor_depth (m)": "100.0"}
    assert wanted.items() <= row.items()
    assert float(row["h1_pga (m/s2)"]) == pytest.approx(1, rel=0.05)

    kalmotion.save(clipped, tmp_path, "csv")
    _, north, _ = csv.DictReader((tmp_path / "measures.csv").read_text().splitlines())
    assert list(north)[list(north).index("verdict") - 1] == "rejection"
    wanted = {"verdict": "good", "record_verdict": "unusable", "usable_band_low": "0.2", "lowpass": "30.0"}
    assert (wanted | {"sensor_type": "accelerometer", "on_structure": "false"}).items() <= north.items()


def test_the_report_and_the_terminal_give_the_verdict_the_bound_and_the_corners(clipped, tmp_path, capsys):
    kalmotion.save(clipped, tmp_path, "html")
    report = html.parse(tmp_path / "report.html").getroot()
    assert report.find_class("verdict")[0].text_content().startswith("Unusable. XX.A..HNE: It is clipped.")
    assert [cell.startswith("≥") for cell in cells(report, "(PGV)")] == [False] * 3 + [True] * 2
    assert cells(report, "Low-pass") == ["30.0"] * 3
    show_correction(clipped)
    said = capsys.readouterr().out
    assert next(line for line in said.splitlines() if "RotD50" in line).count("≥") == 3
    assert "high-pass at 0.1 Hz, low-pass at 30 Hz" in said
    assert "XX.A..HN is unusable. XX.A..HNE: It is clipped. ShakeMap does not get it." in said


def test_the_report_and_the_terminal_say_why_there_is_no_rotd50(result, tmp_path, capsys):
    dead = holding(result, variant(result, "XX.A..HN", flags=("dead_component", None, None)))
    kalmotion.save(dead, tmp_path, "html")
    assert "no RotD50. XX.A..HNE: It is dead_component." in (tmp_path / "report.html").read_text()
    show_correction(dead)
    assert "no RotD50. XX.A..HNE: It is dead_component." in capsys.readouterr().out


def test_the_terminal_sums_up_a_hundred_stations(result, tmp_path, capsys):
    kinds = [(None, None, None), ("peak_in_doubt", None, None), (None, None, None), CLIPPED]
    many = holding(result, *(variant(result, f"XX.S{at}..HN", flags=kinds[at % 4]) for at in range(100)))
    show_correction(many)
    said = capsys.readouterr().out
    assert len(said.splitlines()) < 30
    assert "50 good, 25 doubtful, 25 unusable" in said
    assert "ShakeMap uses 75 of 100" in said
    assert "XX.S3..HN is unusable" in said
    exported(many, tmp_path)
    show_left_out(tmp_path / "left_out.txt")
    assert capsys.readouterr().out.endswith("17 more are in left_out.txt.\n")
