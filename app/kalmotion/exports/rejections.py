"""What a reviewer's rejection of a channel takes with it."""

from kalmotion.domain.record import Orientation
from kalmotion.results.correction import ChannelResult, RecordResult

_OF_BOTH_HORIZONTALS = (
    *("rotd50", "rotd100", "rotd50_spectra", "rotd100_spectra", "rotd50_standard"),
    *("geometric_mean", "effective_amplitude_spectrum", "mmi"),
)


def rejection(channel: ChannelResult) -> str | None:
    """Return the reason for which the channel was rejected, or None."""
    return next((flag.message for flag in channel.flags if flag.code == "rejected"), None)


def without_rejected_combinations(record: RecordResult) -> RecordResult:
    """Return the record less each measure of several channels that a rejected one went into."""
    rejected = [channel for channel in record.channels if rejection(channel) is not None]
    if not rejected:
        return record
    horizontal = any(Orientation(channel.azimuth, channel.dip).horizontal for channel in rejected)
    return record.model_copy(update=dict.fromkeys(["jma_intensity", *(_OF_BOTH_HORIZONTALS if horizontal else ())]))
