"""When the kernels are compiled: a cache that is keyed on all their sources, and word of each compilation."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event


def key_cache_on_sources(kernel: Any) -> None:
    """Make the kernel's cache depend on every module that it imports from its own package.

    Numba stamps a cached kernel with its own file alone, though helpers and constants from others are built in. It has
    no public way to set the stamp of one function. test_compilation.py fails if this one stops working.
    """
    if hasattr(kernel, "py_func"):  # NUMBA_DISABLE_JIT leaves a plain function
        kernel._cache._cache_file._source_stamp = _digest_of_sources(kernel.py_func.__module__)


def _digest_of_sources(module: str) -> str:
    """SHA-256 of a module and of all that it imports from its own package, directly or not."""
    package = module.partition(".")[0]
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = getattr(sys.modules.get(name), "__file__", None)
        if path and name not in sources:
            sources[name] = Path(path).read_bytes()
            waiting += [each for each in _imported_names(sources[name]) if each.startswith(f"{package}.")]
    return hashlib.sha256(b"\0".join(sources[name] for name in sorted(sources))).hexdigest()


@cache
def _imported_names(source: bytes) -> list[str]:
    """What the absolute imports at a module's top level name. `from a import b` gives both a and a.b."""
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            names += [statement.module, *(f"{statement.module}.{alias.name}" for alias in statement.names)]
    return names


class _Announcer(event.Listener):
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self._depth = 0

    def on_start(self, started: Any) -> None:
        if self._depth == 0:  # the helpers of a kernel are compiled inside it
            function = started.data["dispatcher"].py_func
            self._announce(f"{function.__module__}.{function.__name__}")
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1


@contextmanager
def announcing_compilations(announce: Callable[[str], None]) -> Iterator[None]:
    """Call `announce` with the full name of each kernel that is not in the cache, before it is compiled."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        yield
