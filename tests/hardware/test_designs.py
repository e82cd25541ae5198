"""The two drawn circuits, in ngspice and by calculation. Each check is also shown a bad design."""

import csv
import io
import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from hardware.design import reference, safety, starter
from hardware.design.analysis import outside_their_rails
from hardware.design.board import GND
from hardware.design.catalogue import TL071, resistor
from hardware.design.files import CELLS, REFERENCE, ROOT, STARTER, files
from hardware.design.kicad import kicad_netlist
from hardware.design.parts_list import bom_csv, total_usd
from hardware.design.spice import Build
from humbench_core.dsp.ac_coupling import fit_response
from humbench_core.dsp.pilot import PILOT_HZ

BOARDS = pytest.mark.parametrize("board", [STARTER, REFERENCE], ids=lambda board: board.name)
EVERY_CELL = list(itertools.chain(*CELLS.values()))


@pytest.fixture(autouse=True)
def _ngspice(program):
    program("ngspice")


def parts_on(board, *nets):
    return [part.ref for part in board.parts if set(part.nets.values()) == set(nets)]


@BOARDS
def test_every_node_rests_inside_its_rails_in_every_position(board):
    switches = [part for part in board.parts if len(part.kind.contacts) > 1]
    positions = [{part.ref: way} for part in switches for way in part.kind.contacts]
    builds = [Build(board, each) for each in positions]
    builds += [cell.build(seed) for cell in CELLS[board.name] for seed in (None, 1, 2)]
    assert [found for build in builds for found in outside_their_rails(build)] == []


def test_an_input_with_no_return_for_its_bias_current_is_found():
    returns = [ref for ref in parts_on(STARTER, "COM", GND) if ref.startswith("R")]
    assert list(outside_their_rails(Build(STARTER, without=returns)))


def test_the_daqs_input_has_a_bias_return_that_leaves_the_phantom_floating():
    (part,) = (p for p in REFERENCE.parts if p.ref in parts_on(REFERENCE, "AI0-", GND))
    assert part.kind.size == pytest.approx(100 * REFERENCE.rig["paths"]["phantom_ohms"], rel=0.1)
    joined = {net for _, *nets in REFERENCE.joined({}) if "AI0-" in nets for net in nets}
    assert joined == {"AI0-", GND}


@pytest.mark.slow
@BOARDS
def test_the_netlist_passes_the_rules_check_and_has_every_part(board):
    text, findings = kicad_netlist(board)
    assert findings == []
    assert set(re.findall(r'\(ref "(\w+)"\)', text)) == {part.ref for part in board.parts}


@pytest.mark.slow
def test_the_rules_check_finds_two_outputs_joined_and_a_loose_end():
    joined, loose = starter.design(), starter.design()
    joined.row("More", "BODY").amplifier(TL071, "DRIVE", "V")
    loose.row("More", "BODY").series(resistor(1e3))
    assert "conflict" in " ".join(kicad_netlist(joined)[1])
    assert "one pin" in " ".join(kicad_netlist(loose)[1])


@pytest.mark.parametrize(
    "board", [STARTER, pytest.param(REFERENCE, marks=pytest.mark.slow)], ids=lambda x: x.name
)
def test_no_single_failure_is_dangerous(board):
    volts, amperes = safety.worst_exposures(board)
    assert (volts.size <= 30, amperes.size <= 5e-3) == (True, True), (volts, amperes)


def test_one_protecting_resistor_in_place_of_two_is_found(monkeypatch):
    monkeypatch.setattr(starter, "PROTECTION", (resistor(4.87e3),))
    _, amperes = safety.worst_exposures(starter.design())
    assert amperes.size > 9.6 / (safety.BODY_OHMS + 1)
    assert "shorted" in amperes.failure


@pytest.mark.slow
@pytest.mark.parametrize("cell", EVERY_CELL, ids=lambda cell: cell.name)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_virtual_bench_measures_what_ngspice_gives_for_the_drawn_circuit(humbench, cell, seed):
    flags = [f"--{name}={getattr(cell, name)}" for name in ("textile", "shield", "grounding")]
    arguments = ["production", "--rig=reference", *flags] if cell.textile else ["starter"]
    done = humbench("run", *arguments, "--json", f"--seed={seed}", "--set=limit_files=[]")
    (found,) = done.find("mains_rejection", filter="raw")
    assert abs(found["value"] - cell.rejection_db()) <= found["uncertainty"] < 1


def test_two_starter_benches_agree_within_a_decibel():
    median_db, most_db = CELLS["starter"][0].disagreement_db(benches=30)
    assert 0 < median_db < most_db < 1


