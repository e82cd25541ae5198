"""From bytes to lines, in any common encoding and with any line end."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeVar

from humbench_core.config.encodings import marked_encoding
from humbench_core.errors import InputError
from humbench_core.progress import report_progress

Line = tuple[int, str]
Parsed = TypeVar("Parsed")

_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it",
    b"\x89HDF": "HDF5, which is not read; export it as text or EDF",
    b"MATLAB": "a MATLAB file, which is not read; export it as CSV",
}
_SAMPLED, _LONGEST_LINE, _BLOCK_CHARACTERS = 65_536, 100_000, 1 << 17
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "−": "-"})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # East Asian full width.


def encoding_of(head: bytes) -> str:
    if marked := marked_encoding(head):
        return marked
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if abs(even - odd) > len(head[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < 4096)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decoded(data: bytes) -> str:
    return data.decode(encoding_of(data), "replace").translate(_PLAIN)


class Lines(Iterator[Line]):
    """A file's lines with their numbers, read as they are needed: one by one, or in blocks."""

    def __init__(self, path: Path, encoding: str | None, notes: list[str]) -> None:
        self._path, self._blocks = path, _blocks(path, encoding, notes)
        self._waiting: Iterator[Line] = iter(())

    def __next__(self) -> Line:
        while (line := next(self._waiting, None)) is None:
            self._waiting = self.split(*next(self._blocks))
        return line

    def header(self, pattern: re.Pattern[str], within: int) -> tuple[re.Match[str], list[Line]]:
        """Find `pattern` in the next `within` lines, and return them from the one where it ends."""
        head = list(islice(self, within))
        whole = "\n".join(text for _, text in head)
        if not (found := pattern.search(whole)):
            raise InputError(f"{self._path}: its header cannot be read; see --encoding")
        return found, head[whole.count("\n", 0, found.end()) :]

    def rest(self, quick: Callable[[str], Parsed | None]) -> Iterator[Line | Parsed]:
        """What is still unread: `quick`'s result for each block that it takes, or else lines."""
        yield from self._waiting
        for number, text in self._blocks:
            if (parsed := quick(text)) is None:
                yield from self.split(number, text)
            else:
                yield parsed

    def split(self, first: int, text: str) -> Iterator[Line]:
        for number, line in enumerate(text.removesuffix("\n").split("\n"), first):
            if len(line) >= _LONGEST_LINE and line.strip("\0"):
                raise InputError(f"{self._path}: line {number} is too long; save one sample a row")
            line = (line if line.isascii() else line.translate(_PLAIN)).rstrip("\x1a\0")
            if "\0" in line:
                raise InputError(
                    f"{self._path}: line {number} is not text, and the file is of no format that"
                    " humbench reads; for a WFDB record, name its .hea file"
                )
            yield number, line


def _blocks(path: Path, encoding: str | None, notes: list[str]) -> Iterator[Line]:
    """Whole lines, many at a time, with the number of the first."""
    with path.open("rb") as file:
        head = file.read(_SAMPLED)
        for mark, what in _NOT_TEXT.items():
            if head.startswith(mark):
                raise InputError(f"{path}: is {what}")
        if encoding is None and (encoding := encoding_of(head)) == "cp1252":
            notes.append("it is not UTF-8, and is read as Windows-1252; see --encoding")
        file.seek(0)
        text, number = io.TextIOWrapper(file, encoding, errors="replace"), 1
        try:
            while block := text.read(_BLOCK_CHARACTERS) + text.readline(_LONGEST_LINE):
                yield number, block
                number += block.count("\n")
                report_progress(file.tell() / path.stat().st_size)
        except UnicodeError:
            raise InputError(f"{path}: is not {encoding} text; say which with --encoding") from None
