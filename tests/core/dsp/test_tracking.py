"""The tracking filter and `clean`, on signals whose hum is known because it was added here."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import butter, filtfilt, iirnotch, lfilter, sosfilt

import humbench
from benchmarks._disturbed import disturbed, heartbeats
from humbench import InputError, clean, cleaned
from humbench_core.dsp.filters import FILTERS

pytestmark = pytest.mark.filterwarnings("error")
# Each wave's height, place and width in seconds.
PQRST = [
    (0.12, -0.18, 0.03),
    (-0.1, -0.03, 0.01),
    (1, 0, 0.01),
    (-0.2, 0.03, 0.01),
    (0.3, 0.27, 0.06),
]


def times(seconds=30, rate_hz=500):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def ecg(time_s, seed=101, beat_s=0.9, jitter_s=0.05):
    random = np.random.default_rng(seed)
    beats_s = np.cumsum(random.normal(beat_s, jitter_s, round(time_s[-1] / beat_s) + 9)) - 1.5
    since_s = time_s - beats_s[np.searchsorted(beats_s, time_s + 0.3) - 1]
    waves = sum(a * np.exp(-(((since_s - at) / width) ** 2) / 2) for a, at, width in PQRST)
    return waves + 0.008 * random.standard_normal(time_s.size)


def emg(time_s, seed=102):
    band = butter(2, [20, 180], "band", fs=1 / time_s[1], output="sos")
    noise = sosfilt(band, np.random.default_rng(seed).standard_normal(time_s.size))
    return noise * (0.04 + (time_s % 3.1 < 1))


def hum(time_s, signal, hz=50.0, lines=((1, 1), (3, 0.1)), wander=False):
    """About 10 dB above the signal."""
    phase = 2 * np.pi * hz * time_s + wander * 1.7 * np.sin(2 * np.pi * time_s / 17)
    level = 4.5 * signal.std() * (1 + wander * 0.2 * np.cos(2 * np.pi * time_s / 11))
    return level * sum(share * np.cos(order * phase + order**2) for order, share in lines)


def snr_db(output, signal):
    return 10 * np.log10(signal.var() / np.nanmean((output - signal) ** 2))


@pytest.mark.parametrize("make", [ecg, emg])
@pytest.mark.parametrize(("hz", "mains_hz"), [(50, 50), (49, 50), (51, 50), (59, 60), (61, 60)])
def test_a_steady_hum_is_found_and_removed(make, hz, mains_hz):
    signal = make(time_s := times())
    done = cleaned(signal + hum(time_s, signal, hz), 500)
    assert (done.mains_hz, done.orders) == (mains_hz, (1, 3))
    assert done.line_hz == pytest.approx(hz, abs=0.002)
    assert snr_db(done.samples, signal) > 48


@pytest.mark.parametrize("make", [ecg, emg])
def test_a_wandering_hum_is_followed_far_better_than_by_a_notch(make):
    signal = make(time_s := times())
    noisy = notched = signal + hum(time_s, signal, wander=True)
    for hz in (50, 150):
        notched = filtfilt(*iirnotch(hz, 30, fs=500), notched)
    output, inner = clean(noisy, 500), slice(1000, -1000)
    assert snr_db(output[inner], signal[inner]) > 40
    # The EMG begins with a burst, which leaves the first second no quiet sample to go by.
    assert snr_db(output, signal) > snr_db(notched[inner], signal[inner]) + 10


@pytest.mark.parametrize("seed", range(200, 206))
def test_a_signal_with_no_hum_comes_back_bit_for_bit(seed):
    time_s = times()
    regular = ecg(time_s, seed, beat_s=0.5, jitter_s=1e-9)
    for signal in (ecg(time_s, seed), emg(time_s, seed), regular, ecg(time_s[:600], seed)):
        done = cleaned(signal, 500)
        assert done.mains_hz is None
        assert np.array_equal(done.samples, signal)


@pytest.mark.parametrize("orders", [(1,), (1, 2, 7), (2, 3), tuple(range(1, 16))])
def test_it_takes_the_lines_that_are_there_and_no_others(orders):
    signal = ecg(time_s := times(15, 2000))
    done = cleaned(signal + hum(time_s, signal, 60.3, [(k, 1 / k) for k in orders]), 2000)
    assert done.orders == orders
    assert snr_db(done.samples, signal) > 48


@pytest.mark.parametrize("hz", [45, 54, 100.9])
def test_a_tone_beside_a_line_is_kept(hz):
    time_s = times()
    signal = ecg(time_s) + 0.02 * np.sin(2 * np.pi * hz * time_s)
    assert snr_db(clean(signal + hum(time_s, signal), 500), signal) > 45


@pytest.mark.parametrize(
    ("rate_hz", "hz"), [(110, 50), (128, 60), (250, 60), (600.615, 49.6), (44100, 50)]
)
def test_any_rate(rate_hz, hz):
    signal = ecg(time_s := times(10, rate_hz))
    lines = [(order, 1 / order) for order in (1, 2, 3) if order * hz < rate_hz / 2]
    assert snr_db(clean(signal + hum(time_s, signal, hz, lines), rate_hz), signal) > 43


def test_another_mains_can_be_named():
    signal = ecg(time_s := times(10, 4000))
    noisy = signal + hum(time_s, signal, 400.5)
    assert snr_db(clean(noisy, 4000, mains_hz=400), signal) > 48
    assert np.array_equal(clean(noisy, 4000, mains_hz=60), noisy)


@pytest.mark.parametrize(("before", "after"), [(1, 3), (1, 0.8), (0, 1), (1, 0), (1, -1)])
def test_a_sudden_change_is_followed_to_the_sample(before, after):
    signal = ecg(time_s := times())
    noisy = signal + hum(time_s, signal, 50.1) * np.where(time_s < 17.777, before, after)
    assert snr_db(clean(noisy, 500), signal) > 45


@pytest.mark.parametrize("gaps", ["long", "short", "scattered", "ends"])
def test_gaps_stay_and_do_not_affect_other_samples(gaps):
    signal = ecg(time_s := times())
    missing = {
        "long": abs(time_s - 12) < 2,
        "short": time_s % 4 > 3.8,
        "scattered": np.random.default_rng(7).random(time_s.size) < 0.02,
        "ends": abs(time_s - 15) > 14.8,
    }[gaps]
    output = clean(np.where(missing, np.nan, signal + hum(time_s, signal, wander=True)), 500)
    assert np.array_equal(np.isnan(output), missing)
    assert snr_db(output, signal) > 42


def test_no_hum_is_put_into_a_railed_stretch():
    signal = ecg(time_s := times())
    railed = abs(time_s - 9) < 0.2
    output = clean(np.where(railed, 5.0, signal + hum(time_s, signal)), 500)
    assert (output[railed] == 5).all()
    assert snr_db(output[~railed], signal[~railed]) > 48


@pytest.mark.parametrize("seconds", [0.5, 1, 3])
def test_short_records(seconds):
    signal = ecg(time_s := times(seconds))
    assert snr_db(clean(signal + hum(time_s, signal, 50.3, [(1, 1)]), 500), signal) > 25


def test_unit_and_offset_do_not_matter():
    signal = ecg(time_s := times(10))
    noisy = signal + hum(time_s, signal)
    assert clean(1e-9 * (noisy + 1e5), 500) / 1e-9 - 1e5 == pytest.approx(
        clean(noisy, 500), abs=1e-6
    )


def test_a_long_record_has_no_seams_and_takes_no_more_memory():
    working = []
    for seconds in (120, 600):
        signal = ecg(time_s := times(seconds))
        noisy = signal + hum(time_s, signal, wander=True)
        tracemalloc.start()
        output = clean(noisy, 500)
        working.append(tracemalloc.get_traced_memory()[1] - output.nbytes)
        tracemalloc.stop()
    each_second = np.mean((output - signal).reshape(-1, 500) ** 2, axis=1)
    assert 10 * np.log10(signal.var() / each_second[1:-1].max()) > 35
    assert working[1] < 1.15 * working[0]


@pytest.mark.parametrize("seed", range(40))
def test_odd_records_come_back_whole(seed):
    random = np.random.default_rng(seed)
    rate_hz = random.choice([104, 125, 200, 333.3, 1000])
    time_s = times(random.choice([0.5, 0.8, 2, 9]), rate_hz)
    level = random.choice([0, 1, 1, 30], 8)[(8 * time_s / (time_s[-1] + 0.01)).astype(int)]
    signal = level * np.sin(2 * np.pi * random.choice([50, 50.7, 60]) * time_s)
    signal += random.choice([0, 1e-6, 0.1]) * random.standard_cauchy(time_s.size)
    signal[random.random(time_s.size) < random.choice([0, 0, 0.1, 0.6])] = np.nan
    signal[time_s % 1 > random.choice([0.2, 0.7, 1, 1])] = np.nan
    assert np.array_equal(np.isfinite(clean(signal, rate_hz)), np.isfinite(signal))


def test_real_signals_meet_the_targets(shared):
    time_s = times(60, 1000)
    for kind in ("ecg", "emg"):
        signal = np.load(shared / "recordings" / f"clean_{kind}_1000.npy").astype(float)
        assert np.array_equal(clean(signal, 1000), signal)
        for wander, least_db in ((False, 48), (True, 40)):
            done = cleaned(signal + hum(time_s, signal, 50.2, wander=wander), 1000)
            assert done.orders == (1, 3)
            assert snr_db(done.samples, signal) > least_db


def test_a_notch_is_tuned_to_the_mains_that_is_found():
    signal = ecg(time_s := times(10))
    noisy = signal + hum(time_s, signal, 60)
    expected = lfilter(*iirnotch(60, 20, fs=500), noisy)
    assert clean(noisy, 500, "notch")[1500:] == pytest.approx(expected[1500:], abs=1e-6)


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_keeps_gaps_and_leaves_its_input_alone(name):
    signal = ecg(time_s := times(4))
    noisy = signal + hum(time_s, signal)
    noisy[700:750] = np.nan
    noisy.flags.writeable = False
    reference = hum(time_s, signal) if FILTERS[name].needs_reference else None
    output = humbench.clean(noisy, 500, filter=name, noise_reference=reference)
    assert np.array_equal(np.isnan(output), np.isnan(noisy))
    assert np.array_equal(output, noisy, equal_nan=True) == (name == "raw")


def test_integers_lists_and_masks_are_taken():
    signal = 1000 * ecg(time_s := times(4))
    counts = np.round(signal + hum(time_s, signal)).astype(np.int16)
    assert np.array_equal(clean(counts, 500), clean(counts.tolist(), 500))
    assert snr_db(clean(counts, 500), signal) > 40
    assert np.array_equal(np.isnan(clean(np.ma.array(counts, mask=time_s > 3), 500)), time_s > 3)


@pytest.mark.parametrize(
    ("signal", "rate_hz", "name", "why"),
    [
        (ecg(times(5, 100)), 100, "tracking", "half the rate"),
        (ecg(times(5)), 500, "notch", "no hum was found"),
        (np.full(900, np.nan), 500, "tracking", "all gaps"),
    ],
)
def test_what_cannot_be_filtered_comes_back_with_a_warning(signal, rate_hz, name, why):
    with pytest.warns(UserWarning, match=why):
        assert np.array_equal(clean(signal, rate_hz, name), signal, equal_nan=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"array": []}, "empty"),
        ({"array": np.ones((2, 900))}, "one channel"),
        ({"array": [[1], [1, 2]]}, "unequal"),
        ({"array": ["1"]}, "real numbers"),
        ({"array": [1j]}, "real numbers"),
        ({"array": [0, np.nan, -np.inf]}, "infinite at index 2"),
        ({"array": np.ones(100)}, "lasts 0.2 s.* 0.5 s"),
        ({"rate_hz": 0}, "rate_hz is 0"),
        ({"mains_hz": np.nan}, "mains of nan"),
        ({"filter": "traking"}, "did you mean 'tracking'"),
        ({"filter": "nlms"}, "needs a noise reference"),
        ({"noise_reference": np.ones(900)}, "takes no noise reference"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        clean(**{"array": np.ones(900), "rate_hz": 500, **change})


@pytest.mark.parametrize("rate_hz", [250, 500, 2000])
@pytest.mark.parametrize("kind", ["step", "pop", "rail", "noisy rail", "gap"])
def test_a_moving_electrode_does_not_leak_into_the_hum(kind, rate_hz):
    random, time_s = np.random.default_rng(11), times(12, rate_hz)
    truth, mains = ecg(time_s), np.full(time_s.size, 0.05 + 0j)
    for moment_s, size, level in (
        (2.5, 2, 0.09j),
        (3.1, -1, 0.03),
        (6.72, 3, 0.06),
        (9.3, -2, 0.1),
    ):
        since_s = np.maximum(time_s - moment_s, 0)
        risen = np.minimum(since_s / 0.02, 1)
        truth += size * risen * (1 if kind in ("step", "gap") else np.exp(-since_s / 0.3))
        mains += risen * (level - mains)
        truth[(since_s > 0) & (since_s < 0.1) & (kind == "gap")] = np.nan
    recorded = truth + (mains * np.exp(2j * np.pi * 50.04 * time_s)).real
    if "rail" in kind:
        noise = (kind == "noisy rail") * 0.001 * random.standard_normal(time_s.size)
        recorded, truth = (np.clip(each, -1.5, 1.5) + noise for each in (recorded, truth))
    error = np.abs(clean(recorded, rate_hz) - truth)
    notched = filtfilt(*iirnotch(50, 30, fs=rate_hz), np.nan_to_num(recorded))
    assert np.nanmax(error) < min(0.1, 1.5 * np.nanmax(np.abs(notched - truth)[rate_hz:-rate_hz]))
    assert np.sqrt(np.nanmean(error**2)) < 0.004


def moved(rate_hz, *changes):
    """An ECG with and without hum. Each change is a time, a jump of the baseline and a new hum."""
    time_s = times(12, rate_hz)
    truth = ecg(time_s) + 0.005 * np.random.default_rng(5).standard_normal(time_s.size)
    mains = np.full(time_s.size, 0.1 + 0j)
    for moment_s, size, level in changes:
        truth[time_s >= moment_s] += size
        mains[time_s >= moment_s] = level
    return truth + (mains * np.exp(2j * np.pi * 50.04 * time_s)).real, truth


@pytest.mark.parametrize("rate_hz", [250, 1000, 8000])
@pytest.mark.parametrize("apart_s", [0.08, 0.12])
def test_a_brief_hum_between_two_changes_is_followed(rate_hz, apart_s):
    recorded, truth = moved(rate_hz, (5.3, 1, 0.1j), (5.3 + apart_s, -2, 0.08 - 0.06j))
    between = slice(round(5.31 * rate_hz), round((5.29 + apart_s) * rate_hz))
    notched = filtfilt(*iirnotch(50, 30, fs=rate_hz), recorded)
    ours, notchs = (np.abs(x - truth)[between].max() for x in (clean(recorded, rate_hz), notched))
    assert ours < notchs / 2


def test_the_hum_changes_with_a_pop_and_not_in_the_beat_or_the_noise_after_it():
    time_s = times(6, 250)
    since_s = np.maximum(time_s - 3.2, 0)
    risen, change = np.minimum(since_s / 0.02, 1), 0.04 + 0.03j
    mains = ((0.06 + risen * change) * np.exp(2j * np.pi * 50.04 * time_s)).real
    for seed in range(8):
        burst, noise = (np.random.default_rng(seed + n).standard_normal(1500) for n in (0, 9))
        truth = heartbeats(time_s, 3.245 + 0.8 * np.arange(-4, 5)) + 0.008 * noise
        truth += risen * (0.04 * burst * np.exp(-since_s / 0.3) - 1.5 * np.exp(-since_s / 0.1))
        assert np.abs(clean(truth + mains, 250) - truth)[since_s > 0.04].max() < abs(change) / 5


@pytest.mark.parametrize("seed", [738, 3318, 4050])
def test_a_hum_that_hides_between_two_jumps_is_not_made_larger(seed):
    case = disturbed(seed, "steps")
    assert case.peak_error(clean(case.recorded, case.rate_hz)) <= case.hum_peak


def test_a_hum_too_faint_to_show_its_steps_is_still_guarded_at_a_jump():
    case = disturbed(291, "steps")
    assert case.peak_error(clean(case.recorded, case.rate_hz)) <= case.hum_peak


@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_the_tip_of_a_beat_that_rises_from_a_rail_loses_the_hum_that_follows(rate_hz):
    time_s = times(8, rate_hz)
    since_s = np.maximum(time_s - 4, 0)
    truth = heartbeats(time_s, 4.33 + 0.8 * np.arange(-5, 5))
    truth -= 8 * (since_s > 0) * np.exp(-since_s / 0.35)
    mains = (np.where(since_s > 0, 0.1j, 0.05) * np.exp(2j * np.pi * 50.03 * time_s)).real
    recorded, apex = (truth + mains).clip(-2.5), np.abs(time_s - 4.33) < 0.005
    assert recorded[apex].min() > recorded[round(4.38 * rate_hz)] == -2.5
    assert np.abs(clean(recorded, rate_hz) - truth)[apex].max() < 0.02


def test_a_glimpse_between_two_brief_rails_is_left_as_it_is():
    recorded, _ = moved(500, (5.3, 9, 0.1j), (5.35, -9, -0.1), (5.37, 9, 0.1), (5.42, -9, 0.1))
    recorded, glimpse = recorded.clip(-2.5, 2.5), slice(2676, 2685)
    assert np.array_equal(clean(recorded, 500)[glimpse], recorded[glimpse])


@pytest.mark.parametrize("seed", [400792, 500413, 500494])
def test_a_heartbeat_beside_a_pop_is_not_taken_for_another_movement(seed):
    case = disturbed(seed, "pops")
    notched = filtfilt(*iirnotch(case.mains_hz, 30, fs=case.rate_hz), case.recorded)
    ours = case.qrs_error_percent(clean(case.recorded, case.rate_hz))
    assert ours < case.qrs_error_percent(notched)
