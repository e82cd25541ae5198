"""`humbench compare` on runs of the virtual bench."""

import itertools
import shutil
from xml.etree import ElementTree

import pytest


@pytest.fixture(scope="module")
def revisions(python_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp("revisions")
    worse = "--set=virtual.leads.mains_to_core_pf=[0.00045, 0.00015]"
    seeds = itertools.count(1)
    for out, revision, flags in (("a", "A", []), ("again", "A", []), ("b", "<b>B", [worse])):
        for serial in ("U1", "U2", "U3"):
            labels = [f"--serial={serial}", f"--revision={revision}", f"--out={out}"]
            seed = f"--seed={next(seeds)}"
            python_in(folder, "-P", "-m", "humbench", "run", "production", seed, *labels, *flags)
    return folder


@pytest.mark.slow
def test_a_loss_of_rejection_is_a_regression(revisions, humbench, tmp_path):
    done = humbench("compare", revisions / "a", revisions / "b", "--json", "--html=page.html")
    assert (done.status, done.json["regression"], done.json["simulated"]) == (1, True, True)
    verdicts = {change["name"]: change["verdict"] for change in done.json["changes"]}
    assert (verdicts["mains_rejection"], verdicts["gain"]) == ("worse", "equivalent")
    assert {each["key"] for each in done.json["differences"]} == {
        "revision",
        "virtual.leads.mains_to_core_pf",
    }
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert ("<b>B" in page, "&lt;b&gt;B" in page, page.count("<svg")) == (False, True, 1)
    assert humbench("compare", revisions / "b", revisions / "a").status == 0


def test_an_unchanged_design_is_none(revisions, humbench):
    done = humbench("compare", revisions / "a", revisions / "again", "--json")
    assert done.status == 0
    assert {change["verdict"] for change in done.json["changes"]} == {"equivalent", "undetermined"}
    assert done.err.startswith("UNDETERMINED  SIMULATED")
    sides = revisions / "a", revisions / "again"
    chosen = "--measurement=mains_rejection", "--measurement=gain"
    done = humbench("compare", *sides, *chosen, "--strict", "--json")
    assert (done.status, done.json["verdict"], len(done.json["changes"])) == (0, "equivalent", 2)
    assert "did you mean 'gain'" in humbench("compare", *sides, "--measurement=gian").err


def test_runs_that_are_set_against_themselves_prove_nothing(revisions, humbench):
    done = humbench("compare", revisions / "a", revisions / "a", "--measurement=gain", "--strict")
    assert (done.status, "no run in common" in done.out) == (4, True)


def test_a_new_unit_whose_run_did_not_finish_could_be_worse(revisions, humbench, tmp_path):
    shutil.copytree(revisions / "again", tmp_path / "runs")
    call = "compare", revisions / "a", "runs", "--measurement=gain", "--strict"
    for serial, status in (("U1", 0), ("U4", 4)):
        humbench("run", "production", f"--serial={serial}", "--fault=open-injection")
        done = humbench(*call)
        assert (done.status, f"finish a run of {serial}" in done.out) == (status, bool(status))


@pytest.mark.parametrize("limits", [[], ["--set=limit_files=[]"]])
def test_hum_that_nothing_proves_earns_no_equivalence(humbench, limits):
    """A lead that loses most of the hum hides that the new unit lets twice as much through."""
    run = "run", "production", "--serial=U1", "--seed=1", "--set=virtual.wet_reference=false"
    humbench(*run, *limits, "--out=old")
    humbench(*run, *limits, "--out=new", "--fault=open-injection=0.6", "--fault=more-hum=2")
    done = humbench("compare", "old", "new", "--measurement=mains_rejection", "--strict")
    assert (done.status, "nothing proves" in " ".join(done.out.split())) == (4, True)
    assert humbench("compare", "old", "new", "--measurement=gain", "--strict").status == 0


def test_a_reading_too_good_to_pass_earns_no_equivalence(revisions, humbench):
    outside_the_field = [
        f"--set=virtual.leads.mains_to_{at}_pf=[0, 0]" for at in ("core", "shield")
    ]
    assert humbench("run", "production", "--serial=U1", "--seed=1", *outside_the_field).status == 4
    done = humbench("compare", revisions / "a", "runs", "--measurement=mains_rejection", "--strict")
    assert (done.status, "check the set-up" in " ".join(done.out.split())) == (4, True)


def test_three_other_units_show_a_weaker_drl(revisions, humbench, tmp_path):
    for n in (7, 8, 9):
        weaker = "--set=virtual.grounding.drl_gain=8"
        humbench("run", "production", f"--serial=U{n}", f"--seed={n}", weaker)
    done = humbench("compare", revisions / "a", "runs", "--json", "--junit=junit.xml")
    assert (done.status, done.json["verdict"]) == (1, "regression")
    assert done.err.splitlines()[3].split()[:2] == ["worse", "mains_rejection"]
    cases = ElementTree.parse(tmp_path / "junit.xml").getroot()[0]
    assert (cases[0].get("name"), cases[0][0].tag) == ("comparison verdict", "failure")


def test_what_cannot_be_told_is_never_green(revisions, humbench, tmp_path):
    sides = [next((revisions / out).glob(f"*{s}*")) for out, s in (("a", "U1"), ("again", "U2"))]
    flags = "--measurement=mains_rejection", "--junit=junit.xml"
    for strict, status, tag in (([], 0, "skipped"), (["--strict"], 4, "error")):
        done = humbench("compare", *sides, *flags, *strict)
        assert (done.status, done.out.split()[0]) == (status, "UNDETERMINED")
        assert "units a side would settle" in done.out
        cases = ElementTree.parse(tmp_path / "junit.xml").getroot()[0]
        assert [case[0].tag for case in cases] == [tag, tag]


def test_the_spread_is_borrowed_from_a_stored_revision(revisions, humbench, tmp_path):
    shutil.copytree(revisions / "a", tmp_path / "runs")
    humbench("run", "production", "--revision=A", "--seed=1", *(f"--slot=H{n}" for n in range(4)))
    call = "compare", revisions / "a", revisions / "b", "--history=A", "--json"
    assert "needs 5 serials" in humbench(*call).err
    humbench("run", "production", "--revision=A", "--seed=1", "--serial=H5")
    assert {change["spread_from"] for change in humbench(*call).json["changes"]} >= {"history"}


def test_it_says_what_one_side_did_not_measure(revisions, humbench, run_cell):
    matrix = run_cell("--serial=U1", "--set=mains.level_v=20", "--set=sweep.signal=ecg")
    done = humbench("compare", next((revisions / "a").glob("*U1*")), matrix.path, "--json")
    assert {m["name"] for m in done.json["only_new"]} == {"suppression"}
    assert {m["name"] for m in done.json["only_old"]} == {"correlation"}
    (hum,) = (change for change in done.json["changes"] if change["name"] == "hum_level")
    assert hum["change"] == pytest.approx(0, abs=0.2)


def test_sides_with_nothing_to_compare_are_bad_input(revisions, humbench, run_cell):
    other = run_cell(cell=("linen", "none", "floating"))
    for new in (other.path, "nowhere"):
        done = humbench("compare", revisions / "a", new)
        assert (done.status, len(done.err.splitlines())) == (2, 1)
