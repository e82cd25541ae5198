"""Checks a run folder: its seal, its signatures, its consistency, and its results."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from humbench_core.config.layers import Layer, validate
from humbench_core.config.plan import Plan
from humbench_core.config.station import Station
from humbench_core.config.toml_file import read_toml
from humbench_core.errors import BenchError, InputError
from humbench_core.evidence import seal
from humbench_core.evidence.recompute import FIRST_STATION, Recomputation, recompute
from humbench_core.evidence.stray_files import has_stray_name
from humbench_core.extras import missing_extra
from humbench_core.measurements.slot_isolation import DRIVEN_SLOT, slot_isolation
from humbench_core.records import FORMAT, Record
from humbench_core.run_folder.folder import JOURNAL, RunFolder
from humbench_core.verdicts import unproven_injection

# Wording that a later version may put differently.
_MESSAGES: dict[str, Any] = {"reason": True, "attempts": {"__all__": {"words"}}}


@dataclass(frozen=True)
class Problem:
    """`kind` is changed, added, missing, inconsistent, recomputed or signature."""

    kind: str
    what: str
    words: str = ""


@dataclass
class Verification:
    """What was found in a run folder.

    A run is `unfinished` if it was killed, or is still going, and so has not been sealed yet.
    `unsealed` lists the reports made after the seal, and `ignored` the stray files.
    """

    problems: list[Problem] = field(default_factory=list)
    unfinished: bool = False
    sealed_files: int = 0
    unsealed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    signatures: list[dict[str, object]] = field(default_factory=list)
    record: Record | None = None
    recomputation: Recomputation = field(default_factory=Recomputation)

    @property
    def intact(self) -> bool:
        return not (self.problems or self.unfinished)

    @property
    def state(self) -> str:
        if self.problems:
            return "not trusted" if {p.kind for p in self.problems} == {"trust"} else "altered"
        if self.unfinished:
            return "unfinished"
        return "intact, method changed" if self.recomputation.method_changed else "intact"


def verify(path: Path, trust: Sequence[Path] = ()) -> Verification:
    found = Verification(ignored=seal.stray_files(path))
    ignored = set(found.ignored)
    present = {name: file for name, file in seal.files_in(path).items() if name not in ignored}
    # A link could lead anywhere, and a pipe would never end.
    readable = all(map(seal.is_plain, present.values()))
    found.unfinished = readable and _is_unfinished(path)
    if not found.unfinished:
        found.problems += [Problem(kind, name) for kind, name in seal.seal_violations(path)]
        outside = [name for name, file in present.items() if seal.is_outside_the_seal(name, file)]
        found.sealed_files = len(present) - len(outside)
        found.unsealed = [
            n for n in outside if n.startswith(seal.RENDERED) or n.lower().endswith("pdf")
        ]
    signed = any(name.startswith(f"{seal.SIGNATURES}/") for name in present)
    if signed or (trust and not found.unfinished):
        _check_signatures(path, trust, found)
    if readable:
        _check_contents(RunFolder(path), found)
    return found


def _is_unfinished(path: Path) -> bool:
    """Whether the run stopped before it was sealed, as opposed to losing its seal afterwards."""
    if seal.is_sealed(path):
        return False
    try:
        ended = RunFolder(path).record().finished is not None
    except (InputError, OSError):
        return False
    if ended:
        # The reports are written between the journal's end and the seal, under the run's lock.
        return (path / seal.LOCK).exists()
    # If run.json has an end that the journal lacks, then the journal was cut short.
    stated = _stated_record(path)
    return stated is None or stated.finished is None


def _stated_record(path: Path) -> Record | None:
    try:
        return Record.model_validate_json((path / "run.json").read_bytes())
    except (OSError, ValueError):
        return None


def _check_signatures(path: Path, trust: Sequence[Path], found: Verification) -> None:
    try:
        from humbench_core.evidence.signatures import check_signatures, load_certificates
    except ImportError:
        raise missing_extra("pdf", "checking a signature") from None
    signatures = list(check_signatures(path, load_certificates(trust, "--trust")))
    found.signatures = [vars(signature) for signature in signatures]
    found.problems += [Problem("signature", s.file, s.problem) for s in signatures if not s.valid]
    # Whoever rewrites a manifest can also remove its signature, or sign with a key of their own.
    if trust and not any(signature.valid and signature.trusted for signature in signatures):
        untrusted = "is signed by nobody whom you trust; is --trust the signer's certificate?"
        unsigned = "is not signed, or its signatures were removed; ask for a signed copy"
        found.problems.append(
            Problem("trust", seal.MANIFEST, untrusted if signatures else unsigned)
        )


def _check_contents(folder: RunFolder, found: Verification) -> None:
    try:
        found.record = record = folder.record()
        # As they stand: a stranger's plan must not be allowed to name further files.
        plan = validate(Plan, [Layer("plan.toml", read_toml(folder.path / "plan.toml"))])
        stations = {} if record.imported else _stations(folder)
    except (InputError, OSError) as error:
        if "needs a later humbench" in str(error) and not found.problems:
            raise
        found.problems.append(Problem("inconsistent", "the record", str(error)))
        return
    # A run brings run.json up to date only when it ends.
    if not found.unfinished and (keys := _keys_that_differ(record, _stated_record(folder.path))):
        message = f"differs from {JOURNAL} in {', '.join(keys)}"
        found.problems.append(Problem("inconsistent", "run.json", message))
    found.problems += _inconsistencies(folder, record, plan, stations)
    built_in = not any(name.endswith(".py") for name in plan.tests) and all(
        test.id.partition(".py")[0].removeprefix("test_").replace("_", "-") in plan.tests
        for test in record.planned
    )
    found.recomputation = recompute(folder, record, plan, stations, built_in)
    for m, message in found.recomputation.differences:
        what = " ".join(map(str, (m.name, *m.conditions.values()))) if m else "a test"
        found.problems.append(Problem("recomputed", what, message))


def _stations(folder: RunFolder) -> dict[str, Station]:
    """By the number of their part of the run."""
    files = {file.stem.partition("-")[2]: file for file in folder.path.glob("station-[0-9]*.toml")}
    files[FIRST_STATION] = folder.path / "station.toml"
    return {n: validate(Station, [Layer(file.name, read_toml(file))]) for n, file in files.items()}


def _keys_that_differ(record: Record, stated: Record | None) -> list[str]:
    if stated is None:
        return ["every part"]
    ours, theirs = (json.loads(r.model_dump_json(exclude=_MESSAGES)) for r in (record, stated))
    # A run.json of an earlier format lacks the keys that have been added since.
    absent = ours.keys() - stated.model_fields_set if record.format < FORMAT else set()
    return [key for key in ours if key not in absent and ours[key] != theirs[key]]


def _inconsistencies(
    folder: RunFolder, record: Record, plan: Plan, stations: Mapping[str, Station]
) -> Iterator[Problem]:
    for name, wanted in record.hashes.items():
        if has_stray_name(name):  # On a shared drive, macOS puts ._plan.toml beside plan.toml.
            continue
        file = folder.path / Path(name).name
        if not file.is_file() or seal.digest(file) != wanted:
            yield Problem("inconsistent", name, "is not the file that the run began with")
    if record.settings.get("decision") != plan.decision.model_dump():
        yield Problem("inconsistent", "plan.toml", "has another decision rule than the record")
    references = [station.has_reference for station in stations.values()]
    proven = all(station.proves_injection for station in stations.values())
    shown = any(each.words == unproven_injection.ACCEPTED for each in record.deviations)
    if plan.accept_unproven_injection and not (shown or proven):
        yield Problem("inconsistent", JOURNAL, "does not show accept_unproven_injection")
    if record.verdict == "pass" and not record.imported:
        seen = {control.when for control in record.controls}
        owed = {"start", "end"} if any(references) else set()
        if seen != owed or not all(finding.passed for finding in record.self_check):
            yield Problem("inconsistent", JOURNAL, "has a pass with no positive control")
        if record.slot and (doubt := _slot_doubt(folder, record, stations[FIRST_STATION])):
            yield Problem("inconsistent", JOURNAL, f"has a pass, and yet {doubt}")


def _slot_doubt(folder: RunFolder, record: Record, station: Station) -> str:
    stored = (
        folder.load_capture(info) for info in record.captures if DRIVEN_SLOT in info.conditions
    )
    try:
        return slot_isolation(list(filter(None, stored)), record.slot or 0, station).doubt
    except BenchError as error:
        return str(error)
