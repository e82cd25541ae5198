"""The plan `motion`, through the instruments."""

import numpy as np
import pytest
from scipy.io import loadmat

from humbench_core.config.motion import Motion
from humbench_core.config.plan import Phantom
from humbench_core.errors import InputError
from humbench_core.signals.ecg import RATE_HZ, heartbeats
from humbench_core.signals.rhythm import rhythm

SHORT = ("motion.shake_s=3", "motion.beats_s=15", "motion.recovery_s=12")


@pytest.fixture
def motion(humbench):
    def run(*settings, flags=()):
        changes = [f"--set={each}" for each in (*SHORT, *settings)]
        return humbench("run", "motion", "--json", "--seed=1", *changes, *flags)

    return run


@pytest.fixture
def recording(tmp_path):
    """Forty seconds at 500 S/s, and the times of its beats."""
    intervals_s = np.random.default_rng(1).uniform(0.6, 1.0, 50)
    volts = heartbeats(intervals_s, 1.0)[::4]
    table = np.column_stack([np.arange(len(volts)) * 4 / RATE_HZ, volts])
    np.savetxt(tmp_path / "ecg.csv", table, delimiter=",", header="time (s),II (mV)", comments="")
    return tmp_path / "ecg.csv", np.cumsum(intervals_s)


def test_a_good_unit_passes_and_verifies(motion, humbench):
    done = motion(flags=["--serial=A-001"])
    assert (done.json["verdict"], len(done.json["measurements"])) == ("pass", 5)
    assert humbench("verify", done.path).status == 0


@pytest.mark.slow
def test_a_loose_electrode_fails_only_when_it_is_shaken(motion, humbench):
    done = motion(flags=["--fault=loose-electrode"])
    assert (done.status, done.find("motion_artifact")[0]["verdict"]) == (1, "fail")
    assert humbench("run", "production", "--seed=1", "--fault=loose-electrode").status == 0


@pytest.mark.slow
def test_the_artefact_is_the_charge_times_the_change_of_the_gap(motion):
    """With one electrode charged, and a bias resistor too large to matter at 3 Hz."""
    done = motion(
        "virtual.wear.rubbing_mv=[100, 0]",
        "virtual.electrodes.bias_gohm=30",
        "capture.switch_settle_s=30",
    )
    gap_um = 230 / 3.004 + 60 * (1 - 1.23 / 6.3)
    span_mv = 100 * 2 * (60 * 0.1 / 6.3) / gap_um
    assert done.value("motion_artifact") == pytest.approx(span_mv, rel=0.15)


@pytest.mark.slow
def test_a_damp_textile_leaks_the_charge_away(motion):
    dry, damp = motion(), motion("virtual.wear.damp_mohm=300")
    assert damp.value("motion_artifact") < 0.5 * dry.value("motion_artifact")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broken", "words"),
    [
        ("virtual.factors.shaker.on.wear.shake_kpa=0", "check that the shaker"),
        ("virtual.factors.offset.plus.network.offset_mv=0", "shows no step"),
    ],
)
def test_a_disturbance_that_never_came_is_no_pass(motion, broken, words):
    done = motion(broken)
    assert (done.json["verdict"], words in done.json["reason"]) == ("inconclusive", True)


@pytest.mark.slow
@pytest.mark.parametrize("stops_s", [0, 55], ids=["never ran", "stops among the beats"])
def test_beats_that_were_counted_with_no_shaking_do_not_pass(motion, stops_s):
    done = motion(f"virtual.faults_from_s={stops_s}", flags=["--fault=stuck-relay=19"])
    assert done.find("motion_artifact")[0]["verdict"] == ("pass" if stops_s else "info")
    assert (done.status, done.find("qrs_sensitivity")[0]["verdict"]) == (4, "inconclusive")


@pytest.mark.slow
def test_a_wider_band_for_recovery_is_stated_by_the_verdict(motion):
    assert "motion.recovered_mv is 3 instead of 0.5" in motion("motion.recovered_mv=3").err


@pytest.mark.parametrize("key", ["snr_db=-20", "noise_rate_hz=360", "annotations=detected"])
def test_a_setting_that_would_do_nothing_is_refused(humbench, key):
    done = humbench("run", "motion", f"--set=motion.{key}")
    assert (done.status, "does nothing without" in done.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["dead-sensor", "stuck-output", "output-dropout=30", "uncoupled"])
def test_a_sensor_that_loses_beats_does_not_pass(motion, fault):
    assert motion(flags=[f"--fault={fault}"]).json["verdict"] in ("fail", "error")


@pytest.mark.slow
def test_a_late_and_inverted_sensor_is_matched_as_it_is_described(motion, recording, tmp_path):
    path, beats_s = recording
    np.savetxt(tmp_path / "beats.csv", beats_s, header="time_s", comments="")
    played = (f"phantom.ecg={path}", "motion.annotations=beats.csv", "phantom.ecg_start_s=7")
    late = (
        "virtual.amplifier.delay_s=0.25",
        "virtual.amplifier.inverted=true",
        "sensor.polarity=-1",
    )
    done = motion(*played, *late, "sensor.delay_s=0.25")
    assert (done.value("qrs_sensitivity"), done.value("qrs_predictivity")) == (100, 100)


@pytest.mark.parametrize(
    ("annotations", "words"),
    [(None, "there is no ecg.atr"), ("late.csv", "do not lie on the beats"), ("few.csv", "only 3")],
)
def test_annotations_that_are_not_the_recordings_are_refused(
    recording, tmp_path, annotations, words
):
    path, beats_s = recording
    for name, times_s in (("late.csv", beats_s + 0.4), ("few.csv", beats_s[:3])):
        np.savetxt(tmp_path / name, times_s, header="time_s", comments="")
    with pytest.raises(InputError, match=words):
        rhythm(
            Phantom(ecg=str(path)), Motion(annotations=annotations and str(tmp_path / annotations))
        )


def test_noise_is_added_at_the_stated_ratio(tmp_path):
    np.savetxt(tmp_path / "noise.txt", 7 + 40 * np.random.default_rng(1).normal(size=4000))
    noisy = Motion(noise=str(tmp_path / "noise.txt"), noise_rate_hz=360, snr_db=6)
    clean, stressed = rhythm(Phantom(), Motion()), rhythm(Phantom(), noisy)
    ratio = 1.5e-3**2 / 8 / (stressed.volts - clean.volts).var()
    assert 10 * np.log10(ratio) == pytest.approx(6, abs=0.2)


@pytest.mark.slow
def test_record_100_is_counted_and_recorded_motion_noise_spoils_that(motion, shared, tmp_path):
    played = (f"phantom.ecg={shared}/recordings/100.hea", "motion.beats_s=60")
    clean = motion(*played)
    assert min(clean.value("qrs_sensitivity"), clean.value("qrs_predictivity")) >= 99.5
    np.savetxt(tmp_path / "em.txt", loadmat(shared / "recordings/EM.mat")["EM"][:, 1])
    noise = ("motion.noise=em.txt", "motion.noise_rate_hz=360", "motion.snr_db=-3")
    noisy = motion(*played, *noise)
    assert (noisy.status, noisy.value("qrs_predictivity", snr_db=-3) < 95) == (1, True)
