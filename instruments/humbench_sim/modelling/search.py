"""Bounded least squares from the rig's own values, with restarts if that fits poorly."""

import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from humbench_core.arrays import Floats
from humbench_sim.modelling.objective import Objective, cell_of
from humbench_sim.modelling.targets import Target

_GOOD_RMS_DB = 0.1
# To move a parameter across its whole range costs as much as this rms residual: enough to keep a
# search from wandering, and at the end only enough to break ties.
_SEARCH_PENALTY_DB, _MIN_PENALTY_DB = 0.3, 0.003
_RESTARTS, _DRAWS = 8, 12
_MAX_STEPS, _MIN_STEPS = 100, 4
# In cells solved, at about a millisecond each.
_TRIAL_WORK, _SEARCH_WORK, _FINISH_WORK = 3_300, 22_000, 16_000
_SUBSAMPLE_ABOVE, _SAMPLE_CELLS, _SAMPLE_ROWS = 100, 12, 3


@dataclass(frozen=True, eq=False)
class SearchResult:
    point: Floats
    jacobian: Floats
    residuals_db: Floats
    cost: float

    @property
    def rms_db(self) -> float:
        return float(np.sqrt(np.mean(self.residuals_db**2)))


def search(
    objective: Objective,
    tolerance_db: float,
    stable: Callable[[Objective, Floats], bool],
    restarts: bool = True,
) -> SearchResult:
    """Of two rigs that fit, the one that is `stable` wins."""
    sample = _subsample(objective)

    def attempt(point: Floats) -> tuple[bool, SearchResult]:
        found = _minimize(sample, point, _SEARCH_PENALTY_DB, _TRIAL_WORK)
        fits = np.abs(found.residuals_db).max() <= tolerance_db
        return bool(fits and stable(sample, found.point)), found

    acceptable, best = attempt(objective.start)
    for point in _restart_points(sample) if restarts else ():
        if (acceptable and best.rms_db <= _GOOD_RMS_DB) or sample.work > _SEARCH_WORK:
            break
        now_acceptable, found = attempt(point)
        # A rig far from the user's own has to be clearly better.
        if (now_acceptable, -found.cost) > (acceptable, -0.95 * best.cost):
            acceptable, best = now_acceptable, found
    if len(sample.targets) < len(objective.targets):
        best = _refine(sample, best, _TRIAL_WORK)
        best = replace(best, point=_with_other_textiles(objective, best.point, ~sample.has_effect))
    return _refine(objective, best, _FINISH_WORK)


def _refine(objective: Objective, best: SearchResult, work: int) -> SearchResult:
    """Minimize repeatedly, lowering the penalty on leaving the start as the residual falls.

    Exact data are then met exactly. Where the circuit cannot meet the data, no parameter moves far
    for a small gain.
    """
    halfway = objective.work + work / 2
    while True:
        penalty_db = max(_MIN_PENALTY_DB, min(best.rms_db, _SEARCH_PENALTY_DB))
        best = _minimize(objective, best.point, penalty_db, work)
        if max(_MIN_PENALTY_DB, best.rms_db) > penalty_db / 1.5 or objective.work > halfway:
            return best


def _restart_points(objective: Objective) -> Iterator[Floats]:
    """First with pairs exchanged: which lead picks up more is a sign, and a null lies between.

    Then each is the best of a few draws, in turn near the start and anywhere in the bounds.
    """
    parameters, pairs = objective.parameters, defaultdict(list)
    for column, one in enumerate(parameters):
        pairs[one.path].append(column)
    whole = [pair for pair in pairs.values() if len(pair) == 2]
    choices = (c for n in range(len(whole)) for c in itertools.combinations(whole, n + 1))
    for chosen in itertools.islice(choices, _RESTARTS):
        point = objective.start.copy()
        for a, b in (order for pair in chosen for order in (pair, pair[::-1])):
            point[a] = parameters[a].normalized(parameters[a].within(parameters[b].start))
        yield point
    draws, size = np.random.default_rng(0), (_DRAWS, len(objective.start))
    for restart in range(_RESTARTS):
        point = draws.random(size) if restart % 2 else draws.normal(objective.start, 0.15, size)
        inside: list[Floats] = list(
            np.where(objective.has_effect, point.clip(0.01, 0.99), objective.start)
        )
        yield min(inside, key=lambda one: float(np.abs(objective.residuals_db(one)).sum()))


