"""The seal, recomputation, signatures, archives and the PDF."""

import json
import re
import shutil
import stat
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from humbench_core.dsp.filters import FILTERS
from humbench_core.evidence.seal import MANIFEST, read_manifest, seal
from humbench_core.evidence.verify import verify
from humbench_core.measurements.measurement import Measurement
from humbench_core.measurements.recipes import METHODS
from humbench_core.run_folder.folder import RunFolder

KEPT = sorted((Path(__file__).parents[2] / "kept").glob("format-*"))
ODD = '#read("x") *b* _$x$_ <i>@a \\ 測試 Привет'


@pytest.fixture(scope="module")
def made(python_in, tmp_path_factory):
    def make(*flags):
        command = ["-P", "-m", "humbench", "run", "production", "--json", "--seed=1", *flags]
        return python_in(tmp_path_factory.mktemp("made"), *command).path

    return {"pass": make(f"--serial={ODD}"), "fail": make("--serial=B-2", "--fault=low-gain")}


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made["fail"], tmp_path / made["fail"].name)


@pytest.fixture
def pages(program):
    def read(pdf):
        text = subprocess.check_output([program("pdftotext"), "-raw", pdf, "-"], encoding="utf-8")
        return [" ".join(page.split()) for page in text.split("\f")[:-1]]

    return read


