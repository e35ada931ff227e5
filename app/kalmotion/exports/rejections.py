"""A reviewer's rejection of a channel, whose numbers the exports leave out."""

from kalmotion.results.correction import ChannelResult


def rejection(channel: ChannelResult) -> str | None:
    """Return the reason for which the channel was rejected, or None."""
    return next((flag.message for flag in channel.flags if flag.code == "rejected"), None)
