"""The simulated converter and its link, each through the driver that a real device would have."""

import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from humbench_core import recordings
from humbench_core.dsp.lines import find_fundamental, fit_lines
from humbench_core.errors import BenchError, InputError
from humbench_core.signals.periodic import tone
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.instrument_set import InstrumentSet
from humbench_instruments.locks import addresses_of
from humbench_instruments.tracing.log import tracing
from humbench_instruments.tracing.replay import Replay
from humbench_sim.wiring import Addresses, station_for
from tests.loopback_only import has_only_loopback, needs

TONE_HZ = 17.0
LIVE = [pytest.param(o, marks=needs(o)) for o in ("serial-text", "lsl", "brainflow", "cyton")]


@pytest.fixture
def bench(lab, tmp_path, monkeypatch):
    """Connected, with 0.5 mV on the phantom and settled."""
    monkeypatch.chdir(tmp_path)

    def connect(*settings, rig="streaming", timeout_s=3.0, **flags):
        station, _ = lab(*settings, rig=rig, **flags)
        if station.sensor:
            sensor = station.sensor.model_copy(update={"timeout_s": timeout_s})
            station = station.model_copy(update={"sensor": sensor})
        instruments = InstrumentSet(station, DriverContext())
        opened.callback(instruments.close)
        instruments.connect()
        instruments.station, wave = station, tone(TONE_HZ, 0.5e-3 / station.paths.phantom_gain)
        instruments.generator.load(1, [wave])
        instruments.generator.play(1, wave, 1.0)
        instruments.daq.configure(station.daq.inputs, 2000)
        instruments.daq.acquire(0.1, 3.0)
        return instruments

    with ExitStack() as opened:
        yield connect


def streamed(instruments, seconds):
    instruments.sensor.start()
    instruments.daq.acquire(seconds, 0)
    return instruments.sensor.finish(0.8 * seconds)


def line(volts, rate_hz):
    return fit_lines(volts, rate_hz, [find_fundamental(volts, rate_hz, TONE_HZ, 1)])[0]


@pytest.fixture
def analog_v(bench):
    taken = bench(rig="single-supply").daq.acquire(4, 0)
    return line(taken.volts[0], taken.rate_hz).rms_v


@pytest.mark.slow
@pytest.mark.parametrize("output", LIVE[:3])
@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["converter.unit=V", "converter.bits=24", "converter.rate_hz=125"],
    ],
    ids=["counts", "volts"],
)
def test_a_stream_shows_what_the_analog_output_does_on_its_own_clock(
    bench, analog_v, output, settings
):
    late = "converter.latency_s=0.2", "converter.jitter_s=0.1", "sensor_clock_ppm=1000"
    instruments = bench(f"sensor_output={output}", *settings, *late)
    stream, station = streamed(instruments, 4), instruments.station
    volts = stream.volts / station.paths.sensor_gain
    seen = line(volts, station.sensor.rate_hz)
    assert seen.rms_v == pytest.approx(analog_v, rel=2e-3)
    assert seen.frequency_hz == pytest.approx(TONE_HZ / 1.001, rel=5e-5)
    assert volts.mean() == pytest.approx(1.65, abs=0.02)
    assert stream.full_scale_v / station.paths.sensor_gain == pytest.approx(3.3)
    assert stream.numbers.tolist() == list(range(len(volts)))
    # BrainFlow keeps the board's greeting to itself.
    assert instruments.identities[-1].simulated == (output != "brainflow")


def test_the_anti_alias_filter_droops_as_a_sinc3_does(bench, analog_v):
    stream = streamed(bench("converter.anti_alias=sinc3", "converter.rate_hz=125"), 4)
    expected_v = analog_v * np.sinc(TONE_HZ / 125) ** 3
    assert line(stream.volts, 125).rms_v == pytest.approx(expected_v, rel=2e-3)


def test_samples_come_late_and_in_whole_packets(bench):
    instruments = bench("converter.latency_s=0.5", "converter.packet_samples=25")
    time.sleep(0.1)
    instruments.sensor.start()
    instruments.generator.stop(1)
    instruments.daq.acquire(2, 0)
    volts = instruments.sensor.finish(1.5).volts
    last_loud_s = np.flatnonzero(abs(volts - 1.65) > 0.5)[-1] / 500
    assert len(volts) % 25 == 0
    assert 0.47 < last_loud_s < 0.62


@pytest.mark.slow
@pytest.mark.parametrize("output", LIVE)
def test_every_channel_has_its_own_row(bench, output):
    settings = f"sensor_output={output}", "amplifier.gain=100"
    instruments = bench(*settings, rig="eight-channel", fault=["low-gain=0.5@ch3"])
    station = instruments.station
    rate_hz = station.sensor.rate_hz or 250
    levels = np.array([line(row, rate_hz).rms_v for row in streamed(instruments, 2).volts])
    assert (len(station.sensor.channels), station.daq.channels) == (8, {})
    assert levels / levels[0] == pytest.approx([1, 1, 0.5, 1, 1, 1, 1, 1], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("output", LIVE)
@pytest.mark.parametrize(("fault", "step"), [("lost-samples", 4), ("repeated-samples", -2)])
def test_the_numbers_put_each_sample_at_its_true_time(bench, output, fault, step):
    settings = f"sensor_output={output}", "converter.burst_samples=3", "sensor_clock_ppm=0"
    small = ["amplifier.gain=100", "amplifier.offset_v=0.1"] * (output == "cyton")
    instruments = bench(*settings, *small, fault=[f"{fault}=2"])
    stream = streamed(instruments, 5)
    angles = 2 * np.pi * TONE_HZ * stream.numbers / (instruments.station.sensor.rate_hz or 250)
    basis = np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(angles))])
    left_v = stream.volts - basis @ np.linalg.lstsq(basis, stream.volts)[0]
    assert 3 <= (np.diff(stream.numbers) == step).sum() <= 20
    assert abs(left_v).max() < 0.05 * stream.volts.std()


