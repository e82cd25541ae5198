"""Samples that are lost where no counter shows it."""

import numpy as np
import pytest

from humbench_core.dsp.streams import slipped_samples


@pytest.mark.parametrize("hz", [0.67, 1, 2])
def test_a_slow_tone_in_noise_has_no_slips(hz):
    tone = np.sin(2 * np.pi * hz * np.arange(12_000) / 1000)
    noisy = tone + np.random.default_rng(1).normal(0, 5e-4, len(tone))
    assert slipped_samples(noisy, 1000 / hz, 1000) == 0


@pytest.mark.parametrize("lost", [1, 7, 120])
def test_a_slip_in_a_lively_loop_is_counted(lost):
    random = np.random.default_rng(1)
    loops = np.tile(np.convolve(random.normal(size=1500), np.hanning(6), "same"), 3)
    noisy = np.delete(loops, slice(2000, 2000 + lost)) + random.normal(0, 0.02, 4500 - lost)
    assert slipped_samples(noisy, 1500, 1000) == lost
