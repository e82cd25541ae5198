"""Reads a gauge study that a spreadsheet holds wide, as AIAG's data collection sheet does.

The columns on the left are named for one or two of part, operator and trial. The heads of the
other columns then say the rest. A cell that is empty because it was merged repeats the one before.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from humbench_core.config.csv_file import decimal_mark, is_number, parse_number, read_grid
from humbench_core.errors import InputError
from humbench_core.quality.gauge import Cells

Place = Mapping[str, str]
"""A part, an operator and a trial, or some of them, by those names."""
_Row = tuple[int, list[str]]

_WORDS = {
    "part": "part|sample|serial",
    "operator": "operator|appraiser|inspector",
    "trial": "trial|repeat|replicate",
}
_AFTER = r"s?[\s_]*(?:no\.?|number|name|id|#)?"
_VALUE = re.compile(r"(value|measurement|reading|result)s?\s*([(\[].*[)\]])?", re.IGNORECASE)
_NO_READINGS = re.compile(
    r"(?<![a-z])(averages?|avg|means?|ranges?|totals?|notes?|comments?|remarks?|date|row"
    r"|[xr][- ]?bar|[ul]cl)(?![a-z])",
    re.IGNORECASE,
)
_TRIAL = re.compile(
    rf"(?P<operator>.*?)[\s_,:/-]*(?:(?:{_WORDS['trial']}|reading){_AFTER})?[\s_]*(?P<trial>\d+)"
    r"(?:\s*[(\[].*[)\]])?",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"^\d+\.\s+|^\d+\.$")
_ONE_OPERATOR = "(not named)"
_HEADER_WITHIN = 50


def read_wide(path: Path) -> Cells | None:
    """None if the file has a row for each reading, or is no study at all."""
    delimiter, rows = read_grid(path)
    width = max((len(cells) for _, cells in rows), default=0)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    if (at := _header_at(rows)) is None:
        return None
    line, heads = rows[at]
    # An operator may be called "Inspector", so the names of a long table can be further up.
    long = (cells for _, cells in rows[: at + 1] if sum(bool(_roles(c)) for c in cells) > 1)
    if any(_VALUE.fullmatch(head) for cells in (heads, *long) for head in cells):
        return None
    body = [row for row in rows[at + 1 :] if row[1] != heads]
    first = next(column for column, head in enumerate(heads) if _roles(head))
    below = [""] * width
    # Under the heads there may be a second row of them, or a row of units.
    while body and not (body[0][1][first] and re.search(r"\d", "".join(body[0][1]))):
        second = body.pop(0)[1]
        below = second if any(map(_TRIAL.fullmatch, second)) else below
    # The form's PART is no column of its own, but a title over the parts' numbers.
    own = [
        c for c in range(width) if not any(below) or (not below[c] and any(r[c] for _, r in body))
    ]
    named = {c: roles for c in own if (roles := _roles(heads[c]))}
    if not named or len(left := {role for roles in named.values() for role in roles}) == len(
        _WORDS
    ):
        return None
    for column, head in enumerate(heads[: max(named, default=0)]):
        if column not in named and re.search(r"\w", head) and not _NO_READINGS.search(head):
            message = f"put the column {heads[max(named)]!r} before {head!r:.40}, or remove that"
            raise InputError(f"{path}: line {line}: {message}")
    above = rows[at - 1][1] if at else [""] * width
    upper, lower = (heads, below) if any(below) else (above, heads)
    columns = dict(_columns(upper, lower, max(named) + 1, left, f"{path}: line {line}"))
    ignored = {c for c in range(width) if c < min(columns) or heads[c] or below[c]}
    for line, cells in body:
        stray = [cell for c, cell in enumerate(cells) if c not in ignored and is_number(cell)]
        if stray and not _is_summary(cells[: min(columns)]):
            hint = "; put a decimal comma between quotes" if delimiter == "," else ""
            raise InputError(f"{path}: line {line}: {stray[0]!r:.40} is in no named column{hint}")
    return _cells(list(_readings(body, named, columns, path)), delimiter, path)


def _roles(head: str) -> list[str]:
    """Both of them for the form's "Appraiser / Trial #"."""
    found = [
        role
        for piece in head.split("/")
        for role, words in _WORDS.items()
        if re.fullmatch(f"(?:{words}){_AFTER}", piece.strip(), re.IGNORECASE)
    ]
    return found if len(found) == 1 or found == ["operator", "trial"] else []


