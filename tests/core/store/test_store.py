"""The index: each run once, whatever happens to the database."""

import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from benchmarks._made_up import START, TEST, ending, reading, write_run
from humbench_core.errors import InputError
from humbench_core.records import Resumed
from humbench_core.store import migrations, tables
from humbench_core.store.access import find_runs, index_run
from humbench_core.store.address import parse
from humbench_core.store.database import connected

ROOT = Path(__file__).parents[3]
PASS, FAIL = ending([reading(50)]), ending([reading(40)], cause="low-gain")
STATION = """
import sys
from pathlib import Path
from humbench_core.store.access import index_run
import humbench_core.store.database, humbench_core.store.migrations
print("ready", flush=True)
for number, folder in enumerate(sorted(Path(sys.argv[1]).iterdir())):
    if number % 40 == 0:
        sys.stdin.readline()
    print(index_run(folder, sys.argv[2], timeout_s=120) or "indexed", flush=True)
"""


def ask(url, query):
    with connected(parse(url)) as database, database.writing() as connection:
        result = connection.exec_driver_sql(query)
        return [tuple(row) for row in result] if result.returns_rows else None


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}


def start_together(folders, url):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    stations = [subprocess.Popen([sys.executable, "-c", STATION, f, url], **pipes) for f in folders]
    assert [station.stdout.readline() for station in stations] == ["ready\n"] * len(stations)
    release(stations)
    return stations


def release(stations):
    """They wait before every fortieth run, so that none can finish ahead of the test."""
    for station in stations:
        station.stdin.write("\n")
        station.stdin.flush()


def next_lines(stations, count):
    return [station.stdout.readline().strip() for _ in range(count) for station in stations]


def output_of(stations):
    return [line for station in stations for line in station.communicate()[0].splitlines()]


def test_the_migrations_make_the_schema(url):
    assert migrations.known_versions()[0] == tables.VERSION
    with connected(parse(url)) as database, database.reading() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": tables.VERSION_TABLE}
        )
        assert compare_metadata(context, tables.metadata) == []


@pytest.mark.slow
def test_processes_that_meet_a_new_database_with_the_same_runs_store_each_once(url, tmp_path):
    for number in range(10):
        write_run(tmp_path / "runs", number, PASS)
    assert output_of(start_together([tmp_path / "runs"] * 4, url)) == ["indexed"] * 40
    assert ask(url, "SELECT count(*) FROM runs JOIN measurements ON run = number") == [(10,)]


@pytest.mark.slow
def test_eight_stations_lose_and_double_nothing_when_the_server_is_killed(
    server, command, tmp_path
):
    url, homes = server.new_database(), [tmp_path / f"station-{n}" for n in range(8)]
    for number in range(1000):
        readings = [reading(number, name) for name in ("a", "b", "c")]
        write_run(homes[number % 8], number, ending(readings))
    stations = start_together(homes, url)
    lines = next_lines(stations, 40)
    release(stations)
    lines += next_lines(stations, 2)
    server.kill()  # In the midst of their writing.
    try:
        lines += next_lines(stations, 38)
        release(stations)
        lines += next_lines(stations, 40)
    finally:
        server.start()
    release(stations)
    lines += output_of(stations)
    assert lines[:336] + lines[960:] == ["indexed"] * 376
    assert all("not indexed" in line and "s3cr3t" not in line for line in lines[640:960])
    kept = {id for (id,) in ask(url, "SELECT id FROM runs")}
    assert {f"run-{n:06d}" for n, line in enumerate(lines) if line == "indexed"} <= kept
    assert command("sync", *homes, "--db", url, "--json").json["added"] == 1000 - len(kept)
    query = (
        "SELECT id, count(*), min(value), max(value) FROM runs JOIN measurements ON run = number"
    )
    assert ask(url, f"{query} GROUP BY id ORDER BY id") == [
        (f"run-{number:06d}", 3, number, number) for number in range(1000)
    ]
    assert command("sync", *homes, "--db", url, "--json").json["unchanged"] == 1000


