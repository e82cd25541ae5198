"""Every command and example in the manual, run as it is written. test_guide.py has building.md."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
import typer.main

from humbench.cli import app
from humbench.drivers import SensorSetup, SwitchSetup
from humbench_core.config.motion import Motion
from humbench_fixtures.flags import HELP
from humbench_instruments.registry import BUILT_IN
from manual.reference import pages

ROOT = Path(__file__).parents[2]
PAGES = {page.stem: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
COMMANDS = typer.main.get_command(app).commands
FENCE = re.compile(r"```(\w*)\n(.*?) *```", re.DOTALL)
# To keep it short, a run of the whole matrix is narrowed. test_matrix_run.py runs all of it.
NARROW = ["--textile=cotton", "--textile=nylon", "--shield=active", "--grounding=drl"]
# This one is what runs these tests, and Allure's command line is not a Python package.
NOT_RUN = ("python dev.py test", "export ALLURE_", "npx allure")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


class Reader:
    """Works through one page in an empty folder, and knows which examples are left."""

    def __init__(self, page, folder, python_in):
        self.folder, self._python_in, self.left = folder, python_in, []
        for kind, block in FENCE.findall(text_of(page)):
            lines = block.replace("\\\n", " ").splitlines() if kind == "sh" else [block]
            self.left += [line for line in lines if kind != "text" and not line.startswith(NOT_RUN)]

    def take(self, words):
        """The first example left that has those words."""
        found = next(example for example in self.left if words in example)
        self.left.remove(found)
        return found

    def save(self, words, name, before=""):
        (self.folder / name).write_text(before + self.take(words), encoding="utf-8")

    def type(self, line, *more, status=0):
        words = shlex.split(line.replace("python dev.py", "humbench"), comments=True)
        done = self._python_in(self.folder, "-P", "-m", *words, *more)
        assert done.status == status, (line, done.out, done.err)
        return done

    def run(self, words, *more, status=0, **placeholders):
        line = self.take(words)
        for name, value in placeholders.items():
            line = line.replace(name, shlex.quote(str(value)))
        return self.type(line, *more, status=status)

    def run_the_rest(self, **placeholders):
        while self.left:
            self.run(self.left[0], **placeholders)


@pytest.fixture
def page(request, tmp_path, python_in):
    name = request.node.name.removeprefix("test_page_").replace("_", "-")
    reader = Reader("README" if name == "readme" else name, tmp_path, python_in)
    yield reader
    assert not reader.left, "no test runs these examples"


@pytest.fixture
def hummed():
    """Ten seconds at 500 S/s of a wave of 1 mV, and of it with as much hum."""
    phase = 2 * np.pi * np.arange(5000) / 500
    wave = np.sin(7 * phase) + np.random.default_rng(1).normal(0, 0.01, 5000)
    return wave, wave + np.sin(50 * phase)


@pytest.mark.slow
def test_page_readme(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert "SIMULATED" in page.run("python dev.py run", "--seed=1", *NARROW).out
    page.run("--textile cotton", "--seed=1")
    page.run("frequency_hz=60", "--seed=1", *NARROW)
    assert "open-shield" in page.run("--fault", "--seed=1", status=1).out
    page.save("def test_", "examples/own-test/test_band.py")
    page.run("own-test", "--seed=1")


@pytest.mark.slow
def test_page_certification(page, tmp_path, key):
    key("lab")
    (tmp_path / "logo.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle r="4"/></svg>'
    )
    page.save("# lab.toml", "lab.toml")
    page.run_the_rest(RUN=page.run("run iec-60601", "--json", "--seed=1").path)


def test_page_cleaning(page, tmp_path, hummed):
    import edfio

    wave, array = hummed
    edfio.Edf([edfio.EdfSignal(array, 500, label="II")]).write(tmp_path / "ecg.edf")
    page.run("clean ecg.edf")
    names = {"array": array}
    exec(page.take("import humbench"), names)
    written = np.loadtxt(tmp_path / "clean.csv", delimiter=",", skiprows=1)[:, 1]
    for samples in (written, names["samples"], names["found"].samples):
        assert np.std(samples - wave) < 0.01


def test_page_comparing(page, tmp_path):
    for revision in "AB":
        run = page.type("humbench run --json --serial=U --revision", revision, *NARROW).path
        shutil.copytree(run, tmp_path / f"runs-{revision.lower()}" / run.name)
    page.run_the_rest()
    assert (tmp_path / "change.html").is_file()


@pytest.mark.slow
def test_page_devices(page, tmp_path):
    page.run("characterize")
    assert "sample_rate_error" in page.run("GOOD-1", status=4).out
    page.save("[sensor]", "holter.toml")
    waiting = page.run("holter.toml", "--json", status=4)
    assert page.run("--recording", RUN=waiting.path).out.startswith("PASS")


@pytest.mark.slow
def test_page_instruments(page):
    example = (ROOT / "examples/own-driver/pyproject.toml").read_text()
    assert page.take("entry-points").removeprefix("# pyproject.toml\n") in example
    page.save("def test_", "test_bug.py")
    page.run("run digital", "--seed=1")
    source = SensorSetup(**tomllib.loads(page.take("[sensor]"))["sensor"])
    assert source.driver in BUILT_IN["sensor"]
    assert (
        SwitchSetup(**tomllib.loads(page.take("[switch]"))["switch"]).driver in BUILT_IN["switch"]
    )
    page.run("relay_driver", "--seed=1")
    page.run("--trace", "--seed=1")
    page.run("--replay")
    page.type("pytest test_bug.py")


@pytest.mark.slow
def test_page_limits(page, lab, tmp_path):
    lab()[1].rename(tmp_path / "my-station.toml")
    plan = 'name = "mine"\ntests = ["production"]\n'
    (tmp_path / "my-plan.toml").write_text(plan)
    line = page.take("GOOD-01")
    for number in range(1, 6):
        page.type(line.replace("GOOD-01", f"GOOD-0{number}"), status=4)
    page.run("limits reference --out limits.toml")
    page.save("[[limits]]", "my-plan.toml", before=plan)
    judged = page.type("humbench run my-plan.toml --json").json["measurements"]
    assert [(m["name"], m["low"]) for m in judged if m["low"]] == [("mains_rejection", 90)]
    # Making the built-in limits takes half an hour, so only the flags are checked.
    known = page.type("benchmarks.units --help").out + page.type("humbench limits --help").out
    while page.left:
        assert all(flag in known for flag in re.findall(r"--[\w-]+", page.take("python dev.py")))


def test_page_line(page, tmp_path):
    assert "3 of 3 units pass" in page.run("--slot", "--seed=1").out
    page.save("def pytest_humbench_record", "factory.py")
    plan = page.take("[line]")
    (tmp_path / "line.toml").write_text(plan)
    run = "humbench run line.toml --serial A-001 --lot 7 --seed=1"
    assert "no terminal to ask on" in page.type(run, status=2).err
    (tmp_path / "line.toml").write_text(plan.partition("[texts")[0])
    page.type(run)
    assert (tmp_path / "results.txt").read_text().startswith("A-001 pass")


@pytest.mark.slow
def test_page_notebooks(page, tmp_path, python_in):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page.run("wash=0", "--seed=1")
    page.run("wash=10", "--seed=1")
    said = python_in(tmp_path, *page.take("study.py").split()[1:]).out
    gains = [float(gain) for gain in re.findall(r"^1?0 +(\S+)", said, re.MULTILINE)]
    floating, drl = map(float, re.findall(r"(\S+) dB SIMULATED", said))
    assert (gains[0] > gains[1], drl > floating + 20) == (True, True)


@pytest.mark.slow
def test_page_modelling(page, tmp_path):
    page.type("humbench run --json --seed=1", *NARROW).path.rename(tmp_path / "runs/MY-RUN")
    page.run("fit", "--vary=leads.cable_pf=10:100")
    page.run("predict", *NARROW)
    page.run("run --rig", "--seed=1", *NARROW)
    page.save("[vary]", "table.toml")
    page.type("humbench fit table.toml")


@pytest.mark.slow
def test_page_motion(page, tmp_path):
    short = ("--seed=1", "--set=motion.beats_s=15", "--set=motion.shake_s=3")
    assert "motion_artifact" in page.run("loose-electrode", *short, status=1).out
    table = tomllib.loads(page.take("[motion]"))
    assert Motion(**table["motion"]).snr_db == 12


def test_page_plans(page):
    page.save("extends", "mine.toml")
    done = page.type("humbench run mine.toml --json --seed=1 --shield=active --grounding=drl")
    assert done.json["settings"]["mains"]["frequency_hz"] == 60


@pytest.mark.slow
def test_page_production(page, lab, tmp_path):
    for name in ("a", "b"):
        shutil.copy(lab()[1], tmp_path / f"{name}.toml")
    shutil.copytree(ROOT / "tests/hil", tmp_path / "tests/hil")
    page.run("run production", "--seed=1")
    serve = [sys.executable, "-m", *shlex.split(page.take("panel"), comments=True), "--port=0"]
    with subprocess.Popen(serve, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as panel:
        said = panel.stdout.readline()
        panel.terminate()
    assert "http://127.0.0.1:" in said
    page.run("--station a.toml", *NARROW)
    page.run("pytest", *(flag.replace("--", "--humbench-") for flag in NARROW))


def test_page_quality(page, tmp_path):
    page.type("humbench run production --serial A-001 --lot 7 --label wash=1 --seed=1")
    rows = (f"{n // 4},{n % 2},{n // 2 % 2},{n // 4 + n % 7 / 100}\n" for n in range(24))
    (tmp_path / "study.csv").write_text("part,operator,trial,value\n" + "".join(rows))
    page.run("--junit", "--seed=1")
    page.run_the_rest()
    assert all((tmp_path / name).is_file() for name in ("lot.html", "junit.xml"))


def test_page_recordings(page, tmp_path, hummed):
    import wfdb

    wave, array = hummed
    wfdb.wrsamp("100", 500, ["mV"], ["II"], array[:, None], fmt=["16"], write_dir=str(tmp_path))
    np.savetxt(tmp_path / "ecg.txt", array)
    table = np.column_stack([np.arange(5000) / 500, array, wave])
    heads = "time (s),dry (mV),wet (mV)"
    np.savetxt(tmp_path / "trial.csv", table, delimiter=",", header=heads, comments="")
    limit = '[[limits]]\nname = "mains_rejection"\nlow = 100\n'
    (tmp_path / "mine.toml").write_text(f'name = "mine"\n{limit}')
    page.run_the_rest()


@pytest.mark.slow
def test_page_sensors(page, tmp_path):
    page.run("characterize")
    reference = page.take("GOOD-1")
    for number in range(1, 6):
        page.type(reference.replace("GOOD-1", f"GOOD-{number}"), f"--seed={number}", status=4)
    page.run("humbench limits")
    plan = tmp_path / "module.toml"
    plan.write_text(
        plan.read_text().replace("\nlimit_files = []", '\nlimit_files = ["limits.toml"]')
    )
    test = page.take("A-001")
    page.type(test, "--seed=6")
    for fault in ("more-hum", "swapped-leads", "narrow-band"):
        page.type(test, "--seed=6", f"--fault={fault}", status=1)
    page.save("[sensor]", "by-hand.toml")
    assert "no measurement has a limit" in page.type("humbench run by-hand.toml", status=4).out
    assert "failed, on ch3" in page.run("multichannel", "--seed=1", status=1).out


def test_page_stations(page, tmp_path):
    from humbench_fixtures.setup.request import Request
    from humbench_fixtures.setup.settings import resolve

    page.run("init")
    page.run("wet_reference=false")
    file = tmp_path / "my-bench/station.toml"
    tables = tomllib.loads(page.take("[shield.relays]") + page.take("[factors.shaker]"))
    file.write_text(tomli_w.dumps(tomllib.loads(file.read_text("utf-8")) | tables), "utf-8")
    station = resolve(Request(plan="production", station=file), runs_tests=False).station
    assert station.textile.values == ["cotton", "linen"]
    assert station.factors["shaker"].normal == "off"


def test_page_tutorial(page):
    printed = page.run("A-001").out + page.run("open-shield", status=1).out
    printed += page.run("open-injection", status=3).out
    page.save("def test_", "test_mine.py")
    page.save("[[limits]]", "mine.toml")
    printed += page.run("mine.toml", status=1).out
    shown = [
        block
        for kind, block in FENCE.findall(text_of("tutorial") + text_of("README"))
        if kind == "text"
    ]
    lines = [line for block in shown if "pip " not in block for line in block.splitlines()]
    assert [x for x in lines if " ".join(x.split()) not in " ".join(printed.split())] == []


def test_page_virtual_bench(page, program):
    ours, _, theirs = page.take("netlist").partition(" | ngspice ")
    spice = [program("ngspice"), theirs]
    done = subprocess.run(spice, input=page.type(ours).out, capture_output=True, text=True)
    assert (done.returncode, "error" in done.stdout.lower()) == (0, False), done.stderr
    page.save("extends", "wool.toml")
    assert "wool" in page.type("humbench netlist --rig wool.toml --textile wool").out


@pytest.mark.slow
def test_page_writing_tests(page, tmp_path):
    shutil.copytree(ROOT / "examples/own-test", tmp_path, dirs_exist_ok=True)
    with (tmp_path / "test_band.py").open("a", encoding="utf-8") as tests:
        tests.write(page.take("def test_is_quiet"))
        tests.write(page.take("def test_every_channel_at_once"))
    measured = page.run("humbench run", "--json", "--seed=1").json["measurements"]
    assert [m["unit"] for m in measured if m["name"] == "noise"] == ["µV"]
    page.run("pytest", "--humbench-seed=1")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_with_examples_has_its_test(name):
    tested = name == "building" or f"test_page_{name.lower().replace('-', '_')}" in globals()
    assert tested or not Reader(name, None, None).left


@pytest.mark.parametrize("name", PAGES)
def test_commands_and_flags_in_the_text_exist(name):
    flags = {
        command: {flag for p in found.params for flag in p.opts + p.secondary_opts} | {"--help"}
        for command, found in COMMANDS.items()
    }
    anywhere = {f"--humbench-{name}" for name in (*HELP, "NAME", "")}.union(*flags.values())
    for span in re.findall(r"`([^`]+)`", FENCE.sub("", text_of(name))):
        named = set(re.findall(r"(?<!\S)--[\w-]+", span))
        if command := re.match(
            r"(?:humbench|python dev\.py) (?!test|lint|bench|hardware|docs)([a-z]+)", span
        ):
            assert named <= flags[command[1]], span
        elif script := re.match(r"python dev\.py benchmark ([a-z_]+)", span):
            assert (ROOT / f"benchmarks/{script[1]}.py").is_file(), span
        elif span.startswith("--"):
            assert named <= anywhere, span


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text_of(name)):
        file, _, anchor = link.partition("#")
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.exists(), link
        if anchor:
            heads = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in heads]


def test_the_references_are_those_that_the_code_gives():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `python dev.py docs`"


def test_mkdocs_builds_the_manual(python_in, tmp_path):
    done = python_in(ROOT, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path)
    assert (done.status, (tmp_path / "tutorial.html").is_file()) == (0, True), done.err


def test_the_contents_list_every_page_and_the_manual_every_command():
    listed = text_of("index")
    assert [n for n in PAGES if n not in ("README", "index") and f"({n}.md" not in listed] == []
    assert [c for c in COMMANDS if not re.search(f"`(humbench )?{c}\\b", text_of("commands"))] == []
