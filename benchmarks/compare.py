"""How often `compare` finds a planted change with few units, and how often it cries wolf.

A pool of units is really simulated on one bench: twice as designed, and once with each change.
Each trial draws its sides from those runs, so trials share units. Name a folder to keep the pool.
"""

import random
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks._line import run_all, units
from humbench_core.comparison.run_set import Run, RunSet
from humbench_core.comparison.summary import compare
from humbench_core.run_folder.folder import RunFolder

POOL, TRIALS, MOST_FALSE = 60, 1000, 0.05
_ONE_BENCH = ("mains.frequency_hz=50", "virtual.bench_serial=ONE", "virtual.clock_ppm=20")
_LOSS = 10 ** (3 / 20)
# Each design: what is changed, the quantity that must be found worse, and the least share found.
_DESIGNS: dict[str, tuple[tuple[str, ...], str | None, float]] = {
    "before": ((), None, 0),
    "unchanged": ((), None, 0),
    "loss": (
        (
            f"virtual.leads.mains_to_core_pf=[{0.0003 * _LOSS}, {0.0001 * _LOSS}]",
            f"virtual.leads.mains_to_shield_pf=[{0.06 * _LOSS}, {0.02 * _LOSS}]",
        ),
        "mains_rejection",
        0.85,
    ),
    "halved gain": (("virtual.amplifier.gain=200",), "gain", 0.95),
    "DRL gain 8": (("virtual.grounding.drl_gain=8",), "mains_rejection", 0.95),
}


def pool(home: Path, design: str) -> list[Run]:
    out, first_seed = home / design, 1000 * list(_DESIGNS).index(design)
    if not out.is_dir():
        batch = units("PAIR", POOL, set=[*_ONE_BENCH, "diagnose=false", *_DESIGNS[design][0]])
        list(run_all([replace(unit, number=unit.number + first_seed) for unit in batch], out))
    runs = [(folder, folder.record()) for folder in RunFolder.find(out)]
    return sorted(runs, key=lambda run: str(run[1].serial))


@dataclass(frozen=True)
class _Case:
    """`spread` is a factor on that which the limits state, or None to take it away."""

    units: int
    paired: bool = False
    spread: float | None = 1
    primary: bool = True
    only: tuple[str, ...] = ()

    def applied_to(self, runs: Sequence[Run]) -> list[Run]:
        changed = []
        for folder, record in runs:
            measurements = [
                m.model_copy(update={"spread": self.spread and m.spread and self.spread * m.spread})
                for m in record.measurements
            ]
            named = record.settings["primary_measurements"] if self.primary else []
            settings = {**record.settings, "primary_measurements": named}
            update = {"measurements": measurements, "settings": settings}
            changed.append((folder, record.model_copy(update=update)))
        return changed


_TARGETED = _Case(3)
_CASES = (
    _TARGETED,
    *(_Case(3, spread=factor) for factor in (0.5, 2, None)),
    _Case(3, primary=False),
    _Case(5),
    _Case(1),
    _Case(3, paired=True),
    _Case(1, paired=True),
    _Case(3, paired=True, only=("mains_rejection", "gain")),
)


def _shares(
    before: Sequence[Run], after: Sequence[Run], case: _Case, name: str | None
) -> tuple[float, float]:
    """Of the trials, those that find `name` or anything worse, and those that are equivalent."""
    draw, worse, equivalent = random.Random(1), 0, 0
    for _ in range(TRIALS):
        picked = draw.sample(range(POOL), 2 * case.units)
        first, others = picked[: case.units], picked[case.units :]
        sides = (before, first), (after, first if case.paired else others)
        old, new = (RunSet("", [runs[n] for n in chosen], []) for runs, chosen in sides)
        found = compare(old, new, chosen=case.only)
        worse += any(c.verdict == "worse" and name in (None, c.name) for c in found.changes)
        equivalent += found.verdict == "equivalent"
    return worse / TRIALS, equivalent / TRIALS


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(sys.argv[1] if sys.argv[1:] else scratch)
        pools = {design: pool(home, design) for design in _DESIGNS}
    whole = compare(RunSet("", pools["before"], []), RunSet("", pools["loss"], []))
    (loss,) = (c.change for c in whole.changes if c.name == "mains_rejection")
    print(f"the loss over all {POOL} units is {-loss:.2f} dB")
    sound = True
    for case in _CASES:
        before, *others = map(case.applied_to, pools.values())
        print(f"{case}:")
        for (design, (_, name, least)), after in zip([*_DESIGNS.items()][1:], others, strict=True):
            worse, equivalent = _shares(before, after, case, name)
            print(f"  {design}: worse in {worse:.1%}, equivalent in {equivalent:.1%}", flush=True)
            if name is None:
                sound &= worse <= MOST_FALSE or case.spread not in (1, None)
            else:
                sound &= equivalent <= MOST_FALSE and (worse >= least or case != _TARGETED)
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
