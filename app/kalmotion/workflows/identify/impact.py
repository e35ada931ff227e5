"""Identifying an impact force."""

import numpy as np

from kalmotion.identification.impact import fitting as impact
from kalmotion.identification.impact.setup import ImpactSetup
from kalmotion.results.identification import ImpactResult, ImpactSeries
from kalmotion.workflows.identify.request import Operation, Request, fit_series


def identify_impact(setup: ImpactSetup, request: Request) -> ImpactResult:
    """Return the force of the blow (N), with its peak, impulse and contacts."""
    signals = request.signals(setup.wanted)
    known = request.signals(setup.wanted_known) if setup.known_force else None
    found = impact.identify(setup, signals, known, request.options.method)
    flags = [*(known.flags if known else ()), *found.flags]
    series, at = fit_series(signals, setup.wanted, found.outcome), int(np.abs(found.force).argmax())
    return ImpactResult(
        **request.common(setup, signals, found.outcome, flags, found.verdicts) | {"iterations": found.passes},
        series=ImpactSeries(**series, force=found.force, force_std=found.force_std) if request.options.series else None,
        peak=found.force[at],
        peak_std=None if found.force_std is None else found.force_std[at],
        impulse=sum(contact.impulse for contact in found.contacts),
        contact_time=sum(contact.end - contact.begin for contact in found.contacts),
        contacts=found.contacts,
    )


OPERATION = Operation(ImpactSetup, ImpactResult, identify_impact)
