"""Mexico's Archivo Estándar de Aceleración (ASA) 2.0, as UNAM writes it."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import fields, naming, phrases
from kalmotion.io.formats.agencies.fields import number_after, text_after


def detect(head: str) -> bool:
    """Return whether it is ASA."""
    return re.search(r"ARCHIVO EST.NDAR DE ACELERACI.N", head[:3000]) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return a channel for each column, in the unit that the header states."""
    text = decode(upload.content)
    rulers = fields.field(r"^ *DATOS DE ACELERACI.N:\s+-{5}.*\n(?:.*\n){1,6}? *-{5}.*", text, "where its samples begin")
    header = text[: rulers.start()]
    labels, rates = _each("ORIENTACI.N", header), _each(r"VEL\. DE MUESTREO", header)
    frequencies, dampings = _each(r"FREC\. NAT", header), _each("AMORTIGUAMIENTO", header)
    counts = [int(count) for count in _each(r"NUM\. TOTAL DE MUESTRAS", header)]
    width = int(fields.field(r"^ *FORMATO DATOS.*: *\(?\d*[FEI](\d+)", header, "the format of its numbers")[1])
    columns, flags = fields.columns_in(upload, context, fields.lines_after(rulers), min(counts), (len(labels), width))
    unit = fields.stated_unit(text_after("UNIDADES DE LOS DATOS", header).partition("(")[0])
    day = text_after("FECHA DEL SISMO", header)
    began = phrases.moment(f"{day} {text_after('HORA EPICENTRO', header)}", "dmy")
    origin = Origin.stated(
        began,
        *_point("COORDENADAS DEL EPICENTRO", header),
        number_after("PROFUNDIDAD FOCAL", header),
        phrases.magnitude(text_after("MAGNITUD", header)),
    )
    station = Station.stated(*_point("COORDENADAS DE LA ESTACI.N", header), number_after("ALTITUD", header))
    start = _start_time(day, text_after("HORA DE LA PRIMERA MUESTRA", header), began)
    for at, (label, samples) in enumerate(zip(labels, columns, strict=True)):
        orientation = Orientation.from_words("down" if label == "-V" else label.partition(";")[0])
        location = str(at // 3 + 1) if len(labels) > 3 else ""
        yield Waveform(
            *naming.channel_names("MG", text_after("CLAVE DE LA ESTACI.N", header), orientation, location, label),
            start,
            float(rates[at]),
            samples,
            unit,
            fields.header_instrument(_number(frequencies, at), _number(dampings, at)),
            orientation,
            flags,
            station=station,
            origin=origin,
        )


def _each(label: str, header: str) -> list[str]:
    """A value for each channel. They stand between slashes, on a line for channels 1-6 and one for 7-12."""
    lines = re.findall(rf"(?im)^ *{label}[^:\n]*:(.*)", header)
    return [value.strip() for line in lines for value in line.split("/")[1:]]


def _number(values: list[str], at: int) -> float | None:
    return float(values[at]) if at < len(values) and re.fullmatch(fields.NUMBER, values[at]) else None


def _point(label: str, header: str) -> phrases.Point:
    found = re.search(rf"(?im)^ *{label}.*\n.*", header)
    return phrases.point(found[0] if found else "")


def _start_time(day: str, clock: str, began: datetime | None) -> datetime | None:
    """The first sample has a time and no date, so it gets the day that puts it nearest the origin."""
    start = phrases.moment(f"{day} {clock}", "dmy")
    return start + timedelta(days=round((began - start) / timedelta(days=1))) if start and began else start
