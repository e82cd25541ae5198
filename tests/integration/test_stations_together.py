"""Several stations in one run, with a pytest-xdist worker each."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SUITE = Path(__file__).parents[1] / "hil" / "test_matrix.py"
NARROW = ["textile=cotton,linen,rayon", "shield=none,active", "grounding=floating,drl"]


@pytest.fixture
def two(lab, tmp_path):
    def start(*second_settings):
        files = []
        for name, settings in (("a", ()), ("b", second_settings)):
            files.append(lab(*settings)[1].rename(tmp_path / f"{name}.toml"))
        return [f"--station={file}" for file in files]

    return start


def narrowed(prefix="--"):
    return [f"{prefix}{flag}" for flag in NARROW]


def test_two_stations_give_one_record(two, humbench):
    done, alone = (humbench("run", "--json", *narrowed(), *flags) for flags in (two(), []))
    assert done.status == 0, done.err
    found = done.json["measurements"]
    assert len(found) == len(alone.json["measurements"])
    parts = {(m["conditions"]["textile"], m["part"]) for m in found}
    assert (len(parts), {part for _, part in parts}) == (3, {1, 2})
    assert sorted(i["part"] for i in done.json["instruments"]) == [1, 1, 1, 2, 2, 2]
    assert [c["when"] for c in done.json["controls"]] == ["start", "end"] * 2
    assert done.json["bench_seconds"] < 0.75 * alone.json["bench_seconds"]
    assert not list(done.path.glob("journal-*"))
    statuses = [json.loads(f.read_bytes())["status"] for f in done.path.glob("*/*-result.json")]
    assert (len(statuses), "broken" in statuses) == (49, False)


def test_plain_pytest_gives_each_worker_a_virtual_bench(python_in, tmp_path):
    flags = ["-n2", "--dist=loadgroup", "-q", "-p", "no:cacheprovider", *narrowed("--humbench-")]
    done = python_in(tmp_path, "-m", "pytest", SUITE, *flags, "--humbench-fault=open-shield")
    assert done.status == 1, done.out
    assert "FAIL  SIMULATED" in done.out
    (run,) = (tmp_path / "runs").iterdir()
    assert json.loads((run / "run.json").read_bytes())["diagnosis"] == ["open-shield"]


def test_one_broken_station_spoils_the_run(two, humbench):
    done = humbench("run", "--json", *narrowed(), *two("faults=open-injection"))
    assert (done.status, done.json["diagnosis"]) == (3, ["open-injection"]), done.err
    assert done.json["errors"][0].startswith("station 2: positive control")


def test_two_stations_never_share_an_instrument(lab, humbench, tmp_path):
    _, file = lab()
    (tmp_path / "twin.toml").write_text(file.read_text())
    for other in ("twin.toml", file):
        done = humbench("run", "--station", file, "--station", other)
        assert (done.status, len(done.err.splitlines())) == (2, 1), done.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_sigterm_leaves_both_safe_and_the_run_can_be_resumed(two, humbench, tmp_path):
    stations = two()
    command = [sys.executable, "-m", "humbench", "run", "--textile=cotton,linen", *stations]
    process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL)
    while not any(b'"result"' in f.read_bytes() for f in tmp_path.glob("runs/*/journal-2.jsonl")):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 130
    (run,) = (tmp_path / "runs").iterdir()
    record = json.loads((run / "run.json").read_bytes())
    assert (record["verdict"], record["errors"]) == ("interrupted", [])
    assert len(record["results"]) < 160
    assert humbench("run", "--resume", run).status == 0


def test_a_test_that_would_go_unrecorded_is_refused(two, humbench, tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "from humbench import mains_rejection\n"
        "def test_bench(captures, check): check(mains_rejection(captures.hum()))\n"
        "def test_plain(): assert False\n"
    )
    done = humbench("run", "--set=tests=test_mine.py", *two())
    assert (done.status, "test_plain uses no bench fixture" in done.err) == (2, True), done.out
