"""Follow the mains in frequency, phase and amplitude, and subtract it. See docs/cleaning.md."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from threadpoolctl import ThreadpoolController

from humbench_core.arrays import Floats, Samples
from humbench_core.dsp.checks import check_positive, check_rate
from humbench_core.dsp.hum_model.baseband import WINDOW_CYCLES
from humbench_core.dsp.hum_model.model import Hum
from humbench_core.dsp.hum_model.piece import hum_in
from humbench_core.dsp.hum_model.search import MAINS_HZ
from humbench_core.progress import report_progress

_MIN_CYCLES = 25
_PIECE_S = 60.0
_SHORTEST_PIECE_S = 8.0
_PIECE_SAMPLES = 2**20
_OVERLAP_S = 2.0
_libraries = cache(ThreadpoolController)


def pieces(samples: int, rate_hz: float) -> Iterator[slice]:
    """Parts of a record that overlap, of a length that does not grow with the record's."""
    longest = max(min(_PIECE_S * rate_hz, _PIECE_SAMPLES), _SHORTEST_PIECE_S * rate_hz)
    count, half = math.ceil(samples / longest), round(_OVERLAP_S * rate_hz / 2)
    for index in range(count):
        start, stop = index * samples // count, (index + 1) * samples // count
        yield slice(max(0, start - half), min(samples, stop + half))


def track(
    signal: Samples, rate_hz: float, mains_hz: float | None, write: Callable[[Floats], None]
) -> list[Hum]:
    """Hand `signal` less its hum to `write`, block by block. Returns each stretch's lines.

    With no `mains_hz` it looks near both 50 and 60 Hz. Gaps (NaN) stay where they are, and a
    piece with no hum comes back as it was.
    """
    nominals_hz = MAINS_HZ if mains_hz is None else (mains_hz,)
    found, shared = [], np.empty(0)
    for piece, following in pairwise([*pieces(len(signal), rate_hz), slice(len(signal), None)]):
        samples = np.asarray(signal[piece], dtype=np.float64)
        # The matrices are small: BLAS threads would take several times as long over them.
        with _libraries().limit(limits=1, user_api="blas"):
            hum, lines = hum_in(samples, rate_hz, nominals_hz)
        found += lines
        fade = np.cos(np.linspace(0, np.pi / 2, shared.size)) ** 2
        hum[: shared.size] += fade * (shared - hum[: shared.size])
        own = following.start - piece.start
        write(samples[:own] - hum[:own])
        shared = hum[own:]
        report_progress(piece.stop / len(signal))
    return found


def tracked(signal: Floats, rate_hz: float, mains_hz: float | None) -> tuple[Floats, list[Hum]]:
    """As `track`, into a new array."""
    cleaned, done = np.empty(signal.size), 0

    def write(block: Floats) -> None:
        nonlocal done
        cleaned[done : done + block.size] = block
        done += block.size

    return cleaned, track(signal, rate_hz, mains_hz, write)


def apply(signal: Floats, rate_hz: float, mains_hz: float) -> Floats:
    """`signal` less the hum within about 1 Hz of `mains_hz` and its harmonics, in its own unit."""
    _check(rate_hz, mains_hz)
    return tracked(signal, rate_hz, mains_hz)[0]


def settle_s(rate_hz: float, mains_hz: float) -> float:
    """It has no transient. This is half a window, over which each end is extrapolated."""
    _check(rate_hz, mains_hz)
    return WINDOW_CYCLES / 2 / mains_hz


def shortest_s(mains_hz: float) -> float:
    """The length that it takes to tell a hum from noise."""
    return _MIN_CYCLES / mains_hz


def _check(rate_hz: float, mains_hz: float) -> None:
    check_positive(mains_hz=mains_hz)
    check_rate(rate_hz, mains_hz, f"tracking {mains_hz:g} Hz")
