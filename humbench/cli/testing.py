"""The commands that use a bench."""

from pathlib import Path
from typing import Annotated

import typer

from humbench.cli.options import (
    Faults,
    Json,
    Junit,
    Out,
    Overrides,
    Plan,
    Rig,
    Seed,
    Serial,
    Trace,
    flag,
    option,
    request_of,
)

app = typer.Typer()

Station = Annotated[Path | None, flag("station")]
LinePlan = Annotated[
    str,
    typer.Argument(
        metavar="[PLAN]",
        help="A plan file, or a built-in plan's name. The default is production.",
        show_default=False,
    ),
]


@app.command()
def run(
    plan: Plan = "matrix",
    station: Annotated[
        list[Path] | None,
        option("station", "FILE", "The instruments; else simulated. Several share the work."),
    ] = None,
    serial: Serial = None,
    revision: Annotated[str | None, flag("revision")] = None,
    lot: Annotated[str | None, flag("lot")] = None,
    operator: Annotated[str | None, flag("operator")] = None,
    out: Out = None,
    db: Annotated[str | None, flag("db")] = None,
    junit: Junit = None,
    textile: Annotated[list[str] | None, flag("textile")] = None,
    shield: Annotated[list[str] | None, flag("shield")] = None,
    grounding: Annotated[list[str] | None, flag("grounding")] = None,
    overrides: Overrides = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    resume: Annotated[Path | None, flag("resume")] = None,
    trace: Trace = None,
    replay: Annotated[Path | None, flag("replay")] = None,
    as_json: Json = False,
) -> int:
    """Run a plan and write its run folder."""
    from humbench.commands.run import run

    request = request_of(
        plan=plan,
        station=station[0] if station else None,
        serial=serial,
        revision=revision,
        lot=lot,
        operator=operator,
        out=out,
        textile=textile,
        shield=shield,
        grounding=grounding,
        set=overrides,
        rig=rig,
        seed=seed,
        fault=fault,
        resume=resume,
        trace=trace,
        replay=replay,
    )
    return run(request, as_json, db, junit, station or ())


@app.command()
def panel(
    plan: LinePlan = "production",
    station: Station = None,
    revision: Annotated[str | None, flag("revision")] = None,
    lot: Annotated[str | None, flag("lot")] = None,
    operator: Annotated[str | None, flag("operator")] = None,
    out: Out = None,
    db: Annotated[str | None, flag("db")] = None,
    overrides: Overrides = None,
    rig: Rig = None,
    fault: Faults = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any free one.")] = 8450,
    token: Annotated[
        str | None,
        typer.Option(metavar="TEXT", envvar="HUMBENCH_TOKEN", help="Instead of a drawn one."),
    ] = None,
) -> None:
    """Serve the operator's page: scan a serial, and see PASS or FAIL."""
    from humbench.commands.panel import panel

    labels = {"revision": revision, "lot": lot, "operator": operator}
    flags = {"station": station, "out": out, "set": overrides, "rig": rig, "fault": fault}
    panel(request_of(plan=plan, **labels, **flags), host, port, token, db)


@app.command()
def check(
    plan: LinePlan = "production",
    station: Station = None,
    out: Out = None,
    overrides: Overrides = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    as_json: Json = False,
) -> int:
    """Have the bench check itself, and say what to mend."""
    from humbench.commands.check import check

    flags = {"station": station, "out": out, "set": overrides, "rig": rig, "seed": seed}
    return check(request_of(plan=plan, fault=fault, **flags), as_json)


@app.command()
def safe(station: Station = None, overrides: Overrides = None) -> None:
    """Switch a station's outputs off and open its relays."""
    from humbench.commands.safe import safe

    safe(station, overrides or ())


@app.command()
def virtual(
    plan: Plan = "matrix",
    serial: Serial = None,
    overrides: Overrides = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    as_json: Json = False,
) -> None:
    """Serve the simulated lab on loopback until stopped."""
    from humbench.commands.virtual import virtual

    virtual(
        request_of(plan=plan, serial=serial, set=overrides, rig=rig, seed=seed, fault=fault),
        as_json,
    )
