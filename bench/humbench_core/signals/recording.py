"""A stretch of a recording, made into a phantom that loops without a step."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.recordings import ReadOptions, read
from humbench_core.signals import ecg, emg
from humbench_core.signals.waveform import Waveform

_SHORTEST_S = 2.0
_SEAM_SEARCH_S = 0.5
_SLOWEST_HZ, _FASTEST_HZ = 50.0, 8000.0
_ENVELOPE_S = 0.1
ECG_KEYS = ("phantom.ecg", "phantom.ecg_lead")


@dataclass(frozen=True)
class Source:
    """A channel of a recording, with the plan's keys that name the file and the channel."""

    path: Path
    key: str
    channel_key: str
    channel: str | None
    start_s: float
    rate_hz: float | None

    def stretch(self, seconds: float) -> tuple[Floats, float]:
        """At most that much from `start_s`, and its rate."""
        path, key, channel_key = self.path, self.key, self.channel_key
        name, start_s = self.channel, self.start_s
        try:
            recording = read(path, ReadOptions(rate_hz=self.rate_hz))
        except InputError as error:
            words = str(error).replace("--rate HZ", "--rate").replace("--rate", f"{key}_rate_hz")
            # The other flags have no key in a plan.
            hint = "; or save it as plain CSV" if " --" in words else ""
            raise InputError(words + hint) from None
        channel = recording.channels[0] if name is None else recording.channel(name, channel_key)
        rate_hz = channel.rate_hz
        if rate_hz < _SLOWEST_HZ:
            raise InputError(
                f"{path}: {rate_hz:g} S/s is too slow for a phantom;"
                f" see {channel_key} and {key}_rate_hz"
            )
        if start_s >= channel.seconds:
            raise InputError(f"{path}: {key}_start_s is past its end, at {channel.seconds:g} s")
        samples = channel.samples[round(start_s * rate_hz) :][: round(seconds * rate_hz)]
        if len(samples) < _SHORTEST_S * rate_hz:
            raise InputError(f"{path}: a phantom needs {_SHORTEST_S:g} s after {key}_start_s")
        edge = int(_SEAM_SEARCH_S * rate_hz)
        if not np.isfinite(samples).all() or np.ptp(samples[edge:-edge]) == 0:
            raise InputError(
                f"{path}: the {seconds:g} s from {start_s:g} s are flat or have a gap;"
                f" choose others with {key}_start_s or {channel_key}"
            )
        return samples, rate_hz


def recorded_ecg(
    path: Path, lead: str | None, start_s: float, span_v: float, rate_hz: float | None = None
) -> Waveform:
    """Up to ten seconds from `start_s`, scaled to `span_v` peak to peak."""
    source = Source(path, *ECG_KEYS, lead, start_s, rate_hz)
    samples, rate_hz = source.stretch(ecg.LOOP_S)
    volts, rate_hz = played_finely(loop_of(samples, rate_hz), rate_hz, ecg.RATE_HZ)
    return Waveform("ecg", volts * span_v / np.ptp(volts), rate_hz)


def recorded_emg(
    path: Path, channel: str | None, start_s: float, rms_v: float, rate_hz: float | None = None
) -> Waveform:
    """The same, scaled to `rms_v` while its short-term rms is a third of its largest or more."""
    source = Source(path, "phantom.emg", "phantom.emg_channel", channel, start_s, rate_hz)
    samples, rate_hz = source.stretch(ecg.LOOP_S)
    volts, rate_hz = played_finely(loop_of(samples, rate_hz), rate_hz, emg.RATE_HZ)
    power = np.convolve(volts**2, np.ones(round(_ENVELOPE_S * rate_hz)), "same")
    return Waveform("emg", volts * rms_v / volts[power >= power.max() / 9].std(), rate_hz)


def played_finely(loop: Floats, rate_hz: float, least_hz: float) -> tuple[Floats, float]:
    """The loop with points enough for a generator, at no particular scale, and their rate."""
    count = round(len(loop) / rate_hz * min(max(least_hz, 4 * rate_hz), _FASTEST_HZ))
    # An oscilloscope's record is cut to what the generator can play four points to a cycle.
    spectrum = np.fft.rfft(loop - loop.mean())[: count // 4 + 1]
    return np.fft.irfft(spectrum, count), rate_hz * count / len(loop)


def loop_of(samples: Floats, rate_hz: float) -> Floats:
    """Cut where each end is nearest the baseline, then tilt away the step that is left."""
    search = int(_SEAM_SEARCH_S * rate_hz)
    distance = np.abs(samples - np.median(samples))
    first = int(np.argmin(distance[:search]))
    last = len(samples) - search + int(np.argmin(distance[-search:]))
    tilt = np.linspace(samples[first], samples[last], last - first, endpoint=False)
    return samples[first:last] - tilt
