"""Errors that a user can act on, and doubts that do not stop the work."""

from pydantic import BaseModel, ConfigDict, Field, ValidationError


class KalmotionError(Exception):
    """A stable `code`, and a `detail` that names the cause and the remedy."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class InputError(KalmotionError):
    """A file or an option cannot be used."""


class LimitError(InputError):
    """The input is past a limit that a setting states."""


class Value(BaseModel):
    """Base of the immutable models that users write or read."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class Flag(Value):
    """A doubt about the result that it stands beside."""

    code: str
    message: str
    intervals: tuple[tuple[float, float], ...] = Field(default=())
    """Where it applies, as pairs of seconds after the channel's `start_time`; empty for the whole channel."""


class Skipped(Value):
    """A file or a channel that was left out."""

    source: str
    code: str
    message: str

    @classmethod
    def because(cls, source: str, error: KalmotionError) -> "Skipped":
        """Return the entry that says `source` was left out for this error."""
        return cls(source=source, code=error.code, message=error.detail)


def in_words(intervals: tuple[tuple[float, float], ...], most: int = 3) -> str:
    """Return text such as "1.50 s, 48.00-49.50 s and 2 more places"."""
    times = [f"{begin:.2f} s" if begin == end else f"{begin:.2f}-{end:.2f} s" for begin, end in intervals[:most]]
    return ", ".join(times) + (f" and {len(intervals) - most} more places" if len(intervals) > most else "")


def describe(error: ValidationError, most: int = 5) -> str:
    """Return each fault as `path.to[0].key: cause`."""
    faults = []
    for fault in error.errors()[:most]:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
        cause = "unknown key" if fault["type"] == "extra_forbidden" else fault["msg"].removeprefix("Value error, ")
        faults.append(f"{shorten(path)}: {shorten(cause, 300)}" if path else cause)
    return "; ".join(faults)


def shorten(text: str, most: int = 80) -> str:
    """Return users' text, cut to a length that suits a message."""
    return text if len(text) <= most else text[: most - 1] + "…"
