"""However a run ends, the bench is left off and nothing reads as passed."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and terminals")

LIMIT = '[[limits]]\nname = "mains_rejection"\nlow = 40\n'
SUITE = """
import pathlib, time, pytest
from humbench import mains_rejection

@pytest.mark.sweep(shield="active", grounding="drl")
class TestSensor:
    def test_first(self, captures, check):
        check(mains_rejection(captures.hum()))

    def test_second(self, mains, phantom, check):
        self.left_on = mains.injected()
        self.left_on.__enter__()
        with phantom.playing("ecg"):
            pathlib.Path("waiting").touch()
            {ending}

    def test_third(self, captures, check):
        check(mains_rejection(captures.hum()))
"""


def talk(address, message, end):
    port = int(address.removesuffix("::SOCKET").rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), timeout=5) as link:
        link.sendall(message.encode())
        reply = b""
        while not reply.endswith(end):
            reply += link.recv(100)
    return reply.decode()


def state(station):
    outputs = talk(station.generator.resource, "OUTP1?;:OUTP2?\n", b"\n").strip()
    return outputs, int(talk(station.switch.port, "relay readall\r", b">").split()[2], 16)


SAFE = ("0;0", 0)


def allure_statuses(folder):
    return sorted(json.loads(file.read_bytes())["status"] for file in folder.glob("*-result.json"))


@pytest.fixture
def suite(tmp_path):
    def write(ending):
        (tmp_path / "test_own.py").write_text(SUITE.format(ending=ending))
        (tmp_path / "plan.toml").write_text(f'name = "own"\ntests = "test_own.py"\n{LIMIT}')

    return write


@pytest.fixture
def start(tmp_path):
    """Starts a process, and returns once `test_second` is waiting with the outputs on."""
    started = []

    def call(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [sys.executable, "-m", *map(str, arguments)]
        # These tests may be run under nohup. A preexec_fn would fork, which gRPC can abort.
        with ExitStack() as restoring:
            if os.name != "nt":
                before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
                restoring.callback(signal.signal, signal.SIGHUP, before)
            started.append(process := subprocess.Popen(command, cwd=tmp_path, **pipes))
        while not (tmp_path / "waiting").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.02)
        return process

    yield call
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_bench_safe(lab, suite, start, tmp_path, name):
    station, file = lab()
    suite("time.sleep(60)")
    process = start("humbench", "run", "plan.toml", "--station", file)
    assert state(station) == ("1;1", 0b1_0100_0100)
    for _ in range(3):  # An impatient user.
        process.send_signal(getattr(signal, name))
        time.sleep(0.005)
    said = process.communicate(timeout=60)[0]
    (run,) = (tmp_path / "runs").iterdir()
    record = json.loads((run / "run.json").read_bytes())
    assert (process.returncode, state(station)) == (130, SAFE)
    assert (record["verdict"], len(record["measurements"])) == ("interrupted", 1)
    assert allure_statuses(run / "allure-results") == ["broken"] * 3 + ["passed"]
    assert "Traceback" not in said


@posix_only
def test_plain_pytest_is_made_safe_too_and_its_alluredir_is_not_green(lab, suite, start, tmp_path):
    station, file = lab()
    suite("time.sleep(60)")
    flags = [f"--humbench-station={file}", "--humbench-plan=plan.toml", "--alluredir=theirs"]
    process = start("pytest", "test_own.py", *flags)
    process.terminate()
    assert (process.wait(60), state(station)) == (130, SAFE)
    assert allure_statuses(tmp_path / "theirs") == ["broken", "broken", "passed"]


def test_a_killed_run_keeps_its_results_and_the_next_makes_safe(
    lab, suite, start, humbench, tmp_path
):
    station, file = lab()
    suite("time.sleep(60)")
    process = start("humbench", "run", "plan.toml", "--station", file)
    second = humbench("run", "plan.toml", "--station", file, "--out", "second")
    assert (second.status, state(station)[0]) == (3, "1;1")
    assert "in use by run" in second.out
    process.kill()
    process.wait()
    (run,) = (tmp_path / "runs").iterdir()
    assert json.loads((run / "run.json").read_bytes())["verdict"] == "interrupted"
    assert allure_statuses(run / "allure-results") == ["broken"] * 3 + ["passed"]
    with (run / "journal.jsonl").open("a") as journal:
        journal.write('{"measurement":{"na')
    assert "INTERRUPTED" in humbench("report", run).out
    assert len(json.loads((run / "run.json").read_bytes())["measurements"]) == 1

    # A DAQ that cannot be found must not leave the rest live.
    third = humbench("run", "plan.toml", "--station", file, "--set", "station.daq.device=Dev9")
    assert (third.status, state(station)) == (3, SAFE)
    assert "Dev9" in third.out


def test_a_killed_run_leaves_no_virtual_bench_behind(suite, start):
    suite("time.sleep(60)")
    process = start("humbench", "run", "plan.toml")
    labs = psutil.Process(process.pid).children(recursive=True)
    process.kill()

    def alive(lab):
        return lab.is_running() and lab.status() != psutil.STATUS_ZOMBIE

    assert labs
    assert not any(map(alive, psutil.wait_procs(labs, timeout=3)[1]))


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("1 / 0", 3),
        ("raise SystemExit(0)", 3),
        ("pytest.exit('x', 0)", 130),
        ("assert False", 1),
        ("pytest.skip()", 4),
    ],
)
def test_any_exception_leaves_the_bench_safe(lab, suite, humbench, ending, status):
    station, file = lab()
    suite(ending)
    done = humbench("run", "plan.toml", "--station", file)
    assert (done.status, state(station)) == (status, SAFE)
    assert "Traceback" not in done.out + done.err


def test_a_lost_lab_is_a_bench_error_and_never_the_simulation(suite, start, humbench, tmp_path):
    command = [sys.executable, "-m", "humbench", "virtual", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as lab:
        try:
            ready = json.loads(lab.stdout.readline())
            shutil.copy(ready["station"], tmp_path)
            suite("while not pathlib.Path('gone').exists(): time.sleep(0.02)")
            flags = ["--station=station.toml", "--set=station.generator.timeout_s=0.5"]
            process = start("humbench", "run", "plan.toml", *flags)
        finally:
            lab.terminate()
    (tmp_path / "gone").touch()
    said = process.communicate(timeout=60)[0]
    assert process.returncode == 3
    assert ready["generator"] in said
    assert "NOT SAFE" in said

    missing = humbench("run", "plan.toml", "--json", *flags)
    assert (missing.status, missing.json["verdict"], missing.json["simulated"]) == (
        3,
        "error",
        False,
    )
    assert all(ready[role] in missing.err for role in ("generator", "daq", "switch"))
    assert "Traceback" not in said + missing.err


PROMPTS = "--set=station.shield.prompts={none='Unclip',ground='Clip',bias='B',active='Guard'}"


def test_prompts_need_a_terminal(humbench, tmp_path):
    done = humbench("run", PROMPTS)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert "no terminal" in done.err


@posix_only
def test_the_operator_is_asked_as_seldom_as_can_be(tmp_path):
    ours, theirs = os.openpty()
    os.write(ours, b"\n" * 20)
    narrowed = ["--textile=cotton,pvc", "--shield=none,active", "--grounding=floating,drl"]
    command = [sys.executable, "-m", "humbench", "run", PROMPTS, *narrowed]
    done = subprocess.run(command, cwd=tmp_path, stdin=theirs, capture_output=True, text=True)
    os.close(ours)
    os.close(theirs)
    asked = [line.partition(",")[0] for line in done.stderr.splitlines() if "press Enter" in line]
    assert (done.returncode, asked) == (0, ["Unclip", "Guard"])


def test_safe_switches_off_a_station_that_a_hung_run_holds(lab, suite, start, humbench):
    station, file = lab()
    suite("time.sleep(60)")
    start("humbench", "run", "plan.toml", "--station", file)
    assert state(station) != SAFE
    assert (humbench("safe", "--station", file).status, state(station)) == (0, SAFE)
    lost = humbench("safe", "--station", file, "--set=station.switch.port=socket://127.0.0.1:0")
    assert lost.status == 3
    assert "NOT SAFE" in lost.err


def test_a_generator_that_hangs_does_not_keep_the_relays_closed(lab, suite, humbench):
    station, file = lab("faults=late-reply", "faults_from_s=5")
    suite("pass")
    done = humbench("run", "plan.toml", "--station", file, "--set=station.generator.timeout_s=0.2")
    assert done.status == 3
    assert "NOT SAFE" in done.out
    assert int(talk(station.switch.port, "relay readall\r", b">").split()[2], 16) == 0


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_matrix_is_resumed_where_it_stopped(humbench, tmp_path, name):
    flags = ["--textile=cotton,linen", "--seed=1", "--serial=R-1"]
    command = [sys.executable, "-m", "humbench", "run", *flags]
    process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL)

    def journal():
        return b"".join(file.read_bytes() for file in tmp_path.glob("runs/*/journal.jsonl"))

    while journal().count(b'{"result"') < 30:
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(getattr(signal, name))
    process.wait(60)
    (run,) = (tmp_path / "runs").iterdir()
    if name == "SIGKILL":
        with (run / "journal.jsonl").open("a") as file:
            file.write('{"measurement":{"na')
    assert humbench("report", run).status == 0
    before = json.loads((run / "run.json").read_bytes())
    finished = {r["test"] for r in before["results"] if r["outcome"] != "interrupted"}
    kept = [m for m in before["measurements"] if m["test"] in finished]
    assert before["verdict"] == "interrupted"

    assert "keeps the settings" in humbench("run", "--resume", run, "--serial=R-2").err
    done, whole = humbench("run", "--resume", run, "--json"), humbench("run", *flags, "--json")
    assert (done.status, done.path) == (0, run), done.err
    after = done.json["measurements"]
    assert after[: len(kept)] == kept
    assert [(m["name"], m["conditions"]) for m in after] == [
        (m["name"], m["conditions"]) for m in whole.json["measurements"]
    ]
    # One cell's captures at most are taken twice, and no baseline is.
    assert done.json["bench_seconds"] < whole.json["bench_seconds"] + 8
    assert [attempt["kind"] for attempt in done.json["attempts"]] == ["resumed"]
    assert set(allure_statuses(run / "allure-results")) <= {"passed", "skipped"}
    assert "finished, as pass" in humbench("run", "--resume", run).err


def test_a_run_that_is_still_going_is_not_resumed(suite, start, humbench, tmp_path):
    suite("time.sleep(60)")
    start("humbench", "run", "plan.toml")
    (run,) = (tmp_path / "runs").iterdir()
    done = humbench("run", "--resume", run)
    assert (done.status, "still running" in done.err) == (2, True)


def test_resuming_does_not_wash_out_a_failure(lab, humbench, tmp_path):
    flags = ["--textile=cotton", "--shield=active", "--grounding=passive-1,passive-2,drl"]
    _, file = lab("faults=['dead-guard', 'daq-timeout']", "faults_from_s=35")
    first = humbench("run", "--json", "--station", file, *flags)
    assert (first.status, first.json["diagnosis"]) == (3, ["daq-timeout"])
    lab()
    done = humbench("run", "--json", "--resume", first.path, "--station", file)
    assert done.status == 1, done.err
    assert "-200284" in done.json["attempts"][-1]["words"]


def test_allure_takes_no_unit_for_a_retry_of_another_and_links_to_nothing(run_cell, tmp_path):
    runs = [run_cell("--serial=SAME", *flags).path for flags in ([], ["--fault=open-shield"])]
    files = [file for run in runs for file in (run / "allure-results").glob("*.json")]
    results = [json.loads(file.read_bytes()) for file in files if file.name.endswith("result.json")]
    assert len({result["historyId"] for result in results}) == len(results) == 10
    assert not any(b"http" in file.read_bytes() for file in files)
    manual = (Path(__file__).parents[2] / "docs" / "run-folder.md").read_text(encoding="utf-8")
    assert "ALLURE_NO_ANALYTICS=true\nnpx allure allure2 RUN/allure-results --single-file" in manual
