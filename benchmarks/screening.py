"""Plants faults in the real records of an earthquake, and counts what the verdicts make of them.

    screening.py [FOLDER...] [--seed N] [--rounds N]

Each folder is an earthquake as earthquakes.py describes it. A fault's size and time are drawn anew for each station.
"""

import argparse
import io
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import obspy

import kalmotion
from earthquakes import lay_out
from kalmotion.results.correction import RecordResult

FAULTY_SHARE = 0.2  # of the stations, in each round


def noise_like(trace, rng):
    """The first five seconds over again, with new phases, so that it has the site's own spectrum."""
    quiet = trace.data[: round(5 * trace.stats.sampling_rate)]
    amplitude = np.abs(np.fft.rfft((quiet - quiet.mean()) * np.hanning(quiet.size), trace.stats.npts))
    noise = np.fft.irfft(amplitude * np.exp(2j * np.pi * rng.random(amplitude.size)), trace.stats.npts)
    return quiet.mean() + noise * max(quiet.std(), 1) / (noise.std() or 1)


def plant(kind, stream, peak_time, rng):
    """The stream with one fault. `peak_time` is that of its strongest horizontal shaking."""
    stream = stream.copy()
    horizontal = stream[rng.integers(2)]
    factor, sign = rng.uniform(10, 40), rng.choice([-1, 1])
    for trace in stream:
        trace.data = trace.data.astype(float)
    if kind == "noise alone":
        for trace in stream:
            trace.data = noise_like(trace, rng)
    elif kind == "a dead horizontal":
        horizontal.data = noise_like(horizontal, rng)
    elif kind == "one gain 10 to 40 times too low":
        horizontal.data /= factor
    elif kind == "all gains 10 to 40 times off":
        for trace in stream:
            trace.data *= factor**sign
    elif kind == "a clock 10 to 40 s off":
        for trace in stream:
            trace.stats.starttime += sign * factor
    elif kind == "clipped at 30 to 70% of the peak":
        middle = np.median(horizontal.data)
        limit = rng.uniform(0.3, 0.7) * np.abs(horizontal.data - middle).max()
        horizontal.data = horizontal.data.clip(middle - limit, middle + limit)
    elif kind == "a gap of 2 to 10 s over the peak":
        seconds = rng.uniform(2, 10)
        stream.cutout(peak_time - seconds / 2, peak_time + seconds / 2)
    elif kind == "data that end 1 to 8 s before the peak":
        stream.trim(None, peak_time - rng.uniform(1, 8))
    elif kind == "data that start 3 to 20 s after the peak":
        stream.trim(peak_time + rng.uniform(3, 20))
    for trace in stream:
        trace.data = trace.data.round()
    return stream


KINDS = (
    "noise alone",
    "a dead horizontal",
    "one gain 10 to 40 times too low",
    "all gains 10 to 40 times off",
    "a clock 10 to 40 s off",
    "clipped at 30 to 70% of the peak",
    "a gap of 2 to 10 s over the peak",
    "data that end 1 to 8 s before the peak",
    "data that start 3 to 20 s after the peak",
)
LATER, SOUND = "an origin 25 to 90 s late and 2 smaller", "sound"


def judged(streams, others) -> dict[str, RecordResult]:
    result = kalmotion.correct(*streams, others, periods=1)
    return {record.id.split(".")[1]: record for record in result.records}


def peak_time(record):
    strongest = max((each for each in record.channels if each.dip == 0), key=lambda each: each.measures.pga)
    return obspy.UTCDateTime(strongest.start_time) + np.abs(strongest.acceleration).argmax() / strongest.sampling_rate


def later_origin(path, rng):
    (event,) = catalogue = obspy.read_events(path)
    event.origins[0].time += rng.uniform(25, 90)
    event.magnitudes[0].mag -= 2
    content = io.BytesIO()
    catalogue.write(content, "QUAKEML")
    return content.getvalue()


def trials(earthquake, rounds, rng):
    """Each fault that was planted, with the verdict. A record that was refused counts as unusable."""
    whole = obspy.read(earthquake.raw / "*.mseed").select(channel="?N?").sort()
    streams = {code: whole.select(station=code) for code in sorted({trace.stats.station for trace in whole})}
    metadata, origin = sorted(earthquake.raw.glob("*.xml")), earthquake.folder / "origin.quakeml"
    sound = judged(streams.values(), [*metadata, origin])
    yield from ((SOUND, record.verdict) for record in sound.values())
    kinds = iter(KINDS * len(streams) * rounds)
    for _ in range(rounds):
        plan = dict(zip(rng.permutation(list(streams))[: round(FAULTY_SHARE * len(streams))], kinds, strict=False))
        faulty = {code: plant(kind, streams[code], peak_time(sound[code]), rng) for code, kind in plan.items()}
        found = judged((streams | faulty).values(), [*metadata, origin])
        yield from ((kind, found[code].verdict if code in found else "unusable") for code, kind in plan.items())
    for _ in range(max(1, rounds // 3)):
        found = judged(streams.values(), [*metadata, later_origin(origin, rng)])
        yield from ((LATER, record.verdict) for record in found.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    rng, counts = np.random.default_rng(args.seed), defaultdict(Counter)
    with tempfile.TemporaryDirectory() as scratch:
        for folder in args.folders or [None]:
            for kind, verdict in trials(lay_out(folder, Path(scratch)), args.rounds, rng):
                counts[kind][verdict] += 1
    print("| planted | records | unusable | doubtful | good |\n|---|---|---|---|---|")
    for kind in (*KINDS, LATER, SOUND):
        total = counts[kind].total()
        shares = (f"{counts[kind][verdict] / (total or 1):.0%}" for verdict in ("unusable", "doubtful", "good"))
        print(f"| {kind} | {total} | {' | '.join(shares)} |")


if __name__ == "__main__":
    main()
