"""The statistics as JSON, and as CSV."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from humbench_core.quality.gauge import Study
from humbench_core.quality.gauge_trials import Studies
from humbench_core.quality.process import Process
from humbench_core.quality.series import series_of
from humbench_core.quality.summary import Summary
from humbench_core.quality.trends import Breakdown, Trend
from humbench_core.records import RUN_LABELS
from humbench_core.store.rows import Characteristic, Reading, Run
from humbench_reports.quality import formatting as wording
from humbench_reports.spreadsheet import escape_formula

_INDICES = ("cp", "cpk", "pp", "ppk")
_COLUMNS = (
    *("plan", "setup", "simulated", "kind", "name", "conditions", "unit", "units", "count"),
    *("percent", "percent_low", "percent_high", "cumulative_percent"),
    *("low", "high", "bounds", "mean", "sigma", "sigma_within"),
    *(f"{index}{end}" for index in _INDICES for end in ("", "_low", "_high")),
    *("signals", "notes"),
)


def run_document(run: Run) -> dict[str, Any]:
    about = {key: value for key, value in run._asdict().items() if key not in ("home", "folder")}
    return {**about, "started": run.started.isoformat(), "path": str(run.path)}


def _about(of: Characteristic) -> dict[str, Any]:
    return {key: getattr(of, key) for key in ("name", "conditions", "unit", "low", "high")}


def study_document(study: Study) -> dict[str, Any]:
    return {key: value for key, value in asdict(study).items() if key != "data"}


def studies_document(studies: Studies, simulated: bool) -> dict[str, Any]:
    """The worst study's keys are at the top, so a script that reads only those is not misled."""
    done = [{**_about(of), **study_document(study)} for of, study in studies.done]
    return {
        **done[0],
        "notes": [*done[0]["notes"], *studies.notes],
        "simulated": simulated,
        "studies": done,
        "skipped": [{**_about(of), "reason": why} for of, why in studies.skipped],
    }


def summary_document(summary: Summary) -> dict[str, Any]:
    return {
        **summary.population._asdict(),
        "runs": summary.runs,
        "first_started": summary.first_started.isoformat(),
        "last_started": summary.last_started.isoformat(),
        "other_runs": {key: summary.other_runs[key] for key in wording.OTHER_RUNS},
        "first_pass_yield": summary.first_pass and asdict(summary.first_pass),
        "final_yield": summary.final and asdict(summary.final),
        **{name: [asdict(bar) for bar in getattr(summary, name)] for name in _PARETOS},
        "measurements": [_process(process) for process in summary.processes],
        "gross_failures": [
            {
                "serial": g.run.serial,
                "run": g.run.id,
                **_about(g.reading.of),
                "value": g.reading.value,
            }
            for g in summary.gross
        ],
        "set_aside": len(summary.gross) * summary.set_aside,
        "by": summary.by and _breakdown(summary.by),
    }


def _breakdown(found: Breakdown) -> dict[str, Any]:
    return {
        "label": found.label,
        "groups": [{"value": g.value, "runs": g.runs, "passed": g.passed} for g in found.groups],
        "unlabelled": found.unlabelled,
        "trends": [_trend(trend, found) for trend in found.trends],
    }


def _trend(trend: Trend, found: Breakdown) -> dict[str, Any]:
    line = trend.line
    return {
        **_about(trend.of),
        "means": [trend.mean_at(group.value) for group in found.groups],
        "left_out": trend.left_out,
        "slope": line and asdict(line.slope_interval),
        "crossing": trend.crossing and asdict(trend.crossing),
    }


_PARETOS = {"failures": "failure", "diagnoses": "diagnosis", "bench_errors": "bench_error"}


def _process(process: Process) -> dict[str, Any]:
    plain = ("units", "not_passed", "bounds", "mean", "sigma", "sigma_within", "notes")
    return {
        **_about(process.of),
        **{key: getattr(process, key) for key in plain},
        **(asdict(process.capability) if process.capability else dict.fromkeys(_INDICES)),
        "chart": _chart(process),
    }


