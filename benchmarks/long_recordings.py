"""`clean` and `analyze` on long files, beside MNE and pandas: whole commands, file to file.

`python -m benchmarks.long_recordings [HOURS [CHANNELS]]`. The default is 10 hours of one channel.
Exits 1 unless every target is met.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks._disturbed import heartbeats
from benchmarks._runs import HUMBENCH
from humbench_core.arrays import Floats

RATE_HZ = 500
ROUNDS = 3
MOST_OVER_PEER, MOST_TIME_FOR_TEN_TIMES, MOST_MEMORY_FOR_TEN_TIMES = 4.0, 11.0, 1.5
# MNE is given the lines that the file has, so it does not look for them.
_MNE = """
import mne, sys
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error")
raw.notch_filter([50, 150], verbose="error").export(sys.argv[2], overwrite=True, verbose="error")
"""
_PANDAS = "import pandas, sys; pandas.read_csv(sys.argv[1])"


class Usage(NamedTuple):
    processor_s: float
    wall_s: float
    megabytes: float


def usage(command: Sequence[object]) -> Usage:
    """The processor time of a command, its time by the clock, and its peak of resident memory."""
    started_s, before, peak = time.perf_counter(), psutil.Process().cpu_times(), 0
    with subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, psutil.Process(child.pid).memory_info().rss)
            time.sleep(0.02)
    if child.returncode:
        raise SystemExit(f"{command} failed")
    after = psutil.Process().cpu_times()
    spent_s = after.children_user + after.children_system
    spent_s -= before.children_user + before.children_system
    return Usage(spent_s, time.perf_counter() - started_s, peak / 1e6)


def ecg_with_hum(hours: float, seed: int) -> Floats:
    """In mV. The hum has orders 1 and 3, and wanders by ±0.03 Hz and ±10 %."""
    random, time_s = np.random.default_rng(seed), np.arange(round(hours * 3600) * RATE_HZ) / RATE_HZ
    peaks_s = np.cumsum(random.normal(0.8, 0.04, round(time_s[-1] / 0.7) + 9))
    phase = 2 * np.pi * 50 * time_s + 0.03 * 47 * np.sin(2 * np.pi * time_s / 47)
    hum = (np.sin(phase) + 0.1 * np.sin(3 * phase)) * (1 + 0.1 * np.sin(2 * np.pi * time_s / 31))
    noise = 0.01 * random.standard_normal(time_s.size)
    return np.asarray(heartbeats(time_s, peaks_s) + noise + 0.1 * hum)


def write_edf(path: Path, hours: float, channels: int) -> None:
    edfio = import_module("edfio")
    signals = [
        edfio.EdfSignal(ecg_with_hum(hours, n), RATE_HZ, label=f"ECG{n}", physical_dimension="mV")
        for n in range(channels)
    ]
    edfio.Edf(signals).write(path)


def write_csv(path: Path, hours: float, channels: int) -> None:
    columns = [ecg_with_hum(hours, seed) for seed in range(channels)]
    table = np.column_stack([np.arange(columns[0].size) / RATE_HZ, *columns])
    with path.open("w") as file:
        file.write("time (s)" + "".join(f",ECG{n} (mV)" for n in range(channels)) + "\n")
        for block in np.array_split(table, len(table) // 100_000 + 1):
            file.write(("%.3f" + ",%.4f" * channels + "\n") * len(block) % tuple(block.flat))


def compare(name: str, commands: dict[str, Sequence[object]], flat_memory: bool) -> bool:
    """`commands` are the peer's, ours, and ours on a tenth of the length. They take turns."""
    rounds = [[usage(command) for command in commands.values()] for _ in range(ROUNDS)]
    peer, long, short = (
        Usage(*map(statistics.median, zip(*usages, strict=True)))
        for usages in zip(*rounds, strict=True)
    )
    print(f"\n{name}, median of {ROUNDS} rounds")
    for label, each in zip(commands, (peer, long, short), strict=True):
        print(
            f"  {label:20} {each.processor_s:6.2f} s of processor time,"
            f" {each.wall_s:6.2f} s by the clock, {each.megabytes:5.0f} MB"
        )
    figures = [
        ("time over the peer's", long.processor_s / peer.processor_s, MOST_OVER_PEER),
        ("time for ten times", long.processor_s / short.processor_s, MOST_TIME_FOR_TEN_TIMES),
    ]
    if flat_memory:
        growth = long.megabytes / short.megabytes
        figures.append(("memory for ten times", growth, MOST_MEMORY_FOR_TEN_TIMES))
    for label, value, most in figures:
        print(f"  {label:20} {value:6.2f} (at most {most:g})", flush=True)
    return all(value <= most for _, value, most in figures)


def main() -> int:
    """Print the figures; return the exit code."""
    hours = float(sys.argv[1]) if sys.argv[1:] else 10.0
    channels = int(sys.argv[2]) if sys.argv[2:] else 1
    with tempfile.TemporaryDirectory() as name:
        long, short, out = (Path(name, stem) for stem in ("long.edf", "short.edf", "out.edf"))
        long_csv, short_csv = long.with_suffix(".csv"), short.with_suffix(".csv")
        write_edf(long, hours, channels)
        write_edf(short, hours / 10, channels)
        write_csv(long_csv, hours / 5, channels)
        write_csv(short_csv, hours / 50, channels)
        cleaning: dict[str, Sequence[object]] = {
            "MNE's FIR notch": [sys.executable, "-c", _MNE, long, out],
            "clean": [*HUMBENCH, "clean", long, "--out", out, "--force"],
            "clean, a tenth": [*HUMBENCH, "clean", short, "--out", out, "--force"],
        }
        analysing: dict[str, Sequence[object]] = {
            "pandas.read_csv": [sys.executable, "-c", _PANDAS, long_csv],
            "analyze": [*HUMBENCH, "analyze", long_csv],
            "analyze, a tenth": [*HUMBENCH, "analyze", short_csv],
        }
        size = f"{channels} × {RATE_HZ} S/s"
        met = [
            compare(f"EDF to EDF, {hours:g} hours, {size}", cleaning, flat_memory=True),
            compare(f"CSV, {hours / 5:g} hours, {size}", analysing, flat_memory=False),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
