"""The decision rules that turn one measurement and its limits into a verdict."""

import math
from collections.abc import Iterable

from humbench_core.config.limits import Decision
from humbench_core.limits.lookup import LimitWindow
from humbench_core.measurements.measurement import Measurement
from humbench_core.records import RunVerdict, Verdict

EXIT_CODES: dict[RunVerdict, int] = {
    "pass": 0,
    "fail": 1,
    "error": 3,
    "inconclusive": 4,
    "interrupted": 130,
}


# The guard bands of a quick and an extended measurement, over the plan's. At k = 2 their risks of a
# false pass are 0.135 % and 2.14 %, which add up to a single one's 2.275 % (Haybittle and Peto).
QUICK_GUARD_FACTOR, EXTENDED_GUARD_FACTOR = 3 / 2, 2.026 / 2


def judge(
    measurement: Measurement,
    window: LimitWindow,
    decision: Decision | None = None,
    guard_factor: float = 1.0,
) -> Verdict:
    """Pass if value and guard band lie inside the limits, fail if they lie outside.

    Between the two a binary rule fails, and the others are inconclusive. A value on a limit is
    inside it. A bound leaves the truth open on one side, so it settles only a limit on the other.
    """
    decision, value = decision or Decision(), measurement.value
    if not math.isfinite(value):
        return "fail"
    if not measurement.resolved or (window.low is None and window.high is None):
        return "info"
    undecided: Verdict = "fail" if decision.rule == "binary" else "inconclusive"
    band = abs(measurement.uncertainty) * decision.guard_band * guard_factor
    if not math.isfinite(band):
        return undecided
    margin = 0.0 if decision.rule == "simple" else band
    least = -math.inf if measurement.bound == "upper" else value - margin
    most = math.inf if measurement.bound == "lower" else value + margin
    low = -math.inf if window.low is None else window.low
    high = math.inf if window.high is None else window.high
    if most < low or least > high:
        return "fail"
    return "pass" if low <= least and most <= high else undecided


def is_near(measurement: Measurement, window: LimitWindow, decision: Decision) -> bool:
    """Whether a quick measurement leaves it open, which none does with no guard band."""
    plain = Decision(guard_band=0 if decision.rule == "simple" else decision.guard_band)
    return judge(measurement, window, plain, QUICK_GUARD_FACTOR) == "inconclusive"


def conditional_verdict(measurement: Measurement, window: LimitWindow) -> str:
    """What ILAC-G8 calls a result that lies in the guard band."""
    bare = judge(measurement, window, Decision(rule="simple"))
    return "" if bare == "inconclusive" else f"conditional {bare}"


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    present = set(verdicts)
    order: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")
    return next((verdict for verdict in order if verdict in present), "info")


def worst_run(verdicts: Iterable[RunVerdict]) -> RunVerdict:
    """Of several units. Trouble with the bench comes before a failure, as it does in one run."""
    order: tuple[RunVerdict, ...] = ("interrupted", "error", "fail", "inconclusive", "pass")
    return min(verdicts, key=order.index)
