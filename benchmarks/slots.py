"""Units in a fixture with four slots: the bench time, and each one's results against it alone."""

import math
import statistics
import sys
import tempfile
from pathlib import Path

from humbench.commands.executing import execute, execute_in_slots
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.slots import requests_for_slots

LOADS, SLOTS, TARGET_S = 12, 4, 1.2
# Of k = 2 intervals, 95 % hold. This allows for the scatter of a few hundred.
LEAST_WITHIN = 0.93


def main() -> int:
    seconds, within, alike = [], list[bool](), 0
    with tempfile.TemporaryDirectory() as scratch:
        for load in range(1, LOADS + 1):
            serials = [f"LOAD-{load}-{slot}" for slot in range(SLOTS)]
            request = Request("production", out=Path(scratch), seed=load)
            done = execute_in_slots(requests_for_slots(request, serials))
            seconds.append(done[0][0].bench_seconds / SLOTS)
            for record, _ in done:
                again = Request(
                    "production", out=request.out, serial=record.serial, seed=999 - load
                )
                alone, _ = execute(again)
                alike += record.verdict == alone.verdict
                within += [
                    abs(a.value - b.value) <= math.hypot(a.uncertainty, b.uncertainty)
                    for a, b in zip(record.measurements, alone.measurements, strict=True)
                    if not (a.bound or b.bound or a.name == "polarity")
                ]
    typical, longer = statistics.median(seconds), [s for s in seconds if s > TARGET_S]
    print(f"bench time a unit: median {typical:.2f} s, mean {statistics.mean(seconds):.2f} s")
    print(f"{len(longer)} of {LOADS} loads take longer: {', '.join(f'{s:.1f}' for s in longer)}")
    print(f"{alike} of {LOADS * SLOTS} units get the verdict that they get alone")
    share = statistics.mean(within)
    print(f"{share:.1%} of {len(within)} results differ by less than their uncertainty")
    return int(typical > TARGET_S or share < LEAST_WITHIN or alike < LOADS * SLOTS)


if __name__ == "__main__":
    sys.exit(main())
