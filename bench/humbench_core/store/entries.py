"""Reads a run folder into the rows that the store keeps. Nothing here writes to a folder."""

import hashlib
import json
import math
from dataclasses import dataclass
from pathlib import Path

from humbench_core.errors import InputError
from humbench_core.evidence.seal import check_journal
from humbench_core.measurements.measurement import identifying
from humbench_core.records import Judged, Record, TextResult
from humbench_core.run_folder.folder import JOURNAL, RunFolder
from humbench_core.store.rows import Run, setup_of, storable


class ImportedError(InputError):
    """The run was imported from a recording.

    The store holds only bench runs, so that an imported one never enters their statistics.
    """


@dataclass(frozen=True)
class Entry:
    """One run, ready to be stored. `journal` is the journal, without any unfinished last line."""

    run: Run
    measurements: list[Judged]
    journal: bytes


def read_entry(path: Path) -> Entry:
    try:
        # Before the record: if the run goes on between the two, the next sync reads it again.
        journal = (path / JOURNAL).read_bytes()
        record = RunFolder(path).record()
        check_journal(path)
        if record.imported:
            raise ImportedError(f"{path}: is imported from a recording, and never pooled")
        run = _run(record, path)
    except OSError as error:
        raise InputError(f"{path / JOURNAL}: cannot be read ({error.strerror})") from None
    except (KeyError, TypeError, ValueError, AttributeError, StopIteration):
        raise InputError(f"{path / JOURNAL}: is damaged; restore the file") from None
    return Entry(run, record.measurements, journal[: journal.rfind(b"\n") + 1])


def _run(record: Record, path: Path) -> Run:
    station = record.settings["station"]
    run = Run(
        id=record.id,
        started=record.started,
        plan=record.plan,
        setup=setup_of(record),
        simulated=record.simulated,
        serial=record.serial,
        revision=record.revision,
        lot=record.lot,
        operator=record.operator,
        station=station["name"],
        known_unit=record.serial in (station.get("known_units") or {}).values(),
        verdict=record.verdict,
        reason=record.reason,
        diagnosis=next(iter(record.diagnosis), None),
        home=str(path.parent),
        folder=path.name,
        labels=record.labels,
        texts={text.name: text.value for text in sorted(record.texts, key=_is_wrong)},
        follows=record.follows,
        slot=record.slot,
    )
    return Run._make(storable(value) if isinstance(value, str) else value for value in run)


def _is_wrong(text: TextResult) -> bool:
    """Of two with one name, the one that failed is kept."""
    return text.verdict == "fail"


def characteristic_row(m: Judged) -> dict[str, object]:
    row = {
        "name": storable(m.name),
        "conditions": json.dumps(identifying(m.conditions), sort_keys=True),
        "unit": storable(m.unit),
        "low": finite(m.low),
        "high": finite(m.high),
    }
    digest = hashlib.sha256(repr(list(row.values())).encode()).digest()
    return {"key": int.from_bytes(digest[:8], signed=True), **row}


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
