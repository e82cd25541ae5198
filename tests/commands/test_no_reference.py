"""A station with no wet reference: what it gives, and what it must never pass."""

import json
import math
import tomllib

import pytest

from humbench_core.config.layers import Layer, validate
from humbench_core.config.station import Station
from humbench_core.errors import InputError
from humbench_core.evidence.seal import seal
from humbench_core.run_folder.folder import RunFolder
from humbench_core.verdicts.unproven_injection import ACCEPTED, NO_CAPTURE, NOT_SHOWN, UNPROVEN
from humbench_sim.wiring import Addresses, station_for

DRY, ACCEPT = "--set=virtual.wet_reference=false", "--set=accept_unproven_injection=true"
FIXED = '--set=virtual.fixed={textile="cotton", shield="active", grounding="drl"}'
TEN_TIMES = "--fault=more-hum=10"
OWN_TESTS = """
from humbench import Measurement, correlation

def test_quiet(phantom, daq, check):
    with phantom.playing("ecg"):
        check(correlation(daq.capture(2.4)))
    check(Measurement("supply", 1.0, "V"))

def test_own_meter(mains, check):
    with mains.injected():
        check(Measurement("metered", 1.0, "V"))

def test_own_sum(mains, daq, check):
    with mains.injected():
        check(Measurement("ripple", float(daq.capture(1).sensor.std()), "V"))
"""
OWN_PLAN = 'name = "own"\ntests = ["test_own.py"]\n' + "".join(
    f'[[limits]]\nname = "{name}"\nlow = -2\nhigh = 2\n'
    for name in ("correlation", "supply", "metered", "ripple")
)


@pytest.fixture
def run(humbench):
    return lambda *flags, plan="production": humbench("run", plan, "--json", "--seed=1", *flags)


def on_hum(done):
    raw = done.find("correlation", filter="raw")
    names = ("hum_level", "mains_rejection", "harmonic_level")
    return raw + [m for name in names for m in done.find(name)]


def test_a_good_unit_passes_all_but_its_hum_and_the_run_says_so_first(run, humbench):
    done = run(DRY)
    assert done.status == 4
    assert {(m["verdict"], m["doubt"]) for m in on_hum(done)} == {("inconclusive", UNPROVEN)}
    others = [m for m in done.json["measurements"] if m not in on_hum(done)]
    assert (len(others), {m["verdict"] for m in others}) == (8, {"pass"})
    assert done.json["controls"] == []
    assert "gives no delay" in done.err
    assert "so the run cannot pass" in done.err
    report = (done.path / "report.html").read_text(encoding="utf-8")
    assert "stimulus, not measured" in report
    assert ">reference<" not in report
    assert humbench("verify", done.path).status == 0


def test_the_acceptance_passes_it_and_stands_beside_the_verdict(run, humbench):
    done = run(DRY, ACCEPT)
    assert done.status == 0
    assert [d["words"] for d in done.json["deviations"] if d["kind"] == "override"] == [ACCEPTED]
    assert humbench("verify", done.path).status == 0
    refused = run(DRY, ACCEPT, "--set=certification=true")
    assert (refused.status, "must prove the injection" in refused.err) == (2, True)


@pytest.mark.parametrize("bench", ["B-1", "B-2", "B-3"])
def test_it_agrees_with_a_reference_within_its_wider_uncertainty(run, bench):
    same = f"--set=virtual.bench_serial={bench}", f"--serial=U-{bench}"
    wet, dry = run(*same), run(*same, DRY)
    for name, term in (("gain", "unseen stimulus"), ("mains_rejection", "unseen coupling")):
        (theirs,), (ours,) = wet.find(name), dry.find(name)
        assert abs(ours["value"] - theirs["value"]) < ours["uncertainty"]
        assert ours["uncertainty"] > 1.5 * theirs["uncertainty"]
        assert term in ours["budget"].keys() - theirs["budget"].keys()
    ecg = {"signal": "ecg", "filter": "sine-fit"}
    assert dry.value("correlation", **ecg) == pytest.approx(
        wet.value("correlation", **ecg), abs=0.002
    )


