"""A finished sensor on a station that has nothing to switch, and perhaps no relay board."""

import tomllib
from contextlib import closing
from dataclasses import replace

import pytest
import tomli_w

from humbench_core.errors import InputError
from humbench_fixtures.calibration import Calibrator
from humbench_fixtures.connection import StationConnection, connected
from humbench_fixtures.session import Session
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.registry import driver_for

# The built-in design, wired in, so that the built-in limits hold for it.
FIXED = "fixed={textile='cotton',shield='active',grounding='drl'}"
NO_BOARD = (FIXED, "relay_board=false")
FLAGS = [f"--set=virtual.{setting}" for setting in NO_BOARD]
CELL = ("--textile=cotton", "--shield=active", "--grounding=drl")
FACTORS = ("textile", "shield", "grounding")


def without(file, *tables):
    kept = {k: v for k, v in tomllib.loads(file.read_text()).items() if k not in tables}
    file.write_text(tomli_w.dumps(kept))
    return file


@pytest.fixture
def bare(lab):
    """The file of a served station with neither a board nor a table for any factor."""
    return lambda *settings, **flags: without(lab(*NO_BOARD, *settings, **flags)[1], *FACTORS)


def cell_of(settings):
    return [settings.plan.sweep.values(factor) for factor in FACTORS]


def test_a_relay_without_a_board_is_refused_by_its_key(lab):
    file = without(lab()[1], "switch")
    with pytest.raises(InputError, match=r"textile\.relays\.\w+: names relay 8.*add \[switch\]"):
        resolve(Request("production", station=file))


def test_a_mydaq_cannot_do_without_a_board(make_rig, command):
    with pytest.raises(InputError, match="relay_board: a myDAQ needs a relay"):
        make_rig(*NO_BOARD, "daq=myDAQ")
    done = command("init", "--generator=daq", "--daq=mydaq", "--switch=none")
    assert (done.status, "name a board" in done.err) == (2, True)


def test_a_missing_table_takes_the_plans_value_and_cannot_be_swept(bare):
    request = Request("production", station=bare(), textile=["gel"])
    station = resolve(request).station
    assert (station.textile.relays, station.shield.relays) == ({"gel": ()}, {"active": ()})
    for swept in (replace(request, textile=["gel", "dry"]), replace(request, plan="matrix")):
        with pytest.raises(InputError, match=r"cannot change the .*humbench characterize"):
            resolve(swept)


def test_the_stations_only_value_replaces_one_that_no_user_chose(tmp_path):
    request, plan = Request("production", rig="single-supply"), tmp_path / "own.toml"
    own = replace(request, plan=str(plan))
    plan.write_text('name = "own"\n')
    for unchosen in (request, own):
        assert cell_of(resolve(unchosen)) == [("wet",), ("none",), ("drl",)]
    plan.write_text('extends = "production"\nsweep.shield = "active"\n')
    flags = replace(request, shield=["active"]), replace(request, set=["sweep.shield=active"])
    for chosen in (own, *flags):
        with pytest.raises(InputError, match="has no shield 'active'"):
            resolve(chosen)


def test_every_command_works_with_no_board(humbench, bare):
    station = f"--station={bare()}"
    assert humbench("safe", station).out.endswith("is off.\n")
    for command in ("check", "contract"):
        done = humbench(command, station, "--json")
        assert (done.status, done.json["passed"]) == (0, True), done.err
    done = humbench("run", "production", station, "--json", "--trace=t.jsonl")
    assert done.status == 0, done.err
    assert {found["role"] for found in done.json["instruments"]} == {"generator", "daq"}
    assert humbench("verify", done.path).status == 0
    assert humbench("report", done.path, "--pdf=unit.pdf").status == 0
    again = humbench("run", "production", "--json", "--replay=t.jsonl")
    assert again.value("mains_rejection") == done.value("mains_rejection")


def test_a_run_is_resumed_with_the_station_file_as_it_was_written(humbench, bare):
    station = f"--station={bare(fault=['daq-timeout=1'])}"
    first = humbench("run", "production", station, "--json", "--set=retries=0")
    assert first.status == 3
    done = humbench("run", "--resume", first.path, station, "--json")
    assert done.status == 0, done.err


def test_the_contract_leaves_out_contacts_that_no_relay_opens(humbench):
    done = humbench("contract", "switch", "--json", "--rig=single-supply")
    held = {clause["clause"]: clause["held"] for clause in done.json["clauses"]}
    assert (done.status, held["contacts"]) == (0, None)


