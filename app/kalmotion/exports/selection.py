"""Which records ShakeMap gets, and why not the others. Its files, the reports, the terminal and the page ask here."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from kalmotion.domain.place import DEEPEST_FREE_FIELD
from kalmotion.exports.source import Corrected
from kalmotion.results.correction import ChannelResult, RecordResult

MOST_TILT = 10.0  # degrees by which a component may be off the level, or off the vertical


@dataclass(frozen=True)
class ShakeMapUse:
    """ShakeMap uses a record, or is given it with flags and drops it, or is not given it."""

    status: Literal["used", "flagged", "left_out"]
    reason: str | None = None  # why it is not used


class _Rank(NamedTuple):
    """Of the records at one site, the least is written."""

    unusable: bool
    seismometer: bool
    off_the_free_field: bool
    one_horizontal: bool
    doubtful: bool
    id: str
    negated_pga: float  # of one sensor's records, the strongest holds the earthquake
    place: int


def shakemap_uses(result: Corrected) -> list[ShakeMapUse]:
    """Return what becomes of each record, in their order. One record stands for each site."""
    all_sensors = bool(result.head.provenance.options.get("map_all_sensors"))
    uses: list[ShakeMapUse] = []
    sites: dict[object, list[_Rank]] = {}
    for place, record in enumerate(result.summaries()):
        if reason := why_unwritable(record) or (None if all_sensors else _why_not_free_field(record)):
            uses.append(ShakeMapUse("left_out", reason))
            continue
        reason = _why_unusable(record)
        uses.append(ShakeMapUse("used" if reason is None else "flagged", reason))
        # Without a station code, only the place tells two sites apart.
        site = site_of(record.id) or (record.id, record.station)
        sites.setdefault(site, []).append(_rank(record, place))
    for best, *others in map(sorted, sites.values()):
        for other in others:
            instead = "Another record of this sensor" if other.id == best.id else best.id
            reasons = uses[other.place].reason, f"{instead} stands for this site."
            uses[other.place] = ShakeMapUse("left_out", " ".join(filter(None, reasons)))
    return uses


def why_unwritable(record: RecordResult) -> str | None:
    """Return what the record lacks that ShakeMap's station file needs, or None."""
    if record.station is None:
        return "No file gives its place. Send its StationXML."
    if not level(record.channels):
        return "None of its channels is known to be horizontal. Send the horizontals, with their orientation."
    return None


def site_of(name: str) -> str | None:
    """Return NET.STA of a sensor's or a channel's SEED id; None for any other name."""
    codes = name.split(".")
    return ".".join(codes[:2]) if len(codes) == 4 and codes[1] else None


def level(channels: Iterable[ChannelResult]) -> list[ChannelResult]:
    """Return those that ShakeMap may take for horizontals."""
    return [channel for channel in channels if channel.dip is not None and abs(channel.dip) <= MOST_TILT]


def upright(channels: Iterable[ChannelResult]) -> list[ChannelResult]:
    """Return those that ShakeMap may take for verticals."""
    return [channel for channel in channels if channel.dip is not None and abs(channel.dip) >= 90 - MOST_TILT]


def _why_not_free_field(record: RecordResult) -> str | None:
    if record.station is None or record.station.free_field:
        return None
    if record.station.on_structure:
        where = "on a structure"
    elif record.station.depth is None:
        where = "in a borehole"
    else:
        where = f"{record.station.depth:g} m down, which is over {DEEPEST_FREE_FIELD:g} m"
    return f"The sensor is {where}. To map it, set `map_all_sensors`."


def _why_unusable(record: RecordResult) -> str | None:
    if not (unusable := [channel for channel in level(record.channels) if channel.verdict == "unusable"]):
        return None
    # A channel that leans a little is a horizontal to ShakeMap, though not to the record's verdict.
    return record.verdict_reason if record.verdict == "unusable" else f"{unusable[0].id}: {unusable[0].verdict_reason}"


def _rank(record: RecordResult, place: int) -> _Rank:
    horizontals = level(record.channels)
    return _Rank(
        unusable=_why_unusable(record) is not None,
        seismometer=record.sensor_type == "seismometer",
        off_the_free_field=_why_not_free_field(record) is not None,
        one_horizontal=len(horizontals) == 1,
        doubtful=record.verdict != "good",
        id=record.id,
        negated_pga=-max(channel.measures.pga for channel in horizontals),
        place=place,
    )