@pytest.mark.slow
@pytest.mark.parametrize("output", LIVE)
@pytest.mark.parametrize("fault", ["source-stalls", "source-unplugged"])
def test_a_lost_source_is_a_bench_error_and_the_bench_is_safe(bench, output, fault):
    instruments = bench(f"sensor_output={output}", fault=[f"{fault}=8"], timeout_s=0.5)
    began_s = time.monotonic()
    with pytest.raises(BenchError, match="stopped streaming") as caught:
        streamed(instruments, 20_000)
    assert (type(caught.value), caught.value.cause) == (BenchError, "source-lost")
    assert time.monotonic() - began_s < 5
    assert instruments.make_safe() == []


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["V", "counts"])
@pytest.mark.parametrize("name", ["made.edf", "made.csv"])
def test_a_recorder_writes_its_file_once_the_daq_is_left(bench, analog_v, tmp_path, name, unit):
    early = "converter.started_early_s=600", f"converter.unit={unit}"
    instruments = bench(f"converter.file={name}", *early, rig="recorder")
    instruments.daq.acquire(4, 0)
    with pytest.raises(BenchError, match="no stream"):
        instruments.sensor.start()
    instruments.make_safe()
    instruments.close()
    until_s = time.monotonic() + 20
    while not (tmp_path / name).exists() and time.monotonic() < until_s:
        time.sleep(0.02)
    signal, *counter = recordings.read(tmp_path / name).channels
    volts = signal.samples * instruments.station.sensor.volts_per_unit
    assert (signal.name, signal.rate_hz) == ("ch1", 500)
    assert 610 < len(volts) / 500 < 613
    assert abs(volts[: 600 * 500] - 1.65).max() < 0.05
    assert line(volts[603 * 500 : 607 * 500], 500).rms_v == pytest.approx(analog_v, rel=2e-3)
    if name.endswith(".edf"):
        assert set(np.diff(np.rint(counter[0].samples)) % 2**16) == {1}


def test_a_lab_of_its_own_writes_the_file_as_it_closes_but_only_if_it_was_used(humbench, tmp_path):
    file = tmp_path / "simulated-recording.edf"
    assert humbench("contract", "sensor", "--rig=recorder").status == 0
    assert not file.exists()
    assert humbench("contract", "daq", "--rig=recorder").status == 0
    assert b"SIMULATED" in file.read_bytes()[:256]


def test_a_recording_that_is_not_the_simulators_is_never_replaced(bench, tmp_path):
    (tmp_path / "mine.csv").write_text("1\n2\n")
    with pytest.raises(BenchError, match="not the simulator's"):
        bench("converter.file=mine.csv", rig="recorder")
    assert (tmp_path / "mine.csv").read_text() == "1\n2\n"


@pytest.mark.skipif(has_only_loopback(), reason="there is no network here to keep LSL off")
def test_the_simulator_keeps_lsl_off_a_network(make_rig, monkeypatch):
    from humbench_sim.servers.lab import serving

    rig = make_rig("sensor_output=lsl")
    monkeypatch.setitem(sys.modules, "pylsl", None)  # So that a broken guard starts nothing.
    with pytest.raises(BenchError, match="unshare"), serving(rig):
        pass


@pytest.mark.slow
@pytest.mark.parametrize("output", LIVE)
def test_a_trace_gives_the_same_stream_again_with_no_source(lab, tmp_path, output):
    def session(instruments):
        instruments.connect()
        instruments.daq.configure(station.daq.inputs, 2000)
        stream = streamed(instruments, 3)
        assert instruments.make_safe() == []
        instruments.close()
        return stream.volts.tolist(), stream.numbers.tolist()

    station, _ = lab(f"sensor_output={output}", rig="streaming", fault=["lost-samples=2"])
    with tracing(tmp_path / "trace.jsonl", station, "") as tap:
        first = session(InstrumentSet(station, DriverContext(tap)))
    absent = station.sensor.model_copy(update={"port": "absent"})
    context = DriverContext(Replay(tmp_path / "trace.jsonl").answer)
    assert session(InstrumentSet(station.model_copy(update={"sensor": absent}), context)) == first


def test_a_station_locks_its_source_where_that_has_an_address(make_rig):
    def addresses(*settings, **changes):
        station = station_for(make_rig(*settings, rig="streaming"), Addresses(sensor="COM9"))
        sensor = station.sensor.model_copy(update=changes)
        return set(addresses_of(station.model_copy(update={"sensor": sensor})))

    others = addresses("sensor_output=file")
    assert addresses() - others == {"COM9"}
    assert len(addresses("sensor_output=brainflow", port=None) - others) == 1


def test_an_analog_output_cannot_lose_samples(make_rig):
    with pytest.raises(InputError, match="needs a rig with a digital output"):
        make_rig(fault=["lost-samples"])
