"""A whole earthquake in one request, to a service with one worker and to one with two, in alternation.

python benchmarks/workers.py [EARTHQUAKE_FOLDER]

earthquakes.py describes the folder. It fails if two workers are not 1.7 times as fast on a real earthquake.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from earthquakes import lay_out

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from serving import running_service

LEAST_SPEED_UP, ROUNDS = 1.7, 3


def speed_up(source: Path | None, scratch: Path) -> float:
    contents = [path.read_bytes() for path in lay_out(source, scratch).files]
    for name in ("one", "two"):
        (scratch / name).mkdir()
    with running_service(scratch / "one", workers=1) as one, running_service(scratch / "two", workers=2) as two:
        answers = [
            [service.correct(*contents, series="false").raise_for_status() for service in (one, two)]
            for _ in range(ROUNDS + 1)  # the first round warms both
        ]
    alone, together = np.median([[answer.elapsed.total_seconds() for answer in pair] for pair in answers[1:]], axis=0)
    records = [answer.json()["records"] for answer in answers[-1]]
    if records[0] != records[1]:
        sys.exit("One worker and two gave different records.")
    ratio = alone / together
    print(f"{len(records[0])} stations: {alone:.1f} s on one worker, {together:.1f} s on two: {ratio:.2f} times")
    return ratio


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    with tempfile.TemporaryDirectory() as name:
        ratio = speed_up(folder, Path(name))
    sys.exit(bool(folder and ratio < LEAST_SPEED_UP))