@pytest.mark.parametrize("lost", [0.5, 0.9, 0.99])
def test_a_broken_injection_lead_passes_no_bad_unit(run, lost):
    done = run(DRY, TEN_TIMES, f"--fault=open-injection={lost}")
    assert done.json["verdict"] == ("fail" if lost == 0.5 else "inconclusive")
    assert "pass" not in {m["verdict"] for m in on_hum(done)}


@pytest.mark.slow
@pytest.mark.parametrize(
    "room", [(), ("--rig=noisy-room",), ("--set=virtual.daq_crosstalk_db=-60",)]
)
def test_an_open_injection_lead_cannot_pass_even_if_accepted(run, room):
    assert run(DRY, ACCEPT, TEN_TIMES, "--fault=open-injection", *room).status != 0
    done = run(DRY, ACCEPT, "--fault=open-injection", *room)
    assert done.status in (1, 4)
    assert "pass" not in {m["verdict"] for m in on_hum(done)}
    assert NOT_SHOWN in {m["doubt"] for m in on_hum(done)}


def test_faults_that_need_no_reference_are_still_found(run):
    assert run(DRY, ACCEPT, "--fault=swapped-leads").json["diagnosis"] == ["swapped-leads"]
    assert run(DRY, ACCEPT, TEN_TIMES, "--fault=open-injection=0.5").status == 1
    assert "phantom's lead" in run(DRY, "--fault=open-phantom").json["causes"][0]["inspect"]
    copied = run(DRY, FIXED, "--fault=monitor-as-sensor")
    assert (copied.status, copied.json["diagnosis"]) == (3, ["monitor-as-sensor"])


def test_the_rule_holds_for_measurements_of_a_users_own(run, humbench, tmp_path):
    (tmp_path / "test_own.py").write_text(OWN_TESTS)
    (tmp_path / "own.toml").write_text(OWN_PLAN)
    for flags, metered, ripple in (
        ((), UNPROVEN, UNPROVEN),
        ((ACCEPT,), NO_CAPTURE, ""),
        ((ACCEPT, "--fault=open-injection"), NO_CAPTURE, NOT_SHOWN),
    ):
        done = run(DRY, *flags, plan="own.toml")
        doubts = {m["name"]: m["doubt"] for m in done.json["measurements"]}
        assert doubts == {"correlation": "", "supply": "", "metered": metered, "ripple": ripple}
        assert humbench("verify", done.path).status == 0


