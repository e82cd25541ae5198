"""The commands that bring a bench into service."""

from pathlib import Path
from typing import Annotated

import typer

from humbench.cli.options import (
    Faults,
    Json,
    LinePlan,
    Out,
    Overrides,
    Plan,
    Rig,
    Seed,
    Serial,
    Station,
    Trace,
    option,
    request_of,
)

app = typer.Typer()
_NAMED = "MODEL[=ADDRESS]"


@app.command()
def init(
    generator: Annotated[
        str,
        option(
            "generator",
            _NAMED,
            "keysight-33500, rigol-dg1000z or siglent-sdg, with its host or VISA resource; or daq,"
            " for the DAQ's own outputs.",
        ),
    ],
    daq: Annotated[
        str, option("daq", _NAMED, "usb-6212, usb-6211 or mydaq, with its [HOST:PORT/]DEVICE.")
    ],
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="[DIR]", help="Where to write. The default is here.", show_default=False
        ),
    ] = Path(),
    switch: Annotated[
        str,
        option("switch", _NAMED, "numato-8, numato-16 or, by default, numato-32, with its port."),
    ] = "numato-32",
    sensor: Annotated[
        str | None, option("sensor", _NAMED, "openbci-cyton, for a sensor with a digital output.")
    ] = None,
    lcr: Annotated[str | None, option("lcr", _NAMED, "keysight-e4980, with its host.")] = None,
    by_hand: Annotated[
        list[str] | None,
        option(
            "by-hand",
            "FACTOR",
            "Ask for this, not switch it: textile, shield, grounding or loopback. May be repeated.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a station, a plan and a first test for your instruments."""
    from humbench.commands.init import init

    typed = {"generator": generator, "daq": daq, "switch": switch, "sensor": sensor, "lcr": lcr}
    init(folder, typed, by_hand or (), force)


@app.command()
def calibrate(
    plan: LinePlan = "production",
    station: Station = None,
    overrides: Overrides = None,
    trace: Trace = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    force: Annotated[
        bool, typer.Option("--force", help="Store gains that are far from the stated ones.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure the paths by loop-back, into the station file."""
    from humbench.commands.calibrate import calibrate

    flags = {"station": station, "set": overrides, "trace": trace, "rig": rig, "seed": seed}
    calibrate(request_of(plan=plan, fault=fault, **flags), force, as_json)


@app.command()
def contract(
    roles: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ROLE]...",
            help="generator, switch, daq, sensor or lcr. The default is all.",
            show_default=False,
        ),
    ] = None,
    station: Station = None,
    overrides: Overrides = None,
    trace: Trace = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    as_json: Json = False,
) -> int:
    """Prove that each instrument does what its role requires."""
    from humbench.commands.contract import contract

    flags = {"station": station, "set": overrides, "trace": trace, "rig": rig, "seed": seed}
    return contract(request_of(plan="production", fault=fault, **flags), roles or (), as_json)


@app.command()
def check(
    plan: LinePlan = "production",
    station: Station = None,
    out: Out = None,
    overrides: Overrides = None,
    trace: Trace = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    as_json: Json = False,
) -> int:
    """Have the bench check itself, and say what to mend."""
    from humbench.commands.check import check

    flags = {"station": station, "out": out, "set": overrides, "rig": rig, "seed": seed}
    return check(request_of(plan=plan, fault=fault, trace=trace, **flags), as_json)


@app.command()
def safe(station: Station = None, overrides: Overrides = None, trace: Trace = None) -> None:
    """Switch a station's outputs off and open its relays."""
    from humbench.commands.safe import safe

    safe(station, overrides or (), trace)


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
