"""What a driver in another package builds on, and the replay of a trace."""

# ruff: noqa: E402
from humbench._shadowing import refuse_shadows

refuse_shadows()

from bench.config.station import (
    DaqSetup,
    GeneratorSetup,
    Input,
    LcrSetup,
    SensorSetup,
    SwitchSetup,
)
from bench.errors import BenchError, GlitchError
from bench.records.model import Identity
from bench.signals.waveform import Waveform
from instruments.drivers.scpi_link import ScpiLink
from instruments.ports import PortError
from instruments.ports.serial_line import SerialPort
from instruments.roles import (
    Acquisition,
    Daq,
    Generator,
    Impedance,
    Lcr,
    Sensor,
    Stream,
    Switch,
)
from instruments.tracing.replay import Replay
from instruments.wires import Wires

__all__ = [
    "Acquisition",
    "BenchError",
    "Daq",
    "DaqSetup",
    "Generator",
    "GeneratorSetup",
    "GlitchError",
    "Identity",
    "Impedance",
    "Input",
    "Lcr",
    "LcrSetup",
    "PortError",
    "Replay",
    "ScpiLink",
    "Sensor",
    "SensorSetup",
    "SerialPort",
    "Stream",
    "Switch",
    "SwitchSetup",
    "Waveform",
    "Wires",
]
