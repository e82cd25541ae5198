"""The starter rig, whose generator and DAQ are one sound card."""

import tomllib

import pytest

from humbench_core.run_folder.folder import settings_toml


@pytest.fixture
def starter(humbench):
    return lambda *flags: humbench("run", "starter", "--json", "--seed=1", *flags)


@pytest.mark.parametrize("hz", [50, 60])
def test_a_good_unit_passes_and_verifies(starter, humbench, hz):
    done = starter("--serial=A-001", f"--set=mains.frequency_hz={hz}")
    assert (done.status, done.json["verdict"]) == (0, "pass")
    assert "gives no low_frequency_response" in done.err
    assert any("nothing under 5 Hz" in each["words"] for each in done.json["deviations"])
    assert humbench("verify", done.path).status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("open-injection", "monitor"),
        ("open-injection=0.3", "monitor"),
        ("moved-knob=0.2", "sensor input has moved by +0.20 dB"),
        ("moved-knob=-6", "sensor input has moved by -6.00 dB"),
        ("moved-monitor-knob", "monitor input has moved by -1.00 dB"),
        ("moved-volume=-3", "has moved by -3.0"),
        ("audio-dropout", "dropped out"),
        ("audio-limiter", "sound card"),
        ("audio-mono", "has moved"),
    ],
)
@pytest.mark.parametrize("from_s", [0, 5])
def test_trouble_with_the_bench_is_an_error(starter, fault, words, from_s):
    done = starter(f"--fault={fault}", f"--set=virtual.faults_from_s={from_s}")
    assert (done.status, done.json["verdict"]) == (3, "error")
    assert from_s or words in done.json["reason"]


@pytest.mark.parametrize(
    "fault",
    [
        *("unplugged-sensor", "dead-sensor", "stuck-output", "open-phantom", "monitor-as-sensor"),
        *(
            "more-hum",
            "open-drl",
            "low-gain",
            "swapped-leads",
            "narrow-band",
            "noisy-amplifier",
            "open-lead",
        ),
    ],
)
def test_a_bad_or_missing_sensor_never_passes(starter, fault):
    assert starter(f"--fault={fault}").json["verdict"] in ("fail", "error")


def test_one_drop_out_is_taken_again(starter):
    window = ("--set=virtual.faults_from_s=6", "--set=virtual.faults_until_s=7")
    done = starter("--fault=audio-dropout=10", *window)
    assert done.json["verdict"] == "pass"
    assert "audio-dropout" in done.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "card",
    [
        ("inverts=true", "latency_ms=80"),
        ("input_high_pass_hz=[12, 0.7]", "output_v=1.9", "input_v=[0.9, 2.5]"),
    ],
)
def test_calibration_makes_another_card_read_the_same(starter, humbench, lab, tmp_path, card):
    nominal, _ = lab(rig="starter")
    other, file = lab(*(f"sound_card.{each}" for each in card), rig="starter")
    daq = nominal.daq.model_copy(update={"sound_card": None})
    file.write_text(settings_toml(other.model_copy(update={"daq": daq, "paths": nominal.paths})))
    unready = humbench("run", "starter", "--station", file)
    assert (unready.status, "humbench calibrate" in unready.out) == (3, True)
    meter_v = round(2.5 * other.paths.mains_gain / 2**0.5, 3)
    done = humbench("calibrate", "--station", file, f"--meter-v={meter_v}")
    assert done.status == 0, done.err
    stored = tomllib.loads(file.read_text(encoding="utf-8"))["daq"]["sound_card"]["sensor"]
    assert stored["inverts"] == ("inverts=true" in card)
    runs = starter(), humbench("run", "starter", "--json", "--station", file)
    assert runs[1].json["verdict"] == "pass"
    for name in ("gain", "mains_rejection", "high_frequency_response"):
        assert runs[1].value(name) == pytest.approx(runs[0].value(name), abs=0.3)


