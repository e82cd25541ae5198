"""Every waveform that a plan plays."""

from pathlib import Path

from humbench_core.config.plan import BUILT_IN, COMPOSITE, Plan
from humbench_core.signals.activity import activity
from humbench_core.signals.composite import composite
from humbench_core.signals.ecg import ecg
from humbench_core.signals.emg import emg
from humbench_core.signals.eog import eog
from humbench_core.signals.markers import markers
from humbench_core.signals.periodic import impulse, mains, tone, triangle
from humbench_core.signals.recording import recorded_ecg, recorded_emg
from humbench_core.signals.rhythm import rhythm
from humbench_core.signals.waveform import Waveform

# A marker's rms over the gain tone's, which gives the two about the same peak.
_MARKER_SHARE = 0.5


def stimuli(plan: Plan) -> dict[str, Waveform]:
    """By name: `mains`, `tone`, `ecg`, `emg`, `eog`, `composite`, activities and any markers."""
    phantom, line = plan.phantom, plan.mains
    span_v = phantom.ecg_mv / 1000
    waveforms: tuple[Waveform, ...] = (
        mains(line.frequency_hz, line.level_v, line.harmonics_percent),
        tone(phantom.tone_hz, phantom.tone_rms_mv / 1000),
        ecg(span_v, phantom.heart_rate_bpm, phantom.heart_rate_swing_percent)
        if phantom.ecg == BUILT_IN
        else recorded_ecg(
            Path(phantom.ecg), phantom.ecg_lead, phantom.ecg_start_s, span_v, phantom.ecg_rate_hz
        ),
        emg(phantom.emg_rms_mv / 1000, phantom.emg_burst_s, phantom.emg_rest_s, phantom.seed)
        if phantom.emg == BUILT_IN
        else recorded_emg(
            Path(phantom.emg),
            phantom.emg_channel,
            phantom.emg_start_s,
            phantom.emg_rms_mv / 1000,
            phantom.emg_rate_hz,
        ),
        eog(phantom.eog_mv / 1000, phantom.blink_interval_s),
        *(
            activity(name, setup, span_v, plan.capture.activity_s, phantom.seed)
            for name, setup in phantom.activities.items()
        ),
    )
    if plan.standard:
        waveforms = (*waveforms, triangle(phantom.tone_hz, span_v), impulse(span_v))
    if plan.motion:
        waveforms = (*waveforms, rhythm(phantom, plan.motion))
    if plan.sensor.rate_hz:
        waveforms = (*waveforms, *markers(phantom.seed, _MARKER_SHARE * phantom.tone_rms_mv / 1000))
    named = {waveform.name: waveform for waveform in waveforms}
    return {**named, COMPOSITE: composite(plan, named["ecg"], named["emg"])}
