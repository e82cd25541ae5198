"""Plan `production` on each kind of station, against the same units on the 33522B and USB-6212."""

import math
import statistics
import sys
from collections import defaultdict

from benchmarks._line import run_all, units

STATIONS = {
    "DG1062Z": ["virtual.generator=DG1062Z"],
    "SDG2042X": ["virtual.generator=SDG2042X"],
    "the USB-6212's outputs": ["virtual.generator=daq"],
    "a myDAQ alone": ["virtual.generator=daq", "virtual.daq=myDAQ"],
}
UNITS, LEAST_SHARE = 20, 0.93


def main() -> int:
    first, sound = list(run_all(units("SAME", UNITS))), True
    for name, settings in STATIONS.items():
        records = list(run_all(units("SAME", UNITS, set=settings)))
        ratios: dict[str, list[float]] = defaultdict(list)
        for ours, theirs in zip(first, records, strict=True):
            for a, b in zip(ours.measurements, theirs.measurements, strict=True):
                if a.bound or b.bound:  # A bound is no estimate of the value.
                    continue
                which = a.conditions.get("harmonic") or a.conditions.get("band_hz") or ""
                allowed = math.hypot(a.uncertainty, b.uncertainty) or 1e-9
                ratios[f"{a.name} {which}".strip()].append((b.value - a.value) / allowed)
        share = statistics.fmean(abs(ratio) <= 1 for each in ratios.values() for ratio in each)
        bias, worst = max((abs(statistics.fmean(each)), key) for key, each in ratios.items())
        seconds = statistics.median(record.bench_seconds for record in records)
        passed = sum(record.verdict == "pass" for record in records)
        print(
            f"{name}: {share:.1%} agree within their joint uncertainty (k = 2 means 95 %); the"
            f" largest mean difference is {bias:.2f} of it, in {worst}; {passed} of {UNITS} pass;"
            f" {seconds:.2f} s at the median"
        )
        sound &= share >= LEAST_SHARE and bias <= 1
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
