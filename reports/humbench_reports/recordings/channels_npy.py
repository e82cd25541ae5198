"""Channels as one NumPy array of doubles: a row for each sample, and a column for each channel."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.progress import report_progress
from humbench_core.recordings import Channel

_CELLS_PER_BLOCK = 1 << 18


def check_npy(channels: Sequence[Channel]) -> list[str]:
    """Refuse what the format cannot hold, and say what it will lose."""
    rates_hz = sorted({channel.rate_hz for channel in channels})
    if len(rates_hz) > 1:
        raise InputError(
            f"channels at {rates_hz[0]:g} and {rates_hz[-1]:g} S/s cannot share an array;"
            " choose with --channel"
        )
    return [f"NPY holds no names, units or rate; read it back with --rate {rates_hz[0]:.12g}"]


def write_npy(path: Path, channels: Sequence[Channel]) -> list[str]:
    """Gaps are NaN, and so are the rows after the end of a shorter channel."""
    count = max(len(channel.source) for channel in channels)
    header = {"descr": "<f8", "fortran_order": False, "shape": (count, len(channels))}
    block = _CELLS_PER_BLOCK // len(channels) + 1
    with path.open("xb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, count, block):
            table = np.full((min(block, count - start), len(channels)), np.nan, "<f8")
            for place, channel in enumerate(channels):
                samples = channel.source[start : start + block]
                table[: len(samples), place] = samples
            file.write(table.data)
            report_progress(start / count)
    return []
