"""`stats`, `gauge` and JUnit, from runs whose answers are known."""

import base64
import csv
import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from benchmarks._made_up import ending, reading, write_run

PASS, FAIL = ending([reading(50)]), ending([reading(40)], cause="low-gain")
ERROR = ending([reading(40)], error="the lead is open", cause="open-injection")
UNSURE = ending([reading(49, verdict="inconclusive")])


@pytest.fixture
def add(tmp_path):
    numbers = iter(range(10_000))
    return lambda events, **about: write_run(tmp_path / "runs", next(numbers), events, **about)


@pytest.fixture
def groups(command):
    return lambda *flags: command("stats", "--json", *flags).json["groups"]


def shares(group):
    return [
        (group[key]["passed"], group[key]["units"]) for key in ("first_pass_yield", "final_yield")
    ]


def test_yield_counts_units_by_their_verdicts(add, groups, command, url):
    lives = [
        [PASS],
        [FAIL, PASS],
        [ERROR, [], PASS],
        [PASS, FAIL, ERROR],
        [UNSURE],
        [ERROR],
        [FAIL],
    ]
    for serial, life in enumerate(lives):
        for events in life:
            add(events, serial=str(serial))
    add(PASS)
    add(PASS, serial="gold", known_units={"good": "gold", "bad": "lead"})
    command("sync", "--db", url)
    (group,) = groups("--db", url, "--plan=production")
    assert shares(group) == [(3, 6), (3, 6)]
    assert group["other_runs"] == {
        **{"retests": 2, "bench_errors": 3, "interrupted": 1},
        **{"without_serial": 1, "known_units": 1},
    }
    assert [(b["name"], b["count"]) for b in group["failures"]] == [
        ("gain", 2),
        ("(inconclusive)", 1),
    ]
    assert group["diagnoses"] == [{"name": "low-gain", "count": 2, "cumulative_percent": 100}]
    assert group["measurements"][0]["mean"] == pytest.approx(np.mean([50, 40, 50, 50, 49, 40]))


@pytest.mark.parametrize("flag", ["--station=rework", "--lot=2", "--since=2026-03-01T12:01Z"])
def test_a_filter_does_not_turn_a_retest_into_a_first_pass(add, groups, flag):
    add(FAIL, serial="A", lot="1")
    add(PASS, serial="A", lot="2", station="rework")
    (group,) = groups(flag)
    assert (group["first_pass_yield"], group["other_runs"]["retests"]) == (None, 1)
    assert shares(groups("--lot=1", "--until=2026-03-02")[0]) == [(0, 1), (1, 1)]


@pytest.mark.parametrize(
    "other", [{"simulated": False}, {"plan": "matrix"}, {"level_v": 1}, {"planned": []}]
)
def test_unlike_runs_are_never_pooled(add, groups, other):
    add(FAIL, serial="A")
    add(PASS, serial="A", **other)
    assert sorted(map(shares, groups())) == [[(0, 1), (0, 1)], [(1, 1), (1, 1)]]


def test_stored_piston_rings_give_the_published_figures(add, groups, shared):
    rows = list(csv.DictReader((shared / "quality/pistonrings.csv").read_text().splitlines()))
    for serial, row in enumerate(rows):
        ring = reading(float(row["diameter"]), "diameter", unit="mm", low=73.95, high=74.05)
        add(ending([ring]), serial=str(serial), lot=row["phase"])
    (found,) = groups("--lot=1", "--subgroup=5")[0]["measurements"]
    indices = [found[name]["value"] for name in ("cp", "cpk", "ppk")]
    assert indices == pytest.approx([1.703, 1.663, 1.616], abs=5e-4)
    (found,) = groups("--subgroup=5", "--baseline=125")[0]["measurements"]
    beyond = [s["point"] for s in found["chart"]["signals"] if s["rule"] == "beyond 3 sigma"]
    assert (beyond, "not in control" in found["notes"]) == ([37, 38, 39], True)


def test_no_index_rests_on_bounds_or_on_a_few_units(add, groups):
    for serial, noise in enumerate(np.random.default_rng(1).normal(0, 0.1, 20)):
        readings = [
            reading(50 + noise, "one-sided", high=None),
            reading(50 + noise, "floor", low=None, bound="upper" if serial % 4 == 0 else None),
            reading(50, "constant"),
            reading(np.nan if serial == 0 else 50 + noise, "lost"),
            *[reading(50 + noise, "rare")] * (serial < 5),
        ]
        add(ending(readings), serial=str(serial))
    found = {m["name"]: m for m in groups()[0]["measurements"]}
    assert {name: (bool(m["cp"]), bool(m["cpk"]), m["notes"][0]) for name, m in found.items()} == {
        "one-sided": (False, True, "under 30 units"),
        "floor": (False, False, "5 of 20 are only bounds"),
        "constant": (False, False, "no spread"),
        "lost": (True, True, "1 with no value are left out"),
        "rare": (False, False, "too few units: 10 are needed"),
    }


