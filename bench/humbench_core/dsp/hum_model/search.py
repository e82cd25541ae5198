"""Detects whether a mains line is present, and estimates its frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats
from humbench_core.dsp.hum_model.baseband import Frames, bridged
from humbench_core.dsp.hum_model.noise import BESIDE_HZ, local_power, power_beside

MAINS_HZ = (50.0, 60.0)
REACH_HZ = 1.25
HIGHEST_ORDER = 100
# A recorder's own notch may have taken the fundamental and left these.
_LEADING_ORDERS = 3
_FALSE_LEAD, _FALSE_HARMONIC = 1e-6, 1e-4
_OVER_NEIGHBOURS = 2.0
_SHORTEST_WINDOW_S = 2.0
_MIN_FRAMES = 12
# Any nearer to half the rate, and a line cannot be told from its mirror image.
_NYQUIST_MARGIN_HZ = 1.5


@dataclass(frozen=True)
class Lead:
    """The strongest of the low-order mains lines. The other lines take their phase from it."""

    nominal_hz: float
    fundamental_hz: float
    order: int
    amplitude: float


def orders_in_band(fundamental_hz: float, rate_hz: float) -> range:
    """The orders of the lines that this rate can hold."""
    highest = int((rate_hz / 2 - _NYQUIST_MARGIN_HZ) / fundamental_hz)
    return range(1, min(highest, HIGHEST_ORDER) + 1)


def find_lead(
    signal: Floats, known: NDArray[np.bool_], rate_hz: float, nominals_hz: Sequence[float]
) -> Lead | None:
    """The strongest line that belongs to a mains near one of these frequencies, if any does."""
    candidates, filled = [], bridged(signal, known)
    for nominal_hz in nominals_hz:
        frames = Frames(known, rate_hz, nominal_hz)
        orders = orders_in_band(nominal_hz, rate_hz)[:_LEADING_ORDERS]
        if not orders or (valid := np.count_nonzero(frames.valid)) < _MIN_FRAMES:
            continue
        rows = frames.demodulate(filled, nominal_hz * np.array(orders))
        for order, row in zip(orders, rows, strict=True):
            rms = math.sqrt(np.vdot(row, row).real / valid)
            candidates.append((rms, nominal_hz, order, row, frames))
    best = None
    for rms, nominal_hz, order, row, frames in sorted(candidates, key=lambda each: -each[0]):
        # No line is stronger than all that its frames hold.
        if best and best.amplitude >= rms:
            break
        turns = 2j * np.pi * frames.centres / rate_hz
        values = row * np.exp(-turns * order * nominal_hz)
        power = local_power(values, frames)
        offset_hz = line_offset_hz(values, power, frames, order * REACH_HZ, locked=False)
        if offset_hz is not None:
            amplitude = _amplitude(values * np.exp(-turns * offset_hz), frames)
            if best is None or amplitude > best.amplitude:
                best = Lead(nominal_hz, nominal_hz + offset_hz / order, order, amplitude)
    return best


def line_offset_hz(
    values: Complexes, power: Floats, frames: Frames, reach_hz: float, locked: bool
) -> float | None:
    """How far from 0 Hz a line stands, or None if noise could explain every peak within reach.

    Each frame is scaled by the `power` first, so that no beat or burst makes a peak. The whole
    stretch shows a faint line, and ever shorter parts of it one that wanders or comes and goes.
    A line that is `locked` to the phase of a known hum needs less proof.
    """
    from scipy.fft import fft, fftfreq, next_fast_len

    even = (values / np.sqrt(power)).astype(np.complex64)
    count, valid = even.size, np.count_nonzero(frames.valid)
    false_alarm = _FALSE_HARMONIC if locked else _FALSE_LEAD
    length, floor, bins = count, 0.0, 1.0
    while True:
        parts = np.lib.stride_tricks.sliding_window_view(even, length)
        parts = parts[np.linspace(0, count - length, 2 * (count // length) - 1).astype(np.intp)]
        size = next_fast_len(max(2 * length, 1024 if length == count else 0))
        offsets_hz = fftfreq(size, 1 / frames.rate_hz)
        # The bins just out of reach tell a peak from the skirt of a tone further off.
        near = np.flatnonzero(np.abs(offsets_hz) <= reach_hz + 2 * frames.rate_hz / length)
        whole = fft(parts, size)
        spectra = whole[:, near]
        part, column = np.unravel_index(np.argmax(np.abs(spectra)), spectra.shape)
        peak, offset_hz = complex(spectra[part, column]), float(offsets_hz[near[column]])
        if length == count:
            turned = even * np.exp(-2j * np.pi * offset_hz / frames.rate_hz * np.arange(count))
            floor, bins = power_beside((turned - peak / valid) * frames.valid, frames.rate_hz)
        # The tail of the F distribution, since the floor is itself an estimate.
        trials = len(parts) * (1 + 4 * reach_hz * length / frames.rate_hz)
        ratio = max(bins, 1) * math.expm1(math.log(trials / false_alarm) / max(bins, 1))
        clear = abs(peak) ** 2 > ratio * floor * min(length / valid, 1)
        if clear and (locked or _stands_alone(whole[part], offsets_hz - offset_hz, abs(peak))):
            inside = abs(offset_hz) <= reach_hz + frames.rate_hz / length / 2
            return offset_hz if inside else None
        length //= 4
        if length < _SHORTEST_WINDOW_S * frames.rate_hz:
            return None


def _stands_alone(spectrum: NDArray[np.complex64], away_hz: Floats, peak: float) -> bool:
    """A very regular heartbeat has a line near the mains too, but its like on both sides of it."""
    below, above = (
        np.abs(spectrum[(hz >= BESIDE_HZ[0]) & (hz <= BESIDE_HZ[1])]).max()
        for hz in (away_hz, -away_hz)
    )
    return peak > _OVER_NEIGHBOURS * math.sqrt(float(below) * float(above))


def _amplitude(values: Complexes, frames: Frames) -> float:
    """The rms of half-second means, which a wandering phase does not cancel."""
    starts = np.arange(0, values.size, max(1, round(frames.rate_hz / 2)))
    counts = np.add.reduceat(frames.valid.astype(np.float64), starts)
    sums = np.add.reduceat(values, starts)
    return math.sqrt(np.sum(np.abs(sums) ** 2 / np.maximum(counts, 1)) / counts.sum())
