"""Plan iec-60601 on its reference rig, and on front ends that must not pass."""

import json
import math
import shutil
import subprocess
from datetime import date, timedelta
from pathlib import Path

import pytest

SUITE = Path(__file__).parents[1] / "hil/test_iec_60601.py"
DIGITAL = "virtual.sensor_output=serial-text"


def run(humbench, *settings, flags=()):
    overrides = (f"--set={setting}" for setting in settings)
    return humbench("run", "iec-60601", "--json", "--seed=1", *overrides, *flags)


@pytest.mark.parametrize("part", ["2-47", "2-25", "2-27"])
@pytest.mark.slow
def test_the_reference_rig_passes_and_its_record_verifies(humbench, part):
    done = run(humbench, f"standard.part={part}", "standard.confirmed=201.12.4.4.102")
    assert done.status == 0, done.err
    judged = [m for m in done.json["measurements"] if m["clause"]]
    assert len({m["requirement"] for m in judged}) == 7
    for m in judged:
        assert ("not confirmed" in m["limit_source"]) == (m["clause"] != "201.12.4.4.102")
    equal = min(m["value"] for m in done.find("common_mode_rejection", balance="equal"))
    assert done.value("common_mode_rejection", balance="unequal") < equal - 20
    checked = humbench("verify", done.path, "--json").json
    assert (checked["state"], checked["recomputed"]) == ("intact", len(done.json["measurements"]))


@pytest.mark.slow
def test_an_ordinary_front_end_fails_the_impulse_test_alone(humbench):
    done = run(humbench, "virtual.amplifier.high_pass_hz=0.5")
    failed = {m["name"] for m in done.json["measurements"] if m["verdict"] == "fail"}
    assert (done.status, failed) == (1, {"baseline_shift", "baseline_slope"})
    # One pole's undershoot after 3 mV for 100 ms, read a little after the edge.
    at_the_edge_uv = 3000 * (1 - math.exp(-2 * math.pi * 0.5 * 0.1))
    assert 0.85 * at_the_edge_uv < done.value("baseline_shift") < at_the_edge_uv


@pytest.mark.slow
def test_a_level_out_of_reach_is_stated_and_cannot_pass(humbench):
    done = run(humbench, "standard.parts.2-47.gain=[5, 900]")
    assert [each["kind"] for each in done.json["deviations"] if "900" in each["words"]] == [
        "override",
        "omission",
    ]
    assert (done.status, done.find("gain_error")[0]["verdict"]) == (4, "inconclusive")
    assert "! The station cannot reach 900 mV" in done.err
    assert "Deviations" in (done.path / "report.html").read_text("utf-8")


def test_expired_calibration_stops_the_run_before_it_starts(lab, humbench, tmp_path):
    _, file = lab(plan="iec-60601")
    done = run(
        humbench, f"station.daq.due={date.today() - timedelta(1)}", flags=["--station", file]
    )
    assert (done.status, "calibration ran out" in done.err) == (2, True), done.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_the_report_gives_each_stimulus_and_verapdf_accepts_it(humbench, program, key, tmp_path):
    run = humbench("run", "iec-60601", "--json", "--seed=1").path
    (tmp_path / "lab.toml").write_text('authorised_by = "Head of laboratory"')
    assert humbench("report", run, "--pdf=a.pdf", "--details=lab.toml").status == 0
    shutil.copy(tmp_path / "a.pdf", tmp_path / "signed.pdf")
    assert humbench("sign", "--pdf=signed.pdf", *key("lab")[0]).status == 0
    read = [program("pdftotext"), "-raw", tmp_path / "a.pdf", "-"]
    text = " ".join(subprocess.check_output(read, encoding="utf-8").split())
    wanted = ("2.83 V rms at 50 Hz", "620 kΩ", "Channel crosstalk The sensor has one channel")
    assert [words for words in wanted if words not in text] == []
    assert [
        words for words in ("SOUR1", "OUTP", "imbalance-p", "from memory") if words in text
    ] == []
    check = [program("verapdf"), "--flavour", "3b", "--format", "text", "a.pdf", "signed.pdf"]
    lines = subprocess.run(check, cwd=tmp_path, capture_output=True, text=True).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["PASS", "PASS"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broken", "failing"),
    [
        ((), set()),
        (
            (
                "--fault=crosstalk@ch2",
                "--fault=late-channel=30",
                "--set=virtual.sensor_clock_ppm=500",
            ),
            {"crosstalk", "channel_skew", "sample_rate_error"},
        ),
    ],
    ids=["good", "bad"],
)
def test_timing_crosstalk_and_skew_are_judged_where_they_apply(
    python_in, tmp_path, broken, failing
):
    flags = (
        "--plan=iec-60601",
        "--seed=1",
        "--set=virtual.channels=2",
        f"--set={DIGITAL}",
        *broken,
    )
    chosen = (SUITE, "-k", "timing or crosstalk or skew", "-p", "no:cacheprovider")
    python_in(tmp_path, "-m", "pytest", *chosen, *(f"--humbench-{flag[2:]}" for flag in flags))
    (record,) = tmp_path.glob("runs/*/run.json")
    measurements = json.loads(record.read_bytes())["measurements"]
    assert all("unverified" in m["limit_source"] for m in measurements)
    for name in ("crosstalk", "channel_skew", "sample_rate_error"):
        verdicts = {m["verdict"] for m in measurements if m["name"] == name}
        assert "fail" in verdicts if name in failing else verdicts == {"pass"}, name


