"""The room's hum, spikes and drift, against closed forms, the nodal solver and a real recording."""

import numpy as np
import pytest
from scipy.io import wavfile

from humbench_core.errors import InputError
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve
from humbench_sim.disturbances.sources import room_sources
from humbench_sim.disturbances.spikes import spike_trains
from humbench_sim.rig import RigModel
from humbench_sim.solution import Solution
from humbench_sim.wiring import cell_relays
from tests.sim.probing import CELL, MAINS, SEED, circuit_in, phasor, transfer

SETTLED_S = 30 + np.arange(2000) / 2000
SCREENED = ("room.screening_db=200", "room.grid_hz=50")


def hum(circuit, node="sensor", hz=50, times_s=SETTLED_S):
    return phasor(times_s, circuit.sample({node: times_s})[node], hz)


def crossings_s(times_s, volts):
    """When a signal rises through its mean."""
    volts = volts - volts.mean()
    at = np.flatnonzero((volts[:-1] < 0) & (volts[1:] >= 0))
    return times_s[at] + (times_s[1] - times_s[0]) * volts[at] / (volts[at] - volts[at + 1])


def frequency_each_second(times_s, volts):
    rises_s = crossings_s(times_s, volts)
    return np.diff(
        np.interp(np.arange(times_s[0] + 1, times_s[-1] - 1), rises_s, range(len(rises_s)))
    )


def test_the_room_on_a_core_divides_with_the_electrode_and_misses_the_reference(make_rig):
    rig = make_rig(*SCREENED, "room.grid_to_core_pf=[0.001,0]")
    circuit = circuit_in(rig)
    # The electrode, the input, and the 1 % of the cable that the guard leaves.
    load_pf = 8.854e-3 * 510 * 3.004 / 0.23 + 5 + 0.3
    assert abs(hum(circuit)) == pytest.approx(400 * 230 * 0.001 / load_pf, rel=0.02)
    assert abs(hum(circuit, "reference")) < 1e-3 * abs(hum(circuit))


def test_a_shield_stops_the_electric_field_but_not_the_magnetic(make_rig):
    def shielded_over_open(setting):
        rig = make_rig(*SCREENED, setting)
        open_v, shielded_v = (
            abs(hum(circuit_in(rig, ("cotton", shield, "drl")))) for shield in ("none", "active")
        )
        return shielded_v / open_v

    assert shielded_over_open("room.grid_to_shield_pf=[0.01,0]") < 0.01
    assert shielded_over_open("room.loop_uv=100") > 0.99


def test_the_loop_is_read_like_a_signal_by_the_sensor_alone(make_rig):
    rig = make_rig(*SCREENED, "room.loop_uv=100", "room.grid_harmonics_percent={3=2}")
    circuit = circuit_in(rig)
    gains = transfer(make_rig(), "phantom", [50, 150], "sensor") / rig.paths.phantom_gain
    # Faraday's law: a quarter of a cycle ahead, and each harmonic in proportion to its order.
    assert hum(circuit) == pytest.approx(1j * 100e-6 * gains[0], rel=1e-3)
    assert hum(circuit, hz=150) == pytest.approx(3j * 2e-6 * gains[1], rel=1e-3)
    assert abs(hum(circuit, "reference")) < 1e-4 * abs(hum(circuit))


