"""The plan `motion`: good and loose units, and an annotated recording from end to end."""

import argparse
import re
import sys
from dataclasses import replace

from benchmarks._line import run_all, units

UNITS, STRETCH_S, LEAST_PERCENT = 10, 225, 99.5


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", help="MIT-BIH record 100's header, with its .atr beside it")
    played = (f"phantom.ecg={parser.parse_args().recording}", f"motion.beats_s={STRETCH_S}")
    good, loose = (
        [record.verdict for record in run_all(units("M", UNITS, *faults, plan="motion"))]
        for faults in ((), ("loose-electrode",))
    )
    print(f"SIMULATED: of {UNITS}, {good.count('pass')} good units pass")
    print(f"SIMULATED: of {UNITS}, {loose.count('fail')} with a loose electrode fail", flush=True)
    stretches = [
        replace(unit, set=(*played, f"phantom.ecg_start_s={at * STRETCH_S}"))
        for at, unit in enumerate(units("M", 30 * 60 // STRETCH_S, plan="motion"))
    ]
    results, shares = [m for record in run_all(stretches) for m in record.measurements], []
    for name in ("qrs_sensitivity", "qrs_predictivity"):
        counts = [re.findall(r"\d+", m.note) for m in results if m.name == name]
        right, of = (sum(map(int, column)) for column in zip(*counts, strict=True))
        shares.append(100 * right / of)
        print(f"SIMULATED: {name} is {shares[-1]:.2f} %, {right} of {of}, in {len(counts)} runs")
    met = good == ["pass"] * UNITS and loose == ["fail"] * UNITS and min(shares) >= LEAST_PERCENT
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
