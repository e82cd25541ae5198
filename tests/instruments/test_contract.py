"""The contract of each role, over every driver of it, and over drivers that break it."""

import os
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from humbench_instruments.contracts.probe import Probe
from humbench_instruments.contracts.suite import outcomes
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.drivers.cyton import Cyton
from humbench_instruments.drivers.keysight_33500 import Keysight33500
from humbench_instruments.drivers.ni_daq import NiDaq
from humbench_instruments.drivers.ni_outputs import NiOutputs
from humbench_instruments.drivers.numato import Numato
from humbench_instruments.instrument_set import InstrumentSet
from humbench_instruments.registry import BUILT_IN
from tests.loopback_only import needs

EXAMPLE = Path(__file__).parents[2] / "examples/own-driver"
BENCHES = {
    ("generator", "keysight-33500"): [],
    ("generator", "rigol-dg1000z"): ["generator=DG1062Z"],
    ("generator", "siglent-sdg"): ["generator=SDG2042X"],
    ("generator", "ni-daqmx"): ["generator=daq", "daq=myDAQ"],
    ("generator", "sound-card"): [],
    ("daq", "sound-card"): [],
    ("switch", "numato"): [],
    ("switch", "modbus-rtu"): ["relay_driver=modbus-rtu"],
    ("switch", "lcus"): ["relay_driver=lcus"],
    ("daq", "ni-daqmx"): [],
    ("sensor", "openbci-cyton"): ["sensor_output=cyton", "amplifier.gain=1"],
    ("sensor", "serial-text"): ["sensor_output=serial-text", "converter.latency_s=0.3"],
    ("sensor", "lsl"): ["sensor_output=lsl", "converter.latency_s=0.3"],
    ("sensor", "brainflow"): ["sensor_output=brainflow", "converter.latency_s=0.3"],
    ("sensor", "file"): ["sensor_output=file"],
    ("lcr", "keysight-e4980"): ["meter.across=fold-p"],
}


@pytest.fixture
def contract(lab):
    def run(role, *settings, **flags):
        station, _ = lab(*settings, **flags)
        instrument_set = InstrumentSet(station, DriverContext(), with_lcr=role == "lcr")
        try:
            instrument_set.connect()
            return station, list(outcomes(Probe(instrument_set, station), [role]))
        finally:
            instrument_set.close()

    return run


@pytest.mark.parametrize(
    ("role", "driver"), [pytest.param(r, d, marks=needs(d)) for r in BUILT_IN for d in BUILT_IN[r]]
)
def test_every_driver_keeps_its_roles_contract(contract, role, driver, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    station, found = contract(
        role, *BENCHES[role, driver], rig="starter" if driver == "sound-card" else None
    )
    assert station.instruments[role].driver == driver
    unchecked = {"keysight-e4980": ["reading"], "file": ["stream", "restart"]}.get(driver, [])
    unchecked += ["two channels"] * ((role, driver) == ("generator", "sound-card"))
    assert [each for each in found if each.held is False] == []
    assert [each.clause for each in found if each.held is None] == unchecked


def test_the_mydaq_keeps_the_daqs_contract(contract):
    assert all(each.held for each in contract("daq", "daq=myDAQ")[1])


def corrupt(monkeypatch, driver, name, change):
    original = getattr(driver, name)
    monkeypatch.setattr(driver, name, lambda self, *given: change(original, self, *given))


def backwards(load, self, channel, waveforms):
    load(self, channel, [replace(each, volts=each.volts[::-1]) for each in waveforms])


def stated_rate(configure, self, inputs, rate_hz):
    configure(self, inputs, rate_hz)
    self._rate_hz = rate_hz


def holding(_, self):
    self._playing.clear()
    with self._device.port() as port:
        port.use_outputs(("ao0", "ao1"), 10.0)


def stale(start, self):
    if self._port._listener is None:
        start(self)


BREAKS = {
    "level": (Keysight33500, "play", lambda play, s, c, w, scale: play(s, c, w, 2 * scale)),
    "shape": (Keysight33500, "load", backwards),
    "refusal": (Keysight33500, "play", lambda play, s, c, w, x: play(s, c, w, min(x, 7))),
    "two channels": (Keysight33500, "stop", lambda _, self, channel: self.make_safe()),
    "safe state": (NiOutputs, "make_safe", holding),
    "true rate": (NiDaq, "configure", stated_rate),
    "order": (NiDaq, "configure", lambda f, s, i, hz: f(s, sorted(i, key=str), hz)),
    "contacts": (Numato, "make_safe", lambda *_: None),
    "restart": (Cyton, "start", stale),
}


@pytest.mark.slow
@pytest.mark.parametrize("clause", BREAKS)
def test_a_driver_that_breaks_a_clause_is_caught_by_it(contract, monkeypatch, clause):
    driver = BREAKS[clause][0]
    role, name = next(
        (role, name)
        for role, names in BUILT_IN.items()
        for name, target in names.items()
        if target.endswith(f":{driver.__name__}")
    )
    corrupt(monkeypatch, *BREAKS[clause])
    found = contract(role, *BENCHES[role, name])[1]
    assert next(each.held for each in found if each.clause == clause) is False


def test_the_command_exits_3_on_a_broken_clause(lab, command):
    done = command("contract", "generator", "--json", "--station", lab("faults=open-phantom")[1])
    assert (done.status, done.json["passed"], done.json["simulated"]) == (3, False, True)
    assert "NOT KEPT" in done.err
    assert "did you mean 'generator'" in command("contract", "genrator").err


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The example package, as pip would leave it."""
    site = tmp_path / "site"
    (info := site / "one_by_one-1.0.dist-info").mkdir(parents=True)
    shutil.copy(EXAMPLE / "one_by_one.py", site)
    (info / "METADATA").write_text("Name: one-by-one\nVersion: 1.0\n")
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {target}\nbroken = nowhere:Nothing\n"
            for group, entries in groups.items()
            for name, target in entries.items()
        )
    )
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.syspath_prepend(site)


@pytest.mark.slow
@pytest.mark.usefixtures("installed")
def test_another_packages_driver_is_found_by_its_entry_point(humbench, command):
    chosen = "--set=station.switch.driver=one-by-one", "--set=station.switch.options.baud=9600"
    assert humbench("contract", "switch", *chosen).status == 0
    done = humbench("run", "production", "--json", "--seed=1", *chosen)
    assert (done.status, done.json["instruments"][1]["model"]) == (0, "relays")
    for setting, message in {
        "switch.driver=one-by-on": "did you mean 'one-by-one'",
        "switch.driver=broken": "cannot be loaded from nowhere:Nothing",
        "daq.options.speed=1": "takes none",
    }.items():
        refused = command("check", f"--set=station.{setting}")
        assert (refused.status, message in refused.err) == (2, True)