def test_calibration_by_hand_finds_the_control_under_a_good_unit(lab):
    served, file = lab(FIXED)
    without(file, "switch", "loopback", "factors", "known_units")
    settings, asked = resolve(Request("production", station=file)), []
    moves = [*(served.loopback.relays[place] for place in ("mains", "phantom", "sensor")), ()]
    # The virtual bench's own board stands in for the operator's hands.
    with closing(driver_for("switch", served.switch, DriverContext())) as hands:
        hands.connect()

        def ask(prompt):
            hands.set_closed(frozenset(moves[len(asked)]))
            asked.append(prompt)

        with connected(settings, "a test") as instruments:
            found = Calibrator(instruments, settings.plan, settings.station, ask).calibrate()
    assert "good unit" in asked[-1]
    control = found.results["control_uv_per_v"].value
    assert control == pytest.approx(served.paths.control_uv_per_v, rel=0.05)


def test_the_matrix_says_first_that_it_can_give_no_suppression(humbench):
    done = humbench("run", "matrix", "--json", "--seed=1", *CELL, *FLAGS)
    assert (done.status, done.json["errors"], done.find("suppression")) == (4, [], [])
    assert "'suppression'" in done.json["reason"]
    assert "gives no suppression by the shield. A limit requires it" in done.err


def test_the_matrix_gives_the_suppression_that_the_station_can(humbench):
    done = humbench("run", "matrix", "--json", *CELL, "--set=virtual.fixed.shield=active")
    assert [m["conditions"]["baseline"] for m in done.find("suppression")] == ["grounding"]


@pytest.mark.parametrize(
    ("faults", "status", "diagnosis"),
    [
        ("open-drl", 1, ["poor-rejection"]),
        ("open-injection=0.5", 3, ["open-injection"]),
        ("open-injection=0.25", 3, ["open-injection"]),
        ("open-drl,open-injection=0.5", 1, ["poor-rejection"]),
    ],
)
def test_more_hum_on_the_phantom_is_the_units_fault_and_less_the_benchs(
    humbench, faults, status, diagnosis
):
    done = humbench("run", "production", "--json", "--seed=1", *FLAGS, f"--fault={faults}")
    assert (done.status, done.json["diagnosis"]) == (status, diagnosis), done.err


def test_an_open_grounding_cannot_pass_limits_that_miss_it(project):
    plan = 'extends = "production"\nlimit_files = []\n[[limits]]\nname = "gain"\nlow = 40\n'
    assert project.run(plan, *FLAGS).status == 0
    done = project.run(plan, *FLAGS, "--fault=open-drl")
    assert (done.status, "ground electrode" in done.json["reason"]) == (4, True)


def test_the_bench_is_not_ready_while_the_control_is_too_high(humbench):
    done = humbench("check", "--json", *FLAGS, "--fault=open-drl")
    failed = [finding["name"] for finding in done.json["findings"] if not finding["passed"]]
    assert (done.status, failed) == (3, ["grounding"])


@pytest.mark.slow
def test_on_a_line_each_unit_with_an_open_grounding_is_noticed(tmp_path):
    connection, noticed = StationConnection(kept=True), []
    with closing(connection):
        for faults in ([], ["open-drl"], ["open-drl"], []):
            changes = [f"virtual.{setting}" for setting in NO_BOARD]
            settings = resolve(Request("production", out=tmp_path, set=changes, fault=faults))
            session = Session(settings, [], needs_lcr=False, connection=connection)
            session.open(print)
            session.context.rig.select(textile="cotton", shield="active", grounding="drl")
            session.daq.composite(2)
            record = session.close(interrupted=False)
            noticed.append(any("ground electrode" in each.words for each in record.deviations))
    assert noticed == [False, True, True, False]


def test_init_with_no_board_writes_files_that_run(command, humbench, lab, tmp_path):
    served, _ = lab(*NO_BOARD)
    generator, daq = f"keysight-33500={served.generator.resource}", f"{served.daq.grpc}/Dev1"
    flags = (f"--generator={generator}", f"--daq=usb-6212={daq}", "--switch=none")
    done = command("init", "mine", *flags)
    assert (done.status, "humbench characterize" in done.out) == (0, True), done.err
    assert "switch" not in tomllib.loads((tmp_path / "mine/station.toml").read_text("utf-8"))
    done = humbench("run", "mine/plan.toml", "--station=mine/station.toml", "--json")
    assert done.status == 0, done.err
    assert done.find("mains_rejection", shield="as-built")
