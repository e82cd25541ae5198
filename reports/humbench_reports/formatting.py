"""How a measurement is put into words, the same in every report."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Protocol

from humbench_core.config.limits import Decision
from humbench_core.config.plan import BUILT_IN, CHANNEL, SWITCHED
from humbench_core.records import Conditions, Judged, Record

SIMULATED = "SIMULATED"
SIMULATED_NOTICE = "a virtual bench made these figures; no sensor was measured"
IMPORTED = "IMPORTED"
IMPORTED_NOTICE = "these figures are from a recording; no bench checked how it was made"
_MOST_DECIMALS = 10
_SIGNS = {"upper": "≤ ", "lower": "≥ ", None: ""}
_BASELINES = {"shield": "no shield", "grounding": "floating", "filter": "raw"}
_UNIT_ENDINGS = {"hz": "Hz", "n": "N", "v": "V", "mv": "mV", "mm": "mm", "pf": "pF", "percent": "%"}
# Conditions that join the name as a phrase, in this order. The others follow it as a list.
_PHRASES = {
    "harmonic": "{}",
    "of": "in {}",
    "signal": "{}",
    "filter": "after {}",
    "baseline": "vs {}",
    "against": "vs {}",
    "frequency_hz": "at {}",
    "band_hz": "in {}",
}


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def conditions(self) -> Conditions: ...


def number(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "no value"
    return (
        f"{value:.1f}"
        if unit.startswith("dB")
        else f"{value:.3f}"
        if unit == "1"
        else f"{value:.0f}"
        if 1e4 <= abs(value) < 1e7
        else f"{value:.4g}"
    )


def reading(measurement: Judged) -> str:
    """The value, with its bound and unit."""
    return _with_unit(
        measurement, _on_its_side(measurement, number(measurement.value, measurement.unit))
    )


def rounded_reading(measurement: Judged) -> str:
    """The same, to the last figure of its uncertainty, as the GUM advises."""
    return result_and_uncertainty(measurement)[0]


def result_and_uncertainty(m: Judged, guard_band: float = 0.0) -> tuple[str, str]:
    """As the GUM rounds them, or with as many more figures as it takes to show the verdict."""
    spread = abs(m.uncertainty)
    if not (math.isfinite(m.value) and 1e-4 <= spread < math.inf):
        return reading(m), uncertainty(m)
    least = 1 - math.floor(math.log10(float(f"{spread:.2g}")))
    for decimals in range(max(0, least), _MOST_DECIMALS):
        value = f"{m.value:z.{decimals}f}"
        error = uncertainty(m) if decimals == max(0, least) else f"{spread:.{decimals}f}"
        if _sides(m, float(value), guard_band * float(error)) == _sides(
            m, m.value, guard_band * spread
        ):
            break
    return _with_unit(m, value), error


def _with_unit(m: Judged, value: str) -> str:
    unit = "" if m.unit == "1" or math.isnan(m.value) else m.unit
    return f"{_SIGNS[m.bound]}{value} {unit}".strip()


def _on_its_side(m: Judged, text: str) -> str:
    """With more decimals, if rounding took the value on to a limit or across it."""
    decimals = len(text.partition(".")[2])
    while (
        math.isfinite(m.value)
        and _sides(m, float(text)) != _sides(m, m.value)
        and decimals < _MOST_DECIMALS
    ):
        text = f"{m.value:.{(decimals := decimals + 1)}f}"
    return text


def _sides(m: Judged, value: float, band: float = 0.0) -> list[int]:
    """Whether the value, and each end of its guard band, is under, on or over each limit."""
    limits = [limit for limit in (m.low, m.high) if limit is not None]
    gaps = [
        round(value + side - limit, _MOST_DECIMALS) for limit in limits for side in (-band, 0, band)
    ]
    return [(gap > 0) - (gap < 0) for gap in gaps]


def uncertainty(measurement: Judged) -> str:
    """To two figures, as the GUM advises."""
    value = measurement.uncertainty
    return f"{float(f'{value:.2g}'):g}" if math.isfinite(value) else "no value"


def limits(m: Judged) -> str:
    low, high = (None if limit is None else _as_applied(m, limit) for limit in (m.low, m.high))
    if low and high:
        return f"{low} to {high}"
    return f"min {low}" if low else f"max {high}" if high else "no limit"


def _as_applied(m: Judged, limit: float) -> str:
    """One that was typed has few figures. One that was scaled is cut only far from the result."""
    usual = number(limit, m.unit)
    if float(usual) == limit:
        return usual
    near = abs(m.value - limit) < 3 * abs(m.uncertainty) + 1e-3 * abs(limit)
    return f"{limit:.{12 if near else 6}g}"


def short_reading(measurement: Judged) -> str:
    """The value and its bound, for a table whose title has the unit."""
    if not math.isfinite(measurement.value):
        return "none"
    return _SIGNS[measurement.bound].strip() + number(measurement.value, measurement.unit)


def factor_name(factor: str) -> str:
    """Without the unit that it may end in: that goes with the value."""
    stem, _, ending = factor.rpartition("_")
    return stem if stem and ending in _UNIT_ENDINGS else factor


def factor_value(factor: str, value: object) -> str:
    if factor == factor_name(factor):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    unit = _UNIT_ENDINGS[factor.rpartition("_")[2]]
    if not isinstance(value, int | float):
        return f"{value} {unit}" if str(value)[-1:].isdigit() else str(value)
    return f"{value / 1e3:.10g} kHz" if unit == "Hz" and value >= 1e3 else f"{value:.10g} {unit}"


def condition(factor: str, value: object) -> str:
    """Like "drift 0.2 Hz". A value that speaks for itself, like "cotton", stands alone."""
    words = factor_value(factor, value)
    alone = factor in (*SWITCHED, CHANNEL, "signal", "filter", "activity", "frequency_hz")
    return words if alone else f"{factor_name(factor)} {words}"


def quantity(measurement: Named, given: Container[str] = SWITCHED) -> str:
    """The name, with the conditions that are not `given` beside it."""
    left = {key: value for key, value in measurement.conditions.items() if key not in given}
    if left.get("filter") == "raw":
        del left["filter"]
    if left.get("signal") == "tone" or "activity" in measurement.conditions:
        left.pop("signal", None)
    if "baseline" in left:
        left["baseline"] = _BASELINES.get(str(left["baseline"]), left["baseline"])
    if left.get("against") == "none":
        left["against"] = _BASELINES["shield"]
    phrase = [
        form.format(factor_value(key, left[key])) for key, form in _PHRASES.items() if key in left
    ]
    others = [condition(key, value) for key, value in left.items() if key not in _PHRASES]
    return ", ".join([" ".join([measurement.name, *phrase]), *others])


def cell_name(conditions: Mapping[str, object]) -> str:
    return " / ".join(str(conditions[factor]) for factor in SWITCHED if factor in conditions)


def finding(measurement: Judged) -> str:
    note = f"; {measurement.note}" if measurement.note else ""
    return f"{quantity(measurement)} = {reading(measurement)} ({limits(measurement)}{note})"


def failure_message(measurements: Iterable[Judged]) -> str:
    """A line for each measurement that did not pass, or nothing."""
    return "\n".join(f"{m.verdict}: {finding(m)}" for m in worst_first(measurements))


def worst_first(measurements: Iterable[Judged]) -> list[Judged]:
    """Those that failed, by how far in decibels or their like, then the inconclusive."""

    def excess(m: Judged) -> float:
        if math.isnan(m.value):
            return math.inf
        over = max(
            -math.inf if m.low is None else m.low - m.value,
            -math.inf if m.high is None else m.value - m.high,
        )
        scale = (
            1 if m.unit.startswith("dB") else 8.7 / max(abs(m.low or 0), abs(m.high or 0), 1e-12)
        )
        return over * scale

    unpassed = [m for m in measurements if m.verdict in ("fail", "inconclusive")]
    return sorted(unpassed, key=lambda m: (m.verdict != "fail", -excess(m)))


def budget(measurement: Judged) -> str:
    """The standard uncertainty from each source, the largest first."""
    terms = sorted(measurement.budget.items(), key=lambda term: -abs(term[1]))
    return ", ".join(f"{source} {abs(size):.2g}" for source, size in terms)


def limit_sources(record: Record) -> list[str]:
    return list(dict.fromkeys(m.limit_source for m in record.measurements if m.limit_source))


def departures(record: Record) -> list[str]:
    """Each override and omission, which every report shows beside the verdict."""
    stated = [each.words for each in record.deviations if each.kind != "method"]
    stated += _eased_by_tests(record)
    return [words for words in dict.fromkeys(stated) if words.rstrip(".") != record.reason]


def _eased_by_tests(record: Record) -> Iterator[str]:
    """Limits that a test met more easily than their words suggest."""
    passed = [m for m in record.measurements if m.verdict == "pass"]
    raw = [m for m in passed if m.conditions.get("filter", "raw") == "raw"]
    for m in raw:
        if m.name == "correlation" and "mains" in m.conditions:
            yield f"The correlation was judged with the mains {m.conditions['mains']}."
    plain = {
        r.name for r in record.required_results if not r.conditions.keys() & {"filter", "baseline"}
    }
    plain -= {
        m.name
        for m in record.measurements
        if m.verdict != "info" and m.conditions.get("filter", "raw") == "raw"
    }
    for m in passed:
        if m.name in plain:
            used = m.conditions["filter"]
            yield f"The limit on {m.name} names no filter, and was judged after {used}."


def text_results(record: Record) -> Iterator[tuple[str, str]]:
    """The title and the value of each result in words, with its verdict if it was judged."""
    for name in dict.fromkeys(text.name for text in record.texts):
        given = [text for text in record.texts if text.name == name]
        values = (t.value + (f" ({t.verdict})" if t.verdict != "info" else "") for t in given)
        asked = f"{given[0].question} " if given[0].question else ""
        yield f"Text {name}", asked + "; ".join(dict.fromkeys(values))


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else f"{seconds / 60:.1f} min"


def run_facts(record: Record) -> dict[str, str]:
    """What identifies the run and its set-up, for the head of a report."""
    mains, virtual = record.settings["mains"], record.settings.get("virtual") or {}
    facts = {
        "Bench": f"{SIMULATED}: {SIMULATED_NOTICE}" if record.simulated else None,
        "Run": record.id,
        "Plan": record.plan,
        "Serial": record.serial,
        "Revision": record.revision,
        "Lot": record.lot,
        "Operator": record.operator,
        "Slot": record.slot and str(record.slot),
        **{f"Label {name}": value for name, value in record.labels.items()},
        **dict(text_results(record)),
        "Started": f"{record.started:%Y-%m-%d %H:%M:%S %z}",
        "Bench time": duration(record.bench_seconds),
        "Set-up time": duration(record.setup_seconds),
        "Station": record.settings["station"]["name"],
        "Mains": f"{mains['level_v']:g} V rms at {mains['frequency_hz']:g} Hz",
        "ECG": record.settings["phantom"]["ecg"],
        "EMG": None if (emg := record.settings["phantom"].get("emg")) == BUILT_IN else emg,
        "Faults": ", ".join(virtual.get("faults", ())),
        "Noise seed": None if virtual.get("seed") is None else str(virtual["seed"]),
        "Limits": "; ".join(limit_sources(record)),
        "Decision rule": str(Decision.model_validate(record.settings["decision"])),
        "Diagnosis": ", ".join(record.diagnosis),
        "Deviations": " ".join(dict.fromkeys(each.words for each in record.deviations)),
        "Done again": "; ".join(f"{each.kind}: {each.words}" for each in record.attempts[:10]),
    }
    if record.imported:
        facts |= dict.fromkeys(("Bench time", "Set-up time", "Station", "Mains", "ECG", "EMG"))
        facts |= {"Bench": f"{IMPORTED}: {IMPORTED_NOTICE}", **record.settings["recording"]}
    for instrument in record.instruments:
        facts[{"daq": "DAQ"}.get(instrument.role, instrument.role.capitalize())] = (
            f"{instrument.maker} {instrument.model},"
            f"{f' serial {instrument.serial},' * bool(instrument.serial)} {instrument.address}"
        )
    for control in record.controls:
        facts[f"Control at {control.when}"] = (
            f"{control.seen_uv:.2g} µV on the phantom; at most {control.ambient_uv:.2g} µV with the"
            " generator off"
        )
    for found in record.self_check:
        facts[f"Self-check, {found.name}"] = f"{'' if found.passed else 'FIX: '}{found.words}"
    facts["Software"] = ", ".join(f"{name} {version}" for name, version in record.software.items())
    return {name: value for name, value in facts.items() if value}
