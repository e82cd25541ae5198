"""The operator's panel, driven in a browser as an operator would."""

import json
import os
import time
import urllib.error
import urllib.request
from functools import partial
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from humbench.panel.production_line import Shift
from tests.stopping import stop

NASTY = "<img src=x onerror=alert(1)>../ü 1"
TOKEN = "abcdef0123456789"
WAIT_MS = 60_000


@pytest.fixture
def panel(serve):
    return partial(serve, "panel")


@pytest.fixture(scope="module")
def browser(program):
    flags = ["--disable-background-networking", "--disable-component-update"]
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    hosts, errors = set(), []
    page.on("request", lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]))
    page.on("pageerror", errors.append)
    page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
    yield page
    page.close()
    assert (hosts, errors) == ({"127.0.0.1"}, [])


def scan(page, serial):
    page.keyboard.type(serial)
    page.keyboard.press("Enter")


def shows(page, word, picture=None):
    expect(page.locator("#name")).to_have_text(word, timeout=WAIT_MS)
    if picture and (folder := os.environ.get("HUMBENCH_SCREENSHOTS")):
        page.screenshot(path=Path(folder) / f"panel-{picture}.png")


def records(tmp_path):
    return [json.loads(file.read_bytes()) for file in sorted(tmp_path.glob("runs/*/run.json"))]


