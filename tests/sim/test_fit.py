"""Fits to a known truth or a closed form, and what a fit refuses."""

import itertools
import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from humbench_core.config.layers import Layer, override_layer
from humbench_core.errors import InputError
from humbench_sim.modelling.fit_table import read_fit_table
from humbench_sim.modelling.fitting import fit
from humbench_sim.modelling.objective import Objective
from humbench_sim.modelling.parameters import Range, parameter
from humbench_sim.modelling.rig_file import rig_file
from humbench_sim.modelling.start import named_plan, starting_point
from humbench_sim.modelling.targets import Evidence, Target
from humbench_sim.solution import Solution
from humbench_sim.wiring import SHIELDS

CELLS = [
    {"shield": shield, "grounding": grounding}
    for shield, grounding in itertools.product(SHIELDS, ("floating", "drl"))
]
ON_THE_METER = 'meter.across="plate-p"'
AT_1_KHZ = {"frequency_hz": 1000}


def start_with(*settings, rig="matrix"):
    flags = [override_layer(f"virtual.{setting}") for setting in settings]
    return starting_point(named_plan("matrix", Path(), ""), [*flags, Layer("--rig", {"rig": rig})])


def readings(*settings, cells=CELLS):
    truth = start_with(*settings)
    solution = Solution(truth.rig, truth.plan)
    return [Target("hum_level", cell, solution.value("hum_level", cell)) for cell in cells]


def fitted(targets, *vary, start=None):
    ranges = [Range.from_flag(text) for text in vary]
    return fit(start or start_with(), Evidence("a test", tuple(targets)), ranges, 1.0)


def values(found):
    return [one.fitted for one in found.parameters]


@pytest.mark.slow
def test_recovers_a_known_rig_and_leaves_alone_what_the_data_do_not_show():
    targets = readings("leads.cable_pf=82", "grounding.drl_gain=15")
    vary = ("leads.cable_pf=10:500", "grounding.drl_gain=1:300", "electrodes.noise_nv=1:100")
    found = fitted(targets, *vary)
    assert values(found) == [82, 15, 20]
    assert [one.determined for one in found.parameters] == [True, True, False]
    assert found.fits
    assert found == fitted(targets, *vary)


@pytest.mark.slow
def test_finds_a_true_value_that_lies_beyond_a_null():
    targets = readings("leads.mains_to_shield_pf=[0.02, 0.5]", "leads.cable_pf=80")
    pair = (f"leads.mains_to_shield_pf.{member}=0.001:5" for member in (1, 2))
    found = fitted(targets, *pair, "leads.cable_pf=3:500")
    assert values(found) == pytest.approx([0.02, 0.5, 80], rel=0.005)


@pytest.mark.slow
def test_a_capacitance_gives_the_parallel_plates_thickness():
    target = Target("skin_capacitance", AT_1_KHZ, 100)
    found = fitted([target], "textiles.cotton.thickness_mm=0.01:2", start=start_with(ON_THE_METER))
    assert values(found) == pytest.approx([8.854e-3 * 510 * 3.004 / 100], rel=1e-3)


def test_two_parameters_of_which_only_the_ratio_shows_are_not_determined():
    vary = ("textiles.cotton.thickness_mm=0.01:2", "textiles.cotton.permittivity=1:20")
    found = fitted(
        [Target("skin_capacitance", AT_1_KHZ, 99)], *vary, start=start_with(ON_THE_METER)
    )
    assert found.fits
    assert not any(one.determined for one in found.parameters)


@pytest.mark.slow
def test_a_true_value_outside_the_bounds_ends_on_a_bound_and_does_not_fit():
    found = fitted(readings("grounding.drl_gain=5"), "grounding.drl_gain=20.125:300")
    assert (values(found), found.parameters[0].on_bound, found.fits) == ([20.125], "lower", False)


@pytest.mark.parametrize(
    ("target", "value", "residual_db"),
    [
        (Target("impedance", {}, 10), 20, 20 * math.log10(2)),
        (Target("hum_level", {}, -100, "upper"), -120, 0),
        (Target("hum_level", {}, -100, "upper"), -97, 3),
        (Target("mains_rejection", {}, 100, "lower"), 120, 0),
        (Target("mains_rejection", {}, 100, "lower"), 97, -3),
        (Target("hum_level", {}, -100, noise_db=2), -105, -3),
        (Target("hum_level", {}, -100, "upper"), math.nan, math.inf),
    ],
)
def test_residuals(target, value, residual_db):
    assert target.residual_db(value) == pytest.approx(residual_db)


@pytest.mark.slow
def test_a_rig_that_meets_the_numbers_only_by_oscillating_does_not_fit():
    corner = "grounding.drl_corner_hz=10000"
    targets = readings(corner, "grounding.drl_gain=5000")
    found = fitted(targets, "grounding.drl_gain=3000:10000", start=start_with(corner))
    assert found.worst_db < 0.01
    assert not found.fits
    assert {one.cell["grounding"] for one in found.oscillations} == {"drl"}


