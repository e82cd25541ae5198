"""What was tuned for each paper, to what, and how well the rig does without each target."""

from dataclasses import dataclass

from humbench_core.config.layers import Layer
from humbench_core.limits.lookup import condition_text
from humbench_papers.published import paper_of
from humbench_sim.modelling.fit_table import FITS, read_fit_table
from humbench_sim.modelling.fitting import left_out_errors_db
from humbench_sim.modelling.parameters import parameter
from humbench_sim.solution import Solution


@dataclass(frozen=True)
class FitTarget:
    """`residual_db` is the built-in rig's, and `left_out_db` that of a fit to all the others."""

    target: str
    residual_db: float
    left_out_db: float


@dataclass(frozen=True)
class FitParameter:
    key: str
    value: float


@dataclass(frozen=True)
class PaperFit:
    paper: str
    parameters: list[FitParameter]
    set_by_hand: tuple[str, ...]
    targets: list[FitTarget]


def fit_of(plan: str) -> PaperFit:
    paper, table = paper_of(plan), read_fit_table(FITS[plan])
    start, fitted = table.start(), table.start(flags=[Layer(plan, {"rig": plan})])
    evidence, solution = table.evidence(start), Solution(fitted.rig, fitted.plan)
    errors_db = left_out_errors_db(start, fitted.rig, evidence, table.ranges)
    targets = [
        FitTarget(
            ", ".join([one.name, *map(condition_text, one.conditions.values())]),
            one.residual_db(solution.value(one.name, one.conditions)),
            error_db,
        )
        for one, error_db in zip(evidence.targets, errors_db, strict=True)
    ]
    parameters = [FitParameter(one.key, parameter(fitted.rig, one).start) for one in table.ranges]
    return PaperFit(paper.paper, parameters, paper.set_by_hand, targets)
