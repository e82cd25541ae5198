"""Formats the statistics as text, so that the terminal and the HTML page agree."""

from collections.abc import Sequence
from datetime import datetime

from humbench_core.config.plan import SWITCHED
from humbench_core.quality.capability import Estimate
from humbench_core.quality.gauge import Study
from humbench_core.quality.process import Process
from humbench_core.quality.summary import Summary
from humbench_core.quality.trends import Breakdown, Trend
from humbench_core.quality.yields import Bar, Yield
from humbench_core.records import Judged
from humbench_core.store.rows import Characteristic
from humbench_reports import formatting

GAUGE_STYLES = {"acceptable": "pass", "conditional": "inconclusive", "unacceptable": "fail"}
_MOST_NAMED, _MOST_GROUPS = 6, 12
OTHER_RUNS = {
    "retests": "retests",
    "bench_errors": "bench errors",
    "interrupted": "interrupted",
    "without_serial": "without a serial",
    "known_units": "of known units",
}


def _as_measurement(of: Characteristic) -> Judged:
    about = {"name": of.name, "conditions": of.conditions, "unit": of.unit}
    return Judged.model_validate({**about, "value": 0, "verdict": "info"})


def names(kinds: Sequence[Characteristic]) -> list[str]:
    """With the cell only as far as it differs among them."""
    varying = [f for f in SWITCHED if len({of.conditions.get(f) for of in kinds}) > 1]
    cells = [{f: of.conditions[f] for f in varying if f in of.conditions} for of in kinds]
    return [
        ": ".join(
            filter(None, [formatting.cell_name(cell), formatting.quantity(_as_measurement(of))])
        )
        for of, cell in zip(kinds, cells, strict=True)
    ]


def named(summary: Summary) -> list[tuple[str, Process]]:
    return list(zip(names([p.of for p in summary.processes]), summary.processes, strict=True))


def unit(of: Characteristic) -> str:
    return "" if of.unit == "1" else of.unit


def limits(of: Characteristic) -> str:
    if of.low is not None and of.high is not None:
        return f"{of.low:g} to {of.high:g}"
    return (
        f"min {of.low:g}" if of.low is not None else "" if of.high is None else f"max {of.high:g}"
    )


def figure(value: float | None, digits: int = 4) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


def mean(process: Process) -> str:
    return "–" if process.mean is None else f"{figure(process.mean)} {unit(process.of)}".strip()


def index(process: Process, name: str) -> str:
    found: Estimate | None = getattr(process.capability, name, None)
    if found is None:
        return "–"
    digits = 2 if found.high < 9.99 else 1
    return f"{found.value:.{digits}f} ({found.low:.{digits}f}, {found.high:.{digits}f})"


def percent(share: Yield) -> str:
    """Never rounded up to a hundred."""
    return f"{min(share.percent, 99.9) if share.passed < share.units else 100:.1f} %"


def yield_detail(share: Yield) -> str:
    interval = f"{share.low:.1f} to {share.high:.1f} %"
    return f"{share.passed} of {share.units} units; 95 % interval {interval}"


def yields(summary: Summary) -> list[tuple[str, Yield]]:
    both = {"First-pass yield": summary.first_pass, "Final yield": summary.final}
    return [(name, share) for name, share in both.items() if share]


def paretos(summary: Summary) -> list[tuple[str, list[Bar]]]:
    every = {
        "Failures, in units": summary.failures,
        "First diagnoses, in units": summary.diagnoses,
        "Bench errors, in runs": summary.bench_errors,
    }
    return [(title, bars) for title, bars in every.items() if bars]


def when(instant: datetime) -> str:
    return f"{instant.astimezone():%Y-%m-%d %H:%M}"


def run_counts(summary: Summary) -> str:
    counts = [f"{summary.first_pass.units if summary.first_pass else 0} first verdicts"]
    counts += [
        f"{n} {label}" for key, label in OTHER_RUNS.items() if (n := summary.other_runs[key])
    ]
    span = f"{when(summary.first_started)} to {when(summary.last_started)}"
    return f"{summary.runs} runs, {span}: {', '.join(counts)}"


