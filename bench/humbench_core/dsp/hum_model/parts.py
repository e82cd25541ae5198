"""Fits the hum in each part between steps, and joins the fits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from humbench_core.arrays import Complexes, Floats
from humbench_core.dsp.hum_model.interludes import with_interludes
from humbench_core.dsp.hum_model.model import Hum, Model
from humbench_core.dsp.hum_model.search import Lead, find_lead, orders_in_band
from humbench_core.dsp.hum_model.smoothing import Smoother
from humbench_core.dsp.hum_model.splice import spliced
from humbench_core.dsp.hum_model.steps import offsets_hz

# In frames: those this near a step may hold the hum of both sides, and how far off it may be.
_GUARD, _REACH = 3, 20
# The χ² that a curve must save over a steady hum, and the shortest part that is given one.
_CURVE_CHI2, _SHORTEST_CURVE_S = 30.0, 0.6
# A line that explains this much χ² can be fitted to 50 dB, which takes the full model.
_STRONG_CHI2 = 1e5
_FALSE_HARMONIC = 1e-4
# Parts that are this far apart say little about each other's hum.
_MEMORY_S = 5.0
# In an interlude: how many lines are fitted, and the least share by which each is expected to move.
_FREE_LINES, _LEAST_SWING = 2, 0.3


def hum_between_steps(
    signal: Floats, model: Model, lead: Lead, steps: Sequence[int], nominals_hz: Sequence[float]
) -> tuple[Floats, list[Hum]]:
    """The hum at each sample, and its lines. `model` has been fitted across the `steps`.

    A part is given a steady hum, which cannot run wild however little the part shows. It gets a
    model of its own only if it is long enough, and its hum clearly moves.
    """
    frames, known = model.frames, np.isfinite(signal)
    rate_hz, edges = frames.sample_rate_hz, [0, *steps, frames.centres.size]
    lines = model.lines([*orders_in_band(lead.fundamental_hz, rate_hz)] or [lead.order])
    for _, weights in lines.values():
        for step in steps:
            weights[max(0, step - _GUARD) : step + _GUARD] *= 1e-3
    leading, leading_weights = lines[lead.order]
    away_hz = offsets_hz(leading, leading_weights, frames.rate_hz, steps) / lead.order
    # The phase by which the mains gains on the frames' carrier.
    drift = np.cumsum(np.repeat(away_hz, np.diff(edges))) * 2 * np.pi / frames.rate_hz
    amplitudes = {
        order: found
        for order, (values, weights) in lines.items()
        if (found := _steady(values * np.exp(-1j * order * drift), weights, edges)) is not None
    }
    cuts = np.interp(np.array(edges) - 0.5, np.arange(drift.size), frames.centres)
    cuts = [0, *np.rint(cuts[1:-1]).clip(0, signal.size).astype(int).tolist(), signal.size]
    hum, found_lines, reach = np.zeros(signal.size), [], _REACH * frames.hop
    for part, (first, last) in enumerate(pairwise(edges)):
        start, stop = max(0, cuts[part] - reach), min(signal.size, cuts[part + 1] + reach)
        inside, mask = slice(first, last), known[start:stop].copy()
        if part:
            mask[: cuts[part] - start + (_GUARD - 1) * frames.hop] = False
        if part < len(steps):
            mask[max(0, cuts[part + 1] - start - (_GUARD - 1) * frames.hop) :] = False
        steadied = leading[inside] * np.exp(-1j * lead.order * drift[inside])
        own = None
        if _needs_a_curve(steadied, leading_weights[inside], frames.rate_hz) and mask.any():
            own = find_lead(signal[start:stop], mask, rate_hz, nominals_hz)
        if own:
            waveform, described = Model(signal[start:stop], mask, rate_hz, own, disturbed=True).fit(
                amplitudes
            )
        else:
            samples = np.arange(start, stop)
            phase = lead.fundamental_hz * samples + away_hz[part] * (
                samples - frames.centres[first]
            )
            phase = phase * 2 * np.pi / rate_hz + drift[first]
            waveform = np.zeros(samples.size)
            for order, each in amplitudes.items():
                waveform += abs(each[part]) * np.cos(order * phase + np.angle(each[part]))
            line_hz = lead.fundamental_hz + float(away_hz[part])
            described = Hum(lead.nominal_hz, line_hz, tuple(amplitudes), int(mask.sum()))
        found_lines += [described] if described.orders and described.samples else []
        # The join may lie anywhere from the middle of the last part to the middle of this one.
        joined = slice(start, start)
        if part:
            joined = slice(
                max(start, (cuts[part - 1] + cuts[part]) // 2),
                min(cuts[part] + reach, (cuts[part] + cuts[part + 1]) // 2),
            )
            new = waveform[joined.start - start : joined.stop - start]
            hum[joined] = spliced(signal[joined], hum[joined], new, rate_hz / lead.fundamental_hz)
        hum[joined.stop : stop] = waveform[joined.stop - start :]
    samples = np.arange(signal.size)
    phase = lead.fundamental_hz * samples * 2 * np.pi / rate_hz
    phase += np.interp(samples, frames.centres, drift)
    usual, swings = _expected(amplitudes, phase, cuts, _MEMORY_S * rate_hz)
    cycle = rate_hz / lead.fundamental_hz
    return with_interludes(signal, hum, usual, swings, cycle, cuts[1:-1]), found_lines


def _expected(
    amplitudes: dict[int, Complexes], phase: Floats, cuts: Sequence[int], memory: float
) -> tuple[Floats, Complexes]:
    """The hum that a new part is likely to have, going by the parts around each sample.

    Also the carriers of the strongest lines, each scaled to how far its line may be from that.
    """
    samples, starts, stops = np.arange(phase.size), np.array(cuts[:-1]), np.array(cuts[1:])
    places = np.linspace(0, phase.size, 2 + round(4 * phase.size / memory))
    apart = np.maximum(starts - places[:, None], places[:, None] - stops).clip(0)
    weights = np.exp(-apart / memory)
    weights /= weights.sum(axis=1, keepdims=True)
    usual = np.zeros(phase.size)
    swings: list[Complexes] = []
    for order in sorted(amplitudes, key=lambda order: -np.abs(amplitudes[order]).sum()):
        mean, power = weights @ amplitudes[order], weights @ np.abs(amplitudes[order]) ** 2
        carrier = np.exp(1j * order * phase)
        usual += (np.interp(samples, places, mean) * carrier).real
        if len(swings) < _FREE_LINES:
            variance = (power - np.abs(mean) ** 2) / 2 + _LEAST_SWING**2 * power
            swings.append(np.interp(samples, places, np.sqrt(variance)) * carrier)
    return usual, np.array(swings).reshape(-1, phase.size)


def _steady(values: Complexes, weights: Floats, edges: Sequence[int]) -> Complexes | None:
    """One line's amplitude in each part, or None if noise explains them all.

    A part that shows little is drawn toward what the other parts show.
    """
    from scipy.special import chdtri

    precision = np.add.reduceat(weights, edges[:-1]) + 1e-300
    seen = np.add.reduceat(values * weights, edges[:-1]) / precision
    if np.abs(seen) ** 2 @ precision < chdtri(2 * seen.size, _FALSE_HARMONIC):
        return None
    trust = np.minimum(precision, np.median(precision))
    usual = seen @ trust / trust.sum()
    scatter = np.abs(seen - usual) ** 2 @ trust / trust.sum() / 2 + abs(usual) ** 2 / 20
    return np.asarray(usual + (seen - usual) * scatter * precision / (1 + scatter * precision))


def _needs_a_curve(values: Complexes, weights: Floats, rate_hz: float) -> bool:
    if np.count_nonzero(weights) < _SHORTEST_CURVE_S * rate_hz:
        return False
    mean = values @ weights / weights.sum()
    if abs(mean) ** 2 * weights.sum() > _STRONG_CHI2:
        return True
    misfit = float(np.abs(values - mean) ** 2 @ weights)
    return Smoother(values.size, rate_hz).envelope(values, weights)[1] + _CURVE_CHI2 < misfit
