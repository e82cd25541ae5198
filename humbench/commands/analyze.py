"""`humbench analyze`."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from humbench.commands.options import Json, option
from humbench.commands.printing import print_json, show
from humbench.commands.progress_bar import progress_bar
from humbench.commands.recording_options import (
    Channels,
    DecimalMark,
    Encoding,
    Rate,
    RecordingFile,
    TimeUnit,
    Unit,
)
from humbench_core.errors import InputError

if TYPE_CHECKING:
    from rich.text import Text

    from humbench_core.analysis.measurements import DeclaredSetup
    from humbench_core.analysis.summary import Analysis
    from humbench_core.config.plan import Plan
    from humbench_core.records import Record

_MAX_SKIPPED_SHOWN = 8


@dataclass(frozen=True)
class _JudgingFlags:
    """The flags that go with --plan."""

    plan: str | None
    gain: float | None
    drive_v: float | None
    conditions: Sequence[str]

    def declared_setup(self) -> "DeclaredSetup":
        from humbench_core.analysis.measurements import DeclaredSetup

        given = {
            "--gain": self.gain,
            "--drive": self.drive_v,
            "--condition": self.conditions or None,
        }
        for flag, value in given.items():
            if value is not None and self.plan is None:
                raise InputError(f"{flag}: is for judging; name a plan with --plan")
        conditions: dict[str, str] = {}
        for text in self.conditions:
            key, _, setting = (part.strip() for part in text.partition("="))
            if not key or not setting or conditions.setdefault(key, setting) != setting:
                raise InputError(f"--condition: {text!r:.60}: give each once, like textile=cotton")
        return DeclaredSetup(self.gain, self.drive_v, conditions)


@dataclass(frozen=True)
class _JudgedRun:
    record: "Record"
    path: Path

    @property
    def skipped(self) -> list[str]:
        return [result.message for result in self.record.results if result.outcome == "skipped"]

    def document(self) -> dict[str, Any]:
        kept = {"format", "id", "imported", "verdict", "reason", "measurements"}
        run = json.loads(self.record.model_dump_json(include=kept))
        return {**run, "path": str(self.path), "not_judged": self.skipped}

    def lines(self, width: int) -> "Iterator[Text]":
        from rich.text import Text

        from humbench_reports.run.summary import summary_lines

        yield Text()
        for reason in self.skipped[:_MAX_SKIPPED_SHOWN]:
            yield Text(f"Not judged: {reason}", "yellow")
        if (more := len(self.skipped) - _MAX_SKIPPED_SHOWN) > 0:
            yield Text(f"and {more} more, in the report", "yellow")
        if self.skipped:
            yield Text()
        yield from summary_lines(self.record, self.path, width)


def analyze(
    file: RecordingFile,
    rate: Rate = None,
    unit: Unit = None,
    channel: Channels = None,
    reference: Annotated[
        str | None, option("reference", "NAME", "Correlate with this channel, after each filter.")
    ] = None,
    noise_reference: Annotated[
        str | None, option("noise-reference", "NAME", "A channel of the hum alone, for nlms.")
    ] = None,
    plan: Annotated[
        str | None, option("plan", "PLAN", "Judge against its limits, and write a run folder.")
    ] = None,
    gain: Annotated[
        float | None, option("gain", "RATIO", "With --plan: from the phantom to the file.")
    ] = None,
    drive: Annotated[
        float | None, option("drive", "VOLTS", "With --plan: the mains that was injected, rms.")
    ] = None,
    condition: Annotated[
        list[str] | None,
        option("condition", "KEY=VALUE", "With --plan: like textile=cotton. May be repeated."),
    ] = None,
    html: Annotated[Path | None, option("html", "FILE", "Write a page of plots.")] = None,
    out: Annotated[
        Path | None, option("out", "DIR", "Where the run folder, or else the page, is made.")
    ] = None,
    decimal: DecimalMark = None,
    time_unit: TimeUnit = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> int:
    """Find the hum, noise, clipping and gaps in a recording."""
    from rich.text import Text

    from humbench_core.analysis.summary import analyse
    from humbench_core.recordings import ReadOptions, read
    from humbench_core.run_folder.output_paths import write_page
    from humbench_core.verdicts.rules import EXIT_CODES
    from humbench_reports.recordings.analysis import analysis_json, analysis_lines, analysis_page

    judging = _JudgingFlags(plan, gain, drive, condition or ())
    setup, loaded = judging.declared_setup(), None if plan is None else _load_plan(plan)
    if out and out.suffix.lower() == ".html":
        raise InputError(f"--out: is for a folder; for the page, write --html {out}")
    with progress_bar("Reading"):
        recording = read(file, ReadOptions(rate, unit, decimal, time_unit, encoding))
    if html is None and out and loaded is None:
        html = out / f"{file.name}.html"
    if html:
        recording.refuse_overwriting(html, "--html")
    try:
        with progress_bar("Analysing"):
            usual_hz = loaded.mains.frequency_hz if loaded else 50
            analysis = analyse(recording, channel or (), reference, noise_reference, usual_hz)
    except MemoryError:
        raise InputError(f"{file}: too long for this computer's memory; split it") from None
    document, lines = analysis_json(analysis), analysis_lines(analysis)
    if html:
        write_page(html, analysis_page(analysis).encode(errors="replace"))
        lines.append(Text(f"\nPage: {html}"))
    judged = _judge(analysis, loaded, setup, out or Path("runs")) if loaded else None
    if as_json:
        print_json({**document, "run": judged.document()} if judged else document)
    show(lambda width: [*lines, *(judged.lines(width) if judged else ())], stderr=as_json)
    return EXIT_CODES[judged.record.verdict] if judged else 0


def _load_plan(name: str) -> "Plan":
    from humbench_core.config.layers import file_layers, locate
    from humbench_core.config.plan import PLANS, build_plan

    layers = file_layers(locate(name, Path(), PLANS, "--plan"), PLANS)
    return build_plan([layer.without("station", "virtual") for layer in layers])


def _judge(analysis: "Analysis", plan: "Plan", setup: "DeclaredSetup", out: Path) -> _JudgedRun:
    from humbench_core.analysis.verdicts import judge_recording

    # It brings in the instruments' libraries, which a plain analysis should not wait for.
    from humbench_fixtures.run_log.imported_run import write_imported_run
    from humbench_reports.recordings.analysis import analysis_page

    judgements = judge_recording(analysis, plan, setup)
    page = analysis_page(analysis).encode(errors="replace")
    folder, record = write_imported_run(out, analysis.recording, plan, setup, judgements, page)
    return _JudgedRun(record, folder.path)
