"""What the store keeps of a run, and how runs are chosen from it."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from humbench_core.records import RUN_LABELS, Conditions, Record, RunVerdict, Verdict

# These say nothing about the unit, and are the only runs that can be resumed.
NO_VERDICT = ("error", "interrupted")


class Run(NamedTuple):
    """One stored run.

    `setup` distinguishes runs of the same plan that had a different sweep or stimulus. `home` is
    the path of the folder that contains the run's `folder`. `follows` is the id of the unit's
    previous run there.
    """

    id: str
    started: datetime
    plan: str
    setup: str
    simulated: bool
    serial: str | None
    revision: str | None
    lot: str | None
    operator: str | None
    station: str
    known_unit: bool
    verdict: RunVerdict
    reason: str
    diagnosis: str | None
    home: str
    folder: str
    labels: Mapping[str, str] = {}
    texts: Mapping[str, str] = {}
    follows: str | None = None
    slot: int | None = None

    def label(self, name: str) -> str | None:
        """One that `--label` gave, a text result, or one of `RUN_LABELS`."""
        if name not in RUN_LABELS:
            return self.labels.get(name, self.texts.get(name))
        return None if (value := getattr(self, name)) is None else str(value)

    @property
    def path(self) -> Path:
        return Path(self.home, self.folder)

    @property
    def population(self) -> "Population":
        return Population(self.simulated, self.plan, self.setup)


class Population(NamedTuple):
    """A group of runs that are alike enough to be pooled in one statistic."""

    simulated: bool
    plan: str
    setup: str


@dataclass(frozen=True, eq=False)
class Characteristic:
    """A quantity under its conditions, with the limits that it was judged by."""

    name: str
    conditions: Conditions
    unit: str
    low: float | None
    high: float | None
    identity: str = field(init=False)

    def __post_init__(self) -> None:
        # The limits are no part of it: the same thing is measured after they are revised.
        identity = json.dumps([self.name, self.conditions, self.unit], sort_keys=True)
        object.__setattr__(self, "identity", identity)

    @property
    def limits(self) -> list[float]:
        return [limit for limit in (self.low, self.high) if limit is not None]


class Reading(NamedTuple):
    """One stored value. `value` is None if it was not finite, and `exact` is false for a bound."""

    of: Characteristic
    value: float | None
    exact: bool
    verdict: Verdict


@dataclass(frozen=True)
class Selection:
    """A filter on runs. None matches anything. `since` is inclusive, and `before` is exclusive."""

    plan: str | None = None
    serial: str | None = None
    revision: str | None = None
    lot: str | None = None
    station: str | None = None
    simulated: bool | None = None
    since: datetime | None = None
    before: datetime | None = None


def in_order(runs: Iterable[Run]) -> list[Run]:
    """The oldest first. A run comes after the one that it follows, whatever the clock said."""
    by_id = {run.id: run for run in runs}
    places: dict[str, tuple[datetime, int]] = {}
    for run in by_id.values():
        chain = {run.id: run}
        while (before := run.follows) in by_id and before not in places and before not in chain:
            run = chain[before] = by_id[before]
        for run in reversed(chain.values()):
            time, steps = places.get(run.follows or "", (run.started, -1))
            places[run.id] = max((run.started, 0), (time, steps + 1))
    return sorted(by_id.values(), key=lambda run: (places[run.id], run.id))


def clock_warnings(runs: Iterable[Run]) -> list[str]:
    by_id = {run.id: run for run in runs}
    return [
        f"the clock went back between two runs of {run.serial}: {run.id} counts as the later one"
        for run in by_id.values()
        if run.follows in by_id and run.started < by_id[run.follows].started
    ]


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and neither database a file name's stray bytes."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def setup_of(record: Record) -> str:
    """A retest of fewer cells, or with less hum, must not cancel a failure."""
    mains, tests = record.settings["mains"], sorted(test.id for test in record.planned)
    sweep = {
        factor: sorted(values, key=str) if isinstance(values, list) else values
        for factor, values in record.settings["sweep"].items()
        if values
    }
    mark = hashlib.sha256(json.dumps([tests, sweep], sort_keys=True).encode()).hexdigest()[:8]
    return (
        f"{mains['level_v']:g} V at {mains['frequency_hz']:g} Hz,"
        f" {len(tests)} test{'s' * (len(tests) != 1)} ({mark}){', REPLAYED' * record.replayed}"
    )
