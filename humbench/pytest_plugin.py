"""pytest's entry point: the flags, the marker and the fixtures.

It imports nothing more until it meets a hardware test, so it leaves other test runs alone.
"""

from collections.abc import Callable, Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pytest

from humbench import _controller
from humbench._shadowing import ShadowedError, refuse_shadows
from humbench.flags import HELP, REPEATED

if TYPE_CHECKING:
    from bench.config.plan import Plan
    from bench.records.model import Judged
    from fixtures.hardware.daq import Daq
    from fixtures.hardware.lcr import Lcr
    from fixtures.hardware.rig import Rig
    from fixtures.hardware.shared import SharedCaptures
    from fixtures.hardware.stimulus import Mains, Phantom
    from fixtures.hooks.plugin import BenchPlugin
    from fixtures.session import Session

RUNNER = "humbench-runner"
_TYPES = {"seed": int} | dict.fromkeys(("station", "out", "resume", "trace", "replay"), Path)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("humbench", "hardware-in-the-loop tests")
    for name, (metavar, text) in HELP.items():
        group.addoption(
            f"--humbench-{name}",
            action="append" if name in (*REPEATED, "station") else "store",
            type=_TYPES.get(name, str),
            metavar=metavar,
            help=text,
        )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "sweep(*factors, **fixed): run a humbench test for each of the plan's values of textile,"
        " shield, grounding, signal, filter or a station's own factor; a keyword fixes a factor"
        " instead",
    )
    distributed = getattr(config.option, "tx", None) and not hasattr(config, "workerinput")
    plugins = config.pluginmanager.get_plugins()
    if distributed and not any(isinstance(each, _controller.Controller) for each in plugins):
        config.pluginmanager.register(_controller.Controller(), _controller.NAME)


def _runner(config: pytest.Config) -> "BenchPlugin":
    runner: Any = config.pluginmanager.get_plugin(RUNNER)
    if runner is None:
        refuse_shadows()
        from fixtures.hooks.plugin import BenchPlugin
        from fixtures.hooks.workers import request_and_share

        flags: dict[str, Any] = {name: config.getoption(f"humbench_{name}") for name in HELP}
        worker = getattr(config, "workerinput", {})
        request, share, refusal = request_and_share(flags, worker)
        hardware_only = bool(worker) and worker[_controller.KEY]["hardware_only"]
        runner = BenchPlugin(request, share=share, hardware_only=hardware_only)
        runner.refusal = refusal
        config.pluginmanager.register(runner, RUNNER)
    return cast("BenchPlugin", runner)


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "humbench_cell" in metafunc.fixturenames:
        _runner(metafunc.config).sweep(metafunc)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    if report.failed and (marker := f"{ShadowedError.__name__}: ") in report.longreprtext:
        pytest.exit(f"humbench: {report.longreprtext.rpartition(marker)[2].splitlines()[0]}", 2)
    return report


@pytest.fixture
def humbench_cell(request: pytest.FixtureRequest) -> "Session":
    """Private: puts the test's cell in place. Needing it is what makes a test a hardware test."""
    if not hasattr(request, "param"):
        pytest.fail("name humbench's fixtures as the test's arguments", pytrace=False)
    session = _runner(request.config).session
    session.stage.silence()
    switchable = session.settings.station.switchable
    session.stage.rig.enter({k: v for k, v in request.param.items() if k in switchable})
    return session


@pytest.fixture
def plan(humbench_cell: "Session") -> "Plan":
    """The plan, as resolved."""
    return humbench_cell.settings.plan


@pytest.fixture
def rig(humbench_cell: "Session") -> "Rig":
    """The textile, shield and grounding, already set to the test's cell."""
    return humbench_cell.stage.rig


@pytest.fixture
def mains(humbench_cell: "Session") -> "Mains":
    """`with mains.injected():` puts hum on the phantom."""
    return humbench_cell.stage.mains


@pytest.fixture
def phantom(humbench_cell: "Session") -> "Phantom":
    """`with phantom.playing("ecg"):` puts a signal on the phantom."""
    return humbench_cell.stage.phantom


@pytest.fixture
def daq(humbench_cell: "Session") -> "Daq":
    """`daq.capture(seconds)` settles and captures."""
    return humbench_cell.stage.daq


@pytest.fixture
def lcr(humbench_cell: "Session") -> "Lcr":
    """`lcr.read(frequency_hz)` measures what the LCR meter's leads are on."""
    assert humbench_cell.stage.lcr is not None
    return humbench_cell.stage.lcr


@pytest.fixture
def captures(humbench_cell: "Session") -> "SharedCaptures":
    """The plan's standard captures, shared by all tests in a cell."""
    return humbench_cell.stage.captures


@pytest.fixture
def check(humbench_cell: "Session") -> "Callable[..., Judged]":
    """Records and judges a measurement. If it does not pass, the test fails at its end."""
    return humbench_cell.recorder.check


@pytest.fixture
def decide(humbench_cell: "Session") -> "Callable[..., list[Judged]]":
    """`decide(quick, longer)` checks what `quick()` measures, or `longer()` if that is too near."""
    return humbench_cell.recorder.decide


@pytest.fixture
def deviate(humbench_cell: "Session") -> "Callable[[str], None]":
    """`deviate(words)` states a departure from the method."""
    return humbench_cell.recorder.deviate
