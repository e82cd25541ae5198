"""A comparison in words: its verdict, the changes that matter, and what to measure next."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from rich.text import Text

from humbench_core.comparison.changes import Change
from humbench_core.comparison.summary import Comparison
from humbench_reports import formatting

_HEAD_STYLES = {"regression": "bold red", "undetermined": "bold yellow", "equivalent": "bold green"}
_STYLES = {"worse": "bold red", "better": "green", "undetermined": "yellow", "equivalent": ""}
_LISTED = 5


def signed(value: float, unit: str) -> str:
    if math.isnan(value):
        return "none"
    return f"{value:+.{1 if unit == 'dB' else 3}f}".replace("inf", "∞")


def interval(change: Change) -> str:
    return f"{signed(change.low, change.unit)} to {signed(change.high, change.unit)}"


def remark(change: Change) -> str:
    needed = f"{change.units_needed} units a side would settle it" if change.units_needed else ""
    return change.note or needed


def tally(found: Comparison) -> str:
    counts = Counter(change.verdict for change in found.changes)
    words = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
    words += f", of {' and '.join(found.chosen)} only" * bool(found.chosen)
    for name, side in (("old", found.old), ("new", found.new)):
        words += f"; {side.failed} of the {name} runs failed the plan's limits" * bool(side.failed)
    return words


def _paired(found: Comparison) -> bool:
    return sum(change.paired for change in found.changes) * 2 > len(found.changes)


def sides(found: Comparison) -> str:
    (old, new), paired = (len(side.units) for side in (found.old, found.new)), _paired(found)
    sentence = f"{old} old and {new} new unit{'s' * (new != 1)}, {'' if paired else 'not '}paired"
    if paired and max(change.units[0] for change in found.changes) == 1:
        sentence += "; one unit speaks only for itself"
    sources = {change.spread_from for change in found.changes}
    if lent := [source for source in ("history", "limits") if source in sources]:
        sentence += f"; spread borrowed from the {' and the '.join(lent)}"
    return sentence


def _looks_worse(change: Change) -> bool:
    """Estimated as worse by more than the margin, and not only from the noise floor."""
    worse = abs(change.change) > change.margin and change.change * change.sense <= 0
    return worse and "floor" not in change.note


def ranked(changes: Sequence[Change]) -> list[Change]:
    """The worse first, and then what may be. Among those, the primary and then the largest."""

    def place(c: Change) -> tuple[float, ...]:
        size = math.inf if math.isnan(c.change) else abs(c.change) / (c.margin or 1)
        kind = c.verdict != "worse", not c.may_be_worse, c.verdict == "equivalent"
        return *kind, not c.primary, "floor" in c.note, 0 if math.isnan(size) else -size

    return sorted(changes, key=place)


def leading(found: Comparison) -> list[tuple[Change, str]]:
    """The worst change of each quantity that moved or is primary, or else the most doubtful."""
    quantities: dict[str, list[Change]] = defaultdict(list)
    for c in ranked(found.changes):
        if c.primary or found.chosen or c.verdict in ("worse", "better") or _looks_worse(c):
            quantities[c.name].append(c)
    if not quantities and (closest := ranked(found.changes)[0]).may_be_worse:
        quantities[closest.name].append(closest)
    several = len({formatting.cell_name(c.conditions) for c in found.changes}) > 1
    lines = []
    for first, *others in quantities.values():
        where = f"{formatting.cell_name(first.conditions)}: " * several
        alike = sum(other.verdict == first.verdict for other in others)
        more = f", and {alike} more of its kind" * bool(alike)
        lines.append((first, f"{where}{formatting.quantity(first)} {size_of(first)}{more}"))
    return lines


def size_of(change: Change) -> str:
    if math.isnan(change.change):
        return change.note
    unit = f" {change.unit}" * (change.unit != "1")
    return f"{signed(change.change, change.unit)}{unit} ({interval(change)})"


def next_steps(found: Comparison) -> Iterator[str]:
    if found.regression:
        if not _paired(found):
            yield "Next: to size the change, measure the same units before and after it."
        return
    if found.runs_on_both_sides:
        yield "Next: name sides that have no run in common."
        return
    if found.new.unmeasured:
        yield f"Next: finish a run of {', '.join(found.new.unmeasured)}, which could be worse."
    unsure = [change for change in ranked(found.changes) if change.may_be_worse]
    if counted := [change for change in unsure if change.units_needed]:
        first, every = counted[0], max(change.units_needed or 0 for change in counted)
        more = f", and {every} would settle all {len(counted)} results that need more units" * (
            every != first.units_needed
        )
        same = "; the same serials on both sides need fewer" * (not first.paired)
        yield f"Next: {first.units_needed} units a side would settle {first.name}{more}{same}."
    for note, _ in Counter(c.note for c in unsure if not c.units_needed).most_common(2):
        names = ", ".join(dict.fromkeys(c.name for c in unsure if c.note == note))
        yield f"More units would not settle {names}: {note}."
    if found.fails_more_often:
        yield "Next: find why the new runs fail more often; their reports say what failed."
    elif found.verdict == "undetermined" and len({c.name for c in found.changes}) > 1:
        yield "If only some quantities matter, name them with --measurement."


def cautions(found: Comparison) -> Iterator[str]:
    if wider := [c.name for c in found.changes if c.spread_from == "contradicted"]:
        names = ", ".join(dict.fromkeys(wider))
        yield f"These units differ too much to borrow a spread for {names}."
    for name in found.unknown_primary:
        yield f"The plan's primary measurement {name} was not measured."
    for name, only, side in (
        ("old", found.only_old, found.old),
        ("new", found.only_new, found.new),
    ):
        if only:
            names = ", ".join(dict.fromkeys(m.name for m in only))
            yield f"Only the {name} side has {len(only)} measurements: {names}."
        if side.skipped:
            yield f"{len(side.skipped)} {name} runs did not finish, and are left out."


def comparison_lines(found: Comparison, width: int) -> list[Text]:
    head = Text.assemble((found.verdict.upper(), _HEAD_STYLES[found.verdict]), "  ")
    if found.simulated:
        head.append_text(Text.assemble((formatting.SIMULATED, "reverse"), "  "))
    method = Text(f"{sides(found)}; intervals hold together at 95 %")
    moved = [
        Text.assemble((f"{change.verdict:<12} ", _STYLES[change.verdict]), words)
        for change, words in leading(found)
    ]
    differences = [
        Text(f"Set-up: {d.key} {' | '.join(d.old) or 'none'} -> {' | '.join(d.new) or 'none'}")
        for d in found.differences
    ]
    lines = [head.append(tally(found)), method]
    advice = [Text(sentence) for sentence in (*next_steps(found), *cautions(found))]
    for block in filter(None, (_shortened(moved, width), advice, _shortened(differences, width))):
        lines += [Text(), *block]
    return lines


def _shortened(lines: list[Text], width: int) -> list[Text]:
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    more = len(lines) - _LISTED
    return lines[:_LISTED] + [Text(f"  and {more} more")] * (more > 0)
