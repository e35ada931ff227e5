"""Records and options that keep a service busy for a moment, or for as long as a test needs."""

import numpy as np

from simulate import recorded, saved, trace

SHORT = saved(trace(recorded(seconds=30, onset=8)))
LONG = saved(trace(np.tile(recorded(), 30).astype(np.float32)))
QUICK = {"units": "m/s2", "series": "false", "periods": "1"}
ENDLESS = QUICK | {"periods": ",".join(["0.02"] * 2000), "damping": ",".join(str(at / 1e4) for at in range(10))}
