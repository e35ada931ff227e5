"""Write app/kalmotion/events/coast.npz from Natural Earth's land at 1:50 million, as npm's world-atlas 2.0.2 has it.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python scripts/make_coast.py package/land-50m.json
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

from kalmotion.earthquake import coast

CREDIT = "Made with Natural Earth (public domain), by way of Michael Bostock's world-atlas 2.0.2."


def shores(topology):
    """TopoJSON's arcs in degrees, without the edges that only close a polygon at the date line or the pole."""
    scale, translate = (np.array(topology["transform"][name]) for name in ("scale", "translate"))
    for arc in topology["arcs"]:
        line = []
        for start, end in pairwise(np.cumsum(arc, axis=0) * scale + translate):
            if abs(end[0] - start[0]) > 180:
                # The shore crosses the date line: finish this side, and go on from the other.
                turn = np.array([360 * np.sign(start[0]), 0])
                if min(start[1], end[1]) > -89:
                    yield np.array([*(line or [start]), end + turn])
                line = []
            elif min(start[1], end[1]) < -89 or min(abs(start[0]), abs(end[0])) > 179.999:
                yield np.array(line)
                line = []
            else:
                line += [end] if line else [start, end]
        yield np.array(line)


if __name__ == "__main__":
    lines = [line for line in shores(json.loads(Path(sys.argv[1]).read_text())) if len(line) > 1]
    points = np.round(np.concatenate(lines) / coast.STEP).astype(np.int32)
    np.savez_compressed(
        Path(coast.__file__).with_suffix(".npz"),
        steps=np.diff(points, axis=0, prepend=0).T.astype(np.int32, order="C"),  # small numbers compress well
        starts=np.cumsum([len(line) for line in lines[:-1]], dtype=np.int32),
        credit=CREDIT,
    )
