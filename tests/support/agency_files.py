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


def pairs(motion, uneven):
    """Times and values. A trace from film has more points where the hand chose them."""
    even = np.arange(motion.size) / 100
    time = np.union1d(even, even[:-1:7] + 0.004) if uneven else even
    return np.column_stack([time, np.interp(time, even, motion)]).ravel()


def smc(motion, kind):
    values = 100 * motion if kind in ("raw", "corrected") else pairs(100 * motion, uneven=kind == "film")
    integers = {2: 2020, 3: 122, 4: 12, 5: 0, 6: 0, 13: 90, 14: 90, 16: 1, 17: values.size, 30: 1234}
    reals = {3: 35.5, 4: -117.25, 5: 8.0, 6: 6.4, 11: 34.25, 12: -118.5, 13: 120.0}
    if values.size == motion.size:
        reals[2] = 100.0
    text = ["2 CORRECTED ACCELEROGRAM" if kind == "corrected" else "1 UNCORRECTED ACCELEROGRAM", "*", "1234"]
    text += ["     2020  05  01    1159 Some Valley", "*", "station = Somewhere   component=  90", *["*"] * 5]
    text += [columns([integers.get(at, -32768) for at in range(1, 49)], "%10d", 8)]
    text += [columns([reals.get(at, 1.7e38) for at in range(1, 51)], "%15.7E", 5), "| A comment"]
    return "\n".join([*text, columns(values, "%10.4f", 8), ""])


def caltech_numbers(reals, form="%10.3f", per_line=8):
    return columns([0] * 100, "%5d", 16) + "\n" + columns([reals.get(at, 0) for at in range(50)], form, per_line)


def usc(motion, volume):
    head = f"""FILE  1 OF UNCORRECTED ACCELEROGRAM DATA OF VOLUME I:
SOME VALLEY EARTHQUAKE
MAY 1, 2020 -1159 GMT
STATION USC# 0016   34 15 00N, 118 30 00W
COMP N90E
EPICENTER - 35 30 00N, 117 15 00W
NO. OF POINTS = {motion.size}
UNITS ARE SEC AND G/10
RMS ACCLN. OF COMPLETE RECORD = .1 G/10
{caltech_numbers({11: 6.4, 13: 8})}
"""
    if volume == 1:
        values = pairs(10 * motion / G, uneven=False)
        return head + "".join(f" {line}\n" for line in columns(values, "%7.3f", 10).split("\n"))
    line = f" {motion.size} POINTS OF ACCEL DATA EQUALLY SPACED AT  .010 SEC.  (UNITS: CM/SEC/SEC)"
    return f"CORRECTED ACCELEROGRAM  IBB1\n{head}{line}\n{columns(100 * motion, '%10.3f', 8)}\n"


def bhrc(motion, label="T", azimuths="L 0   T 90"):
    return f"""* VOL1DS FILE:  1234/01
Inst Type = SSA-2
Origin Time : 2020/05/01   11:59:00
COMP {label}3
Somewhere  Station  34.250 N 118.500 W   Altitude 120m   Azimuth {azimuths}
Epicenter 35.500 N 117.250 W   FD 8 Km  mb5.9  Ms  Mw6.4  M  ML
NO. OF POINTS = {motion.size}
UNITS ARE SECONDS AND G/10
{caltech_numbers({8: 100})}
{columns(10 * motion / G, "%13.6E", 10)}
/&
"""


def three_columns(motion):
    """Up, north and east. They differ, so that a reader that mixes them up is found out."""
    return 100 * np.column_stack([motion / 4, -motion / 2, motion])


def cwa(motion):
    rows = np.column_stack([np.arange(motion.size) / 100, three_columns(motion)])
    return f"""#Earthquake Information
#Origin Time(GMT+08): 2020/05/01-19:59:00
#EpicenterLongitude(E): -117.25
#EpicenterLatitude(N): 35.5
#Depth(km): 8.0
#Magnitude(Ml): 6.4
#StationCode: STA
#StationLongitude(E): -118.5
#StationLatitude(N): 34.25
#StartTime(GMT+08): 2020/05/01-20:00:00.000
#RecordLength(sec): {motion.size // 100}
#SampleRate(Hz): 100
#AmplitudeUnit:  gal. DCoffset(corr)
#DataSequence: Time U(+); N(+); E(+)
#Data: 4F10.3
{columns(rows.ravel(), "%10.3f", 4)}
"""


