"""The journal: one JSON line for each event, from which the record is always built."""

import json
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TypeVar, cast

from humbench_core import records
from humbench_core.errors import InputError
from humbench_core.records import End, Entry, Header, Judged, Record, Result
from humbench_core.verdicts.run_verdict import run_verdict

EVENTS: dict[str, type[Entry]] = {
    "start": Header,
    "connected": records.Connected,
    "control": records.Control,
    "finding": records.Finding,
    "deviation": records.Deviation,
    "read_back": records.ReadBack,
    "attempt": records.Attempt,
    "resumed": records.Resumed,
    "capture": records.CaptureInfo,
    "measurement": Judged,
    "text": records.TextResult,
    "result": Result,
    "end": End,
}
_NAMES = {kind: name for name, kind in EVENTS.items()}

Kind = TypeVar("Kind", bound=Entry)


def journal_line(entry: Entry) -> bytes:
    return f'{{"{_NAMES[type(entry)]}":{entry.model_dump_json()}}}\n'.encode()


def read_header(path: Path) -> Header:
    return cast(Header, read_journal(path, most=1)[0])


def read_journal(path: Path, most: int | None = None) -> list[Entry]:
    entries = read_events(path, most)
    if not entries or not isinstance(entries[0], Header):
        raise InputError(f"{path}: does not begin with the start of a run")
    return entries


def read_events(path: Path, most: int | None = None) -> list[Entry]:
    """Every event. A last line cut short by a crash is dropped; damage elsewhere is an error."""
    entries = []
    with path.open("rb") as file:
        for number, line in enumerate(islice(file, most), 1):
            if not line.endswith(b"\n"):
                break
            try:
                ((name, body),) = json.loads(line).items()
                if name == "start" and body["format"] > records.FORMAT:
                    raise InputError(f"{path}: format {body['format']} needs a later humbench")
                entries.append(EVENTS[name].model_validate(body))
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(f"{path}: line {number} is damaged; restore the file") from None
    return entries


def _current_entries(entries: Sequence[Entry]) -> list[Entry]:
    """The events, with what each resumption sets aside turned into attempts."""
    kept: list[Entry] = []
    for entry in entries:
        if not isinstance(entry, records.Resumed):
            kept.append(entry)
            continue
        if entry.format:
            later = {"format": entry.format, "required_results": entry.required_results}
            kept[0] = kept[0].model_copy(update=later)
        if entry.recording:
            came = {"awaits_recording": False, "recording": entry.recording}
            kept[0] = kept[0].model_copy(update=came)
        again = set(entry.again)
        old = [e for e in kept if isinstance(e, Judged) and e.test in again]
        errors = [error for e in kept if isinstance(e, End) for error in e.errors]
        words = f"resumed on {entry.at:%Y-%m-%d %H:%M:%S %z}, after {'; '.join(errors) or 'a stop'}"
        if entry.recording and not errors:
            words = f"on {entry.at:%Y-%m-%d %H:%M:%S %z}, with the recording {entry.recording}"
        results = (e for e in kept if isinstance(e, Result) and e.test in again)
        failed = [result.test for result in results if result.outcome == "fail" or result.asserted]
        kept = [
            e
            for e in kept
            if not isinstance(e, End | records.Finding)
            and not (isinstance(e, Judged | Result) and e.test in again)
        ]
        kept.append(
            records.Attempt(
                test="", kind="resumed", words=words, measurements=old, failed_tests=failed
            )
        )
    return kept


def assemble(journal: Sequence[Entry]) -> Record:
    entries = _current_entries(journal)

    def every(kind: type[Kind]) -> list[Kind]:
        return [entry for entry in entries if isinstance(entry, kind)]

    header, results, measurements = every(Header)[0], every(Result), every(Judged)
    end = next(iter(every(End)), None)
    connections = every(records.Connected)
    instruments = list({(i.part, i.role): i for c in connections for i in c.instruments}.values())
    progress: list[End | Result] = [*results, *every(End)]
    record = Record(
        **{**dict(header), "simulated": header.simulated or any(i.simulated for i in instruments)},
        verdict="interrupted",
        reason="",
        finished=end.finished if end else None,
        bench_seconds=round(progress[-1].bench_seconds, 3) if progress else 0.0,
        setup_seconds=round(max((c.setup_seconds for c in connections), default=0.0), 3),
        errors=end.errors if end else [],
        diagnosis=[cause.name for cause in end.causes] if end else [],
        causes=end.causes if end else [],
        self_check=every(records.Finding),
        deviations=list({d.words: d for d in every(records.Deviation)}.values()),
        read_back=every(records.ReadBack),
        attempts=every(records.Attempt),
        instruments=instruments,
        controls=every(records.Control),
        measurements=measurements,
        texts=every(records.TextResult),
        results=results,
        captures=list({info.name: info for info in every(records.CaptureInfo)}.values()),
    )
    verdict, reason = run_verdict(record, end)
    return record.model_copy(update={"verdict": verdict, "reason": reason})
