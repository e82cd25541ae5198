"""Set up .venv on first use, then run humbench or its checks in it. Standard library only.

python dev.py run [ARGS]         the main job: humbench run
python dev.py test [--slow]      the product's tests, or the long ones, on every core
python dev.py test ARGS          pytest
python dev.py lint               ruff, mypy and import-linter
python dev.py benchmark NAME     one script from benchmarks/
python dev.py hardware           the files in hardware/, from their source
python dev.py docs               the references in docs/, and the manual in site/
python dev.py COMMAND [ARGS]     any other humbench command
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / ("python.exe" if os.name == "nt" else "python"))
STAMP = VENV / "humbench-installed.txt"
MAKERS = {"hardware": "hardware.design", "docs": "manual"}
CHORES = ("test", "lint", "benchmark", *MAKERS)
LINTERS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


def fail(message: str) -> "SystemExit":
    print(f"dev.py: {message}", file=sys.stderr)
    return SystemExit(2)


def extras_for(command: str) -> "set[str]":
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = set(project["optional-dependencies"])
    return extras if command in CHORES else extras - {"dev"}


def install(extras: "set[str]") -> None:
    """Bring .venv up to date. The stamp is written last, so a broken install is done again."""
    pins = (ROOT / "constraints.txt").read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    wanted = {hashlib.sha256(pins + os.fsencode(ROOT)).hexdigest(), *extras}
    if Path(PYTHON).exists() and STAMP.exists() and wanted <= set(STAMP.read_text().split()):
        return
    print("dev.py: installing into .venv, which takes a minute or two", file=sys.stderr)
    if not Path(PYTHON).exists() or not any(SCRIPTS.glob("pip*")):
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError, SystemExit) as error:
            raise fail(f"cannot make .venv ({error}). On Debian, install python3-venv.") from None
    target = f".[{','.join(sorted(extras))}]"
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "-c", "constraints.txt", "-e", target]
    # Standard output belongs to the command: it may have to be one JSON document.
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        raise fail("pip failed; its message is above. Fix that and run the same command again.")
    STAMP.write_text(" ".join(sorted(wanted)))


def hand_over(command: "list[str]") -> int:
    """Run the command so that Ctrl-C reaches it and it has time to make the bench safe."""
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        raise fail(f"humbench needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0 if arguments else 2
    command, *rest = arguments
    benchmarks = sorted(path.stem for path in (ROOT / "benchmarks").glob("[a-z]*.py"))
    if command == "benchmark" and not set(rest[:1]) & set(benchmarks):
        raise fail(f"name a benchmark: {', '.join(benchmarks)}")
    install(extras_for(command))
    if command not in CHORES:
        return hand_over([PYTHON, "-P", "-m", "humbench", *arguments])
    os.chdir(ROOT)
    if command == "lint":
        return max(subprocess.call([str(SCRIPTS / tool), *flags]) for tool, *flags in LINTERS)
    if command in MAKERS:
        return hand_over([PYTHON, "-m", MAKERS[command]])
    # Or each of many short processes would compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if command == "test":
        if rest in ([], ["--slow"]):
            workers = ["-n", "auto", "--maxprocesses=8", "--dist=loadfile"]
            rest = [*workers, "-m", "slow" if rest else "not slow"]
        return hand_over([PYTHON, "-m", "pytest", *rest])
    return hand_over([PYTHON, "-m", f"benchmarks.{rest[0]}", *rest[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
