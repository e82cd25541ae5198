"""Compares two sets of runs: the changes in their measurements, and in their settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from humbench_core.comparison.changes import Change, changes
from humbench_core.comparison.run_set import Readings, Run, RunSet
from humbench_core.config.plan import Margins
from humbench_core.errors import InputError, suggest
from humbench_core.limits.derive import FEWEST_UNITS
from humbench_core.records import Judged, Record

# These say where an instrument is plugged in, or which unit or noise was drawn.
_NO_DIFFERENCE = (
    *("station.generator.resource", "station.daq.grpc", "station.switch.port"),
    *("station.lcr.resource", "virtual.serial", "virtual.seed", "virtual.drive_v", "rig"),
)
_BENCH_KEYS = ("instrument.", "station.paths.", "station.daq.", "virtual.bench_serial")


@dataclass(frozen=True)
class Difference:
    key: str
    old: list[str]
    new: list[str]


@dataclass(frozen=True)
class Comparison:
    old: RunSet
    new: RunSet
    changes: list[Change]
    differences: list[Difference]
    only_old: list[Judged]
    only_new: list[Judged]
    # The only quantities that were compared, if the user chose some.
    chosen: Sequence[str] = ()
    unknown_primary: Sequence[str] = ()
    # A run that is set against itself shows no change, whatever the revision did.
    runs_on_both_sides: int = 0

    @property
    def regression(self) -> bool:
        return any(change.verdict == "worse" for change in self.changes)

    @property
    def fails_more_often(self) -> bool:
        """A run can fail on what no mean shows: a text, an assertion, or one unit among many."""
        old, new = (
            side.failed_on(self.chosen) if self.chosen else side.failed
            for side in (self.old, self.new)
        )
        return new * len(self.old.runs) > old * len(self.new.runs)

    @property
    def verdict(self) -> Literal["regression", "equivalent", "undetermined"]:
        """It is `equivalent` only if nothing can be worse by more than its margin."""
        if self.regression:
            return "regression"
        unmatched = any(m.resolved or m.bound for m in (*self.only_old, *self.only_new))
        doubtful = any(change.may_be_worse for change in self.changes)
        not_compared = unmatched or self.runs_on_both_sides or self.new.unmeasured
        unproven = doubtful or not_compared or self.fails_more_often
        return "undetermined" if unproven else "equivalent"

    @property
    def simulated(self) -> bool:
        return self.old.records[0].simulated or self.new.records[0].simulated


def compare(
    old: RunSet,
    new: RunSet,
    margin_db: float | None = None,
    chosen: Sequence[str] = (),
    history: RunSet | None = None,
) -> Comparison:
    """By the margins and the primary measurements of the new side's plan.

    `chosen` narrows it to those quantities. The spread between units is borrowed from `history`,
    or else from derived limits.
    """
    settings = new.records[-1].settings
    margins = Margins.model_validate(settings["margin"])
    if margin_db is not None:
        margins = margins.model_copy(update={"decibels": margin_db})
    before, after = _setup_of(old), _setup_of(new)
    differences = [
        Difference(key, before.get(key, []), after.get(key, []))
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]
    same_bench = not any(
        len({*before.get(key, []), *after.get(key, [])}) > 1
        for key in {**before, **after}
        if key.startswith(_BENCH_KEYS)
    )
    names = dict.fromkeys(name for name, _ in (*new.readings, *old.readings))
    for name in chosen:
        if name not in names:
            raise InputError(f"--measurement: these runs have no {name!r}; {suggest(name, names)}")
    first, second = (
        {key: units for key, units in side.readings.items() if not chosen or key[0] in chosen}
        for side in (old, new)
    )
    primary = settings.get("primary_measurements", ())
    earlier = _by_revision(history, old, new) if history else ()
    if not (found := changes(first, second, margins, same_bench, primary, earlier)):
        raise InputError(f"{old.name} and {new.name} have no measurement in common")
    only = _only(first, second), _only(second, first)
    unknown = [name for name in primary if name not in names]
    shared = {record.id for record in old.records} & {record.id for record in new.records}
    return Comparison(old, new, found, differences, *only, chosen, unknown, len(shared))


def _by_revision(history: RunSet, old: RunSet, new: RunSet) -> list[Readings]:
    """Without the units that failed, or that are being compared."""
    compared = [*old.records, *new.records]
    if any(history.records[0].simulated != record.simulated for record in compared):
        raise InputError("--history: simulated and real runs are never pooled; name other runs")
    taken = {(record.serial, record.revision) for record in compared}
    revisions: dict[str | None, list[Run]] = {}
    for folder, record in history.runs:
        unit = record.serial, record.revision
        if record.serial and record.verdict != "fail" and unit not in taken:
            revisions.setdefault(record.revision, []).append((folder, record))
    sets = [RunSet(history.name, runs, []) for runs in revisions.values()]
    if max((len(each.units) for each in sets), default=0) < FEWEST_UNITS:
        raise InputError(
            f"--history: {history.name} needs {FEWEST_UNITS} serials of one revision that did not"
            " fail and are on neither side"
        )
    return [each.readings for each in sets]


def _only(side: Readings, other: Readings) -> list[Judged]:
    return [next(iter(units.values()))[0] for key, units in side.items() if key not in other]


def _setup_of(side: RunSet) -> dict[str, list[str]]:
    values: dict[str, set[str]] = {}
    for record in side.records:
        for key, value in _facts(record):
            values.setdefault(key, set()).add(value)
    return {key: sorted(found) for key, found in values.items() if key not in _NO_DIFFERENCE}


def _facts(record: Record) -> Iterator[tuple[str, str]]:
    def flat(node: Any, key: str) -> Iterator[tuple[str, str]]:
        if isinstance(node, Mapping):
            for name, below in node.items():
                yield from flat(below, f"{key}.{name}".lstrip("."))
        elif node is not None and node != []:
            yield key, ", ".join(map(str, node)) if isinstance(node, list) else str(node)

    labels = {"revision": record.revision, "lot": record.lot, "simulated": record.simulated}
    yield from flat({**labels, **record.settings, "software": record.software}, "")
    for found in record.instruments:
        yield f"instrument.{found.role}", f"{found.model} {found.serial}"
