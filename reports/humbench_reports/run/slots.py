"""The end of a fixture's load on one screen: a few lines for each slot."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.text import Text

from humbench_core.records import Record
from humbench_reports import formatting
from humbench_reports.run.summary import STYLES

_MOST_FAILURES = 2


def slot_lines(done: Sequence[tuple[Record, Path]], untested: Sequence[str]) -> Iterator[Text]:
    first, passed = done[0][0], sum(record.verdict == "pass" for record, _ in done)
    count = len(done) + len(untested)
    head = Text.assemble((formatting.SIMULATED, "reverse"), "  ") if first.simulated else Text()
    seconds = formatting.duration(first.bench_seconds)
    yield head.append(f"{passed} of {count} units pass, in {seconds} of bench time")
    for record, path in done:
        verdict = (record.verdict.upper(), STYLES[record.verdict])
        yield Text.assemble(
            f"\nSlot {record.slot}  ", verdict, f"  {record.serial}: {record.reason}"
        )
        lines = [error for error in record.errors if error != record.reason]
        lines += formatting.departures(record)
        lines += map(
            formatting.finding, formatting.worst_first(record.measurements)[:_MOST_FAILURES]
        )
        if record.verdict == "fail" and record.settings["diagnose"] and record.causes:
            lines.append(f"Likely cause: {record.causes[0].name}")
        yield from (Text(f"  {line}") for line in (*lines, path / "report.html"))
    if untested:
        yield Text(f"\nNOT TESTED, as the run was stopped: {', '.join(untested)}", "bold yellow")
