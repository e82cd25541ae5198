"""Characterizing, on filters from SciPy that the simulator cannot make."""

import numpy as np
import pytest
from scipy import signal

from humbench_core.errors import BenchError
from humbench_core.measurements.characterization import gain_curve, phase_curve
from humbench_core.measurements.multisine_response import Response, fit_periods, response_of
from humbench_core.measurements.overdrive import overdrive_of
from humbench_core.signals.multisine import fast_multisine, slow_multisine, slowest_multisine

FAST, SLOW, SLOWEST = fast_multisine(800), slow_multisine(), slowest_multisine()
DENSE_HZ = np.geomspace(0.03, 800, 20_000)


def analogue(design, *shape, hz, kind="lowpass", **options):
    b, a = design(*shape, 2 * np.pi * np.array(hz), kind, analog=True, **options)
    return lambda f: signal.freqs(b, a, 2 * np.pi * f)[1]


def fir(low_pass_hz, taps=201):
    """Less its delay, which is no part of what filters explain."""
    kernel = signal.firwin(taps, low_pass_hz, fs=2000)
    return lambda f: (
        signal.freqz(kernel, worN=f, fs=2000)[1] * np.exp(2j * np.pi * f * (taps // 2) / 2000)
    )


def notch(hz, q):
    return lambda f: 1 - 0.99 / (1 + 1j * q * (f / hz - hz / f))


def chain(*filters):
    return lambda f: np.prod([each(f) for each in filters], axis=0)


REFERENCE = chain(
    analogue(signal.butter, 1, hz=0.3, kind="highpass"), analogue(signal.butter, 2, hz=450)
)
FILTERS = {
    "fourth order": analogue(signal.butter, 4, hz=[20, 450], kind="bandpass"),
    "narrow fourth order": analogue(signal.butter, 4, hz=[7, 24], kind="bandpass"),
    "very low corner": analogue(signal.butter, 2, hz=[0.05, 150], kind="bandpass"),
    "Bessel": analogue(signal.bessel, 4, hz=[0.5, 100], kind="bandpass", norm="mag"),
    "Chebyshev": analogue(signal.cheby1, 4, 1, hz=[1, 150], kind="bandpass"),
    "DC-coupled": analogue(signal.butter, 3, hz=120),
    "FIR": fir(150),
    "FIR with nulls near the mains": fir(25),
}


def measured(response, wet_reference=True, noise=2e-4):
    """As the bench sees it: each capture begins at a time of its own."""
    random = np.random.default_rng(1)
    for multisine in (FAST, SLOW, SLOWEST):
        hz = multisine.hz
        start = np.exp(2j * np.pi * hz * random.uniform(0, 30))
        errors = noise * (random.normal(size=(len(hz), 2)) @ [1, 1j]) / np.sqrt(2)
        reference = REFERENCE(hz) * start if wet_reference else None
        yield Response(hz, response(hz) * start + errors, np.full(len(hz), noise), reference)


def assert_band_of(response, band, within_db=0.1):
    gains = np.abs(response(DENSE_HZ))
    low_hz, high_hz = DENSE_HZ[gains >= gains.max() / np.sqrt(2)][[0, -1]]
    assert 20 * np.log10(band.gain / gains.max()) == pytest.approx(0, abs=within_db)
    assert band.band_hz[0] == (None if low_hz == DENSE_HZ[0] else pytest.approx(low_hz, rel=0.07))
    assert band.band_hz[1] == pytest.approx(high_hz, rel=0.07)


@pytest.mark.parametrize("name", FILTERS)
def test_gain_and_corners_of_any_kind_of_filter(name):
    band = gain_curve(list(measured(FILTERS[name]))).band
    assert_band_of(FILTERS[name], band)
    assert band.notch_hz is None


@pytest.mark.slow
@pytest.mark.parametrize(("hz", "q"), [(50, 0.25), (60, 0.25), (60, 1), (49.5, 5), (60, 30)])
@pytest.mark.parametrize("name", ["fourth order", "Bessel", "Chebyshev", "DC-coupled", "FIR"])
def test_a_notch_of_any_width_is_found_and_disregarded(name, hz, q):
    responses = list(measured(chain(FILTERS[name], notch(hz, q))))
    band = gain_curve(responses).band
    assert band.notch_hz == pytest.approx(hz, abs=0.2)
    assert_band_of(FILTERS[name], band, within_db=0.5)
    phase = phase_curve(*responses[:2])
    assert phase.polarity == 1
    # Behind an analogue notch, nothing tells an FIR filter's delay from an analogue filter's.
    assert name == "FIR" or phase.delay_s == pytest.approx(0, abs=0.004)


@pytest.mark.parametrize(("polarity", "delay_s"), [(1, 0), (-1, 0.048), (1, 1.048), (-1, 2)])
@pytest.mark.parametrize("name", FILTERS)
def test_polarity_and_delay_beyond_the_filters(name, polarity, delay_s):
    late = chain(FILTERS[name], lambda f: polarity * np.exp(-2j * np.pi * f * delay_s))
    phase = phase_curve(*list(measured(late))[:2])
    assert (phase.polarity, phase.delay_s) == (polarity, pytest.approx(delay_s, abs=0.004))


def test_the_phase_is_the_sensors_own_and_not_relative_to_the_reference():
    phase = phase_curve(*list(measured(FILTERS["DC-coupled"]))[:2])
    true = FILTERS["DC-coupled"](phase.hz)
    errors = np.angle(np.exp(1j * np.radians(phase.degrees)) / true, deg=True)
    assert np.abs(errors[(phase.hz > 0.2) & (phase.hz < 200)]).max() < 8  # The reference lags 38°.


def test_with_no_reference_there_is_a_polarity_and_no_delay():
    inverted = chain(FILTERS["Bessel"], lambda f: -np.ones(len(f)))
    phase = phase_curve(*list(measured(inverted, wet_reference=False))[:2])
    assert (phase.polarity, phase.delay_s) == (-1, None)


def test_a_delay_beyond_what_the_bench_handles_is_not_stated():
    late = chain(FILTERS["Bessel"], lambda f: np.exp(-2j * np.pi * f * 3))
    assert phase_curve(*list(measured(late))[:2]).delay_s is None


@pytest.mark.parametrize("multisine", [FAST, SLOW, SLOWEST], ids=lambda m: m.waveform.name)
def test_a_multisine_has_a_low_crest_factor_and_fits_one_packet(multisine):
    waveform = multisine.waveform
    assert np.abs(waveform.volts).max() / waveform.rms_v < 2.8
    assert np.linalg.norm(multisine.phasors) == pytest.approx(waveform.rms_v)
    assert len(waveform.volts) <= 16384


def fit_of(gain, clock_ratio=1.0003):
    time_s = np.arange(4200) / 2000 * clock_ratio
    volts = np.sqrt(2) * (np.exp(2j * np.pi * np.outer(time_s, FAST.hz)) @ FAST.phasors).real
    return fit_periods(gain * 1e-3 * volts + 0.1 * time_s * (gain > 2), 2000, clock_ratio, 1.0)


def test_the_reference_gives_the_level_whatever_the_clocks_and_the_drift():
    response = response_of(FAST, 1e-3, fit_of(0.95 * 300), fit_of(0.95))
    assert response.gains == pytest.approx(300, rel=1e-3)


def test_a_weak_phantom_is_the_benchs_fault_and_no_low_gain():
    with pytest.raises(BenchError, match="reads 50% of the signal"):
        response_of(FAST, 1e-3, fit_of(150), fit_of(0.5))


TONE = np.sin(2 * np.pi * 5.015 * np.arange(2000) / 2000)


@pytest.mark.parametrize(
    ("volts", "rails_v", "daq_clipped", "regulated"),
    [
        (np.clip(1.65 + 7 * TONE, 0, 3.3), (0, 3.3), False, False),
        (np.clip(7 * TONE, -2, 5), (-2, None), True, False),
        (3 * np.tanh(7 * TONE / 3), (-2.944, 2.944), False, False),
        (0.5 * TONE, (None, None), False, True),
    ],
    ids=["single supply", "the DAQ's range", "soft", "automatic gain"],
)
def test_what_a_tone_that_should_reach_7_v_shows(volts, rails_v, daq_clipped, regulated):
    found = overdrive_of(volts, 2000, 5.015, 7.0, range_v=5.0)
    assert found.rails_v == pytest.approx(rails_v, abs=0.01)
    assert (found.daq_clipped, found.regulated) == (daq_clipped, regulated)


@pytest.mark.parametrize(("peak_v", "rails_v"), [(5.5, (-5, 5)), (4.9, (None, None))])
def test_rails_show_in_a_tone_with_few_samples_a_cycle(peak_v, rails_v):
    volts = np.clip(peak_v * np.sin(2 * np.pi * 301.9 * np.arange(2000) / 2000), -5, 5)
    assert overdrive_of(volts, 2000, 301.9, peak_v, range_v=10.0).rails_v == rails_v


@pytest.mark.parametrize("q", [0.25, 1.2, 3, 10])
@pytest.mark.parametrize("low_pass_hz", [49, 49.8, 50, 51])
def test_a_notch_is_not_confused_with_a_low_pass_at_its_own_frequency(low_pass_hz, q):
    low_pass = analogue(signal.butter, 2, hz=low_pass_hz)
    band = gain_curve(list(measured(chain(low_pass, notch(50, q)), noise=1e-3))).band
    assert_band_of(low_pass, band, within_db=0.5)


def test_interference_on_one_tone_is_neither_the_top_nor_part_of_the_band():
    disturbed = chain(FILTERS["Bessel"], lambda f: np.where(f == FAST.hz[-10], 10, 1))
    assert abs(disturbed(FAST.hz)).max() > 1.1
    assert_band_of(FILTERS["Bessel"], gain_curve(list(measured(disturbed))).band)


def test_a_twin_t_is_not_confused_with_corners_that_lie_evenly_about_it():
    filters = chain(
        analogue(signal.butter, 1, hz=30, kind="highpass"), analogue(signal.butter, 1, hz=120)
    )
    band = gain_curve(list(measured(chain(filters, notch(60, 0.25))))).band
    assert_band_of(filters, band, within_db=0.5)
