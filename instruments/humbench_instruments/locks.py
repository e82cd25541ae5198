"""File locks that allow only one run on a station at a time. VISA's own locks are unreliable."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from humbench_core.config.station import ADDRESS_KEYS, Station
from humbench_core.errors import BenchError, InputError


def addresses_of(station: Station) -> list[str]:
    """A DAQ that is the generator too has one address, written alike for both."""
    daq = station.daq
    places = {
        role: "/".join(filter(None, (daq.grpc, daq.device)))
        if role == "daq"
        else getattr(setup, ADDRESS_KEYS[role])
        for role, setup in station.instruments.items()
    }
    if daq.is_sound_card:
        del places["daq"]  # The generator's `resource` names it.
    if station.sensor and not station.sensor.port and (board := station.sensor.board):
        places["sensor"] = f"{board} {sorted(station.sensor.options.items())}"
    # "usb" finds another board for each role.
    named = (
        f"usb ({role})" if place == "usb" else place for role, place in places.items() if place
    )
    return sorted({place.lower(): place for place in named}.values())


def _shared_folder() -> Path:
    """The same for every account, whatever its temporary folder, and writable by all.

    Under ProgramData, or straight in /tmp, a file that one account leaves is closed to the others.
    """
    on_windows = sys.platform == "win32"
    parent = os.environ.get("PUBLIC", r"C:\Users\Public") if on_windows else "/tmp"
    folder = Path(parent) / "humbench-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def _lock_path(name: str) -> Path:
    digest = hashlib.sha256(os.fsencode(name.lower())).hexdigest()[:16]
    return _shared_folder() / f"{digest}.lock"


@contextmanager
def run_lock(folder: Path) -> Iterator[None]:
    """Held while a run folder is written, so that a run which is still going is not resumed."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"--resume: {folder} is still running; wait for it, or stop it") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror})") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            (folder / ".lock").unlink()


@contextmanager
def station_lock(station: Station, holder: str) -> Iterator[None]:
    """Lock each instrument, so two station files that share one exclude each other too.

    The system releases a lock when its process dies, so a killed run leaves none behind.
    """
    with ExitStack() as held:
        for address in addresses_of(station):
            try:
                path = _lock_path(address)
                held.enter_context(FileLock(path, timeout=0, mode=0o666))
            except Timeout:
                other = _holder(path)
                raise BenchError(
                    f"station {station.name!r} is in use by {other}. Wait for it, or stop it"
                ) from None
            except OSError as error:
                raise BenchError(f"cannot lock station {station.name!r}: {error}") from None
            with suppress(OSError):
                # Made afresh: whatever another account left under this name is not written through.
                note = path.with_suffix(".holder")
                note.unlink(missing_ok=True)
                with note.open("x", encoding="utf-8") as file:
                    file.write(f"{holder} (process {os.getpid()})")
                held.callback(_remove, note)
        yield


def holder_of(station: Station) -> str | None:
    """The run that holds one of the station's instruments now, and its process."""
    for address in addresses_of(station):
        with suppress(OSError):
            path = _lock_path(address)
            try:
                with FileLock(path, timeout=0, mode=0o666):
                    pass
            except Timeout:
                return _holder(path)
    return None


def _holder(lock: Path) -> str:
    with suppress(OSError, ValueError):
        return lock.with_suffix(".holder").read_text(encoding="utf-8") or "another run"
    return "another run"


def _remove(note: Path) -> None:
    with suppress(OSError):  # On Windows, somebody may be reading it.
        note.unlink()
