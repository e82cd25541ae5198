"""The text of a station, a plan and a test for the chosen instruments."""

import json
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from humbench.starter.choices import NO_BOARD, Choice
from humbench_core.config.layers import Layer, file_layers, validate
from humbench_core.config.sound_card import SOUND_CARD
from humbench_core.config.station import LOOPBACKS, Station, Switching
from humbench_core.errors import InputError, suggest
from humbench_sim.rig import RIGS, RigModel
from humbench_sim.wiring import Addresses, station_for

_ASKS = {
    "textile": "Fit the {}",
    "shield": "Set the shield to {}",
    "grounding": "Set the grounding to {}",
}
# With no board, the sensor stays on the phantom and loads it as this one does.
_FINISHED = {"textile": "cotton", "shield": "active", "grounding": "drl"}
_AS_BUILT = Switching.fixed_at("as-built")
NEW_SENSOR = (
    "humbench characterize --station station.toml --out sensor.toml   # with a good unit",
    "humbench run sensor.toml --station station.toml --out good --serial G-1   # and G-2 to G-5",
    'humbench limits good   # then set limit_files = ["limits.toml"] in sensor.toml',
    "humbench run sensor.toml --station station.toml --serial A-001",
)
# A sound card cannot characterize a sensor, so its description is typed into a built-in plan.
_NEW_SENSOR_ON_A_CARD = (
    '# Write sensor.toml: extends = "starter", limit_files = [], and your [sensor] table.',
    *NEW_SENSOR[1:],
)
_ROTARY_SWITCH = {
    position: f"Turn the board's switch to {label}"
    for position, label in (("mains", "MAINS"), ("phantom", "PHANTOM"), ("sensor", "TEST"))
}


def new_sensor_steps(chosen: Mapping[str, Choice]) -> tuple[str, ...]:
    """The commands that lead to a full test, where there are any."""
    if "sensor" in chosen and chosen["sensor"].driver == "file":
        return ()
    return _NEW_SENSOR_ON_A_CARD if chosen["daq"].driver == SOUND_CARD else NEW_SENSOR


def starter_files(
    name: str, chosen: Mapping[str, Choice], by_hand: Collection[str], wet_reference: bool = True
) -> dict[str, str]:
    """The virtual bench is the guide's rig, so its station supplies the gains and the relays."""
    generator, daq, switch = (chosen[role] for role in ("generator", "daq", "switch"))
    kind = Layer(
        "", {"daq": "myDAQ" if daq.model == "mydaq" else "USB-6212", "wet_reference": wet_reference}
    )
    wired, on_a_card = _wired(kind), daq.driver == SOUND_CARD
    assert wired.loopback is not None
    ways = {factor: wired.switching(factor) for factor in _ASKS} | {"loopback": wired.loopback}
    for factor in set(by_hand) - set(ways):
        raise InputError(f"--by-hand: no factor {factor!r}; {suggest(factor, ways)}")
    relays, fixed = switch.relays, []
    if switch.model == NO_BOARD:
        if wired.daq.monitor_relay is not None:
            raise InputError(
                f"--switch: a {daq.model} has two inputs, so a relay must choose between the"
                " reference and the monitor; name a board, like numato-8, or give --no-reference"
            )
        fixed = [factor for factor in _ASKS if factor not in by_hand]
        ways |= dict.fromkeys(fixed, _AS_BUILT)
        if "grounding" in fixed:
            wired = _wired(kind, Layer("", {"fixed": _FINISHED}))
    if generator.model == "daq":
        generator = replace(generator, driver=daq.driver, address=generator.address or daq.address)
    if on_a_card or generator.driver == SOUND_CARD:
        if "textile" not in by_hand:  # The starter board has the input of one sensor only.
            ways["textile"], fixed = _AS_BUILT, [*fixed, "textile"]
        _check_sound_card(generator, daq, chosen)
        wired = station_for(
            validate(RigModel, file_layers(RIGS["starter"], RIGS), also=("extends",)), Addresses()
        )
    loopback_prompts = _ROTARY_SWITCH if on_a_card else LOOPBACKS
    server, _, device = daq.address.rpartition("/")
    values = {
        **{"sensor": None, "lcr": None, **chosen, "generator": generator},
        **{"name": name, "server": server, "device": device, "relays": relays, "wired": wired},
        **{"fixed": fixed, "new_sensor": new_sensor_steps(chosen)},
        "switching": {
            f: _switching(f, way, f in by_hand, relays, loopback_prompts) for f, way in ways.items()
        },
    }
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["toml"] = _toml
    templates = {
        "station.toml": "sound_card.toml" if on_a_card else "station.toml",
        **{file: file for file in ("plan.toml", "test_first.py")},
    }
    files = {
        file: environment.get_template(f"{each}.j2").render(values)
        for file, each in templates.items()
    }
    validate(Station, [Layer("init", tomllib.loads(files["station.toml"]))])
    return files


def _check_sound_card(generator: Choice, daq: Choice, chosen: Mapping[str, Choice]) -> None:
    if (generator.driver, generator.address) != (daq.driver, daq.address):
        raise InputError(
            "--generator: a sound card is the generator and the DAQ at once; give only"
            f" --daq {SOUND_CARD}=NAME"
        )
    for role in {"sensor", "lcr"} & set(chosen):
        raise InputError(f"--{role}: the starter rig, with its sound card, has no place for one")


def _wired(*changes: Layer) -> Station:
    return station_for(validate(RigModel, [*file_layers(RIGS["matrix"]), *changes]), Addresses())


def _switching(
    factor: str, way: Switching, by_hand: bool, relays: int, loopback_prompts: Mapping[str, str]
) -> tuple[str, Mapping[str, object]]:
    """A factor for which the board has too few relays is changed by hand."""
    if not by_hand and all(relay < relays for each in way.relays.values() for relay in each):
        return "relays", way.relays
    if factor == "loopback":
        return "prompts", loopback_prompts
    return "prompts", {value: _ASKS[factor].format(value) for value in way.values}


def _toml(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, str) and not value.isprintable():
        raise InputError(f"init: {value!r} holds a control character; remove it")
    return json.dumps(value, ensure_ascii=False)
