"""Whether the tests notice when acquiring, measuring or judging is broken on purpose.

Each break in _mutations.toml is made alone, in a copy of the source. With arguments, only those
whose file or description holds one of them are made. Acquisition is tested through whole runs,
which are slow, so such a break names the test that should notice it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCE_ROOTS = ("bench", "fixtures", "instruments", "papers", "reports")
TIMEOUT_S = 900
# The files in tests/core that could notice a break under each path, the quickest likely one first.
TESTS = {
    "bench/humbench_core/verdicts/rules.py": ("rules", "budget"),
    "bench/humbench_core/limits/lookup.py": ("rules", "derive"),
    "bench/humbench_core/limits/derive.py": ("derived_sides", "derive"),
    "bench/humbench_core/verdicts/diagnosis.py": ("diagnosis",),
    "bench/humbench_core/verdicts/": ("journal_verdict",),
    "bench/humbench_core/run_folder/journal.py": ("journal_verdict",),
    "bench/humbench_core/measurements/separation.py": ("separation", "composite_levels"),
    "bench/humbench_core/dsp/periodic_fit.py": ("separation", "composite_levels"),
    "bench/": ("quantities", "known_captures", "budget", "separation"),
}


class TrialError(Exception):
    """The trial says nothing about the tests, either way."""


@dataclass(frozen=True)
class Break:
    file: str
    what: str
    old: str
    new: str
    test: str = ""

    @property
    def tests(self) -> tuple[str, ...]:
        """As pytest takes them."""
        if self.test:
            return (f"tests/{self.test}",)
        names = next(names for path, names in TESTS.items() if self.file.startswith(path))
        files = (next(ROOT.glob(f"tests/core/*/test_{name}.py")) for name in names)
        return tuple(file.relative_to(ROOT).as_posix() for file in files)

    def applied_to(self, source: str) -> str:
        if (count := source.count(self.old)) != 1:
            raise TrialError(
                f"{self.file} holds {self.old!r} {count} times, not once; fix _mutations.toml"
            )
        return source.replace(self.old, self.new)


def read_breaks() -> list[Break]:
    table = tomllib.loads(Path(__file__).with_name("_mutations.toml").read_text(encoding="utf-8"))
    return [Break(file, **row) for file, rows in table.items() for row in rows]


def _python(copy: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    roots = os.pathsep.join(str(copy / root) for root in ("", *SOURCE_ROOTS))
    settings = {"PYTHONPATH": roots, "PYTHONUTF8": "1", "PYTEST_ADDOPTS": ""}
    settings["OPENBLAS_NUM_THREADS"] = "1"
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=copy,
        env={**os.environ, **settings},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=TIMEOUT_S,
    )


def copy_source(copy: Path) -> None:
    for folder in (*SOURCE_ROOTS, "humbench", "benchmarks", "tests"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", copy)
    # An editable install offers the working tree under the same names.
    for package in ("humbench", "humbench_core"):
        found = _python(copy, "-c", f"import {package}; print({package}.__file__)")
        if not Path(found.stdout.strip()).is_relative_to(copy):
            raise TrialError(f"{package} does not come from the copy: {found.stdout}{found.stderr}")


def first_failure(copy: Path, tests: Sequence[str], *flags: str) -> str | None:
    """The first test that fails. A file that cannot be imported has caught nothing."""
    done = _python(copy, *flags, "-m", "pytest", "-xq", "-rf", "--tb=line", "--color=no", *tests)
    if done.returncode == 0:
        return None
    if done.returncode == 1 and (failed := re.search(r"^FAILED \S*/(\S+::\w+)", done.stdout, re.M)):
        return failed[1]
    raise TrialError(f"pytest could not run {', '.join(tests)}:\n{done.stdout}{done.stderr}")


def caught_by(copy: Path, one: Break) -> str | None:
    path = copy / one.file
    source = path.read_text(encoding="utf-8")
    path.write_text(one.applied_to(source), encoding="utf-8")
    # Python would trust the bytecode of another version of the same size and the same second.
    for stale in path.parent.glob(f"__pycache__/{path.stem}.*"):
        stale.unlink()
    try:
        return next(filter(None, (first_failure(copy, [name], "-B") for name in one.tests)), None)
    finally:
        path.write_text(source, encoding="utf-8")


def survivors(breaks: Sequence[Break]) -> int:
    for one in breaks:  # A table that is out of date should not take minutes to say so.
        one.applied_to((ROOT / one.file).read_text(encoding="utf-8"))
    count = 0
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch).resolve()
        copy_source(copy)
        if failed := first_failure(copy, sorted({name for one in breaks for name in one.tests})):
            raise TrialError(f"{failed} fails with nothing broken; fix that first")
        print("the unbroken copy passes", flush=True)
        for one in breaks:
            test = caught_by(copy, one)
            count += test is None
            outcome = f"caught by {test}" if test else "SURVIVED"
            print(f"  {one.file}, {one.what}: {outcome}", flush=True)
    return count


def main(words: Sequence[str]) -> int:
    started = time.monotonic()
    breaks = [b for b in read_breaks() if any(w in f"{b.file} {b.what}" for w in words or [""])]
    try:
        if not breaks:
            raise TrialError(f"no break in _mutations.toml matches {' or '.join(words)}")
        missed = survivors(breaks)
    except (TrialError, subprocess.TimeoutExpired) as error:
        print(f"mutations: {error}", file=sys.stderr)
        return 2
    seconds = time.monotonic() - started
    print(f"{len(breaks) - missed} of {len(breaks)} breaks were caught, in {seconds:.0f} s")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
