"""Volume 1 of Iran's Building and Housing Research Center. It gives no time for the first sample."""

import re
from collections.abc import Iterator

from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import caltech, fields, film, naming, phrases

FIRST_LINE = r"\* *VOL1\w* FILE:"
RATE_LINE = 8  # of the numeric header, from 0: the second line of reals starts with the rate
COLUMNS = (10, 13)


def detect(head: str) -> bool:
    """Return whether it is BHRC's volume 1."""
    return re.match(FIRST_LINE, head.lstrip()) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return each channel, in the unit that the header states."""
    for block in fields.blocks(upload, FIRST_LINE):
        units_line = fields.field(r"^ *UNITS ARE.*", block, "the unit")
        header, below = block[: units_line.end()], fields.lines_after(units_line)
        lines = [line for line in below[caltech.NUMERIC_HEADER_LINES :] if "/&" not in line]
        samples, flags = fields.samples_in(upload, context, lines, caltech.stated_count(header), COLUMNS)
        series = film.from_even(samples, float(below[RATE_LINE].split()[0]), header)
        label = fields.field(r"^ *COMP +([A-Z])", header, "the channel's direction")[1]
        site = re.search(r"Station +\d.*", header)
        place = site[0] if site else ""
        orientation = _orientation(label, place)
        number = fields.field(r"FILE: *(\w+)", header, "its number")[1]
        yield Waveform(
            *naming.channel_names("I1", number, orientation, label=label),
            None,
            series.rate,
            series.samples,
            caltech.stated_unit(header),
            caltech.pendulum(header),
            orientation,
            flags + series.flags,
            station=Station.stated(*phrases.point(place), phrases.number_in("Altitude", place)),
            origin=_origin(header),
        )


def _orientation(label: str, place: str) -> Orientation:
    """Azimuths that were not measured are left blank, or are both zero."""
    azimuths = {axis: phrases.number_in(rf"Azimuth.*\b{axis}", place) for axis in "LT"}
    if label in azimuths and azimuths["L"] != azimuths["T"]:
        return Orientation.stated(azimuths[label], 0)
    return Orientation.from_words(label)


def _origin(header: str) -> Origin | None:
    if not (line := re.search(r"(?im)^ *Epicenter.*", header)):
        return None
    time = phrases.moment(fields.text_after("Origin Time", header))
    return Origin.stated(time, *phrases.point(line[0]), phrases.number_in("FD", line[0]), phrases.magnitude(line[0]))
