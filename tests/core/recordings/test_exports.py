"""Other programs' exports, written here in the ways that real ones differ from each other."""

import struct
from unittest.mock import Mock

import numpy as np
import pytest

from humbench_core.errors import InputError
from humbench_core.recordings import ReadOptions, read

N = np.arange(3000)
A, B = np.round(np.sin(N / 7) + 0.3 * np.cos(N), 4), np.round(np.cos(N / 31), 4)
COUNTS = np.rint(500 + 100 * A)


@pytest.fixture
def load(tmp_path):
    def call(lines, name="r.txt", **options):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read(tmp_path / name, ReadOptions(**options))

    return call


def assert_holds(recording, *expected):
    """Each is a name, a unit, a rate and the samples."""
    assert [(c.name, c.unit) for c in recording.channels] == [each[:2] for each in expected]
    for channel, (_, _, rate_hz, samples) in zip(recording.channels, expected, strict=True):
        assert channel.rate_hz == pytest.approx(rate_hz, rel=1e-3)
        np.testing.assert_allclose(channel.samples, samples, atol=1e-6)


def labchart(start_s=0, unit="mV", scale=1, timed=True, interval="2 ms"):
    header = [
        f"Interval=\t{interval}",
        f"ExcelDateTime=\t{45000 + start_s / 86400:.12f}\t15/03/2023 00:00:00",
        "ChannelTitle=\tECG\tForce",
        f"Range=\t2.000 {unit}\t10.000 V",
        "UnitName=\t*\tN",
    ]
    rows = [f"{n / 500}\t" * timed + f"{A[n] * scale:.7f}\t{B[n]}" for n in N]
    rows[5] += "\t#* Grip, 2 kg "
    return header + rows


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("mark", ".,")
def test_labchart_blocks_are_joined_across_gaps_in_one_unit(load, timed, mark):
    lines = labchart(timed=timed) + labchart(8, "V", 1e-3, timed)
    a, b = (np.concatenate([each, np.full(1000, np.nan), each]) for each in (A, B))
    recording = load(line.replace(".", mark) for line in lines)
    assert_holds(recording, ("ECG", "mV", 500, a), ("Force", "N", 500, b))


def test_labchart_blocks_at_other_rates_are_refused(load):
    with pytest.raises(InputError, match="line 3006 has other channels or another rate"):
        load(labchart(timed=False) + labchart(9, timed=False, interval="1 ms"))


