"""Weighted cubic splines, with the knot spacing chosen by penalised χ² to avoid overfitting."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from humbench_core.arrays import Complexes, Floats

FINEST_S = 0.3
# What a parameter must save in χ². Akaike's 2 would follow the signal now and then.
PARAMETER_PENALTY = 4.0
_RATIO = 1.4
_PENALISED_SPANS = 60
_STIFFNESSES = np.geomspace(1e-5, 1e11, 65)
_PAIRS = [(row, row + lag) for lag in range(4) for row in range(4 - lag)]
_LEFT, _RIGHT = (list(side) for side in zip(*_PAIRS, strict=True))


@dataclass(frozen=True)
class Curve:
    """A fitted curve. `cost` is χ² plus a penalty for each parameter."""

    values: Floats
    cost: float


@dataclass(frozen=True)
class SmoothFit:
    """A line's frames, their inverse variances, a curve through them, and its parameters' cost."""

    values: Complexes
    weights: Floats
    curve: Complexes
    penalty: float


class _Spline:
    """The cubic B-splines on evenly spaced knots."""

    def __init__(self, count: int, spans: int) -> None:
        position = (np.arange(count) + 0.5) * (spans / count)
        span = position.astype(np.intp)
        t = position - span
        u = 1 - t
        self.size = spans + 3
        self._basis = np.array([u * u * u, 4 + t * t * (3 * t - 6), 4 + u * u * (3 * u - 6), t**3])
        self._basis /= 6
        self._products = self._basis[_LEFT] * self._basis[_RIGHT]
        self._starts = np.searchsorted(span, np.arange(spans))
        self._columns = span + np.arange(4)[:, None]

    def matrix(self) -> Floats:
        dense = np.zeros((self._basis.shape[1], self.size))
        np.put_along_axis(dense, self._columns.T, self._basis.T, axis=1)
        return dense

    def fit(self, rows: Floats, weights: Floats) -> Floats:
        """The least-squares curve through each row."""
        from scipy.linalg.lapack import dpbsv

        bands, moments = self._equations(rows, weights)
        return self._curves(dpbsv(bands, moments.T, lower=1)[1].T)

    def penalised(self, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The cheapest stiffened curve through each row, and its effective number of parameters.

        In the basis of Demmler and Reinsch, which orders shapes by their fourth differences,
        every stiffness is tried for the price of one. A stiff curve rides across an EMG burst on
        the quiet frames at its sides, where an unpenalised one would follow the burst.
        """
        from scipy.linalg import eigh

        bands, moments = self._equations(rows, weights)
        gram = np.diag(bands[0])
        for lag in range(1, 4):
            gram += np.diag(bands[lag, :-lag], lag) + np.diag(bands[lag, :-lag], -lag)
        penalty = _roughness(self.size) * bands[0].mean()
        seen, shapes = eigh(gram, gram + penalty, check_finite=False)
        seen = np.clip(seen, 1e-15, 1)
        shapes /= np.sqrt(seen)
        amounts = moments @ shapes
        kept = 1 / (1 + np.outer(_STIFFNESSES, (1 - seen) / seen) ** 2)
        parameters = kept.sum(axis=1)
        choice = np.argmin(
            amounts**2 @ ((1 - kept) ** 2).T + PARAMETER_PENALTY * parameters, axis=1
        )
        return self._curves((amounts * kept[choice]) @ shapes.T), parameters[choice]

    def _equations(self, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The normal equations: the matrix as its lower bands, and a right side for each row."""
        spans = self.size - 3
        bands = np.zeros((4, self.size))
        sums = np.add.reduceat(self._products * weights, self._starts, axis=1)
        for (left, right), total in zip(_PAIRS, sums, strict=True):
            bands[right - left, left : left + spans] += total
        # A trace of stiffness carries the curve across spans that hold no data.
        stiffness = 1e-9 * bands[0].mean() + 1e-300
        bands[0] += 2 * stiffness
        bands[0, [0, -1]] -= stiffness * (1 - 1e-3)
        bands[1, :-1] -= stiffness
        parts = np.add.reduceat((rows * weights)[:, None] * self._basis, self._starts, axis=2)
        moments = np.zeros((len(rows), self.size))
        for index in range(4):
            moments[:, index : index + spans] += parts[:, index]
        return bands, moments

    def _curves(self, coefficients: Floats) -> Floats:
        return np.array([(row[self._columns] * self._basis).sum(axis=0) for row in coefficients])


@cache
def _roughness(size: int) -> Floats:
    """The quadratic form of the coefficients' fourth differences."""
    differences = np.diff(np.eye(size), 4, axis=0)
    return np.asarray(differences.T @ differences)


def spline_basis(count: int, spans: int) -> Floats:
    """The cubic B-splines over `count` frames, a column each."""
    return _Spline(count, spans).matrix()


class Smoother:
    """Fits curves to `count` frames.

    The candidates run from zero, a constant and a straight line to splines with knots 0.3 s apart.
    """

    def __init__(self, count: int, rate_hz: float) -> None:
        self._count = count
        most = max(1, min(int(count / rate_hz / FINEST_S), count // 4))
        least = min(most, _PENALISED_SPANS)
        rungs = math.ceil(math.log(most / least, _RATIO))
        self._spans = [*(round(least * _RATIO**rung) for rung in range(rungs)), most]
        self._splines: dict[int, _Spline] = {}

    def most_flexible(self, values: Complexes, weights: Floats) -> Complexes:
        """The fit with the closest knots: what it leaves is not hum."""
        real, imaginary = self._spline(self._spans[-1]).fit(_parts(values), weights)
        return np.asarray(real + 1j * imaginary, dtype=np.complex128)

    def envelope(self, values: Complexes, weights: Floats) -> tuple[Complexes, float]:
        """The best complex curve and its cost. Level and phase each get their own suppleness."""
        turn = np.exp(1j * np.angle(values @ weights))
        along, across = self.best(_parts(values / turn), weights)
        return (along.values + 1j * across.values) * turn, along.cost + across.cost

    def best(self, rows: Floats, weights: Floats) -> list[Curve]:
        """The cheapest curve through each row. `weights` are inverse variances."""

        def misfit(fitted: Floats) -> Floats:
            return np.asarray((rows - fitted) ** 2 @ weights)

        def offer(fitted: Floats, parameters: Floats | int) -> None:
            for row, cost in enumerate(misfit(fitted) + PARAMETER_PENALTY * parameters):
                if cost < curves[row].cost:
                    curves[row] = Curve(fitted[row], float(cost))

        curves = [Curve(np.zeros(self._count), float(row**2 @ weights)) for row in rows]
        if not weights.any():
            return curves
        # The line comes off first, so that the stiffness has no slope to pull against.
        line = np.zeros_like(rows)
        time = self._time - self._time @ weights / weights.sum()
        for parameters, shape in enumerate((np.ones(self._count), time), 1):
            line = line + np.outer(rows @ (weights * shape) / (shape**2 @ weights + 1e-300), shape)
            offer(line, parameters)
        rest = rows - line
        fitted, effective = self._spline(self._spans[0]).penalised(rest, weights)
        offer(line + fitted, effective)
        finest = line + self._spline(self._spans[-1]).fit(rest, weights)
        offer(finest, self._spans[-1] + 3)
        least = misfit(finest)
        for spans in self._spans[1:-1]:
            if all(least + PARAMETER_PENALTY * (spans + 3) > [curve.cost for curve in curves]):
                break
            offer(line + self._spline(spans).fit(rest, weights), spans + 3)
        return curves

    @cached_property
    def _time(self) -> Floats:
        return np.linspace(-1.0, 1.0, self._count)

    def _spline(self, spans: int) -> _Spline:
        if spans not in self._splines:
            self._splines[spans] = _Spline(self._count, spans)
        return self._splines[spans]


def _parts(values: Complexes) -> Floats:
    return np.array([values.real, values.imag])
