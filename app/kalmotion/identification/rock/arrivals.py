"""When the waves first reach each sensor, and the moduli that these times suggest."""

import numpy as np
from scipy import ndimage, optimize, spatial

from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.blast import at_rest, white_noise
from kalmotion.identification.rock.body import Body
from kalmotion.identification.rock.model import ForwardModel

RAY_POINTS = 100
PICKED_WITHIN = 0.1  # of the load's period


def first_arrivals(model: ForwardModel) -> Floats:
    """Return the time (s) at which waves first reach each sensor. The components at one place share the earliest."""
    blast, probes = model.blast, model.probes
    width = max(0.4 / (blast.typical * blast.time[1]), 0.5)  # in samples
    motion = np.abs(at_rest(ndimage.gaussian_filter1d(blast.readings, width), blast.quiet))
    peaks = probes.largest_nearby(motion.max(axis=1))
    noise = white_noise(blast.readings) / np.sqrt(width)
    reached = motion > np.clip(3 * noise, peaks / 4, 0.7 * peaks)[:, None]
    arrivals = np.where(reached.any(axis=1), blast.time[reached.argmax(axis=1)], blast.time[-1])
    return np.asarray(np.maximum(blast.time[-1] - probes.largest_nearby(blast.time[-1] - arrivals), blast.onset))


def suggested(model: ForwardModel, unknowns: Floats, slowness: Floats) -> Floats:
    """Return the unknowns, with moduli that bring P waves on straight rays on time. `slowness` (s/m) is theirs now."""
    body = model.assembly.body
    blast = model.blast
    layers = [at for at in model.parameters.free if at < slowness.size]
    if not layers:
        return unknowns
    ways = _ways(body, model.probes.positions, slowness.size)
    delays = first_arrivals(model) - blast.onset
    picking_std = PICKED_WITHIN * 2 * np.pi / blast.typical

    def residuals(change: Floats) -> Floats:
        factors = np.ones(slowness.size)
        factors[layers] = np.exp(-change / 2)
        late = (ways @ (slowness * factors) - delays) / (picking_std + 0.1 * delays)
        return np.concatenate([late, change - change.mean(), [change.mean() / 3]])

    change: Floats = optimize.least_squares(residuals, np.zeros(len(layers)), bounds=(-15, 15)).x
    return unknowns + np.pad(change, (0, unknowns.size - change.size))


def _ways(body: Body, ends: Floats, layers: int) -> Floats:
    """(sensors, layers): the length in each layer of a straight ray from the face."""
    face = body.mesh.p.T[np.unique(body.mesh.facets[:, body.surface.facets[body.face]])]
    rays = ends - face[spatial.KDTree(face).query(ends)[1]]
    points = ends[:, None] - (np.arange(RAY_POINTS)[:, None] + 0.5) / RAY_POINTS * rays[:, None]
    crossed = body.layers[spatial.KDTree(body.corners.mean(axis=1)).query(points)[1]]
    return np.asarray(np.mean(crossed[..., None] == np.arange(layers), axis=1) * np.linalg.norm(rays, axis=1)[:, None])
