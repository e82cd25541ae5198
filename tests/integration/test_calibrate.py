"""Loop-back calibration, against the errors that the virtual bench was built with."""

import codecs
import math
import tomllib
from datetime import date

import pytest

from bench.config.station import Calibration
from bench.config.station_file import StationFile
from bench.config.toml_file import read_toml
from instruments.virtual.inaccuracy import actual_over_stated


@pytest.mark.parametrize("daq", ["USB-6212", "myDAQ"])
def test_it_finds_the_benchs_own_errors(lab, make_rig, command, daq):
    settings = (f"daq={daq}", "bench_serial=B-1", "clock_ppm=-37")
    rig, file = make_rig(*settings), lab(*settings)[1]
    done = command("calibrate", "--station", file, "--json")

    def off(*parts):
        return math.prod(actual_over_stated(rig, each) for each in parts)

    truth = {
        "mains_gain": 10 * off("mains path", "mains channel"),
        "monitor_gain": 0.1 * off("monitor path"),
        "phantom_gain": 0.001 * off("phantom path", "phantom channel"),
        "reference_gain": 1000 * off("reference path"),
        "sensor_gain": off("sensor path"),
        "skew_us": 12.5,
        "clock_ppm": -37,
    }
    stored = tomllib.loads(file.read_text())
    assert done.json["results"] == stored["calibration"]["results"]
    for name, value in truth.items():
        found = stored["calibration"]["results"][name]
        # Three standard uncertainties, as there are fourteen of these.
        assert found["value"] == pytest.approx(value, abs=1.5 * found["uncertainty"]), name
        assert stored["paths"].get(name, found["value"]) == found["value"]
    assert (stored["calibration"]["date"], done.json["simulated"]) == (date.today(), True)


def test_a_run_is_nearer_the_truth_and_surer_after_it(lab, command, humbench):
    truth = humbench("run", "production", "--json", "--seed=1").value("gain")
    file = lab("bench_serial=B-1")[1]

    def gain(*flags):
        done = humbench("run", "production", "--json", "--station", file, *flags)
        return abs(done.value("gain") - truth), done.find("gain")[0]["uncertainty"]

    before = gain()
    assert command("calibrate", "--station", file).status == 0
    error_db, uncertainty_db = gain()
    assert error_db < uncertainty_db < before[0] < before[1]
    assert gain("--set=station.paths.sensor_gain=1")[1] > 2 * uncertainty_db
    other = command("check", "--station", file, "--set=station.calibration.serials.daq=01234567")
    assert (other.status, "calibrated with daq 01234567" in other.out) == (3, True)


@pytest.mark.parametrize(
    ("setting", "words", "forced"),
    [
        ("faults=open-injection", "no positive control", 3),
        ("faults=open-phantom", "does not see the tone", 3),
        ("faults=open-injection=0.7", "control_uv_per_v measures 0.27", 0),
        ("faults=open-phantom=0.5", "phantom_gain measures 0.000", 0),
    ],
)
def test_a_fault_is_not_calibrated_in(lab, command, setting, words, forced):
    file = lab(setting)[1]
    before = file.read_bytes()
    done = command("calibrate", "--station", file)
    assert (done.status, words in done.err, file.read_bytes()) == (3, True, before)
    assert command("calibrate", "--station", file, "--force").status == forced


def test_by_hand_needs_a_terminal(lab, command):
    file = lab()[1]
    file.write_text(file.read_text().partition("[loopback")[0])
    done = command("calibrate", "--station", file)
    assert (done.status, "no terminal" in done.err) == (2, True)


TEXT = "# Prüfplatz\n[paths]  # ours\nmains_gain = 10  # the amplifier\n\n[shield.relays]\na = []\n"


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")],
)
def test_the_file_keeps_its_comments_and_its_encoding(tmp_path, encoding, newline):
    (file := tmp_path / "station.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    for gain in (10.2, 10.1):
        results = {"mains_gain": {"value": gain, "uncertainty": 0.1}}
        made = Calibration(date=date(2026, 1, 2), simulated=False, serials={}, results=results)
        StationFile(file).store(made)
    text = codecs.decode(file.read_bytes(), encoding)
    assert text.startswith(TEXT.replace("= 10 ", "= 10.1 ").replace("\n", newline))
    assert Calibration.model_validate(read_toml(file)["calibration"]) == made
