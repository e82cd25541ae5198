import contextlib
import json
import math
import random
import time

import numpy as np
import pytest

from humbench_core.analysis.channels import analyse_channel
from humbench_core.errors import InputError
from humbench_core.recordings import ReadOptions, read
from humbench_core.recordings.units import unit_in_name
from humbench_core.signals.recording import recorded_ecg, recorded_emg

RATE = 500
T = np.arange(1500) / RATE
A, B = np.round(np.sin(7 * T) + 0.1 * np.sin(314 * T), 4), np.round(np.cos(31 * T), 4)


def table(head="time (s),a (mV),b (mV)", row="{t:.3f},{a},{b}"):
    rows = [row.format(t=t, ms=round(1e3 * t), n=n, a=A[n], b=B[n]) for n, t in enumerate(T)]
    return "\n".join([head, *rows] if head else rows) + "\n"


def commas(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def call(content, name="r.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, ReadOptions(**options))

    return call


def test_every_real_file_agrees_with_its_manifest(shared):
    for known in json.loads((shared / "recordings" / "manifest.json").read_text("utf-8")):
        options = ReadOptions(None if known["rate_in_file"] else known["rate_hz"])
        channels = read(shared / "recordings" / known["file"], options).channels
        channel = channels[known["channel_index"]]
        assert [each.name for each in channels] == known["channels"]
        assert channel.rate_hz == pytest.approx(known["rate_hz"], rel=1e-5)
        assert len(channel.samples) == known["samples"]
        assert channel.samples[:3] == pytest.approx(known["first_values"], rel=1e-5)
        hum = analyse_channel(channel).hum
        assert known["borderline"] or hum.mains_hz == known["mains_hz"], known["file"]
        if hum.line and known["line_rms"]:
            assert abs(20 * math.log10(hum.line.rms / known["line_rms"])) < 0.2


LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\t\n"
    "Notes\tsee, here\nChannels\t2\t\t\nSamples\t1500\t1500\t\nY_Unit_Label\tmV\tmV\t\n"
    "Delta_X\t0.002\t0.002\t\n***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment"
)
OPENSIGNALS = (
    '# OpenSignals Text File Format\n# {"x": {"column": ["nSeq", "I1", "A1", "A2"],'
    ' "label": ["a", "b"], "sampling rate": 500, "convertedValues": 1}}\n# EndOfHeader'
)
TEK = table(None, ",,,{t:.3f},{a},{b},").split("\n")
TEK[:2] = ["Record Length,1500" + TEK[0][1:], "Vertical Units,mV" + TEK[1][1:]]
LAYOUTS = {
    "plain": table(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": table().encode("utf-16-be"),
    "code page and CR": ("Größe\n" + table()).replace("\n", "\r").encode("cp1252"),
    "doubled CR": table().replace("\n", "\r\r\n"),
    "decimal commas": commas(table()),
    "quoted commas": '"' + commas(table()).replace(";", '","').replace("\n", '"\n"')[:-1],
    "spaces": table().replace(",", " "),
    "spaces and commas": commas(table()).replace(";", "   "),
    "title and units": table("Patient 7, seated\n\ntime,a,b\nms,mV,mV", "{ms},{a},{b}"),
    "rate in a comment": table("# Sampling rate: 0.5 kHz\n# units: mV\n# a,b", "{a},{b}"),
    "counter": table("# heart rate 72\n# fs=500\nn,a_mV,b_mV", "{n},{a},{b}"),
    "index and time": table(",t_s,a [mV],b [mV]", "{n},{t},{a},{b}"),
    "clock": table("when,a (mV),b (mV)", "2024-01-02 10:00:{t:06.3f},{a},{b}"),
    "PhysioNet": table("'Elapsed time','a','b'\n'hh:mm:ss.mmm','mV','mV'", "'0:{t:06.3f}',{a},{b}"),
    "dashes for units": table("time (s),a (mV),b (mV)\ns,-,-"),
    "padded": table().replace("\n", ",,\n") + ",,,,\n,,,,\n",
    "Rigol": table("X,CH1,CH2,Start,Increment,\nSequence,mV,mV,-1e0,2.0e-03", "{n},{a},{b},"),
    "Keysight": table("x-axis,1,2\nsecond,mV,mV", "{t:+E},{a:+E},{b:+E}"),
    "PicoScope": table("Time,Channel A,Channel B\n(ms),(mV),(mV)\n", "{ms},{a},{b}"),
    "Tektronix": "\n".join(TEK),
    "LVM": table(LVM, "\t{a}\t{b}"),
    "LVM with times": table(LVM.replace("\t", ",").replace("Tab", "Comma")),
    "BIOPAC": table(
        "r.acq\n2 msec/sample\n2 channels\na\nmV\nb\nmV\nCH1\tCH2\n1500\t1500", "{a}\t{b}"
    ),
}
OTHERS = {
    "OpenSignals": table(OPENSIGNALS, "{n}\t0\t{a}\t{b}\t"),
    "OpenBCI": table(
        "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 500.0 Hz",
        "{n}, {a}, {b}, 0",
    ),
}


@pytest.mark.parametrize("layout", [*LAYOUTS, *OTHERS])
def test_every_layout_gives_the_same_samples(load, layout):
    channels = load((LAYOUTS | OTHERS)[layout]).channels
    assert [c.rate_hz for c in channels] == [RATE, RATE]
    assert layout in OTHERS or [c.unit for c in channels] == ["mV", "mV"]
    np.testing.assert_allclose([c.samples for c in channels], [A, B])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("a,b", "{a},{b}"), "--rate"),
        (table("time,a", "{n},{a}"), "--time-unit.*--rate"),
        (table("# fs = 250\ntime (s),a,b"), "states 250 S/s, but .* gives 500"),
        (table("# fs = 1,000 Hz\na,b", "{a},{b}"), "could be 1 or 1000"),
        ("12,5\n7,25\n9,5\n", "one number or two.*--decimal"),
        ("a\tb\n1,234\t2,345\n5,678\t999\n", "could be .* or .*--decimal"),
        (table().replace("1.000,", "1.000,oops"), "line 502, column 2"),
        (table().replace("1.000,", "1.000,1,"), "line 502 has more than 3"),
        (table().replace("2.998,", "9e9,"), "--rate|nearly all gap"),
        (",".join(["1.5"] * 600), "over the limit of 512"),
        (table(LVM.replace("1500", "99999999999"), "\t{a}\t{b}"), "truncated"),
        (table().replace("0.000,", "about 0.000,", 1), "line 2 is neither"),
        (b"PK\x03\x04", "workbook"),
        ("", "no rows"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_what_is_unclear_is_refused_by_name(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_decimal_comma_is_one_number_and_no_unit_is_assumed(load):
    (channel,) = load("0,5\n0,25\n0,75\n", rate_hz=100).channels
    assert (channel.samples.tolist(), channel.unit) == ([0.5, 0.25, 0.75], None)


@pytest.mark.parametrize("unit", ["uV", "µV", "μV", "microvolts"])
def test_microvolts_have_one_spelling(load, unit):
    assert load(table(f"time (s),a ({unit}),b")).channels[0].unit == "µV"


def test_empty_cells_and_lost_rows_are_gaps_in_place(load):
    rows = table().split("\n")
    rows[11] = f"0.020,,{B[10]}"
    del rows[701:751]
    a, b = load("\n".join(rows)).channels
    assert np.flatnonzero(np.isnan(a.samples)).tolist() == [10, *range(700, 750)]
    assert (a.rate_hz, b.samples[10], b.samples[-1]) == (RATE, B[10], B[-1])


@pytest.mark.parametrize("rate_hz", [128, 360, 600, 800, 2000])
def test_rounded_times_make_no_gaps(load, rate_hz):
    text = "t (s),a\n" + "".join(f"{n / rate_hz:.3f},{a}\n" for n, a in enumerate(A))
    (channel,) = load(text).channels
    assert (channel.rate_hz, len(channel.samples)) == (rate_hz, len(A))


def write_edf(path):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(A[:1202], 300.5, label="a", physical_dimension="uV"),
        edfio.EdfSignal(B[:40], 10, label="b"),
    ]
    edfio.Edf(signals, data_record_duration=2, annotations=()).write(path)


def write_tdms(path):
    nptdms = pytest.importorskip("nptdms")
    about = {"wf_increment": 1 / RATE, "unit_string": "Volts", "note": "25 xC"}
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject("g", "a", A, about)])
    path.write_bytes(path.read_bytes().replace(b"25 xC", b"25 \xb0C"))


