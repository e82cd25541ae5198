"""`humbench clean`, as a user runs it."""

import csv
import io

import numpy as np
import pytest

from humbench_core.errors import InputError
from humbench_core.recordings import Channel, read
from humbench_reports.recordings.channels_csv import write_channels

TIME_S = np.arange(2500) / 500
SIGNAL = np.sin(2 * np.pi * 7 * TIME_S) + 0.01 * np.random.default_rng(3).standard_normal(2500)
HUM = 3 * np.sin(2 * np.pi * 60.3 * TIME_S)
GAP = (TIME_S >= 2) & (TIME_S < 2.1)


@pytest.fixture
def recording(tmp_path):
    table = np.array([TIME_S, np.where(GAP, np.nan, SIGNAL + HUM), SIGNAL, HUM]).T
    rows = "".join(",".join(map(repr, row)) + "\n" for row in table.tolist())
    path = tmp_path / "in.csv"
    path.write_text("time (s),lead (mV),=1+1 (mV),mains (V)\n" + rows.replace("nan", ""))
    return path


def test_it_removes_the_hum_and_keeps_gaps_names_and_units(humbench, recording):
    done = humbench("clean", "in.csv", "--out=new/out.csv")
    assert done.status == 0, done.err
    assert "60 Hz mains at 60.30 Hz" in done.out
    assert "no hum was found" in done.out
    out = recording.parent / "new" / "out.csv"
    assert out.read_text().splitlines()[0] == "time_s,lead (mV),'=1+1 (mV),mains (V)"
    lead, quiet, _ = read(out).channels
    assert (lead.unit, lead.rate_hz) == ("mV", 500)
    assert np.array_equal(np.isnan(lead.samples), GAP)
    assert np.nanmax(np.abs(lead.samples - SIGNAL)) < 0.01
    assert np.array_equal(quiet.samples, SIGNAL)


def test_nlms_takes_its_reference_from_the_file(humbench, recording):
    flags = ("--filter=nlms", "--noise-reference=mains", "--channel=lead")
    assert humbench("clean", "in.csv", "--out=out.csv", *flags).status == 0
    (lead,) = read(recording.parent / "out.csv").channels
    assert np.std((lead.samples - SIGNAL)[-500:]) < 0.05 * HUM.std()


def test_an_output_is_replaced_only_by_force_and_the_input_never(humbench, recording):
    before, out = recording.read_bytes(), recording.with_name("out.csv")
    out.write_text("mine")
    refused = humbench("clean", "in.csv", "--out=out.csv")
    assert (refused.status, "--force" in refused.err, out.read_text()) == (2, True, "mine")
    assert humbench("clean", "in.csv", "--out=out.csv", "--force").status == 0
    assert out.read_text().startswith("time_s,")
    recording.with_name("link.csv").hardlink_to(recording)
    for name in ("in.csv", "link.csv", "absent/../in.csv"):
        refused = humbench("clean", "in.csv", f"--out={name}", "--force")
        assert (refused.status, "overwrite the input" in refused.err) == (2, True)
    assert recording.read_bytes() == before


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--filter=noch", "did you mean 'notch'"),
        ("--filter=nlms", "--noise-reference"),
        ("--mains=0", "mains of 0 Hz"),
        ("--rate=50000", "takes 0.5 s"),
        ("--out=.", "not a file"),
        ("--out=in.csv/x.csv", "cannot be written"),
    ],
)
def test_bad_input_is_one_line_and_no_file(humbench, recording, flag, message):
    done = humbench("clean", "in.csv", "--out=out.csv", flag)
    assert (done.status, len(done.err.splitlines())) == (2, 1)
    assert message in done.err
    assert list(recording.parent.iterdir()) == [recording]


