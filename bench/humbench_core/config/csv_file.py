"""Reading a small table as spreadsheets really save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from humbench_core.config.encodings import marked_encoding
from humbench_core.config.toml_file import MAX_BYTES
from humbench_core.errors import InputError, suggest

Row = tuple[int, dict[str, str | float]]

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50
# Not a spreadsheet's #N/A or #####, which stands for a value that was lost.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")
_NO_LABEL = re.compile(r"-?|\[.*\]|\(.*\)")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_csv(
    path: Path, required: Sequence[str], numbers: Collection[str], free_text: Collection[str] = ()
) -> list[Row]:
    """Each row's line and its cells that are not empty, by the column's name in lower case.

    The header is the first row with the `required` columns. Cells in the columns `numbers` come as
    floats. Only those in `free_text` may hold characters of an unknown code page.
    """
    text = _text(path)
    delimiter, header_line, header = _header(text, path, required)
    rows: list[tuple[int, dict[str, str]]] = []
    for line, cells in _records(text, delimiter, path):
        if line <= header_line or _COMMENT.match(cells[0]) or _names(cells) == header:
            continue
        if not rows and _NO_LABEL.fullmatch(cells[0]) and not re.search(r"\d", "".join(cells)):
            continue  # A row of units under the names.
        named = [*header, *[""] * len(cells)]
        row = {name: cell for name, cell in zip(named, cells, strict=False) if cell}
        if "" in row:
            hint = "; put a decimal comma between quotes" if delimiter == "," else ""
            raise InputError(f"{path}: line {line}: {row['']!r:.40} is in no named column{hint}")
        if any("\ufffd" in cell for name, cell in row.items() if name not in free_text):
            raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as CSV UTF-8")
        rows.append((line, row))
    mark = decimal_mark(
        [row[name] for _, row in rows for name in numbers if name in row], delimiter
    )
    return [
        (
            line,
            {
                name: parse_number(cell, mark, f"{path}: line {line}: {name}")
                if name in numbers
                else cell
                for name, cell in row.items()
            },
        )
        for line, row in rows
    ]


def read_grid(path: Path) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter, and each row's line and cells, for a table with no one row of names."""
    text = _text(path)

    def numbers_with(delimiter: str) -> int:
        rows = _records(text, delimiter, path, strict=False)
        return sum(is_number(cell) for _, cells in rows for cell in cells)

    delimiter = max(_DELIMITERS, key=numbers_with)
    rows = _records(text, delimiter, path)
    return delimiter, [(line, cells) for line, cells in rows if not _COMMENT.match(cells[0])]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_signed(cell)) is not None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*.csv")]
        hint = f"; {suggest(path.name, near)}" if near else ""
        raise InputError(f"{path}: no such file{hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 1_000_000} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook; save it as CSV")
    encoding = marked_encoding(data) or "utf-8-sig"
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")
    return re.sub("\r\r?\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")


def _records(
    text: str, delimiter: str, path: Path, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    # Not strict, a quote that is never closed would swallow the rows below it without a word.
    tidy = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    reader = csv.reader(
        io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip().strip("\u200b") for cell in cells]):
                yield line, stripped
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}: line {line}: not valid CSV ({error}); check its quotes"
        ) from None


def _names(cells: Sequence[str]) -> list[str]:
    return [re.sub(r"\s+", "_", cell.lower()) for cell in cells]


def _header(text: str, path: Path, required: Sequence[str]) -> tuple[str, int, list[str]]:
    top = "\n".join(text.split("\n")[:_HEADER_WITHIN])
    rows = [
        (delimiter, line, _names(cells))
        for delimiter in _DELIMITERS
        for line, cells in _records(top, delimiter, path, strict=False)
    ]
    if not rows:
        raise InputError(f"{path}: is empty; start it with the columns {', '.join(required)}")
    delimiter, line, names = max(rows, key=lambda r: (len({*required} & {*r[2]}), -r[1], len(r[2])))
    for name in required:
        if name not in names:
            found = ", ".join(filter(None, names))
            raise InputError(
                f"{path}: line {line}: no column {name!r}; its columns are {found:.80}"
            )
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{path}: line {line}: two columns are called {name!r}; rename one")
    return delimiter, line, names


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The one that the file's plain cases use. Semicolons are for where it is a comma."""
    plain = "".join(cell for cell in cells if not _MAYBE_THOUSANDS.fullmatch(_signed(cell)))
    marks = [mark for mark in ".," if mark in plain]
    if len(marks) == 1:
        return marks[0]
    return "both" if marks else "," if delimiter == ";" else "."


def _signed(cell: str) -> str:
    return cell.replace("−", "-").replace("–", "-")


def parse_number(cell: str, mark: str, where: str) -> float:
    text = _signed(cell)
    if not is_number(cell):
        raise InputError(f"{where}: {cell!r:.40} is not a number; write one like 1.5, with no unit")
    if _MAYBE_THOUSANDS.fullmatch(text) and mark not in text:
        raise InputError(
            f"{where}: {cell!r} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)};"
            f" write {text}0, or leave the thousands mark out"
        )
    return float(text.replace(",", "."))
