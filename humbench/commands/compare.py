"""`humbench compare`."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humbench.commands.options import Json, Junit, option
from humbench.commands.printing import print_json, say_waiting, show, warn
from humbench.commands.store_options import (
    DEFAULT_RUNS,
    PlanFilter,
    RunsFolder,
    Simulated,
    StoreUrl,
)
from humbench_core.errors import InputError

if TYPE_CHECKING:
    from humbench_core.comparison.run_set import RunSet


@dataclass(frozen=True)
class _RunLookup:
    """Finds the runs on one side of the comparison, in a folder or by their stored revision."""

    plan: str | None
    simulated: bool | None
    db: str | None
    out: Path

    def side(self, name: str) -> "RunSet":
        from humbench_core.comparison.run_set import RunSet
        from humbench_core.run_folder.folder import RunFolder
        from humbench_core.store.access import find_runs

        if os.path.exists(name):  # noqa: PTH110  Path's raises for a name that is too long.
            folders = RunFolder.find(Path(name))
            if self.simulated is not None:
                folders = [f for f in folders if f.record().simulated == self.simulated]
            return RunSet.of(name, folders, self.plan)
        try:
            paths = find_runs(
                name,
                self.plan,
                db=self.db,
                out=self.out,
                simulated=self.simulated,
                on_wait=say_waiting,
            )
        except InputError as error:
            raise InputError(f"{name}: no such folder, and as a revision: {error}") from None
        return RunSet.of(f"revision {name}", [RunFolder(path) for path in paths], self.plan)


def compare(
    old: Annotated[
        str,
        typer.Argument(metavar="OLD", help="A run folder, a folder of them, or a stored revision."),
    ],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The same, after the change.")],
    plan: PlanFilter = None,
    margin: Annotated[
        float | None, typer.Option(metavar="DB", help="Instead of the plan's margin.decibels.")
    ] = None,
    measurement: Annotated[
        list[str] | None, option("measurement", "NAME", "Only this quantity. May be repeated.")
    ] = None,
    history: Annotated[
        str | None,
        option("history", "RUNS", "A folder or revision whose units show how much units differ."),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 4 if it is undetermined.")] = False,
    junit: Junit = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page too.")] = None,
    simulated: Simulated = None,
    db: StoreUrl = None,
    out: RunsFolder = DEFAULT_RUNS,
    as_json: Json = False,
) -> int:
    """Say whether NEW is worse than OLD, and where. Exit 1 if it is."""
    from humbench_core.comparison.summary import compare as compare_runs
    from humbench_core.run_folder.output_paths import write_outside_runs, write_page
    from humbench_core.verdicts.rules import EXIT_CODES
    from humbench_reports.comparison.documents import comparison_json, comparison_junit
    from humbench_reports.comparison.page import comparison_page
    from humbench_reports.comparison.summary import comparison_lines
    from humbench_reports.run.junit import unfinished_xml

    if junit:
        write_outside_runs(junit, unfinished_xml(), "--junit")
    lookup = _RunLookup(plan, simulated, db, out)
    if margin is not None and not 0 < margin < math.inf:
        raise InputError(f"--margin: {margin:g} must be above 0; it is in dB")
    sides = lookup.side(old), lookup.side(new)
    earlier = replace(lookup, plan=sides[1].records[0].plan).side(history) if history else None
    found = compare_runs(*sides, margin, measurement or (), earlier)
    if both := found.runs_on_both_sides:
        warn([f"{both} runs are on both sides, and are compared with themselves"])
    if junit:
        write_outside_runs(junit, comparison_junit(found, strict), "--junit")
    if html:
        write_page(html, comparison_page(found))
    if as_json:
        print_json(comparison_json(found))
    show(lambda width: comparison_lines(found, width), stderr=as_json)
    if strict and found.verdict == "undetermined":
        return EXIT_CODES["inconclusive"]
    return int(found.regression)
