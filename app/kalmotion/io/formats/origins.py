"""An earthquake's origin, as QuakeML or ShakeMap's event.xml, and its fault, as ShakeMap's rupture.json."""

import io
import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np
import obspy
from defusedxml import DefusedXmlException, ElementTree

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import InputError, Skipped, shorten
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Rupture
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats.inventory import plain_xml, xml_text

MOST_CORNERS = 5000  # of a rupture
MOST_CHARACTERS = 10_000  # in the attributes of event.xml, which every record repeats
OWN_ATTRIBUTES = ("id", "lat", "lon", "depth", "mag", "time", "locstring", "magnitude_type")  # fields of an Origin
STATUSES = {"confirmed": 1, "reviewed": 2, "final": 3}  # of QuakeML, above preliminary


def detect_origin(head: str) -> bool:
    """Return whether a file starts as QuakeML or event.xml."""
    return re.search(r"<(\w+:)?quakeml\b|<earthquake\s", head) is not None


def read_origin(upload: Upload, _: ReadContext) -> list[Origin]:
    """Return the file's origins; raise if it has none."""
    if not (found := read_origins(upload)):
        raise _invalid(upload, "names no earthquake with a time and an epicentre that are not rejected")
    return found


def read_origins(upload: Upload) -> list[Origin]:
    """Return an origin for each event that has a time and an epicentre."""
    return [origin for _, origin in read_events(upload) if origin]


def read_events(upload: Upload) -> list[tuple[str, Origin | None]]:
    """Return each event's id, with its origin if it has a time and an epicentre."""
    is_quakeml = re.search(r"<(\w+:)?quakeml\b", decode(upload.content[:32_768])) is not None
    try:
        # ShakeMap has written a DOCTYPE, and the parser of its file refuses entities. ObsPy's does not.
        content = plain_xml(upload) if is_quakeml else xml_text(upload).encode()
        content = re.sub(rb"T23:59:60(\.\d*)?", b"T23:59:59.999999", content)  # a datetime has no leap second
        if is_quakeml:
            events = obspy.read_events(io.BytesIO(content), format="QUAKEML")
            found = [(short_id(str(each.resource_id)), _of_quakeml(each)) for each in events]
        else:
            elements = ElementTree.fromstring(content).iter("earthquake")
            found = [(each.get("id", ""), _of_shakemap(each.attrib)) for each in elements]
    except DefusedXmlException as error:
        raise InputError("invalid_origin", f"{upload.name} declares entities. Remove them from its DOCTYPE.") from error
    except InputError as error:
        raise InputError("invalid_origin", f"{upload.name}: {error.detail}") from error
    except Exception as error:  # ObsPy's and lxml's parsers raise every kind
        raise _invalid(upload, "is damaged, or is neither QuakeML nor ShakeMap's event.xml") from error
    return found


def read_retractions(upload: Upload) -> list[str]:
    """Return the ids of the events that QuakeML gives the type `not existing`, with or without an origin."""
    if b"not existing" not in upload.content.replace(b"\0", b""):  # in UTF-16 too
        return []
    try:
        events = ElementTree.fromstring(plain_xml(upload)).iterfind(".//{*}event")
    except (ElementTree.ParseError, DefusedXmlException, InputError):
        return []  # `read_origins` says what is wrong with it
    withdrawn = (each for each in events if each.findtext("{*}type", "").strip() == "not existing")
    return [short_id(each.get("publicID", "")) for each in withdrawn]


def short_id(address: str) -> str:
    """Return the id by which an earthquake is known, from QuakeML's `publicID`."""
    named = re.search(r"(?i)eventid=([\w.-]+)", address)
    return named[1] if named else address.rpartition("/")[2].removesuffix(".quakeml")


def detect_rupture(head: str) -> bool:
    """Return whether a file starts as rupture.json."""
    return head.lstrip().startswith("{") and re.search(r'"(FeatureCollection|MultiPolygon)"', head) is not None


def read_rupture(upload: Upload, _: ReadContext) -> Iterator[Rupture | Skipped]:
    """Yield the fault, whose rings are separate segments and no holes. A Point says that no fault is known."""
    shapes = [feature["geometry"] for feature in json.loads(decode(upload.content))["features"]]
    polygons = [shape["coordinates"] for shape in shapes if shape["type"] == "Polygon"]
    polygons += [polygon for shape in shapes if shape["type"] == "MultiPolygon" for polygon in shape["coordinates"]]
    rings = [np.array(ring, float) for polygon in polygons for ring in polygon]
    if sum(map(len, rings)) > MOST_CORNERS:
        raise InputError("invalid_origin", f"{upload.name} has over {MOST_CORNERS:,} corners. Simplify the fault.")
    for ring in rings:
        closed = ring.ndim == 2 and ring.shape[1] == 3 and len(ring) >= 5 and len(ring) % 2 == 1
        if not closed or not np.allclose(ring[0], ring[-1]) or not np.all(np.abs(ring) <= (360, 360, 800)):
            detail = "A ring must run along the top edge, back along the bottom with as many points, and close"
            raise InputError("invalid_origin", f"{upload.name}: {detail}, in longitude, latitude and km. Correct it.")
    if any(np.abs(ring[:, 1]).max() > 90 for ring in rings):
        message = "The rupture has latitudes beyond 90°, and was not used. Give each corner's longitude first."
        yield Skipped(source=upload.name, code="rupture_unused", message=message)
    elif rings:
        outlines = (_top_first(ring).tolist() for ring in rings)
        yield Rupture(tuple(tuple((east, north, 1000 * km) for east, north, km in outline) for outline in outlines))


