"""A recording's analysis as JSON, as lines for the terminal and as a page."""

import math
from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from humbench_core.analysis.channels import ChannelAnalysis
from humbench_core.analysis.filter_comparison import FilterComparison, FilterResult
from humbench_core.analysis.summary import Analysis
from humbench_core.dsp.hum import Hum
from humbench_reports.recordings.analysis_plots import channel_plots
from humbench_reports.templating import render

_LISTED_GAPS, _PLOTTED = 100, 64
_CHANNEL_HEADS = ("Channel", "Hum", "rms", "Drift", "Harmonics", "Noise /√Hz", "Clipped", "Gaps")
_FILTER_HEADS = ("Filter", "R", "Hum removed", "Note")


def analysis_json(analysis: Analysis) -> dict[str, Any]:
    recording = analysis.recording
    return {
        "file": str(recording.path),
        "format": recording.format,
        "warnings": list(recording.warnings),
        "reference": analysis.reference and analysis.reference.channel.name,
        "channels": [
            _channel_json(found) | _comparison_json(analysis.comparisons.get(found.channel.name))
            for found in analysis.channels
        ],
    }


def _channel_json(found: ChannelAnalysis) -> dict[str, Any]:
    channel, hum, line = found.channel, found.hum, found.hum.line
    return {
        "name": channel.name,
        "unit": channel.unit,
        "rate_hz": channel.rate_hz,
        "samples": len(channel.samples),
        "seconds": channel.seconds,
        "mains_hz": hum.mains_hz,
        "line_hz": line and line.frequency_hz,
        "line_rms": line and line.rms,
        "line_over_floor_db": line and line.over_floor_db,
        "drift_hz": hum.drift_hz,
        "harmonics": [
            {"order": order, "frequency_hz": band.frequency_hz, "rms": band.rms}
            for order, band in hum.harmonics.items()
            if band.detected
        ],
        "noise_density": found.noise_density,
        "noise_band_hz": found.noise_band_hz,
        "clipped_percent": 100 * found.clipped_share,
        "gap_percent": 100 * found.gap_share,
        "gap_count": len(found.gaps),
        "gaps": [
            {"start_s": start / channel.rate_hz, "seconds": (stop - start) / channel.rate_hz}
            for start, stop in found.gaps[:_LISTED_GAPS].tolist()
        ],
        "note": hum.note,
    }


def _comparison_json(comparison: FilterComparison | None) -> dict[str, Any]:
    if comparison is None:
        return {}
    filters = [
        {
            "filter": trial.filter,
            "correlation": _r(trial),
            "suppression_db": trial.suppression_db,
            "bound": "lower" if trial.bounded else None,
            "note": trial.note,
        }
        for trial in comparison.trials
    ]
    return {
        "correlation": next(each["correlation"] for each in filters if each["filter"] == "raw"),
        "compared": {
            "start_s": comparison.start_s,
            "seconds": comparison.seconds,
            "mains_hz": comparison.mains_hz,
        },
        "filters": filters,
    }


def _r(trial: FilterResult) -> float | None:
    return trial.correlation.r if trial.correlation and math.isfinite(trial.correlation.r) else None


def _amount(value: float | None, unit: str | None) -> str:
    if value is None:
        return "–"
    digits = f"{value:.3g}" if not 1e3 <= value < 1e6 else f"{value:.0f}"
    return f"{digits} {unit or ''}".strip()


def _mains(hum: Hum) -> str:
    if hum.line:
        return f"{hum.line.frequency_hz:.2f} Hz"
    if hum.mains_hz:
        return f"{hum.mains_hz} Hz, harmonics only"
    # Where a line could not be looked for, "none" would claim too much.
    return "unknown" if hum.note else "none"


def _channel_row(found: ChannelAnalysis) -> tuple[str, ...]:
    hum, line, unit = found.hum, found.hum.line, found.channel.unit
    orders = [str(order) for order, band in hum.harmonics.items() if band.detected]
    return (
        found.channel.name,
        _mains(hum),
        _amount(line.rms if line else None, unit),
        "–" if hum.drift_hz is None else f"{hum.drift_hz:.2f} Hz",
        " ".join(orders[:5]) + "…" * (len(orders) > 5) or "–",
        _amount(found.noise_density, unit),
        f"{100 * found.clipped_share:.3g} %" if found.clipped_share else "no",
        f"{len(found.gaps)}, {100 * found.gap_share:.3g} %" if len(found.gaps) else "no",
    )


def _filter_rows(comparison: FilterComparison) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for trial in sorted(comparison.trials, key=lambda t: -abs(_r(t) or 0)):
        r, removed = _r(trial), trial.suppression_db
        decibels = "–" if removed is None else f"{'≥ ' * trial.bounded}{removed:.1f} dB"
        rows.append((trial.filter, "–" if r is None else f"{r:.4f}", decibels, trial.note))
    return rows


def _compared(analysis: Analysis, name: str) -> str:
    assert analysis.reference is not None
    found = analysis.comparisons[name]
    return (
        f"{name} against {analysis.reference.channel.name}: {found.seconds:.4g} s from"
        f" {found.start_s:g} s, filters at {found.mains_hz:g} Hz"
    )


def _about(analysis: Analysis) -> str:
    channels = [found.channel for found in analysis.channels]
    rates = ", ".join(dict.fromkeys(f"{channel.rate_hz:g}" for channel in channels))
    seconds = np.format_float_positional(max(c.seconds for c in channels), 6, False, False, "-")
    return f"{analysis.recording.format}, {seconds} s at {rates} S/s"


def _notes(analysis: Analysis) -> list[str]:
    channels_by_note: dict[str, list[str]] = {}
    for found in analysis.channels:
        unitless = "no unit is stated; see --unit" if found.channel.unit is None else ""
        for note in filter(None, (found.hum.note, unitless)):
            channels_by_note.setdefault(note, []).append(found.channel.name)
    every = len(analysis.channels)
    return [
        *analysis.recording.warnings,
        *(
            note if len(who) == every else f"{', '.join(who)}: {note}"
            for note, who in channels_by_note.items()
        ),
    ]


def _table(heads: tuple[str, ...], rows: list[tuple[str, ...]]) -> Table:
    table = Table(box=None, pad_edge=False)
    for head in heads:
        is_text = head in ("Channel", "Filter", "Note", "Harmonics")
        table.add_column(
            head, justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text
        )
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def analysis_lines(analysis: Analysis) -> list[RenderableType]:
    lines: list[RenderableType] = [
        Text.assemble((analysis.recording.path.name, "bold"), f"  {_about(analysis)}\n"),
        _table(_CHANNEL_HEADS, [_channel_row(found) for found in analysis.channels]),
    ]
    for name, comparison in analysis.comparisons.items():
        lines += [Text(f"\n{_compared(analysis, name)}", "bold")]
        lines += [_table(_FILTER_HEADS, _filter_rows(comparison))]
    if notes := _notes(analysis):
        lines.append(Text("".join(f"\nNote: {note}" for note in notes), "yellow"))
    return lines


def analysis_page(analysis: Analysis) -> str:
    return render(
        "analysis.html",
        name=analysis.recording.path.name,
        about=_about(analysis),
        notes=_notes(analysis),
        channels=(_CHANNEL_HEADS, [_channel_row(found) for found in analysis.channels]),
        plots={f.channel.name: channel_plots(f) for f in analysis.channels[:_PLOTTED]},
        unplotted=max(0, len(analysis.channels) - _PLOTTED),
        filters={
            name: (_compared(analysis, name), (_FILTER_HEADS, _filter_rows(comparison)))
            for name, comparison in analysis.comparisons.items()
        },
    )
