"""`humbench virtual`."""

import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from humbench.commands.options import Faults, Json, Overrides, Plan, Rig, Seed, Serial, request_of
from humbench.commands.printing import print_json
from humbench.streams import EXIT_CLOSED_PIPE, stdout_reader_is_gone
from humbench_core.shell import command_line

if TYPE_CHECKING:
    from humbench_fixtures.setup.settings import Settings


def virtual(
    plan: Plan = "matrix",
    serial: Serial = None,
    overrides: Overrides = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    as_json: Json = False,
) -> int:
    """Serve the simulated lab on loopback until stopped."""
    from humbench_core.run_folder.folder import settings_toml
    from humbench_fixtures.setup.settings import resolve
    from humbench_fixtures.stop_signals import StopSignals
    from humbench_reports.formatting import SIMULATED
    from humbench_sim.servers.lab import serving

    request = request_of(plan=plan, serial=serial, set=overrides, rig=rig, seed=seed, fault=fault)
    settings = resolve(request, runs_tests=False)
    assert settings.rig is not None
    with (
        tempfile.TemporaryDirectory(prefix="humbench-") as folder,
        serving(settings.rig) as addresses,
        suppress(KeyboardInterrupt),
        StopSignals(),
    ):
        station = Path(folder) / "station.toml"
        station.write_text(settings_toml(settings.at(addresses).station), encoding="utf-8")
        places = {role: place for role, place in asdict(addresses).items() if place}
        if as_json:
            print_json({"station": str(station), **places})
        else:
            print(f"A {SIMULATED} lab is serving on loopback. Ctrl-C stops it.")
            for role, address in places.items():
                print(f"  {role:<10}{address}")
            print(f"To use it: {_first_command(settings, station)}")
            if settings.rig.sensor_output in ("analog", "cyton"):  # `init` knows no other.
                print(f"To rehearse setting it up: {_init_line(settings.at(addresses))}")
            sys.stdout.flush()
        if stdout_reader_is_gone():  # Nobody has learnt the addresses.
            return EXIT_CLOSED_PIPE
        while True:
            time.sleep(0.2)
    return 0


def _first_command(settings: "Settings", station: Path) -> str:
    from humbench_core.config.plan import SWITCHED
    from humbench_fixtures.setup.feasibility import sweep_problem

    command = ["run", settings.request.plan]
    if any(sweep_problem(settings.plan, settings.station, factor) for factor in SWITCHED):
        command = ["characterize", "--out", "sensor.toml"]
    return command_line(["humbench", *command, "--station", str(station)])


def _init_line(settings: "Settings") -> str:
    assert settings.rig is not None
    station = settings.station
    generator, daq, board = station.generator, station.daq, station.switch
    source = "daq" if generator.driver == daq.driver else f"{generator.driver}={generator.resource}"
    address = generator.resource if daq.is_sound_card else f"{daq.grpc}/{daq.device}"
    flags = [
        *(() if daq.is_sound_card else ("--generator", source)),
        *("--daq", f"{settings.rig.daq.lower()}={address}"),
        *("--switch", f"{board.driver}-{board.relays}={board.port}" if board else "none"),
        *(("--sensor", f"{station.sensor.driver}={station.sensor.port}") if station.sensor else ()),
        *(() if station.proves_injection else ("--no-reference",)),
    ]
    return command_line(["humbench", "init", "my-bench", *flags])
