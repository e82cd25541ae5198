"""The process that tests one unit after another, with the instruments kept connected.

It receives the messages ("test", requests), ("answer", text) and ("abort",). It sends its
progress back as dictionaries, which are merged into the panel's state.
"""

import gc
import queue
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from humbench.commands.executing import execute, execute_in_slots
from humbench.streams import protect_streams
from humbench_core.config.line import ExpectedText
from humbench_core.errors import BenchError, InputError
from humbench_core.measurements.capture import Capture
from humbench_core.records import Record
from humbench_core.verdicts.rules import worst_run
from humbench_fixtures.connection import StationConnection
from humbench_fixtures.operator_interface import OperatorInterface
from humbench_fixtures.run_log.store_index import index_if_asked
from humbench_fixtures.setup.request import Request
from humbench_reports import formatting
from humbench_reports.run.stored import View

_SPECTRUM_POINTS = 500
_FAILURES_SHOWN = 4
_NOT_BEGUN = "stopped before it began; scan it again to test it"


class _PanelOperator(OperatorInterface):
    """The operator interface of a worker: it sends progress and prompts to the panel's server."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__(connection=StationConnection(kept=True))
        self._measuring = False
        self.busy = threading.Event()
        self.units: queue.Queue[list[Request] | None] = queue.Queue()
        self._pipe, self._answered, self._done = pipe, threading.Event(), 0
        self._answer, self._slot = "", 0

    def send_event(self, **news: object) -> None:
        with suppress(OSError):  # A panel that has gone must not stop the bench being made safe.
            self._pipe.send(news)

    def listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                kind, *given = self._pipe.recv()
                if kind == "test":
                    self.units.put(given[0])
                elif kind == "answer":
                    self._answer = given[0]
                    self._answered.set()
                elif kind == "abort":
                    self._abort()
                else:
                    break
        self.units.put(None)
        self._abort()

    def _abort(self) -> None:
        if self.busy.is_set():
            signal.raise_signal(signal.SIGINT)

    @contextmanager
    def running(self, plan: str, simulated: bool, total: int) -> Iterator[None]:
        self._done = 0
        self.send_event(simulated=simulated, total=total, doing="Measuring")
        self._measuring = True
        try:
            yield
        finally:
            self._measuring = False
        self.send_event(doing="Finishing")

    def advance(self, cell: str, failed: bool) -> None:
        self._done += 1
        self.send_event(done=self._done, doing=f"Measured {cell}")

    def show(self, capture: Capture) -> None:
        # Neither the self-check nor a diagnosis shows the sensor as it is judged.
        if not (self._measuring and capture.conditions.get("textile")):
            return
        view = View(capture)
        spectrum, top_hz = (
            view.spectrum(),
            (max(1, capture.highest_harmonic) + 1) * capture.mains_hz,
        )
        levels = spectrum.level_dbv[(spectrum.frequencies_hz <= top_hz)][1:]
        starts = np.unique(np.linspace(0, len(levels), _SPECTRUM_POINTS, endpoint=False, dtype=int))
        peaks = np.maximum.reduceat(levels, starts).round(1)
        title = f"dBV in {spectrum.bandwidth_hz:.2g} Hz {view.place}"
        title += f", {channel}" if (channel := capture.conditions.get("channel")) else ""
        title += f", slot {self._slot}" * bool(self._slot)
        self.send_event(spectrum={"title": title, "top_hz": top_hz, "levels": peaks.tolist()})

    def can_ask(self, config: pytest.Config) -> bool:
        return True

    def next_unit(self, slot: int) -> None:
        self._slot = slot
        self.send_event(slot=slot, done=0)

    def ask(self, config: pytest.Config, prompt: str) -> None:
        self._wait_for_answer(prompt, None)

    def answer(self, config: pytest.Config, question: str, expected: ExpectedText) -> str:
        return self._wait_for_answer(question, {"choices": expected.choices})

    def _wait_for_answer(self, prompt: str, question: dict[str, object] | None) -> str:
        self._answered.clear()
        self.send_event(prompt=prompt, question=question)
        # In short waits, between which an abort's signal is handled.
        while not self._answered.wait(0.05):
            pass
        return self._answer


def _outcome(record: Record, path: Path) -> dict[str, Any]:
    not_passed = formatting.worst_first(record.measurements)
    diagnosed = record.verdict == "fail" and record.settings["diagnose"]
    return {
        "serial": record.serial,
        "slot": record.slot,
        "verdict": record.verdict,
        "simulated": record.simulated,
        "reason": "; ".join(
            dict.fromkeys([record.reason, *record.errors, *formatting.departures(record)])
        ),
        "causes": [cause.model_dump() for cause in record.causes] if diagnosed else [],
        "failures": [
            formatting.finding(m.model_copy(update={"note": ""}))
            for m in not_passed[:_FAILURES_SHOWN]
        ],
        "bench_seconds": record.bench_seconds,
        "path": str(path),
    }


def _test(requests: Sequence[Request], panel: _PanelOperator, db: str) -> dict[str, Any]:
    """The outcome. That of a load has the worst unit's verdict, and each one's under `units`."""
    if requests[0].slot is None:
        return _outcome(*execute(requests[0], panel, db))
    units = [_outcome(*done) for done in execute_in_slots(requests, panel, db)]
    units += [
        {"serial": each.serial, "slot": each.slot, "verdict": "interrupted", "reason": _NOT_BEGUN}
        for each in requests[len(units) :]
    ]
    verdict = worst_run(unit["verdict"] for unit in units)
    worst = next(unit for unit in units if unit["verdict"] == verdict)
    return {**worst, "simulated": units[0]["simulated"], "units": units}


def work(pipe: Connection, db: str | None) -> None:
    protect_streams()
    panel = _PanelOperator(pipe)

    def stop(_number: int, _frame: object) -> None:
        if panel.busy.is_set():
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    threading.Thread(target=panel.listen, daemon=True).start()
    assert panel.connection is not None
    try:
        while requests := panel.units.get():
            try:
                try:
                    panel.busy.set()
                    panel.send_event(doing="Checking the bench", abortable=True)
                    outcome = _test(requests, panel, db or "")
                finally:
                    panel.busy.clear()
            except KeyboardInterrupt:
                outcome = {"verdict": "interrupted", "reason": _NOT_BEGUN}
            except InputError as error:
                outcome = {"verdict": "error", "reason": str(error).lstrip("-"), "refused": True}
            except BenchError as error:
                outcome = {"verdict": "error", "reason": str(error)}
            panel.send_event(outcome=outcome)
            for unit in outcome.get("units", [outcome]):
                if db and "path" in unit:
                    index_if_asked(Path(unit["path"]), db)
            gc.collect()  # pytest leaves cycles, and the operator is busy with the next unit.
    finally:
        panel.connection.close()
