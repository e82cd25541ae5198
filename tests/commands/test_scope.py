"""The live page, driven in a browser, with the instruments asked directly what they are doing."""

import json
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from humbench.scope.frame import frame_of
from humbench_core.measurements.capture import Capture
from tests.commands.test_panel import NASTY, WAIT_MS, ask, browser, page  # noqa: F401
from tests.fixtures.test_safety import SAFE, state
from tests.stopping import stop

UNITS = {"V": 1, "mV": 1e-3, "µV": 1e-6}
MAINS_ON = {"mains": True}


@pytest.fixture
def scope(serve):
    return partial(serve, "scope")


@pytest.fixture
def tab(page):  # noqa: F811
    page.set_default_timeout(WAIT_MS)
    return page


def shows(tab, selector, text):
    expect(tab.locator(selector)).to_contain_text(text, timeout=WAIT_MS)


def picture(tab, name):
    if folder := os.environ.get("HUMBENCH_SCREENSHOTS"):
        tab.screenshot(path=Path(folder) / f"scope-{name}.png")


def volts(tab, selector):
    number, unit = tab.locator(selector).inner_text().split()
    return float(number) * UNITS[unit]


def eventually(look):
    deadline = time.monotonic() + WAIT_MS / 1000
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def seen(address, name="A"):
    return json.loads(ask(address, "state", {"page": name})[1])


def change(address, moved, name="A"):
    return ask(address, "change", {"page": name, "change": moved})


def frame_after(address, moved):
    assert change(address, moved)[0] == 200
    now = eventually(lambda: (now := seen(address))["frame"] or now["trouble"])
    assert isinstance(now, dict), now
    return now


def test_a_frame_of_known_sines():
    time_s = np.arange(20_000) / 20_000
    sensor = 2**0.5 * (0.01 * np.sin(100 * np.pi * time_s) + 0.1 * np.sin(700 * np.pi * time_s))
    sensor[7777] = 0.2
    frame = frame_of(Capture("", {}, 20_000, sensor, sensor, None, 50, 1, wet_reference=False))
    assert frame.hum.volts == pytest.approx(0.01, rel=0.02)
    assert [frame.spectrum_dbv[hz] for hz in (350, 50)] == pytest.approx([-20, -40], abs=0.1)
    assert (list(frame.traces), frame.hum_on_phantom, frame.injected) == (["sensor"], None, None)
    assert (len(frame.traces["sensor"]), max(frame.traces["sensor"])) == (2000, 0.2)


@pytest.mark.slow
def test_the_page_shows_the_hum_that_a_run_measures_and_follows_its_switches(scope, tab, run_cell):
    run = run_cell()
    level_v = run.json["settings"]["mains"]["level_v"]
    gain_db, rejection_db = run.value("gain"), run.value("mains_rejection", filter="raw")
    tab.goto(scope("matrix", "--seed=1")[1])
    shows(tab, "#clipping", "Not clipping")
    shows(tab, "#outputs", "Outputs off")
    expect(tab.locator("#simulated")).to_be_visible()
    tab.check("#mains")
    shows(tab, "#injected", " V")
    shows(tab, "#outputs", "Outputs ON")
    assert volts(tab, "#injected") == pytest.approx(level_v, rel=0.03)
    shielded_v = level_v * 10 ** ((gain_db - rejection_db) / 20)
    assert volts(tab, "#hum") == pytest.approx(shielded_v, rel=0.1)

    tab.select_option("[name=shield]", "none")
    eventually(lambda: volts(tab, "#hum") > 3 * shielded_v)
    tab.select_option("#signal", "ecg")
    shows(tab, "#hum_on_phantom", "–")
    for name in ("sensor", "reference", "monitor", "spectrum"):
        assert len(tab.locator(f"#{name} .trace").get_attribute("d")) > 1000
    picture(tab, "ecg")
    tab.keyboard.press("Escape")
    shows(tab, "#outputs", "Outputs off")
    expect(tab.locator("#mains")).not_to_be_checked()


@pytest.mark.slow
def test_clipping_is_flagged_and_the_flag_clears(scope, tab):
    tab.goto(scope("--seed=1", "--fault=more-hum=5")[1])
    tab.select_option("[name=shield]", "none")
    tab.check("#mains")
    shows(tab, "#clipping", "CLIPPING")
    picture(tab, "clipping")
    tab.click("#all-off")
    shows(tab, "#clipping", "Not clipping")


def test_leaving_the_page_switches_off_and_coming_back_does_not_switch_on(scope, lab, tab):
    station, file = lab()
    address = scope("--station", file)[1]
    tab.goto(address)
    tab.select_option("#signal", "tone")
    tab.check("#mains")
    eventually(lambda: state(station)[0] == "1;1")
    tab.goto("about:blank")
    eventually(lambda: state(station) == SAFE)
    tab.goto(address)
    shows(tab, "#clipping", "Not clipping")
    assert state(station)[0] == "0;0"
    assert state(station)[1] != 0


@pytest.mark.slow
def test_only_the_page_that_switched_on_keeps_the_outputs_on(scope, lab):
    station, file = lab()
    address = scope("--station", file)[1]
    frame_after(address, MAINS_ON)
    ask(address, "leave", {"page": "B"})
    assert seen(address)["controls"]["mains"]
    ask(address, "leave", {"page": "A"})
    assert not seen(address)["controls"]["mains"]

    frame_after(address, MAINS_ON)
    assert state(station)[0] != "0;0"
    # A's browser has crashed, and says no goodbye.
    eventually(lambda: not seen(address, "B")["driving"])
    assert state(station)[0] == "0;0"

    frame_after(address, MAINS_ON)
    eventually(lambda: state(station) == SAFE)


