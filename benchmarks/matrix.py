"""The matrix on the virtual bench, reports included, against 720 empty tests under Allure."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks._runs import HUMBENCH

ROUNDS = 3
TARGET_RATIO, TARGET_MB, TARGET_MINUTES = 10, 600, 20
_EMPTY = "import pytest\n\n@pytest.mark.parametrize('n', range(720))\ndef test_empty(n): pass\n"


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """Wall seconds, and the peak resident MB of the process and its children together."""
    started_s, peak = time.perf_counter(), 0
    with (folder / "stdout").open("wb") as stdout:
        process = psutil.Popen(command, cwd=folder, stdout=stdout, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} exited with {process.returncode}")
    return time.perf_counter() - started_s, peak / 1e6


def main() -> int:
    # Only Allure's plugin is loaded, so that no other slows the baseline down.
    pytest = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "allure_pytest"]
    baselines, matrices = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "test_empty.py").write_text(_EMPTY)
        for number in range(ROUNDS):
            baselines.append(
                measure([*pytest, "-q", f"--alluredir=a{number}", "test_empty.py"], folder)
            )
            matrices.append(measure([*HUMBENCH, "run", "--json"], folder))
        result = json.loads((folder / "stdout").read_bytes())
    baseline_s, matrix_s = (statistics.median(s for s, _ in runs) for runs in (baselines, matrices))
    megabytes = max(peak for _, peak in matrices)
    minutes = (result["bench_seconds"] + result["setup_seconds"]) / 60
    ratio = matrix_s / baseline_s
    print(f"time: {matrix_s:.1f} s / {baseline_s:.2f} s = {ratio:.1f} (at most {TARGET_RATIO})")
    print(f"memory, with the virtual bench: {megabytes:.0f} MB (under {TARGET_MB})")
    print(f"bench time, with set-up: {minutes:.1f} min (at most {TARGET_MINUTES})")
    return int(ratio > TARGET_RATIO or megabytes >= TARGET_MB or minutes > TARGET_MINUTES)


if __name__ == "__main__":
    sys.exit(main())
