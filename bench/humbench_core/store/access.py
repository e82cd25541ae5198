"""The store's entry points. SQLAlchemy is imported only when one of them is called."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from humbench_core.errors import InputError
from humbench_core.extras import missing_extra
from humbench_core.store.address import Address, locate, parse
from humbench_core.store.rows import Run, Selection

if TYPE_CHECKING:
    from sqlalchemy import Connection

TIMEOUT_S = 4.0


def require_extra(address: Address | None = None) -> None:
    server = ["psycopg"] if address and address.file is None else []
    for module in ("sqlalchemy", "alembic", *server):
        if find_spec(module) is None:
            raise missing_extra("store", "the store")


def index_run(folder: Path, url: str, timeout_s: float = TIMEOUT_S) -> str | None:
    """Index one run. This never raises, and gives up after `timeout_s`: it returns a warning."""
    outcome: list[str | None] = []
    locks: list[str] = []

    def work() -> None:
        try:
            outcome.append(_index(folder, parse(url), locks.append))
        except InputError as error:
            outcome.append(str(error))
        except Exception as error:  # Only its kind: nobody has checked its message for a password.
            outcome.append(f"the store failed with {type(error).__name__}")

    # A thread, as no time limit of a driver covers a name server, or a server that has frozen.
    worker = threading.Thread(target=work, name="humbench-store", daemon=True)
    try:
        worker.start()
        worker.join(timeout_s)
        why = f", as {locks[0]}" if locks else ""
        problem = outcome[0] if outcome else f"the store did not answer in {timeout_s:g} s{why}"
    except (KeyboardInterrupt, RuntimeError):
        problem = "indexing was stopped"
    if problem is None:
        return None
    return f"the run is not indexed: {problem}. Its folder is whole, and `humbench sync` catches up"


def _index(folder: Path, address: Address, on_wait: Callable[[str], None]) -> str | None:
    require_extra(address)
    from humbench_core.store.database import connected
    from humbench_core.store.entries import read_entry
    from humbench_core.store.sync import altered_message
    from humbench_core.store.writer import put

    entry = read_entry(folder.resolve())
    with connected(address, on_wait) as database, database.writing() as connection:
        ((_, change),) = put(connection, [entry])
    return altered_message(entry) if change == "altered" else None


@contextmanager
def snapshot(
    address: Address, on_wait: Callable[[str], None] | None = None
) -> Iterator[tuple["Connection", list[str]]]:
    """The store to query, and warnings. A default store first catches up with its folder."""
    require_extra(address)
    from humbench_core.store.database import connected
    from humbench_core.store.sync import catch_up

    if address.runs and not address.runs.is_dir():
        raise InputError(f"{address.runs}: no such folder; name the folder of runs with --out")
    if address.file and not address.runs and not address.file.is_file():
        raise InputError(f"--db: {address.file}: no such file; `humbench sync` makes it")
    with connected(address, on_wait) as database:
        warnings = catch_up(database, address.runs).problems if address.runs else []
        with database.reading() as connection:
            yield connection, warnings


def find_runs(
    revision: str,
    plan: str | None = None,
    *,
    db: str | None = None,
    out: Path = Path("runs"),
    simulated: bool | None = None,
    on_wait: Callable[[str], None] | None = None,
) -> list[Path]:
    """The folders of a revision's runs, whatever their verdicts, the oldest first.

    It is an `InputError` if there are none, if one is out of reach, or if they are of several
    plans or both simulated and real.
    """
    address = locate(db, out)
    with snapshot(address, on_wait) as (connection, _):
        from humbench_core.store.queries import selected_runs

        selection = Selection(plan=plan, revision=revision, simulated=simulated)
        runs = selected_runs(connection, selection, address.shown)
    check_one_plan(runs, f"revision {revision!r}")
    if lost := [run for run in runs if not run.path.is_dir()]:
        raise InputError(
            f"revision {revision!r}: {len(lost)} of its {len(runs)} run folders are not here, like"
            f" {lost[0].path} of station {lost[0].station!r}; copy them here and run"
            " `humbench sync` on them"
        )
    return [run.path for run in runs]


def stored_attempts(url: str, serial: str, plan: str, simulated: bool) -> set[str]:
    """As `queries.attempts`. A file that no run has made yet holds none."""
    address = parse(url)
    if address.file and not address.file.exists():
        return set()
    with snapshot(address) as (connection, _):
        from humbench_core.store.queries import attempts

        return attempts(connection, serial, plan, simulated)


def check_one_plan(runs: list[Run], what: str) -> None:
    if len(plans := sorted({run.plan for run in runs})) > 1:
        raise InputError(
            f"{what}: has runs of the plans {', '.join(plans)}; choose one with --plan"
        )
    if len({run.simulated for run in runs}) > 1:
        raise InputError(f"{what}: has both kinds of run; choose with --real or --simulated")
