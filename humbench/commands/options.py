"""The arguments and flags that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from humbench.commands.printing import warn
from humbench_fixtures.flags import HELP

if TYPE_CHECKING:
    from humbench_fixtures.setup.request import Request


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=text, show_default=False)


def flag(name: str) -> Any:
    """One of the flags that pytest has too."""
    return option(name, *HELP[name])


def request_of(**flags: Any) -> "Request":
    """The request that these flags make. A flag that was not given keeps its default."""
    from humbench_fixtures.setup.request import Request

    unnamed = {"plan": "PLAN", "station": "--station"}
    for name in () if flags.get("resume") or flags.get("replay") else unnamed:
        if flags.get(name, "") is None and Path(f"{name}.toml").is_file():
            warn([f"{name}.toml is here, and is NOT used unless you name it as {unnamed[name]}"])
    return Request(**{name: value for name, value in flags.items() if value is not None})


Plan = Annotated[
    str | None, typer.Argument(metavar="[PLAN]", help=HELP["plan"][1], show_default=False)
]
LinePlan = Annotated[
    str,
    typer.Argument(
        metavar="[PLAN]",
        help="A plan file, or a built-in plan's name. The default is production.",
        show_default=False,
    ),
]
Runs = Annotated[
    list[Path], typer.Argument(metavar="RUN...", help="Run folders, or folders of them.")
]
Out = Annotated[Path | None, flag("out")]
Serial = Annotated[str | None, flag("serial")]
Revision = Annotated[str | None, flag("revision")]
Lot = Annotated[str | None, flag("lot")]
Operator = Annotated[str | None, flag("operator")]
Labels = Annotated[list[str] | None, flag("label")]
Db = Annotated[str | None, flag("db")]
Textiles = Annotated[list[str] | None, flag("textile")]
Shields = Annotated[list[str] | None, flag("shield")]
Groundings = Annotated[list[str] | None, flag("grounding")]
Overrides = Annotated[list[str] | None, flag("set")]
Rig = Annotated[str | None, flag("rig")]
Seed = Annotated[int | None, flag("seed")]
Faults = Annotated[list[str] | None, flag("fault")]
Trace = Annotated[Path | None, flag("trace")]
StationPath = Annotated[Path | None, flag("station")]
Junit = Annotated[Path | None, option("junit", "FILE", "Write the results as JUnit XML.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the --out file if it exists.")]
