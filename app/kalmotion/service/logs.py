"""One JSON object a line. No log holds a key, a traceback or an exception's text, which may quote an upload."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage().partition("Traceback (most")[0].strip() or "an error occurred",
            "request_id": request_id.get(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        return json.dumps({name: value for name, value in entry.items() if value is not None}, default=str)


class TerminalFormatter(JsonFormatter):
    """For a person who watches the start: a notice that has no fields is shown as its words alone."""

    def format(self, record: logging.LogRecord) -> str:
        line = super().format(record)
        entry = json.loads(line)
        is_notice = entry.keys() == {"time", "level", "message"} and record.levelno == logging.INFO
        return str(entry["message"]) if is_notice and entry["message"].isprintable() else line


def log_as_json() -> None:
    """Send every log and warning to stderr in this form."""
    handler = logging.StreamHandler()
    handler.setFormatter(TerminalFormatter() if handler.stream.isatty() else JsonFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs each address, and a webhook's may hold a token
