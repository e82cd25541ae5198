"""`humbench gauge`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from humbench.commands.options import Json, option
from humbench.commands.printing import print_json, say_waiting, show, warn
from humbench.commands.store_options import (
    Filters,
    LotFilter,
    PlanFilter,
    RevisionFilter,
    Simulated,
    Since,
    StationFilter,
    StoreUrl,
    Until,
)
from humbench_core.errors import InputError, suggest

_APPRAISERS = ("operator", "station")


def gauge(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A CSV of the study, long or wide. Without it, stored runs are studied.",
        ),
    ] = None,
    measurement: Annotated[
        str | None, option("measurement", "NAME", "Only this quantity, like mains_rejection.")
    ] = None,
    by: Annotated[
        str | None, option("by", "LABEL", "Whom to compare: operator, the default, or station.")
    ] = None,
    tolerance: Annotated[
        float | None, option("tolerance", "WIDTH", "FILE's upper limit less its lower one.")
    ] = None,
    html: Annotated[Path | None, option("html", "FILE", "Write a page with the plots.")] = None,
    plan: PlanFilter = None,
    revision: RevisionFilter = None,
    lot: LotFilter = None,
    station: StationFilter = None,
    since: Since = None,
    until: Until = None,
    simulated: Simulated = None,
    db: StoreUrl = None,
    out: Annotated[Path | None, option("out", "DIR", "The folder of runs.")] = None,
    as_json: Json = False,
) -> None:
    """Gauge R&R by ANOVA, from a CSV or from stored runs."""
    from humbench_core.quality.gauge import gauge_study
    from humbench_core.quality.gauge_trials import read_trials
    from humbench_core.run_folder.output_paths import write_page
    from humbench_reports.quality.documents import study_document
    from humbench_reports.quality.terminal import gauge_pieces

    filters = Filters(plan, revision, lot, station, since, until, simulated)
    if file is None:
        if tolerance is not None:
            raise InputError("--tolerance: is for a FILE, as stored runs have limits; leave it out")
        runs = out or Path("runs")
        _study_stored_runs(filters, measurement, by or "operator", db, runs, html, as_json)
        return
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError(f"--tolerance: {tolerance:g} must be above 0")
    if file.is_dir():
        raise InputError(f"{file}: is a folder; to study the runs in it, write --out {file}")
    flags = {**filters.given, "measurement": measurement, "by": by, "db": db, "out": out}
    if given := [name for name, value in flags.items() if value is not None]:
        raise InputError(f"--{given[0]}: is for stored runs; leave out either it or {file}")
    study = gauge_study(read_trials(file), str(file), *(0, tolerance) if tolerance else ())
    if html:
        from humbench_reports.quality.gauge_page import gauge_page

        write_page(html, gauge_page([(file.name, "", study)]))
    if as_json:
        print_json(study_document(study))
    else:
        show(gauge_pieces(study))


def _study_stored_runs(
    filters: Filters,
    measurement: str | None,
    by: str,
    db: str | None,
    out: Path,
    html: Path | None,
    as_json: bool,
) -> None:
    from humbench_core.quality.gauge_trials import stored_studies
    from humbench_core.run_folder.output_paths import write_page
    from humbench_core.store.access import check_one_plan, snapshot
    from humbench_core.store.address import locate
    from humbench_reports.quality.documents import studies_document
    from humbench_reports.quality.terminal import studies_pieces

    if by not in _APPRAISERS:
        raise InputError(f"--by: runs cannot be compared by {by!r}; {suggest(by, _APPRAISERS)}")
    address, selection = locate(db, out), filters.selection()
    with snapshot(address, say_waiting) as (connection, warnings):
        from humbench_core.store import queries

        warn(warnings)
        runs = queries.selected_runs(connection, selection, address.shown)
        check_one_plan(runs, address.shown)
        readings = queries.readings(connection, selection)
    studies = stored_studies(runs, readings, by, measurement)
    if html:
        from humbench_reports.quality.gauge_page import studies_page

        write_page(html, studies_page(studies, runs[0].simulated, by))
    if as_json:
        print_json({**studies_document(studies, runs[0].simulated), "warnings": warnings})
    else:
        show(studies_pieces(studies, runs[0].simulated))
