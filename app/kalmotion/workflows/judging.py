"""Judging the records of one earthquake together, once each has been corrected."""

import math
from collections.abc import Sequence

from kalmotion.core.errors import Flag
from kalmotion.domain.record import Orientation
from kalmotion.earthquake.neighbours import Observation, judge_together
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


def neighbours_flags(observations: Sequence[Observation | None], limits: Thresholds) -> list[list[Flag]]:
    """Return the flags that each record of an earthquake earns beside the others."""
    found = iter(judge_together([each for each in observations if each], limits))
    return [next(found) if each else [] for each in observations]
