"""The trials of a gauge study, from a CSV file or from stored runs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from humbench_core.config.csv_file import read_csv
from humbench_core.errors import InputError, suggest
from humbench_core.quality.gauge import Cells, Study, gauge_study
from humbench_core.quality.gauge_layouts import read_wide
from humbench_core.quality.series import latest_limits
from humbench_core.store.rows import NO_VERDICT, Characteristic, Reading, Run

_COLUMNS = ("part", "operator", "trial", "value")


@dataclass(frozen=True)
class Studies:
    """A gauge study for each characteristic.

    `done` lists the worst first. `skipped` gives the reason for each characteristic that has none.
    """

    done: list[tuple[Characteristic, Study]]
    skipped: list[tuple[Characteristic, str]]
    notes: list[str]


def read_trials(path: Path) -> Cells:
    """From a wide layout, or else from a row for each reading."""
    if (wide := read_wide(path)) is not None:
        return wide
    cells: dict[tuple[str, str], list[float]] = defaultdict(list)
    lines: dict[tuple[str, ...], int] = {}
    for line, row in read_csv(path, _COLUMNS, numbers=["value"], free_text=["note", "notes"]):
        if empty := [column for column in _COLUMNS if column not in row]:
            raise InputError(f"{path}: line {line}: {empty[0]} is empty; fill it in on every row")
        part, operator, trial = (str(row[column]) for column in _COLUMNS[:3])
        if (earlier := lines.setdefault((part, operator, trial), line)) != line:
            raise InputError(
                f"{path}: line {line} has the part, operator and trial of line {earlier}; remove"
                " one, or number it anew"
            )
        cells[part, operator].append(float(row["value"]))
    return cells


def stored_studies(
    runs: Sequence[Run], readings: Mapping[str, Sequence[Reading]], by: str, name: str | None
) -> Studies:
    """A study of each characteristic. A part is a serial, and `by` names who or what measured."""
    cells, notes = _balanced(runs, by)
    found: dict[str, dict[str, Reading]] = defaultdict(dict)
    for run in (run for trials in cells.values() for run in trials):
        for reading in readings.get(run.id, ()):
            found[reading.of.identity].setdefault(run.id, reading)
    kinds = {identity: latest_limits([*each.values()]) for identity, each in found.items()}
    if name is not None and name not in (names := {of.name: 0 for of in kinds.values()}):
        raise InputError(f"--measurement: these runs have no {name!r}; {suggest(name, names)}")
    done, skipped = [], []
    for identity, of in kinds.items():
        if name not in (None, of.name):
            continue
        exact = {
            id: r.value for id, r in found[identity].items() if r.exact and r.value is not None
        }
        if lacking := sum(map(len, cells.values())) - len(exact):
            skipped.append((of, f"{lacking} trial(s) have only a bound, or no value"))
            continue
        values = {cell: [exact[run.id] for run in trials] for cell, trials in cells.items()}
        try:
            done.append((of, gauge_study(values, "", of.low, of.high)))
        except InputError as error:
            skipped.append((of, str(error).removeprefix(": ").partition(";")[0]))
    if not done:
        why = f"{skipped[0][0].name}: {skipped[0][1]}" if skipped else "they measured nothing"
        raise InputError(f"these runs support no study ({why}); choose others")
    return Studies(sorted(done, key=lambda each: -each[1].grr_percent), skipped, notes)


def _balanced(runs: Sequence[Run], by: str) -> tuple[dict[tuple[str, str], list[Run]], list[str]]:
    usable = [run for run in runs if run.serial and run.verdict not in NO_VERDICT]
    if len(setups := sorted({run.setup for run in usable})) > 1:
        raise InputError(
            f"these runs differ in their set-up ({'; '.join(setups[:3])}); choose the study's with"
            " --lot or --since"
        )
    cells: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in usable:
        cells[str(run.serial), getattr(run, by) or "(not named)"].append(run)
    parts, operators = (sorted({key[axis] for key in cells}) for axis in (0, 1))
    if len(parts) < 2:
        raise InputError(
            "a study needs finished runs of at least 2 serials; give each run --serial"
        )
    for part in parts:
        for operator in operators:
            if len(cells[part, operator]) < 2:
                raise InputError(
                    f"serial {part!r} has {len(cells[part, operator])} run(s) by {by} {operator!r},"
                    " and a study needs 2 by each; make them, or choose the study's runs with --lot"
                )
        # A change to the unit would be put down to the gauge.
        if len({run.revision for name in operators for run in cells[part, name]}) > 1:
            raise InputError(f"serial {part!r} has several revisions; choose one with --revision")
    trials = min(map(len, cells.values()))
    left_out = {
        "have no serial or no verdict": len(runs) - len(usable),
        f"came after trial {trials}": len(usable) - trials * len(cells),
    }
    notes = [f"{count} run(s) that {why} are left out" for why, count in left_out.items() if count]
    return {cell: found[:trials] for cell, found in cells.items()}, notes
