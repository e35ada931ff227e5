"""A corrected station beside an earthquake, and variants of it, to write for ShakeMap."""

from datetime import UTC, datetime

import kalmotion
from kalmotion.core.errors import Flag
from kalmotion.domain.place import Origin, Station
from kalmotion.results.verdicts import judged
from simulate import recorded, trace

ORIGIN = Origin(
    id="smi:x/query?eventid=ab12",
    time=datetime(2020, 1, 2, 3, 4, 5, 600_000, UTC),
    latitude=35.5,
    longitude=-117.5,
    depth=8200.0,
    magnitude=6.1,
    name='<Near> "A" & B\0',
)


def corrected(**options):
    traces = [trace(recorded(seed, peak=1 + seed), f"HN{letter}") for seed, letter in enumerate("ENZ")]
    result = kalmotion.correct(traces, units="m/s2", **options)
    record = result.records[0].model_copy(update={"station": Station(latitude=35.6, longitude=-117.4)})
    return result.model_copy(update={"event": ORIGIN, "records": (record,)})


def variant(result, sensor, letters="ENZ", flags=(None, None, None), order=(0, 1, 2), **changes):
    channels = []
    for letter, code, at in zip(letters, flags, order, strict=False):
        update = {"id": sensor + letter, "flags": (Flag(code=code, message=f"It is {code}."),) if code else ()}
        channels.append(result.records[0].channels[at].model_copy(update=update | changes))
    return judged(result.records[0].model_copy(update={"id": sensor, "channels": tuple(channels)}))
