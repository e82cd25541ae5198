"""How washing wears a textile electrode: the stored runs in pandas, and then the bench by hand.

Run it as `python study.py runs`, or paste it into a notebook.
"""

import sys
from pathlib import Path

import pandas as pd

import humbench as hb

runs = [hb.load_run(file) for file in sorted(Path(sys.argv[1]).glob("*/run.json"))]
frame = pd.concat(run.to_frame() for run in runs if "wash" in run.labels)
frame["wash"] = frame["wash"].astype(int)
chosen = frame[frame["name"].isin(["gain", "mains_rejection"])]
print("SIMULATED" if frame["simulated"].any() else "Measured")
print(chosen.pivot_table("value", index="wash", columns="name").round(2))

# With no station file the bench is simulated. Give yours as hb.open_bench("station.toml").
with hb.open_bench() as bench:
    for grounding in ("floating", "drl"):
        bench.rig.select(grounding=grounding)
        with bench.mains.injected():
            found = hb.mains_rejection(bench.daq.capture(seconds=1))
        print(f"{grounding}: {found.value:.1f} dB", "SIMULATED" * bench.simulated)
