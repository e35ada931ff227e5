"""K-NET and KiK-net ASCII. ObsPy turns Japan's time into UTC, and allows for the 15 s before the trigger."""

import io
import re
from collections.abc import Iterator
from datetime import UTC

import numpy as np
import obspy

from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import COUNTS, ReadContext, Upload, Waveform, counted
from kalmotion.io.formats.agencies import fields, naming

BOREHOLE, SURFACE = "1", "2"  # KiK-net's location codes


def detect(head: str) -> bool:
    """Return whether it is K-NET's ASCII, even with a damaged first line, lest it pass for a table."""
    return _starts_well(head) or re.search(r"(?m)^Scale Factor +\d+\(gal\)/", head[:4000]) is not None


def _starts_well(head: str) -> bool:
    return head.lstrip().startswith("Origin Time") and "Scale Factor" in head


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the one channel in counts, with its gain."""
    fields.check_start(upload, _starts_well)
    text = re.sub(r"(?m)^Memo\..*", "Memo.", decode(upload.content).strip())
    context.take(len(text) // 9, upload.name)
    (trace,) = obspy.read(io.BytesIO(text.encode()), format="KNET", check_compression=False)
    stats = trace.stats
    stated = round(stats.knet.duration * stats.sampling_rate)
    samples, flags = counted(upload, np.array(trace.data, float), stated)
    orientation = Orientation.from_words(stats.channel[:2])
    yield Waveform(
        *naming.channel_names(stats.network, stats.station, orientation, stats.channel[2:]),
        stats.starttime.datetime.replace(tzinfo=UTC),
        float(stats.sampling_rate),
        samples,
        COUNTS,
        fields.header_instrument(None, None, 1 / stats.calib),
        orientation,
        flags,
        station=station_in(stats),
        origin=origin_in(stats.knet),
    )


def station_in(stats: obspy.core.Stats) -> Station | None:
    """Return the station's place from ObsPy's `stats`, or None. KiK-net gives a sensor's height, and no depth."""
    header, in_borehole = stats.knet, stats.channel[2:] == BOREHOLE
    return Station.stated(header.get("stla"), header.get("stlo"), header.get("stel"), in_borehole=in_borehole)


def sensor_above(sensor: str) -> str | None:
    """Return the id of the sensor at the surface, if this is that of a KiK-net borehole."""
    found = re.fullmatch(rf"(BO\.\w+)\.{BOREHOLE}\.HN", sensor)
    return found and f"{found[1]}.{SURFACE}.HN"


def origin_in(header: obspy.core.AttribDict) -> Origin | None:
    """Return the earthquake from ObsPy's `stats.knet`, or None. Its time is cut to the minute."""
    time = header.evot.datetime.replace(tzinfo=UTC) if "evot" in header else None
    magnitude = header.get("mag") or None  # 0 stands for none
    return Origin.stated(time, header.get("evla"), header.get("evlo"), header.get("evdp"), magnitude)
