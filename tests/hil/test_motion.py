"""Plan `motion`: shaking, a static step, and heartbeats under hum and motion together."""

import pytest

import humbench as hb

pytestmark = pytest.mark.sweep("textile", "shield", "grounding", shaker="off")


def test_ignores_shaking(plan, rig, daq, check):
    """The span of the output while the sensor is shaken, with nothing played."""
    gain = daq.gain()
    still = daq.capture(plan.motion.shake_s)
    with rig.switched(shaker="on"):
        shaken = daq.capture(plan.motion.shake_s, gain)
    check(hb.motion_artifact(shaken, still))


def test_counts_the_beats(plan, rig, mains, phantom, daq, check):
    """Beats that are found at the output against those that were played, with hum and shaking."""
    gain = daq.gain()
    still = daq.capture(plan.motion.shake_s)
    with rig.switched(shaker="on"):
        daq.require_shaking(still)
        with phantom.playing("ecg_beats"), mains.injected():
            capture = daq.capture(plan.motion.beats_s, gain)
            annotated_s = hb.beats_played(capture, phantom.waveform)
        daq.require_shaking(still)
    for measurement in hb.beat_detection(capture, annotated_s):
        check(measurement)


def test_recovers_from_a_static_step(plan, rig, daq, check):
    """The time for the baseline to return after a step between the phantom and one electrode."""
    if "offset" not in rig.factors:
        return
    gain, prompts = daq.gain(), rig.manual_changes
    still_uv = 100 * plan.motion.recovered_mv
    daq.settle(still_uv)
    before = daq.capture(1)
    with rig.switched(offset="plus"):
        if rig.manual_changes != prompts:
            raise hb.BenchError("a step that is made by hand cannot be timed; use a relay for it")
        capture = daq.at_once(plan.motion.recovery_s, gain)
    check(hb.step_recovery(capture, before, plan.motion.recovered_mv))
    daq.settle(still_uv)
