"""What it costs to judge one value against a limit and keep it, here and in OpenHTF."""

import importlib
import time
from datetime import datetime
from pathlib import Path
from typing import Any

from humbench_core.measurements.measurement import Measurement
from humbench_core.measurements.uncertainty import Budget
from humbench_core.run_folder.folder import RunFolder
from humbench_fixtures.run_log.recorder import Recorder
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve

COUNT = 300


def humbench_s(out: Path) -> float:
    """Among the matrix's limits, and written to the journal."""
    recorder = Recorder(RunFolder.create(out, datetime.now()), resolve(Request()).plan)
    recorder.begin("test", {"textile": "cotton", "shield": "active", "grounding": "drl"})
    started_s = time.perf_counter()
    for _ in range(COUNT):
        recorder.check(Measurement("mains_rejection", 115.0, "dB", budget=Budget({"noise": 0.1})))
    seconds = time.perf_counter() - started_s
    assert [judged.verdict for judged in recorder.judged] == ["pass"] * COUNT
    return seconds / COUNT


def openhtf_s() -> float:
    """All in one phase, as ours are in one test, but kept only in memory."""
    htf: Any = importlib.import_module("openhtf")
    importlib.import_module("openhtf.util.console_output").CLI_QUIET = True  # type: ignore[attr-defined]

    def seconds(count: int) -> float:
        names = [f"rejection_{number}" for number in range(count)]

        def phase(test: Any) -> None:
            for name in names:
                test.measurements[name] = 115.0

        declared = htf.measures(*(htf.Measurement(name).in_range(minimum=100) for name in names))
        test = htf.Test(declared(phase))
        started_s = time.perf_counter()
        assert test.execute(test_start=lambda: "unit")
        return time.perf_counter() - started_s

    return (seconds(COUNT + 1) - seconds(1)) / COUNT
