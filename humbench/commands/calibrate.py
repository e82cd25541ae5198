"""`humbench calibrate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from humbench.commands.options import (
    Faults,
    Json,
    LinePlan,
    Overrides,
    Rig,
    Seed,
    StationPath,
    Trace,
    request_of,
)
from humbench.commands.printing import print_json, show
from humbench_core.errors import BenchError, InputError

if TYPE_CHECKING:
    from humbench_core.config.station import Calibration, Paths
    from humbench_fixtures.setup.request import Request

# A fault must not be calibrated in. The control rests on an imbalance, and so is known less well.
_MAX_CHANGE = 1.25
_MAX_CONTROL_CHANGE = 2.0


def calibrate(
    plan: LinePlan = "production",
    station: StationPath = None,
    overrides: Overrides = None,
    trace: Trace = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    meter_v: Annotated[
        float | None,
        typer.Option(
            metavar="VOLTS",
            help="With a sound card: the multimeter's reading, which is otherwise asked for.",
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Store gains that are far from the stated ones.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure the paths by loop-back, into the station file."""
    flags = {"station": station, "set": overrides, "trace": trace, "rig": rig, "seed": seed}
    _calibrate(request_of(plan=plan, fault=fault, **flags), meter_v, force, as_json)


def _calibrate(request: "Request", meter_v: float | None, force: bool, as_json: bool) -> None:
    from humbench_core.config.calibration_writer import StationFile
    from humbench_fixtures.calibration import Calibrator, loopback_of
    from humbench_fixtures.connection import connected
    from humbench_fixtures.prompts import ask_on_terminal, has_terminal
    from humbench_fixtures.setup.settings import resolve
    from humbench_fixtures.sound_card_calibration import (
        SoundCardCalibrator,
        check_meter_against_last,
    )
    from humbench_reports.findings import calibration_lines

    settings = resolve(request, runs_tests=False)
    station = settings.station
    file = StationFile(request.station) if request.station else None
    if settings.rig and not station.loopback:
        raise InputError(
            "this virtual bench has no relays for the loop-back, and no lead of it can be moved by"
            " hand. Its station holds its gains already, so it needs no calibration"
        )
    if meter_v is not None and not station.daq.is_sound_card:
        raise InputError("--meter-v: is only for a sound card; a DAQ reads volts by itself")
    if station.daq.is_sound_card and meter_v is None and not has_terminal():
        raise InputError("there is no terminal to ask for the meter's reading on; give --meter-v")
    if loopback_of(station).prompts and not has_terminal():
        raise InputError(
            f"{request.station}: loopback: there is no terminal to ask on; run in one, or give"
            " relays under [loopback.relays]"
        )
    with connected(settings, "humbench calibrate") as instrument_set:
        bench = instrument_set, settings.plan, station, ask_on_terminal
        if station.daq.is_sound_card:
            found, card = SoundCardCalibrator(*bench, lambda: _meter_v(meter_v)).calibrate()
        else:
            found, card = Calibrator(*bench).calibrate(), None
    show(calibration_lines(found, station.paths), as_json, width_in_a_file=100)
    if card and not force:  # A sound card's gains are wherever its knobs are.
        check_meter_against_last(station, found, card)
    elif not force:
        _refuse_large_changes(found, station.paths)
    if station.calibration and found.simulated and not station.calibration.simulated:
        raise BenchError(
            f"a simulated calibration would replace the measured one in {request.station}."
            " Calibrate a copy without it"
        )
    if file:
        file.store(found, card)
    message = (
        f"Stored in {request.station}." if file else "No --station was named, so none is stored."
    )
    show([message], stderr=as_json)
    if as_json:
        print_json(found.model_dump(mode="json"))


def _meter_v(given: float | None) -> float:
    from humbench_fixtures.sound_card_calibration import METER_QUESTION

    while given is None:
        typed = typer.prompt(METER_QUESTION, err=True)
        try:
            given = float(typed.strip().rstrip("vV ").replace(",", "."))
        except ValueError:
            show([f"{typed!r} is no number; type it like 0.742"], stderr=True)
    return given


def _refuse_large_changes(found: "Calibration", stated: "Paths") -> None:
    from humbench_core.config.station import Paths

    for name in (name for name in found.results if name in Paths.model_fields):
        value, before = found.results[name].value, getattr(stated, name)
        factor = _MAX_CONTROL_CHANGE if name == "control_uv_per_v" else _MAX_CHANGE
        if not 1 / factor <= value / before <= factor:
            raise BenchError(
                f"paths.{name} measures {value:g}, and the station file says {before:g}, so nothing"
                " was stored. Check that path; if it is as you built it, add --force"
            )
