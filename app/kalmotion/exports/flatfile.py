"""A flatfile: one row for each record, with the earthquake, the station, the distances and every measure."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from kalmotion.domain.place import Origin
from kalmotion.domain.record import Orientation
from kalmotion.exports.files import File
from kalmotion.exports.rejections import rejection
from kalmotion.exports.source import Corrected
from kalmotion.exports.tables import PEAKS, channel_measures, flag_codes, record_notes, table
from kalmotion.results.correction import (
    STANDARD_DAMPING,
    STANDARD_PERIODS,
    ChannelResult,
    RecordResult,
    ResponseSpectrum,
    RotatedSpectrum,
)

Cells = dict[str, object]
Ordinates = dict[tuple[float, float], float]  # PSA by damping and period

PLACES = ("h1", "h2", "v")
_STANDARD = {(STANDARD_DAMPING, period): name for name, period in STANDARD_PERIODS.items()}
_UNITS = {  # of a channel's measures
    "pga": "m/s2",
    "pga_is_lower_bound": None,
    "pgv": "m/s",
    "pgv_std": "m/s",
    "pgd": "m",
    "pgd_std": "m",
    "arias_intensity": "m/s",
    "cav": "m/s",
    "cav5": "m/s",
    "cav_standardised": "m/s",
    "housner_intensity": "m",
    "duration_5_75": "s",
    "duration_5_95": "s",
    "bracketed_duration": "s",
    "usable_period": "s",
    "highpass": "Hz",
    "lowpass": "Hz",
    "permanent_displacement": "m",
    "permanent_displacement_std": "m",
    "permanent_displacement_resolved": None,
}
_SIGNAL_UNITS = {"snr": None, "usable_band_low": "Hz", "usable_band_high": "Hz"}
_DISTANCES = {
    "epicentral": "epicentral_distance",
    "hypocentral": "hypocentral_distance",
    "joyner_boore": "joyner_boore_distance",
    "rupture": "rupture_distance",
    "rx": "rx",
    "ry0": "ry0",
}


def flatfile_files(result: Corrected) -> Iterator[File]:
    """Return `flatfile.csv`, whose headings state the units."""
    rows = (record_row(record, result.head.event) for record in result.summaries())
    yield File("flatfile.csv", table(rows), "text/csv")


def record_row(record: RecordResult, event: Origin | None) -> Cells:
    """Return a record's cells. Records that share their periods and dampings have the same headings."""
    placed = placed_channels(record.channels)
    cells = _event(record.event or event) | _station(record) | _distances(record) | _combined(record, placed)
    for place in PLACES:
        cells |= _component(place, placed.get(place))
    cells["other_channels"] = " ".join(each.id for each in record.channels if not _among(each, placed.values()))
    return cells | _spectra(record, placed) | _verdicts(record, placed)


def placed_channels(channels: Sequence[ChannelResult]) -> dict[str, ChannelResult]:
    """Return two horizontals and a vertical. A channel that is not known to be either takes a free place."""
    ordered = sorted(channels, key=lambda channel: channel.id)
    level = [channel for channel in ordered if _orientation(channel).horizontal]
    upright = [channel for channel in ordered if _orientation(channel).vertical]
    unknown = [channel for channel in ordered if not _among(channel, level + upright)]
    placed = dict(zip(PLACES[:2], level, strict=False)) | dict(zip(PLACES[2:], upright, strict=False))
    return placed | dict(zip([place for place in PLACES if place not in placed], unknown, strict=False))


def _orientation(channel: ChannelResult) -> Orientation:
    return Orientation(channel.azimuth, channel.dip)


def _among(channel: ChannelResult, others: Iterable[ChannelResult]) -> bool:
    return any(channel is other for other in others)


def _event(event: Origin | None) -> Cells:
    return {
        "event_id": event and event.id,
        "event_name": event and event.name,
        "event_time (UTC)": _time(event.time if event else None),
        "event_latitude (deg)": event and event.latitude,
        "event_longitude (deg)": event and event.longitude,
        "event_depth (km)": _km(event.depth if event else None),
        "event_magnitude": event and event.magnitude,
    }


def _station(record: RecordResult) -> Cells:
    codes = record.id.split(".") if record.id.count(".") == 3 else [None] * 3
    station, window = record.station, record.window
    starts = [channel.start_time for channel in record.channels if channel.start_time]
    return {
        "record_id": record.id,
        **dict(zip(("network", "station", "location"), codes, strict=False)),
        "station_latitude (deg)": station and station.latitude,
        "station_longitude (deg)": station and station.longitude,
        "station_elevation (m)": station and station.elevation,
        "start_time (UTC)": _time(min(starts, default=None)),
        "window_end (UTC)": _time(window.end if window else None),
    }


