"""A small earthquake, and FDSN services on loopback that hold it: a stand-in that can be faulty, and a real one."""

import hashlib
import io
import os
import sqlite3
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

import httpx
import numpy as np
import obspy
import pytest
from obspy.core import event as quakeml
from obspy.core import inventory as inv
from obspy.geodetics import locations2degrees

from serving import eventually, free_port
from simulate import recorded, response, saved, trace

TIME = obspy.UTCDateTime(2020, 12, 31, 23, 59, 50)  # so that the records lie in two days' files, and two years'
PLACES = {"NEAR": (40.1, 20.0), "MID": (40.0, 20.3), "EDGE": (39.6, 20.0), "FAR": (43.0, 20.0)}
RATE, BEFORE, SECONDS = 50.0, 100.0, 320.0


def origin(magnitude=5.5, latitude=40.0, name="small", time=TIME, kind=None):
    where = quakeml.Origin(time=time, latitude=latitude, longitude=20.0, depth=8000.0)
    size = quakeml.Magnitude(mag=magnitude, magnitude_type="Mw")
    event = quakeml.Event(resource_id=f"smi:local/{name}", origins=[where], magnitudes=[size], event_type=kind)
    content = io.BytesIO()
    obspy.Catalog([event]).write(content, "QUAKEML")
    return content.getvalue()


def network():
    """Each station has an accelerometer, at two rates, and a seismometer."""
    stations = []
    for code, place in PLACES.items():
        channels = [
            inv.Channel(kind + letter, "", *place, 0, 0, *angles, start_date=TIME - 1e7, response=response(unit=unit))
            for kind, unit in (("HN", "M/S**2"), ("BN", "M/S**2"), ("HL", "M/S"), ("HH", "M/S"))
            for letter, angles in (("E", (90, 0)), ("N", (0, 0)), ("Z", (0, -90)))
        ]
        stations.append(inv.Station(code, *place, 0, channels=channels))
    return inv.Inventory([inv.Network("XX", stations)])


def waveforms(stations=("NEAR", "MID", "EDGE")):
    stream = obspy.Stream()
    for at, station in enumerate(stations):
        for seed, letter in enumerate("ENZ", 3 * at):
            ground = recorded(seed, RATE, seconds=SECONDS, onset=BEFORE + 4 + 4 * at, peak=1 / (1 + at))
            stream += trace(np.round(4e5 * ground).astype(np.int32), f"HN{letter}", RATE, TIME - BEFORE, station)
    return stream


def as_xml(inventory, **options):
    content = io.BytesIO()
    inventory.write(content, "STATIONXML", **options)
    return content.getvalue()


def write_archive(root, stream):
    midnight = obspy.UTCDateTime(2021, 1, 1)
    for whole in stream:
        for part in (whole.slice(None, midnight - 1 / RATE), whole.slice(midnight)):
            stats, day = part.stats, part.stats.starttime
            path = root / f"{day.year}/XX/{stats.station}/{stats.channel}.D/{part.id}.D.{day.year}.{day.julday:03d}"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(saved(part, reclen=512))
    return root


