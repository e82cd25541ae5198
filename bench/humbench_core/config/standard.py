"""The part of a plan that says how a standard is applied, and what is on record about the item."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from humbench_core.config.schema import (
    Name,
    Number,
    OneOrMore,
    Positive,
    Section,
    SettingError,
    Whole,
)
from humbench_core.errors import suggest

Hertz = Annotated[Number, Field(ge=0.05, le=1000)]
Tones = Annotated[tuple[tuple[Hertz, Positive], ...], Field(min_length=1, max_length=50)]


class Profile(Section):
    """The test levels of one part. Tones are [Hz, mV peak to valley]."""

    title: Name
    common_mode: Annotated[tuple[tuple[Number, Positive], ...], Field(min_length=1, max_length=10)]
    common_mode_offsets: bool
    input_impedance: Tones
    noise_runs: Annotated[Whole, Field(ge=1, le=50)]
    noise_spared: Annotated[Whole, Field(ge=0, le=10)] = 0
    gain: tuple[Hertz, Positive]
    dynamic_range: tuple[Hertz, Positive]
    dynamic_range_from_nominal: bool
    sine_middle: tuple[Hertz, Positive]
    sine: Tones
    crosstalk: tuple[Hertz, Positive] = (10.0, 10.0)
    not_covered: tuple[str, ...] = ()


class Standard(Section):
    """`confirmed` holds the clauses that the user has checked against their own copy."""

    part: Name
    parts: dict[Name, Profile]
    confirmed: Annotated[tuple[Name, ...], OneOrMore] = ()

    @property
    def profile(self) -> Profile:
        return self.parts[self.part]

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.part not in self.parts:
            raise SettingError("part", f"no part {self.part!r}; {suggest(self.part, self.parts)}")
        return self


class Item(Section):
    part: Name | None = None
    description: Name | None = None
    condition: Name | None = None
    received: date | None = None


class Room(Section):
    temperature_c: Annotated[Number, Field(ge=-40, le=85)] | None = None
    humidity_percent: Annotated[Number, Field(ge=0, le=100)] | None = None
