"""`humbench stats`."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humbench.commands.options import Json, option
from humbench.commands.printing import print_json, say_waiting, show, warn
from humbench.commands.store_options import (
    DEFAULT_RUNS,
    Filters,
    LotFilter,
    PlanFilter,
    RevisionFilter,
    RunsFolder,
    Simulated,
    Since,
    StationFilter,
    StoreUrl,
    Until,
)
from humbench_core.errors import InputError, suggest

if TYPE_CHECKING:
    from humbench_core.quality.summary import Summary
    from humbench_core.store.rows import Run


@contextmanager
def _gc_disabled() -> Iterator[None]:
    """Millions of readings hold no cycles, and searching them for some takes half of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_gc_disabled()
def stats(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="As --out.", show_default=False)
    ] = None,
    plan: PlanFilter = None,
    revision: RevisionFilter = None,
    lot: LotFilter = None,
    station: StationFilter = None,
    since: Since = None,
    until: Until = None,
    simulated: Simulated = None,
    subgroup: Annotated[
        int, option("subgroup", "N", "Chart the means and ranges of N units, and not each one.")
    ] = 1,
    baseline: Annotated[
        int | None, option("baseline", "N", "Set the control limits from the first N units.")
    ] = None,
    set_aside: Annotated[
        bool, typer.Option("--set-aside", help="Leave gross failures out of indices and charts.")
    ] = False,
    by: Annotated[
        str | None, option("by", "LABEL", "Set each measurement against this label of the runs.")
    ] = None,
    html: Annotated[Path | None, option("html", "FILE", "Write a page with the charts.")] = None,
    csv: Annotated[Path | None, option("csv", "FILE", "Write a table for a spreadsheet.")] = None,
    units: Annotated[Path | None, option("units", "FILE", "Write a CSV row for each unit.")] = None,
    pdf: Annotated[Path | None, option("pdf", "FILE", "Write a summary on one page.")] = None,
    db: StoreUrl = None,
    out: RunsFolder = DEFAULT_RUNS,
    as_json: Json = False,
) -> None:
    """Yield, failures, capability and control charts."""
    from humbench_core.quality.charts import LARGEST_SUBGROUP
    from humbench_core.quality.process import FEWEST_UNITS
    from humbench_core.quality.summary import summarise
    from humbench_core.run_folder.output_paths import write_outside_runs, write_page
    from humbench_core.store.access import snapshot
    from humbench_core.store.address import locate
    from humbench_core.store.rows import clock_warnings
    from humbench_reports.quality.documents import stats_csv, summary_document, units_csv
    from humbench_reports.quality.terminal import stats_pieces

    out = folder or out
    filters = Filters(plan, revision, lot, station, since, until, simulated)
    if not 1 <= subgroup <= LARGEST_SUBGROUP:
        raise InputError(f"--subgroup: {subgroup} is out of range; give 1 to {LARGEST_SUBGROUP}")
    if baseline is not None and baseline < (fewest := max(FEWEST_UNITS, 2 * subgroup)):
        raise InputError(f"--baseline: {baseline} units are too few; give {fewest} or more")
    address, selection = locate(db, out), filters.selection()
    with snapshot(address, say_waiting) as (connection, warnings):
        from humbench_core.store import queries

        warn(warnings)
        selected = queries.selected_runs(connection, selection, address.shown)
        related = queries.runs_of_same_units(connection, selection) if filters.given else selected
        readings = queries.readings(connection, selection)
    warn(clock := clock_warnings(related))
    warnings = [*warnings, *clock]
    summaries = summarise(selected, related, readings, subgroup, baseline, set_aside, by)
    if by is not None and not any(summary.by for summary in summaries):
        raise _no_such_label(by, selected)
    if pdf:
        write_outside_runs(pdf, _lot_pdf(pdf, summaries, filters, warnings), "--pdf")
    if units:
        write_outside_runs(units, units_csv(summaries, readings), "--units")
    if csv:
        write_outside_runs(csv, stats_csv(summaries), "--csv")
    if html:
        from humbench_reports.quality.page import stats_page

        write_page(html, stats_page(summaries, filters.given, warnings))
    if as_json:
        groups = [summary_document(summary) for summary in summaries]
        print_json({"filters": filters.given, "groups": groups, "warnings": warnings})
        return
    for summary in summaries:
        show(partial(stats_pieces, summary))
    for file in filter(None, (html, csv, units, pdf)):
        print(f"Wrote {file}.")
    if html is None:
        print("--html FILE draws the charts.")


def _no_such_label(label: str, runs: Sequence["Run"]) -> InputError:
    from humbench_core.records import RUN_LABELS

    known = dict.fromkeys(name for run in runs for name in (*run.labels, *run.texts))
    known |= {name: None for name in RUN_LABELS if any(run.label(name) for run in runs)}
    return InputError(f"--by: no run with a verdict has {label!r}; {suggest(label, known)}")


def _lot_pdf(
    file: Path, summaries: Sequence["Summary"], filters: Filters, warnings: Sequence[str]
) -> bytes:
    from humbench.commands.pdf_report import check_pdf_name
    from humbench_core.extras import missing_extra

    try:
        from humbench_reports.pdf.lot import lot_pdf
    except ImportError:
        raise missing_extra("pdf", "a PDF") from None
    check_pdf_name(file)
    if not (with_units := [summary for summary in summaries if summary.units]):
        raise InputError("--pdf: no unit got its first verdict in these runs; units need --serial")
    if len(with_units) > 1:
        raise InputError(
            f"--pdf: these units are of {len(with_units)} kinds of run, which are never pooled;"
            " choose one with --lot, --plan, --real or --since"
        )
    return lot_pdf(with_units[0], filters.given, warnings)
