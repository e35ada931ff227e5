"""Kinemetrics EVT."""

import io
from collections.abc import Iterator
from datetime import UTC

import numpy as np
import obspy

from kalmotion.core.errors import Flag
from kalmotion.core.units import G
from kalmotion.domain.place import Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import COUNTS, ReadContext, Upload, Waveform, seed_names
from kalmotion.io.formats.agencies.fields import header_instrument

FULL_SCALE_COUNTS = 2**23


def detect(content: bytes) -> bool:
    """Return whether it is Kinemetrics EVT."""
    return content[:1] == b"K" and content[16:19] == b"KMI"


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return each channel in counts, with the header's sensor."""
    context.take(len(upload.content) // 3, upload.name)
    stream = obspy.read(io.BytesIO(upload.content), format="KINEMETRICS_EVT", check_compression=False)
    for index, trace in enumerate(stream):
        stats, header = trace.stats, trace.stats.kinemetrics_evt
        # ObsPy's own `calib` takes g as 9.81.
        counts = FULL_SCALE_COUNTS / header.chan_fullscale * header.chan_sensitivity / G
        message = f"The header gives a gain of {header.chan_gain} beside the sensitivity. It was not applied; check it."
        # A recorder's channels come in threes, one sensor each.
        yield Waveform(
            *seed_names("", stats.station, str(index // 3 + 1) if len(stream) > 3 else "", f"HN{index % 3 + 1}"),
            stats.starttime.datetime.replace(tzinfo=UTC),
            float(stats.sampling_rate),
            np.array(trace.data, float),
            COUNTS,
            header_instrument(header.chan_natfreq, header.chan_damping, counts),
            Orientation.from_words(header.chan_id),
            (Flag(code="metadata", message=message),) if header.chan_gain > 1 else (),
            station=Station.stated(header.latitude, header.longitude, header.elevation),
        )
