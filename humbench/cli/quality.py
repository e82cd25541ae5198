"""The commands that look at many runs."""

from pathlib import Path
from typing import Annotated

import typer

from humbench.cli.options import (
    Force,
    Json,
    Runs,
    option,
)

app = typer.Typer()

Db = Annotated[
    str | None,
    option(
        "db", "URL", "The store. The default is $HUMBENCH_DB, or else humbench.sqlite in --out."
    ),
]
Out = Annotated[Path, option("out", "DIR", "The folder of runs. The default is runs.")]
Plan = Annotated[str | None, option("plan", "NAME", "Only runs of this plan.")]
Revision = Annotated[str | None, option("revision", "TEXT", "Only this revision.")]
Lot = Annotated[str | None, option("lot", "TEXT", "Only this lot.")]
Station = Annotated[str | None, option("station", "NAME", "Only the station of this name.")]
Since = Annotated[str | None, option("since", "DATE", "From this local day, like 2026-03-01.")]
Until = Annotated[str | None, option("until", "DATE", "To the end of this day. Both take times.")]
Simulated = Annotated[
    bool | None, typer.Option("--simulated/--real", help="Only that kind.", show_default=False)
]
_RUNS = Path("runs")


@app.command()
def history(
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The unit's serial number.")],
    db: Db = None,
    out: Out = _RUNS,
    as_json: Json = False,
) -> None:
    """List every run of one unit."""
    from humbench.commands.history import history

    history(serial, db, out, as_json)


@app.command()
def stats(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="As --out.", show_default=False)
    ] = None,
    plan: Plan = None,
    revision: Revision = None,
    lot: Lot = None,
    station: Station = None,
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
    db: Db = None,
    out: Out = _RUNS,
    as_json: Json = False,
) -> None:
    """Yield, failures, capability and control charts."""
    from humbench.commands.querying import Filters
    from humbench.commands.stats import stats

    out = folder or out
    filters = Filters(plan, revision, lot, station, since, until, simulated)
    stats(
        filters, db, out, subgroup=subgroup, baseline=baseline, html=html, csv=csv, as_json=as_json
    )


@app.command()
def gauge(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A CSV of part, operator, trial, value. Without it, stored runs are studied.",
        ),
    ] = None,
    measurement: Annotated[
        str | None, option("measurement", "NAME", "Only this quantity, like mains_rejection.")
    ] = None,
    by: Annotated[
        str | None, option("by", "LABEL", "Whom to compare: operator, the default, or station.")
    ] = None,
    plan: Plan = None,
    revision: Revision = None,
    lot: Lot = None,
    station: Station = None,
    since: Since = None,
    until: Until = None,
    simulated: Simulated = None,
    db: Db = None,
    out: Annotated[Path | None, option("out", "DIR", "The folder of runs.")] = None,
    as_json: Json = False,
) -> None:
    """Gauge R&R by ANOVA, from a CSV or from stored runs."""
    from humbench.commands.gauge import gauge
    from humbench.commands.querying import Filters

    filters = Filters(plan, revision, lot, station, since, until, simulated)
    gauge(file, filters, measurement=measurement, by=by, db=db, out=out, as_json=as_json)


@app.command()
def compare(
    old: Annotated[
        str,
        typer.Argument(metavar="OLD", help="A run folder, a folder of them, or a stored revision."),
    ],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The same, after the change.")],
    plan: Plan = None,
    margin: Annotated[
        float | None, typer.Option(metavar="DB", help="Instead of the plan's margin.decibels.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page too.")] = None,
    simulated: Simulated = None,
    db: Db = None,
    out: Out = _RUNS,
    as_json: Json = False,
) -> int:
    """Say whether NEW is worse than OLD, and where. Exit 1 if it is."""
    from humbench.commands.compare import Lookup, compare

    return compare(old, new, Lookup(plan, simulated, db, out), margin, html, as_json)


@app.command()
def limits(
    runs: Runs,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The limit file to write.")] = Path(
        "limits.toml"
    ),
    sigmas: Annotated[
        float | None,
        typer.Option(
            metavar="K",
            help="Standard deviations from the mean. The default lets 99 % of such units pass.",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Derive limits from runs of reference units."""
    from humbench.commands.limits import limits

    limits(runs, out, sigmas, force)


@app.command()
def sync(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RUNS]...", help="Run folders, or folders of them; else --out."),
    ] = None,
    db: Db = None,
    out: Out = _RUNS,
    rebuild: Annotated[
        bool,
        typer.Option("--rebuild", help="Read every run again, and forget those that are gone."),
    ] = False,
    as_json: Json = False,
) -> int:
    """Index the run folders that the store lacks."""
    from humbench.commands.sync import sync

    return sync(runs or [out], db, out, rebuild, as_json)
