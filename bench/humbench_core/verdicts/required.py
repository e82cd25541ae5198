"""The results that a run owes, and those among them that it lacks.

A limit owes a result for each set of conditions that it names and that the plan covers. Where it
names no cell, a test that measures it in one cell owes it in all of its cells. Where it names no
channel, what is measured on one channel is owed on all.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial

from humbench_core.config.limits import Limit
from humbench_core.config.plan import CHANNEL, DRIVEN, SWITCHED, Plan
from humbench_core.dsp.filters import HUM_REMOVED
from humbench_core.limits.lookup import condition_text
from humbench_core.measurements.measurement import BASELINES, Conditions
from humbench_core.records import Judged, PlannedTest, RequiredResult

Covers = Callable[[Limit, str, str], bool]
"""Whether a run covers this value of this condition, which this limit names."""

# These use the captures of other channels, and judge nothing of them.
_BETWEEN_CHANNELS = ("crosstalk", "channel_skew")
SWEPT_BY_SUITES = ("signal", "filter", "drift_hz", "frequency_hz")
_SEVERAL, _DIGITAL = "The sensor has one channel.", "An analogue output has no time base."
# Why a standard's requirement may not apply to a sensor.
NEEDS = {"crosstalk": _SEVERAL, "channel_skew": _SEVERAL, "sample_rate_error": _DIGITAL}


def is_owed(limit: Limit, plan: Plan) -> bool:
    """A user's own always is. A standard's is not where the sensor has no such property."""
    has = {_SEVERAL: len(plan.sensor.channels) > 1, _DIGITAL: bool(plan.sensor.rate_hz)}
    if limit.source == "standard" and limit.name in NEEDS and not has[NEEDS[limit.name]]:
        return False
    return limit.suite in (None, *plan.tests) or limit.source == "user"


def required_results(limits: Iterable[Limit], covers: Covers) -> list[RequiredResult]:
    found: dict[tuple[str, frozenset[tuple[str, str]]], dict[str, str]] = {}
    for limit in limits:
        for side in ("low", "high"):
            for conditions, _ in limit.cases(side, partial(covers, limit)):
                if not _is_baseline(conditions):
                    found[limit.name, frozenset(conditions.items())] = conditions
    return [RequiredResult(name=name, conditions=named) for (name, _), named in found.items()]


def coverage_of(
    plan: Plan, planned: Sequence[PlannedTest], narrowed: Mapping[str, Collection[str]]
) -> Covers:
    """`narrowed` holds the values that the user took out of the sweep, by factor."""
    cells = {factor: set(plan.sweep.values(factor)) for factor in (*SWITCHED, *plan.sweep.factors)}
    for factor, values in cells.items():
        values.update(str(test.conditions[factor]) for test in planned if factor in test.conditions)
    if plan.sensor.channels:
        cells |= {CHANNEL: set(plan.sensor.channels), DRIVEN: set(plan.sensor.channels)}
    if plan.standard:
        cells["part"] = {plan.standard.part}
    swept = {key: set(map(condition_text, getattr(plan.sweep, key))) for key in SWEPT_BY_SUITES}
    swept["filter"] |= {"raw", HUM_REMOVED}
    # One in the band is owed even where the sensor's sample rate cannot show it.
    in_band = int(plan.sensor.band_hz[1] / plan.mains.frequency_hz)
    swept["harmonic"] = {str(order) for order in range(1, in_band + 1)}

    def covers(limit: Limit, key: str, value: str) -> bool:
        if key in cells:
            return value in cells[key]
        if value in narrowed.get(key, ()):
            return False
        # Derived and published limits serve many sweeps. A user's own is meant for this one.
        return limit.source == "user" or not swept.get(key) or value in swept[key]

    return covers


def missing_results(
    required: Sequence[RequiredResult],
    planned: Sequence[PlannedTest],
    measurements: Sequence[Judged],
    channels: Sequence[str] = (),
) -> Iterator[RequiredResult]:
    """Each required result that no judged measurement gives, with the cell that lacks it."""
    judged: dict[str, list[tuple[Judged, dict[str, str]]]] = defaultdict(list)
    for m in measurements:
        if m.verdict != "info":
            judged[m.name].append((m, _as_text(m.conditions)))
    siblings: dict[str, list[PlannedTest]] = defaultdict(list)
    for test in planned:
        siblings[_function_of(test.id)].append(test)
    indexes: dict[tuple[str, ...], dict[tuple[str | None, ...], list[Judged]]] = {}
    for result in required:
        keys = (result.name, *result.conditions)
        if keys not in indexes:
            indexes[keys] = defaultdict(list)
            for m, conditions in judged[result.name]:
                indexes[keys][tuple(map(conditions.get, result.conditions))].append(m)
        if not (found := indexes[keys].get(tuple(result.conditions.values()))):
            yield result
        elif lacking := list(_missing_channels(result, found, channels)):
            yield from lacking
        elif not result.conditions.keys() >= {*SWITCHED}:
            yield from _missing_cells(result, found, siblings)


def _missing_channels(
    result: RequiredResult, found: Sequence[Judged], channels: Sequence[str]
) -> Iterator[RequiredResult]:
    seen: dict[tuple[tuple[str, str], ...], set[str]] = defaultdict(set)
    for m in found if CHANNEL not in result.conditions else ():
        if channel := (cell := cell_of(m.conditions)).pop(CHANNEL, None):
            seen[tuple(cell.items())].add(channel)
    for place, measured in seen.items():
        for channel in channels:
            # A channel has no crosstalk from itself.
            if channel not in (*measured, result.conditions.get(DRIVEN)):
                conditions = {**dict(place), **result.conditions, CHANNEL: channel}
                yield RequiredResult(name=result.name, conditions=conditions)


def _missing_cells(
    result: RequiredResult, found: Sequence[Judged], siblings: Mapping[str, Sequence[PlannedTest]]
) -> Iterator[RequiredResult]:
    tests, cells = {m.test for m in found}, [cell_of(m.conditions) for m in found]
    baselines = {m.conditions.get("baseline") for m in found}
    for function in dict.fromkeys(_function_of(m.test) for m in found):
        for test in siblings.get(function, ()):
            planned, cell = _as_text(test.conditions), cell_of(test.conditions)
            applies = all(planned.get(key, v) == v for key, v in result.conditions.items())
            exempt = all(_is_baseline({**planned, "baseline": str(b)}) for b in baselines)
            if applies and not exempt and test.id not in tests and cell not in cells:
                yield RequiredResult(name=result.name, conditions={**cell, **result.conditions})


def unjudged_cells(
    planned: Sequence[PlannedTest], measurements: Sequence[Judged]
) -> list[dict[str, str]]:
    """The cells in which nothing was judged, but for those that served as another's baseline."""
    own = [m for m in measurements if m.name not in _BETWEEN_CHANNELS]
    used = {name for m in own if m.verdict != "info" for name in m.captures}
    counted = [m for m in measurements if m.verdict != "info"]
    counted += [m for m in own if not used.isdisjoint(m.captures)]
    done = {frozenset(cell_of(m.conditions).items()) for m in counted}
    # A test may leave its planned cell, and then it is the cells that it measured in that count.
    measuring = {m.test for m in measurements}
    visited = [m.conditions for m in measurements]
    visited += [test.conditions for test in planned if test.id not in measuring]
    cells = {frozenset(cell.items()): cell for cell in map(cell_of, visited) if cell}
    return [
        cell
        for key, cell in cells.items()
        if key not in done and not any(key < each for each in done)
    ]


def cell_of(conditions: Conditions) -> dict[str, str]:
    """Each of a sensor's channels counts as a cell of its own."""
    return {key: str(conditions[key]) for key in (*SWITCHED, CHANNEL) if key in conditions}


def _is_baseline(conditions: Mapping[str, str]) -> bool:
    """A baseline has no suppression against itself."""
    factor = conditions.get("baseline", "")
    return factor in BASELINES and conditions.get(factor) == BASELINES[factor]


def _as_text(conditions: Conditions) -> dict[str, str]:
    return {key: condition_text(value) for key, value in conditions.items()}


def _function_of(test_id: str) -> str:
    return test_id.partition("[")[0]