def _minimize(objective: Objective, point: Floats, penalty_db: float, work: int) -> SearchResult:
    penalty = penalty_db * np.sqrt(len(objective.targets)) * np.eye(len(point))
    max_steps = np.clip(work // objective.work_per_step, _MIN_STEPS, _MAX_STEPS)
    steps: list[SearchResult] = []

    # scipy sizes its first step by the start's distance from 0, so the point is shifted to 1 to 2.
    def residuals(x: Floats) -> Floats:
        return np.append(objective.residuals_db(x - 1), penalty @ (x - 1 - objective.start))

    def jacobian(x: Floats) -> Floats:
        cost = float(np.sum(residuals(x) ** 2))
        steps.append(
            SearchResult(x - 1, objective.jacobian(x - 1), objective.residuals_db(x - 1), cost)
        )
        # scipy's own limit would also count the steps that it rejects, which cost next to nothing.
        if len(steps) >= max_steps:
            raise StopIteration
        return np.vstack([steps[-1].jacobian, penalty])

    cost_tolerance = 1e-2 if objective.work_per_step > 200 else 1e-6
    with suppress(StopIteration):
        least_squares(
            residuals, point + 1, jacobian, bounds=(1, 2), ftol=cost_tolerance, gtol=1e-10
        )
    return steps[-1]


def _with_other_textiles(
    objective: Objective, point: Floats, left_out: NDArray[np.bool_]
) -> Floats:
    """Fit by themselves the parameters that the sample did not bear on, as that is cheap."""
    if not left_out.any():
        return point
    parameters = list(itertools.compress(objective.parameters, left_out))
    rest = Objective(objective.rig_at(point), objective.plan, parameters, objective.targets)
    point = point.copy()
    point[left_out] = _minimize(rest, rest.start, _MIN_PENALTY_DB, _TRIAL_WORK).point
    return point


def _subsample(objective: Objective) -> Objective:
    """A part of a large run, in which to try many starts.

    It is the cells of a few textiles. In a few cells of each, every textile's own parameters
    would hide a wrong turn in those that they share.
    """
    textiles: dict[object, dict[object, list[Target]]] = defaultdict(lambda: defaultdict(list))
    # A second and a third ground electrode are more of the same.
    groundings = {target.conditions.get("grounding") for target in objective.targets}
    alike = ("passive-2", "passive-3") if "passive-1" in groundings else ()
    for target in (t for t in objective.targets if t.conditions.get("grounding") not in alike):
        textiles[target.conditions.get("textile")][cell_of(target.conditions)].append(target)
    kept = list(objective.targets)
    if len(kept) > _SUBSAMPLE_ABOVE:
        cells: list[list[Target]] = []
        for more in sorted(textiles.values(), key=len, reverse=True):
            cells += more.values() if len(cells) < _SAMPLE_CELLS else ()
        cells = random.Random(0).sample(cells, min(len(cells), 2 * _SAMPLE_CELLS))
        kept = [target for cell in cells for target in _representative_rows(cell)]
    return Objective(objective.rig, objective.plan, objective.parameters, kept)


def _representative_rows(group: Sequence[Target]) -> list[Target]:
    # A suppression would bring its baseline's cell in too.
    rows = [t for t in group if t.name != "suppression" and not t.noise_db] or list(group)
    picks = np.linspace(0, len(rows) - 1, _SAMPLE_ROWS).round().astype(int)
    return [rows[pick] for pick in sorted(set(picks))]
