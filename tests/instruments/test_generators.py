"""The same unit and the same plan, on each kind of station."""

import math
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest

from humbench_core.errors import BenchError, GlitchError
from humbench_core.signals.periodic import tone
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.instrument_set import InstrumentSet
from humbench_instruments.ports.daqmx import DaqmxPort
from humbench_instruments.registry import driver_for
from humbench_instruments.roles import ReservedError

STATIONS = {
    "rigol": ["generator=DG1062Z"],
    "siglent": ["generator=SDG2042X"],
    "daq outputs": ["generator=daq"],
    "myDAQ alone": ["generator=daq", "daq=myDAQ"],
}


def key(measurement):
    return measurement["name"], *sorted(measurement["conditions"].items())


@pytest.mark.slow
def test_production_measures_the_same_by_a_change_of_station_file(lab, humbench):
    def measured(*settings):
        done = humbench("run", "production", "--json", "--station", lab(*settings, serial="S-7")[1])
        assert done.status == 0, done.err
        return {key(m): m for m in done.json["measurements"]}

    keysight = measured()
    for name, settings in STATIONS.items():
        other = measured(*settings)
        assert other.keys() == keysight.keys()
        ratios = [
            abs(ours["value"] - theirs["value"])
            / (math.hypot(ours["uncertainty"], theirs["uncertainty"]) or 1e-9)
            for ours, theirs in ((keysight[k], other[k]) for k in keysight)
            # A bound is no estimate of the value.
            if not (ours["bound"] or theirs["bound"])
        ]
        # At k = 2 one in twenty may miss by chance, so up to 3 may; but none by 3.5 sigma.
        assert (sum(ratio > 1 for ratio in ratios) <= 3, max(ratios) < 1.75) == (True, True), name


@pytest.fixture
def connected():
    def connect(station):
        instrument_set = held.enter_context(closing(InstrumentSet(station, DriverContext())))
        instrument_set.connect()
        instrument_set.daq.configure(station.daq.inputs, 2000)
        return instrument_set

    with ExitStack() as held:
        yield connect


@pytest.fixture
def instrument_set(lab, connected):
    return connected(lab("generator=daq")[0])


def monitor_v(instrument_set):
    return instrument_set.daq.acquire(0.2, 0).volts[2]


@pytest.fixture
def underflowing(lab, connected):
    instrument_set = connected(lab("generator=daq", "faults=daq-underflow=1")[0])
    instrument_set.generator.play(2, tone(37, 1.0), 1.0)
    return instrument_set


def test_outputs_that_underflow_void_the_capture_and_start_again(underflowing):
    with pytest.raises(GlitchError, match=r"-200621.*port of its own"):
        monitor_v(underflowing)
    assert monitor_v(underflowing).std() > 0.1


def test_zero_is_written_after_an_underflow_that_nobody_has_noticed(underflowing):
    underflowing.wires.poll_with("generator", None)
    assert monitor_v(underflowing).std() < 1e-3
    underflowing.generator.make_safe()
    assert np.abs(monitor_v(underflowing)).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "status"), [("daq-underflow=1", 0), ("daq-underflow", 3)])
def test_a_run_tries_again_after_an_underflow(humbench, fault, status):
    flags = "--set=virtual.generator=daq", f"--fault={fault}"
    done = humbench("run", "production", "--json", "--seed=1", *flags)
    assert done.status == status
    assert "-200621" in done.json["attempts"][0]["words"]


def test_only_safe_takes_the_outputs_from_another_program(lab, connected, command):
    station, file = lab("generator=daq")
    watching = connected(station)
    with closing(DaqmxPort("Dev1", station.daq.grpc, 5, "theirs")) as theirs:
        theirs.use_outputs(["ao1"], 10)
        theirs.time(1000, True)
        theirs.write(np.ones((1, 100)), False)
        theirs.start()
        with pytest.raises(ReservedError, match="-50103"):
            watching.generator.make_safe()
        assert command("contract", "daq", "--station", file).status == 3
        watching.close()
        assert not theirs.is_done()
        assert command("safe", "--station", file).status == 0
        watching.daq.configure(station.daq.inputs, 2000)
        assert np.abs(monitor_v(watching)).max() < 1e-3


def test_a_run_does_not_start_again_what_safe_has_switched_off(lab, connected, command):
    station, file = lab("generator=daq")
    hung = connected(station)
    hung.generator.play(2, tone(37, 1.0), 1.0)
    assert command("safe", "--station", file).status == 0
    with pytest.raises(BenchError) as stopped:
        monitor_v(hung)
    assert not isinstance(stopped.value, GlitchError)


def test_a_full_buffer_on_the_daq_is_a_glitch(lab, connected):
    with pytest.raises(GlitchError, match=r"-200361.*port of its own") as overrun:
        monitor_v(connected(lab("faults=daq-overrun=1")[0]))
    assert overrun.value.cause == "daq-overrun"


def test_nothing_switches_on_after_a_shut_down(instrument_set):
    instrument_set.generator.play(2, tone(37, 1.0), 1.0)
    instrument_set.shut_down()
    with pytest.raises(KeyboardInterrupt):
        instrument_set.generator.play(2, tone(37, 1.0), 1.0)
    assert np.abs(monitor_v(instrument_set)).max() < 1e-3
    assert instrument_set.make_safe() == []


def test_a_rigol_that_passes_for_real_needs_its_pauses(lab):
    setup = lab("generator=DG1062Z", "faults=unmarked")[0].generator

    def switch_off(**keys):
        driver = driver_for("generator", setup.model_copy(update=keys), DriverContext())
        with closing(driver):
            driver.make_safe()

    began_s = time.monotonic()
    switch_off()
    assert time.monotonic() - began_s >= 3 * 0.2
    with pytest.raises(GlitchError, match="no answer"):
        switch_off(pause_s=0, timeout_s=0.3)


def test_a_simulated_rigols_pauses_are_only_counted(lab, monkeypatch):
    setup = lab("generator=DG1062Z")[0].generator
    monkeypatch.setattr("humbench_instruments.driver_context.time", None)
    counted_s = []
    for pause_s in (0, None):
        changed, context = setup.model_copy(update={"pause_s": pause_s}), DriverContext()
        with closing(driver_for("generator", changed, context)) as driver:
            driver.connect()
            driver.load(1, [tone(37, 1.0)])
        counted_s.append(context.seconds)
    # A reset, an output switched off and four settings, and then one download.
    assert counted_s[1] - counted_s[0] == pytest.approx(6 * 0.2 + 1.0)


def test_an_output_that_is_only_stopped_holds_its_last_value(instrument_set):
    instrument_set.generator.play(2, tone(37, 1.0), 1.0)
    instrument_set.daq.acquire(0.2, 0)
    instrument_set.generator.close()
    held = instrument_set.daq.acquire(0.2, 0).volts[2]
    assert (held.std() < 1e-3, abs(held.mean()) > 0.1) == (True, True)
    instrument_set.generator.make_safe()
    assert np.abs(instrument_set.daq.acquire(0.2, 0).volts[2]).max() < 1e-3


def test_a_tone_too_fast_for_the_outputs_is_refused(instrument_set):
    with pytest.raises(BenchError, match="Stay under 10000 Hz"):
        instrument_set.generator.play(1, tone(20_000, 1.0), 1.0)
