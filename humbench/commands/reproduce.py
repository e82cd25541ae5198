"""`humbench reproduce`."""

import json
import os
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humbench.commands.options import Json, Out
from humbench.commands.printing import print_json, show
from humbench_core.errors import BenchError, InputError, suggest

if TYPE_CHECKING:
    from humbench_core.records import Record


def reproduce(
    plans: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PLAN]...", help="Only these papers' plans.", show_default=False),
    ] = None,
    out: Out = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the virtual bench's noise.")] = 1,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print Markdown tables of every figure.")
    ] = False,
    every_figure: Annotated[
        bool, typer.Option("--all", help="List every figure, and not only the informative ones.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Run the five papers' plans, and set their figures beside ours."""
    from concurrent.futures import ThreadPoolExecutor

    from humbench_papers.agreement import rows_of
    from humbench_papers.filter_delays import filter_delays
    from humbench_papers.fits import fit_of
    from humbench_papers.published import PLANS
    from humbench_papers.scoreboard import Scoreboard, as_markdown, for_terminal
    from humbench_reports.formatting import SIMULATED

    plans, out = plans or [], out or Path("runs")
    for plan in plans:
        if plan not in PLANS:
            raise InputError(f"PLAN: {plan!r} is no paper's plan; {suggest(plan, PLANS)}")
    if as_json and markdown:
        raise InputError("--markdown: cannot go with --json; choose one")
    plans = [plan for plan in PLANS if plan in plans or not plans]
    print(f"Running {', '.join(plans)} on the {SIMULATED} bench", file=sys.stderr)
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        running = pool.map(lambda plan: _run(plan, out, seed), plans)
        fits, runs = [fit_of(plan) for plan in plans], list(running)
    finally:
        pool.shutdown(cancel_futures=True)
    rows = [
        row
        for plan, (_, record) in zip(plans, runs, strict=True)
        for row in rows_of(plan, record.measurements)
    ]
    board = Scoreboard(rows, fits, filter_delays() if "textiles" in plans else [])
    if as_json:
        done = [{"plan": r.plan, "verdict": r.verdict, "path": str(path)} for path, r in runs]
        simulated = any(record.simulated for _, record in runs)
        print_json({**asdict(board), "simulated": simulated, "seed": seed, "runs": done})
    elif markdown:
        print(as_markdown(board), end="")
    else:
        show(for_terminal(board, every_figure), width_in_a_file=100)
    agrees = all(row.expected for row in rows) and all(r.verdict == "pass" for _, r in runs)
    return 0 if agrees else 1


def _run(plan: str, out: Path, seed: int) -> "tuple[Path, Record]":
    """In a process of its own, as pytest runs once in each."""
    from humbench_core.run_folder.folder import RunFolder

    flags = ("--json", f"--seed={seed}", f"--out={out}")
    command = [sys.executable, "-P", "-m", "humbench", "run", plan, *flags]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode == 130:
        raise KeyboardInterrupt
    document = json.loads(done.stdout or b'{"error": "the run ended without any output"}')
    if done.returncode == 2:
        raise InputError(document["error"])
    if document.get("verdict", "error") == "error":
        raise BenchError(f"{plan}: {document.get('reason') or document['error']}")
    path = Path(document["path"])
    print(f"{plan}: {document['verdict']}; {path / 'report.html'}", file=sys.stderr)
    return path, RunFolder(path).record()
