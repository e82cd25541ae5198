"""Plan `production`: its verdict, its diagnosis, and a bench that checks itself."""

import pytest

from benchmarks.production import BENCH_FAULTS, SENSOR_FAULTS


@pytest.fixture
def production(humbench):
    return lambda *flags: humbench("run", "production", "--json", "--seed=1", *flags)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--serial=T-1", "--set=mains.frequency_hz=60"]])
def test_a_healthy_unit_passes_in_four_seconds(production, flags):
    runs = [production(*flags, f"--seed={seed}") for seed in (1, 2, 3)]
    assert [run.status for run in runs] == [0, 0, 0], runs
    # About one healthy unit in fourteen needs the extended measurement, so the typical one counts.
    done = sorted(runs, key=lambda run: run.json["bench_seconds"])[1]
    assert done.json["bench_seconds"] <= 4
    assert done.json["diagnosis"] == done.json["attempts"] == []
    judged = {m["name"] for m in done.json["measurements"] if m["verdict"] == "pass"}
    assert judged == {
        *("gain", "polarity", "low_frequency_response", "high_frequency_response", "noise_level"),
        *("hum_level", "mains_rejection", "harmonic_level", "correlation"),
    }
    assert [control["when"] for control in done.json["controls"]] == ["start", "end"]
    (rejection,) = done.find("mains_rejection")
    assert set(rejection["budget"]) == {
        *("noise", "clock", "ambient hum", "monitor path", "reference path")
    }


@pytest.mark.slow
def test_it_agrees_with_the_matrix_and_with_a_two_channel_daq(production, run_cell):
    together, apart, two = production(), run_cell(), production("--set=virtual.daq=myDAQ")
    assert two.status == 0, two.err
    for other in (apart, two):
        for name, conditions in (("mains_rejection", {}), ("harmonic_level", {"harmonic": 3})):
            (ours,), (theirs,) = together.find(name, **conditions), other.find(name, **conditions)
            assert (
                abs(ours["value"] - theirs["value"]) < ours["uncertainty"] + theirs["uncertainty"]
            )


@pytest.mark.parametrize("fault", SENSOR_FAULTS)
def test_a_faulty_unit_fails_and_its_fault_is_named(production, fault):
    done = production("--serial=T-2", "--fault", fault)
    assert (done.status, done.json["diagnosis"][:1]) == (1, [fault]), done.err
    assert done.json["causes"][0]["evidence"] in " ".join(done.err.split())


def test_a_failure_that_no_component_explains_is_told_by_its_symptom(production, tmp_path):
    limit = '[[limits]]\nname = "mains_rejection"\nlow = 130\n'
    done = production("--set", "limit_files=['production', 'own.toml']")
    assert done.status == 2
    (tmp_path / "own.toml").write_text(limit)
    done = production("--set", "limit_files=['production', 'own.toml']")
    assert (done.status, done.json["diagnosis"]) == (1, ["poor-rejection"])
    (tmp_path / "own.toml").write_text('[[limits]]\nname = "noise_level"\nlow = 50\n')
    done = production("--set", "limit_files=['own.toml']")
    assert (done.status, done.json["diagnosis"]) == (1, ["unknown"])


@pytest.mark.parametrize("fault", ["open-shield", "dead-guard", "open-drl", "swapped-leads"])
def test_the_matrix_names_a_fault_from_the_sensor_alone(run_cell, fault):
    assert run_cell("--fault", fault).json["diagnosis"][0] == fault


@pytest.mark.slow
@pytest.mark.parametrize("fault", [*BENCH_FAULTS, "open-injection=0.3"])
def test_a_lasting_bench_fault_is_an_error_under_its_name(production, fault):
    done = production("--fault", fault)
    assert (done.status, done.json["diagnosis"]) == (3, [fault.partition("=")[0]]), done.err
    assert not done.json["measurements"]


def test_a_room_at_50_hz_is_noticed_in_a_plan_at_60(production):
    done = production("--fault=ambient-hum", "--set=mains.frequency_hz=60")
    assert (done.status, done.json["diagnosis"]) == (3, ["ambient-hum"])


@pytest.mark.parametrize("fault", ["open-injection", "open-phantom", "daq-timeout"])
def test_one_that_comes_after_the_self_check_is_too(production, fault):
    after_s = production().json["setup_seconds"]
    done = production("--fault", fault, f"--set=virtual.faults_from_s={after_s}")
    assert all(finding["passed"] for finding in done.json["self_check"])
    assert (done.status, done.json["diagnosis"]) == (3, [fault]), done.err


