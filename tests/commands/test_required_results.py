"""A run passes only on all the results that its plan requires, and shows what was overridden."""

import json
import shutil

import pytest

PRODUCTION = 'extends = "production"\ndiagnose = false\n'
TWO_TESTS = PRODUCTION + 'tests = ["test_two.py"]\n'
CELL = ("--textile=cotton", "--shield=active", "--grounding=drl")
IEC_ALONE = """
from pathlib import Path
from humbench_fixtures.setup.suites import SUITES
source = (SUITES / "test_iec_60601.py").read_text(encoding="utf-8")
exec(source[: source.index('@pytest.mark.sweep(network="none", offset=OFFSETS)')])
"""


def overrides(done):
    return [each["words"] for each in done.json["deviations"] if each["kind"] == "override"]


@pytest.mark.parametrize(
    ("limit", "named"),
    [
        ('name = "mains_rejection", where = {filter = "notch"}, low = 200', "filter notch"),
        ('name = "harmonic_level", where = {harmonic = 12}, high = -200', "harmonic 12"),
        ('name = "correlation", by = "signal", low = {ecg = 0.5, eog = 0.5}', "signal eog"),
        ('name = "gain", where = {humidity = "high"}, low = 200', "humidity high"),
        ('name = "gain", where = {textile = "kevlar"}, low = 200', "textile kevlar"),
        ('name = "snr", low = 200, source = "published"', "'snr'"),
    ],
)
def test_a_limit_that_meets_no_measurement_is_named(project, limit, named):
    done = project.run(f"{PRODUCTION}limits = [{{{limit}}}]")
    assert done.status == 4
    assert named in done.json["reason"]


def test_a_limit_for_what_was_left_out_on_purpose_is_no_fault(project):
    plan = 'extends = "matrix"\nlimits = [{name = "gain", where = {textile = "nylon"}, low = 200},'
    plan += '{name = "correlation", where = {signal = "emg"}, low = 2}]'
    assert project.run(plan, *CELL, "--set=sweep.signal=[ecg]").status == 0


def test_a_swept_cell_with_no_limit_is_inconclusive_and_announced(project):
    plan = 'name = "own"\nsweep.grounding = ["floating", "drl"]\n'
    done = project.run(
        plan + 'limits = [{name = "mains_rejection", by = "grounding", low = {drl = 90}}]'
    )
    assert done.status == 4
    assert "cotton / active / floating has no limit" in done.json["reason"]
    assert done.err.index("warning: Cell cotton / active / floating") < done.err.index(
        "INCONCLUSIVE"
    )
    as_baseline = 'limits = [{name = "suppression", where = {baseline = "grounding"}, low = 20}]'
    assert project.run(plan + as_baseline).status == 0


def test_so_is_a_swept_cell_that_no_test_visits_or_one_that_a_test_passes_over(project):
    plan = 'name = "own"\ntests = ["test_one.py"]\nsweep.grounding = ["drl", "floating"]\n'
    plan += 'limits = [{name = "mains_rejection", low = 100}, {name = "hum_level", high = 0}]'
    assert "no test runs there" in project.run(plan).json["reason"]
    project.write(
        "test_one.py",
        """
import pytest, humbench as hb

@pytest.mark.sweep("grounding")
def test_it(captures, grounding, check):
    check(hb.hum_level(captures.hum()))
    if grounding == "drl":
        check(hb.mains_rejection(captures.hum()))
""",
    )
    done = project.run(plan)
    assert done.status == 4
    assert (
        "'mains_rejection' (textile cotton, shield active, grounding floating)"
        in done.json["reason"]
    )


def test_a_harmonic_that_was_not_injected_is_not_passed(project):
    done = project.run('name = "own"\nlimit_files = ["matrix"]')
    assert done.status == 4
    assert {m["verdict"] for m in done.find("harmonic_level")} == {"inconclusive"}
    assert "not injected" in done.json["reason"]
    assert project.run('name = "own"\nlimits = [{name = "harmonic_level", high = -90}]').status == 4


def test_a_harmonics_limit_follows_what_is_injected(project):
    usual, half = (
        project.run(PRODUCTION),
        project.run(PRODUCTION, "--set=mains.harmonics_percent.3=2.5"),
    )
    highs = [done.find("harmonic_level", harmonic=3)[0]["high"] for done in (usual, half)]
    assert highs[0] - highs[1] == pytest.approx(6.02, abs=0.01)


