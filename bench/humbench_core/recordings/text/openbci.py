"""The OpenBCI GUI's text files, with or without a row of names."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_size
from humbench_core.recordings.text.cells import is_comment
from humbench_core.recordings.text.decoding import Lines, decoded
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.heading import stated_rate_hz
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.time_grid import counted
from humbench_core.recordings.timing import placed


def recognises(path: Path, head: bytes) -> bool:
    return bool(re.search(r'(?m)^\s{0,9}"?%\s?OpenBCI Raw', decoded(head)))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = Lines(path, options.encoding, notes)
    head = list(islice(rest, 200))
    rows = [(n, text) for n, text in head if re.match(r'[\s"]*\d', text)]
    if not rows:
        raise InputError(f"{path}: holds no rows of numbers")
    above = [text for _, text in head[: rows[0][0] - 1] if text.strip()]
    dialect = find_dialect(path, [text for _, text in rows], options.decimal)
    cells = dialect.cells(rows[0][1])
    names = [name for text in above if not is_comment(text) for name in dialect.cells(text)]
    signals = {p: name for p, name in enumerate(names) if name.startswith(("EXG", "EEG"))}
    if not signals:
        stated = re.search(r"Number of channels = (\d{1,9})", "\n".join(above))
        count = int(stated[1]) if stated else _unstated_count(len(cells) - 1)
        check_size(path, count)
        signals = {place: f"column {place}" for place in range(1, count + 1)}
    if not signals or max(signals) >= len(cells):
        raise InputError(f"{path}: its header promises channels that its rows do not hold")
    layout = Layout(dialect, [0, *signals], repeated=frozenset(above))
    found = read_rows(path, head[rows[0][0] - 1 :], layout, notes, rest)
    # The GUI writes nothing but microvolts, though only its older headers say so.
    columns = [Column(name, "µV", found[place]) for place, name in signals.items()]
    places = counted(found[0])
    # Boards wrap at different counts, so a lost packet is known only if there are few.
    if places is not None and np.ptp(places) > 1.5 * len(places):
        places = None
    rate_hz = stated_rate_hz(path, above, options)
    channels = tuple(
        Channel(column.name, column.unit, rate_hz, values)
        for column, values in zip(columns, placed(path, columns, places, notes), strict=True)
    )
    return Recording(path, "OpenBCI", channels, tuple(notes))


def _unstated_count(columns: int) -> int:
    """The boards have 4, 8 or 16 channels, and a few other columns follow them."""
    return next((count for count in (16, 8, 4) if columns >= count), columns)
