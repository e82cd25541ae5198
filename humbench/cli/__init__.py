"""The command line. Each command imports its module only when it runs, to keep --help quick."""

from importlib import metadata
from typing import Annotated

import typer

from humbench.cli import cleaning, evidence, modelling, quality, recordings, setting_up, testing

app = typer.Typer(
    help="Test how well ECG and EMG sensors reject mains hum.",
    epilog="Exit status: 0 pass, 1 fail, 2 bad input, 3 bench error, 4 inconclusive,"
    " 130 interrupted.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for group in (testing, setting_up, quality, evidence, recordings, cleaning, modelling):
    app.add_typer(group.app)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"humbench {metadata.version('humbench')}" if version else context.get_help())
        raise typer.Exit(0 if version else 2)