@pytest.mark.parametrize("setting", ["station.max_drive_v=3", "station.daq.monitor.range_v=1"])
def test_a_clause_cannot_pass_at_less_than_its_voltage(project, setting):
    project.write("test_cmr.py", IEC_ALONE)
    plan = 'extends = "iec-60601"\ntests = ["test_cmr.py"]\nstandard.part = "2-25"'
    done = project.run(plan, f"--set={setting}")
    assert done.status == 4
    assert {m["verdict"] for m in done.find("common_mode_rejection")} == {"inconclusive"}
    assert "cannot reach 20 V" in done.json["reason"]


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        (
            "standard.parts.2-47.sine=[[2,2]]",
            "standard.parts.2-47.sine is [[2, 2]] instead of [[0.67, 2],",
        ),
        (
            'limits=[{name="baseline_shift",high=1000,source="standard"}]',
            "The maximum of baseline_shift is 1000 instead of 100",
        ),
        ("sensor.gain=194", "sensor.gain is 194 instead of 200"),
        ("decision.rule=simple", "decision.rule is simple instead of non-binary"),
    ],
)
def test_a_change_to_a_standards_plan_is_an_override(setting, said):
    assert [words for words in stated("iec-60601", setting) if words.startswith(said)]


def stated(plan, *settings):
    from humbench_fixtures.setup.obligations import obligations_of
    from humbench_fixtures.setup.request import Request
    from humbench_fixtures.setup.settings import resolve

    return [
        each.words
        for each in obligations_of(resolve(Request(str(plan), set=settings)), []).deviations
    ]


@pytest.mark.parametrize("name", ["iec-60601", "ours"])
def test_so_is_a_change_to_a_copy_of_it(tmp_path, name):
    from humbench_core.config.plan import PLANS

    text = PLANS["iec-60601"].read_text("utf-8").replace('name = "iec-60601"', f'name = "{name}"')
    (copy := tmp_path / "copy.toml").write_text(text, "utf-8")
    assert stated(copy) == stated("iec-60601") == []
    text = text.replace("[20, 2], [40, 2]]", "[20, 2]]").replace("high = 6\n", "high = 60\n")
    copy.write_text(text.replace('name = "baseline_slope"', 'name = "overshoot"'), "utf-8")
    said = " ".join(stated(copy))
    for change in (
        "2-47.sine is",
        "impedance_loss is 60 instead of 6",
        "of baseline_slope is left out",
    ):
        assert change in said


def test_an_override_is_beside_the_verdict_in_every_report(project, humbench, tmp_path):
    loose = 'limits=[{name="mains_rejection",low=0},{name="hum_level",high=0},'
    loose += '{name="harmonic_level",high=0},{name="correlation",low=0}]'
    limit = project.run("production").find("mains_rejection")[0]["low"]
    done = project.run("production", "--fault=open-drl=0.9", f"--set={loose}", "--junit=junit.xml")
    said = f"The minimum of mains_rejection is 0 instead of {limit:g}, by --set."
    assert (done.status, said in overrides(done)) == (0, True)
    assert said in done.err.partition("PASS")[2].partition("\n\n")[0]
    page = (done.path / "report.html").read_text("utf-8")
    assert page.index(said) < page.index("<table")
    assert said in (tmp_path / "junit.xml").read_text("utf-8").partition("run verdict")[2]
    results = [
        json.loads(file.read_bytes()) for file in done.path.glob("allure-results/*-result.json")
    ]
    assert [
        r for r in results if "run verdict" in r["name"] and said in r["statusDetails"]["message"]
    ]
    assert humbench("report", done.path, "--pdf=report.pdf").status == 0
    if shutil.which("pdftotext"):
        import subprocess

        first = subprocess.check_output(
            ["pdftotext", "-l", "1", tmp_path / "report.pdf", "-"], text=True
        )
        assert "mains_rejection is 0" in first


@pytest.mark.parametrize(
    "change",
    [
        "--set=virtual.amplifier.gain=200",
        "--fault=low-gain=0.8",
        "--set=virtual.amplifier.low_pass_hz=225",
        "--fault=noisy-amplifier",
    ],
)
def test_the_matrix_judges_gain_band_and_noise(run_cell, change):
    assert run_cell(change, "--set=diagnose=false").status == 1