def forge(run, edit):
    """Edit the journal's entries, and then cover the tracks as far as a file can."""
    entries = [json.loads(line) for line in (run / "journal.jsonl").read_bytes().splitlines()]
    for entry in entries:
        edit(*next(iter(entry.items())))
    (run / "journal.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    RunFolder(run).write_record()
    seal(run)


def kinds(run):
    return {problem.kind for problem in verify(run).problems}


def test_sha256sum_accepts_the_seal(run, program):
    assert (
        subprocess.run([program("sha256sum"), "--quiet", "-c", MANIFEST], cwd=run).returncode == 0
    )


@pytest.mark.slow
def test_one_changed_byte_in_any_file_is_caught(run):
    assert verify(run).state == "intact"
    for name in [*read_manifest(run), MANIFEST]:
        before = (run / name).read_bytes()
        middle = len(before) // 2
        (run / name).write_bytes(
            before[:middle] + bytes([before[middle] ^ 1]) + before[middle + 1 :]
        )
        named = {problem.what for problem in verify(run).problems}
        assert name in named or (name == MANIFEST and named), name
        (run / name).write_bytes(before)


def test_added_and_missing_files_are_named(run, humbench):
    (run / "report.html").rename(run / "other.html")
    done = humbench("verify", run)
    assert done.status == 1
    assert re.findall(r"(\w+): (\w+\.html)", done.out) == [
        ("missing", "report.html"),
        ("added", "other.html"),
    ]


@pytest.mark.parametrize("change", ["value", "verdict", "limit", "uncertainty", "recipe"])
def test_an_edit_with_a_rewritten_manifest_is_caught_by_recomputation(run, change):
    def edit(kind, body):
        if kind == "measurement" and body["name"] == "gain":
            body |= {
                "value": {"value": (body["low"] + body["high"]) / 2, "verdict": "pass"},
                "verdict": {"verdict": "pass"},
                "limit": {"low": 0, "verdict": "pass"},
                "uncertainty": {"uncertainty": body["uncertainty"] / 2},
                "recipe": {"method": None},
            }[change]

    forge(run, edit)
    assert kinds(run) == {"recomputed"}


def test_an_edited_capture_with_a_rewritten_manifest_is_caught(run):
    for file in run.glob("captures/*.npz"):
        with np.load(file) as stored:
            channels = dict(stored)
        np.savez(file, **{**channels, "sensor": channels["sensor"] * np.float32(1.01)})
    seal(run)
    assert kinds(run) == {"recomputed"}


@pytest.mark.slow
def test_a_signature_catches_what_recomputation_cannot(run, humbench, key):
    (signing, trust), (other, _) = key("Release key"), key("Another key")
    assert humbench("sign", run, *signing, "--meaning=reviewed").status == 0
    (signature,) = humbench("verify", run, trust, "--json").json["signatures"]
    assert (signature["signer"], signature["meaning"]) == ("Release key", "reviewed")
    assert (signature["valid"], signature["trusted"]) == (True, True)
    forge(run, lambda kind, body: body.update(serial="B-3") if "planned" in body else None)
    assert kinds(run) == {"signature"}
    shutil.rmtree(run / "signatures")
    assert [humbench("verify", run, *flags).status for flags in ([], [trust])] == [0, 1]
    assert humbench("sign", run, *other).status == 0
    assert humbench("verify", run, trust).status == 1


def test_a_corrected_method_does_not_make_an_old_run_altered(run, monkeypatch):
    verify(run)
    name = RunFolder(run).record().measurements[0].method["method"]
    monkeypatch.setitem(METHODS, name, replace(METHODS[name], version=METHODS[name].version + 1))
    assert verify(run).state == "intact"  # The new version gives the same.
    corrected = replace(METHODS[name], function=lambda *_: Measurement("gain", 0, "dB"))
    monkeypatch.setitem(METHODS, name, corrected)
    assert verify(run).state == "intact, method changed"


def test_rendering_later_keeps_the_seal_and_an_altered_run_is_not_rendered(run, humbench):
    for flags in ([], ["--pdf", run / "a.pdf"]):
        assert humbench("report", run, *flags).status == 0
    assert (run / "rendered" / "report.html").exists()
    assert verify(run).state == "intact"
    with (run / "journal.jsonl").open("a") as journal:
        journal.write("\n")
    for flags in ([], ["--pdf=b.pdf"], ["--junit=b.xml"]):
        done = humbench("report", run, *flags)
        assert (done.status, "is altered" in done.err) == (2, True)


def test_an_archive_verifies_as_its_folder_does(run, humbench, tmp_path):
    assert humbench("export", run, "--out=a.zip").status == 0
    assert humbench("verify", "a.zip", "--json").json == humbench("verify", run, "--json").json
    assert "--force" in humbench("export", run, "--out=a.zip").err


@pytest.mark.parametrize("trick", ["run/../../out", "/run/out", "link", "bomb", "not a zip"])
def test_a_malicious_archive_is_refused(humbench, tmp_path, trick):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        member = zipfile.ZipInfo(trick if "/" in trick else "run/journal.jsonl")
        member.external_attr = stat.S_IFLNK << 16 if trick == "link" else 0
        archive.writestr(member, bytes(60 << 20 if trick == "bomb" else 1), zipfile.ZIP_DEFLATED)
    if trick == "not a zip":
        (tmp_path / "a.zip").write_text("PK")
    done = humbench("verify", "a.zip")
    assert (done.status, "refused" in done.err) == (2, trick != "not a zip"), done.err


def test_the_pdf_of_a_sample(made, humbench, tmp_path, pages, program):
    flags = ["--pdf=a.pdf", f"--lab={ODD}", "--replaces=TR-1", "--amendment=A wrong lot"]
    done = humbench("report", *made.values(), *flags)
    assert done.status == 0, done.err
    found = pages(tmp_path / "a.pdf")
    for number, page in enumerate(found, 1):
        assert "SIMULATED" in page
        assert f"Page {number} of {len(found)}" in page
    assert found[0].replace(" ", "").count(ODD.replace(" ", "")) >= 2
    assert all(text in found[0] for text in ("FAIL", "TR-1", "B-2", "no statement of conformity"))
    assert re.search(rb"pdfaid:part>3<", (tmp_path / "a.pdf").read_bytes())
    subprocess.run([program("pdfdetach"), "-saveall", "a.pdf"], cwd=tmp_path, check=True)
    assert (tmp_path / "unit-2-run.json").read_bytes() == (made["fail"] / "run.json").read_bytes()


def test_an_unfinished_run_says_so_on_every_page(run, humbench, tmp_path, pages):
    (run / MANIFEST).unlink()
    assert "is altered" in humbench("report", run, "--pdf=a.pdf").err
    lines = (run / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (run / "journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    assert humbench("report", run, "--pdf=a.pdf").status == 0
    assert {"UNFINISHED" in page for page in pages(tmp_path / "a.pdf")} == {True}


def test_pdfsig_accepts_the_signature(run, made, humbench, key, tmp_path, program):
    signing, _ = key("Release key")
    assert humbench("sign", run, *signing, "--pdf=a.pdf").status == 0
    output = subprocess.run([program("pdfsig"), "a.pdf"], cwd=tmp_path, capture_output=True).stdout
    assert all(text in output for text in (b"Signature is Valid", b"Total document signed"))
    assert "not a report of" in humbench("sign", made["pass"], *signing, "--pdf=a.pdf").err


def test_a_draft_is_not_approved_and_nothing_is_signed(run, humbench, key, tmp_path):
    signing, _ = key("Release key")
    assert humbench("report", run, "--pdf=a.pdf").status == 0
    before = (tmp_path / "a.pdf").read_bytes()
    for meaning in ([], ["--meaning=Authorised for release"], ["--meaning=signed off"]):
        done = humbench("sign", run, *signing, "--pdf=a.pdf", *meaning)
        assert (done.status, "authorised_by" in done.err) == (2, True)
    assert ((tmp_path / "a.pdf").read_bytes(), verify(run).signatures) == (before, [])
    assert humbench("sign", *signing, "--pdf=a.pdf", "--meaning=reviewed").status == 0


def test_a_reviewer_is_not_named_as_having_authorised_a_report(run, humbench, key):
    signing, _ = key("Release key")
    assert humbench("sign", run, *signing, "--pdf=a.pdf", "--meaning=reviewed").status == 0
    assert "is a draft" in humbench("sign", *signing, "--pdf=a.pdf").err


@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.name)
def test_a_run_of_each_format_still_verifies_and_renders(kept, humbench, tmp_path, pages):
    run = shutil.copytree(kept, tmp_path / "run")
    found = humbench("verify", run, "--json").json
    assert (found["intact"], found["verdict"]) == (True, "pass"), found
    assert found["recomputed"] + found["method_changed"] > 10
    assert "PASS" in humbench("report", run).out
    assert humbench("report", run, "--pdf=a.pdf").status == 0
    assert "PASS" in pages(tmp_path / "a.pdf")[0]


def test_a_run_of_the_present_format_is_kept(run):
    assert f"format-{RunFolder(run).record().format}" in [path.name for path in KEPT]


def test_no_command_trusts_an_edited_journal(run, made, humbench, tmp_path):
    journal = run / "journal.jsonl"
    journal.write_bytes(journal.read_bytes().replace(b'"fail"', b'"pass"'))
    for command in (["sync", f"--out={tmp_path}"], ["compare", made["pass"], run], ["limits", run]):
        done = humbench(*command)
        assert (done.status, "is altered" in done.err) == (2, True), command


def test_a_run_made_with_an_older_filter_verifies_as_method_changed(
    humbench, tmp_path, monkeypatch
):
    (tmp_path / "test_one.py").write_text(
        "import humbench as hb\n\ndef test_hum(captures, check):\n"
        "    check(hb.hum_level(captures.hum().filtered('tracking')))\n"
    )
    (tmp_path / "own.toml").write_text('name = "own"\ntests = ["test_one.py"]\n')
    run = humbench("run", "own.toml", "--json", "--seed=1").path
    assert verify(run).state == "intact"
    other = replace(FILTERS["tracking"], run=lambda signal, *_: signal.copy())
    monkeypatch.setitem(FILTERS, "tracking", other)
    assert not verify(run).state.startswith("intact")
    monkeypatch.setitem(FILTERS, "tracking", replace(other, version=other.version + 1))
    assert verify(run).state == "intact, method changed"
