"""Whether `clean` does harm when an electrode moves: `python -m benchmarks.cleaning_harm`.

It is set beside scipy's notch on random recordings. The optional arguments are how many, and the
first seed. Exits 1 unless every target is met.
"""

import sys
from typing import NamedTuple

import numpy as np

from benchmarks._disturbed import FIRST_SEED, KINDS, disturbed
from benchmarks._peers import notches
from humbench_core.dsp.cleaning import clean

CLEARLY = 2.0
MOST_CLEARLY_WORSE = 0.005
PLAIN_Q, OTHER_QS = 30, (3, 10, 100)
# Two changes that are closer than this leave too few samples between them to show the hum there.
CLOSE_S = 0.25


class Trial(NamedTuple):
    """Each pair is the QRS error and the peak error."""

    seed: int
    ours: tuple[float, float]
    plain: tuple[float, float]
    best: tuple[float, float]
    hum_peak: float
    close: bool

    @property
    def click(self) -> float:
        return self.ours[1] / self.hum_peak

    def worse(self, notch: tuple[float, float], times: float) -> bool:
        return any(ours > times * theirs for ours, theirs in zip(self.ours, notch, strict=True))


def trial(seed: int) -> Trial:
    """`clean` is told nothing. The best notch has, for each error, the Q that suits it here."""
    case = disturbed(seed, KINDS[seed % len(KINDS)])
    outputs = [clean(case.recorded, case.rate_hz)]
    outputs += [
        notches(case.recorded, case.rate_hz, [case.mains_hz], q) for q in (PLAIN_Q, *OTHER_QS)
    ]
    ours, *theirs = ((case.qrs_error_percent(each), case.peak_error(each)) for each in outputs)
    best = min(qrs for qrs, _ in theirs), min(peak for _, peak in theirs)
    close = bool(np.diff(case.moments_s).min() < CLOSE_S)
    return Trial(seed, ours, theirs[0], best, case.hum_peak, close)


def main() -> int:
    """Print the figures; return the exit code."""
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    first = int(sys.argv[2]) if sys.argv[2:] else FIRST_SEED
    trials = [trial(seed) for seed in range(first, first + count)]
    apart = [each for each in trials if not each.close]
    for name, some in (("All", trials), (f"With no two changes within {CLOSE_S:g} s", apart)):
        print(f"{name}: {len(some)} recordings")
        for label in ("plain", "best"):
            worse = [sum(t.worse(getattr(t, label), k) for t in some) for k in (CLEARLY, 1)]
            print(f"  over twice the {label} notch's error: {worse[0]}; over it at all: {worse[1]}")
        clicks = [each.click for each in some]
        print(f"  clicks: {sum(c > 1 for c in clicks)}; at most {max(clicks):.2f} times the hum")
        print(f"  clicks of the plain notch: {sum(t.plain[1] > t.hum_peak for t in some)}")
    for label in ("ours", "plain", "best"):
        qrs, peak = np.median([getattr(each, label) for each in trials], axis=0)
        print(f"Median, {label:5}: QRS error {qrs:.2f} %, peak error {peak:.3f} mV")
    lost = [each.seed for each in trials if each.worse(each.plain, CLEARLY)]
    clicked = [each.seed for each in trials if each.click > 1]
    print(f"Seeds clearly worse than the plain notch: {lost}\nSeeds with a click: {clicked}")
    return 0 if len(lost) <= MOST_CLEARLY_WORSE * count and not clicked else 1


if __name__ == "__main__":
    sys.exit(main())
