"""Choosing a sound card, and the plan `starter` through the real PortAudio, in real time."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from humbench_core.run_folder.folder import settings_toml
from humbench_instruments.ports import PortError
from humbench_instruments.ports.audio_devices import chosen_devices
from humbench_sim.wiring import Addresses, station_for

SYSTEMS = [{"name": "MME"}, {"name": "Windows WASAPI"}]
# Windows lists each side of a card apart, once for each audio system.
DEVICES = [
    {"name": name, "hostapi": system, "max_input_channels": ins, "max_output_channels": outs}
    for system in (0, 1)
    for name, ins, outs in (
        ("IN 1-2 (BEHRINGER UMC202HD)", 2, 0),
        ("OUT 1-2 (BEHRINGER UMC202HD)", 0, 2),
        ("Microphone (Realtek)", 1, 0),
        ("Speakers (Realtek)", 0, 2),
    )
]


def test_a_card_is_opened_by_the_system_that_does_not_mix():
    assert chosen_devices("umc202hd", DEVICES, SYSTEMS) == (DEVICES[4], DEVICES[5])
    assert chosen_devices("UMC202HD, MME", DEVICES, SYSTEMS) == (DEVICES[0], DEVICES[1])


@pytest.mark.parametrize(("typed", "words"), [("Realtek", "none of that"), ("e", "several")])
def test_a_name_that_is_not_one_card_lists_the_cards(typed, words):
    with pytest.raises(PortError, match=f"{words}.*UMC202HD"):
        chosen_devices(typed, DEVICES, SYSTEMS)


@pytest.fixture
def on_jack(program, make_rig, tmp_path, monkeypatch):
    """Starts a JACK server with the twin on it, and returns what runs `starter` there."""
    monkeypatch.setenv("JACK_DEFAULT_SERVER", f"humbench-{os.getpid()}")
    monkeypatch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    station = station_for(make_rig("relay_board=false", rig="starter"), Addresses("SIMULATED JACK"))
    (tmp_path / "station.toml").write_text(settings_toml(station), encoding="utf-8")

    def start(command, **options):
        process = running.enter_context(subprocess.Popen(command, text=True, **options))
        running.callback(stop, process)
        return process

    def stop(process):
        process.stdin.close() if process.stdin else process.terminate()
        try:
            process.wait(3)
        except subprocess.TimeoutExpired:  # A JACK server may wait for a client that is gone.
            process.kill()

    def serve(*faults):
        # Long periods, and real-time priority where it is allowed, ride out a busy computer.
        dummy = ["-d", "dummy", "-r", "48000", "-p", "8192"]
        server = start([program("jackd"), "--realtime", "-S", "-t", "500", *dummy])
        subprocess.run([program("jack_wait"), "--wait", "--timeout=30"], check=True)
        script = [sys.executable, Path(__file__).with_name("jack_circuit.py"), *faults]
        circuit = start(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert circuit.stdout.readline() == "ready\n"
        return server, circuit

    with ExitStack() as running:
        yield serve


# A busy computer makes real drop-outs, which are taken again.
RUN = ("run", "starter", "--json", "--station=station.toml", "--set=retries=10")


@pytest.mark.slow
def test_in_real_time_a_good_unit_reads_as_on_the_virtual_clock(on_jack, humbench):
    on_jack()
    live, virtual = humbench(*RUN), humbench("run", "starter", "--json", "--seed=1")
    assert (live.json["verdict"], live.json["simulated"]) == ("pass", True), live.json["reason"]
    assert "JACK" in live.json["instruments"][0]["maker"]
    for name in ("gain", "mains_rejection", "high_frequency_response"):
        (found,), (expected,) = live.find(name), virtual.find(name)
        # Each run has its own noise, and the live one's is new every time: allow 3 joint sigmas.
        joint_sigma = (found["uncertainty"] ** 2 + expected["uncertainty"] ** 2) ** 0.5 / 2
        assert found["value"] == pytest.approx(expected["value"], abs=3 * joint_sigma)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["open-injection", "unplugged-sensor", "moved-knob"])
def test_in_real_time_a_broken_bench_does_not_pass(on_jack, humbench, fault):
    on_jack(fault)
    done = humbench(*RUN).json
    assert done["verdict"] == ("fail" if fault == "unplugged-sensor" else "error")
    assert fault == "unplugged-sensor" or fault in [each["name"] for each in done["causes"]]


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["server", "circuit"])
def test_a_card_that_goes_in_mid_run_is_an_error(on_jack, humbench, tmp_path, lost):
    process = dict(zip(("server", "circuit"), on_jack(), strict=True))[lost]
    over = threading.Event()

    def unplug():
        while not over.is_set():
            if any('"identity"' in x.read_text("utf-8") for x in tmp_path.glob("runs/*/*.jsonl")):
                return process.terminate()
            time.sleep(0.05)
        return None

    threading.Thread(target=unplug).start()
    try:
        done = humbench(*RUN)
    finally:
        over.set()
    assert (done.status, "sound card" in done.json["reason"]) == (3, True)
