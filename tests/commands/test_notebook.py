"""`load_run` and `open_bench`, as a script or a notebook uses them."""

import shutil
from pathlib import Path

import pytest

import humbench as hb
from humbench_core.run_folder.folder import JOURNAL

KEPT = Path(__file__).parents[1] / "kept"


def test_a_run_is_a_table_and_its_captures_give_its_results_again(humbench):
    done = humbench("run", "production", "--json", "--seed=1", "--label=wash=3", "--label=value=x")
    run = hb.load_run(str(done.path))
    frame = run.to_frame()
    assert (run.verdict, run.simulated, set(frame.wash)) == ("pass", True, {"3"})
    assert list(frame.value) == [m["value"] for m in done.json["measurements"]]
    assert (set(frame["label value"]), set(frame.textile)) == ({"x"}, {"cotton"})
    (hum,) = (m for m in run.measurements if m.name == "mains_rejection")
    name = hum.captures[0]
    assert run.captures[name].seconds > 1
    other = next(other for other in run.captures if other != name)
    shutil.copy(done.path / f"captures/{other}.npz", done.path / f"captures/{name}.npz")
    with pytest.raises(hb.InputError, match="altered"):
        run.captures[name]
    with (done.path / JOURNAL).open("ab") as journal:
        journal.write(b" ")
    for path, words in ((done.path, "altered"), (done.path.parent, "did you mean")):
        with pytest.raises(hb.InputError, match=words):
            hb.load_run(path)


def test_runs_of_each_format_load():
    runs = [hb.load_run(journal.parent) for journal in KEPT.rglob(JOURNAL)]
    assert runs
    for run in runs:
        assert len(run.to_frame()) == len(run.measurements) > 0
        assert all(len(capture.sensor) for capture in run.captures.values())


@pytest.mark.slow
def test_the_bench_reads_as_a_run_does(humbench):
    done = humbench("run", "production", "--json", "--seed=1", "--serial=U")
    (expected,) = (m for m in done.json["measurements"] if m["name"] == "mains_rejection")
    with hb.open_bench(serial="U", seed=2) as bench, bench.mains.injected():
        found = hb.mains_rejection(bench.daq.capture(1))
    assert (found.value, bench.simulated) == (pytest.approx(expected["value"], abs=0.3), True)


def test_a_broken_bench_is_not_handed_over():
    with (
        pytest.raises(hb.BenchError, match="positive control"),
        hb.open_bench(fault="open-injection"),
    ):
        pytest.fail("the block was entered")
