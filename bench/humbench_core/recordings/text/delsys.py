"""Delsys's CSV exports, from EMGworks and Trigno Discover. Each channel has its own rate.

A slower channel fills only the first rows, so a row is not one moment.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_held
from humbench_core.recordings.text.cells import Dialect, carried_right
from humbench_core.recordings.text.decoding import Lines, decoded
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import timed
from humbench_core.recordings.units import unit_in_name

_NUMBER = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_LABEL = re.compile(
    rf"Label: (?P<name>.*?) Sampling frequency: (?P<rate>{_NUMBER})"
    r" Number of points: (?P<count>\d{1,12}) .*?Unit: ?(?P<unit>.*?) ?Domain Unit"
)
_DISCOVER = re.compile(r"Application:[ ,;\t\"]*Trigno Discover")
_TIME = re.compile(r"(?i)x ?\[s\].*|.*time series.*")


@dataclass(frozen=True)
class _Described:
    """What the header says of a channel. `count` is None if it states no length."""

    place: int
    name: str
    unit: str | None
    rate_hz: float
    count: int | None = None


def recognises(path: Path, head: bytes) -> bool:
    return bool(_LABEL.search(text := decoded(head)) or _DISCOVER.search(text))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = Lines(path, options.encoding, notes)
    head = [line for line in islice(rest, 1200) if line[1].strip(' \t,;"')]
    start = next((n for n, (_, text) in enumerate(head) if _is_row(text)), 0)
    if not start:
        raise InputError(f"{path}: holds no rows of numbers")
    above = [text for _, text in head[:start]]
    dialect = find_dialect(path, [text for _, text in head[start:]], options.decimal)
    names, described = (_emgworks if any(map(_LABEL.search, above)) else _discover)(above, dialect)
    if not described:
        raise InputError(f"{path}: its header does not describe its columns; export it again")
    times = [each.place - 1 for each in described if each.place and _is_time(names, each.place - 1)]
    layout = Layout(dialect, sorted([*times, *(each.place for each in described)]))
    found = read_rows(path, head[start:], layout, notes, rest)
    channels: list[Channel] = []
    for each in described:
        values, time = found[each.place], found.get(each.place - 1)
        time = time if each.place - 1 in times else None
        # The rows after a channel's end are empty, or zeros.
        used = np.isfinite(values) if time is None else np.nan_to_num(time) != 0
        length = len(np.trim_zeros(used, "b"))
        if each.count is not None:
            check_held(path, each.count, len(values), "samples")
            if time is None and np.nan_to_num(values[each.count :]).any():
                raise InputError(
                    f"{path}: {each.name} has more samples than its label says;"
                    " export it with a time column for each channel"
                )
            length = each.count if time is None else length
        columns = [Column(each.name, each.unit, values[:length], signal=True)]
        if time is not None:
            columns.insert(0, Column(names[each.place - 1], "s", time[:length], clock=True))
        channels += timed(path, columns, each.rate_hz, options, notes)
    return Recording(path, "Delsys", tuple(channels), tuple(notes))


def _is_row(text: str) -> bool:
    cells = [bare for cell in re.split("[,;\t]", text) if (bare := cell.strip(' "'))]
    return 2 * sum(bool(re.fullmatch(f"[-+]?{_NUMBER}", cell)) for cell in cells) > len(cells)


def _is_time(names: Sequence[str], place: int) -> bool:
    return bool(_TIME.fullmatch(names[place]))


def _emgworks(above: Sequence[str], dialect: Dialect) -> tuple[list[str], list[_Described]]:
    """A line that starts `Label:` for each channel, and then a row of names."""
    names = dialect.cells(above[-1])
    labels = [label for text in above if (label := _LABEL.search(text))]
    places = [place for place, name in enumerate(names) if name and not _is_time(names, place)]
    if len(labels) != len(places):
        return names, []
    by_name = {label["name"]: label for label in labels}
    if len(by_name) == len(labels) and all(names[place] in by_name for place in places):
        labels = [by_name[names[place]] for place in places]
    return names, [
        _Described(place, label["name"], label["unit"], _float(label["rate"]), int(label["count"]))
        for place, label in zip(places, labels, strict=True)
    ]


def _discover(above: Sequence[str], dialect: Dialect) -> tuple[list[str], list[_Described]]:
    """Rows of sensors, their modes, the channels' names, their rates and their periods."""
    rows = [dialect.cells(text) for text in above]
    rates = [[re.fullmatch(rf"({_NUMBER}) ?Hz", cell) for cell in row] for row in rows]
    at = next((n for n, row in enumerate(rates) if any(row)), 0)
    if at < 3:
        return [], []
    names, sensors = ([*rows[n], *[""] * len(rows[at])] for n in (at - 1, at - 3))
    sensors = carried_right(sensors)
    return names, [
        _Described(
            place, f"{sensors[place]}: {names[place]}", unit_in_name(names[place]), _float(rate[1])
        )
        for place, rate in enumerate(rates[at])
        if rate and not _is_time(names, place)
    ]


def _float(text: str) -> float:
    return float(text.replace(",", ".")) or math.nan
