"""A bench, a room or a sensor that makes a bad unit look good must never get it a pass."""

import pytest

from benchmarks._truth import Truth
from benchmarks.unearned import drawn, verdict_of
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve

ONE_LIMIT = (
    'name = "one"\ntests = ["test_one.py"]\nlimits = [{name = "mains_rejection", low = 100}]\n'
)
PRODUCTION = 'extends = "production"\ndiagnose = false\n'
IN_HUM = """
import humbench as hb

def test_follows(phantom, mains, daq, check):
    with phantom.playing("{signal}"), mains.injected():
        check(hb.correlation(daq.capture(seconds=3)))
"""
LONGER = "--set=capture.composite_loops=8"
JIG = "--set=station.factors.jig.normal=in"


def jig(share):
    """With it in, only this share of the mains reaches the phantom and the leads."""
    return (
        f"[virtual.factors.jig.in]\nroom.mains_to_body_pf = {max(2 * share, 0.001)}\n"
        f"leads.mains_to_shield_pf = [{0.06 * share}, {0.02 * share}]\n"
        f"leads.mains_to_core_pf = [{3e-4 * share}, {1e-4 * share}]\n"
    )


def errors_of(done, truth):
    """For each result, how far it is from the truth in its own uncertainties."""
    found = {}
    for m in done.json["measurements"]:
        if m["name"] != "polarity" and m["value"] is not None:
            error = truth.of(m["name"], m["conditions"]) - m["value"]
            error = {None: abs(error), "upper": error, "lower": -error}[m["bound"]]
            found[m["name"], *m["conditions"].values()] = error / (m["uncertainty"] or float("inf"))
    return found


@pytest.fixture(scope="module")
def truth():
    return Truth(resolve(Request("production")))


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("signal", [None, "ecg", "emg"])
def test_mains_that_a_jig_keeps_from_the_phantom_is_a_bench_error(project, share, signal):
    project.write("test_in_hum.py", IN_HUM.format(signal=signal))
    tests = 'tests = ["test_in_hum.py"]\n' if signal else ""
    done = project.run(PRODUCTION + tests + jig(share), "--fault=open-drl", JIG)
    assert (done.status, done.json["diagnosis"], done.json["measurements"]) == (
        3,
        ["open-injection"],
        [],
    )


def test_so_is_a_jig_that_only_one_test_switches_in(project):
    project.write(
        "test_one.py",
        IN_HUM.format(signal="emg")
        .replace("(phantom,", "(rig, phantom,")
        .replace("    with", '    rig.select(jig="in")\n    with'),
    )
    done = project.run(PRODUCTION + 'tests = ["test_one.py"]\n' + jig(0.5))
    assert (done.status, done.json["diagnosis"]) == (3, ["open-injection"])


def test_a_loss_too_small_to_refuse_is_in_the_uncertainty(project, truth):
    done = project.run(PRODUCTION, "--fault=open-injection=0.15")
    (rejection,) = done.find("mains_rejection")
    assert 1.3 < rejection["value"] - truth.of("mains_rejection", {}) < rejection["uncertainty"]


@pytest.mark.slow
@pytest.mark.parametrize("lost", [1, 0.4])
@pytest.mark.parametrize("plan", [PRODUCTION, ONE_LIMIT, PRODUCTION + 'tests = ["test_in_hum.py"]'])
def test_a_lead_that_is_loose_for_one_capture_flatters_nothing(project, plan, lost):
    project.write("test_in_hum.py", IN_HUM.format(signal="emg"))
    sound = project.run(plan, "--fault=open-drl")
    name = "correlation" if "in_hum" in plan else "mains_rejection"
    for after_s in (0.2, 1.2, 2.2) if "in_hum" in plan or "one" in plan else (0.2,):
        start_s = sound.json["setup_seconds"] + after_s
        window = (
            f"--set=virtual.faults_from_s={start_s}",
            f"--set=virtual.faults_until_s={start_s + 1}",
        )
        done = project.run(plan, f"--fault=open-drl,open-injection={lost}", *window)
        assert done.status in (1, 3)
        for m in done.find(name):
            assert m["value"] == pytest.approx(
                sound.value(name), rel=0.02 if m["unit"] == "dB" else 0.2
            )


