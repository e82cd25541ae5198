"""Parses one cell of a text table: a number, a time of day, a comment or a missing value."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,' \u2019]\d{3})+(\.\d*)?", re.ASCII)
_MISSING = re.compile(
    r"(?i)|[+-]?(nan|inf(inity)?|∞)|n/?a|null|none|-+|—|\.|\?|#[a-z/0]+[!?]?|#{3,}", re.ASCII
)
_CLOCK = re.compile(
    r"\[?(?:(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T_])?(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d{1,9})?)"
    r" ?([AP]M)?(Z|[+-]\d\d:?\d\d)?(?: [\d/]{10})?\]?",
    re.ASCII,
)
_SWAPPED = str.maketrans(".,", ",.")
DAY_S = 86_400.0


def is_comment(line: str) -> bool:
    """Not a spreadsheet's #N/A, which stands for a value that was lost."""
    text = line.lstrip(' \t"')
    return text.startswith(("#", "%", "//")) and not re.match(r"#[A-Z/0]{3,6}[!?]?([,;\t]|$)", text)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


@dataclass(frozen=True)
class Dialect:
    """How a text table is written.

    A `separator` of " " means any run of white space, and "" means a single column. `grouped`
    allows thousands separators, as in 1,000.
    """

    separator: str
    decimal: str = "."
    grouped: bool = False

    def split(self, line: str) -> list[str]:
        if '"' in line:
            text = line.strip().replace("\t", " ") if self.separator == " " else line
            return next(
                csv.reader([text], delimiter=self.separator or "\x1f", skipinitialspace=True)
            )
        if self.separator == " ":
            return line.split()
        return line.split(self.separator) if self.separator else [line]

    def cells(self, line: str) -> list[str]:
        return [bare(cell) for cell in self.split(line)]

    def number(self, cell: str) -> float | None:
        """None if it is no number, and NaN if it stands for a missing one."""
        text = (cell.translate(_SWAPPED) if self.decimal == "," else cell).replace("–", "-")
        if len(text) > 400:
            return None
        if _NUMBER.fullmatch(text):
            return float(text)
        if _GROUPED.fullmatch(text) and (self.grouped or "," not in text):
            return float(re.sub("[,' \u2019]", "", text))
        return math.nan if is_missing(cell) else None


def carried_right(cells: Sequence[str]) -> list[str]:
    """For a row of headings that each stand over several columns: every column's heading."""
    headings = [""]
    for cell in cells:
        headings.append(cell or headings[-1])
    return headings[1:]


def bare(cell: str) -> str:
    return cell.strip().strip("'").strip()


def clock_s(cell: str) -> float | None:
    """Seconds since midnight, or since 2000 if it has a date that can be read only one way."""
    found = _CLOCK.fullmatch(cell)
    if not found:
        return None
    date, hours, minutes, seconds, half, zone = found.groups()
    hour = int(hours or 0) % 12 + 12 * (half == "PM") if half else int(hours or 0)
    time_s = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))
    if date and re.match(r"\d{4}", date):
        midnight_s = _midnight_s(date, zone)
        return None if midnight_s is None else midnight_s + time_s
    return time_s


@lru_cache(maxsize=16)
def _midnight_s(date: str, zone: str | None) -> float | None:
    try:
        day = datetime.fromisoformat(f"{re.sub('[/.]', '-', date)}T00:00{zone or 'Z'}")
    except ValueError:
        return None
    return (day - datetime(2000, 1, 1, tzinfo=UTC)).total_seconds()