def gross_failures(summary: Summary) -> str:
    if not (count := len(summary.gross)):
        return "No gross failure was found to set aside." * summary.set_aside
    listed = [
        f"{each.run.serial} ({each.reading.of.name} {_value(each.reading.value, each.reading.of)})"
        for each in summary.gross[:_MOST_NAMED]
    ]
    units = ", ".join([*listed, *[f"and {count - _MOST_NAMED} more"] * (count > _MOST_NAMED)])
    counted = f"{count} gross failure{'s' * (count > 1)} of {len(summary.units)} units"
    if summary.set_aside:
        return f"SET ASIDE here and in the charts, but not in the yield: {counted}: {units}."
    return f"Distorted by {counted}: {units}. With --set-aside, only the yield counts such units."


def _value(value: float | None, of: Characteristic) -> str:
    return "has no value" if value is None else f"{figure(value)} {unit(of)}".strip()


def named_trends(found: Breakdown) -> list[tuple[str, Trend]]:
    return list(zip(names([trend.of for trend in found.trends]), found.trends, strict=True))


def groups(found: Breakdown) -> str:
    counts = [f"{g.value}: {g.passed} of {g.runs}" for g in found.groups[:_MOST_GROUPS]]
    words = f"Runs that passed: {'; '.join(counts)}" + "; …" * (len(found.groups) > _MOST_GROUPS)
    words += f". {found.unlabelled} run(s) have no such label" * bool(found.unlabelled)
    return f"{words}." + " Not every value is a number, so there is no trend." * (not found.numeric)


def slope(trend: Trend) -> str:
    if trend.line is None:
        return "–"
    found, per = trend.line.slope_interval, unit(trend.of).replace("dBV", "dB")
    return f"{found.value:+.3g} ({found.low:+.3g}, {found.high:+.3g}) {per}".strip()


def crossing(trend: Trend) -> str:
    if found := trend.crossing:
        words = (
            f"{found.at:.4g} ({found.low:.4g}, {found.high:.4g})"
            + ", extrapolated" * found.extrapolated
        )
    elif trend.line:
        words = "no limit that way" if trend.line.significant else "no trend shown"
    else:
        words = "no line"
    return words + f"; {trend.left_out} run(s) with no exact value are left out" * bool(
        trend.left_out
    )


def of_variation(study: Study) -> str:
    return (
        f"gauge R&R is {study.grr_percent:.2f} % of the study's variation, and ndc is {study.ndc}"
    )


def of_tolerance(study: Study) -> str:
    if not study.percent_of_tolerance:
        return ""
    percent = study.percent_of_tolerance["grr"]
    return f"gauge R&R is {percent:.2f} % of the tolerance of {figure(study.tolerance)}"


def components(study: Study) -> tuple[list[str], list[list[str]]]:
    """The heads and the rows of a table. A head that begins with > is of a column of numbers."""
    shares = {">% of total": study.percent, ">% of tolerance": study.percent_of_tolerance}
    given = {head: share for head, share in shares.items() if share}
    return ["Source", ">Sigma", *given], [
        [
            name.replace("grr", "gauge R&R"),
            f"{size:.4g}",
            *(f"{s[name]:.2f}" for s in given.values()),
        ]
        for name, size in study.sigma.items()
    ]


def anova(study: Study) -> tuple[list[str], list[list[str]]]:
    return ["ANOVA", ">df", ">SS", ">MS", ">F", ">p"], [
        [s.name, str(s.df), *(figure(v, 6) for v in (s.ss, s.ms, s.f)), figure(s.p, 3)]
        for s in study.anova
    ]


def gauge_notes(study: Study) -> list[str]:
    pooled = "The interaction is pooled with repeatability, as its p is over 0.25."
    return [
        "Under 10 % is acceptable, and over 30 % is not.",
        *[pooled] * (study.interaction_pooled and study.operators > 1),
        *(f"Note: {note}." for note in study.notes),
    ]


NO_UNITS = "No unit got its first verdict in these runs, so there is no yield. Units need --serial."
