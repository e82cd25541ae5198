"""Derives the built-in limits again, from healthy simulated units, and rewrites their files."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

from benchmarks._line import run_all, units
from humbench_core.config.plan import LIMIT_FILES
from humbench_core.limits.derive import derive_limits
from humbench_core.limits.toml_writer import limits_toml
from humbench_core.records import Record

UNITS, DIGITAL_UNITS = 60, 30
# One healthy unit in 1,000 breaks any of the 20 limits of its one cell.
PRODUCTION_SIGMAS = 4.2
PLANS = ("matrix", "digital", "starter")
UNJUDGED = ("limit_files=[]", "diagnose=false")


def write(name: str, records: Sequence[Record], suite: str, sigmas: float | None = None) -> None:
    found = derive_limits(records, sigmas)
    limits = [limit.model_copy(update={"suite": suite}) for limit in found.limits]
    origin = f"{found.units} SIMULATED units, k = {found.sigmas:.1f}"
    head = f"# Made by `dev.py benchmark built_in_limits` from {origin}.\nformat = 1\n"
    LIMIT_FILES[name].write_text(head + limits_toml(limits), encoding="utf-8")
    print(f"{name}: limits for {found.limited} measurements, from {origin}")


def write_matrix_and_production(records: Sequence[Record]) -> None:
    """Both plans measure a cell in the same way, and only the matrix compares cells."""
    write("matrix", records, "matrix")
    within_cells = [
        r.model_copy(
            update={"measurements": [m for m in r.measurements if m.name != "suppression"]}
        )
        for r in records
    ]
    write("production", within_cells, "production", PRODUCTION_SIGMAS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", help="a WFDB header, the ECG of every other pair of units")
    parser.add_argument("--plan", choices=PLANS, action="append", help="the default is all")
    given = parser.parse_args()
    recorded = f"phantom.ecg={given.recording}"

    def records(plan: str) -> list[Record]:
        batch = [
            replace(unit, set=(*unit.set, recorded)) if unit.number // 2 % 2 else unit
            for unit in units("REF", UNITS, plan=plan, set=UNJUDGED)
        ]
        return list(run_all(batch))

    if "matrix" in (plans := given.plan or PLANS):
        write_matrix_and_production(records("matrix"))
    if "digital" in plans:
        digital = units("REF", DIGITAL_UNITS, plan="digital", set=UNJUDGED)
        write("digital", list(run_all(digital)), "matrix")
    if "starter" in plans:
        write("starter", records("starter"), "production", PRODUCTION_SIGMAS)


if __name__ == "__main__":
    main()
