"""The Prefer header (RFC 7240, section 2)."""

import re
from collections.abc import Sequence

_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"?')  # a value, in which a comma separates nothing


def wants_async(headers: Sequence[str]) -> bool:
    """Return whether a Prefer line names respond-async. To mention it in a value or a parameter is not enough."""
    preferences = (part for header in headers for part in _QUOTED.sub('""', header).split(","))
    return any(re.split("[;=]", preference)[0].strip().lower() == "respond-async" for preference in preferences)
