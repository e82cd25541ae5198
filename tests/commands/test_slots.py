"""Several units in one fixture: each gets its own verdict, and never a neighbour's."""

import math
from pathlib import Path
from xml.etree import ElementTree

import pytest

from humbench_core.evidence.verify import verify
from humbench_core.run_folder.folder import RunFolder

SERIALS = ("A", "B", "C", "D")


@pytest.fixture
def load(humbench):
    def call(*flags, serials=SERIALS, plan="production"):
        slots = [f"--slot={serial}" for serial in serials]
        done = humbench("run", plan, "--json", "--seed=1", *slots, *flags)
        done.units = {unit["serial"]: unit for unit in done.json.get("units", ())}
        done.verdicts = [unit["verdict"] for unit in done.units.values()]
        return done

    return call


def assert_alike(unit, alone):
    for ours, theirs in zip(unit["measurements"], alone["measurements"], strict=True):
        if not (ours["bound"] or theirs["bound"] or ours["name"] == "harmonic_level"):
            # Three standard uncertainties of the difference.
            within = 1.5 * math.hypot(ours["uncertainty"], theirs["uncertainty"])
            assert abs(ours["value"] - theirs["value"]) <= within, ours["name"]


@pytest.mark.slow
def test_four_units_share_the_time_and_each_reads_as_it_does_alone(load, humbench, tmp_path):
    done = load("--junit=junit.xml")
    assert (done.status, done.verdicts) == (0, ["pass"] * 4)
    assert [(unit["serial"], unit["slot"]) for unit in done.json["units"]] == [
        *zip(SERIALS, (1, 2, 3, 4), strict=True)
    ]
    (seconds,) = {unit["bench_seconds"] for unit in done.units.values()}
    assert 4 < seconds <= 4 * 1.2
    for serial in ("A", "D"):
        alone = humbench("run", "production", "--json", "--seed=2", f"--serial={serial}")
        assert_alike(done.units[serial], alone.json)
    for unit in done.units.values():
        assert humbench("verify", unit["path"]).status == 0
        assert {control["when"] for control in unit["controls"]} == {"start", "end"}
    assert len(ElementTree.parse(tmp_path / "junit.xml").getroot()) == 4


@pytest.mark.slow
def test_a_failed_or_missing_unit_leaves_its_neighbours_as_they_are(load):
    healthy = load()
    done = load("--fault=open-drl@A", "--fault=dead-sensor@C", serials=("A", "-", "C", "D"))
    assert (done.status, done.verdicts) == (1, ["fail", "fail", "pass"])
    assert (done.units["A"]["diagnosis"][0], done.units["D"]["slot"]) == ("open-drl", 4)
    assert_alike(done.units["D"], healthy.units["D"])
    for unit in done.units.values():
        assert verify(Path(unit["path"])).intact


def test_each_slot_has_a_positive_control_of_its_own(load):
    done = load("--fault=open-injection@A", serials="AB")
    assert (done.status, done.verdicts) == (3, ["error", "pass"])
    assert "positive control" in done.units["A"]["reason"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "verdicts", "cause"),
    [
        ("swapped-slots@A,open-drl@A", ["error", "error", "pass"], "swapped-slots"),
        ("slot-crosstalk=0.5@A,dead-sensor@A", ["error", "pass", "pass"], "slot-crosstalk"),
        ("slot-crosstalk=0.05@A", ["error", "pass", "pass"], "slot-crosstalk"),
        ("slot-crosstalk=0.005@A,dead-sensor@A", ["fail", "pass", "pass"], "no-output"),
    ],
)
def test_a_neighbours_signal_earns_no_pass(load, faults, verdicts, cause):
    """With only a limit on rejection, even a faint copy of a good unit would meet it."""
    limit = "--set=limits=[{name='mains_rejection', low=100}]"
    done = load(f"--fault={faults}", "--set=limit_files=[]", limit, serials="ABC")
    assert done.verdicts == verdicts
    assert done.units["A"]["diagnosis"][0] == cause


