"""`humbench panel`."""

import secrets
import socket
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

import typer

from humbench.commands.options import (
    Db,
    Faults,
    Labels,
    LinePlan,
    Lot,
    Operator,
    Out,
    Overrides,
    Revision,
    Rig,
    StationPath,
    option,
    request_of,
)
from humbench.streams import EXIT_CLOSED_PIPE, stdout_reader_is_gone
from humbench_core.errors import InputError

_SHORTEST_TOKEN = 16


def panel(
    plan: LinePlan = "production",
    station: StationPath = None,
    revision: Revision = None,
    lot: Lot = None,
    operator: Operator = None,
    label: Labels = None,
    slots: Annotated[
        int | None, option("slots", "N", "How many slots to load. The default is the station's.")
    ] = None,
    out: Out = None,
    db: Db = None,
    overrides: Overrides = None,
    rig: Rig = None,
    fault: Faults = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any free one.")] = 8450,
    token: Annotated[
        str | None,
        typer.Option(metavar="TEXT", envvar="HUMBENCH_TOKEN", help="Instead of a drawn one."),
    ] = None,
) -> int:
    """Serve the operator's page: scan a serial, and see PASS or FAIL."""
    from humbench_core.config.station import MAX_SLOTS
    from humbench_core.extras import missing_extra
    from humbench_core.store.address import named_url, parse
    from humbench_fixtures.setup.settings import resolve
    from humbench_fixtures.setup.slots import faults_for
    from humbench_fixtures.setup.suites import files_of
    from humbench_fixtures.stop_signals import StopSignals
    from humbench_reports.formatting import SIMULATED

    labels = {"revision": revision, "lot": lot, "operator": operator}
    flags = {"station": station, "out": out, "set": overrides, "rig": rig, "fault": fault}
    request = request_of(plan=plan, label=label, **labels, **flags)
    try:
        import uvicorn

        from humbench.page_server import LOOPBACK
        from humbench.panel.production_line import ProductionLine
        from humbench.panel.server import make_app
    except ImportError:
        raise missing_extra("panel", "the panel") from None
    if slots is not None and not 1 <= slots <= MAX_SLOTS:
        raise InputError(f"--slots: {slots} is out of range; give 1 to {MAX_SLOTS}")
    first = replace(request, slot=1, slots=slots, fault=faults_for(request.fault, ()))
    settings = resolve(first if slots else request)
    files_of(settings.plan, settings.plan_layers)
    if url := named_url(db):
        parse(url)
    if token is not None and not (
        len(token) >= _SHORTEST_TOKEN and token.isascii() and token.isalnum()
    ):
        raise InputError(f"--token: give {_SHORTEST_TOKEN} or more letters and digits")
    if host not in LOOPBACK:
        token = token or secrets.token_hex(16)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"--port: cannot listen on {host}:{port} ({cause}); try another") from None
    simulated = settings.rig is not None
    about = {"plan": settings.plan.name, "station": settings.station.name, "simulated": simulated}
    name = f"[{host}]" if ":" in host else host
    address = f"http://{name}:{listener.getsockname()[1]}/" + (f"?token={token}" if token else "")
    print(f"The {f'{SIMULATED} ' * simulated}panel is at {address}  Ctrl-C stops it.", flush=True)
    if stdout_reader_is_gone():  # Nobody has learnt the address, or the token.
        listener.close()
        return EXIT_CLOSED_PIPE
    line = ProductionLine(request, slots or len(settings.station.slots), about, url)
    # With no access log, the token is never written down.
    config = uvicorn.Config(make_app(line, token), log_level="warning", access_log=False)
    with listener, StopSignals() as signals:
        try:
            with suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])
        finally:
            signals.hold()
            line.close()
    return 0
