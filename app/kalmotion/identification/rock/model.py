"""The sensors' readings for given unknowns: from the whole mesh, or from the shapes that it has been seen to take."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import interpolate

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.blast import Blast
from kalmotion.identification.rock.body import Body
from kalmotion.identification.rock.elasticity import Assembly
from kalmotion.identification.rock.newmark import MASS, System, march
from kalmotion.identification.rock.sensors import Probes
from kalmotion.identification.rock.setup import RockSetup
from kalmotion.identification.setups import Parameters

# Time steps, in radians of the load's typical frequency.
FINE = 0.1
SEARCHING = 0.25
SNAPSHOTS = 0.4
SNAPSHOTS_LONGER = 1.15  # long steps delay short waves
SHAPE_TOLERANCE, JACOBIAN_TOLERANCE = 3e-4, 5e-3  # of the largest response
MOST_SHAPES = 600


class ForwardModel:
    def __init__(self, body: Body, setup: RockSetup, parameters: Parameters, blast: Blast) -> None:
        self.assembly = Assembly(body, setup, parameters)
        self.parameters = parameters
        self.blast = blast
        self.setup, self.probes = setup, Probes(self.assembly, setup.sensors)
        self._thicknesses = [parameters.paths.index(path) for path in setup.thicknesses]
        self._probes_at = lru_cache(1)(lambda thicknesses: self.probes.at(np.array(thicknesses)))
        self._whole = self._reduced = self.assembly.system()
        self._shapes = np.zeros((self.assembly.dofs.size, 0))
        self._latest: tuple[object, Floats] = None, np.zeros(0)

    def whole(
        self,
        unknowns: Floats,
        phase: float,
        *,
        with_jacobian: bool = False,
        watch: Callable[[Floats], None] | None = None,
    ) -> Floats:
        """Return the full mesh's readings, then their Jacobian: (rows, sensors, samples). `watch` sees all motion."""
        time, pressure = self.blast.steps(phase, self.blast.time[-1])
        chunks = self._march(self._whole, unknowns, time, pressure, with_jacobian=with_jacobian)
        return self._read(_reported(chunks, time.size, watch), unknowns, time, self.blast.time, None)

    def reduced(self, unknowns: Floats, samples: int, phase: float, *, with_jacobian: bool = False) -> Floats:
        """Return the reduced model's readings and then their Jacobian. The latest is kept, as a pass asks again."""
        key = unknowns.tobytes(), samples, phase, self._shapes.shape
        if key != self._latest[0] or (with_jacobian and len(self._latest[1]) == 1):
            time, pressure = self.blast.steps(phase, self.blast.time[samples - 1])
            chunks = self._march(self._reduced, unknowns, time, pressure, with_jacobian=with_jacobian)
            self._latest = key, self._read(chunks, unknowns, time, self.blast.time[:samples], self._shapes)
        return self._latest[1][: None if with_jacobian else 1]

    def under_noise(self, unknowns: Floats) -> Iterator[Floats]:
        """Yield the readings' response to each draw of the pressure gauge's noise."""
        time = self.blast.steps(SEARCHING, self.blast.time[-1])[0]
        for noise in self.blast.noises:
            chunks = self._march(
                self._reduced, unknowns, time, noise(np.minimum(time, noise.x[-1])), with_jacobian=False
            )
            yield self._read(chunks, unknowns, time, self.blast.time, self._shapes)[0]

    def enrich(self, unknowns: Floats) -> None:
        """Add the shapes of the response and its Jacobian, which makes the reduced model right here to first order."""
        if self._shapes.shape[1] > MOST_SHAPES:
            self._shapes = self._shapes[:, :0]
        blast = self.blast
        largest = 0.0
        time, pressure = blast.steps(SNAPSHOTS, blast.begin + SNAPSHOTS_LONGER * (blast.time[-1] - blast.begin))
        for chunk in _reported(self._march(self._whole, unknowns, time, pressure, with_jacobian=True), time.size):
            motion = np.concatenate([chunk[MASS], chunk[0, :, -1:] * blast.typical**2], axis=1)
            largest = max(largest, float(np.linalg.norm(motion[..., 0], axis=0).max()))
            # Before the load has risen, the response is still far below its largest.
            tolerances = np.array([SHAPE_TOLERANCE] + [JACOBIAN_TOLERANCE] * (motion.shape[2] - 1)) * (largest or 1)
            self._extend((motion / tolerances).reshape(len(motion), -1))
        shapes = self._shapes
        projected = {}
        for term in self._whole.terms:
            if id(term.matrix) not in projected:
                rows = np.flatnonzero(np.diff(term.matrix.indptr))
                projected[id(term.matrix)] = shapes[rows].T @ (term.matrix[rows] @ shapes)
        terms = [replace(term, matrix=projected[id(term.matrix)]) for term in self._whole.terms]
        self._reduced = replace(self._whole, terms=terms, load=self._whole.load @ shapes)

    def _extend(self, motions: Floats) -> None:
        """With what the shapes miss of these by more than 1."""
        missed = motions - self._shapes @ (self._shapes.T @ motions)
        sizes, mixes = np.linalg.eigh(missed.T @ missed)
        if np.any(new := sizes > 1):
            added = missed @ (mixes[:, new] / np.sqrt(sizes[new]))
            self._shapes = np.hstack([self._shapes, added])

    def _march(
        self, system: System, unknowns: Floats, time: Floats, pressure: Floats, *, with_jacobian: bool
    ) -> Iterator[Floats]:
        free = self.parameters.free if with_jacobian else []
        return march(system, self.parameters.values(unknowns), free, pressure, time[1] - time[0])

    def _read(
        self, chunks: Iterable[Floats], unknowns: Floats, time: Floats, wanted: Floats, shapes: Floats | None
    ) -> Floats:
        dofs, weights, moved = self._probes_at(tuple(self.parameters.values(unknowns)[self._thicknesses]))
        rows = np.concatenate([weights[None], moved])
        if shapes is not None:
            rows = np.einsum("ksd,sdr->ksr", rows, shapes[dofs])
            dofs = np.full(len(dofs), slice(None))
        parts = []
        for chunk in chunks:
            seen = zip(rows.transpose(1, 0, 2), self.probes.derivatives, dofs, strict=True)
            parts.append([np.tensordot(row, chunk[derivative, among], 1) for row, derivative, among in seen])
        read = np.concatenate(parts, axis=2)  # (sensors, rows, steps, columns)
        series = read[:, 0].transpose(2, 0, 1)
        for column, at in enumerate(self.parameters.free if len(series) > 1 else [], 1):
            if at in self._thicknesses:
                series[column] += read[:, 1 + self._thicknesses.index(at), :, 0]
        if not np.isfinite(series).all():
            raise np.linalg.LinAlgError
        return np.asarray(interpolate.CubicSpline(time, series, axis=2)(np.maximum(wanted, time[0])))


def _reported(chunks: Iterable[Floats], steps: int, watch: Callable[[Floats], None] | None = None) -> Iterator[Floats]:
    done = 0
    for chunk in chunks:
        progress.report((done := done + chunk.shape[2]) / steps)
        if watch:
            watch(chunk)
        yield chunk
