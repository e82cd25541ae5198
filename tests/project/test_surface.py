"""The public interface, against the list in kept/surface.txt. docs/interface.md describes it.

A line may be added to that list, and never removed or changed once it is released.
"""

import inspect
import json
import subprocess
import sys
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

import humbench
import humbench.drivers
from benchmarks._made_up import ending, reading, write_run
from humbench.cli import app
from humbench.panel.server import make_app
from humbench_core.config.plan import PLANS, Plan
from humbench_core.config.station import Station
from humbench_core.dsp.filters import FILTERS
from humbench_core.evidence.stored_run import StoredRun
from humbench_core.measurements.measurement import UNITS
from humbench_core.measurements.separation import Separation
from humbench_core.records import Record
from humbench_core.run_folder.journal import EVENTS
from humbench_core.store import tables
from humbench_core.verdicts.rules import EXIT_CODES
from humbench_fixtures import plugin as pytest_plugin
from humbench_fixtures.flags import HELP
from humbench_fixtures.hardware.daq import Daq
from humbench_fixtures.hardware.lcr import Lcr
from humbench_fixtures.hardware.rig import RigSwitch
from humbench_fixtures.hardware.shared_captures import SharedCaptures
from humbench_fixtures.hardware.stimulus import Mains, Phantom
from humbench_fixtures.hooks.hookspec import pytest_humbench_record
from humbench_fixtures.interactive import Bench
from humbench_fixtures.run_log.recorder import Recorder
from humbench_fixtures.setup.labels import Unit
from humbench_fixtures.setup.suites import built_in_suites
from humbench_instruments.registry import BUILT_IN
from humbench_reports.pdf.details import Details
from humbench_sim import rig as virtual
from humbench_sim.faults import FAULTS
from humbench_sim.modelling.fit_table import _Table

KEPT = Path(__file__).parents[1] / "kept/surface.txt"
FIXTURES = {
    "daq": (
        Daq,
        "capture composite settle at_once gain capture_channels composite_channels gains"
        " rejection_beside_notch require_shaking",
    ),
    "daq.composite()": (Separation, "measurements"),
    "rig": (RigSwitch, "conditions factors select switched"),
    "mains": (Mains, "injected off within_reach"),
    "phantom": (Phantom, "playing off within_reach"),
    "captures": (SharedCaptures, "hum signal baseline"),
    "lcr": (Lcr, "read"),
    "": (Recorder, "check check_text decide deviate"),
}
# Only these of their members are public. Of any other class, all are.
MEMBERS = {
    "Capture": "name conditions rate_hz sensor reference monitor mains_hz gain seconds clipped"
    " harmonics filtered",
    "Budget": "__init__ standard",
    "Replay": "__init__ driver",
}
# Tables whose keys are data, or are listed elsewhere.
FREE = {"settings", "conditions", "budget", "software", "hashes", "method", "serials", "filters"}
FREE |= {"labels", "texts"}


def calls(name, function):
    yield name
    if callable(function):
        parameters = [
            p for p in inspect.signature(function).parameters.values() if p.name != "self"
        ]
        ways = [
            f"{'*' * (p.kind is p.VAR_POSITIONAL)}{'**' * (p.kind is p.VAR_KEYWORD)}{p.name}"
            + (f" at {at}" if p.kind <= p.POSITIONAL_OR_KEYWORD else "")
            for at, p in enumerate(parameters)
        ]
        yield from (f"{name}({way})" for way in ways)
        needed = [p.name for p in parameters if p.default is p.empty and p.kind in (0, 1, 3)]
        yield f"{name} needs {', '.join(needed) or 'nothing'}"


def members(name, kind, only=None):
    if issubclass(kind, BaseModel):
        yield from (f"{name}.{field}" for field in kind.model_fields)
        return
    stated = {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    ours = [base for base in kind.__mro__ if base.__module__ not in ("builtins", "typing")]
    found = {member for base in ours for member in vars(base) if not member.startswith("_")}
    made = {"__init__"} if inspect.isfunction(kind.__init__) and not is_protocol(kind) else set()
    for member in only.split() if only else (found | stated | made) - {"recipe", "terms"}:
        what = None if member in stated else inspect.getattr_static(kind, member)
        yield from calls(f"{name}.{member}".lstrip("."), what if inspect.isfunction(what) else None)


def is_protocol(kind):
    return getattr(kind, "_is_protocol", False)


def keys(name, kind):
    """Those of a pydantic model, and of the models in it."""
    if isinstance(kind, type) and typing.get_origin(kind) is None and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield f"{name}.{field.alias or key}"
            yield from keys(f"{name}.{field.alias or key}", field.annotation)
    for inner in typing.get_args(kind):
        yield from keys(name, inner)


def json_keys(name, document):
    if isinstance(document, list):
        for item in document:
            yield from json_keys(name, item)
    elif isinstance(document, dict):
        for key, value in document.items():
            yield f"{name}.{key}"
            if key not in FREE:
                yield from json_keys(f"{name}.{key}", value)


def python():
    for module in (humbench, humbench.drivers):
        for name in module.__all__:
            what, full = getattr(module, name), f"{module.__name__}.{name}"
            yield from calls(full, None if isinstance(what, type) else what)
            if isinstance(what, type):
                yield from members(full, what, MEMBERS.get(name))
    yield from members("humbench.load_run()", StoredRun, "to_frame")
    yield from members("humbench.open_bench()", Bench, "rig mains phantom daq plan simulated")


def plugin():
    for name, what in vars(pytest_plugin).items():
        if type(what).__name__ == "FixtureFunctionDefinition" and name != "humbench_cell":
            yield f"fixture {name}"
    for name, (kind, public) in FIXTURES.items():
        yield from members(name, kind, public)
    yield from (f"--humbench-{name}" for name in HELP)
    yield from members("unit_under_test", Unit, "serial revision lot labels slot")
    yield from calls("hook pytest_humbench_record", pytest_humbench_record)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"{name} {p.name} at {at}" for at, p in enumerate(arguments))
        options = [p for p in command.params if p not in arguments]
        yield from (f"{name} {flag}" for p in options for flag in (*p.opts, *p.secondary_opts))
        yield f"{name} needs {', '.join(p.name for p in command.params if p.required) or 'nothing'}"


