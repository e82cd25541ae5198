"""The DAQ's clauses. Each returns a description of what it measured, or raises `BenchError`."""

import numpy as np

from humbench_core.errors import BenchError
from humbench_instruments.contracts.probe import RATE_HZ, Probe, line_in, ppm, require

# No usual timebase divides by it, so the device has to run at another.
_ODD_RATE_HZ = 3989.0


def length(probe: Probe) -> str:
    daq, inputs = probe.instrument_set.daq, probe.station.daq.inputs
    daq.configure(inputs, RATE_HZ)
    for seconds, discard_s in ((0.25, 0.0), (3.5, 0.2)):
        taken = daq.acquire(seconds, discard_s)
        wanted = (len(inputs), round(seconds * taken.rate_hz))
        require(taken.volts.shape == wanted, f"gives {taken.volts.shape} samples, not {wanted}")
        require(bool(np.isfinite(taken.volts).all()), "gives samples that are not numbers")
    require(0 < taken.gain_tolerance < 0.1, "states no gain tolerance between 0 and 0.1")
    return f"a row for each input, of the length asked for; gain within {taken.gain_tolerance:.2%}"


def order(probe: Probe) -> str:
    source = probe.sources[-1]
    probe.play(source)
    probe.expect(source, 1, f"on the {'reference' if source == 'phantom' else 'monitor'}'s input")
    inputs = probe.station.daq.inputs
    probe.instrument_set.daq.configure([inputs[1], inputs[0]], RATE_HZ)
    taken = probe.instrument_set.daq.acquire(1.0, 0.3)
    seen = line_in(taken.volts[0], taken.rate_hz).rms_v
    require(
        abs(seen / probe.input_v(source) - 1) < 0.1,
        "its rows are not in the order of the inputs that it was given",
    )
    return "rows follow the order of the inputs"


def true_rate(probe: Probe) -> str:
    probe.play("mains")
    usual, awkward = (
        probe.line("mains", rate_hz=hz).frequency_hz for hz in (RATE_HZ, _ODD_RATE_HZ)
    )
    require(
        abs(error := ppm(awkward, usual)) < 10,
        f"asked for {_ODD_RATE_HZ:g} S/s, the rate that it states is {error:.0f} ppm off. Read it"
        " back from the device",
    )
    return f"asked for {_ODD_RATE_HZ:g} S/s, it states the rate that it runs at"


def freshness(probe: Probe) -> str:
    daq = probe.instrument_set.daq
    probe.play("mains")
    probe.expect("mains", 1, "with the tone on")
    probe.instrument_set.generator.stop(probe.channel("mains"))
    left = daq.acquire(0.5, 0.0).volts[-1].std() / probe.input_v("mains")
    require(left < 0.05, "a capture holds samples from before it was asked for")
    return "a capture holds nothing from before it"


def refusal(probe: Probe) -> str:
    try:
        probe.instrument_set.daq.configure(probe.station.daq.inputs, 1e10)
        probe.instrument_set.daq.acquire(1e-6, 0.0)
    except BenchError:
        return "a rate out of range is an error"
    raise BenchError("10 GS/s was taken without an error")


CLAUSES = (length, order, true_rate, freshness, refusal)
