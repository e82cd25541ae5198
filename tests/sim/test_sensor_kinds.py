"""Sensors of any band, supply, polarity and delay, against closed forms and data sheets."""

import re
import subprocess

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from humbench_core.errors import InputError
from humbench_sim.circuit.modes import Modes
from humbench_sim.circuit.netlist import EARTH, Circuit, Source
from humbench_sim.circuit.periodic import Series, Term
from humbench_sim.circuit.simulation import Simulation
from humbench_sim.circuit.spice import spice_netlist
from humbench_sim.lab_state import LabState
from humbench_sim.modelling.loop import Loop, drl_of
from humbench_sim.rig import RIGS
from humbench_sim.sampled_noise import SampledNoise
from humbench_sim.schematic import schematic
from humbench_sim.servers.lab import serving
from humbench_sim.wiring import Addresses, cell_relays, station_for
from tests.sim.probing import CELL, MAINS, TONE, Bench, circuit_in, phasor, solution_of, transfer

FINISHED = ("single-supply", "single-supply-exercise", "wireless-emg", "eight-channel")
# Electrodes that pass everything, so that the amplifier alone shapes the response.
IDEAL = ("contacts.wire={skin_kohm=0.001,skin_nf=1}", "fixed.textile=wire")
QUIET = ("room.grid_v=0", "electrodes.noise_nv=0", "amplifier.noise_nv=0", *IDEAL)
RATE_HZ = 2000


def amplifier(**keys):
    return [f"amplifier.{key}={str(value).lower()}" for key, value in keys.items()]


def butterworth(order, corner_hz, kind, hz):
    return signal.freqs(*signal.butter(order, corner_hz, kind, analog=True), hz)[1]


def read(lab, from_s, until_s):
    times_s = np.arange(round(from_s * RATE_HZ), round(until_s * RATE_HZ)) / RATE_HZ
    lab.now_s = until_s
    return lab.volts({0: times_s}, RATE_HZ)[0]


