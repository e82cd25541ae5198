"""The commands that work with a rig's circuit."""

from pathlib import Path
from typing import Annotated

import typer

from humbench.cli.options import (
    Faults,
    Force,
    Groundings,
    Json,
    Out,
    Overrides,
    Plan,
    Rig,
    Serial,
    Shields,
    Textiles,
    request_of,
)

app = typer.Typer()


@app.command()
def reproduce(
    plans: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PLAN]...", help="Only these papers' plans.", show_default=False),
    ] = None,
    out: Out = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the virtual bench's noise.")] = 1,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown tables.")] = False,
    as_json: Json = False,
) -> int:
    """Run the five papers' plans, and set their figures beside ours."""
    from humbench.commands.reproduce import reproduce

    return reproduce(plans or (), out or Path("runs"), seed, as_json, markdown)


@app.command()
def fit(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A run folder, a CSV, a fit table, or a built-in table's name."
        ),
    ],
    plan: Annotated[
        str | None,
        typer.Option("--plan", metavar="PLAN", help="The stimulus of a table or a CSV."),
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="FILE", help="The rig to start from, instead of the plan's."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LOW:HIGH",
            help="A parameter and its bounds, like leads.cable_pf=10:500. May be repeated.",
        ),
    ] = None,
    overrides: Overrides = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The rig file to write.")] = Path(
        "fitted.toml"
    ),
    force: Force = False,
    tolerance: Annotated[
        float, typer.Option(metavar="DB", help="Exit 1 if the worst residual is larger.")
    ] = 1.0,
    as_json: Json = False,
) -> int:
    """Tune a rig's physical parameters to measurements."""
    from humbench.commands.fit import fit

    return fit(
        source,
        plan=plan,
        rig=rig,
        vary=vary or (),
        overrides=overrides or (),
        out=out,
        force=force,
        tolerance_db=tolerance,
        as_json=as_json,
    )


@app.command()
def predict(
    plan: Plan = "matrix",
    rig: Rig = None,
    rejection: Annotated[
        float | None, typer.Option(metavar="DB", help="The mains rejection to be met.")
    ] = None,
    textile: Textiles = None,
    shield: Shields = None,
    grounding: Groundings = None,
    overrides: Overrides = None,
    serial: Serial = None,
    fault: Faults = None,
    as_json: Json = False,
) -> int:
    """Say from a rig's circuit which cells would meet a rejection."""
    from humbench.commands.predict import predict

    request = request_of(
        plan=plan,
        rig=rig,
        textile=textile,
        shield=shield,
        grounding=grounding,
        set=overrides,
        serial=serial,
        fault=fault,
    )
    return predict(request, rejection, as_json)


@app.command()
def netlist(
    plan: Plan = "matrix",
    textile: Annotated[str, typer.Option(metavar="NAME", help="The cell's textile.")] = "",
    shield: Annotated[str, typer.Option(metavar="NAME", help="Its shield mode.")] = "",
    grounding: Annotated[str, typer.Option(metavar="NAME", help="Its grounding.")] = "",
    serial: Serial = None,
    overrides: Overrides = None,
    rig: Rig = None,
    fault: Faults = None,
) -> None:
    """Print one cell of the virtual rig as a SPICE netlist."""
    from humbench.commands.netlist import netlist

    cell = {"textile": textile, "shield": shield, "grounding": grounding}
    chosen = {factor: [value] for factor, value in cell.items() if value}
    netlist(request_of(plan=plan, serial=serial, set=overrides, rig=rig, fault=fault, **chosen))
