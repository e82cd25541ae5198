"""A duplex audio stream of two outputs and two inputs, in shares of full scale."""

import atexit
import queue
import socket
import struct
import sys
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.extras import missing_extra
from humbench_instruments.ports import PortError
from humbench_instruments.ports.audio_devices import chosen_devices

RATE_HZ = 48_000
SOCKET = "socket://"
DROPOUT, STALLED = "dropout", "stalled"
_BLOCK_FRAMES = 2048
# An audio system that does not know its latency may report days.
_MOST_LATENCY_S = 1.0
# Between this many points of a period, a straight line is as good as the wave.
_LEAST_POINTS, _MOST_POINTS = 1 << 14, 1 << 22


class Playback:
    """The waves that the outputs repeat. Each has a name, and those of one output add up."""

    def __init__(self) -> None:
        self._voices: dict[str, tuple[int, Floats, float, int]] = {}
        self._frame = 0

    def play(self, name: str, output: int, period: Floats, repeat_hz: float) -> None:
        points = min(max(_LEAST_POINTS, round(2 * RATE_HZ / repeat_hz)), _MOST_POINTS)
        if points > len(period):
            period = np.fft.irfft(np.fft.rfft(period), points) * points / len(period)
        voice = output, np.append(period, period[:2]), repeat_hz, self._frame
        # Replaced whole, because PortAudio's thread may be reading it.
        self._voices = {**self._voices, name: voice}

    def stop(self, name: str) -> None:
        self._voices = {key: voice for key, voice in self._voices.items() if key != name}

    def next_frames(self, count: int) -> Floats:
        """A row for each frame."""
        frames, numbers = np.zeros((count, 2)), self._frame + np.arange(count)
        for output, table, repeat_hz, first in self._voices.values():
            position = (numbers - first) * (repeat_hz / RATE_HZ) % 1 * (len(table) - 2)
            whole = position.astype(np.intp)
            frames[:, output] += table[whole] + (position - whole) * (
                table[whole + 1] - table[whole]
            )
        self._frame += count
        return frames


class PortAudioPort:
    """Plays without a break from `open` until `close`. It keeps samples only while it records."""

    def __init__(self, device: str, timeout_s: float) -> None:
        self._device, self._timeout_s = device, timeout_s
        self._playback = Playback()
        self._stream: Any = None
        self._recorded: queue.SimpleQueue[tuple[Floats, bool]] | None = None

    def open(self) -> tuple[str, str, float]:
        """The device's name, its audio system, and the seconds from an output to an input."""
        self.close()
        try:
            import sounddevice
        except ImportError:
            raise missing_extra("audio", "a sound card") from None
        except OSError as error:
            raise PortError(f"{error}; on Debian, install libportaudio2") from None
        try:
            systems = sounddevice.query_hostapis()
            pair = chosen_devices(self._device, sounddevice.query_devices(), systems)
            system = systems[pair[0]["hostapi"]]["name"]
            # Only then does Windows neither mix, resample nor "enhance" the sound.
            extra = sounddevice.WasapiSettings(exclusive=True) if "WASAPI" in system else None
            self._stream = sounddevice.Stream(
                samplerate=RATE_HZ,
                blocksize=_BLOCK_FRAMES,
                device=tuple(device["index"] for device in pair),
                channels=2,
                dtype="float32",
                latency="high",
                extra_settings=extra,
                callback=self._exchange,
            )
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise PortError(error) from None
        latency_s = min(sum(self._stream.latency), _MOST_LATENCY_S)
        return pair[0]["name"], system, latency_s + 2 * _BLOCK_FRAMES / RATE_HZ

    def play(self, name: str, output: int, period: Floats, repeat_hz: float) -> None:
        self._playback.play(name, output, period, repeat_hz)

    def stop(self, name: str) -> None:
        self._playback.stop(name)

    def record(self, count: int) -> Floats:
        """The next frames, with a row for each input."""
        blocks: list[Floats] = []
        self._recorded = queue.SimpleQueue()
        try:
            while count > len(blocks) * _BLOCK_FRAMES:
                block, flagged = self._recorded.get(timeout=self._timeout_s)
                if flagged:
                    raise PortError("the audio system reports lost samples", DROPOUT)
                blocks.append(block)
        except queue.Empty:
            raise PortError(f"no sound came for {self._timeout_s:g} s", STALLED) from None
        finally:
            self._recorded = None
        return np.concatenate(blocks)[:count].T.astype(np.float64)

    def close(self) -> None:
        stream, self._stream, self._playback = self._stream, None, Playback()
        if stream is None:
            return
        # Closing discards what is queued. It waits for minutes if the audio server has gone, and
        # so would sounddevice's own handler when the program ends.
        closing = threading.Thread(target=stream.close, daemon=True)
        closing.start()
        closing.join(self._timeout_s)
        if closing.is_alive():
            atexit.unregister(sys.modules["sounddevice"]._exit_handler)

    def _exchange(self, heard: Floats, played: Floats, count: int, _: object, status: Any) -> None:
        played[:] = self._playback.next_frames(count)
        if (recorded := self._recorded) is not None:
            recorded.put((heard.copy(), bool(status)))


class SocketAudioPort:
    """The same frames over TCP, where time passes only as they are exchanged.

    A request is a count and that many frames, and its reply as many frames. A count of zero asks
    for the device's name. All is little-endian: the count 32 bits, and a frame two 32-bit floats.
    """

    def __init__(self, address: str, timeout_s: float) -> None:
        self._address, self._timeout_s = address.removeprefix(SOCKET), timeout_s
        self._playback = Playback()
        self._socket: socket.socket | None = None

    def open(self) -> tuple[str, str, float]:
        self.close()
        host, _, port = self._address.rpartition(":")
        try:
            self._socket = socket.create_connection((host, int(port)), self._timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.sendall(struct.pack("<I", 0))
            with self._socket.makefile("rb") as replies:
                return replies.readline(200).decode(errors="replace").strip(), "TCP", 0.1
        except (OSError, ValueError, OverflowError) as error:
            raise PortError(error) from None

    def play(self, name: str, output: int, period: Floats, repeat_hz: float) -> None:
        self._playback.play(name, output, period, repeat_hz)

    def stop(self, name: str) -> None:
        self._playback.stop(name)

    def record(self, count: int) -> Floats:
        sizes = [min(RATE_HZ, count - at) for at in range(0, count, RATE_HZ)]
        return np.concatenate([self._exchange(size) for size in sizes]).T.astype(np.float64)

    def close(self) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.close()
        self._socket, self._playback = None, Playback()

    def _exchange(self, count: int) -> Floats:
        if self._socket is None:
            raise PortError("it is not open", STALLED)
        frames = self._playback.next_frames(count).astype("<f4").tobytes()
        try:
            self._socket.sendall(struct.pack("<I", count) + frames)
            with self._socket.makefile("rb") as replies:
                reply = replies.read(len(frames))
        except OSError as error:
            raise PortError(error, STALLED) from None
        if len(reply) < len(frames):
            raise PortError("the connection closed", STALLED)
        return np.frombuffer(reply, "<f4").reshape(-1, 2)
