"""Applies any filter to a recorded channel, which may have gaps, any rate and unknown mains."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from humbench_core.arrays import Floats, Samples
from humbench_core.dsp.checks import check_positive
from humbench_core.dsp.filters import FILTERS, tracking
from humbench_core.dsp.hum_model.baseband import bridged
from humbench_core.dsp.hum_model.model import Hum
from humbench_core.dsp.hum_model.search import MAINS_HZ, orders_in_band
from humbench_core.errors import InputError, suggest

MAINS_RANGE_HZ = (15.0, 1000.0)
_ALL_GAPS = "it is all gaps"


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A cleaned channel, and what was done to it.

    `mains_hz` is the nominal frequency that was removed, or None if none was. `line_hz` and
    `orders` are the mean fundamental and the lines that `tracking` found. `skipped` says why the
    channel could not be filtered, if it could not.
    """

    samples: Floats
    mains_hz: float | None = None
    line_hz: float | None = None
    orders: tuple[int, ...] = ()
    skipped: str = ""


def clean(
    array: ArrayLike,
    rate_hz: float,
    filter: str = "tracking",
    *,
    mains_hz: float | None = None,
    noise_reference: ArrayLike | None = None,
) -> Floats:
    """One channel less its mains hum: a new array of the same length and unit.

    Gaps are NaN, and stay so. With no `mains_hz`, 50 or 60 Hz is found from the signal.
    `noise_reference`, a channel of the hum alone, is for `nlms`. A channel that cannot be filtered
    comes back as it was, with a warning. Bad input raises `InputError`.
    """
    done = cleaned(array, rate_hz, filter, mains_hz=mains_hz, noise_reference=noise_reference)
    if done.skipped:
        warnings.warn(f"not filtered: {done.skipped}", stacklevel=2)
    return done.samples


def cleaned(
    array: ArrayLike,
    rate_hz: float,
    filter: str = "tracking",
    *,
    mains_hz: float | None = None,
    noise_reference: ArrayLike | None = None,
) -> Cleaned:
    """As `clean`, with what was found."""
    check_choice(filter, mains_hz, noise_reference is not None)
    check_positive(rate_hz=rate_hz)
    signal = _channel(array, "the signal")
    if filter == "raw":
        return Cleaned(signal.astype(np.float64))
    if np.isnan(np.fmax.reduce(signal)):
        return Cleaned(signal.astype(np.float64), skipped=_ALL_GAPS)
    lowest_hz = mains_hz or min(MAINS_HZ)
    if why := _too_slow(rate_hz, mains_hz):
        return Cleaned(signal.astype(np.float64), skipped=why)
    if filter == "tracking":
        return _tracked(signal, rate_hz, mains_hz)
    if mains_hz is None and FILTERS[filter].tuned:
        found = _tracked(signal, rate_hz, None)
        if found.mains_hz is None:
            return replace(found, skipped=f"no hum was found to tune {filter} to; name the mains")
        mains_hz = found.mains_hz
    reference = (
        None if noise_reference is None else _channel(noise_reference, "the noise reference")
    )
    if reference is not None:
        if np.isnan(reference).all():
            raise InputError("the noise reference is all gaps; give a channel that carries the hum")
        reference = _gapless(reference)
    samples = FILTERS[filter].apply(_gapless(signal), rate_hz, mains_hz or lowest_hz, reference)
    samples[np.isnan(signal)] = np.nan
    return Cleaned(samples, mains_hz if FILTERS[filter].tuned else None)


def check_choice(filter: str, mains_hz: float | None, has_reference: bool) -> None:
    """Refuse a filter and settings that could clean no signal."""
    if filter not in FILTERS:
        raise InputError(f"no filter {filter!r:.60}; {suggest(filter, FILTERS)}")
    low_hz, high_hz = MAINS_RANGE_HZ
    if mains_hz is not None and not low_hz <= mains_hz <= high_hz:
        raise InputError(f"a mains of {mains_hz:g} Hz is outside {low_hz:g} to {high_hz:g} Hz")
    if FILTERS[filter].needs_reference and not has_reference:
        raise InputError(f"{filter} needs a noise reference: a channel that carries the hum alone")
    if has_reference and not FILTERS[filter].needs_reference:
        raise InputError(f"{filter} takes no noise reference; leave it out, or choose nlms")


def tracked_in_blocks(
    signal: Samples, rate_hz: float, mains_hz: float | None, write: Callable[[Floats], None]
) -> Cleaned:
    """As `cleaned` with `tracking`, but the samples go to `write`, and not into the result.

    Nothing is written of a channel that is skipped.
    """
    if why := _too_slow(rate_hz, mains_hz):
        return Cleaned(np.empty(0), skipped=why)
    blocks = (signal[piece] for piece in tracking.pieces(len(signal), rate_hz))
    if all(np.isnan(block).all() for block in blocks):
        return Cleaned(np.empty(0), skipped=_ALL_GAPS)
    _check_length(len(signal), rate_hz, mains_hz)
    return _summarised(np.empty(0), tracking.track(signal, rate_hz, mains_hz, write))


def _too_slow(rate_hz: float, mains_hz: float | None) -> str:
    lowest_hz = mains_hz or min(MAINS_HZ)
    if orders_in_band(lowest_hz, rate_hz):
        return ""
    return f"at {rate_hz:g} S/s, {lowest_hz:g} Hz is too near half the rate or above it"


def _check_length(samples: int, rate_hz: float, mains_hz: float | None) -> None:
    least_s = tracking.shortest_s(mains_hz or min(MAINS_HZ))
    if samples < round(least_s * rate_hz):
        raise InputError(
            f"the signal lasts {samples / rate_hz:.3g} s; finding its hum takes {least_s:.3g} s"
        )


def _tracked(signal: Floats, rate_hz: float, mains_hz: float | None) -> Cleaned:
    _check_length(signal.size, rate_hz, mains_hz)
    return _summarised(*tracking.tracked(signal, rate_hz, mains_hz))


def _summarised(samples: Floats, stretches: list[Hum]) -> Cleaned:
    if not stretches:
        return Cleaned(samples)
    votes: Counter[float] = Counter()
    for hum in stretches:
        votes[hum.nominal_hz] += hum.samples
    nominal_hz, total = votes.most_common(1)[0]
    agreeing = [hum for hum in stretches if hum.nominal_hz == nominal_hz]
    line_hz = sum(hum.fundamental_hz * hum.samples for hum in agreeing) / total
    orders = sorted({order for hum in agreeing for order in hum.orders})
    return Cleaned(samples, nominal_hz, line_hz, tuple(orders))


def _gapless(signal: Floats) -> Floats:
    return bridged(np.asarray(signal, dtype=np.float64), ~np.isnan(signal))


def _channel(array: ArrayLike, name: str) -> Floats:
    """Checked without a copy, so that a long record costs no memory here."""
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, np.ma.getdata(array))
    try:
        values = np.asarray(array)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length; give one channel") from None
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} holds {values.dtype.name}; give real numbers, and NaN for gaps")
    if values.ndim != 1:
        raise InputError(f"{name} has shape {values.shape}; give one channel, as a 1-D array")
    if values.size == 0:
        raise InputError(f"{name} is empty; give at least one sample")
    if np.isinf([np.fmin.reduce(values), np.fmax.reduce(values)]).any():
        raise InputError(f"{name} is infinite at index {np.isinf(values).argmax()}; make it NaN")
    return values
