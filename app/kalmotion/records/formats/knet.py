"""K-NET and KiK-net ASCII. ObsPy turns Japan's time into UTC, and allows for the 15 s before the trigger."""

import io
import re
from collections.abc import Iterator
from datetime import UTC

import numpy as np
import obspy

from kalmotion.records.contents import Allowance, Upload, Waveform
from kalmotion.records.formats import agency
from kalmotion.records.record import Orientation
from kalmotion.text import decode


def detect(head: str) -> bool:
    return head.lstrip().startswith("Origin Time") and "Scale Factor" in head


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform]:
    text = re.sub(r"(?m)^Memo\..*", "Memo.", decode(upload.content).strip())
    allowance.take(len(text) // 9, upload.name)
    (trace,) = obspy.read(io.BytesIO(text.encode()), format="KNET", check_compression=False)
    stats = trace.stats
    stated = round(stats.knet.duration * stats.sampling_rate)
    samples, flags = agency.counted(upload, np.array(trace.data, float), stated)
    pointing = Orientation.from_words(stats.channel[:2])
    yield Waveform(
        *agency.channel_names(stats.network, stats.station, pointing, stats.channel[2:]),
        stats.starttime.datetime.replace(tzinfo=UTC),
        float(stats.sampling_rate),
        samples,
        agency.COUNTS,
        agency.header_instrument(None, None, 1 / stats.calib),
        pointing,
        flags,
    )
