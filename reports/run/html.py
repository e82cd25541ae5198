"""`report.html`: one file that needs no network."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench.records.folder import RunFolder, replace_file
from bench.records.model import Judged, Record
from reports import wording
from reports.figures import paper_figures
from reports.plots import Plot, capture_plots
from reports.run.cells import Cells
from reports.run.heat_maps import heat_maps
from reports.run.stored import StoredCaptures
from reports.templating import render

_LISTED_FAILURES = 200


def write_html(folder: RunFolder, record: Record, into: Path | None = None) -> None:
    stored = StoredCaptures(folder, {info.name: info for info in record.captures})

    def plots(measurements: Sequence[Judged]) -> Iterator[Plot]:
        for view in stored.behind(measurements):
            yield from capture_plots(view, record.simulated)

    unpassed = wording.worst_first(record.measurements)
    explained = {measurement.test for measurement in unpassed}
    page = render(
        "report.html",
        record=record,
        wording=wording,
        counts=Counter(measurement.verdict for measurement in record.measurements),
        failures=unpassed[:_LISTED_FAILURES],
        failure_count=len(unpassed),
        troubled=[
            result
            for result in record.results
            if result.outcome in ("fail", "skipped") and result.test not in explained
        ],
        maps=heat_maps(record),
        figures=paper_figures(record, stored),
        cells=Cells(record),
        plots=plots,
    )
    replace_file((into or folder.path) / "report.html", page)
