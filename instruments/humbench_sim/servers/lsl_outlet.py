"""The virtual sensor as a real outlet of the Lab Streaming Layer."""

import secrets
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from humbench_core.errors import BenchError
from humbench_core.extras import missing_extra
from humbench_sim.converter_table import COUNTER_LABEL
from humbench_sim.lab_state import LabState
from humbench_sim.servers.pacing import POLL_S, Pacer
from humbench_sim.twins.converter import columns_of
from humbench_sim.twins.link import Link, is_unplugged


def _outlet(lab: LabState, name: str) -> Any:
    if sys.platform != "linux" or [interface for _, interface in socket.if_nameindex()] != ["lo"]:
        raise BenchError(
            "LSL would announce the simulated sensor to the whole network. Run it with only"
            " loopback, on Linux: unshare -rn sh -c 'ip link set lo up && humbench ...'"
        )
    try:
        import pylsl
    except ImportError:
        raise missing_extra("lsl", "a simulated LSL stream") from None
    table, channels = lab.rig.fitted_converter, lab.rig.channel_names
    labels = channels + [COUNTER_LABEL] * table.counter
    unit = "volts" if table.unit == "V" else "counts"
    source = "SIMULATED" if lab.says_simulated else "0001"
    info = pylsl.StreamInfo(name, "ECG", len(labels), table.rate_hz, "double64", source)
    info.set_channel_labels(labels)
    info.set_channel_units([unit] * len(channels) + ["none"] * table.counter)
    return pylsl.StreamOutlet(info)


@contextmanager
def lsl_outlet(lab: LabState, daq_in_use: Callable[[], bool]) -> Iterator[str]:
    """Gives the stream's name. Each sample is stamped on its arrival, as a bridge would."""
    name = f"humbench-{secrets.token_hex(4)}"
    outlet, link, closing = _outlet(lab, name), Link(lab), threading.Event()

    def deliver() -> None:
        nonlocal outlet
        with lab.lock:
            if len(samples := link.arrived()) and outlet:
                outlet.push_chunk(columns_of(samples, link.table), samples.times_s.tolist())
            if is_unplugged(lab):
                outlet = None

    def keep_time() -> None:
        pacer = Pacer(lab, daq_in_use)
        while not closing.wait(POLL_S):
            with lab.lock:
                is_read = bool(outlet and outlet.have_consumers())
            if pacer.tick(is_read):
                deliver()

    lab.deliver_samples = deliver
    (thread := threading.Thread(target=keep_time, daemon=True)).start()
    try:
        yield name
    finally:
        closing.set()
        thread.join()
        with lab.lock:
            outlet = None
