"""Initial values for a building: at the user's numbers, at the measured modes, or at a peak of the spectra."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from kalmotion.core.arrays import Floats, Indices, Mask
from kalmotion.identification.building.flexural import USUAL_HEIGHT
from kalmotion.identification.building.observations import Observations
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.tied_parameters import TiedParameters
from kalmotion.identification.setups import start_of
from kalmotion.numerics.estimation.gauss_newton import Start
from kalmotion.numerics.estimation.noise_spectra import best_excitation

TRIED_DAMPING = 0.04  # of the first mode
RATIO_SPREAD = 1.0  # of a modal damping ratio, in the logarithm
TRIED_FREQUENCIES = 400
MATCHED_MODES = 6
FREQUENCY_TOLERANCE = 0.01
DAMPING_TOLERANCE = 0.3
SHAPE_TOLERANCE = 0.03
SKIPPING = 0.5  # what it costs to pair across a mode that was not measured
BLUR = 0.3  # damping ratio that is added, so that a sensor's sign shows though the first frequency is off


def initial_values(building: Building, observed: Observations, first_frequency: float | None) -> Start:
    """Return initial values: the user's in proportion, with the first mode at this frequency (Hz) if one is given."""
    start = _plain(building)
    kinds = building.kinds
    given = building.parameters.given
    ours = np.array([getattr(given[at], "start", None) is None for at in building.parameters.free], bool)
    values = start.values.copy()
    frequency = building.modes(start.values).frequency[0]
    if first_frequency:
        stiffer = np.isin(kinds, ["stiffness", "rocking"]) if "stiffness" in kinds else -1 * (kinds == "mass")
        values += 2 * np.log(first_frequency / frequency) * stiffer
        frequency = building.modes(values).frequency[0]
    share = 0.25 if building.setup.modal_damping else 1
    dashpots = np.log(share * TRIED_DAMPING / (np.pi * frequency) * building.numbers(values).stiffness)
    chosen = ours & (kinds == "damping")
    values[chosen] = dashpots[np.array(building.parameters.free, int)[chosen] % building.floors]
    if not building.shaken and np.sum(kinds == "mass") == building.floors and "stiffness" in kinds:
        too_large = np.abs(_gains(building, observed, values, building.on_input))[~building.on_input]
        values[np.isin(kinds, ["stiffness", "damping", "mass", "rocking"])] += np.log(np.median(too_large))
    if (chosen := ours & (kinds == "sensors")).any():
        sought = [int(path[1]) for path, each in zip(building.parameters.free_paths, chosen, strict=True) if each]
        values[chosen] = _gains(building, observed, values, ~np.isin(np.arange(building.orders.size), sought))[sought]
    return replace(start, values=values, spread=np.where(kinds == "modal_damping", RATIO_SPREAD, start.spread))


def _plain(building: Building) -> Start:
    """Storeys without a number are like the others."""
    setup, floors = building.setup, building.floors
    stated = [start_of(given) for given in building.parameters.given]
    stiffness, mass = (
        np.exp(np.mean(np.log([each for each in stated[first : first + floors] if each] or [1])))
        for first in (0, 2 * floors)
    )
    height = sum(storey.height or USUAL_HEIGHT for storey in setup.storeys)
    # Each takes a fair share of the first mode's flexibility.
    rotation = [0.2 if setup.beams else floors**2 / 10, 0.5, 2 * stiffness * height**2 / floors]
    ratios = np.full(len(setup.modal_damping or (0,)), TRIED_DAMPING)
    of_storeys = np.repeat([stiffness, stiffness, mass], floors)
    return building.parameters.start(np.r_[of_storeys, rotation, ratios, np.ones(len(setup.sensors))])


def _gains(building: Building, observed: Observations, unknowns: Floats, trusted: Mask) -> Floats:
    """Around the first mode: what the trusted sensors imply for each sensor, over what it reads, with its sign."""
    first = building.modes(unknowns).frequency[0]
    bins = 1 + np.argsort(np.abs(np.log(observed.frequency[1:] / first)))
    bins = bins[: max(3, int(first / observed.frequency[1]))]
    readings = observed.spectra[:, bins].T
    s = 2j * np.pi * observed.frequency[bins]
    size = np.linalg.norm(readings, axis=0)[trusted]
    implied = []
    for shift in (0, 2 * np.pi * BLUR * first):
        forced = building.responses(unknowns, s + shift).forced
        implied.append(forced * best_excitation(forced[:, trusted] / size, readings[:, trusted] / size)[0][:, None])
    signs = np.where(np.sum(implied[1].conj() * readings, axis=0).real < 0, -1, 1)
    return np.asarray(signs * np.linalg.norm(implied[0], axis=0) / np.linalg.norm(readings, axis=0))


