"""What a production line sets in its plan: serials, retests, power, texts and its own hook."""

import io
import json
from datetime import timedelta

import pytest

from benchmarks._made_up import START, ending, reading, write_run
from humbench_core.config.line import ExpectedText
from humbench_core.errors import InputError
from humbench_core.evidence.verify import verify
from humbench_fixtures.prompts import answer_on_terminal
from humbench_fixtures.setup.admission import admit
from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve

PASS, FAIL = ending([reading(50)]), ending([reading(40)])


@pytest.fixture
def run(humbench, tmp_path):
    def call(plan, *flags):
        (tmp_path / "line.toml").write_text(f'extends = "production"\nname = "line"\n{plan}')
        return humbench("run", "line.toml", "--json", "--seed=1", *flags)

    return call


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--serial=A-12345", "--lot=7"], "does not match"),
        (["--serial=A-\uff11234", "--lot=7"], "does not match"),
        (["--lot=7"], "--serial: is missing"),
        (["--serial=A-1234"], "--lot: is missing"),
        (["--label=wash"], "like wash=10"),
        (["--label=lot=7"], "use --lot"),
        (["--set=line.serial_pattern=A-(1"], "no regular expression"),
        (["--set=line.plugins=mes.py"], "line.plugins: no file"),
        (["--serial=A-1234", "--lot=7", "--set=texts.led.question=Lit?"], "no terminal"),
    ],
)
def test_a_unit_that_breaks_the_rules_is_not_tested(run, tmp_path, flags, message):
    done = run("[line]\nserial_pattern = 'A-\\d{4}'\nrequire = ['lot']", *flags)
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_nobody_can_test_a_unit_until_it_passes(run):
    rules = "line.retests = 1"
    first = run(rules, "--serial=U1", "--fault=open-drl", "--label=wash=10")
    assert run(rules, "--serial=U1", "--fault=open-injection").status == 3
    second = run(rules, "--serial=U1", "--fault=open-drl")
    assert (first.status, second.status, first.json["labels"]) == (1, 1, {"wash": "10"})
    refused = run(rules, "--serial=u1", "--revision=B")
    assert (refused.status, "tested 2 times" in refused.err) == (2, True)
    renamed = run(rules, "--serial=U1", "--set=name=other")
    assert (renamed.status, "--set name" in renamed.err) == (2, True)
    for flag in (
        "station.known_units={good='U1', bad='U2'}",
        "station={known_units.good='U1', known_units.bad='U2'}",
    ):
        exempt = run(rules, "--serial=U1", f"--set={flag}", "--out=exempt")
        assert f"--set {flag}." in [each["words"] for each in exempt.json["deviations"]]
    eased = run(rules, "--serial=U1", "--set=line.retests=5")
    assert (eased.json["follows"], "--set line.retests=5" in eased.err) == (second.json["id"], True)


def test_retests_count_in_the_store_and_so_does_a_failing_run_that_was_stopped(command, tmp_path):
    url = f"sqlite:///{tmp_path / 'line.sqlite'}"
    settings = resolve(Request("production", serial="U1", set=["line.retests=1"]))
    admit(settings, url)
    write_run(tmp_path / "elsewhere", 1, FAIL, serial="U1")
    write_run(tmp_path / "elsewhere", 2, [reading(50)], serial="U1")
    command("sync", "elsewhere", "--db", url)
    admit(settings, url)
    write_run(tmp_path / "elsewhere", 3, [reading(40)], serial="u1")
    command("sync", "elsewhere", "--db", url)
    with pytest.raises(InputError, match="tested 2 times"):
        admit(settings, url)
    (tmp_path / "line.sqlite").write_text("not a database, but long enough to be looked at")
    with pytest.raises(InputError, match="cannot be counted"):
        admit(settings, url)


def test_a_clock_that_was_set_back_does_not_reverse_the_yields(command, tmp_path):
    first = write_run(tmp_path / "runs", 2, FAIL, serial="A-1").path.name
    earlier = START - timedelta(hours=1)
    write_run(tmp_path / "runs", 1, PASS, serial="A-1", started=earlier, follows=first)
    done = command("stats", "--json")
    (group,) = done.json["groups"]
    assert (group["first_pass_yield"]["percent"], group["final_yield"]["percent"]) == (0, 100)
    assert "clock went back" in done.err


