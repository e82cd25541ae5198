"""Comparisons of made-up readings, against scipy's own tests."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from benchmarks._made_up import ending, reading, write_run
from humbench_core.comparison.changes import changes
from humbench_core.comparison.multiplicity import Residuals, effective_count
from humbench_core.comparison.run_set import RunSet, key_of
from humbench_core.comparison.summary import Comparison
from humbench_core.config.plan import Margins
from humbench_core.records import Judged

OLD = [100.0, 103.0, 98.0, 101.5, 99.0]


def side(values, prefix="A", name="mains_rejection", unit="dB", copies=1, **fields):
    readings = {}
    for copy in range(copies):
        for number, value in enumerate(values):
            given = {"budget": {"noise": 0.01, "monitor path": 0.5}, **fields}
            m = Judged(
                name=name, conditions={"n": copy}, value=value, unit=unit, verdict="info", **given
            )
            readings.setdefault(key_of(m), {})[f"{prefix}{number}"] = [m]
    return readings


def one(old, new, same_bench=True):
    return changes(old, new, Margins(), same_bench)[0]


def test_the_paired_interval_is_students_and_widens_with_the_number_compared():
    new, random = [97.2, 99.8, 95.1, 98.4, 95.9], np.random.default_rng(1)
    for count in (1, 20):
        before, after = side(OLD), side(new)
        for number in range(1, count):
            before |= side(OLD, name=f"other {number}")
            after |= side(random.normal(OLD).tolist(), name=f"other {number}")
        found = one(before, after)
        expected = stats.ttest_rel(new, OLD).confidence_interval(1 - 0.05 / count)
        assert (found.low, found.high) == pytest.approx(expected, abs=0.01)
        assert (found.verdict, found.paired) == ("worse", True)


def test_copies_of_one_measurement_cost_nothing():
    new = [97.2, 99.8, 95.1, 98.4, 95.9]
    alone, among = (one(side(OLD, copies=n), side(new, copies=n)) for n in (1, 20))
    assert among.low == pytest.approx(alone.low, abs=0.001)


def test_the_unpaired_interval_is_welchs_and_says_how_many_units_would_settle_it():
    new = [97.2, 99.8, 95.1, 101.4, 95.9, 98.8]
    found = one(side(OLD), side(new, "B"))
    expected = stats.ttest_ind(new, OLD, equal_var=False).confidence_interval()
    assert (found.low, found.high) == pytest.approx(expected, abs=0.01)
    assert (found.verdict, found.paired) == ("undetermined", False)
    for units, significant in ((found.units_needed, True), (found.units_needed - 1, False)):
        summary = [x for v in (new, OLD) for x in (np.mean(v), np.std(v, ddof=1), units)]
        test = stats.ttest_ind_from_stats(*summary, equal_var=False)
        assert (test.pvalue < 0.05) == significant


@pytest.mark.parametrize(
    ("name", "unit", "old", "new", "verdict"),
    [
        ("mains_rejection", "dB", 100, 103, "better"),
        ("mains_rejection", "dB", 100, 99.5, "equivalent"),
        ("hum_level", "dBV", -90, -87, "worse"),
        ("gain", "dB", 50, 52, "worse"),
        ("noise_level", "µV", 1.0, 1.3, "worse"),
        ("noise_level", "µV", 10.0, 10.3, "equivalent"),
        ("correlation", "1", 0.99, 0.85, "worse"),
        ("polarity", "1", 1, -1, "worse"),
        ("hum_level", "dBV", -90, math.nan, "worse"),
    ],
)
def test_one_unit_before_and_after(name, unit, old, new, verdict):
    assert (
        one(side([old], name=name, unit=unit), side([new], name=name, unit=unit)).verdict == verdict
    )


def test_two_different_units_need_the_spread_between_units():
    unknown = one(side([100]), side([90], "B"))
    assert (unknown.verdict, unknown.units_needed) == ("undetermined", 3)
    assert one(side([100], spread=1.0), side([90], "B", spread=1.0)).verdict == "worse"
    assert one(side([100], spread=1.0), side([98], "B", spread=1.0)).verdict == "undetermined"


def test_a_benchs_own_error_cancels_only_on_the_same_bench():
    old, new = side([100]), side([98.8])
    assert one(old, new).verdict == "worse"
    assert one(old, new, same_bench=False).verdict == "undetermined"


def test_a_bound_can_show_a_loss_but_never_equivalence():
    hidden = side([120], bound="lower")
    assert one(hidden, side([110])).verdict == "worse"
    assert one(hidden, side([120])).verdict == "undetermined"
    assert one(side([125]), hidden).verdict == "undetermined"


def test_a_lone_unit_is_paired_with_itself_among_others():
    found = one(side(OLD[:2]), side([OLD[0] - 3]))
    assert (found.verdict, found.paired, found.change) == ("worse", True, -3)


@pytest.mark.parametrize(("others", "verdict"), [([70], "undetermined"), ([90] * 12, "worse")])
def test_a_new_unit_with_no_pair_is_not_left_out(others, verdict):
    old = side(OLD, spread=2.0)
    found = one(old, side([*OLD, *others], spread=2.0))
    assert (found.verdict, found.may_be_worse) == (verdict, True)
    assert one(old, old).verdict == "equivalent"


def test_a_chosen_quantity_that_fails_more_often_is_not_equivalent(tmp_path):
    def runs(number, verdict):
        gain = reading(50).model_copy(update={"verdict": verdict})
        other = gain.model_copy(update={"name": "snr", "verdict": "pass"})
        folder = write_run(tmp_path, number, ending([gain, other]), serial="A")
        return RunSet.of("", [folder])

    old, new, same = runs(1, "pass"), runs(2, "fail"), [one(side(OLD), side(OLD))]
    chosen = reading(50).name, "snr"
    verdicts = [Comparison(old, new, same, [], [], [], [name]).verdict for name in chosen]
    assert verdicts == ["undetermined", "equivalent"]


def verdict_of(found, only_old=(), failed=0):
    old, new = (
        SimpleNamespace(failed=count, runs=[None] * 5, unmeasured=()) for count in (0, failed)
    )
    return Comparison(old, new, found, [], list(only_old), []).verdict


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ([value + 0.1 for value in OLD], "equivalent"),
        ([97.2, 99.8, 95.1, 102.4, 98.9], "undetermined"),
        # It looks no worse, and yet it could be.
        ([102.8, 100.2, 100.9, 98.6, 99.1], "undetermined"),
        # It may be better by more than the margin, but cannot be that much worse.
        ([101.8, 103.2, 99.4, 101.2, 99.6], "equivalent"),
    ],
)
def test_it_is_equivalent_only_if_nothing_can_be_worse(new, expected):
    assert verdict_of([one(side(OLD), side(new))]) == expected


def test_what_was_not_compared_could_be_worse():
    same = [one(side(OLD), side(OLD))]
    dropped = Judged(name="gain", conditions={}, value=50, unit="dB", verdict="pass")
    verdicts = verdict_of(same), verdict_of(same, [dropped]), verdict_of(same, failed=1)
    assert verdicts == ("equivalent", "undetermined", "undetermined")


def test_a_borrowed_spread_is_pooled_as_its_units_would_be():
    others, new = [3.0, 4.4, 2.1, 3.9, 5.0, 3.3], [97.2, 99.8, 96.1]
    limits = {"spread": np.std(others, ddof=1), "limit_source": "derived: 6 reference units, k = 9"}
    by_limits = one(side(OLD[:3], **limits), side(new, "B", **limits))
    (by_history,) = changes(side(OLD[:3]), side(new, "B"), Margins(), True, (), [side(others, "C")])
    variance = sum((len(v) - 1) * np.var(v, ddof=1) for v in (others, OLD[:3], new)) / 9
    reach = stats.t.ppf(0.975, 9) * math.sqrt(variance * 2 / 3)
    for found, source in ((by_limits, "limits"), (by_history, "history")):
        assert (found.high - found.change, found.spread_from) == (pytest.approx(reach), source)


def test_units_that_contradict_the_borrowed_spread_do_without_it():
    old, new = OLD[:3], [97.2, 99.8, 95.1]
    found, own = (one(side(old, **given), side(new, "B")) for given in ({"spread": 0.1}, {}))
    assert (found.spread_from, found.low, found.verdict) == (
        "contradicted",
        own.low,
        "undetermined",
    )


def test_a_primary_measurement_gets_most_of_the_risk():
    new = [97.2, 99.8, 95.1, 98.4, 95.9]
    before, after = ({**side(v), **side(v, name="snr")} for v in (OLD, new))
    found = changes(before, after, Margins(), True, ["snr"])
    for change, risk in zip(found, (0.01, 0.04), strict=True):
        expected = stats.ttest_rel(new, OLD).confidence_interval(1 - risk)
        assert (change.low, change.high) == pytest.approx(expected)


@pytest.mark.parametrize(("shared", "units"), [(0, 6), (0.9, 6), (0.999, 6), (0.9, 40)])
def test_correlated_tests_count_as_fewer_and_keep_their_risk(shared, units):
    random, draws, alarms, counts = np.random.default_rng(1), 400, [], []

    def tests(count):
        own, common = random.normal(size=(12, count)), random.normal(size=count)
        return math.sqrt(1 - shared) * own + math.sqrt(shared) * common

    for _ in range(50):
        rows = [Residuals(dict(enumerate(row - row.mean())), units - 1) for row in tests(units)]
        counts.append(effective_count(rows, 0.05))
        alarms.append(
            np.mean(np.abs(tests(draws)).max(axis=0) > stats.norm.isf(0.025 / counts[-1]))
        )
    assert np.mean(alarms) < 0.05 + 2 * math.sqrt(0.05 * 0.95 / (50 * draws))
    assert (round(np.median(counts)) < 12) == (shared > 0)


def test_an_interval_stays_inside_what_the_quantity_can_be():
    r = {"name": "correlation", "unit": "1"}
    found = one(side([0.99, 0.2], **r), side([0.3, 0.98], "B", **r))
    assert (0.595 + found.low, 0.595 + found.high) == pytest.approx((-1, 1))
    assert found.may_be_worse


def test_the_simulators_spread_is_not_lent_to_real_units(tmp_path):
    def spread(number, kind, simulated):
        m = reading(50, spread=0.1, limit_source=f"derived: 50 {kind} units, k = 4.2")
        folder = write_run(tmp_path, number, ending([m]), simulated=simulated, serial="A")
        return RunSet.of("", [folder]).readings[key_of(m)]["A"][0].spread

    found = (
        spread(1, "SIMULATED", True),
        spread(2, "SIMULATED", False),
        spread(3, "reference", False),
    )
    assert found == (0.1, None, 0.1)
