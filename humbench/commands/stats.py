"""`humbench stats`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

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
from humbench_core.errors import InputError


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
    html: Annotated[Path | None, option("html", "FILE", "Write a page with the charts.")] = None,
    csv: Annotated[Path | None, option("csv", "FILE", "Write a table for a spreadsheet.")] = None,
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
    from humbench_reports.quality.documents import stats_csv, summary_document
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
    summaries = summarise(selected, related, readings, subgroup, baseline)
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
    for file in filter(None, (html, csv)):
        print(f"Wrote {file}.")
    if html is None:
        print("--html FILE draws the charts.")
