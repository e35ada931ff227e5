"""Identifying a span and its moving load."""

from dataclasses import asdict

from kalmotion.identification.moving_load import methods
from kalmotion.identification.moving_load.setup import MovingLoadSetup
from kalmotion.results.identification import MovingLoadResult, MovingLoadSeries, Profile, SpanMode
from kalmotion.workflows.identify.request import Operation, Request, fit_series


def identify_moving_load(setup: MovingLoadSetup, request: Request) -> MovingLoadResult:
    """Return the vehicle's weights (N) and speed (m/s), with the span's modes or its influence lines."""
    signals = request.signals(setup.wanted)
    found = methods.identify(setup, signals)
    weight, std = found.weight_on_span
    series = MovingLoadSeries(
        **fit_series(signals, setup.wanted, found.outcome), weight_on_span=weight, weight_on_span_std=std
    )
    return MovingLoadResult(
        **request.common(found.setup, signals, found.outcome, found.flags, found.verdicts),
        series=series if request.options.series else None,
        span_modes=[SpanMode(circular_frequency=omega, damping_ratio=beta) for omega, beta in found.modes],
        weight_over_mass=found.weight_over_mass,
        gross_weight=found.gross_weight,
        influence_line=found.measured_line,
        roughness=found.profile and Profile(**asdict(found.profile)),
    )


OPERATION = Operation(MovingLoadSetup, MovingLoadResult, identify_moving_load)