def write_wfdb(path):
    pytest.importorskip("wfdb")
    lines = ["r 2 500 1500", "r.dat 16 10000/µV 16 0 0 0 0 a", "r.dat 16 10000/l/min 16 0 0 0 0 b"]
    path.with_suffix(".hea").write_text("\n".join(lines), encoding="utf-8")
    path.write_bytes(np.rint(1e4 * np.column_stack([A, B])).astype("<i2").tobytes())


def write_npz(path):
    np.savez(path, ecg=A, fs=RATE, unit="mV")


BINARY = {"r.edf": write_edf, "r.tdms": write_tdms, "r.dat": write_wfdb, "r.npz": write_npz}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("r.edf", [("µV", 300.5), (None, 10)]),
        ("r.tdms", [("V", RATE)]),
        ("r.dat", [("µV", RATE), ("l/min", RATE)]),
        ("r.npz", [("mV", RATE)]),
    ],
)
def test_binary_files_are_read_whole_or_called_truncated(tmp_path, name, expected):
    BINARY[name](path := tmp_path / name)
    channels = read(path).channels
    assert [(c.unit, c.rate_hz) for c in channels] == expected
    np.testing.assert_allclose(channels[0].samples[:1202], A[:1202], atol=1e-4)
    path.write_bytes(path.read_bytes()[:-301])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_a_break_between_edf_records_is_a_gap(tmp_path):
    write_edf(path := tmp_path / "r.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+6\x14"))
    slow = read(path).channels[1].samples
    assert np.flatnonzero(np.isnan(slow)).tolist() == [*range(20, 60)]


