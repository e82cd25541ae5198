import base64
import json
import re
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from humbench_core.run_folder.folder import RunFolder
from humbench_reports.run.html import write_html
from humbench_reports.run.summary import summary_lines

SERIAL = "../<img src=x onerror=alert(1)>[bold]&µ"
BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# The figures that each should give, and what keeps it short.
PAPERS = {
    "textiles": (
        5,
        "--textile=nylon --set=capture.hum_s=4 --set=capture.segment_s=2 --set=capture.emg_s=6"
        " --set=sweep.filter=['raw','comb'] --set=sweep.drift_hz=[0.2] --fault=open-lead",
    ),
    "bandages": (5, "--textile=gauze --set=capture.hum_s=12 --set=capture.emg_s=6"),
    "shields": (
        3,
        "--shield=none --set=sweep.signal=eog --set=capture.hum_s=2 --set=capture.eog_s=4"
        " --set=capture.rate_hz=900 --set=capture.switch_settle_s=1",
    ),
    "fabric-electrode": (6, "--set=capture.activity_s=10 --set=sweep.frequency_hz=[20,1000]"),
    "grounding": (6, "--grounding=passive-1 --grounding=drl --set=sweep.frequency_hz=[1,10]"),
}


@pytest.fixture(scope="module")
def run(python_in, tmp_path_factory):
    flags = ["--textile=cotton", "--fault=open-shield", f"--serial={SERIAL}", "--seed=1", "--json"]
    folder = tmp_path_factory.mktemp("reports")
    done = python_in(folder, "-P", "-m", "humbench", "run", *flags)
    assert done.path.parent == folder / "runs"
    return done


def allure(folder):
    return {
        f.name: json.loads(f.read_bytes())
        for f in (folder / "allure-results").glob("*-result.json")
    }


@pytest.mark.slow
def test_the_summary_fits_a_screen_with_failures_first(run):
    lines = run.err[run.err.index("FAIL") :].splitlines()
    assert len(lines) <= 23
    assert "SIMULATED" in lines[0]
    assert lines[1].startswith("Likely cause: open-shield")
    assert lines[4].startswith("x cotton / ")


def test_allure_has_steps_limits_categories_and_plots(run):
    folder, results = run.path / "allure-results", list(allure(run.path).values())
    categories = json.loads((folder / "categories.json").read_bytes())
    failed = [r for r in results if r["status"] == "failed" and r["fullName"] != "run"]
    assert len({r["historyId"] for r in results}) == 4 * 20 + 1
    assert all(r["name"].startswith("[SIMULATED] ") for r in results)
    assert "SIMULATED" in (folder / "environment.properties").read_text("utf-8")
    assert failed
    for result in failed:
        message = result["statusDetails"]["message"]
        assert any(re.fullmatch(c["messageRegex"], message, re.DOTALL) for c in categories)
        assert {"name": "serial", "value": SERIAL} in result["parameters"]
        assert "limit" in [p["name"] for p in result["steps"][-1]["parameters"]]
        assert "SIMULATED" in (folder / result["attachments"][0]["source"]).read_text("utf-8")


def test_reports_are_rebuilt_from_the_journal(run, humbench, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "copy")
    shutil.rmtree(copy / "allure-results")
    for name in ("report.html", "run.json"):
        (copy / name).unlink()
    assert humbench("report", copy).status == 0
    assert allure(copy) == allure(run.path)
    for name in ("report.html", "run.json"):
        assert (copy / name).read_bytes() == (run.path / name).read_bytes()


def test_a_cell_opens_its_plots_offline_and_names_stay_text(run, program):
    chromium = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=BROWSER)
        page, requests, errors = browser.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((run.path / "report.html").as_uri())
        assert SERIAL in page.inner_text("h1")
        assert page.inner_text(".notice").startswith("SIMULATED")
        page.click("nav button:has-text('hum_level')")
        assert page.inner_text(".map:visible h3").startswith("hum_level, dBV")
        assert page.locator(".map:visible td button").count() == 20
        page.locator(".map:visible button.fail").last.click()
        assert page.inner_text("dialog h2").startswith("cotton / active / drl")
        titles = [plot.get_attribute("aria-label") for plot in page.locator("dialog svg").all()]
        assert [title.partition(",")[0] for title in titles] == ["COMPOSITE", "Spectrum"]
        page.keyboard.press("Escape")
        assert not page.locator("dialog").is_visible()
        assert (len(requests), errors) == (1, [])
        browser.close()


