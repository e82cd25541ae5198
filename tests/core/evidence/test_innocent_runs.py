"""`verify` tells a killed run, and a file manager's stray files, from tampering."""

import json
import shutil
import subprocess
import sys
import zipfile
from contextlib import suppress

import pytest

from humbench_core.evidence import verify as verify_module
from humbench_core.evidence.seal import MANIFEST, digest, read_manifest, seal
from humbench_core.evidence.verify import verify
from humbench_core.run_folder.folder import JOURNAL, RunFolder

APPLE_DOUBLE = b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        " + bytes(58)
STRAYS = {
    "desktop.ini": "\r\n[.ShellClassInfo]\r\nIconResource=C:\\a.dll,4\r\n".encode("utf-16"),
    "captures/Desktop.ini": b"",
    "Thumbs.db": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504),
    ".DS_Store": b"\x00\x00\x00\x01Bud1" + bytes(100),
    ".directory": b"[Dolphin]\nTimestamp=2026,1,2,3,4,5\nVersion=4\n",
    "._run.json": b"",
    "._plan.toml": APPLE_DOUBLE,
    "._report.pdf": APPLE_DOUBLE,
    "._journal.jsonl": APPLE_DOUBLE,
    "captures/._00001.npz": APPLE_DOUBLE,
    "__MACOSX/captures/._00001.npz": APPLE_DOUBLE,
}
if sys.platform != "win32":
    STRAYS |= {"Icon\r": b"", "run.json:Zone.Identifier": b"[ZoneTransfer]\r\nZoneId=3\r\n\0"}
KILLED_IN_A_TEST = """
import os, pathlib, pytest
from humbench import mains_rejection

@pytest.mark.parametrize("number", [1, 2])
def test_rejects(rig, mains, daq, check, number):
    if number == 2 and pathlib.Path("kill").exists():
        os._exit(9)
    with mains.injected():
        check(mains_rejection(daq.capture(seconds=2)))
"""


@pytest.fixture(scope="module")
def finished(python_in, tmp_path_factory):
    command = ["-P", "-m", "humbench", "run", "production", "--json", "--seed=1", "--serial=A"]
    return python_in(tmp_path_factory.mktemp("finished"), *command).path


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "runs" / finished.name)


def litter(folder, files=STRAYS):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def drop_the_end(run):
    lines = (run / JOURNAL).read_bytes().splitlines(keepends=True)
    (run / JOURNAL).write_bytes(b"".join(line for line in lines if "end" not in json.loads(line)))


def test_a_killed_run_is_unfinished_until_it_is_resumed(humbench, command, key, tmp_path):
    (tmp_path / "test_killed.py").write_text(KILLED_IN_A_TEST)
    (tmp_path / "plan.toml").write_text(
        'name = "killed"\ntests = ["test_killed.py"]\n'
        'limits = [{ name = "mains_rejection", low = 20 }]\n'
    )
    (tmp_path / "kill").touch()
    assert humbench("run", "plan.toml", "--seed=1").status == 9
    (run,) = tmp_path.glob("runs/*")
    signing, trust = key("Release key")
    for flags in ([], [trust]):
        done = command("verify", run, "--json", *flags)
        assert (done.status, done.json["state"], done.json["intact"]) == (4, "unfinished", False)
        assert (done.json["problems"], done.json["recomputed"]) == ([], 1)
        assert done.err.startswith("UNFINISHED AND UNSEALED")
    for arguments in (["export", run], ["sign", run, *signing]):
        done = command(*arguments)
        assert (done.status, "is unfinished and unsealed" in done.err) == (2, True)

    edited = shutil.copytree(run, tmp_path / "edited")
    (edited / "plan.toml").write_text(
        (run / "plan.toml").read_text().replace("low = 20", "low = 2")
    )
    assert verify(edited).state == "altered"

    litter(run)
    (tmp_path / "kill").unlink()
    assert humbench("run", "--resume", run).status == 0
    assert verify(run).state == "intact"
    assert not STRAYS.keys() & read_manifest(run).keys()


def test_a_run_killed_between_its_end_and_its_seal_is_unfinished(tmp_path, command):
    script = (
        "import os; from humbench.__main__ import program\n"
        "from humbench_core.evidence import seal\n"
        "seal.seal = lambda _: os._exit(9); program()"
    )
    killed = subprocess.run([sys.executable, "-c", script, "run", "production"], cwd=tmp_path)
    assert killed.returncode == 9
    (run,) = tmp_path.glob("runs/*")
    assert command("verify", run).status == 4
    assert "is unfinished and unsealed" in command("report", run, "--pdf=a.pdf").err


