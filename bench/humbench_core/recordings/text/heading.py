"""Reads the channel names, units and sample rate from the lines above a table."""

import re
from collections.abc import Sequence
from pathlib import Path

from humbench_core.errors import InputError
from humbench_core.recordings.columns import is_axis_name
from humbench_core.recordings.model import UNSTATED, ReadOptions
from humbench_core.recordings.text.cells import Dialect, is_comment
from humbench_core.recordings.units import SECONDS, VOLTS, is_unit, normalise_unit

_VALUE = r"(?P<value>\d{1,12}(?:[ ']\d{3}\b)*(?:[.,]\d+)?(?:e[+-]?\d{1,3})?)"
_BETWEEN = r"[\s\"']{0,9}(?:[(\[_](?P<before>[\w/]{1,9})[)\]]?)?(?:[\s\"':=,;|]|of|is|at){0,40}"
_RATES = (
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)"
    r"|sampled|abtastrate|s?rate|fs|sfreq|sr)"
    rf"{_BETWEEN}{_VALUE} ?(?P<after>[a-z/]*)",
    rf"(?<![\w.,]){_VALUE} ?(?P<before>)(?P<after>[kmg]?(?:sa?/s|sps|samples(?:/| per )s))",
)
_INTERVAL = (
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:interval|period)|interval"
    r"|x?[ _]?increment|delta[ _]?[tx]|dt)"
    rf"{_BETWEEN}{_VALUE} ?(?P<after>[a-zµμ]*)"
)
_HERTZ = re.compile(r"([kmg]?)(hz|hertz|sa?/s(ec)?|sps|samples.*|)")
_OTHER_RATE = re.compile(r"(?i)(heart|pulse|baud|bit|frame|resp\w*|breath\w*|slew|flow)[ _-]?$")


def stated_rate_hz(path: Path, lines: Sequence[str], options: ReadOptions) -> float:
    text = "\n".join(line[:2000] for line in lines).lower()
    rates = []
    for pattern in (*_RATES, _INTERVAL):
        for found in re.finditer(pattern, text):
            unit, value = found["after"] or found["before"] or "", found["value"]
            if _OTHER_RATE.search(text[max(0, found.start() - 20) : found.start()]):
                continue
            number = float(re.sub("[ ']", "", value).replace(",", "."))
            if pattern is _INTERVAL:
                # A bare "interval 2" may be in any unit.
                if number and (unit in SECONDS or (not unit and number < 0.04)):
                    rates.append(1 / (number * SECONDS[unit or "s"]))
            elif hertz := _HERTZ.fullmatch(unit):
                if re.fullmatch(r"[1-9]\d?[.,]000|[1-9]\d{0,2},\d{3}", value) and not hertz[1]:
                    rates.append(number * 1000)  # It could be either, so the two conflict below.
                rates.append(number * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[hertz[1]])
        if rates:
            break
    if rates and max(rates) > 1.001 * min(rates):
        if options.rate_hz:
            return UNSTATED
        raise InputError(
            f"{path}: its rate could be {min(rates):g} or {max(rates):g} S/s;"
            " give it with --rate HZ"
        )
    return rates[0] if rates else UNSTATED


def stated_unit(lines: Sequence[str]) -> str | None:
    """From a line like `# unit: mV` or `Vertical Units,V`, if they all agree."""
    pattern = r"(?i)\bunits?[\s\"':=,;|]{1,9}(?:CH\d:)?([^\s\"',;|]+)"
    found = {normalise_unit(unit) for line in lines for unit in re.findall(pattern, line[:2000])}
    volts = found & VOLTS.keys()
    return volts.pop() if len(volts) == 1 else None


def names_and_units(
    above: Sequence[str], dialect: Dialect, used: Sequence[int]
) -> tuple[list[str], list[str]]:
    """The rows nearest the data that have a cell for its columns. Either may be empty."""
    rows = []
    for line in above:
        cells = _cells(line, dialect)
        if len(cells) <= used[-1] or not any(cells[place] for place in used[len(used) > 1 :]):
            continue
        remark = re.search(r"[:=]\s*\S|\d ?k?Hz", cells[used[0]]) or re.match(
            r"(?i)(sampl(e|ing)[ _]?(rate|freq)|fs$|rate$)", cells[0]
        )
        loose = is_comment(line) or dialect.separator == " "
        prose = loose and (
            len(cells) > used[-1] + 1 or (len(used) == 1 and " " in cells[0].split(" (")[0])
        )
        if not prose and (not remark or cells[used[0]].startswith(("hh:", "Unnamed"))):
            rows.append((is_comment(line), cells))
    found = [cells for comment, cells in rows if not comment] or [cells for _, cells in rows]
    if not found:
        return [], []
    last = [found[-1][place] for place in used]
    signals = [cell for cell in last[len(used) > 1 :] if cell]
    bracketed = all(cell[0] + cell[-1] in ("()", "[]") for cell in signals)
    # A and N are amperes and newtons, but more often a column's name.
    known = any(is_unit(cell) and cell.lower() not in ("a", "n", "raw", "adc") for cell in last)
    if not (known or bracketed):
        return found[-1], []
    alone = len(found) == 1 or (
        not is_axis_name(found[-2][used[0]])
        and any(re.fullmatch(r"(CH\d:)?[-+\d.,eE]+", found[-2][place]) for place in used)
    )
    if not alone and (
        bracketed
        or not is_axis_name(last[0])
        or any(is_unit(c) or not normalise_unit(c) for c in signals)
    ):
        return found[-2], found[-1]
    return found[-1], [cell if is_unit(cell) else "" for cell in found[-1]]


def _cells(line: str, dialect: Dialect) -> list[str]:
    text = re.sub(r"^\s*(#+|%+|//)\s*(?=[^\s,;])", "", line)
    if dialect.separator != " " or '"' in text:
        return dialect.cells(text)
    if re.search(r"\S {2,}\S", text) and not re.match(r"\s*[(\[]", text):
        return re.split(r" {2,}", text.strip())
    return re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,40}[)\]])?|\S+", text)
