"""ShakeMap 4's input. Of its three formats for stations, only the XML carries flags."""

import re
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from kalmotion.core.errors import InputError, Skipped, shorten
from kalmotion.core.units import G
from kalmotion.exports.files import File, Namer, printable
from kalmotion.exports.selection import ShakeMapUse, level, shakemap_uses, site_of, upright, why_unwritable
from kalmotion.exports.shakemap_event import earthquake_element, rupture_file
from kalmotion.exports.source import Corrected
from kalmotion.results.correction import ChannelResult, RecordResult
from kalmotion.results.verdicts import VERDICTS

PSA = {"psa03": "psa_0_3s", "psa10": "psa_1s", "psa30": "psa_3s"}
# ShakeMap's letter for a flag that makes a channel unusable. Any other such flag is a glitch, G.
LETTERS = {
    "misses_shaking": "I",  # incomplete
    "not_screened": "I",
    "rejected": "M",  # manual
    "other_earthquake": "T",  # outlier
    "implausible_amplitude": "T",
}
NO_GROUND_MOTION = ("not_a_channel", "superseded", "not_read", "gnss_unused")  # to skip these costs ShakeMap nothing
FELT_REPORTS = ("mmi", "dyfi", "ciim", "intensity")  # a network of such a name is not taken for instruments


def shakemap_files(result: Corrected) -> list[File]:
    """Return the files for an event's `current` folder, and a list of what could not go there."""
    files = [_xml("event.xml", earthquake_element(result.head.event))]
    stations, left_out = _stations(result, shakemap_uses(result))
    files.append(_xml("kalmotion_dat.xml", stations))
    if result.head.rupture:
        files.append(rupture_file(result.head.rupture))
    listed = "".join(printable(line) + "\n" for line in left_out)
    return [*files, File("left_out.txt", listed.encode(), "text/plain")]


def _stations(result: Corrected, uses: Sequence[ShakeMapUse]) -> tuple[Element, list[str]]:
    """The station list, and a line for each record, channel or file that ShakeMap will not use."""
    stations, namer, left_out = Element("stationlist"), Namer(), []
    sensors: dict[str | None, str | None] = {}  # of each site that has a record, the one that is used
    writable = False
    for record, use in zip(result.summaries(), uses, strict=True):
        writable = writable or why_unwritable(record) is None
        if use.status != "left_out":
            stations.append(_station(record, namer))
        if use.status == "used":
            sensors[site_of(record.id)] = record.id
            written = {each.id for each in level(record.channels) + upright(record.channels)}
            tilted = (each.id for each in record.channels if each.id not in written)
            left_out += [f"{name}: It is not known to be level or vertical. Use the option rotate." for name in tilted]
        else:
            sensors.setdefault(site_of(record.id), None)
            left_out.append(f"{record.id}: {'Written with a flag. ' if use.status == 'flagged' else ''}{use.reason}")
    if not writable:
        raise InputError("no_stations", f"No station can be written for ShakeMap. {shorten(' '.join(left_out), 600)}")
    lost = (entry for entry in result.head.skipped if _is_lost(entry, sensors))
    return stations, left_out + [f"{entry.source}: {entry.message}" for entry in lost]


def _is_lost(entry: Skipped, sensors: dict[str | None, str | None]) -> bool:
    """Not so a note on a station that has a record, nor a further sensor at a site that ShakeMap has."""
    if entry.code in NO_GROUND_MOTION or entry.source in sensors:
        return False
    site = site_of(entry.source)
    used = sensors.get(site) if site else None
    return used is None or entry.source[:-1] == used


def _station(record: RecordResult, namer: Namer) -> Element:
    """Two codes that ShakeMap would read as one are numbered, or the second would overwrite the first."""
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
    horizontals = level(record.channels)
    both = _flag(horizontals)  # or ShakeMap would take the other one for the larger
    for name, channel in zip(_horizontal_names(horizontals), horizontals, strict=True):
        _component(station, name, channel, both)
    for number, channel in enumerate(upright(record.channels)):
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
    values |= {tag: 100 * psa / G for tag, key in PSA.items() if (psa := getattr(channel.measures, key)) is not None}
    for tag, value in values.items():
        SubElement(component, tag, value=f"{value:.6g}", flag=flag)


def _flag(channels: Iterable[ChannelResult]) -> str:
    unusable = (channel for channel in channels if channel.verdict == "unusable")  # a reviewer may have accepted one
    causes = {flag.code for channel in unusable for flag in channel.flags if VERDICTS.get(flag.code) == "unusable"}
    return "".join(sorted({LETTERS.get(code, "G") for code in causes})) or "0"


def _seed_code(channel: ChannelResult) -> str:
    return _code(channel.id.split(".")[3])[:3] if channel.id.count(".") == 3 else ""


def _code(text: str, keep: str = "") -> str:
    """ShakeMap puts these in paths and in SQL."""
    return re.sub(rf"[^A-Za-z0-9_{keep}-]", "_", text)[:60]


def _xml(name: str, root: Element) -> File:
    indent(root)
    return File(name, tostring(root, "utf-8", xml_declaration=True) + b"\n", "application/xml")