@pytest.mark.slow
def test_a_good_sensor_with_a_digital_output_passes(humbench):
    done = humbench("run", "iec-60601", "--json", "--seed=1", f"--set={DIGITAL}")
    assert done.json["verdict"] == "pass", done.json["reason"]


@pytest.mark.parametrize("relay", [20, 23, 25], ids=["imbalance", "impedance", "offset"])
def test_a_network_that_is_not_switched_in_is_a_bench_error(humbench, relay):
    done = run(humbench, flags=[f"--fault=stuck-relay={relay}"])
    assert (done.status, f"relay {relay} " in done.json["reason"]) == (3, True)


def test_a_stuck_relay_that_is_not_sensed_cannot_pass(humbench):
    done = run(humbench, "virtual.sensed_relays=6", flags=["--fault=stuck-relay=25"])
    assert done.status == 4
    assert "no input for relay 25, 26 (offset, balance)" in done.json["reason"]


def test_networks_that_are_accepted_unsensed_are_stated_by_the_verdict(humbench):
    done = run(humbench, "virtual.sensed_relays=6", "accept_unsensed_networks=true")
    (stated,) = (each["words"] for each in done.json["deviations"] if each["kind"] == "override")
    assert (done.status, "no input for relay 25, 26 (offset, balance)" in stated) == (0, True)


@pytest.mark.slow
def test_a_tone_beyond_the_sample_rate_is_stated_as_not_tested(python_in, tmp_path):
    flags = ("plan=iec-60601", f"set={DIGITAL}", "set=standard.parts.2-47.sine=[[10, 2], [600, 2]]")
    chosen = (SUITE, "-k", "sine", "-p", "no:cacheprovider", "--humbench-seed=1")
    python_in(tmp_path, "-m", "pytest", *chosen, *(f"--humbench-{flag}" for flag in flags))
    (record,) = tmp_path.glob("runs/*/run.json")
    assert "Sine response was not tested at 600 Hz" in record.read_text("utf-8")


def test_a_waived_proof_stands_whole_beside_the_verdict_in_the_pdf_and_in_verify(
    project, command, program, tmp_path
):
    changes = "mains.level_v=11", "line.warm_up_s=1", "line.retests=5", "line.require=[]"
    waivers = "accept_simulated_limits=true", "accept_unproven_injection=true"
    done = project.run("production", "--serial=A", *(f"--set={s}" for s in (*changes, *waivers)))
    stated = [each["words"] for each in done.json["deviations"] if each["kind"] == "override"]
    assert len(stated) > 3
    command("report", done.path, f"--pdf={tmp_path / 'a.pdf'}")
    read = [program("pdftotext"), "-raw", "-l", "1", tmp_path / "a.pdf", "-"]
    top = subprocess.check_output(read, encoding="utf-8").partition("Customer")[0]
    for shown in (top, command("verify", done.path).out):
        for words in ("which describe no real sensor.", "injected mains reached the phantom."):
            assert "".join(words.split()) in "".join(shown.split())


def test_switching_certification_off_is_stated_and_waives_no_network(humbench):
    done = run(humbench, "virtual.sensed_relays=6", "certification=false")
    (stated,) = (each["words"] for each in done.json["deviations"] if each["kind"] == "override")
    assert stated.startswith("certification is")
    assert (done.status, "no input for relay 25, 26" in done.json["reason"]) == (4, True)
