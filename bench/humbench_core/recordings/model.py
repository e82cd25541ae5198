"""A recording, whatever format it came in."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from humbench_core.arrays import Floats, Samples
from humbench_core.errors import InputError, suggest
from humbench_core.recordings.units import SECONDS, normalise_unit

SLOWEST_HZ, FASTEST_HZ = 1e-6, 1e12


@dataclass(frozen=True)
class ReadOptions:
    """Facts that a file may not state, given by the user.

    Each field has a flag of the same name, except that `rate_hz` is --rate.
    """

    rate_hz: float | None = None
    unit: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not SLOWEST_HZ <= self.rate_hz <= FASTEST_HZ:
            raise InputError(
                f"--rate: {self.rate_hz:g} is no rate; give samples a second, like 500"
            )
        if self.unit is not None and normalise_unit(self.unit) is None:
            raise InputError(f"--unit: {self.unit!r} is no unit; give one like V, mV or uV")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal: {suggest(self.decimal, ('point', 'comma'))}")
        if self.time_unit is not None and self.time_unit not in SECONDS:
            raise InputError(f"--time-unit: {self.time_unit!r} is not one of s, ms, us, ns, min")
        if self.encoding is not None:
            try:
                b"text".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding: {self.encoding!r} is unknown; give one like cp1252 or shift_jis"
                ) from None


@dataclass(frozen=True, eq=False)
class Channel:
    """`samples` are in `unit`, and NaN in gaps. `unit` is None if nobody has stated it."""

    name: str
    unit: str | None
    rate_hz: float
    source: Samples

    @cached_property
    def samples(self) -> Floats:
        """All of them, in memory. To work in blocks, take slices of `source`."""
        return self.source[:]

    @property
    def seconds(self) -> float:
        return len(self.source) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording's channels. `sources` lists every file read, so that no output replaces one."""

    path: Path
    format: str
    channels: tuple[Channel, ...]
    warnings: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    # Columns or channels that the file has, and that could not be read as samples.
    left_out: tuple[str, ...] = ()

    def channel(self, name: str, flag: str = "--channel") -> Channel:
        """By its name, with or without a unit in brackets, or else by its place from 1."""
        wanted = name.strip().casefold()
        for found in (
            [c for c in self.channels if c.name == name],
            [c for c in self.channels if c.name.casefold() == wanted],
            [c for c in self.channels if c.name.casefold().split(" (")[0] == wanted],
            [c for place, c in enumerate(self.channels, 1) if str(place) == wanted],
        ):
            if len(found) == 1:
                return found[0]
        hint = suggest(name, [channel.name for channel in self.channels])
        raise InputError(f"{self.path}: {flag}: no channel {name!r:.60}; {hint:.300}")

    def refuse_overwriting(self, output: Path, flag: str) -> None:
        for source in (self.path, *self.sources):
            # A file is written by way of a draft beside it.
            for written in (output, Path(f"{output}.tmp")):
                if os.path.exists(written) and written.samefile(source):  # noqa: PTH110
                    raise InputError(f"{flag}: {output} would overwrite the input; name another")


UNSTATED = math.nan
"""The rate of a channel, as a format's reader returns it, if the file has none."""
