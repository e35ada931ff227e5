"""ShakeMap's files, as ShakeMap's own reader takes them."""

import json
import subprocess

import numpy as np
import pytest
from scipy import signal

import kalmotion
from shakemap_cases import corrected, variant
from shakemap_reader import read_stations, shakemap_python
from simulate import START, recorded, trace

G = 9.80665
READ_EARTHQUAKE = """
import json, sys
import numpy as np
from esi_shakelib.rupture.factory import get_rupture
from esi_shakelib.rupture.origin import Origin
origin = Origin.fromFile(sys.argv[1])
rupture = get_rupture(origin, sys.argv[2])
site = np.array([10.3]), np.array([40.1]), np.zeros(1)
found = {key: getattr(origin, key) for key in ("id", "netid", "mech", "lat", "lon", "depth", "mag", "locstring")}
km = [rupture.computeRjb(*site)[0], rupture.computeRrup(*site)[0], rupture.computeGC2(*site)["rx"]]
print(json.dumps(found | {"time": origin.time.isoformat(), "km": [float(np.ravel(each)[0]) for each in km]}))
"""


@pytest.fixture
def reader():
    """The Python of a venv that holds ShakeMap's reader."""
    return shakemap_python()


def psa(channel, period):
    omega, time = 2 * np.pi / period, np.arange(channel.acceleration.size) / channel.sampling_rate
    return np.abs(signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), channel.acceleration, time)[1]).max()


def test_shakemap_reads_the_larger_horizontal_of_every_station_and_drops_the_flagged(reader, tmp_path):
    result = corrected(periods=[0.3, 1, 3], damping=0.02)
    good = {
        "XX.STA": variant(result, "XX.STA..HN"),
        "XX.GAP": variant(result, "XX.GAP..HN", flags=("gap", None, None)),
        "XX.A": variant(result, "XX.A..HN", "123"),
        "XX.B": variant(result, "XX.B..HN", "123", order=(2, 0, 1)),
        "XX.C": variant(result, "XX.C..HN", "23Z"),
        "XX.D": variant(result, "XX.D..HN", "2", order=(1,)),
        "XX.E": variant(result, "XX.E..HN", flags=(None, None, "rejected")),
        "XX.O_Hara_s_": variant(result, "O'Hara s "),
        "MMI_.F": variant(result, "MMI.F..HN"),
    }
    bad = [
        variant(result, f"XX.{code}..HN", flags=(code, None, None))
        for code in ("clipped", "misses_shaking", "rejected", "other_earthquake")
    ]
    second = variant(result, "XX.STA.10.HN", order=(2, 2, 2))
    kalmotion.save(result.model_copy(update={"records": (second, *good.values(), *bad)}), tmp_path, "shakemap")
    found = read_stations(reader, tmp_path / "kalmotion_dat.xml")

    horizontals = result.records[0].channels[:2]
    wanted = {f"SA({period})": max(psa(each, period) for each in horizontals) / G for period in (0.3, 1.0, 3.0)}
    wanted["PGA"] = max(np.abs(each.acceleration).max() for each in horizontals) / G
    wanted["PGV"] = max(np.abs(each.velocity).max() for each in horizontals) * 100
    assert len(found) == len(good) + len(bad)
    for name in good:
        assert {key: np.exp(found[name][key]) for key in wanted} == pytest.approx(wanted, rel=0.01), name
        assert (found[name]["lat"], found[name]["lon"]) == (35.6, -117.4)
    assert all(np.isnan(found[record.id[:-4]][key]) for record in bad for key in wanted)


@pytest.mark.parametrize(
    ("more", "netid", "mech", "way"), [("", "xx", "ALL", 1), ('netid="ab" mech="RS"', "ab", "RS", -1)]
)
def test_shakemap_reads_the_origin_and_finds_our_distances_to_the_rupture(reader, tmp_path, more, netid, mech, way):
    origin = f'<earthquake id="a1" lat="40.1" lon="10.1" depth="8" mag="6" time="{START + 15}" locstring="Å" {more}/>'
    bottom_first = [(10.2, 40, 15), (10.2, 40.3, 15), (10, 40.3, 1), (10, 40, 1), (10.2, 40, 15)][::way]
    geometry = {"type": "Polygon", "coordinates": [bottom_first]}
    rupture = json.dumps({"type": "FeatureCollection", "features": [{"geometry": geometry}]})
    station = trace(recorded())
    station.stats.coordinates = {"latitude": 40.1, "longitude": 10.3}
    result = kalmotion.correct(station, origin.encode(), rupture.encode(), units="m/s2", periods=1)
    kalmotion.save(result, tmp_path, "shakemap")
    words = [reader, "-c", READ_EARTHQUAKE, tmp_path / "event.xml", tmp_path / "rupture.json"]
    found = json.loads(subprocess.check_output(words))

    ours = result.records[0].distances
    assert found.pop("km") == pytest.approx([ours.joyner_boore / 1e3, ours.rupture / 1e3, ours.rx / 1e3], rel=0.01)
    assert found.pop("time").startswith((START + 15).isoformat())
    place = {"lat": 40.1, "lon": 10.1, "depth": 8}
    assert found == {"id": "a1", "netid": netid, "mech": mech, "mag": 6, "locstring": "Å", **place}
