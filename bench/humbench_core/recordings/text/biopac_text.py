"""AcqKnowledge's text export: the step, then a name and a unit for each channel, a line each."""

import re
from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import UNSTATED, Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_held, check_size
from humbench_core.recordings.text.decoding import Lines, decoded
from humbench_core.recordings.text.dialect import find_dialect
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import timed

_START = re.compile(r'(?m)^[ "]*(\d{1,9}(?:[.,]\d+)?) msec/sample[\s,;"]+(\d{1,9}) channels?')
_SHORTER_BY_CHANCE = 0.9


def recognises(path: Path, head: bytes) -> bool:
    return bool(_START.search(decoded(head).replace("\r", "\n")))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = Lines(path, options.encoding, notes)
    start, (_, *head) = rest.header(_START, 1200)
    step_ms, count = float(start[1].replace(",", ".")), int(start[2])
    check_size(path, count)
    about, below = head[: 2 * count], head[2 * count :]
    rows = [line for line in below if line[1].strip()]
    check_held(path, 3, len(rows), "rows")
    dialect = find_dialect(path, [text for _, text in rows[1:]], options.decimal)
    # The header lists the channels by number, whatever has since become of the columns' order.
    numbers = (re.match(r"(?i)CH ?(\d{1,9})", name) for name in dialect.cells(rows[0][1]))
    places = [p for _, p in sorted((int(n[1]), p) for p, n in enumerate(numbers) if n)]
    if len(places) != count:
        raise InputError(f"{path}: line {rows[0][0]} does not name {count} channels")
    # Later versions put each channel's length under its name, with nothing under the time.
    cells = [*dialect.cells(rows[1][1]), *[""] * max(places)]
    stated = [re.fullmatch(r"(\d{1,12})(?:[.,]0+)?( samples)?", cells[place]) for place in places]
    lengths = [int(each[1]) for each in stated if each] if all(stated) else []
    labelled = bool(lengths) and (
        (min(places) > 0 and not cells[0]) or any(each and each[2] for each in stated)
    )
    found = read_rows(path, rows[1 + labelled :], Layout(dialect, places), notes, rest)
    held = len(found[places[0]])
    if not labelled:
        # With no time column, only its numbers tell that row from a row of samples.
        labelled = bool(lengths) and _are_lengths(lengths, [found[p][1:] for p in places])
        found = {place: values[labelled:] for place, values in found.items()}
        held -= labelled
    if labelled:
        check_held(path, max(lengths), held, "samples")
    rate_hz = 1000 / step_ms if step_ms else UNSTATED
    channels: list[Channel] = []
    for n, place in enumerate(places):
        name, unit = (text.strip(' \t,;"') for _, text in about[2 * n : 2 * n + 2])
        values = found[place]
        if labelled and np.isnan(values[lengths[n] :]).all():
            values = values[: lengths[n]]
            if lengths[n] < _SHORTER_BY_CHANCE * held:
                notes.append(f"{name} is far shorter than the rest; if it is slower, read the .acq")
        channels += timed(path, [Column(name, unit, values)], rate_hz, options, notes)
    return Recording(path, "BIOPAC text", tuple(channels), tuple(notes))


def _are_lengths(lengths: list[int], columns: list[Floats]) -> bool:
    """They match the rows below, or are whole numbers far above samples that are not."""
    if max(lengths) == len(columns[0]):
        return True
    return all(
        length > 10 * np.nanmax(np.abs(values), initial=0) and np.nansum(values % 1) > 0
        for length, values in zip(lengths, columns, strict=True)
    )