@pytest.mark.slow
def test_the_cap_holds_and_bad_requests_change_nothing(scope, lab, tab):
    station, file = lab()
    address = scope("--station", file, "--set=station.max_drive_v=2")[1]
    before = seen(address)["controls"]
    assert before["level_v"] == 2  # The plan asks for more.
    for moved, message in (
        ({"level_v": 2.01}, b"allows"),
        ({"level_v": -1}, b"allows"),
        ({"level_v": float("nan")}, b"allows"),
        ({"tone_hz": 1e6}, b"allows"),
        ({"signal": "mains"}, b"no signal"),
        ({"factors": {"shield": "actve"}}, b"active"),
        ({"factors": {"colour": "red"}}, b"no factor"),
        ({"max_drive_v": 30}, b"max_drive_v"),
    ):
        status, reply = change(address, MAINS_ON | moved)
        assert (status, message in reply) == (422, True), reply
    body = {"page": "A", "change": MAINS_ON}
    assert ask(address, "change", body, origin="http://example.invalid")[0] == 403
    assert ask(address, "change", body, host="example.invalid")[0] == 403
    assert (seen(address)["controls"], state(station)[0]) == (before, "0;0")
    assert frame_after(address, MAINS_ON)["injected"]["volts"] == pytest.approx(2, rel=0.03)

    tab.goto(address)
    expect(tab.locator("#level_v")).to_have_value("2")
    tab.fill("#level_v", "25")
    tab.keyboard.press("Enter")
    shows(tab, "#refusal", "cannot be 25 V rms")
    expect(tab.locator("#level_v")).to_have_value("2")


@pytest.mark.slow
def test_an_amplifier_that_gives_more_than_the_cap_is_switched_off(scope, lab, tab):
    station, file = lab()
    understated = f"--set=station.paths.mains_gain={station.paths.mains_gain / 2}"
    tab.goto(scope("--station", file, "--set=station.max_drive_v=2", understated)[1])
    shows(tab, "#clipping", "Not clipping")
    tab.click("#mains")
    shows(tab, "#trouble", "max_drive_v is 2")
    eventually(lambda: state(station) == SAFE)
    picture(tab, "trouble")
    tab.fill("#level_v", "0.5")
    tab.keyboard.press("Enter")
    tab.check("#mains")
    shows(tab, "#warnings", "for a drive of 0.5 V")
    expect(tab.locator("#trouble")).to_be_hidden()


def test_a_drive_that_is_too_large_for_the_monitor_to_read_is_switched_off(scope, lab):
    station, file = lab()
    understated = f"--set=station.paths.mains_gain={station.paths.mains_gain / 4}"
    address = scope("--station", file, "--set=station.daq.monitor.range_v=1", understated)[1]
    assert change(address, MAINS_ON | {"level_v": 3})[0] == 200
    assert "monitor is clipped" in eventually(lambda: seen(address)["trouble"])
    eventually(lambda: state(station) == SAFE)


@pytest.mark.slow
def test_a_generator_that_cannot_be_switched_off_ends_the_scope(scope, lab, capfd):
    file = lab("faults=generator-lost")[1]
    process, address = scope("--station", file, "--set=station.generator.timeout_s=0.2")
    assert change(address, MAINS_ON)[0] == 200
    assert process.wait(60) == 3
    assert "NOT SAFE" in capfd.readouterr().err


@pytest.mark.slow
def test_a_change_by_hand_is_asked_for_with_the_outputs_off(scope, lab, tab):
    station, file = lab()
    values = station.textile.values
    flags = [f"--set=station.textile.prompts.{v}={json.dumps(NASTY + v)}" for v in values]
    tab.goto(scope("--station", file, *flags)[1])
    shows(tab, "#prompt", NASTY + "cotton")
    tab.click("#done")
    tab.check("#mains")
    shows(tab, "#injected", " V")
    other = next(value for value in values if value != "cotton")
    tab.select_option("[name=textile]", other)
    shows(tab, "#prompt", NASTY + other)
    assert state(station) == SAFE
    picture(tab, "prompt")
    tab.click("#done")
    eventually(lambda: state(station)[0] != "0;0")


@pytest.mark.slow
def test_it_holds_the_station_until_it_is_stopped(scope, lab, humbench):
    station, file = lab()
    process, address = scope("--station", file)
    for command in (("run", "production"), ("scope", "--port=0")):
        refused = humbench(*command, "--station", file)
        assert (refused.status, "humbench scope" in refused.err + refused.out) == (3, True)
    frame_after(address, MAINS_ON)
    stop(process)
    assert (process.wait(60), state(station)) == (0, SAFE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "factors"),
    [
        (["multichannel"], {"channel": "ch3"}),
        (["digital", "--rig=cyton"], {}),
        (["--set=virtual.generator=daq"], {}),
        (["starter"], {}),
    ],
)
def test_other_stations_show_their_tone_and_their_mains(scope, flags, factors):
    address = scope(*flags, "--seed=1")[1]
    frame = frame_after(address, {"signal": "tone", "tone_hz": 23, "factors": factors})
    assert np.argmax(frame["spectrum_dbv"]) * frame["bin_hz"] == pytest.approx(23, abs=0.5)
    frame = frame_after(address, MAINS_ON)
    level_v = seen(address)["controls"]["level_v"]
    assert (frame["injected"]["volts"], frame["warnings"]) == (pytest.approx(level_v, rel=0.05), [])


def test_what_cannot_be_shown_is_refused(command):
    recorder, port = command("scope", "digital", "--rig=recorder"), command("scope", "--port=99999")
    assert (recorder.status, "records to a file" in recorder.err) == (2, True)
    assert (port.status, "--port" in port.err) == (2, True)
