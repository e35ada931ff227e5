"""One station cut out of a network's StationXML, which would take ObsPy far longer to read than a record takes."""

from dataclasses import dataclass, field
from xml.parsers import expat

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.io.contents import Upload, seed_names
from kalmotion.io.formats import HEAD_BYTES
from kalmotion.io.formats.inventory import plain_xml
from kalmotion.io.formats.stationxml import detect as detect_stationxml

NETWORK, STATION, CHANNEL = 2, 3, 4  # their depths, where the root's is 1


@dataclass(frozen=True)
class NetworkFile:
    name: str
    pieces: list[tuple[str | None, bytes]]  # the whole text in order, each piece with its station's code if it has one
    channels: frozenset[str]

    def excerpt(self, stations: set[str]) -> Upload:
        """The file without its other stations. The name says so, since the checksum is no longer the file's."""
        kept = sorted(stations & {station for station, _ in self.pieces})
        content = b"".join(text for station, text in self.pieces if station is None or station in stations)
        return Upload(f"{self.name} (station {', '.join(kept)})", content)


def by_station(upload: Upload) -> NetworkFile | None:
    """None unless it is well-formed StationXML of several stations. Its own reader says what is wrong with it."""
    if not detect_stationxml(decode(upload.content[:HEAD_BYTES])):
        return None
    try:
        text = plain_xml(upload)
        scan = _Scan()
        scan.run(text)
    except (InputError, expat.ExpatError):
        return None
    if len({station for station, _ in scan.starts} - {None}) < 2:
        return None
    stops = [*(start for _, start in scan.starts[1:]), len(text)]
    pieces = [(station, text[start:stop]) for (station, start), stop in zip(scan.starts, stops, strict=True)]
    return NetworkFile(upload.name, pieces, frozenset(scan.channels))


@dataclass
class _Scan:
    """Where each station's text starts and stops, found without building a tree."""

    starts: list[tuple[str | None, int]] = field(default_factory=lambda: [(None, 0)])
    channels: set[str] = field(default_factory=set)
    depth: int = 0
    network: str = ""

    def run(self, text: bytes) -> None:
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._opened, self._closed
        self._parser.Parse(text, True)

    def _opened(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > CHANNEL:
            return
        name, code = tag.rpartition(":")[2], attributes.get("code", "").strip()
        if self.depth == NETWORK:
            self.network = code
        elif self.depth == STATION:
            self.starts.append((code if name == "Station" else None, self._parser.CurrentByteIndex))
        elif self.depth == CHANNEL and name == "Channel" and (station := self.starts[-1][0]) is not None:
            self.channels.add(seed_names(self.network, station, attributes.get("locationCode", ""), code)[0])

    def _closed(self, _: str) -> None:
        if self.depth == NETWORK:
            self.starts.append((None, self._parser.CurrentByteIndex))
        self.depth -= 1