@pytest.mark.parametrize("seed", range(12))
def test_a_random_sensor_is_described_as_its_closed_form(make_rig, seed):
    random = np.random.default_rng(seed)
    gain, low_hz, high_hz = np.exp(random.uniform(*np.log([[10, 0.05, 24], [5000, 30, 500]])))
    if seed < 4:  # The corners cross, where the phase says least about polarity.
        low_hz, high_hz = 30, 24
    orders, sign = (1 + seed % 2, 1 + seed // 2 % 2), random.choice([1, -1])
    keys = amplifier(gain=gain, high_pass_hz=low_hz, low_pass_hz=high_hz, inverted=sign < 0)
    keys += amplifier(high_pass_order=orders[0], low_pass_order=orders[1], delay_s=0.2)
    keys += amplifier(notch_hz=50, notch_q=5) * (seed % 3 == 0)
    found = solution_of(make_rig(*IDEAL, *keys)).description()

    hz = np.geomspace(0.01, 5000, 20_000)
    size = gain * abs(
        butterworth(orders[0], low_hz, "high", hz) * butterworth(orders[1], high_hz, "low", hz)
    )
    assert found.gain == pytest.approx(size.max(), rel=2e-3)
    assert found.band_hz == pytest.approx(hz[size > size.max() / np.sqrt(2)][[0, -1]], rel=3e-3)
    assert (found.polarity, found.delay_s) == (sign, 0.2)
    assert found.notch_hz == (50 if seed % 3 == 0 else None)


def test_an_active_notch_has_its_width_and_depth(make_rig):
    hz = np.array([5, 50 * (np.hypot(1, 0.05) - 0.05), 50, 50 * (np.hypot(1, 0.05) + 0.05), 400])
    notched, plain = (
        transfer(make_rig(*keys), "phantom", hz, "sensor")
        for keys in (amplifier(notch_hz=50, notch_q=10), ())
    )
    assert abs(notched / plain) == pytest.approx([1, 0.707, 0.01, 0.707, 1], rel=5e-3)


@pytest.mark.parametrize("name", FINISHED)
def test_the_finished_products_agree_with_ngspice(make_rig, program, name):
    rig = make_rig(*amplifier(notch_hz=60, notch_q=5), rig=name, serial="A")
    circuit = schematic(rig, frozenset())
    for source in ("mains", "phantom"):
        netlist = spice_netlist(circuit, name, source, 50, ["sensor"])
        done = subprocess.run(
            [program("ngspice"), "-b"], input=netlist, capture_output=True, text=True, check=True
        )
        theirs_db = float(re.search(r"db\(v\(sensor\)\) = (\S+)", done.stdout)[1])
        ours_db = 20 * np.log10(abs(transfer(rig, source, [50], "sensor")[0]))
        assert ours_db == pytest.approx(theirs_db, abs=0.05)


@pytest.mark.parametrize(
    ("name", "gain", "band_hz", "rails_v", "delay_s"),
    [
        ("single-supply", 1100, (0.5, 40), (0, 3.3), 0),
        # Two-pole corners at 7 and 24 Hz peak at 1 / (1 + (7/24)²) of the gain.
        ("single-supply-exercise", 1100 / (1 + (7 / 24) ** 2), (7, 24), (0, 3.3), 0),
        ("wireless-emg", 909, (20, 450), (-5, 5), 0.048),
    ],
)
def test_the_products_have_their_stated_figures(make_rig, name, gain, band_hz, rails_v, delay_s):
    found = solution_of(make_rig(rig=name)).description()
    assert found.gain == pytest.approx(gain, rel=0.01)
    assert found.band_hz == pytest.approx(band_hz, rel=0.08)
    assert (found.rails_v, found.delay_s, found.polarity) == (rails_v, delay_s, 1)


def test_the_right_leg_drive_is_the_data_sheets(make_rig):
    equations = solution_of(make_rig(rig="single-supply")).equations({})
    loop = Loop(equations, drl_of(equations.circuit))
    assert 20 * np.log10(abs(loop.return_ratio(np.array([50.0])))) == pytest.approx(26, abs=1)
    assert loop.margin().crossover_hz == pytest.approx(1000, rel=0.2)


def test_a_single_supply_rests_in_the_middle_and_clips_at_each_rail(make_rig):
    def output(tone_mv, *settings, **flags):
        rig = make_rig(*settings, rig="single-supply", **flags)
        return Bench(rig, tone=[Term(TONE[0].series, tone_mv)]).capture()[1][0]

    assert output(0).mean() == pytest.approx(1.65, abs=0.01)
    volts = output(0.5, "amplifier.offset_v=0.5")
    on_rail = np.arccos(0.5 / (1093 * 0.5e-3 * np.sqrt(2))) / np.pi
    assert np.mean(volts < 1e-3) == pytest.approx(on_rail, abs=0.01)
    assert output(5).max() == pytest.approx(3.3, abs=1e-3)
    assert output(1, fault=["dead-sensor"]) == pytest.approx(0, abs=1e-3)
    assert output(1, fault=["stuck-output=-0.5"]) == pytest.approx(0.825, abs=1e-3)


@pytest.mark.parametrize(
    "trouble",
    [
        (),
        ("grounding.drl_rail_v=0.003",),
        ("leads.shake_percent=5", "room.static_v=1"),
        ("room.mains_dropouts_per_s=10", "room.spikes_per_s=10", "room.screening_db=20"),
    ],
    ids=["linear", "overloaded", "shaken", "disturbed"],
)
@pytest.mark.parametrize("delay_s", [0.048, 2])
def test_a_delayed_output_is_the_prompt_one_shifted(make_rig, monkeypatch, trouble, delay_s):
    monkeypatch.setattr(SampledNoise, "take", lambda *_: 0.0)

    def record(delay_s):
        rig = make_rig(*trouble, *amplifier(delay_s=delay_s, gain=40))
        lab, pieces = LabState(rig), []

        def run(from_s, until_s):
            # Nothing samples the longest delay until every change is over.
            if until_s > delay_s:
                pieces.append(read(lab, max(from_s, delay_s), until_s))
            lab.now_s = until_s - 0.99 / RATE_HZ

        lab.set_relays(cell_relays(rig, *CELL))
        lab.set_output(2, MAINS)
        run(0, 0.11)
        lab.set_output(1, TONE)
        run(0.11, 0.13)
        run(0.13, 0.23)
        lab.set_relays(cell_relays(rig, "cotton", "ground", "passive-1"))
        run(0.23, 0.4 + delay_s)
        return np.concatenate(pieces)

    prompt = record(0)
    assert np.ptp(prompt) > 0.05
    # In overload, a change falls on the nearest step of the integration, which is 1 % of the swing.
    assert record(delay_s) == pytest.approx(prompt, abs=np.ptp(prompt) / 100)


def test_flicker_noise_doubles_the_power_at_its_corner(make_rig):
    def density(*settings):
        equations = solution_of(make_rig(*IDEAL, *settings)).equations({})
        return Modes(equations).noise_density(equations.across("sensor"), np.array([2.0, 20, 200]))

    ratio = density("amplifier.flicker_corner_hz=20") / density()
    assert ratio == pytest.approx([11, 2, 1.1], rel=0.02)


@pytest.mark.parametrize("delay_s", [0, 0.5])
def test_automatic_gain_follows_the_envelope_even_when_nothing_samples_it(make_rig, delay_s):
    rig = make_rig(*QUIET, *amplifier(agc_target_v=0.2, agc_range_db=12, delay_s=delay_s))
    lab, tone = LabState(rig), Series.of(100, np.array([0, np.sqrt(2) + 0j]))

    def rms_v(at_s):
        return read(lab, at_s + delay_s - 0.01, at_s + delay_s + 0.01).std()

    lab.set_output(1, [Term(tone, 1.0)])
    assert rms_v(20) == pytest.approx(0.2, rel=0.01)
    lab.now_s = 30
    lab.set_output(1, [Term(tone, 0.25)])
    for elapsed_s in (0.1, 1, 3):
        # 1/g² relaxes from 2² to 0.5², and the input at the nominal gain is 0.1 V.
        expected_v = 0.1 / np.sqrt(0.25 + 3.75 * np.exp(-elapsed_s))
        assert rms_v(30 + elapsed_s) == pytest.approx(expected_v, rel=0.01)
    lab.set_output(1, [Term(tone, 0.01)])
    assert rms_v(1000) == pytest.approx(0.004 * 10 ** (12 / 20), rel=0.01)


@pytest.mark.parametrize("swing", [0, 0.3])
def test_two_amplifiers_on_their_rails_follow_the_differential_equations(swing):
    circuit = Circuit(sources=[Source("in", "a", 1e4)])
    circuit.capacitor("a", EARTH, 1e-6, swing, 20)
    circuit.capacitor("b", EARTH, 1e-7)
    circuit.amplifier("b", EARTH, (3, "a", EARTH), ohms=1e4, rail_v=0.8)
    circuit.amplifier("a", EARTH, (-2, "b", EARTH), ohms=1e4, rail_v=1.0)
    simulation, times_s = Simulation(circuit), np.linspace(0, 0.06, 200)
    simulation.drive("in", [Term(Series.of(50, np.array([0, -3j])))], 0.0)

    def slopes(t, state):
        a, b = state[0] / (1 + swing * np.sin(40 * np.pi * t)), state[1]
        into_a = 3 * np.sin(100 * np.pi * t) + np.clip(-2 * b, -1, 1) - 2 * a
        return into_a / 0.01, (np.clip(3 * a, -0.8, 0.8) - b) / 0.001

    expected = solve_ivp(slopes, (0, 0.06), [0, 0], t_eval=times_s, rtol=1e-9, atol=1e-9).y[1]
    assert simulation.sample({"b": times_s})["b"] == pytest.approx(expected, abs=3e-3)


def test_a_large_common_mode_clips_in_the_buffers_and_blanks_the_signal(make_rig):
    times_s = 0.2 + np.arange(400) / RATE_HZ

    def sample(*settings):
        circuit = circuit_in(make_rig(*QUIET, *settings), ("wire", "none", "floating"))
        circuit.drive("mains", MAINS, 0.0)
        circuit.drive("phantom", TONE, 0.0)
        volts = circuit.sample(dict.fromkeys(("lead_p", "common", "sensor"), times_s))
        return abs(volts["lead_p"] - volts["common"]).max(), phasor(times_s, volts["sensor"], 10)

    peak_v, linear = sample()
    clipped_v, blanked = sample(f"electrodes.rail_v={peak_v / 2}")
    assert clipped_v == pytest.approx(peak_v / 2, rel=0.01)
    # A sine is within half its peak for a third of the time.
    assert abs(blanked / linear) == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.parametrize("name", RIGS)
def test_more_hum_multiplies_the_units_hum_and_leaves_the_bench_alone(make_rig, name):
    good, bad = (make_rig(rig=name, serial="A", fault=faults) for faults in ([], ["more-hum"]))
    cell = (good.electrode_kinds[0], "active", "drl")
    # A wet electrode passes the gap's current on to the phantom, so the reference sees a little.
    control = "reference" if good.wet_reference else "monitor"
    for node, times, within in (("sensor", 10, 0.03), (control, 1, 0.15)):
        before, after = (transfer(rig, "mains", [50], node, cell) for rig in (good, bad))
        assert abs(after / before) == pytest.approx(times, rel=within)


@pytest.mark.parametrize("name", FINISHED)
def test_sensor_faults_act_on_the_finished_products(make_rig, name):
    def solved(*faults):
        return solution_of(make_rig(rig=name, fault=faults))

    good = solved().description()
    assert solved("swapped-leads").description().polarity == -1
    assert solved("low-gain=0.5").description().gain == pytest.approx(good.gain / 2)
    narrow = solved("narrow-band").description()
    assert narrow.band_hz[1] == pytest.approx(good.band_hz[1] / 2, rel=0.25)
    assert solved("open-lead").gain({}) < 0.6 * solved().gain({})


def test_a_fixed_sensor_is_on_the_phantom_whatever_the_relays_do(make_rig):
    rig = make_rig(rig="single-supply")
    assert schematic(rig, frozenset()) == schematic(rig, frozenset(range(7)))
    station = station_for(rig, Addresses())
    assert {factor: station.switching(factor).relays for factor in rig.fixed.cell} == {
        "textile": {"wet": ()},
        "shield": {"none": ()},
        "grounding": {"drl": ()},
    }


@pytest.mark.parametrize("name", FINISHED)
def test_the_stations_control_allows_for_a_sensor_that_stays_on_the_phantom(make_rig, name):
    rig = make_rig(rig=name)
    times_s, (_, reference, _) = Bench(rig, MAINS).capture()
    seen_uv_per_v = 1e6 * abs(phasor(times_s, reference, 50)) / rig.reference.gain / 10
    stated = station_for(rig, Addresses()).paths.control_uv_per_v
    assert seen_uv_per_v == pytest.approx(stated, rel=0.05)


def test_a_bench_with_no_board_and_no_reference(make_rig):
    rig = make_rig("relay_board=false", "wet_reference=false", rig="single-supply")
    with serving(rig) as addresses:
        assert addresses.switch is None
    times_s, (sensor, reference, _) = Bench(rig, MAINS, TONE).capture()
    assert abs(phasor(times_s, sensor, 10)) == pytest.approx(1.09, rel=0.01)
    assert reference.std() < 2e-4
    assert solution_of(rig).gain({}, 10) == pytest.approx(1090, rel=0.01)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("amplifier.rails_v=[3.3,0]", "lower rail first"),
        ("amplifier.offset_v=5", "outside the rails"),
        ("fixed.textile=coton", "cotton"),
        ("relay_board=false", "set fixed.textile"),
    ],
)
def test_an_impossible_sensor_is_refused(make_rig, setting, message):
    with pytest.raises(InputError, match=message):
        make_rig(setting)
