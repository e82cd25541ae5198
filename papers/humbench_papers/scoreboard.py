"""The papers' figures beside ours, for a terminal and as Markdown."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import get_args

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from humbench_papers.agreement import WITHIN_DB, Row
from humbench_papers.filter_delays import RATE_HZ, FilterDelay
from humbench_papers.fits import PaperFit
from humbench_papers.published import Kind
from humbench_reports.formatting import SIMULATED, SIMULATED_NOTICE

_RELATIONS = {"equal": "", "below": "< ", "above": "> "}
_BOUNDS = {None: "", "upper": "≤ ", "lower": "≥ "}
_NUMERIC_HEADS = ("Published", "Ours", "Note", "Residual", "Left out", "Median", "Longest")
CAVEAT = "Agreement on a fitted rig is calibration, not proof."


@dataclass(frozen=True)
class Scoreboard:
    rows: Sequence[Row]
    fits: Sequence[PaperFit]
    filters: Sequence[FilterDelay]


@dataclass(frozen=True)
class _Section:
    """A table, and the sentences under it. `styles` colours its lines in a terminal, by place."""

    title: str
    heads: Sequence[str]
    lines: Sequence[Sequence[str]]
    below: Sequence[str] = ()
    styles: dict[int, str] = field(default_factory=dict)


def headlines(board: Scoreboard) -> list[str]:
    def agreeing(rows: Sequence[Row]) -> str:
        return f"{sum(row.agrees for row in rows)} of {len(rows)}"

    kinds = (f"{agreeing([r for r in board.rows if r.kind == k])} {k}" for k in get_args(Kind))
    errors_db = [abs(target.left_out_db) for fit in board.fits for target in fit.targets]
    within_db = WITHIN_DB["predicted"]
    return [
        f"{agreeing([r for r in board.rows if r.informative])} informative predictions agree.",
        f"Of all {len(board.rows)} figures, these agree: {', '.join(kinds)}.",
        f"Left out of its fit in turn, {sum(db <= within_db for db in errors_db)} of"
        f" {len(errors_db)} targets come within {within_db:g} dB.",
    ]


def _figures(paper: str, rows: Sequence[Row]) -> _Section:
    notes = list(dict.fromkeys(row.note for row in rows if row.note))

    def cells(row: Row) -> list[str]:
        if row.kind == "computed":
            ours = f"{row.measured:.7g}"
        elif row.unit.startswith("dB"):
            ours = f"{row.measured:.1f}"
        else:
            ours = f"{row.measured:.3f}" if row.unit == "1" else f"{row.measured:.4g}"
        return [
            row.figure,
            "informative" if row.informative else row.kind,
            f"{_RELATIONS[row.relation]}{row.published:g}",
            "no value" if math.isnan(row.measured) else f"{_BOUNDS[row.bound]}{ours}",
            "" if row.unit == "1" else row.unit,
            "yes" if row.agrees else "NO",
            str(notes.index(row.note) + 1) if row.note else "",
            row.naive,
        ]

    return _Section(
        paper,
        ("Figure", "Kind", "Published", f"Ours, {SIMULATED}", "Unit", "Agrees", "Note", "Guess"),
        [cells(row) for row in rows],
        [f"{number}. {note}" for number, note in enumerate(notes, 1)],
        {at: "yellow" if r.expected else "bold red" for at, r in enumerate(rows) if not r.agrees},
    )


def _fit(fit: PaperFit) -> _Section:
    values = ", ".join(f"{one.key} = {one.value:g}" for one in fit.parameters)
    by_hand = [f"Set by hand to other figures: {', '.join(fit.set_by_hand)}."]
    return _Section(
        f"{fit.paper}: parameters {len(fit.parameters)}, targets {len(fit.targets)}",
        ("Target", "Residual, dB", "Left out, dB"),
        [[t.target, f"{t.residual_db:+z.1f}", f"{t.left_out_db:+z.1f}"] for t in fit.targets],
        [f"Fitted: {values}.", *(by_hand if fit.set_by_hand else ())],
    )


def _filters(filters: Sequence[FilterDelay]) -> _Section:
    def text(ms: float | None) -> str:
        return "whole record" if ms is None else f"{ms:z.2f}" if ms < 10 else f"{ms:.0f}"

    return _Section(
        f"The filters in real time, at {RATE_HZ:g} S/s",
        ("Filter", "Causal", "Median delay, ms", "Longest delay, ms"),
        [
            [
                f.filter,
                "yes" if f.causal else "no",
                text(f.median_delay_ms),
                text(f.longest_delay_ms),
            ]
            for f in filters
        ],
    )


def _sections(board: Scoreboard, every_figure: bool) -> Iterator[_Section]:
    shown = [row for row in board.rows if every_figure or row.informative or not row.expected]
    for paper, rows in groupby(shown, key=lambda row: row.paper):
        yield _figures(paper, list(rows))
    yield from map(_fit, board.fits)
    if board.filters:
        yield _filters(board.filters)


def for_terminal(board: Scoreboard, every_figure: bool) -> list[RenderableType]:
    """The naive guesses are too wide for a terminal, and are left to Markdown and JSON."""
    shown: list[RenderableType] = []
    for section in _sections(board, every_figure):
        heads = [head for head in section.heads if head != "Guess"]
        table = Table(box=None, padding=(0, 1, 0, 0), pad_edge=False, header_style="dim")
        for at, head in enumerate(heads):
            table.add_column(
                head.replace(", ", "\n"),
                justify="right" if head.startswith(_NUMERIC_HEADS) else "left",
                no_wrap=at > 0,
            )
        for at, line in enumerate(section.lines):
            table.add_row(*map(Text, line[: len(heads)]), style=section.styles.get(at))
        below = (Text(sentence, "dim") for sentence in section.below)
        shown += [Text(section.title, "bold"), table, *below, Text()]
    more = "" if every_figure else " --all lists every figure."
    return [
        *(Text(line, "bold") for line in headlines(board)),
        Text(CAVEAT + more),
        Text(f"{SIMULATED}: {SIMULATED_NOTICE}\n"),
        *shown[:-1],
    ]


def as_markdown(board: Scoreboard) -> str:
    lines = [*headlines(board), CAVEAT]
    for section in _sections(board, every_figure=True):
        rules = ["--:" if head.startswith(_NUMERIC_HEADS) else "---" for head in section.heads]
        lines += ["", f"### {section.title}", ""]
        lines += [f"| {' | '.join(line)} |" for line in (section.heads, rules, *section.lines)]
        lines += ["", *section.below] if section.below else []
    return "\n".join(lines) + "\n"
