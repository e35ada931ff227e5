"""Finding a channel's metadata by its full id and its time."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from kalmotion.errors import Flag, InputError, shorten
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.stated import instrument_from
from kalmotion.records.contents import Epoch, Waveform
from kalmotion.records.record import UNKNOWN, Orientation

SAME_SENSITIVITY = 0.01


class Metadata:
    def __init__(self, epochs: Iterable[Epoch]) -> None:
        self._by_sensor: dict[str, list[Epoch]] = defaultdict(list)
        for epoch in epochs:
            self._by_sensor[epoch.id[:-1]].append(epoch)

    def __bool__(self) -> bool:
        return bool(self._by_sensor)

    def covers(self, waveform: Waveform) -> bool:
        return any(epoch.response for epoch in self._current(waveform))

    def orientation(self, waveform: Waveform) -> Orientation | None:
        stated = {epoch.orientation for epoch in self._current(waveform)} - {UNKNOWN}
        return stated.pop() if len(stated) == 1 else None

    def instrument(self, waveform: Waveform) -> tuple[Instrument, tuple[Flag, ...]]:
        of_sensor = [epoch for epoch in self._of_sensor(waveform) if _holds(epoch, waveform.start_time)]
        sisters = [epoch.response for epoch in of_sensor if epoch.response and epoch.id != waveform.id]
        found = [
            instrument_from(epoch.response, f"Response from {epoch.source}", sisters)
            for epoch in self._current(waveform)
            if epoch.response
        ]
        if not found:
            raise InputError("no_response", self._why_none(waveform))
        first = found[0][0]
        for other, _ in found[1:]:
            if abs(other.sensitivity / first.sensitivity - 1) > SAME_SENSITIVITY or other.passes_dc != first.passes_dc:
                both = " and ".join(f"{one.sensitivity:.6g} ({one.name})" for one in (first, other))
                detail = f"Two responses cover it and they conflict, with the sensitivities {both}. Send the right one."
                raise InputError("no_response", detail)
        return found[0]

    def _of_sensor(self, waveform: Waveform) -> list[Epoch]:
        return self._by_sensor.get(waveform.id[:-1], [])

    def _current(self, waveform: Waveform) -> list[Epoch]:
        return [e for e in self._of_sensor(waveform) if e.id == waveform.id and _holds(e, waveform.start_time)]

    def _why_none(self, waveform: Waveform) -> str:
        if self._current(waveform):
            return "The metadata lists this channel without its response. Download it again with level=response."
        if any(epoch.id == waveform.id for epoch in self._of_sensor(waveform)):
            return f"No epoch in the metadata covers {waveform.start_time:%Y-%m-%d %H:%M:%S}. Send one that does."
        known = shorten(", ".join(sorted(f"{sensor}?" for sensor in self._by_sensor)), 120)
        return (
            (f"The metadata is for {known}, not for this channel. " if self else "Its response is not known. ")
            + "Add the station's StationXML, or give `instrument` and `units`; "
            "if the samples are an acceleration already, give `units` alone (m/s2, cm/s2, gal or g)."
        )


def _holds(epoch: Epoch, time: datetime | None) -> bool:
    return time is None or ((epoch.start is None or epoch.start <= time) and (epoch.end is None or time < epoch.end))
