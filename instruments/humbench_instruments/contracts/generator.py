"""The generator's clauses. Each returns a description of its result, or raises `BenchError`."""

from dataclasses import replace

import numpy as np

from humbench_core.dsp.ac_coupling import shared_band
from humbench_core.dsp.lines import fit_lines, phase_of
from humbench_core.errors import BenchError
from humbench_core.signals.waveform import Waveform
from humbench_instruments.contracts.probe import (
    TONE,
    TONE_HZ,
    Probe,
    line_in,
    ppm,
    require,
)

# Two clocks of 100 ppm each, and some room.
_CLOCKS_PPM = 300
_ANGLE = 2 * np.pi * np.arange(1000) / 1000
# It has no mean, unequal peaks, and another shape when played backwards.
_ASYMMETRIC = Waveform(
    "lopsided", np.sqrt(2) * (np.cos(_ANGLE) + 0.4 * np.cos(2 * _ANGLE + 0.8)), TONE_HZ * 1000
)


def level(probe: Probe) -> str:
    seen = []
    for source in probe.sources:
        probe.play(source)
        whole = probe.expect(source, 1, "into a high impedance").rms_v
        probe.play_loaded(source, TONE, 0.5)
        share = probe.line(source).rms_v / whole
        require(abs(share - 0.5) < 0.02, f"half the scale gives {share:.3g} of the {source} level")
        probe.instrument_set.generator.stop(probe.channel(source))
        seen.append(f"{source} {whole:.3f}")
    return f"{' and '.join(seen)} times what was asked for"


def frequency(probe: Probe) -> str:
    probe.play("mains")
    errors = []
    for hz in (TONE_HZ, 61.3):
        probe.play_loaded("mains", TONE.repeating_at(hz))
        errors.append(ppm(probe.expect("mains", 1, f"at {hz:g} Hz", hz).frequency_hz, hz))
        require(abs(errors[-1]) < _CLOCKS_PPM, f"{hz:g} Hz comes out {errors[-1]:.0f} ppm off")
    return f"within {max(map(abs, errors)):.0f} ppm of the DAQ's clock"


def shape(probe: Probe) -> str:
    probe.play("mains", _ASYMMETRIC, 0.7)
    volts, rate_hz = probe.volts("mains")
    hz = line_in(volts, rate_hz).frequency_hz
    first, second = fit_lines(volts, rate_hz, [hz, 2 * hz])
    share = second.rms_v / first.rms_v
    # Up to half a turn, as the amplifier may invert.
    turn = phase_of(volts, rate_hz, 2 * hz) - 2 * phase_of(volts, rate_hz, hz) - 0.8
    if probe.station.daq.is_sound_card:
        low, high = np.angle(shared_band(np.array([hz, 2 * hz])))
        turn -= high - 2 * low
    require(
        abs(first.rms_v / 0.7 - 1) < 0.1 and abs(share - 0.4) < 0.02 and abs(np.sin(turn)) < 0.1,
        "a downloaded waveform comes out in another shape. Check the byte order and the codes",
    )
    require(
        abs(volts.mean()) < 0.05,
        f"a waveform with no mean has an offset of {volts.mean():.2g} times the test level",
    )
    return f"a second harmonic of 0.4 reads {share:.3f}, in its phase and with no offset"


def choice(probe: Probe) -> str:
    other = replace(_ASYMMETRIC, rate_hz=23_000.0)
    probe.instrument_set.generator.load(probe.channel("mains"), [TONE, other])
    for waveform, harmonic in ((TONE, 0.0), (other, 0.4), (TONE, 0.0)):
        probe.play_loaded("mains", waveform, 0.7)
        hz, when = waveform.repeat_hz, f"after a change to {waveform.name}"
        probe.expect("mains", 0.7, when, hz)
        probe.expect("mains", 0.7 * harmonic, f"{when}, at twice its frequency", 2 * hz)
    return "changes between two loaded waveforms"


def two_channels(probe: Probe) -> str:
    probe.play("mains")
    probe.expect("phantom", 0, "with only the mains on")
    probe.play("phantom", TONE.repeating_at(23.0), 0.5)
    probe.expect("mains", 1, "with both on")
    probe.expect("phantom", 0.5, "with both on", 23.0)
    probe.instrument_set.generator.stop(probe.channel("mains"))
    probe.expect_nothing("mains", "after stop")
    probe.expect("phantom", 0.5, "with the other stopped", 23.0)
    return "each starts and stops without the other"


def refusal(probe: Probe) -> str:
    """On the phantom's channel, whose pad makes even a clamped level harmless."""
    generator, channel = probe.instrument_set.generator, probe.channel("phantom")
    probe.play("phantom")
    try:
        generator.play(channel, TONE, 100.0)
    except BenchError:
        if "phantom" not in probe.sources:
            return "a level out of range is an error; no wet reference shows what it leaves"
        probe.expect_nothing("phantom", "after a level was refused")
        return "a level out of range is an error, and leaves the output off"
    raise BenchError("100 V rms was taken without an error. A clamped level must be refused")


def safe_state(probe: Probe) -> str:
    # It never crosses zero, so an output that merely stands still is found out.
    raised = replace(TONE, name="raised", volts=0.5 * TONE.volts + 0.9)
    probe.play("phantom")
    probe.play("mains", raised)
    probe.instrument_set.generator.make_safe()
    for source in probe.sources:
        probe.expect_nothing(source, "after make_safe")
    offset = float(probe.volts("mains")[0].mean())
    require(abs(offset) < 0.02, f"make_safe leaves {offset:.2g} times the test level as DC")
    if "phantom" not in probe.sources:
        return "the mains is silent, with no DC; no wet reference shows the phantom's channel"
    return "both outputs are silent, with no DC"


CLAUSES = (level, frequency, shape, choice, two_channels, refusal, safe_state)
