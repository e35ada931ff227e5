"""Identifying moving loads and impact forces."""

from dataclasses import asdict

import numpy as np

from kalmotion.identification.impact import fitting as impact
from kalmotion.identification.impact.setup import ImpactSetup
from kalmotion.identification.moving_load import fitting as moving_load
from kalmotion.identification.moving_load.setup import MovingLoadSetup
from kalmotion.operations.identification import Request, fit_series
from kalmotion.results.identification import (
    Contact,
    ImpactResult,
    ImpactSeries,
    MovingLoadResult,
    MovingLoadSeries,
    Profile,
    SpanMode,
)


def identify_moving_load(setup: MovingLoadSetup, request: Request) -> MovingLoadResult:
    signals = request.signals(setup.wanted)
    found = moving_load.identify(setup, signals)
    weight, std = found.weight_on_span
    series = MovingLoadSeries(
        **fit_series(signals, setup.wanted, found.outcome), weight_on_span=weight, weight_on_span_std=std
    )
    return MovingLoadResult(
        **request.common(setup, signals, found.outcome, found.flags),
        series=series if request.options.series else None,
        span_modes=[SpanMode(circular_frequency=omega, damping_ratio=beta) for omega, beta in found.modes],
        weight_over_mass=found.weight_over_mass,
        roughness=found.profile and Profile(**asdict(found.profile)),
    )


def identify_impact(setup: ImpactSetup, request: Request) -> ImpactResult:
    signals = request.signals(setup.wanted)
    known = request.signals(setup.wanted_known) if setup.known_force else None
    found = impact.identify(setup, signals, known, request.options.method)
    series, at = fit_series(signals, setup.wanted, found.outcome), int(np.abs(found.force).argmax())
    return ImpactResult(
        **request.common(setup, signals, found.outcome) | {"iterations": found.passes},
        series=ImpactSeries(**series, force=found.force, force_std=found.force_std) if request.options.series else None,
        peak=found.force[at],
        peak_std=None if found.force_std is None else found.force_std[at],
        impulse=sum(contact.impulse for contact in found.contacts),
        contact_time=sum(contact.end - contact.begin for contact in found.contacts),
        contacts=[Contact(**asdict(contact)) for contact in found.contacts],
    )
