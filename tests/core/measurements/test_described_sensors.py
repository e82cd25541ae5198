"""Sensors that the virtual bench cannot make, from scipy's filters, through the measuring code."""

import math

import numpy as np
import pytest
from scipy import signal

from humbench import correlation, recovery_time
from humbench_core.config.layers import Layer
from humbench_core.config.plan import build_plan
from humbench_core.dsp.clipping import clipped_share
from humbench_core.dsp.timing import minimum_phase
from humbench_core.errors import InputError
from humbench_core.measurements.capture import Capture, Drive, Gain
from humbench_core.measurements.departures import departures
from humbench_core.measurements.separation import Separation, seconds_for
from humbench_core.signals.composite import Layout, composite_phasors
from humbench_core.signals.stimuli import stimuli

RATE = 2000.0


def plan_for(**sensor):
    return build_plan([Layer("own.toml", {"name": "own", "sensor": sensor})])


def band(low_hz, high_hz, order=2, design=signal.butter, **more):
    high_pass = signal.butter(order, 2 * np.pi * low_hz, "high", analog=True)
    low_pass = design(order, *more.values(), 2 * np.pi * high_hz, "low", analog=True)
    return lambda hz: math.prod(signal.freqs(*f, 2 * np.pi * hz)[1] for f in (high_pass, low_pass))


def notched(response, q):
    return lambda hz: response(hz) * (50**2 - hz**2) / (50**2 - hz**2 + 1j * hz * 50 / q)


def linear_phase(response):
    return lambda hz: np.abs(response(hz))


def separated(plan, response, delay_s=0.0, sign=1):
    phasors = composite_phasors(plan, *map(stimuli(plan).get, ("ecg", "emg")))
    time_s = 0.37 + np.arange(round(seconds_for(plan, 2) * RATE)) / RATE
    hz = np.arange(len(phasors)) / Layout.of(plan).period_s
    turns = math.sqrt(2) * np.exp(2j * np.pi * np.outer(time_s, hz))
    mains = math.sqrt(2) * np.sin(2 * np.pi * 50 * time_s)
    noise = np.random.default_rng(1).standard_normal((3, len(time_s)))
    passed = (turns @ (phasors * response(hz) * np.exp(-2j * np.pi * hz * delay_s))).real
    capture = Capture(
        name="one",
        conditions={"signal": "composite"},
        rate_hz=RATE,
        sensor=300
        * (sign * passed + 1e-5 * np.sin(100 * np.pi * (time_s - delay_s)) + 1e-6 * noise[0]),
        reference=(turns @ phasors).real + 5e-6 * mains + 5e-7 * noise[1],
        monitor=10 * mains + 1e-3 * noise[2],
        mains_hz=50,
        highest_harmonic=plan.highest_harmonic,
        drive=Drive(50, 10, 10),
        playing="composite",
        polarity=plan.sensor.polarity or 1,
        delay_s=plan.sensor.delay_s or 0.0,
    )
    return Separation(capture, plan)


def departures_of(parts):
    return departures(parts, parts._plan)


RESPONSES = {
    "diagnostic": band(0.5, 150),
    "exercise": band(7, 24),
    "exercise, 4th order": band(7, 24, 4),
    "EMG, 4th order": band(20, 450, 4),
    "Bessel": band(0.05, 40, 4, signal.bessel),
    "Chebyshev": band(0.5, 100, 3, signal.cheby1, ripple_db=1),
    "FIR": linear_phase(band(5, 40, 4)),
    "wide notch": notched(band(0.5, 150), 0.5),
}


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", RESPONSES)
def test_polarity_needs_no_description(name, sign):
    parts = separated(plan_for(), RESPONSES[name], 0.048, sign)
    assert parts.polarity().value == sign
    assert parts.correlation("ecg").value * sign > 0
    assert parts.delay().value == pytest.approx(48, abs=2)


@pytest.mark.parametrize("delay_s", [0, 0.2, 1.49, 2.0])
def test_a_described_delay_costs_no_correlation(delay_s):
    plan = plan_for(band_hz=[20, 450], delay_s=delay_s)
    prompt, late = (separated(plan, band(20, 450), s) for s in (0, delay_s))
    assert late.correlation("emg").value == pytest.approx(prompt.correlation("emg").value, abs=1e-3)
    assert abs(late.delay().value - 1e3 * delay_s) <= late.delay().uncertainty
    assert list(departures_of(late)) == []