@pytest.mark.slow
def test_a_meter_reading_that_contradicts_the_last_is_not_stored(humbench, lab):
    """Half the reading would halve every noise level."""
    _, file = lab(rig="starter")
    assert humbench("calibrate", "--station", file, "--meter-v=0.742").status == 0
    stored = file.read_bytes()
    done = humbench("calibrate", "--station", file, "--meter-v=0.371")
    assert (done.status, "0.50 times" in done.err, file.read_bytes()) == (3, True, stored)
    for flags in (["--meter-v=0.75"], ["--meter-v=0.371", "--force"]):
        assert humbench("calibrate", "--station", file, *flags).status == 0


def test_a_switch_left_at_phantom_is_named(humbench, lab):
    """The phantom's own signal would read as a sensor with no hum at all."""
    station, file = lab(rig="starter")
    left = {"shield": {"relays": {"none": station.loopback.relays["phantom"]}}}
    tables = station.model_dump(exclude_none=True) | left | {"loopback": None}
    file.write_text(settings_toml(type(station).model_validate(tables)))
    done = humbench("run", "starter", "--json", "--station", file)
    assert (done.status, "switch is at TEST" in done.json["reason"]) == (3, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--meter-v=742"], "Give it in volts"),
        (["--meter-v=nan"], "Give it in volts"),
        (["--meter-v=0.74", "--fault=open-injection"], "carries next to nothing"),
        (["--meter-v=0.74", "--fault=audio-mono"], "mono audio"),
        (["--meter-v=0.74", "--fault=audio-limiter"], "limiter"),
        ([], "give --meter-v"),
    ],
)
def test_calibration_refuses(humbench, flags, words):
    done = humbench("calibrate", "starter", *flags)
    assert (done.status in (2, 3), words in " ".join(done.err.split())) == (True, True), done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "starter", "--set=sweep.signal=['eog']"], "an EOG lies under"),
        (["run", "production", "--rig=starter"], "rails_v"),
        (["characterize", "--rig=starter", "--out=mine.toml"], "sound card"),
        (["run", "production", "--fault=moved-knob"], "needs a rig with a sound card"),
    ],
)
def test_what_a_sound_card_cannot_do_is_refused(humbench, arguments, words):
    done = humbench(*arguments)
    assert (done.status, words in " ".join(done.err.split())) == (2, True), done.err


def test_a_limit_on_what_the_card_cannot_show_keeps_the_run_from_passing(humbench, tmp_path):
    limit = '[[limits]]\nname = "low_frequency_response"\nlow = -60\n'
    (tmp_path / "mine.toml").write_text(f'extends = "starter"\nname = "mine"\n{limit}')
    done = humbench("run", "mine.toml", "--seed=1")
    assert (done.status, "cannot pass" in done.err) == (4, True)


def test_init_for_a_sound_card_asks_for_the_boards_own_switch(command, humbench, tmp_path):
    assert command("init", "--daq=sound-card=UMC202HD", "--switch=lcus-8=COM5").status == 0
    station = tomllib.loads((tmp_path / "station.toml").read_text(encoding="utf-8"))
    assert station["loopback"]["prompts"]["sensor"].endswith("TEST")
    assert (station["switch"]["relays"], station["grounding"]["relays"]["drl"]) == (8, [6])
    assert command("init", "--force", "--daq=sound-card=UMC202HD").status == 0
    assert humbench("run", "plan.toml", "--seed=1").status == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--daq=sound-card"], "say where it is"),
        (["--daq=sound-card=X", "--generator=siglent-sdg=host"], "at once"),
        (["--daq=usb-6212", "--generator=sound-card=X"], "at once"),
        (["--daq=sound-card=X", "--sensor=file"], "--sensor"),
        (["--daq=usb-6212"], "--generator: is missing"),
        ([], "--daq: is missing"),
    ],
)
def test_init_refuses(command, flags, words):
    done = command("init", *flags)
    assert (done.status, words in done.err) == (2, True), done.err


def test_a_missing_sound_card_is_reported_once(command, tmp_path):
    command("init", tmp_path / "bench", "--daq=sound-card=no-such-card")
    done = command(
        "check", tmp_path / "bench/plan.toml", "--station", tmp_path / "bench/station.toml"
    )
    assert (done.status, "NOT READY" in done.out, "also," in done.out) == (3, True, False)
