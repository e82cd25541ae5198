"""Running a plan's tests under pytest, in this process or on a worker for each station."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from humbench_core.errors import BenchError, InputError
from humbench_core.files import common_folder
from humbench_core.records import Record
from humbench_core.store.address import named_url
from humbench_fixtures.connection import StationConnection
from humbench_fixtures.flags import REPEATED
from humbench_fixtures.hooks.controller import Controller
from humbench_fixtures.hooks.parallel import ONE_STATION, check_no_shared_instruments
from humbench_fixtures.hooks.record_hook import announce
from humbench_fixtures.hooks.runner import BenchRunner
from humbench_fixtures.operator_interface import OperatorInterface
from humbench_fixtures.plugin import RUNNER
from humbench_fixtures.setup.admission import admit
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve
from humbench_fixtures.setup.suites import files_of, is_built_in
from humbench_fixtures.slots.fixture import Fixture
from humbench_fixtures.stop_signals import StopSignals


class _RunnerRegistrar:
    """Registers the runner under its name."""

    def __init__(self, runner: BenchRunner) -> None:
        self._runner = runner

    def pytest_configure(self, config: pytest.Config) -> None:
        config.pluginmanager.register(self._runner, RUNNER)


def execute(
    request: Request, operator: OperatorInterface | None = None, db: str | None = ""
) -> tuple[Record, Path]:
    """Run the plan's tests, and return the record and its folder.

    Nothing is indexed: `db` is only asked for the unit's earlier runs. On a station with slots, the
    unit is in the first.
    """
    settings = resolve(request)
    if settings.station.slots:
        return execute_in_slots([replace(request, slot=1)], operator, db)[0]
    runner = BenchRunner(settings, operator, hardware_only=True, db=named_url(db) or "")
    _run_pytest(runner)
    if runner.record is None:
        raise _why_no_record(runner)
    return runner.record, runner.session.folder.path


def execute_in_slots(
    requests: Sequence[Request], operator: OperatorInterface | None = None, db: str | None = ""
) -> list[tuple[Record, Path]]:
    """The same for each unit of one load. If it is stopped, those not yet begun have no run."""
    operator = operator or OperatorInterface()
    # One seed for the whole virtual fixture, so that each record can repeat it.
    first = resolve(requests[0])
    seed = first.rig.seed if first.rig else None
    units = [first, *(resolve(replace(request, seed=seed)) for request in requests[1:])]
    for unit in units:
        admit(unit, db)
    fixture = Fixture(operator.connection or StationConnection(), units)
    runners: list[BenchRunner] = []
    problems: list[str] = []
    with StopSignals() as signals:
        try:
            try:
                for unit in units:
                    operator.next_unit(unit.request.slot or 0)
                    slot = fixture.slot(unit)
                    runners.append(BenchRunner(unit, operator, hardware_only=True, connection=slot))
                    _run_pytest(runners[-1])
                    if runners[-1].interrupted or runners[-1].refusal or signals.received:
                        break
            finally:
                signals.hold()
        except KeyboardInterrupt:
            pass
        finally:
            safe_s = fixture.release(signals.received, problems.append)
        begun = [runner for runner in runners if hasattr(runner, "session")]
        done = _finished(begun, problems, safe_s)
    if not runners:
        raise KeyboardInterrupt
    if not done or runners[-1].refusal:
        raise _why_no_record(runners[-1])
    return done


def _finished(
    runners: Sequence[BenchRunner], problems: Sequence[str], safe_s: float
) -> list[tuple[Record, Path]]:
    """A bench that could not be made safe is an error of every unit's run."""
    whole_s, done = safe_s + sum(runner.session.bench_seconds for runner in runners), []
    for session in (runner.session for runner in runners):
        session.errors += problems
        try:
            record = session.finish(whole_s)
        except OSError as error:
            raise BenchError(f"cannot finish writing {session.folder.path}: {error}") from None
        assert record is not None
        done.append((record, session.folder.path))
    with _quietly():
        for runner, (record, path) in zip(runners, done, strict=True):
            announce(runner.config, record, path)
    return done


def _run_pytest(runner: BenchRunner) -> None:
    files = files_of(runner.settings.plan, runner.settings.plan_layers)
    with _quietly():
        pytest.main(_arguments(files), plugins=[_RunnerRegistrar(runner)])


def _why_no_record(runner: BenchRunner) -> BaseException:
    if runner.interrupted:
        return KeyboardInterrupt()
    if hasattr(runner, "session"):
        return BenchError(runner.refusal)
    nothing = f"{runner.settings.request.plan}: tests: no hardware test could be collected"
    return InputError(runner.refusal or nothing)


def execute_on_stations(
    request: Request, stations: Sequence[Path], db: str | None = ""
) -> tuple[Record, Path]:
    """The same, with a pytest-xdist worker for each station."""
    if request.resume:
        raise InputError("--resume: a run is finished on one station; name only that")
    if request.trace or request.replay:
        raise InputError(ONE_STATION)
    if len({path.resolve() for path in stations}) < len(stations):
        raise InputError("--station: the same file is named twice")
    each = {path: resolve(replace(request, station=path)) for path in stations}
    check_no_shared_instruments({path: settings.station for path, settings in each.items()})
    admit(each[stations[0]], db)
    flags = [f"--humbench-station={path}" for path in stations]
    for name, value in asdict(replace(request, station=None)).items():
        values = value if name in REPEATED else [] if value is None else [value]
        flags += [f"--humbench-{name}={value}" for value in values]
    first, controller = each[stations[0]], Controller(hardware_only=True)
    workers = ["-p", "xdist.plugin", f"-n{len(stations)}", "--dist=loadgroup"]
    arguments = _arguments(files_of(first.plan, first.plan_layers))
    with _quietly(), StopSignals():
        pytest.main([*workers, *flags, *arguments], plugins=[controller])
    if controller.record is None or controller.path is None:
        if controller.interrupted:
            raise KeyboardInterrupt
        raise InputError(controller.refusal or f"{request.plan}: tests: could not be collected")
    return controller.record, controller.path


def _arguments(files: Sequence[Path]) -> list[str]:
    own = [file for file in files if not is_built_in(file)]
    root = str(common_folder(own or files))
    return [
        *("-c", os.devnull, "--rootdir", root, "--confcutdir", root),
        *("--disable-plugin-autoload", "-p", "humbench_fixtures.plugin", "-p", "no:cacheprovider"),
        *("-p", "no:faulthandler", "-p", "no:unraisableexception", "-p", "no:threadexception"),
        *("--capture=sys", "--tb=line", "--no-summary", "-qq"),
        "--humbench-db=",
        *map(str, files),
    ]


@contextmanager
def _quietly() -> Iterator[None]:
    """Without pytest's own report, and without PYTEST_ADDOPTS, which could drop tests."""
    options = os.environ.pop("PYTEST_ADDOPTS", None)
    try:
        with Path(os.devnull).open("w", encoding="utf-8") as nowhere, redirect_stdout(nowhere):
            yield
    finally:
        if options is not None:
            os.environ["PYTEST_ADDOPTS"] = options