@pytest.mark.slow
@pytest.mark.parametrize("grid_hz", [50, 49.98])
@pytest.mark.parametrize("phase", [0, 90, 180, 270])
def test_the_rooms_hum_on_the_leads_is_inside_the_uncertainty(project, truth, grid_hz, phase):
    room = (f"--set=virtual.room.grid_hz={grid_hz}", f"--set=virtual.room.grid_phase_deg={phase}")
    plan = (
        PRODUCTION + 'capture.longest_loops = 2\nlimits = [{name = "mains_rejection", low = 110}]'
    )
    done = project.run(plan, "--fault=room-hum=0.25", *room)
    assert done.status in (1, 4)
    assert errors_of(done, truth)["mains_rejection", "cotton", "active", "drl", "raw"] <= 1
    assert done.find("mains_rejection")[0]["budget"]["ambient hum"] > 1


def test_hum_that_comes_in_with_a_jig_passes_no_unit_under_its_limit(project):
    room = "virtual.room.grid_hz = 49.98\nvirtual.factors.jig.in.room.screening_db = 42\n"
    done = project.run(PRODUCTION + room + 'limits = [{name = "mains_rejection", low = 110}]', JIG)
    assert done.status in (3, 4)


def test_hum_as_large_as_the_injected_leaves_only_a_bound(project, truth):
    done = project.run(
        ONE_LIMIT.replace("100", "110"), "--fault=room-hum=1.2", "--set=virtual.room.grid_hz=50"
    )
    (rejection,) = done.find("mains_rejection")
    assert (done.status, rejection["bound"]) == (4, "lower")
    assert rejection["value"] < truth.of("mains_rejection", {}) + rejection["uncertainty"]
    assert "ambient hum hides this line" in rejection["note"]


def test_a_good_unit_passes_in_a_room_that_follows_real_mains(project, shared, truth):
    recording = f"--set=virtual.room.grid_recording={shared}/recordings/mains_001_ref.wav"
    done = project.run(PRODUCTION, "--rig=noisy-room", recording)
    assert done.status == 0, done.err
    assert errors_of(done, truth)["mains_rejection", "cotton", "active", "drl", "raw"] <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["spikes=3", "drift=0.3", "ripple=1", "mains-dropout=0.3", "daq-crosstalk=0.003"]
)
def test_a_disturbance_is_measured_through_or_refused_and_fails_no_good_unit(project, truth, fault):
    done = project.run(PRODUCTION, f"--fault={fault}")
    assert done.status in (0, 3, 4), done.err
    # The same seed draws the same noise, and one result in twenty is outside its interval by that.
    quiet = errors_of(project.run(PRODUCTION, *[LONGER] * bool(done.json["attempts"])), truth)
    assert not [
        key for key, error in errors_of(done, truth).items() if error > max(1.5, quiet[key] + 0.5)
    ]


