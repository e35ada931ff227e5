"""What an example consists of."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats
from kalmotion.io.contents import Upload

LINE = 100


@dataclass(frozen=True)
class Case:
    command: tuple[str, ...]  # what follows `kalmotion`, up to the files
    inputs: tuple[Upload, ...]
    options: dict[str, str]
    truth: Upload


def as_table(name: str, columns: dict[str, Floats], note: str = "") -> Upload:
    """Return the columns as a CSV file, under a comment if there is a `note`."""
    content = io.BytesIO()
    header = (f"# {note}\n" if note else "") + ",".join(columns)
    np.savetxt(content, np.column_stack(list(columns.values())), "%.8g", ",", header=header, comments="")
    return Upload(name, content.getvalue())


def as_setup(setup: Mapping[str, object]) -> Upload:
    """Return the setup as the file setup.json."""
    return Upload("setup.json", f"{_laid_out(setup, 0)}\n".encode())


def _laid_out(part: object, depth: int) -> str:
    """JSON that is easy to edit: what fits on a line stays on one."""
    line = json.dumps(part)
    if (depth and len(line) <= LINE) or not isinstance(part, dict | list):
        return line
    names = [f"{json.dumps(name)}: " for name in part] if isinstance(part, dict) else [""] * len(part)
    values = part.values() if isinstance(part, dict) else part
    items = (
        f"{'  ' * (depth + 1)}{name}{_laid_out(value, depth + 1)}" for name, value in zip(names, values, strict=True)
    )
    return "\n".join([line[0], ",\n".join(items), "  " * depth + line[-1]])


def band_limited(shaking: Floats, rate: float, lowpass: float, highpass: float, highpass_order: int = 3) -> Floats:
    """Return the shaking between two causal Butterworth filters (corners in Hz), scaled to a peak of 1."""
    for order, corner, kind in ((2, lowpass, "low"), (highpass_order, highpass, "high")):
        shaking = signal.sosfilt(signal.butter(order, corner, kind, fs=rate, output="sos"), shaking)
    return np.asarray(shaking / np.abs(shaking).max())
