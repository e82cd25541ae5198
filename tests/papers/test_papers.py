"""The five papers' plans, through the instruments, and their figures beside ours."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from humbench_papers.published import PLANS, paper_of
from humbench_papers.scoreboard import Scoreboard, as_markdown, headlines
from humbench_sim.rig import RIGS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def reproduced(python_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    return python_in(folder, "-P", "-m", "humbench", "reproduce", "--json")


def measurements(reproduced, plan, name, **conditions):
    (run,) = (run for run in reproduced.json["runs"] if run["plan"] == plan)
    found = json.loads((Path(run["path"]) / "run.json").read_bytes())["measurements"]
    return [m for m in found if m["name"] == name and conditions.items() <= m["conditions"].items()]


def test_every_plan_passes_and_says_that_it_is_simulated(reproduced):
    assert reproduced.status == 0, reproduced.err
    assert {r["plan"]: r["verdict"] for r in reproduced.json["runs"]} == dict.fromkeys(
        PLANS, "pass"
    )
    assert reproduced.json["simulated"]


def test_every_published_figure_is_counted_and_each_that_disagrees_says_why(reproduced):
    rows = reproduced.json["rows"]
    assert len(rows) == sum(len([*f.each()]) for plan in PLANS for f in paper_of(plan).figures)
    assert all(row["expected"] and row["note"] for row in rows if not row["agrees"])
    wrong = [row["figure"] for row in rows if row["kind"] == "computed" and not row["agrees"]]
    assert wrong == ["Eq. 1 at 1 kHz, skin 1 nF, fold 3 nF", "high-pass corner"]


def test_a_prediction_is_informative_only_if_its_stated_guesses_miss(reproduced):
    rows = {row["figure"]: row for row in reproduced.json["rows"]}
    assert all(row["naive"] for row in rows.values() if row["kind"] == "predicted")
    kinds = {(row["kind"], row["relation"]) for row in rows.values() if row["informative"]}
    assert kinds == {("predicted", "equal")}
    # Nylon's R is unlike any other. Cotton's is usual, and the SNR is that of the fitted rest.
    named = ("R raw, nylon", "R raw, cotton", "SNR, plain, exercise", "fold-n at 30 N")
    assert [rows[name]["informative"] for name in named] == [True, False, False, False]


def test_leaving_a_target_out_shows_a_fit_that_only_repeats_its_targets(reproduced):
    fits = {fit["paper"]: fit for fit in reproduced.json["fits"]}
    shields, textiles = fits["Jiang et al. 2018"], fits["Ng et al. 2023"]
    assert (len(shields["parameters"]), len(shields["targets"])) == (6, 6)
    assert max(abs(target["residual_db"]) for target in shields["targets"]) < 0.1
    assert max(abs(target["left_out_db"]) for target in shields["targets"]) > 3
    assert not [one for one in textiles["parameters"] if one["key"].startswith("textiles.")]


def test_the_readme_and_the_manual_say_what_reproduce_prints(reproduced):
    document = reproduced.json
    board = TypeAdapter(Scoreboard).validate_python(document)
    readme, page = (
        " ".join((ROOT / name).read_text(encoding="utf-8").split())
        for name in ("README.md", "docs/papers.md")
    )
    assert headlines(board)[0].rstrip(".") in readme
    assert [line for line in headlines(board) if line not in page] == []
    for line in as_markdown(board).rpartition("S/s\n")[2].splitlines()[3:]:
        assert line in page


def test_the_wavelets_remove_a_weak_hum_and_leave_a_strong_one(reproduced):
    """Soft thresholding takes the same amount off every line."""
    for filter in ("dwt", "uwt"):
        found = measurements(reproduced, "textiles", "suppression", filter=filter)
        lowered_db = {m["conditions"]["textile"]: m["value"] for m in found}
        assert lowered_db["nylon"] < 1.5 < 15 < lowered_db["pvc"]


def test_the_shields_rank_as_jiang_found(reproduced):
    for signal in ("ecg", "eog", "emg"):
        found = measurements(reproduced, "shields", "hum_level", signal=signal, filter="raw")
        order = [m["conditions"]["shield"] for m in sorted(found, key=lambda m: -m["value"])]
        assert order == ["none", "ground", "bias", "active"]


def test_drift_gets_past_the_comb_as_its_response_says(reproduced):
    """Near its null the comb's gain is the offset over half its width of 6.24 Hz."""
    levels = {
        m["conditions"].get("drift_hz"): m
        for m in measurements(reproduced, "textiles", "hum_level", textile="nylon", filter="comb")
    }
    assert levels[0.02]["value"] == pytest.approx(-43.4 - 43.9, abs=0.7)
    assert levels[0.2]["value"] == pytest.approx(-43.4 - 23.9, abs=0.7)
    assert (levels[0.2]["verdict"], levels[None]["verdict"]) == ("info", "pass")