def _chart(process: Process) -> dict[str, Any] | None:
    if (chart := process.chart) is None:
        return None
    return {
        "subgroup": chart.subgroup,
        **{
            name: {"centre": track.centre, "low": track.low, "high": track.high}
            for name, track in (("level", chart.level), ("range", chart.range))
        },
        "signals": [
            {
                "rule": rule,
                "point": point + 1,
                "run": process.runs[(point + 1) * chart.subgroup - 1].id,
            }
            for rule, points in chart.signals.items()
            for point in points
        ],
    }


def stats_csv(summaries: Sequence[Summary]) -> bytes:
    """One table, in which `kind` says what a row is."""
    return _csv(
        _COLUMNS, ({**s.population._asdict(), **row} for s in summaries for row in _rows(s))
    )


def units_csv(summaries: Sequence[Summary], readings: Mapping[str, Sequence[Reading]]) -> bytes:
    """A row for each unit, with what it read at its first verdict."""
    rows: dict[str, dict[str, Any]] = {}
    for summary in summaries:
        gross = {each.run.id for each in summary.gross}
        for unit in summary.units:
            run = unit.first
            rows[run.id] = {
                **{name: getattr(run, name) for name in RUN_LABELS},
                **summary.population._asdict(),
                "started": run.started.isoformat(timespec="seconds"),
                "first_verdict": run.verdict,
                "final_verdict": unit.last.verdict,
                "verdicts": unit.verdicts,
                "diagnosis": run.diagnosis,
                "gross_failure": run.id in gross,
                "run": run.id,
                **{f"label {name}": value for name, value in run.labels.items()},
                **{f"text {name}": value for name, value in run.texts.items()},
            }
    columns = dict.fromkeys([*RUN_LABELS, *(column for row in rows.values() for column in row)])
    series = series_of((unit.first for summary in summaries for unit in summary.units), readings)
    kinds = [found[0].of for _, found in series]
    for name, of, (runs, found) in zip(wording.names(kinds), kinds, series, strict=True):
        column = f"{name} ({of.unit})" if wording.unit(of) else name
        if column in columns:
            column += f" {json.dumps(of.conditions, ensure_ascii=False)}"
        bound = f"{column} is a bound"
        columns |= dict.fromkeys([column, *[bound] * any(not r.exact for r in found)])
        for run, reading in zip(runs, found, strict=True):
            rows[run.id] |= {column: reading.value, bound: not reading.exact}
    return _csv([*columns], rows.values())


def _csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """The byte-order mark is for Excel."""
    file = io.StringIO()
    # Text is quoted, so that a spreadsheet which splits at semicolons has less to split.
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(escape_formula, columns))
    writer.writerows([escape_formula(row.get(column)) for column in columns] for row in rows)
    return file.getvalue().encode("utf-8-sig", errors="replace")


def _rows(summary: Summary) -> Iterator[dict[str, Any]]:
    for key in wording.OTHER_RUNS:
        yield {"kind": "other_runs", "name": key, "count": summary.other_runs[key]}
    for name, share in (("first_pass", summary.first_pass), ("final", summary.final)):
        if share:
            about = {"kind": "yield", "name": name, "units": share.units, "count": share.passed}
            yield about | {
                "percent": share.percent,
                "percent_low": share.low,
                "percent_high": share.high,
            }
    for name, kind in _PARETOS.items():
        yield from ({"kind": kind, **asdict(bar)} for bar in getattr(summary, name))
    for process in summary.processes:
        row = _process(process)
        for index in _INDICES:
            if found := row.pop(index):
                row |= {
                    index: found["value"],
                    f"{index}_low": found["low"],
                    f"{index}_high": found["high"],
                }
        yield row | {
            "kind": "measurement",
            "conditions": json.dumps(process.of.conditions, ensure_ascii=False),
            "count": process.not_passed,
            "signals": process.chart and len(process.chart.signalled),
            "notes": ", ".join(process.notes),
        }