def test_a_stuck_relay_that_is_not_sensed_fails_and_is_suspected(production):
    done = production("--fault=stuck-relay", "--set=virtual.sensed_relays=0")
    assert (done.status, done.json["diagnosis"]) == (1, ["open-drl", "stuck-relay"])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["daq-overrun", "daq-timeout", "generator-lost", "late-reply"])
def test_a_passing_glitch_is_retried_and_kept(production, fault):
    quick = "--set=station.generator.timeout_s=1"
    done = production(f"--fault={fault}=2", quick)
    assert done.status == 0, done.err
    kinds = [attempt["kind"] for attempt in done.json["attempts"]]
    assert [kind for kind in kinds if kind != "first look"] == ["retry", "retry"]
    assert production(f"--fault={fault}=2", quick, "--set=retries=1").status == 3


def test_a_result_near_its_limit_gets_one_extended_measurement(production, tmp_path):
    (first,) = production("--set=decision.rule=simple").find("noise_level", band_hz="5-100")
    high = first["value"] + first["uncertainty"]
    limit = f'[[limits]]\nname = "noise_level"\nwhere = {{ band_hz = "5-100" }}\nhigh = {high}\n'
    (tmp_path / "near.toml").write_text(limit)
    flags = ("--set", "limit_files=['production', 'near.toml']")
    done = production(*flags)
    (attempt,), (second,) = done.json["attempts"], done.find("noise_level", band_hz="5-100")
    assert attempt["kind"] == "first look"
    assert first["value"] in [m["value"] for m in attempt["measurements"]]
    assert second["uncertainty"] < 0.6 * first["uncertainty"]
    assert second["guard_band"] == pytest.approx(1.013 * second["uncertainty"])
    assert 5 < done.json["bench_seconds"] < 18.5
    assert production(*flags, "--set=decision.rule=simple").json["attempts"] == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("low-gain=2", "from 0 to 0.999"),
        ("wrong-textile=nilon", "'nylon'"),
        ("low-gian", "low-gain"),
    ],
)
def test_a_bad_severity_is_bad_input(production, fault, message):
    done = production("--fault", fault)
    assert done.status == 2
    assert done.err.startswith("humbench: --fault: ")
    assert message in done.err


def test_check_proves_the_bench_with_its_known_units(humbench):
    done = humbench("check", "--json")
    assert done.status == 0, done.err
    findings = {finding["name"]: finding["words"] for finding in done.json["findings"]}
    assert findings["known good unit"] == "known-good: pass"
    assert findings["known bad unit"] == "known-bad: fail, as thick-insulator"
    assert "SIMULATED" in done.err


@pytest.mark.parametrize(
    ("flags", "to_fix"),
    [
        (["--fault=open-injection,open-phantom"], ["mains path", "phantom path"]),
        (["--fault=stuck-relay=2"], ["relays"]),
        (["--fault=stuck-relay", "--set=virtual.sensed_relays=0"], ["known good unit"]),
        (["--set=limit_files=[]"], ["known good unit", "known bad unit"]),
        (["--set=station.generator.serial=MY123"], ["identity"]),
        (["--set=station.daq.reference.range_v=1"], ["phantom path", "clipping"]),
    ],
)
def test_check_says_what_to_fix(humbench, flags, to_fix):
    done = humbench("check", "--json", *flags)
    assert done.status == 3, done.err
    assert [f["name"] for f in done.json["findings"] if not f["passed"]] == to_fix


def test_check_names_a_noisy_reference_first(humbench):
    done = humbench("check", "--json", "--set=virtual.reference.noise_nv=3000")
    failed = [f["name"] for f in done.json["findings"] if not f["passed"]]
    # The noise hides the control, which may then read out of its tolerance too.
    assert (done.status, failed) in ((3, ["noise floor"]), (3, ["noise floor", "mains path"]))


def test_a_generator_that_joins_its_points_by_lines_gives_the_same_band(humbench):
    filtered, joined = (
        humbench(
            "run", "production", "--json", "--seed=1", f"--set=virtual.generator={model}"
        ).find("high_frequency_response")[0]
        for model in ("33522B", "SDG2042X")
    )
    assert abs(joined["value"] - filtered["value"]) < joined["uncertainty"]