def test_tracking_follows_the_drift_that_gets_past_the_comb(reproduced):
    def levels(filter):
        found = measurements(reproduced, "textiles", "hum_level", textile="nylon", filter=filter)
        return {m["conditions"].get("drift_hz"): m for m in found}

    ours, comb = levels("tracking"), levels("comb")
    assert set(ours) == {None, 0.02, 0.2}
    assert ours[0.2]["value"] < comb[0.2]["value"] - 30
    assert {m["bound"] for m in ours.values()} == {"upper"}
    assert {m["verdict"] for m in ours.values()} == {"info"}


def test_the_butterworth_notch_costs_emg_and_next_to_no_eog(reproduced):
    loss = {
        m["conditions"]["signal"]: m["value"]
        for m in measurements(reproduced, "shields", "signal_loss")
    }
    assert loss["eog"] < 0.01 < 3 < loss["emg"] < 12


def test_the_clocks_ratio_is_measured_and_corrected(humbench):
    flags = ("--textile=nylon", "--set=sweep.drift_hz=[]", "--set=virtual.clock_ppm=80")
    done = humbench("run", "textiles", "--json", "--seed=1", *flags)
    assert done.status == 0, done.err
    assert done.value("clock_offset") == pytest.approx(80, abs=0.1)


@pytest.mark.parametrize(
    ("plan", "fault", "narrowed", "caught_by"),
    [
        ("textiles", "thick-insulator", "tests=skin-capacitance", "skin_capacitance"),
        ("bandages", "open-lead", "sweep.textile=gauze", "noise_peak_to_peak"),
        ("shields", "dead-guard", "tests=shields", "suppression"),
        ("fabric-electrode", "open-fold", "capture.activity_s=30", "change_above_100_hz"),
        ("grounding", "open-drl", "sweep.grounding=drl", "common_mode_transfer"),
        ("grounding", "dead-guard", "sweep.grounding=drl", "guard_benefit"),
    ],
)
def test_a_plan_fails_on_a_fault_that_its_paper_is_about(
    humbench, plan, fault, narrowed, caught_by
):
    done = humbench("run", plan, "--json", "--seed=1", "--fault", fault, "--set", narrowed)
    assert done.status == 1, done.err
    assert "fail" in {m["verdict"] for m in done.find(caught_by)}


@pytest.mark.parametrize("plan", PLANS)
def test_a_built_in_rig_is_what_fit_makes(humbench, tmp_path, plan):
    done = humbench("fit", plan, "--out", "again.toml", "--tolerance=3")
    assert done.status == (plan == "bandages")  # No one circuit gives that paper's three levels.

    def numbers(node):
        if isinstance(node, dict | list):
            children = node.values() if isinstance(node, dict) else node
            return [number for child in children for number in numbers(child)]
        return [] if isinstance(node, str) else [node]

    ours, again = (
        numbers(tomllib.loads(path.read_text(encoding="utf-8")))
        for path in (RIGS[plan], tmp_path / "again.toml")
    )
    assert ours == pytest.approx(again, rel=0.01)


def test_plain_pytest_runs_only_the_chosen_plans_suites(python_in, tmp_path):
    collect = ("-m", "pytest", "--collect-only", "-q", "-p", "no:cacheprovider")
    chosen = python_in(tmp_path, *collect, ROOT / "tests/hil", "--humbench-plan=bandages")
    assert set(re.findall(r"(test_\w+)\.py::", chosen.out)) == {
        "test_filters",
        "test_skin_capacitance",
    }
    wrong = python_in(
        tmp_path, *collect, ROOT / "papers/humbench_papers/jiang2018/suites/test_shields.py"
    )
    assert wrong.status == 2
    assert "add --humbench-plan shields" in wrong.out + wrong.err


@pytest.mark.parametrize(
    ("plan", "advice"), [("textiles", "[factors.probe]"), ("grounding", "[factors.readout]")]
)
def test_a_station_that_lacks_what_a_plan_needs_is_told_so(lab, humbench, plan, advice):
    done = humbench("run", plan, "--station", lab()[1])
    assert done.status == 2
    assert advice in done.err
