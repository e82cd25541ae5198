"""Finds a reference unit that is unlike the others, and would make a limit uselessly wide."""

from collections.abc import Sequence

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.records import Judged

# A unit is refused only if it is out by both: this many robust standard deviations, and so much
# that it matters. Five units may agree by chance, and two hum paths may cancel.
_SIGMAS = 12.0
_DECIBELS = {"gain": 2.0, "low_frequency_response": 2.0, "high_frequency_response": 2.0}
_HUM_DB, _CORRELATION, _RATIO = 12.0, 0.15, 2.0
_HUM = {"hum_level": 1, "harmonic_level": 1, "mains_rejection": -1, "common_mode_rejection": -1}


def robust_sigma(values: Floats) -> float:
    """The median absolute deviation, scaled to a normal distribution's standard deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def check_alike(name: str, readings: Sequence[tuple[str, Judged]]) -> None:
    """`readings` are each unit's of one measurement. Raises `InputError`, which names the unit."""
    values = np.array([measurement.value for _, measurement in readings])
    middle = float(np.median(values))
    if name in _HUM:
        off, matters = _HUM[name] * (values - middle), _HUM_DB
    elif name in _DECIBELS:
        off, matters = np.abs(values - middle), _DECIBELS[name]
    elif name in ("polarity", "correlation", "beat_correlation"):
        off, matters = np.sign(middle or 1) * (middle - values), _CORRELATION
    elif name.startswith("noise_") and middle > 0:
        off, matters = values - middle, (_RATIO - 1) * middle
    else:
        return
    sigma = robust_sigma(values)
    if off.max() > max(matters, _SIGMAS * sigma) or (name == "polarity" and np.ptp(values)):
        unit, m = readings[int(np.argmax(off))]
        conditions = ", ".join(map(str, m.conditions.values()))
        raise InputError(
            f"unit {unit} is not like the others: its {name} ({conditions}) is {m.value:.4g}, and"
            f" theirs about {middle:.4g}. Limits that hold it would pass bad units; leave it out"
        )