@dataclass
class Services:
    """`faults` meet a station's requests for data in turn: (status, headers), "silent", "cut" or "cut quietly"."""

    stream: obspy.Stream = field(default_factory=waveforms)
    inventory: inv.Inventory = field(default_factory=network)
    # QuakeML or a status: by id, under None for the recent ones, and under "around" for those of a span of time.
    events: dict = field(default_factory=lambda: {"small": origin()})
    faults: dict = field(default_factory=lambda: defaultdict(list))
    most_seconds: float = np.inf  # of all the channels in a request
    login: tuple | None = None
    moved_to: str | None = None  # where dataselect is
    asked: list = field(default_factory=list)  # for data: the time, the station and the lines
    url: str = ""

    def stations_asked(self):
        return sorted(station for _, station, _ in self.asked)


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, content=b"", headers=(), length=None):
        self.send_response(status if content or status != 200 else 204)
        for name, value in dict(headers).items():
            self.send_header(name, value)
        if length is not False:
            self.send_header("Content-Length", str(length or len(content)))
        self.end_headers()
        self.wfile.write(content)

    def do_GET(self):
        held, (_, _, path, query, _) = self.server.held, urlsplit(self.path)
        query = dict(parse_qsl(query))
        if path == "/fdsnws/event/1/query":
            found = held.events.get("around" if "endtime" in query else query.get("eventid"), b"")
            return self.answer(found, b"No.") if isinstance(found, int) else self.answer(200, found)
        if path != "/fdsnws/station/1/query":
            return self.answer(404)
        found = held.inventory.copy()
        for net in found:
            net.stations = [each for each in net if _matches(net.code, query["network"]) and _inside(each, query)]
            for station in net:
                station.channels = [each for each in station if _matches(each.code, query["channel"])]
        found.created = obspy.UTCDateTime()
        return self.answer(200, as_xml(found, level=query["level"]) if found.get_contents()["channels"] else b"")

    def do_POST(self):
        held = self.server.held
        lines = [line.split() for line in self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()]
        if held.moved_to:
            return self.answer(302, headers={"Location": held.moved_to + self.path})
        if self.path.endswith("/queryauth") and not self.logged_in(held.login):
            return self.answer(401, headers={"WWW-Authenticate": 'Digest realm="FDSN", nonce="abc", qop="auth"'})
        held.asked.append((time.monotonic(), lines[0][1], lines))
        spans = [(".".join(line[:4]).replace("--", ""), *map(obspy.UTCDateTime, line[4:])) for line in lines]
        if sum(end - start for _, start, end in spans) > held.most_seconds:
            return self.answer(413)
        if held.login and self.path.endswith("/query"):
            return self.answer(204)
        found = [part for name, start, end in spans for part in held.stream.select(id=name).slice(start, end)]
        content = saved(found, reclen=512) if found else b""
        match held.faults[lines[0][1]].pop(0) if held.faults[lines[0][1]] else None:
            case None:
                return self.answer(200, content)
            case "silent":
                return time.sleep(1)
            case "cut":
                return self.answer(200, content[:2048], length=len(content))
            case "cut quietly":
                return self.answer(200, content[:2300], length=False)
            case (status, headers):
                return self.answer(status, b"No.", headers)

    def logged_in(self, login):
        """RFC 7616, with MD5."""
        scheme, _, rest = self.headers.get("Authorization", "").partition(" ")
        if scheme != "Digest" or not login:
            return False
        sent = parse_keqv_list(parse_http_list(rest))
        secret, request = _md5(login[0], "FDSN", login[1]), _md5("POST", self.path)
        return sent["response"] == _md5(secret, "abc", sent["nc"], sent["cnonce"], "auth", request)


def _md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()


def _matches(code, patterns):
    return any(fnmatch(code, pattern) for pattern in patterns.split(","))


def _inside(station, query):
    if "station" in query:
        return station.code == query["station"]
    centre = float(query["latitude"]), float(query["longitude"])
    return locations2degrees(*centre, station.latitude, station.longitude) <= float(query["maxradius"])


@contextmanager
def stand_in(**given):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.held = Services(**given, url=f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.held
        finally:
            server.shutdown()


@contextmanager
def real_dataselect(archive, folder, limit=10**9):
    """The address of EarthScope's portable-fdsnws-dataselect, which serves the files under `archive`."""
    programs = Path(__file__).parents[2] / ".venv-dataselect/bin"
    if not (programs / "mseedindex").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("make test installs the dataselect server")
    index, port = folder / "index.sqlite", free_port()
    files = [path for path in archive.rglob("*") if path.is_file()]
    subprocess.run([programs / "mseedindex", "-sqlite", index, *files], check=True, capture_output=True)
    with closing(sqlite3.connect(index)) as database, database:
        database.execute(
            "UPDATE tsindex SET timeindex = NULL"
        )  # with it, the server stops after a window's first record
    (folder / "server.ini").write_text(
        f"[index_db]\npath = {index}\ntable = tsindex\n"
        f"[server]\ninterface = 127.0.0.1\nport = {port}\nrequest_limit = {limit}\n"
        f"[logging]\npath = {folder / 'dataselect.log'}\nlevel = INFO\n"
    )
    with (folder / "output").open("w") as log:
        command = [programs / "portable-fdsnws-dataselect", folder / "server.ini"]
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def answers():
        assert process.poll() is None, (folder / "output").read_text()
        try:
            return httpx.get(f"http://127.0.0.1:{port}/fdsnws/dataselect/1/version", trust_env=False).is_success
        except httpx.TransportError:
            return False

    try:
        eventually(answers)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()
