"""A device's own samples: their gaps, their clock, and the same on another clock."""

import math
from fractions import Fraction
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.dsp.resample import EDGE_SAMPLES, resample

_KAISER = ("kaiser", 13.5)
_SLIP_BLOCK_S, _LONGEST_SLIP_S = 0.2, 0.3
_CLOSE_MISFIT, _LEAST_SLIP, _SLIP_SIGMAS = 0.25, 0.45, 6.0
# The rate is known this well beforehand, so a smaller shift over one period is no slip.
_CLEARLY_WORSE = 2.0
_CLOCK_DOUBT = 3e-4
_LEAST_DISTINCT_VALUES = 50


def in_their_places(
    rows: Floats, numbers: NDArray[np.int64], longest_gap: int
) -> tuple[Floats, NDArray[np.int64]]:
    """The samples where their numbers put them, with NaN for each that was lost.

    Also the place of each that came again. A longer gap, as after a restart, is cut short.
    """
    highest = np.maximum.accumulate(numbers)
    places = np.append(0, np.cumsum(np.minimum(np.diff(highest), longest_gap + 1)))
    fresh = np.append(True, np.diff(highest) > 0)
    placed = np.full((len(rows), places[-1] + 1), np.nan)
    placed[:, places[fresh]] = rows[:, fresh]
    return placed, places[~fresh]


def bridged(volts: Floats) -> Floats:
    """With a straight line across each gap. That is good enough to search in, not to measure."""
    if not (lost := np.isnan(volts)).any():
        return volts
    if lost.all():
        return np.zeros(len(volts))
    places = np.arange(len(volts))
    return np.asarray(np.interp(places, places[~lost], volts[~lost]))


def filled(volts: Floats, period: float) -> Floats | None:
    """With each gap taken from whole periods away. None if they are lost too, or out of reach."""
    lost = np.isnan(volts)
    sources: list[tuple[float, NDArray[np.bool_]]] = []
    left, places = lost.copy(), np.arange(len(volts))
    # Near a gap the interpolation is poor.
    poor = np.convolve(lost, np.ones(5), "same") > 0
    poor[:EDGE_SAMPLES] = poor[-EDGE_SAMPLES:] = True
    step = period * math.ceil(2 * EDGE_SAMPLES / period)
    for shift in (sign * n * step for n in range(1, 5) for sign in (1, -1)):
        there = places + round(shift)
        usable = left & (there >= 0) & (there < len(volts)) & ~poor.take(there, mode="clip")
        if usable.any():
            sources.append((shift, usable))
            left &= ~usable
    if left[EDGE_SAMPLES:-EDGE_SAMPLES].any():
        return None
    whole = bridged(volts).copy()
    for _ in range(3):
        for shift, usable in sources:
            whole[usable] = _later(whole, shift)[usable]
    return whole


def _later(volts: Floats, shift: float) -> Floats:
    """Each sample as it is `shift` samples on. Beyond the ends, the last one stands."""
    whole = math.floor(shift)
    taps = np.arange(-EDGE_SAMPLES + 1, EDGE_SAMPLES + 1) - (shift - whole)
    window = np.i0(_KAISER[1] * np.sqrt(1 - (taps / EDGE_SAMPLES) ** 2)) / np.i0(_KAISER[1])
    places = np.arange(-EDGE_SAMPLES + 1, len(volts) + EDGE_SAMPLES) + whole
    padded = volts.take(places, mode="clip") - volts.mean()
    return np.asarray(np.correlate(padded, np.sinc(taps) * window, "valid") + volts.mean())


def slipped_samples(volts: Floats, period: float, rate_hz: float) -> int:
    """How many samples were lost or repeated in a periodic signal that nothing counts.

    A stretch then matches the one a period later only when that is moved by so many samples.
    """
    steps, block = np.diff(volts), round(_SLIP_BLOCK_S * rate_hz)
    later, reach = _later(steps, period), round(_LONGEST_SLIP_S * rate_hz)
    last = len(steps) - math.ceil(period) - block
    moves: dict[int, tuple[float, float]] = {}
    for start in np.linspace(0, last, math.ceil(last / block) + 1).astype(int) if last > 0 else ():
        first = max(0, start - reach)
        theirs = later[first : start + reach + block]
        if found := _best_move(steps[start : start + block], theirs, start - first):
            moves[start] = found[0] + first - start, max(_LEAST_SLIP, _SLIP_SIGMAS * found[1])
    # A wrong rate moves all stretches alike, and a slip only some.
    usual = float(np.median([moved for moved, _ in moves.values()] or [0.0]))
    if abs(usual) > _CLOCK_DOUBT * period:  # In a short record, most of them may hold the slip.
        usual = 0.0
    slips = {
        start: max(1, round(abs(moved)))
        for start, (moved, doubt) in moves.items()
        if abs(moved) > doubt + _CLOCK_DOUBT * period or abs(moved - usual) > doubt
    }
    # Stretches that begin within a period of each other may show the same slip.
    total, until = 0, -1.0
    for start in slips:
        if start > until:
            until = start + period + block
            total += max(count for at, count in slips.items() if start <= at <= until)
    return total


