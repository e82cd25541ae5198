"""Where Windows differs. These run on every system, and meet the real thing on Windows."""

import os
import subprocess
import sys
import threading
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from humbench_core import files, shell
from humbench_core.run_folder.folder import replace_file

windows_only = pytest.mark.skipif(os.name != "nt", reason="needs Windows")
WORDS = [r"C:\My Runs\a.toml", "R&D", "a,b", "(x)", "C:\\a b\\", "", "--set=a.b=1", 'say "x"']


@pytest.fixture
def held_open(monkeypatch):
    """Opens a file. Elsewhere than on Windows, it also gives that the effect that it has there."""

    def hold(path):
        reader, replace = path.open("rb"), Path.replace

        def refusing(draft, target):
            if not reader.closed:
                raise PermissionError(13, "Access is denied")
            return replace(draft, target)

        if os.name != "nt":
            monkeypatch.setattr(Path, "replace", refusing)
        return reader

    return hold


def test_a_file_is_replaced_once_its_reader_has_closed_it(tmp_path, held_open):
    (path := tmp_path / "run.json").write_text("old")
    threading.Timer(0.2, held_open(path).close).start()
    replace_file(path, "new")
    assert path.read_text() == "new"


def test_a_file_that_stays_open_is_named_and_kept(tmp_path, held_open, monkeypatch):
    monkeypatch.setattr(files, "_PATIENCE_S", 0.1)
    (path := tmp_path / "run.json").write_text("old")
    with held_open(path), pytest.raises(PermissionError, match=r"run\.json is .* open in another"):
        replace_file(path, "new")
    assert path.read_text() == "old"


def test_windows_gets_double_quotes_and_only_where_it_needs_them(windows_shell):
    words = ["humbench", r"C:\runs\a.toml", r"C:\My Runs\a.toml", "R&D", "C:\\a b\\", ""]
    assert shell.command_line(words) == (
        r'humbench C:\runs\a.toml "C:\My Runs\a.toml" "R&D" "C:\a b\\" ""'
    )


def test_this_systems_shell_gives_back_the_words_of_a_printed_command(tmp_path):
    (script := tmp_path / "echo.py").write_text("import sys; print(sys.argv[1:])")
    line = shell.command_line([sys.executable, str(script), *WORDS])
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    assert done.stdout.strip() == str(WORDS)


def test_the_null_device_is_no_terminal(python_in, tmp_path):
    code = "from humbench_fixtures.prompts import has_terminal; print(has_terminal())"
    assert python_in(tmp_path, "-c", code).out.strip() == "False"


@windows_only
def test_a_console_is_a_terminal():
    code = (
        "import sys; from humbench_fixtures.prompts import has_terminal;"
        " sys.stdin = open('CONIN$'); sys.exit(7 * has_terminal())"
    )
    hidden_console = subprocess.CREATE_NO_WINDOW
    assert subprocess.call([sys.executable, "-c", code], creationflags=hidden_console) == 7


@pytest.fixture
def windows_shell(monkeypatch):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize("serial", ["~5", "A$$1", "50%%", "$PATH", "SN?", "SN[1]"])
def test_text_reaches_a_command_as_it_was_given(command, windows_shell, tmp_path, serial):
    (tmp_path / "SN1").touch()
    done = command("netlist", "--fault", serial)
    assert (done.status, repr(serial) in done.err) == (2, True), done.err


def test_wildcards_are_expanded_in_paths(command, windows_shell, tmp_path):
    for name in ("a [1]", "a [2]", "a 1"):
        (tmp_path / name).mkdir()
    assert shell.wildcard_matches(Path("a [?]")) == [Path("a [1]"), Path("a [2]")]
    assert shell.wildcard_matches(Path("b*")) == [Path("b*")]
    assert "a [2]" in command("report", "*2]").err
    assert "a [2]" in command("verify", "*2]").err
    assert "a* matches 3 names" in command("verify", "a*").err


def test_a_tilde_is_the_home_folder(command, windows_shell, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert str(tmp_path / "home" / "absent") in command("verify", "~/absent").err


def test_files_on_two_drives_get_a_folder_on_the_first():
    names = ["D:/line/a/test_a.py", "C:/test_b.py", "d:/LINE/test_c.py", "//nas/share/test_d.py"]
    assert files.common_folder([*map(PureWindowsPath, names)]) == PureWindowsPath("D:/line")