def test_the_starters_loops_have_the_response_that_calibration_fits():
    hz = np.array([2.0, 5, 11, 43, 113, 283, 709, 1123, 1777])
    for source, way, net in (("mains", "MAINS", "IN_R"), ("phantom", "PHANTOM", "IN_L")):
        drawn = Build(STARTER, {"SW1": way}, seed=3).response(source, hz, [net])[net]
        card = 1j * hz / (1j * hz + 3.7)
        _, gain, misfit_db = fit_response(hz, np.abs(drawn * card))
        assert np.abs(misfit_db).max() < 0.1
        assert gain == pytest.approx(0.6, rel=0.03)


def test_the_pilot_reaches_both_inputs_as_the_rig_file_says():
    heard = CELLS["starter"][0].build().response("phantom", [PILOT_HZ], ["IN_L", "IN_R"])
    stated = STARTER.rig["sound_card"]["pilot_gain"]
    assert [abs(each[0]) for each in heard.values()] == pytest.approx([stated] * 2, rel=0.03)


def test_an_open_drive_lead_leaves_nothing_on_the_starters_monitor():
    whole = CELLS["starter"][0].build()
    (lead,) = (p.ref for p in STARTER.parts if p.placing == "series" and p.nets["b"] == "BODY")
    seen = [
        abs(build.response("mains", [50], ["IN_R"])["IN_R"][0])
        for build in (whole, replace(whole, without=[lead]))
    ]
    assert seen[1] < 0.01 * seen[0]


@pytest.mark.parametrize(("board", "peak_v"), [(STARTER, 1.41), (REFERENCE, 28.3)], ids=["1", "20"])
def test_the_drive_is_a_clean_sine_at_its_level_and_clips_under_its_rails(board, peak_v):
    gain = board.rig["paths"]["mains_gain"]
    rail_v = max(part.kind.size for part in board.parts if part.kind.model == "battery")

    def drive(times):
        source = {"mains": f"SIN(0 {times * peak_v / gain} 50)"}
        times_s, volts = CELLS[board.name][0].build().transient(source, 0.1, ["DRIVE"])
        return np.interp(0.06 + np.arange(400) / 1e4, times_s, volts)

    spectrum = np.abs(np.fft.rfft(drive(1))) / 200
    assert spectrum[2] == pytest.approx(peak_v, rel=0.02)
    assert spectrum[3:].max() < 0.002 * peak_v
    assert peak_v < np.abs(drive(10)).max() < rail_v


def test_the_iec_networks_have_the_standards_values():
    source = Build(REFERENCE, {f"K{reference.IEC_SOURCE}": "closed"})
    seen = source.response("mains", [50], ["DRIVE", "BODY"])
    assert abs(seen["BODY"][0] / seen["DRIVE"][0]) == pytest.approx(0.5, rel=0.02)
    for closed, volts in (
        ([reference.OFFSET], 0.3),
        ([reference.OFFSET, reference.OFFSET_REVERSED], -0.3),
    ):
        steady = Build(REFERENCE, {f"K{n}": "closed" for n in closed}).operating_point()
        assert steady["PLATE_P"] - steady["PLATE_N"] == pytest.approx(volts, rel=0.05)


def test_the_parts_list_has_each_part_once_and_the_starter_is_cheap():
    rows = list(csv.DictReader(io.StringIO(bom_csv(STARTER))))
    listed = [ref for row in rows for ref in row["references"].split()]
    assert sorted(listed) == sorted(p.ref for p in STARTER.parts if not p.ref.startswith("P"))
    assert 120 < total_usd(STARTER) < 170


@pytest.mark.slow
@BOARDS
def test_the_files_are_those_that_the_source_makes(board):
    """The drawings and the page's last digits may differ with a library's or ngspice's version."""
    for path, text in files(board):
        if path.suffix not in (".svg", ".md"):
            assert path.read_text(encoding="utf-8") == text(), "run `python dev.py hardware`"
    page = (ROOT / "hardware" / board.name / "README.md").read_text(encoding="utf-8")
    exact = [f"US${total_usd(board):,.0f} ", f"Each of {safety.count_failures(board)} failures"]
    exact += [step for step, _ in board.bring_up]
    assert [words for words in exact if words not in page] == [], "run `python dev.py hardware`"
    drawn = (ROOT / "hardware" / board.name / "schematic.svg").read_text(encoding="utf-8")
    assert [p.ref for p in board.parts if not re.search(rf">{p.ref}\b", drawn)] == []