def _header_at(rows: Sequence[_Row]) -> int | None:
    """The last row with such a name before the readings begin. A form's heading has some too."""
    found = None
    for at, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        filled, numbers = sum(map(bool, cells)), sum(map(is_number, cells))
        if any(map(_roles, cells)):
            found = at if filled > 1 else found
        elif found is not None and numbers > 1 and 2 * numbers >= filled:
            break
    return found


def _columns(
    upper: Sequence[str], lower: Sequence[str], first: int, left: set[str], where: str
) -> Iterator[tuple[int, Place]]:
    heads = {c: h for c, h in enumerate(lower) if c >= first and h and not _NO_READINGS.search(h)}
    if len(heads) < 2:
        raise InputError(f"{where}: no column 'value', and fewer than two columns of readings")
    heads = {column: re.sub(r"^(\d+)[.,]0+$", r"\1", head) for column, head in heads.items()}
    # Trials that begin again are told apart by the operator above them.
    repeated = len(set(heads.values())) < len(heads)
    for column, head in heads.items():
        trial = _TRIAL.fullmatch(head)
        if "part" not in left:
            if "operator" not in left or re.search(_WORDS["trial"], head, re.IGNORECASE):
                missing = "part" if "operator" in left else "operator"
                raise InputError(f"{where}: no column {missing!r}; add one")
            yield column, {"part": head}
        elif is_number(head) and not head.isdecimal():
            raise InputError(f"{where}: {head!r:.40} names no operator and no trial; correct it")
        elif "trial" in left:
            yield column, {"operator": head}
        elif "operator" in left:
            if not trial:
                raise InputError(f"{where}: {head!r:.40} is no trial; name it like 'trial 1'")
            yield column, {"trial": trial["trial"]}
        elif not trial or _roles(trial["operator"]) or (repeated and trial["operator"]):
            yield column, {"operator": head}
        else:
            merged = [name for name in upper[first : column + 1] if name] if repeated else []
            operator = trial["operator"] or (merged[-1] if merged else _ONE_OPERATOR)
            yield column, {"operator": operator, "trial": trial["trial"]}


def _is_summary(labels: Sequence[str]) -> bool:
    return any(_NO_READINGS.search(label) or "=" in label for label in labels)


def _readings(
    body: Sequence[_Row], named: Mapping[int, list[str]], columns: Mapping[int, Place], path: Path
) -> Iterator[tuple[int, Place, str]]:
    place: dict[str, str] = {}
    first, end = min(named), min(columns)
    for line, cells in body:
        if _is_summary(cells[:end]):
            continue
        filled = {column: cells[column] for column in columns if cells[column]}
        given = {roles[0]: cells[column] for column, roles in named.items() if len(roles) == 1}
        if any(len(roles) > 1 for roles in named.values()):
            both = _TRIAL.fullmatch(_ROW_NUMBER.sub("", " ".join(cells[first:end]).strip()))
            given |= both.groupdict() if both else {"operator": "", "trial": ""}
        place = {role: text or place.get(role, "") for role, text in given.items()}
        place |= {"trial": given["trial"]} if "trial" in given else {}
        if filled and (empty := [role for role, text in place.items() if not text]):
            raise InputError(f"{path}: line {line}: {empty[0]} is empty; fill it in")
        if any("\ufffd" in text for text in place.values()):
            raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as CSV UTF-8")
        yield from ((line, {**place, **columns[c]}, cell) for c, cell in filled.items())


def _cells(readings: Sequence[tuple[int, Place, str]], delimiter: str, path: Path) -> Cells:
    cells: dict[tuple[str, str], list[float]] = defaultdict(list)
    mark, seen = decimal_mark([cell for _, _, cell in readings], delimiter), Counter[object]()
    for line, place, cell in readings:
        key = place["part"], place["operator"]
        where = f"{path}: line {line}: part {key[0]!r:.40} by {key[1]!r:.40}"
        seen[key, place.get("trial")] += 1
        if "trial" in place and seen[key, place["trial"]] > 1:
            raise InputError(f"{where}: trial {place['trial']} is there twice; number it anew")
        cells[key].append(parse_number(cell, mark, where))
    return cells
