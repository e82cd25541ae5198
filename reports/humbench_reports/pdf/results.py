"""A run's measurements as a report's tables: by requirement, with their budgets and sources."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from humbench_core.config.limits import Decision
from humbench_core.config.plan import SWITCHED
from humbench_core.config.toml_file import read_toml
from humbench_core.records import Judged, Record
from humbench_core.run_folder.folder import RunFolder
from humbench_core.verdicts.required import NEEDS
from humbench_core.verdicts.rules import worst
from humbench_reports import formatting
from humbench_reports.pdf.stimulus import network_words, said_here, stimulus_words
from humbench_reports.plots import capture_plots, line_plot
from humbench_reports.run.requirements import by_requirement, tightest
from humbench_reports.run.stored import StoredCaptures

_ALL_ROWS, _UNPASSED_ROWS = 120, 20
_MOST_PLOTS = 12


def _row(m: Judged, varying: Sequence[str], decision: Decision) -> dict[str, str]:
    cell = formatting.cell_name({key: m.conditions[key] for key in varying})
    words = formatting.quantity(m, said_here(m)).replace(m.name, _spoken(m.name), 1)
    result, uncertainty = formatting.result_and_uncertainty(m, decision.guard_band)
    return {
        "test": f"{words}; {cell}" if cell else words,
        "network": network_words(m),
        "result": _minus(result),
        "uncertainty": uncertainty,
        "limit": _minus(formatting.limits(m)),
        "verdict": m.verdict,
        "note": m.note,
    }


def _decision(record: Record) -> Decision:
    return Decision.model_validate(record.settings["decision"])


def _spoken(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _minus(text: str) -> str:
    return text.replace("-", "−").replace("e−", "e-")


def _varying(measurements: Sequence[Judged]) -> list[str]:
    return [f for f in SWITCHED if len({m.conditions.get(f) for m in measurements}) > 1]


def is_addition(m: Judged) -> bool:
    """Whether a plan for a standard has it of its own accord."""
    return not (m.clause or (m.limit_source or "").startswith("standard"))


def _no_clause(m: Judged, of_a_standard: bool) -> str:
    return ("not in the standard" if is_addition(m) else "not known") * of_a_standard


def summary_rows(records: Sequence[Record]) -> list[dict[str, str]]:
    groups = by_requirement(m for record in records for m in record.measurements)
    standard = records[0].settings.get("standard")
    return [
        _row(tightest(found), [], _decision(records[0]))
        | {
            "requirement": title,
            "clause": found[0].clause or _no_clause(found[0], bool(standard)),
            "verdict": worst(m.verdict for m in found),
        }
        for title, found in groups.items()
    ]


def result_groups(record: Record, folder: RunFolder, with_plots: bool) -> list[dict[str, Any]]:
    """One for each requirement. Of a long run, only what did not pass and what came nearest."""
    varying, decision = _varying(record.measurements), _decision(record)
    groups: list[dict[str, Any]] = []
    stored = StoredCaptures(folder, {info.name: info for info in record.captures})
    methods = {test.id: " ".join(test.description.split()) for test in record.planned}
    said: set[str] = set()
    for title, found in by_requirement(record.measurements).items():
        shown = found
        if len(record.measurements) > _ALL_ROWS:
            shown = formatting.worst_first(found)[:_UNPASSED_ROWS] or [tightest(found)]
        rows = [
            _row(m, varying, decision)
            | {"stimulus": stimulus_words(m, view.capture if (view := stored.of(m)) else None)}
            for m in shown
        ]
        # One test may give several quantities, and one capture too. Each is shown once.
        method = [words for m in found[:1] if (words := methods.get(m.test, "")) not in said]
        drawn = {*tightest(found).captures[:1]}
        plots = _plots(record, found, stored) if with_plots and not drawn & said else []
        with_plots &= sum(len(group["plots"]) for group in groups) < _MOST_PLOTS
        said |= {*method, *drawn}
        groups.append(
            {
                "title": title,
                "clause": found[0].clause or "",
                "method": "".join(method),
                "sources": list(dict.fromkeys(_source(m) for m in found if m.limit_source)),
                "rows": rows,
                "more": len(found) - len(shown),
                "plots": plots,
            }
        )
    return groups


def _source(m: Judged) -> str:
    """Without the clause, which stands above it."""
    kind, _, words = str(m.limit_source).partition(": ")
    words = words.removeprefix(f"{m.clause}, ")
    return {"standard": words, "user": f"the plan; {words}".removesuffix("; ")}.get(
        kind, str(m.limit_source)
    )


def _plots(record: Record, found: Sequence[Judged], stored: StoredCaptures) -> list[str]:
    """The frequency response, or else the capture behind the tightest result."""
    if all(m.name == "sine_response" for m in found):
        from humbench_reports.pdf.response_plot import response_svg  # It brings in matplotlib.

        return [response_svg(found, record.simulated)]
    m = tightest(found)
    # A picture of the capture would show nothing of these.
    if m.name in ("gain_error", "impedance_loss", "sample_rate_error", "channel_skew") or not (
        view := stored.of(m)
    ):
        return []
    plots = capture_plots(view, record.simulated)
    if m.name in ("recovery_time", "motion_artifact"):
        notes, trace = [formatting.SIMULATED] * record.simulated, {"sensor": 1e3 * view.referred_v}
        plots = [line_plot(f"Output, mV {view.place}", "s", view.time_s, trace, notes, "")]
    return [
        plot.svg.replace('font-family="sans-serif"', 'font-family="DejaVu Sans"') for plot in plots
    ]


def untested_clauses(records: Sequence[Record], folder: RunFolder) -> list[list[str]]:
    """The standard's clauses that the bench does not test, and those that it did not here."""
    if not (standard := records[0].settings.get("standard")):
        return []
    done = {m.name for record in records for m in record.measurements}
    rows = {
        ", ".join(filter(None, [limit["requirement"], limit.get("clause")])): NEEDS.get(
            limit["name"], "It was not measured in this run."
        )
        for limit in read_toml(folder.path / "plan.toml").get("limits", ())
        if limit.get("requirement")
        and limit["name"] not in done
        and standard["part"] in limit.get("where", {}).get("part", ())
    }
    cannot = "The bench does not test it."
    listed = standard["parts"][standard["part"]]["not_covered"]
    rows |= {words[0].upper() + words[1:]: cannot for words in listed}
    rows["Safety, defibrillation, pacemaker and alarm clauses"] = (
        "They are for complete equipment, and the bench tests a sensor's performance only."
    )
    return [list(row) for row in rows.items()]


def budgets(records: Sequence[Record]) -> list[dict[str, Any]]:
    """For each quantity, that of the measurement nearest to its limit."""
    by_name: dict[str, list[Judged]] = defaultdict(list)
    for found in by_requirement(m for record in records for m in record.measurements).values():
        for m in found:
            by_name[m.name] += [m] * (math.isfinite(m.value) and bool(m.budget))
    return [
        {
            "name": _spoken(m.name),
            "unit": "" if m.unit == "1" else m.unit,
            "terms": formatting.budget(m),
            "standard": f"{m.uncertainty / 2:.2g}",
            "expanded": formatting.uncertainty(m),
        }
        for m in (tightest(found) for found in by_name.values() if found)
    ]
