"""The distances from an earthquake to a station that ground-motion models use."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from geographiclib.geodesic import Geodesic

from kalmotion.core.arrays import Floats
from kalmotion.domain.place import EARTH_RADIUS, Distances, Origin, Rupture, Station


def distances(origin: Origin, station: Station, rupture: Rupture | None = None) -> Distances:
    """Return the distances (m) from an earthquake to a station; those to the fault need a rupture."""
    line = Geodesic.WGS84.Inverse(station.latitude, station.longitude, origin.latitude, origin.longitude)
    below = None if origin.depth is None else origin.depth + (station.elevation or 0)
    return Distances(
        epicentral=line["s12"],
        hypocentral=None if below is None else float(np.hypot(line["s12"], below)),
        back_azimuth=line["azi1"] % 360,
        **(_to_fault(rupture, station) if rupture else {}),
    )


def _to_fault(rupture: Rupture, station: Station) -> dict[str, float]:
    around_station = [_projected(ring[:-1], station.latitude, station.longitude) for ring in rupture.segments]
    triangles = np.concatenate([_triangles(ring) for ring in around_station])
    east, north, _ = rupture.segments[0][0]
    rings = [_projected(ring[:-1], north, east) for ring in rupture.segments]
    (site,) = _projected([(station.longitude, station.latitude, 0)], north, east)
    rx, ry0 = _strike_coordinates(rings, site[:2])
    return {
        "joyner_boore": _nearest(triangles * (1, 1, 0)),
        "rupture": _nearest(_curved(triangles)),
        "rx": rx,
        "ry0": ry0,
    }


def _projected(points: Sequence[tuple[float, float, float]], latitude: float, longitude: float) -> Floats:
    """East, north and depth in the azimuthal equidistant projection about a place."""
    lines = [Geodesic.WGS84.Inverse(latitude, longitude, north, east) for east, north, _ in points]
    length, azimuth = np.array([(line["s12"], np.radians(line["azi1"])) for line in lines]).T
    return np.column_stack([length * np.sin(azimuth), length * np.cos(azimuth), [depth for *_, depth in points]])


def _curved(points: Floats) -> Floats:
    """From that projection to space, where the Earth falls away with distance."""
    angle = np.hypot(points[..., :1], points[..., 1:2]) / EARTH_RADIUS
    radius = EARTH_RADIUS - points[..., 2:]
    level = points[..., :2] * np.sinc(angle / np.pi) * radius / EARTH_RADIUS
    return np.concatenate([level, EARTH_RADIUS - radius * np.cos(angle)], axis=-1)


def _triangles(ring: Floats) -> Floats:
    """Two for each quadrilateral between the top edge and the bottom: (triangles, corners, 3)."""
    top, bottom = ring[: len(ring) // 2], ring[::-1][: len(ring) // 2]
    halves = [top[:-1], top[1:], bottom[1:]], [top[:-1], bottom[1:], bottom[:-1]]
    return np.concatenate([np.stack(corners, axis=1) for corners in halves])


def _nearest(triangles: Floats) -> float:
    """From the point (0, 0, 0): to an edge, or to a face where the foot of the normal lies inside it."""
    edges = np.roll(triangles, -1, axis=1) - triangles
    along = -np.sum(triangles * edges, axis=2) / np.maximum(np.sum(edges**2, axis=2), 1e-12)
    to_edge = np.linalg.norm(triangles + along.clip(0, 1)[..., None] * edges, axis=2).min()
    normals = np.cross(edges[:, 0], edges[:, 1])
    areas = np.linalg.norm(normals, axis=1)
    inside = (areas > 1) & np.all(np.sum(np.cross(triangles, edges) * normals[:, None], axis=2) >= 0, axis=1)
    to_face = np.abs(np.sum(triangles[inside, 0] * normals[inside], axis=1)) / areas[inside]
    return float(np.min(to_face, initial=to_edge))


def _strike_coordinates(rings: list[Floats], site: Floats) -> tuple[float, float]:
    """Rx and Ry0 in the generalised coordinates GC2 (Spudich and Chiou 2015, USGS Open-File Report 2015-1028)."""
    traces = [ring[: len(ring) // 2, :2] for ring in rings]
    ends = max(
        combinations([trace[at] for trace in traces for at in (0, -1)], 2), key=lambda pair: _length(pair[1] - pair[0])
    )
    reaches = np.array([(trace[-1] - trace[0]) @ (ends[1] - ends[0]) for trace in traces])
    traces = [
        trace if reach * reaches.sum() >= 0 else trace[::-1] for trace, reach in zip(traces, reaches, strict=True)
    ]
    strike = np.sum([trace[-1] - trace[0] for trace in traces], axis=0)
    strike /= max(_length(strike), 1e-9)
    first, last = sorted(ends, key=lambda end: float(end @ strike))

    across, along = _gc2(traces, first, strike, site)
    length = _gc2(traces, first, strike, last)[1]
    down_dip = np.sum(
        [ring[len(ring) // 2 :, :2].mean(axis=0) - ring[: len(ring) // 2, :2].mean(axis=0) for ring in rings], axis=0
    )
    dips_left = down_dip @ (strike[1], -strike[0]) < -100  # m; the ring was then listed against the right-hand rule
    return -across if dips_left else across, max(0.0, -along, along - length)


def _gc2(traces: list[Floats], first: Floats, strike: Floats, site: Floats) -> tuple[float, float]:
    """T = Σ w t / Σ w and U = Σ w (u + s) / Σ w, where w is the integral of 1/r² along each straight piece."""
    sums = np.zeros(3)
    for trace in traces:
        offset = float((trace[0] - first) @ strike)  # s
        for start, stop in pairwise(trace):
            if (length := _length(stop - start)) < 1e-3:
                continue
            east, north = (stop - start) / length
            u, t = (site - start) @ (east, north), (site - start) @ (north, -east)
            t = t if abs(t) > 1e-3 else 1e-3  # on the piece itself, its weight then outweighs all others
            weight = (np.arctan((length - u) / t) - np.arctan(-u / t)) / t
            sums += weight * np.array([t, u + offset, 1])
            offset += length
    across, along = sums[:2] / max(sums[2], 1e-300)
    return float(across), float(along)


def _length(vector: Floats) -> float:
    return float(np.hypot(*vector))
