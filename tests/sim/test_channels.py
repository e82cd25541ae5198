"""Sensors with several channels, against closed forms and the same sensor with one."""

import numpy as np
import pytest

from humbench_core.errors import InputError
from humbench_sim.twins.daq_device import DIFFERENTIAL, NRSE, DaqmxError, Task
from humbench_sim.wiring import Addresses, channel_inputs, daq_terminals, station_for
from tests.sim.probing import TONE, Bench, phasor, solution_of

UNCOUPLED = ("leads.lead_to_lead_pf=0", "amplifier.crosstalk_db=-200")


@pytest.fixture
def garment(make_rig):
    return lambda *settings, **flags: make_rig(*settings, rig="eight-channel", **flags)


def tones(rig, **factors):
    """Each channel's phasor, then the reference's, with the DAQ's scan taken out."""
    bench = Bench(rig, tone=TONE, **factors)
    inputs = ",Dev1/".join([*channel_inputs(rig).values(), "ai1"])
    times_s, volts = bench.capture(inputs=inputs, terminals=NRSE)
    return np.array([phasor(times_s + at * 12.5e-6, row, 10) for at, row in enumerate(volts)])


def test_each_channel_is_the_single_sensor_with_parts_of_its_own(make_rig, garment):
    single = solution_of(make_rig()).gain({"shield": "active", "grounding": "drl"})
    nominal, unit = (solution_of(garment(*UNCOUPLED, serial=serial)) for serial in (None, "A"))
    assert nominal.gain({"channel": "ch5"}) == pytest.approx(single, rel=1e-4)
    gains = [unit.gain({"channel": channel}) for channel in unit.rig.channel_names]
    assert 0.002 < np.std(gains) / single < 0.02


def test_driven_routes_the_signal_to_one_channel_and_the_reference(garment):
    rig = garment()
    every, one = abs(tones(rig)), abs(tones(rig, driven="ch3"))
    assert every[:8] == pytest.approx(0.36, rel=0.01)
    assert one[[2, 8]] == pytest.approx(every[[2, 8]], rel=3e-3)
    assert np.delete(one, [2, 8]).max() < 1e-3
    assert station_for(rig, Addresses()).factors["driven"].values == rig.channel_names


def test_crosstalk_between_leads_is_a_capacitive_divider(garment):
    rig = garment(*UNCOUPLED, "leads.lead_to_lead_pf=0.5", "electrodes.contact=[1,1]")
    # One lead has half the signal. Its neighbour's load is the electrode, input and guarded cable.
    load_pf = 8.854e-3 * 510 * 3.004 / 0.23 + 5 + 0.3 + 0.5
    found_db = solution_of(rig).value("crosstalk", {"channel": "ch4", "driven": "ch3"})
    assert found_db == pytest.approx(20 * np.log10(0.5 * 0.5 / load_pf), abs=0.1)


def test_crosstalk_is_referred_to_each_channels_input(garment):
    solution = solution_of(garment(*UNCOUPLED, fault=["crosstalk@ch4", "low-gain=0.5@ch4"]))
    assert solution.value("crosstalk", {"channel": "ch4", "driven": "ch3"}) == pytest.approx(
        -20, abs=0.02
    )
    assert solution.value("crosstalk", {"channel": "ch3", "driven": "ch4"}) < -80


def test_skew_and_a_late_channel_turn_the_phase(garment):
    found = tones(garment(*UNCOUPLED, "channel_skew_us=200", fault=["late-channel=3@ch2"]))[:8]
    late_ms = -1000 * np.angle(found / found[0]) / (2 * np.pi * 10)
    assert late_ms == pytest.approx([0, 3.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "factor"), [("low-gain=25%", 0.75), ("swapped-leads", -1), ("dead-sensor", 0)]
)
def test_a_fault_breaks_the_channel_that_it_names(garment, fault, factor):
    ratios = tones(garment(fault=[f"{fault}@ch3"])) / tones(garment())
    assert ratios == pytest.approx([1, 1, factor, 1, 1, 1, 1, 1, 1], abs=5e-3)


@pytest.mark.parametrize(
    ("rig", "fault", "message"),
    [
        ("eight-channel", "low-gain@ch9", "no channel 'ch9'; it has ch1 to ch8"),
        ("eight-channel", "low-gain@3", "like low-gain@ch3"),
        ("eight-channel", "open-drl@ch1", "all channels at once"),
        ("eight-channel", "spikes@ch1", "all channels at once"),
        ("matrix", "low-gain@ch2", "it has only ch1"),
        ("matrix", "crosstalk", "several channels"),
    ],
)
def test_a_fault_on_no_channel_is_refused(make_rig, rig, fault, message):
    with pytest.raises(InputError, match=message):
        make_rig(rig=rig, fault=[fault])


def test_the_wiring_fits_the_daqs_inputs(make_rig, garment):
    assert channel_inputs(make_rig()) == {}
    assert channel_inputs(garment("channels=3")) == {"ch1": "ai0", "ch2": "ai3", "ch3": "ai4"}
    assert [daq_terminals(garment(f"channels={n}")) for n in (6, 7)] == ["differential", "nrse"]
    with pytest.raises(DaqmxError):
        Bench(garment()).daq.add_channels(Task(), "Dev1/ai8", "", DIFFERENTIAL, -5, 5)
    with pytest.raises(InputError, match="USB-6218"):
        garment("channels=15")
    assert abs(tones(garment("channels=16", "daq=USB-6218"))[:16]) == pytest.approx(0.36, rel=0.01)
