"""ASDF: one HDF5 file with the series, the stations, the earthquake, and the rest of the result as JSON."""

import re
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import obspy
from obspy.core import event as quakeml
from obspy.core import inventory

from kalmotion.domain.place import Origin
from kalmotion.exports.files import File
from kalmotion.exports.rejections import rejection
from kalmotion.exports.source import Corrected
from kalmotion.io.formats.asdf import needed, tag_of
from kalmotion.results.base import json_pieces
from kalmotion.results.correction import SERIES_UNITS, ChannelResult, RecordResult

UNITS = SERIES_UNITS | {"raw": "m/s2"}
PIECE_BYTES = 1 << 20

Codes = tuple[str, str, str, str]


def asdf_file(result: Corrected) -> File:
    """Return the whole correction as one ASDF file, in SI units."""
    return File("corrected.h5", _pieces(needed("pyasdf"), result), "application/x-hdf5")


def _pieces(pyasdf: Any, result: Corrected) -> Iterator[bytes]:
    with tempfile.TemporaryDirectory(prefix="kalmotion-") as folder:
        path = Path(folder) / "corrected.h5"
        with pyasdf.ASDFDataSet(str(path), mode="w", compression="gzip-1", mpi=False) as dataset:
            _fill(dataset, result)
        with path.open("rb") as file:
            while piece := file.read(PIECE_BYTES):
                yield piece


def _fill(dataset: Any, result: Corrected) -> None:
    events: dict[Origin, quakeml.Event] = {}
    stations: dict[tuple[str, str], inventory.Station] = {}
    taken: set[tuple[Codes, int]] = set()
    _add_json(dataset, "result", result.head.model_dump(exclude={"records"}), {})
    for number, record in enumerate(result.records()):
        origin = record.event or result.head.event
        if origin and origin.time and origin not in events:  # QuakeML has no origin without a time
            events[origin] = _event(origin, len(events))
        names = []
        for channel in record.channels:
            if rejection(channel) is not None:
                names.append("")
                continue
            codes = _codes(channel, record, taken)
            names.append(".".join(codes))
            for name, series in channel.stored_series().items():
                trace = obspy.Trace(series, {"sampling_rate": channel.sampling_rate, "starttime": _start(channel)})
                trace.id = names[-1]
                dataset.add_waveforms(trace, tag_of(name, UNITS[name]), event_id=origin and events.get(origin))
            _add_channel(stations, codes, channel, record)
        _add_json(dataset, f"records/{number:05d}", record.without_series().model_dump(), {"traces": ",".join(names)})
    for (network, _), station in stations.items():
        dataset.add_stationxml(inventory.Inventory([inventory.Network(network, [station])], source="kalmotion"))
    if events:
        dataset.add_quakeml(quakeml.Catalog(list(events.values()), resource_id="smi:local/kalmotion"))


def _codes(channel: ChannelResult, record: RecordResult, taken: set[tuple[Codes, int]]) -> Codes:
    """Within the lengths that ASDF allows. pyasdf would drop a trace with the name and the second of another."""
    if channel.id.count(".") == 3:
        parts = channel.id.split(".")
    else:
        letter = {(0.0, 0.0): "N", (90.0, 0.0): "E"}.get((channel.azimuth, channel.dip))  # type: ignore[arg-type]
        number = next(at for at, each in enumerate(record.channels, 1) if each is channel)
        parts = ["", record.id, "", "HN" + ("Z" if channel.dip in (-90, 90) else letter or str(number % 10))]
    network, station, location, code = (re.sub("[^A-Z0-9]", "", part.upper()) for part in parts)
    names = (station[:5] or "STA" if copy == 0 else station[: 5 - len(str(copy))] + str(copy) for copy in count())
    candidates = ((network[:2] or "XX", name, location[:2], code[:3].rjust(3, "X")) for name in names)
    second = int(_start(channel).timestamp)
    codes = next(each for each in candidates if (each, second) not in taken)
    taken.add((codes, second))
    return codes


def _add_channel(
    stations: dict[tuple[str, str], inventory.Station], codes: Codes, channel: ChannelResult, record: RecordResult
) -> None:
    """Without a response, which a program would remove a second time. StationXML must have a place."""
    if record.station is None:
        return
    place = record.station.latitude, record.station.longitude, record.station.elevation or 0.0
    station = stations.setdefault(codes[:2], inventory.Station(codes[1], *place))
    start, seconds = _start(channel), channel.all_series()["acceleration"].size / channel.sampling_rate
    station.channels.append(
        inventory.Channel(
            codes[3],
            codes[2],
            *place,
            depth=record.station.depth or 0.0,
            azimuth=None if channel.azimuth is None else channel.azimuth % 360,
            dip=channel.dip,
            sample_rate=channel.sampling_rate,
            start_date=start - 1,
            end_date=start + seconds + 1,
        )
    )


def _event(origin: Origin, number: int) -> quakeml.Event:
    name = f"smi:local/{re.sub(r'[^A-Za-z0-9_.-]', '_', re.split('[/=]', origin.id or '')[-1]) or number}"
    place = {"latitude": origin.latitude, "longitude": origin.longitude, "depth": origin.depth}
    event = quakeml.Event(resource_id=name, preferred_origin_id=f"{name}/origin")
    event.origins.append(quakeml.Origin(resource_id=f"{name}/origin", time=obspy.UTCDateTime(origin.time), **place))
    if origin.magnitude is not None:
        event.magnitudes.append(quakeml.Magnitude(resource_id=f"{name}/magnitude", mag=origin.magnitude))
        event.preferred_magnitude_id = f"{name}/magnitude"
    if origin.name:
        text = "".join(filter(str.isprintable, origin.name))
        event.event_descriptions.append(quakeml.EventDescription(text, "earthquake name"))
    return event


def _add_json(dataset: Any, path: str, fields: dict[str, Any], parameters: dict[str, str]) -> None:
    text = np.frombuffer(b"".join(json_pieces(fields)), np.uint8)
    dataset.add_auxiliary_data(text, "Kalmotion", path, {"format": "json", **parameters})


def _start(channel: ChannelResult) -> obspy.UTCDateTime:
    return obspy.UTCDateTime(channel.start_time or 0)
