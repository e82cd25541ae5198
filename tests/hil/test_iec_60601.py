"""Plan `iec-60601`: one part's performance tests, and two more for capacitive electrodes."""

import pytest

import humbench as hb

OFFSETS = ["none", "plus", "minus"]
IMPULSE_MV, RECOVERY_S, TIMING_S = 3, 90, 30


def hum_hz(plan, multiple_or_hz):
    return multiple_or_hz * (plan.mains.frequency_hz if multiple_or_hz < 10 else 1)


@pytest.fixture
def profile(plan):
    return plan.standard.profile


@pytest.fixture
def shown(plan, deviate):
    """Whether the sensor's sample rate can show a frequency. The report states any it cannot."""

    def can_show(frequency_hz, requirement):
        if frequency_hz > plan.sensor.usable_hz:
            deviate(f"{requirement} was not tested at {frequency_hz:g} Hz, for the sample rate.")
        return frequency_hz <= plan.sensor.usable_hz

    return can_show


@pytest.fixture
def tone(plan, phantom, daq):
    def capture(frequency_hz, level_mv, shape="tone"):
        daq.settle()
        daq.gain()
        with phantom.playing(shape, frequency_hz, phantom.within_reach(shape, level_mv)):
            return daq.capture(max(plan.capture.gain_s, 8 / frequency_hz))

    return capture


@pytest.fixture
def rejection(plan, mains, daq):
    def measure(multiple_or_hz, level_v):
        multiple = multiple_or_hz if multiple_or_hz < 10 else 1
        hz = hum_hz(plan, multiple_or_hz)
        daq.settle()
        daq.gain()
        with mains.injected(mains.within_reach(level_v), frequency_hz=hz):
            capture = daq.capture(plan.capture.hum_s)
        return hb.common_mode_rejection(capture), int(multiple)

    return measure


@pytest.mark.sweep(source="iec", network=["imbalance-p", "imbalance-n"], balance="equal")
def test_common_mode_rejection(plan, profile, rig, shown, rejection, check):
    """The mains is applied to the phantom as a common-mode voltage. The rejection is the voltage at
    the unloaded common point over the hum at the output, referred to the input."""
    for offset in OFFSETS if profile.common_mode_offsets else OFFSETS[:1]:
        rig.select(offset=offset)
        for frequency, level_v in profile.common_mode:
            if shown(hum_hz(plan, frequency), "Common-mode rejection"):
                measurement, multiple = rejection(frequency, level_v)
                check(measurement, multiple=multiple)


@pytest.mark.sweep(network="none", offset=OFFSETS)
def test_input_impedance(profile, rig, tone, check):
    """The loss of a tone when 620 kΩ ∥ 4.7 nF is put in series with one lead, also with ±300 mV."""
    direct = [tone(*each) for each in profile.input_impedance]
    rig.select(network="impedance")
    for each, without in zip(profile.input_impedance, direct, strict=True):
        check(hb.impedance_loss(tone(*each), without))


@pytest.mark.sweep(network="noise", offset="none")
def test_noise(profile, daq, check):
    """The peak-to-valley noise in 10 s, referred to the input, with 51 kΩ ∥ 47 nF in both leads."""
    daq.settle()
    check(hb.noise_peak_to_valley(daq.capture(10 * profile.noise_runs + 0.1), profile.noise_spared))


@pytest.mark.sweep(network="none", offset="none")
def test_gain_accuracy(plan, profile, tone, check):
    """The gain for a tone, against that on the phantom, over the sensor's nominal gain."""
    check(hb.gain_error(tone(*profile.gain), plan.sensor.gain))


@pytest.mark.sweep(network="none", offset=OFFSETS)
def test_dynamic_range(plan, profile, tone, check):
    """The size of a large triangle at the output, also with ±300 mV."""
    nominal = plan.sensor.gain if profile.dynamic_range_from_nominal else None
    check(hb.amplitude_error(tone(*profile.dynamic_range, "triangle"), nominal))


@pytest.mark.sweep(network="none", offset="none")
def test_sine_response(profile, shown, tone, check):
    """The gain at each frequency, over that at the middle one."""
    middle = tone(*profile.sine_middle)
    for each in profile.sine:
        if shown(each[0], "Sine response"):
            check(hb.sine_response(tone(*each), middle))


@pytest.mark.sweep(network="none", offset="none")
def test_impulse_response(phantom, daq, check):
    """The baseline's shift and slope after a pulse of 3 mV and 100 ms, and its edge's overshoot."""
    daq.settle()
    daq.gain()
    with phantom.playing("impulse", level_mv=phantom.within_reach("impulse", IMPULSE_MV)):
        for measurement in hb.impulse_response(daq.capture(21)):
            check(measurement)


@pytest.mark.sweep(network="none", offset="none")
def test_timing_accuracy(plan, phantom, daq, check):
    """The rate at which a digital output samples, against its stated rate, by the generator's
    clock. A day's error of 30 s is 347 ppm."""
    if plan.sensor.rate_hz:
        daq.settle()
        daq.gain()
        with phantom.playing("tone"):
            check(hb.sample_rate_error(daq.capture(TIMING_S)))


@pytest.mark.sweep(network="none", offset="none")
def test_channel_crosstalk(plan, profile, channels, rig, phantom, daq, check):
    """A tone is applied to each channel in turn. The result is its size on another channel over
    that on the driven one; 5 % is −26 dB."""
    if len(channels) > 1 and "driven" in rig.factors:
        daq.settle()
        gains, (hz, level_mv) = daq.gains(), profile.crosstalk
        for driven in channels:
            rig.select(driven=driven)
            with phantom.playing("tone", hz, phantom.within_reach("tone", level_mv)):
                captures = daq.capture_channels(plan.capture.gain_s, gains)
            for channel in (each for each in channels if each != driven):
                check(hb.crosstalk(captures[channel], captures[driven]))


@pytest.mark.sweep(network="none", offset="none")
def test_channel_skew(plan, channels, daq, check):
    """How much later each channel is than the median of them all. The limit is half of that
    between any two channels."""
    if len(channels) > 1:
        daq.settle()
        separated = daq.composite_channels(plan.capture.longest_loops)
        for channel in channels:
            check(hb.channel_skew(separated[channel], *separated.values()))


@pytest.mark.sweep(source="iec", network="none", balance="unequal", offset="none")
def test_rejection_with_unequal_coupling(profile, rejection, check):
    """An addition for capacitive electrodes, whose impedance is a thousand times the standard's
    imbalance: the common-mode test with one electrode coupled half as well as the other."""
    check(rejection(*profile.common_mode[0])[0])


@pytest.mark.sweep(network="none", offset="none")
def test_recovery_after_a_step(plan, rig, daq, check):
    """An addition for capacitive electrodes, which block a steady offset: the time for the output
    to return to its linear range after the offset is switched in."""
    daq.settle()
    gain = daq.gain()
    rig.select(offset="plus")
    check(hb.recovery_time(daq.at_once(RECOVERY_S, gain), plan.sensor.linear_v))
