"""Finds the units that are broken, and so say nothing about the spread of the process."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from humbench_core.limits.outliers import robust_sigma
from humbench_core.quality.process import FEWEST_UNITS
from humbench_core.store.rows import Reading, Run

GROSS_SIGMAS = 10.0
# More than this share is a second population, and a fault of the process.
_MOST_SHARE = 0.25


@dataclass(frozen=True)
class GrossFailure:
    """`reading` is one that shows it."""

    run: Run
    reading: Reading


def gross_failures(
    series: Iterable[tuple[Sequence[Run], Sequence[Reading]]], units: int
) -> list[GrossFailure]:
    """Each failed a limit with no value, or `GROSS_SIGMAS` robust deviations from the median."""
    found: dict[str, GrossFailure] = {}
    for runs, readings in series:
        if len(readings) < FEWEST_UNITS or all(r.verdict != "fail" for r in readings):
            continue
        values = np.array([r.value for r in readings if r.value is not None] or [np.nan])
        median, reach = float(np.median(values)), GROSS_SIGMAS * robust_sigma(values)
        for run, r in zip(runs, readings, strict=True):
            if r.verdict == "fail" and (r.value is None or abs(r.value - median) > reach):
                found.setdefault(run.id, GrossFailure(run, r))
    return list(found.values()) if len(found) <= _MOST_SHARE * units else []
