"""Runs the tests that are marked `lsl` in a network namespace, which no multicast can leave."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.loopback_only import has_only_loopback

TESTS = Path(__file__).parents[1]
CONFIG = "[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n"
APART = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@pytest.mark.slow
@pytest.mark.skipif(has_only_loopback(), reason="they run here as they are")
def test_the_lsl_tests_pass_in_a_namespace_of_their_own(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*APART, "true"]).returncode:
        pytest.skip("no network namespace can be made here, and LSL multicasts")
    (tmp_path / "lsl_api.cfg").write_text(CONFIG)
    files = [
        path
        for path in sorted(TESTS.rglob("test_*.py"))
        if re.search(r"mark\.lsl|marks=needs\(", path.read_text(encoding="utf-8"))
    ]
    done = subprocess.run(
        [
            *APART,
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-m",
            "lsl",
            "-p",
            "no:cacheprovider",
            *files,
        ],
        cwd=TESTS.parent,
        env={**os.environ, "LSLAPICFG": str(tmp_path / "lsl_api.cfg")},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout
    assert "skipped" not in done.stdout.splitlines()[-1]
