"""A sensor with a digital output: the Cyton's driver, its twin, and BrainFlow as a witness."""

import math
import os
import select
import socket
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from bench.config.station import SensorSetup
from bench.dsp.lines import find_fundamental, fit_lines
from bench.errors import BenchError, GlitchError
from bench.signals.periodic import tone
from instruments.drivers.cyton import Cyton
from instruments.rack import Rack
from instruments.wires import Wires

CELL = ("--shield=active", "--grounding=drl", "--seed=1", "--json")


def sinc3(hz, rate_hz=250.5):
    return np.sinc(hz / rate_hz) ** 3


@pytest.mark.parametrize("ppm", [0, -5000])
def test_hum_is_that_of_an_analog_output_through_the_converters_filter(humbench, ppm):
    """On its nominal clock, a sensor that is 0.5 % off would read about 1 dB too little hum."""
    flags = (*CELL, f"--set=virtual.sensor_clock_ppm={ppm}")
    digital = humbench("run", "digital", *flags)
    wired = ("sensor_output=analog", "amplifier.gain=400")
    analog = humbench("run", "digital", *CELL, *(f"--set=virtual.{each}" for each in wired))
    assert digital.status == 0
    rate_hz = 250 * (1 + ppm / 1e6)
    droop_db = 20 * math.log10(sinc3(50, rate_hz) / sinc3(35, rate_hz))
    assert digital.value("hum_level") == pytest.approx(
        analog.value("hum_level") + droop_db, abs=0.15
    )
    assert digital.value("correlation") == pytest.approx(analog.value("correlation"), abs=0.01)
    assert "nor anything above 105 Hz: EMG" in digital.json["deviations"][0]["words"]


def test_a_lost_packet_is_retried_and_then_a_bench_error(humbench):
    once = humbench("run", "digital", *CELL, "--fault=lost-packet=1")
    assert once.status == 0
    assert "lost 1 of its packets after packet 100" in once.json["attempts"][0]["words"]
    always = humbench("run", "digital", *CELL, "--fault=lost-packet")
    assert (always.status, always.json["diagnosis"]) == (3, ["lost-packet"])


def test_a_faulty_digital_sensor_fails(humbench):
    assert humbench("run", "digital", *CELL, "--fault=swapped-leads").status == 1


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (("production", "--rig=cyton"), "tests"),
        (("matrix", "--rig=cyton"), "sensor.band_hz"),
        (("digital", "--set=sweep.signal=emg"), "sweep.signal"),
        (("digital", "--set=mains.harmonics_percent.4=1"), "mains.harmonics_percent.4"),
        (("digital", "--set=capture.rate_hz=1100"), "capture.rate_hz"),
    ],
)
def test_a_plan_beyond_the_sensors_rate_is_refused(command, tmp_path, arguments, key):
    done = command("run", *arguments)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert f"{key}: " in done.err
    assert "250 S/s" in done.err


class Canned:
    """A port that has heard these bytes."""

    def __init__(self, data):
        self.heard = lambda _: data
        self.read_until = lambda *_: data
        self.write = lambda _: None


def cyton(data, **setup):
    driver = Cyton(SensorSetup(port="nowhere", **setup), Wires())
    driver._port = Canned(data)
    return driver


def packet(number, second=b"\0\0\0"):
    return bytes([0xA0, number % 256]) + b"\xa0\xc0\xa0" + second + bytes(24) + b"\xc0"


