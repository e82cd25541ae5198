"""The diagnosis of sensors of any design, and where it may name a component."""

import re

import pytest

from humbench_core.config.plan import Plan
from humbench_core.records import Judged
from humbench_core.verdicts.findings import general_findings
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve

# Limits around each rig's design values. That on rejection is some 7 dB under a good unit's.
PLAN = """
extends = "production"
rig = "{rig}"
limit_files = []
sensor = {{ polarity = 1, {sensor} }}
limits = [
    {{ name = "polarity", low = 1 }},
    {{ name = "gain", low = 58, high = 62 }},
    {{ name = "high_frequency_response", low = -4 }},
    {{ name = "noise_level", high = 2 }},
    {{ name = "mains_rejection", low = {rejection_db} }},
]
"""
SENSORS = {
    "single-supply": ("gain = 1100, band_hz = [0.5, 40], rails_v = [0, 3.3]", 125),
    "wireless-emg": ("gain = 909, band_hz = [20, 450], rails_v = [-5, 5], delay_s = 0.048", 140),
}
FINDINGS = {
    "dead-sensor": "no-output",
    "stuck-output": "no-output",
    "stuck-output=1": "on-a-rail",
    "swapped-leads": "inverted",
    "low-gain=0.5": "low-gain",
    "narrow-band": "band-changed",
    "noisy-amplifier=10": "noisy",
    "more-hum": "poor-rejection",
}


def plan_for(rig):
    sensor, rejection_db = SENSORS[rig]
    return PLAN.format(rig=rig, sensor=sensor, rejection_db=rejection_db)


def test_a_good_finished_sensor_has_no_finding(project):
    done = project.run(plan_for("single-supply"))
    assert (done.status, done.json["diagnosis"]) == (0, []), done.err


@pytest.mark.slow
@pytest.mark.parametrize("fault", FINDINGS)
@pytest.mark.parametrize("rig", SENSORS)
def test_a_finished_sensors_fault_is_told_by_its_symptom(project, rig, fault):
    done = project.run(plan_for(rig), f"--fault={fault}")
    assert (done.status, done.json["diagnosis"][:1]) == (1, [FINDINGS[fault]]), done.err


@pytest.mark.parametrize("fault", ["dead-sensor", "stuck-output=1", "narrow-band", "more-hum"])
def test_a_fault_that_no_component_rule_fits_is_told_so_too(project, fault):
    done = project.run("production", f"--fault={fault}")
    assert (done.status, done.json["diagnosis"]) == (1, [FINDINGS[fault]]), done.err


@pytest.mark.parametrize("fault", ["dead-sensor", "swapped-leads", "noisy-amplifier=10"])
def test_a_fault_on_one_channel_is_found_on_that_channel(project, fault):
    done = project.run("production", "--rig=eight-channel", f"--fault={fault}@ch3")
    assert (done.status, done.json["diagnosis"][:1]) == (1, [FINDINGS[fault]]), done.err
    assert re.findall(r"ch\d", done.json["causes"][0]["evidence"]) == ["ch3"]


@pytest.mark.parametrize(("more", "cause"), [("", "inverted"), ("true", "swapped-leads")])
def test_a_described_sensor_gets_component_names_only_if_asked(project, more, cause):
    plan = 'extends = "production"\nsensor.rails_v = [-4.5, 4.5]\n'
    done = project.run(plan + f"component_rules = {more}\n" * bool(more), "--fault=swapped-leads")
    assert done.json["diagnosis"][0] == cause


@pytest.mark.parametrize(
    ("text", "applies"),
    [
        ('extends = "matrix"', True),
        ('extends = "matrix"\ncomponent_rules = false', False),
        ('extends = "production"\nrig = "single-supply"', False),
        ('name = "own"\ndiagnose = true', True),
        ('name = "own"\ndiagnose = true\nsensor.delay_s = 0.05', False),
        ('name = "own"\ndiagnose = true\nvirtual.fixed.shield = "active"', False),
    ],
)
def test_where_the_component_rules_apply(tmp_path, text, applies):
    (tmp_path / "own.toml").write_text(text)
    assert resolve(Request(str(tmp_path / "own.toml"))).plan.component_rules is applies


def test_each_finding_names_its_own_channels():
    def failed(name, channel, value, **limits):
        conditions = {"channel": channel}
        return Judged(
            name=name, conditions=conditions, value=value, unit="1", verdict="fail", **limits
        )

    failures = [
        failed("gain", "ch2", 30, low=39, high=41),
        failed("correlation", "ch2", 0.5, low=0.9),
        failed("gain", "ch3", 40.99, low=39, high=41),  # In the guard band of a binary rule.
        failed("correlation", "ch4", 0.5, low=0.9),
        failed("channel_skew", "ch5", 5, high=1),
        *(failed("crosstalk", f"ch{number}", -20, high=-40) for number in (6, 7, 8, 9)),
    ]
    causes = general_findings(failures, Plan(name="any"), load=lambda _: None)
    channels = [f"ch{number}" for number in range(1, 10)]
    assert {c.name: [name for name in channels if name in c.evidence] for c in causes} == {
        "low-gain": ["ch2"],
        "high-gain": ["ch3"],
        "distorted": ["ch4"],
        "wrong-delay": ["ch5"],
        "crosstalk": ["ch6", "ch7", "ch8", "ch9"],
    }
