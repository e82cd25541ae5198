"""Every speed and memory target of a run, each against its baseline.

Name some of matrix, scaling, help, recording and panel to measure only those.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks._panel import usage_by_unit
from benchmarks._recording import humbench_s, openhtf_s
from benchmarks._runs import HUMBENCH

# What it is, its value, and the most that it may be.
Figure = tuple[str, float, float]

_EMPTY = "import pytest\n\n@pytest.mark.parametrize('n', range(720))\ndef test_empty(n): pass\n"
# Only Allure's plugin is loaded, so that no other slows the baseline down.
_PYTEST = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "allure_pytest"]
_TEXTILES, _UNITS = 22, 500


def measure(command: list[str], folder: Path, status: int = 0) -> tuple[float, float]:
    """Wall seconds, and the peak resident MB of the process and its children together."""
    started_s, peak = time.perf_counter(), 0
    with (folder / "stdout").open("wb") as stdout:
        process = psutil.Popen(command, cwd=folder, stdout=stdout, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
    if process.returncode != status:
        raise SystemExit(f"{' '.join(command)} exited with {process.returncode}")
    return time.perf_counter() - started_s, peak / 1e6


def matrix(folder: Path) -> Iterator[Figure]:
    (folder / "test_empty.py").write_text(_EMPTY)
    baselines, matrices = [], []
    for number in range(5):
        baselines.append(measure([*_PYTEST, "-q", f"--alluredir=a{number}"], folder))
        matrices.append(measure([*HUMBENCH, "run", "--json"], folder))
    result = json.loads((folder / "stdout").read_bytes())
    empty_s, matrix_s = (statistics.median(s for s, _ in runs) for runs in (baselines, matrices))
    yield f"matrix {matrix_s:.1f} s over empty tests {empty_s:.2f} s", matrix_s / empty_s, 10
    yield "its memory with the virtual bench, MB", max(peak for _, peak in matrices), 600
    yield "its bench time, minutes", (result["bench_seconds"] + result["setup_seconds"]) / 60, 12


def scaling(folder: Path) -> Iterator[Figure]:
    """44 cells against 440, which is the most that the relay board can switch."""
    names = [f"t{n}" for n in range(_TEXTILES - 9)]
    cloth = "{ permittivity = 2.0, thickness_mm = 0.3, air_gap_mm = 0.02 }"
    added = "".join(f"virtual.textiles.{name} = {cloth}\n" for name in names)
    (folder / "many.toml").write_text(f'extends = "matrix"\nname = "many"\n{added}')
    usual = "cotton,linen,rayon,nylon,polyester,pvc,micropore,gauze,crepe"
    run = [*HUMBENCH, "run", "many.toml", "--seed=1", f"--textile={usual},{','.join(names)}"]
    # The added textiles have no limits, so both runs are inconclusive.
    few_s, few_mb = measure([*run, "--shield=none,active", "--grounding=floating"], folder, 4)
    many_s, many_mb = measure(run, folder, 4)
    yield f"440 cells {many_s:.1f} s over 44 cells {few_s:.1f} s", many_s / few_s, 11
    yield f"440 cells {many_mb:.0f} MB over 44 cells {few_mb:.0f} MB", many_mb / few_mb, 1.3


def help(folder: Path) -> Iterator[Figure]:
    def seconds(*arguments: str) -> float:
        started_s = time.perf_counter()
        command = [sys.executable, "-m", *arguments]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started_s

    pairs = [(seconds("humbench", "--help"), seconds("pytest", "--version")) for _ in range(15)]
    ours_s, theirs_s = map(statistics.median, zip(*pairs, strict=True))
    yield f"--help {ours_s:.3f} s over pytest --version {theirs_s:.3f} s", ours_s / theirs_s, 2


def recording(folder: Path) -> Iterator[Figure]:
    pairs = [(humbench_s(folder), openhtf_s()) for _ in range(5)]
    ours_us, theirs_us = (1e6 * statistics.median(each) for each in zip(*pairs, strict=True))
    what = f"a measurement {ours_us:.0f} µs over one in OpenHTF {theirs_us:.0f} µs"
    yield what, ours_us / theirs_us, 1


def panel(folder: Path) -> Iterator[Figure]:
    """The worker is replaced every 100 units, so each hundred's peak is set against the first's."""
    usage = usage_by_unit(folder, _UNITS)
    # Each virtual lab's gRPC pool settles at 14 or 15 threads, so one more is no leak.
    for name, most in (("MB", 1.05), ("threads", 1.04), ("handles", 1)):
        first, last = (max(each[name] for each in part) for part in (usage[:100], usage[-100:]))
        what = f"panel {name}: {last:.0f} by unit {_UNITS} over {first:.0f} by 100"
        yield what, last / first, most
    early, late = usage[19]["MB"], usage[98]["MB"]
    yield f"one worker: {late:.0f} MB at unit 99 over {early:.0f} at 20", late / early, 1.05


PARTS: tuple[Callable[[Path], Iterator[Figure]], ...] = (matrix, scaling, help, recording, panel)


def main() -> int:
    if unknown := set(sys.argv[1:]) - {part.__name__ for part in PARTS}:
        raise SystemExit(f"no part {unknown.pop()}. {__doc__}")
    missed = False
    for part in (part for part in PARTS if part.__name__ in sys.argv[1:] or not sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            for what, value, most in part(Path(scratch)):
                print(f"{what}: {value:.3g} (at most {most}){' MISSED' * (value > most)}")
                missed |= value > most
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
