"""What a user says to have modes found: which channels drive the structure, and which respond."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kalmotion.core.errors import Value, shorten
from kalmotion.identification.setups import BASES, NamedChannel, NotNegative, Positive
from kalmotion.identification.signals import IndexedFiles, Wanted
from kalmotion.options import AnyCase


class ModesChannel(NamedChannel):
    quantity: Annotated[Literal["displacement", "velocity", "acceleration", "strain", "force"], AnyCase] | None = None
    """By default it follows from the unit, and is acceleration if there is none."""


class ModesSetup(Value):
    inputs: tuple[str | ModesChannel, ...] = Field((), max_length=12)
    """What drives the structure, such as the base. Without any, the excitation is unknown."""
    outputs: tuple[str | ModesChannel, ...] = Field(min_length=1, max_length=200)
    band: tuple[NotNegative, Positive] | None = None
    """The lowest and the highest frequency to search, in Hz."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("band runs from the lower frequency to the higher")
        names = [_channel(each).channel for each in (*self.outputs, *self.inputs)]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"{shorten(repeated)!r} is named twice, and a channel is one input or one output")
        return self

    def wanted(self, files: IndexedFiles) -> list[Wanted]:
        """Return the channels to read: the outputs, and then the inputs."""
        wanted = []
        for group, channels in (("outputs", self.outputs), ("inputs", self.inputs)):
            for at, each in enumerate(map(_channel, channels)):
                base = BASES[each.quantity] if each.quantity else files.stated_base(each.channel, each.units)
                wanted.append(Wanted(f"{group}[{at}]", each.channel, base, each.units))
        return wanted


def _channel(given: str | ModesChannel) -> ModesChannel:
    return ModesChannel(channel=given) if isinstance(given, str) else given
