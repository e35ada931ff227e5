"""The one way in to every kind of identification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from kalmotion import kinds
from kalmotion.core.errors import InputError, Value, shorten
from kalmotion.identification.calibration import CalibrationSetup
from kalmotion.identification.setups import parse_setup
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.parsing import InputFile
from kalmotion.options import IdentificationOptions, parse_options
from kalmotion.results.identification import CalibrationResult, IdentificationResult
from kalmotion.settings import Settings
from kalmotion.workflows.identify.request import Operation, Request, calibrate_instrument

COMMON_FORMATS = ("json", "csv", "html")


@dataclass(frozen=True)
class Identification:
    kind: kinds.Kind
    operation: Operation[Any]

    def checked(self, setup_text: str | None, fields: Mapping[str, object]) -> tuple[Value, IdentificationOptions]:
        """Return the parsed setup and options; raise if either does not suit this kind."""
        options, methods = parse_options(IdentificationOptions, fields), (kinds.LIKELIHOOD, *self.kind.methods)
        if options.method not in methods:
            detail = f"There is no method {shorten(options.method)!r} here. Use {' or '.join(methods)}."
            raise InputError("invalid_option", detail)
        if options.format not in (*COMMON_FORMATS, *self.kind.formats):
            having = " and ".join(name for name, kind in kinds.KINDS.items() if options.format in kind.formats)
            raise InputError("invalid_option", f"format={options.format} is for {having} alone. Choose another format.")
        if not setup_text:
            raise InputError("invalid_setup", "No setup was sent. Put its JSON or TOML in the field `setup`.")
        return parse_setup(self.operation.setup, setup_text), options

    def __call__(
        self,
        setup_text: str | None,
        sources: Sequence[InputFile],
        fields: Mapping[str, object],
        settings: Settings,
    ) -> IdentificationResult:
        setup, options = self.checked(setup_text, fields)
        try:
            with np.errstate(all="ignore"):
                return self.operation.run(setup, Request(setup_text or "", sources, options, settings))
        except np.linalg.LinAlgError as error:
            remedy = "Check that the setup's numbers are SI and of the right size, and try other starts."
            raise InputError("fit_failed", f"The fit broke down. {remedy}") from error


STRUCTURES = {
    name: Identification(kind, import_module(f"kalmotion.workflows.identify.{kind.module}").OPERATION)
    for name, kind in kinds.STRUCTURES.items()
}


def calibration_of(instrument: Instrument) -> Identification:
    """Return the identification that calibrates this instrument."""
    operation = Operation(CalibrationSetup, CalibrationResult, partial(calibrate_instrument, instrument))
    return Identification(kinds.CALIBRATION, operation)
