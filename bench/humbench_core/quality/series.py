"""Sorts the readings of many runs by characteristic."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from humbench_core.store.rows import Characteristic, Reading, Run

Series = tuple[list[Run], list[Reading]]


def series_of(runs: Iterable[Run], readings: Mapping[str, Sequence[Reading]]) -> list[Series]:
    """For each characteristic, the runs that have it and one reading of each."""
    series: dict[str, Series] = defaultdict(lambda: ([], []))
    for run in runs:
        for reading in readings.get(run.id, ()):
            series_runs, series_readings = series[reading.of.identity]
            if not series_runs or series_runs[-1] is not run:
                series_runs.append(run)
                series_readings.append(reading)
            elif reading.verdict == "fail":  # Of a unit's repeats the first counts, or a failure.
                series_readings[-1] = reading
    return list(series.values())


def latest_limits(readings: Sequence[Reading]) -> Characteristic:
    """A reading that was not resolved is recorded with no limits, though the plan has them."""
    return next((r for r in reversed(readings) if r.verdict != "info"), readings[-1]).of
