"""Live progress with the time left: a bar on a terminal, and a few lines in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from humbench_reports import formatting

_LOG_LINES = 10


class Progress:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._label, self._total, self._done, self._failed = "", 0, 0, 0
        self._started_s = self._drawn_s = 0.0

    @contextmanager
    def running(self, plan: str, simulated: bool, total: int) -> Iterator[None]:
        self._label = f"{formatting.SIMULATED} {plan}" if simulated else plan
        self._total, self._done, self._failed, self._started_s = total, 0, 0, time.monotonic()
        if self._console.is_terminal:
            self._live.start()
        try:
            yield
        finally:
            self._live.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        was_live = self._live.is_started
        self._live.stop()
        yield
        if was_live:
            self._live.start()

    def advance(self, cell: str, failed_now: bool) -> None:
        self._done += 1
        self._failed += failed_now
        now_s = time.monotonic()
        left_s = round((now_s - self._started_s) / self._done * (self._total - self._done))
        failed = f", {self._failed} failed" if self._failed else ""
        status = f"{self._done}/{self._total}{failed}, {left_s // 60}:{left_s % 60:02d} left"
        if self._live.is_started and now_s - self._drawn_s > 0.1:
            row = Table.grid(padding=(0, 1))
            for _ in range(4):
                row.add_column(no_wrap=True)
            bar = ProgressBar(self._total, self._done, width=12)
            row.add_row(Text(self._label, "bold"), bar, Text(status), Text(cell, "dim"))
            self._live.update(row, refresh=True)
            self._drawn_s = now_s
        elif not self._live.is_started and self._done % max(4, self._total // _LOG_LINES) == 0:
            self._console.print(Text(f"{self._label} {status}  {cell}"), soft_wrap=True)