def test_a_resumed_run_is_updated_and_an_old_copy_does_not_undo_that(url, command, tmp_path):
    folder = write_run(tmp_path / "runs", 1, [reading(50)], serial="A")
    shutil.copytree(tmp_path / "runs", tmp_path / "backup")
    assert command("sync", "--db", url, "--json").json["added"] == 1
    assert command("history", "A", "--json").json["runs"][0]["verdict"] == "interrupted"
    for event in (Resumed(at=START, software={}, again=[TEST]), *FAIL):
        folder.append(event)
    before = contents(folder.path)
    assert command("sync", "--db", url, "--json").json["updated"] == 1
    assert command("sync", "backup", "--db", url, "--json").json["unchanged"] == 1
    assert ask(url, "SELECT value FROM measurements") == [(40,)]
    for flags in ([], ["--db", url]):
        (run,) = command("history", "A", "--json", *flags).json["runs"]
        assert (run["verdict"], run["diagnosis"], run["path"]) == (
            "fail",
            "low-gain",
            str(folder.path),
        )
    assert contents(folder.path) == before


def test_a_rebuild_keeps_other_stations_runs(url, command, tmp_path):
    gone, edited, _ = (write_run(tmp_path / "runs", number, FAIL) for number in range(3))
    write_run(tmp_path / "other", 9, PASS)
    command("sync", "runs", "other", "--db", url)
    for path in (gone.path, tmp_path / "other", edited.path):
        shutil.rmtree(path)
    write_run(tmp_path / "runs", 1, PASS)
    done = command("sync", "--db", url)
    assert (done.status, "changed after it was indexed" in done.err) == (2, True)
    assert command("sync", "--db", url, "--rebuild", "--json").json["forgotten"] == 1
    assert ask(url, "SELECT id, verdict FROM runs ORDER BY id") == [
        *(("run-000001", "pass"), ("run-000002", "fail"), ("run-000009", "pass"))
    ]


def test_the_default_store_follows_its_folder_and_says_what_it_lacks(command, tmp_path):
    first = write_run(tmp_path / "runs", 1, FAIL, serial="A")
    assert len(command("history", "A", "--json").json["runs"]) == 1
    write_run(tmp_path / "runs", 2, PASS, serial="A")
    with (write_run(tmp_path / "runs", 3, [], serial="A").path / "journal.jsonl").open("a") as file:
        file.write("{nonsense\n")
    shutil.rmtree(first.path)
    found = command("history", "A", "--json").json
    assert [run["verdict"] for run in found["runs"]] == ["fail", "pass"]
    assert "line 2 is damaged" in found["warnings"][0]
    assert "no longer in" in found["warnings"][1]
    (tmp_path / "runs").rename(tmp_path / "moved")
    command("sync", "--out=moved", "--rebuild")
    (run,) = command("history", "A", "--out=moved", "--json").json["runs"]
    assert run["path"] == str(tmp_path / "moved/run-000002")


@pytest.mark.parametrize("version", sorted({"0001", tables.VERSION}))
def test_a_store_of_each_version_still_opens(version, command, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as old:
        old.executescript((ROOT / f"tests/kept/store-{version}.sql").read_text(encoding="utf-8"))
    (group,) = command("stats", "--db=sqlite:///old.sqlite", "--json").json["groups"]
    assert (group["first_pass_yield"]["passed"], len(group["measurements"])) == (1, 17)


def test_a_later_versions_database_is_refused(url, command, tmp_path):
    folder = write_run(tmp_path / "runs", 1, PASS)
    ask(url, "UPDATE humbench_version SET version_num = '9999'")
    done = command("sync", "--db", url)
    assert (done.status, "upgrade humbench" in done.err) == (2, True)
    assert "upgrade humbench" in index_run(folder.path, url)


def test_a_serial_is_only_text(url, command, tmp_path):
    serial = "'; DROP TABLE runs; -- %s :x [bold] µ"
    write_run(tmp_path / "runs", 1, ending([], error="a\0b"), serial=serial)
    command("sync", "--db", url)
    assert serial in command("history", serial, "--db", url).out
    assert "no run has the serial '%'" in command("history", "%", "--db", url).err


def test_a_silent_or_locked_database_costs_a_warning(tmp_path):
    folder = write_run(tmp_path / "runs", 1, PASS).path
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/db"
        assert "did not answer" in index_run(folder, url, timeout_s=0.5)
    with closing(sqlite3.connect(tmp_path / "locked.sqlite")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        assert "did not answer" in index_run(folder, f"sqlite:///{tmp_path}/locked.sqlite", 0.5)
    assert "not indexed" in index_run(tmp_path / "nowhere", url)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://bench:hunter2@{}/postgres",
        "postgresql://bench:x@hunter2@{}/postgres",
        "postgresql://bench:hunter2/x@{}/postgres",
        "postgresql://bench:12?hunter2@{}/postgres",
        "postgresql://bench:[hunter2]@{}/postgres",
        "postgresql://bench@{}/postgres?password=hunter2",
        "postgresql:/bench:hunter2@{}/postgres",
        "mysql://bench:hunter2@{}/postgres",
    ],
)
def test_no_message_holds_a_password(form, server, command, tmp_path):
    url, folder = form.format(f"127.0.0.1:{server.port}"), write_run(tmp_path / "runs", 1, PASS)
    assert "hunter2" not in index_run(folder.path, url)
    for arguments in (["sync", "--db", url], ["stats", "--json", "--db", url]):
        done = command(*arguments)
        assert (done.status, done.err.count("\n")) == (2, 1)
        assert "hunter2" not in done.out + done.err


