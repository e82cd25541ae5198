"""What somebody with no rig could guess for a published figure, from the paper's other figures."""

import statistics
from collections.abc import Iterator, Mapping

from humbench_papers.published import Figures, Paper


def naive_guesses(
    paper: Paper, figures: Figures, conditions: Mapping[str, str]
) -> Iterator[tuple[float, str]]:
    """Each guess, and the words that state it."""
    if (stated := figures.naive_for(conditions)) is not None:
        yield stated, "by arithmetic alone"
    others = [
        (table, theirs, value)
        for table in paper.figures
        if (table.name, table.less, table.relation) == (figures.name, figures.less, "equal")
        for theirs, value in table.each()
        if theirs != conditions
    ]
    if others:
        yield statistics.median(value for *_, value in others), "the median of the paper's others"
    for table, theirs, value in others:
        differing = [
            key for key in {*theirs, *conditions} if theirs.get(key) != conditions.get(key)
        ]
        if table.kind == "fitted" and len(differing) == 1:
            yield value, f"as for {theirs.get(differing[0], 'its neighbour')}"
