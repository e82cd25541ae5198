"""`humbench safe`."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from bench.config.layers import file_layers, override_layer, validate
from bench.config.station import Station
from bench.errors import BenchError, InputError
from instruments.rack import Rack
from instruments.registry import check_drivers
from instruments.tracing.log import check_can_trace, tracing
from instruments.wires import Wires
from reports.wording import SIMULATED


def safe(path: Path | None, overrides: Sequence[str], trace: Path | None) -> None:
    """It needs no plan and takes no lock, to work while a run that has hung holds the bench."""
    if path is None:
        if Path("station.toml").is_file():
            raise InputError("NOTHING was switched off; add --station station.toml")
        print(
            "Nothing was switched off: for real instruments, add --station FILE."
            f" A {SIMULATED} bench ends with its run."
        )
        return
    changes = (override_layer(text).below("station") for text in overrides)
    layers = [*file_layers(path), *changes]
    station = validate(Station, layers)
    check_drivers(station, layers)
    if trace:
        check_can_trace(trace)
    with tracing(trace, station, "safe") if trace else nullcontext() as tap:
        rack = Rack(station, Wires(tap), with_lcr=True)
        try:
            rack.connect()
        except BenchError as error:
            raise BenchError(f"NOT SAFE, switch it off by hand: {error}") from None
        finally:
            rack.close()
    kind = f"{SIMULATED} " if any(found.simulated for found in rack.identities) else ""
    print(f"The {kind}station {station.name!r} is off, and its relays are open.")
