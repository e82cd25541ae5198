"""Fits a rig to measurements, and reports the residuals and which parameters are determined."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.measurements.measurement import Bound, Conditions
from humbench_sim.modelling.objective import Objective
from humbench_sim.modelling.parameters import (
    Parameter,
    Range,
    changes,
    parameter,
    value_at,
    with_values,
)
from humbench_sim.modelling.search import SearchResult, search
from humbench_sim.modelling.stability import Oscillation, oscillations, planned_cells
from humbench_sim.modelling.start import Start
from humbench_sim.modelling.targets import Evidence, Target
from humbench_sim.modelling.usual_ranges import usual_ranges
from humbench_sim.rig import RigModel
from humbench_sim.solution import Solution

_DETECTABLE_DB = 0.1
_NEGLIGIBLE_DB = 1e-3
_CLEARLY_BETTER_DB = 0.5


@dataclass(frozen=True)
class FittedParameter:
    """A parameter's result. If `pinned`, the plan's [virtual] table overrides it in a run."""

    key: str
    start: float
    fitted: float
    low: float
    high: float
    on_bound: Bound | None
    determined: bool
    pinned: bool


@dataclass(frozen=True)
class FittedMeasurement:
    name: str
    conditions: Conditions
    unit: str
    bound: Bound | None
    target: float
    fitted: float
    noise_db: float
    residual_db: float
    note: str


@dataclass(frozen=True)
class Fit:
    """A fit's result, computed from the rounded values in `changes`, which the rig file gets."""

    source: str
    simulated: bool
    skipped: Mapping[str, int]
    tolerance_db: float
    parameters: Sequence[FittedParameter]
    measurements: Sequence[FittedMeasurement]
    oscillations: Sequence[Oscillation]
    changes: dict[str, Any]

    @property
    def worst_db(self) -> float:
        return max(abs(one.residual_db) for one in self.measurements)

    @property
    def rms_db(self) -> float:
        residuals = [one.residual_db for one in self.measurements]
        return math.hypot(*residuals) / math.sqrt(len(residuals))

    @property
    def fits(self) -> bool:
        steady = not any(one.measured for one in self.oscillations)
        return steady and self.worst_db <= self.tolerance_db


def fit(start: Start, evidence: Evidence, ranges: Sequence[Range], tolerance_db: float) -> Fit:
    """Of two ranges for one key the later counts. With none, the usual ones are varied."""
    rig, plan, targets = start.rig, start.plan, evidence.targets
    asked = {one.key: one for one in ranges}.values()
    parameters = [parameter(rig, one) for one in asked] or _usual_parameters(start, targets)
    objective = Objective(rig, plan, parameters, targets)
    found = search(objective, tolerance_db, _stable)
    values = _rounded_values(objective, found)
    solution = Solution(with_values(rig, parameters, values), plan)
    measurements = [_fitted_measurement(target, solution) for target in targets]
    determined = _determined(parameters, found.jacobian, found.rms_db)
    return Fit(
        evidence.source,
        evidence.simulated,
        evidence.skipped,
        tolerance_db,
        [
            _fitted_parameter(*one, start)
            for one in zip(parameters, values, determined, strict=True)
        ],
        measurements,
        oscillations(solution, (one.conditions for one in targets), planned_cells(solution)),
        changes(rig, parameters, values),
    )


def left_out_errors_db(
    start: Start, fitted: RigModel, evidence: Evidence, ranges: Sequence[Range]
) -> list[float]:
    """For each measurement, its residual on the rig that is fitted to all the others.

    One search begins at the starting rig. Another, from the `fitted` rig, gets past a false
    minimum. That rig has seen the measurement, so it counts only if it fits the others clearly
    better. A parameter that only the one measurement bears on so keeps its starting value.
    """

    def refitted(rig: RigModel, targets: Sequence[Target]) -> tuple[float, RigModel]:
        objective = Objective(rig, start.plan, [parameter(rig, one) for one in ranges], targets)
        found = search(objective, math.inf, _stable, restarts=False)
        return found.rms_db, objective.rig_at(found.point)

    errors_db = []
    for target in evidence.targets:
        others = [other for other in evidence.targets if other is not target]
        rms_db, rig = refitted(start.rig, others)
        if rms_db > _CLEARLY_BETTER_DB:
            other_db, other_rig = refitted(fitted, others)
            rig = other_rig if other_db < rms_db - _CLEARLY_BETTER_DB else rig
        value = Solution(rig, start.plan).value(target.name, target.conditions)
        errors_db.append(target.residual_db(value))
    return errors_db


