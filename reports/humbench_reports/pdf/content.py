"""All that a test report says, as plain data for the template: ISO/IEC 17025, 7.8.2 and 7.8.3."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from humbench_core.config.limits import Decision
from humbench_core.config.plan import CHANNEL
from humbench_core.evidence.seal import MANIFEST, digest, is_sealed
from humbench_core.evidence.verify import Verification
from humbench_core.limits.lookup import SECOND_HAND, UNVERIFIED
from humbench_core.records import Record
from humbench_core.run_folder.folder import RunFolder
from humbench_reports import formatting
from humbench_reports.pdf import results
from humbench_reports.pdf.details import Details
from humbench_reports.run.requirements import by_requirement

NOT_STATED = "not stated"
DRAFT = "Nobody: this is a draft"
_WORST_FIRST = ("error", "interrupted", "fail", "inconclusive", "pass")
_REPEATED = {"first look": "A quick measurement was replaced by a longer one"}
_OUTCOMES = {
    "pass": "All judged results are within their limits",
    "fail": "Not all results are within their limits",
    "inconclusive": "The results do not allow a decision",
    "error": "Unfinished: the bench failed, so there is no verdict",
    "interrupted": "Unfinished: the test was stopped, so there is no verdict",
}
_BENCH = (
    "A generator puts known signals on a phantom through an isolator, and couples mains to it"
    " through capacitors. The sensor, a wet reference on the same phantom and a monitor of the"
    " mains are captured together. Before any test the bench checks its instruments, any"
    " sensed relay contacts and both injection paths. A positive control in every capture with"
    " mains shows that the hum reached the phantom."
)
_BENCH_WITHOUT_REFERENCE = (
    "A generator puts known signals on a phantom through an isolator, and couples mains to it"
    " through capacitors. The sensor and a monitor of the mains are captured together. There is no"
    " wet reference: the sensor is compared with the stimulus as it was asked for, and no positive"
    " control shows that the hum reached the phantom. Before any test the bench checks its"
    " instruments, any sensed relay contacts and its monitor."
)
_BENCH_WITH_SOUND_CARD = (
    "A sound card puts known signals on a phantom, and drives the phantom with the mains. The"
    " sensor and a monitor of the mains are captured together, with a pilot tone that shows a"
    " change of gain or a lost sample. The sensor is compared with the stimulus as it was asked"
    " for."
)


@dataclass(frozen=True)
class Reported:
    folder: RunFolder
    record: Record
    verification: Verification | None

    @property
    def name(self) -> str:
        return self.record.serial or "no serial"


def _distinct(values: Iterable[object], otherwise: str = NOT_STATED) -> str:
    return "; ".join(dict.fromkeys(str(v) for v in values if v not in (None, ""))) or otherwise


def _setting(runs: Sequence[Reported], table: str, key: str, unit: str = "") -> str:
    values = ((run.record.settings.get(table) or {}).get(key) for run in runs)
    return _distinct(
        f"{value:g} {unit}" if unit else value for value in values if value is not None
    )


def _failed_channels(records: Sequence[Record]) -> str:
    failed = (m for record in records for m in record.measurements if m.verdict == "fail")
    names = sorted({str(m.conditions[CHANNEL]) for m in failed if CHANNEL in m.conditions})
    return f", on {', '.join(names)}" * bool(names)


def content(runs: Sequence[Reported], details: Details, issued: datetime) -> dict[str, Any]:
    records = [run.record for run in runs]
    worst = min(runs, key=lambda run: _WORST_FIRST.index(run.record.verdict))
    verdict = worst.record.verdict
    standard = records[0].settings.get("standard")
    method = standard["parts"][standard["part"]]["title"] if standard else None
    said = json.dumps([[record.id for record in records], details.model_dump(), issued.isoformat()])
    sources = [words for record in records for words in formatting.limit_sources(record)]
    wet_reference = all(info.wet_reference for record in records for info in record.captures)
    sound_card = any(info.lowest_hz for record in records for info in record.captures)
    bench = _BENCH_WITH_SOUND_CARD if sound_card else _BENCH_WITHOUT_REFERENCE
    days = sorted({f"{t:%Y-%m-%d}" for r in records for t in (r.started, r.finished or r.started)})
    return {
        "id": f"TR-{issued:%Y%m%d}-{hashlib.sha256(said.encode()).hexdigest()[:6].upper()}",
        "issued": f"{issued:%Y-%m-%d}",
        "details": details.model_dump(),
        "subject": method or records[0].settings.get("description") or records[0].plan,
        "verdict": verdict,
        "outcome": _OUTCOMES[verdict] + _failed_channels(records),
        "warnings": list(_warnings(runs)),
        "second_hand": any(SECOND_HAND in words or UNVERIFIED in words for words in sources),
        "facts": [
            ["Customer", _distinct([details.customer, details.customer_contact])],
            ["Item", _setting(runs, "item", "description")],
            ["Part", _setting(runs, "item", "part")],
            ["Serials", _shortened([run.name for run in runs])],
            ["Revision", _distinct(record.revision for record in records)],
            ["Lot", _distinct(record.lot for record in records)],
            ["Received", _setting(runs, "item", "received")],
            ["Condition", _setting(runs, "item", "condition")],
            ["Tested", " to ".join(dict.fromkeys([days[0], days[-1]]))],
            ["Tested at", details.location or details.lab_address or NOT_STATED],
            ["Method", f"humbench plan {records[0].plan}"],
            ["Operator", _distinct(record.operator for record in records)],
        ],
        "summary": results.summary_rows(records),
        "rule": _distinct(Decision.model_validate(r.settings["decision"]) for r in records),
        "rule_kind": records[0].settings["decision"]["rule"],
        "bench": _BENCH if wet_reference else bench,
        "has_wiring": not sound_card,
        "wet_reference": wet_reference,
        "draft": DRAFT,
        "equipment": list(_equipment(records)),
        "conditions": _conditions(runs),
        "units": [_unit(run, with_plots=run is worst) for run in runs],
        "budgets": results.budgets(records),
        "untested": results.untested_clauses(records, runs[0].folder),
        "departures": list(
            dict.fromkeys(s for run in runs for s in formatting.departures(run.record))
        ),
        "deviations": list(dict.fromkeys(_deviations(runs))),
    }


def _shortened(names: Sequence[str]) -> str:
    more = f" and {len(names) - 4} more; see section 3" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more


def _warnings(runs: Sequence[Reported]) -> Iterator[str]:
    """These head every page."""
    if any(run.record.simulated for run in runs):
        yield f"{formatting.SIMULATED}: {formatting.SIMULATED_NOTICE}"
    if any(run.record.imported for run in runs):
        yield "IMPORTED: made from a recording, and not on the bench"
    if any(run.record.verdict in ("error", "interrupted") for run in runs):
        yield "UNFINISHED: a run in this report did not reach its end"


def _equipment(records: Sequence[Record]) -> Iterator[list[str]]:
    seen = set()
    for record in records:
        for found in record.instruments:
            if (key := (found.role, found.model, found.serial, found.part)) in seen:
                continue
            seen.add(key)
            # Only the first station's file is in the record's settings.
            setup = record.settings["station"].get(found.role) if (found.part or 1) == 1 else None
            certificate, due = ((setup or {}).get(name) for name in ("certificate", "due"))
            yield [
                {"daq": "DAQ", "lcr": "LCR meter"}.get(found.role, found.role.capitalize()),
                _distinct([f"{found.maker} {found.model}", found.firmware]),
                found.serial,
                certificate or "none stated",
                "" if found.simulated else due or "",
            ]


def _conditions(runs: Sequence[Reported]) -> list[list[str]]:
    records = [run.record for run in runs]
    cells = dict.fromkeys(
        formatting.cell_name(m.conditions) for r in records for m in r.measurements
    )
    return [
        ["Temperature", _setting(runs, "room", "temperature_c", "°C")],
        ["Relative humidity", _setting(runs, "room", "humidity_percent", "%")],
        ["Station", _setting(runs, "station", "name")],
        ["Mains", _setting(runs, "mains", "frequency_hz", "Hz")],
        [
            "Textile / shield / grounding",
            _distinct(cells) if len(cells) < 5 else f"{len(cells)} cells",
        ],
        ["Software", _distinct(f"{k} {v}" for r in records for k, v in r.software.items())],
    ]


def _unit(run: Reported, with_plots: bool) -> dict[str, Any]:
    record, found = run.record, run.verification
    integrity = [["Run", record.id]]
    integrity += [[name, value] for name, value in record.hashes.items()]
    if found and is_sealed(run.folder.path):
        integrity.append([MANIFEST, digest(run.folder.path / MANIFEST)])
        again = f"{found.recomputation.agreed} measurements were computed again from the captures"
        integrity.append(["When issued", f"{found.state}; {again}"])
    else:
        integrity.append(["Seal", "none: the run was killed before its end"])
    signed = (
        [f"{s['signer']}, {s['time']}: {s['meaning']}" for s in found.signatures] if found else []
    )
    return {
        "name": run.name,
        "verdict": record.verdict,
        "reason": _distinct([record.reason, *record.errors]),
        "causes": [
            cause.name.replace("-", " ") for cause in record.causes if cause.name != "unknown"
        ],
        "groups": results.result_groups(record, run.folder, with_plots),
        "controls": " and the ".join(dict.fromkeys(control.when for control in record.controls)),
        "integrity": integrity,
        "signatures": signed,
    }


def _deviations(runs: Sequence[Reported]) -> Iterator[str]:
    for run in runs:
        record, who = run.record, f"{run.name}: " * (len(runs) > 1)
        if record.settings.get("standard"):
            groups = by_requirement(record.measurements).items()
            if added := [title for title, found in groups if results.is_addition(found[0])]:
                yield f"Added, and not in the standard: {_distinct(added)}."
        yield from (who + deviation.words for deviation in record.deviations)
        yield from (who + sentence for sentence in formatting.departures(record))
        done = {result.test for result in record.results if result.outcome != "skipped"}
        if missed := [test.name for test in record.planned if test.id not in done]:
            yield f"{who}{len(missed)} tests were skipped or never ran: {_distinct(missed)}."
        # Recovery is timed from an overload, so there it is no deviation.
        clipped = [m for m in record.measurements if m.overloaded and m.name != "recovery_time"]
        if clipped:
            yield f"{who}The sensor overloaded in: {_distinct(by_requirement(clipped))}."
        for attempt in record.attempts[:10]:
            words = attempt.words.partition(". ")[0].replace("_", " ")
            yield f"{who}{_REPEATED.get(attempt.kind, 'A step was repeated')}: {words}."
        if faults := (record.settings.get("virtual") or {}).get("faults"):
            yield f"{who}Faults put into the simulation: {', '.join(faults)}."
