"""The `humbench` program. It turns every expected error into one line and an exit status."""

import gc
import io
import json
import re
import sys
import warnings


def main() -> int:
    warnings.filterwarnings("ignore", "DSA is deprecated")  # pyHanko imports it, whatever the key.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows log file may have no "≥".
    try:
        return _run()
    except KeyboardInterrupt:
        return _report_error("interrupted", 130)


def _run() -> int:
    import typer

    from humbench.cli import app
    from humbench_core.errors import BenchError, InputError
    from humbench_core.shell import with_home_expanded

    # Left to find them itself on Windows, Typer would expand ~, $, % and wildcards in every one.
    arguments = [with_home_expanded(word) for word in sys.argv[1:]]
    try:
        return app(arguments, prog_name="humbench", standalone_mode=False) or 0
    except typer.Abort:
        raise KeyboardInterrupt from None
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "humbench")
        return _report_error(f"{error.format_message().rstrip('.')}; see {command} --help.", 2)
    except InputError as error:
        return _report_error(str(error), 2)
    except BenchError as error:
        return _report_error(str(error), 3)


def _masked(secret: "re.Match[str]") -> str:
    """A database's URL in the wrong place would be quoted, password and all."""
    return f"{secret[1]}***@" if secret[1] else f"{secret[2]}***"


def _report_error(message: str, status: int) -> int:
    line = "".join(char if char.isprintable() else " " for char in message)
    line = re.sub(r"(://[^\s:/@]*:)\S*@|(password=)[^\s&]+", _masked, line)
    print(f"humbench: {line}", file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": line}))
    return status


def program() -> int:
    """`main`, in a process that ends with it."""
    from humbench.streams import protect_streams, stdout_failure
    from humbench_core.process_tuning import tune_process

    tune_process()
    protect_streams()
    status = main()
    if error := stdout_failure():
        message = f"standard output cannot be written ({error.strerror})"
        status = _report_error(message, status or 2)
    gc.freeze()  # Or Python would search all that it imported for cycles once more.
    return status


if __name__ == "__main__":
    sys.exit(program())
