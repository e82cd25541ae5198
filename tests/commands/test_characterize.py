"""`humbench characterize`, against the values that each rig's file states."""

import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmarks import sensors


@pytest.fixture
def characterize(humbench):
    def call(*flags, out="mine.toml"):
        return humbench("characterize", "--json", "--seed=1", f"--out={out}", *flags)

    return call


@pytest.fixture
def written(tmp_path):
    return lambda name="mine.toml": tomllib.loads((tmp_path / name).read_text(encoding="utf-8"))


def amplifier(**keys):
    return [f"--set=virtual.amplifier.{key}={value}" for key, value in keys.items()]


@pytest.mark.slow
def test_a_single_supply_module_gets_a_plan_that_runs(characterize, humbench, written, tmp_path):
    done = characterize("--rig=single-supply")
    assert done.status == 0, done.err
    assert done.json["sensor"] == {
        "gain": pytest.approx(1100, rel=0.02),
        "polarity": 1,
        "delay_s": pytest.approx(0, abs=0.001),
        "band_hz": pytest.approx([0.5, 40], rel=0.03),
        "rails_v": pytest.approx([0, 3.3], abs=0.01),
        "notch_hz": None,
        "offset_v": pytest.approx(1.65, abs=0.01),
        "automatic_gain": False,
    }
    assert done.json["simulated"]
    assert done.json["bench_seconds"] < 60
    plan = written()
    assert (plan["extends"], plan["rig"], plan["limit_files"]) == (
        "production",
        "single-supply",
        [],
    )
    cell = {"textile": ["wet"], "shield": ["none"], "grounding": ["drl"]}
    assert plan["sweep"] == {"signal": ["ecg"], **cell}
    assert "offset_v" not in plan["sensor"]
    assert "# SIMULATED" in (tmp_path / "mine.toml").read_text("utf-8")
    picture = "".join(ElementTree.parse(tmp_path / done.json["picture"]).getroot().itertext())
    assert "SIMULATED" in picture
    assert "humbench limits" in done.err
    assert humbench("run", "mine.toml", "--seed=1").status == 4


@pytest.mark.slow
def test_a_late_inverted_sensor_with_a_notch_at_the_other_mains(characterize, written):
    keys = amplifier(delay_s=1.3, inverted="true", notch_hz=60)
    done = characterize("--rig=wireless-emg", "--serial=U1", *keys)
    found = done.json["sensor"]
    assert (found["polarity"], found["delay_s"]) == (-1, pytest.approx(1.3, abs=0.004))
    assert found["notch_hz"] == pytest.approx(60, abs=1)
    assert found["gain"] == pytest.approx(909, rel=0.05)
    assert found["band_hz"] == pytest.approx([20, 450], rel=0.1)
    assert "hides the hum" in done.err
    # The rails are at the end of the station's range, and were found on a wider one.
    assert found["rails_v"] == pytest.approx([-5, 5], abs=0.02)
    assert "daq.sensor.range_v" in done.err
    plan = written()
    assert plan["sensor"]["linear_v"] < 5
    assert plan["sweep"]["signal"] == ["emg"]
    assert plan["virtual"] == {"amplifier": {"delay_s": 1.3, "inverted": True, "notch_hz": 60}}


def test_an_automatic_gain_is_no_gain(characterize, written):
    found = characterize("--rig=wireless-emg", *amplifier(agc_target_v=0.5)).json["sensor"]
    assert (found["gain"], found["automatic_gain"]) == (None, True)
    assert found["band_hz"] == pytest.approx([20, 450], rel=0.1)
    assert written()["sensor"]["automatic_gain"]
    assert "gain" not in written()["sensor"]


@pytest.mark.slow
def test_several_channels_whose_rails_are_out_of_reach(characterize, written):
    found = characterize("--rig=eight-channel").json["sensor"]
    assert (found["rails_v"], found["automatic_gain"]) == (None, False)
    assert written()["sensor"]["channels"] == [f"ch{n}" for n in range(1, 9)]


