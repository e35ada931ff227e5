"""One motion, in m/s² at 100 Hz, written in the agencies' formats."""

import numpy as np

G = 9.80665


def columns(values, form, per_line):
    cells = [form % value for value in values]
    return "\n".join("".join(cells[at : at + per_line]) for at in range(0, len(cells), per_line))


def cosmos(motion, stage, channel=1, of=3, place=""):
    integers = {1: stage, 2: 1, 40: 2020, 42: 5, 43: 1, 44: 12, 45: 0, 54: 90}
    reals = {22: 2.0, 30: 0.0, 42: 1.25, 47: 2.0, 62: 10.0}
    unit, scale, form, described = [
        ("counts (50)", 1.25 * 2 / G / 2e-6, "%7.0f", "10I7"),
        ("g.     (02)", 1 / G, "%9.6f", "10f9.6"),
        ("cm/sec2(04)", 100, "%9.4f", "10F9.4"),
    ][stage]
    return f"""Some acceleration        (Format v01.20 with 13 text lines)
Statn No: 05- 1 Code:XX-STA  Somewhere
Recorder: Etna ( {of} Chns of  {of} at Sta)
Sta Chan {channel}: 90 deg (Rcrdr Chan  1) {place and "Location: " + place}
 100 Integer-header values follow on  10 lines, Format= (10I8)
{columns([integers.get(at, -999) for at in range(1, 101)], "%8d", 10)}
 100 Real-header values follow on  20 lines, Format= (5F15.6)
{columns([reals.get(at, -999) for at in range(1, 101)], "%15.6f", 5)}
   0 Comment line(s) follow
 {motion.size} acceleration pts, approx  90 secs, units={unit},Format=({described})
{columns(motion * scale, form, 10)}
End-of-data
"""


def csmip(motion, kind):
    head = """Uncorrected Accelerogram Data
1-A  Start time:  5/01/20, 12:00:  .0 UTC (GPS)
Station No. STA   34.063N, 117.785W
Chan  1:  90 Deg
"""
    if kind == "v1":
        line = f" {motion.size} Accelerogram points at 100 pts/sec in units of g .  Format: (8f9.6)"
        return f"{head}{line}\n{columns(motion / G, '%9.6f', 8)}\n/&\n"
    if kind == "v2":
        line = f" {motion.size} points of accel data equally spaced at  .010 sec, in cm/sec2. (8f10.5)"
        return f"Corrected accelerogram from\n{head}{line}\n{columns(100 * motion, '%10.5f', 8)}\n/&\n"
    pairs = np.column_stack([np.arange(motion.size) / 100, 10 * motion / G]).ravel()
    head += f"NO. OF POINTS = {motion.size}\nUNITS OF UNCOR ACCEL ARE SEC AND G/10.\n" + "    0\n" * 21
    return f"{head}{columns(pairs, '%7.3f', 10)}\n/&\n"


def geonet(motion, corrected):
    header = np.zeros(100)
    header[[8, 9, 18, 19, 33, 65]] = 2020, 5, 1, 12, motion.size, 0.01
    if corrected:
        header[[31, 39]] = 500, 5000
    text = ["Corrected accelerogram 1" if corrected else "Uncorrected accelerogram 1", "Site STA", *["-"] * 10]
    text += ["Component N90E", *["-"] * 3]
    return "\n".join([*text, columns(header, "%8g", 10), columns(1000 * motion, "%8.1f", 10), ""])


def peer(motion, old):
    count = f"{motion.size} 0.01000 NPTS, DT" if old else f"NPTS= {motion.size}, DT=   .0100 SEC,"
    return f"PEER\nQuake, 5/1/2020, STA, 90\nACCELERATION TIME SERIES IN UNITS OF G\n{count}\n" + (
        columns(motion / G, "% .5E", 5) + "\n"
    )


def esm(motion, processing):
    return f"""EVENT_NAME: Göksun
NETWORK: XX
STATION_CODE: STA
LOCATION:
DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS: {"20200501_120000.000" if processing == "none" else "01/05/2020 12:00:00.000"}
SAMPLING_INTERVAL_S: 0.010000
NDATA: {motion.size}
STREAM: HNE
UNITS: cm/s^2
DATA_TYPE: ACCELERATION
PROCESSING: {processing}
USER5:
{columns(100 * motion, "%.6f", 1)}
"""


def knet(motion):
    return f"""Origin Time       2020/05/01 21:00:00
Lat.              41.0
Long.             142.5
Depth. (km)       30
Mag.              6.2
Station Code      STA
Station Lat.      41.0
Station Long.     141.2
Station Height(m) 17
Record Time       2020/05/01 21:00:15
Sampling Freq(Hz) 100Hz
Duration Time(s)  {motion.size // 100}
Dir.              E-W
Scale Factor      2000(gal)/8388608
Max. Acc. (gal)   200.0
Last Correction   2020/05/01 21:00:00
Memo.
{columns(motion / 20 * 8388608 + 2400, "%8.0f ", 8)}
"""
