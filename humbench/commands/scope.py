"""`humbench scope`."""

import socket
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from humbench.commands.options import (
    Faults,
    LinePlan,
    Overrides,
    Rig,
    Seed,
    StationPath,
    request_of,
)
from humbench.streams import EXIT_CLOSED_PIPE, stdout_reader_is_gone
from humbench_core.errors import InputError

_HOST = "127.0.0.1"


def scope(
    plan: LinePlan = "production",
    station: StationPath = None,
    overrides: Overrides = None,
    rig: Rig = None,
    seed: Seed = None,
    fault: Faults = None,
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any free one.")] = 8451,
) -> int:
    """Serve a live page of the traces, the spectrum and the hum."""
    from humbench_core.extras import missing_extra
    from humbench_core.run_folder.folder import RunFolder
    from humbench_fixtures.connection import connected
    from humbench_fixtures.setup.settings import resolve
    from humbench_reports.formatting import SIMULATED

    request = request_of(plan=plan, station=station, set=overrides, rig=rig, seed=seed, fault=fault)
    try:
        from humbench.scope.bench import ScopeBench
        from humbench.scope.live_view import LiveView
        from humbench.scope.server import serving
    except ImportError:
        raise missing_extra("panel", "the scope") from None
    settings = resolve(request, runs_tests=False)
    if settings.only_plays:
        raise InputError(
            f"station {settings.station.name!r} has a sensor that records to a file, so there is"
            " nothing live to show; `humbench analyze` shows a recording"
        )
    with (
        suppress(KeyboardInterrupt),
        _listen(port) as listener,
        tempfile.TemporaryDirectory(prefix="humbench-scope-") as scratch,
        connected(settings, "humbench scope") as instrument_set,
    ):
        simulated = any(identity.simulated for identity in instrument_set.identities)
        about = {"station": settings.station.name, "plan": settings.plan.name}
        open_bench = partial(ScopeBench, instrument_set, settings, RunFolder(Path(scratch)))
        view = LiveView(open_bench, {**about, "simulated": simulated})
        name, address = (
            f"{SIMULATED} " * simulated + "scope",
            f"{_HOST}:{listener.getsockname()[1]}",
        )
        print(f"The {name} is at http://{address}/  Ctrl-C stops it.", flush=True)
        if stdout_reader_is_gone():
            return EXIT_CLOSED_PIPE
        with serving(view, listener.dup()):
            view.follow()
    return 0


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"--port: cannot listen on {_HOST}:{port} ({cause}); try another"
        ) from None
