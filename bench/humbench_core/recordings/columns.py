"""Tells a table's time and counter columns from its signals, by name and by behaviour."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.recordings.time_grid import counted, even_grid
from humbench_core.recordings.units import SECONDS, VOLTS, normalise_unit

_TIME = re.compile(
    r"(?i)((elapsed|relative|unix|epoch)?[ _]?(t|times?|x[-_]axis|x_value|zeit|temps|utc"
    r"|tiempo|tempo|s|ms|min|secs?|(milli|micro)?seconds?|millis|micros|millisec)"
    r"|.{0,80}(time ?stamps?|[ _]time( series)?)|x ?\[m?s\])([ _/(\[].*|\.?\d+)?"
)
_COUNTER = re.compile(
    r"(?i)#|n|nr|no\.?|idx|index|counter|nseq|seq(uence)?|row|unnamed: 0"
    r"|samples?[ _]?(#|no\.?|nr|num(ber)?|index|count(er)?)?"
)
# A column that never falls, and keeps this close to a straight line, is no signal.
_STRAIGHT, _FEWEST_TO_TELL = 0.999, 100


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    `clock` is true if the format says that it is time, and `signal` if it says that it is not.
    """

    name: str
    unit: str | None
    values: Floats
    clock: bool = False
    signal: bool = False

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        return np.isfinite(self.values)

    @cached_property
    def numbers(self) -> Floats:
        """The values of the rows that have one."""
        return self.values if self.filled.all() else self.values[self.filled]

    @property
    def seconds_each(self) -> float | None:
        return SECONDS.get((normalise_unit(self.unit) or self.name).lower())

    @property
    def called_time(self) -> bool:
        # "T (V)" is a signal, and so is one in microsiemens.
        if self.signal or normalise_unit(self.unit) in (*VOLTS, "uS", "µS"):
            return False
        return self.clock or bool(_TIME.fullmatch(self.name))

    @cached_property
    def rises(self) -> bool:
        return len(self.numbers) < 2 or bool(np.mean(self.numbers[1:] >= self.numbers[:-1]) > 0.9)

    def rows(self, chosen: slice | NDArray[np.bool_]) -> "Column":
        return replace(self, values=self.values[chosen])


@dataclass(frozen=True)
class Roles:
    times: list[Column]
    counters: list[Column]
    signals: list[Column]


def is_axis_name(name: str) -> bool:
    return bool(_TIME.fullmatch(name) or _COUNTER.fullmatch(name)) or name in ("X", "x")


def roles_of(columns: Sequence[Column], notes: list[str]) -> Roles:
    roles = Roles([], [], [])
    for column in columns:
        values = column.numbers
        could = len(columns) > 1 and not column.signal and normalise_unit(column.unit) not in VOLTS
        leading = could and not roles.signals and column is not columns[-1] and len(values) > 2
        if column.clock or (could and column.called_time and column.rises):
            roles.times.append(column)
        elif (leading or (could and _COUNTER.fullmatch(column.name))) and counted(
            column.values
        ) is not None:
            roles.counters.append(column)
        elif leading and not roles.times and _steps_evenly(column):
            roles.times.append(column)
        elif could and (leading or roles.signals) and _only_climbs(column):
            notes.append(f"{column.name!r} only climbs, like a clock, and is not taken as a signal")
            if not roles.times:
                roles.times.append(column)
        else:
            roles.signals.append(column)
    return roles


def side_by_side(columns: Sequence[Column]) -> list[list[Column]]:
    """The tables that stand side by side, each with a time column of its own before its signals."""
    tables: list[list[Column]] = [[]]
    for column, following in zip(columns, [*columns[1:], None], strict=True):
        first = next((each for each in tables[-1] if each.called_time), None)
        if (
            first
            and following
            and column.called_time
            and not (following.called_time or tables[-1][-1].called_time)
            and _is_another_time(_unpadded([column])[0], first)
        ):
            tables.append([])
        tables[-1].append(column)
    return [_unpadded(table) for table in tables] if len(tables) > 1 else tables


def _unpadded(table: list[Column]) -> list[Column]:
    """A shorter table is filled up with empty cells or zeros, which its time column shows."""
    time = next(column for column in table if column.called_time)
    length = len(np.trim_zeros(np.nan_to_num(time.values) != 0, "b"))
    return [column.rows(slice(length)) for column in table]


def _is_another_time(column: Column, first: Column) -> bool:
    """Not merely a second clock for the same rows, such as the computer's beside the device's."""
    if len(column.numbers) < 2 or len(first.numbers) < 2 or not column.rises:
        return False
    if len(column.values) != len(first.values) or not first.filled[-1] or not first.values[-1]:
        return True
    spans = (float(np.ptp(each.numbers)) for each in (column, first))
    ratio = next(spans) / (next(spans) or np.nan)
    return column.seconds_each == first.seconds_each and 0.02 < abs(np.log(ratio)) < np.log(500)


def _steps_evenly(column: Column) -> bool:
    values = column.numbers
    return (
        column.rises and bool(np.mean(np.diff(values) > 0) > 0.9) and even_grid(values) is not None
    )


def _only_climbs(column: Column) -> bool:
    values = column.numbers
    if len(values) < _FEWEST_TO_TELL or (values[1:] < values[:-1]).any() or not np.ptp(values):
        return False
    return bool(np.corrcoef(values - values[0], np.flatnonzero(column.filled))[0, 1] > _STRAIGHT)
