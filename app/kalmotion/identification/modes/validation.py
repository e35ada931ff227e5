"""Whether to believe the modes that were found."""

from kalmotion.identification.modes.finding import FoundModes
from kalmotion.identification.modes.subspace import STEADY
from kalmotion.identification.verdict import Verdict, worst

SMALL_MISFIT = 0.02  # of the outputs' power; noise of a tenth of their amplitude leaves 0.01
LARGE_MISFIT = 0.5
LOOSE_DAMPING = 0.5  # std over value, as for `identifiable`


def verdict_on(found: FoundModes, has_inputs: bool) -> Verdict:
    """Return the verdict on the modes, from how clear they are and how much of the response they explain."""
    if not found.modes:
        searched = f"{found.band[0]:.3g} and {found.band[1]:.3g} Hz"
        return Verdict(
            "unreliable", f"No mode was found between {searched}. Check the channels, or send a longer time."
        )
    if not any(mode.clear for mode in found.modes):
        lack = "answers clearly to the inputs" if has_inputs else "is a clear, damped peak of the spectrum"
        return Verdict("unreliable", f"No mode {lack}.")

    verdicts = [_given_inputs(found) if has_inputs else _without_inputs(found)]
    if unclear := [mode.frequency for mode in found.modes if not mode.clear]:
        verdicts.append(Verdict("approximate", f"What is listed at {_listed(unclear)} may not be the structure's own."))
    clear = [mode for mode in found.modes if mode.clear]
    if loose := [mode.frequency for mode in clear if mode.damping_ratio_std > LOOSE_DAMPING * mode.damping_ratio]:
        verdicts.append(Verdict("approximate", f"The record does not determine the damping at {_listed(loose)}."))
    return worst(verdicts)


def _given_inputs(found: FoundModes) -> Verdict:
    unexplained = f"The inputs and the modes leave {found.misfit:.0%} of the response unexplained"
    if found.misfit > LARGE_MISFIT:
        return Verdict("unreliable", f"{unexplained}. Something else drives the structure, or a mode was missed.")
    if found.misfit > SMALL_MISFIT:
        return Verdict("approximate", f"{unexplained}. Each standard deviation allows for that.")
    return Verdict("good", "The inputs and the modes explain the response, but for what is too small to matter.")


def _without_inputs(found: FoundModes) -> Verdict:
    if found.active_share < STEADY:
        reason = "The shaking is not steady and no input was given, so a peak of the excitation may pass for a mode."
        return Verdict("approximate", f"{reason} Name the base among the inputs if it was recorded.")
    if found.misfit > LARGE_MISFIT:
        return Verdict("approximate", f"The modes leave {found.misfit:.0%} of the response unexplained.")
    return Verdict("good", "The vibration is steady, and each mode is a clear peak that recurs from order to order.")


def _listed(frequencies: list[float]) -> str:
    *most, last = (f"{each:.3g}" for each in frequencies)
    return f"{', '.join(most)} and {last} Hz" if most else f"{last} Hz"