def rewrite(path, change):
    """Edit each entry of the journal, and make the record and the seal agree with it."""
    lines = [json.loads(line) for line in (path / "journal.jsonl").read_bytes().splitlines()]
    for line in lines:
        change(*line.values())
    (path / "journal.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    record = RunFolder(path).write_record()
    seal(path)
    return record


@pytest.mark.parametrize("flags", [(), (ACCEPT, "--fault=open-injection")])
def test_a_record_that_drops_the_doubt_does_not_verify(run, humbench, flags):
    def undoubted(entry):
        if entry.get("doubt"):
            entry.update(doubt="", verdict="pass")
        if entry.get("outcome") == "inconclusive":
            entry.update(outcome="pass")

    path = run(DRY, *flags).path
    assert rewrite(path, undoubted).verdict == "pass"
    verified = humbench("verify", path)
    assert (verified.status != 0, "no doubt" in verified.out) == (True, True)


def test_a_resumed_run_keeps_the_rule(run, humbench):
    path = run(DRY).path
    lines = (path / "journal.jsonl").read_bytes().splitlines(keepends=True)
    cut = next(n for n, line in enumerate(lines) if b'"verdict"' in line and n)
    (path / "journal.jsonl").write_bytes(b"".join(lines[:cut]))
    RunFolder(path).write_record()
    seal(path)
    done = humbench("run", "--resume", path, "--json")
    assert (done.status, {m["doubt"] for m in on_hum(done)}) == (4, {UNPROVEN})
    assert humbench("verify", path).status == 0


def test_a_limit_on_the_delay_keeps_the_run_from_passing(run, tmp_path):
    (tmp_path / "late.toml").write_text(
        'extends = "production"\nname = "late"\nrig = "wireless-emg"\nlimit_files = []\n'
        '[sensor]\ndelay_s = 0.048\n[[limits]]\nname = "polarity"\nlow = 1\n'
        '[[limits]]\nname = "delay"\nhigh = 100\n'
    )
    done = run(DRY, plan="late.toml")
    assert (done.status, done.find("delay"), done.value("polarity")) == (4, [], 1)
    assert "gives no delay. A limit requires it" in done.err


@pytest.mark.slow
def test_a_late_channel_fails_alone(run):
    assert run(DRY, ACCEPT, plan="multichannel").status == 0
    done = run(DRY, ACCEPT, "--fault=late-channel=5@ch1", plan="multichannel")
    failed = [m for m in done.json["measurements"] if m["verdict"] == "fail"]
    assert [(m["name"], m["conditions"]["channel"]) for m in failed] == [("channel_skew", "ch1")]
    assert failed[0]["value"] == pytest.approx(5, abs=0.1)


@pytest.mark.slow
def test_a_mydaq_with_no_board_goes_from_characterizing_to_a_pass(run, humbench, tmp_path):
    bare = DRY, FIXED, "--set=virtual.daq=myDAQ", "--set=virtual.relay_board=false"
    found = humbench("characterize", "--out=sensor.toml", "--json", "--seed=1", *bare)
    assert (found.json["sensor"]["delay_s"], found.json["sensor"]["polarity"]) == (None, 1)
    for n in range(5):
        run(*bare, "--out=good", f"--serial=G-{n}", plan="sensor.toml")
    assert humbench("limits", "good").status == 0
    judged = *bare, ACCEPT, '--set=limit_files=["limits.toml"]', "--serial=A-1"
    assert run(*judged, plan="sensor.toml").status == 0
    assert run(*judged, TEN_TIMES, plan="sensor.toml").status == 1


@pytest.mark.slow
def test_the_bench_checks_and_calibrates_what_it_has(humbench):
    checked = humbench("check", "--json", DRY, ACCEPT)
    names = [finding["name"] for finding in checked.json["findings"]]
    assert (checked.status, "mains path" in names, "monitor" in names) == (0, False, True)
    results = humbench("calibrate", "--json", DRY).json["results"]
    assert not results.keys() & {"reference_gain", "control_uv_per_v"}
    assert math.isclose(results["phantom_gain"]["value"], 1e-3, rel_tol=0.02)
    assert humbench("contract", DRY).status == 0


def test_a_trace_replays_to_the_same_results(run):
    live, replayed = run(DRY, "--trace=t.trace"), run("--replay=t.trace")
    assert replayed.value("gain") == live.value("gain")
    assert {m["doubt"] for m in on_hum(replayed)} == {UNPROVEN}


@pytest.mark.slow
def test_a_digital_sensor_needs_no_reference_either(run):
    cell = "--shield=active", "--grounding=drl"
    wet, dry = run(*cell, plan="digital"), run(*cell, DRY, ACCEPT, plan="digital")
    assert dry.status == 0
    for name in ("gain", "mains_rejection"):
        assert dry.value(name) == pytest.approx(wet.value(name), abs=0.3)


def test_init_writes_such_a_station(humbench, tmp_path):
    flags = "--generator=daq", "--daq=mydaq", "--switch=none", "--no-reference"
    assert humbench("init", *flags).status == 0
    tables = tomllib.loads((tmp_path / "station.toml").read_text(encoding="utf-8"))
    station = validate(Station, [Layer("station.toml", tables)])
    assert [each.channel for each in station.daq.inputs] == ["ai0", "ai1"]
    assert (station.has_reference, station.switch) == (False, None)


def test_only_a_reference_needs_its_paths(make_rig):
    tables = station_for(make_rig(), Addresses()).model_dump(exclude_none=True)
    wired = tables["daq"].pop("reference")
    assert not validate(Station, [Layer("s.toml", tables)]).has_reference
    tables["daq"]["reference"] = wired
    del tables["paths"]["control_uv_per_v"]
    with pytest.raises(InputError, match=r"paths\.control_uv_per_v: is missing"):
        validate(Station, [Layer("s.toml", tables)])


def test_the_small_tone_of_a_high_gain_does_not_condemn_the_reference(humbench):
    described = "--set=sensor.gain=5000", "--set=sensor.polarity=1"
    small = "--set=phantom.tone_rms_mv=0.04", "--set=virtual.reference.noise_nv=200"
    for flags, passed in ((described, True), ((), False)):
        findings = humbench("check", "--json", *small, *flags).json["findings"]
        assert [f["passed"] for f in findings if f["name"] == "noise floor"] == [passed]