def test_text_stays_text_in_every_output(add, command, tmp_path):
    name = "=1+1;@x<script>$\\bad$[/b]"
    for serial in range(12):
        events = ending([reading(-serial % 5 - 9, name, unit=name)], cause=name)
        add(events, serial=str(serial), plan=name, lot=name)
    done = command("stats", "--html=out/page.html", "--csv=out/table.csv", "--lot", name)
    assert (done.status, name in done.out, "SIMULATED" in done.out) == (0, True, True)
    page = (tmp_path / "out/page.html").read_text("utf-8")
    assert not re.search("<script|https?:", page)
    (chart,) = re.findall('base64,([^"]+)', page)
    texts = list(ElementTree.fromstring(base64.b64decode(chart)).itertext())
    assert {name, "SIMULATED"} <= set(texts)
    table = (tmp_path / "out/table.csv").read_text("utf-8-sig")
    *_, last = csv.DictReader(table.splitlines())
    assert (last["name"], float(last["mean"]) < 0) == ("'=1+1;'@x<script>$\\bad$[/b]", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("stats --since=01/02/2026", "like 2026-03-01"),
        ("stats --since=2026-03-02 --until=2026-03-01", "swap"),
        ("stats --until=9999-12-31", "not a date"),
        ("stats --plan=prodution", "did you mean 'production'"),
        ("stats --real", "no run matches"),
        ("stats --subgroup=0", "1 to 10"),
        ("stats --baseline=3", "too few"),
        ("stats --csv=runs", "not a file"),
        ("stats --html=runs/run-000000/page.html", "run's own folder"),
        ("stats --out=runs/run-000000", "run's own folder"),
        ("stats --out=nowhere", "no such folder"),
        ("stats --db=sqlite:///typo", "no such file"),
        ("sync postgresql://me:pw@127.0.0.1/db", "put --db before it"),
        ("report runs/run-000000 --junit=runs/run-000000/junit.xml", "run's own folder"),
        ("gauge runs", "--out runs"),
        ("gauge x.csv --lot=1", "for stored runs"),
        ("gauge", "at least 2 serials"),
    ],
)
def test_bad_input_is_one_line(add, command, arguments, message):
    add(PASS, serial="A")
    done = command(*arguments.split())
    assert (done.status, done.err.count("\n"), message in done.err) == (2, 1, True), done.err


def test_the_aiag_study_from_its_file_and_from_runs(add, command, shared):
    file = shared / "quality/aiag_grr.csv"
    rows = list(csv.DictReader(file.read_text().splitlines()))
    add(ERROR, serial="1", operator="A")
    for row in [*rows, rows[-1]]:
        readings = [reading(float(row["value"])), reading(1, "floor", bound="upper")]
        add(ending(readings), serial=row["part"], operator=row["operator"])
    for source in ([file], []):
        found = command("gauge", *source, "--json").json
        assert (round(found["grr_percent"], 2), found["ndc"]) == (27.86, 4)
        assert "27.86 %" in command("gauge", *source).out
    assert (found["simulated"], found["skipped"][0]["name"]) == (True, "floor")


@pytest.mark.parametrize(
    ("events", "green"),
    [
        (PASS, True),
        (FAIL, False),
        (UNSURE, False),
        (ending([reading(50)], error="a lead\0 <came> off"), False),
        (PASS[:-1], False),
        ([], False),
        (ending([reading(50, verdict="info")]), False),
    ],
)
def test_junit_is_green_only_for_a_pass(add, command, tmp_path, events, green):
    folder = add(events, serial="<&>\x1b")
    assert command("report", folder.path, "--junit=junit.xml").status == 0
    root = ElementTree.parse(tmp_path / "junit.xml").getroot()
    red = root.findall(".//failure") + root.findall(".//error")
    assert (not red, len(red)) == (green, int(root.get("failures")) + int(root.get("errors")))
    assert root[0].get("name") == "production <&>? [SIMULATED]"
    assert {path.name for path in folder.path.iterdir()} == {"journal.jsonl", "captures"}


def test_a_refused_run_leaves_no_earlier_pass_in_its_junit_file(humbench, tmp_path):
    for plan, status, errors in (("production", 0, "0"), ("no-such-plan", 2, "1")):
        assert humbench("run", plan, "--seed=1", "--junit=junit.xml").status == status
        root = ElementTree.parse(tmp_path / "junit.xml").getroot()
        assert (root.get("errors"), root.get("failures")) == (errors, "0")


