"""Whether to believe an identification, in one word and a sentence."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

Level = Literal["good", "approximate", "unreliable"]


class Verdict(NamedTuple):
    level: Level
    reason: str  # whole sentences, in plain words


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """Return the worst verdict, with the reasons of all that are as bad."""
    listed = list(verdicts)
    level = max((each.level for each in listed), key=get_args(Level).index)
    return Verdict(level, " ".join(dict.fromkeys(each.reason for each in listed if each.level == level)))
