"""`humbench characterize`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humbench.commands.options import (
    Faults,
    Force,
    Groundings,
    Json,
    LinePlan,
    Overrides,
    Rig,
    Seed,
    Serial,
    Shields,
    StationPath,
    Textiles,
    Trace,
    request_of,
)
from humbench.commands.printing import print_json, show, warn
from humbench_core.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

    from rich.console import RenderableType

    from humbench_fixtures.characterization.plan_file import PlanFile
    from humbench_fixtures.setup.request import Request
    from humbench_fixtures.setup.settings import Settings


def characterize(
    out: Annotated[
        Path,
        typer.Option(
            metavar="PLAN", help="The plan to write, like my-sensor.toml.", show_default=False
        ),
    ],
    plan: LinePlan = "production",
    station: StationPath = None,
    serial: Serial = None,
    textile: Textiles = None,
    shield: Shields = None,
    grounding: Groundings = None,
    overrides: Overrides = None,
    trace: Trace = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Measure a good unit of a new sensor, and write its plan."""
    cell = {"textile": textile, "shield": shield, "grounding": grounding}
    flags = {"station": station, "set": overrides, "trace": trace, "rig": rig, "seed": seed}
    request = request_of(plan=plan, serial=serial, fault=fault, **cell, **flags)
    return _characterize(request, out, force, as_json)


def _characterize(request: "Request", out: Path, force: bool, as_json: bool) -> int:
    from humbench_core.run_folder.output_paths import write_outside_runs
    from humbench_fixtures.characterization import procedure
    from humbench_fixtures.characterization.cell import cell_to_characterize
    from humbench_fixtures.characterization.plan_file import PlanFile
    from humbench_fixtures.connection import connected
    from humbench_fixtures.prompts import ask_on_terminal
    from humbench_fixtures.setup.settings import resolve
    from humbench_reports.characterization import found_lines, found_warnings
    from humbench_reports.figures.frequency_response import frequency_response_svg
    from humbench_reports.formatting import SIMULATED

    settings = resolve(request, runs_tests=False)
    if settings.station.daq.is_sound_card:
        raise InputError(
            "a sound card sees neither a sensor's rails nor its lower corner. Put the data sheet's"
            " figures under [sensor] in the plan that `humbench init` wrote"
        )
    cell = cell_to_characterize(settings)
    _check_station(settings, cell)
    picture = _check_outputs(settings, out, force)
    try:
        with connected(settings, "humbench characterize") as instrument_set:
            found = procedure.characterize(
                instrument_set, settings, cell, ask_on_terminal, _announce
            )
    except procedure.UnusableSensorError as error:
        message = f"{error}. No plan was written"
        print(f"humbench: {message}", file=sys.stderr)
        if as_json:
            print_json({"error": message})
        return 1
    simulated = any(identity.simulated for identity in instrument_set.identities)
    seconds = instrument_set.bench_seconds
    written = PlanFile(out, settings, cell, found, simulated)
    write_outside_runs(out, written.text(), "--out")
    write_outside_runs(picture, frequency_response_svg(found, out.stem, simulated), "--out")
    where = ", ".join([*cell.values(), *settings.plan.sensor.channels[:1]])
    lines: list[RenderableType] = [
        f"{f'{SIMULATED}: ' * simulated}characterized with {where}, in {seconds:.0f} s of bench"
        " time.",
        "",
        *found_lines(found),
        "",
        f"Wrote the plan {out}, and the frequency response {picture}. Next:",
        *written.next_steps(),
    ]
    show(lines, stderr=as_json)
    warn([*found_warnings(found), *_plan_warnings(written)])
    if as_json:
        files = {"plan": str(out), "picture": str(picture)}
        print_json(
            {"sensor": found.as_json(), "bench_seconds": seconds, "simulated": simulated, **files}
        )
    return 0


def _announce(step: str) -> None:
    if sys.stderr.isatty():
        print(f"{step}…", file=sys.stderr, flush=True)


def _check_station(settings: "Settings", cell: "Mapping[str, str]") -> None:
    from humbench_fixtures.prompts import has_terminal

    station, level_v = settings.station, settings.plan.mains.level_v
    if settings.only_plays:
        raise InputError(
            f"station {station.name!r} has a sensor that records to a file, and characterize must"
            " see it as it plays; write the plan's [sensor] from its data sheet"
        )
    if level_v > station.max_drive_v:
        raise InputError(
            f"mains.level_v: {level_v:g} V is above max_drive_v of station {station.name!r}; add"
            f" --set mains.level_v={station.max_drive_v:g}"
        )
    for factor, value in cell.items():
        if value in station.switching(factor).prompts and not has_terminal():
            raise InputError(
                f"station {station.name!r}: {factor}: there is no terminal to ask on; run in one,"
                f" or give relays under [{factor}.relays]"
            )


def _check_outputs(settings: "Settings", out: Path, force: bool) -> Path:
    """Returns where the picture goes."""
    from humbench_core.run_folder.output_paths import check_new

    request = settings.request
    if not str(out).isprintable() or out.suffix != ".toml":
        raise InputError(f"--out: {out} is no name for a plan; give one like my-sensor.toml")
    inputs = [*(layer.origin for layer in settings.plan_layers), request.station, request.rig]
    if any(name and Path(name).resolve() == out.resolve() for name in inputs):
        raise InputError(f"--out: the new plan depends on {out}; name another file")
    picture = out.with_name(f"{out.stem}-response.svg")
    for file in (out, picture):
        check_new(file, "--out", force)
    return picture


def _plan_warnings(written: "PlanFile") -> "Iterator[str]":
    from humbench_fixtures.setup.request import Request
    from humbench_fixtures.setup.settings import resolve

    request = written.settings.request
    for key in written.inherited_keys():
        yield f"sensor.{key} was not found, and still comes from {request.plan}; check it there"
    try:
        resolve(Request(str(written.path), request.station, set=written.station_overrides))
    except InputError as error:
        yield f"the plan needs a change before it runs: {error}"