def test_a_dead_unit_is_set_aside_only_when_asked_and_still_counts_in_the_yield(
    add, groups, command
):
    gains = np.random.default_rng(1).normal(50, 0.4, 30)
    gains[7] = 48.9  # It fails, and yet belongs to the process.
    for number, gain in enumerate(gains):
        add(ending([reading(gain), reading(50 + number % 3 / 10, "noise")]), serial=str(number))
    add(ending([reading(-20), reading(49.01, "noise")]), serial="dead")
    (every,), (kept,) = groups(), groups("--set-aside")
    assert [each["serial"] for each in every["gross_failures"]] == ["dead"]
    assert (every["set_aside"], kept["set_aside"], shares(kept)) == (0, 1, shares(every))
    assert every["measurements"][0]["ppk"]["value"] < 0
    gain, noise = kept["measurements"]
    room = min(gains.mean() - 49, 51 - gains.mean())
    assert gain["ppk"]["value"] == pytest.approx(room / 3 / gains.std(ddof=1))
    assert (noise["units"], "1 set aside" in noise["notes"]) == (30, True)
    assert "1 gross failure of 31 units: dead (gain -20 dB)" in command("stats").out
    for number in range(12):
        add(ending([reading(-20)]), serial=f"dead {number}")
    assert groups("--set-aside")[0]["set_aside"] == 0


def test_a_trend_has_scipys_slope_and_meets_the_limit_where_its_line_does(add, groups):
    washes = np.repeat([0, 5, 10, 20], 3)
    gains = 50.5 - 0.03 * washes + np.random.default_rng(1).normal(0, 0.05, 12)
    for number, (wash, gain) in enumerate(zip(washes, gains, strict=True)):
        events = ending([reading(gain), reading(50 + number % 3 / 10, "steady")])
        add(events, serial=str(number), labels={"wash": str(wash)})
    add(PASS, serial="unwashed")
    found, fit = groups("--by=wash")[0]["by"], stats.linregress(washes, gains)
    gain, steady = found["trends"]
    assert ([g["value"] for g in found["groups"]], found["unlabelled"]) == (
        ["0", "5", "10", "20"],
        1,
    )
    reach = stats.t.ppf(0.975, 10)
    assert gain["slope"]["high"] == pytest.approx(fit.slope + reach * fit.stderr)
    crossing = gain["crossing"]
    assert crossing["at"] == pytest.approx((49 - fit.intercept) / fit.slope)
    for end in (crossing["low"], crossing["high"]):
        band = reach * fit.stderr * np.sqrt(washes.var() + (end - washes.mean()) ** 2)
        assert abs(fit.intercept + fit.slope * end - 49) == pytest.approx(band)
    assert (crossing["extrapolated"], steady["crossing"]) == (True, None)


def test_losing_the_best_unit_makes_no_trend(add, groups, command, tmp_path):
    noise = iter(np.random.default_rng(1).normal(0, 0.01, 99))
    for serial, (level, last) in enumerate([(50.9, 1), (50.8, 1), (49.5, 6), (49.6, 6)]):
        for wash in range(last + 1):
            labels = {"wash": str(wash), "soap": f"<b>[{serial % 2}"}
            add(ending([reading(level + next(noise))]), serial=str(serial), labels=labels)
    assert abs(groups("--by=wash")[0]["by"]["trends"][0]["slope"]["value"]) < 0.005
    done = command("stats", "--by=soap", "--html=page.html")
    assert ("no trend" in done.out, "<b>[0" in done.out) == (True, True)
    assert "<b>[" not in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "did you mean 'wash'" in command("stats", "--by=wahs").err


def test_each_unit_has_one_row_with_its_first_readings(add, command, tmp_path):
    add(FAIL, serial="=A1", labels={"wash": "3"})
    add(PASS, serial="=A1")
    add(ending([reading(50.5, bound="upper")]), serial="B")
    command("stats", "--units=units.csv")
    with (tmp_path / "units.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = csv.DictReader(file)
    keys = "serial", "first_verdict", "final_verdict", "verdicts", "label wash", "gain (dB)"
    assert [first[key] for key in keys] == ["'=A1", "fail", "pass", "2", "3", "40.0"]
    assert [row["gain (dB) is a bound"] for row in (first, second)] == ["False", "True"]


def test_a_lot_fits_on_one_page_however_long_its_names(add, command, tmp_path, program):
    lot, random = "#panic() $x " + "W" * 180, np.random.default_rng(1)
    for number in range(12):
        events = [reading(random.normal(50, 0.5), f"{n} {'W' * 90}") for n in range(30)]
        add(ending(events, cause=f"cause {number}"), serial=str(number), lot=lot, revision=lot)
    assert command("stats", f"--lot={lot}", "--pdf=lot.pdf").status == 0
    text = subprocess.check_output([program("pdftotext"), tmp_path / "lot.pdf", "-"], text=True)
    assert text.count("\f") == 1
    assert all(words in text for words in ("SIMULATED", "#panic() $x", "of 12 units", "Histograms"))
    add(PASS, serial="real", simulated=False)
    assert "never pooled" in command("stats", "--pdf=lot.pdf").err


def test_caps_lock_does_not_turn_a_retest_into_a_first_pass(add, groups, command, url):
    add(FAIL, serial="a-1", lot="1")
    add(PASS, serial="A-1", lot="2")
    command("sync", "--db", url)
    assert shares(groups("--db", url)[0]) == [(0, 1), (1, 1)]
    assert groups("--db", url, "--lot=2")[0]["first_pass_yield"] is None
    assert "FAIL" in command("history", "A-1", "--db", url).out