def _usual_parameters(start: Start, targets: Sequence[Target]) -> list[Parameter]:
    """The default parameters, without those that affect no measurement."""
    ranges = usual_ranges(start.rig, targets, start.plan.sweep.textile[0])
    parameters = [parameter(start.rig, one) for one in ranges]
    # Plain values, as a bound that the rig keeps to has no slope. One of each kind will do.
    kinds = {
        (t.name, *(item for item in t.conditions.items() if item[0] != "textile")): t
        for t in targets
    }
    plain = [Target(one.name, one.conditions, one.value) for one in kinds.values()]
    objective = Objective(start.rig, start.plan, parameters, plain)
    has_effect = np.abs(objective.jacobian(objective.start)).max(axis=0) > 0
    kept = [
        one
        for one, is_effective in zip(parameters, has_effect, strict=True)
        if is_effective or one.path[0] in ("textiles", "contacts")
    ]
    if not kept:
        raise InputError("--vary: none of the usual parameters bears on these; name some")
    return kept


def _stable(objective: Objective, point: Floats) -> bool:
    solution = Solution(objective.rig_at(point), objective.plan)
    return not oscillations(solution, (target.conditions for target in objective.targets))


def _rounded_values(objective: Objective, found: SearchResult) -> list[float]:
    """To four digits. The search only ever nears a bound or the start, so it is put there."""
    values = []
    steepest = np.abs(found.jacobian).max(axis=0)
    for one, normalized, slope in zip(objective.parameters, found.point, steepest, strict=True):
        value = one.value(normalized)
        for mark in (one.start, one.low, one.high):
            if (
                gap := abs(normalized - one.normalized(mark))
            ) < 1e-3 and gap * slope < _NEGLIGIBLE_DB:
                value = mark
                break
        values.append(value if value in (one.low, one.high) else one.within(float(f"{value:.4g}")))
    return values


def _determined(parameters: Sequence[Parameter], jacobian: Floats, rms_db: float) -> list[bool]:
    """Whether a change shows in some measurement, after the others have made up for it.

    The change is a quarter of the value, or a tenth of the range if that is less. A standard error
    would say too much: a run's thousands of residuals are far from independent.
    """
    inverse = np.linalg.inv(jacobian.T @ jacobian + _NEGLIGIBLE_DB**2 * np.eye(len(parameters)))
    shown_db = np.abs(jacobian @ (inverse / np.diag(inverse))).max(axis=0)
    steps = [
        min(0.1, one.normalized(1.25 * one.low)) if one.logarithmic else 0.1 for one in parameters
    ]
    return [bool(db > max(_DETECTABLE_DB, rms_db)) for db in shown_db * steps]


def _fitted_parameter(
    one: Parameter, value: float, determined: bool, start: Start
) -> FittedParameter:
    on_bound: Bound | None = "lower" if value == one.low else "upper" if value == one.high else None
    pinned = value_at(start.pinned, one.path) is not None
    return FittedParameter(
        one.key, one.start, value, one.low, one.high, on_bound, determined, pinned
    )


def _fitted_measurement(target: Target, solution: Solution) -> FittedMeasurement:
    fitted = solution.value(target.name, target.conditions)
    return FittedMeasurement(
        target.name,
        target.conditions,
        target.unit,
        target.bound,
        target.value,
        fitted,
        target.noise_db,
        target.residual_db(fitted),
        target.note,
    )
