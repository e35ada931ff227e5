"""Identifying modes, in one recording or across several earthquakes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from kalmotion.core.errors import Flag, InputError
from kalmotion.identification.modes import tracking
from kalmotion.identification.modes.finding import FoundModes, find_modes
from kalmotion.identification.modes.setup import ModesSetup
from kalmotion.identification.modes.validation import verdict_on
from kalmotion.identification.signals import Signals, Wanted
from kalmotion.identification.verdict import Verdict, worst
from kalmotion.results import modes as results
from kalmotion.results.identification import FitSeries
from kalmotion.workflows.identify.request import Operation, Request, verdicts_on_readings

SPECTRUM_BINS = 1000  # about as many as a plot has pixels


@dataclass(frozen=True)
class ModalAnalysis:
    signals: Signals
    found: FoundModes
    verdict: Verdict


def identify_modes(setup: ModesSetup, request: Request) -> results.ModesResult:
    """Return the modes of the strongest usable recording, and their tracks if there are several."""
    wanted = setup.wanted(request.files)
    outputs = wanted[: len(setup.outputs)]
    recordings, flags = _recordings(setup, request.each_recording(wanted))
    shown, across = _across(recordings, wanted, len(outputs)) if len(recordings) > 1 else (recordings[0], {})
    return results.ModesResult(
        model=setup.model_dump(mode="json", exclude_none=True),
        converged=bool(shown.found.modes),
        iterations=0,
        history=[],
        misfit=shown.found.misfit,
        start_time=shown.signals.start_time,
        series=_series(shown, outputs) if request.options.series else None,
        flags=tuple(flags),
        provenance=request.provenance,
        verdict=shown.verdict.level,
        verdict_reason=shown.verdict.reason,
        modes=_modes(shown.found),
        outputs=[each.channel for each in outputs],
        band=shown.found.band,
        stabilisation=_stabilisation(shown.found),
        spectrum=_spectrum(shown, len(outputs)),
        **across,
    )


def _recordings(setup: ModesSetup, each_recording: Sequence[Signals]) -> tuple[list[ModalAnalysis], list[Flag]]:
    """One that cannot be used is flagged and left out, so that it does not cost the user the others."""
    recordings, flags, errors = [], [], []
    for signals in each_recording:
        outputs, inputs = np.split(signals.rows, [len(setup.outputs)])
        try:
            found = find_modes(outputs, inputs, signals.rate, setup.band)
        except InputError as error:
            errors.append(error)
            flags.append(Flag(code="recording_left_out", message=f"{_name(signals)}: {error.detail}"))
            continue
        verdict = worst([verdict_on(found, bool(setup.inputs)), *verdicts_on_readings(signals)])
        recordings.append(ModalAnalysis(signals, found, verdict))
        flags += signals.flags
    if not recordings:
        raise errors[0]
    return recordings, flags


def _name(signals: Signals) -> str:
    return signals.table or (f"{signals.start_time:%Y-%m-%d %H:%M:%S}" if signals.start_time else "undated")


def _across(
    recordings: Sequence[ModalAnalysis], wanted: Sequence[Wanted], outputs: int
) -> tuple[ModalAnalysis, dict[str, Any]]:
    """The recording to show, and the fields that compare them all."""
    gauges = range(outputs, len(wanted)) or range(outputs)
    unit = wanted[gauges[0]].base
    rows = [at for at in gauges if wanted[at].base == unit]
    shaking = np.array([np.abs(signal.detrend(each.signals.rows[rows], type="constant")).max() for each in recordings])
    usable = [each.verdict.level != "unreliable" for each in recordings]
    earthquakes = [
        results.EarthquakeModes(
            name=_name(each.signals),
            start_time=each.signals.start_time,
            shaking=peak,
            misfit=each.found.misfit,
            verdict=each.verdict.level,
            verdict_reason=each.verdict.reason,
            modes=_modes(each.found),
        )
        for each, peak in zip(recordings, shaking, strict=True)
    ]
    followed = [each.found.modes if use else [] for each, use in zip(recordings, usable, strict=True)]
    tracks = [_track(track, earthquakes) for track in tracking.track_modes(followed, shaking)]
    shown = max(range(len(recordings)), key=lambda at: (usable[at], shaking[at]))
    return recordings[shown], {"earthquakes": earthquakes, "shown": shown, "shaking_unit": unit, "tracks": tracks}


def _track(track: tracking.Track, earthquakes: Sequence[results.EarthquakeModes]) -> results.ModeTrack:
    figures = {"frequency", "frequency_std", "damping_ratio", "damping_ratio_std"}
    points = [
        results.TrackPoint(
            earthquake=at,
            mode=place,
            shaking=earthquakes[at].shaking,
            **earthquakes[at].modes[place].model_dump(include=figures),
        )
        for at, place in track.items()
    ]

    def trend(name: str) -> results.Trend | None:
        columns = (np.array([getattr(point, field) for point in points]) for field in ("shaking", name, f"{name}_std"))
        found = tracking.trend(*columns)
        return None if found is None else results.Trend(value=found[0], std=found[1])

    return results.ModeTrack(
        points=points, frequency_trend=trend("frequency"), damping_ratio_trend=trend("damping_ratio")
    )


def _modes(found: FoundModes) -> list[results.MeasuredMode]:
    fields = results.MeasuredMode.model_fields
    return [results.MeasuredMode(**{name: getattr(mode, name) for name in fields}) for mode in found.modes]


def _series(recording: ModalAnalysis, outputs: Sequence[Wanted]) -> FitSeries:
    names = [each.channel for each in outputs]
    return FitSeries(
        time=recording.signals.time,
        measured=dict(zip(names, recording.found.measured, strict=True)),
        fitted=dict(zip(names, recording.found.fitted, strict=True)),
        units={each.channel: each.base for each in outputs},
    )


def _stabilisation(found: FoundModes) -> results.Stabilisation:
    places: dict[float | None, int] = {mode.frequency: at for at, mode in enumerate(found.modes)}
    return results.Stabilisation(
        frequency=np.array([pole.frequency for pole in found.poles]),
        damping_ratio=np.array([pole.damping_ratio for pole in found.poles]),
        order=[pole.order for pole in found.poles],
        mode=[places.get(pole.cluster) for pole in found.poles],
    )


def _spectrum(recording: ModalAnalysis, outputs: int) -> results.PowerSpectrum:
    """Welch's estimate, to draw behind the poles."""
    rows = recording.signals.rows[:outputs]
    rate = recording.signals.rate
    low, high = recording.found.band
    length = min(rows.shape[1] // 3, round(SPECTRUM_BINS * rate / high))
    frequency, density = signal.welch(rows / rows.std(axis=1, keepdims=True), rate, nperseg=length)
    inside = (frequency >= low) & (frequency <= high)
    return results.PowerSpectrum(frequency=frequency[inside], density=density.mean(axis=0)[inside])


OPERATION = Operation(ModesSetup, results.ModesResult, identify_modes)
