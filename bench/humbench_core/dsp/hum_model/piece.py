"""Fits the hum in one piece of a record, whatever gaps, clipping and steps it has."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.dsp.hum_model.baseband import bridged
from humbench_core.dsp.hum_model.model import Hum, Model
from humbench_core.dsp.hum_model.parts import hum_between_steps
from humbench_core.dsp.hum_model.search import find_lead
from humbench_core.dsp.hum_model.steps import find_steps, may_hide_steps

# Across a longer gap the phase is not to be trusted.
_LONG_GAP_S = 0.5
# An input that holds one value for this long is railed or unplugged, and has no hum to remove.
_STUCK_S = 0.1
# Its highest or lowest value is a rail if it stays there for this long, and for three samples.
_FLAT_RAIL_S, _RIPPLING_RAIL_S = 0.004, 0.04
# The most ripple on a rail, as a share of the signal's range.
_RIPPLE = 0.005
# The longest glimpse, and the shortest rail beside one: too long to be a crest of the hum.
_GLIMPSE_S, _LONG_RAIL_S = 0.08, 0.03
# How far a heartbeat's tip rises from a rail, as a share of the range, and how soon that rail ends.
_TIP_SHARE, _RAIL_AFTER_A_TIP_S = 1 / 3, 0.15
_FOLLOWING_CYCLES = 8


def runs(mask: NDArray[np.bool_], shortest: float = 1) -> list[tuple[int, int]]:
    """(start, stop) of every run of True that is at least so long."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()]


def hum_in(
    signal: Floats, rate_hz: float, nominals_hz: Sequence[float]
) -> tuple[Floats, list[Hum]]:
    """The hum at each sample, zero where there is none, and the lines of each stretch with some."""
    known, hum = np.isfinite(signal), np.zeros(signal.size)
    if not known.any():
        return hum, []
    rails = _rails(signal, rate_hz)
    for railed in rails.values():
        known &= ~railed
    for start, stop in runs(signal[1:] == signal[:-1], _STUCK_S * rate_hz):
        known[start : stop + 1] = False
    if not known.any() or not (span := np.ptp(signal[known])):
        return hum, []
    held = slice(int(known.argmax()), known.size - int(known[::-1].argmax()))
    scaled = np.where(known, (signal - signal[held.start]) / span, np.nan)
    waveform, found = _across_steps(scaled[held], rate_hz, nominals_hz)
    hum[held] = waveform * span
    if found:
        _settle_glimpses(hum, signal, known, rate_hz, max(found, key=lambda each: each.samples))
    kept = hum * known
    for side, railed in rails.items() if found else ():
        cycle = rate_hz / found[0].fundamental_hz
        kept = side * _under_rail(side * kept, side * hum, side * signal, known, railed, cycle)
    return kept, found


def _settle_glimpses(
    hum: Floats, signal: Floats, known: NDArray[np.bool_], rate_hz: float, lines: Hum
) -> None:
    """Set `hum` where the signal shows only briefly between two long rails or gaps.

    Such a glimpse cannot show which hum it has, so it is left alone. But a heartbeat's tip shows
    shortly before a rail ends, and has the hum that follows: another movement of the electrode
    would have swung further, or held the rail for longer.
    """
    hidden = [
        (start, stop)
        for start, stop in runs(~known, _LONG_RAIL_S * rate_hz)
        if stop - start >= _GLIMPSE_S * rate_hz or np.isfinite(signal[start:stop]).all()
    ]
    tip_height, cycle = _TIP_SHARE * np.ptp(signal[known]), rate_hz / lines.fundamental_hz
    for (_, start), (stop, end) in pairwise(hidden):
        if stop - start > _GLIMPSE_S * rate_hz:
            continue
        hum[start:stop] = 0
        following = np.arange(end, min(end + round(_FOLLOWING_CYCLES * cycle), signal.size))
        following = following[known[following]]
        if (
            np.abs(signal[start:stop] - signal[stop]).max() < tip_height
            and end - stop < _RAIL_AFTER_A_TIP_S * rate_hz
            and following.size > _FOLLOWING_CYCLES * cycle / 2
        ):
            radians = 2 * np.pi / cycle * np.outer(np.r_[start:stop, following], lines.orders)
            waves = np.hstack([np.cos(radians), np.sin(radians)])
            sizes = np.linalg.lstsq(waves[stop - start :], hum[following], rcond=1e-3)[0]
            hum[start:stop] = waves[: stop - start] @ sizes


def _rails(signal: Floats, rate_hz: float) -> dict[int, NDArray[np.bool_]]:
    """The samples on the lower rail (−1) and on the upper (1), if the signal meets them.

    A rail is flat, or has a ripple that is far below the signal's usual change.
    """
    low, high = float(np.nanmin(signal)), float(np.nanmax(signal))
    near = (signal <= low + _RIPPLE * (high - low)) | (signal >= high - _RIPPLE * (high - low))
    if not (near[2:] & near[1:-1] & near[:-2]).any():
        return {}
    changes = np.abs(np.diff(signal[:: max(1, round(rate_hz / 250))]))
    changes = changes[changes > 0]
    ripple = min(_RIPPLE * (high - low), float(np.median(changes)) / 2) if changes.size else 0.0
    rails = {}
    for side, inside in ((-1, signal - low), (1, high - signal)):
        if runs(inside == 0, max(3, _FLAT_RAIL_S * rate_hz)):
            rails[side] = inside == 0
        elif runs(inside <= ripple, max(3, _RIPPLING_RAIL_S * rate_hz)):
            rails[side] = inside <= ripple
    return rails


def _across_steps(
    signal: Floats, rate_hz: float, nominals_hz: Sequence[float]
) -> tuple[Floats, list[Hum]]:
    known = np.isfinite(signal)
    lead = find_lead(signal, known, rate_hz, nominals_hz)
    if lead is None:
        return np.zeros(signal.size), []
    model = Model(signal, known, rate_hz, lead)
    smooth, overall = model.fit()
    middles = [(start + stop) / 2 for start, stop in runs(~known, _LONG_GAP_S * rate_hz)]
    at_gaps = np.searchsorted(model.frames.centres, middles).tolist()
    baseline = model.frames.cycle_means(bridged(signal, known))
    line = model.leading_line()
    steps = find_steps(line, baseline, model.frames.rate_hz, at_gaps)
    if steps or may_hide_steps(line, baseline):
        return hum_between_steps(signal, model, lead, steps, nominals_hz)
    return smooth, [overall] if overall.orders else []


def _under_rail(
    kept: Floats,
    hum: Floats,
    signal: Floats,
    known: NDArray[np.bool_],
    railed: NDArray[np.bool_],
    cycle: float,
) -> Floats:
    """`kept`, corrected to the part of `hum` that a recording with an upper rail holds.

    Where only a crest of the hum touches the rail, the samples beside it show how much of the
    crest was recorded. Taking the hum out never moves a sample beyond the rail.
    """
    kept, crests = kept.copy(), railed.copy()
    for start, stop in runs(railed, cycle / 2):
        crests[start:stop] = False
    over = (signal - bridged(signal - hum, known))[crests]
    # If the samples beside it are further off than the hum explains, the signal itself is clipped.
    kept[crests] = np.clip(over, 0, np.maximum(hum[crests], 0)) * (over < 1.5 * hum[crests])
    return np.asarray(np.fmax(kept, signal - np.nanmax(signal)) * np.isfinite(signal))
