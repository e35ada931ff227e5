"""What an example consists of."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.records.contents import Upload


@dataclass(frozen=True)
class Case:
    command: tuple[str, ...]  # what follows `kalmotion`, up to the files
    inputs: tuple[Upload, ...]
    options: dict[str, str]
    truth: Upload


def as_table(name: str, columns: dict[str, Floats], note: str = "") -> Upload:
    content, header = io.BytesIO(), f"# {note}\n" * bool(note) + ",".join(columns)
    np.savetxt(content, np.column_stack(list(columns.values())), "%.8g", ",", header=header, comments="")
    return Upload(name, content.getvalue())


def as_setup(setup: Mapping[str, object]) -> Upload:
    return Upload("setup.json", json.dumps(setup, indent=2).encode())
