"""What is printed of a result, its uncertainty and its limit gives the verdict that it got."""

from types import SimpleNamespace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from humbench_core.config.limits import Decision
from humbench_core.limits.lookup import LimitWindow
from humbench_core.measurements.measurement import Measurement
from humbench_core.verdicts.rules import judge
from humbench_reports import formatting


def result(value, uncertainty, low, unit="dB"):
    return SimpleNamespace(
        value=value, uncertainty=uncertainty, low=low, high=None, unit=unit, bound=None
    )


def test_a_limit_is_printed_as_it_was_typed():
    near = result(51.1763, 0.14, 51.16)
    assert (formatting.rounded_reading(near), formatting.limits(near)) == ("51.18 dB", "min 51.16")
    assert formatting.reading(result(89.97, 0.3, 90.0)) == "89.97 dB"


@pytest.mark.parametrize("rule", ["simple", "non-binary"])
@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    low=st.floats(-200, 200),
    uncertainty=st.floats(0.001, 5),
    edge=st.sampled_from([-1, 0, 1]),
    gap=st.floats(1e-6, 0.1) | st.floats(-0.1, -1e-6),
    unit=st.sampled_from(["dB", "1", "µV"]),
)
def test_the_printed_figures_give_the_verdict(rule, low, uncertainty, edge, gap, unit):
    # Exactly on an edge, the test's own binary arithmetic would decide.
    assume(min(abs(abs(gap) - times * uncertainty) for times in (1, 2)) > 1e-8)
    decision = Decision(rule=rule)
    m = result(low + edge * uncertainty + gap, uncertainty, low, unit)
    value, error = formatting.result_and_uncertainty(m, decision.guard_band)
    printed = float(value.split()[0]), float(error), float(formatting.limits(m).split()[1])

    def verdict(value, uncertainty, low):
        measured = Measurement("gain", value, unit, uncertainty=uncertainty)
        return judge(measured, LimitWindow(low, None), decision)

    assert verdict(*printed) == verdict(m.value, uncertainty, low)
