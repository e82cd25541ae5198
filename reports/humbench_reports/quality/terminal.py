"""Tables for the terminal. Every cell is `Text`, so that a user's brackets are not markup."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from humbench_core.quality.gauge import Study
from humbench_core.quality.gauge_trials import Studies
from humbench_core.quality.summary import Summary
from humbench_core.quality.trends import Breakdown
from humbench_core.store.rows import Run
from humbench_reports import formatting
from humbench_reports.quality import formatting as wording
from humbench_reports.run.summary import STYLES

_MAX_ROWS, _MAX_BARS, _BAR_WIDTH, _WIDE = 20, 8, 24, 130


def _text(cell: object) -> Text:
    if isinstance(cell, Text):
        return cell
    return Text("".join(char if char.isprintable() else " " for char in str(cell)))


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A head that begins with > is of a column of numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for head in heads:
        if head.startswith(">"):
            table.add_column(_text(head[1:]), justify="right", no_wrap=True)
        else:
            table.add_column(head, overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _head(first: Text, simulated: bool, rest: str) -> Text:
    badge = [Text(formatting.SIMULATED, "reverse")] * simulated
    return Text("  ").join([first, *badge, _text(rest)])


def history_pieces(runs: Sequence[Run]) -> Iterator[RenderableType]:
    for simulated in sorted({run.simulated for run in runs}):
        shown = [run for run in runs if run.simulated == simulated]
        yield _head(Text(f"Serial {runs[0].serial}", "bold"), simulated, f"{len(shown)} run(s)")
        for run in shown:
            labels = {
                name: getattr(run, name) for name in ("revision", "lot", "station", "operator")
            }
            about = [run.plan, *(f"{name} {text}" for name, text in labels.items() if text)]
            verdict = (f"{run.verdict.upper():<12}", STYLES[run.verdict])
            yield Text.assemble(
                "\n", wording.when(run.started), "  ", verdict, " ", _text(", ".join(about))
            )
            cause = f"; likely cause: {run.diagnosis}" if run.diagnosis else ""
            yield _text(f"  {run.reason}{cause}")
            yield _text(f"  {run.setup}")
            yield _text(f"  {run.path}")
        yield Text()


def stats_pieces(summary: Summary, width: int) -> Iterator[RenderableType]:
    simulated, plan, setup = summary.population
    yield _head(Text(f"Plan {plan}", "bold"), simulated, setup)
    yield Text(wording.run_counts(summary) + "\n")
    if summary.first_pass is None:
        yield Text(wording.NO_UNITS)
    for name, share in wording.yields(summary):
        percent = (f"{wording.percent(share):>7}", "bold")
        yield Text.assemble(f"{name:<17}", percent, "  ", wording.yield_detail(share))
    for title, bars in wording.paretos(summary):
        yield Text()
        rows = [
            (
                b.name,
                b.count,
                f"{b.cumulative_percent:.0f} %",
                "#" * -(-_BAR_WIDTH * b.count // bars[0].count),
            )
            for b in bars[:_MAX_BARS]
        ]
        yield _table([title, ">", ">sum", ""], rows)
    if summary.processes:
        yield Text("\nLeast capable first, with 95 % intervals")
        if gross := wording.gross_failures(summary):
            yield Text.assemble((_text(gross).plain, "yellow"))
        yield from _capability(summary, width >= _WIDE)
    if summary.by:
        yield from _trends(summary.by)
    yield Text()


def _capability(summary: Summary, wide: bool) -> Iterator[RenderableType]:
    shown = wording.named(summary)[:_MAX_ROWS]
    notes = list(dict.fromkeys(note for _, process in shown for note in process.notes))
    rows = [
        [
            name,
            *[wording.mean(p), wording.limits(p.of)] * wide,
            *(wording.index(p, index) for index in ["cp"] * wide + ["cpk", "ppk"]),
            p.not_passed or "",
            *[len(p.chart.signalled) if p.chart else "–"] * wide,
            ",".join(str(notes.index(note) + 1) for note in p.notes),
        ]
        for name, p in shown
    ]
    heads = ["Measurement", *[">Mean", ">Limits", ">Cp"] * wide, ">Cpk", ">Ppk", ">Out"]
    yield _table([*heads, *[">Signals"] * wide, "Note"], rows)
    if notes:
        yield Text("; ".join(f"({number}) {note}" for number, note in enumerate(notes, 1)))
    if more := len(summary.processes) - len(shown):
        yield Text(f"{more} more are in --csv and --json.")


def _trends(found: Breakdown) -> Iterator[RenderableType]:
    yield Text()
    yield _text(f"By {found.label}. {wording.groups(found)}")
    shown = wording.named_trends(found)[:_MAX_ROWS]
    if found.numeric:
        rows = [(name, wording.slope(t), wording.crossing(t)) for name, t in shown]
        yield _table(["Measurement", "Slope (95 %)", "Meets its limit at (95 %)"], rows)
    else:
        values = [group.value for group in found.groups[:_MAX_BARS]]
        means = [[name, *(wording.figure(t.mean_at(v)) for v in values)] for name, t in shown]
        yield _table(["Mean", *(f">{value}" for value in values)], means)


def _rating(word: str) -> Text:
    return Text(word.upper(), STYLES[wording.GAUGE_STYLES[word]])


def gauge_pieces(study: Study, simulated: bool = False, name: str = "") -> Iterator[RenderableType]:
    yield _head(
        _rating(study.verdict), simulated, f"{name}: " * bool(name) + wording.of_variation(study)
    )
    if study.tolerance_verdict:
        yield _head(_rating(study.tolerance_verdict), False, wording.of_tolerance(study))
    yield Text(f"{study.parts} parts, {study.operators} operator(s), {study.trials} trials\n")
    for heads, rows in (wording.components(study), wording.anova(study)):
        yield _table(heads, rows)
        yield Text()
    yield from map(Text, wording.gauge_notes(study))


def studies_pieces(studies: Studies, simulated: bool) -> Iterator[RenderableType]:
    names = wording.names([of for of, _ in (*studies.done, *studies.skipped)])
    yield from gauge_pieces(studies.done[0][1], simulated, names[0])
    yield from (Text(f"Note: {note}.") for note in studies.notes)
    rows: list[Sequence[object]] = [
        (
            name,
            f"{study.grr_percent:.1f}",
            f"{used['grr']:.1f}" if (used := study.percent_of_tolerance) else "–",
            study.ndc,
            _rating(study.verdict),
        )
        for name, (_, study) in zip(names, studies.done, strict=False)
    ]
    others = zip(names[len(rows) :], studies.skipped, strict=True)
    rows += [(name, "–", "–", "–", why) for name, (_, why) in others]
    if len(rows) > 1:
        yield Text("\nThat is the worst of these; --measurement NAME shows another.")
        yield _table(
            ["Measurement", ">% R&R", ">% of tolerance", ">ndc", "Verdict"], rows[:_MAX_ROWS]
        )
    if len(rows) > _MAX_ROWS:
        yield Text(f"{len(rows) - _MAX_ROWS} more are in --json.")