def test_a_cell_that_hum_swamps_still_fails_swapped_leads(run_cell):
    cell = ("cotton", "none", "floating")
    assert run_cell(cell=cell).status == 0
    done = run_cell("--fault=swapped-leads", "--set=diagnose=false", cell=cell)
    failed = {m["name"] for m in done.json["measurements"] if m["verdict"] == "fail"}
    assert (done.status, failed) == (1, {"polarity", "correlation"})


def test_other_noise_bands_do_not_drop_the_limits_on_noise(project):
    done = project.run(
        PRODUCTION, "--fault=noisy-amplifier=2", "--set=sensor.noise_bands_hz=[[5,99],[99,450]]"
    )
    assert done.status == 4
    assert "'noise_level'" in done.json["reason"]


@pytest.mark.parametrize(
    "source",
    ['import pytest\npytest.importorskip("no_such_package")', "", "def helper(check): pass"],
)
def test_a_file_of_the_plan_that_gives_no_test_rules_out_a_pass(project, source):
    project.write("test_optional.py", source)
    done = project.run(PRODUCTION + 'tests = ["production", "test_optional.py"]')
    assert done.status == 4
    assert "test_optional.py" in done.json["reason"]


def test_pytest_refuses_a_plan_whose_file_does_not_exist(project):
    done = project.pytest(PRODUCTION + 'tests = ["test_two.py", "test_optoinal.py"]', "test_two.py")
    assert done.status == 2
    assert "test_optoinal.py" in done.out + done.err


def test_a_whole_pytest_run_of_the_plans_tests_passes(project):
    assert project.pytest(TWO_TESTS, "test_two.py").status == 0
    assert project.record()["verdict"] == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    "selection",
    [
        ("test_two.py", "-k", "rejects"),
        ("test_two.py", "-k", "rejects", "-n1"),
        ("test_two.py::test_rejects_mains",),
        ("test_two.py", "--deselect=test_two.py::test_follows_the_phantom"),
        ("test_two.py", "-p", "drops_the_last"),
        ("test_one.py",),
    ],
)
def test_part_of_a_plan_is_no_pass_though_pytest_exits_as_usual(
    project, selection, monkeypatch, tmp_path
):
    project.write("drops_the_last.py", "def pytest_collection_modifyitems(items):\n    items.pop()")
    if "-p" in selection:
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = project.pytest(TWO_TESTS, "--humbench-fault=swapped-leads", *selection)
    assert (done.status, project.record()["verdict"]) == (0, "inconclusive"), done.out
    assert "INCONCLUSIVE" in done.out
    assert "PASS " not in done.out


@pytest.mark.slow
def test_nor_is_a_session_in_which_an_ordinary_test_failed(project):
    project.write("test_firmware.py", "def test_version():\n    assert 1.2 == 1.3")
    assert project.pytest(TWO_TESTS, "test_two.py", "test_firmware.py").status == 1
    record = project.record()
    assert record["verdict"] == "inconclusive"
    assert "test_firmware.py::test_version" in record["reason"]


@pytest.mark.slow
def test_workers_do_not_pass_over_a_plan_toml_either(project, python_in, tmp_path):
    project.write("plan.toml", 'name = "own"\nlimits = [{name = "mains_rejection", low = 200}]')
    done = python_in(tmp_path, "-m", "pytest", "-n1", "test_one.py")
    assert done.status == 2
    assert "plan.toml is here" in done.out + done.err


RESUMABLE = """
import os, humbench as hb

def test_rejects_mains(rig, captures, check):
    trouble = os.environ.get("TROUBLE")
    if trouble == "fail":
        rig.select(contact="loose")
    check(hb.mains_rejection(captures.hum()))
    assert trouble != "assert"

def test_comes_next(check):
    if os.environ.get("TROUBLE") == "kill":
        os._exit(137)
    if os.environ.get("TROUBLE"):
        raise OSError("a cable was pulled")
"""


@pytest.fixture
def stopped(project, monkeypatch, tmp_path):
    def run(trouble):
        project.write("test_one.py", RESUMABLE)
        with monkeypatch.context() as patch:
            patch.setenv("TROUBLE", trouble)
            project.run(
                'name = "own"\ntests = ["test_one.py"]\n'
                'limits = [{name = "mains_rejection", low = 100}]\n'
                'virtual.factors.contact.loose.faults = ["open-drl"]'
            )
        (folder,) = (tmp_path / "runs").iterdir()
        return folder

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "status"), [("fail", 4), ("assert", 4), ("error", 0), ("kill", 0)]
)
def test_resuming_erases_no_failure(stopped, humbench, trouble, status):
    done = humbench("run", "--resume", stopped(trouble), "--json")
    assert done.status == status
    assert ("had failed before" in done.json["reason"]) == bool(status)
    assert humbench("verify", done.path).status == 0


