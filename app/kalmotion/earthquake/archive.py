"""The stations of an SDS archive, from the metadata that goes with it."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from kalmotion.core.errors import InputError, Skipped
from kalmotion.domain.place import Origin, Station
from kalmotion.earthquake.stations import StationRequest, choose
from kalmotion.io.contents import Epoch, station_code
from kalmotion.io.formats import format_of, stationxml
from kalmotion.io.index import Entry, FileIndex
from kalmotion.io.metadata.lookup import Lookup, MetadataFolder
from kalmotion.io.reader import Reader, load
from kalmotion.options import EventOptions
from kalmotion.settings import Settings


def survey(
    metadata: Path, origin: Origin, options: EventOptions, settings: Settings
) -> tuple[dict[StationRequest, list[bytes]], list[Skipped], list[Skipped]]:
    """Return the stations to fetch with their metadata, what cannot be used, and what is passed over."""
    folder = MetadataFolder(metadata, settings)
    listed = [epoch.placed_for(origin) for epoch in Reader(settings).items(Epoch, folder.epochs())]
    requests, passed_over = choose(listed, origin, options)
    unread = [entry.skipped for entry in folder.unreadable()]
    if unread and metadata.is_file():
        raise InputError(unread[0].code, f"{unread[0].source}: {unread[0].message}")

    lookup = Lookup(FileIndex(), folder)
    served: dict[tuple[str, str, str], dict[StationRequest, Entry]] = defaultdict(dict)
    for request in requests:
        start, stop = request.start.timestamp(), request.end.timestamp()
        channels = [Entry("waveform", name, start=start, stop=stop, dated=True) for name in request.channels]
        for epoch in lookup.epochs(channels):
            served[epoch.file][request] = epoch

    described: dict[StationRequest, list[bytes]] = {request: [] for request in requests}
    for epochs in served.values():
        file = load(next(iter(epochs.values())), settings)
        # A whole network's file would be kept, and read, once for each earthquake.
        is_stationxml = (found := format_of(file.content)) and found.read is stationxml.read
        excerpts = (
            stationxml.excerpts(file, {station_code(each.name) for each in epochs.values()}) if is_stationxml else {}
        )
        for request, epoch in epochs.items():
            described[request].append(excerpts.get(station_code(epoch.name), file.content))
    return described, unread + _misplaced(listed, requests, origin, options), passed_over


def _misplaced(
    epochs: list[Epoch], requests: list[StationRequest], origin: Origin, options: EventOptions
) -> list[Skipped]:
    """The stations that may be in reach, and are not fetched because of coordinates that cannot be right."""
    epicentre = Station(latitude=origin.latitude, longitude=origin.longitude)
    doubted = [epoch for epoch in epochs if epoch.doubt]
    doubts = {epoch.id: epoch.doubt for epoch in doubted}
    elsewhere = [replace(epoch, station=epoch.other_place or epoch.station or epicentre) for epoch in doubted]
    fetched = {request.station for request in requests}
    remedy = "It was not fetched. Correct the metadata."
    return [
        Skipped(source=each.station, code="coordinates", message=f"{doubts[each.channels[0]]} {remedy}")
        for each in choose(elsewhere, origin, options)[0]
        if each.station not in fetched
    ]
