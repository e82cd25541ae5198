"""The tables of a rig file: one for each part of the bench and the sensor."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from humbench_core.config.schema import Name, Number, Section, SettingError, Whole
from humbench_sim.disturbances.wander import read_mains_recording
from humbench_sim.faults import MAX_EVENTS_PER_S

VACUUM_PF_PER_MM = 8.8541878128e-3

Stray = Annotated[Number, Field(ge=0, le=1e6)]
Size = Annotated[Number, Field(ge=1e-3, le=1e6)]
Ratio = Annotated[Number, Field(ge=1e-6, le=1e5)]
Share = Annotated[Number, Field(ge=0, le=1)]
Decibels = Annotated[Number, Field(ge=0, le=200)]
Percent = Annotated[Number, Field(ge=0, le=20)]
PerSecond = Annotated[Number, Field(ge=0, le=MAX_EVENTS_PER_S)]
Volts = Annotated[Number, Field(ge=-1e6, le=1e6)]
Order = Annotated[Whole, Field(ge=1, le=2)]
DropoutLength = Annotated[Number, Field(ge=0.1, le=10_000)]


def _mains_recording(name: str) -> str:
    """Absolute, so that a stored rig finds the file from any folder."""
    path = str(Path(name).expanduser().resolve())
    read_mains_recording(path)
    return path


class Room(Section):
    """The bench's surroundings. docs/virtual-bench.md explains the keys that have a default."""

    mains_to_body_pf: Size
    body_to_earth_pf: Size
    common_to_earth_pf: Size
    body_to_common_pf: Stray = 0.0
    common_to_earth_mohm: Size | None = None
    grid_v: Stray
    grid_hz: Annotated[Number, Field(ge=45, le=65)]
    screening_db: Decibels
    static_v: Stray = 0.0
    grid_to_shield_pf: tuple[Stray, Stray] = (0.0, 0.0)
    grid_to_core_pf: tuple[Stray, Stray] = (0.0, 0.0)
    loop_uv: Stray = 0.0
    grid_harmonics_percent: dict[
        Annotated[Whole, Field(ge=2, le=50)], Annotated[Number, Field(ge=0, le=100)]
    ] = {}
    grid_phase_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    grid_wander_hz: Annotated[Number, Field(ge=0, le=1)] = 0.0
    grid_recording: Annotated[str, AfterValidator(_mains_recording)] | None = None
    spikes_per_s: PerSecond = 0.0
    spike_v: Stray = 200.0
    spike_ms: Annotated[Number, Field(ge=1e-3, le=100)] = 0.05
    drift_uv: Stray = 0.0
    drift_hz: Annotated[Number, Field(ge=0.01, le=10)] = 1.0
    ripple_mv: Stray = 0.0
    ripple_hz: Annotated[Number, Field(ge=1, le=1e6)] = 66_170.0
    mains_dropouts_per_s: PerSecond = 0.0
    mains_dropout_ms: DropoutLength = 50.0


class Paths(Section):
    """With `direct_drive`, the mains drives the phantom through a lead, and not a capacitor."""

    phantom_gain: Ratio
    phantom_ohms: Size
    mains_gain: Ratio
    monitor_gain: Annotated[Ratio, Field(le=0.99)]
    isolator_pf: Stray
    direct_drive: bool = False
    pad_gain: Ratio = 0.001


class Textile(Section):
    permittivity: Annotated[Number, Field(ge=1, le=1e4)]
    thickness_mm: Annotated[Size, Field(le=100)]
    air_gap_mm: Annotated[Stray, Field(le=100)] = 0.0
    mismatch_percent: Annotated[Number, Field(ge=0, le=90)] = 0.0

    def capacitance_pf(self, area_mm2: float, more_air_mm: float = 0.0) -> float:
        """A parallel-plate capacitor of the textile and any air under it."""
        air_mm = self.air_gap_mm + more_air_mm
        return VACUUM_PF_PER_MM * area_mm2 / (self.thickness_mm / self.permittivity + air_mm)


class Wear(Section):
    """How a textile electrode lies on the skin, and what moves it. A pair is for the two leads.

    The air gap under it is `gap_um` with no pressure, and closes at `closing_kpa`. Rubbing has left
    a charge on the textile, which acts as `rubbing_mv` in series. A damp one leaks, by `damp_mohm`.
    """

    pressure_kpa: tuple[Stray, Stray] = (0.0, 0.0)
    gap_um: Stray = 0.0
    closing_kpa: Size = 6.3
    shake_kpa: Stray = 0.0
    shake_hz: Annotated[Number, Field(ge=0.1, le=100)] = 3.0
    rubbing_mv: tuple[Volts, Volts] = (0.0, 0.0)
    damp_mohm: Size | None = None

    def gaps_mm(self, lead: int, lift_um: float) -> tuple[float, float]:
        """The least and the most. A loose electrode also lifts by `lift_um`, but only if shaken."""
        least, most = (
            self.gap_um * min(1.0, max(0.0, 1 - kpa / self.closing_kpa))
            for kpa in (self.pressure_kpa[lead] + sign * self.shake_kpa for sign in (1, -1))
        )
        return least / 1000, (most + (lift_um if self.shake_kpa else 0.0)) / 1000


class Contact(Section):
    """An electrode that touches the skin, dry or with gel."""

    skin_kohm: Size
    skin_nf: Size


