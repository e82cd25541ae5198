import numpy as np
import pytest

from humbench_core.analysis.channels import analyse_channel
from humbench_core.dsp.hum import find_hum
from humbench_core.recordings import Channel


def record(hz, seconds=20, rate_hz=1000, noise=0.01, seed=1):
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    hum = np.sin(2 * np.pi * hz * t) + 0.1 * np.sin(6 * np.pi * hz * t)
    return np.sqrt(2) * hum + 100 + noise * np.random.default_rng(seed).standard_normal(len(t))


@pytest.mark.parametrize(
    ("hz", "seconds", "rate_hz"),
    [(50, 20, 1000), (60.9, 20, 500), (49.1, 1, 1000), (50, 3, 44_100), (59.97, 5000, 500)],
)
def test_a_known_line_is_measured(hz, seconds, rate_hz):
    hum = find_hum(record(hz, seconds, rate_hz), rate_hz)
    assert hum.mains_hz == round(hz, -1)
    assert hum.line.frequency_hz == pytest.approx(hz, abs=0.01)
    assert hum.line.rms == pytest.approx(1, rel=0.01)
    assert hum.harmonics[3].rms == pytest.approx(0.1, rel=0.02)
    assert not hum.harmonics[2].detected
    assert all(band.frequency_hz < rate_hz / 2 for band in hum.harmonics.values())


def test_noise_and_other_tones_are_not_hum():
    assert not any(find_hum(record(0, 4, seed=seed), 1000).mains_hz for seed in range(100))
    assert not any(find_hum(record(hz, noise=0), 1000).mains_hz for hz in (10, 47, 52, 55, 63))


def test_a_note_says_what_cannot_be_detected():
    assert "Nyquist" in find_hum(record(10, rate_hz=100), 100).note
    assert "takes 1 s" in find_hum(record(50, 0.5), 1000).note
    assert "flat" in find_hum(np.ones(2000), 1000).note


def test_drift_is_the_range_of_the_frequency():
    t = np.arange(120_000) / 1000
    hum = find_hum(np.sin(2 * np.pi * 50 * t + 0.1 * 60 * np.sin(2 * np.pi * t / 60)), 1000)
    assert hum.drift_hz == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize("lost", [slice(8000, 11_000), slice(None, None, 7), slice(0, 9000)])
def test_gaps_are_reported_and_left_out(lost):
    samples = record(50.2) + np.linspace(0, 50, 20_000)
    samples[lost] = np.nan
    found = analyse_channel(Channel("a", None, 1000, samples))
    assert found.hum.line.rms == pytest.approx(1, rel=0.03)
    assert found.gap_share == np.isnan(samples).mean()


def test_noise_density_and_clipping():
    found = analyse_channel(Channel("a", None, 1000, samples := record(50.03, noise=0.1)))
    assert found.noise_density == pytest.approx(0.1 / np.sqrt(500), rel=0.05)
    assert found.clipped_share == 0
    clipped = analyse_channel(Channel("a", None, 1000, np.minimum(samples, 101)))
    assert clipped.clipped_share == pytest.approx(np.mean(samples >= 101), abs=0.01)


@pytest.mark.parametrize("beats_a_minute", [30, 60, 75, 120, 200, 300])
def test_a_patient_simulators_heartbeat_is_not_hum_and_does_not_hide_hum(beats_a_minute):
    t = np.arange(10_000) / 500
    since_s = t % (60 / beats_a_minute)
    ecg = np.clip(1 - abs(since_s - 0.1) / 0.013, 0, 1)
    ecg += 1e-4 * np.random.default_rng(2).standard_normal(t.size)
    assert find_hum(ecg, 500).mains_hz is None
    for hz in (50, 60.2):
        hum = find_hum(ecg + 0.3 * np.sqrt(2) * np.sin(2 * np.pi * hz * t), 500)
        assert (hum.mains_hz, hum.line.rms) == (round(hz), pytest.approx(0.3, rel=0.1))
        assert not any(band.detected for band in hum.harmonics.values())


@pytest.mark.parametrize(("hz", "orders"), [(50, (2, 4)), (60, (2, 4, 6)), (50, (3, 5))])
def test_harmonics_alone_name_the_mains(hz, orders):
    t = np.arange(8000) / 1000
    hum = find_hum(record(0, 8) + sum(np.sin(2 * np.pi * k * hz * t) / k for k in orders), 1000)
    assert (hum.mains_hz, hum.line) == (hz, None)
    assert {order for order, band in hum.harmonics.items() if band.detected} == {*orders}
