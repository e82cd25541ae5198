"""The command and Python references, from the help texts and the docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import typer.main

import humbench
from humbench import drivers
from humbench.cli import SECTIONS, app

DOCS = Path(__file__).parents[1] / "docs"
_MADE = "<!-- Made by `python dev.py docs` from the code. -->"


def pages() -> dict[Path, str]:
    made = {"command-reference.md": _commands(), "python-reference.md": _python()}
    return {DOCS / name: "\n".join([_MADE, *lines]).rstrip() + "\n" for name, lines in made.items()}


def _commands() -> Iterator[str]:
    yield "# Command reference\n"
    yield "Every command and flag. [Commands](commands.md) explains exit statuses and JSON.\n"
    group: Any = typer.main.get_command(app)
    for title, functions in SECTIONS.items():
        yield f"## {title}\n"
        for command in (group.commands[function.__name__] for function in functions):
            yield f"### {command.name}\n\n{_as_text(command.help)}\n"
            yield "| Argument or flag | Meaning |\n|---|---|"
            for each in (each for each in command.params if not getattr(each, "hidden", False)):
                yield f"| `{_usage(each)}` | {_meaning(each)} |"
            yield ""


def _usage(parameter: Any) -> str:
    if not parameter.opts[0].startswith("-"):
        return str(parameter.metavar or parameter.name.upper())
    value = "" if parameter.is_flag else parameter.metavar or "VALUE"
    return f"{parameter.opts[0]} {value}".strip().replace("|", "/")


def _meaning(parameter: Any) -> str:
    words, default = _as_text(parameter.help or "").replace("|", r"\|"), parameter.default
    if parameter.required:
        return f"{words} Required."
    unsaid = default not in (None, False) and "default" not in words
    return f"{words} The default is `{default}`." if unsaid else words


def _as_text(words: str) -> str:
    return re.sub(r"([\[\]<*])", r"\\\1", " ".join(words.split()))


def _python() -> Iterator[str]:
    yield "# Python reference\n"
    yield "[Writing tests](writing-tests.md#fixtures) has the fixtures, and"
    yield "[the public interface](interface.md) says what stays the same.\n"
    for module in (humbench, drivers):
        yield f"## {module.__name__}\n"
        yield from _members(module)


def _members(module: ModuleType) -> Iterator[str]:
    for name in module.__all__:
        member = getattr(module, name)
        yield f"### {name}\n"
        if member.__name__ != name:
            yield f"Another name for `{member.__name__}`.\n"
            continue
        if inspect.isfunction(member):
            yield f"```text\n{name}{_signature(member)}\n```\n"
        if words := vars(member).get("__doc__") or (inspect.isfunction(member) and member.__doc__):
            yield f"{inspect.cleandoc(words)}\n"
        if inspect.isclass(member) and (fields := _fields(member)):
            yield f"Fields: {', '.join(f'`{field}`' for field in fields)}.\n"


def _signature(function: Any) -> str:
    """Without the annotations, whose text differs between versions of Python."""
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def _fields(kind: type) -> list[str]:
    names = getattr(kind, "model_fields", None) or getattr(kind, "__dataclass_fields__", {})
    return [name for name in names if not name.startswith("_")]
