"""Four earthquakes at ten stations, a folder for each. One station's gain is twenty times what its metadata say."""

import io

import numpy as np
import obspy
from geographiclib.geodesic import Geodesic

from kalmotion.examples.case import Case, as_table
from kalmotion.examples.event import DEPTH, LATITUDE, LONGITUDE, ORIGIN, STRIKE, as_stream, event_xml, sensed, shock
from kalmotion.examples.station import COUNTS, stationxml
from kalmotion.io.contents import Upload

STATIONS, MISCALIBRATED, GAIN = 10, 4, 20.0
SECONDS = 65  # that are kept after the origin
SEQUENCE = ((5.8, 0, 0.0), (4.9, 3, 4e3), (5.2, 26, -6e3), (4.6, 71, 2e3))  # magnitude, hours, m along the fault


def build() -> Case:
    """Return each earthquake's origin, waveforms and StationXML, with each record's true PGA and gain."""
    rng, places = np.random.default_rng(1990), {}
    for number, distance in enumerate(np.geomspace(10e3, 60e3, STATIONS)):
        place = Geodesic.WGS84.Direct(LATITUDE, LONGITUDE, 335 + 150 * (0.618 * number % 1), distance)  # on land
        places[f"S{number + 21}"] = round(place["lat2"], 4), round(place["lon2"], 4), 50.0
    metadata, files, truth = stationxml(places, ORIGIN), [], []
    for count, (magnitude, hours, along) in enumerate(SEQUENCE, 1):
        name, time, stream = f"sequence-{count}", ORIGIN + 3600 * (24 * 31 + hours), obspy.Stream()
        centre = Geodesic.WGS84.Direct(LATITUDE, LONGITUDE, STRIKE, along)
        epicentre = round(centre["lat2"], 4), round(centre["lon2"], 4)
        for number, (code, (latitude, longitude, _)) in enumerate(places.items()):
            path = np.hypot(Geodesic.WGS84.Inverse(*epicentre, latitude, longitude)["s12"], DEPTH)
            peak = 10 ** (0.5 * (magnitude - 5.4)) * (path / 1e4) ** -1.25 * rng.lognormal(0, 0.2)
            ground = np.array([peak * share * shock(0, path, magnitude / 3, rng) for share in (1, 1, 0.55)])
            gain = GAIN if number == MISCALIBRATED else 1
            stream += as_stream(code, COUNTS * gain * sensed(ground, rng), time)
            truth.append([count, int(code[1:]), np.abs(ground[:2]).max(), gain])
        waveforms = io.BytesIO()
        stream.slice(None, time + SECONDS).write(waveforms, "MSEED")
        files += [
            Upload(f"{name}/event.xml", event_xml(name, time, *epicentre, magnitude)),
            Upload(f"{name}/XX.mseed", waveforms.getvalue()),
            Upload(f"{name}/XX.xml", metadata),
        ]
    headings = "earthquake", "station", "larger horizontal PGA (m/s2)", "gain"
    table = as_table("truth.csv", dict(zip(headings, np.array(truth).T, strict=True)))
    return Case(("catalogue", "import"), tuple(files), {}, table)
