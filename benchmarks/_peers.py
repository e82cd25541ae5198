"""Other libraries' ways to remove hum, each with the settings among which a user could choose."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module

import numpy as np
from scipy.signal import filtfilt, iirnotch

from humbench_core.arrays import Floats

Method = Callable[[Floats], Floats]


def notches(signal: Floats, rate_hz: float, lines_hz: Sequence[float], q: float = 30) -> Floats:
    for line_hz in lines_hz:
        signal = filtfilt(*iirnotch(line_hz, q, fs=rate_hz), signal)
    return signal


def peers(
    rate_hz: float, nominal_hz: float, true_hz: float, orders: Sequence[int]
) -> dict[str, list[Method]]:
    """Each peer's settings. They are told the hum's mean frequency and its harmonics."""
    notch_filter = partial(import_module("mne.filter").notch_filter, Fs=rate_hz, verbose="error")
    signal_filter = import_module("neurokit2").signal_filter
    lines_hz = true_hz * np.array(orders)
    return {
        "scipy iirnotch": [
            partial(notches, rate_hz=rate_hz, lines_hz=[*lines_hz], q=q)
            for q in (3, 10, 30, 60, 100, 300, 1000)
        ],
        "MNE FIR": [
            partial(notch_filter, freqs=lines_hz, notch_widths=width_hz, trans_bandwidth=edge_hz)
            for width_hz in (0.02, 0.25, 1.0)
            for edge_hz in (0.25, 0.5, 1.0, 4.0)
        ],
        "MNE spectrum_fit": [
            partial(notch_filter, freqs=lines_hz, method="spectrum_fit", filter_length=length)
            for length in ("1s", "2s", "5s", "10s")
        ],
        "NeuroKit2 powerline": [
            partial(
                signal_filter,
                sampling_rate=int(rate_hz),
                method="powerline",
                powerline=int(nominal_hz),
            )
        ],
    }
