"""The panel's state. The server holds it, so reloading the page loses nothing."""

import multiprocessing
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from multiprocessing.connection import Connection
from typing import Any

from humbench.panel.worker import work
from humbench_fixtures.setup.labels import clean_label
from humbench_fixtures.setup.request import Request

_STOP_S = 60.0
_RECENT = 8
# A new worker now and then, so that nothing can pile up in one over a long shift.
_UNITS_PER_WORKER = 100


class BusyError(Exception):
    pass


@dataclass
class Shift:
    """The counts of the current shift.

    A unit whose run ended in a bench error or an abort is not counted. An inconclusive unit counts
    as not passed.
    """

    since: datetime = field(default_factory=datetime.now)
    first: dict[str, bool] = field(default_factory=dict)
    last: dict[str, bool] = field(default_factory=dict)
    recent: list[dict[str, str]] = field(default_factory=list)

    def add(self, serial: str, verdict: str) -> None:
        self.recent = [{"serial": serial, "verdict": verdict}, *self.recent][:_RECENT]
        if verdict in ("pass", "fail", "inconclusive"):
            self.first.setdefault(serial, verdict == "pass")
            self.last[serial] = verdict == "pass"

    def summary(self) -> dict[str, object]:
        return {
            "since": f"{self.since:%H:%M}",
            "units": len(self.first),
            "first_pass": sum(self.first.values()),
            "final": sum(self.last.values()),
            "recent": self.recent,
        }


class ProductionLine:
    """Tests one unit at a time in a worker process, and tracks its progress."""

    def __init__(self, request: Request, about: dict[str, object], db: str | None = None) -> None:
        self._request, self._about, self._db = request, dict(about), db
        self._lock, self._shift = threading.Lock(), Shift()
        self._unit: dict[str, Any] = {"running": False}
        self._number = self._worked = 0
        self._abort_wanted = False
        self._pipe: Connection | None = None
        self._listener: threading.Thread | None = None

    def state(self) -> dict[str, Any]:
        with self._lock:
            unit = {**self._unit, "number": self._number}
            return {**self._about, "unit": unit, "shift": self._shift.summary()}

    def start(self, serial: str, operator: str) -> None:
        serial = clean_label("serial", serial)
        name = clean_label("operator", operator) if operator.strip() else None
        with self._lock:
            if self._unit["running"]:
                raise BusyError(f"{self._unit['serial']} is still being tested")
            self._number, self._abort_wanted = self._number + 1, False
            self._unit = {"running": True, "serial": serial, "doing": "Starting"}
            self._worked += 1
            self._pipe = self._pipe or self._spawn()
            self._send("test", serial, name)

    def answer(self) -> None:
        with self._lock:
            if self._unit.pop("prompt", None):
                self._send("answer")

    def abort(self) -> None:
        with self._lock:
            if self._unit["running"]:
                self._unit["doing"], self._abort_wanted = "Stopping", True
                self._unit.pop("prompt", None)
                if self._unit.get("abortable"):
                    self._send("abort")

    def new_shift(self) -> None:
        with self._lock:
            self._shift = Shift()

    def close(self) -> None:
        """Stop any unit, and wait until the bench is safe."""
        with self._lock:
            self._send("stop")
            listener = self._listener
        if listener:
            listener.join(_STOP_S)

    def _send(self, *message: object) -> None:
        with suppress(OSError):  # The listener reports a worker that has died.
            if self._pipe:
                self._pipe.send(message)

    def _spawn(self) -> Connection:
        if self._listener:  # The last worker must have let go of the instruments.
            self._lock.release()
            self._listener.join(_STOP_S)
            self._lock.acquire()
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=work, args=(self._request, theirs, self._db))
        process.start()
        theirs.close()
        self._listener = threading.Thread(target=self._listen, args=(ours, process), daemon=True)
        self._listener.start()
        return ours

    def _listen(self, pipe: Connection, process: Any) -> None:
        with suppress(EOFError, OSError):
            while True:
                news = pipe.recv()
                with self._lock:
                    self._handle_event(news)
        process.join()
        process.close()
        with self._lock:
            if self._pipe is pipe:
                self._pipe = None
                if self._unit["running"]:
                    reason = "the test process died, so the bench may be live; run `humbench safe`"
                    self._handle_event({"outcome": {"verdict": "error", "reason": reason}})
            pipe.close()

    def _handle_event(self, news: dict[str, Any]) -> None:
        outcome = news.get("outcome")
        # A station file can name simulated instruments, which shows only once they answer.
        if news.get("simulated") or (outcome and outcome.get("simulated")):
            self._about["simulated"] = True
        if self._abort_wanted:
            news = {key: value for key, value in news.items() if key not in ("doing", "prompt")}
            if news.get("abortable"):
                self._send("abort")
        self._unit |= news
        if outcome:
            self._unit["running"] = False
            self._unit.pop("prompt", None)
            self._shift.add(self._unit["serial"], outcome["verdict"])
            if self._worked >= _UNITS_PER_WORKER:
                self._send("stop")
                self._pipe, self._worked = None, 0
