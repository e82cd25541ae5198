"""`fit` and `predict` as commands, against runs through the wire."""

import tomllib

import pytest

COTTON = ("--textile=cotton", "--grounding=floating,passive-1,drl")
CELL = ("--textile=cotton", "--shield=active", "--grounding=drl")
TRUTH = ("--set=virtual.leads.cable_pf=80", "--set=virtual.grounding.drl_gain=15")
AT_60_HZ = "--set=mains.frequency_hz=60"


@pytest.fixture(scope="module")
def measured(python_in, tmp_path_factory):
    flags = ("--json", "--seed=1", AT_60_HZ, *COTTON, *TRUTH)
    return python_in(tmp_path_factory.mktemp("run"), "-P", "-m", "humbench", "run", *flags)


def name_of(cell):
    return "/".join(cell["conditions"].values())


@pytest.mark.slow
def test_a_fit_to_a_run_recovers_the_rig_that_made_it(humbench, measured, tmp_path):
    vary = ("--vary=leads.cable_pf=10:500", "--vary=grounding.drl_gain=1:300")
    done = humbench("fit", measured.path, *vary, "--json")
    text = (tmp_path / "fitted.toml").read_text(encoding="utf-8")
    assert done.status == 0
    assert tomllib.loads(text) == {
        "extends": "matrix",
        "leads": {"cable_pf": pytest.approx(80, rel=0.01)},
        "grounding": {"drl_gain": pytest.approx(15, rel=0.01)},
    }
    assert done.json["simulated"]
    assert "SIMULATED" in text
    assert "SIMULATED" in done.err
    # Nine results a cell that the circuit alone does not give; and the baselines, three without a
    # shield and four floating.
    assert done.json["skipped"] == {"not from the circuit": 108, "unresolved": 7}


@pytest.mark.slow
def test_with_the_usual_parameters_the_twin_measures_like_the_original(humbench, measured):
    assert humbench("fit", measured.path).status == 0
    twin = humbench("run", "--json", "--seed=2", "--rig=fitted.toml", AT_60_HZ, *COTTON)
    theirs, ours = ([m["value"] for m in run.find("hum_level")] for run in (measured, twin))
    assert ours == pytest.approx(theirs, abs=0.3)


def test_a_poor_fit_exits_1_and_its_file_says_so_and_is_not_overwritten(humbench, tmp_path):
    (tmp_path / "m.csv").write_text("name;shield;value\r\nmains_rejection;none;150,5\r\n")
    command, out = ("fit", "m.csv", "--vary=leads.cable_pf=20:40"), tmp_path / "fitted.toml"
    assert humbench(*command).status == 1
    assert "DOES NOT FIT" in out.read_text("utf-8")
    assert "SIMULATED" not in out.read_text("utf-8")
    out.write_text('extends = "matrix"')
    assert humbench(*command).status == 2
    assert "starts from" in humbench(*command, "--force", "--rig=fitted.toml").err
    assert out.read_text("utf-8") == 'extends = "matrix"'
    assert humbench(*command, "--force", "--tolerance=100").status == 0


def test_a_run_with_a_bench_error_is_not_fitted(humbench, run_cell):
    done = humbench("fit", run_cell("--fault=open-injection").path)
    assert done.status == 2
    assert "bench error" in done.err


@pytest.mark.slow
def test_a_missing_textile_can_be_added_as_the_message_says(humbench, run_cell):
    wool = "--set=virtual.textiles.wool={permittivity=2, thickness_mm=0.8}"
    run = run_cell(wool, cell=("wool", "active", "drl")).path
    command = ("fit", run, "--vary=textiles.wool.thickness_mm=0.1:2", "--json")
    advice = humbench(*command).json["error"].split('"')[1]
    (found,) = humbench(*command, "--set", advice).json["parameters"]
    assert found["fitted"] == pytest.approx(0.8, rel=0.02)


def test_a_prediction_is_what_the_bench_measures(humbench, measured):
    cells = humbench("predict", "--json", AT_60_HZ, *COTTON, *TRUTH).json["cells"]
    assert len(cells) == 12
    for cell in cells:
        (reading,) = measured.find("mains_rejection", **cell["conditions"])
        assert cell["rejection_db"] == pytest.approx(reading["value"], abs=0.1)
        overloaded = any(
            m["overloaded"] for m in measured.find("correlation", **cell["conditions"])
        )
        assert cell["objections"] or not (overloaded or reading["overloaded"])
    assert any(cell["objections"] for cell in cells)


def test_the_matrix_fits_a_terminal(humbench):
    done = humbench("predict", "--rejection=100", "--set=virtual.grounding.drl_gain=400")
    lines = done.out.splitlines()
    assert done.status == 0
    assert "PREDICTED" in lines[0]
    assert "nothing was measured" in lines[0]
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_the_simplest_comes_first(humbench):
    done = humbench("predict", "--json", "--rejection=20", "--textile=pvc", "--set=mains.level_v=1")
    assert name_of(done.json["recommended"][0]) == "pvc/none/floating"
    assert name_of(done.json["recommended"][-1]) == "pvc/active/drl"


def test_a_lucky_null_comes_after_a_cell_that_every_unit_confirms(humbench):
    # With leads alike in every part, only the nominal unit has no hum to speak of.
    alike = ("electrodes.contact=[1,1]", "leads.mains_to_core_pf=[0,0]")
    alike += ("leads.mains_to_shield_pf=[0.02,0.02]",)
    flags = (f"--set=virtual.{setting}" for setting in alike)
    found = humbench("predict", "--json", "--rejection=105", *COTTON, *flags).json["recommended"]
    lucky = next(cell for cell in found if name_of(cell) == "cotton/none/floating")
    assert lucky["units_meeting"] < 5
    assert found[0]["units_meeting"] == 20


@pytest.mark.parametrize(
    ("setting", "kind", "message"),
    [
        ("virtual.grounding.drl_gain=50000", "unstable", "oscillates at"),
        ("virtual.grounding.drl_gain=600", "phase-margin", "under 45°"),
        ("virtual.grounding.drl_rail_v=0.003", "drl-saturates", "the DRL needs"),
        ("virtual.amplifier.rail_v=0.2", "output-saturates", "the output needs"),
    ],
)
def test_a_cell_that_would_not_work_is_never_recommended(humbench, setting, kind, message):
    done = humbench("predict", "--json", "--rejection=60", *CELL, f"--set={setting}")
    assert (done.status, done.json["recommended"]) == (1, [])
    assert [objection["kind"] for objection in done.json["cells"][0]["objections"]] == [kind]
    assert message in done.err


@pytest.mark.parametrize(
    ("flag", "status"),
    [("--rejection=200", 1), ("--rejection=nan", 2), ("--fault=open-injection", 2), ("--json", 0)],
)
def test_the_exit_status_of_a_prediction(humbench, flag, status):
    assert humbench("predict", *CELL, flag).status == status