@pytest.mark.slow
def test_the_unit_is_powered_by_relay_and_given_time_to_warm_up(run):
    rig = "virtual = { power_relay = true, start_up_s = 30 }"
    assert run(rig).json["diagnosis"][0] == "no-output"
    done = run(f"{rig}\nline.warm_up_s = 30")
    assert (done.status, round(done.json["bench_seconds"])) == (0, 34)
    both = run(f"{rig}\nline.warm_up_s = 30", "--slot=A", "--slot=B")
    assert (both.status, round(both.json["units"][1]["bench_seconds"])) == (0, 34)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "verdict", "reason"),
    [
        ("check_text('firmware', '2.4.1\\r\\n')", "pass", "within their limits"),
        ("check_text('firmware', '2.4.1-rc1')", "fail", "firmware is '2.4.1-rc1'"),
        ("check_text('firmwear', '2.4.1')", "inconclusive", "'firmware' is missing"),
        ("check_text('firmware', b'2.4.1')", "error", "decode bytes"),
    ],
)
def test_a_text_is_owed_and_judged(run, tmp_path, body, verdict, reason):
    (tmp_path / "test_firmware.py").write_text(f"def test_version(check_text):\n    {body}\n")
    tests = 'tests = ["production", "test_firmware.py"]'
    done = run(f"{tests}\ntexts.firmware.pattern = '2\\.4\\.\\d+'")
    assert (done.json["verdict"], reason in done.json["reason"]) == (verdict, True), done.err
    assert verify(done.path).intact


def test_the_terminal_asks_until_it_gets_one_of_the_choices(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\nmaybe\n NO \n"))
    expected = ExpectedText(question="Lit?", choices=("yes", "no"), accept=("yes",))
    assert answer_on_terminal("Lit?", expected) == "no"
    assert capsys.readouterr().err.count("Please answer yes or no") == 2


@pytest.mark.slow
def test_the_hook_gets_each_record_and_cannot_change_a_verdict(run, tmp_path):
    (tmp_path / "bad.py").write_text(
        "import pytest\ndef pytest_humbench_record(record):\n"
        "    record['verdict'] = 'pass'\n    print('noise')\n    pytest.exit('down', 0)\n"
    )
    (tmp_path / "mes.py").write_text(
        "import json\ndef pytest_humbench_record(record, path):\n"
        "    with open('mes.jsonl', 'a') as file:\n"
        "        sealed = (path / 'SHA256SUMS').exists()\n"
        "        print(json.dumps([record['serial'], record['verdict'], sealed]), file=file)\n"
    )
    rules = 'line.plugins = ["bad.py", "no_such_module", "mes.py"]'
    done = run(rules, "--serial=A", "--fault=open-drl")
    assert (done.status, done.json["verdict"], done.err.count("keeps its verdict")) == (
        1,
        "fail",
        2,
    )
    assert run(rules, "--slot=B", "--slot=C").status == 0
    lines = (tmp_path / "mes.jsonl").read_text().splitlines()
    assert [*map(json.loads, lines)] == [
        ["A", "fail", True],
        ["B", "pass", True],
        ["C", "pass", True],
    ]


@pytest.mark.slow
def test_the_hook_works_from_a_conftest_under_plain_pytest(python_in, tmp_path):
    (tmp_path / "conftest.py").write_text(
        "def pytest_humbench_record(record):\n"
        "    open('seen', 'w').write(record['verdict'])\n    raise OSError('no network')\n"
    )
    (tmp_path / "test_it.py").write_text(
        "def test_it(daq, check):\n"
        "    for m in daq.composite(2).measurements():\n        check(m)\n"
    )
    flags = "--humbench-plan=production", "--humbench-set=tests=test_it.py", "--humbench-seed=1"
    done = python_in(tmp_path, "-m", "pytest", *flags)
    assert (done.status, (tmp_path / "seen").read_text()) == (0, "pass")
    assert "no network" in done.out + done.err
