"""Statistics of one characteristic over many units. An index that lacks the data is left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.quality.capability import Capability, capability
from humbench_core.quality.charts import Chart, control_chart, unstable, within
from humbench_core.quality.series import latest_limits
from humbench_core.store.rows import Characteristic, Reading, Run

FEWEST_UNITS, ENOUGH_UNITS = 10, 30
# A bound in place of its value narrows the spread. Up to this share, that is by 1 % or less.
_MAX_BOUNDS = 0.01


@dataclass(frozen=True)
class Process:
    """The statistics of one characteristic.

    `runs` are those that have `values`, in the order of the chart. `of` is the characteristic,
    with its most recent limits.
    """

    of: Characteristic
    runs: list[Run]
    values: Floats
    units: int
    not_passed: int
    bounds: int
    notes: list[str]
    mean: float | None = None
    sigma: float | None = None
    sigma_within: float | None = None
    capability: Capability | None = None
    chart: Chart | None = None


def study(
    runs: Sequence[Run], readings: Sequence[Reading], subgroup: int, baseline: int | None
) -> Process:
    """Of one reading a unit, the oldest first."""
    judged = [reading.of for reading in readings if reading.verdict != "info"]
    of = latest_limits(readings)
    values = np.array([r.value for r in readings if r.value is not None])
    valued = [run for run, r in zip(runs, readings, strict=True) if r.value is not None]
    bounds = sum(not r.exact for r in readings if r.value is not None)
    not_passed = sum(r.verdict in ("fail", "inconclusive") for r in readings)
    notes = []
    if len({(each.low, each.high) for each in set(judged)}) > 1:
        notes.append("limits changed: the latest are used")
    if lost := len(readings) - len(values):
        notes.append(f"{lost} with no value are left out")
    if bounds:
        notes.append(f"{bounds} of {len(values)} are only bounds")
    process = Process(of, valued, values, len(readings), not_passed, bounds, notes)
    if not len(values) or bounds > _MAX_BOUNDS * len(values):
        return process
    sigma = float(values.std(ddof=1)) if len(values) > 1 else None
    process = replace(process, mean=float(values.mean()), sigma=sigma)
    if len(values) < (fewest := max(FEWEST_UNITS, 2 * subgroup)):
        return replace(process, notes=[*notes, f"too few units: {fewest} are needed"])
    short = within(values, subgroup)
    if short.sigma == 0:
        return replace(process, notes=[*notes, "no spread"])
    chart = control_chart(values, subgroup, baseline)
    process = replace(process, sigma_within=short.sigma, chart=chart)
    if of.low == of.high:
        return replace(process, notes=[*notes, "no limit" if of.low is None else "no tolerance"])
    cautions = {
        f"under {ENOUGH_UNITS} units": len(values) < ENOUGH_UNITS,
        "not in control": unstable(chart),
        "not normal": _far_from_normal(values),
    }
    return replace(
        process,
        notes=[*notes, *(note for note, holds in cautions.items() if holds)],
        capability=capability(values, of.low, of.high, short),
    )


def _far_from_normal(values: Floats) -> bool:
    """Skew or heavy tails that are both large and well beyond their sampling error."""
    scores, count = (values - values.mean()) / values.std(), len(values)
    skew, kurtosis = float(np.mean(scores**3)), float(np.mean(scores**4)) - 3
    return abs(skew) > max(0.5, 3 * math.sqrt(6 / count)) or kurtosis > max(
        1.0, 4 * math.sqrt(24 / count)
    )
