"""A locked store says what it is waiting for."""

import sqlite3
import threading
import time
from contextlib import closing, contextmanager

import psycopg
import pytest

from benchmarks._made_up import ending, reading, write_run
from benchmarks._postgres import PASSWORD
from humbench.commands import history, sync
from humbench_core.store import database
from humbench_core.store.access import index_run
from humbench_core.store.address import parse


@pytest.fixture
def store(url, command, tmp_path):
    """A store with one run, beside a second run that it lacks."""
    write_run(tmp_path / "runs", 1, ending([reading(50)]), serial="A", revision="1")
    assert command("sync", f"--db={url}").status == 0
    write_run(tmp_path / "runs", 2, ending([reading(50)]), serial="B", revision="1")
    return url


@contextmanager
def locked(url, against="readers"):
    """Yields the function that releases the lock."""
    if url.startswith("sqlite"):
        holder = sqlite3.connect(url.removeprefix("sqlite:///"), check_same_thread=False)
        holder.execute("BEGIN EXCLUSIVE" if against == "readers" else "BEGIN")
        holder.execute("SELECT * FROM runs").fetchall()
    else:
        holder = psycopg.connect(url, application_name="a backup")
        mode = "ACCESS EXCLUSIVE" if against == "readers" else "SHARE"
        holder.execute(f"LOCK TABLE runs IN {mode} MODE")
    with closing(holder):
        yield holder.rollback


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "arguments", "against"),
    [(history, ["history", "A"], "readers"), (sync, ["sync"], "writers")],
)
def test_it_says_so_soon_and_goes_on_once_the_lock_is_released(
    store, command, monkeypatch, module, arguments, against
):
    messages, began = [], time.monotonic()

    def on_wait(message):
        messages.append((message, time.monotonic() - began))
        release()

    monkeypatch.setattr(module, "say_waiting", on_wait)
    with locked(store, against) as release:
        assert command(*arguments, f"--db={store}").status == 0
    ((message, after_s),) = messages
    assert ("another process" if "sqlite:" in store else "a backup") in message
    assert after_s < 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", [["history", "A"], ["stats"], ["gauge"], ["compare", "1", "1"], ["sync"]]
)
def test_every_command_says_so_once_and_gives_up(store, command, monkeypatch, arguments):
    monkeypatch.setattr(database, "_QUIET_WAIT_S", 0.05)
    monkeypatch.setattr(database, "_LOCK_WAIT_S", 1)
    with locked(store):
        done = command(*arguments, f"--db={store}", "--json")
    waiting, error = done.err.splitlines()
    assert (done.status, "is still locked after 1 s" in error) == (2, True)
    assert waiting.startswith("humbench: waiting, as")
    assert "is locked by" in waiting
    assert PASSWORD not in done.err


def test_a_run_that_cannot_be_indexed_names_the_lock(store, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_QUIET_WAIT_S", 0.05)
    with locked(store):
        warning = index_run(max((tmp_path / "runs").iterdir()), store, timeout_s=1.5)
    assert "is locked by" in warning
    for thread in threading.enumerate():
        if thread.name == "humbench-store":
            thread.join(10)


def test_a_slow_query_is_not_taken_for_a_lock(server, monkeypatch):
    monkeypatch.setattr(database, "_QUIET_WAIT_S", 0.05)
    messages, address = [], parse(server.new_database())
    with database.connected(address, messages.append) as store, store.reading() as connection:
        connection.exec_driver_sql("SELECT pg_sleep(0.5)")
    assert messages == []
