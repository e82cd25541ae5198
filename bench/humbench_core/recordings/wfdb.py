"""PhysioNet's WFDB records, through wfdb."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from humbench_core.errors import InputError
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_gaps, check_held, check_size
from humbench_core.recordings.text.decoding import decoded
from humbench_core.recordings.third_party import library

_HEADER_BYTES = 2_000_000
# A file's name and its format, which tell a signal's line from a note.
_SIGNAL_START = r"(~|\S*\.\w+) \d+([x:+]\d+)*|\S+ (16|212|80|24|32|61|160|31[01]|5\d\d)([x:+]\d+)*"
_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12}
_BITS |= {"310": 10, "311": 10}


def recognises(path: Path, head: bytes) -> bool:
    suffix = path.suffix.lower()
    return suffix == ".hea" or (suffix in (".dat", ".mat") and path.with_suffix(".hea").is_file())


def read(path: Path, options: ReadOptions) -> Recording:
    stem = path.absolute().with_suffix("")
    # wfdb opens files through fsspec, to which these mean a chain of addresses or a pattern.
    if re.search(r"::|[*?]", str(stem)):
        raise InputError(f"{path}: wfdb cannot open a path with ::, * or ? in it; rename it")
    folder = stem.parent
    header_path = path if path.suffix.lower() == ".hea" else path.with_suffix(".hea")
    with library("wfdb", path, "WFDB record") as (wfdb, notes), _tidied(stem, header_path) as stem:
        sources: list[Path] = []
        header, lines = _checked(wfdb, stem, sources)
        if len(lines[0]) < 3 and not options.rate_hz:
            notes.append("the header has no rate, so it is WFDB's default, 250 S/s; see --rate")
        if parts := getattr(header, "seg_name", None):
            found = [_checked(wfdb, stem.with_name(p), sources) for p in parts if p != "~"]
            if any(hasattr(part, "seg_name") for part, _ in found):
                raise ValueError("a segment has segments of its own")
            width = max(sum(part.samps_per_frame) for part, _ in found)
            spanned = max(header.sig_len or 0, sum(header.seg_len))
            check_size(path, header.n_sig, spanned * width)
            check_gaps(path, spanned, sum(part.sig_len or 0 for part, _ in found))
            lines = found[0][1]
        record = wfdb.rdrecord(str(stem), smooth_frames=False)
        channels = tuple(
            Channel(name or "", _unit(line, unit), float(record.fs) * per_frame, samples)
            for name, line, unit, per_frame, samples in zip(
                record.sig_name,
                lines[1:],
                record.units,
                record.samps_per_frame,
                record.e_p_signal,
                strict=True,
            )
        )
    return Recording(path, "WFDB", channels, tuple(notes), tuple(folder / s.name for s in sources))


@contextmanager
def _tidied(stem: Path, header_path: Path) -> Iterator[Path]:
    """The record, or a copy whose header has lost what wfdb refuses and the samples do not need.

    That is a note without its #, a length of 0, which means none, and the time and the date.
    """
    lines = _header_lines(header_path)
    if "/" in lines[0][0]:
        yield stem
        return
    signals = [line for line in lines[1:] if re.fullmatch(_SIGNAL_START, " ".join(line[:2]))]
    tidy = [lines[0][: 3 if lines[0][3:4] == ["0"] else 4], *signals]
    if tidy == lines and header_path.suffix == ".hea":
        yield stem
        return
    with TemporaryDirectory() as folder:
        for name in {line[0] for line in signals}:
            if (data := stem.with_name(name)).is_file():
                _link_or_copy(data, Path(folder, name))
            elif name != "~":
                raise InputError(f"{stem}.hea: not a whole WFDB record; put {name} beside it")
        text = "".join(" ".join(line) + "\n" for line in tidy)
        Path(folder, f"{stem.name}.hea").write_text(text, encoding="utf-8")
        try:
            yield Path(folder, stem.name)
        except InputError as error:
            raise InputError(str(error).replace(folder, str(stem.parent))) from None


def _link_or_copy(data: Path, link: Path) -> None:
    """Windows lets few users make links, and Wine reports success without making one."""
    with suppress(OSError):
        link.symlink_to(data)
    if not link.is_file():
        shutil.copyfile(data, link)


def _header_lines(path: Path) -> list[list[str]]:
    """The fields of each line that is not a comment."""
    if not path.is_file() or path.stat().st_size > _HEADER_BYTES:
        raise ValueError(f"{path.name} is missing or is no header")
    fields = [line.split() for line in decoded(path.read_bytes()).splitlines()]
    return [line for line in fields if line and not line[0].startswith("#")]


def _unit(line: list[str], theirs: str) -> str | None:
    """wfdb drops what is not ASCII, which turns µV into V. With no gain there is no unit."""
    gain, _, unit = (line[2] if len(line) > 2 else "0").partition("/")
    return None if re.fullmatch(r"[0.]+(\(.*)?", gain) else unit or theirs


def _checked(wfdb: Any, stem: Path, sources: list[Path]) -> tuple[Any, list[list[str]]]:
    """A header and its lines' fields, once the files beside it hold what it promises."""
    path = stem.with_name(f"{stem.name}.hea")
    lines = _header_lines(path)
    sources.append(path)
    header = wfdb.rdheader(str(stem))
    check_size(path, header.n_sig)
    if hasattr(header, "seg_name"):
        return header, lines
    if header.n_sig != len(lines) - 1 or not header.n_sig:
        raise ValueError(f"it promises {header.n_sig} signals and describes {len(lines) - 1}")
    frames = max(header.sig_len or 1, *(skew or 0 for skew in header.skew))
    bits: Counter[str] = Counter()
    for name, form, each in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        bits[name] += frames * each * _BITS.get(form, 0)
    for name in bits.keys() - {"~"}:
        data = path.with_name(name)
        if not data.is_file():
            raise InputError(f"{path}: not a whole WFDB record; put {name} beside it")
        check_held(data, bits[name] // 8, data.stat().st_size)
        sources.append(data)
    check_size(path, header.n_sig, frames * sum(header.samps_per_frame))
    return header, lines
