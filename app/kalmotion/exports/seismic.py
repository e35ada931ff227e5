"""MiniSEED and SAC: a file for each channel and series."""

import io
import re
from collections.abc import Iterator

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from kalmotion.arrays import Floats
from kalmotion.exports.files import File, safe_names
from kalmotion.results.correction import SERIES_UNITS, ChannelResult, CorrectionResult

_CODES = ("network", "station", "location", "channel")


def miniseed_files(result: CorrectionResult) -> Iterator[File]:
    """Version 2, which every program reads. It has no field for a unit, so the file's name carries it."""
    for stem, channel, _, series in _each_series(result):
        content = io.BytesIO()
        _trace(channel, series, widths=(2, 5, 2, 3)).write(content, "MSEED", encoding="FLOAT64")
        yield File(f"{stem}.mseed", content.getvalue())


def sac_files(result: CorrectionResult) -> Iterator[File]:
    """`idep` stays unknown, since its other values mean nanometres; `kuser0` holds the unit."""
    for stem, channel, unit, series in _each_series(result):
        trace = SACTrace.from_obspy_trace(_trace(channel, series.astype(np.float32), widths=(8, 8, 8, 8)))
        trace.idep, trace.kuser0, trace.kuser1 = "iunkn", unit, result.provenance.options["method"][:8]
        trace.kevnm = f"kalmotion {result.provenance.version}"[:16]
        trace.cmpaz, trace.cmpinc = channel.azimuth, None if channel.dip is None else channel.dip + 90
        content = io.BytesIO()
        trace.write(content, byteorder="little")
        yield File(f"{stem}.sac", content.getvalue())


def _each_series(result: CorrectionResult) -> Iterator[tuple[str, ChannelResult, str, Floats]]:
    channels = result.channels
    for channel_id, stem in safe_names(channels).items():
        for name, series in channels[channel_id].all_series().items():
            unit = SERIES_UNITS[name]
            yield f"{stem}.{name}.{unit.replace('/', '_')}", channels[channel_id], unit, series


def _trace(channel: ChannelResult, series: np.ndarray, widths: tuple[int, ...]) -> obspy.Trace:
    parts = channel.id.split(".") if channel.id.count(".") == 3 else ["", channel.id, "", ""]
    codes = [re.sub(r"[^A-Za-z0-9-]", "", part)[:width] for part, width in zip(parts, widths, strict=True)]
    timing = {"sampling_rate": channel.sampling_rate, "starttime": obspy.UTCDateTime(channel.start_time or 0)}
    return obspy.Trace(series, dict(zip(_CODES, codes, strict=True)) | timing)