def test_numpy_is_never_unpickled_and_its_header_is_not_trusted(tmp_path):
    np.save(path := tmp_path / "r.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(InputError, match="pickled"):
        read(path)
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_a_wfdb_header_reaches_only_files_beside_it(load):
    pytest.importorskip("wfdb")
    for name in ("../r.dat", "file:///r.dat"):
        with pytest.raises(InputError, match="not a whole WFDB record"):
            load(f"r 1 360 10\n{name} 16 200 11 0 0 0 0 I\n", "r.hea")


def test_a_damaged_biopac_header_is_dealt_with_quickly(shared, load):
    pytest.importorskip("bioread")
    whole, rng = (shared / "recordings" / "biopac_ecg_emg.acq").read_bytes(), random.Random(1)
    with pytest.raises(InputError, match="truncated"):
        load(whole[:40_000], "r.acq")
    started = time.monotonic()
    for _ in range(20):
        data = bytearray(whole)
        data[rng.randrange(16)] = rng.choice([0, 127, 255])
        with contextlib.suppress(InputError):
            load(bytes(data), "r.acq")
    assert time.monotonic() - started < 20


def test_text_can_be_either_phantom(tmp_path):
    (path := tmp_path / "r.txt").write_text(table("a,b", "{a},{b}"))
    with pytest.raises(InputError, match=r"phantom\.ecg_rate_hz"):
        recorded_ecg(path, None, 0, 1e-3)
    assert recorded_ecg(path, "a", 0, 1e-3, RATE).span_v == pytest.approx(1e-3)
    assert recorded_emg(path, "b", 0, 1e-3, RATE).rms_v == pytest.approx(1e-3, rel=0.01)


JUNK = [*(bytes([c]) for c in b'\0\n\r\t ,;."#-e09\xff'), b"9" * 30, b"1e999", b"nan", b"\n\n", b""]


def mutated(data, rng):
    data = bytearray(data[: rng.choice([len(data), rng.randrange(len(data)), 400])])
    for _ in range(rng.randrange(1, 6)):
        at = rng.randrange(min(len(data), rng.choice([60, 300, 900, 10**6])) + 1)
        junk = rng.choice(JUNK)
        data[at : at + rng.choice([0, len(junk), len(junk), 9])] = junk
    return bytes(data)


@pytest.mark.parametrize("name", [*LAYOUTS, *OTHERS, *BINARY])
def test_a_damaged_file_gives_a_result_or_one_line(tmp_path, load, name):
    rng = random.Random(name)
    if name in BINARY:
        BINARY[name](tmp_path / name)
        name = name.replace(".dat", ".hea")
        data = (tmp_path / name).read_bytes()
    else:
        data, name = (LAYOUTS | OTHERS)[name], "r.txt"
        data = (data.encode() if isinstance(data, str) else data)[:3000]
        data = data.replace(b"\t1500", b"\t10").replace(b",1500", b",10")
    for _ in range(30):
        started, message = time.monotonic(), ""
        try:
            for channel in load(mutated(data, rng), name, rate_hz=rng.choice([None, 99])).channels:
                assert channel.rate_hz > 0
                assert not np.isinf(channel.samples).any()
        except InputError as error:
            message = str(error)
        assert len(message) < 600
        assert time.monotonic() - started < 10


def test_a_prefix_that_stands_apart_is_not_read_as_volts():
    assert [unit_in_name(name) for name in ("ecg_mV", "Ecg M V", "out_V")] == ["mV", None, "V"]
