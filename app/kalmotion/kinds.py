"""The registry of identifications. The routes, the commands, the page and the examples are all made from it.

A new kind is its package under `identification`, a module in `workflows.identify` and `examples`, and an entry.
This module loads no numerical library, so that `--help` is quick.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

LIKELIHOOD = "likelihood"


@dataclass(frozen=True)
class Kind:
    name: str  # in the route and the command
    label: str  # in the page's menu
    title: str
    summary: str
    units: Mapping[str, str]  # of its numbers, by the end of their paths
    methods: Mapping[str, str] = field(default_factory=dict)  # beside the default, with their titles
    formats: Mapping[str, str] = field(default_factory=dict)  # beside json, csv and html

    @property
    def module(self) -> str:
        return self.name.replace("-", "_")


_SHARED = {"circular_frequency": "rad/s", "frequency": "Hz", "begin": "s", "end": "s", "position": "m"}

_STRUCTURES = (
    Kind(
        "modes",
        "Modes",
        "Identify modes",
        "Frequencies, damping and shapes from the channels alone, in ambient vibration or across earthquakes.",
        units={},
    ),
    Kind(
        "building",
        "Building",
        "Identify a building",
        "The stiffness and damping of each storey, the modes, and the ground motion, from sensors on its floors.",
        units={
            "rayleigh.mass": "1/s",
            "rayleigh.stiffness": "s",
            "stiffness": "N/m",
            "damping": "N·s/m",
            "mass": "kg",
            "peak_drift": "m",
            "residual_drift": "m",
            "time": "s",
            "peak_displacement": "m",
            "peak_acceleration": "m/s²",
        },
        methods={"coda": "From the coda, as in the paper"},
    ),
    Kind(
        "moving-load",
        "Moving load",
        "Identify a span and its moving load",
        "The span's modes, and the weight and speed of what crosses it.",
        units={
            "bending_stiffness": "N·m²",
            "mass_per_length": "kg/m",
            "weight_over_mass": "N·m/kg",
            "weight": "N",
            "speed": "m/s",
            "entry_time": "s",
            "distance": "m",
        },
    ),
    Kind(
        "impact",
        "Impact",
        "Identify an impact force",
        "The force of a blow, with its band, peak, impulse and contact time, from the response of a structure.",
        units={"beam.damping": "N·s/m²", "modulus": "Pa", "peak": "N", "impulse": "N·s", "contact_time": "s"},
        methods={"type1": "The paper's type 1", "type2": "The paper's type 2"},
    ),
    Kind(
        "rock",
        "Rock",
        "Identify the rock ahead of a tunnel face",
        "Young's modulus of each layer, from a blast. The example takes about a quarter of a minute.",
        units={"young_modulus": "Pa", "thickness": "m"},
        formats={"vtk": "VTK, for ParaView"},
    ),
)
STRUCTURES = {kind.name: kind for kind in _STRUCTURES}
CALIBRATION = Kind(
    "calibration",
    "Calibration",
    "Calibrate an instrument",
    "Its constants, from a shake-table test, and which of them the test determines.",
    units={"slow_poles": "rad/s", "resistance": "Ω", "capacitance": "F", "sensitivity": "output per m/s²"},
)
KINDS = STRUCTURES | {CALIBRATION.name: CALIBRATION}

_STATED = _SHARED | {end: unit for kind in KINDS.values() for end, unit in kind.units.items()}
UNITS = {end: _STATED[end] for end in sorted(_STATED, key=len, reverse=True)}  # the longest ending that fits counts
