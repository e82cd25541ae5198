"""The simulated lab's process.

It reads a rig as one line of JSON, prints the instruments' addresses, and serves them. Each further
line is a rig that replaces the unit under test. The process exits when standard input closes, which
happens however the parent ends, so even a killed run leaves no lab behind.
"""

import json
import os
import sys
from dataclasses import asdict

from humbench_core.errors import BenchError, InputError
from humbench_core.process_tuning import tune_process


def main() -> None:
    tune_process()
    from humbench_sim.rig import RigModel
    from humbench_sim.servers.lab import serving
    from humbench_sim.slots import lab_for

    if not (first := sys.stdin.buffer.readline()):
        return
    lab = lab_for(RigModel.model_validate_json(first))
    with serving(lab) as addresses:
        print(json.dumps(asdict(addresses)), flush=True)
        for line in sys.stdin.buffer:
            with lab.lock:
                lab.fit(RigModel.model_validate_json(line))
            print(json.dumps(asdict(addresses)), flush=True)
        if lab.rig.sensor_output != "file":
            os._exit(0)  # It holds nothing but sockets, and the run is waiting.
    os._exit(0)


if __name__ == "__main__":
    try:
        main()
    except (BenchError, InputError) as error:
        sys.exit(str(error))
