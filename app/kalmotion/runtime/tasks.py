"""A task and its result. Both lie in a folder, and never pass through the service."""

import zlib
from dataclasses import dataclass
from pathlib import Path

from kalmotion.core.errors import KalmotionError

RESULT = "result"


@dataclass(frozen=True)
class Task:
    """A request whose files are `input-0`, `input-1` and so on in its folder."""

    operation: str  # its route, less /v1/
    fields: dict[str, str]
    inputs: tuple[str, ...]  # the names under which they came
    stored: bool = False  # whether its result must outlast a crash, and be there in parts

    @property
    def files(self) -> list[str]:
        return [f"input-{at}" for at in range(len(self.inputs))]


@dataclass(frozen=True)
class Written:
    """What the file `result` is."""

    name: str
    media_type: str
    size: int
    crc32: int


def checksum(path: Path) -> int:
    """Return a file's CRC-32."""
    crc32 = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            crc32 = zlib.crc32(piece, crc32)
    return crc32


def damaged() -> KalmotionError:
    """Return the error for a stored result that is no longer what was written."""
    detail = "The stored result is missing or damaged, perhaps by a full disk or a restore. Submit the job again."
    return KalmotionError("result_damaged", detail)
