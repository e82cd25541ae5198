"""Shewhart charts: individuals with moving ranges, or the means and ranges of subgroups."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from humbench_core.arrays import Floats

# The mean and the standard deviation of the range of n normal values, as tables round them.
_D2 = {2: 1.128, 3: 1.693, 4: 2.059, 5: 2.326, 6: 2.534, 7: 2.704, 8: 2.847, 9: 2.970, 10: 3.078}
_D3 = {
    **{2: 0.8525033, 3: 0.8883697, 4: 0.8798108, 5: 0.8640855, 6: 0.8480442},
    **{7: 0.8332108, 8: 0.8198378, 9: 0.8078413, 10: 0.7970584},
}
LARGEST_SUBGROUP = max(_D2)
# Western Electric's: so many of so many points in a row beyond so many sigma, on one side.
_RULES = {
    "beyond 3 sigma": (1, 1, 3),
    "2 of 3 beyond 2 sigma": (2, 3, 2),
    "4 of 5 beyond 1 sigma": (4, 5, 1),
    "8 on one side": (8, 8, 0),
}
RANGE_RULE = "range beyond its limits"


@dataclass(frozen=True)
class Spread:
    """A standard deviation and its effective degrees of freedom."""

    sigma: float
    dof: float


@dataclass(frozen=True)
class Track:
    """One panel of a control chart: its points, centre line and control limits."""

    points: Floats
    centre: float
    low: float
    high: float


@dataclass(frozen=True)
class Chart:
    """A control chart. For each rule, `signals` holds the indices of the points that trigger it."""

    subgroup: int
    level: Track
    range: Track
    signals: dict[str, list[int]]

    @property
    def signalled(self) -> list[int]:
        return sorted({point for points in self.signals.values() for point in points})


def _groups(values: Floats, subgroup: int) -> Floats:
    return values[: len(values) // subgroup * subgroup].reshape(-1, subgroup)


def _ranges(values: Floats, subgroup: int) -> Floats:
    if subgroup == 1:
        return np.abs(np.diff(values))
    return np.asarray(np.ptp(_groups(values, subgroup), axis=1))


def within(values: Floats, subgroup: int = 1) -> Spread:
    """The short-term spread: the mean range over d2, of values in the order of their making."""
    ranges, span = _ranges(values, subgroup), max(subgroup, 2)
    # A range is worth fewer degrees of freedom than it has values; moving ones overlap as well.
    each = 0.61 if subgroup == 1 else (_D2[span] / _D3[span]) ** 2 / 2
    return Spread(float(ranges.mean()) / _D2[span], each * len(ranges))


def control_chart(values: Floats, subgroup: int = 1, baseline: int | None = None) -> Chart:
    """The first `baseline` values set the limits, or else all. A last part of a subgroup waits."""
    sigma, span = within(values[:baseline], subgroup).sigma, max(subgroup, 2)
    centre, step = float(_groups(values[:baseline], subgroup).mean()), sigma / math.sqrt(subgroup)
    level = Track(
        _groups(values, subgroup).mean(axis=1), centre, centre - 3 * step, centre + 3 * step
    )
    ranges = _ranges(values, subgroup)
    if subgroup == 1:
        ranges = np.concatenate([[np.nan], ranges])
    mean_range, reach = _D2[span] * sigma, 3 * _D3[span] * sigma
    spread = Track(ranges, mean_range, max(0.0, mean_range - reach), mean_range + reach)
    off = level.points - centre
    hits = {
        name: _completes(off > sigmas * step, count, of)
        | _completes(off < -sigmas * step, count, of)
        for name, (count, of, sigmas) in _RULES.items()
    }
    hits[RANGE_RULE] = (ranges > spread.high) | (ranges < spread.low)
    signals = {name: np.flatnonzero(hit).tolist() for name, hit in hits.items() if hit.any()}
    return Chart(subgroup, level, spread, signals)


def range_limits(size: int) -> tuple[float, float, float]:
    """In mean ranges of subgroups of that size: A2 for their means, then D3 and D4."""
    reach = 3 * _D3[size] / _D2[size]
    return 3 / _D2[size] / math.sqrt(size), max(0.0, 1 - reach), 1 + reach


def _completes(beyond: NDArray[np.bool_], count: int, of: int) -> NDArray[np.bool_]:
    lately = np.convolve(beyond.astype(int), np.ones(of, int))[: len(beyond)]
    return beyond & (lately >= count)


def unstable(chart: Chart) -> bool:
    """Whether the level signals far more often than it does by chance, at about 2 % of points."""
    outside = len(chart.signals.get("beyond 3 sigma", ()))
    # A chance of 0.0027 a point, and somewhat more with limits that are themselves estimates.
    if outside and bdtrc(outside - 1, len(chart.level.points), 0.004) < 0.005:
        return True
    rules = [points for name, points in chart.signals.items() if name != RANGE_RULE]
    expected = 0.02 * len(chart.level.points)
    # Signals come in clusters, so their count spreads more widely than Poisson's.
    return (
        len({point for points in rules for point in points})
        > expected + 5 * math.sqrt(expected) + 1
    )
