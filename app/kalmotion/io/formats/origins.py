"""An earthquake's origin, as QuakeML or ShakeMap's event.xml, and its fault, as ShakeMap's rupture.json."""

import io
import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np
import obspy
from defusedxml import ElementTree

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Rupture
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats.inventory import plain_xml

MOST_CORNERS = 5000  # of a rupture


def detect_origin(head: str) -> bool:
    """Return whether a file starts as QuakeML or event.xml."""
    return re.search(r"<(\w+:)?quakeml\b|<earthquake\s", head) is not None


def read_origin(upload: Upload, _: ReadContext) -> list[Origin]:
    """Return the file's origins; raise if it has none."""
    if not (found := read_origins(upload)):
        raise _invalid(upload, "names no earthquake with a time and an epicentre")
    return found


def read_origins(upload: Upload) -> list[Origin]:
    """Return an origin for each event that has a time and an epicentre."""
    try:
        content = plain_xml(upload)
        if re.search(rb"<(\w+:)?quakeml\b", content[:32_768]):
            found = list(map(_preferred, obspy.read_events(io.BytesIO(content), format="QUAKEML")))
        else:
            found = [_of_shakemap(each.attrib) for each in ElementTree.fromstring(content).iter("earthquake")]
    except Exception as error:  # ObsPy's and lxml's parsers raise every kind
        raise _invalid(upload, "is damaged, or is neither QuakeML nor ShakeMap's event.xml") from error
    return [origin for origin in found if origin and origin.time]


def detect_rupture(head: str) -> bool:
    """Return whether a file starts as rupture.json."""
    return head.lstrip().startswith("{") and re.search(r'"(FeatureCollection|MultiPolygon)"', head) is not None


def read_rupture(upload: Upload, _: ReadContext) -> Iterator[Rupture]:
    """Yield the fault, whose rings are separate segments and no holes. A Point says that no fault is known."""
    shapes = [feature["geometry"] for feature in json.loads(decode(upload.content))["features"]]
    polygons = [shape["coordinates"] for shape in shapes if shape["type"] == "Polygon"]
    polygons += [polygon for shape in shapes if shape["type"] == "MultiPolygon" for polygon in shape["coordinates"]]
    rings = [np.array(ring, float) for polygon in polygons for ring in polygon]
    if sum(map(len, rings)) > MOST_CORNERS:
        raise InputError("invalid_origin", f"{upload.name} has over {MOST_CORNERS:,} corners. Simplify the fault.")
    for ring in rings:
        closed = ring.ndim == 2 and ring.shape[1] == 3 and len(ring) >= 5 and len(ring) % 2 == 1
        if not closed or not np.allclose(ring[0], ring[-1]) or not np.all(np.abs(ring) <= (360, 90, 800)):
            detail = "A ring must run along the top edge, back along the bottom with as many points, and close"
            raise InputError("invalid_origin", f"{upload.name}: {detail}, in longitude, latitude and km. Correct it.")
    if rings:
        yield Rupture(tuple(tuple((east, north, 1000 * km) for east, north, km in ring.tolist()) for ring in rings))


def _preferred(event: Any) -> Origin | None:
    """The ids of the preferred origin and magnitude may be missing."""
    origin = _chosen(event.origins, event.preferred_origin_id)
    magnitude = _chosen(event.magnitudes, event.preferred_magnitude_id)
    if origin is None or origin.time is None or event.event_type == "not existing":
        return None
    address = str(event.resource_id)
    named = re.search(r"(?i)eventid=([\w.-]+)", address)
    return Origin.stated(
        origin.time.datetime.replace(tzinfo=UTC),
        origin.latitude,
        origin.longitude,
        None if origin.depth is None else origin.depth / 1000,
        None if magnitude is None else magnitude.mag,
        next((each.text for each in event.event_descriptions), None),
        named[1] if named else address.rpartition("/")[2].removesuffix(".quakeml"),
    )


def _chosen(candidates: list[Any], preferred: object) -> Any:
    return next((each for each in candidates if str(each.resource_id) == str(preferred)), next(iter(candidates), None))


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
    return Origin.stated(time, north, east, depth, size, stated.get("locstring"), stated.get("id"))


def _invalid(upload: Upload, fault: str) -> InputError:
    return InputError("invalid_origin", f"{upload.name} {fault}. Download it again, or leave it out.")
