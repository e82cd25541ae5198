"""A comparison as a page that needs no network."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from humbench_core.comparison.changes import Change
from humbench_core.comparison.run_set import RunSet
from humbench_core.comparison.summary import Comparison
from humbench_core.config.plan import SWITCHED
from humbench_reports import formatting
from humbench_reports.comparison import summary
from humbench_reports.plots import Plot, line_plot
from humbench_reports.run.heat_maps import colour_on
from humbench_reports.run.layout import Labels, Layout, labels, lay_out, tabbed, varying
from humbench_reports.run.stored import StoredCaptures, View
from humbench_reports.templating import render

_MARKS = {"worse": "✕", "better": "▲", "undetermined": "?", "equivalent": ""}
# Orange for worse and blue for better, which colour-blind readers can tell apart.
_RAMP = [(230, 110, 40), (247, 200, 160), (243, 244, 247), (170, 205, 235), (80, 150, 215)]
_SPECTRA = 12


@dataclass(frozen=True)
class ChangeMap:
    title: str
    layout: Layout
    squares: dict[tuple[Labels, Labels], tuple[Change, str]]
    worse: int


def comparison_page(found: Comparison) -> str:
    return render(
        "comparison.html",
        found=found,
        formatting=formatting,
        wording=summary,
        marks=_MARKS,
        listed=[c for c in summary.ranked(found.changes) if c.verdict != "equivalent"],
        maps=list(_maps(found.changes)),
        ramp=", ".join(f"rgb({r} {g} {b})" for r, g, b in _RAMP),
        spectra=list(_spectra(found)),
    )


def _maps(changes: Sequence[Change]) -> Iterator[ChangeMap]:
    if len({formatting.cell_name(change.conditions) for change in changes}) == 1:
        # One cell: a single map, with a row for each measurement.
        rows: list[Labels] = [(formatting.quantity(change),) for change in changes]
        column: Labels = ()
        squares = {(row, column): (c, _colour(c)) for row, c in zip(rows, changes, strict=True)}
        layout = Layout(("signal",), (), rows, [column])
        worse = sum(change.verdict == "worse" for change in changes)
        yield ChangeMap(formatting.cell_name(changes[0].conditions), layout, squares, worse)
        return
    families: dict[object, list[Change]] = defaultdict(list)
    for c in changes:
        kind = c.conditions.get("baseline"), c.conditions.get("of")
        families[c.name, kind, frozenset(c.conditions)].append(c)
    for family in families.values():
        by, tabs = tabbed(varying([c.conditions for c in family], [])), defaultdict(list)
        for c in family:
            tabs[labels(by, c.conditions)].append(c)
        for group in tabs.values():
            layout = lay_out([c.conditions for c in group], [], [c.conditions for c in changes])
            title = formatting.quantity(group[0], {*SWITCHED, *layout.down, *layout.across})
            placed = {layout.place(c.conditions): (c, _colour(c)) for c in group}
            yield ChangeMap(title, layout, placed, sum(c.verdict == "worse" for c in group))


def _colour(change: Change) -> str:
    """Full at four margins. Where neither way is better, both are worse."""
    size = change.change / (4 * change.margin)
    good = size * change.sense if change.sense else -abs(size)
    if math.isnan(good):
        good = {"worse": -1, "better": 1}.get(change.verdict, 0)
    return colour_on(_RAMP, (float(np.clip(good, -1, 1)) + 1) / 2)


def _spectra(found: Comparison) -> Iterator[Plot]:
    """Of the cells whose hum changed most, from one unit a side: the same one if there is one."""
    levels = [c for c in summary.ranked(found.changes) if c.name == "hum_level"]
    for change in levels[:_SPECTRA]:
        common = [unit for unit in found.new.units if unit in found.old.units]
        old, new = (_view(side, change, common) for side in (found.old, found.new))
        if old is None or new is None:
            continue
        before, after = old.spectrum(), new.spectrum()
        top_hz = (new.capture.highest_harmonic + 1) * new.capture.mains_hz
        hz = after.frequencies_hz[(after.frequencies_hz > 0) & (after.frequencies_hz <= top_hz)]
        traces = {
            name: np.interp(hz, each.frequencies_hz, each.level_dbv)
            for name, each in (("old", before), ("new", after))
        }
        floor_db = min(np.percentile(trace, 5) for trace in traces.values())
        name = formatting.cell_name(change.conditions)
        yield line_plot(
            f"{name}, dBV in {after.bandwidth_hz:.2g} Hz",
            "Hz",
            hz,
            {key: np.maximum(trace, floor_db) for key, trace in traces.items()},
            [formatting.SIMULATED] * found.simulated,
            new.treatment,
        )


def _view(side: RunSet, change: Change, preferred: Sequence[str]) -> View | None:
    for folder, record in sorted(side.runs, key=lambda run: run[1].serial not in preferred[:1]):
        for m in record.measurements:
            if m.name == change.name and m.conditions == change.conditions:
                stored = StoredCaptures(folder, {info.name: info for info in record.captures})
                return stored.of(m)
    return None
