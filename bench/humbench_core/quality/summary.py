"""Computes everything that `humbench stats` reports, separately for each population of runs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from humbench_core.config.plan import CHANNEL
from humbench_core.quality.gross_failures import GrossFailure, gross_failures
from humbench_core.quality.process import Process, study
from humbench_core.quality.series import series_of
from humbench_core.quality.trends import Breakdown, breakdown
from humbench_core.quality.yields import Bar, Unit, Yield, pareto, units_of, yield_of
from humbench_core.store.rows import Population, Reading, Run


@dataclass(frozen=True)
class Summary:
    """The statistics of one population of runs.

    All but `final` and `bench_errors` use each unit's first verdict, so that a retest cannot hide a
    failure. `other_runs` counts the remaining runs by kind. `processes` lists the least capable
    first. If `set_aside`, they are without the units in `gross`; nothing else ever is.
    """

    population: Population
    runs: int
    first_started: datetime
    last_started: datetime
    other_runs: Counter[str]
    first_pass: Yield | None
    final: Yield | None
    failures: list[Bar]
    diagnoses: list[Bar]
    bench_errors: list[Bar]
    processes: list[Process]
    units: list[Unit]
    gross: list[GrossFailure]
    set_aside: bool
    by: Breakdown | None


def summarise(
    selected: Sequence[Run],
    related: Sequence[Run],
    readings: Mapping[str, Sequence[Reading]],
    subgroup: int = 1,
    baseline: int | None = None,
    set_aside: bool = False,
    by: str | None = None,
) -> list[Summary]:
    """Real runs before simulated ones. `related` is every run of the selected serials."""
    summaries, related_runs = [], _by_population(related)
    for population, runs in sorted(_by_population(selected).items()):
        units, others = units_of(runs, related_runs[population])
        firsts = [unit.first for unit in units]
        failed = [run for run in firsts if run.verdict == "fail"]
        series = series_of(firsts, readings)
        gross = gross_failures(series, len(firsts))
        if set_aside and (broken := {each.run.id for each in gross}):
            series = series_of((run for run in firsts if run.id not in broken), readings)
        processes = [study(*each, subgroup, baseline) for each in series]
        if set_aside and gross:
            for process in processes:
                process.notes.append(f"{len(gross)} set aside")
        summaries.append(
            Summary(
                population=population,
                runs=len(runs),
                first_started=min(run.started for run in runs),
                last_started=max(run.started for run in runs),
                other_runs=others,
                first_pass=yield_of(firsts),
                final=yield_of([unit.last for unit in units]),
                failures=pareto(
                    name for run in firsts for name in _failures(run, readings.get(run.id, ()))
                ),
                diagnoses=pareto(run.diagnosis or "not diagnosed" for run in failed),
                bench_errors=pareto(r.diagnosis or "other" for r in runs if r.verdict == "error"),
                processes=sorted(processes, key=_least_capable_first),
                units=units,
                gross=gross,
                set_aside=set_aside,
                by=breakdown(runs, readings, by) if by else None,
            )
        )
    return summaries


def _by_population(runs: Iterable[Run]) -> dict[Population, list[Run]]:
    found: dict[Population, list[Run]] = defaultdict(list)
    for run in runs:
        found[run.population].append(run)
    return found


def _failures(run: Run, readings: Sequence[Reading]) -> set[str]:
    if run.verdict != "fail":
        return {"(inconclusive)"} if run.verdict == "inconclusive" else set()
    failed = (r.of for r in readings if r.verdict == "fail")
    names = {
        ", ".join(filter(None, [of.name, str(of.conditions.get(CHANNEL, ""))])) for of in failed
    }
    return names or {"(a test's own assertion)"}


def _least_capable_first(process: Process) -> tuple[bool, float, int, bool]:
    """One that fails units and has no index must not sink below those that have one."""
    ppk = process.capability.ppk.value if process.capability else math.inf
    hidden = process.not_passed > 0 and process.capability is None
    unlimited = process.of.low is None and process.of.high is None
    return not hidden, ppk, -process.not_passed, unlimited
