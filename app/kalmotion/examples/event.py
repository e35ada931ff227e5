"""Magnitude 6.7 at 20 stations. One clips, one has a gap and one a wrong gain. An aftershock follows."""

import io
import json

import numpy as np
import obspy
from geographiclib.geodesic import Geodesic

from kalmotion.core.arrays import Floats
from kalmotion.examples.case import Case, as_table, band_limited
from kalmotion.examples.station import COMPONENTS, COUNTS, RATE, stationxml
from kalmotion.io.contents import Upload

STATIONS, SECONDS, BEFORE = 20, 130.0, 25.0
TIME = np.arange(int(SECONDS * RATE)) / RATE - BEFORE  # after the origin
ORIGIN = obspy.UTCDateTime(2024, 1, 1, 12)
LATITUDE, LONGITUDE, DEPTH, MAGNITUDE = 36.95, -121.85, 9e3, 6.7
STRIKE, HALF_LENGTH, WIDTH, SLIP = 310.0, 18e3, 13e3, 1.3  # degrees and m, of a vertical right-lateral fault
AFTERSHOCK = 85.0  # s
CLIPPED, BROKEN, MISCALIBRATED = 2, 7, 12  # stations


def build() -> Case:
    """Return the waveforms, StationXML, origin and rupture, with each station's true PGA and offset."""
    rng = np.random.default_rng(1989)
    stream, places, truth = obspy.Stream(), {}, []
    for number, distance in enumerate(np.geomspace(5e3, 110e3, STATIONS)):
        bearing = 335 + 180 * (0.618 * number % 1) if number % 4 != 1 or number > 5 else 150 + 30 * number  # on land
        place = Geodesic.WGS84.Direct(LATITUDE, LONGITUDE, bearing, distance)
        ground, offset = _ground(distance, bearing, rng)
        stream += _recorded(number, ground, rng)
        places[f"S{number + 1:02d}"] = round(place["lat2"], 4), round(place["lon2"], 4), 50.0
        truth.append([number + 1, distance, np.abs(ground[:2]).max(), *offset])
    waveforms = io.BytesIO()
    stream.write(waveforms, "MSEED")
    files = (
        Upload("XX.mseed", waveforms.getvalue()),
        Upload("XX.xml", stationxml(places, ORIGIN)),
        Upload("event.xml", event_xml("simulated", ORIGIN, LATITUDE, LONGITUDE, MAGNITUDE)),
        _rupture(),
    )
    headings = "station", "epicentral (m)", "larger horizontal PGA (m/s2)", "east offset (m)", "north offset (m)"
    return Case(("correct",), files, {}, as_table("truth.csv", dict(zip(headings, np.array(truth).T, strict=True))))


def _ground(distance: float, bearing: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Three components of acceleration, and the offset to the east and north."""
    path = np.hypot(distance, DEPTH)
    peak = 4.5 * (path / 1e4) ** -1.25 * rng.lognormal(0, 0.25)
    ground = np.array(
        [peak * share * (shock(0, path, 3, rng) + 0.3 * shock(AFTERSHOCK, path, 1, rng)) for share in (1, 1, 0.55)]
    )
    # A screw dislocation's offset along the strike, fading past the fault's ends.
    across, along = distance * np.sin(np.radians(bearing - STRIKE)), distance * np.cos(np.radians(bearing - STRIKE))
    moved = -SLIP / np.pi * np.arctan(WIDTH / across) / (1 + (along / HALF_LENGTH) ** 4) / (1 + (across / 3e4) ** 2)
    offset = moved * np.array([np.sin(np.radians(STRIKE)), np.cos(np.radians(STRIKE))])
    rise = 5.0
    ground[:2] += np.outer(offset, 2 * np.pi / rise**2 * np.sin(2 * np.pi * np.clip((TIME - path / 3500) / rise, 0, 1)))
    return ground, offset


def shock(began: float, path: float, seconds: float, rng: np.random.Generator) -> Floats:
    """Return the P and S waves, with a peak of 1, of a source `path` m away that lasts about `seconds`."""

    def arrival(speed: float) -> Floats:
        since = np.maximum(TIME - began - path / speed, 0) / (seconds * (0.6 + path / 1e5))
        return np.asarray(since**2 * np.exp(-1.5 * since))

    shaking = rng.standard_normal(TIME.size) * (0.2 * arrival(6000) + arrival(3500))
    return band_limited(shaking, RATE, 7 / (1 + path / 6e4), 0.3)


def sensed(ground: Floats, rng: np.random.Generator) -> Floats:
    """Return three components of acceleration with a sensor's noise and offsets."""
    return ground + rng.normal(0, 5e-5, ground.shape) + rng.normal(0, 0.01, (3, 1))


def as_stream(station: str, counts: Floats, origin: obspy.UTCDateTime) -> obspy.Stream:
    """Return a station's three components, rounded to whole counts."""
    header = {"network": "XX", "station": station, "sampling_rate": RATE, "starttime": origin - BEFORE}
    rows = zip(np.round(counts).astype(np.int32), COMPONENTS, strict=True)
    return obspy.Stream([obspy.Trace(row, header | {"channel": code}) for row, code in rows])


def _recorded(number: int, ground: Floats, rng: np.random.Generator) -> obspy.Stream:
    output = sensed(ground, rng)
    if number == CLIPPED:
        output = output.clip(-0.7 * np.abs(ground[0]).max(), 0.7 * np.abs(ground[0]).max())
    stream = as_stream(f"S{number + 1:02d}", COUNTS * output * (10 if number == MISCALIBRATED else 1), ORIGIN)
    return stream.cutout(ORIGIN + 14, ORIGIN + 15) if number == BROKEN else stream


def event_xml(name: str, time: obspy.UTCDateTime, latitude: float, longitude: float, magnitude: float) -> bytes:
    """Return ShakeMap's event.xml of a simulated earthquake."""
    place = f'lat="{latitude}" lon="{longitude}" depth="{DEPTH / 1000}" mag="{magnitude}"'
    names = f'id="{name}" netid="xx" network="" locstring="A simulated earthquake"'
    return f'<earthquake {names} {place} time="{time}"/>\n'.encode()


def _rupture() -> Upload:
    ends = [Geodesic.WGS84.Direct(LATITUDE, LONGITUDE, STRIKE, side * HALF_LENGTH) for side in (-1, 1)]
    corners = (0, 0), (1, 0), (1, WIDTH), (0, WIDTH), (0, 0)
    ring = [[round(ends[end]["lon2"], 5), round(ends[end]["lat2"], 5), depth / 1000] for end, depth in corners]
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "MultiPolygon", "coordinates": [[ring]]}}
    fault = {"type": "FeatureCollection", "metadata": {"reference": "simulated"}, "features": [feature]}
    return Upload("rupture.json", json.dumps(fault).encode())
