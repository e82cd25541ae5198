import re
from pathlib import Path

import pytest

from bench.errors import InputError
from fixtures.preparing.request import Request
from fixtures.preparing.settings import resolve
from humbench.starter.choices import choose
from humbench.starter.files import starter_files

CHOSEN = {"generator": "keysight-33500=generator.example", "daq": "usb-6212", "switch": "numato-32"}
STATION = starter_files("usb-6212", {k: choose(k, v) for k, v in CHOSEN.items()}, ())[
    "station.toml"
]
PLAN = 'name = "Größe"  # µV\n[mains]\nlevel_v = 5\n'


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(**request):
    with pytest.raises(InputError) as caught:
        resolve(Request(**request))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"plan": "matrx"}, "did you mean 'matrix'"),
        ({"plan": "gone.toml"}, "gone.toml: no such file"),
        ({"textile": ["coton"]}, "--textile: .*did you mean 'cotton'"),
        ({"shield": ["Active"]}, "--shield: .*did you mean 'active'"),
        ({"fault": ["open-sheild"]}, "--fault: .*did you mean 'open-shield'"),
        ({"serial": "a\nb"}, "--serial: "),
        ({"seed": -1}, "--seed: .*nearest valid value is 0"),
        ({"set": ["mains.level"]}, "KEY=VALUE"),
        ({"set": ["mains.level=5"]}, "--set: mains.level: .*did you mean 'level_v'"),
        ({"set": ["mains.level_v=5V"]}, "mains.level_v: '5V' is not a number"),
        ({"set": ["mains.level_v=nan"]}, "mains.level_v: nan is not a finite"),
        ({"set": ["mains.level_v=true"]}, "mains.level_v: true is not a number"),
        ({"set": ["mains.level_v=230"]}, "max_drive_v.*nearest valid value is 30"),
        ({"set": ["mains.frequency_hz=400"]}, "nearest valid value is 65"),
        ({"set": ["mains=3"]}, "mains: 3 should be a table"),
        ({"set": ["capture.rate_hz=600"]}, "capture.rate_hz: .*nearest valid value is 900"),
        ({"set": ["phantom.ecg_mv=500"]}, "phantom.ecg_mv: .*generator's range"),
        ({"set": ["phantom.ecg=gone.hea"]}, "phantom.ecg: no file"),
        ({"set": ["virtual.textiles.cotton.thickness=1"]}, "did you mean 'thickness_mm'"),
        ({"set": ["virtual.textiles.coton.thickness_mm=1"]}, "did you mean 'cotton'"),
        ({"set": ["virtual.textiles.cotton.thickness_mm=0"]}, "nearest valid value is 0.001"),
        ({"set": ["virtual.tolerance.textile_percent=1"]}, "nearest valid value is 3"),
        ({"set": ["virtual.daq=mydac"]}, "did you mean 'myDAQ'"),
        ({"set": ["virtul.clock_ppm=1"]}, "did you mean 'virtual'"),
        ({"set": ["station.switch.port=COM3"]}, "with --station"),
    ],
)
def test_a_mistaken_flag_is_named(flags, words):
    assert re.search(words, refusal(**flags))


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("resource =", "resorce =", "generator.resorce: unknown key; did you mean 'resource'"),
        ("max_drive_v = 30", "", "max_drive_v: is missing"),
        ('"differential"', '"diferential"', "daq.terminals: .*did you mean 'differential'"),
        ('"ai2"', '"ai0"', "daq.monitor.channel: is the sensor's"),
        ('"ai2"', '"ai1"', "daq.monitor_relay: is missing"),
        ('"ai2"', '"ai2,Dev2/ai0"', "daq.monitor.channel: .*like 'ai0'"),
        ("drl = [6]", "drl = [2]", "grounding.relays.drl: relay 2 already switches the shield"),
        ("bias = [1]", "bias = [2]", "shield.relays.active: closes the same relays as 'bias'"),
        ("relays = 32", "relays = 16", "textile.relays.crepe: .*its last is 15"),
        ("relays = 32", "relays = 30", "switch.relays: "),
        ("gain = 0.001", "gain = 0,001", "line 34.*decimal mark"),
        ('"usb-6212"', "“usb”", "line 5.*straight quotes"),
    ],
)
def test_a_mistake_in_a_station_names_the_file_and_key(before, after, words):
    Path("s.toml").write_text(STATION.replace(before, after), encoding="utf-8")
    assert re.match(rf"s\.toml: .*{words}", refusal(station=Path("s.toml")))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[limits]]\nname = "mains_rejecton"\nlow = 1', "did you mean 'mains_rejection'"),
        ('[[limits]]\nname = "hum_level"\nwhere.shield = "activ"\nhigh = 1', "mean 'active'"),
        ('[[limits]]\nname = "hum_level"\nwhere.sheild = "active"\nhigh = 1', "mean 'shield'"),
        ('[[limits]]\nname = "hum_level"\nby = "textile"\nhigh.coton = 1', "mean 'cotton'"),
        ('[[limits]]\nname = "hum_level"\nhigh.cotton = 1', r"limits\[1\].high: is a table"),
        ('[[limits]]\nname = "hum_level"\nhihg = 1', "did you mean 'high'"),
        ('[[limits]]\nname = "hum_level"', "needs low, high or both"),
        ('[[limits]]\nname = "hum_level"\nlow = 2\nhigh = 1', "is above high"),
        ('[[limits]]\nname = "hum_level"\nhigh = inf', "is not a number"),
        ("[station]\nmax_drive_v = 300", "belongs in a file named by --station"),
        ('extends = "p.toml"', "leads back to this file"),
        ("format = 2", "format: "),
    ],
)
def test_a_mistake_in_a_plan_is_not_a_silent_pass(text, words):
    Path("p.toml").write_text(f'name = "p"\n{text}\n')
    assert re.match(rf"p\.toml: .*{words}", refusal(plan="p.toml"))


def test_a_mistake_is_blamed_on_the_file_that_made_it():
    Path("rig.toml").write_text('extends = "matrix"\n[leads]\ncable_pf = -1\n')
    Path("p.toml").write_text('extends = "matrix"\nrig = "rig.toml"\n')
    assert refusal(plan="p.toml").startswith("rig.toml: leads.cable_pf: -1 ")


def test_flags_for_the_simulation_are_refused_on_a_named_station():
    Path("s.toml").write_text(STATION)
    assert refusal(station=Path("s.toml"), fault=["open-shield"]).startswith("--fault: ")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline):
    Path("p.toml").write_bytes(PLAN.replace("\n", newline).encode(encoding))
    plan = resolve(Request(plan="p.toml")).plan
    assert (plan.name, plan.mains.level_v) == ("Größe", 5)


def test_an_unknown_code_page_matters_only_outside_comments():
    Path("p.toml").write_bytes(PLAN.encode("cp1252"))
    assert "line 1 is not UTF-8" in refusal(plan="p.toml")
    Path("p.toml").write_bytes(PLAN.replace("Größe", "size").encode("cp1252"))
    assert resolve(Request(plan="p.toml")).plan.mains.level_v == 5


def test_an_oversized_file_is_refused():
    Path("p.toml").write_bytes(b"#" * 5_000_000)
    assert "limit of 4 MB" in refusal(plan="p.toml")


def test_a_plan_adds_its_limits_to_those_that_it_extends():
    Path("p.toml").write_text('extends = "matrix"\n[[limits]]\nname = "hum_level"\nhigh = -1\n')
    built_in, own = (resolve(Request(plan=name)).plan.limits for name in ("matrix", "p.toml"))
    assert (own[:-1], own[-1].high) == (built_in, -1)
