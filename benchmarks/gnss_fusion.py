"""Displacement at GNSS samples that were withheld: the accelerometer alone, GNSS alone, and both.

    python benchmarks/gnss_fusion.py FOLDER

FOLDER holds STATION.mseed in m/s² and STATION_gnss.csv. One GNSS sample in five, or in ten, is given; the
rest are the truth. Each rival gets the azimuths that the fusion found, and the zero that suits it best.
"""

import re
import sys
from pathlib import Path

import numpy as np
from scipy import interpolate

import kalmotion


def errors(record: Path, table: Path, every: int) -> np.ndarray:
    """Root mean square, in m, over the three components."""
    header, *rows = table.read_text().splitlines()
    time, east, north, up = np.loadtxt(rows, delimiter=",").T
    given = np.arange(time.size) % every == 0
    options = {"units": "m/s2", "offset": "keep", "periods": 1}
    alone = kalmotion.correct(record, **options).channels
    fused = kalmotion.correct(record, "\n".join([header, *rows[::every]]).encode(), **options).channels
    variances = []
    for name, channel in fused.items():
        (message,) = (flag.message for flag in channel.flags if flag.code == "gnss_fused")
        azimuth = np.radians(float(found[1])) if (found := re.search(r"azimuth ([\d.]+)", message)) else None
        truth = up if azimuth is None else north * np.cos(azimuth) + east * np.sin(azimuth)
        own_time = np.arange(channel.displacement.size) / channel.sampling_rate
        withheld = ~given & (time > 0) & (time < min(own_time[-1], time[given][-1]))
        estimates = (
            np.interp(time, own_time, alone[name].displacement),
            interpolate.PchipInterpolator(time[given], truth[given])(time),
            np.interp(time, own_time, channel.displacement),
        )
        variances.append([np.var((estimate - truth)[withheld]) for estimate in estimates])
    return np.sqrt(np.mean(variances, axis=0))


def main() -> None:
    print("station  every  accelerometer  GNSS  fused  (cm)")
    for every in (5, 10):
        for table in sorted(Path(sys.argv[1]).glob("*_gnss.csv")):
            station = table.name.removesuffix("_gnss.csv")
            found = 100 * errors(table.with_name(f"{station}.mseed"), table, every)
            print("{:8} {:5} {:14.2f} {:5.2f} {:6.2f}".format(station, every, *found))


if __name__ == "__main__":
    main()