def test_runs_are_found_by_revision_and_never_mixed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = tmp_path / "runs"
    a = write_run(out, 1, PASS, revision="A")
    b = write_run(out, 2, FAIL, revision="B")
    write_run(out, 3, PASS, revision="B", plan="matrix")
    write_run(out, 4, PASS, revision="B", simulated=False)
    assert find_runs("A") == [a.path]
    assert find_runs("B", "production", simulated=True) == [b.path]
    shutil.rmtree(a.path)
    for arguments, message in (
        (["B"], "--plan"),
        (["B", "production"], "--real"),
        (["a"], "did you mean 'A'"),
        (["A"], "not here"),
    ):
        with pytest.raises(InputError, match=message):
            find_runs(*arguments)


@pytest.mark.slow
def test_a_run_is_indexed_when_it_ends(server, humbench, python_in, tmp_path):
    url = server.new_database()
    done = humbench("run", "production", "--seed=1", "--serial=A", "--db", url)
    assert (done.status, "warning" in done.err) == (0, False)
    flags = ["--humbench-plan=production", "--humbench-serial=B", "--humbench-fault=low-gain"]
    suite = ROOT / "tests/hil/test_production.py"
    assert python_in(tmp_path, "-m", "pytest", suite, *flags, f"--humbench-db={url}").status == 1
    assert ask(url, "SELECT serial, verdict FROM runs ORDER BY 1") == [("A", "pass"), ("B", "fail")]
    assert len(ask(url, "SELECT DISTINCT setup FROM runs")) == 1
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in files if b"s3cr3t" in path.read_bytes()]


def test_a_database_that_is_down_does_not_touch_the_verdict(humbench, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"postgresql://me:hunter2@127.0.0.1:{closed.getsockname()[1]}/db"
        monkeypatch.setenv("HUMBENCH_DB", url)
        done = humbench("run", "production", "--seed=1", "--json")
    assert (done.status, done.json["verdict"], done.err.count("not indexed")) == (0, "pass", 1)
    assert "hunter2" not in done.out + done.err


@pytest.mark.slow
def test_without_the_extra_a_run_works_and_the_rest_say_what_to_install(python_in, tmp_path):
    code = (
        "import sys; sys.modules.update(sqlalchemy=None, alembic=None, psycopg=None);"
        " from humbench.__main__ import main; sys.exit(main())"
    )
    run = python_in(tmp_path, "-c", code, "run", "production", "--seed=1", "--db=sqlite:///x")
    assert (run.status, "[store]" in run.err) == (0, True)
    for arguments in (["sync"], ["history", "A"], ["stats"], ["gauge"]):
        done = python_in(tmp_path, "-c", code, *arguments)
        assert (done.status, 'pip install ".[store]"' in done.err) == (2, True)


@pytest.mark.slow
def test_the_wheel_has_the_migrations(python_in, tmp_path):
    python_in(ROOT, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    write_run(tmp_path / "runs", 1, PASS, serial="A")
    code = (
        "import sys; sys.path.insert(0, 'site'); import humbench_core as c; print(c.__file__);"
        " from humbench.__main__ import main; sys.exit(main())"
    )
    done = python_in(tmp_path, "-c", code, "stats", "--html=page.html")
    assert (done.status, f"site{os.sep}humbench_core" in done.out) == (0, True), done.err
