"""K-NET and KiK-net ASCII. ObsPy turns Japan's time into UTC, and allows for the 15 s before the trigger."""

import io
import re
from collections.abc import Iterator
from datetime import UTC

import numpy as np
import obspy

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import COUNTS, ReadContext, Upload, Waveform, counted
from kalmotion.io.formats.agencies import fields, naming


def detect(head: str) -> bool:
    """Also one whose first line is damaged, which would otherwise pass for a table."""
    return _starts_well(head) or re.search(r"(?m)^Scale Factor +\d+\(gal\)/", head[:4000]) is not None


def _starts_well(head: str) -> bool:
    return head.lstrip().startswith("Origin Time") and "Scale Factor" in head


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    if not _starts_well(decode(upload.content[:32_768])):
        raise InputError("unreadable_file", "Its header is damaged, or is no accelerogram's. Download it again.")
    text = re.sub(r"(?m)^Memo\..*", "Memo.", decode(upload.content).strip())
    context.take(len(text) // 9, upload.name)
    (trace,) = obspy.read(io.BytesIO(text.encode()), format="KNET", check_compression=False)
    stats = trace.stats
    stated = round(stats.knet.duration * stats.sampling_rate)
    samples, flags = counted(upload, np.array(trace.data, float), stated)
    pointing = Orientation.from_words(stats.channel[:2])
    yield Waveform(
        *naming.channel_names(stats.network, stats.station, pointing, stats.channel[2:]),
        stats.starttime.datetime.replace(tzinfo=UTC),
        float(stats.sampling_rate),
        samples,
        COUNTS,
        fields.header_instrument(None, None, 1 / stats.calib),
        pointing,
        flags,
        station=station_in(stats.knet),
        origin=origin_in(stats.knet),
    )


def station_in(header: obspy.core.AttribDict) -> Station | None:
    return Station.stated(header.get("stla"), header.get("stlo"), header.get("stel"))


def origin_in(header: obspy.core.AttribDict) -> Origin | None:
    """Its time is cut to the minute."""
    time = header.evot.datetime.replace(tzinfo=UTC) if "evot" in header else None
    return Origin.stated(time, *(header.get(key) for key in ("evla", "evlo", "evdp", "mag")))
