"""The frequency response, with its uncertainties and its limits."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from humbench_core.config.plan import CHANNEL
from humbench_core.records import Judged
from humbench_reports import formatting

_LIMIT: dict[str, Any] = {
    "color": "#b51c21",
    "linestyle": "--",
    "linewidth": 1,
    "drawstyle": "steps-mid",
}


def response_svg(measurements: Sequence[Judged], simulated: bool) -> str:
    """Of `sine_response` results, with a curve for each channel."""
    ordered = sorted(measurements, key=lambda m: float(m.conditions["frequency_hz"]))
    figure = Figure(figsize=(5.6, 2.3), layout="constrained")
    axes = figure.subplots()
    for channel in dict.fromkeys(m.conditions.get(CHANNEL) for m in ordered):
        own = [m for m in ordered if m.conditions.get(CHANNEL) == channel]
        hz = [float(m.conditions["frequency_hz"]) for m in own]
        values, errors = [m.value for m in own], [abs(m.uncertainty) for m in own]
        label = str(channel or "result ± U").replace("$", r"\$")
        axes.errorbar(hz, values, errors, marker="o", markersize=3, capsize=2, label=label)
    for label, limits in (("limits", [m.low for m in own]), ("", [m.high for m in own])):
        axes.plot(hz, [math.nan if x is None else x for x in limits], label=label, **_LIMIT)
    axes.set(xscale="log", xlabel="Frequency, Hz", ylabel="Per cent of mid-band")
    axes.set_xticks(hz, [f"{each:g}" for each in hz], rotation=45, fontsize=8)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(formatting.SIMULATED * simulated, loc="right", fontsize=9)
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    with matplotlib.rc_context({"svg.hashsalt": "response"}):
        figure.savefig(text := io.StringIO(), format="svg", metadata={"Date": None})
    return text.getvalue()
