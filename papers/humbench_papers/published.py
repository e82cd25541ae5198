"""The figures that each paper publishes, as its `published.toml` holds them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from humbench_core.config.catalog import study_folder
from humbench_core.config.layers import Layer, validate
from humbench_core.config.schema import OneOrMore, Section
from humbench_core.config.toml_file import read_toml

PLANS = ("textiles", "bandages", "shields", "fabric-electrode", "grounding")
Kind = Literal["computed", "fitted", "predicted"]


class Figures(Section):
    """One published figure, or a table of them nested by the conditions in `by`.

    A computed figure names a `formula`. Any other figure is the measurement `name`, taken under the
    conditions in `where` and without those in `without`. If `less` is set, the measurement under
    those other conditions is subtracted.

    `reason` is shown only if the figure disagrees, and `note` is always shown. `naive` is a guess
    that needs no rig, in the shape of `published`.
    """

    figure: str
    kind: Kind
    published: Any
    by: Annotated[tuple[str, ...], OneOrMore] = ()
    relation: Literal["equal", "below", "above"] = "equal"
    formula: str | None = None
    name: str | None = None
    where: dict[str, str] = {}
    without: Annotated[tuple[str, ...], OneOrMore] = ()
    less: dict[str, str] = {}
    unit: str | None = None
    within: float | None = None
    within_percent: float | None = None
    naive: Any = None
    note: str = ""
    reason: str = ""

    def each(self) -> Iterator[tuple[dict[str, str], float]]:
        """The conditions and the published value of every figure in the table."""

        def walk(node: Any, path: tuple[str, ...]) -> Iterator[tuple[dict[str, str], float]]:
            if isinstance(node, Mapping):
                for value, below in node.items():
                    yield from walk(below, (*path, value))
            else:
                yield {**self.where, **dict(zip(self.by, path, strict=True))}, float(node)

        return walk(self.published, ())

    def naive_for(self, conditions: Mapping[str, str]) -> float | None:
        node = self.naive
        while isinstance(node, Mapping):
            node = next(node[conditions[key]] for key in self.by if conditions[key] in node)
        return node if node is None else float(node)


class Paper(Section):
    """`set_by_hand` names the plan's settings that were chosen to match a figure."""

    paper: str
    set_by_hand: tuple[str, ...] = ()
    figures: tuple[Figures, ...]


def paper_of(plan: str) -> Paper:
    path = study_folder(plan) / "published.toml"
    return validate(Paper, [Layer(str(path), read_toml(path))])
