import json
import re
import subprocess
import sys

import pytest

from tests.stopping import OWN_CONSOLE

REJECTS = """
import humbench as hb

def test_rejects_mains(captures, check):
    check(hb.mains_rejection(captures.hum()))
"""
FOLLOWS = """
def test_follows_the_phantom(captures, check):
    check(hb.correlation(captures.signal("ecg")))
"""


@pytest.fixture
def project(humbench, python_in, tmp_path):
    """A user's folder, with a test of rejection and a file of two tests."""

    class Project:
        def write(self, name, text):
            (tmp_path / name).write_text(text, encoding="utf-8")

        def run(self, plan, *flags):
            """`plan` is a built-in name, or the text of a plan."""
            if "=" in plan:
                self.write("own.toml", plan)
            return humbench(
                "run", "own.toml" if "=" in plan else plan, "--json", "--seed=1", *flags
            )

        def pytest(self, plan, *arguments):
            self.write("own.toml", plan)
            flags = ("--humbench-plan=own.toml", "--humbench-seed=1")
            return python_in(tmp_path, "-P", "-m", "pytest", *flags, *arguments)

        def record(self):
            (run,) = (tmp_path / "runs").iterdir()
            return json.loads((run / "run.json").read_bytes())

    made = Project()
    made.write("test_one.py", REJECTS)
    made.write("test_two.py", REJECTS + FOLLOWS)
    return made


@pytest.fixture
def serve(tmp_path):
    """Starts a command that serves a page, and gives its process and the page's address."""
    started = []

    def start(name, *flags):
        command = [sys.executable, "-P", "-m", "humbench", name, "--port=0", *map(str, flags)]
        process = subprocess.Popen(
            command, creationflags=OWN_CONSOLE, cwd=tmp_path, stdout=subprocess.PIPE, text=True
        )
        started.append(process)
        return process, re.search(r"http://\S+", process.stdout.readline())[0]

    yield start
    for process in started:
        process.terminate()
        process.wait(60)
        process.stdout.close()
