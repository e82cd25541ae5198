"""Parses the `MODEL=ADDRESS` arguments of `humbench init` into a driver and its address."""

import re
from dataclasses import dataclass

from humbench_core.config.sound_card import SOUND_CARD
from humbench_core.errors import InputError, suggest
from humbench_instruments.registry import names_for

# The usual resource of each on a LAN. A Siglent needs VXI-11, which marks where a message ends.
_ON_A_LAN = {
    "rigol-dg1000z": "TCPIP0::{}::5555::SOCKET",
    "siglent-sdg": "TCPIP0::{}::inst0::INSTR",
    "keysight-33500": "TCPIP0::{}::5025::SOCKET",
    "keysight-e4980": "TCPIP0::{}::5025::SOCKET",
}
NO_BOARD = "none"
# A model that says more than its driver's name does: the driver, and the default address.
_MODELS = {
    "generator": {"daq": ("ni-daqmx", "")},
    "daq": {
        "usb-6212": ("ni-daqmx", "Dev1"),
        "usb-6211": ("ni-daqmx", "Dev1"),
        "mydaq": ("ni-daqmx", "myDAQ1"),
        SOUND_CARD: (SOUND_CARD, ""),
    },
    "switch": {
        **{f"numato-{count}": ("numato", "usb") for count in (8, 16, 32)},
        **{f"lcus-{count}": ("lcus", "") for count in (1, 2, 4, 8, 16, 32)},
        **{f"modbus-rtu-{count}": ("modbus-rtu", "") for count in (1, 2, 4, 8, 16, 32)},
        NO_BOARD: ("", ""),
    },
    "sensor": {"openbci-cyton": ("openbci-cyton", "usb"), "file": ("file", "none")},
    "lcr": {},
}


@dataclass(frozen=True)
class Choice:
    model: str
    driver: str
    address: str

    @property
    def relays(self) -> int:
        """A relay board's. One from another package is taken to have all that the rig uses."""
        count = self.model.rpartition("-")[2]
        return 0 if self.model == NO_BOARD else int(count) if count.isdecimal() else 32


def choose(role: str, typed: str) -> Choice:
    name, _, address = (part.strip() for part in typed.partition("="))
    models = _MODELS[role]
    plain = [each for each in names_for(role) if each not in {d for d, _ in models.values()}]
    known = {each.lower(): models.get(each, (each, "")) for each in (*plain, *models)}
    if (model := name.lower()) not in known:
        hint = suggest(name, known)
        every = f" There are {', '.join(known)}." if hint.endswith("?") else ""
        raise InputError(f"--{role}: no model {name!r}; {hint}{every}")
    driver, usual = known[model]
    if driver in _ON_A_LAN and re.fullmatch(r"[\w.-]+", address):
        address = _ON_A_LAN[driver].format(address)
    if not (address := address or usual) and model not in ("daq", NO_BOARD):
        places = {"generator": "HOST or =RESOURCE", "lcr": "HOST or =RESOURCE", "daq": "DEVICE"}
        raise InputError(f"--{role}: say where it is, like {model}={places.get(role, 'PORT')}")
    return Choice(model, driver, address)