def test_a_sensor_that_inverts_by_design_reads_as_upright_and_its_swapped_leads_do_not():
    plan = plan_for(band_hz=[7, 24], polarity=-1)
    good, swapped = (separated(plan, band(7, 24), sign=sign) for sign in (-1, 1))
    assert (good.polarity().value, swapped.polarity().value) == (1, -1)
    assert good.correlation("ecg").value == pytest.approx(-swapped.correlation("ecg").value, 0.01)
    assert good.correlation("ecg").value > 0.5


def test_a_delay_that_is_not_described_is_said():
    (said,) = departures_of(separated(plan_for(), band(0.5, 450), 0.048))
    assert "48 ms late" in said


@pytest.mark.parametrize("q", [0.25, 2, 30])
def test_a_notch_that_is_not_described_is_said(q):
    (said,) = departures_of(separated(plan_for(), notched(band(0.5, 150), q)))
    assert "notch" in said
    described = separated(plan_for(band_hz=[0.5, 150], notch_hz=50), notched(band(0.5, 150), q))
    assert list(departures_of(described)) == []
    assert "notch" in described.mains_rejection().note


@pytest.mark.parametrize("name", [name for name in RESPONSES if "notch" not in name])
def test_no_other_filter_is_taken_for_a_notch(name):
    assert list(departures_of(separated(plan_for(), RESPONSES[name]))) == []


@pytest.mark.parametrize("band_hz", [(7, 24), (0.05, 24), (20, 450), (30, 75)])
def test_the_edges_of_a_described_band_are_measured(band_hz):
    plan = plan_for(band_hz=band_hz, polarity=1)
    whole, half = (separated(plan, band(band_hz[0], band_hz[1] / n)) for n in (1, 2))
    assert whole.low_frequency_response().bound is None
    assert whole.high_frequency_response().value - half.high_frequency_response().value > 1.5


@pytest.mark.parametrize(
    ("sensor", "key"),
    [
        ({"polarity": -1}, "polarity"),
        ({"gain": 3000}, "gain"),
        ({"band_hz": [0.5, 150]}, "band_hz"),
        ({"rails_v": [0, 3.3]}, "offset_v"),
    ],
)
def test_a_unit_that_is_not_as_described_is_said_to_be(sensor, key):
    right = {"band_hz": [0.5, 40], "gain": 300, "polarity": 1}
    assert list(departures_of(separated(plan_for(**right), band(0.5, 40)))) == []
    (said,) = departures_of(separated(plan_for(**right | sensor), band(0.5, 40)))
    assert f"correct sensor.{key} " in said


def test_a_corner_far_below_the_lowest_tone_shows_in_its_phase():
    plan = plan_for(band_hz=[0.05, 150], polarity=-1, delay_s=0.2)
    for corner_hz in (0.05, 0.15):
        found = separated(plan, band(corner_hz, 150), 0.2, -1).low_frequency_phase()
        turned = np.angle(band(corner_hz, 150)(np.array([2 / 3])), deg=True)[0]
        assert found.value == pytest.approx(turned, abs=0.3)


@pytest.mark.parametrize("gain", [10, 1100, 5000])
def test_the_phantom_leaves_a_described_sensor_room_for_hum(gain):
    plan = plan_for(band_hz=[0.5, 450], gain=gain, rails_v=[0, 3.3])
    peaks_v = [abs(each.volts).max() for name, each in stimuli(plan).items() if name != "mains"]
    assert gain * max(peaks_v) < 0.6 * 1.65
    assert plan.phantom.ecg_mv == 1.5 or gain * max(peaks_v) > 0.3 * 1.65


def test_a_stated_level_stands_and_a_band_alone_changes_nothing():
    sensor = {"gain": 5000, "rails_v": [0, 3.3]}
    plan = build_plan(
        [Layer("own.toml", {"name": "a", "sensor": sensor, "phantom": {"ecg_mv": 1}})]
    )
    assert (plan.phantom.ecg_mv, plan.phantom.tone_rms_mv < 0.1) == (1, True)
    usual, banded = plan_for(), plan_for(band_hz=[0.05, 40], gain=5000)
    assert (banded.phantom, banded.capture) == (usual.phantom, usual.capture)


