"""The metadata index: a channel's response, orientation and place, by its full id and its time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag, InputError, shorten
from kalmotion.core.units import Unit, parse_unit
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import UNKNOWN, Orientation
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.stated import instrument_from
from kalmotion.io.contents import ANY, Epoch, Waveform, anywhere, station_code

SAME_SENSITIVITY = 0.01


class MetadataIndex:
    def __init__(self, epochs: Iterable[Epoch], listed: Iterable[str] = (), *, seismometers: bool = False) -> None:
        """`listed` are channels that other metadata is for, which a message may name."""
        self.seismometers = seismometers
        self._others = {name[:-1] for name in listed}
        self._by_sensor: dict[str, list[Epoch]] = defaultdict(list)
        self._by_station: dict[str, list[Epoch]] = defaultdict(list)
        for epoch in epochs:
            self._by_sensor[epoch.id[:-1]].append(epoch)
            self._by_station[station_code(epoch.id)].append(epoch)

    def lists(self, waveform: Waveform) -> bool:
        """Return whether any epoch is this channel's, at whatever time."""
        return bool(self._listed(waveform.id))

    def covers(self, waveform: Waveform) -> bool:
        """Return whether an epoch gives a response for the waveform's start."""
        return any(epoch.response for epoch in self._current(waveform))

    def orientation(self, waveform: Waveform) -> Orientation | None:
        """Return the channel's orientation, unless none is stated or two conflict."""
        stated = {epoch.orientation for epoch in self._current(waveform)} - {UNKNOWN}
        return stated.pop() if len(stated) == 1 else None

    def other_orientations(self, waveform: Waveform) -> dict[str, Orientation]:
        """Return the stated orientations of the sensor's other components, by id."""
        return {epoch.id: epoch.orientation for epoch in self._other_components(waveform)}

    def station(self, waveform: Waveform, origin: Origin | None = None) -> Station | None:
        """Return the channel's own place, or else that of its station."""
        network = waveform.id.partition(".")[0]
        beside = [
            each for each in self._by_station.get(station_code(waveform.id), []) if each.id.startswith(f"{network}.")
        ]
        for epoch in [*self._current(waveform), *self._other_components(waveform)]:
            if station := epoch.placed_for(origin).station:
                return station
        for epoch in beside:
            if _holds(epoch, waveform.start_time) and (station := epoch.placed_for(origin).station):
                return station.housed_like(None)  # that is another sensor's
        return None

    def place_flags(self, waveform: Waveform, origin: Origin | None) -> tuple[Flag, ...]:
        """Return a flag if the channel's coordinates, or its station's, cannot be right."""
        if not (doubt := next((epoch.doubt for epoch in self._current(waveform) if epoch.doubt), "")):
            return ()
        station = self.station(waveform, origin) or waveform.station
        used = f"It was placed at {station.latitude}, {station.longitude}." if station else "It has no place."
        return (Flag(code="coordinates", message=f"{doubt} {used} Have the metadata corrected."),)

    def input_unit(self, waveform: Waveform) -> Unit | None:
        """Return the unit that the channel's response takes in."""
        return next((parse_unit(each.response.input_unit) for each in self._current(waveform) if each.response), None)

    def gain_changes(self, waveform: Waveform, first: Instrument) -> tuple[float | Floats, tuple[Flag, ...]]:
        """Return the factors that bring samples of later epochs to the `first` instrument's scale, and their flags."""
        if (start := waveform.start_time) is None:
            return 1.0, ()
        size, gains, flags = waveform.samples.size, None, []
        later = [epoch for epoch in self._listed(waveform.id) if epoch.start and epoch.start > start and epoch.response]
        sensitivity = first.sensitivity
        for time in sorted({epoch.start for epoch in later if epoch.start}):
            if (at := math.ceil((time - start).total_seconds() * waveform.rate - 1e-6)) >= size:
                break
            instrument, _ = self.instrument(replace(waveform, start_time=time))
            if instrument.passes_dc != first.passes_dc or instrument.output_unit != first.output_unit:
                detail = f"Its sensor changes at {time:%Y-%m-%d %H:%M:%S}. Choose either side with `start` or `end`."
                raise InputError("no_response", detail)
            if abs(instrument.sensitivity / sensitivity - 1) > 1e-6:
                sensitivity = instrument.sensitivity
                gains = np.ones(size) if gains is None else gains
                seconds = at / waveform.rate
                gains[at:] = first.sensitivity / sensitivity
                message = f"Its gain changes to {sensitivity:.6g} at {seconds:.2f} s, which was allowed for."
                flags.append(Flag(code="metadata", message=message, intervals=((seconds, seconds),)))
        return 1.0 if gains is None else gains, tuple(flags)

    def instrument(self, waveform: Waveform) -> tuple[Instrument, tuple[Flag, ...]]:
        """Return the channel's instrument and the doubts about it; raise if there is none, or if two conflict."""
        others = [epoch.response for epoch in self._other_components(waveform) if epoch.response]
        current = self._current(waveform)
        found = [
            instrument_from(e.response, f"Response from {e.source}", others, seismometers=self.seismometers)
            for e in current
            if e.response
        ]
        if not found:
            raise InputError("no_response", self._why_none(waveform))
        first, flags = found[0]
        for other, _ in found[1:]:
            if abs(other.sensitivity / first.sensitivity - 1) > SAME_SENSITIVITY or other.passes_dc != first.passes_dc:
                both = " and ".join(f"{one.sensitivity:.6g} ({one.name})" for one in (first, other))
                detail = f"Two responses cover it and they conflict, with the sensitivities {both}. Send the right one."
                raise InputError("no_response", detail)
        if current[0].id not in (waveform.id, anywhere(waveform.id)):
            named = "names no channel" if current[0].id == ANY else f"is for {current[0].id}"
            flags += (Flag(code="metadata", message=f"{current[0].source} {named}, and was taken to be this one's."),)
        return first, flags

    def _listed(self, channel_id: str) -> list[Epoch]:
        for name in (channel_id, anywhere(channel_id), ANY):
            if epochs := [epoch for epoch in self._by_sensor.get(name[:-1], []) if epoch.id == name]:
                return epochs
        return self._alike(channel_id) if channel_id.startswith(".") else []

    def _alike(self, channel_id: str) -> list[Epoch]:
        """A recorder's own file names no network. Its station and its last letter may still fit only one channel."""
        of_station = self._by_station.get(station_code(channel_id), [])
        alike = [each for each in of_station if each.id[-1] == channel_id[-1] and each.id[-2] in "NLG"]
        return alike if len({each.id for each in alike}) == 1 else []

    def _current(self, waveform: Waveform) -> list[Epoch]:
        return [epoch for epoch in self._listed(waveform.id) if _holds(epoch, waveform.start_time)]

    def _other_components(self, waveform: Waveform) -> list[Epoch]:
        of_sensor = self._by_sensor.get(waveform.id[:-1], [])
        return [epoch for epoch in of_sensor if epoch.id != waveform.id and _holds(epoch, waveform.start_time)]

    def _why_none(self, waveform: Waveform) -> str:
        if self._current(waveform):
            return "The metadata lists this channel without its response. Download it again with level=response."
        if self._listed(waveform.id):
            return f"No epoch in the metadata covers {waveform.start_time:%Y-%m-%d %H:%M:%S}. Send one that does."
        known = shorten(", ".join(sorted(f"{sensor}?" for sensor in {*self._by_sensor, *self._others})), 120)
        return (
            (f"The metadata is for {known}, not for this channel. " if known else "Its units are not known. ")
            + "Add the station's StationXML, or give `instrument` and `units`; "
            "if the samples are an acceleration already, give `units` alone (m/s2, cm/s2, gal or g)."
        )


def _holds(epoch: Epoch, time: datetime | None) -> bool:
    return time is None or ((epoch.start is None or epoch.start <= time) and (epoch.end is None or time < epoch.end))
