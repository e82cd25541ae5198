"""How each measurement moves with a label of its runs, such as the number of washes."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from humbench_core.arrays import Floats
from humbench_core.quality.capability import Estimate
from humbench_core.quality.series import latest_limits, series_of
from humbench_core.store.rows import NO_VERDICT, Characteristic, Reading, Run

# A comma before three digits could be a thousands mark, so that is no number.
_NUMBER = re.compile(r"[+-]?(\d{1,15}(\.\d*|,(?!\d{3}$)\d+)?|\.\d+)", re.ASCII)


@dataclass(frozen=True)
class Line:
    """A least-squares line through `level` at `centre`. `reach` is Student's t for 95 %."""

    centre: float
    level: float
    slope: float
    level_error: float
    slope_error: float
    reach: float

    @property
    def slope_interval(self) -> Estimate:
        width = self.reach * self.slope_error
        return Estimate(self.slope, self.slope - width, self.slope + width)

    @property
    def significant(self) -> bool:
        return abs(self.slope) > self.reach * self.slope_error

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The line, and the half-width of its confidence band."""
        off = x - self.centre
        band = self.reach * np.hypot(self.level_error, self.slope_error * off)
        return self.level + self.slope * off, band


@dataclass(frozen=True)
class Crossing:
    """Where the mean unit meets `limit`, with Fieller's 95 % interval."""

    limit: float
    at: float
    low: float
    high: float
    extrapolated: bool


@dataclass(frozen=True)
class Trend:
    """`points` has each unit's mean by the label's value. `left_out` had only a bound, or none."""

    of: Characteristic
    points: dict[str, dict[str, float]]
    left_out: int
    line: Line | None
    crossing: Crossing | None

    def mean_at(self, value: str) -> float | None:
        found = [unit[value] for unit in self.points.values() if value in unit]
        return sum(found) / len(found) if found else None


@dataclass(frozen=True)
class Group:
    """The runs with one value of the label. `position` is its place on an axis."""

    value: str
    position: float
    runs: int
    passed: int


@dataclass(frozen=True)
class Breakdown:
    """`trends` lists the earliest crossing first. Only a `numeric` label has lines."""

    label: str
    numeric: bool
    groups: list[Group]
    unlabelled: int
    trends: list[Trend]


def breakdown(
    runs: Sequence[Run], readings: Mapping[str, Sequence[Reading]], label: str
) -> Breakdown | None:
    """Of every run with a verdict, as a washed unit's later runs are no retests."""
    judged = [run for run in runs if run.verdict not in NO_VERDICT and not run.known_unit]
    given = {run.id: value for run in judged if (value := run.label(label)) is not None}
    if not given:
        return None
    if numeric := all(_NUMBER.fullmatch(value) for value in given.values()):
        given = {id: f"{float(value.replace(',', '.')):.15g}" for id, value in given.items()}
    labelled, verdicts = [run for run in judged if run.id in given], defaultdict(list)
    for run in labelled:
        verdicts[given[run.id]].append(run.verdict)
    values = sorted(verdicts, key=float) if numeric else sorted(verdicts)
    groups = [
        Group(v, float(v) if numeric else at, len(verdicts[v]), verdicts[v].count("pass"))
        for at, v in enumerate(values)
    ]
    trends = [_trend(*each, given, numeric) for each in series_of(labelled, readings)]
    trends.sort(key=_earliest_first)
    return Breakdown(label, numeric, groups, len(judged) - len(labelled), trends)


def _earliest_first(trend: Trend) -> tuple[float, bool]:
    moves = trend.line is not None and trend.line.significant
    return trend.crossing.at if trend.crossing else math.inf, not moves


def _trend(
    runs: Sequence[Run], readings: Sequence[Reading], given: Mapping[str, str], numeric: bool
) -> Trend:
    repeats: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    left_out = 0
    for run, reading in zip(runs, readings, strict=True):
        if reading.exact and reading.value is not None:
            repeats[run.serial or run.id][given[run.id]].append(reading.value)
        else:
            left_out += 1
    points = {
        unit: {value: sum(found) / len(found) for value, found in by_value.items()}
        for unit, by_value in repeats.items()
    }
    of = latest_limits(readings)
    # What is left of a measurement that is mostly under the floor is its highest noise.
    line = _fit(list(points.values())) if numeric and 2 * left_out < len(runs) else None
    tested = [float(value) for by_value in points.values() for value in by_value] if line else []
    crossing = _crossing(line, of, min(tested), max(tested)) if line else None
    return Trend(of, points, left_out, line, crossing)


def _fit(units: Sequence[Mapping[str, float]]) -> Line | None:
    """If most units were followed, each has a level of its own, so that their differences hide no
    trend, and losing one makes none."""
    followed = 2 * sum(len(unit) > 1 for unit in units) > len(units)
    pairs = [[(float(x), y) for x, y in unit.items()] for unit in units]
    groups = [np.array(each) for each in (pairs if followed else [[p for u in pairs for p in u]])]
    means = np.array([group.mean(axis=0) for group in groups])
    x, y = np.concatenate([group - mean for group, mean in zip(groups, means, strict=True)]).T
    if (dof := len(x) - len(groups) - 1) < 1 or not x.any():
        return None
    slope = float(x @ y / (x @ x))
    variance = float(np.sum((y - slope * x) ** 2)) / dof
    slope_error = math.sqrt(variance / (x @ x))
    centre, level = map(float, means.mean(axis=0))
    level_error, reach = math.sqrt(variance / len(x)), float(stdtrit(dof, 0.975))
    if (count := len(groups)) > 1:
        # These units stand for others, so their differences count, with their own few degrees of
        # freedom.
        between = float(np.std(means[:, 1] - slope * means[:, 0], ddof=1)) / math.sqrt(count)
        level_error = max(level_error, between * float(stdtrit(count - 1, 0.975)) / reach)
    return Line(centre, level, slope, level_error, slope_error, reach)


def _crossing(line: Line, of: Characteristic, first: float, last: float) -> Crossing | None:
    limit = of.high if line.slope > 0 else of.low
    if limit is None or not line.significant:
        return None
    gap, slope = limit - line.level, line.slope
    square = slope**2 - (line.reach * line.slope_error) ** 2
    root = line.reach * math.sqrt((gap * line.slope_error) ** 2 + square * line.level_error**2)
    low, high = (line.centre + (slope * gap + sign * root) / square for sign in (-1, 1))
    at = line.centre + gap / slope
    return Crossing(limit, at, low, high, not first <= at <= last)
