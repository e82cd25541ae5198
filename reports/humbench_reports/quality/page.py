"""The page of `humbench stats`: one file that needs no network."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from humbench_core.quality.charts import RANGE_RULE, Track
from humbench_core.quality.process import Process
from humbench_core.quality.summary import Summary
from humbench_core.quality.trends import Breakdown
from humbench_reports import formatting
from humbench_reports.figures import Figure
from humbench_reports.figures.sheet import SENSOR, WARNING, Sheet, house_style, short
from humbench_reports.quality import formatting as wording
from humbench_reports.quality.plots import SIGNAL, draw_control_limits, draw_histogram, draw_trend
from humbench_reports.templating import render

_MAX_CHARTS, _MAX_POINTS, _MAX_ROWS = 20, 500, 200


def stats_page(
    summaries: Sequence[Summary], filters: Mapping[str, str], warnings: Sequence[str]
) -> str:
    with house_style():
        return render(
            "stats.html",
            summaries=summaries,
            filters=filters,
            warnings=warnings,
            wording=wording,
            formatting=formatting,
            charts=_charts,
            trends=_trends,
            most_rows=_MAX_ROWS,
            most_charts=_MAX_CHARTS,
        )


def _charts(summary: Summary) -> Iterator[Figure]:
    charted = [(name, process) for name, process in wording.named(summary) if process.chart]
    for name, process in charted[:_MAX_CHARTS]:
        title = short(name, 100)
        sheet = _sheet(process, len(summary.gross) * summary.set_aside)
        yield Figure(title, sheet.svg(title, summary.population.simulated))


def _trends(found: Breakdown, simulated: bool) -> Iterator[Figure]:
    """Three measurements to a figure."""
    drawn = [(name, t) for name, t in wording.named_trends(found) if t.points][:_MAX_CHARTS]
    title = short(f"Against {found.label}", 100)
    for start in range(0, len(drawn), 3):
        names = [name for name, _ in drawn[start : start + 3]]
        sheet = Sheet("", columns=[*names, "", ""][:3], panel_inches=2.1, share="column")
        for column, (_, trend) in enumerate(drawn[start : start + 3]):
            draw_trend(sheet, sheet.panels[0][column], trend, found)
            sheet.label(short(found.label, 40), short(wording.unit(trend.of), 24), column)
        for panel in sheet.panels[0][len(names) :]:
            panel.set_visible(False)
        yield Figure(f"{title}: {'; '.join(names)}", sheet.svg(title, simulated))


def _sheet(process: Process, set_aside: int) -> Sheet:
    chart, of = process.chart, process.of
    assert chart is not None
    count, single = len(chart.level.points), chart.subgroup == 1
    first = max(0, count - _MAX_POINTS)
    signals = ", ".join(f"{rule} ({len(points)})" for rule, points in chart.signals.items())
    caption = f"Signals: {signals or 'none'}."
    if first:
        caption += f" The last {_MAX_POINTS} of {count} points are drawn."
    caption += f" {set_aside} gross failure(s) are set aside." * bool(set_aside)
    columns = ["Individuals", "Moving range"] if single else ["Mean", "Range"]
    sheet = Sheet(caption, columns=[*columns, "Histogram"], panel_inches=1.9, share="column")
    level, spread, histogram = sheet.panels[0]
    draw_histogram(sheet, histogram, process.values, of)
    sheet.label(short(wording.unit(of), 24), "units", 2)
    broken = {p for rule, points in chart.signals.items() if rule != RANGE_RULE for p in points}
    _track(sheet, level, chart.level, first, sorted(broken))
    _track(sheet, spread, chart.range, first, chart.signals.get(RANGE_RULE, []))
    # A unit's limits say nothing about a subgroup's mean.
    for limit in of.limits if single else ():
        sheet.key("test limit", level.axhline(limit, color=WARNING, linewidth=1.4))
    across = "unit" if single else f"subgroup of {chart.subgroup} units"
    for column in (0, 1):
        unit = wording.unit(of) if column == 0 else wording.unit(of).replace("dBV", "dB")
        sheet.label(f"{across}, in the order of testing", short(unit, 24), column)
    return sheet


def _track(sheet: Sheet, panel: Axes, track: Track, first: int, signals: Sequence[int]) -> None:
    numbers = np.arange(first, len(track.points))
    panel.plot(numbers + 1, track.points[first:], ".-", color=SENSOR, linewidth=0.6, markersize=3)
    panel.locator_params("x", integer=True)
    draw_control_limits(sheet, panel, track)
    if shown := [point for point in signals if point >= first]:
        (marks,) = panel.plot(
            np.add(shown, 1),
            track.points[shown],
            "o",
            color=SIGNAL,
            fillstyle="none",
            markersize=7,
        )
        sheet.key("signal", marks)
