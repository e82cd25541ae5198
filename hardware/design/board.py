"""A circuit, written row by row as its schematic is drawn."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from hardware.design.catalogue import Kind

GND = "GND"
Source = Literal["", "mains", "phantom"]
Placing = Literal["series", "shunt", "end", "block"]


@dataclass(frozen=True)
class Part:
    """`nets` has the net on each pin that is used. A block's row enters and leaves by `through`."""

    ref: str
    kind: Kind
    nets: Mapping[str, str]
    placing: Placing
    note: str = ""
    through: tuple[str, str] = ("a", "b")


@dataclass(frozen=True)
class Stray:
    """A capacitance that nobody buys, from the least to the most that a careful build has."""

    a: str
    b: str
    least_pf: float
    most_pf: float

    @property
    def middle_pf(self) -> float:
        return (self.least_pf + self.most_pf) / 2


@dataclass(frozen=True)
class Extra:
    """A line of the parts list that is not in the circuit."""

    what: str
    maker: str
    number: str
    count: int
    price_usd: float


@dataclass(frozen=True)
class TestPoint:
    """Read from `net` to `against`, with the switches in `positions` and the others at rest."""

    net: str
    against: str
    source: Source = ""
    positions: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Board:
    """`inputs` and `outputs` name the nets of the instruments, and `sensor` those of the sensor."""

    name: str
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    sensor: Mapping[str, str]
    drive: str
    sections: dict[str, list["Row"]] = field(default_factory=dict)
    strays: list[Stray] = field(default_factory=list)
    extras: list[Extra] = field(default_factory=list)
    bring_up: list[tuple[str, list[TestPoint]]] = field(default_factory=list)
    rig: dict[str, Any] = field(default_factory=dict)
    _counts: Counter[str] = field(default_factory=Counter)

    def row(self, section: str, net: str) -> "Row":
        row = Row(self, net, net)
        self.sections.setdefault(section, []).append(row)
        return row

    def next_name(self, prefix: str) -> str:
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]}"

    @property
    def parts(self) -> list[Part]:
        return [part for rows in self.sections.values() for row in rows for part in row.parts]

    @property
    def nets(self) -> list[str]:
        return list(dict.fromkeys(net for part in self.parts for net in part.nets.values()))

    @property
    def touchable(self) -> list[str]:
        """The nets on the phantom and on the connectors, but for the leads of the relays' coils."""
        ends = [p for p in self.parts if p.kind.model == "terminal" and "COIL" not in p.nets["a"]]
        return list(dict.fromkeys([GND, *(net for part in ends for net in part.nets.values())]))

    def joined(self, positions: Mapping[str, str]) -> list[tuple[Part, str, str]]:
        """Each closed contact's switch and nets, with switches that are not named at rest."""
        return [
            (part, part.nets[a], part.nets[b])
            for part in self.parts
            if (contacts := part.kind.contacts)
            for a, b in contacts[positions.get(part.ref, next(iter(contacts)))]
            if a in part.nets and b in part.nets
        ]


@dataclass
class Row:
    """Parts from left to right. `net` is where the row has got to."""

    board: Board
    start: str
    net: str
    parts: list[Part] = field(default_factory=list)

    def series(self, *kinds: Kind, to: str = "") -> Self:
        """One after the other, ending on the net `to` if that needs a name."""
        for left, kind in zip(reversed(range(len(kinds))), kinds, strict=True):
            after = to if to and not left else self.board.next_name("N")
            self._add(kind, {"a": self.net, "b": after}, "series")
            self.net = after
        return self

    def shunt(self, *kinds: Kind, to: str = GND) -> Self:
        """Each from here to that net."""
        for kind in kinds:
            self._add(kind, {"a": self.net, "b": to}, "shunt")
        return self

    def connector(self, kind: Kind, note: str, sleeve: str = GND) -> Self:
        self._add(kind, {"a": self.net} | ({"b": sleeve} if "b" in kind.pins else {}), "end", note)
        return self

    def block(
        self, kind: Kind, enter: str, leave: str, nets: Mapping[str, str], ref: str = ""
    ) -> Self:
        """A part with several pins. `nets` has those of all its pins but `enter`."""
        pins = {enter: self.net, **nets}
        ref = ref or self.board.next_name(kind.prefix)
        self.parts.append(Part(ref, kind, pins, "block", through=(enter, leave)))
        self.net = pins[leave]
        return self

    def amplifier(self, kind: Kind, to: str, supply: str, minus: str = "", **nets: str) -> Self:
        """Into its + input. It follows its own output unless `minus` is named."""
        rails = {"V+": f"{supply}+", "V-": f"{supply}-"}
        return self.block(kind, "+", "OUT", {"-": minus or to, **nets, "OUT": to, **rails})

    def _add(self, kind: Kind, nets: dict[str, str], placing: Placing, note: str = "") -> None:
        self.parts.append(Part(self.board.next_name(kind.prefix), kind, nets, placing, note))


def at(source: Source, *nets: str, against: str = GND, **positions: str) -> list[TestPoint]:
    return [TestPoint(net, against, source, positions) for net in nets]


def parallel(*ohms: float) -> float:
    return 1 / sum(1 / each for each in ohms)


def in_series(*farads: float) -> float:
    return parallel(*farads)