@pytest.mark.slow
def test_a_wide_band_raises_the_plans_rate(characterize, written):
    done = characterize(*amplifier(low_pass_hz=1500))
    assert done.json["sensor"]["band_hz"][1] == pytest.approx(1500, rel=0.05)
    assert written()["capture"]["rate_hz"] == 4000
    assert "needs a change" not in done.err


@pytest.mark.slow
def test_a_corner_too_low_to_find_is_null_and_safe_in_the_plan(characterize, written):
    found = characterize("--rig=single-supply", *amplifier(high_pass_hz=0.005)).json["sensor"]
    assert found["band_hz"] == [None, pytest.approx(40, rel=0.05)]
    assert written()["sensor"]["band_hz"][0] < 0.05


@pytest.mark.slow
def test_paths_follow_the_plan_and_names_stay_text(characterize, humbench, written, tmp_path):
    base, rig, out = 'b "ase" #.toml', "r'ig.toml", 'plans/a]" = 1 # $x$ é.toml'
    (tmp_path / base).write_text('extends = "production"\nname = "base"\n[sensor]\nnotch_hz = 50\n')
    (tmp_path / rig).write_text('extends = "matrix"\nname = "own"\n')
    flags = ("--textile=linen", "--set=mains.frequency_hz=60", "--set=virtual.faults=[low-gain]")
    done = characterize(base, f"--rig={rig}", *flags, out=out)
    plan = written(out)
    assert (plan["extends"], plan["rig"]) == (f"../{base}", f"../{rig}")
    assert plan["name"] == Path(out).stem
    assert (plan["sweep"]["textile"], plan["mains"]) == (["linen"], {"frequency_hz": 60})
    assert "virtual" not in plan
    assert "sensor.notch_hz was not found" in done.err
    assert humbench("run", out, "--seed=1").status == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "status", "message"),
    [
        ("--fault=dead-sensor", 1, "does not follow the phantom"),
        ("--fault=stuck-output", 1, "stays near 2.14 V"),
        ("--fault=output-dropout", 1, "drops out"),
        ("--fault=open-lead", 1, "too noisy"),
        ("--set=virtual.amplifier.offset_v=3.3", 1, "clipped"),
        ("--fault=open-phantom", 3, "phantom's lead"),
        ("--fault=reference-as-sensor", 3, "copy of the reference"),
        ("--fault=monitor-as-sensor", 3, "copy of the"),
    ],
)
def test_no_plan_comes_from_a_bad_unit_or_bench(characterize, tmp_path, flag, status, message):
    done = characterize("--rig=single-supply", flag)
    assert done.status == status, done.out
    assert message in done.json["error"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out=old.toml"], "add --force"),
        (["old.toml", "--out=old.toml", "--force"], "depends on old.toml"),
        (["--out=new.txt"], "no name for a plan"),
        (["--out=new.toml", "--rig=recorder"], "records to a file"),
        (["--out=new.toml", "--shield=none,active"], "one shield"),
        (["--out=new.toml", "--rig=single-supply", "--textile=cotton"], "no textile 'cotton'"),
    ],
)
def test_bad_input_is_refused_before_any_exchange(command, tmp_path, flags, message):
    (tmp_path / "old.toml").write_text('name = "old"\n')
    done = command("characterize", "--trace=trace.jsonl", *flags)
    assert done.status == 2
    assert message in done.err
    assert [file.name for file in tmp_path.iterdir() if file.stat().st_size] == ["old.toml"]
    assert (tmp_path / "old.toml").read_text("utf-8") == 'name = "old"\n'


def test_a_sensor_drawn_at_random_meets_the_targets_through_a_station_file():
    outcome = sensors.try_sensor(4, path=False)
    assert outcome.errors.keys() == sensors.TARGETS.keys()
    assert not outcome.misses
