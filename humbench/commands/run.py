"""`humbench run`: pytest, with our own terminal output."""

import json
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from humbench.commands.options import (
    Db,
    Faults,
    Groundings,
    Json,
    Junit,
    Labels,
    Lot,
    Operator,
    Out,
    Overrides,
    Plan,
    Revision,
    Rig,
    Seed,
    Serial,
    Shields,
    Textiles,
    Trace,
    flag,
    option,
    request_of,
)
from humbench.commands.printing import print_json, show, warn
from humbench_core.errors import InputError

if TYPE_CHECKING:
    from humbench_fixtures.setup.request import Request
    from humbench_sim.servers.process import VirtualLab

_LEFT_OUT_OF_JSON = {"planned", "required_results", "results", "captures"}


def run(
    plan: Plan = None,
    station: Annotated[
        list[Path] | None,
        option("station", "FILE", "The instruments; else simulated. Several share the work."),
    ] = None,
    serial: Serial = None,
    slot: Annotated[
        list[str] | None,
        option("slot", "SERIAL", "The unit in the fixture's next slot, or - for none. Repeat it."),
    ] = None,
    revision: Revision = None,
    lot: Lot = None,
    operator: Operator = None,
    label: Labels = None,
    out: Out = None,
    db: Db = None,
    junit: Junit = None,
    textile: Textiles = None,
    shield: Shields = None,
    grounding: Groundings = None,
    overrides: Overrides = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    resume: Annotated[Path | None, flag("resume")] = None,
    recording: Annotated[Path | None, flag("recording")] = None,
    trace: Trace = None,
    replay: Annotated[Path | None, flag("replay")] = None,
    as_json: Json = False,
) -> int:
    """Run a plan and write its run folder."""
    from humbench_sim.servers.process import VirtualLab

    # The lab starts before the slow imports, so that it loads on another core meanwhile.
    with nullcontext() if station or replay or recording else VirtualLab() as lab:
        request = request_of(
            plan=plan,
            station=station[0] if station else None,
            serial=serial,
            revision=revision,
            lot=lot,
            operator=operator,
            label=label,
            out=out,
            textile=textile,
            shield=shield,
            grounding=grounding,
            set=overrides,
            rig=rig,
            seed=seed,
            fault=fault,
            resume=resume,
            recording=recording,
            trace=trace,
            replay=replay,
        )
        return _run_plan(request, slot or (), as_json, db, junit, station or (), lab)


def _run_plan(
    request: "Request",
    slots: Sequence[str],
    as_json: bool,
    db: str | None,
    junit: Path | None,
    stations: Sequence[Path],
    lab: "VirtualLab | None",
) -> int:
    from rich.console import Console

    from humbench.commands.executing import execute, execute_in_slots, execute_on_stations
    from humbench_core.run_folder.output_paths import write_outside_runs
    from humbench_core.store.address import parse
    from humbench_core.verdicts.rules import EXIT_CODES, worst_run
    from humbench_fixtures.connection import StationConnection
    from humbench_fixtures.operator_interface import OperatorInterface
    from humbench_fixtures.run_log.store_index import index_if_asked
    from humbench_fixtures.setup.slots import requests_for_slots
    from humbench_reports.run.junit import junit_xml, unfinished_xml
    from humbench_reports.run.progress import Progress
    from humbench_reports.run.slots import slot_lines
    from humbench_reports.run.summary import summary_lines

    if junit:
        write_outside_runs(junit, unfinished_xml(), "--junit")
    if db:
        parse(db)
    operator = OperatorInterface(Progress(Console(file=sys.stderr)), StationConnection(early=lab))
    untested: list[Request] = []
    if slots:
        _refuse_beside_slots(request, stations)
        requests = requests_for_slots(request, slots)
        done = execute_in_slots(requests, operator, db)
        untested = requests[len(done) :]
    elif len(stations) > 1:
        done = [execute_on_stations(request, stations, db)]
    else:
        done = [execute(request, operator, db)]
    documents = (
        {**json.loads(record.model_dump_json(exclude=_LEFT_OUT_OF_JSON)), "path": str(path)}
        for record, path in done
    )
    if as_json:
        print_json({"units": list(documents)} if slots else next(documents))
    missed = [str(each.serial) for each in untested]
    show(
        slot_lines(done, missed) if slots else lambda width: summary_lines(*done[0], width),
        stderr=as_json,
    )
    if junit:
        try:
            write_outside_runs(junit, junit_xml(*(r for r, _ in done), untested=missed), "--junit")
        except InputError as error:
            warn([str(error)])
    for _, path in done:
        index_if_asked(path, db)
    return EXIT_CODES["interrupted" if untested else worst_run(r.verdict for r, _ in done)]


def _refuse_beside_slots(request: "Request", stations: Sequence[Path]) -> None:
    given = {f"--{name}": getattr(request, name) for name in ("serial", "resume", "recording")}
    for name, value in {**given, "a second --station": len(stations) > 1}.items():
        if value:
            raise InputError(f"--slot: cannot go with {name}; leave one of them out")
