"""Detected beats against annotated ones, beat by beat, after ANSI/AAMI EC57."""

import itertools
import math

import numpy as np

from humbench_core.arrays import Floats

MATCH_WINDOW_S = 0.15
RATE_WINDOW_S = 10.0


def matched_beats(annotated_s: Floats, detected_s: Floats) -> list[tuple[int, int]]:
    """The places of each pair that is at most 150 ms apart. Both lists are in order of time.

    A beat has one partner at most. The earlier of two takes the later, unless its own successor is
    nearer to that and has no better partner.
    """
    lists = [[*times_s.tolist(), math.inf, math.inf] for times_s in (annotated_s, detected_s)]
    pairs, at = [], [0, 0]
    while math.inf not in (lists[0][at[0]], lists[1][at[1]]):
        early = int(lists[1][at[1]] < lists[0][at[0]])
        (first, second), (other, after) = (lists[k][at[k] : at[k] + 2] for k in (early, 1 - early))
        apart, next_apart = other - first, abs(second - other)
        if apart <= MATCH_WINDOW_S + 1e-9 and (
            apart <= next_apart or abs(after - second) < next_apart
        ):
            pairs.append((at[0], at[1]))
            at[1 - early] += 1
        at[early] += 1
    return pairs


def rate_errors_bpm(annotated_s: Floats, detected_s: Floats) -> list[float]:
    """The detected heart rate less the annotated, in each stretch of about 10 s.

    A stretch ends halfway between two annotated beats, so that both rates are of the same beats.
    """
    count = max(1, min(round(np.ptp(annotated_s) / RATE_WINDOW_S), len(annotated_s) // 2))
    stretches = np.array_split(annotated_s, count)
    middles_s = [(a[-1] + b[0]) / 2 for a, b in itertools.pairwise(stretches)]
    found = np.split(detected_s, detected_s.searchsorted(middles_s))
    return [_rate_bpm(ours) - _rate_bpm(true) for ours, true in zip(found, stretches, strict=True)]


def _rate_bpm(beats_s: Floats) -> float:
    return 60 * (len(beats_s) - 1) / float(np.ptp(beats_s)) if len(beats_s) > 1 else 0.0
