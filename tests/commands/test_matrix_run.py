"""The product's main job, from the command line."""

import json
import os
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.accuracy import wire_differences_db
from humbench import hum_level
from humbench_core.config.plan import SWITCHED
from humbench_core.run_folder.folder import RunFolder
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve

EXAMPLES = Path(__file__).parents[2] / "examples"
SWEEP = resolve(Request()).plan.sweep


@pytest.fixture(scope="module")
def matrix(python_in, tmp_path_factory):
    """On a terminal, every factor is asked for. The relays stand in for the operator's hands."""
    folder = tmp_path_factory.mktemp("matrix")
    run = ("-P", "-m", "humbench", "run", "--json", "--seed=1")
    if os.name == "nt":
        return python_in(folder, *run)
    prompts = [f"--set=station.{f}.prompts.{v}={f} {v}" for f in SWITCHED for v in SWEEP.values(f)]
    ours, theirs = os.openpty()
    os.write(ours, b"\n" * 1000)
    try:
        return python_in(folder, *run, *prompts, stdin=theirs)
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_the_operator_is_asked_for_each_textile_once(matrix):
    asked = re.findall(r"^(\w+) (\S+), then press Enter", matrix.err, re.MULTILINE)
    assert [value for factor, value in asked if factor == "textile"] == list(SWEEP.textile)
    assert Counter(factor for factor, _ in asked) == {"textile": 9, "shield": 36, "grounding": 180}


def test_every_cell_is_measured_and_passes(matrix):
    result = matrix.json
    assert (matrix.status, result["verdict"], result["simulated"]) == (0, "pass", True)
    assert Counter(m["name"] for m in result["measurements"]) == {
        "hum_level": 180,
        "mains_rejection": 180,
        "suppression": 2 * 180,
        "harmonic_level": 8 * 180,
        "correlation": 4 * 180,
        "noise_level": 2 * 180,
        **dict.fromkeys(
            ("gain", "polarity", "low_frequency_response", "high_frequency_response"), 180
        ),
    }
    for name in ("mains_rejection", "gain", "polarity", "noise_level", "harmonic_level"):
        assert {m["verdict"] for m in matrix.find(name)} == {"pass"}
    cleaned = matrix.find("correlation", filter="sine-fit")
    assert (len(cleaned), min(m["low"] for m in cleaned) >= 0.5) == (360, True)
    assert min(m["low"] for m in matrix.find("suppression") if m["verdict"] == "pass") > 0
    assert "SIMULATED" in matrix.err
    assert len(matrix.err.partition("PASS")[2].splitlines()) <= 22


def test_the_wire_gives_the_solvers_rejection(matrix):
    differences = wire_differences_db(matrix.json)
    assert len(differences) > 150
    assert max(map(abs, differences)) < 0.2


def test_tests_in_a_cell_share_captures(matrix):
    captures = json.loads((matrix.path / "run.json").read_bytes())["captures"]
    retaken = sum(capture["drive_lowered"] for capture in captures)
    extended = len(matrix.json["attempts"])
    assert len(captures) <= 180 + retaken + 2 * extended + 3  # The self-check takes three.
    assert 180 * 3.8 < matrix.json["bench_seconds"] < 19 * 60


def test_an_overload_is_recorded(matrix):
    (level,) = matrix.find("hum_level", textile="nylon", shield="none", grounding="floating")
    assert level["overloaded"]
    assert level["verdict"] == "pass"
    cell = {"textile": "nylon", "shield": "none", "grounding": "floating"}
    lowered = matrix.find("correlation", mains="lowered", filter="sine-fit", **cell)
    assert [m["verdict"] for m in lowered] == ["pass", "pass"]
    assert "Hum overloads the sensor in" in matrix.err


def test_a_shield_that_does_not_help_is_not_shown_as_a_pass(matrix):
    useless = [m for m in matrix.find("suppression") if m["resolved"] and m["value"] < 2.5]
    assert useless
    assert {(m["verdict"], m["note"].partition(":")[0]) for m in useless} == {
        ("info", "does not help")
    }
    assert "∅ does not help" in (matrix.path / "report.html").read_text("utf-8")


def test_stored_captures_give_the_recorded_values(matrix):
    folder = RunFolder.open(matrix.path)
    captures = {info.name: info for info in folder.record().captures}
    for m in matrix.find("hum_level", textile="nylon"):
        again = hum_level(folder.load_capture(captures[m["captures"][0]]))
        assert again.value == pytest.approx(m["value"], abs=1e-9)


