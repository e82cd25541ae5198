"""Plain delimited text, which is also what oscilloscopes export."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import ReadOptions, Recording
from humbench_core.recordings.size_limits import check_size
from humbench_core.recordings.text.cells import Dialect, clock_s, is_comment, is_missing
from humbench_core.recordings.text.decoding import Line, Lines
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.heading import names_and_units, stated_rate_hz, stated_unit
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import timed
from humbench_core.recordings.units import normalise_unit, unit_in_name

_SAMPLED_LINES = 1000
_MOST_SETTINGS_ROWS, _FEWEST_TO_TELL, _FAR_OUTSIDE = 3, 100, 10
_MISSING_CODES = {sign * (10**digits - 1) for sign in (-1, 1) for digits in range(3, 7)}
_STREAM = re.compile(r"(?i)(ch|chan|channel|stream|sensor|device|source|lead|type)[ _]?(id|no)?|id")
_REMARKS = re.compile(
    r"(?i)comments?|notes?|remarks?|labels?|events?|markers?|annotations?|start|increment|"
)


def recognises(path: Path, head: bytes) -> bool:
    return True


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = Lines(path, options.encoding, notes)
    head = list(islice(rest, _SAMPLED_LINES))
    body = [(n, text) for n, text in head if text.strip(' \t,;|"') and not is_comment(text)]
    if not body:
        raise InputError(f"{path}: holds no rows of numbers")
    dialect = find_dialect(path, [text for _, text in body], options.decimal)
    rows = [(number, dialect.cells(text)) for number, text in body]
    numbers, clocks, width = _kinds(path, rows, dialect)
    start = _first_row(path, rows, dialect, numbers, clocks)
    above = [text for number, text in head if number < start and text.strip()]
    names, units = names_and_units(above, dialect, sorted([*numbers, *clocks]))
    decimals = [
        name for name in names if dialect.decimal in name and dialect.number(name) is not None
    ]
    if decimals and all(re.search(r"\d", names[place]) for place in numbers):
        line = max((n for n, _ in rows if n < start), default=1)
        raise InputError(f"{path}: line {line} is neither names nor numbers; fix it")
    width = max(width, len(names))
    check_size(path, width - 1)
    names, units = ([*row, *[""] * width] for row in (names, units))
    # A column that is empty so far may be a channel that starts with a gap.
    data = [cells for number, cells in rows if number >= start]
    filled = {place for cells in data for place, cell in enumerate(cells) if not is_missing(cell)}
    inner = range(max(len(cells) for cells in data))
    unseen = [
        p for p in inner if p not in filled and p < width and not _REMARKS.fullmatch(names[p])
    ]
    layout = Layout(dialect, sorted([*numbers, *unseen]), width, clocks, frozenset(above))
    _refuse_stream_column(path, data, names, numbers, clocks)
    left = [names[p] or f"column {p}" for p in sorted(filled - {*numbers, *clocks}) if p < width]
    about = _about(above, head, dialect, names, units)
    left = left if len(about) == len(above) else []
    if left:
        notes.append(f"left out, as they hold text or next to nothing: {', '.join(left)}")
    found = read_rows(path, head[start - 1 :], layout, notes, rest)
    unit = stated_unit(about)
    columns = [
        Column(
            names[place] or f"column {place}",
            "s" if place in clocks else normalise_unit(units[place]) or unit_in_name(names[place]),
            values,
            place in clocks,
        )
        for place, values in found.items()
        if names[place] or not np.isnan(values).all()
    ]
    columns = [_without_codes(column, notes) for column in _without_settings(columns, notes)]
    channels = timed(path, columns, stated_rate_hz(path, about, options), options, notes)
    channels = tuple(replace(channel, unit=channel.unit or unit) for channel in channels)
    return Recording(path, "delimited text", channels, tuple(notes), left_out=tuple(left))


def _refuse_stream_column(
    path: Path,
    rows: Sequence[list[str]],
    names: Sequence[str],
    numbers: Sequence[int],
    clocks: Sequence[int],
) -> None:
    """If a column says whose each row is, the values beside it are several signals, mixed."""
    for place in range(min(map(len, rows[:-1]), default=0)):
        if place in clocks or (place in numbers and not _STREAM.fullmatch(names[place])):
            continue
        labels = [cells[place] for cells in rows[:-1]]
        kinds = sorted(set(labels))
        changes = sum(a != b for a, b in pairwise(labels))
        mixed = (
            all(kinds) and len(kinds) <= min(16, len(labels) / 10) and changes > len(labels) / 10
        )
        if mixed and any(
            p != place and p > 0 and all(c[p:][:1] != [""] for c in rows) for p in numbers
        ):
            raise InputError(
                f"{path}: its rows take turns between {', '.join(kinds):.80} (column {place + 1});"
                " save each stream in columns of its own, or in a file of its own"
            )


def _without_settings(columns: list[Column], notes: list[str]) -> list[Column]:
    """Some writers put bare numbers, such as a length or a start time, above the samples."""
    for count in range(_MOST_SETTINGS_ROWS, 0, -1):
        if columns and all(_stands_apart(column.values, count) for column in columns):
            notes.append(f"its first {count} rows of numbers are unlike the rest, and are left out")
            return [column.rows(slice(count, None)) for column in columns]
    return columns


def _without_codes(column: Column, notes: list[str]) -> Column:
    """Some loggers write a number such as -9999 for a lost sample."""
    values = column.values
    for code in _MISSING_CODES.intersection([np.fmin.reduce(values), np.fmax.reduce(values)]):
        lost = values == code
        rest = values[~lost & np.isfinite(values)]
        if len(rest) >= _FEWEST_TO_TELL and 0 < _FAR_OUTSIDE * np.ptp(rest) < abs(code - rest[0]):
            notes.append(
                f"{column.name!r} is {code:g} in {lost.sum()} rows, which are taken as gaps"
            )
            return replace(column, values=np.where(lost, np.nan, values))
    return column


def _stands_apart(values: Floats, count: int) -> bool:
    """Whether the first values are whole numbers, far outside the range of all the others."""
    first, rest = values[:count], values[count:]
    if len(rest) < _FEWEST_TO_TELL or (first % 1).any() or np.isnan(rest).all():
        return False
    low, high = np.nanmin(rest), np.nanmax(rest)
    return bool(high > low and (first > high + _FAR_OUTSIDE * (high - low)).all())


def _kinds(
    path: Path, rows: Sequence[tuple[int, list[str]]], dialect: Dialect
) -> tuple[list[int], list[int], int]:
    """Which columns hold numbers and which times of day, and how many there are."""
    later = [cells for _, cells in rows[len(rows) // 2 :]]
    width = sorted(map(len, later))[len(later) // 2]
    check_size(path, width - 1)
    # Tektronix puts its settings in three columns beside the first rows.
    first = 3 if rows[0][1][0] == "Record Length" and len(rows[0][1]) >= 5 <= width else 0
    numbers: list[int] = []
    clocks: list[int] = []
    for place in range(first, width):
        # A channel may have stopped by then. A row of settings is no sign of one.
        early = [
            c for _, c in rows if not numbers or dialect.number(c[: numbers[0] + 1][-1]) is not None
        ]
        for some in (later, early):
            cells = [row[place] for row in some if place < len(row) and not is_missing(row[place])]
            if cells:
                break
        if 2 * sum(dialect.number(cell) is not None for cell in cells) >= max(len(cells), 1):
            numbers.append(place)
        elif 2 * sum(clock_s(cell) is not None for cell in cells) > len(cells):
            clocks.append(place)
    if not numbers:
        raise InputError(
            f"{path}: holds no column of numbers; line {rows[-1][0]} starts {rows[-1][1][0]!r:.40}"
        )
    return numbers, clocks, width


def _first_row(
    path: Path,
    rows: Sequence[tuple[int, list[str]]],
    dialect: Dialect,
    numbers: Sequence[int],
    clocks: Sequence[int],
) -> int:
    for index, (number, cells) in enumerate(rows):
        if len(cells) <= max([*numbers, *clocks]):
            continue
        values = [dialect.number(cells[p]) for p in numbers] + [clock_s(cells[p]) for p in clocks]
        if None in values and not _keeps_time(rows[index : index + 3], dialect, numbers, clocks):
            continue
        # Columns that have no names are called 0, 1, 2 by pandas, and 1, 2, 3 by people.
        named = [cell for cell in cells if cell]
        below = "".join(rows[index + 1][1]) if index + 1 < len(rows) else ""
        counting = len(cells) > 1 and any(
            named == [str(first + n) for n in range(len(named))] for first in (0, 1)
        )
        if (
            index == 0
            and counting
            and (not cells[0] or (len(named) > 2 and dialect.decimal in below))
        ):
            continue
        return number
    raise InputError(f"{path}: holds no whole row of numbers")


def _keeps_time(
    rows: Sequence[tuple[int, list[str]]],
    dialect: Dialect,
    numbers: Sequence[int],
    clocks: Sequence[int],
) -> bool:
    """Whether a time or count runs through three rows. The first is then data, however dirty."""
    for place in (*numbers, *clocks):
        parse = clock_s if place in clocks else dialect.number
        values = [parse(cells[place]) for _, cells in rows if place < len(cells)]
        steps = np.diff([value for value in values if value is not None])
        if len(steps) == 2 and steps[1] > 0 and abs(steps[0] / steps[1] - 1) < 0.2:
            return True
    return False


def _about(
    above: Sequence[str],
    head: Sequence[Line],
    dialect: Dialect,
    names: Sequence[str],
    units: Sequence[str],
) -> list[str]:
    """The heading, with the settings that some writers put in other places."""
    about = list(above)
    if head[0][1].lstrip('"').startswith("Record Length") and not above:
        about += [",".join(dialect.cells(text)[:2]) for _, text in head[:20] if text]
    for name, below in zip(names, units, strict=False):
        if name.lower() in ("increment", "sample interval"):
            about.append(f"{name}: {below}")
    return about
