"""The plugin in a user's own folder, through real pytest runs."""

import json
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CELL = ["--humbench-textile=cotton", "--humbench-shield=active", "--humbench-grounding=drl"]


@pytest.fixture
def user(python_in, tmp_path):
    def call(source, *arguments):
        (tmp_path / "test_mine.py").write_text(f"import pytest, humbench as hb\n{source}")
        return python_in(tmp_path, "-m", "pytest", "test_mine.py", *arguments)

    return call


def record(folder):
    (run,) = (folder / "runs").iterdir()
    return json.loads((run / "run.json").read_bytes())


def test_plain_pytest_runs_the_shipped_suites(python_in, tmp_path):
    done = python_in(ROOT, "-m", "pytest", "tests/hil", *CELL, f"--humbench-out={tmp_path}/runs")
    assert (done.status, record(tmp_path)["verdict"]) == (0, "pass")
    assert "4 passed" in done.out
    assert "SIMULATED" in done.out


def test_the_example_runs_outside_the_repository(python_in, tmp_path):
    shutil.copytree(ROOT / "examples/own-test", tmp_path, dirs_exist_ok=True)
    done = python_in(tmp_path, "-m", "pytest", "--humbench-plan=plan.toml")
    assert done.status == 0
    assert [m["low"] for m in record(tmp_path)["measurements"]] == [75, 90]


def test_it_is_inert_without_a_hardware_test(user, tmp_path):
    (tmp_path / "fixtures.py").write_text("MINE = 1")
    source = """
import sys, fixtures
@pytest.fixture
def daq(): return "mine"
def test_plain(daq):
    assert (daq, fixtures.MINE) == ("mine", 1)
    assert not {"numpy", "bench", "pyvisa"} & set(sys.modules)
"""
    done = user(source)
    assert done.status == 0, done.out
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("source", ["def test_it(check): pass", "from humbench import hum_level"])
def test_a_module_that_shadows_ours_gets_one_line(user, tmp_path, source):
    (tmp_path / "reports.py").touch()
    done = user(source)
    assert done.status == 2
    assert "reports.py hides humbench's own package 'reports'" in done.out + done.err
    assert "Traceback" not in done.out + done.err


def test_one_failed_check_hides_no_other(user, tmp_path):
    source = """
import allure
def test_it(captures, check):
    with allure.step("My step"):
        allure.attach("words", "My note", allure.attachment_type.TEXT)
        check(hb.Measurement("mains_rejection", 1.0, "dB"))
    check(hb.Measurement("mine", float("nan"), "V"))
    check(hb.hum_level(captures.hum()))
"""
    done, run = user(source, *CELL), record(tmp_path)
    assert done.status == 1
    assert [m["verdict"] for m in run["measurements"]] == ["fail", "fail", "pass"]
    assert "fail: mains_rejection = 1.0 dB (min " in done.out
    assert run["results"][0]["attachments"][0]["name"] == "My note"
    assert "My step" in [step["name"] for step in run["results"][0]["steps"]]


@pytest.mark.parametrize(
    ("source", "status"),
    [
        ("def test_it(check): pass", 4),
        ("@pytest.mark.xfail\ndef test_it(check): check(hb.Measurement('hum_level', 0, 'dBV'))", 1),
        ("@pytest.mark.sweep('textiles')\ndef test_it(check): pass", 2),
        (
            "def test_it(captures, check): check(hb.hum_level(captures.hum()))\n"
            "def test_b(): 1 / 0",
            1,
        ),
    ],
)
def test_pytest_does_not_exit_0_without_earning_it(user, source, status):
    assert user(source, *CELL).status == status


def test_a_swept_factor_can_be_an_argument(user, tmp_path):
    source = """
@pytest.mark.sweep("signal", shield="active", grounding=["drl", "passive-3"])
def test_it(signal, grounding, rig, mains, phantom, daq, check):
    assert rig.conditions["grounding"] == grounding
    with phantom.playing(signal), mains.injected():
        check(hb.correlation(daq.capture(seconds=2.4)))
"""
    assert user(source).status == 0
    taken = [
        (m["conditions"]["grounding"], m["conditions"]["signal"])
        for m in record(tmp_path)["measurements"]
    ]
    assert taken == [("passive-3", "ecg"), ("passive-3", "emg"), ("drl", "ecg"), ("drl", "emg")]


def test_a_plan_can_stop_at_the_first_failure(run_cell):
    done = run_cell("--fault=open-shield", "--set=stop_at_first_failure=true")
    assert (done.status, len(done.json["measurements"])) == (1, 2)


def test_a_test_file_that_cannot_load_is_bad_input(humbench, tmp_path):
    (tmp_path / "plan.toml").write_text('name = "p"\ntests = ["matrix", "test_mine.py"]')
    (tmp_path / "test_mine.py").write_text("import no_such_module")
    done = humbench("run", "plan.toml")
    assert done.status == 2
    assert "test_mine.py: line 1: cannot be loaded: ModuleNotFoundError" in done.err
