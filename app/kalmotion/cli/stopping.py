"""Ending a long command cleanly when the system asks."""

import signal


def interrupt_on_sigterm() -> None:
    """Make SIGTERM act as Ctrl-C does, which asyncio turns into a cancellation."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a script's background jobs start with it ignored
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