@pytest.fixture(scope="module")
def paper(python_in, tmp_path_factory):
    folder, runs = tmp_path_factory.mktemp("papers"), {}

    def run(plan):
        if plan not in runs:
            flags = [plan, "--seed=1", "--json", *PAPERS[plan][1].split()]
            runs[plan] = python_in(folder, "-P", "-m", "humbench", "run", *flags)
            assert runs[plan].status in (0, 1, 4), runs[plan].err
        return runs[plan].path

    return run


def figures(folder):
    """The text in each image."""
    page = (folder / "report.html").read_text("utf-8")
    assert "drawing failed" not in page
    images = map(base64.b64decode, re.findall(r'svg\+xml;base64,([^"]*)', page))
    return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


def rebuilt(path):
    folder = RunFolder(path)
    write_html(folder, folder.record())
    return figures(path)


@pytest.mark.parametrize("plan", PAPERS)
@pytest.mark.slow
def test_a_plan_draws_its_papers_figures(paper, plan):
    drawn = figures(paper(plan))
    assert len(drawn) == PAPERS[plan][0]
    for svg_text in drawn:
        assert "SIMULATED" in svg_text
        assert re.search(r"after \w+ et al\. 20\d\d, (figure|table|section)s? \d", svg_text)
        if re.search("[Ss]pectr", svg_text):
            assert re.search(r"(dBV in|bandwidth of) [\d.]+ Hz", svg_text)


@pytest.mark.slow
@pytest.mark.parametrize("plan", PAPERS)
def test_a_plans_summary_has_a_table_and_fits_80_by_24(paper, plan):
    folder = RunFolder(paper(plan))
    lines = [line.plain for line in summary_lines(folder.record(), folder.path, 80)]
    assert sum(max(1, -(-len(line) // 80)) for line in lines) <= 23
    assert any(re.fullmatch(r"(hum_level|snr)\b.*, dBV?", line) for line in lines)


@pytest.mark.parametrize("plan", PAPERS)
def test_a_killed_run_with_captures_missing_draws_what_it_has(paper, plan, tmp_path):
    copy = shutil.copytree(paper(plan), tmp_path / "copy")
    lines = (copy / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (copy / "journal.jsonl").write_bytes(b"".join(lines[: len(lines) * 2 // 3]))
    (copy / "SHA256SUMS").unlink()
    for file in sorted((copy / "captures").iterdir())[1::2]:
        file.unlink()
    assert rebuilt(copy)
    shutil.rmtree(copy / "captures")
    rebuilt(copy)
    assert "its capture files are missing" in (copy / "report.html").read_text("utf-8")


def test_figures_are_the_same_when_rebuilt(paper, tmp_path):
    copy = shutil.copytree(paper("bandages"), tmp_path / "copy")
    rebuilt(copy)
    assert (copy / "report.html").read_bytes() == (paper("bandages") / "report.html").read_bytes()


def test_matplotlib_is_imported_only_to_draw(run, paper, python_in, tmp_path):
    start = shutil.copytree(paper("bandages"), tmp_path / "start")
    header = (start / "journal.jsonl").read_bytes().splitlines(keepends=True)[0]
    (start / "journal.jsonl").write_bytes(header)
    (start / "SHA256SUMS").unlink()
    script = (
        "import sys, pathlib; from humbench.commands.report import report\n"
        "for run in sys.argv[1:]: report([pathlib.Path(run)])\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    matrix = shutil.copytree(run.path, tmp_path / "matrix")
    done = python_in(tmp_path, "-c", script, start, matrix)
    assert (done.status, done.err) == (0, "")


def test_allure_plots_a_filtered_failure_after_its_filter(paper):
    folder = paper("textiles") / "allure-results"
    categories = json.loads((folder / "categories.json").read_bytes())
    failed = [r for r in allure(paper("textiles")).values() if r["status"] == "failed"]
    for result in failed:
        message = result["statusDetails"]["message"]
        assert sum(bool(re.fullmatch(c["messageRegex"], message, re.S)) for c in categories) == 1
    combed = [r for r in failed if r["fullName"].endswith("comb]")]
    assert combed
    for result in combed:
        assert "after comb" in (folder / result["attachments"][0]["source"]).read_text("utf-8")


def test_figures_load_under_the_pages_policy_and_a_cell_shows_its_filter(paper, program):
    chromium = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=BROWSER)
        page = browser.new_page()
        page.goto((paper("bandages") / "report.html").as_uri())
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 5
        assert page.locator(".map:visible .column").all_inner_texts() == ["raw", "notch"]
        page.locator(".map:visible td button").last.click()
        assert page.inner_text("dialog h2").startswith("gauze / active / drl, notch")
        plots = page.locator("dialog svg").all_text_contents()
        assert ["after notch" in plot for plot in plots] == [True] * 3
        browser.close()