@pytest.mark.parametrize(
    ("sensor", "said"),
    [
        ({"rails_v": [3.3, 0]}, "sensor.rails_v: give the lower rail first"),
        ({"rails_v": [0, 3.3], "offset_v": 4}, "sensor.offset_v: the output rests at 4 V"),
        ({"delay_s": 48}, "sensor.delay_s: 48 is too large; the nearest valid value is 2"),
        ({"polarity": "inverted"}, "sensor.polarity: 'inverted' is not valid"),
        ({"channels": ["a", "a"]}, "sensor.channels: names a channel twice"),
        ({"channels": 0}, "sensor.channels: give a count from 1"),
        ({"band_hz": [0.1, 3]}, "must lie in sensor.band_hz"),
    ],
)
def test_a_description_that_cannot_be_is_refused(sensor, said):
    with pytest.raises(InputError) as raised:
        plan_for(**sensor)
    assert said in str(raised.value)
    assert str(raised.value).startswith("own.toml")


def test_the_phase_follows_from_the_gain():
    hz = np.geomspace(0.1, 2000, 400)
    response = band(7, 24, 3)(hz)
    error = np.angle(response * np.exp(-1j * minimum_phase(hz, np.abs(response))))
    assert np.abs(error).max() < 0.02


def played(name, seconds=4.0, response=RESPONSES["diagnostic"], late_s=0.0):
    """The phantom, and the same through a sensor."""
    waveform = stimuli(plan_for())[name]
    count = round(len(waveform.volts) * RATE / waveform.rate_hz)
    sent = np.tile(signal.resample(waveform.volts, count), 4)
    hz = np.fft.rfftfreq(len(sent), 1 / RATE)
    got = np.fft.irfft(np.fft.rfft(sent) * response(hz) * np.exp(-2j * np.pi * hz * late_s))
    noise = 1e-6 * np.random.default_rng(3).standard_normal((2, round(seconds * RATE)))
    return sent[: noise.shape[1]] + noise[0], got[: noise.shape[1]] + noise[1]


def capture_of(sensor, reference=None, **more):
    reference = 0 * sensor if reference is None else reference
    return Capture("one", {}, RATE, sensor, reference, None, 50, 1, **more)


@pytest.mark.parametrize("name", ["ecg", "emg"])
@pytest.mark.parametrize(("late_s", "described_s"), [(0.048, 0), (0.6, 0), (1.9, 1.9)])
def test_a_plain_capture_is_aligned_however_late(name, late_s, described_s):
    def r(late_s, described_s):
        sent, got = played(name, late_s=late_s)
        return correlation(capture_of(got, sent, playing=name, delay_s=described_s))

    late = r(late_s, described_s)
    assert late.value == pytest.approx(r(0, 0).value, abs=0.015)
    assert ("ms late" in late.note) == (not described_s)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("response", [band(7, 24), band(7, 24, 4), band(20, 450), band(10, 40, 3)])
def test_a_narrow_band_does_not_turn_the_correlation_over(response, sign):
    sent, got = played("ecg", response=response)
    assert sign * correlation(capture_of(sign * got, sent, playing="ecg")).value > 0.2


@pytest.mark.parametrize("seconds", [2.4, 12])
def test_a_settling_baseline_does_not_spoil_the_correlation(seconds):
    sent, got = played("ecg", seconds, band(0.05, 150, 1))
    settling = 5e-3 * np.exp(-np.arange(len(got)) / RATE * 2 * np.pi * 0.05)
    assert correlation(capture_of(got + settling, sent, playing="ecg")).value > 0.99


def single_supply(volts):
    return np.clip(volts, 0, 3.3) + 2e-4 * np.random.default_rng(4).standard_normal(len(volts))


@pytest.mark.parametrize("share", [0.01, 0.07])
@pytest.mark.parametrize("linear_v", [4.0, (0.07, 3.23)])
def test_one_rail_of_a_single_supply_is_found(share, linear_v):
    volts = 1100 * played("ecg", response=band(0.5, 40))[1]
    assert clipped_share(single_supply(volts - volts.min() + 0.1), linear_v) == 0
    assert clipped_share(single_supply(volts - np.quantile(volts, share)), linear_v) >= 0.9 * share


@pytest.mark.parametrize("described", [None, (0.07, 3.23)])
@pytest.mark.parametrize("step_v", [30, -30, 1e9])
def test_recovery_ends_where_the_output_leaves_its_rail(step_v, described):
    volts = single_supply(1.65 + step_v * np.exp(-np.arange(5 * RATE) / RATE / 0.3))
    gain = Gain(1100, 0, rest_v=1.65)
    found = recovery_time(capture_of(volts, gain=gain, linear_range_v=described), linear_v=4)
    assert found.value == pytest.approx(min(5, 0.3 * math.log(abs(step_v) / 1.65)), abs=0.02)
    assert found.bound == ("lower" if step_v > 100 else None)
