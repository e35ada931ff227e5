"""ShakeMap 4's input. Of its three formats for stations, only the XML carries flags."""

import re
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from kalmotion.core.errors import InputError, shorten
from kalmotion.core.units import G
from kalmotion.exports.files import File, Namer, printable
from kalmotion.exports.shakemap_event import earthquake_element, rupture_file
from kalmotion.exports.source import Corrected
from kalmotion.measures.oscillators import peak_responses
from kalmotion.results.correction import ChannelResult, RecordResult

PERIODS = {"psa03": 0.3, "psa10": 1.0, "psa30": 3.0}
DAMPING = 0.05
FLAGS = {
    "G": {"clipped", "spike", "burst"},  # glitch
    "I": {"gap", "truncated_file", "ends_during_shaking"},  # incomplete
    "M": {"rejected"},  # manual
    "T": {"implausible_amplitude"},  # outlier
}
FELT_REPORTS = ("mmi", "dyfi", "ciim", "intensity")  # a network of such a name is not taken for instruments
MOST_TILT = 10.0  # degrees by which a component may be off the level, or off the vertical


def shakemap_files(result: Corrected) -> list[File]:
    """Return the files for an event's `current` folder, and a list of what could not go there."""
    files = [_xml("event.xml", earthquake_element(result.head.event))]
    stations, namer = Element("stationlist"), Namer()
    left_out = [f"{entry.source}: {entry.message}" for entry in result.head.skipped]
    unfit = []
    for record in result.records():
        if reason := _why_unfit(record):
            unfit.append(f"{record.id}: {reason}")
            continue
        stations.append(_station(record, namer))
        tilted = (each for each in record.channels if not _is_level(each) and not _is_upright(each))
        unfit += [f"{each.id}: It is not known to be level or vertical. Use the option rotate." for each in tilted]
    if len(stations) == 0:
        raise InputError("no_stations", f"No station can be written for ShakeMap. {shorten(' '.join(unfit), 600)}")
    files.append(_xml("kalmotion_dat.xml", stations))
    if result.head.rupture:
        files.append(rupture_file(result.head.rupture))
    listed = "".join(printable(line) + "\n" for line in unfit + left_out)
    return [*files, File("left_out.txt", listed.encode(), "text/plain")]


def _why_unfit(record: RecordResult) -> str | None:
    if record.station is None:
        return "No file gives its place. Send its StationXML."
    if not any(map(_is_level, record.channels)):
        return "None of its channels is known to be horizontal. Send the horizontals, with their orientation."
    return None


def _station(record: RecordResult, namer: Namer) -> Element:
    """ShakeMap knows no location code, and would let a station's second sensor overwrite its first."""
    assert record.station is not None
    network, code = record.id.split(".")[:2] if record.id.count(".") == 3 else ("", record.id)
    network = _code(network)[:20] or "XX"
    if network.lower() in FELT_REPORTS:
        network += "_"
    station = Element(
        "station",
        code=namer.name(f"at.{network}.{_code(code) or 'station'}").rpartition(".")[2],
        netid=network,
        name=_code(record.id, keep="."),
        lat=str(record.station.latitude),
        lon=str(record.station.longitude),
    )
    horizontals = [channel for channel in record.channels if _is_level(channel)]
    both = _flag(horizontals)  # or ShakeMap would take the other one for the larger
    for name, channel in zip(_horizontal_names(horizontals), horizontals, strict=True):
        _component(station, name, channel, both)
    for number, channel in enumerate(filter(_is_upright, record.channels)):
        name = _seed_code(channel)[:2] + str(number or "") + "Z"
        _component(station, name, channel, _flag([channel]))
    return station


def _horizontal_names(channels: Sequence[ChannelResult]) -> list[str]:
    """ShakeMap goes by the name: H1, H2 or a last letter N or E is horizontal, while HN3 has no orientation."""
    codes = [_seed_code(channel) for channel in channels]
    if len(set(codes)) == len(codes) and all(code.endswith(("N", "E")) for code in codes):
        return codes
    return [f"H{number}" if number <= 2 else f"H{number}N" for number in range(1, len(codes) + 1)]


def _component(station: Element, name: str, channel: ChannelResult, flag: str) -> None:
    component = SubElement(station, "comp", name=name, originalname=_code(channel.id, keep="."))
    values = {"acc": 100 * channel.measures.pga / G, "vel": 100 * channel.measures.pgv}  # %g and cm/s
    values |= {tag: 100 * psa / G for tag, psa in zip(PERIODS, _pseudo_accelerations(channel), strict=True)}
    for tag, value in values.items():
        SubElement(component, tag, value=f"{value:.6g}", flag=flag)


def _pseudo_accelerations(channel: ChannelResult) -> list[float]:
    """Never interpolated, since a spectrum can change by a tenth between two of the default periods."""
    for spectrum in channel.response_spectra or (channel.response_spectrum,):
        known = dict(zip(spectrum.period.tolist(), spectrum.psa.tolist(), strict=True))
        if spectrum.damping == DAMPING and all(period in known for period in PERIODS.values()):
            return [known[period] for period in PERIODS.values()]
    if channel.acceleration is None:
        raise InputError(
            "invalid_option",
            "ShakeMap needs PSA at 0.3, 1 and 3 s and 5% damping, and this result holds neither those nor the series. "
            "Correct again with format=shakemap.",
        )
    periods = np.array(list(PERIODS.values()))
    peaks = peak_responses(channel.acceleration[None], channel.sampling_rate, periods, DAMPING)
    return list(peaks.along[0] * (2 * np.pi / periods) ** 2)


def _flag(channels: Iterable[ChannelResult]) -> str:
    codes = {flag.code for channel in channels for flag in channel.flags}
    return "".join(letter for letter, causes in FLAGS.items() if codes & causes) or "0"


def _is_level(channel: ChannelResult) -> bool:
    return channel.dip is not None and abs(channel.dip) <= MOST_TILT


def _is_upright(channel: ChannelResult) -> bool:
    return channel.dip is not None and abs(channel.dip) >= 90 - MOST_TILT


def _seed_code(channel: ChannelResult) -> str:
    return _code(channel.id.split(".")[3])[:3] if channel.id.count(".") == 3 else ""


def _code(text: str, keep: str = "") -> str:
    """ShakeMap puts these in paths and in SQL."""
    return re.sub(rf"[^A-Za-z0-9_{keep}-]", "_", text)[:60]


def _xml(name: str, root: Element) -> File:
    indent(root)
    return File(name, tostring(root, "utf-8", xml_declaration=True) + b"\n", "application/xml")
