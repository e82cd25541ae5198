"""Turns one capture into what the page draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.lines import SpectralLine
from humbench_core.dsp.spectrum import spectrum_dbv
from humbench_core.measurements.capture import Capture

_MOST_POINTS = 2000
_HIGHEST_HZ = 1000.0


@dataclass(frozen=True)
class Level:
    """A line's rms. Unless it is `detected`, this is the noise floor that hides it."""

    volts: float
    detected: bool

    @classmethod
    def of(cls, line: SpectralLine) -> "Level":
        return cls(float(line.level_v), bool(line.detected))


@dataclass(frozen=True)
class Frame:
    """`hum` is at the sensor's output. A level that this capture cannot show is None."""

    traces: dict[str, list[float]]
    trace_seconds: dict[str, float]
    spectrum_dbv: list[float]
    bin_hz: float
    hum_hz: float
    hum: Level
    injected: Level | None
    hum_on_phantom: Level | None
    clipped: bool
    warnings: list[str]


def frame_of(capture: Capture, warnings: Sequence[str] = ()) -> Frame:
    # With no wet reference, that row is the stimulus as asked for, which nothing has measured.
    reference = capture.reference if capture.wet_reference else None
    rows = {"sensor": capture.sensor, "reference": reference, "monitor": capture.monitor}
    traces = {name: volts for name, volts in rows.items() if volts is not None}
    frequencies_hz, levels_dbv = spectrum_dbv(capture.sensor, capture.rate_hz)
    # A signal on the phantom has far more power at the mains frequency than the hum has.
    shows_control = capture.wet_reference and capture.playing is None
    return Frame(
        traces={name: _envelope(volts) for name, volts in traces.items()},
        trace_seconds={name: len(volts) / capture.rate_hz for name, volts in traces.items()},
        spectrum_dbv=levels_dbv[frequencies_hz <= _HIGHEST_HZ].round(1).tolist(),
        bin_hz=float(frequencies_hz[1]),
        hum_hz=capture.mains_hz,
        hum=Level.of(capture.hum[0]),
        injected=Level.of(capture.injected) if capture.drive else None,
        hum_on_phantom=Level.of(capture.control) if shows_control else None,
        clipped=bool(capture.clipped),
        warnings=list(warnings),
    )


def _envelope(volts: Floats) -> list[float]:
    """Few enough points to draw. Each stretch gives its lowest and highest, so no spike is lost."""
    if len(volts) > _MOST_POINTS:
        starts = np.linspace(0, len(volts), _MOST_POINTS // 2, endpoint=False).astype(int)
        ends = np.minimum.reduceat(volts, starts), np.maximum.reduceat(volts, starts)
        volts = np.column_stack(ends).ravel()
    return [float(f"{each:.7g}") for each in volts]
