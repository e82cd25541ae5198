"""Finds the driver that a station file names, whether built in or from another package."""

from collections.abc import Sequence
from importlib import metadata
from pkgutil import resolve_name
from typing import Any

from humbench_core.config.instruments import InstrumentSetup, SensorSetup
from humbench_core.config.layers import Layer, setting_error
from humbench_core.config.schema import SettingError
from humbench_core.config.station import Station
from humbench_core.errors import BenchError, InputError, suggest
from humbench_instruments import roles
from humbench_instruments.driver_context import DriverContext

# Each is imported only when a station names it.
BUILT_IN = {
    "generator": {
        "keysight-33500": "keysight_33500:Keysight33500",
        "rigol-dg1000z": "rigol_dg1000z:RigolDG1000Z",
        "siglent-sdg": "siglent_sdg:SiglentSdg",
        "ni-daqmx": "ni_outputs:NiOutputs",
        "sound-card": "sound_card:SoundCardOutputs",
    },
    "switch": {
        "numato": "numato:Numato",
        "modbus-rtu": "modbus_rtu:ModbusRtu",
        "lcus": "lcus:Lcus",
    },
    "daq": {"ni-daqmx": "ni_daq:NiDaq", "sound-card": "sound_card:SoundCardInputs"},
    "sensor": {
        "openbci-cyton": "cyton:Cyton",
        "serial-text": "serial_text:SerialText",
        "lsl": "lsl:Lsl",
        "brainflow": "brainflow_board:BrainFlowBoard",
        "file": "recorded_file:RecordedFile",
    },
    "lcr": {"keysight-e4980": "keysight_e4980:KeysightE4980A"},
}


def _installed(role: str) -> metadata.EntryPoints:
    return metadata.entry_points(group=f"humbench.drivers.{role}")


def names_for(role: str) -> list[str]:
    return [*BUILT_IN[role], *sorted(_installed(role).names - BUILT_IN[role].keys())]


def check_drivers(station: Station, layers: Sequence[Layer]) -> None:
    for role, setup in station.instruments.items():
        if setup.driver in BUILT_IN[role]:
            if setup.options and setup.driver != "brainflow":
                message = f"driver {setup.driver!r} takes none; remove them"
                raise setting_error(layers, (role, "options"), message)
            if setup.driver == "modbus-rtu":  # A missing extra is found before anything is driven.
                driver_class(role, setup.driver)
        elif setup.driver not in (known := names_for(role)):
            message = f"no driver {setup.driver!r} is installed; {suggest(setup.driver, known)}"
            raise setting_error(layers, (role, "driver"), message)
        else:
            driver_class(role, setup.driver)
    if station.sensor:
        _check_sensor(station.sensor, layers)


def _check_sensor(setup: SensorSetup, layers: Sequence[Layer]) -> None:
    driver = driver_class("sensor", setup.driver)
    own_hz = getattr(driver, "rate_hz", 0)
    for key in (*getattr(driver, "required", ["port"]), *["rate_hz"] * (not own_hz)):
        if getattr(setup, key) is None:
            message = f"is missing; driver {setup.driver!r} needs it"
            raise setting_error(layers, ("sensor", key), message)
    if own_hz and setup.rate_hz not in (None, own_hz):
        message = f"driver {setup.driver!r} gives {own_hz:g} S/s; remove it"
        raise setting_error(layers, ("sensor", "rate_hz"), message)
    if check := getattr(driver, "check_setup", None):
        try:
            check(setup)
        except SettingError as error:
            raise setting_error(layers, ("sensor", *error.key.split(".")), str(error)) from None


def driver_class(role: str, name: str) -> Any:
    """A package cannot take over a built-in name."""
    if name in BUILT_IN[role]:
        return resolve_name(f"humbench_instruments.drivers.{BUILT_IN[role][name]}")
    entry = _installed(role)[name]
    try:
        driver = entry.load()
    except Exception as error:
        raise InputError(
            f"{role} driver {name!r} cannot be loaded from {entry.value}"
            f" ({type(error).__name__}: {error}); fix or reinstall its package"
        ) from None
    needed = (name for name in dir(getattr(roles, role.capitalize())) if name[0] != "_")
    if isinstance(driver, type) and (lacking := [n for n in needed if not hasattr(driver, n)]):
        raise InputError(f"{role} driver {name!r} lacks {', '.join(lacking)}; add to {entry.value}")
    return driver


def driver_for(role: str, setup: InstrumentSetup, context: DriverContext) -> Any:
    driver = driver_class(role, setup.driver)
    try:
        return driver(setup, context)
    except (BenchError, InputError):
        raise
    except Exception as error:
        raise BenchError(
            f"{role} driver {setup.driver!r} cannot be made from (setup, context):"
            f" {type(error).__name__}: {error}. Check its options, or tell its author"
        ) from None
