"""Models the hum in a stretch without steps: one shared phase, and an envelope per line."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats
from humbench_core.dsp.hum_model.baseband import Frames, bridged
from humbench_core.dsp.hum_model.noise import local_power, wary, weights_for
from humbench_core.dsp.hum_model.search import Lead, line_offset_hz, orders_in_band
from humbench_core.dsp.hum_model.smoothing import Smoother, SmoothFit

# How far from its multiple of the fundamental a harmonic may seem to be.
_LOCK_HZ = 0.1
_EXTRA_PASSES = 4
_MAX_SWELL = 1.1
# A harmonic's power over a frame's noise at the leading line, above which it is worth a refit.
_STRONG = 1e4
# The most of a wandering line that shows at other orders until it has been subtracted.
_LEAKAGE = 3e-3
# Where a line's noise is read, in orders from it: at nulls of the window, clear of any hum.
_BETWEEN = (-0.5, 0.5, 1.5)
# The power over so few frames is itself noisy, so it is taken with this margin.
_BRIEF_FRAMES, _BRIEF_MARGIN = 3, 1.5


@dataclass(frozen=True)
class Hum:
    """The lines found in a stretch of `samples`, and their mean fundamental."""

    nominal_hz: float
    fundamental_hz: float
    orders: tuple[int, ...]
    samples: int


class Model:
    """hum(t) = Re Σ envelope[k](t)·exp(j·k·phase(t)), over the harmonic orders k that are present.

    The fit is iterative, and each pass fits the residual of the one before. That corrects the
    window's droop, the leakage between lines and the error from interpolating across a gap.
    A `disturbed` stretch lies beside a step, where bursts of noise are to be expected.
    """

    def __init__(
        self,
        signal: Floats,
        known: NDArray[np.bool_],
        rate_hz: float,
        lead: Lead,
        disturbed: bool = False,
    ):
        self._disturbed = disturbed
        self._signal, self._known, self._lead = signal, known, lead
        self._frames = Frames(known, rate_hz, lead.fundamental_hz)
        self._smoother = Smoother(self._frames.centres.size, self._frames.rate_hz)
        self._radians_a_sample = 2 * np.pi * lead.fundamental_hz / rate_hz
        self._drift = np.zeros(self._frames.centres.size)
        self._envelopes: dict[int, Complexes] = {}
        self._penalty = 0.0
        # For each order, the latest frames from between the lines, and the course of their power.
        self._noise: dict[int, tuple[list[Complexes], Floats]] = {}
        self._leading: tuple[Complexes, Floats]

    @property
    def frames(self) -> Frames:
        return self._frames

    def leading_line(self) -> SmoothFit:
        """After `fit`: the leading line's frames against a steady carrier, and the curve found."""
        (values, weights), order = self._leading, self._lead.order
        curve = self._envelopes[order] * np.exp(1j * order * self._drift)
        return SmoothFit(values, self._keen(order, weights), curve, self._penalty)

    def lines(self, orders: list[int]) -> dict[int, tuple[Complexes, Floats]]:
        """After `fit`: each order's frames against a steady carrier, and their weights."""
        return {
            order: (
                values * np.exp(1j * order * self._drift),
                self._keen(order, weights_for(values, power, self._frames, self._smoother)),
            )
            for order, (values, power) in self._observe(orders).items()
        }

    def _keen(self, order: int, weights: Floats) -> Floats:
        """Weights that recover quickly after a jump, so that a brief part is not blind."""
        rows, power = self._noise[order]
        brief = np.sum([local_power(row, self._frames, _BRIEF_FRAMES) for row in rows], axis=0)
        return wary(weights * np.maximum(1, power / (_BRIEF_MARGIN * brief)))

    def fit(self, expected: Collection[int] = ()) -> tuple[Floats, Hum]:
        """The hum at every sample, known or not, and what it is made of.

        The `expected` orders are known to be in the record, so they need less proof here.
        """
        lead, frames = self._lead, self._frames
        self._fit_leading()
        self._fit_leading()
        in_band = orders_in_band(lead.fundamental_hz, frames.sample_rate_hz)
        waiting = [order for order in in_band if order != lead.order]
        while waiting:
            waiting = self._fit_harmonics(waiting, expected)
        for _ in range(self._passes_needed()):
            self._fit_leading()
            self._fit_harmonics(self._harmonics, expected)
        weights = self._leading[1] * np.abs(self._envelopes[lead.order]) ** 2 + 1e-300
        time = frames.centres - np.average(frames.centres, weights=weights)
        slope = (time * self._drift) @ weights / (time**2 @ weights)
        return self._waveform(), Hum(
            lead.nominal_hz,
            float((self._radians_a_sample + slope) * frames.sample_rate_hz / (2 * np.pi)),
            tuple(sorted(order for order, envelope in self._envelopes.items() if envelope.any())),
            int(np.count_nonzero(self._known)),
        )

    @property
    def _harmonics(self) -> list[int]:
        return [order for order in self._envelopes if order != self._lead.order]

    def _passes_needed(self) -> int:
        highest_hz = max(self._envelopes) * self._lead.fundamental_hz
        mirrored = 2 * highest_hz + self._lead.fundamental_hz > self._frames.sample_rate_hz
        if mirrored or not self._known.all():
            return _EXTRA_PASSES
        weights = self._leading[1]
        powers = (np.mean(weights * np.abs(self._envelopes[k]) ** 2) for k in self._harmonics)
        return int(max(powers, default=0) > _STRONG)

    def _observe(self, orders: list[int]) -> dict[int, tuple[Complexes, Floats]]:
        """Each line's envelope as the data has it, and the course of the power around it."""
        frames = self._frames
        left = self._signal - self._waveform() if self._envelopes else self._signal
        between = sorted({order + away for order in orders for away in _BETWEEN})
        lines_hz = self._lead.fundamental_hz * np.array([*orders, *between])
        # An order that aliases to 0 Hz would fall in the null that is kept for the offset.
        lines_hz = np.minimum(lines_hz, frames.sample_rate_hz / 2)
        rows = frames.demodulate(bridged(left, self._known), lines_hz)
        noises = dict(zip(between, rows[len(orders) :], strict=True))
        powers = {place: local_power(row, frames) for place, row in noises.items()}
        for order in orders:
            places = [order + away for away in _BETWEEN]
            power = np.sum([powers[place] for place in places], axis=0)
            self._noise[order] = [noises[place] for place in places], power
        back = np.exp(-1j * (self._radians_a_sample * frames.centres + self._drift))
        return {
            order: (
                row * back**order + self._envelopes.get(order, 0) * frames.valid,
                self._noise[order][1],
            )
            for order, row in zip(orders, rows, strict=False)
        }

    def _fit_leading(self) -> None:
        """Fit the phase and the envelope of the leading line. The first call only guesses."""
        order, smoother = self._lead.order, self._smoother
        values, power = self._observe([order])[order]
        weights = weights_for(values, power, self._frames, smoother)
        weights = wary(weights) if self._disturbed else weights
        self._leading = values * np.exp(1j * order * self._drift), weights
        if order not in self._envelopes:
            self._envelopes[order] = smoother.envelope(values, weights)[0]
            return
        guess = self._envelopes[order]
        square = np.abs(guess) ** 2
        # One Gauss-Newton step. A phase needs far fewer knots than its sine and cosine do.
        error = (values * guess.conj()).imag / (square + 1e-12 * square.max() + 1e-300)
        phase = order * self._drift + np.unwrap(np.angle(guess)) + error
        (curve,) = smoother.best(phase[None], weights * square)
        drift = curve.values / order
        back, self._drift = np.exp(1j * (self._drift - drift)), drift
        self._envelopes = {k: envelope * back**k for k, envelope in self._envelopes.items()}
        values = values * back**order
        self._envelopes[order], cost = smoother.envelope(values, weights)
        misfit = np.abs(values - self._envelopes[order]) ** 2 @ weights
        misfit += (phase - curve.values) ** 2 @ (weights * square)
        self._penalty = float(cost + curve.cost - misfit)

    def _fit_harmonics(self, orders: list[int], expected: Collection[int]) -> list[int]:
        """Fit those that are there. Returns those too faint to judge beside the others."""
        if not orders:
            return []
        frames, observed = self._frames, self._observe(orders)
        sizes = {order: abs(values.sum()) for order, (values, _) in observed.items()}
        waiting, loudest = [], 0.0
        for order in sorted(orders, key=sizes.__getitem__, reverse=True):
            values, power = observed[order]
            new = self._envelopes.pop(order, None) is None
            if new and sizes[order] < _LEAKAGE * loudest:
                waiting.append(order)
            elif (
                order in expected
                or line_offset_hz(values, power, frames, _LOCK_HZ, locked=True) is not None
            ):
                envelope = self._harmonic(values, power)
                if new:
                    turn = np.exp(1j * order * self._drift)
                    envelope = frames.sharpened(envelope * turn) / turn
                    loudest = max(loudest, sizes[order])
                self._envelopes[order] = envelope
        return waiting

    def _harmonic(self, values: Complexes, power: Floats) -> Complexes:
        """A change in the coupling scales every line alike; a change in the load does not."""
        weights = weights_for(values, power, self._frames, self._smoother)
        level = np.abs(self._envelopes[self._lead.order])
        level = level / (level.max() or 1) + 1e-9
        share, cost = self._smoother.envelope(values / level, weights * level**2)
        if np.any(share != share[0]):
            alone, own_cost = self._smoother.envelope(values, weights)
            if own_cost < cost:
                return alone
        return share * level

    def _waveform(self) -> Floats:
        turn = np.exp(1j * (self._radians_a_sample * self._frames.centres + self._drift))
        rows = np.array([envelope * turn**order for order, envelope in self._envelopes.items()])
        # Where a curve is extrapolated, it may not swell much beyond anything that was seen.
        sizes = np.abs(rows) + 1e-300
        rows *= (
            np.minimum(_MAX_SWELL * sizes[:, self._frames.valid].max(axis=1)[:, None], sizes)
            / sizes
        )
        lines_hz = self._lead.fundamental_hz * np.array(list(self._envelopes))
        return self._frames.modulate(rows, lines_hz)
