"""The building guide, followed word for word against `humbench virtual`; and `humbench init`."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from hardware.design import reference
from humbench_sim.wiring import Relay

GUIDE = (Path(__file__).parents[2] / "docs/building.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "commands"),
    [
        ("starter", "init calibrate check run"),
        ("reference", "init safe contract calibrate check run"),
    ],
)
def test_the_guide_leads_to_a_verdict(python_in, tmp_path, rig, commands):
    section = GUIDE.partition(f"\n## The {rig} rig\n")[2].partition("\n## ")[0]
    steps = [
        shlex.split(line, comments=True)
        for block in re.findall(r"```sh\n(.*?) *```", section, re.DOTALL)
        for line in block.replace("\\\n", " ").splitlines()
    ]
    assert steps[0][:2] == ["humbench", "virtual"]
    serving = [sys.executable, "-P", "-m", *steps[0], "--seed=1"]
    with subprocess.Popen(serving, stdout=subprocess.PIPE, text=True) as lab:
        try:
            init_line = next(line for line in lab.stdout if "humbench init" in line)
            # The guide's own line for a real bench writes files, and reaches for nothing.
            (tmp_path / "real").mkdir()
            assert python_in(tmp_path / "real", "-P", "-m", *steps[1]).status == 0
            folder, outputs = tmp_path, {}
            for step in (shlex.split(init_line.partition(": ")[2]), *steps[2:]):
                if step[0] == "cd":
                    folder /= step[1]
                    continue
                if step[1] == "calibrate":
                    step.extend(f"--meter-v={v}" for v in re.findall(r"`--meter-v (.+?)`", section))
                done = outputs[step[1]] = python_in(folder, "-P", "-m", *step)
                assert done.status == 0, (step, done.out, done.err)
        finally:
            lab.terminate()
    assert list(outputs) == commands.split()
    assert outputs["run"].out.startswith("PASS  SIMULATED  all 2 judged")
    assert "calibration" in outputs["check"].out


def test_the_relay_map_is_that_of_the_virtual_rig():
    mapped = dict(re.findall(r"^\| (\d+)(?: to \d+)? \| ([\w +-]+?) \|", GUIDE, re.MULTILINE))
    labels = {
        **{f"SHIELD_{mode.upper()}": f"shield {mode}" for mode in ("ground", "bias", "active")},
        **{f"GROUND_{n}": f"ground electrode {n}" for n in (1, 2, 3)},
        **{f"LOOP_{at.upper()}": f"loop-back {at}" for at in ("mains", "phantom", "sensor")},
        **{"DRL": "DRL", "MONITOR": "monitor", "FIRST_TEXTILE": "textiles"},
    }
    networks = {
        **{reference.IEC_SOURCE: "source", reference.SKIN_P: "skin +", reference.SKIN_N: "skin -"},
        **{reference.HIGH_IMPEDANCE: "impedance", reference.OFFSET: "offset"},
        reference.OFFSET_REVERSED: "offset reversed",
    }
    assert mapped == {
        **{str(relay.value): labels[relay.name] for relay in Relay},
        **{str(relay): f"IEC {name}" for relay, name in networks.items()},
    }


@pytest.mark.parametrize(
    ("typed", "resource"),
    [
        ("rigol-dg1000z=bench-7.lab", "TCPIP0::bench-7.lab::5555::SOCKET"),
        (" Siglent-SDG = 10.0.0.5", "TCPIP0::10.0.0.5::inst0::INSTR"),
        ('keysight-33500=USB0::"\\::INSTR', 'USB0::"\\::INSTR'),
        ("daq", "myDAQ1"),
    ],
)
def test_init_writes_the_generators_address(command, tmp_path, typed, resource):
    assert command("init", "--generator", typed, "--daq=myDAQ", "--switch=numato-8").status == 0
    station = tomllib.loads((tmp_path / "station.toml").read_text(encoding="utf-8"))
    assert station["generator"]["resource"] == resource
    assert (list(station["textile"]), list(station["shield"])) == (["prompts"], ["relays"])


def test_init_for_a_digital_sensor_writes_a_plan_that_it_can_run(command, humbench):
    command("init", "--generator=daq", "--daq=usb-6212", "--sensor=openbci-cyton=COM4")
    assert humbench("run", "plan.toml", "--seed=1").status == 0


@pytest.mark.parametrize("source", ["serial-text=COM5", "lsl=ECG", "brainflow=COM5", "file"])
def test_init_writes_a_station_that_each_source_accepts(command, tmp_path, source):
    from humbench_fixtures.setup.request import Request
    from humbench_fixtures.setup.settings import resolve

    assert command("init", "--generator=daq", "--daq=usb-6212", f"--sensor={source}").status == 0
    settings = resolve(Request(str(tmp_path / "plan.toml"), tmp_path / "station.toml"))
    assert (settings.station.sensor.driver, settings.plan.sensor.rate_hz) == (
        source.partition("=")[0],
        250,
    )


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--generator=rigol", "did you mean 'rigol-dg1000z'"),
        ("--generator=siglent-sdg", "say where it is"),
        ("--daq=mydaq=Dev 1", "daq.device"),
        ("--by-hand=textiles", "did you mean 'textile'"),
    ],
)
def test_init_writes_nothing_after_a_mistake(command, tmp_path, flag, message):
    done = command("init", "--generator=daq", "--daq=mydaq", flag)
    assert (done.status, message in done.err, list(tmp_path.iterdir())) == (2, True, [])


def test_init_replaces_nothing_unless_forced(command, tmp_path):
    (tmp_path / "test_first.py").write_text("mine")
    flags = ("init", "--generator=daq", "--daq=mydaq")
    assert (command(*flags).status, len(list(tmp_path.iterdir()))) == (2, 1)
    assert (command(*flags, "--force").status, len(list(tmp_path.iterdir()))) == (0, 3)
