"""Finds one sound card among PortAudio's devices, which list it once for each audio system."""

from collections.abc import Mapping, Sequence
from typing import Any

from humbench_instruments.ports import PortError

Device = Mapping[str, Any]
# These reach the converter most directly. The others pass through the system's mixer.
_PREFERRED = ("WASAPI", "Core Audio", "ALSA", "JACK")


def chosen_devices(
    typed: str, devices: Sequence[Device], systems: Sequence[Device]
) -> tuple[Device, Device]:
    """The input and the output whose name and audio system hold every word that was typed."""

    def title(device: Device) -> str:
        return f"{device['name']}, {systems[device['hostapi']]['name']}"

    def rank(system: int) -> int:
        places = (at for at, name in enumerate(_PREFERRED) if name in systems[system]["name"])
        return next(places, len(_PREFERRED))

    words = typed.casefold().replace(",", " ").split()
    named = [each for each in devices if all(word in title(each).casefold() for word in words)]
    for system in sorted({each["hostapi"] for each in named}, key=rank):
        inputs, outputs = (
            [each for each in named if each["hostapi"] == system and each[key] >= 2]
            for key in ("max_input_channels", "max_output_channels")
        )
        if len(inputs) == len(outputs) == 1:
            return inputs[0], outputs[0]
        if inputs and outputs:
            several = "; ".join(dict.fromkeys(map(title, inputs + outputs)))
            raise PortError(f"that names several ({several})")
    usable = "; ".join(title(each) for each in devices if each["max_input_channels"] >= 2)
    raise PortError(
        "none of that name has two inputs and two outputs (those with two inputs:"
        f" {usable or 'none'})"
    )