def test_counts_become_volts_as_the_data_format_says():
    codes = b"\x7f\xff\xff", b"\xff\xff\xff", b"\x00\x01\x00"
    data = b"".join(packet(254 + at, code) for at, code in enumerate(codes))
    stream = cyton(data, channel=2).finish(3 / 250)
    assert stream.volts == pytest.approx([0.1875, -0.02235e-6, 256 * 0.02235e-6], rel=1e-4)
    assert cyton(data, channel=2, gain=12).finish(1 / 250).volts == pytest.approx([0.375])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (packet(255) + packet(3) + packet(4), "lost 3 of its packets after packet 1"),
        (packet(0) + packet(1)[1:] + packet(2) + packet(3), "packet 2 damaged"),
        (packet(0) + packet(1), "sent 2 of 3"),
    ],
    ids=["gap", "byte", "short"],
)
def test_no_spoilt_stream_is_used(data, words):
    with pytest.raises(GlitchError, match=words):
        cyton(data).finish(3 / 250)


def test_a_dongle_whose_board_is_off_is_quoted():
    with pytest.raises(BenchError, match="Device failed to poll Host"):
        cyton(b"Failure: Communications timeout - Device failed to poll Host$$$").connect()


@contextmanager
def pseudo_terminal(url):
    """A serial device that leads to the twin."""
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    done = threading.Event()

    def carry():
        with suppress(OSError):
            while not done.is_set():
                for ready in select.select([ours, twin], [], [], 0.02)[0]:
                    if ready is twin:
                        os.write(ours, twin.recv(1024))
                    else:
                        twin.sendall(os.read(ours, 1024))

    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as twin:
        (thread := threading.Thread(target=carry, daemon=True)).start()
        try:
            yield os.ttyname(theirs)
        finally:
            done.set()
            os.close(theirs)
            thread.join(5)
            os.close(ours)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_brainflow_and_our_driver_read_the_same_tone_from_the_twin(lab):
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    station, _ = lab(rig="cyton")
    rack = Rack(station.model_copy(update={"sensor": None}), Wires())
    rack.connect()
    rack.switch.set_closed(frozenset({2, 6, 8}))
    rack.generator.load(1, [tone(35, 1.0)])
    rack.generator.play(1, tone(35, 1.0), 1.0)

    def line(volts):
        volts = volts[-250:]
        return fit_lines(volts, 250, [find_fundamental(volts, 250, 35, 1)])[0]

    with pseudo_terminal(station.sensor.port) as device:
        BoardShim.disable_board_logger()
        parameters = BrainFlowInputParams()
        parameters.serial_port = device
        board = BoardShim(BoardIds.CYTON_BOARD, parameters)
        board.prepare_session()
        board.start_stream()
        deadline_s = time.monotonic() + 30
        while board.get_board_data_count() < 300 and time.monotonic() < deadline_s:
            time.sleep(0.02)
        rows = board.get_board_data()
        board.release_session()
        driver = Cyton(SensorSetup(port=device), Wires())
        assert driver.connect().simulated
        driver.start()
        ours = line(driver.finish(1.1).volts)
        driver.make_safe()
        driver.close()
    rack.close()
    assert set(np.diff(rows[BoardShim.get_package_num_channel(BoardIds.CYTON_BOARD)]) % 256) == {1}
    theirs = line(rows[BoardShim.get_exg_channels(BoardIds.CYTON_BOARD)[0]] * 1e-6)
    assert theirs.rms_v == pytest.approx(ours.rms_v, rel=2e-3)
    assert theirs.frequency_hz == pytest.approx(35 / 1.002, abs=2e-3)
    # 1 mV, less the tenth that the textile divides off, through the converter's filter.
    assert theirs.rms_v == pytest.approx(0.905e-3 * sinc3(35), rel=0.02)


def test_the_labs_time_waits_for_a_start_that_was_sent(lab, humbench, monkeypatch):
    """The board does not answer its start, so on a busy computer the DAQ's could overtake it."""
    from instruments.virtual.serving import streaming

    def slowly(ready, *others, select=streaming.select.select):
        found = select(ready, *others)
        time.sleep(0.1 if found[0] and others[-1] is None else 0)
        return found

    monkeypatch.setattr(streaming, "select", SimpleNamespace(select=slowly))
    done = humbench("contract", "sensor", "--station", lab(plan="digital")[1])
    assert done.status == 0, done.out
