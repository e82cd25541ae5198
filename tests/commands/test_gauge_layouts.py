"""One gauge study, in each of the layouts in which people keep one."""

import re

import numpy as np
import pytest

from benchmarks._made_up import ending, reading, write_run
from humbench_core.errors import InputError
from humbench_core.quality.gauge_trials import read_trials

_RANDOM = np.random.default_rng(1)
VALUES = (_RANDOM.normal(size=(4, 1, 1)) + _RANDOM.normal(0, 0.1, (4, 2, 3))).round(2)
PARTS, OPERATORS, TRIALS = range(4), range(2), range(3)


def form(*label):
    """AIAG's data collection sheet. `label` makes the cells on the left of each row of readings."""
    pad = [""] * (len(label) - 1)
    rows = [["Gage R&R data sheet"], ["Part no.", "X-1", "Appraisers", 2, "Trials", 3], []]
    rows += [["Appraiser/Trial #", *pad, "PART", "", "", "", "AVERAGE"], ["", *pad, 1, 2, 3, 4]]
    for o in OPERATORS:
        for t in TRIALS:
            about = {"row": 5 * o + t + 1, "operator": "AB"[o] * (t == 0), "trial": t + 1}
            rows.append([*(cell.format(**about) for cell in label), *VALUES[:, o, t], 0.5])
        rows += [[*pad, name, 9, 9, 9, 9, 9] for name in ("Average", "Range")]
    return [
        *rows,
        ["Part average", *pad, 9, 9, 9, 9],
        ["R-bar x D4 = UCL", *pad, "", "", "", "", 1],
    ]


BY_PART = [[p + 1, *VALUES[p].ravel()] for p in PARTS]
LAYOUTS = {
    "the form": form("{row}. {operator} {trial}"),
    "the form in three columns": form("{row}.", "{operator}", "{trial}"),
    "parts across": [["Operator", "Trial", 1, 2, 3, 4]]
    + [["AB"[o], t + 1, *VALUES[:, o, t]] for o in OPERATORS for t in TRIALS],
    "trials across": [["Part", "Appraiser", "Trial 1", "Trial 2", "Trial 3", "Range"]]
    + [[p + 1 if o == 0 else "", "AB"[o], *VALUES[p, o], 9] for p in PARTS for o in OPERATORS],
    "operators across": [["Part #", "Trial", "A", "B"]]
    + [[p + 1, t + 1, *VALUES[p, :, t]] for p in PARTS for t in TRIALS],
    "both in a head": [["Part", "A1", "A-2", "A trial 3", "B1", "B_2", "B 3"], *BY_PART],
    "a head repeated": [["Part", *"AAABBB"], *BY_PART],
    "operators above": [["", "A", "", "", "B"], ["Part", 1, 2, 3, 1.0, 2.0, 3.0], *BY_PART],
    "trials below": [
        ["Part", "A", "", "", "B"],
        ["", *["Trial 1", "Trial 2", "Trial 3"] * 2],
        *BY_PART,
    ],
}


def save(folder, rows, delimiter=","):
    lines = (delimiter.join(map(str, row)) for row in rows)
    text = "\n".join(lines)
    if delimiter == ";":
        text = re.sub(r"(?<=\d)\.(?=\d)", ",", text)
    (folder / "study.csv").write_text(text + "\n", encoding="utf-8")
    return folder / "study.csv"


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_trials(tmp_path, name, delimiter):
    expected = {(str(p + 1), "AB"[o]): list(VALUES[p, o]) for p in PARTS for o in OPERATORS}
    assert read_trials(save(tmp_path, LAYOUTS[name], delimiter)) == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["Part", "A1", "A2"], [1, 0.1, "#N/A"], [2, 0.3, 0.4]], "line 2: part '1' by 'A'"),
        ([["Part", "A1", "A2"], [1, 0.1, 0.2], [1, 0.3, 0.4]], "line 3.*trial 1 is there twice"),
        ([["Part", "A1", "A2"], [1, 0, 1, 0, 2]], "decimal comma"),
        ([["Part", "Operator", "Width", "Height"], [1, "A", 2, 3]], "'Width' is no trial"),
        ([["Part", 0.5, 0.7], [1, 0.1, 0.2]], "names no operator"),
        ([["A", "Part", "Trial", "B", "C"], [0.1, 1, 1, 0.2, 0.3]], "before 'A'"),
        ([["Operator", "Trial 1", "Trial 2"], ["A", 2, 3]], "no column 'part'"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_trials(save(tmp_path, rows))


def test_numbered_operators_are_not_taken_for_trials(tmp_path):
    rows = [["Part", "Operator 1", "Operator 2"], [1, 0.1, 0.2], [1, 0.3, 0.4]]
    assert read_trials(save(tmp_path, rows))["1", "Operator 2"] == [0.2, 0.4]


def test_per_cent_of_tolerance_is_six_sigma_over_it(command, tmp_path):
    file = save(tmp_path, [["Part", "Trial", "<i>A", "B"], *LAYOUTS["operators across"][1:]])
    found = command("gauge", file, "--tolerance=8", "--html=page.html", "--json").json
    assert found["percent_of_tolerance"]["grr"] == pytest.approx(600 * found["sigma"]["grr"] / 8)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "% of the tolerance of 8" in page) == (2, True)
    assert command("gauge", file, "--tolerance=0").status == 2
    for number, (p, o, t) in enumerate(np.ndindex(VALUES.shape)):
        value = VALUES[p, o, t]
        both = reading(value, low=-4, high=4), reading(value, "noise", low=None, high=3)
        write_run(tmp_path / "runs", number, ending(both), serial=str(p), operator="AB"[o])
    gain, noise = command("gauge", "--json", "--html=page.html").json["studies"]
    assert gain["percent_of_tolerance"] == pytest.approx(found["percent_of_tolerance"])
    assert noise["tolerance"] == pytest.approx(2 * (3 - VALUES.mean()))


def test_a_long_table_may_call_its_operator_inspector(tmp_path):
    rows = [["part", "operator", "trial", "value"], [1, "Inspector", 1, 0.5], [1, "Bo", 1, 0.6]]
    assert read_trials(save(tmp_path, rows)) == {("1", "Inspector"): [0.5], ("1", "Bo"): [0.6]}
