"""FDSN StationXML. ObsPy builds an object for each filter coefficient, which takes ten times as long as this."""

import io
import re
from collections.abc import Container, Iterator
from copy import copy
from datetime import UTC, datetime
from functools import lru_cache
from types import SimpleNamespace
from xml.etree.ElementTree import Element, SubElement, iterparse, tostring

import obspy

from kalmotion.domain.record import Orientation
from kalmotion.io.contents import Epoch, ReadContext, Upload, seed_names
from kalmotion.io.formats.inventory import plain_xml, stated_response
from kalmotion.io.formats.places import Coordinates, placed

NAMESPACE = "http://www.fdsn.org/xml/station/1"
_FILTERS = ("PolesZeros", "Coefficients", "FIR", "ResponseList", "Polynomial")


def detect(head: str) -> bool:
    """Return whether a file starts as StationXML."""
    return re.search(r"<(\w+:)?FDSNStationXML\b", head) is not None


def read(upload: Upload, _: ReadContext) -> Iterator[Epoch]:
    """Yield each epoch of each channel."""
    for _root, network, station in _stations(upload):
        for channel in station.findall("Channel"):
            codes = network.get("code"), station.get("code"), channel.get("locationCode"), channel.get("code")
            epoch = Epoch(
                seed_names(*(code or "" for code in codes))[0],
                upload.name,
                _time(channel.get("startDate")),
                _time(channel.get("endDate")),
                stated_response(_response(channel.find("Response"))),
                Orientation.stated(_number(channel, "Azimuth"), _number(channel, "Dip")),
            )
            description = channel.findtext("Description") or station.findtext("Vault") or ""
            yield placed(epoch, _place(channel), _place(station), _number(channel, "Depth"), description)


def excerpts(upload: Upload, wanted: Container[str]) -> dict[str, bytes]:
    """Return StationXML for each `wanted` station by its code, or nothing if the file holds just one station."""
    documents: dict[str, Element] = {}
    codes = set()
    for root, network, station in _stations(upload):
        codes.add(code := station.get("code", "").strip())
        if code in wanted:
            if code not in documents:
                documents[code] = Element(root.tag, root.attrib, xmlns=NAMESPACE)
                documents[code].extend(child for child in root if child.tag != "Network")
            SubElement(documents[code], "Network", network.attrib).append(copy(station))
    return {code: tostring(document, "utf-8") for code, document in documents.items() if len(codes) > 1}


def _stations(upload: Upload) -> Iterator[tuple[Element, Element, Element]]:
    """The root, the network and each station, which is then emptied so that a large file takes little memory."""
    events = iterparse(io.BytesIO(plain_xml(upload)), ("start", "end"))  # without a DOCTYPE, it can define no entity
    _, root = next(events)
    namespace, root.tag = root.tag.removesuffix("FDSNStationXML"), "FDSNStationXML"
    network = root
    for event, element in events:
        if event == "start":
            element.tag = element.tag.removeprefix(namespace)
            if element.tag == "Network":
                network = element
        elif element.tag == "Station":
            yield root, network, element
            element.clear()


def _response(response: Element | None) -> SimpleNamespace | None:
    """With the attributes of ObsPy's Response that `stated_response` reads."""
    if response is None:
        return None
    overall = None
    if (stated := response.find("InstrumentSensitivity")) is not None:
        overall = SimpleNamespace(
            value=_number(stated, "Value"), frequency=_number(stated, "Frequency"), **_units(stated)
        )
    stages = [_stage(stage) for stage in response.findall("Stage") if len(stage)]
    return SimpleNamespace(instrument_sensitivity=overall, response_stages=stages)


def _stage(stage: Element) -> SimpleNamespace:
    kind = next((child for child in stage if child.tag in _FILTERS), Element("none"))
    found = SimpleNamespace(
        stage_gain=_number(stage, "StageGain/Value"),
        stage_gain_frequency=_number(stage, "StageGain/Frequency"),
        decimation_input_sample_rate=_number(stage, "Decimation/InputSampleRate"),
        **_units(kind),
    )
    if kind.tag == "PolesZeros":
        found.pz_transfer_function_type = kind.findtext("PzTransferFunctionType", "").upper()
        found.zeros, found.poles = (
            [complex(_number(root, "Real") or 0, _number(root, "Imaginary") or 0) for root in kind.findall(name)]
            for name in ("Zero", "Pole")
        )
    elif kind.tag == "Coefficients" and kind.find("Denominator") is not None:
        found.cf_transfer_function_type = kind.findtext("CfTransferFunctionType", "").upper()
        found.numerator, found.denominator = (
            [float(each.text or 0) for each in kind.findall(name)] for name in ("Numerator", "Denominator")
        )
    return found


def _units(element: Element) -> dict[str, str | None]:
    return {"input_units": element.findtext("InputUnits/Name"), "output_units": element.findtext("OutputUnits/Name")}


def _place(element: Element) -> Coordinates:
    return _number(element, "Latitude"), _number(element, "Longitude"), _number(element, "Elevation")


def _number(element: Element, path: str) -> float | None:
    try:
        value = float(element.findtext(path) or "")
    except ValueError:
        return None
    return value if value == value else None


@lru_cache(maxsize=1024)
def _time(text: str | None) -> datetime | None:
    if not text or not text.strip():
        return None
    time: datetime = obspy.UTCDateTime(text.strip()).datetime
    return time.replace(tzinfo=UTC)