@pytest.mark.parametrize("harm", ["captures gone", "capture cut short", "limit lowered"])
def test_resuming_first_checks_what_it_keeps(stopped, humbench, harm):
    folder = stopped("kill")
    for file in folder.glob("captures/*.npz") if "capture" in harm else ():
        file.unlink() if "gone" in harm else file.write_bytes(file.read_bytes()[:-100])
    if "limit" in harm:
        plan = folder / "plan.toml"
        plan.write_text(plan.read_text("utf-8").replace("low = 100", "low = 10"), "utf-8")
    done = humbench("run", "--resume", folder)
    assert done.status == 2
    assert ("plan.toml" if "limit" in harm else "missing or damaged") in done.err


def test_a_channel_that_cannot_be_read_rules_out_a_pass(project, humbench):
    rows = (f"{n / 200},{(n * 37 % 101) / 100},OVERLOAD\n" for n in range(2000))
    project.write("two.csv", "time_s,left_mV,right_mV\n" + "".join(rows))
    project.write("own.toml", 'name = "own"\nlimits = [{name = "clipped_time", high = 1}]')
    done = humbench("analyze", "two.csv", "--plan=own.toml")
    assert done.status == 4
    assert "right_mV" in done.out
    assert humbench("analyze", "two.csv", "--plan=own.toml", "--channel=left_mV").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("faults", [["unmarked"], ["unmarked", "open-drl"]])
def test_simulated_limits_judge_no_real_unit_unless_the_plan_accepts_them(lab, humbench, faults):
    run = ("run", "production", "--json", "--station", lab(fault=faults)[1], "--set=diagnose=false")
    done = humbench(*run)
    assert (done.status, done.json["simulated"], len(done.json["measurements"])) == (4, False, 20)
    assert "`humbench limits`" in done.json["reason"]
    done = humbench(*run, "--set=accept_simulated_limits=true")
    assert done.status == len(faults) - 1
    assert [words for words in overrides(done) if "accepts limits from SIMULATED units" in words]


def test_limits_refuses_a_reversed_reference_unit_by_name(project, humbench):
    plan = PRODUCTION + 'virtual.factors.unit.swapped.faults = ["swapped-leads"]'
    for n in range(1, 6):
        project.run(
            plan, f"--serial=U-{n}", *["--set=station.factors.unit.normal=swapped"] * (n == 5)
        )
    done = humbench("limits", "runs")
    assert done.status == 2
    assert "unit U-5 is not like the others" in done.err


@pytest.mark.parametrize("key", ["hum_s=600", "longest_loops=300"])
def test_a_capture_too_large_for_memory_is_refused_before_it_starts(humbench, tmp_path, key):
    done = humbench("run", *CELL, "--set=capture.rate_hz=50000", f"--set=capture.{key}")
    assert done.status == 2
    assert "a capture may take 72.7 s" in done.err
    assert not any(tmp_path.iterdir())


def test_the_evidence_is_on_disk_before_any_file_shows_the_verdict(tmp_path, monkeypatch):
    from humbench_core.run_folder import folder as module
    from humbench_fixtures.run_log.run_writer import finish
    from tests.conftest import ROOT

    run = module.RunFolder(shutil.copytree(ROOT / "tests/kept/format-1", tmp_path / "run"))
    end = module.read_journal(run.path / module.JOURNAL)[-1]
    (run.path / "run.json").unlink()
    early = []
    monkeypatch.setattr(
        module, "flush_to_disk", lambda path: (run.path / "run.json").exists() or early.append(path)
    )
    finish(run, end)
    assert {*early} >= {
        *run.path.glob("captures/*"),
        run.path / "captures",
        run.path / module.JOURNAL,
    }


R_TEST = """
import contextlib, humbench as hb

def test_follows(phantom, mains, daq, check):
    with phantom.playing("ecg"), {mains}:
        check(hb.correlation(daq.capture(3)))
"""


