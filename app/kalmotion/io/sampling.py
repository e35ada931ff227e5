"""Sampling rates that were stored with too few digits, and breaks in the sampling."""

LONGEST_BREAK = 60.0  # s: segments further apart are separate records


def simplest_rate(interval: float, relative_error: float) -> float:
    """Return the rate (Hz) with the fewest digits, in itself or its interval, that may have become `interval`."""
    for digits in range(1, 10):
        for rate in (float(f"{1 / interval:.{digits}g}"), 1 / float(f"{interval:.{max(1, digits - 1)}g}")):
            if abs(rate * interval - 1) <= relative_error:
                return float(f"{rate:.14g}")
    return 1 / interval
