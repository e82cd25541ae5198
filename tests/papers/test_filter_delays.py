"""Each filter's stated causality and delay, against its behaviour and against scipy."""

import numpy as np
import pytest
from scipy.signal import group_delay, iirnotch

from humbench_core.dsp.filters import FILTERS
from humbench_papers.filter_delays import filter_delays


@pytest.mark.parametrize("name", FILTERS)
def test_only_a_causal_filter_ignores_what_comes_later(name):
    """Once it has settled: `ambulatory` starts from the record's mean."""
    hum = np.sin(2 * np.pi * 50 / 600 * np.arange(12000))
    signal = hum + np.random.default_rng(1).normal(0, 0.1, 12000)
    changed = np.where(np.arange(12000) < 6000, signal, 3 * signal)
    before, after = (FILTERS[name].apply(x, 600, 50, hum)[4000:6000] for x in (signal, changed))
    assert np.allclose(before, after, atol=1e-6) == FILTERS[name].causal


def test_the_notchs_delay_is_scipys():
    (notch,) = (each for each in filter_delays() if each.filter == "notch")
    hz = np.arange(12, 300, 0.05)
    samples = group_delay(iirnotch(50, 20, 600), hz[np.abs(hz - 50) >= 1.25], fs=600)[1]
    assert notch.median_delay_ms == pytest.approx(np.median(samples) / 0.6, rel=0.02)
    assert notch.longest_delay_ms == pytest.approx(samples.max() / 0.6, rel=0.05)
