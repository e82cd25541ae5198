"""The lab's process: read a rig, print the addresses, and serve until standard input closes.

Each further rig on it is the next unit. The pipe closes however the parent ends, so even a killed
run leaves no lab behind.
"""

import json
import os
import sys
from dataclasses import asdict

from bench.tuning import tune_process


def main() -> None:
    tune_process()
    from instruments.virtual.rig import Rig
    from instruments.virtual.serving.server import serving
    from instruments.virtual.world import World

    if not (first := sys.stdin.buffer.readline()):
        return
    world = World(Rig.model_validate_json(first))
    with serving(world) as addresses:
        print(json.dumps(asdict(addresses)), flush=True)
        for line in sys.stdin.buffer:
            with world.lock:
                world.fit(Rig.model_validate_json(line))
            print(json.dumps(asdict(addresses)), flush=True)
        os._exit(0)  # It holds nothing but sockets, and the run is waiting.


if __name__ == "__main__":
    main()
