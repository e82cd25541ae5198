"""The panel's state. The server holds it, so reloading the page loses nothing."""

import multiprocessing
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from multiprocessing.connection import Connection
from typing import Any

from humbench.panel.worker import work
from humbench_core.config.line import ExpectedText
from humbench_core.errors import InputError
from humbench_fixtures.setup.labels import clean_label
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.slots import faults_for, requests_for_slots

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
            self.first.setdefault(serial.lower(), verdict == "pass")
            self.last[serial.lower()] = verdict == "pass"

    def summary(self) -> dict[str, object]:
        return {
            "since": f"{self.since:%H:%M}",
            "units": len(self.first),
            "first_pass": sum(self.first.values()),
            "final": sum(self.last.values()),
            "recent": self.recent,
        }


class ProductionLine:
    """Tests one unit, or one load of `slots`, at a time in a worker process, and tracks it."""

    def __init__(
        self, request: Request, slots: int, about: dict[str, object], db: str | None
    ) -> None:
        self._request, self._slots, self._db = request, slots, db
        labels = {name: getattr(request, name) for name in ("operator", "lot", "revision")}
        self._about = {**about, "slots": slots, "labels": labels}
        self._lock, self._shift = threading.Lock(), Shift()
        self._unit: dict[str, Any] = {"running": False}
        self._number = self._worked = self._prompts = 0
        self._abort_wanted = False
        self._pipe: Connection | None = None
        self._listener: threading.Thread | None = None

    def state(self) -> dict[str, Any]:
        with self._lock:
            unit = {**self._unit, "number": self._number}
            return {**self._about, "unit": unit, "shift": self._shift.summary()}

    def start(self, serials: Sequence[str], labels: Mapping[str, str]) -> None:
        """A label that is left empty keeps the value that the panel was started with."""
        requests = self._requests(serials, labels)
        serial = ", ".join(str(request.serial) for request in requests)
        with self._lock:
            if self._unit["running"]:
                raise BusyError(f"{self._unit['serial']} is still being tested")
            self._number, self._abort_wanted = self._number + 1, False
            self._unit = {"running": True, "serial": serial, "doing": "Starting"}
            if self._slots:
                loaded = {request.slot: request.serial for request in requests}
                self._unit["serials"] = [loaded.get(n + 1) for n in range(self._slots)]
            self._worked += len(requests)
            self._pipe = self._pipe or self._spawn()
            self._send("test", requests)

    def answer(self, text: str = "", number: int | None = None) -> None:
        """`number` is that of the prompt which is meant, so a late answer fits no other."""
        with self._lock:
            if "prompt" not in self._unit or number not in (None, self._unit["prompt_number"]):
                return
            if question := self._unit["question"]:
                try:
                    text = ExpectedText(question="?", **question).answer_from(text)
                except ValueError as error:
                    raise InputError(f"Please {error}.") from None
            del self._unit["prompt"]
            self._send("answer", text)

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

    def _requests(self, serials: Sequence[str], labels: Mapping[str, str]) -> list[Request]:
        given: dict[str, Any] = {k: clean_label(k, v) for k, v in labels.items() if v.strip()}
        request, most = replace(self._request, **given), max(1, self._slots)
        if not 1 <= len(serials) <= most:
            raise InputError(f"serial: give {'one' if most == 1 else f'1 to {most}'}")
        if not self._slots:
            return [replace(request, serial=clean_label("serial", serials[0]))]
        request = replace(request, fault=faults_for(request.fault, serials))
        return requests_for_slots(request, [*serials, *[""] * (most - len(serials))])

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
        process = context.Process(target=work, args=(theirs, self._db))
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
        if "prompt" in news:
            self._unit["prompt_number"] = self._prompts = self._prompts + 1
        if outcome:
            self._unit["running"] = False
            self._unit.pop("prompt", None)
            for each in outcome.get("units") or [{**outcome, "serial": self._unit["serial"]}]:
                self._shift.add(each["serial"], each["verdict"])
            if self._worked >= _UNITS_PER_WORKER:
                self._send("stop")
                self._pipe, self._worked = None, 0
