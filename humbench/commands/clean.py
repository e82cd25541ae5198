"""`humbench clean`."""

import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Annotated

from humbench.commands.options import Force, option
from humbench.commands.printing import warn
from humbench.commands.progress_bar import progress_bar
from humbench.commands.recording_options import (
    Channels,
    DecimalMark,
    Encoding,
    Rate,
    RecordingFile,
    TimeUnit,
    Unit,
)
from humbench_core.errors import InputError
from humbench_core.files import move_into_place

if TYPE_CHECKING:
    from humbench_core.arrays import Floats
    from humbench_core.dsp.cleaning import Cleaned
    from humbench_core.recordings import Channel, Recording

_OTHER_FORMATS = (".acq", ".hea", ".lvm", ".mat", ".npz", ".tdms", ".wav", ".xdf", ".xlsx")
_EDF_FORMATS = (".edf", ".bdf")


@dataclass(frozen=True)
class _FilterChoice:
    """The flags that choose the filter."""

    filter: str
    mains_hz: float | None
    noise_reference: str | None


def clean(
    file: RecordingFile,
    out: Annotated[Path, option("out", "FILE", "The output: .csv, .edf, .bdf or .npy.")],
    filter: Annotated[
        str, option("filter", "F", "Like notch or comb. The default is tracking.")
    ] = "tracking",
    rate: Rate = None,
    mains: Annotated[
        float | None, option("mains", "HZ", "Without it, 50 or 60 Hz is found in each channel.")
    ] = None,
    unit: Unit = None,
    channel: Channels = None,
    noise_reference: Annotated[
        str | None, option("noise-reference", "NAME", "A channel of the hum alone, for nlms.")
    ] = None,
    decimal: DecimalMark = None,
    time_unit: TimeUnit = None,
    encoding: Encoding = None,
    force: Force = False,
) -> int:
    """Take the mains hum out of a recording, and write it as CSV, EDF or NPY."""
    from humbench_core.dsp.cleaning import check_choice
    from humbench_core.dsp.filters import FILTERS
    from humbench_core.recordings import ReadOptions, read
    from humbench_core.recordings.scratch import ScratchSamples
    from humbench_core.run_folder.output_paths import check_new

    choice = _FilterChoice(filter, mains, noise_reference)
    if (
        choice.filter in FILTERS
        and FILTERS[choice.filter].needs_reference
        and not choice.noise_reference
    ):
        raise InputError(
            f"{choice.filter} needs a channel of the hum alone; name it with --noise-reference"
        )
    check_choice(choice.filter, choice.mains_hz, choice.noise_reference is not None)
    with progress_bar("Reading"):
        recording = read(
            file, ReadOptions(rate, unit, decimal, time_unit, encoding), in_blocks=True
        )
    # The second is the file that `out` will be, once any folder on the way to it is made.
    for path in (out, Path(os.path.realpath(out))):
        recording.refuse_overwriting(path, "--out")
    check_new(out, "--out", force)
    channels = list(dict.fromkeys(map(recording.channel, channel or ()))) or list(
        recording.channels
    )
    noise = None
    if choice.noise_reference is not None:
        noise = recording.channel(choice.noise_reference, "--noise-reference")
    write, warnings = _writer(out, recording, channels)
    done, lines = [], []
    with _draft_of(out) as draft, TemporaryFile(dir=out.parent) as scratch:
        for each in channels:
            kept = ScratchSamples(scratch)
            with progress_bar(f"Cleaning {each.name}"):
                result = _cleaned(file, each, choice, noise, kept.append)
            done.append(each if result.skipped else replace(each, source=kept))
            lines.append(f"{each.name}: {_describe(result, choice, each.rate_hz)}")
        with progress_bar("Writing"):
            warnings += write(draft, done)
    warn([*recording.warnings, *warnings])
    print(*lines, f"Wrote {out}.", sep="\n")
    return 0


def _cleaned(
    file: Path,
    channel: "Channel",
    choice: _FilterChoice,
    noise: "Channel | None",
    write: "Callable[[Floats], None]",
) -> "Cleaned":
    from humbench_core.dsp.cleaning import Cleaned, cleaned, tracked_in_blocks

    if channel is noise:
        return Cleaned(channel.samples, skipped="it is the noise reference")
    if noise and noise.rate_hz != channel.rate_hz:
        return Cleaned(channel.samples, skipped="the noise reference has another rate")
    try:
        if choice.filter == "tracking":
            return tracked_in_blocks(channel.source, channel.rate_hz, choice.mains_hz, write)
        result = cleaned(
            channel.source[:],
            channel.rate_hz,
            choice.filter,
            mains_hz=choice.mains_hz,
            noise_reference=noise.samples if noise else None,
        )
    except InputError as error:
        raise InputError(f"{file}: {channel.name}: {error}") from None
    except MemoryError:
        raise InputError(f"{file}: too long for this computer's memory; split it") from None
    write(result.samples)
    return result


def _describe(result: "Cleaned", choice: _FilterChoice, rate_hz: float) -> str:
    from humbench_core.dsp.filters import FILTERS

    filter = choice.filter
    if result.skipped:
        return f"unchanged: {result.skipped}"
    if filter == "raw":
        return "unchanged"
    if filter != "tracking":
        tuned = f" at {result.mains_hz:g} Hz" if result.mains_hz else ""
        settle_s = FILTERS[filter].settle_s(rate_hz, result.mains_hz or 50)
        return f"{filter}{tuned}, which takes {settle_s:.2g} s to settle"
    if result.line_hz is None:
        only = f" at {choice.mains_hz:g} Hz; try without --mains" if choice.mains_hz else ""
        return f"unchanged: no hum was found{only}"
    orders = ", ".join(map(str, result.orders))
    return f"{result.mains_hz:g} Hz mains at {result.line_hz:.2f} Hz; removed orders {orders}"


def _writer(
    out: Path, recording: "Recording", channels: "Sequence[Channel]"
) -> "tuple[Callable[[Path, Sequence[Channel]], list[str]], list[str]]":
    """What writes the format that `out` names, and its warnings. Both come before any cleaning."""
    from humbench_reports.recordings.channels_csv import check_csv, write_csv
    from humbench_reports.recordings.channels_edf import check_edf, write_edf, write_into_copy
    from humbench_reports.recordings.channels_npy import check_npy, write_npy

    suffix, own_suffix = out.suffix.lower(), f".{recording.format.lower()}"
    if suffix in _OTHER_FORMATS:
        raise InputError(f"--out: clean cannot write {out.suffix}; use .csv, .edf, .bdf or .npy")
    if suffix == ".npy":
        return write_npy, check_npy(channels)
    if suffix not in _EDF_FORMATS:
        return write_csv, check_csv(channels)
    if own_suffix not in _EDF_FORMATS:
        return partial(write_edf, as_bdf=suffix == ".bdf"), check_edf(channels)
    if suffix != own_suffix:
        raise InputError(f"--out: the input is {recording.format}; end the name in {own_suffix}")
    return lambda path, done: write_into_copy(
        recording.path, path, dict(zip(channels, done, strict=True))
    ), []


@contextmanager
def _draft_of(out: Path) -> Iterator[Path]:
    """A temporary name to write to, so that a failure leaves the old file as it was."""
    draft = out.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            move_into_place(draft, out)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"--out: {out} cannot be written ({error.strerror})") from None
