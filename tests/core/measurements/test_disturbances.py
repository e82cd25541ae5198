"""What counts as proof that a sensor was shaken, or stepped."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from humbench_core.measurements.capture import Capture, Gain
from humbench_core.measurements.motion import motion_artifact, shows_shaking, step_recovery

RATE = 2000
TIME = np.arange(9 * RATE) / RATE


def capture(added_v, seed):
    """With 5 µV of noise, at a gain of 100."""
    noise = np.random.default_rng(seed).normal(0, 5e-6, (2, len(TIME)))
    return Capture(
        name=str(seed),
        conditions={},
        rate_hz=RATE,
        sensor=100 * (added_v + noise[0]),
        reference=noise[1],
        monitor=None,
        mains_hz=50,
        highest_harmonic=3,
        drive=None,
        gain=Gain(100, 0.007),
    )


def sine(hz):
    return np.sin(2 * np.pi * hz * TIME)


BRUSHES = sosfilt(
    butter(4, 150, "high", fs=RATE, output="sos"), np.random.default_rng(0).normal(size=len(TIME))
)
DISTURBANCES = {
    "a slow sway": (5e-5 * sine(0.5), True),
    "a shaker at 3 Hz": (2e-5 * sine(3), True),
    "a shaker at 25 Hz": (2e-5 * sine(25), True),
    "a tap every two seconds": (1e-4 * np.exp(-(TIME % 2) / 0.05), True),
    "a motor's brushes": (5e-5 * BRUSHES, False),
    "a motor driver's whine": (1e-4 * sine(430), False),
    "a motor's hum": (1e-4 * sine(50), False),
    "one burst from the room": (1e-4 * sine(7) * (abs(TIME - 4) < 0.5), False),
    "a shaker that stops": (1e-4 * sine(3) * (TIME < 5), False),
    "a drifting baseline": (2e-5 * TIME, False),
}


@pytest.mark.parametrize(("added_v", "is_shaking"), DISTURBANCES.values(), ids=DISTURBANCES)
def test_only_lasting_movement_proves_shaking(added_v, is_shaking):
    shaken, still = capture(added_v, 1), capture(0, 2)
    assert shows_shaking(shaken, still) == is_shaking
    assert motion_artifact(shaken, still).resolved == is_shaking


def test_a_step_recovers_when_its_exponential_says():
    found = step_recovery(capture(0.01 * np.exp(-TIME), 1), capture(0, 2), within_mv=0.5)
    assert (found.resolved, found.value) == (True, pytest.approx(np.log(20), abs=0.03))


def test_a_baseline_that_wanders_off_later_is_no_step():
    wander_v = 1e-3 * np.exp(-(((TIME - 3) / 0.7) ** 2))
    assert not step_recovery(capture(wander_v, 1), capture(0, 2), within_mv=0.5).resolved
