"""ObsPy's objects, handed over by a program. What their `stats` say is read as a file's header would be."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from typing import TypeAlias

import numpy as np
import obspy

from kalmotion.core.units import Unit
from kalmotion.domain.place import Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import PROCESSED, Applied, Epoch, ReadContext, Waveform, seed_names
from kalmotion.io.formats import sac
from kalmotion.io.formats.agencies import knet, naming
from kalmotion.io.formats.inventory import epochs, stated_response

ObspyObject: TypeAlias = obspy.Stream | obspy.Trace | obspy.Inventory

_OUTPUTS = ("DISP", "VEL", "ACC")
_UNITS = {0: Unit("m"), 1: Unit("m/s"), 2: Unit("m/s2")}


def read(source: ObspyObject, context: ReadContext) -> Iterator[Waveform | Epoch]:
    """Return the waveforms and epochs of ObsPy's Stream, Trace or Inventory."""
    if isinstance(source, obspy.Inventory):
        yield from epochs(source, "the Inventory")
        return
    for index, trace in enumerate([source] if isinstance(source, obspy.Trace) else source):
        stats = trace.stats
        names = seed_names(stats.network, stats.station, stats.location, stats.channel, f"trace{index + 1}")
        context.take(stats.npts, names[0])
        steps = [str(step) for step in stats.get("processing", [])]
        waveform = Waveform(
            *names,
            stats.starttime.datetime.replace(tzinfo=UTC),
            float(stats.sampling_rate),
            np.ma.filled(trace.data.astype(np.float64), np.nan),
            flags=(PROCESSED,) if any(map(_removes_long_periods, steps)) else (),
            applied=_applied(steps),
        )
        yield _placed(waveform, stats)
        if (response := stated_response(stats.get("response"))) is not None:
            yield Epoch(names[0], "the trace's own response", None, None, response)


def _placed(waveform: Waveform, stats: obspy.core.Stats) -> Waveform:
    if "sac" in stats:
        header = {key: value for key, value in stats.sac.items() if str(value).strip() not in ("-12345", "-12345.0")}
        place = {"station": sac.station_in(header), "origin": sac.origin_in(header)}
        waveform = replace(waveform, orientation=sac.orientation_in(header), **place)  # type: ignore[arg-type]
    elif "knet" in stats:
        orientation = Orientation.from_words(stats.channel[:2])
        sensor = naming.channel_names(stats.network, stats.station, orientation, stats.channel[2:])[1]
        station, origin = knet.station_in(stats), knet.origin_in(stats.knet)
        waveform = replace(waveform, sensor=sensor, orientation=orientation, station=station, origin=origin)
    if point := stats.get("coordinates"):
        station = Station.stated(*(point.get(key) for key in ("latitude", "longitude", "elevation", "local_depth")))
        if station and station.depth is None:
            station = station.housed_like(waveform.station)
        waveform = replace(waveform, station=station or waveform.station)
    return waveform


def _applied(steps: Sequence[str]) -> Applied | None:
    """From ObsPy's log of what was done, in lines such as "ObsPy 1.5.2: remove_response(output='ACC'::...)"."""
    applied, derivative = None, None
    for step in steps:
        if "remove_sensitivity(" in step:
            applied = Applied(whole_response=False, unit=None)
        elif "remove_response(" in step or "simulate(" in step:
            output = next((at for at, name in enumerate(_OUTPUTS) if f"OUTPUT='{name}'" in step.upper()), None)
            applied, derivative = Applied(whole_response=True, unit=None), output
        elif derivative is not None and "differentiate(" in step:
            derivative += 1
        elif derivative is not None and "integrate(" in step:
            derivative -= 1
    return applied if applied is None or derivative is None else replace(applied, unit=_UNITS.get(derivative))


def _removes_long_periods(step: str) -> bool:
    return re.search(r"filter\(.*type='(highpass|bandpass)|pre_filt=[(\[]", step) is not None
