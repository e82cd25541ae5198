"""A trace of a run, replayed with no instrument behind it."""

import json

import pytest

from humbench.drivers import Replay
from humbench_core.errors import BenchError, InputError


def values(done):
    return [(m["name"], m["value"], m["verdict"]) for m in done.json["measurements"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "flags"),
    [
        ("production", ["--fault=daq-timeout=1", "--set=virtual.generator=DG1062Z"]),
        ("production", ["--fault=open-drl", "--set=virtual.generator=daq"]),
        ("production", ["--set=virtual.relay_driver=modbus-rtu"]),
        ("production", ["--set=virtual.relay_driver=lcus"]),
        ("digital", ["--fault=lost-packet=1", "--set=virtual.generator=SDG2042X"]),
    ],
)
def test_a_replay_ends_as_the_traced_run_did(humbench, plan, flags):
    run = ("run", plan, "--json", "--shield=active", "--grounding=drl")
    first = humbench(*run, "--seed=1", "--trace=bug.jsonl", *flags)
    again = humbench(*run, "--replay=bug.jsonl")
    assert values(again) == values(first) != []
    for key in ("verdict", "diagnosis", "bench_seconds"):
        assert again.json[key] == first.json[key]
    assert len(again.json["attempts"]) == len(first.json["attempts"])


@pytest.fixture(scope="module")
def traced(python_in, tmp_path_factory):
    """As if from real instruments: nothing in it says that it is simulated."""
    folder = tmp_path_factory.mktemp("trace")
    python_in(folder, "-P", "-m", "humbench", "run", "production", "--seed=1", "--trace=t.jsonl")
    text = (folder / "t.jsonl").read_text().replace("SIMULATED0", "MY52802702")
    return text.replace("SIMULATE", "00000000").replace('", 0, true]', '", 31, false]')


@pytest.fixture
def file(traced, tmp_path):
    (tmp_path / "bug.jsonl").write_text(traced)
    return tmp_path / "bug.jsonl"


def test_a_replay_is_never_taken_for_a_measurement(humbench, file):
    assert not any(Replay(file).driver(role).connect().simulated for role in ("daq", "generator"))
    done = humbench("run", "production", "--json", "--replay", file)
    assert (done.status, done.json["simulated"]) == (0, True)
    assert "Replayed from the trace bug.jsonl" in done.json["deviations"][0]["words"]
    (group,) = humbench("stats", "--json").json["groups"]
    assert group["setup"].endswith("REPLAYED")


def test_a_run_that_departs_from_the_trace_is_a_bench_error(humbench, file):
    done = humbench("run", "production", "--replay", file, "--set=mains.level_v=9")
    assert done.status == 3
    assert "give the plan and flags that were traced: production" in " ".join(done.out.split())


def test_a_driver_can_be_tested_against_an_edited_reply(file):
    file.write_text(file.read_text().replace("33522B", "33509B"))
    with pytest.raises(BenchError, match=r"says it is .*33509B"):
        Replay(file).driver("generator").connect()


def test_exchanges_left_over_fail_the_test(file):
    with pytest.raises(BenchError, match="switch never made line"), Replay(file) as replay:
        replay.driver("switch").connect()


def test_a_trace_reformatted_by_email_is_read(file):
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n")[:-20])
    assert Replay(file).driver("generator").connect().serial == "MY52802702"


def test_a_damaged_trace_names_its_line(file):
    lines = file.read_text().splitlines()
    file.write_text("\n".join([*lines[:3], "{oops", *lines[3:]]))
    with pytest.raises(InputError, match="line 4 is damaged"):
        Replay(file)


def test_a_trace_is_added_to_and_replaces_no_other_file(lab, command):
    station = lab()[1]
    before = station.read_bytes()
    refused = command("safe", "--station", station, "--trace", station)
    assert (refused.status, station.read_bytes()) == (2, before)
    for _ in range(2):
        assert command("safe", "--station", station, "--trace=t.jsonl").status == 0
    lines = [json.loads(line) for line in station.with_name("t.jsonl").open() if line.strip()]
    assert sum("trace" in line for line in lines) == 2
    assert (lines[1]["to"], lines[1]["sent"][0]) == ("generator", "*IDN?")
