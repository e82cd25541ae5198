"""WAV files, through soundfile. Samples are shares of full scale, which has no unit."""

import re
from pathlib import Path

from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_held, check_size
from humbench_core.recordings.third_party import library

# A recorder that writes as it goes may leave a length of 2 GB or more in place of the true one.
_UNSTATED_BYTES = 0x7FFF0000


def recognises(path: Path, head: bytes) -> bool:
    riff = head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"
    return riff or path.suffix.lower() == ".wav"


def read(path: Path, options: ReadOptions) -> Recording:
    with (
        library("soundfile", path, "WAV file") as (soundfile, notes),
        path.open("rb") as stream,
        soundfile.SoundFile(stream) as file,
    ):
        # libsndfile reads a file that is cut short as if it were whole, and says so only here.
        cut = re.search(r"(?m)^data : (\d+) \(should be (\d+)\)", file.extra_info)
        if cut and int(cut[1]) < _UNSTATED_BYTES:
            check_held(path, int(cut[1]), int(cut[2]))
        check_size(path, file.channels, file.frames * file.channels)
        if not file.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
            notes.append(f"it is compressed as {file.subtype}, which adds noise of its own")
        table = file.read(file.frames, always_2d=True)
        channels = tuple(Channel("", None, float(file.samplerate), column) for column in table.T)
    return Recording(path, "WAV", channels, tuple(notes))
