"""Keeping a worker small and quick. A batch's files for an hour of record are 200 MB, and a pickle would double it."""

import ctypes
import pickle
import platform
from collections import deque
from types import SimpleNamespace

PIECE = 8 << 20
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of mallopt, in glibc's malloc.h


def give_back_freed_arrays() -> None:
    """Make glibc reuse the arrays of an ordinary task without asking the kernel, and give larger ones back."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_MMAP_THRESHOLD, 16 << 20)
        library.mallopt(_TRIM_THRESHOLD, 128 << 20)


class Parcel:
    """A pickle that is handed over a piece at a time. Large bytes in it are not copied until their turn."""

    def __init__(self) -> None:
        self._parts: deque[memoryview] = deque()

    def pack(self, content: object) -> None:
        """Pickle `content`, in place of what is left."""
        self._parts.clear()
        sink = SimpleNamespace(write=lambda part: self._parts.append(memoryview(part)))
        pickle.dump(content, sink, protocol=4)

    def next_piece(self) -> tuple[bytes, bool]:
        """Return the next piece, and whether more follow."""
        taken, room = [], PIECE
        while self._parts and room:
            part = self._parts.popleft()
            if len(part) > room:
                self._parts.appendleft(part[room:])
            taken.append(part[:room])
            room -= len(taken[-1])
        return b"".join(taken), bool(self._parts)
