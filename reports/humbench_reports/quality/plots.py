"""The panels that the pages of `stats` and `gauge` are drawn from."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from humbench_core.arrays import Floats
from humbench_core.quality.charts import Track
from humbench_core.quality.histogram import histogram
from humbench_core.quality.trends import Breakdown, Trend
from humbench_core.store.rows import Characteristic
from humbench_reports.figures.sheet import SENSOR, WARNING, Sheet, short

SIGNAL, GREY = "#bb1f24", "#555555"
_MOST_TICKS, _MOST_UNITS = 12, 200
# A crossing is drawn only up to this many times the tested span beyond it.
_FURTHEST = 2.0


def draw_control_limits(sheet: Sheet, panel: Axes, track: Track) -> None:
    sheet.key("centre", panel.axhline(track.centre, color=GREY, linewidth=0.8))
    for limit in (track.low, track.high):
        sheet.key("control limit", panel.axhline(limit, color=GREY, linewidth=1, linestyle="--"))


def draw_histogram(sheet: Sheet, panel: Axes, values: Floats, of: Characteristic) -> None:
    lefts, width, counts = histogram(values, of.limits)
    panel.bar(lefts, counts, width, align="edge", color=SENSOR)
    panel.use_sticky_edges = False
    panel.set_ylim(0, 1.05 * counts.max())
    panel.locator_params("x", nbins=4)
    panel.locator_params("y", integer=True)
    for limit in of.limits:
        sheet.key("test limit", panel.axvline(limit, color=WARNING, linewidth=1.4))


def name_ticks(panel: Axes, names: Sequence[str], places: Sequence[float] | None = None) -> None:
    step = -(-len(names) // _MOST_TICKS)
    letters = max(4, 42 // len(names[::step]))
    at = range(len(names)) if places is None else places
    panel.set_xticks(at[::step], [short(name, letters) for name in names[::step]])


def draw_trend(sheet: Sheet, panel: Axes, trend: Trend, found: Breakdown) -> None:
    place = {group.value: group.position for group in found.groups}
    for unit in list(trend.points.values())[-_MOST_UNITS:]:
        x, y = np.array(sorted((place[value], mean) for value, mean in unit.items())).T
        style = ".-" if found.numeric else "."
        sheet.key("unit", panel.plot(x, y, style, color=SENSOR, linewidth=0.4, alpha=0.6)[0])
    for limit in trend.of.limits:
        sheet.key("test limit", panel.axhline(limit, color=WARNING, linewidth=1.4))
    if not found.numeric:
        means = np.array([trend.mean_at(value) for value in place], dtype=float)
        sheet.key("mean", panel.plot([*place.values()], means, "k_", markersize=22)[0])
        name_ticks(panel, [*place])
        panel.set_xlim(-0.5, len(place) - 0.5)
    if trend.line is None:
        return
    first, last, crossing = found.groups[0].position, found.groups[-1].position, trend.crossing
    if crossing and first <= crossing.at <= last + _FURTHEST * (last - first):
        last = max(last, crossing.at + 0.1 * (crossing.at - first))
        (mark,) = panel.plot(crossing.at, crossing.limit, "o", color=SIGNAL, zorder=3)
        sheet.key("crossing", mark)
    x = np.linspace(first, last, 40)
    y, band = trend.line.at(x)
    sheet.key("trend", panel.plot(x, y, color="black", linewidth=1.2)[0])
    sheet.key("95 % band", panel.fill_between(x, y - band, y + band, color=GREY, alpha=0.15, lw=0))
