"""Which sensor each GNSS series or static offset belongs to."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from kalmotion.core.errors import InputError, Skipped, shorten
from kalmotion.domain.record import Gnss, GnssOffset
from kalmotion.io.contents import station_code


class Pairs(NamedTuple):
    series: dict[str, Gnss]  # by sensor
    offsets: dict[str, GnssOffset]
    skipped: list[Skipped]


def pair_gnss(sensors: Collection[str], series: Sequence[Gnss], offsets: Sequence[GnssOffset], method: str) -> Pairs:
    pairs = Pairs({}, {}, [])
    for gnss in series:
        try:
            _check_usable(sensors, method)
            pairs.series.update(dict.fromkeys(_named_by(gnss.source, sensors, taken=pairs.series), gnss))
        except InputError as error:
            pairs.skipped.append(Skipped.because(gnss.source, error))

    tables = defaultdict(list)
    for offset in offsets:
        tables[offset.source].append(offset)
    for source, rows in tables.items():
        try:
            _check_usable(sensors, method)
            pairs.offsets.update(_rows_for(sensors, rows, taken=pairs.offsets))
        except InputError as error:
            pairs.skipped.append(Skipped.because(source, error))
    return pairs


def _check_usable(sensors: Collection[str], method: str) -> None:
    if not sensors:
        raise InputError("not_accelerometer", "It holds displacement. Send an accelerogram from the same site with it.")
    if method != "kalman":
        raise InputError("gnss_unused", "Only method=kalman can fuse displacement with a record.")


def _rows_for(sensors: Collection[str], rows: Sequence[GnssOffset], taken: Collection[str]) -> dict[str, GnssOffset]:
    """A table may list a whole network, so a row without a record is no fault."""
    if rows[0].station is None:
        return dict.fromkeys(_named_by(rows[0].source, sensors, taken), rows[0])
    by_station = defaultdict(list)
    for row in rows:
        by_station[(row.station or "").lower()].append(row)
    found = {name: by_station[code] for name in sensors if (code := station_code(name).lower()) in by_station}
    if not found:
        stations = shorten(", ".join(dict.fromkeys(map(station_code, sensors))))
        raise InputError("gnss_unused", f"No row is for {stations}. Put the accelerometer's code under `station`.")
    for name, own in found.items():
        if name in taken or any(row != own[0] for row in own):
            raise InputError("gnss_unused", f"There are two offsets for {shorten(station_code(name))}. Keep one.")
    return {name: own[0] for name, own in found.items()}


def _named_by(file_name: str, sensors: Collection[str], taken: Collection[str]) -> list[str]:
    """The sensors of the only station there is, or of the one that the file is named after."""
    stations = {name: station_code(name) for name in sensors}
    if len(set(stations.values())) > 1:
        stations = {name: code for name, code in stations.items() if code and code.lower() in file_name.lower()}
    if len(set(stations.values())) != 1 or stations.keys() & taken:
        raise InputError("gnss_unused", "Send one displacement table for each station, with the station in its name.")
    return list(stations)
