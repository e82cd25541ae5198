"""A comparison as JSON, and as JUnit XML."""

import math
from dataclasses import asdict
from typing import Any

from humbench_core.comparison.run_set import RunSet
from humbench_core.comparison.summary import Comparison
from humbench_reports import formatting
from humbench_reports.comparison.summary import cautions, next_steps, remark, size_of, tally
from humbench_reports.run.junit import add_case, document, element


def comparison_json(found: Comparison) -> dict[str, Any]:
    """A number that is not finite is null."""

    def finite(value: object) -> object:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def side(each: RunSet) -> dict[str, object]:
        runs = [record.id for record in each.records]
        return {"name": each.name, "units": each.units, "runs": runs, "skipped": each.skipped}

    only = {"only_old": found.only_old, "only_new": found.only_new}
    return {
        "verdict": found.verdict,
        "regression": found.regression,
        "simulated": found.simulated,
        "next": list(next_steps(found)),
        "old": side(found.old),
        "new": side(found.new),
        "changes": [{k: finite(v) for k, v in asdict(c).items()} for c in found.changes],
        "differences": [asdict(difference) for difference in found.differences],
        **{k: [{"name": m.name, "conditions": m.conditions} for m in v] for k, v in only.items()},
    }


def comparison_junit(found: Comparison, strict: bool) -> bytes:
    """Red where the exit status is not 0. What is undetermined is never a passed case."""
    name = f"{found.old.name} to {found.new.name}" + f" [{formatting.SIMULATED}]" * found.simulated
    suite, unsure = element("testsuite", name=name), "undetermined" if strict else "skipped"
    outcome = {"regression": "fail", "equivalent": "pass"}.get(found.verdict, unsure)
    words = [f"{found.verdict}: {tally(found)}", *next_steps(found), *cautions(found)]
    add_case(suite, "comparison verdict", outcome, "\n".join(words))
    for c in found.changes:
        outcome = "fail" if c.verdict == "worse" else unsure if c.may_be_worse else "pass"
        title = f"{formatting.cell_name(c.conditions)}: {formatting.quantity(c)}"
        add_case(suite, title, outcome, f"{c.verdict}: {size_of(c)} {remark(c)}".strip())
    return document(suite)