@pytest.mark.parametrize(
    ("mains", "level_v", "status", "said"),
    [
        ("mains.injected()", 10, 0, ""),
        ("mains.injected()", 1, 4, "holds with 10 V of mains"),
        ("mains.injected(level_v=0.5)", 10, 4, "holds with 10 V of mains"),
        ("contextlib.nullcontext()", 10, 4, "holds with 10 V of mains"),
    ],
)
def test_less_mains_buys_no_pass_on_a_derived_correlation(project, mains, level_v, status, said):
    project.write("test_one.py", R_TEST.format(mains=mains))
    plan = f'name = "own"\ntests = ["test_one.py"]\nmains.level_v = {level_v}\n'
    done = project.run(plan + 'limits = [{name = "correlation", low = 0.9, at_level_v = 10}]')
    assert (done.status, said in done.json["reason"]) == (status, True)


def test_a_test_that_eases_a_limit_is_shown_beside_the_verdict(project):
    filtered = 'check(hb.mains_rejection(daq.capture(1).filtered("sine-fit")))'
    test = (
        R_TEST.format(mains="contextlib.nullcontext()")
        + f"    with mains.injected():\n        {filtered}"
    )
    project.write("test_one.py", test)
    plan = 'name = "own"\ntests = ["test_one.py"]\n'
    done = project.run(
        plan + 'limits = [{name = "correlation", low = 0.9}, {name = "mains_rejection", low = 100}]'
    )
    assert "! The correlation was judged with the mains off" in done.err
    assert "! The limit on mains_rejection names no filter" in done.err


def test_a_new_textile_does_not_silently_lose_the_plans_derived_limits(project):
    plan = PRODUCTION + 'sweep.textile = "wool"\nlimits = [{name = "mains_rejection", low = 90}]\n'
    plan += "virtual.textiles.wool = {permittivity = 3, thickness_mm = 0.3}"
    done = project.run(plan, "--fault=swapped-leads")
    assert (done.status, "no value for textile 'wool'" in done.json["reason"]) == (4, True)
    assert project.run(plan, "--set=limit_files=[]").status == 0


def test_a_limit_that_a_later_general_one_hides_is_an_override(tmp_path):
    strict, general = (
        '{name = "gain", where = {shield = "active"}, low = 60}',
        '{name = "gain", low = 40}',
    )
    (tmp_path / "base.toml").write_text('name = "own"')
    for limits, said in (((general, strict), 0), ((strict, general), 1)):
        text = f'extends = "base.toml"\ntests = ["production"]\nlimits = [{", ".join(limits)}]'
        (tmp_path / "own.toml").write_text(text)
        assert (
            stated(tmp_path / "own.toml")
            == ["The minimum of gain is 40 instead of 60, by own.toml."] * said
        )


def test_a_test_that_returns_its_answer_has_judged_nothing(project):
    project.write("test_one.py", "def test_gain(daq):\n    return daq.gain().value > 1000")
    done = project.run(PRODUCTION + 'tests = ["production", "test_one.py"]')
    assert (done.status, "returns a value" in done.json["reason"]) == (4, True)


@pytest.mark.parametrize(("flaw", "status"), [("", 0), ("burst", 4), ("dead", 4)])
def test_a_recording_passes_only_with_steady_hum_and_a_live_sensor(
    project, humbench, tmp_path, flaw, status
):
    import numpy as np

    time_s, noise = np.arange(20_000) / 1000, np.random.default_rng(1).normal(0, 1e-5, 20_000)
    wander = 1e-4 * (np.sin(2 * np.pi * 0.23 * time_s) + np.sin(2 * np.pi * 0.071 * time_s))
    beats = 1e-3 * np.exp(-(((time_s % 0.83 - 0.4) / 0.012) ** 2)) + wander
    hum = np.sin(2 * np.pi * 50 * time_s)
    sensor = (
        100 * beats * (flaw != "dead")
        + noise
        + hum * (1e-3 + 0.3 * (time_s < 1) * (flaw == "burst"))
    )
    table = np.column_stack([time_s, sensor, beats + noise[::-1] / 10])
    np.savetxt(
        tmp_path / "ecg.csv", table, delimiter=",", header="time (s),dry (V),wet (V)", comments=""
    )
    project.write("own.toml", 'name = "own"\nlimits = [{name = "mains_rejection", low = 100}]')
    flags = ("--plan=own.toml", "--gain=100", "--drive=10", "--reference=wet")
    assert humbench("analyze", "ecg.csv", *flags).status == status