def _top_first(ring: Floats) -> Floats:
    """From the corner that puts each point of the first half above its partner. Of several, the most level edges."""
    corners, half = ring[:-1], len(ring) // 2
    east = ((np.diff(ring[:, 0]) + 180) % 360 - 180) * np.cos(np.radians(ring[0, 1]))
    rise, run = np.abs(np.diff(ring[:, 2])), np.hypot(east, np.diff(ring[:, 1]))  # of each side
    slopes = {}
    for first in range(len(corners)):
        depths = np.roll(corners[:, 2], -first)
        if np.all(depths[:half] <= depths[::-1][:half]):
            ends = [first - 1, (first + half - 1) % len(corners)]  # the two sides that join the edges
            slopes[first] = np.delete(rise, ends).sum() / max(np.delete(run, ends).sum(), 1e-12)
    corners = np.roll(corners, -min(slopes, key=slopes.__getitem__, default=0), axis=0)
    return np.vstack([corners, corners[:1]])


def _of_quakeml(event: Any) -> Origin | None:
    origin = _standing_origin(event)
    if origin is None or event.event_type == "not existing":
        return None
    magnitude = _magnitude(event, origin)
    found = Origin.stated(
        origin.time.datetime.replace(tzinfo=UTC),
        origin.latitude,
        origin.longitude,
        None if origin.depth is None else origin.depth / 1000,
        None if magnitude is None else float(magnitude.mag),
        next((each.text for each in event.event_descriptions), None),
        short_id(str(event.resource_id)),
    )
    kind = getattr(magnitude, "magnitude_type", None)
    return found and found.model_copy(update={"magnitude_type": shorten(kind, 32) if kind else None})


def _standing_origin(event: Any) -> Any:
    """The preferred one unless it is rejected; or else a hypocentre, the best reviewed, and the newest."""

    def rank(each: Any) -> tuple[object, ...]:
        return _is(each, event.preferred_origin_id), each.origin_type != "centroid", _review(each), _created(each)

    located = [each for each in event.origins if each.time and Origin.stated(None, each.latitude, each.longitude)]
    return max((each for each in located if not _is_rejected(each)), key=rank, default=None)


def _magnitude(event: Any, origin: Any) -> Any:
    """An agency may prefer the magnitude of another origin, such as a centroid. That holds while its choice does."""
    rejected = {str(each.resource_id) for each in event.origins if _is_rejected(each)}

    def rank(each: Any) -> tuple[object, ...]:
        preferred = _is(each, event.preferred_magnitude_id)
        agreed = preferred and (each.origin_id is None or _is(origin, event.preferred_origin_id))
        is_moment = (each.magnitude_type or "").lower().startswith("mw")
        own = _is(origin, each.origin_id)
        return agreed, own, preferred, each.origin_id is None, _review(each), is_moment, _created(each)

    standing = [each for each in event.magnitudes if not _is_rejected(each) and str(each.origin_id) not in rejected]
    return max((each for each in standing if each.mag is not None), key=rank, default=None)


def _is(solution: Any, reference: object) -> bool:
    return str(solution.resource_id) == str(reference)


def _is_rejected(solution: Any) -> bool:
    return bool(solution.evaluation_status == "rejected")


def _review(solution: Any) -> tuple[int, int]:
    by_whom = {"manual": 1, "automatic": -1}.get(solution.evaluation_mode, 0)
    return STATUSES.get(solution.evaluation_status, 0), by_whom


def _created(solution: Any) -> float:
    time = solution.creation_info and solution.creation_info.creation_time
    return float(time.timestamp) if time else -np.inf


def _of_shakemap(stated: dict[str, str]) -> Origin | None:
    if "time" in stated:
        time = datetime.fromisoformat(stated["time"].strip())
    else:  # version 3
        year, month, day, hour, minute = (int(stated[key]) for key in ("year", "month", "day", "hour", "minute"))
        time = datetime(year, month, day, hour, minute, int(float(stated.get("second", 0))), tzinfo=UTC)
    north, east, depth, size = (
        float(stated[key]) if stated.get(key) else None for key in ("lat", "lon", "depth", "mag")
    )
    time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    origin = Origin.stated(time, north, east, depth, size, stated.get("locstring"), stated.get("id"))
    others = {name: value for name, value in stated.items() if name not in OWN_ATTRIBUTES}
    if sum(len(name + value) for name, value in others.items()) > MOST_CHARACTERS:
        raise InputError("invalid_origin", f"Its attributes hold over {MOST_CHARACTERS:,} characters. Shorten them.")
    kind = shorten(stated.get("magnitude_type", ""), 32) or None  # not ShakeMap's: it carries QuakeML's through a watch
    return origin and origin.model_copy(update={"shakemap_attributes": others, "magnitude_type": kind})


def _invalid(upload: Upload, fault: str) -> InputError:
    return InputError("invalid_origin", f"{upload.name} {fault}. Download it again, or leave it out.")
