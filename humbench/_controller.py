"""What pytest-xdist's controller does for a run. It loads nothing unless a worker made one."""

import os
import secrets
import signal
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from bench.records.model import Record

NAME = "humbench-controller"
KEY = "humbench"


class Controller:
    """After pytest has finished, either `record` or `refusal` says how it went."""

    def __init__(self, hardware_only: bool = False) -> None:
        self.record: Record | None = None
        self.path: Path | None = None
        self.refusal: str | None = None
        self.interrupted = False
        self._shared = {
            "started": datetime.now().astimezone().isoformat(),
            "token": secrets.token_hex(3),
            "seed": secrets.randbits(32),
            "hardware_only": hardware_only,
        }
        self._outputs: dict[str, Any] = {}
        self._pids: dict[str, int] = {}

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_newgateway(self, gateway: Any) -> None:
        # On Windows Ctrl-C reaches every process of the console, and `os.kill` would kill.
        if gateway.spec.popen and not gateway.spec.via and os.name != "nt":
            channel = gateway.remote_exec("import os; channel.send(os.getpid())")
            self._pids[gateway.id] = channel.receive()
            channel.waitclose()

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        self._outputs[node.gateway.id] = None
        node.workerinput[KEY] = {**self._shared, "number": len(self._outputs)}

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._outputs[node.gateway.id] = getattr(node, "workeroutput", {}).get(KEY)
        self._pids.pop(node.gateway.id, None)

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        if excinfo.type is KeyboardInterrupt:
            self.interrupted = True
            # Left to pytest-xdist, a worker would go on driving its station for some seconds.
            for pid in self._pids.values():
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGINT)

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        outputs = list(self._outputs.values())
        # Workers that were stopped say nothing, but their folder has our token in its name.
        out = Path(session.config.getoption("humbench_out") or "runs").absolute()
        if not any(outputs):
            if not (found := list(out.glob(f"*-{self._shared['token']}"))):
                return
            outputs[0] = {"path": found[0]}
        from bench.errors import InputError
        from bench.judging.verdicts import EXIT_CODES
        from fixtures.hooks.parallel import join
        from fixtures.keeping.indexing import index_if_asked

        try:
            self.record, self.path = join(outputs, self.interrupted)
            session.exitstatus = EXIT_CODES[self.record.verdict] or session.exitstatus
            index_if_asked(self.path, session.config.getoption("humbench_db"))
        except InputError as error:
            self.refusal, session.exitstatus = str(error), 2

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self.refusal:
            terminalreporter.line(f"humbench: {self.refusal}")
        elif self.record and self.path:
            from reports.run.summary import summary_lines

            terminalreporter.section("humbench")
            for line in summary_lines(self.record, self.path, terminalreporter._tw.fullwidth):
                terminalreporter.line(line.plain)
