"""ASDF, read with h5py, on which pyasdf is built. That shows a trace's size before memory is spent on it."""

import importlib
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from kalmotion.core.errors import Flag, InputError, Skipped, shorten
from kalmotion.core.units import Unit
from kalmotion.domain.place import Origin
from kalmotion.io.contents import PROCESSED, Epoch, ReadContext, Upload, Waveform, seed_names
from kalmotion.io.formats.origins import read_origins
from kalmotion.io.formats.stationxml import read as read_stationxml

RAW = re.compile(r"(^|_)(raw|unprocessed)(_|$)")  # raw_recording by ASDF's convention; EVENT_unprocessed in gmprocess
XML_COST = 30  # bytes of memory allowed for each byte of a document
LONGEST_TRAVEL = 600.0  # s from an origin to the start of a record of it


def tag_of(name: str, unit: str) -> str:
    """Return kalmotion's tag for a series. It carries the unit, for which ASDF has no field."""
    return f"{name}_{unit.replace('/', '_')}"


OWN_RAW, OWN_CORRECTED = tag_of("raw", "m/s2"), tag_of("acceleration", "m/s2")


def needed(module: str) -> Any:
    """Return the imported module, or refuse with the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        detail = "ASDF needs pyasdf, which is not installed. Install kalmotion with its extra: 'kalmotion[asdf]'."
        raise InputError("missing_extra", detail) from error


def detect(content: bytes) -> bool:
    """Return whether it is HDF5."""
    return content.startswith(b"\x89HDF\r\n\x1a\n")


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform | Epoch | Skipped]:
    """Return each station's epochs and one version of its traces, or the reason to skip it."""
    with needed("h5py").File(io.BytesIO(upload.content), "r") as file:
        if "Waveforms" not in list(file):
            raise InputError("unreadable_file", "It is HDF5, but not ASDF. Send ASDF, MiniSEED or a table.")
        quakeml = _document(file, "QuakeML", upload, context)
        origins = read_origins(quakeml) if quakeml and re.search(rb"<(\w+:)?origin\b", quakeml.content) else []
        workspace = "AuxiliaryData" in list(file) and "gmprocess_version" in list(_member(file, "AuxiliaryData"))
        stations = _member(file, "Waveforms")
        if len(stations) == 0:
            raise InputError("unreadable_file", "This ASDF file holds no waveforms. Send one that does.")
        for code in stations:
            station = _member(stations, code)
            if stationxml := _document(station, "StationXML", upload, context):
                yield from read_stationxml(stationxml, context)
            tags = {name: name.split("__", 3)[3] for name in station if name.count("__") >= 3}
            try:
                chosen, flags = _choose(set(tags.values()), workspace=workspace)
            except InputError as error:
                yield Skipped.because(f"{upload.name}: {shorten(code)}", error)
                continue
            for name in (name for name, tag in tags.items() if tag in chosen):
                waveform = _waveform(name, _member(station, name), context)
                unit = Unit("m/s2") if tags[name] in (OWN_RAW, OWN_CORRECTED) else None
                yield replace(waveform, unit=unit, flags=flags, origin=_origin_of(waveform, origins))


def _choose(tags: set[str], *, workspace: bool) -> tuple[set[str], tuple[Flag, ...]]:
    """One version of the traces, or each channel would come twice, in two units. gmprocess's others are cm/s²."""
    if (raw := set(filter(RAW.search, tags))) or not tags:
        return raw, ()
    if OWN_CORRECTED in tags:
        return {OWN_CORRECTED}, (PROCESSED,)
    listed = shorten(", ".join(sorted(tags)), 200)
    if len(tags) > 1 or workspace:
        raise InputError("no_raw_tag", f"None of its tags ({listed}) marks raw data. Tag those raw_recording.")
    message = f"Its only tag, {listed}, does not say that the samples are raw. They were taken as raw."
    return tags, (Flag(code="metadata", message=message),)


def _waveform(name: str, dataset: Any, context: ReadContext) -> Waveform:
    network, station, location, channel = name.split("__")[0].split(".")
    names = seed_names(network, station, location, channel)
    context.take(dataset.size, names[0])
    start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=(int(dataset.attrs["starttime"]) + 500) // 1000)
    samples = _values(dataset, context).astype(np.float64, copy=False)
    return Waveform(*names, start, float(dataset.attrs["sampling_rate"]), samples)


def _origin_of(waveform: Waveform, origins: Sequence[Origin]) -> Origin | None:
    """The largest earthquake that the trace can hold."""
    first, last = waveform.start - LONGEST_TRAVEL, waveform.start + waveform.samples.size / (waveform.rate or np.inf)
    held = (origin for origin in origins if origin.time and first <= origin.time.timestamp() <= last)
    return max(held, key=lambda origin: -np.inf if origin.magnitude is None else origin.magnitude, default=None)


def _document(group: Any, name: str, upload: Upload, context: ReadContext) -> Upload | None:
    if name not in list(group):
        return None
    dataset = _member(group, name)
    context.settings.check_memory(XML_COST * dataset.nbytes, f"Reading the {name} in {upload.name}", "Split it")
    content = _values(dataset, context).tobytes().strip(b"\0 \n")
    return Upload(upload.name, content) if content else None


def _member(group: Any, name: str) -> Any:
    """HDF5 can point at other files of the machine that reads it."""
    if isinstance(group.get(name, getlink=True), needed("h5py").HardLink):
        member = group[name]
        if not getattr(member, "external", None) and not getattr(member, "is_virtual", False):
            return member
    raise InputError("unreadable_file", f"{shorten(name)} is a link. Send a file that holds its own data.")


def _values(dataset: Any, context: ReadContext) -> np.ndarray:
    if dataset.ndim != 1 or dataset.dtype.kind not in "iuf":
        raise InputError("unreadable_file", f"{shorten(dataset.name)} is no row of numbers. Export the file again.")
    unpacked = max(dataset.size, *dataset.chunks or (0,)) * dataset.dtype.itemsize  # a chunk is unpacked whole
    context.settings.check_memory(2 * unpacked, f"Reading {shorten(dataset.name)}", "Send a shorter stretch")
    return np.asarray(dataset[()])
