"""Long work says how far it is. Whoever runs it may listen, and may stop it by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def current() -> Listener | None:
    """Return whoever listens now."""
    return _listener.get()


def report(share: float) -> None:
    """Say that this share of the work, from 0 to 1, is done."""
    if listener := _listener.get():
        listener(min(max(share, 0.0), 1.0))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send what is reported inside to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def part(begin: float, end: float) -> Iterator[None]:
    """Make what is reported inside run from `begin` to `end` of the whole."""
    report(begin)
    outer = _listener.get()
    with listening(outer and (lambda share: outer(begin + share * (end - begin)))):
        yield
