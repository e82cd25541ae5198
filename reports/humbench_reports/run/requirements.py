"""Groups measurements by the requirement that they test."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from humbench_core.records import Judged
from humbench_reports import formatting


def requirement_of(m: Judged) -> str:
    return m.requirement or m.name.replace("_", " ").capitalize()


def by_requirement(measurements: Iterable[Judged]) -> dict[str, list[Judged]]:
    """In the order of their clauses, then those with none, then those that nothing judges."""
    groups: dict[str, list[Judged]] = defaultdict(list)
    for m in measurements:
        groups[requirement_of(m)].append(m)

    def place(group: tuple[str, list[Judged]]) -> tuple[bool, bool, str]:
        found = group[1]
        return all(m.verdict == "info" for m in found), not found[0].clause, found[0].clause or ""

    return dict(sorted(groups.items(), key=place))


def tightest(measurements: Sequence[Judged]) -> Judged:
    """The one that fails by most, or else comes nearest to a limit."""

    def room(m: Judged) -> float:
        sides = [(m.value - m.low, m.low)] if m.low is not None else []
        sides += [(m.high - m.value, m.high)] if m.high is not None else []
        width = m.high - m.low if m.low is not None and m.high is not None else 0.0
        scaled = (
            gap / (8.7 if m.unit.startswith("dB") else width or abs(limit) or 1)
            for gap, limit in sides
        )
        return min(scaled, default=math.inf)

    return next(iter(formatting.worst_first(measurements)), None) or min(measurements, key=room)