def _best_move(ours: Floats, theirs: Floats, due: int) -> tuple[float, float] | None:
    """Where in `theirs` a stretch fits, and the standard uncertainty of that. None if nowhere well.

    Noise, or a converter's last bit, may match by chance, but never closely. A slow wave fits
    almost anywhere, so another place counts only if it is clearly better than the `due` one.
    """
    power = np.convolve(theirs**2, np.ones(len(ours)), "valid")
    misfits = power - 2 * np.correlate(theirs, ours, "valid") + ours @ ours
    at = int(np.argmin(misfits))
    close = misfits[at] < _CLOSE_MISFIT * (ours @ ours) and np.count_nonzero(ours) > len(ours) / 2
    distinct = at == due or due >= len(misfits) or misfits[due] > _CLEARLY_WORSE * misfits[at]
    if not (close and distinct and 0 < at < len(misfits) - 1):
        return None
    before, best, after = misfits[at - 1 : at + 2]
    curvature = (before - 2 * best + after) / 2
    sigma = math.sqrt(max(0.0, best) / len(ours) / curvature)
    return at + float(before - after) / (4 * curvature), sigma


def refined_period(volts: Floats, period: float) -> tuple[float, float]:
    """The period in samples, from one that is nearly right, and its relative uncertainty."""
    steps = np.diff(volts)
    times = max(1, int(len(steps) / 2 / period))
    lag = times * period
    inside = slice(EDGE_SAMPLES, len(steps) - math.ceil(lag) - EDGE_SAMPLES)
    if inside.stop - inside.start < EDGE_SAMPLES:
        return period, math.inf
    for _ in range(
        3
    ):  # Gauss-Newton. The slope is from both periods, so that their noise is apart.
        misfit = (_later(steps, lag) - steps)[inside]
        ours, theirs = (
            (_later(steps, at + 0.05) - _later(steps, at - 0.05))[inside] / 0.1 for at in (0, lag)
        )
        if not (weight := float(ours @ theirs)) > 0:
            return period, math.inf
        slope = (ours + theirs) / 2
        lag -= float(np.clip(slope @ misfit / weight, -0.5, 0.5))
    return lag / times, float(misfit.std() * np.linalg.norm(slope)) / weight / lag


def at_rate(volts: Floats, from_hz: float, to_hz: float) -> Floats:
    """Resampled by any ratio. Within `EDGE_SAMPLES` of each end, at the lower rate, it is rough."""
    from scipy import signal  # Slow to import, and only a digital sensor needs it.

    ratio = next(
        near
        for most in (1, 4, 16, 64, 1024)
        if (near := Fraction(to_hz / from_hz).limit_denominator(most))
        and abs(near * from_hz / to_hz - 1) < 0.009
    )
    up, down, mean = ratio.numerator, ratio.denominator, float(volts.mean())
    if up != down:
        taps = signal.firwin(
            2 * EDGE_SAMPLES * max(up, down) + 1, 1 / max(up, down), window=_KAISER
        )
        # Its stubs do not know that a window may be the taps themselves.
        window = cast("Any", taps)
        volts = signal.resample_poly(volts - mean, up, down, window=window, padtype="line") + mean
    return resample(volts, from_hz * up / down, to_hz)


def joined_straight(volts: Floats, from_hz: float, to_hz: float) -> Floats:
    places = np.arange(0, len(volts) - 1, from_hz / to_hz)
    return np.asarray(np.interp(places, np.arange(len(volts)), volts))


def best_match(longer: Floats, reference: Floats) -> tuple[int, float]:
    """Where `longer` is most like the reference, or most like it upside down, and the R there."""
    from scipy import signal

    ours, theirs = signal.detrend(longer), signal.detrend(reference)
    match = np.abs(signal.correlate(ours, theirs, "valid"))
    start = int(np.argmax(match))
    size = np.linalg.norm(ours[start : start + len(theirs)]) * np.linalg.norm(theirs)
    return start, float(match[start] / (size or math.inf))


def share_at_full_scale(volts: Floats) -> float:
    """The share of the samples at a converter's end, where far more lie than just inside it."""
    values, counts = np.unique(volts[~np.isnan(volts)], return_counts=True)
    if len(values) < _LEAST_DISTINCT_VALUES:
        return 0.0
    piled = (end[0] for end in (counts[:4], counts[:-5:-1]) if end[0] > 2 * end[1:].sum() + 3)
    return float(sum(piled) / len(volts))
