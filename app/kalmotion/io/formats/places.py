"""Where a sensor stands, from what metadata and headers say in numbers and in words."""

import re
from dataclasses import replace
from typing import NamedTuple

from kalmotion.domain.place import Station
from kalmotion.io.contents import Epoch

Coordinates = tuple[float | None, float | None, float | None]  # degrees north and east, and m above the sea

WIDEST_STATION = 2000.0  # m from its channels, as on a long bridge
ABOVE_GROUND = (-600.0, -3.0)  # m: depths that only a structure allows
NO_DEPTH = -99  # stands for none
FOOT = 0.3048  # m

_FREE_FIELD = re.compile(r"(?i)free[ -]?field|\bFF\b|\bgrounds\b|\bref(erence|\.)? (site|sta)")
_ON_GROUND = re.compile(r"(?i)^(on ground|ground surface|surface|reference)\b|parking lot")
_DOWNHOLE = re.compile(r"(?i)down[ -]?hole|bore[ -]?hole|geotech")
_LENGTH = r"(\d{1,4}(?:\.\d+)?) ?(m|met(?:er|re)s?|ft|feet)\b"
_DEPTH = re.compile(
    rf"(?i)(?:depth|down[ -]?hole|bore[ -]?hole)\D{{0,6}}{_LENGTH}|{_LENGTH}\W*(?:depth|deep|down|below)"
)
# Words that no sensor in a hut or a vault is described by.
_SURELY_A_STRUCTURE = re.compile(
    r"(?i)(^|[,:;-] *|\bon (the )?)(roof|basement)\b(?! rock)|\b(\d*[02-9]|\d+1)(st|nd|rd|th) floor\b"
    r"|\bfloor ([2-9]|\d\d)\b|\bbridge,? deck\b|\bdam,? crest\b|^(bridge|dam)$"
)
# Words that tell, at a station of more than three channels.
_PART_OR_KIND = re.compile(
    r"(?i)\b(floor|level|wall|column|foundation|deck|bent|pier|abutment|girder|tower|crest|toe|gallery"
    r"|story|storey|bldg|building|bridge|overpass|overcrossing|interchange|viaduct|dam|wharf|tunnel)\b"
)


class Housing(NamedTuple):
    depth: float | None = None  # m
    on_structure: bool = False
    in_borehole: bool = False

    def at(self, latitude: float | None, longitude: float | None, elevation: float | None = None) -> Station | None:
        """Return the station so housed, or None if the place is none."""
        return Station.stated(
            latitude, longitude, elevation, self.depth, on_structure=self.on_structure, in_borehole=self.in_borehole
        )


def housing(place: str, site: str = "", *, in_array: bool = False, of_structure: bool = False) -> Housing:
    """Return the housing of a sensor at `place`, such as "Roof: north wall", in the station named `site`.

    `of_structure` is a header's code for the whole station, whose free-field channels are still on the ground.
    """
    place, site = place[:200].strip(), site[:200].strip()
    if found := _DEPTH.search(place):
        length, unit = filter(None, found.groups())
        return Housing(depth=float(length) * (FOOT if unit.lower().startswith("f") else 1))
    if _ON_GROUND.search(place):
        return Housing()
    if re.search(r"(?i)(down|bore)[ -]?hole", place) and not re.search(r"(?i)surface|\btop\b", place):
        return Housing(in_borehole=True)
    if _FREE_FIELD.search(place):
        return Housing()
    if _SURELY_A_STRUCTURE.search(place):
        return Housing(on_structure=True)
    if _FREE_FIELD.search(site) or _DOWNHOLE.search(site):
        return Housing()
    return Housing(on_structure=of_structure or (in_array and bool(_PART_OR_KIND.search(f"{place} {site}"))))


def names_a_structure(text: str) -> bool:
    """Return whether a description leaves no doubt that the sensor is on a structure."""
    text = text[:200].strip()
    return bool(_SURELY_A_STRUCTURE.search(text)) and not _FREE_FIELD.search(text)


def placed(epoch: Epoch, channel: Coordinates, station: Coordinates, depth: float | None, description: str) -> Epoch:
    """Return the epoch with its channel's place, or with its station's and a doubt if the two contradict each other."""
    raised = depth is not None and depth != NO_DEPTH and ABOVE_GROUND[0] <= depth <= ABOVE_GROUND[1]
    housed = Housing(depth, raised or names_a_structure(description))
    own, common = housed.at(*channel), housed.at(*station)
    if own and common and (apart := own.metres_from(common)) > WIDEST_STATION:
        doubt = f"Its coordinates, {_text(channel)}, lie {apart / 1000:,.0f} km from its station's, {_text(station)}."
        return replace(epoch, station=common, other_place=own, doubt=doubt)
    for whose, numbers, place in ("Its", channel, own), ("Its station's", station, common):
        if place is None and None not in numbers[:2] and any(numbers[:2]):
            return replace(
                epoch, station=own or common, doubt=f"{whose} coordinates, {_text(numbers)}, are impossible."
            )
    return replace(epoch, station=own or common)


def _text(coordinates: Coordinates) -> str:
    return f"latitude {coordinates[0]:.8g} and longitude {coordinates[1]:.8g}"