def unam(motion):
    ruler = "---------+" * 8
    return f"""ARCHIVO ESTANDAR DE ACELERACION:
CLAVE DE LA ESTACION                   : STA
COORDENADAS DE LA ESTACION             : 34.2500 LAT. N
                                       : 118.5000 LONG. W
ALTITUD (msnm)                         : 120
ORIENTACION C1-C6 (rumbo;orientacion)  : /V/N00E/N90E
VEL. DE MUESTREO, C1-C6 (muestras/s)   : /100/100/100
FECHA DEL SISMO [GMT]                  : 2020/05/01
HORA EPICENTRO (GMT)                   : 11:59:00
MAGNITUD(ES)                           : /Mb=5.9/Mw=6.4
COORDENADAS DEL EPICENTRO              : 35.500 LAT. N
                                       : 117.250 LONG. W
PROFUNDIDAD FOCAL (Km)                 : 8
HORA DE LA PRIMERA MUESTRA (GMT)       : 12:00:00.00
NUM. TOTAL DE MUESTRAS, C1-C6          : /{motion.size}/{motion.size}/{motion.size}
UNIDADES DE LOS DATOS                  : Gal (cm/s/s)
FORMATO DATOS (FORTRAN,10 campos/dato) : 3F10.4
DATOS DE ACELERACION:
{ruler}
   CANAL-1   CANAL-2   CANAL-3
         V      N00E      N90E
{ruler}
{columns(three_columns(motion).ravel(), "%10.4f", 3)}
"""


def afad(motion):
    return f"""STRONG GROUND MOTION RECORDS OF TURKIYE
EARTHQUAKE DATE         : 2020/05/01 11:59:00 (GMT)
EPICENTER COORDINATES   : 35.5000N-117.2500W
EARTHQUAKE DEPTH (km)   : 8.0
EARTHQUAKE MAGNITUDE    : 6.4 ML
STATION ID              : 1234
STATION COORDINATES     : 34.2500N-118.5000W
STATION ALTITUDE (m)    : 120
RECORD TIME             : 01/05/2020 12:00:00.000000 (GMT)
NUMBER OF DATA          : {motion.size}
SAMPLING INTERVAL (sec) : 0.01
RAW PGA VALUES (gal)    : (N-S) 100.0 (E-W) 200.0 (U-D) 50.0
     N-S          E-W          U-D
{columns(three_columns(motion)[:, [1, 2, 0]].ravel(), "%13.6f", 3)}
"""


def itaca(motion, label="WE"):
    return f"""Event Date & Time             : 2020-05-01 11:59:00
Station Code / Name           : STA / Somewhere
Orientation                   : {label}
Filter Cut-off Frequency (Hz) : 0.10 - 40.00
Time Increment (s)            : 0.010
Number of Data                : {motion.size}
Accelaration time series in m/s/s
{columns(motion, "%14.7E", 5)}
"""


def jma(motion):
    rows = "\n".join(f"{north:.3f},{east:.3f},{up:.3f}" for up, north, east in three_columns(motion))
    return f"""SITE CODE= 123テスト,34.25,-118.5
 LAT.=   34.2500
 LON.= -118.5000
 SAMPLING RATE= 100Hz
 UNIT  = gal(cm/s/s)
INITIAL TIME = 2020 05 01 21 00 00
 NS,EW,UD
{rows}
"""


def timed(motion, separator):
    return "\n".join(f"2020-05-01T12:00:{at / 100:09.6f}{separator}{value:+.6e}" for at, value in enumerate(motion))


def listing(motion, kind):
    head = (
        f"TIMESERIES XX_STA__HNE_D, {motion.size} samples, 100 sps, 2020-05-01T12:00:00.000000, {kind}, FLOAT, M/S**2"
    )
    rows = timed(motion, "  ") if kind == "TSPAIR" else columns(motion, "%+.6e\t", 6)
    return f"{head}\n{rows}\n"


def geocsv(motion):
    return f"""# dataset: GeoCSV 2.0
# delimiter: ,
# SID: XX_STA__HNE
# sample_count: {motion.size}
# sample_rate_hz: 100
# start_time: 2020-05-01T12:00:00.000000Z
# latitude_deg: 34.25
# longitude_deg: -118.5
# elevation_m: 120
# azimuth_deg: 90
# dip_deg: 0
# scale_factor: 400000
# scale_units: M/S**2
# field_unit: UTC, COUNTS
# field_type: datetime, FLOAT
Time, Sample
{timed(4e5 * motion, "Z, ")}
"""


def csmip_1990s(motion):
    return f"""UNCORRECTED ACCELEROGRAM DATA
SOME VALLEY EARTHQUAKE
MAY 1, 2020 04:59 PDT    (ORIGIN(USGS): 05/01/20, 11:59:00.0 UTC)
TRIGGER TIME: 05/01/20, 12:00:00.0 UTC
STATION NO. 12345   34.250N, 118.500W     SSA-1  S/N 0245
CHAN  1:  90 DEG
HYPOCENTER(USGS): 35.500N,117.250W, H=8KM.   MS=6.6(NEIC), MW=6.4(CIT)
 {motion.size} POINTS OF ACCEL DATA EQUALLY SPACED AT  .010 SEC.  (UNITS: G)
{columns(motion / G, "%9.6f", 8)}
/&
"""
