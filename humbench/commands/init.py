"""`humbench init`."""

from pathlib import Path
from typing import Annotated

import typer

from humbench.commands.options import option
from humbench_core.errors import InputError
from humbench_core.shell import command_line

_MODEL_AND_ADDRESS = "MODEL[=ADDRESS]"


def init(
    generator: Annotated[
        str | None,
        option(
            "generator",
            _MODEL_AND_ADDRESS,
            "keysight-33500, rigol-dg1000z or siglent-sdg, with its host or VISA resource; or daq,"
            " for the DAQ's own outputs. A sound card needs none.",
        ),
    ] = None,
    daq: Annotated[
        str | None,
        option(
            "daq",
            _MODEL_AND_ADDRESS,
            "usb-6212, usb-6211 or mydaq, with its [HOST:PORT/]DEVICE; or sound-card, with a part"
            " of its name, for the starter rig.",
        ),
    ] = None,
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="[DIR]", help="Where to write. The default is here.", show_default=False
        ),
    ] = Path(),
    switch: Annotated[
        str | None,
        option(
            "switch",
            _MODEL_AND_ADDRESS,
            "numato-N, lcus-N or modbus-rtu-N for a board of N relays, with its port; or none, for"
            " a finished sensor with nothing to switch. The default is numato-32, or with a sound"
            " card none.",
        ),
    ] = None,
    sensor: Annotated[
        str | None,
        option(
            "sensor",
            _MODEL_AND_ADDRESS,
            "For a digital output: serial-text, lsl, brainflow or openbci-cyton, with its port or"
            " its stream's name; or file.",
        ),
    ] = None,
    lcr: Annotated[
        str | None, option("lcr", _MODEL_AND_ADDRESS, "keysight-e4980, with its host.")
    ] = None,
    by_hand: Annotated[
        list[str] | None,
        option(
            "by-hand",
            "FACTOR",
            "Ask for this, not switch it: textile, shield, grounding or loopback. May be repeated.",
        ),
    ] = None,
    no_reference: Annotated[
        bool,
        typer.Option(
            "--no-reference",
            help="The bench has no wet reference, so nothing proves that the injected hum arrives.",
        ),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a station, a plan and a first test for your instruments."""
    from humbench.starter.choices import NO_BOARD, choose
    from humbench.starter.files import new_sensor_steps, starter_files
    from humbench_core.config.sound_card import SOUND_CARD
    from humbench_core.run_folder.output_paths import check_new, write_outside_runs

    if daq is None:
        raise InputError(f"--daq: is missing; name it, like usb-6212=Dev1 or {SOUND_CARD}=UMC202HD")
    on_a_card = choose("daq", daq).driver == SOUND_CARD
    if generator is None and not on_a_card:
        raise InputError("--generator: is missing; name it, or give daq for the DAQ's own outputs")
    generator = "daq" if generator is None else generator
    switch = (NO_BOARD if on_a_card else "numato-32") if switch is None else switch
    typed = {"generator": generator, "daq": daq, "switch": switch, "sensor": sensor, "lcr": lcr}
    chosen = {role: choose(role, text) for role, text in typed.items() if text is not None}
    factors = [name.strip() for names in by_hand or () for name in names.split(",")]
    station_name = folder.resolve().name.strip()[:200] or "bench"
    files = starter_files(station_name, chosen, factors, wet_reference=not no_reference)
    for name in files:
        check_new(folder / name, "DIR", force)
    for name, text in files.items():
        write_outside_runs(folder / name, text, "DIR")
    print(f"Wrote {', '.join(files)} in {folder.resolve()}. Read the two .toml files, then:")
    if folder.resolve() != Path.cwd():
        print(f"  {command_line(['cd', str(folder)])}")
    print("  humbench safe --station station.toml   # before you switch the amplifier on")
    first = ("calibrate", "contract") if on_a_card else ("contract", "calibrate")
    for command in (*first, "check plan.toml", "run plan.toml --serial A-001"):
        print(f"  humbench {command} --station station.toml")
    if no_reference and not on_a_card:
        print("With no wet reference, results on hum can fail but not pass: see plan.toml.")
    if steps := new_sensor_steps(chosen):
        print("For a full test of a new sensor, with limits from your own good units:")
        for command in steps:
            print(f"  {command}")
