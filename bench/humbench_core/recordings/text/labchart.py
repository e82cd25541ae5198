"""LabChart's text export: blocks, each under a header, with comments at the ends of rows."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, pairwise
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_size
from humbench_core.recordings.text.cells import DAY_S, Dialect, clock_s
from humbench_core.recordings.text.decoding import Line, Lines, decoded
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import timed
from humbench_core.recordings.units import SECONDS, VOLTS, normalise_unit

_SETTING = re.compile(r'[ "]*([A-Za-z]+)=')
_COMMENT = re.compile(r'[\t,; ]+"?#(\*|\d| ).*')
# A longer pause between two blocks is cut to this, so that a day's rest does not fill the memory.
_LONGEST_PAUSE_S = 60.0


@dataclass(frozen=True)
class _Block:
    """`start_s` is NaN if the header has no date."""

    line: int
    start_s: float
    channels: tuple[Channel, ...]


def recognises(path: Path, head: bytes) -> bool:
    text = decoded(head).replace("\r", "\n")
    return all(re.search(rf'(?m)^[ "]*{key}=', text) for key in ("Interval", "ChannelTitle"))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    filled = (line for line in Lines(path, options.encoding, notes) if line[1].strip(' \t,;"'))
    blocks: list[_Block] = []
    header: list[Line] = []
    for is_header, lines in groupby(filled, lambda line: bool(_SETTING.match(line[1]))):
        if is_header:
            header = list(lines)
        elif header:
            blocks.append(_block(path, header, lines, options, notes))
            check_size(path, 1, sum(len(c.samples) for block in blocks for c in block.channels))
    if not blocks:
        raise InputError(f"{path}: holds no rows of numbers")
    if len(blocks) > 1:
        notes.append(f"it has {len(blocks)} blocks, and the pauses between them are gaps")
    return Recording(path, "LabChart text", _joined(path, blocks, notes), tuple(notes))


def _block(
    path: Path, header: list[Line], lines: Iterator[Line], options: ReadOptions, notes: list[str]
) -> _Block:
    rows = ((n, _COMMENT.sub("", text) if "#" in text else text) for n, text in lines)
    first = list(islice(rows, 400))
    dialect = find_dialect(path, [text for _, text in first], options.decimal)
    settings = {}
    for _, text in header:
        key, _, values = text.partition("=")
        values = values.lstrip('" ')
        separator = values[0] if values[:1] in ("\t", ",", ";") else "\t"
        settings[key.strip('" ')] = Dialect(separator).cells(values.removeprefix(separator))
    names = settings.get("ChannelTitle", [])
    while names and not names[-1]:
        names.pop()
    step = re.fullmatch(r"([\d.,]+(?:[eE][-+]?\d+)?) ?(\w+)", settings.get("Interval", [""])[0])
    step_s = step and _number(step[1]) * SECONDS.get(step[2], math.nan)
    cells = dialect.cells(first[0][1].rstrip("\t,; "))
    # The date and the time stand before the channels, if the user chose to export them.
    offset = len(cells) - len(names)
    if not (names and step_s and 0 <= offset <= 2):
        raise InputError(
            f"{path}: the header at line {header[0][0]} does not fit the rows; export it again"
        )
    time = [offset - 1] * (offset > 0)
    clocks = [place for place in time if clock_s(cells[place]) is not None]
    numbers = [place for place in (*time, *range(offset, len(cells))) if place not in clocks]
    found = read_rows(path, chain(first, rows), Layout(dialect, numbers, len(cells), clocks), notes)
    columns = [Column("time", "s", found[place], clock=True) for place in time]
    for place, name in enumerate(names):
        unit, span = (
            [*settings.get(key, ()), *[""] * len(names)][place] for key in ("UnitName", "Range")
        )
        unit = span.partition(" ")[2] if unit in ("", "*") else unit
        columns.append(Column(name, unit, found[offset + place], signal=True))
    start_s = DAY_S * _number(settings.get("ExcelDateTime", [""])[0])
    channels = timed(path, columns, 1 / step_s, options, notes)
    return _Block(header[0][0], start_s, channels)


def _number(text: str) -> float:
    return Dialect("").number(text.replace(",", ".")) or math.nan


def _joined(path: Path, blocks: list[_Block], notes: list[str]) -> tuple[Channel, ...]:
    """Each channel of the first block, continued in its unit by those of the other blocks."""
    firsts = blocks[0].channels
    parts = [[channel.samples] for channel in firsts]
    for before, block in pairwise(blocks):
        if [(c.name, c.rate_hz) for c in block.channels] != [(c.name, c.rate_hz) for c in firsts]:
            raise InputError(
                f"{path}: the block at line {block.line} has other channels or another rate;"
                " export it by itself"
            )
        seconds = max(channel.seconds for channel in before.channels)
        pause_s = block.start_s - before.start_s - seconds
        if not -1 < pause_s <= _LONGEST_PAUSE_S:
            pause_s = _LONGEST_PAUSE_S if pause_s > 0 else 1.0
            notes.append(
                f"a pause between blocks is long or not stated, and is given {pause_s:g} s"
            )
        for part, first, last, channel in zip(
            parts, firsts, before.channels, block.channels, strict=True
        ):
            unit, wanted = normalise_unit(channel.unit) or "", normalise_unit(first.unit) or ""
            if unit != wanted and not {unit, wanted} <= VOLTS.keys():
                raise InputError(
                    f"{path}: {channel.name} changes its unit at line {block.line};"
                    " export that block by itself"
                )
            lost = max(1, round((seconds + pause_s - last.seconds) * channel.rate_hz))
            check_size(path, 1, lost * len(blocks) * len(firsts))
            scale = VOLTS.get(unit, 1) / VOLTS.get(wanted, 1)
            part += [np.full(lost, np.nan), channel.samples * scale]
    return tuple(
        replace(first, source=np.concatenate(part))
        for first, part in zip(firsts, parts, strict=True)
    )