def test_vicon_devices_are_found_after_other_sections_and_lost_frames_are_gaps(load):
    markers = ["Trajectories", "100", ",,S:TOE", "Frame,Sub Frame,X", ",,mm", "1,0,5", ""]
    header = ["Devices", "1000", ",,Left,Right", "Frame,Sub Frame,EMG,EMG", ",,V,mV"]
    rows = [f"{n // 10 + 7},{n % 10},{A[n]},{B[n]}" for n in N if n // 10 != 20]
    a, b = (np.where(N // 10 == 20, np.nan, each) for each in (A, B))
    recording = load(markers + header + rows + ["", *markers])
    assert_holds(recording, ("Left/EMG", "V", 1000, a), ("Right/EMG", "mV", 1000, b))
    with pytest.raises(InputError, match="no section Devices"):
        load(markers)


def two_rates(padding, timed=True):
    slow = [f"{n / 125}," * timed + f"{B[n]}" if n < 375 else padding for n in N]
    return [f"{n / 1000}," * timed + f"{A[n]},{slow[n]}" for n in N]


@pytest.mark.parametrize("padding", [",", "0,0"])
def test_delsys_channels_keep_their_own_rates(load, padding):
    label = (
        "Label: {} Sampling frequency: {:e} Number of points: {} start: 0 Unit: {} Domain Unit: s"
    )
    labels = [label.format("EMG", 1000, 3000, "V"), label.format("ACC", 125, 375, "g")]
    rows = ["X[s],EMG,X[s],ACC", *two_rates(padding)]
    assert_holds(load(labels + rows), ("EMG", "V", 1000, A), ("ACC", "g", 125, B[:375]))
    assert_holds(load(rows), ("EMG", None, 1000, A), ("ACC", None, 125, B[:375]))
    with pytest.raises(InputError, match="truncated"):
        load(labels + rows[:2000])


@pytest.mark.parametrize("timed", [True, False])
def test_trigno_discover(load, timed):
    rows = [("S1", ""), ("sensor mode: 65", ""), ("EMG (mV)", "ACC (G)"), ("1000 Hz", "125 Hz")]
    header = [", ".join(row) for row in (*rows, ("0.001 s", "0.008 s"))]
    if timed:
        names = "EMG Time Series (s), EMG (mV), ACC Time Series (s), ACC (G)"
        header = ["S1", "sensor mode: 65", names, ", 1000 Hz, , 125 Hz", ", 0.001 s, , 0.008 s"]
    recording = load(
        ["Application:, Trigno Discover (2.1)", *header, *two_rates("," * timed, timed)]
    )
    assert_holds(recording, ("S1: EMG (mV)", "mV", 1000, A), ("S1: ACC (G)", "G", 125, B[:375]))


def test_apple_watch_in_another_language(load):
    header = [
        "Name,X",
        'Messrate,"511,422 Hertz"',
        "",
        "",
        "Ableitung,Ableitung I",
        "Einheit,µV",
        "",
    ]
    recording = load(header + [f"{value:.3f}".replace(".", ",") for value in 100 * A])
    assert_holds(recording, ("Ableitung I", "µV", 511.422, 100 * A))


def stamps(rows):
    """Of 250 S/s, which arrive in bursts of 12. One burst is 0.2 s late."""
    times_s = (rows // 12 * 12 + 11) / 250 + 0.2 * (rows // 12 == 50)
    return [f"09:59:{t + 40:06.3f}" for t in np.maximum.accumulate(times_s)]


@pytest.mark.parametrize(
    ("row", "names"),
    [
        ("{t} -> {a:.0f},{b}", ["column 1", "column 2"]),
        ("[{t}] {a:.0f} {b}", ["column 1", "column 2"]),
        ("{t} -> ecg:{a:.0f}, emg:{b}", ["ecg", "emg"]),
    ],
)
def test_a_serial_monitors_stamps_give_the_rate(load, row, names):
    lines = [row.format(t=t, a=a, b=b) for t, a, b in zip(stamps(N), COUNTS, B, strict=True)]
    recording = load(["Starting up", *lines])
    assert_holds(recording, (names[0], None, 250, COUNTS), (names[1], None, 250, B))


def test_a_serial_logs_losses_and_open_leads_are_gaps(load):
    rows = np.delete(N, np.s_[1200:1440])
    values = ["!" if 100 <= n < 110 else f"{COUNTS[n]:.0f}" for n in rows]
    (channel,) = load(f"{t} -> {v}" for t, v in zip(stamps(rows), values, strict=True)).channels
    assert channel.rate_hz == pytest.approx(250, rel=0.003)
    assert np.isnan(channel.samples[100:110]).all()
    assert np.isnan(channel.samples[110:]).sum() == pytest.approx(240, abs=12)


def test_a_millisecond_count_is_time_when_its_unit_is_given(load):
    lines = [f"{n + 900}:{COUNTS[n]:.0f}" for n in N]
    assert_holds(load(lines, time_unit="ms"), ("column 1", None, 1000, COUNTS))
    with pytest.raises(InputError, match="--rate"):
        load(lines)


@pytest.mark.parametrize("per_second", [1, 1000, 10**6, 10**9])
def test_times_since_1970_need_no_unit_and_a_second_clock_is_no_signal(load, per_second):
    rows = [f"{(1.7e9 + n / 200) * per_second:.3f},{A[n]},{5e6 + 164 * n + n % 2}" for n in N]
    assert_holds(load(["time,ecg,ticks", *rows]), ("ecg", None, 200, A))


def test_streams_that_take_turns_in_the_rows_are_parted(load):
    rows = [(n / 0.13, f"{A[n]},,") for n in N] + [(3 + 20 * n, f",{B[n]},") for n in N[:1100]]
    rows += [(410 + 1000 * n, ",,72") for n in range(22)]
    recording = load(["time_ms,ecg,x,hr", *(f"{t:.0f},{cells}" for t, cells in sorted(rows))])
    assert_holds(recording, ("ecg", None, 130, A), ("x", None, 50, B[:1100]))
    assert recording.left_out == ("hr",)


@pytest.mark.parametrize("labels", [("ECG", "ACC"), ("1", "2")])
def test_streams_that_share_a_column_are_refused(load, labels):
    rows = [f"{n / 500},{labels[n % 2]},{(A, B)[n % 2][n]}" for n in N]
    with pytest.raises(InputError, match="take turns"):
        load(["time (s),sensor,value", *rows])


def test_a_value_in_every_nth_row_is_a_slower_channel_but_a_lost_one_is_a_gap(load):
    rows = [f"{n / 500},{A[n] if n % 7 else ''},{'' if n % 4 else B[n]}" for n in N]
    recording = load(["time (s),a,b", *rows])
    assert_holds(recording, ("a", None, 500, np.where(N % 7, A, np.nan)), ("b", None, 125, B[::4]))


@pytest.mark.parametrize("above", [["3000,3000"], ["1700000000,1700000000", "500,500"]])
def test_bare_numbers_above_the_samples_are_not_samples(load, above):
    recording = load(["a,b", *above, *(f"{a},{b}" for a, b in zip(A, B, strict=True))], rate_hz=500)
    assert_holds(recording, ("a", None, 500, A), ("b", None, 500, B))
    assert "left out" in recording.warnings[0]


@pytest.mark.parametrize("lengths", ["\t2990\t3000", "\t2990 samples\t3000 samples"])
def test_biopacs_row_of_lengths(load, lengths):
    header = [
        "r.acq",
        "2 msec/sample",
        "2 channels",
        "a",
        "mV",
        "b",
        "mV",
        "sec\tCH1\tCH2",
        lengths,
    ]
    rows = [f"{n / 500}\t{A[n] if n < 2990 else ''}\t{B[n]}" for n in N]
    assert_holds(load(header + rows), ("a", "mV", 500, A[:2990]), ("b", "mV", 500, B))
    with pytest.raises(InputError, match="truncated"):
        load(header + rows[:2000])


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_a_long_table_is_read_alike_in_its_plain_blocks_and_its_odd_ones(load, separator, mark):
    a, b = np.tile(A, 20), np.tile(B, 20)
    a[[20_000, 45_000]] = b[30_000:30_050] = np.nan
    rows = [f"{n / 500}|{a[n]}|{b[n]}".replace(".", mark) for n in range(a.size)]
    rows = [row.replace("nan", "nan" if separator == " " else "") for row in rows]
    rows.insert(40_000, "# electrode pressed")
    lines = [row.replace("|", separator) for row in ("t_s|a|b", *rows)]
    assert_holds(load(lines), ("a", None, 500, a), ("b", None, 500, b))
    lines[55_000] += "x"
    with pytest.raises(InputError, match="line 55001, column 3"):
        load(lines)


@pytest.mark.parametrize("subtype", ["PCM_24", "FLOAT"])
def test_wav_is_read_whole_or_called_truncated(tmp_path, subtype):
    soundfile, path = pytest.importorskip("soundfile"), tmp_path / "r.wav"
    soundfile.write(path, np.column_stack([A / 2, B / 2]), 8000, subtype)
    assert_holds(read(path), ("channel 1", None, 8000, A / 2), ("channel 2", None, 8000, B / 2))
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def xdf_stream(number, name, rate_hz, times_s, values, described=""):
    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    info = (
        f"<info><name>{name}</name><channel_count>1</channel_count><nominal_srate>{rate_hz}"
        f"</nominal_srate><channel_format>double64</channel_format><desc>{described}</desc></info>"
    )
    rows = b"".join(struct.pack("<Bdd", 8, *row) for row in zip(times_s, values, strict=True))
    samples = struct.pack("<BI", 4, len(values)) + rows
    return chunk(2, info.encode()) + chunk(3, samples) + chunk(6, b"<info><a>1</a></info>")


def test_xdf_streams_keep_their_rates_and_their_losses(tmp_path):
    pytest.importorskip("pyxdf")
    kept = (N < 900) | (N >= 1000)
    lead = "<channels><channel><label>II</label><unit>microvolts</unit></channel></channels>"
    header = b"<info><version>1.0</version></info>"
    whole = b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 1) + header
    whole += xdf_stream(1, "ECG", 500, 90 + N[kept] / 500, A[kept], lead)
    whole += xdf_stream(2, "Belt", 25, 90 + N / 25, B) + xdf_stream(3, "RR", 0, [91, 92.3], [1, 2])
    (path := tmp_path / "r.xdf").write_bytes(whole)
    recording = read(path)
    assert_holds(recording, ("II", "µV", 500, np.where(kept, A, np.nan)), ("Belt", None, 25, B))
    assert recording.left_out == ("RR",)
    assert not any("truncated" in warning for warning in recording.warnings)
    path.write_bytes(whole[:60_000])
    assert any("truncated" in warning for warning in read(path).warnings)


@pytest.mark.parametrize("rest", ["", " 0", " 3000 2020-01-01 12:00:00", " 0 12:00:00 2020-01-01"])
def test_wfdb_headers_with_notes_dates_or_no_length(tmp_path, load, rest):
    pytest.importorskip("wfdb")
    (tmp_path / "r.dat").write_bytes(np.rint(1e4 * A).astype("<i2").tobytes())
    lines = [f"r 1 360{rest}", "r.dat 16 10000/mV 16 0 0 0 0 II", "Age 61, seated"]
    recording = load(lines, "r.hea")
    assert_holds(recording, ("II", "mV", 360, A))
    assert recording.sources == (tmp_path / "r.hea", tmp_path / "r.dat")


@pytest.mark.parametrize("refusal", [None, OSError(1, "A required privilege is not held")])
def test_wfdb_is_read_where_no_link_can_be_made(tmp_path, load, monkeypatch, refusal):
    pytest.importorskip("wfdb")
    monkeypatch.setattr("pathlib.Path.symlink_to", Mock(side_effect=refusal))
    (tmp_path / "r.dat").write_bytes(np.rint(1e4 * A).astype("<i2").tobytes())
    recording = load(["r 1 360 0", "r.dat 16 10000/mV 16 0 0 0 0 II"], "r.hea")
    assert_holds(recording, ("II", "mV", 360, A))


@pytest.mark.parametrize("place", range(3))
def test_a_dirty_cell_in_the_first_row_is_not_taken_for_a_heading(load, place):
    rows = [[f"2020-01-01T12:00:{n / 125:06.3f}", f"{8 * n}", f"{COUNTS[n]:g}"] for n in N]
    rows[0][place] = "ERR"
    with pytest.raises(InputError, match=f"line 2, column {place + 1}: 'ERR'"):
        load(["Phone timestamp;timestamp [ms];ecg [uV]", *map(";".join, rows)])


def test_a_code_for_a_lost_sample_is_a_gap_unless_the_signal_comes_near_it(load):
    lost = N % 900 == 7
    coded, large = np.where(lost, -9999, A), np.where(lost, -9999, 5000 * A)
    recording = load(["time (s),a,b", *(f"{n / 500},{coded[n]},{large[n]}" for n in N)])
    assert_holds(recording, ("a", None, 500, np.where(lost, np.nan, A)), ("b", None, 500, large))


def test_a_spreadsheets_dates_are_days(load):
    recording = load(["time,ecg", *(f"{45000 + n / 500 / 86400:.10f},{A[n]}" for n in N)])
    assert_holds(recording, ("ecg", None, 500, A))
