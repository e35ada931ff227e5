"""The earthquake as ShakeMap 4 reads it: event.xml and rupture.json."""

import re
from collections.abc import Sequence
from datetime import UTC
from xml.etree.ElementTree import Element

import orjson

from kalmotion.core.errors import InputError
from kalmotion.domain.place import Origin
from kalmotion.exports.files import File, printable


def lacking_for_shakemap(origin: Origin) -> str:
    """Return what ShakeMap needs and the origin lacks, such as "depth and magnitude"; empty if it has all."""
    return " and ".join(name for name in ("time", "depth", "magnitude") if getattr(origin, name) is None)


def earthquake_element(origin: Origin | None) -> Element:
    """Return the root of event.xml; raise if the origin lacks what ShakeMap needs."""
    remedy = "Send one as QuakeML or event.xml among the files."
    if origin is None:
        raise InputError("no_origin", f"ShakeMap's files need the earthquake's origin. {remedy}")
    if lacking := lacking_for_shakemap(origin):
        raise InputError("no_origin", f"ShakeMap needs an origin with the earthquake's {lacking}. {remedy}")
    assert origin.time is not None
    assert origin.depth is not None
    time = origin.time.astimezone(UTC)
    attributes = {"id": _folder_name(origin) or f"{time:%Y%m%d%H%M%S}", "netid": "xx", "network": ""}
    attributes |= origin.shakemap_attributes
    attributes |= {"lat": str(origin.latitude), "lon": str(origin.longitude), "depth": f"{origin.depth / 1000:g}"}
    attributes |= {"mag": str(origin.magnitude), "time": f"{time:%Y-%m-%dT%H:%M:%S.%f}Z"}
    return Element("earthquake", attributes, locstring=printable(origin.name or ""))


def _folder_name(origin: Origin) -> str:
    """ShakeMap names a folder by the id. An operator's own is left as it is, if it can be such a name."""
    name = origin.id or ""
    if origin.shakemap_attributes and re.fullmatch(r"\w[\w.:+-]*", name, re.ASCII):
        return name
    return re.sub(r"[^A-Za-z0-9_-]", "_", re.split("[/=]", name)[-1])[:60]


def rupture_file(outlines: Sequence[Sequence[tuple[float, float, float]]]) -> File:
    """Return rupture.json: one polygon, whose rings are the segments and not holes. Depths are in km."""
    rings = [[(east, north, depth / 1000) for east, north, depth in outline] for outline in outlines]
    closed = [ring if ring[0] == ring[-1] else [*ring, ring[0]] for ring in rings]
    geometry = {"type": "MultiPolygon", "coordinates": [closed]}
    collection = {
        "type": "FeatureCollection",
        "metadata": {"reference": "The rupture that was sent to kalmotion"},
        "features": [{"type": "Feature", "properties": {"rupture type": "rupture extent"}, "geometry": geometry}],
    }
    return File("rupture.json", orjson.dumps(collection), "application/json")