@pytest.mark.parametrize("grid_hz", [50, 49, 60])
def test_the_grids_phase_and_harmonics_pass_through_the_circuit(make_rig, grid_hz):
    rig = make_rig(
        *(f"room.grid_hz={grid_hz}", "room.grid_phase_deg=40", "room.grid_to_core_pf=[0,1e-4]"),
        "room.grid_harmonics_percent={5=4}",
    )
    for order, volts in ((1, 230), (5, 9.2)):
        gain = transfer(rig, "grid", [order * grid_hz], "sensor")[0]
        expected = volts * gain * np.exp(1j * np.radians(40 * order))
        assert hum(circuit_in(rig), hz=order * grid_hz) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "grid_v=2300",
        "grid_hz=60",
        "grid_phase_deg=90",
        "grid_wander_hz=0.1",
        "grid_harmonics_percent={3=50}",
        "grid_to_core_pf=[0.001,0]",
        "loop_uv=100",
        "drift_uv=100",
        "spikes_per_s=20",
        "mains_dropouts_per_s=5",
    ],
)
def test_a_factor_switches_a_disturbance_in_and_out(make_rig, change):
    def sensor_v(circuit, after_s=0):
        circuit.drive("mains", MAINS, after_s)
        volts = circuit.sample({"sensor": after_s + SETTLED_S})["sensor"]
        # Switching leaves charge on the floating nodes, which takes minutes to leak away.
        return volts - volts.mean()

    def rig_with(*settings):
        return make_rig("room.screening_db=40", *settings)

    rig = rig_with(f"factors.jig.in.room.{change}")
    switched, fixed = circuit_in(rig, jig="in"), circuit_in(rig_with(f"room.{change}"))
    with_it_v = sensor_v(switched)
    assert with_it_v == pytest.approx(sensor_v(fixed), abs=1e-6)
    assert np.abs(with_it_v - sensor_v(circuit_in(rig))).max() > 1e-4
    switched.rewire(rig, cell_relays(rig, *CELL), 40)
    assert sensor_v(switched, 40) == pytest.approx(sensor_v(circuit_in(rig_with()), 40), abs=1e-6)


def test_the_rooms_mains_follows_a_real_recording(make_rig, shared):
    path = shared / "recordings/mains_001_ref.wav"
    rig = make_rig("room.grid_hz=50", f"room.grid_recording={path}")
    start_s = room_sources(rig, SEED)["grid"][0].modulation.start_s
    rate_hz, recorded = wavfile.read(path)
    # The envelope begins half a second into the file.
    recorded = recorded[round((start_s + 1.5) * rate_hz) :][: 120 * rate_hz].astype(float)
    times_s = 1 + np.arange(len(recorded)) / rate_hz
    ours = circuit_in(rig).sample({"room": times_s})["room"]
    theirs_hz = frequency_each_second(times_s, recorded)
    assert np.ptp(theirs_hz) > 0.02
    assert frequency_each_second(times_s, ours) == pytest.approx(theirs_hz, abs=0.002)
    ours_v, theirs_v = (
        volts[: len(volts) // rate_hz * rate_hz].reshape(-1, rate_hz).std(axis=1)
        for volts in (ours, recorded)
    )
    assert ours_v / 230 == pytest.approx(theirs_v / wavfile.read(path)[1].std(), abs=0.001)


def test_a_recording_is_scaled_to_the_grid_with_locked_harmonics_and_never_ends(make_rig, tmp_path):
    wavfile.write(tmp_path / "fast.wav", 1000, np.sin(2 * np.pi * 50.1 * np.arange(8000) / 1000))
    rig = make_rig(
        *("room.grid_hz=60", "room.grid_harmonics_percent={3=10}"),
        f"room.grid_recording={tmp_path / 'fast.wav'}",
    )
    circuit, times_s = circuit_in(rig), 100 + np.arange(50_000) / 2000
    assert hum(circuit, "room", 60.12, times_s) == pytest.approx(230, rel=0.01)
    assert hum(circuit, "room", 3 * 60.12, times_s) == pytest.approx(23, rel=0.01)
    assert RigModel.model_validate_json(rig.model_dump_json()).room == rig.room


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (None, "cannot read"),
        (np.ones(10), "too short"),
        (np.zeros(4000), "not mostly 50 Hz"),
        (np.sin(np.arange(4000.0) / 9), "not mostly 50 Hz"),
    ],
)
def test_a_file_that_is_no_recording_of_mains_is_refused(make_rig, tmp_path, samples, message):
    if samples is not None:
        wavfile.write(tmp_path / "bad.wav", 400, samples)
    with pytest.raises(InputError, match=f"room.grid_recording: .*{message}"):
        make_rig(f"room.grid_recording={tmp_path / 'bad.wav'}")