@pytest.mark.slow
def test_half_the_drive_is_6_db_less_hum_and_the_same_rejection(run_cell):
    full, half = run_cell(), run_cell("--set", "mains.level_v=5")
    assert full.status == 0
    # Level limits follow the drive down, so a weak harmonic may come too near the noise to tell.
    assert half.status in (0, 4)
    assert full.value("hum_level") - half.value("hum_level") == pytest.approx(6.02, abs=0.1)
    assert full.value("mains_rejection") == pytest.approx(half.value("mains_rejection"), abs=0.1)


def test_a_narrowed_run_measures_its_baselines(run_cell, matrix):
    cell = {"textile": "nylon", "shield": "bias", "grounding": "passive-2"}
    narrowed = run_cell(cell=cell.values())
    assert len(narrowed.find("hum_level")) == 1
    for baseline in ("shield", "grounding"):
        whole = matrix.value("suppression", baseline=baseline, **cell)
        assert narrowed.value("suppression", baseline=baseline) == pytest.approx(whole, abs=0.1)


def test_a_thicker_textile_lets_in_more_hum(run_cell, matrix):
    thick = run_cell("--set", "virtual.textiles.cotton.thickness_mm=0.92")
    thin = matrix.value("hum_level", textile="cotton", shield="active", grounding="drl")
    assert thick.status == 1
    assert thick.value("hum_level") - thin == pytest.approx(
        12, abs=1
    )  # A quarter of the capacitance.


def test_60_hz_with_a_recording(run_cell, shared):
    recording = shared / "recordings" / "100.hea"
    done = run_cell("--set", "mains.frequency_hz=60", "--set", f"phantom.ecg={recording}")
    assert done.status == 0
    assert [m["conditions"]["harmonic"] for m in done.find("harmonic_level")] == [2, 3, 4, 5, 6, 7]


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    ["open-shield", "dead-guard", "open-drl", "thick-insulator", "swapped-leads", "open-lead"],
)
def test_a_faulty_sensor_fails(run_cell, fault):
    done = run_cell("--fault", fault)
    assert (done.status, done.json["verdict"]) == (1, "fail")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [("open-injection", "positive control"), ("open-phantom", "phantom's lead")],
)
def test_a_broken_bench_is_an_error_and_no_verdict(run_cell, fault, message):
    done = run_cell("--fault", fault)
    assert (done.status, done.json["verdict"], done.json["measurements"]) == (3, "error", [])
    assert message in done.err
    assert "Traceback" not in done.err


def test_a_run_that_judged_nothing_does_not_pass(run_cell):
    wool = "virtual.textiles.wool={permittivity=2, thickness_mm=0.5}"
    done = run_cell("--set", wool, cell=("wool", "active", "drl"))
    assert (done.status, done.json["verdict"]) == (4, "inconclusive")


@pytest.mark.slow
def test_a_run_folders_own_files_repeat_the_run(run_cell, humbench):
    first = run_cell("--serial", "A7")
    again = humbench("run", first.path / "plan.toml", "--json")
    assert again.json["measurements"] == first.json["measurements"]
    assert run_cell("--serial", "A8").value("hum_level") != first.value("hum_level")


@pytest.mark.slow
def test_limits_from_reference_units_pass_a_good_one_and_fail_a_bad_one(humbench, tmp_path):
    shutil.copytree(EXAMPLES / "own-test", tmp_path, dirs_exist_ok=True)
    for serial in range(5):
        assert humbench("run", "plan.toml", f"--serial=R{serial}", "--seed=1").status == 0
    assert humbench("limits", "runs").status == 0
    assert "exists" in humbench("limits", "runs").err
    plan = (tmp_path / "plan.toml").read_text()
    own_limit = plan[plan.index("[[limits]]") : plan.index("# Only")]
    (tmp_path / "plan.toml").write_text(
        'limit_files = "limits.toml"\n' + plan.replace(own_limit, "")
    )
    good = humbench("run", "plan.toml", "--serial=NEW", "--seed=1", "--json")
    assert good.status == 0
    assert good.json["measurements"][0]["limit_source"].startswith("derived: 5 SIMULATED units")
    assert humbench("run", "plan.toml", "--fault=open-shield").status == 1


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--textil", "cotton"],
        ["run", "--seed", "x"],
        ["rnu"],
        ["report", "."],
        ["run", "matrx"],
    ],
)
def test_bad_input_is_one_line_and_touches_nothing(humbench, tmp_path, arguments):
    done = humbench(*arguments)
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert not any(tmp_path.iterdir())


def test_an_unwritable_folder_stops_the_run(run_cell, tmp_path):
    (tmp_path / "file").touch()
    done = run_cell("--out", "file")
    assert (done.status, done.json["error"][:6]) == (2, "--out:")
