"""Record -> GroundMotion, by the method that the options name."""

from kalmotion.correction import bandpass, kalman, white_noise
from kalmotion.correction.motion import GroundMotion
from kalmotion.options import CorrectionOptions
from kalmotion.records.record import Channel, Gnss


def correct_channel(channel: Channel, gnss: Gnss | None, options: CorrectionOptions) -> GroundMotion:
    if options.method == "bandpass":
        return bandpass.correct(channel, options.highpass, options.lowpass, options.filter_order or 4)
    if options.method == "white-noise":
        return white_noise.correct(channel, options.highpass)
    return kalman.correct(channel, gnss, keep=options.offset == "keep")
