"""Beat matching against wfdb's, and the detector against annotations that others made."""

import numpy as np
import pytest
from wfdb.processing import compare_annotations

from humbench_core.dsp.beat_matching import matched_beats, rate_errors_bpm
from humbench_core.dsp.beats import r_peak_times_s
from humbench_core.signals.annotations import read_beats_s


@pytest.mark.parametrize("seed", range(20))
def test_as_many_beats_match_as_by_wfdb(seed):
    random = np.random.default_rng(seed)
    true = np.cumsum(random.integers(110, 500, 300))
    kept = true[random.random(300) > 0.1]
    found = np.unique(
        [*(kept + random.integers(-70, 71, len(kept))), *random.integers(0, true[-1], 40)]
    )
    # Its window leaves out its end, and 150 ms is 54 samples.
    theirs = compare_annotations(true, found, 55)
    assert len(matched_beats(true / 360, found / 360)) == theirs.tp


def test_the_window_includes_its_end_and_a_beat_has_one_partner():
    true = np.array([1.0, 2.0, 3.0])
    assert matched_beats(true, np.array([1.15, 2.151, 2.9, 3.05])) == [(0, 0), (2, 3)]
    assert matched_beats(true, np.empty(0)) == []


def test_one_lost_beat_in_ten_seconds_is_an_error_of_six_a_minute():
    true = np.arange(33.0)
    assert rate_errors_bpm(true, np.delete(true, 16) + 0.1) == pytest.approx([0, -6, 0])
    assert rate_errors_bpm(true, np.empty(0)) == [-60, -60, -60]


def test_the_whole_of_record_100(shared):
    import wfdb

    record = wfdb.rdrecord(str(shared / "recordings/100"))
    true = read_beats_s(shared / "recordings/100.atr", record.fs)
    found = r_peak_times_s(record.p_signal[:, 0], record.fs)
    right = len(matched_beats(true, found))
    assert len(true) == 2273
    assert min(right / len(true), right / len(found)) >= 0.995


@pytest.mark.parametrize(("name", "bpm"), [("aami3a", 80), ("aami3b", 60)])
def test_the_aami_bigeminies_have_their_stated_rates(shared, name, bpm):
    found = r_peak_times_s(np.loadtxt(shared / f"recordings/{name}.csv"), 720)
    assert 60 / np.diff(found).mean() == pytest.approx(bpm, abs=2)
