"""A run's verdict from journals written out in full, against the rules in docs/measurements.md."""

from datetime import datetime

import pytest

from humbench_core.records import End, Finding, Header, Judged, PlannedTest, RequiredResult, Result
from humbench_core.run_folder.journal import assemble

NOON = datetime(2020, 1, 1, 12)


def verdict_of(
    outcomes=("pass", "pass"), verdicts=("pass",), errors=(), stopped=False, ended=True, **more
):
    """An outcome of None is a test that was planned and left no result."""
    planned = [PlannedTest(id=str(n), name="t", conditions={}) for n in range(len(outcomes))]
    header = Header(
        id="r", started=NOON, plan="p", simulated=True, settings={}, software={}, planned=planned
    )
    names = more.get("required", [])
    owed = [RequiredResult(name=name, conditions={}) for name in names if more["format"] > 1]
    header = header.model_copy(
        update={"format": more["format"], "required": names, "required_results": owed}
        | {"slot": more.get("slot")}
    )
    measured = [
        Judged(name=name, conditions={"textile": textile}, value=1, unit="V", verdict=verdict)
        for verdict, textile, name in zip(
            verdicts, more.get("textiles", "aa"), more.get("names", "xx"), strict=False
        )
    ]
    results = [
        Result(test=str(n), outcome=outcome, started_s=0, stopped_s=1, bench_seconds=1)
        for n, outcome in enumerate(outcomes)
        if outcome
    ]
    end = End(finished=NOON, interrupted=stopped, errors=list(errors), bench_seconds=1)
    return assemble(
        [header, *more.get("findings", ()), *measured, *results, *[end] * ended]
    ).verdict


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "pass"),
        ({"verdicts": ["pass", "info"]}, "pass"),
        ({"verdicts": ["pass", "info"], "textiles": "ab"}, "inconclusive"),
        ({"verdicts": ["pass", "pass"], "textiles": "ab"}, "pass"),
        ({"required": ["x"]}, "pass"),
        (
            {"required": ["x"], "verdicts": ["pass", "info"], "names": "yx", "format": 2},
            "inconclusive",
        ),
        ({"required": ["x", "y"]}, "inconclusive"),
        ({"required": ["y"], "verdicts": ["fail"]}, "fail"),
        ({"outcomes": ["pass", None]}, "inconclusive"),
        ({"outcomes": ["pass", "skipped"]}, "inconclusive"),
        ({"outcomes": ["pass", "interrupted"]}, "inconclusive"),
        ({"outcomes": ["pass", "fail"]}, "fail"),
        ({"verdicts": ["pass", "fail"]}, "fail"),
        ({"verdicts": ["pass", "inconclusive"]}, "inconclusive"),
        ({"verdicts": ["info", "info"]}, "inconclusive"),
        ({"verdicts": []}, "inconclusive"),
        ({"errors": ["the last control failed"]}, "error"),
        ({"errors": ["the last control failed"], "verdicts": ["fail"]}, "error"),
        ({"outcomes": ["pass", "info"]}, "pass"),
        ({"outcomes": [], "verdicts": []}, "inconclusive"),
        ({"outcomes": ["inconclusive", "fail", None]}, "fail"),
        ({"outcomes": ["fail", "error"]}, "error"),
        ({"stopped": True}, "interrupted"),
        ({"ended": False}, "interrupted"),
    ],
)
@pytest.mark.parametrize("format", [1, 2])
def test_one_flaw_is_enough_to_lose_a_pass(change, verdict, format):
    assert verdict_of(**{"format": format, **change}) == verdict


@pytest.mark.parametrize(
    ("proofs", "verdict"),
    [
        ({"slot": True}, "pass"),
        ({"slot": False}, "inconclusive"),
        ({"relays": True}, "inconclusive"),
    ],
)
def test_a_unit_in_a_slot_passes_only_with_the_proof_of_that_slot(proofs, verdict):
    findings = [Finding(name=name, passed=passed, words="") for name, passed in proofs.items()]
    assert verdict_of(format=2, slot=2, findings=findings) == verdict
