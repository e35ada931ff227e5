"""Identifying structures and calibrating instruments."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic

import numpy as np

from kalmotion.core.errors import Flag, Value
from kalmotion.correction.pipeline import ground_acceleration
from kalmotion.domain.record import Channel
from kalmotion.identification import calibration
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.setups import Setup, filled
from kalmotion.identification.signals import IndexedFiles, Signals, Wanted
from kalmotion.identification.verdict import Verdict, worst
from kalmotion.instruments.catalogue import definition_text
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.parsing import InputFile
from kalmotion.options import IdentificationOptions
from kalmotion.results.base import Input, Provenance
from kalmotion.results.identification import CalibrationResult, FitSeries, IdentificationResult
from kalmotion.settings import Settings
from kalmotion.workflows.inputs import provenance


@dataclass(frozen=True)
class Request:
    setup_text: str
    sources: Sequence[InputFile]
    options: IdentificationOptions
    settings: Settings

    @cached_property
    def files(self) -> IndexedFiles:
        return IndexedFiles(self.sources, self.settings, self.options.sampling_rate)

    def signals(self, wanted: Sequence[Wanted]) -> Signals:
        """Return the wanted channels, with each accelerometer's own response undone."""
        return _restored(self.files.signals(wanted, self.options.start, self.options.end))

    def each_recording(self, wanted: Sequence[Wanted]) -> list[Signals]:
        """Return `signals` for each earthquake among the files."""
        return list(map(_restored, self.files.each_recording(wanted, self.options.start, self.options.end)))

    @property
    def provenance(self) -> Provenance:
        made = provenance(self.sources, self.files.reader, self.options)
        setup = Input(name="setup", sha256=hashlib.sha256(self.setup_text.encode()).hexdigest())
        return made.model_copy(update={"inputs": (setup, *made.inputs)})

    def common(
        self,
        setup: Value,
        signals: Signals,
        outcome: Outcome,
        flags: Sequence[Flag] = (),
        verdicts: Sequence[Verdict] = (),
    ) -> dict[str, Any]:
        """Return the fields that every result has, but for the series. `verdicts` are the kind's own."""
        verdict = worst([outcome.verdict, *verdicts, *verdicts_on_readings(signals)])
        return {
            "verdict": verdict.level,
            "verdict_reason": verdict.reason,
            "model": filled(setup, {path: found.model_dump() for path, found in outcome.estimates.items()}),
            "converged": outcome.solution.converged,
            "iterations": len(outcome.solution.history),
            "history": outcome.history,
            "misfit": outcome.misfit,
            "start_time": signals.start_time,
            "flags": (*signals.flags, *outcome.flags, *flags),
            "provenance": self.provenance,
        }


@dataclass(frozen=True)
class Operation(Generic[Setup]):
    """What each kind's module under `workflows.identify` offers, as OPERATION."""

    setup: type[Setup]
    result: type[IdentificationResult]
    run: Callable[[Setup, Request], IdentificationResult]


def verdicts_on_readings(signals: Signals) -> list[Verdict]:
    """Return what the records themselves say against any fit to them."""
    clipped = any(flag.code == "clipped" for flag in signals.flags)
    return [Verdict("approximate", "A sensor clipped, so its largest readings are too low.")] if clipped else []


def _restored(signals: Signals) -> Signals:
    rows = [
        ground_acceleration(Channel("", None, signals.rate, row, instrument)) if instrument else row
        for row, instrument in zip(signals.rows, signals.instruments, strict=True)
    ]
    return replace(signals, rows=np.array(rows))


def fit_series(signals: Signals, wanted: Sequence[Wanted], outcome: Outcome) -> dict[str, Any]:
    """Return the measured and the fitted series, as a result's fields."""
    names = [each.channel for each in wanted]
    measured, fitted = (dict(zip(names, rows, strict=False)) for rows in (outcome.measured, outcome.fitted))
    units = {each.channel: each.base for each in wanted if each.channel in measured}
    return {"time": signals.time, "measured": measured, "fitted": fitted, "units": units}


def calibrate_instrument(
    nominal: Instrument, setup: calibration.CalibrationSetup, request: Request
) -> CalibrationResult:
    """Return an instrument's constants, fitted to a shaking-table test."""
    wanted = setup.wanted(nominal)
    signals = request.signals(wanted)
    found = calibration.calibrate(nominal, setup, signals)
    stages = tuple(stage.model_dump() for stage in found.instrument.stages)
    names = {"id": f"{nominal.id[:53]}-calibrated", "name": f"{nominal.name}, calibrated"}
    description = "Fitted by kalmotion. The response is what the test shows; single constants may not be."
    return CalibrationResult(
        **request.common(setup.model_copy(update={"stages": stages}), signals, found.outcome, found.flags),
        series=FitSeries(**fit_series(signals, wanted, found.outcome)) if request.options.series else None,
        sensitivity=found.sensitivity,
        slow_poles=found.slow_poles,
        definition=definition_text(found.instrument.model_copy(update=names | {"description": description})),
    )
