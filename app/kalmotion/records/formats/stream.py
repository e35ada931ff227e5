"""ObsPy's objects, handed over by a program."""

from collections.abc import Iterator
from datetime import UTC
from typing import TypeAlias

import numpy as np
import obspy

from kalmotion.records.contents import Allowance, Epoch, Waveform, seed_names
from kalmotion.records.formats.inventory import epochs, stated_response

ObspyObject: TypeAlias = obspy.Stream | obspy.Trace | obspy.Inventory


def read(source: ObspyObject, allowance: Allowance) -> Iterator[Waveform | Epoch]:
    if isinstance(source, obspy.Inventory):
        yield from epochs(source, "the Inventory")
        return
    for index, trace in enumerate([source] if isinstance(source, obspy.Trace) else source):
        stats = trace.stats
        names = seed_names(stats.network, stats.station, stats.location, stats.channel, f"trace{index + 1}")
        allowance.take(stats.npts, names[0])
        samples = np.ma.filled(trace.data.astype(np.float64), np.nan)
        yield Waveform(*names, stats.starttime.datetime.replace(tzinfo=UTC), float(stats.sampling_rate), samples)
        if (response := stated_response(stats.get("response"))) is not None:
            yield Epoch(names[0], "the trace's own response", None, None, response)
