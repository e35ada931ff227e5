"""Reading files that came at different times as one request, in which the later outweigh the earlier."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from kalmotion.catalogue.revision import Outlines
from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin
from kalmotion.io.contents import Saved, Upload
from kalmotion.io.formats import HEAD_BYTES
from kalmotion.io.formats.origins import detect_origin, read_origins, read_retractions
from kalmotion.io.index import Entry, FileIndex
from kalmotion.io.reader import Reader
from kalmotion.io.records import sole_earthquake
from kalmotion.options import CorrectionOptions
from kalmotion.settings import Settings
from kalmotion.workflows.correct import refuse_fatal

OF_THE_EARTHQUAKE = ("origin", "rupture")


class Delivery(NamedTuple):
    """What a request's files say of their earthquake."""

    origin: Origin | None
    others: tuple[Origin, ...]
    rupture: Outlines | None
    retracted: list[str]  # ids
    data: list[Saved]  # the files that hold more than an origin or a rupture
    has_waveforms: bool


def examine(files: Sequence[Saved], options: CorrectionOptions, settings: Settings) -> Delivery:
    """Return what these files bring; raise if their earthquake is in doubt."""
    retracted: list[str] = []
    reader = Reader(settings, options.sampling_rate, gnss=True)
    entries: list[Entry] = []
    data = []
    for number, file in enumerate(files):
        if (origins := _if_origins(file)) and (withdrawn := read_retractions(origins)):
            retracted += withdrawn
            if not read_origins(origins):
                continue
        own = reader.index_uploads([file], f"{number:06}-").entries()
        refuse_fatal(own)
        entries += own
        if any(entry.kind not in OF_THE_EARTHQUAKE for entry in own):
            data.append(file)
    stated = [entry for entry in entries if entry.kind in OF_THE_EARTHQUAKE]
    has_origin = any(entry.kind == "origin" for entry in stated)
    origin, rupture, others = sole_earthquake(stated, reader, options.event_id if has_origin else None)
    if origin is None and not retracted and not options.event_id:
        detail = (
            "The files name no earthquake. Add its QuakeML or event.xml, or give the `event_id` of one that is kept."
        )
        raise InputError("no_origin", detail)
    has_waveforms = any(entry.kind == "waveform" for entry in entries)
    return Delivery(origin, others, rupture.segments if rupture else None, retracted, data, has_waveforms)


def index_deliveries(deliveries: Sequence[Sequence[Saved]], earthquake: Sequence[Upload], reader: Reader) -> FileIndex:
    """Return the index of what stands. Origins and ruptures come from `earthquake` alone, even if a zip holds some."""
    later: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    by_file: dict[str, list[Entry]] = defaultdict(list)
    for number, files in reversed(list(enumerate(deliveries))):
        entries = reader.index_uploads(files, f"{number:06}-").entries()
        standing = [each for each in entries if each.kind not in OF_THE_EARTHQUAKE and not _replaced(each, later)]
        for entry in standing:
            by_file[entry.path].append(entry)
            later[_subject(entry)].append(entry)
    for entry in reader.index_uploads(earthquake, "earthquake-").entries():
        by_file[entry.path].append(entry)
    index = FileIndex()
    for path, entries in by_file.items():
        index.add(path, "", entries)
    return index


def _if_origins(file: Saved) -> Upload | None:
    with file.path.open("rb") as content:
        return file.load() if detect_origin(decode(content.read(HEAD_BYTES))) else None


def _subject(entry: Entry) -> tuple[str, str]:
    return entry.kind, entry.name or entry.member


def _replaced(entry: Entry, later: dict[tuple[str, str], list[Entry]]) -> bool:
    """A stretch of samples or an epoch gives way to a later one that covers it and says no less."""
    if entry.kind == "skipped":  # its file has been sent again
        return any(each.member == entry.member for entries in later.values() for each in entries)
    rivals = [
        each
        for each in later.get(_subject(entry), ())
        if each.has_response >= entry.has_response and each.processed <= entry.processed
    ]
    if entry.kind == "epoch":  # a corrected one often has other dates
        return any(each.start < entry.stop and entry.start < each.stop for each in rivals)
    slack = 1 / entry.rate if entry.rate else 0
    return any(each.start <= entry.start + slack and entry.stop - slack <= each.stop for each in rivals)
