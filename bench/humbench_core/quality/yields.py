"""Computes yield. A unit is one serial at one revision, and is counted at its first verdict."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scipy.special import betaincinv

from humbench_core.store.rows import NO_VERDICT, Run

_TAIL = 0.025


@dataclass(frozen=True)
class Yield:
    """In per cent, with Clopper and Pearson's 95 % interval."""

    passed: int
    units: int
    percent: float
    low: float
    high: float


@dataclass(frozen=True)
class Unit:
    first: Run
    last: Run
    verdicts: int


@dataclass(frozen=True)
class Bar:
    name: str
    count: int
    cumulative_percent: float


def yield_of(runs: Sequence[Run]) -> Yield | None:
    """An inconclusive run is a verdict, and it is not a pass."""
    if not runs:
        return None
    passed, units = sum(run.verdict == "pass" for run in runs), len(runs)
    low = betaincinv(passed, units - passed + 1, _TAIL) if passed else 0.0
    high = betaincinv(passed + 1, units - passed, 1 - _TAIL) if passed < units else 1.0
    return Yield(passed, units, 100 * passed / units, 100 * float(low), 100 * float(high))


def _unit_of(run: Run) -> tuple[str | None, str | None]:
    """Letter case is ignored, or Caps Lock would turn a retest into a first pass."""
    return run.serial and run.serial.lower(), run.revision


def units_of(selected: Sequence[Run], related: Sequence[Run]) -> tuple[list[Unit], Counter[str]]:
    """The units first judged in `selected`, and why each other run in it is no first verdict.

    `related` has all runs of these serials in one population, oldest first. Without it, a retest
    on another day or station would count as a first pass.
    """
    first: dict[tuple[str | None, str | None], Run] = {}
    last, verdicts = {}, Counter[object]()
    for run in related:
        if run.verdict not in NO_VERDICT:
            first.setdefault(unit := _unit_of(run), run)
            last[unit] = run
            verdicts[unit] += 1
    units, others = [], Counter[str]()
    for run in selected:
        unit = _unit_of(run)
        if run.verdict in NO_VERDICT:
            others["bench_errors" if run.verdict == "error" else "interrupted"] += 1
        elif run.serial is None:
            others["without_serial"] += 1
        elif run.known_unit:
            others["known_units"] += 1
        elif first[unit].id != run.id:
            others["retests"] += 1
        else:
            units.append(Unit(run, last[unit], verdicts[unit]))
    return units, others


def pareto(names: Iterable[str]) -> list[Bar]:
    counts, bars, so_far = Counter(names), [], 0
    for name, count in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        so_far += count
        bars.append(Bar(name, count, 100 * so_far / counts.total()))
    return bars
