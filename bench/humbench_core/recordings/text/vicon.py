"""Vicon Nexus's CSV export. Its analogue signals are in the section `Devices`."""

import re
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import UNSTATED, Channel, ReadOptions, Recording
from humbench_core.recordings.text.cells import carried_right
from humbench_core.recordings.text.decoding import Lines, decoded
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import placed

_PADDING = ' \t,;"'


def recognises(path: Path, head: bytes) -> bool:
    section = r'(?m)^[ "]*(Devices|Trajectories|Model Outputs|Joints|Segments|Events)[\s,;"]*\n'
    text = re.sub("\r+\n?", "\n", decoded(head))
    return bool(re.search(rf'{section}[ "]*\d[\d.,]*[ \t,;"]*\n', text))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = (line for line in Lines(path, options.encoding, notes) if line[1].strip(_PADDING))
    if not any(text.strip(_PADDING) == "Devices" for _, text in rest):
        raise InputError(f"{path}: has no section Devices; export the devices' outputs too")
    header = [text for _, text in islice(rest, 4)]
    # The next section starts with its name.
    rows = takewhile(lambda line: not re.fullmatch(r"[A-Za-z ]+", line[1].strip(_PADDING)), rest)
    first = list(islice(rows, 400))
    if not first:
        raise InputError(f"{path}: holds no rows of numbers")
    dialect = find_dialect(path, [text for _, text in first], options.decimal)
    names = dialect.cells(header[2])
    if [re.sub("[ _]", "", name.lower()) for name in names[:2]] != ["frame", "subframe"]:
        raise InputError(f"{path}: its Devices have no row Frame, Sub Frame; export it again")
    devices, units = ([*dialect.cells(header[row]), *[""] * len(names)] for row in (1, 3))
    devices = carried_right(devices)
    signals = [place for place, name in enumerate(names) if place > 1 and name]
    layout = Layout(dialect, [0, 1, *signals], len(names))
    found = read_rows(path, chain(first, rows), layout, notes)
    places = found[0] * (np.max(found[1]) + 1) + found[1]
    if not (np.diff(places) > 0).all() or (places % 1).any():
        raise InputError(f"{path}: its frames are out of order; export it again")
    columns = [
        Column(
            f"{devices[place]}/{names[place]}" if names.count(names[place]) > 1 else names[place],
            units[place],
            found[place],
        )
        for place in signals
    ]
    rate_hz = dialect.number(header[0].strip(_PADDING)) or UNSTATED
    channels = tuple(
        Channel(column.name, column.unit, rate_hz, values)
        for column, values in zip(
            columns, placed(path, columns, places - places[0], notes), strict=True
        )
    )
    return Recording(path, "Vicon", channels, tuple(notes))
