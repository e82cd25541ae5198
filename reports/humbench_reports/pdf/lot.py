"""A lot on one page: its yield, its failures, and its least capable measurements."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from humbench_core.quality.histogram import histogram
from humbench_core.quality.process import Process
from humbench_core.quality.summary import Summary
from humbench_reports import formatting
from humbench_reports.pdf.typeset import typeset_files
from humbench_reports.quality import formatting as wording

_MOST_ROWS, _MOST_BARS, _MOST_HISTOGRAMS = 14, 5, 6


def lot_pdf(summary: Summary, filters: Mapping[str, object], warnings: Sequence[str]) -> bytes:
    issued, firsts = (
        datetime.now().astimezone().replace(microsecond=0),
        [unit.first for unit in summary.units],
    )
    lots = _listed(run.lot for run in firsts)
    named = wording.named(summary)
    shown = named[:_MOST_ROWS]
    notes = list(dict.fromkeys(note for _, process in shown for note in process.notes))
    footnotes = [f"({number}) {note}" for number, note in enumerate(notes, 1)]
    footnotes += [f"{len(named) - len(shown)} more are not shown"] * (len(named) > len(shown))
    facts = {
        "Plan": f"{summary.population.plan}, {summary.population.setup}",
        "Lot": lots,
        "Revision": _listed(run.revision for run in firsts),
        "Station": _listed(run.station for run in firsts),
        "Runs": wording.run_counts(summary),
        "Chosen by": "; ".join(f"{name} {value}" for name, value in filters.items()),
        "Warnings": f"{len(warnings)}, such as: {warnings[0]}" if warnings else "",
    }
    notice = f"{formatting.SIMULATED}: {formatting.SIMULATED_NOTICE}"
    data = {
        "title": f"Summary of lot {filters['lot']}" if "lot" in filters else "Lot summary",
        "simulated": notice if summary.population.simulated else None,
        "facts": [fact for fact in facts.items() if fact[1]],
        "yields": [
            (name, wording.percent(share), wording.yield_detail(share))
            for name, share in wording.yields(summary)
        ],
        "paretos": [
            (title, [(bar.name, str(bar.count)) for bar in bars[:_MOST_BARS]] + _rest(len(bars)))
            for title, bars in wording.paretos(summary)
        ],
        "gross": wording.gross_failures(summary),
        "rows": [
            [
                *(name, wording.mean(p), wording.limits(p.of)),
                *(wording.index(p, "cpk"), wording.index(p, "ppk"), str(p.not_passed or "")),
                ",".join(str(notes.index(note) + 1) for note in p.notes),
            ]
            for name, p in shown
        ],
        "notes": "; ".join(footnotes),
        "histograms": [_histogram(*each) for each in shown if each[1].chart][:_MOST_HISTOGRAMS],
        "footer": f"Made by humbench on {issued:%Y-%m-%d %H:%M %z}, from each unit's first verdict."
        " This is no certificate: the sealed runs are the evidence.",
    }
    template = Path(__file__).with_name("lot.typ").read_bytes()
    return typeset_files({"main.typ": template}, data, issued)


def _listed(values: Iterable[str | None]) -> str:
    return ", ".join(dict.fromkeys(value or "not stated" for value in values))


def _rest(bars: int) -> list[tuple[str, str]]:
    return [(f"and {bars - _MOST_BARS} more", "")] * (bars > _MOST_BARS)


def _histogram(name: str, process: Process) -> dict[str, Any]:
    """Places are shares of the picture's width, and heights of its height."""
    limits = process.of.limits
    lefts, width, counts = histogram(process.values, limits)
    first, last = min([lefts[0], *limits]), max([lefts[-1] + width, *limits])
    span = last - first
    return {
        "name": name,
        "bars": [
            ((left - first) / span, width / span, count / counts.max())
            for left, count in zip(lefts, counts, strict=True)
        ],
        "limits": [(limit - first) / span for limit in limits],
        "from": wording.figure(first),
        "to": f"{wording.figure(last)} {wording.unit(process.of)}",
    }
