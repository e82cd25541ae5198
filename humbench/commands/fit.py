"""`humbench fit`."""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humbench.commands.options import Force, Json, Overrides
from humbench.commands.printing import print_json, show
from humbench_core.errors import InputError

if TYPE_CHECKING:
    from humbench_core.config.layers import Layer
    from humbench_sim.modelling.parameters import Range
    from humbench_sim.modelling.start import Start
    from humbench_sim.modelling.targets import Evidence


def fit(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A run folder, a CSV, a fit table, or a built-in table's name."
        ),
    ],
    plan: Annotated[
        str | None,
        typer.Option("--plan", metavar="PLAN", help="The stimulus of a table or a CSV."),
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="FILE", help="The rig to start from, instead of the plan's."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LOW:HIGH",
            help="A parameter and its bounds, like leads.cable_pf=10:500. May be repeated.",
        ),
    ] = None,
    overrides: Overrides = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The rig file to write.")] = Path(
        "fitted.toml"
    ),
    force: Force = False,
    tolerance: Annotated[
        float, typer.Option(metavar="DB", help="Exit 1 if the worst residual is larger.")
    ] = 1.0,
    as_json: Json = False,
) -> int:
    """Tune a rig's physical parameters to measurements."""
    from humbench_core.config.layers import Layer, locate, override_layer
    from humbench_core.run_folder.folder import JOURNAL
    from humbench_core.run_folder.output_paths import check_new, write_outside_runs
    from humbench_reports.modelling.fit import FitReport, fit_lines, heading
    from humbench_sim.modelling import fitting
    from humbench_sim.modelling.fit_table import FITS
    from humbench_sim.modelling.parameters import Range
    from humbench_sim.modelling.rig_file import rig_file

    if not 0 < tolerance < math.inf:
        raise InputError(f"--tolerance: {tolerance:g} must be above 0; 1 is the default")
    check_new(out, "--out", force)
    asked = [Range.from_flag(text) for text in vary or ()]
    flags = [override_layer(text) for text in overrides or ()]
    if rig is not None:
        flags.append(Layer("--rig", {"rig": rig}))
    path = Path(source)
    if source not in FITS and (path.is_dir() or path.name in (JOURNAL, "run.json")):
        start, evidence, ranges = _from_run(path, plan, flags)
    else:
        path = locate(source, Path(), FITS, "SOURCE")
        start, evidence, ranges = _from_table(path, plan, flags)
    if out.resolve() in (file.resolve() for file in (path, *start.files)):
        raise InputError(f"--out: {out} is what this fit starts from; name another file")

    if sys.stderr.isatty():
        print(f"Fitting {len(evidence.targets)} measurements...", file=sys.stderr)
    found = fitting.fit(start, evidence, [*ranges, *asked], tolerance)
    report = FitReport.model_validate(found)
    check_new(out, "--out", force)  # Again: a fit takes long enough for another to have finished.
    write_outside_runs(out, rig_file(found, start, out.parent, heading(report)), "--out")
    if as_json:
        print_json({**json.loads(report.model_dump_json()), "path": str(out)})
    wrote = f"Wrote {out}. Give it to `humbench run` or `predict` as --rig."
    show([*fit_lines(report), wrote], stderr=as_json)
    return 0 if found.fits else 1


def _from_run(
    path: Path, plan: str | None, flags: "Sequence[Layer]"
) -> "tuple[Start, Evidence, Sequence[Range]]":
    from humbench_core.run_folder.folder import RunFolder
    from humbench_sim.modelling.run_evidence import recorded_plan, run_evidence
    from humbench_sim.modelling.start import starting_point
    from humbench_sim.rig import RIGS

    if plan is not None:
        raise InputError("--plan: a run has its own plan; to start from another rig, use --rig")
    record = RunFolder.open(path).record()
    if record.imported:
        raise InputError(f"{path}: is imported from a recording; fit a bench run, or a table")
    named = record.settings["rig"]
    # The record has the file's name as the plan gave it, and not the folder that it was in.
    if not (named in RIGS or Path(named).is_file() or any("rig" in f.tables for f in flags)):
        raise InputError(
            f"{path}: its rig, {named}, is not here; name one to start from with --rig"
        )
    start = starting_point(recorded_plan(record, path), flags)
    return start, run_evidence(record, path, start), ()


def _from_table(
    path: Path, plan: str | None, flags: "Sequence[Layer]"
) -> "tuple[Start, Evidence, Sequence[Range]]":
    from humbench_sim.modelling.fit_table import read_fit_table

    table = read_fit_table(path)
    start = table.start(plan, flags)
    return start, table.evidence(start), table.ranges