def test_lasting_drop_outs_of_the_mains_are_a_bench_error(project):
    done = project.run(PRODUCTION, "--fault=mains-dropout=3")
    assert (done.status, done.json["diagnosis"]) == (3, ["open-injection"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["dead-sensor", "stuck-output", "uncoupled", "swapped-leads=0.5", "output-dropout=4"]
)
def test_a_sensor_that_is_only_quiet_passes_no_single_limit(project, fault):
    plan = ONE_LIMIT.replace("test_one.py", "production") if "dropout" in fault else ONE_LIMIT
    assert project.run(plan, f"--fault={fault}").status in (1, 4)


def test_nor_a_limit_on_a_users_own_quantity(project):
    project.write(
        "test_one.py",
        """
import humbench as hb

def test_is_quiet(daq, check):
    check(hb.Measurement("spread", float(daq.capture(1).sensor.std()), "V"))
""",
    )
    plan = 'name = "own"\ntests = ["test_one.py"]\nlimits = [{name = "spread", high = 0.1}]'
    assert project.run(plan).status == 0
    done = project.run(plan, "--fault=dead-sensor")
    assert done.status == 4
    assert "does not pass the gain tone" in done.json["reason"]


@pytest.mark.slow
def test_nor_a_sensor_that_is_dead_for_a_while_after_its_gain_was_measured(project):
    alive, notes = project.run(ONE_LIMIT), set()
    for step in range(8):
        start_s = alive.json["setup_seconds"] + 1 + step / 4
        window = (
            f"--set=virtual.sensor_faults_from_s={start_s}",
            f"--set=virtual.sensor_faults_until_s={start_s + 0.3}",
        )
        done = project.run(ONE_LIMIT, "--fault=dead-sensor", *window)
        if done.status == 0:
            assert done.value("mains_rejection") == pytest.approx(
                alive.value("mains_rejection"), abs=0.1
            )
        notes.add(done.find("mains_rejection")[0]["note"])
    assert "the sensor's output stood still during the capture" in notes
    assert [note for note in notes if "lost the gain tone" in note]


@pytest.mark.slow
@pytest.mark.parametrize("copied", ["reference", "monitor"])
@pytest.mark.parametrize("plan", [ONE_LIMIT, PRODUCTION])
@pytest.mark.parametrize("from_s", [0, 6.5])
def test_a_copy_of_another_input_is_a_bench_error(project, copied, plan, from_s):
    done = project.run(plan, f"--fault={copied}-as-sensor", f"--set=virtual.faults_from_s={from_s}")
    assert (done.status, done.json["diagnosis"]) == (3, [f"{copied}-as-sensor"]), done.err


def test_a_sensor_with_the_references_gain_is_no_copy(project):
    assert project.run(ONE_LIMIT, "--set=virtual.amplifier.gain=1100").status == 0


def test_a_result_far_better_than_the_reference_units_is_inconclusive(project):
    outside = "--set=virtual.leads={mains_to_shield_pf=[0,0],mains_to_core_pf=[0,0]}"
    done = project.run(PRODUCTION, outside, "--set=virtual.electrodes.contact=[1,1]")
    assert done.status in (1, 4)
    (rejection,) = done.find("mains_rejection")
    assert rejection["verdict"] == "inconclusive"
    assert "check the set-up, or derive the limits again" in rejection["note"]


@pytest.mark.slow
def test_verify_makes_the_validity_checks_again(project, humbench, monkeypatch):
    from humbench_core.evidence.verify import verify
    from humbench_core.measurements import validity

    path = project.run(PRODUCTION).path
    assert humbench("verify", path).status == 0
    monkeypatch.setattr(validity, "_LEVEL_TOLERANCE", 0)
    assert "the mains monitor reads" in verify(path).problems[0].words


@pytest.mark.parametrize("number", range(12))
def test_no_draw_around_a_bad_unit_passes(python_in, number):
    from benchmarks._line import workers

    assert workers().submit(verdict_of, number).result() != "pass", drawn(number)


def test_a_sensor_that_earths_the_phantom_is_not_passed_for_its_low_hum(project):
    done = project.run(
        ONE_LIMIT,
        "--set=virtual.room.common_to_earth_pf=5000",
        "--set=virtual.grounding.electrode_pf=20000",
    )
    assert done.status == 4
    assert "isolated from earth" in done.json["reason"]


def test_a_retake_does_not_hide_a_drl_that_lets_go_for_one_capture(project):
    alive, read = project.run(ONE_LIMIT), []
    for step in range(4):
        start_s = alive.json["setup_seconds"] + 1 + step / 4
        window = (
            f"--set=virtual.sensor_faults_from_s={start_s}",
            f"--set=virtual.sensor_faults_until_s={start_s + 0.3}",
        )
        done = project.run(ONE_LIMIT, "--fault=open-drl", *window)
        assert done.json["attempts"] == []
        read.append((done.value("mains_rejection"), done.status))
    assert min(read) == (pytest.approx(73, abs=1), 1)


@pytest.mark.parametrize("plan", [PRODUCTION, ONE_LIMIT])
def test_a_lower_drive_does_not_hide_a_fault_that_clips_one_capture(project, plan):
    until_s = project.run(plan).json["setup_seconds"] + 2
    done = project.run(
        plan, "--fault=open-shield", f"--set=virtual.sensor_faults_until_s={until_s}"
    )
    assert done.status == 4
    assert "does not explain" in done.json["reason"]


@pytest.mark.parametrize(("faults", "status"), [([], 4), (["--fault=swapped-leads"], 1)])
def test_a_sensor_that_is_later_than_described_cannot_pass_and_can_fail(project, faults, status):
    plan = 'name = "own"\ntests = ["production"]\nlimits = [{name = "polarity", low = 1}]'
    done = project.run(plan, "--set=virtual.amplifier.delay_s=0.048", *faults)
    assert done.status == status
    assert "sensor is 48 ms late" in str(done.json["deviations"])


def test_a_plan_that_knows_no_channels_is_owed_on_every_one(project):
    done = project.run(ONE_LIMIT, "--rig=eight-channel", "--fault=open-shield@ch3")
    assert (done.status, done.json["reason"].endswith("on ch3")) == (1, True)


def test_the_rooms_hum_does_not_fail_a_good_unit_that_has_no_shield(project):
    cell = ("--textile=nylon", "--shield=none", "--grounding=floating,passive-1")
    done = project.run("matrix", "--rig=noisy-room", *cell)
    assert done.status == 4
    assert "fail" not in {m["verdict"] for m in done.json["measurements"]}


def test_a_glance_at_an_overload_saves_a_capture_and_changes_no_result(project):
    cells = "--shield=none", "--grounding=floating", "--set=limit_files=[]"
    second = project.run("matrix", "--textile=cotton,linen", *cells)
    alone = project.run("matrix", "--textile=linen", *cells)
    with_cotton, without = (len(list(run.path.glob("captures/*"))) for run in (second, alone))
    assert with_cotton == without + 1  # Cotton takes two captures, and linen after it only one.
    for ours, theirs in zip(
        second.find("mains_rejection", textile="linen"), alone.find("mains_rejection"), strict=True
    ):
        assert ours["overloaded"]
        assert ours["value"] == pytest.approx(theirs["value"], abs=theirs["uncertainty"])


def test_a_glance_that_shows_no_overload_is_followed_by_a_whole_capture(run_cell):
    done = run_cell("--set=limit_files=[]", cell=("cotton", "none", "floating,passive-1"))
    assert [m["overloaded"] for m in done.find("mains_rejection")] == [True, False]


def test_the_rooms_hum_counts_though_it_stops_before_the_capture_ends(project):
    until_s = project.run(PRODUCTION).json["setup_seconds"] + 3.3
    room = "--fault=room-hum=0.2", "--set=virtual.room.grid_hz=50", "--set=capture.longest_loops=2"
    lasting = project.run(PRODUCTION, *room)
    stopping = project.run(PRODUCTION, *room, f"--set=virtual.faults_until_s={until_s}")
    sizes = [run.find("mains_rejection")[0]["budget"]["ambient hum"] for run in (lasting, stopping)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.2)
    assert sizes[1] > 0.5


@pytest.mark.parametrize(
    ("change", "rail"),
    [("--set=virtual.amplifier.rail_v=2", "2.0"), ("--fault=dead-sensor=0.7", "1.3")],
)
def test_a_lowered_drive_does_not_pass_a_unit_with_a_weak_supply(project, change, rail):
    cell = "--textile=cotton", "--shield=none", "--grounding=floating"
    done = project.run("matrix", *cell, change)
    assert done.status == 4
    assert f"the sensor clips at -{rail}" in done.json["reason"]


def test_a_pass_on_one_measurement_names_it(project):
    assert project.run(ONE_LIMIT).json["reason"].startswith("only mains_rejection was judged")
