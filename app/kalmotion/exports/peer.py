"""PEER's AT2, which structural programs read: acceleration in g."""

from collections.abc import Iterator

from kalmotion.exports.files import File, safe_names
from kalmotion.results.correction import ChannelResult, CorrectionResult
from kalmotion.units import G

PER_LINE = 5


def at2_files(result: CorrectionResult) -> Iterator[File]:
    """Programs count on four lines of header, so ids go in as safe names."""
    names, provenance = safe_names(result.channels), result.provenance
    for record, site in zip(result.records, safe_names(record.id for record in result.records).values(), strict=True):
        for channel in record.channels:
            cells = [f"{value:15.7E}" for value in (channel.all_series()["acceleration"] / G).tolist()]
            lines = [
                f"KALMOTION {provenance.version}, METHOD {provenance.options['method']}, SEE result.json",
                f"{site}, {_direction(channel) or names[channel.id]}",
                "ACCELERATION TIME SERIES IN UNITS OF G",
                f"NPTS={len(cells):7d}, DT={1 / channel.sampling_rate:10.8f} SEC,",
                *("".join(cells[at : at + PER_LINE]) for at in range(0, len(cells), PER_LINE)),
            ]
            yield File(f"{names[channel.id]}.AT2", "\n".join([*lines, ""]).encode(), "text/plain")


def _direction(channel: ChannelResult) -> str | None:
    if channel.dip == 0 and channel.azimuth is not None:
        return f"{channel.azimuth:g}"
    return {-90.0: "UP", 90.0: "DOWN"}.get(channel.dip or 0)