def test_the_sparse_jacobian_equals_the_full_one():
    start = start_with()
    targets = readings(cells=[{}, {"textile": "cotton"}, {"textile": "linen"}])
    targets.append(Target("change_above_100_hz", {"textile": "linen", "against": "cotton"}, 0))
    one = parameter(start.rig, Range.from_flag("textiles.cotton.thickness_mm=0.1:1"))
    objective = Objective(start.rig, start.plan, [one], targets)
    above, below = (objective.residuals_db(objective.start + step) for step in (1e-3, -1e-3))
    assert objective.jacobian(objective.start)[:, 0] == pytest.approx(
        (above - below) / 2e-3, rel=1e-3
    )


@pytest.mark.slow
def test_the_file_is_the_fitted_rig_with_half_a_pair_under_a_factor(tmp_path):
    (tmp_path / "base.toml").write_text(
        'extends = "matrix"\n[factors.signal.emg]\n[factors.signal.ecg.leads]\ncable_pf = 50\n'
    )
    (tmp_path / "out").mkdir()
    start = start_with("room.mains_to_body_pf=3", rig=str(tmp_path / "base.toml"))
    truth = ("room.mains_to_body_pf=3", "leads.cable_pf=50", "leads.mains_to_shield_pf=[0.4,0.02]")
    targets = [
        Target(one.name, {**one.conditions, "signal": "ecg"}, one.value) for one in readings(*truth)
    ]
    found = fitted(targets, "factors.signal.ecg.leads.mains_to_shield_pf.1=0.01:5", start=start)
    text = rig_file(found, start, tmp_path / "out", ["a heading\nover two lines"])
    assert tomllib.loads(text) == {
        "extends": "../base.toml",
        "room": {"mains_to_body_pf": 3},
        "factors": {"signal": {"ecg": {"leads": {"mains_to_shield_pf": [0.4, 0.02]}}}},
    }
    (tmp_path / "out" / "twin.toml").write_text(text)
    twin = Solution(start_with(rig=str(tmp_path / "out" / "twin.toml")).rig, start.plan)
    assert np.allclose(
        [twin.value(one.name, one.conditions) for one in targets], [one.value for one in targets]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("leads.cabel_pf=1:2", "did you mean 'cable_pf'?"),
        ("leads.cable_pf=1", "write KEY=LOW:HIGH"),
        ("leads.cable_pf=5:5", "must be below the second"),
        ("leads.cable_pf=1:inf", "two finite bounds"),
        ("leads.cable_pf=0:5", "the nearest valid value is 0.001"),
        ("leads.guard_gain=0.5:2", "the nearest valid value is 1"),
        ("leads.cable_pf.1=1:2", "write leads.cable_pf"),
        ("electrodes.contact=0.1:1", "add .1 or .2"),
        ("electrodes.contact.0=0.1:1", "a pair has .1 and .2"),
        ("leads=1:2", "is a table"),
        ("amplifier.reads=1:2", "not a physical quantity"),
        ("factors.signal.ecg.leads.cable_pf=1:2", "has no 'signal'"),
    ],
)
def test_a_bad_range_is_refused(text, message):
    with pytest.raises(InputError, match=f"^--vary.*{re.escape(message)}"):
        parameter(start_with().rig, Range.from_flag(text))


def test_keys_may_be_quoted_or_not(tmp_path):
    (tmp_path / "t.toml").write_text(
        'measurements = []\n[vary]\n"leads.cable_pf" = [1, 2]\nelectrodes.contact.2 = [0.1, 1]\n'
    )
    keys = [one.key for one in read_fit_table(tmp_path / "t.toml").ranges]
    assert keys == ["leads.cable_pf", "electrodes.contact.2"]


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("sheild", "hum_level,-50,none", "did you mean 'shield'?"),
        ("shield", "hum_level,-50,activ", "did you mean 'active'?"),
        ("textile", "hum_level,-50,wool", '--set "virtual.textiles.wool='),
        ("shield", "hum_levl,-50,none", "did you mean 'hum_level'?"),
        ("shield", "suppression,20,ground", "needs the condition 'baseline'"),
        ("harmonic", "hum_level,-50,3", "a condition of harmonic_level"),
        ("harmonic", "harmonic_level,-50,2.5", "not a whole number"),
        ("frequency_hz", "hum_level,-50,60", "mains.frequency_hz"),
        ("frequency_hz", "impedance,0,60", "must be above 0"),
        ("frequency_hz", "impedance,5,0", "too small"),
        ("unit", "hum_level,3,mV", "give hum_level in dBV"),
        ("filter", "hum_level,-50,notch", "only with filter raw"),
        ("shield", "common_mode_transfer,-50,none", "factors.readout"),
    ],
)
def test_a_row_that_the_rig_would_misread_is_refused(tmp_path, columns, row, message):
    (tmp_path / "m.csv").write_text(f"name,value,{columns}\n\n{row}\n")
    with pytest.raises(InputError, match=f"m.csv: line 3: .*{re.escape(message)}"):
        read_fit_table(tmp_path / "m.csv").evidence(start_with())
