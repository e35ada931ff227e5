"""Judging the records of one earthquake together, once each has been corrected."""

import math
from collections.abc import Sequence

import numpy as np

from kalmotion.core.errors import Flag
from kalmotion.domain.record import Orientation
from kalmotion.earthquake.neighbours import CRUST, S_SPEED, Observation, judge_together
from kalmotion.earthquake.polarisation import back_azimuth
from kalmotion.options import Thresholds
from kalmotion.results.correction import RecordResult


def observation_of(record: RecordResult) -> Observation | None:
    """Return what a record says of its earthquake. One that is unusable, or not in the free field, says nothing."""
    station, distances = record.station, record.distances
    level = [channel for channel in record.channels if Orientation(channel.azimuth, channel.dip).horizontal]
    if not (station and distances and level and station.free_field) or record.verdict == "unusable":
        return None
    path = distances.epicentral if distances.hypocentral is None else distances.hypocentral
    pga, pgv = (
        math.prod(getattr(each.measures, name) for each in level) ** (1 / len(level)) for name in ("pga", "pgv")
    )
    return Observation(
        sensor=record.id,
        latitude=station.latitude,
        longitude=station.longitude,
        distance=path if distances.rupture is None else distances.rupture,
        path=path,
        pga=pga,
        pgv=pgv,
        snr=min((channel.snr for channel in level if channel.snr), default=None),
        onset=record.onset.timestamp() if record.onset else None,
    )


def heading_residual(record: RecordResult) -> float | None:
    """Return the degrees by which the P wave seems to come from clockwise of the epicentre; None if that is unclear."""
    level = [each for each in record.channels if Orientation(each.azimuth, each.dip).horizontal]
    upright = [each for each in record.channels if Orientation(each.azimuth, each.dip).vertical]
    distances, channels = record.distances, [*level, *upright]
    if not (record.onset and distances and distances.hypocentral and distances.back_azimuth is not None):
        return None
    starts = [each.start_time for each in channels if each.start_time]
    is_whole = (len(level), len(upright), len(starts)) == (2, 1, 3) and record.rotd50 is not None
    if not is_whole or len({each.sampling_rate for each in channels}) > 1 or record.verdict == "unusable":
        return None
    rate, start = channels[0].sampling_rate, max(starts)
    series = [
        np.asarray(each.velocity)[round((start - own).total_seconds() * rate) :]
        for each, own in zip(channels, starts, strict=True)
    ]
    velocities = np.array([each[: min(map(len, series))] for each in series])
    azimuths = np.radians([each.azimuth or 0 for each in level])
    north, east = np.array([np.cos(azimuths), np.sin(azimuths)]) @ velocities[:2]
    up = velocities[2] * -np.sign(upright[0].dip or 0)
    onset, until_s_wave = (record.onset - start).total_seconds(), distances.hypocentral * (1 / S_SPEED - 1 / CRUST)
    seen = back_azimuth(np.array([north, east, up]), rate, onset, until_s_wave)
    return None if seen is None else (seen - distances.back_azimuth + 180) % 360 - 180


def neighbours_flags(observations: Sequence[Observation | None], limits: Thresholds) -> list[list[Flag]]:
    """Return the flags that each record of an earthquake earns beside the others."""
    found = iter(judge_together([each for each in observations if each], limits))
    return [next(found) if each else [] for each in observations]
