"""Channels as CSV: `time_s`, then a column for each."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from humbench_core.errors import InputError
from humbench_core.progress import report_progress
from humbench_core.recordings import Channel
from humbench_reports.spreadsheet import escape_formula

_CELLS_PER_BLOCK = 1 << 17


def rows_per_sample(channels: Sequence[Channel]) -> list[int]:
    """For each channel, the rows from one of its samples to the next. The fastest has them all."""
    fastest = max(channels, key=lambda channel: channel.rate_hz)
    steps = [round(fastest.rate_hz / channel.rate_hz) for channel in channels]
    for channel, step in zip(channels, steps, strict=True):
        if not math.isclose(step * channel.rate_hz, fastest.rate_hz, rel_tol=1e-10):
            raise InputError(
                f"{channel.name} at {channel.rate_hz:g} S/s and {fastest.name} at"
                f" {fastest.rate_hz:g} S/s cannot share a time column; choose with --channel"
            )
    return steps


def check_csv(channels: Sequence[Channel]) -> list[str]:
    """Refuse what the format cannot hold, and say what may surprise."""
    sparse = max(rows_per_sample(channels)) > 1
    return ["slower channels are empty between their samples; choose with --channel"] * sparse


def write_csv(path: Path, channels: Sequence[Channel]) -> list[str]:
    with path.open("x", encoding="utf-8", newline="") as file:
        write_channels(file, channels)
    return []


def write_channels(file: TextIO, channels: Sequence[Channel]) -> None:
    """Numbers keep every digit. A gap, or a row between a slow channel's samples, is empty."""
    steps, rate_hz = rows_per_sample(channels), max(channel.rate_hz for channel in channels)
    columns = list(zip(channels, steps, strict=True))
    csv.writer(file, lineterminator="\n").writerow(["time_s", *map(_heading, channels)])
    count = max((len(channel.source) - 1) * step + 1 for channel, step in columns)
    block = _CELLS_PER_BLOCK // len(channels) + 1
    for start in range(0, count, block):
        rows = np.arange(start, min(count, start + block))
        table = np.full((rows.size, 1 + len(channels)), np.nan)
        table[:, 0] = rows / rate_hz
        for place, (channel, step) in enumerate(columns, 1):
            samples = channel.source[-(-start // step) : rows[-1] // step + 1]
            table[-start % step :: step, place][: len(samples)] = samples
        text = "".join(",".join(map(repr, row)) + "\n" for row in table.tolist())
        file.write(text.replace("nan", ""))
        report_progress(start / count)


def _heading(channel: Channel) -> object:
    name, unit = channel.name, channel.unit
    stated = unit is None or name.endswith((f"({unit})", f"[{unit}]"))
    return escape_formula(name if stated else f"{name} ({unit})")
