"""Finding a channel's metadata by its full id and its time."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from kalmotion.errors import Flag, InputError, shorten
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.stated import instrument_from
from kalmotion.records.contents import ANY, Epoch, Waveform, anywhere
from kalmotion.records.record import UNKNOWN, Orientation

SAME_SENSITIVITY = 0.01


class Metadata:
    def __init__(self, epochs: Iterable[Epoch]) -> None:
        self._by_sensor: dict[str, list[Epoch]] = defaultdict(list)
        for epoch in epochs:
            self._by_sensor[epoch.id[:-1]].append(epoch)

    def lists(self, waveform: Waveform) -> bool:
        return bool(self._listed(waveform.id))

    def covers(self, waveform: Waveform) -> bool:
        return any(epoch.response for epoch in self._current(waveform))

    def orientation(self, waveform: Waveform) -> Orientation | None:
        """Two components that point the same way show that the angles were never filled in."""
        stated = {epoch.orientation for epoch in self._current(waveform)} - {UNKNOWN}
        of_sisters = {epoch.orientation for epoch in self._sisters(waveform)}
        return stated.pop() if len(stated) == 1 and not stated & of_sisters else None

    def instrument(self, waveform: Waveform) -> tuple[Instrument, tuple[Flag, ...]]:
        sisters = [epoch.response for epoch in self._sisters(waveform) if epoch.response]
        current = self._current(waveform)
        found = [instrument_from(e.response, f"Response from {e.source}", sisters) for e in current if e.response]
        if not found:
            raise InputError("no_response", self._why_none(waveform))
        first, flags = found[0]
        for other, _ in found[1:]:
            if abs(other.sensitivity / first.sensitivity - 1) > SAME_SENSITIVITY or other.passes_dc != first.passes_dc:
                both = " and ".join(f"{one.sensitivity:.6g} ({one.name})" for one in (first, other))
                detail = f"Two responses cover it and they conflict, with the sensitivities {both}. Send the right one."
                raise InputError("no_response", detail)
        if current[0].id == ANY:
            flags += (
                Flag(code="metadata", message=f"{current[0].source} names no channel, and was taken to be this one's."),
            )
        return first, flags

    def _listed(self, channel_id: str) -> list[Epoch]:
        for name in (channel_id, anywhere(channel_id), ANY):
            if epochs := [epoch for epoch in self._by_sensor.get(name[:-1], []) if epoch.id == name]:
                return epochs
        return []

    def _current(self, waveform: Waveform) -> list[Epoch]:
        return [epoch for epoch in self._listed(waveform.id) if _holds(epoch, waveform.start_time)]

    def _sisters(self, waveform: Waveform) -> list[Epoch]:
        of_sensor = self._by_sensor.get(waveform.id[:-1], [])
        return [epoch for epoch in of_sensor if epoch.id != waveform.id and _holds(epoch, waveform.start_time)]

    def _why_none(self, waveform: Waveform) -> str:
        if self._current(waveform):
            return "The metadata lists this channel without its response. Download it again with level=response."
        if self._listed(waveform.id):
            return f"No epoch in the metadata covers {waveform.start_time:%Y-%m-%d %H:%M:%S}. Send one that does."
        known = shorten(", ".join(sorted(f"{sensor}?" for sensor in self._by_sensor)), 120)
        return (
            (f"The metadata is for {known}, not for this channel. " if known else "Its units are not known. ")
            + "Add the station's StationXML, or give `instrument` and `units`; "
            "if the samples are an acceleration already, give `units` alone (m/s2, cm/s2, gal or g)."
        )


def _holds(epoch: Epoch, time: datetime | None) -> bool:
    return time is None or ((epoch.start is None or epoch.start <= time) and (epoch.end is None or time < epoch.end))
