"""Samples that wait for their turn. Past a size they wait on disk, so that memory follows one record and not all."""

import tempfile
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from kalmotion.core.arrays import Floats

IN_MEMORY = 32 << 20  # bytes


class OnDisk(NamedTuple):
    position: int  # bytes
    size: int  # samples


StoredSamples = Floats | OnDisk


class SampleStore:
    def __init__(self, folder: Path | None = None) -> None:
        """The file, if one is needed, has no name in `folder` and goes with this object."""
        self._folder = folder
        self._held = 0
        self._file: IO[bytes] | None = None

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def put(self, samples: Floats) -> StoredSamples:
        """Keep the samples, and return what `get` finds them by."""
        self._held += samples.nbytes
        if self._held <= IN_MEMORY:
            return samples
        self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        position = self._file.seek(0, 2)
        self._file.write(np.ascontiguousarray(samples, np.float64).data)
        return OnDisk(position, samples.size)

    def get(self, samples: StoredSamples, part: slice = slice(None)) -> Floats:
        """Return a part of the samples that were kept."""
        if not isinstance(samples, OnDisk):
            return samples[part]
        assert self._file is not None
        start, stop, _ = part.indices(samples.size)
        self._file.seek(samples.position + 8 * start)
        return np.frombuffer(self._file.read(8 * max(0, stop - start)), np.float64)
