"""The page of `humbench gauge`: its tables, and the six plots that a study usually has."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from humbench_core.arrays import Floats
from humbench_core.quality.charts import LARGEST_SUBGROUP, Track, range_limits
from humbench_core.quality.gauge import Study, Trials
from humbench_core.quality.gauge_trials import Studies
from humbench_reports import formatting
from humbench_reports.figures import Figure
from humbench_reports.figures.sheet import COLOURS, SENSOR, Sheet, house_style, short
from humbench_reports.quality import formatting as wording
from humbench_reports.quality.plots import GREY, draw_control_limits, name_ticks
from humbench_reports.templating import render

_MOST_STUDIES = 8
_SOURCES = {"grr": "R&R", "repeatability": "repeat", "reproducibility": "reprod.", "part": "part"}


def studies_page(studies: Studies, simulated: bool, by: str) -> str:
    names = wording.names([of for of, _ in (*studies.done, *studies.skipped)])
    done = [(n, wording.unit(of), s) for n, (of, s) in zip(names, studies.done, strict=False)]
    skipped = zip(names[len(done) :], studies.skipped, strict=True)
    notes = [*studies.notes, *(f"{name} has no study: {why}" for name, (_, why) in skipped)]
    if len(done) > _MOST_STUDIES:
        notes.insert(0, f"these are the worst {_MOST_STUDIES} of {len(done)}; see --measurement")
    return gauge_page(done[:_MOST_STUDIES], simulated, by, notes)


def gauge_page(
    studies: Sequence[tuple[str, str, Study]],
    simulated: bool = False,
    by: str = "operator",
    notes: Sequence[str] = (),
) -> str:
    """Each study comes with its name and its unit."""
    sections = []
    with house_style():
        for name, unit, study in studies:
            title, unit = short(name, 100), short(unit or "reading", 24)
            sheets = _charts(study, unit, by), _spreads(study.data, unit, by)
            sections.append((name, study, [Figure(title, s.svg(title, simulated)) for s in sheets]))
    about = {"simulated": simulated, "by": by, "notes": notes}
    return render("gauge.html", sections=sections, wording=wording, formatting=formatting, **about)


def _charts(study: Study, unit: str, by: str) -> Sheet:
    caption = "Ranges should lie inside their limits, and most means outside theirs."
    names = "Components of variation", f"Range by {by}", f"Mean by {by}"
    sheet = Sheet(caption, columns=names, panel_inches=2.2, share="column")
    bars, range_panel, mean_panel = sheet.panels[0]
    shares = {"% of variation": study.percent, "% of tolerance": study.percent_of_tolerance}
    for at, (name, share) in enumerate(shares.items()):
        if share:
            places = np.arange(len(_SOURCES)) + (0.4 * at - 0.2) * all(shares.values())
            heights = [share[source] for source in _SOURCES]
            sheet.key(name, bars.bar(places, heights, 0.38, color=(SENSOR, GREY)[at])[0])
    name_ticks(bars, [*_SOURCES.values()])
    ranges, means = np.ptp(study.data.values, axis=2).T, study.data.values.mean(axis=2).T
    for panel, points in ((range_panel, ranges), (mean_panel, means)):
        for at, row in enumerate(points):
            x = at * (study.parts + 1) + np.arange(study.parts)
            panel.plot(x, row, ".-", color=_colour(at), linewidth=0.8)
        middles = [at * (study.parts + 1) + (study.parts - 1) / 2 for at in range(len(points))]
        name_ticks(panel, study.data.operators, middles)
    if study.trials <= LARGEST_SUBGROUP:
        usual, mean = float(ranges.mean()), float(means.mean())
        reach, low, high = (usual * factor for factor in range_limits(study.trials))
        draw_control_limits(sheet, range_panel, Track(ranges, usual, low, high))
        draw_control_limits(sheet, mean_panel, Track(means, mean, mean - reach, mean + reach))
    sheet.label("", "%", 0)
    for column in (1, 2):
        sheet.label(f"parts, for each {by}", unit, column)
    return sheet


def _spreads(data: Trials, unit: str, by: str) -> Sheet:
    caption = "If the interaction's lines are not parallel, the bias depends on the part."
    names = "Readings by part", f"Readings by {by}", f"Part × {by} interaction"
    sheet = Sheet(caption, columns=names, panel_inches=2.2, share="column")
    by_part, by_operator, both = sheet.panels[0]
    _readings(by_part, data.values.reshape(len(data.parts), -1), data.parts)
    _readings(
        by_operator, data.values.swapaxes(0, 1).reshape(len(data.operators), -1), data.operators
    )
    for at, name in enumerate(data.operators):
        (line,) = both.plot(data.values[:, at].mean(axis=1), ".-", color=_colour(at), linewidth=0.8)
        if at < len(COLOURS):
            sheet.key(name, line)
    name_ticks(both, data.parts)
    for column, across in enumerate(("part", by, "part")):
        sheet.label(across, unit, column)
    return sheet


def _readings(panel: Axes, rows: Floats, names: Sequence[str]) -> None:
    places = np.repeat(np.arange(len(names)), rows.shape[1])
    panel.plot(places, rows.ravel(), "o", color=SENSOR, fillstyle="none", alpha=0.5, markersize=4)
    panel.plot(rows.mean(axis=1), ".-", color="black", linewidth=0.8)
    panel.set_xlim(-0.5, len(names) - 0.5)
    name_ticks(panel, names)


def _colour(operator: int) -> str:
    return COLOURS[operator % len(COLOURS)]
