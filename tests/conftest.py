"""What the product's own tests share. The suites in hil/ use none of it."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def pytest_collection_finish(session):
    """The runs that these tests make must never reach the store that the environment names."""
    if any(item.path.parent.name not in ("hil", "suites") for item in session.items):
        os.environ.pop("HUMBENCH_DB", None)


def pytest_collection_modifyitems(items):
    """LSL multicasts. Where there is a network, test_lsl_apart.py runs these in a namespace."""
    for item in (item for item in items if item.get_closest_marker("lsl")):
        from tests.loopback_only import has_only_loopback

        if not has_only_loopback():
            item.add_marker(pytest.mark.skip(reason="LSL runs only where there is just loopback"))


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
    from humbench_fixtures.setup.request import Request
    from humbench_fixtures.setup.settings import resolve

    return lambda *settings, **flags: (
        resolve(Request(set=[f"virtual.{s}" for s in settings], seed=1, **flags), False).rig
    )


@pytest.fixture
def lab(make_rig, tmp_path):
    """Starts a virtual bench in this process, and returns its station and that station's file."""
    from humbench_core.run_folder.folder import settings_toml
    from humbench_sim.servers.lab import serving
    from humbench_sim.wiring import station_for

    def start(*settings, **flags):
        rig = make_rig(*settings, **flags)
        station = station_for(rig, running.enter_context(serving(rig)))
        (tmp_path / "station.toml").write_text(settings_toml(station))
        return station, tmp_path / "station.toml"

    with ExitStack() as running:
        yield start


@pytest.fixture(scope="session")
def server(program):
    if os.name == "nt":
        pytest.skip("the tests' own PostgreSQL server needs POSIX accounts and signals")
    from benchmarks._postgres import initdb, postgres

    with postgres(program(initdb())) as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'store.sqlite'}"
    return request.getfixturevalue("server").new_database()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The command in this process, which is quicker where no instrument is needed."""
    from types import SimpleNamespace

    from humbench.__main__ import main

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["humbench", *map(str, arguments)])
        status = main()
        out, err = capsys.readouterr()
        document = json.loads(out) if "--json" in arguments else None
        return SimpleNamespace(status=status, out=out, err=err, json=document)

    monkeypatch.chdir(tmp_path)
    return call


@pytest.fixture
def key(tmp_path):
    """Makes a self-signed key, and returns the flags that sign with it and that trust it."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def make(name):
        private, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        days = now - timedelta(1), now + timedelta(1)
        certificate = x509.CertificateBuilder(subject, subject, private.public_key(), 1, *days)
        pem, stem = serialization.Encoding.PEM, tmp_path / name
        plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        stem.with_suffix(".key").write_bytes(private.private_bytes(pem, *plain))
        stem.with_suffix(".crt").write_bytes(
            certificate.sign(private, hashes.SHA256()).public_bytes(pem)
        )
        return [f"--key={stem}.key", f"--cert={stem}.crt"], f"--trust={stem}.crt"

    return make
