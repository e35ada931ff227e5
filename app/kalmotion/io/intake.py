"""A request's files beside the operator's folders: the waveforms, and what says how to scale them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from kalmotion.core.errors import InputError
from kalmotion.core.units import Unit
from kalmotion.instruments.catalogue import find_instrument, load_catalogue
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.contents import ReadContext, Upload, Waveform
from kalmotion.io.metadata.folder import instrument_file, metadata_files
from kalmotion.io.metadata.index import Metadata
from kalmotion.io.metadata.scaling import Given, knows_its_scale
from kalmotion.io.parsing import Gathered, InputFile, gather
from kalmotion.settings import Settings


@dataclass(frozen=True)
class Intake:
    found: Gathered
    of_operator: Gathered
    stored: tuple[Upload, ...]  # the operator's files that were read

    @classmethod
    def of(
        cls,
        sources: Sequence[InputFile],
        context: ReadContext,
        instrument_id: str | None = None,
        stored: Sequence[Upload] = (),
        only_sensor: str | None = None,
    ) -> "Intake":
        """`stored` are files from the operator's folders that were looked up already."""
        found = gather(sources, context, only_sensor)
        stored = stored or _look_up(found, instrument_id, context.settings)
        return cls(found, gather(stored, ReadContext(context.settings)), tuple(stored))

    def metadata_for(self, waveform: Waveform) -> Metadata:
        """What was uploaded comes first. A header's own response outweighs the operator's folder."""
        uploaded, in_folder = self._metadata
        lacking = not waveform.instrument and not uploaded.covers(waveform)
        return in_folder if lacking and in_folder.lists(waveform) else uploaded

    def given(self, units: Unit | None, instrument_id: str | None) -> Given:
        lacking = [
            stretch.header
            for stretch in self.found.stretches
            if not stretch.header.unfit
            and (stretch.header.unit is None or stretch.header.unit.base in ("counts", "V"))
            and not knows_its_scale(
                stretch.header, self.metadata_for(stretch.header), whole_numbers=stretch.whole_numbers
            )
        ]
        instrument = self._instrument(instrument_id)
        unitless = any(header.unit is None for header in lacking)
        return Given(units, instrument, units_needed=unitless, instrument_needed=bool(instrument and lacking))

    @cached_property
    def _metadata(self) -> tuple[Metadata, Metadata]:
        return Metadata(self.found.epochs), Metadata(self.of_operator.epochs)

    def _instrument(self, wanted: str | None) -> Instrument | None:
        uploaded = {instrument.id: instrument for instrument in self.found.instruments}
        if wanted:
            stored = {instrument.id: instrument for instrument in self.of_operator.instruments}
            return find_instrument(load_catalogue() | stored | uploaded, wanted)
        if len(set(self.found.instruments)) > 1:
            detail = f"Several instrument files were sent: {', '.join(uploaded)}. Name one in `instrument`."
            raise InputError("invalid_option", detail)
        return next(iter(self.found.instruments), None)


def _look_up(found: Gathered, instrument_id: str | None, settings: Settings) -> tuple[Upload, ...]:
    """The instrument file and the station metadata that the request itself lacks."""
    files: tuple[Upload, ...] = ()
    if instrument_id and all(each.id != instrument_id for each in found.instruments):
        files = instrument_file(settings.instruments_dir, instrument_id)
    if settings.metadata_dir:
        uploaded, headers = Metadata(found.epochs), (stretch.header for stretch in found.stretches)
        lacking = {
            each.id
            for each in headers
            if not (each.instrument or (each.station and each.unit) or uploaded.covers(each))
        }
        files += tuple(metadata_files(settings.metadata_dir, lacking))
    return files
