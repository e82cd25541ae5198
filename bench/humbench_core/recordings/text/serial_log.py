"""What a serial monitor saves of a microcontroller's output.

A line may start with the computer's time, as in `12:34:50.047 -> 489`. Its values may have labels,
as in `ecg:489,emg:12`, or be joined by a colon, as in `2140:490`.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import ReadOptions, Recording
from humbench_core.recordings.text.cells import Dialect
from humbench_core.recordings.text.decoding import Line, Lines, decoded
from humbench_core.recordings.text.heading import stated_rate_hz, stated_unit
from humbench_core.recordings.text.rows import Layout, read_rows
from humbench_core.recordings.timing import timed
from humbench_core.recordings.units import unit_in_name

_TIME = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?"
_STAMP = re.compile(rf"({_TIME})\s*-?>\s*|\[({_TIME})\] +")
_NUMBER = r"(?:[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?|nan|inf|ovf)"
_VALUE = re.compile(rf">?(?:([^\W\d][\w ()\[\]]{{0,30}}?) ?[:=] ?)?({_NUMBER})(?:[\s,;:]+|$)")
_MARKED = re.compile(rf"{_NUMBER}:{_NUMBER}$|>?[^\W\d][\w ()\[\]]{{0,30}}[:=] ?{_NUMBER}([\s,;]|$)")
# Lines that are not samples may be this share of a log, at most.
_MOST_MESSAGES = 0.05


def recognises(path: Path, head: bytes) -> bool:
    lines = [text for line in decoded(head).splitlines() if (text := line.strip(' \t"'))]
    later = lines[len(lines) // 2 :]
    marked = sum(bool(_STAMP.match(text) or _MARKED.match(text)) for text in later)
    labels = {text.partition(":")[0].partition("=")[0] for text in later if text[0].isalpha()}
    # A long header of settings has labels too, but each only once.
    return marked > 0.8 * len(later) and len(labels) <= len(later) / 2


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = (line for line in Lines(path, options.encoding, notes) if line[1].strip())
    head = list(islice(rest, 1000))
    parsed = [_split(text) for _, text in head]
    shapes = Counter(tuple(label for label, _ in values) for _, _, values in parsed if values)
    if not shapes:
        raise InputError(f"{path}: holds no rows of numbers")
    (labels, _), *others = shapes.most_common()
    if others and others[0][1] > _MOST_MESSAGES * len(head):
        raise InputError(
            f"{path}: its lines take turns between different values; print all of one sample's"
            " values on one line"
        )
    start = next(n for n, (_, _, values) in enumerate(parsed) if _fit(values, labels))
    above, stamped = (
        [text for _, text, _ in parsed[:start]],
        2 * sum(bool(p[0]) for p in parsed) > len(head),
    )
    titles = re.split(r"\s*[,;\t]\s*", above[-1]) if above else []
    names = labels if any(labels) or len(titles) != len(labels) or len(labels) == 1 else titles
    layout = Layout(Dialect("\t"), range(1, len(labels) + 1), clocks=[0] * stamped)
    found = read_rows(path, _rows(path, chain(head[start:], rest), labels, notes), layout, notes)
    columns = [Column("the computer's time", "s", found[0], clock=True)] if stamped else []
    for place, name in enumerate(names):
        unit = unit_in_name(name) or stated_unit(above)
        columns.append(Column(name or f"column {place + stamped}", unit, found[place + 1]))
    channels = timed(path, columns, stated_rate_hz(path, above, options), options, notes)
    return Recording(path, "serial log", channels, tuple(notes))


def _split(line: str) -> tuple[str, str, list[tuple[str, str]]]:
    """The time stamp, the rest, and its labels and values if it holds nothing else."""
    line = line.strip(' \t"')
    stamp = _STAMP.match(line)
    text, values, at = line[stamp.end() :] if stamp else line, [], 0
    while value := _VALUE.match(text, at):
        values.append((value[1] or "", value[2].replace("ovf", "nan")))
        at = value.end()
    return (stamp[1] or stamp[2]) if stamp else "", text, values if at == len(text) else []


def _fit(values: list[tuple[str, str]], labels: tuple[str, ...]) -> bool:
    return tuple(label for label, _ in values) == labels


def _rows(
    path: Path, lines: Iterable[Line], labels: tuple[str, ...], notes: list[str]
) -> Iterator[Line]:
    """As a table. A garbled line took a sample's place, and so did `!`, which means leads off."""
    count, messages = 0, []
    for number, line in lines:
        stamp, text, values = _split(line)
        count += 1
        if _fit(values, labels):
            yield number, "\t".join([stamp, *(value for _, value in values)])
            continue
        if text != "!":
            messages.append(number)
        if text and not re.search(
            r"[^\W\d]{3}", re.sub("|".join(map(re.escape, labels)), "", text)
        ):
            yield number, stamp + "\tnan" * len(labels)
    if len(messages) > _MOST_MESSAGES * count:
        raise InputError(
            f"{path}: {len(messages)} lines, from line {messages[0]}, are not samples like the"
            " rest; take them out"
        )
    if messages:
        notes.append(
            f"{len(messages)} lines, from line {messages[0]}, are not samples: messages are"
            " skipped, and garbled lines are gaps"
        )
