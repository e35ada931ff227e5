"""What can go wrong with a task apart from its input, and the one rule for trying again.

A task whose worker dies is run once more at once. A fault that then remains costs its own item and no other, unless it
is one that every item would meet. Whoever keeps state tries such an item again in its next run.
"""

import logging
import re
import sqlite3
import traceback

from kalmotion.core.errors import KalmotionError

PASSING = ("worker_died", "time_limit", "limit_exceeded", "internal_error")  # the same input may succeed another time
OF_EVERY_ITEM = ("scheduler_unreachable", "worker_outdated", "no_workers")

log = logging.getLogger(__name__)


class WorkerDiedError(KalmotionError):
    """The process ended in the middle of a task."""


def died() -> WorkerDiedError:
    """Return the error for a task that lost its worker. Only a second loss reaches the user."""
    detail = "The worker process died twice, perhaps for lack of memory. Try again; if it recurs, send less at a time."
    return WorkerDiedError("worker_died", detail)


def past_time(seconds: float) -> KalmotionError:
    """Return the error for a task that ran too long."""
    detail = f"The work took over {seconds:g} s. Send less at a time, or raise KALMOTION_TASK_SECONDS."
    return KalmotionError("time_limit", detail)


def own_fault(error: Exception) -> KalmotionError:
    """Return what to say of one item that failed. Raise the error if the other items would fail too."""
    if isinstance(error, OSError | sqlite3.Error) or getattr(error, "code", None) in OF_EVERY_ITEM:
        raise error
    return error if isinstance(error, KalmotionError) else unexpected(error)


def unexpected(error: BaseException) -> KalmotionError:
    """Return what the user is told of a fault of ours, and log its kind and the line where it arose."""
    frames = "".join([*traceback.format_tb(error.__traceback__), str(error.__cause__)])  # a worker's come as the cause
    places = re.findall(r'File ".*?kalmotion[/\\]([\w/\\]+\.py)", line (\d+)', frames)
    log.error(
        "internal error", extra={"cause": type(error).__name__, "place": ":".join(places[-1]) if places else None}
    )
    return KalmotionError("internal_error", "kalmotion failed. Please report it, with the files that you sent.")
