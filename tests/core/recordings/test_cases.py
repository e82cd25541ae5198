"""Small files in the layouts of real exports, each with the values that it was generated from."""

import json
import math

import numpy as np
import pytest

from humbench import clean
from humbench_core.dsp.hum import find_hum
from humbench_core.recordings import read


@pytest.fixture
def cases(shared):
    folder = shared / "cases" / "recordings"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    return {folder / name: case for name, case in expected.items()}


def decibels_apart(a, b):
    return abs(20 * math.log10(a / b))


def test_each_file_gives_the_values_that_it_was_made_from(humbench, cases, subtests):
    for path, case in cases.items():
        if "tolerance" not in case:
            continue
        with subtests.test(path.name):
            done = humbench("analyze", path, "--json", *case["flags"])
            assert done.status == 0, done.err
            channels, tolerance = done.json["channels"], case["tolerance"]
            assert len(channels) == case["channels"]
            for known in (case, *case.get("other_channels", ())):
                (found,) = [c for c in channels if c["name"].startswith(known["name"] or "")]
                rate_hz = pytest.approx(known["rate_hz"], rel=tolerance["rate_percent"] / 100)
                assert (found["rate_hz"], found["mains_hz"]) == (rate_hz, known["mains_hz"])
                assert (
                    round(found["samples"] * (1 - found["gap_percent"] / 100)) == known["samples"]
                )
                assert found["unit"] == known.get("unit", found["unit"])
                assert found["clipped_percent"] == 0
                if rms := known.get("line_rms_of_full_scale", known["line_rms"]):
                    assert decibels_apart(found["line_rms"], rms) < tolerance["line_rms_db"]
                else:
                    assert found["line_rms"] is None
                harmonics = {str(each["order"]): each["rms"] for each in found["harmonics"]}
                for order, rms in known.get("harmonic_rms", {}).items():
                    assert decibels_apart(harmonics[order], rms) < tolerance["line_rms_db"]
            resumed_s = [gap["start_s"] + gap["seconds"] for gap in channels[0]["gaps"]]
            assert [0, *resumed_s] == pytest.approx(case.get("block_starts_s", [0]), abs=0.002)
            if judged := case.get("with_plan"):
                flags = [path.parent / f if f.endswith(".toml") else f for f in judged["flags"]]
                done = humbench("analyze", path, "--json", *flags)
                assert done.json["run"]["verdict"] == judged["verdict"]
                assert done.status == judged["exit"]


def cleaned_case(cases, kind):
    """Each sample's time, what `clean` gives, the truth, and what is expected."""
    (path,) = [path for path in cases if path.name == f"clean_{kind}.csv"]
    recorded, truth = (read(p).channels[0] for p in (path, path.with_name(cases[path]["truth"])))
    output = clean(recorded.samples, recorded.rate_hz)
    return np.arange(output.size) / recorded.rate_hz, output, truth.samples, cases[path]


@pytest.mark.parametrize("kind", ["baseline_steps", "electrode_pops", "clipping"])
def test_clean_keeps_the_qrs_as_well_as_a_notch(cases, kind):
    time_s, output, truth, case = cleaned_case(cases, kind)
    for peak_s in case["r_peaks_s"]:
        near = np.abs(time_s - peak_s) <= 0.05
        error = np.ptp(output[near]) / np.ptp(truth[near]) - 1
        assert 100 * abs(error) <= case["iirnotch"]["qrs_error_percent"]


@pytest.mark.parametrize("kind", ["baseline_steps", "electrode_pops", "clipping"])
def test_clean_adds_no_click_and_its_peak_error_is_no_more_than_a_notchs(cases, kind):
    time_s, output, truth, case = cleaned_case(cases, kind)
    assert np.abs(output - truth).max() < case["hum_peak"]
    inner = (time_s >= 1) & (time_s <= time_s[-1] - 1)
    assert np.abs(output - truth)[inner].max() <= case["iirnotch"]["peak_error"]


@pytest.mark.parametrize("name", ["aami3a.csv", "aami3b.csv"])
def test_the_aami_waveforms_have_no_hum_until_it_is_added(shared, name):
    ecg = np.loadtxt(shared / "recordings" / name)
    assert find_hum(ecg, 720).mains_hz is None
    assert np.abs(clean(ecg, 720) - ecg).max() < 0.005
    for hz in (49.9, 50, 60, 60.1):
        hum = find_hum(
            ecg + 0.02 * np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(ecg.size) / 720), 720
        )
        assert hum.mains_hz == round(hz)
        assert decibels_apart(hum.line.rms, 0.02) < 1
