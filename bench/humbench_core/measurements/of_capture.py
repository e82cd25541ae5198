"""Makes the measurement of a quantity that one capture gives."""

from humbench_core.measurements.capture import Capture
from humbench_core.measurements.measurement import UNITS, Measurement
from humbench_core.measurements.uncertainty import Budget


def measured(
    name: str, capture: Capture, value: float, budget: Budget, note: str = ""
) -> Measurement:
    return Measurement(
        name,
        value,
        UNITS[name],
        capture.taken_under,
        budget=budget,
        overloaded=capture.clipped,
        note=note,
        captures=(capture.name,),
    )
