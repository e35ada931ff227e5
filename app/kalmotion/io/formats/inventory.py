"""Station metadata that ObsPy reads as an Inventory."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import obspy
from obspy.core.inventory import Response, ResponseStage

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.core.units import parse_unit
from kalmotion.domain.record import UNKNOWN, Orientation
from kalmotion.instruments.stages import Transfer
from kalmotion.instruments.stated import StatedResponse
from kalmotion.io.contents import Epoch, ReadContext, Upload, Waveform, seed_names
from kalmotion.io.formats import miniseed
from kalmotion.io.formats.places import placed

SLOW_DIGITAL = 2 * np.pi  # rad/s: a digital root below this is a DC filter's, and not an anti-alias filter's


def detect_seiscomp(head: str) -> bool:
    """Return whether it is SeisComP's inventory XML."""
    return re.search(r"<seiscomp\b[^>]*>\s*<Inventory\b", head) is not None


def read_seiscomp(upload: Upload, _: ReadContext) -> Iterator[Epoch]:
    """Return each channel's epochs."""
    yield from epochs(obspy.read_inventory(io.BytesIO(plain_xml(upload)), format="SCML"), upload.name)


def xml_text(upload: Upload) -> str:
    """Return the XML without its declaration, which an editor leaves when it changes the encoding."""
    return re.sub(r"\A<\?xml[^>]*>", "", decode(upload.content).lstrip())


def plain_xml(upload: Upload) -> bytes:
    """Return the XML as UTF-8; raise if it has a DOCTYPE, in which it could define entities."""
    if "<!DOCTYPE" in (text := xml_text(upload)):
        raise InputError("unreadable_file", "This format has no DOCTYPE, and the file has one. Remove it.")
    return text.encode()


def detect_resp(head: str) -> bool:
    """Return whether it is RESP."""
    return re.search(r"(?m)^B050F03\b", head) is not None


def read_resp(upload: Upload, _: ReadContext) -> Iterator[Epoch]:
    """Return each channel's epochs, without the orientation and place that RESP lacks and ObsPy makes up."""
    text = decode(upload.content).encode("ascii", errors="replace")
    for epoch in epochs(obspy.read_inventory(io.BytesIO(text), format="RESP"), upload.name):
        yield replace(epoch, orientation=UNKNOWN, station=None, doubt="", other_place=None)


def detect_dataless(content: bytes) -> bool:
    """Return whether it is a SEED volume, dataless or full."""
    return re.match(rb"\d{6}V[ *]0(10|08|11)", content) is not None


def read_dataless(upload: Upload, context: ReadContext) -> Iterator[Epoch | Waveform]:
    """Return each channel's epochs, and the waveforms that follow them in a full SEED volume."""
    yield from epochs(obspy.read_inventory(io.BytesIO(upload.content), format="SEED"), upload.name)
    if (start := miniseed.first_record(upload.content)) is not None:
        yield from miniseed.read(Upload(upload.name, upload.content[start:]), context)


def epochs(inventory: obspy.Inventory, source: str) -> Iterator[Epoch]:
    """Return each channel epoch of an Inventory."""
    for network in inventory:
        for station in network:
            for channel in station:
                epoch = Epoch(
                    seed_names(network.code, station.code, channel.location_code, channel.code)[0],
                    source,
                    _time(channel.start_date),
                    _time(channel.end_date),
                    stated_response(channel.response),
                    Orientation.stated(channel.azimuth, channel.dip),
                )
                own, common = ((each.latitude, each.longitude, each.elevation) for each in (channel, station))
                yield placed(epoch, own, common, channel.depth, channel.description or station.vault or "")


def stated_response(response: Response | None) -> StatedResponse | None:
    """Return the units, roots (rad/s) and gains of ObsPy's response, or None if it states none."""
    if response is None:
        return None
    overall, stages = response.instrument_sensitivity, response.response_stages
    if overall is not None and not overall.value:
        overall = None
    if overall is None and not stages:
        return None
    shapes = [_shape(stage) for stage in stages]
    whole = Transfer(np.zeros(0, complex), np.zeros(0, complex), 1.0)
    for shape in shapes:
        whole = whole.then(shape)
    inputs = _units(part.input_units for part in (overall, *stages[:1]) if part is not None)
    outputs = _units(part.output_units for part in (overall, *stages[:-2:-1]) if part is not None)
    staged = None
    if stages and all(stage.stage_gain for stage in stages):
        gains = (_gain(s.stage_gain, s.stage_gain_frequency, shape) for s, shape in zip(stages, shapes, strict=True))
        staged = math.prod(gains)
    return StatedResponse(
        input_unit=inputs[0] if inputs else "",
        output_unit=outputs[0] if outputs else "counts",
        zeros=tuple(whole.zeros.tolist()),
        poles=tuple(whole.poles.tolist()),
        overall_gain=None if overall is None else _gain(overall.value, overall.frequency, whole),
        gain_of_stages=staged,
    )


def _units(stated: Iterable[str | None]) -> list[str]:
    """Those that are known come first. Some servers write "None" for one that is missing."""
    given = [unit for unit in stated if unit and unit.strip().lower() not in ("none", "null", "unknown", "")]
    return sorted(given, key=lambda unit: parse_unit(unit) is None)


def _shape(stage: ResponseStage) -> Transfer:
    """The analogue roots in rad/s. Of a digital stage, only a filter that removes DC counts."""
    if hasattr(stage, "poles"):
        kind, roots = stage.pz_transfer_function_type, [np.array(stage.zeros, complex), np.array(stage.poles, complex)]
    elif getattr(stage, "numerator", None) and 1 < len(stage.denominator) < 20:
        kind = stage.cf_transfer_function_type
        order = 1 if "DIGITAL" in kind else -1  # powers of 1/z, or rising powers of s
        roots = [np.roots(np.array(part[:20], float)[::order]) + 0j for part in (stage.numerator, stage.denominator)]
    else:
        kind, roots = "", [np.zeros(0, complex)] * 2
    if "HERTZ" in kind:
        roots = [2 * np.pi * part for part in roots]
    elif "DIGITAL" in kind:
        roots = [np.log(part[part != 0]) * (stage.decimation_input_sample_rate or np.nan) for part in roots]
        zeros, poles = (part[np.abs(part) < SLOW_DIGITAL] for part in roots)
        roots = [0 * zeros, poles] if zeros.size == poles.size else [zeros[:0], poles[:0]]
    return Transfer(roots[0], roots[1], 1.0)


def _gain(value: float, frequency: float | None, shape: Transfer) -> float:
    """The factor that gives `shape` the amplitude `value` at `frequency`. The stated A0 is too often wrong."""
    with np.errstate(all="ignore"):
        quoted, at_one_hertz = np.abs(shape.at(np.array([frequency or 0.0, 1.0])))
        return float(value / (quoted if 0 < quoted < np.inf else at_one_hertz))


def _time(time: obspy.UTCDateTime | None) -> datetime | None:
    return None if time is None else time.datetime.replace(tzinfo=UTC)