def test_synthetic_wander_has_its_rms_and_follows_the_seed(make_rig):
    rig, times_s = make_rig("room.grid_wander_hz=0.05"), np.arange(1, 3000, 1 / 400)
    first, again, other = (
        frequency_each_second(times_s, circuit_in(rig, seed=seed).sample({"room": times_s})["room"])
        for seed in (SEED, SEED, (2, 0))
    )
    assert first.mean() == pytest.approx(50.02, abs=0.003)
    assert first.std() == pytest.approx(0.05, rel=0.15)
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.5


def test_drift_has_its_rms_and_reaches_the_sensor_alone(make_rig):
    rig, times_s = make_rig("room.grid_v=0", "room.drift_uv=200"), 100 + np.arange(8000) / 8
    volts = circuit_in(rig).sample(dict.fromkeys(("emf", "sensor", "reference"), times_s))
    assert volts["emf"].std() == pytest.approx(200e-6, rel=1e-3)
    gain = transfer(rig, "phantom", [0.5], "sensor")[0] / rig.paths.phantom_gain
    expected = gain * phasor(times_s, volts["emf"], 0.5)
    assert phasor(times_s, volts["sensor"], 0.5) == pytest.approx(expected, rel=1e-3)
    assert volts["reference"].std() < 1e-3 * volts["sensor"].std()


@pytest.mark.parametrize("shield", ["none", "active"])
def test_a_spike_has_the_spectrum_that_the_solver_gives(make_rig, shield):
    cell, hz = ("cotton", shield, "drl"), np.array([5.0, 50, 400])
    rig = make_rig(
        "room.grid_v=0", "room.screening_db=40", "room.spikes_per_s=0.01", "electrodes.offset_uv=0"
    )
    (start_s, *_), (peak_v, *_) = spike_trains(rig, SEED)[0].peaks(100, 1000)
    after_s = np.geomspace(1e-8, 3.9, 200_000)
    volts = circuit_in(rig, cell).sample({"sensor": start_s + after_s})["sensor"]
    spectrum = np.trapezoid(volts * np.exp(-2j * np.pi * np.outer(hz, after_s)), after_s)
    spike = peak_v / (2j * np.pi * hz + 1 / 50e-6)
    assert spectrum == pytest.approx(spike * transfer(rig, "grid", hz, "sensor", cell), rel=0.01)


def test_spikes_come_at_their_rate_however_the_record_is_read(make_rig):
    rig = make_rig("room.spikes_per_s=5", "room.screening_db=20")
    times_s, peaks_v = spike_trains(rig, SEED)[0].peaks(0, 400)
    assert len(times_s) == pytest.approx(2000, abs=4 * np.sqrt(2000))
    assert np.abs(peaks_v).mean() == pytest.approx(150, rel=0.02)
    circuit = circuit_in(rig)
    pieces = [circuit.sample({"sensor": piece})["sensor"] for piece in np.split(SETTLED_S, 20)]
    whole = circuit_in(rig).sample({"sensor": SETTLED_S})["sensor"]
    assert np.concatenate(pieces) == pytest.approx(whole, abs=1e-7)


@pytest.mark.parametrize("severity", [0.1, 1])
def test_room_hum_is_about_its_severity_over_the_injected(make_rig, severity):
    rig = make_rig(*SCREENED, f"faults=room-hum={severity}")
    injected_v = abs(transfer(rig, "mains", [50], "sensor")[0])
    assert abs(hum(circuit_in(rig))) / injected_v == pytest.approx(severity, rel=0.25)


def test_the_solution_has_no_room_in_it(make_rig):
    plan = resolve(Request(plan="production"), False).plan
    noisy = make_rig(rig="noisy-room", fault=["spikes", "drift", "mains-dropout", "daq-crosstalk"])
    for name in ("mains_rejection", "gain", "noise_peak_to_peak"):
        conditions = {"filter": "notch"} if "noise" in name else {}
        quiet, loud = (Solution(rig, plan).value(name, conditions) for rig in (make_rig(), noisy))
        assert loud == pytest.approx(quiet, rel=1e-4)