@pytest.mark.parametrize("serials", ["AB", "ABC"])
def test_swapped_slots_that_names_no_unit_breaks_the_fixture(load, serials):
    assert load("--fault=swapped-slots", serials=serials).status == 3


def test_a_mute_relay_that_sticks_is_the_benchs_fault(load):
    done = load("--fault=stuck-relay=19", serials="AB")
    assert done.verdicts == ["error", "pass"]
    assert "relay 19" in done.units["A"]["reason"]


@pytest.mark.slow
def test_a_neighbours_hum_that_leaks_in_counts_in_the_uncertainty(load):
    clean = load(serials="AB").units["A"]
    done = load("--fault=slot-crosstalk=0.003@A,more-hum=20@B", serials="AB")
    (ours,), (true,) = (
        [m for m in unit["measurements"] if m["name"] == "mains_rejection"]
        for unit in (done.units["A"], clean)
    )
    assert true["uncertainty"] < abs(ours["value"] - true["value"]) <= ours["uncertainty"]


def test_a_users_test_is_never_given_a_capture_from_before_it_began(load, tmp_path):
    source = (
        "import pytest\n{}\ndef test_it(daq, check, check_text, unit_under_test):\n"
        "    check_text('place', f'{{unit_under_test.serial}}{{unit_under_test.slot}}')\n"
        "    for measurement in daq.composite(2).measurements():\n"
        "        check(measurement)\n"
    )
    seconds = []
    for marker in ("", "@pytest.mark.shares_captures"):
        (tmp_path / "test_own.py").write_text(source.format(marker))
        done = load("--set=tests=test_own.py", serials="AB")
        assert done.verdicts == ["pass", "pass"]
        assert done.units["B"]["texts"][0]["value"] == "B2"
        seconds.append(done.units["A"]["bench_seconds"])
    assert seconds[0] > 2 * 3.9 > 5 > seconds[1]


def test_a_pass_whose_proof_is_gone_does_not_verify(load):
    folder = RunFolder.open(Path(load(serials="AB").units["B"]["path"]))
    first, second = (info for info in folder.record().captures if "driven_slot" in info.conditions)
    files = [folder.path / f"captures/{info.name}.npz" for info in (first, second)]
    files[0].write_bytes(files[1].read_bytes())
    assert any("has a pass, and yet" in problem.words for problem in verify(folder.path).problems)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--slot=A", "--slot=a"], "slots 1 and 2"),
        (["--slot=-"], "every slot is empty"),
        (["--slot=A", "--serial=B"], "cannot go with --serial"),
        (["--slot=A", "--fault=open-drl@Z"], "no slot holds 'Z'"),
        (["--slot=A", "--fault=daq-timeout@A"], "all slots at once"),
        (["--slot=A", "--rig=eight-channel"], "one channel"),
        (["--slot=A-1", "--slot=B", "--set=line.serial_pattern=A-1"], "'B' does not match"),
        (["--slot=A", "--slot=B", "--set=station.daq.monitor.channel=ai4"], "slots[2].reference"),
    ],
)
def test_a_mistake_is_found_before_any_unit_is_tested(humbench, tmp_path, flags, message):
    done = humbench("run", "production", *flags)
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (tmp_path / "runs").exists()


def test_a_station_file_names_the_slots(humbench, lab):
    _, station = lab("slots=2")
    done = humbench("run", "production", f"--station={station}", "--slot=-", "--slot=B", "--json")
    (unit,) = done.json["units"]
    assert (unit["verdict"], unit["settings"]["station"]["daq"]["sensor"]["channel"]) == (
        "pass",
        "ai3",
    )
    alone = humbench("run", "production", f"--station={station}", "--serial=A", "--json")
    assert (alone.status, alone.json["slot"]) == (0, 1)
    three = humbench("run", "production", f"--station={station}", *(f"--slot={s}" for s in "ABC"))
    assert (three.status, "has 2, not 3" in three.err) == (2, True)
