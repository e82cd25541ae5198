"""Gives each signal of a table its rate and its gaps, from the time and counter columns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column, Roles, roles_of, side_by_side
from humbench_core.recordings.model import UNSTATED, Channel, ReadOptions
from humbench_core.recordings.size_limits import check_gaps
from humbench_core.recordings.time_grid import arrival_grid, counted, even_grid
from humbench_core.recordings.units import SECONDS

# The years 2001 to 2096, in seconds since 1970.
_UNIX_TIME_S = (1e9, 4e9)
# The same years in a spreadsheet's days since 1900. Read as seconds, they give a rate of MHz.
_SHEET_DAYS, _DAY_S = (36_892, 71_954), 86_400.0
# A column with a value in fewer of the rows than this holds events, such as a heart rate.
_OCCASIONAL = 0.02


def timed(
    path: Path, columns: Sequence[Column], stated_hz: float, options: ReadOptions, notes: list[str]
) -> tuple[Channel, ...]:
    """The signals among the columns, each at its own rate, with NaN where rows are missing.

    A column that holds only occasional values comes back with no samples.
    """
    tables = side_by_side(columns)
    stated_hz = stated_hz if len(tables) == 1 else UNSTATED
    return tuple(
        channel
        for table in tables
        for channel in _streams(path, roles_of(table, notes), stated_hz, options, notes)
    )


def _streams(
    path: Path, roles: Roles, stated_hz: float, options: ReadOptions, notes: list[str]
) -> list[Channel]:
    """Signals may take turns in the rows, or a slow one may have a value in every nth row."""
    if options.time_unit and not roles.times:
        roles = Roles(roles.counters[:1], roles.counters[1:], roles.signals)
    scattered = [column for column in roles.signals if _is_scattered(column)]
    found: dict[Column, Channel] = {}
    for column in scattered:
        if len(column.numbers) < _OCCASIONAL * len(column.values) and len(roles.signals) > 1:
            notes.append(f"{column.name!r} has only occasional values, and is left out")
            found[column] = Channel(column.name, column.unit, UNSTATED, np.empty(0))
    interleaved = bool(scattered and roles.times) and not any(map(_ticks_each_row, roles.times))
    if interleaved and not any(column.filled.mean() > 0.999 for column in roles.signals):
        for column in (each for each in roles.signals if each not in found):
            rows = column.filled
            if len(column.numbers) < 2:
                found[column] = Channel(column.name, column.unit, UNSTATED, np.empty(0))
                continue
            own = Roles([time.rows(rows) for time in roles.times], [], [column.rows(rows)])
            (found[column],) = _one_stream(path, own, UNSTATED, options, notes)
    elif rest := [column for column in roles.signals if column not in found]:
        channels = _one_stream(path, replace(roles, signals=rest), stated_hz, options, notes)
        for column, channel in zip(rest, channels, strict=True):
            found[column] = _at_own_rate(channel, options) if column in scattered else channel
    return [found[column] for column in roles.signals]


def _is_scattered(column: Column) -> bool:
    """Whether its values lie in many short runs of rows, unlike those of a signal with gaps."""
    runs = np.count_nonzero(column.filled[1:] > column.filled[:-1])
    return bool(runs > max(3, 0.02 * len(column.numbers)))


def _ticks_each_row(time: Column) -> bool:
    """Whether the rows themselves are evenly spaced, which those of mixed streams are not."""
    steps = np.diff(time.numbers)
    usual = float(np.median(steps)) if len(steps) else 0.0
    return usual > 0 and bool(np.mean(np.abs(steps / usual - 1) < 0.4) > 0.99)


def _at_own_rate(channel: Channel, options: ReadOptions) -> Channel:
    """Without its empty rows, if it is a slower signal that has a value in every nth."""
    rows = np.flatnonzero(np.isfinite(channel.samples))
    grid = even_grid(rows.astype(np.float64))
    if grid is None or grid.step < 1.99:
        return channel
    apart = round(grid.step) if abs(grid.step / round(grid.step) - 1) <= grid.slack else grid.step
    samples = np.full(int(grid.places[-1]) + 1, np.nan)
    samples[grid.places.astype(np.intp)] = channel.samples[rows]
    return replace(channel, rate_hz=(options.rate_hz or channel.rate_hz) / apart, source=samples)


def _one_stream(
    path: Path, roles: Roles, stated_hz: float, options: ReadOptions, notes: list[str]
) -> list[Channel]:
    known_hz = options.rate_hz or stated_hz
    rate_hz, places, problem = stated_hz, None, ""
    times = sorted(roles.times, key=lambda column: (column.seconds_each is None, column.clock))
    for time, as_arrivals in [(time, late) for late in (False, True) for time in times]:
        doubts: list[str] = []
        each_s = _seconds_each(time, known_hz, options, doubts) if len(time.numbers) > 1 else None
        if as_arrivals:
            grid = arrival_grid(time.numbers * each_s) if each_s else None
            each_s = 1.0
            doubts.append(
                f"{time.name!r} is uneven, and is taken as the time of arrival; a loss of under"
                " 0.1 s may not show"
            )
        else:
            grid = even_grid(time.numbers) if len(time.numbers) > 1 else None
        if grid is None:
            problem = problem or f"{time.name!r} does not rise in even steps"
            continue
        # A few rows with no time are fillers. Where many have none, the times are for blocks.
        if len(time.numbers) < 0.9 * len(time.values):
            problem = f"{time.name!r} is empty in many rows"
            continue
        places, problem = grid.places, ""
        if not time.filled.all():
            places = np.full(len(time.values), -1.0)
            places[time.filled] = grid.places
        notes += doubts
        if each_s is None:
            problem = f"{time.name!r} has no unit (--time-unit), and may only count"
            break
        measured_hz = 1 / (grid.step * each_s)
        if abs(measured_hz - round(measured_hz)) <= grid.slack * measured_hz:
            measured_hz = round(measured_hz) or measured_hz
        if math.isnan(stated_hz):
            rate_hz = float(f"{measured_hz:.9g}")
        elif abs(measured_hz / stated_hz - 1) > max(0.02, grid.slack) and not options.rate_hz:
            raise InputError(
                f"{path}: states {stated_hz:g} S/s, but {time.name!r} gives {measured_hz:.6g};"
                " say which with --rate HZ"
            )
        break
    if problem and math.isnan(known_hz):
        raise InputError(f"{path}: {problem}; give the sample rate with --rate HZ")
    if problem and places is None:
        notes.append(f"{problem}, so the rows are taken as evenly spaced")
    if places is None and roles.counters:
        places = counted(roles.counters[0].values)
    return [
        Channel(column.name, column.unit, rate_hz, values)
        for column, values in zip(
            roles.signals, placed(path, roles.signals, places, notes), strict=True
        )
    ]


def placed(
    path: Path, columns: Sequence[Column], places: Floats | None, notes: list[str]
) -> list[Floats]:
    """Each column with its rows at `places`. A row whose place is negative is dropped."""
    if places is None or not columns or (places[-1] == len(places) - 1 and places.min() >= 0):
        return [column.values for column in columns]
    kept, length = places >= 0, places.max() + 1
    check_gaps(path, length * len(columns), len(places) * len(columns))
    if lost := int(length - kept.sum()):
        notes.append(f"{lost} rows are missing, and are taken as gaps")
    if untimed := int(np.isfinite(columns[0].values[~kept]).sum()):
        notes.append(f"{untimed} rows have no time, and are left out")
    spread = np.full((len(columns), int(length)), np.nan)
    spread[:, places[kept].astype(np.intp)] = [column.values[kept] for column in columns]
    return list(spread)


def _seconds_each(
    time: Column, known_hz: float, options: ReadOptions, notes: list[str]
) -> float | None:
    if time.clock:
        return 1.0
    if options.time_unit:
        return SECONDS[options.time_unit]
    if time.seconds_each:
        return time.seconds_each
    values = time.numbers
    for each_s in (1.0, 1e-3, 1e-6, 1e-9):
        # A device's count of microseconds reaches 1e9 too, but then its steps are not seconds.
        brief = np.ptp(values) * each_s < len(values)
        if brief and _UNIX_TIME_S[0] < values[0] * each_s < _UNIX_TIME_S[1]:
            return each_s
    if _SHEET_DAYS[0] < values[0] < _SHEET_DAYS[1] and np.ptp(values) < 1e-6 * len(values):
        notes.append(f"{time.name!r} is taken as a spreadsheet's date, in days; see --time-unit")
        return _DAY_S
    if not math.isnan(known_hz):
        return None
    # Steps of 2 or 0.5 are as likely to be milliseconds. No recording of ours is that slow.
    if np.ptp(values) / (len(values) - 1) > 0.04:
        return None
    notes.append(f"{time.name!r} has no unit, and is taken as time in seconds; see --time-unit")
    return 1.0
