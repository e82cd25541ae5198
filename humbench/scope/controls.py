"""The page's switches, and the values that the station allows for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pydantic import BaseModel, ConfigDict

from humbench_core.errors import InputError, suggest

OFF = "off"
SIGNALS = ("tone", "ecg", "emg", "eog")


@dataclass(frozen=True)
class Controls:
    """Where the switches stand. `signal` is what the phantom plays, and `level_v` is rms."""

    level_v: float
    tone_hz: float
    factors: Mapping[str, str]
    mains: bool = False
    signal: str = OFF

    def switched_off(self) -> "Controls":
        return replace(self, mains=False, signal=OFF)


class Change(BaseModel):
    """Only the switches that were moved, so that a stale page cannot switch another back on."""

    model_config = ConfigDict(extra="forbid", strict=True)

    mains: bool | None = None
    level_v: float | None = None
    signal: str | None = None
    tone_hz: float | None = None
    factors: dict[str, str] = {}


@dataclass(frozen=True)
class Choices:
    """The lowest and highest of each number, and the values of each factor."""

    level_v: tuple[float, float]
    tone_hz: tuple[float, float]
    factors: Mapping[str, list[str]]
    signals: tuple[str, ...] = (OFF, *SIGNALS)

    def apply(self, change: Change, controls: Controls) -> Controls:
        """Raises `InputError` unless the station allows all of the change."""
        moved = change.model_dump(exclude_none=True)
        moved["factors"] = {**controls.factors, **change.factors}
        wanted = replace(controls, **moved)
        _check_number("the mains level", wanted.level_v, self.level_v, "V rms")
        _check_number("the tone", wanted.tone_hz, self.tone_hz, "Hz")
        _check_name("signal", wanted.signal, list(self.signals))
        for factor, value in change.factors.items():
            _check_name("factor", factor, list(self.factors))
            _check_name(factor, value, self.factors[factor])
        return wanted


def _check_number(name: str, value: float, allowed: tuple[float, float], unit: str) -> None:
    low, high = allowed
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(
            f"{name} cannot be {value:g} {unit}; this station allows {low:g} to {high:g}"
        )


def _check_name(kind: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise InputError(f"no {kind} {name!r}; {suggest(name, known)}")
