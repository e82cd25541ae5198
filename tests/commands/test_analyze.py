import json

import numpy as np
import pytest

from humbench_core.dsp.filters import FILTERS

PLAN = """name = "mine"
[[limits]]
name = "hum_level"
high = -50
[[limits]]
name = "correlation"
where = { filter = ["notch"] }
low = 0.9
"""
STATED = ("--reference=wet", "--gain=10", "--drive=10", "--unit=mV")


@pytest.fixture
def write(tmp_path):
    def call(hum_rms=10.0, name="<b>dry[/]", change=lambda sensor: sensor):
        t = np.arange(20_000) / 1000
        rng = np.random.default_rng(1)
        wet = np.convolve(rng.standard_normal(len(t)), np.hanning(80), "same")
        dry = wet + hum_rms * np.sqrt(2) * np.sin(2 * np.pi * 50 * t) + rng.normal(0, 0.1, len(t))
        rows = np.column_stack([t, change(dry), wet + rng.normal(0, 0.1, len(t))])
        np.savetxt(
            tmp_path / "r.csv", rows, "%.6f", ",", header=f"time (s),{name},wet", comments=""
        )
        (tmp_path / "plan.toml").write_text(PLAN)

    return call


@pytest.mark.slow
def test_a_file_with_no_unit_is_analysed_and_its_names_stay_text(humbench, write, tmp_path):
    write()
    done = humbench("analyze", "r.csv", "--reference=wet", "--html=r.html", "--json")
    dry, wet = done.json["channels"]
    assert (dry["unit"], dry["rate_hz"], dry["samples"]) == (None, 1000, 20_000)
    assert (dry["mains_hz"], wet["mains_hz"]) == (50, None)
    assert dry["line_rms"] == pytest.approx(10, rel=0.01)
    r = {each["filter"]: each["correlation"] for each in dry["filters"]}
    assert r.keys() == FILTERS.keys()
    assert r["raw"] < 0.6 < 0.99 < r["notch"]
    assert "<b>dry[/]" in done.err
    assert "<b>dry" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_input_is_never_overwritten(humbench, write):
    write()
    done = humbench("analyze", "r.csv", "--html=./r.csv")
    assert (done.status, "overwrite the input" in done.err) == (2, True)


def test_a_judged_recording_is_marked_and_never_pooled(humbench, write, tmp_path):
    write()
    done = humbench("analyze", "r.csv", "--plan=plan.toml", *STATED, "--json")
    run = done.json["run"]
    assert (done.status, run["verdict"]) == (0, "pass")
    (level,) = (m for m in run["measurements"] if m["name"] == "hum_level")
    assert level["value"] == pytest.approx(-60, abs=0.1)
    folder = tmp_path / run["path"]
    assert json.loads((folder / "run.json").read_bytes())["imported"] == "r.csv"
    verified = humbench("verify", folder)
    assert (verified.status, "IMPORTED" in verified.out) == (0, True), verified.out
    synced = humbench("sync", "runs", "--json").json
    assert (synced["added"], synced["problems"]) == (0, [])
    assert "IMPORTED" in humbench("report", folder).out
    for report in (folder / "report.html", *folder.glob("allure-results/*-result.json")):
        assert b"IMPORTED" in report.read_bytes()
    for command in (("compare", folder, folder), ("limits", folder), ("fit", folder)):
        refused = humbench(*command)
        assert (refused.status, "is imported" in refused.err) == (2, True), refused.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("recording", "flags", "status", "message"),
    [
        ({}, STATED[:1], 4, "--gain and --drive"),
        ({}, STATED[:3], 4, "--unit"),
        ({}, STATED[1:], 4, "--reference"),
        ({}, (*STATED, "--drive=1"), 1, "hum_level"),
        ({"hum_rms": 0}, STATED, 4, "open lead"),
        ({"change": lambda x: 0 * x}, STATED, 1, "flat"),
        ({"change": lambda x: x.clip(-8, 8)}, STATED, 1, "clipped"),
        ({"change": lambda x: np.where(np.arange(len(x)) < 9000, np.nan, x)}, STATED, 4, "gaps"),
    ],
)
def test_no_pass_is_unearned(humbench, write, recording, flags, status, message):
    write(**recording)
    done = humbench("analyze", "r.csv", "--plan=plan.toml", *flags)
    assert (done.status, message in done.out) == (status, True), done.out + done.err