def names():
    yield from (f"plan {name}" for name in PLANS)
    yield from (f"suite {file.stem.removeprefix('test_')}" for file in built_in_suites().values())
    yield from (f"rig {name}" for name in virtual.RIGS)
    yield from (f"fault {name}" for name in FAULTS)
    yield from (f"filter {name}" for name in FILTERS)
    yield from (f"quantity {name} in {unit}" for name, unit in UNITS.items())
    yield from (f"{role} {name}" for role, drivers in BUILT_IN.items() for name in drivers)
    yield from (f"exit {status} {verdict}" for verdict, status in EXIT_CODES.items())


def files():
    read = {
        "plan": Plan,
        "station": Station,
        "rig": virtual.RigModel,
        "fit": _Table,
        "details": Details,
    }
    for name, kind in read.items():
        yield from keys(name, kind)
    yield from keys("run", Record)
    for event, kind in EVENTS.items():
        yield from (f"journal.{event}.{key}" for key in kind.model_fields)
    for table in tables.metadata.tables.values():
        yield from (f"store.{table.name}.{column.name}" for column in table.columns)


def panel():
    class Line:
        answer = abort = new_shift = None

    return (f"{min(route.methods)} {route.path}" for route in make_app(Line(), None).routes)


def check(group, found):
    lines = KEPT.read_text(encoding="utf-8").splitlines()
    kept = {line for line in lines if line.startswith(f"{group}: ")}
    found = {f"{group}: {line}" for line in found}
    needs = dict(line.split(" needs ") for line in found if " needs " in line)

    def needs_less_now(line):
        name, _, before = line.partition(" needs ")
        return name in needs and set(needs[name].split(", ")) <= {"nothing", *before.split(", ")}

    gone = [line for line in sorted(kept - found) if not needs_less_now(line)]
    assert not gone, "these are released, and users depend on them"
    assert not found - kept, f"add to {KEPT.name}:\n" + "\n".join(sorted(found - kept))


@pytest.mark.parametrize("group", [python, plugin, commands, names, files, panel])
def test_nothing_public_is_removed_or_unlisted(group):
    check(group.__name__, group())


@pytest.mark.slow
def test_json_keeps_its_keys(humbench, command, tmp_path):
    def documents():
        run = humbench("run", "production", "--json", "--seed=1", "--serial=A", "--out=real")
        yield "run", dict.fromkeys(run.json)  # What lies below is listed with run.json.
        yield "folder", dict.fromkeys(path.name for path in run.path.iterdir())
        for name in ("check", "calibrate"):
            yield name, humbench(name, "--json", "--seed=1").json
        yield "characterize", humbench("characterize", "--out=own.toml", "--json", "--seed=1").json
        yield "contract", humbench("contract", "switch", "--json", "--seed=1").json
        yield "reproduce", humbench("reproduce", "bandages", "--json", "--out=papers").json
        serve = [sys.executable, "-m", "humbench", "virtual", "--json"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE) as lab:
            ready = lab.stdout.readline()
            lab.terminate()
        yield "virtual", json.loads(ready)

        rows = ["part,operator,trial,value"]
        for n in range(24):
            part, operator, value = n // 4, n % 2, 50 + n // 4 / 10 + n % 7 / 100
            rows.append(f"{part},{operator},{n // 2 % 2},{value}")
            end = ending([reading(value)])
            write_run(tmp_path / "runs", n, end, serial=f"U{n}")
        (tmp_path / "gauge.csv").write_text("\n".join(rows))
        (tmp_path / "fit.csv").write_text("name,value\nmains_rejection,60\n")
        for name, *arguments in (
            ("verify", run.path),
            ("sync",),
            ("history", "U1"),
            ("stats",),
            ("gauge", "gauge.csv"),
            ("compare", "real", "real"),
            ("analyze", run.path / "captures/00004.npz", "--rate=2000", "--reference=reference"),
            ("predict", "production", "--rejection=60"),
            ("fit", "fit.csv", "--vary=room.mains_to_body_pf=1:3"),
        ):
            done = command(name, *arguments, "--json")
            assert "error" not in done.json, done.err
            yield name, done.json

    check("json", [key for name, document in documents() for key in json_keys(name, document)])
