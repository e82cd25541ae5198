import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PRIVATE = ("core", "fixtures", "instruments", "papers", "reports", "sim")


@pytest.fixture(scope="module")
def site(python_in, tmp_path_factory):
    """A folder with the wheel's contents, as pip would install them."""
    folder = tmp_path_factory.mktemp("wheel")
    built = python_in(ROOT, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder)
    assert built.status == 0, built.err
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def from_wheel(site, tmp_path):
    """Python in `tmp_path`, with the wheel ahead of the editable installation."""
    env = {**os.environ, "PYTHONPATH": str(site)}
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True
    )


def test_the_wheel_installs_only_names_that_begin_with_humbench(site):
    assert all(path.name.startswith("humbench") for path in site.iterdir())
    packages = {path.name for path in site.iterdir() if not path.name.endswith("dist-info")}
    assert packages == {"humbench", *(f"humbench_{name}" for name in PRIVATE)}
    assert (site / "humbench_fixtures/suites/test_matrix.py").is_file()
    assert next(site.glob("*.dist-info/licenses/LICENSE")).is_file()


@pytest.mark.slow
def test_the_wheel_runs_from_an_empty_folder(site, from_wheel):
    code = "import humbench.__main__ as m; print(m.__file__); raise SystemExit(m.main())"
    done = from_wheel("-c", code, "run", "--textile=pvc", "--shield=bias", "--grounding=drl")
    assert (done.returncode, done.stdout.startswith(str(site))) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "humbench run production --seed=1",
        "humbench run bandages --textile=gauze --seed=1",
        "humbench run plan.toml --seed=1",
        "pytest test_band.py --humbench-plan=plan.toml --humbench-seed=1",
    ],
)
def test_the_wheel_runs_beside_a_projects_own_packages(site, from_wheel, tmp_path, command):
    shutil.copytree(ROOT / "examples/own-test", tmp_path, dirs_exist_ok=True)
    for name in ("bench", "fixtures", "instruments", "reports"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("OWNER = 'the user'\n")
    with (tmp_path / "test_band.py").open("a") as test:
        test.write(
            "import bench, fixtures, instruments, reports, humbench_core\n"
            "assert {m.OWNER for m in (bench, fixtures, instruments, reports)} == {'the user'}\n"
            f"assert humbench_core.__file__.startswith({str(site)!r})\n"
        )
    # `-m` puts the project first on the import path, where its packages would shadow any others.
    done = from_wheel("-m", *command.split())
    assert done.returncode == 0, done.stdout + done.stderr
    (record,) = tmp_path.glob("runs/*/run.json")
    assert json.loads(record.read_bytes())["verdict"] == "pass"


def test_every_dependency_is_pinned_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    versions = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, [*project["dependencies"], *extras]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier


PERMISSIVE = re.compile(r"MIT|is hereby granted, free|BSD|Apache|PSF|Python Software Found|ISC")
COPYLEFT = re.compile(r"GPL|MPL|Mozilla|General Public|EPL|SSPL|BUSL")


def installed_with(name, extras, seen, system=None):
    """Of a package that only another system installs, just the name is found."""
    with suppress(metadata.PackageNotFoundError if system else ()):
        for wanted in map(Requirement, metadata.requires(name) or []):
            settings = ({**(system or {}), "extra": extra} for extra in extras)
            needed = not wanted.marker or any(map(wanted.marker.evaluate, settings))
            key = (canonicalize_name(wanted.name), frozenset(wanted.extras))
            if needed and key not in seen:
                seen.add(key)
                installed_with(wanted.name, ["", *wanted.extras], seen, system)
    return {name for name, _ in seen}


def licence_of(name):
    """What the package states, or else how its licence file begins."""
    found = metadata.distribution(name)
    stated = [line for line in found.metadata.get_all("Classifier", []) if "License ::" in line]
    files = (file.read_text("utf-8") for file in found.files if file.name.startswith("LICENSE"))
    return (
        found.metadata.get("License-Expression")
        or " ".join(stated)
        or (found.metadata.get("License") or next(files, ""))[:200]
    )


def test_the_dependencies_allow_our_licence():
    extras = ["", "brainflow", "lsl", "modbus", "panel", "pdf", "recordings", "store"]
    licences = {name: licence_of(name) for name in installed_with("humbench", extras, set())}
    assert len(licences) > 50
    others = {n: s for n, s in licences.items() if COPYLEFT.search(s) or not PERMISSIVE.search(s)}
    # These bind only changes to the libraries themselves. docs/contributing.md names them.
    assert sorted(others) == ["certifi", "nptdms", "psycopg", "psycopg-binary"], others
    assert all(re.search("LGPL|Lesser|MPL", text) for text in others.values())


def test_what_only_windows_needs_is_pinned_too():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = {canonicalize_name(line.partition("==")[0]) for line in lines}
    windows = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"}
    extras = ["", *metadata.metadata("humbench").get_all("Provides-Extra")]
    needed = installed_with("humbench", extras, set(), windows)
    assert "pywin32" in needed
    assert needed <= pinned
