"""Units through the operator's panel, as its page sends them."""

import json
import re
import shutil
import subprocess
import time
import urllib.request
from pathlib import Path
from typing import Any

import psutil

from benchmarks._runs import HUMBENCH


def usage_by_unit(folder: Path, count: int) -> list[dict[str, float]]:
    """What the panel, its worker and the virtual bench hold together after each unit."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route: str, body: dict[str, str] | None = None) -> Any:
        data = json.dumps(body).encode() if body else None
        request = urllib.request.Request(url + route, data, {"Content-Type": "application/json"})
        with opener.open(request) as reply:
            return json.load(reply)["unit"]

    command, usage = [*HUMBENCH, "panel", "--port=0"], list[dict[str, float]]()
    with psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as panel:
        try:
            url = re.findall(r"http://\S+/", panel.stdout.readline())[0]
            for number in range(count):
                unit = ask("start", {"serial": f"LEAK-{number}"})
                while unit["running"]:
                    time.sleep(0.02)
                    unit = ask("state")
                if unit["outcome"]["verdict"] == "error":
                    raise SystemExit(unit["outcome"]["reason"])
                shutil.rmtree(unit["outcome"]["path"])
                # After each hundredth the worker is on its way out.
                usage.append(usage[-1] if number % 100 == 99 else _held(panel))
        finally:
            panel.terminate()
    return usage


def _held(panel: psutil.Process) -> dict[str, float]:
    family = [panel, *panel.children(recursive=True)]
    handles = "num_handles" if psutil.WINDOWS else "num_fds"
    return {
        "MB": sum(member.memory_info().rss for member in family) / 1e6,
        "threads": sum(member.num_threads() for member in family),
        "handles": sum(getattr(member, handles)() for member in family),
    }
