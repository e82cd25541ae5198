"""OpenSignals text files, from biosignalsplux and BITalino devices."""

import json
import re
from itertools import islice
from pathlib import Path

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.text.cells import is_comment
from humbench_core.recordings.text.decoding import Lines, decoded
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.time_grid import counted
from humbench_core.recordings.timing import placed

_DIGITAL = re.compile(r"nSeq|D[IO]\d?|[IO]\d")


def recognises(path: Path, head: bytes) -> bool:
    return bool(re.search(r"# ?OpenSignals Text File Format", decoded(head)))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = Lines(path, options.encoding, notes)
    head = list(islice(rest, 200))
    names: list[str] = []
    signals: dict[int, tuple[str, float, bool]] = {}
    try:
        text = next(text for _, text in head if is_comment(text) and "{" in text)
        devices = json.JSONDecoder().raw_decode(text[text.index("{") :])[0].values()
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            columns = [str(name) for name in device["column"]]
            analogue = [p for p, name in enumerate(columns) if not _DIGITAL.fullmatch(name)]
            labels = device.get("label", ())
            for index, place in enumerate(analogue):
                label = labels[index] if len(labels) == len(analogue) else columns[place]
                rate_hz, converted = float(device["sampling rate"]), device.get("convertedValues")
                signals[len(names) + place] = str(label), rate_hz, bool(converted)
            names += columns
    except (
        StopIteration,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ):
        raise InputError(f"{path}: its OpenSignals header is damaged; export it again") from None
    rows = [text for _, text in head if text.strip() and not is_comment(text)]
    if not rows or not signals:
        raise InputError(f"{path}: holds no rows of numbers")
    dialect = find_dialect(path, rows, options.decimal)
    if len(dialect.cells(rows[0])) < len(names):
        raise InputError(f"{path}: its header promises columns that its rows do not hold")
    found = read_rows(path, head, Layout(dialect, [0, *signals], len(names)), notes, rest)
    if any(not scaled and (found[p] % 1 > 0).any() for p, (_, _, scaled) in signals.items()):
        raise InputError(f"{path}: its counts are not whole numbers; see --decimal")
    # Converted values are in each sensor's own unit, which the header does not give.
    read = [Column(n, None if c else "ADC counts", found[p]) for p, (n, _, c) in signals.items()]
    spread = placed(path, read, counted(found[0]) if names[0] == "nSeq" else None, notes)
    channels = tuple(
        Channel(column.name, column.unit, rate_hz, values)
        for column, (_, rate_hz, _), values in zip(read, signals.values(), spread, strict=True)
    )
    return Recording(path, "OpenSignals", channels, tuple(notes))
