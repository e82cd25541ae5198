"""Every name that `humbench` exports."""

from humbench_core.dsp.cleaning import Cleaned, clean, cleaned
from humbench_core.errors import BenchError, InputError
from humbench_core.evidence.stored_run import load_run
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.channels import channel_skew, crosstalk
from humbench_core.measurements.heartbeats import beat_amplitude, beat_correlation, variability
from humbench_core.measurements.impedance import (
    fold_capacitance,
    impedance,
    skin_capacitance,
    skin_resistance,
    three_electrode,
)
from humbench_core.measurements.measurement import Measurement
from humbench_core.measurements.motion import (
    beat_detection,
    beats_played,
    motion_artifact,
    step_recovery,
)
from humbench_core.measurements.noise import (
    change_above_100_hz,
    clipped_time,
    noise_peak_to_peak,
    snr,
)
from humbench_core.measurements.quantities import (
    advantage,
    clock_offset,
    common_mode_transfer,
    correlation,
    harmonic_level,
    hum_level,
    mains_rejection,
    suppression,
)
from humbench_core.measurements.response import gain, guard_benefit, signal_loss
from humbench_core.measurements.standard import (
    amplitude_error,
    common_mode_rejection,
    gain_error,
    impedance_loss,
    impulse_response,
    noise_peak_to_valley,
    recovery_time,
    sine_response,
)
from humbench_core.measurements.stream import lost_samples, sample_rate_error
from humbench_core.measurements.uncertainty import Budget
from humbench_fixtures.interactive import open_bench

__all__ = [
    "BenchError",
    "Budget",
    "Capture",
    "Cleaned",
    "InputError",
    "Measurement",
    "advantage",
    "amplitude_error",
    "beat_amplitude",
    "beat_correlation",
    "beat_detection",
    "beats_played",
    "change_above_100_hz",
    "channel_skew",
    "clean",
    "cleaned",
    "clipped_time",
    "clock_offset",
    "common_mode_rejection",
    "common_mode_transfer",
    "correlation",
    "crosstalk",
    "fold_capacitance",
    "gain",
    "gain_error",
    "guard_benefit",
    "harmonic_level",
    "hum_level",
    "impedance",
    "impedance_loss",
    "impulse_response",
    "load_run",
    "lost_samples",
    "mains_rejection",
    "motion_artifact",
    "noise_peak_to_peak",
    "noise_peak_to_valley",
    "open_bench",
    "recovery_time",
    "sample_rate_error",
    "signal_loss",
    "sine_response",
    "skin_capacitance",
    "skin_resistance",
    "snr",
    "step_recovery",
    "suppression",
    "three_electrode",
    "variability",
]
