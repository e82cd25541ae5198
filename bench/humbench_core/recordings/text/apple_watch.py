"""The ECG that Apple Health exports: settings, then one column.

The settings' names are in the phone's language, so they are known by their values.
"""

import re
from pathlib import Path

from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.text.cells import Dialect
from humbench_core.recordings.text.decoding import Lines, decoded
from humbench_core.recordings.text.rows import Layout, read_rows

_KEY, _END = r'^[^,;\t\n]+[,;\t][ "]*', r'[ ",;\t]*\n[\s",;]*'
_HEADER = re.compile(
    rf"(?im){_KEY}(?P<rate>\d{{3}}(?:[.,]\d+)?) ?[^\W\d]+{_END}"
    rf"{_KEY}(?P<lead>[^,;\t\n\"]+){_END}{_KEY}(?P<unit>\S{{1,2}}V){_END}^(?=[ \"]*[-+]?\d)"
)


def recognises(path: Path, head: bytes) -> bool:
    return bool(_HEADER.search(re.sub("\r+\n?", "\n", decoded(head))))


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    rest = Lines(path, options.encoding, notes)
    header, below = rest.header(_HEADER, 400)
    # A spreadsheet pads the one column to the settings' two.
    rows = [(number, text.rstrip(",;\t ")) for number, text in (*below, *rest)]
    points = any("." in text for _, text in rows)
    comma = options.decimal == "comma" if options.decimal else not points
    (samples,) = read_rows(path, rows, Layout(Dialect("", ".,"[comma]), [0], 1), notes).values()
    rate_hz = float(header["rate"].replace(",", "."))
    channel = Channel(header["lead"], header["unit"], rate_hz, samples)
    return Recording(path, "Apple Watch", (channel,), tuple(notes))
