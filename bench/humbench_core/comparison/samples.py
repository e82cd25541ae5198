"""Brings one measurement's readings on both sides to one scale, with a value for each unit."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from humbench_core.comparison.intervals import MOST_BORROWED_DOF, BorrowedSpread, UnitMean
from humbench_core.comparison.multiplicity import Residuals
from humbench_core.config.plan import Margins
from humbench_core.limits.direction import limit_direction
from humbench_core.measurements.measurement import decibels
from humbench_core.measurements.uncertainty import Budget
from humbench_core.records import Judged

ByUnit = Mapping[str, Sequence[Judged]]
_DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Sample:
    """`first` is a reading that stands for the rest. `unit` is that of the comparison.

    `doubt` says why a new reading could not pass a unit, and so may flatter it.
    """

    first: Judged
    unit: str
    margin: float
    sense: int
    resolved: bool
    doubt: str
    paired: bool
    old: list[UnitMean]
    new: list[UnitMean]
    borrowed: BorrowedSpread | None
    residuals: Residuals


def readings_in(by_unit: ByUnit) -> list[Judged]:
    return [m for readings in by_unit.values() for m in readings]


def samples_of(
    before: ByUnit, after: ByUnit, margins: Margins, history: Sequence[ByUnit]
) -> list[Sample]:
    """The ways to compare the sides, which between them take in every new unit.

    `history` has other units, apart for each revision.
    """
    common = [serial for serial in after if serial in before]
    # A few units in common are no reason to leave the others out.
    paired = len(common) >= max(1, min(len(before), len(after)) / 2)
    paired = paired and (len(common) > 1 or min(len(before), len(after)) == 1)
    pairings = [common] * paired + [[]] * (not paired or len(common) < len(after))
    return [_sample(before, after, pairs, margins, history) for pairs in pairings]


def _sample(
    before: ByUnit, after: ByUnit, pairs: Sequence[str], margins: Margins, history: Iterable[ByUnit]
) -> Sample:
    """Of the serials in `pairs`, or with none, of all units unpaired."""
    every = readings_in(after) + readings_in(before)
    first = every[0]
    # An amplitude is compared by its ratio, so that one margin in decibels serves them all.
    as_ratio = not first.unit.startswith("dB") and first.unit not in ("1", "%", "ppm", "beats")
    as_ratio = as_ratio and first.name not in margins.of and not any(m.value <= 0 for m in every)
    unit = "dB" if as_ratio or first.unit.startswith("dB") else first.unit
    usual = margins.decibels if unit == "dB" else margins.correlation if unit == "1" else math.nan

    old, new = (
        {serial: _unit_mean(side[serial], as_ratio) for serial in pairs or side}
        for side in (before, after)
    )
    earlier = [_values(revision, as_ratio) for revision in history]
    if pairs:
        groups = [{serial: new[serial].value - old[serial].value for serial in pairs}]
    else:
        groups = [*({k: each.value for k, each in side.items()} for side in (old, new)), *earlier]
    return Sample(
        first=first,
        unit=unit,
        margin=margins.of.get(first.name, usual),
        sense=limit_direction(every),
        resolved=all(m.resolved for m in every),
        doubt=next((m.doubt for m in readings_in(after) if m.doubt), ""),
        paired=bool(pairs),
        old=list(old.values()),
        new=list(new.values()),
        borrowed=_from_history(earlier) or _from_limits(every[::-1], as_ratio),
        residuals=_residuals(groups),
    )


def _unit_mean(readings: Sequence[Judged], as_ratio: bool) -> UnitMean:
    scale = _DB_PER_NEPER / readings[0].value if as_ratio else 1.0
    values = [decibels(m.value) if as_ratio else m.value for m in readings]
    budgets = [Budget(m.budget) * scale for m in readings]
    fresh = sum(budget.fresh**2 for budget in budgets) / len(budgets)
    # Repeats show what the budget cannot, like how the electrodes were seated.
    repeats = float(np.var(values, ddof=1)) if len(values) > 1 else 0.0
    return UnitMean(
        sum(values) / len(values),
        max(fresh, repeats) / len(values),
        budgets[0].shared,
        next((m.bound for m in readings if m.bound), None),
    )


def _values(by_unit: ByUnit, as_ratio: bool) -> dict[str, float]:
    """Each unit's first, as a mean of repeats would spread less than single runs do."""
    firsts = {serial: readings[0].value for serial, readings in by_unit.items()}
    return {
        serial: decibels(value) if as_ratio else value
        for serial, value in firsts.items()
        if math.isfinite(value) and (value > 0 or not as_ratio)
    }


def _residuals(groups: Sequence[Mapping[str, float]]) -> Residuals:
    found: dict[Hashable, float] = {}
    for number, group in enumerate(filter(None, groups)):
        mean = sum(group.values()) / len(group)
        found |= {(number, serial): value - mean for serial, value in group.items()}
    return Residuals(found, len(found) - sum(map(bool, groups)))


def _from_history(revisions: Sequence[Mapping[str, float]]) -> BorrowedSpread | None:
    residuals = _residuals(revisions)
    if not residuals.dof:
        return None
    variance = sum(off**2 for off in residuals.by_unit.values()) / residuals.dof
    return BorrowedSpread(variance, min(residuals.dof, MOST_BORROWED_DOF), "history")


def _from_limits(readings: Sequence[Judged], as_ratio: bool) -> BorrowedSpread | None:
    for m in readings:
        if m.spread is not None and math.isfinite(m.value):
            counted = re.search(r"derived: (\d+) \w+ units", m.limit_source or "")
            dof = min(max(int(counted[1]) - 1, 1), MOST_BORROWED_DOF) if counted else None
            sigma = m.spread * (_DB_PER_NEPER / m.value if as_ratio else 1.0)
            return BorrowedSpread(sigma**2, dof or MOST_BORROWED_DOF, "limits")
    return None
