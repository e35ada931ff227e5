"""Simulated cases whose truth is known: each module has a `build` that gives a Case."""

from importlib import import_module
from typing import TYPE_CHECKING

from kalmotion.kinds import KINDS

if TYPE_CHECKING:
    from kalmotion.examples.case import Case

NAMES = ("samtac", "station", "event", "catalogue", *KINDS)


def build(name: str) -> "Case":
    """Return the example of this name, which is one of NAMES."""
    case: Case = import_module(f"{__name__}.{name.replace('-', '_')}").build()
    return case