def test_a_finished_run_without_its_seal_is_altered(run, command):
    (run / MANIFEST).unlink()
    done = command("verify", run)
    assert (done.status, f"missing: {MANIFEST}" in done.out) == (1, True)
    drop_the_end(run)
    assert command("verify", run).status == 1


def test_a_signed_run_cannot_pose_as_unfinished(run, command, key):
    assert command("sign", run, *key("Release key")[0]).status == 0
    (run / MANIFEST).unlink()
    drop_the_end(run)
    RunFolder(run).write_record()
    assert command("verify", run).status == 1


def test_stray_files_are_listed_and_trouble_no_command(run, finished, command, key, tmp_path):
    signing, trust = key("Release key")
    assert command("sign", run, *signing).status == 0
    strays = STRAYS | {"signatures/.DS_Store": b"", "signatures/._1.json": APPLE_DOUBLE}
    litter(run, strays)
    litter(run.parent, {**STRAYS, f"__MACOSX/{run.name}/._{JOURNAL}": APPLE_DOUBLE})
    done = command("verify", run, trust, "--json")
    assert (done.status, done.json["state"], done.json["unsealed"]) == (0, "intact", [])
    assert done.json["ignored"] == sorted(strays)
    assert "Ignored, as left by a file manager" in done.err
    for arguments in (
        ["report", run],
        ["report", run.parent, "--pdf=a.pdf"],
        ["sign", run.parent, *signing],
        ["sync"],
        ["history", "A"],
        ["compare", finished, run.parent],
        ["export", run, "--out=a.zip"],
    ):
        done = command(*arguments)
        assert (done.status, "ALTERED" in done.err) == (0, False), (arguments, done.err)
    assert command("verify", "a.zip", "--json").json["ignored"] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [*STRAYS, ".lock", "notes.txt", "__MACOSX/run.json"])
def test_real_content_is_caught_under_any_name(run, name):
    litter(run, {name: (run / "run.json").read_bytes()})
    assert [(p.kind, p.what) for p in verify(run).problems] == [("added", name)]


def test_a_link_is_never_a_stray_file(run, tmp_path):
    (tmp_path / "empty").touch()
    with suppress(OSError):
        (run / "desktop.ini").symlink_to(tmp_path / "empty")
    if sys.platform == "win32" and not (run / "desktop.ini").is_symlink():
        pytest.skip("this Windows account cannot make symbolic links")
    assert (run / "desktop.ini").is_symlink()
    assert verify(run).state == "altered"


def test_a_stray_file_that_a_seal_covers_stays_covered(run, command):
    litter(run, {"desktop.ini": b""})
    with (run / MANIFEST).open("a", newline="") as manifest:
        manifest.write(f"{digest(run / 'desktop.ini')}  desktop.ini\n")
    assert command("export", run, "--out=a.zip").status == 0
    assert command("verify", "a.zip").status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "status"),
    [
        ("__MACOSX/._run.json", b"", 0),
        ("__MACOSX/RUN/captures/._00001.npz", APPLE_DOUBLE, 0),
        (".DS_Store", STRAYS[".DS_Store"], 0),
        ("RUN/desktop.ini", b"", 0),
        ("RUN/Icon\r", b"", 0),
        ("RUN/._run.json", b"a second verdict", 1),
        ("__MACOSX/._run.json", b"a second verdict", 2),
        ("__MACOSX/run.json", b"", 2),
    ],
)
def test_an_archive_may_hold_stray_files_and_nothing_else(run, command, name, content, status):
    assert command("export", run, "--out=plain.zip").status == 0
    with zipfile.ZipFile("plain.zip") as plain, zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr(name.replace("RUN", run.name), content)
        for member in plain.infolist():
            archive.writestr(member, plain.read(member))
    done = command("verify", "a.zip", "--json")
    assert done.status == status
    assert status or len(done.json["ignored"]) == 1


def test_only_a_record_of_an_earlier_format_may_lack_a_key(run, monkeypatch):
    record = json.loads((run / "run.json").read_bytes())
    del record["serial"]
    (run / "run.json").write_text(json.dumps(record))
    seal(run)
    assert verify(run).state == "altered"
    monkeypatch.setattr(verify_module, "FORMAT", record["format"] + 1)
    assert verify(run).state == "intact"
