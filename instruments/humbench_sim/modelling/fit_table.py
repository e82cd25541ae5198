"""Reads the measurements to fit from a TOML fit table or a CSV file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from humbench_core.config.catalog import Catalog
from humbench_core.config.csv_file import read_csv
from humbench_core.config.layers import Layer, flattened, validate
from humbench_core.config.plan import Harmonic
from humbench_core.config.schema import Name, Number, Section
from humbench_core.config.toml_file import read_toml
from humbench_core.errors import InputError
from humbench_core.measurements.measurement import Bound
from humbench_sim.modelling.parameters import Range
from humbench_sim.modelling.start import Start, named_plan, starting_point
from humbench_sim.modelling.targets import Evidence, Target, check_target
from humbench_sim.solution import Solution

FITS = Catalog(study_file="fit.toml")
CSV_SUFFIXES = (".csv", ".tsv", ".txt")
_NUMBERS = ("value", "harmonic", "drift_hz", "frequency_hz")
_OWN_COLUMNS = ("name", "value", "unit", "bound")
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")


def _as_text(value: Any) -> Any:
    return f"{value:g}" if isinstance(value, float) else value


class _Conditions(Section):
    """A row's conditions. Any other key names a factor, and is checked against the rig later."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Name, BeforeValidator(_as_text)]]

    signal: Name | None = None
    harmonic: Harmonic | None = None
    drift_hz: Annotated[Number, Field(ge=-20, le=20)] | None = None
    frequency_hz: Annotated[Number, Field(ge=0.05, le=2e6)] | None = None


class _Row(Section):
    name: Name
    conditions: _Conditions = _Conditions()
    value: Annotated[Number, Field(ge=-1e12, le=1e12)]
    unit: str | None = None
    bound: Bound | None = None
    note: str = ""


class _Table(Section):
    format: Literal[1] = 1
    plan: Name = "matrix"
    rig: Name | None = None
    vary: dict[str, Any] = {}
    measurements: tuple[_Row, ...]


@dataclass(frozen=True)
class FitTable:
    """Each row comes with its place in the file, for messages."""

    path: Path
    rows: tuple[tuple[str, _Row], ...]
    plan: str = "matrix"
    rig: str | None = None
    ranges: tuple[Range, ...] = ()

    def start(self, plan: str | None = None, flags: Sequence[Layer] = ()) -> Start:
        """With the table's own plan, unless another is named."""
        path = self.path
        layers = (
            named_plan(self.plan, path.parent, f"{path}: plan")
            if plan is None
            else named_plan(plan, Path(), "--plan")
        )
        if self.rig is not None:
            layers.append(Layer(str(path), {"rig": self.rig}, path.parent))
        return starting_point(layers, flags)

    def evidence(self, start: Start) -> Evidence:
        if not self.rows:
            raise InputError(f"{self.path}: has no measurements; add at least one")
        solution, targets = Solution(start.rig, start.plan), []
        for place, row in self.rows:
            conditions = row.conditions.model_dump(exclude_none=True)
            target = Target(row.name, conditions, row.value, row.bound, note=row.note)
            try:
                check_target(target, solution)
                # Ω has two code points, and few keyboards have either.
                if row.unit and _normalized_unit(row.unit) != _normalized_unit(target.unit):
                    raise InputError(f"unit: give {row.name} in {target.unit}, not in {row.unit}")
            except InputError as error:
                raise InputError(f"{self.path}: {place}: {error}") from None
            targets.append(target)
        return Evidence(self.path.name, tuple(targets))


def _normalized_unit(unit: str) -> str:
    return unit.casefold().replace("ω", "ohm")


def read_fit_table(path: Path) -> FitTable:
    if path.suffix.lower() in CSV_SUFFIXES:
        return _from_csv(path)
    table = validate(_Table, [Layer(str(path), read_toml(path))])
    rows = [(f"measurements[{number}]", row) for number, row in enumerate(table.measurements, 1)]
    ranges: dict[str, Range] = {}
    for key, bounds in flattened(table.vary):
        if key in ranges:
            raise InputError(f"{path}: vary: {key}: is given twice; remove one")
        ranges[key] = Range.of(f"{path}: vary", key, bounds)
    return FitTable(path, tuple(rows), table.plan, table.rig, tuple(ranges.values()))


def _from_csv(path: Path) -> FitTable:
    rows = []
    for line, cells in read_csv(path, ("name", "value"), _NUMBERS, free_text=_NOTES):
        tables: dict[str, Any] = {key: cells.pop(key) for key in _OWN_COLUMNS if key in cells}
        tables["note"] = "; ".join(str(cells.pop(key)) for key in _NOTES if key in cells)
        layer = Layer(f"{path}: line {line}", {**tables, "conditions": cells})
        rows.append((f"line {line}", validate(_Row, [layer])))
    return FitTable(path, tuple(rows))
