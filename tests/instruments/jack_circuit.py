"""The starter rig's twin as a JACK client, in real time. Its arguments are the rig's faults."""

import sys

import jack
import numpy as np

from humbench_fixtures.setup.request import Request
from humbench_fixtures.setup.settings import resolve
from humbench_sim.lab_state import LabState
from humbench_sim.twins.sound_card import SoundCardTwin

twin = SoundCardTwin(LabState(resolve(Request("starter", seed=1, fault=sys.argv[1:]), False).rig))
twin.exchange(np.zeros((2, 4096)))  # The first exchange solves the circuit.
client = jack.Client(twin.name, no_start_server=True)
played = [client.inports.register(side) for side in ("left_out", "right_out")]
heard = [client.outports.register(side) for side in ("left_in", "right_in")]


@client.set_process_callback
def exchange(_):
    samples = np.array([port.get_array() for port in played], dtype=np.float64)
    for port, row in zip(heard, twin.exchange(samples), strict=True):
        port.get_array()[:] = row


with client:
    print("ready", flush=True)
    sys.stdin.read()