class Fold(Section):
    """Layers of conductive fabric on a film: a capacitor whose air gap closes under force.

    If `behind` names a contact, the bench gains the textile `folded`: that contact with this fold.
    """

    behind: Name | None = None
    area_cm2: Size = 150.0
    permittivity: Annotated[Number, Field(ge=1, le=1e4)] = 3.4
    film_um: Size = 50.0
    air_gap_um: tuple[Stray, Stray] = (0.0, 0.0)
    closing_n: tuple[Size, Size] = (100.0, 100.0)
    force_n: Stray = 0.0

    def capacitance_pf(self, lead: int) -> float:
        gap_um = self.air_gap_um[lead] * max(0.0, 1 - self.force_n / self.closing_n[lead])
        return VACUUM_PF_PER_MM * 1e5 * self.area_cm2 / (self.film_um / self.permittivity + gap_um)


class Meter(Section):
    """Where the LCR meter is connected, and the wet electrodes 1 and 2 beside electrode x."""

    across: Literal["nothing", "plate-p", "plate-n", "fold-p", "fold-n", "1x", "2x", "12"] = (
        "nothing"
    )
    wet_kohm: Size = 75.0
    wet_nf: Size = 100.0


class Network(Section):
    """A test network between phantom and electrodes: R ∥ C in each lead, and a battery in one."""

    series_kohm: tuple[Stray, Stray] = (0.0, 0.0)
    series_nf: tuple[Stray, Stray] = (0.0, 0.0)
    offset_mv: Annotated[Number, Field(ge=-5000, le=5000)] = 0.0


class Electrodes(Section):
    area_mm2: Size
    contact: tuple[Annotated[Share, Field(ge=0.001)], Annotated[Share, Field(ge=0.001)]]
    bias_gohm: Size
    input_pf: Size
    bandwidth_khz: Annotated[Size, Field(le=1e5)]
    noise_nv: Stray
    offset_uv: Stray
    rail_v: Size | None = None


class Leads(Section):
    cable_pf: Size
    mains_to_shield_pf: tuple[Stray, Stray]
    mains_to_core_pf: tuple[Stray, Stray]
    shield_to_earth_pf: Stray
    guard_gain: Share
    bias_fraction: Share
    shield_to_common_pf: Stray = 0.0
    lead_to_lead_pf: Stray = 0.0
    core_to_earth_pf: Stray = 0.0
    other_shields_at_once: bool = False
    shake_percent: Annotated[Number, Field(ge=0, le=90)] = 0.0
    shake_hz: Annotated[Number, Field(ge=0.1, le=100)] = 3.0


class Amplifier(Section):
    gain: Ratio
    cmrr_db: Decibels
    high_pass_hz: Size
    low_pass_hz: Size
    rail_v: Size
    noise_nv: Stray
    notch_hz: Size | None = None
    notch_q: Annotated[Number, Field(ge=0.25, le=100)] | None = None
    high_pass_order: Order = 1
    low_pass_order: Order = 2
    flicker_corner_hz: Stray = 0.0


class SensorAmplifier(Amplifier):
    reads: Literal["difference", "common-mode", "single-ended"] = "difference"
    dropouts_per_s: PerSecond = 0.0
    dropout_ms: DropoutLength = 50.0
    dropout_output: Literal["held", "zero"] = "held"
    inverted: bool = False
    offset_v: Volts = 0.0
    rails_v: tuple[Volts, Volts] | None = None
    delay_s: Annotated[Number, Field(ge=0, le=2)] = 0.0
    agc_target_v: Size | None = None
    agc_range_db: Annotated[Number, Field(ge=0, le=60)] = 20.0
    agc_time_s: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    crosstalk_db: Annotated[Number, Field(ge=-200, le=0)] | None = None

    @property
    def limits_v(self) -> tuple[float, float]:
        """The lowest and highest output. `rails_v` takes the place of `rail_v`."""
        return self.rails_v or (-self.rail_v, self.rail_v)

    @property
    def swing_v(self) -> float:
        """How far the output can go from rest, towards the nearer rail."""
        low_v, high_v = self.limits_v
        return min(self.offset_v - low_v, high_v - self.offset_v)

    @model_validator(mode="after")
    def _check_rails(self) -> Self:
        low_v, high_v = self.limits_v
        if low_v >= high_v:
            raise SettingError("rails_v", "give the lower rail first, like [0, 3.3]")
        if not low_v <= self.offset_v <= high_v:
            raise SettingError("offset_v", f"is outside the rails, {low_v:g} to {high_v:g} V")
        return self


class Grounding(Section):
    electrode_pf: Size
    series_kohm: Size
    drl_gain: Ratio
    drl_corner_hz: Size
    drl_rail_v: Size
    drl_reference_v: Stray = 0.0
    electrode_kohm: Size | None = None


class Tolerance(Section):
    """Standard deviations of the parts from unit to unit."""

    textile_percent: Annotated[Percent, Field(ge=3)]
    capacitor_percent: Percent
    stray_percent: Percent
    bias_percent: Percent
    gain_percent: Percent
    cmrr_percent: Percent


class Fixed(Section):
    """The factors that are wired permanently, with no relay, as in a finished product."""

    textile: Name | None = None
    shield: Literal["none", "ground", "bias", "active"] | None = None
    grounding: Literal["floating", "passive-1", "passive-2", "passive-3", "drl"] | None = None

    @property
    def cell(self) -> dict[str, str]:
        """The one value of each factor that is fixed."""
        return {factor: value for factor, value in self if value is not None}
