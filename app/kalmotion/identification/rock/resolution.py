"""Whether the elements are small enough for the load, and how far they may move the unknowns.

They err in two ways. Short waves travel too fast. And stress is singular at the edges of the loaded area, so coarse
elements there send out a wave of the wrong size. The constants come from exact plane waves and from finer meshes.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats, Mask
from kalmotion.core.errors import Flag
from kalmotion.identification.rock.likelihood import WaveformLikelihood
from kalmotion.identification.rock.model import FINE, ForwardModel
from kalmotion.identification.verdict import Verdict

# By the order of the elements.
A_WAVELENGTH = {1: 20, 2: 4}  # elements, in the shortest shear wave
ACROSS_THE_LOAD = {1: 12, 2: 4}
DISPERSION = {1: 0.15, 2: 0.004}  # a modulus errs by this times (wavenumber × size)^(2 order)
CORNER = 0.7  # an impulse, filtered at this share of a frequency, reaches no higher than it
SOURCE = 0.8  # times size over the load's width: a modulus's error if linear, or else its share of linear's


class MeshResolution:
    """`counted` marks the layers whose speeds are known."""

    def __init__(self, model: ForwardModel, points: Floats, shear_speeds: Floats, counted: Mask) -> None:
        body = model.assembly.body
        blast = model.blast
        self._model = model
        self._order = body.order
        self._counted = counted | ~counted.any()
        corners = points[body.mesh.t.T]
        edges = np.linalg.norm([corners[:, a] - corners[:, b] for a, b in combinations(range(4), 2)], axis=2)
        sizes = edges.max(axis=0) / np.sqrt(3)  # of the cube that has this diagonal
        self._sizes = np.array([np.quantile(sizes[body.layers == at], 0.9) for at in range(counted.size)])
        self._sufficient = shear_speeds / blast.highest / A_WAVELENGTH[body.order]
        phases = blast.typical / shear_speeds * self._sizes
        free = [at for at in model.parameters.free if at < counted.size]
        self._errors = (self._counted * np.minimum(DISPERSION[body.order] * phases ** (2 * body.order), 1))[free]
        self.sufficient_size = float(self._sufficient[self._counted].min())

        loaded, self._width = model.assembly.loaded
        plane = not model.setup.load.patch and points[:, 0].min() >= body.surface.centres[body.face, 0].max() - 1e-6
        self._at_load = 0.0 if plane else float(np.quantile(edges.min(axis=0)[body.mesh.f2t[0, loaded]], 0.75))

    @property
    def flags(self) -> list[Flag]:
        highest = self._model.blast.highest
        excess = self._sizes / self._sufficient * self._counted
        faults = []
        if excess.max() > 1:
            worst = excess.argmax()
            corner = _rounded_down(CORNER * highest / excess.max())
            filtering = f", or set `lowpass` to {corner:g} Hz" if corner >= self._model.blast.lowest_corner else ""
            faults.append(
                f"The elements of layers[{worst}] are {self._sizes[worst]:.3g} m, too coarse for a load that reaches "
                f"{highest:.3g} Hz. Use {_rounded_down(0.97 * self.sufficient_size):g} m or less{filtering}."
            )
        if self._at_load > 1.01 * (needed := self._width / ACROSS_THE_LOAD[self._order]):
            faults.append(
                f"The elements under the load are {self._at_load:.3g} m. Use {_rounded_down(needed):g} m there."
            )
        ending = "The moduli may be biased, so each std is widened."
        ending = f" Or use order 2. {ending}" if self._order == 1 else f" {ending}"
        return [Flag(code="mesh_too_coarse", message=" ".join(faults) + ending)] if faults else []

    @property
    def verdicts(self) -> list[Verdict]:
        reason = "The mesh is too coarse for this load. Each standard deviation allows for the error to expect."
        return [Verdict("approximate", reason)] if self.flags else []

    def errors(self, problem: WaveformLikelihood, unknowns: Floats) -> list[Floats]:
        """Return the errors in the unknowns that the mesh may cause, at the load and by dispersion."""
        model = self._model
        source = np.full(unknowns.size, SOURCE * min(self._at_load / self._width, 1))
        if self._order == 2 and source.any():
            linear = ForwardModel(replace(model.assembly.body, order=1), model.setup, model.parameters, model.blast)
            with progress.listening(None):
                difference = linear.whole(unknowns, FINE)[0] - problem.response(unknowns)
            shift = np.abs(problem.shift(unknowns, difference[:, :: model.blast.every]))
            source *= np.maximum(shift, min(np.median(shift), 1))
        # The shift is to first order, and can cancel by chance; the error at the typical frequency cannot.
        typical = np.pad(self._errors / 2, (0, unknowns.size - self._errors.size))
        return [source, typical, problem.shift(unknowns, self._dispersed(problem.changes(unknowns)))]

    def _dispersed(self, jacobian: Floats) -> Floats:
        """A mesh acts as a modulus that errs by a power of the frequency, and that is a derivative in time."""
        blast = self._model.blast
        phase = blast.typical * blast.time[1] * blast.every
        change = np.tensordot(self._errors, jacobian[: self._errors.size], 1)
        lag = max(1, round(0.5 / phase))
        for _ in range(self._order):
            padded = np.pad(change, ((0, 0), (lag, lag)), "reflect", reflect_type="odd")
            change = (2 * change - padded[:, 2 * lag :] - padded[:, : -2 * lag]) / (phase * lag) ** 2
        return change


def _rounded_down(value: float) -> float:
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(np.floor(value / unit) * unit)