def test_a_slow_channel_has_cells_only_where_it_has_samples():
    file = io.StringIO()
    fast = Channel('a, "b"', None, 4, np.array([-1.0, 2, np.nan, 4]))
    write_channels(file, [fast, Channel("nan", "µV", 2, np.array([5.0, 6]))])
    assert list(csv.reader(file.getvalue().splitlines())) == [
        ["time_s", 'a, "b"', "nan (µV)"],
        ["0.0", "-1.0", "5.0"],
        ["0.25", "2.0", ""],
        ["0.5", "", "6.0"],
        ["0.75", "4.0", ""],
    ]
    with pytest.raises(InputError, match="--channel"):
        write_channels(file, [fast, Channel("c", None, 3, np.ones(3))])


def test_a_real_recording_has_no_hum_left_for_analyze_to_find(humbench, shared):
    file = shared / "recordings" / "ecg_supine_1000hz.edf"
    assert humbench("clean", file, "--out=out.csv").status == 0
    found = [humbench("analyze", f, "--json").json["channels"][0] for f in (file, "out.csv")]
    assert [channel["mains_hz"] for channel in found] == [50, None]


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_keeps_every_byte_but_the_cleaned_samples(humbench, tmp_path, kind):
    edfio, suffix = pytest.importorskip("edfio"), kind.lower()
    time_s = np.arange(75_000) / 500
    signal = np.sin(2 * np.pi * 7 * time_s) + np.random.default_rng(4).normal(0, 0.01, 75_000)
    noisy = signal + 3 * np.sin(2 * np.pi * 60.3 * time_s)
    make = getattr(edfio, f"{kind}Signal")
    signals = [make(noisy[::50], 10, label="belt"), *(make(noisy, 500, label=n) for n in "ab")]
    notes = [edfio.EdfAnnotation(61.5, 2, "cough")]
    getattr(edfio, kind)(signals, annotations=notes).write(tmp_path / f"in.{suffix}")
    done = humbench("clean", f"in.{suffix}", f"--out=out.{suffix}", "--channel=a")
    assert done.status == 0, done.err
    paths = [tmp_path / f"{name}.{suffix}" for name in ("in", "out")]
    before, after = map(getattr(edfio, f"read_{suffix}"), paths)
    assert paths[0].read_bytes()[: 5 * 256] == paths[1].read_bytes()[: 5 * 256]
    assert after.annotations == tuple(notes)
    assert np.abs(after.signals[1].data - signal).max() < 0.02
    for place, channel in enumerate(read(paths[0]).channels):
        assert channel.samples == pytest.approx(before.signals[place].data)
        assert np.array_equal(after.signals[place].data, before.signals[place].data) == (place != 1)


def test_breaks_in_edf_stay_where_they_are(humbench, tmp_path):
    edfio, path = pytest.importorskip("edfio"), tmp_path / "in.edf"
    edfio.Edf([edfio.EdfSignal(SIGNAL + HUM, 500)], annotations=()).write(path)
    broken = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(broken.replace(b"+4\x14", b"+8\x14").replace(b"+3\x14", b"+7\x14"))
    assert humbench("clean", "in.edf", "--out=out.edf").status == 0
    expected = np.insert(SIGNAL, 1500, np.full(2000, np.nan))
    np.testing.assert_allclose(read(tmp_path / "out.edf").channels[0].samples, expected, atol=0.02)


def test_text_can_become_npy_or_a_new_edf_unless_it_has_gaps(humbench, recording):
    edfio = pytest.importorskip("edfio")
    assert humbench("clean", "in.csv", "--out=out.npy").status == 0
    table = np.load(recording.with_name("out.npy"))
    np.testing.assert_allclose(table[:, 0], np.where(GAP, np.nan, SIGNAL), atol=0.01)
    assert np.array_equal(table[:, 1], SIGNAL)
    refused = humbench("clean", "in.csv", "--out=out.edf")
    assert (refused.status, "has gaps" in refused.err) == (2, True)
    assert humbench("clean", "in.csv", "--out=out.edf", "--channel=2").status == 0
    (signal,) = edfio.read_edf(recording.with_name("out.edf")).signals
    assert (signal.sampling_frequency, signal.physical_dimension) == (500, "mV")
    assert signal.data == pytest.approx(SIGNAL, abs=1e-4)
