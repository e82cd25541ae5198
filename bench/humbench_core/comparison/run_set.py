"""The runs on one side of a comparison, as readings by measurement and unit."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from humbench_core.errors import InputError
from humbench_core.evidence.seal import check_journal
from humbench_core.limits.lookup import condition_text
from humbench_core.measurements.measurement import identifying
from humbench_core.records import Judged, Record
from humbench_core.run_folder.folder import RunFolder
from humbench_core.verdicts.unproven_injection import UNPROVEN, rests_on_hum

Key = tuple[str, frozenset[tuple[str, str]]]
Run = tuple[RunFolder, Record]
Readings = Mapping[Key, Mapping[str, Sequence[Judged]]]


def key_of(measurement: Judged) -> Key:
    conditions = identifying(measurement.conditions).items()
    return measurement.name, frozenset((name, condition_text(value)) for name, value in conditions)


def _from_real_units(measurement: Judged) -> bool:
    """Whether its limits were derived from real units. The simulator's say nothing of those."""
    source = measurement.limit_source or ""
    return "derived" in source and "SIMULATED" not in source


def _rests_on_unproven_hum(record: Record) -> Callable[[Judged], bool]:
    """A run records that doubt only where a limit would have been met."""
    daq = record.settings.get("station", {}).get("daq")
    proven = daq is None or daq.get("reference") or daq.get("monitor_on_phantom")
    if proven or record.settings.get("accept_unproven_injection"):
        return lambda _: False
    driven = {capture.name for capture in record.captures if capture.drive}
    return lambda m: rests_on_hum(m.name, m.conditions, not driven.isdisjoint(m.captures))


@dataclass(frozen=True)
class RunSet:
    """The runs on one side of a comparison.

    `skipped` are runs that did not finish. They are left out, because their positive controls may
    never have been measured. `unmeasured` are the serials that have only such runs.
    """

    name: str
    runs: Sequence[Run]
    skipped: Sequence[str]
    unmeasured: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, folders: Sequence[RunFolder], plan: str | None = None) -> "RunSet":
        for folder in folders:
            check_journal(folder.path)
        every = [(folder, folder.record()) for folder in folders]
        if plan is not None and not (every := [run for run in every if run[1].plan == plan]):
            raise InputError(f"{name}: holds no run of plan {plan!r}")
        runs = [run for run in every if run[1].verdict not in ("error", "interrupted")]
        if not runs:
            raise InputError(f"{name}: no run there finished; resume one, or name others")
        if imported := [record.id for _, record in runs if record.imported]:
            raise InputError(
                f"{name}: run {imported[0]} is imported, and never pooled; move it out"
            )
        if len({record.simulated for _, record in runs}) > 1:
            raise InputError(f"{name}: holds simulated and real runs, which are never pooled")
        if len(plans := {record.plan for _, record in runs}) > 1:
            raise InputError(
                f"{name}: holds runs of plans {', '.join(sorted(plans))}; choose one with --plan"
            )
        kept = {record.id for _, record in runs}
        skipped = [record for _, record in every if record.id not in kept]
        serials = {record.serial for record in skipped} - {record.serial for _, record in runs}
        return cls(name, runs, [record.id for record in skipped], sorted(filter(None, serials)))

    @property
    def records(self) -> list[Record]:
        return [record for _, record in self.runs]

    @property
    def units(self) -> list[str]:
        return list(dict.fromkeys(self._unit(record) for record in self.records))

    @property
    def failed(self) -> int:
        return sum(record.verdict == "fail" for record in self.records)

    def failed_on(self, names: Collection[str]) -> int:
        """How many runs failed a limit on any of these quantities."""
        return sum(
            any(m.name in names and m.verdict == "fail" for m in record.measurements)
            for record in self.records
        )

    @cached_property
    def readings(self) -> Readings:
        """Each measurement's readings by unit. Hum levels are brought to a drive of 1 V."""
        found: dict[Key, dict[str, list[Judged]]] = defaultdict(lambda: defaultdict(list))
        for record in self.records:
            drive_db = 20 * math.log10(record.settings["mains"]["level_v"])
            unproven = _rests_on_unproven_hum(record)
            for m in record.measurements:
                if not m.doubt and unproven(m):
                    m = m.model_copy(update={"doubt": UNPROVEN})
                if m.name in ("hum_level", "harmonic_level"):
                    m = m.model_copy(update={"value": m.value - drive_db})
                if m.spread is not None and not (record.simulated or _from_real_units(m)):
                    m = m.model_copy(update={"spread": None})
                found[key_of(m)][self._unit(record)].append(m)
        return dict(found)

    def _unit(self, record: Record) -> str:
        """A real run with no serial may be of any unit. A simulated one is of the nominal unit."""
        return record.serial or ("nominal" if record.simulated else f"{self.name}/{record.id}")
