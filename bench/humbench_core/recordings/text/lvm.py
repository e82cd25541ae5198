"""LabVIEW's measurement files."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import UNSTATED, Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_held
from humbench_core.recordings.text.cells import Dialect
from humbench_core.recordings.text.decoding import Line, Lines, decoded
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import timed

_END = "***End_of_Header***"
_LONGEST_HEADER = 5000


def recognises(path: Path, head: bytes) -> bool:
    return decoded(head).lstrip().lstrip('"').startswith("LabVIEW Measurement")


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = _without_special(Lines(path, options.encoding, notes))
    above = []
    for _, text in islice(rest, _LONGEST_HEADER):
        above.append(text)
        if text.lstrip(' "').startswith("X_Value"):
            break
    else:
        raise InputError(f"{path}: is truncated: it has no X_Value row of names; export it again")
    stated = re.search(r'(?m)^"?Separator"?([\t,;])', "\n".join(above))
    plain = Dialect(stated[1] if stated else "\t")
    fields = {cells[0]: cells for cells in map(plain.cells, above) if cells}
    names = plain.cells(above[-1])
    first = list(islice(rest, 100))
    commas = any(re.fullmatch(r"-?\d+,\d+(E.*)?", c) for _, t in first for c in plain.cells(t))
    comma = commas or "," in fields.get("Decimal_Separator", ())
    dialect = Dialect(plain.separator, "," if comma else ".")
    signals = [p for p, name in enumerate(names) if p and name not in ("X_Value", "Comment", "")]

    def field(key: str, place: int) -> str:
        return [*fields.get(key, ()), *[""] * len(names)][place]

    # With an X column for each channel, its settings stand over either of the two.
    def setting(key: str, place: int) -> str:
        paired = place > 1 and names[place - 1] == "X_Value"
        return field(key, place) or (field(key, place - 1) if paired else "")

    axes = {p: max((x for x in range(p) if names[x] == "X_Value"), default=0) for p in signals}
    layout = Layout(dialect, sorted({*signals, *axes.values()}))
    found = read_rows(
        path, _data(path, chain(first, rest), dialect, fields, names, notes), layout, notes
    )
    channels: list[Channel] = []
    for place in signals:
        if setting("X_Dimension", place) not in ("Time", ""):
            raise InputError(f"{path}: {names[place]!r:.40} is not against time; save the waveform")
        values, times = found[place], found[axes[place]]
        length = len(np.trim_zeros(np.isfinite(values), "b"))
        step_s = dialect.number(setting("Delta_X", place))
        # LabVIEW writes a step of 1 where it was given none.
        rate_hz = 1 / step_s if step_s and step_s != 1 else UNSTATED
        column = Column(names[place], setting("Y_Unit_Label", place), values[:length])
        promised = dialect.number(setting("Samples", place)) or 0
        check_held(path, promised, len(values), "samples")
        own = len(set(axes.values())) > 1 or setting("Delta_X", place) == setting(
            "Delta_X", signals[0]
        )
        if own and length > 1 and (np.diff(times[:length]) > 0).all():
            # Delta_X has six decimals, so over a whole record the X column is the more exact.
            time = Column("X_Value", "s", times[:length], clock=True)
            channels += timed(path, [time, column], UNSTATED, options, notes)
        else:
            channels.append(Channel(column.name, column.unit, rate_hz, column.values))
            digits = re.sub(r"(?i)e.*|\D", "", setting("Delta_X", place)).lstrip("0")
            if len(digits) < 5 and rate_hz > 0 and round(rate_hz, 6) % 1 and not options.rate_hz:
                notes.append(f"Delta_X is rounded, so {rate_hz:g} S/s may be inexact; see --rate")
    return Recording(path, "LabVIEW LVM", tuple(channels), tuple(notes))


def _without_special(rest: Iterator[Line]) -> Iterator[Line]:
    inside = False
    for line in rest:
        inside |= line[1].startswith("***Start_Special")
        if not inside:
            yield line
        inside &= not line[1].startswith("***End_Special")


def _data(
    path: Path,
    rest: Iterator[Line],
    dialect: Dialect,
    fields: dict[str, list[str]],
    names: list[str],
    notes: list[str],
) -> Iterator[Line]:
    """The rows of every segment. Their headers must agree with the first."""
    heading = False
    for number, text in rest:
        if not text.strip(f"{dialect.separator} "):
            if text.count(dialect.separator) > 1 and not heading:
                yield number, text
            continue
        key = dialect.cells(text)[0] if text[0].isalpha() else ""
        heading |= key in ("Channels", "Notes", "Samples") or key.startswith(("Test_", "UUT_"))
        if key in ("Delta_X", "Y_Unit_Label", "X_Value"):
            ours = names if key == "X_Value" else fields.get(key, [])
            if [*filter(None, dialect.cells(text))] != [*filter(None, ours)]:
                raise InputError(f"{path}: line {number}: {key} changes; save each segment apart")
        elif text.startswith(_END):
            heading = False
            notes.append("it is several segments joined, so the hum may jump between them")
        elif not heading:
            yield number, text
