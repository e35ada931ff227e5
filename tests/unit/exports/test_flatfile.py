import csv

import numpy as np
import pytest

import kalmotion
from kalmotion.core.errors import Flag
from kalmotion.domain.place import Distances, Origin, Station
from oscillator import exact_psa
from simulate import fling, recorded, trace

RELEASED = (  # the columns of measures.csv in 0.2.0
    "id,start_time,pga,pga_is_lower_bound,pgv,pgd,arias_intensity,cav,housner_intensity,duration_5_75,duration_5_95,"
    "permanent_displacement,permanent_displacement_std,permanent_displacement_resolved,usable_period,jma_intensity,flags"
)


@pytest.fixture(scope="module")
def result():
    return kalmotion.correct(
        trace(recorded(3, peak=0.5) + fling(9000, 0.4), "HNZ"),
        trace(recorded(2, peak=0.7), "HNN"),
        trace(recorded(1)),
        trace(recorded(4), "HNZ", station="UP"),
        units="m/s2",
        periods=[0.5, 1],
        damping=[0.2, 0.05],
    )


def rows(result, folder, kind="flatfile", name="flatfile.csv"):
    kalmotion.save(result, folder, kind)
    heading, *cells = csv.reader((folder / name).read_text("utf-8").splitlines())
    assert len(set(heading)) == len(heading)
    return [dict(zip(heading, row, strict=True)) for row in cells]


def with_first(result, **changes):
    return result.model_copy(update={"records": (result.records[0].model_copy(update=changes), *result.records[1:])})


def rejecting(result, code):
    flags = (Flag(code="rejected", message="=Loose, bolt"),)
    channels = result.records[0].channels
    return with_first(
        result,
        channels=tuple(each.model_copy(update={"flags": flags}) if code in each.id else each for each in channels),
    )


def test_a_row_for_each_record_holds_the_true_motion_without_the_series(result, tmp_path):
    full, lone = rows(result.without_series(), tmp_path)
    assert [full[f"{place}_id"][-3:] for place in ("h1", "h2", "v")] == ["HNE", "HNN", "HNZ"]
    assert float(full["h2_pga (m/s2)"]) == pytest.approx(0.7, rel=0.01)
    assert float(full["v_permanent_displacement (m)"]) == pytest.approx(0.4, rel=0.1)
    for period, damping in ((0.3, 5), (0.5, 20), (3, 5)):
        along, rotd50 = exact_psa(period, damping / 100)
        titles = "h1", "h2", "geometric_mean", "rotd50"
        found = [float(full[f"{title}_psa_T{period}s_D{damping}% (m/s2)"]) for title in titles]
        assert found == pytest.approx([*along, np.sqrt(along.prod()), rotd50], rel=0.01)
    assert (lone["station"], lone["h1_id"], lone["rotd50_pga (m/s2)"], lone["v_id"]) == ("UP", "", "", "XX.UP..HNZ")


def test_places_are_in_kilometres_and_text_stays_text(result, tmp_path):
    placed = with_first(
        result,
        event=Origin(latitude=35.8, longitude=-117.6, depth=8000, name="=1+1,\nx"),
        station=Station(latitude=35.5, longitude=-117.4),
        distances=Distances(epicentral=34_500, hypocentral=None, back_azimuth=320, rx=-2500),
    )
    row = rows(placed, tmp_path)[0]
    expected = {"event_depth (km)": "8.0", "epicentral_distance (km)": "34.5", "rx (km)": "-2.5", "ry0 (km)": ""}
    assert {name: row[name] for name in expected} == expected
    assert (row["event_name"], row["station_longitude (deg)"]) == ("'=1+1, x", "-117.4")


@pytest.mark.parametrize(
    ("code", "place", "lost"),
    [("HNN", "h2", ("h2", "rotd", "geometric", "horizontal", "mmi", "jma")), ("HNZ", "v", ("v_", "jma"))],
)
def test_a_rejected_channel_empties_what_it_went_into(result, tmp_path, code, place, lost):
    before, after = rows(result, tmp_path)[0], rows(rejecting(result, code), tmp_path)[0]
    assert (after.pop(f"{place}_flags"), after.pop(f"{place}_rejection")) == ("rejected", "'=Loose, bolt")
    assert (after["verdict"], after[f"{place}_verdict"]) == ("doubtful" if place == "v" else "unusable", "unusable")
    after = {name: cell for name, cell in after.items() if not name.endswith(("verdict", "reason"))}
    kept = tuple(f"{place}_{name}" for name in ("id", "azimuth", "dip", "sampling_rate"))
    assert after == {
        name: "" if name.startswith(lost) and not name.startswith(kept) else before[name] for name in after
    }


def test_a_channel_without_a_direction_is_not_lost(result, tmp_path):
    unknown = result.records[0].channels[0].model_copy(update={"id": "column 5", "dip": None, "azimuth": None})
    assert rows(with_first(result, channels=(*result.records[0].channels, unknown)), tmp_path)[0]["other_channels"] == (
        "column 5"
    )
    alone = with_first(result, channels=(unknown,), rotd50=None, geometric_mean=None)
    assert [rows(alone, tmp_path)[0][name] for name in ("h1_id", "h1_dip (deg)")] == ["column 5", ""]


def test_the_table_of_measures_gains_columns_after_the_released_ones(result, tmp_path):
    east = next(row for row in rows(result, tmp_path, "csv", "measures.csv") if row["id"] == "XX.STA..HNE")
    assert ",".join(east).startswith(RELEASED + ",pgv_std,pgd_std,latitude,")
    along, rotd50 = exact_psa(3)
    assert [float(east["psa_3s"]), float(east["rotd50_psa_3s"])] == pytest.approx([along[0], rotd50], rel=0.01)


def test_csv_leaves_out_a_rejected_channels_numbers(result, tmp_path):
    found = {row["id"]: row for row in rows(rejecting(result, "HNN"), tmp_path, "csv", "measures.csv")}
    assert (found["XX.STA..HNN"]["pga"], found["XX.STA..HNN"]["rejection"]) == ("", "'=Loose, bolt")
    assert (found["XX.STA..HNE"]["rotd50_pga"], float(found["XX.STA..HNE"]["pga"])) == ("", pytest.approx(2, rel=0.01))
    spectra = csv.DictReader((tmp_path / "response_spectra.csv").read_text().splitlines())
    assert {row["id"] for row in spectra} == {"XX.STA..HNE", "XX.STA..HNZ", "XX.UP..HNZ"}
    assert not list(tmp_path.glob("*HNN*"))
