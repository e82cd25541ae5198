"""Output that cannot be written never reads as a failed sensor, and never cuts a run short."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from humbench_core.evidence.verify import verify

HUMBENCH = [sys.executable, "-P", "-m", "humbench"]


@pytest.fixture
def into_closed_pipe(tmp_path):
    """Runs a command whose `closed` streams have no reader."""

    def call(*arguments, closed=("stdout", "stderr"), unbuffered=""):
        read, write = os.pipe()
        os.close(read)
        streams = {n: write if n in closed else subprocess.PIPE for n in ("stdout", "stderr")}
        env = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
        try:
            command = [*HUMBENCH, *arguments]
            return subprocess.run(command, cwd=tmp_path, env=env, timeout=300, **streams)
        finally:
            os.close(write)

    return call


@pytest.mark.slow
@pytest.mark.parametrize(
    ("closed", "flags", "status", "verdict"),
    [
        (["stdout"], ["production"], 0, "pass"),
        (["stdout", "stderr"], ["production", "--json", "--fault=low-gain"], 1, "fail"),
        # Enough tests for a line of progress to be printed while the run is under way.
        (["stderr"], ["--textile=cotton", "--shield=active", "--grounding=drl"], 0, "pass"),
    ],
)
def test_a_run_is_completed(into_closed_pipe, tmp_path, closed, flags, status, verdict):
    outputs = ["--junit=junit.xml", "--db=sqlite:///store.sqlite"]
    done = into_closed_pipe("run", "--seed=1", *flags, *outputs, closed=closed)
    assert done.returncode == status
    assert b"Error" not in (done.stderr or b"")
    (run,) = tmp_path.glob("runs/*")
    found = verify(run)
    assert (found.state, found.record.verdict) == ("intact", verdict)
    junit = (tmp_path / "junit.xml").read_text("utf-8")
    assert ("<error" in junit, "<failure" in junit) == (False, verdict == "fail")
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as store:
        assert store.execute("SELECT verdict FROM runs").fetchall() == [(verdict,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "unbuffered"),
    [
        (["--help"], 0, ""),
        (["--help"], 0, "1"),
        (["no-such-command", "--json"], 2, ""),
        (["netlist"], 0, ""),
        (["verify", str(Path(__file__).parents[1] / "kept/format-1")], 0, "1"),
        (["virtual"], 141, ""),
        (["panel", "--port=0"], 141, ""),
    ],
)
def test_other_commands_keep_their_status(into_closed_pipe, arguments, status, unbuffered):
    assert into_closed_pipe(*arguments, unbuffered=unbuffered).returncode == status


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a POSIX shell and /dev/full")
@pytest.mark.parametrize(
    ("redirection", "status", "message"),
    [(">&- 2>&-", 0, ""), ("2>/dev/full", 0, ""), (">/dev/full", 2, "No space left")],
)
def test_a_closed_descriptor_or_a_full_disk(tmp_path, redirection, status, message):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", *HUMBENCH, "netlist"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, message in done.stderr) == (status, True)