def ask(address, route, body=None, **headers):
    headers = {"Content-Type": "application/json"} | {k.title(): v for k, v in headers.items()}
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(address.partition("?")[0] + route, data, headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read()


def wait_for(address, wanted):
    deadline = time.monotonic() + WAIT_MS / 1000
    while not wanted(unit := json.loads(ask(address, "state")[1])["unit"]):
        assert time.monotonic() < deadline, unit
        time.sleep(0.05)
    return unit


def test_units_pass_from_the_keyboard_and_share_one_self_check(panel, page, tmp_path):
    page.goto(panel("--lot=L7")[1])
    shows(page, "READY", "ready")
    for serial in ("SN-1041", NASTY):
        scan(page, serial)
        expect(page.locator("#who")).to_have_text(serial)
        shows(page, "PASS", "pass" if serial != NASTY else None)
        expect(page.locator("#serial")).to_be_focused()
        expect(page.locator("#serial")).to_have_value("")
    expect(page.locator("#mark")).to_have_text("✓")
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#final")).to_contain_text("2 of 2 units")
    assert len(page.locator("#trace").get_attribute("d")) > 1000
    first, second = sorted(records(tmp_path), key=lambda record: record["started"])
    assert (first["serial"], second["serial"], second["lot"]) == ("SN-1041", NASTY, "L7")
    assert (first["setup_seconds"] > 3, second["setup_seconds"]) == (True, 0)
    assert all(unit["bench_seconds"] < 5 or unit["attempts"] for unit in (first, second))
    assert second["self_check"][-1]["name"] == "age"
    assert first["measurements"][0]["value"] != second["measurements"][0]["value"]


@pytest.mark.slow
def test_a_finished_sensor_needs_no_relay_board(panel, page):
    fixed = "--set=virtual.fixed={textile='cotton',shield='active',grounding='drl'}"
    page.goto(panel(fixed, "--set=virtual.relay_board=false", "--fault=dead-sensor")[1])
    shows(page, "READY")
    scan(page, "F-1")
    shows(page, "FAIL")
    expect(page.locator("body")).to_contain_text("does not pass the gain tone")


@pytest.mark.slow
def test_a_station_with_no_reference_passes_unit_after_unit(panel, page):
    flags = "--set=virtual.wet_reference=false", "--set=accept_unproven_injection=true"
    page.goto(panel(*flags)[1])
    shows(page, "READY")
    for serial in ("N-1", "N-2"):
        scan(page, serial)
        expect(page.locator("body")).to_contain_text(serial, timeout=WAIT_MS)
        shows(page, "PASS")
    expect(page.locator("body")).to_contain_text("without proof")


@pytest.mark.slow
def test_a_failure_shows_its_diagnosis(panel, page):
    page.goto(panel("--fault=open-shield")[1])
    scan(page, "SN-1042")
    shows(page, "FAIL", "fail")
    expect(page.locator("#why")).to_have_text("Likely cause: open-shield")
    expect(page.locator("#causes")).to_contain_text("continuity")
    expect(page.locator("#yield")).to_have_text("0.0 % first pass")
    with page.expect_popup() as opened:
        page.get_by_text("Open the report").click()
    expect(opened.value.locator(".verdict")).to_have_text("FAIL")


@pytest.mark.slow
def test_a_prompt_survives_a_reload_and_can_be_answered_or_aborted(panel, page, tmp_path):
    (tmp_path / "test_lid.py").write_text(
        "import pytest\n"
        "@pytest.mark.sweep(lid='shut')\n"
        "def test_it(daq, check):\n"
        "    for measurement in daq.composite(2).measurements():\n"
        "        check(measurement)\n"
    )
    prompt = "--set=station.factors.lid.prompts.shut=Close the lid"
    page.goto(panel(prompt, "--set=tests=test_lid.py")[1])
    scan(page, "SN-1043")
    shows(page, "YOUR TURN", "prompt")
    page.reload()
    expect(page.locator("#why")).to_have_text("Close the lid")
    scan(page, "TOO-SOON")
    expect(page.locator("#trouble")).to_contain_text("TOO-SOON was NOT tested")
    shows(page, "YOUR TURN")
    page.keyboard.press("Enter")
    shows(page, "PASS")
    scan(page, "SN-1044")
    shows(page, "YOUR TURN")
    page.keyboard.press("Escape")
    shows(page, "ABORTED", "abort")
    expect(page.locator("#serial")).to_be_focused()
    expect(page.locator("#final")).to_contain_text("1 of 1 units")
    assert sorted(record["verdict"] for record in records(tmp_path)) == ["interrupted", "pass"]


@pytest.mark.slow
def test_a_long_run_shows_progress_through_a_reload_until_it_is_aborted(panel, page):
    process, address = panel("matrix")
    page.goto(address)
    scan(page, "SN-1045")
    expect(page.locator("#why")).to_contain_text("Measured", timeout=WAIT_MS)
    page.reload()
    shows(page, "TESTING", "running")
    page.get_by_role("button", name="Abort").click()
    shows(page, "ABORTED")
    process.terminate()
    shows(page, "NO CONNECTION")


@pytest.mark.slow
def test_a_lead_that_breaks_between_units_is_a_bench_error(panel, tmp_path):
    """The loss is too small for the control's fixed threshold, but not for the last unit's."""
    # With no guard band, no extended measurement lets the first unit meet the fault.
    fault = ["--fault=open-injection=0.3", "--set=virtual.faults_from_s=8"]
    _, address = panel(*fault, "--set=decision.rule=simple")
    verdicts = []
    for number in (1, 2, 3):
        ask(address, "start", {"serial": "SN-1041"})
        unit = wait_for(address, lambda unit, n=number: unit["number"] == n and "outcome" in unit)
        verdicts.append(unit["outcome"]["verdict"])
        if verdicts[-1] != "pass":
            break
    assert verdicts == ["pass", "error"]
    assert "positive control" in unit["outcome"]["reason"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_stopping_the_panel_ends_its_unit_safely(panel, tmp_path, name):
    process, address = panel("matrix")
    ask(address, "start", {"serial": "A"})
    wait_for(address, lambda unit: unit.get("done"))
    stop(process, name)
    process.wait(60)
    deadline = time.monotonic() + 60
    while not records(tmp_path)[0]["finished"]:
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert (records(tmp_path)[0]["verdict"], records(tmp_path)[0]["errors"]) == ("interrupted", [])


@pytest.mark.slow
def test_it_answers_only_its_own_page(panel):
    _, address = panel()
    assert ask(address, "state")[0] == 200
    assert ask(address, "state", host="elsewhere.example")[0] == 403
    assert ask(address, "start", {"serial": "A"}, origin="http://elsewhere.example")[0] == 403
    assert ask(address, "start", {"serial": "A"}, **{"content-type": "text/plain"})[0] == 403
    assert ask(address, "start", {"serial": "A\x00"})[0] == 422
    assert ask(address, "docs")[0] == 404
    assert not json.loads(ask(address, "state")[1])["unit"]["running"]


@pytest.mark.slow
def test_with_a_token_it_answers_nobody_else(panel, page):
    _, address = panel(f"--token={TOKEN}")
    assert [ask(address, route)[0] for route in ("", "state", "state?token=wrong")] == [403] * 3
    page.goto(address)
    expect(page.locator("#about")).to_contain_text("Plan production")
    assert TOKEN not in page.url


@pytest.mark.slow
def test_each_slot_has_its_own_verdict_and_a_new_load_clears_them(panel, page, tmp_path):
    page.goto(panel("--slots=4", "--fault=open-shield@SN-2", "--lot=L7")[1])
    cards = page.locator("#slots b")
    expect(cards).to_have_count(4)
    for serial in ("SN-1", "SN-2", "sn-1"):
        scan(page, serial)
    expect(page.locator("#trouble")).to_contain_text("already in slot 1")
    page.get_by_role("button", name="Leave empty").click()
    shows(page, "LOADING", "loading")
    scan(page, NASTY)
    shows(page, "FAIL", "slots")
    page.reload()
    expect(cards).to_have_text(["✓ PASS", "✕ FAIL", "EMPTY", "✓ PASS"])
    expect(page.locator("#slots code").last).to_have_text(NASTY)
    expect(page.locator("#final")).to_contain_text("2 of 3 units")
    with page.expect_popup() as opened:
        page.locator("#slots a").first.click()
    expect(opened.value.locator(".verdict")).to_have_text("PASS")
    scan(page, "SN-5")
    expect(cards).to_have_text(["READY", "", "", ""])
    page.keyboard.press("Enter")
    shows(page, "PASS")
    found = {r["serial"]: (r["slot"], r["lot"], r["setup_seconds"] > 0) for r in records(tmp_path)}
    assert (found[NASTY][:2], found["SN-5"], len(found)) == ((4, "L7"), (1, "L7", False), 4)


@pytest.mark.slow
def test_the_lines_rules_labels_and_questions_reach_the_operator(panel, page, tmp_path):
    (tmp_path / "line.toml").write_text(
        'extends = "production"\nname = "line"\n'
        "line = { serial_pattern = 'A-\\d', retests = 0, require = ['lot'] }\n"
        'texts.led = { question = "Is the LED lit?", choices = ["yes", "no"], accept = ["yes"] }\n'
        'texts.reel = { question = "Which reel?" }\n'
    )
    address = panel("line.toml")[1]
    page.goto(address)
    expect(page.locator("#about")).to_contain_text("Plan line")

    def refused(serial, words):
        scan(page, serial)
        expect(page.locator("#why")).to_contain_text(words, timeout=WAIT_MS)
        shows(page, "NOT TESTED", "refused")

    refused("A-1", "lot: is missing")
    page.locator("#lot").fill("L 9")
    page.get_by_label("Revision").fill("C")
    page.keyboard.press("Enter")
    refused("B-1", "does not match")
    scan(page, "A-1")
    shows(page, "YOUR TURN", "question")
    page.keyboard.press("Enter")
    scan(page, "yes")
    assert ask(address, "answer", {})[0] == 422
    page.get_by_role("button", name="no", exact=True).click()
    expect(page.locator("#reply")).to_be_focused()
    assert b"Which reel?" in ask(address, "answer", {"answer": "late", "prompt_number": 1})[1]
    scan(page, NASTY)
    shows(page, "FAIL")
    expect(page.locator("#why")).to_contain_text("led is 'no'")
    refused("A-1", "allows 0 retests")
    (record,) = records(tmp_path)
    assert (record["lot"], record["revision"]) == ("L 9", "C")
    assert [text["value"] for text in record["texts"]] == ["no", NASTY]


def test_the_shift_counts_a_serial_once_in_any_letter_case():
    shift = Shift()
    shift.add("a-1", "fail")
    shift.add("A-1", "pass")
    assert [shift.summary()[key] for key in ("units", "first_pass", "final")] == [1, 0, 1]
