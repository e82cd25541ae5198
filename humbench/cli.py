"""The command line: the list of commands, each of which is a module in `humbench.commands`."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from humbench.commands.analyze import analyze
from humbench.commands.calibrate import calibrate
from humbench.commands.characterize import characterize
from humbench.commands.check import check
from humbench.commands.clean import clean
from humbench.commands.compare import compare
from humbench.commands.contract import contract
from humbench.commands.export import export
from humbench.commands.fit import fit
from humbench.commands.gauge import gauge
from humbench.commands.history import history
from humbench.commands.init import init
from humbench.commands.limits import limits
from humbench.commands.netlist import netlist
from humbench.commands.panel import panel
from humbench.commands.predict import predict
from humbench.commands.report import report
from humbench.commands.reproduce import reproduce
from humbench.commands.run import run
from humbench.commands.safe import safe
from humbench.commands.scope import scope
from humbench.commands.sign import sign
from humbench.commands.stats import stats
from humbench.commands.sync import sync
from humbench.commands.verify import verify
from humbench.commands.virtual import virtual
from humbench_core.errors import InputError
from humbench_core.shell import wildcard_matches

# In the order of --help. A command is named after its function, and returns its exit status.
SECTIONS: dict[str, list[Callable[..., int | None]]] = {
    "Test sensors": [run, characterize, panel],
    "Set up a bench": [init, calibrate, contract, check, scope, safe, virtual],
    "Study many runs": [history, stats, gauge, compare, limits, sync],
    "Make and check evidence": [report, verify, sign, export],
    "Work on recordings": [analyze, clean],
    "Model the circuit": [reproduce, fit, predict, netlist],
}


class _SectionedGroup(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands:
            from humbench_core.config.plan import PLANS

            if args[0] in PLANS or args[0].endswith(".toml"):
                ctx.fail(f"{args[0]} is a plan, and no command; write `humbench run {args[0]}`")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        widest = max(map(len, self.commands))
        for title, commands in SECTIONS.items():
            names = [command.__name__ for command in commands]
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(widest), self.commands[name].help or "") for name in names]
                )


def _expanded(value: object) -> object:
    if isinstance(value, Path):
        first, *others = wildcard_matches(value)
        if others:
            raise InputError(f"{value} matches {1 + len(others)} names; give just one")
        return first
    if isinstance(value, list) and all(isinstance(each, Path) for each in value):
        return [match for path in value for match in wildcard_matches(path)]
    return value


def _with_wildcards(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Windows leaves wildcards to the program. Only paths have them: a serial is kept as given."""

    @wraps(command)
    def call(**parameters: object) -> int | None:
        return command(**{name: _expanded(value) for name, value in parameters.items()})

    return call


app = typer.Typer(
    cls=_SectionedGroup,
    help="Test how well ECG and EMG sensors reject mains hum. To begin, try `humbench run"
    " production`: with no --station, the bench is simulated.",
    epilog="Exit status: 0 pass, 1 fail, 2 bad input, 3 bench error, 4 inconclusive,"
    " 130 interrupted.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for section in SECTIONS.values():
    for function in section:
        app.command()(_with_wildcards(function))


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib import metadata

        print(f"humbench {metadata.version('humbench')}")
        raise typer.Exit(0)
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(2)
