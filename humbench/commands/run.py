"""`humbench run`: pytest, with our own terminal output."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from bench.errors import InputError
from bench.judging.verdicts import EXIT_CODES
from bench.records.outside import write_outside_runs
from bench.store.address import parse
from fixtures.attendant import Attendant
from fixtures.keeping.indexing import index_if_asked
from fixtures.link import Link
from fixtures.preparing.request import Request
from humbench.commands.executing import execute, execute_together
from humbench.commands.printing import print_json, show, warn
from instruments.virtual.serving.process import VirtualLab
from reports.run.junit import junit_xml, unfinished_xml
from reports.run.progress import Progress
from reports.run.summary import summary_lines

_BULKY = {"planned", "results", "captures"}


def run(
    request: Request,
    as_json: bool,
    db: str | None,
    junit: Path | None,
    stations: Sequence[Path],
    lab: VirtualLab | None,
) -> int:
    if junit:
        write_outside_runs(junit, unfinished_xml(), "--junit")
    if db:
        parse(db)
    if len(stations) > 1:
        record, path = execute_together(request, stations)
    else:
        attendant = Attendant(Progress(Console(file=sys.stderr)))
        attendant.link = Link(early=lab)
        record, path = execute(request, attendant)
    if as_json:
        document = json.loads(record.model_dump_json(exclude=_BULKY))
        print_json({**document, "path": str(path)})
    show(lambda width: summary_lines(record, path, width), stderr=as_json)
    if junit:
        try:
            write_outside_runs(junit, junit_xml(record), "--junit")
        except InputError as error:
            warn([str(error)])
    index_if_asked(path, db)
    return EXIT_CODES[record.verdict]
