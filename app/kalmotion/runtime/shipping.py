"""A folder's files in pieces, for a worker on another machine."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from kalmotion.core.errors import KalmotionError

PIECE = 4 << 20  # bytes


@dataclass(frozen=True)
class Piece:
    name: str  # of its file, from the folder
    position: int
    content: bytes


@dataclass(frozen=True)
class Shipment:
    outcome: object
    pieces: list[Piece]


def pieces_of(folder: Path, names: Iterable[str]) -> Iterator[Piece]:
    """Yield these files, a piece at a time."""
    for name in names:
        with (folder / name).open("rb") as file:
            for position in range(0, (folder / name).stat().st_size or 1, PIECE):
                yield Piece(name, position, file.read(PIECE))


def put(folder: Path, piece: Piece) -> None:
    """Add a piece to its file. A file's pieces come in order."""
    path = folder / piece.name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab" if piece.position else "wb") as file:
        file.write(piece.content)


def run_there(
    last: list[Piece], function: Callable[..., object], arguments: tuple[object, ...], *earlier: list[Piece]
) -> Shipment:
    """Return what `function` gives in a folder of the pieces, with the files that it adds."""
    with tempfile.TemporaryDirectory(prefix="kalmotion-") as name:
        folder, pieces = Path(name), [piece for batch in (*earlier, last) for piece in batch]
        for piece in pieces:
            put(folder, piece)
        outcome = function(folder, *arguments)
        there = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
        return Shipment(outcome, list(pieces_of(folder, sorted(there - {piece.name for piece in pieces}))))


def outcome_of(shipment: Shipment | KalmotionError) -> tuple[object, int] | KalmotionError:
    """Return the outcome, and how many pieces there are to fetch."""
    return shipment if isinstance(shipment, KalmotionError) else (shipment.outcome, len(shipment.pieces))


def piece_of(shipment: Shipment, number: int) -> Piece:
    """Return one piece of what a task wrote."""
    return shipment.pieces[number]
