"""Slips that new users make: none may earn a pass or lose a file, and each says what to do."""

import shutil
import sys
from importlib import metadata
from pathlib import Path

import pytest

from humbench_core.errors import InputError
from humbench_instruments import registry

EXAMPLE = Path(__file__).parents[2] / "examples/own-test"
NOISE = """
from humbench import Measurement

def test_noise(check):
    check(Measurement("noise", 5.0, "µV"))
"""


@pytest.fixture
def own(tmp_path):
    """Adds to the example's plan and test."""
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)

    def add(plan="", test=""):
        for name, text in (("plan.toml", plan), ("test_band.py", test)):
            with (tmp_path / name).open("a", encoding="utf-8") as file:
                file.write(text)

    return add


@pytest.fixture(scope="module")
def made(python_in, tmp_path_factory):
    run = ["-P", "-m", "humbench", "run", "production", "--json", "--seed=1", "--serial=U-04"]
    return python_in(tmp_path_factory.mktemp("mistakes"), *run, "--trace=t.jsonl").path


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made, tmp_path / "runs" / made.name)


def test_a_limit_that_judges_nothing_is_no_pass(own, humbench):
    own('[[limits]]\nname = "noise_uv"\nhigh = 1\n', NOISE)
    done = humbench("run", "plan.toml", "--json", "--seed=1")
    assert (done.status, done.json["required"]) == (4, ["mains_rejection", "noise_uv"])
    assert "did you mean 'noise'?" in done.json["reason"]
    assert humbench("verify", done.path).status == 0


def test_a_textile_with_no_limits_does_not_pass_beside_one_with(humbench):
    wool = "--set=virtual.textiles.wool={permittivity = 1.9, thickness_mm = 3}"
    done = humbench("run", "production", "--json", "--seed=1", "--textile=wool,cotton", wool)
    assert (done.status, "wool / active / drl has no limit" in done.json["reason"]) == (4, True)


@pytest.mark.slow
def test_unused_plan_and_station_files_get_a_warning(own, python_in, humbench, tmp_path):
    done = python_in(tmp_path, "-m", "pytest")
    assert (done.status, "add --humbench-plan plan.toml" in done.out) == (2, True)
    (tmp_path / "station.toml").touch()
    stderr = humbench("run", "--textile=cotton", "--shield=active", "--grounding=drl").err
    assert stderr.count("is here, and is NOT used") == 2
    assert "plan.toml is here" not in humbench("run", "production").err
    assert humbench("safe").status == 2


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("def test_it(dac, check): pass\n", "no fixture 'dac'; did you mean 'daq'?"),
        ("def test_it(check)\n", "test_band.py: line 11: cannot be loaded"),
    ],
)
def test_a_mistake_in_a_test_is_named(own, humbench, test, message):
    own(test=test)
    done = humbench("run", "plan.toml", "--json")
    assert message in (done.json.get("reason") or done.json["error"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "RUN/station.toml"], "a station file goes with --station"),
        (["predict", "RUN/rig.toml"], "a rig file goes with --rig"),
        (["predict", "--set=leads.cable_pf=15"], "begins with `virtual.`"),
        (["safe", "--station=RUN/plan.toml"], "a plan goes first"),
        (["predict", "test_it.py"], "among its `tests`"),
        (["predict", "--textile=wool"], "[virtual.textiles.NAME]"),
        (["production"], "write `humbench run production`"),
        (["history", "U04"], "did you mean 'U-04'?"),
        (["analyze", "a.csv", "--out=a.html"], "write --html a.html"),
        (["stats", "runs", "--html=notes.csv"], "is no page"),
    ],
)
def test_a_typo_gets_a_suggestion(run, command, tmp_path, arguments, message):
    (tmp_path / "notes.csv").write_text("mine")
    done = command(*(argument.replace("RUN", str(run)) for argument in arguments))
    assert (done.status, (tmp_path / "notes.csv").read_text()) == (2, "mine")
    assert message in done.err


@pytest.mark.slow
def test_a_signed_report_is_not_replaced(run, command, key, tmp_path):
    signing, trust = key("lab")
    found = command("verify", run, trust, "--json")
    assert (found.status, found.json["state"], found.json["intact"]) == (1, "not trusted", False)
    assert command("sign", run, "--pdf=a.pdf", *signing).status == 0
    signed = (tmp_path / "a.pdf").read_bytes()
    assert command("report", run, "--pdf=a.pdf").status == 2
    assert (tmp_path / "a.pdf").read_bytes() == signed


@pytest.mark.slow
def test_a_pdf_goes_where_it_breaks_no_seal(run, command):
    places = ("new/a.pdf", run / "a.pdf", run / "captures/a.pdf")
    assert [command("report", run, "--pdf", place).status for place in places] == [0, 0, 2]
    assert command("verify", run).status == 0


def test_a_report_of_an_altered_run_says_so(run, command):
    assert "ALTERED" not in command("report", run, "--junit=a.xml").err
    (run / "captures/00001.npz").unlink()
    assert "ALTERED (missing" in command("report", run, "--junit=a.xml").err


@pytest.mark.slow
def test_limits_from_failed_units_come_with_a_warning(lab, humbench, command):
    station = lab("leads.cable_pf=400")[1]
    for number in range(5):
        flags = f"--serial=U{number}", f"--revision={number % 2}", f"--station={station}"
        assert humbench("run", "production", "--set=diagnose=false", *flags).status == 1
    stderr = command("limits", "runs").err
    assert ("5 of 5 runs FAILED" in stderr, "revisions 0, 1 are pooled" in stderr) == (True, True)


def test_a_replay_that_departs_raises_no_alarm(made, humbench):
    trace = made.parents[1] / "t.jsonl"
    done = humbench("run", "production", "--json", "--replay", trace, "--set=mains.level_v=9")
    assert (done.status, len(done.json["errors"])) == (3, 1)


def test_an_unfinished_driver_is_told_what_it_lacks(monkeypatch, tmp_path):
    (tmp_path / "unfinished.py").write_text("class Board:\n    def connect(self): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    entries = metadata.EntryPoints([metadata.EntryPoint("mine", "unfinished:Board", "")])
    monkeypatch.setattr(registry, "_installed", lambda role: entries)
    with pytest.raises(InputError, match="lacks close, make_safe, set_closed, settings"):
        registry.driver_class("switch", "mine")
    del sys.modules["unfinished"]


def test_verify_says_what_to_do_about_an_altered_run(run, command):
    assert "Ask for the original" not in command("verify", run).out
    (run / "report.html").unlink()
    assert "Ask for the original" in command("verify", run).out
