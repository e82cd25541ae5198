"""What the product's own tests share. The suites in hil/ use none of it."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def path(self):
        return Path(self.json["path"])

    def find(self, name, **conditions):
        return [
            m
            for m in self.json["measurements"]
            if m["name"] == name and conditions.items() <= m["conditions"].items()
        ]

    def value(self, name, **conditions):
        (found,) = self.find(name, **conditions)
        return found["value"]


@pytest.fixture(scope="session")
def python_in():
    """Python in a process of its own. The command itself starts warm, where that is the same."""

    def environment():
        return {**os.environ, "PYTHONUTF8": "1"}

    def call(folder, *arguments, stdin=subprocess.DEVNULL):
        arguments, env = [*map(str, arguments)], environment()
        alike = stdin == subprocess.DEVNULL and env.get("PYTHONPATH") == first.get("PYTHONPATH")
        if address and alike and arguments[:3] == ["-P", "-m", "humbench"]:
            return Done(*warm.run(address, arguments, folder, env, 600))
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            stdin=stdin,
            capture_output=True,
            encoding="utf-8",
            env=env,
            timeout=600,
        )
        return Done(done.returncode, done.stdout, done.stderr)

    from tests import warm

    first = environment()
    with warm.server(first) if sys.platform == "linux" else nullcontext() as address:
        yield call


@pytest.fixture
def humbench(python_in, tmp_path):
    """The command, in a process of its own, in an empty folder."""
    return lambda *arguments: python_in(tmp_path, "-P", "-m", "humbench", *arguments)


@pytest.fixture
def run_cell(humbench):
    """One cell of the matrix."""

    def call(*arguments, cell=("cotton", "active", "drl")):
        flags = [
            f"--{k}={v}" for k, v in zip(("textile", "shield", "grounding"), cell, strict=True)
        ]
        return humbench("run", "--json", "--seed=1", *flags, *arguments)

    return call


@pytest.fixture(scope="session")
def program():
    def find(name):
        if path := shutil.which(name):
            return path
        if os.environ.get("CI"):
            pytest.fail(f"{name} is missing, and CI must run every test")
        pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("other people's data is not in the repository, and ../shared is missing")
    return folder


@pytest.fixture(scope="session")
def make_rig():
    from fixtures.preparing.request import Request
    from fixtures.preparing.settings import resolve

    return lambda *settings, **flags: (
        resolve(Request(set=[f"virtual.{s}" for s in settings], seed=1, **flags), False).rig
    )


@pytest.fixture
def lab(make_rig, tmp_path):
    """Starts a virtual bench in this process, and returns its station and that station's file."""
    from bench.records.folder import settings_toml
    from instruments.virtual.serving.server import serving
    from instruments.virtual.wiring import station_for

    def start(*settings, **flags):
        rig = make_rig(*settings, **flags)
        station = station_for(rig, running.enter_context(serving(rig)))
        (tmp_path / "station.toml").write_text(settings_toml(station))
        return station, tmp_path / "station.toml"

    with ExitStack() as running:
        yield start