def match_modes(tied: TiedParameters, observed: Observations) -> tuple[Floats, float]:
    """Return the terms whose modes are nearest the measured ones, and the mismatch that is left.

    The loss is robust, since a real record also shows torsion and the other direction.
    """
    building = tied.building
    measured = observed.modes[:MATCHED_MODES]
    picks = building.picks[~building.on_input]
    prior = tied.prior
    frequency, damping = np.log([[mode.frequency, mode.damping_ratio] for mode in measured]).T
    raw = np.array([mode.complex_shape for mode in measured])
    raw = (raw * np.exp(-0.5j * np.angle(np.sum(raw**2, axis=1, keepdims=True)))).real

    def compared(terms: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        unknowns = tied.unknowns(terms)
        modes = building.modes(unknowns)
        scale = building.numbers(unknowns).scale
        shapes = _unit(modes.shapes @ picks.T), _unit(raw * scale[~building.on_input[: scale.size]])
        return np.log(modes.frequency), np.log(modes.damping_ratio + 1e-6), *shapes

    def residuals(terms: Floats, seen: Indices, modelled: Indices) -> Floats:
        frequencies, dampings, shapes, wanted = compared(terms)
        signs = np.sign(np.vecdot(shapes[modelled], wanted[seen]))[:, None]
        mismatches = (
            (frequencies[modelled] - frequency[seen]) / FREQUENCY_TOLERANCE,
            (dampings[modelled] - damping[seen]) / DAMPING_TOLERANCE,
            (signs * shapes[modelled] - wanted[seen]).ravel() / SHAPE_TOLERANCE,
            (terms - prior.values) / np.minimum(prior.spread, 1),
        )
        return np.concatenate(mismatches)

    ranks = observed.missed + np.arange(frequency.size)
    terms = prior.values
    bounds = (prior.values - 6, prior.values + 6)
    mismatch = 0.0
    for count, loss in ((2, "soft_l1"), (MATCHED_MODES, "cauchy")):  # the lowest first, since they pair surely
        frequencies, _, shapes, wanted = compared(terms)
        distance = 3 * np.abs(frequency[:, None] - frequencies) + 2 * (1 - (wanted @ shapes.T) ** 2)
        distance += SKIPPING * np.abs(ranks[:, None] - np.arange(frequencies.size))
        pairs = optimize.linear_sum_assignment(distance[:count])
        found = optimize.least_squares(residuals, terms, bounds=bounds, loss=loss, max_nfev=12, args=pairs)
        terms, mismatch = found.x, found.cost
    return terms, mismatch


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))


def peak_frequencies(observed: Observations) -> list[float]:
    """Return where (Hz) the floors' velocity peaks, over any measured input's. Low, strong peaks come first."""
    building, frequency, band = observed.building, observed.frequency, observed.band
    grid = np.geomspace(max(band[0], 4 * frequency[1]), band[1], TRIED_FREQUENCIES)
    above = np.cumsum(np.abs(observed.spectra[:, ::-1]) ** 2, axis=1)[:, ::-1]
    pooled = np.array([np.gradient(np.interp(grid, frequency, total), grid) for total in above])
    pooled = ndimage.gaussian_filter1d(np.abs(pooled), 3) + 1e-300
    on_floor = ~building.on_input
    rising = pooled[on_floor] * grid ** (4 - 2 * building.orders[on_floor, None])
    level = np.log(np.sum(rising / rising.mean(axis=1, keepdims=True), axis=0))
    if not on_floor.all():
        level -= np.log(pooled[~on_floor][0] + 1e-3 * pooled[~on_floor][0].max())
    prominence = level - ndimage.median_filter(level, TRIED_FREQUENCIES // 5, mode="nearest")
    strong = (prominence == ndimage.maximum_filter1d(prominence, 25)) & (prominence >= 0.4 * prominence.max())
    peaks: list[float] = grid[strong][:3].tolist()
    return peaks or [float(np.sqrt(grid[0] * grid[-1]))]
