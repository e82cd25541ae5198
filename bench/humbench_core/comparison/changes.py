"""Gives each measurement's change from old to new its confidence interval and its verdict.

The intervals hold together at 95 % over all the measurements compared.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from humbench_core.comparison.intervals import HalfWidth, half_width, quantile
from humbench_core.comparison.multiplicity import risks
from humbench_core.comparison.run_set import Readings
from humbench_core.comparison.samples import ByUnit, Sample, readings_in, samples_of
from humbench_core.config.plan import Margins
from humbench_core.measurements.measurement import possible_range
from humbench_core.records import Conditions

MOST_UNITS = 1000

Finding = Literal["worse", "better", "equivalent", "undetermined"]


@dataclass(frozen=True)
class Change:
    """The change in one measurement, as new minus old.

    `low` and `high` are the ends of its interval. An end is infinite where a reading was only a
    bound, so that the change is unknown on that side. `may_be_worse` says that the interval reaches
    beyond the margin on a bad side. `spread_from` says where the spread between units was borrowed,
    and is "contradicted" where these units differ too much for that.
    """

    name: str
    conditions: Conditions
    change: float
    low: float
    high: float
    unit: str
    margin: float
    sense: int
    verdict: Finding
    paired: bool
    units: tuple[int, int]
    units_needed: int | None
    note: str
    primary: bool
    may_be_worse: bool
    spread_from: Literal["limits", "history", "contradicted"] | None


def _says_something(by_unit: ByUnit) -> bool:
    """A baseline against itself does not."""
    return any(m.resolved or m.bound for m in readings_in(by_unit))


def changes(
    old: Readings,
    new: Readings,
    margins: Margins,
    same_bench: bool,
    primary: Collection[str] = (),
    history: Sequence[Readings] = (),
) -> list[Change]:
    """`same_bench` says that errors of the paths and instruments are alike, and so cancel."""
    samples = [
        samples_of(old[key], new[key], margins, [each.get(key, {}) for each in history])
        for key in new
        if key in old and (_says_something(old[key]) or _says_something(new[key]))
    ]
    chosen = [ways[0].first.name in primary for ways in samples]
    each = zip(samples, risks([ways[0].residuals for ways in samples], chosen), chosen, strict=True)
    return [_worst(ways, risk, same_bench, is_primary) for ways, risk, is_primary in each]


def _worst(ways: Sequence[Sample], risk: float, same_bench: bool, primary: bool) -> Change:
    """The ways share the risk. Of two that are as bad, the first is shown."""
    found = [_change(sample, risk / len(ways), same_bench, primary) for sample in ways]
    return max(found, key=lambda change: (change.verdict == "worse", change.may_be_worse))


def _change(sample: Sample, risk: float, same_bench: bool, primary: bool) -> Change:
    old, new, margin, sense = sample.old, sample.new, sample.margin, sample.sense
    before, after = (sum(unit.value for unit in side) / len(side) for side in (old, new))
    change, borrowed = after - before, sample.borrowed
    # One unit against itself has no use for the spread between units.
    if sample.paired and len(old) == 1:
        borrowed = None
    contradicted = borrowed is not None and not (borrowed.fits(old) and borrowed.fits(new))
    width_of = half_width(old, new, sample.paired, None if contradicted else borrowed, risk)
    bench = 0.0 if same_bench else math.hypot(old[0].bench, new[0].bench) * quantile(risk)
    width = math.hypot(width_of(None), bench)
    old_bounds, new_bounds = ({unit.bound for unit in side} for side in (old, new))
    low = -math.inf if "upper" in new_bounds or "lower" in old_bounds else change - width
    high = math.inf if "lower" in new_bounds or "upper" in old_bounds else change + width
    verdict, note, needed = _verdict(change, low, high, margin, sense), "", None
    room = 0.0 if math.isnan(margin) else margin
    may_be_worse = not ((sense < 0 or low >= -room) and (sense > 0 or high <= room))

    lost, gained = math.isnan(after), math.isnan(before)
    if lost or gained:
        verdict = "undetermined" if lost and gained else "worse" if lost else "better"
        side = "either" if lost and gained else "the new" if lost else "the old"
        note, may_be_worse = f"no value on {side} side", lost
    elif not sample.resolved:
        verdict, note, may_be_worse = "undetermined", "under the noise floor", True
    elif sample.doubt and verdict != "worse":
        verdict, note, may_be_worse = "undetermined", sample.doubt, True
    elif verdict == "undetermined" and not may_be_worse:
        note = "is no worse, and may be better"
    elif verdict == "undetermined" and old_bounds | new_bounds != {None}:
        note = "rests on the noise floor; capture for longer or drive harder"
    elif verdict == "undetermined":
        needed, note = _units_needed(change * sense or -abs(change), margin, width_of, bench)
    if sample.unit == sample.first.unit and not (lost or gained):
        # Only what is shown is cut, as the old mean is itself an estimate.
        least, most = possible_range(sample.first.name)
        low, high = max(low, min(least - before, change)), min(high, max(most - before, change))
    return Change(
        *(sample.first.name, sample.first.conditions, change, low, high, sample.unit, margin),
        *(sense, verdict, sample.paired, (len(old), len(new)), needed, note, primary),
        may_be_worse=may_be_worse,
        spread_from="contradicted" if contradicted else borrowed.source if borrowed else None,
    )


def _verdict(change: float, low: float, high: float, margin: float, sense: int) -> Finding:
    """A change counts if it is surely there and is estimated beyond the margin."""
    if (low > 0 or high < 0) and not abs(change) <= margin and not math.isnan(margin):
        return "better" if change * sense > 0 else "worse"
    if (-margin <= low and high <= margin) or low == high == 0:
        return "equivalent"
    return "undetermined"


def _units_needed(
    benefit: float, margin: float, width_of: HalfWidth, bench: float
) -> tuple[int | None, str]:
    """How many units a side would show it worse, or no worse, if they read as these did."""
    if math.isnan(margin):
        return None, "has no margin; give one in the plan's margin.of"
    if math.isinf(width_of(None)):
        return 3, "the spread between units is unknown; use the same unit on both sides, or more"
    room = -benefit if -benefit > margin else margin + benefit
    if bench >= room:
        return None, "the two benches' errors hide it; measure both sides on one"
    count = 2
    while count <= MOST_UNITS:
        if math.hypot(width_of(count), bench) < room:
            return count, ""
        count += 1 + count // 20
    return None, f"too near the margin for {MOST_UNITS} units"
