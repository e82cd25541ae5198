"""The one function that gives a run its verdict: live, resumed, parallel, imported or verified."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from humbench_core.config.plan import CHANNEL
from humbench_core.errors import suggest
from humbench_core.records import End, Judged, Record, RequiredResult, RunVerdict, TextResult
from humbench_core.verdicts.required import missing_results, unjudged_cells

SLOT_FINDING = "slot"
SIMULATED_LIMITS = (
    "a real unit was judged by limits from SIMULATED units; derive your own with `humbench limits`,"
    " or put accept_simulated_limits = true in the plan"
)
WAITING = (
    "the plan is played, and the run is waiting for the recording; stop the device, and give this"
    " run's folder and the file to `humbench run --resume RUN --recording FILE`"
)
SIMULATED_LIMITS_ACCEPTED = (
    "The plan accepts limits from SIMULATED units, which describe no real sensor."
)


def run_verdict(record: Record, end: End | None) -> tuple[RunVerdict, str]:
    """The verdict and its reason. The record's own `verdict` and `reason` are not read.

    A run passes only if every result that it owes is there, valid and inside its limits.
    """
    outcomes = {r.test: r.outcome for r in record.results if r.outcome != "interrupted"}
    progress = f"{len(outcomes)} of {len(record.planned)} tests"
    if end is None:
        return "interrupted", f"the run has not finished: {progress} done"
    if end.interrupted:
        return "interrupted", f"stopped after {progress}"
    if errors := [*end.errors, *(r.message for r in record.results if r.outcome == "error")]:
        return "error", errors[0]
    if record.awaits_recording:
        return "inconclusive", WAITING
    judged = [m for m in record.measurements if m.verdict != "info"]
    # Limits that cannot pass a unit cannot fail it either.
    unfit = {id(m) for m in judged if _by_unfit_limits(m, record)}
    if failures := [m for m in judged if m.verdict == "fail" and id(m) not in unfit]:
        where = _channels_of(failures, record)
        return "fail", f"{len(failures)} of {len(judged)} judged measurements failed{where}"
    if wrong := next((text for text in record.texts if text.verdict == "fail"), None):
        return "fail", wrong_text(wrong)
    explained = {m.test for m in judged if m.verdict == "fail"}
    failed_tests = [r for r in record.results if r.outcome == "fail"]
    if failed := sum(r.asserted or r.test not in explained for r in failed_tests):
        return "fail", f"{failed} of {len(record.planned)} tests failed"
    if unfit:
        return "inconclusive", SIMULATED_LIMITS
    if question := next(open_questions(record), None):
        return "inconclusive", question
    if len(judged) == 1:
        return "pass", f"only {judged[0].name} was judged, and it is within its limits"
    return "pass", f"all {len(judged)} judged measurements are within their limits"


def wrong_text(text: TextResult) -> str:
    return f"{text.name} is {text.value!r}, and should be {text.expected}"


def _channels(record: Record) -> Sequence[str]:
    return list(record.settings.get("sensor", {}).get("channels", ()))


def _channels_of(measurements: Iterable[Judged], record: Record) -> str:
    named = {m.conditions.get(CHANNEL) for m in measurements}
    listed = ", ".join(channel for channel in _channels(record) if channel in named)
    return listed and f", on {listed}"


def measured_part_passes(record: Record) -> bool:
    """Whether all that was run and measured passed, whatever else the run owes."""
    unfit = any(_by_unfit_limits(m, record) for m in record.measurements)
    judged = any(m.verdict == "pass" for m in record.measurements)
    return judged and not (unfit or any(_undecided(record)) or any(_unproven(record)))


def has_simulated_limits(measurement: Judged) -> bool:
    return "SIMULATED" in (measurement.limit_source or "")


def _by_unfit_limits(measurement: Judged, record: Record) -> bool:
    accepted = record.format == 1 or record.settings.get("accept_simulated_limits")
    return not (record.simulated or accepted) and has_simulated_limits(measurement)


def open_questions(record: Record) -> Iterator[str]:
    """Each reason why a finished run with no failure has not earned a pass."""
    yield from _undecided(record)
    if record.format > 1:
        yield from _unproven(record)
    yield from (each.words.rstrip(".") for each in record.deviations if each.kind == "omission")
    yield from _missing(record) if record.format > 1 else _missing_in_format_1(record)
    given = {text.name for text in record.texts}
    for name, wanted in record.settings.get("texts", {}).items():
        if name not in given:
            how = "its question was not answered" if wanted["question"] else "no test gave it"
            yield f"the text {name!r} is missing, as {how}"
    if all(m.verdict == "info" for m in record.measurements):
        yield "nothing was judged: no measurement has a limit; see `humbench limits`"


def _undecided(record: Record) -> Iterator[str]:
    counts = Counter(m.verdict for m in record.measurements)
    share = f"of {counts.total() - counts['info']} judged measurements"
    for doubt, count in Counter(m.doubt for m in record.measurements if m.doubt).items():
        where = _channels_of((m for m in record.measurements if m.doubt == doubt), record)
        yield f"{count} {share} cannot pass{where}: {doubt}"
    if counts["inconclusive"]:
        where = _channels_of(
            (m for m in record.measurements if m.verdict == "inconclusive"), record
        )
        yield f"{counts['inconclusive']} {share} cannot be told from their limits{where}"
    done = {r.test for r in record.results if r.outcome in ("pass", "info")}
    if missed := sum(test.id not in done for test in record.planned):
        yield f"{missed} of {len(record.planned)} tests were skipped or never ran"


def _unproven(record: Record) -> Iterator[str]:
    for attempt in record.attempts:
        failed = [m.test for m in attempt.measurements if m.verdict == "fail"]
        if attempt.kind == "resumed" and (tests := [*failed, *attempt.failed_tests]):
            yield f"{tests[0]} had failed before the run was resumed; start a new run"
    if record.slot and not any(f.name == SLOT_FINDING and f.passed for f in record.self_check):
        yield f"nothing proves that the signal came from the unit in slot {record.slot}"
    # A sensor that is dead, stuck or off the phantom is quiet, and would meet most limits.
    for capture in record.captures:
        if capture.gain and (problem := capture.gain[3]):
            yield f"{problem} (capture {capture.name}); check its supply, output and electrodes"


def _missing(record: Record) -> Iterator[str]:
    missing = list(
        missing_results(
            record.required_results, record.planned, record.measurements, _channels(record)
        )
    )
    if missing:
        more = f", like {len(missing) - 1} more" if len(missing) > 1 else ""
        advice = _advice(missing[0], record)
        yield f"the limit on {described(missing[0])} judged nothing{more}; {advice}"
    if any(m.verdict != "info" for m in record.measurements):
        for cell in unjudged_cells(record.planned, record.measurements):
            name = " / ".join(cell.values())
            yield f"cell {name} has no limit, and was not judged; see `humbench limits`"


def described(result: RequiredResult) -> str:
    conditions = ", ".join(f"{key} {value}" for key, value in result.conditions.items())
    return f"{result.name!r} ({conditions})" if conditions else repr(result.name)


def _advice(result: RequiredResult, record: Record) -> str:
    names = dict.fromkeys(m.name for m in record.measurements)
    for m in record.measurements:
        if m.name == result.name and not m.resolved and m.conditions.get("baseline") is None:
            return m.note
    if result.name in names:
        return "no test gave a result under those conditions. Measure it, or change the limit"
    hint = suggest(result.name, names)
    advice = hint if hint.endswith("?") else "give it to `check`, or remove the limit"
    return f"no test measured that; {advice}"


def _missing_in_format_1(record: Record) -> Iterator[str]:
    """A stored run keeps its verdict, and format 1 asked only for each quantity and textile."""
    names = {m.name for m in record.measurements}
    for name in record.required:
        if name not in names:
            yield f"the limit on {name!r} judged nothing, as no test measured that"
    used = {name for m in record.measurements if m.verdict != "info" for name in m.captures}
    covered = {
        m.conditions.get("textile")
        for m in record.measurements
        if m.verdict != "info" or not used.isdisjoint(m.captures)
    }
    for m in record.measurements if covered and None not in covered else ():
        if (textile := m.conditions.get("textile")) and textile not in covered:
            yield f"textile {textile!r} has no limit, and was not judged; see `humbench limits`"
