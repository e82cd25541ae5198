"""Turning rows of text into columns of numbers, a block at a time."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby, islice, zip_longest
from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.recordings.size_limits import check_size
from humbench_core.recordings.text.cells import DAY_S, Dialect, bare, clock_s, is_comment
from humbench_core.recordings.text.decoding import Line, Lines

_BLOCK_CELLS = 200_000
_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """Which columns of a table to read.

    The table has `width` columns, or any number if that is None. Those listed in `numbers` are read
    as numbers, and those in `clocks` as times of day.
    """

    dialect: Dialect
    numbers: Sequence[int]
    width: int | None = None
    clocks: Collection[int] = ()
    repeated: Collection[str] = ()
    """Lines of the heading, which come again where files were joined."""


def read_rows(
    path: Path, lines: Iterable[Line], layout: Layout, notes: list[str], rest: Lines | None = None
) -> dict[int, Floats]:
    """The columns of `lines`, and of the `rest` of the file, which is faster if it is plain."""
    wanted = sorted({*layout.numbers, *layout.clocks})
    check_size(path, len(wanted) - 1)
    blocks: dict[int, list[Floats]] = {place: [] for place in wanted}
    more = rest.rest(partial(_plain_table, layout=layout)) if rest else ()
    count = 0
    for columns in _parsed(path, _rows(path, chain(lines, more), layout, notes), layout, wanted):
        for place, values in zip(wanted, columns, strict=True):
            blocks[place].append(values)
        count += sum(map(len, columns))
        check_size(path, 1, count)
    if not count or not wanted:
        raise InputError(f"{path}: holds no rows of numbers")
    found = {place: np.concatenate(blocks.pop(place)) for place in wanted}
    for place in layout.clocks:
        midnights = np.diff(found[place], prepend=found[place][0]) < -0.9 * DAY_S
        found[place] += DAY_S * np.cumsum(midnights)
    # A spreadsheet pads its last rows with separators.
    filled = np.logical_or.reduce([~np.isnan(values) for values in found.values()])
    if not filled.any():
        raise InputError(f"{path}: holds no rows of numbers")
    length = len(filled) - int(filled[::-1].argmax())
    return {place: values[:length] for place, values in found.items()}


def _plain_table(text: str, layout: Layout) -> Floats | None:
    """A block of full rows of numbers and empty cells, or None if it holds anything else."""
    separator, decimal = layout.dialect.separator, layout.dialect.decimal
    plain = f"0123456789+-eEnNaA \n{separator}{decimal}".encode()
    if layout.clocks or not text.isascii() or text.encode().translate(None, plain):
        return None
    if not text.endswith("\n") or text.isspace():
        return None
    text = text.replace(decimal, ".")
    table = _loaded(text, separator)
    if table is None and separator.strip(" "):
        for pair in (separator * 2, separator * 2, f"{separator}\n", f"\n{separator}"):
            text = text.replace(pair, f"{pair[0]}nan{pair[1]}")
        table = _loaded("nan" * text.startswith(separator) + text, separator)
    if table is None or len(table) != text.count("\n"):
        return None
    too_wide = layout.width and not np.isnan(table[:, layout.width :]).all()
    return None if too_wide or table.shape[1] <= max(layout.numbers, default=0) else table


def _loaded(text: str, separator: str) -> Floats | None:
    delimiter = {" ": None, "": ","}.get(separator, separator)
    try:
        return np.loadtxt(text.splitlines(), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def _parsed(
    path: Path, rows: Iterable[_Row | Floats], layout: Layout, wanted: Sequence[int]
) -> Iterator[list[Floats]]:
    """The wanted columns of each block of rows."""
    for _, alike in groupby(rows, type):
        for first in alike:
            if isinstance(first, np.ndarray):
                yield [first[:, place].copy() for place in wanted]
                continue
            more = islice(alike, _BLOCK_CELLS // (max(wanted, default=0) + 1))  # noqa: B031
            numbers, cells = zip(first, *more, strict=True)
            columns = [*zip_longest(*cells, fillvalue="")]
            columns += [("",) * len(cells)] * (max(wanted, default=0) + 1 - len(columns))
            yield [_values(path, numbers, columns[place], layout, place) for place in wanted]


def _rows(
    path: Path, lines: Iterable[Line | Floats], layout: Layout, notes: list[str]
) -> Iterator[_Row | Floats]:
    dialect, width = layout.dialect, layout.width
    needed = max(layout.numbers, default=0) + 1
    short: _Row | None = None
    count = blanks = waiting = 0
    for item in lines:
        if isinstance(item, np.ndarray):
            if short:
                yield _padded(path, short, dialect)
            count, blanks, waiting, short = count + len(item), blanks + waiting, 0, None
            yield item
            continue
        number, line = item
        if not line.strip(" " if dialect.separator == "\t" else None):
            waiting += count > 0
            continue
        if (not line[0].isdigit() and is_comment(line)) or line in layout.repeated:
            continue
        if short:
            yield _padded(path, short, dialect)
        cells = dialect.split(line)
        if width and len(cells) > width and any(map(bare, cells[width:])):
            hint = "put a decimal comma between quotes" if dialect.separator == "," else "fix it"
            raise InputError(f"{path}: line {number} has more than {width} columns; {hint}")
        count, blanks, waiting = count + 1, blanks + waiting, 0
        short = (number, cells) if len(cells) < needed else None
        if not short:
            yield number, cells
    if short and any(map(bare, short[1])):
        notes.append(f"its last line, {short[0]}, is truncated and is left out")
    if needed == 1 and 0 < blanks < count - 1:
        notes.append(f"{blanks} blank lines are skipped; write NaN in those that are lost samples")


def _padded(path: Path, short: _Row, dialect: Dialect) -> _Row:
    """A short row, whose last cells are taken as empty."""
    # Between spaces an empty cell leaves no trace, so the rest would slide left.
    if dialect.separator == " ":
        raise InputError(f"{path}: line {short[0]} has too few values; write NaN for a missing one")
    return short


def _values(
    path: Path, numbers: Sequence[int], cells: Sequence[str], layout: Layout, place: int
) -> Floats:
    dialect, clock = layout.dialect, place in layout.clocks
    joined = "\n".join(cells)
    # float() is far quicker than a pattern, but would take 1_000, and 1.5 among decimal commas.
    if not (clock or "_" in joined or (dialect.decimal == "," and "." in joined)):
        quick = joined.replace(",", ".").split("\n") if dialect.decimal == "," else cells
        try:
            return np.array(quick, dtype=np.float64)
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(map(bare, cells)):
        value = (clock_s(cell) if cell else math.nan) if clock else dialect.number(cell)
        if value is None:
            other = Dialect("", "." if dialect.decimal == "," else ",").number(cell)
            hint = "fix it, or leave it empty" if other is None else "see --decimal"
            raise InputError(
                f"{path}: line {numbers[row]}, column {place + 1}: {cell!r:.40} is not a"
                f" {'time' if clock else 'number'} like the rest; {hint}"
            )
        values[row] = value
    return values
