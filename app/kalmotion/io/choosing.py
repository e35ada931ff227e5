"""Which of the origins in the files is the earthquake that is meant."""

from collections.abc import Sequence
from typing import NamedTuple

from kalmotion.core.errors import InputError, shorten
from kalmotion.domain.place import Origin
from kalmotion.io.formats.origins import short_id

MOST_IDS = 20  # in a message


class ChosenOrigin(NamedTuple):
    origin: Origin | None
    others: tuple[Origin, ...]  # one for each other earthquake, in the order of time


def choose_origin(origins: Sequence[Origin], event_id: str | None) -> ChosenOrigin:
    """Return the origin with this id, or of the only earthquake; raise with the ids if there is no such one."""
    meant = list(origins)
    if event_id:
        meant = [each for each in origins if each.label.lower() in (event_id.lower(), short_id(event_id).lower())]
        if not meant:
            remedy = (
                f"They name {_listed(origins)}. Give one of these." if origins else "Send its QuakeML or event.xml."
            )
            raise InputError("unknown_event", f"No origin in the files has the id {shorten(event_id)!r}. {remedy}")
    if not meant:
        return ChosenOrigin(None, ())
    if not all(each.is_same(meant[0]) for each in meant):
        remedy = "Choose one with `event_id`." if len({each.label for each in meant}) > 1 else "Give each its own id."
        raise InputError("invalid_origin", f"The files name several earthquakes: {_listed(meant)}. {remedy}")
    # An operator's event.xml goes back to ShakeMap, so it outweighs an agency's QuakeML.
    chosen = next((each for each in meant if each.shakemap_attributes), meant[0])
    others: list[Origin] = []
    for each in sorted(origins, key=lambda each: each.time.timestamp() if each.time else 0):
        if not each.is_same(chosen) and not (others and each.is_same(others[-1])):
            others.append(each)
    return ChosenOrigin(chosen, tuple(others))


def _listed(origins: Sequence[Origin]) -> str:
    names = list(dict.fromkeys(map(_described, origins)))
    more = f" and {len(names) - MOST_IDS:,} more" if len(names) > MOST_IDS else ""
    return ", ".join(names[:MOST_IDS]) + more


def _described(origin: Origin) -> str:
    size = "" if origin.magnitude is None else f"M{origin.magnitude:g}, "
    return f"{shorten(origin.label)} ({size}{origin.time:%Y-%m-%d %H:%M:%S})"
