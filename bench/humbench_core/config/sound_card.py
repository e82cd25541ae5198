"""The table `[daq.sound_card]` of a station file, which `humbench calibrate` writes."""

from typing import Annotated

from pydantic import Field

from humbench_core.config.schema import Number, Positive, Section

SOUND_CARD = "sound-card"


class CardInput(Section):
    """The loop from an output to this input: its corners, and whether it turns the wave over.

    `pilot` is the pilot tone's peak as a share of full scale, with the knobs as they were.
    """

    high_pass_hz: Annotated[
        tuple[Annotated[Number, Field(ge=0, le=100)], ...], Field(min_length=1, max_length=4)
    ]
    low_pass_hz: Annotated[Number, Field(ge=100, le=1e6)]
    inverts: bool = False
    pilot: Annotated[Positive, Field(le=1)]


class SoundCard(Section):
    sensor: CardInput
    monitor: CardInput
