"""SAC pole-zero files, with or without the comment header that names their channel."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime

import obspy

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Station
from kalmotion.domain.record import UNKNOWN, Orientation
from kalmotion.instruments.stages import MAX_ROOTS
from kalmotion.instruments.stated import StatedResponse
from kalmotion.io.contents import ANY, Epoch, ReadContext, Upload, seed_names

_KEYWORD = re.compile(r"(?im)^[ \t]*(ZEROS|POLES|CONSTANT)[ \t]+([-+.\dEe]+)[ \t]*$")
_COMMENT = re.compile(r"(?m)^\* *([A-Z][A-Z ]*(?:\(SEED\))?)[^:\n]*:(.*)")


def detect(head: str) -> bool:
    """Return whether it is a SAC pole-zero file."""
    return {"POLES", "CONSTANT"} <= {keyword.upper() for keyword, _ in _KEYWORD.findall(head)}


def read(upload: Upload, _: ReadContext) -> Iterator[Epoch]:
    """Return an epoch for each block of poles and zeros."""
    text, start = decode(upload.content), 0
    seen: set[str] = set()
    for keyword in _KEYWORD.finditer(text):
        if keyword[1].upper() in seen:
            # The next block begins with its comments.
            stop = re.search(r"(?m)(^\*.*\n|^[ \t]*\n)*\Z", text[max(start, keyword.start() - 4000) : keyword.start()])
            end = keyword.start() - len(stop[0] if stop else "")
            yield _epoch(text[start:end], upload)
            start, seen = end, set()
        seen.add(keyword[1].upper())
    yield _epoch(text[start:], upload)


def _epoch(block: str, upload: Upload) -> Epoch:
    header = {key.strip(): value.strip() for key, value in _COMMENT.findall(block)}
    _, *parts = _KEYWORD.split(re.sub(r"(?m)^\*.*", "", block))
    sections = {name.upper(): (size, body) for name, size, body in zip(*[iter(parts)] * 3, strict=True)}
    zeros, poles = (_roots(*sections.get(name, ("0", ""))) for name in ("ZEROS", "POLES"))
    units = header.get("INPUT UNIT") or "M", header.get("OUTPUT UNIT") or "COUNTS"
    # A plain DIP is counted from the vertical by some writers and from the horizontal by others.
    dip, azimuth = header.get("DIP (SEED)"), header.get("AZIMUTH")
    return Epoch(
        _channel_id(header, upload),
        upload.name,
        _time(header.get("START")),
        _time(header.get("END")),
        StatedResponse(*units, zeros, poles, float(sections["CONSTANT"][0])),
        Orientation.stated(float(azimuth), float(dip)) if dip and azimuth and "None" not in (dip, azimuth) else UNKNOWN,
        Station.stated(*(_number(header.get(key, "")) for key in ("LATITUDE", "LONGITUDE", "ELEVATION", "DEPTH"))),
    )


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[-+]?\d+\.?\d*", text) else None


def _roots(size: str, body: str) -> tuple[complex, ...]:
    """Those that are counted and not listed are at the origin."""
    values = [float(word) for word in body.split()]
    listed = [complex(*pair) for pair in zip(values[::2], values[1::2], strict=True)]
    if not len(listed) <= int(size) <= MAX_ROOTS:
        raise InputError("unreadable_file", f"It counts {size} roots and lists {len(listed)}. Correct the count.")
    return (*listed, *[0j] * (int(size) - len(listed)))


def _channel_id(header: dict[str, str], upload: Upload) -> str:
    if header.get("STATION") and header.get("CHANNEL"):
        return seed_names(header.get("NETWORK", ""), header["STATION"], header.get("LOCATION", ""), header["CHANNEL"])[
            0
        ]
    if named := re.search(r"SAC_PZs_([A-Z0-9]*)_([A-Z0-9]+)_([A-Z0-9]{3})(?:_([A-Z0-9]{0,2})(?:_|$))?", upload.name):
        return f"{named[1]}.{named[2]}.{ANY if named[4] is None else named[4]}.{named[3]}"
    return ANY


def _time(text: str | None) -> datetime | None:
    if not text or not text[0].isdigit():
        return None
    time: datetime = obspy.UTCDateTime(text.replace("/", "-").replace(" ", "T")).datetime
    return time.replace(tzinfo=UTC)
