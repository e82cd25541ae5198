"""A progress bar on standard error, for work on a long recording."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from humbench_core.progress import progress_to

_QUIET_S = 0.5


@contextmanager
def progress_bar(step: str) -> Iterator[None]:
    """It shows only in a terminal, once the step has taken half a second, and leaves no trace."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task, started_s = bar.add_task(step, total=1), time.monotonic()
    with ExitStack() as stack:

        def show(share: float) -> None:
            bar.update(task, completed=share)
            if not bar.live.is_started and time.monotonic() - started_s > _QUIET_S:
                stack.enter_context(bar)

        with progress_to(show):
            yield