def _distances(record: RecordResult) -> Cells:
    cells: Cells = {f"{title} (km)": _km(getattr(record.distances, name, None)) for name, title in _DISTANCES.items()}
    return cells | {"back_azimuth (deg)": record.distances and record.distances.back_azimuth}


def _combined(record: RecordResult, placed: dict[str, ChannelResult]) -> Cells:
    cells: Cells = {"mmi": record.mmi, "jma_intensity": record.jma_intensity}
    for title in ("rotd50", "rotd100", "geometric_mean"):
        cells |= {f"{title}_{name} ({_UNITS[name]})": getattr(getattr(record, title), name, None) for name in PEAKS}
    # A combination can be trusted only as far as both horizontals can.
    limits = [placed[place].usable_period or 0 for place in PLACES[:2]] if record.rotd50 else [0]
    return cells | {"horizontal_usable_period (s)": min(limits) or None}


def _component(place: str, channel: ChannelResult | None) -> Cells:
    """A rejected channel keeps its name, its flags and the reason, and loses its measures."""
    cells = {
        "id": channel and channel.id,
        "azimuth (deg)": channel and channel.azimuth,
        "dip (deg)": channel and channel.dip,
        "sampling_rate (Hz)": channel and channel.sampling_rate,
        "flags": flag_codes(channel) if channel else None,
        "rejection": rejection(channel) if channel else None,
        **_measures(channel, _UNITS),
    }
    return {f"{place}_{name}": cell for name, cell in cells.items()}


def _measures(channel: ChannelResult | None, units: dict[str, str | None]) -> Cells:
    measures = channel_measures(channel) if channel and rejection(channel) is None else {}
    return {f"{name} ({unit})" if unit else name: measures.get(name) for name, unit in units.items()}


def _verdicts(record: RecordResult, placed: dict[str, ChannelResult]) -> Cells:
    """These stand last, since programs may count on the places of the other columns."""
    cells: Cells = {"verdict": record.verdict, "verdict_reason": record.verdict_reason}
    cells |= {f"{name} (m)" if name == "sensor_depth" else name: cell for name, cell in record_notes(record).items()}
    for place in PLACES:
        channel = placed.get(place)
        own: Cells = {"verdict": channel and channel.verdict, "verdict_reason": channel and channel.verdict_reason}
        cells |= {f"{place}_{name}": cell for name, cell in (own | _measures(channel, _SIGNAL_UNITS)).items()}
    return cells


def _spectra(record: RecordResult, placed: dict[str, ChannelResult]) -> Cells:
    """At the periods that were asked for and at the standard ones. None is interpolated."""
    first = record.channels[0]
    asked = _ordinates(first.response_spectra or [first.response_spectrum]).keys()
    own = {place: _of_channel(placed.get(place)) for place in PLACES}
    paired = own["h1"] if record.geometric_mean else {}
    spectra = {
        "rotd50": _ordinates([record.rotd50_standard, *(record.rotd50_spectra or [record.rotd50])]),
        "rotd100": _ordinates(record.rotd100_spectra or [record.rotd100]),
        "geometric_mean": {key: math.sqrt(psa * own["h2"][key]) for key, psa in paired.items()},
        **own,
    }
    return {
        f"{title}_psa_T{period:.10g}s_D{100 * damping:.10g}% (m/s2)": ordinates.get((damping, period))
        for title, ordinates in spectra.items()
        for damping, period in sorted(asked if title == "rotd100" else asked | _STANDARD.keys())
    }


def _of_channel(channel: ChannelResult | None) -> Ordinates:
    if channel is None or rejection(channel) is not None:
        return {}
    standard = {key: psa for key, name in _STANDARD.items() if (psa := getattr(channel.measures, name)) is not None}
    return standard | _ordinates(channel.response_spectra or [channel.response_spectrum])


def _ordinates(spectra: Iterable[ResponseSpectrum | RotatedSpectrum | None]) -> Ordinates:
    return {
        (spectrum.damping, period): psa
        for spectrum in spectra
        if spectrum
        for period, psa in zip(spectrum.period.tolist(), spectrum.psa.tolist(), strict=True)
    }


def _km(metres: float | None) -> float | None:
    return None if metres is None else round(metres / 1000, 6)


def _time(time: datetime | None) -> str | None:
    return time.isoformat() if time else None
