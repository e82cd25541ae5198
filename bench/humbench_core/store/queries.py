"""Queries on the store. Each uses an index, so its time depends on the size of its result."""

import json
import sys
from collections import defaultdict
from typing import Any, cast

import sqlalchemy as sa

from humbench_core.errors import InputError, suggest
from humbench_core.records import Verdict
from humbench_core.store.rows import (
    NO_VERDICT,
    Characteristic,
    Reading,
    Run,
    Selection,
    in_order,
    storable,
)
from humbench_core.store.tables import characteristics, measurements, runs

_LABELS = ("plan", "serial", "revision", "lot", "station")
_MAX_SUGGESTED = 12


def _serial_among(lowered: Any) -> sa.ColumnElement[bool]:
    """In any letter case. The spellings are found first, so that only the index is scanned."""
    spellings = sa.select(runs.c.serial).where(sa.func.lower(runs.c.serial).in_(lowered))
    return runs.c.serial.in_(spellings.correlate(None))


def _filters(selection: Selection) -> list[sa.ColumnElement[bool]]:
    labels = {label: getattr(selection, label) for label in _LABELS}
    serial = labels.pop("serial")
    found = [runs.c[key] == storable(text) for key, text in labels.items() if text is not None]
    if serial is not None:
        found.append(_serial_among([sa.func.lower(storable(serial))]))
    if selection.simulated is not None:
        found.append(runs.c.simulated == selection.simulated)
    if selection.since:
        found.append(runs.c.started >= selection.since)
    if selection.before:
        found.append(runs.c.started < selection.before)
    return found


def _runs(connection: sa.Connection, *filters: sa.ColumnElement[bool]) -> list[Run]:
    query = sa.select(*(runs.c[name] for name in Run._fields)).where(*filters)
    return in_order(map(Run._make, connection.execute(query)))


def selected_runs(connection: sa.Connection, selection: Selection, store: str) -> list[Run]:
    """The oldest first. That there are none is an error, which says which filter is to blame."""
    if found := _runs(connection, *_filters(selection)):
        return found
    if connection.scalar(sa.select(runs.c.number).limit(1)) is None:
        raise InputError(f"{store}: holds no runs; make some, or index them with `humbench sync`")
    for label in _LABELS:
        text, column = getattr(selection, label), runs.c[label]
        if text is None or connection.scalar(
            sa.select(sa.exists().where(column == storable(text)))
        ):
            continue
        # Its neighbours in the index: a near miss, without reading every serial there is.
        near = sa.select(column).distinct().limit(_MAX_SUGGESTED // 2)
        below = near.where(column < storable(text)).order_by(column.desc())
        above = near.where(column > storable(text)).order_by(column)
        others = sorted([*connection.scalars(below), *connection.scalars(above)])
        alike = sa.select(column).where(sa.func.lower(column) == storable(text).lower()).limit(1)
        hint = suggest(text, list(connection.scalars(alike)) or others)
        hint = hint.replace("choose from", "the nearest are", 1)
        raise InputError(f"{store}: no run has the {label} {text!r}; {hint}")
    raise InputError(f"{store}: no run matches all of these filters; leave one out")


def runs_of_same_units(connection: sa.Connection, selection: Selection) -> list[Run]:
    """Every run, selected or not, of the serials in the selection."""
    serials = sa.select(sa.func.lower(runs.c.serial)).where(*_filters(selection)).correlate(None)
    return _runs(connection, _serial_among(serials))


def attempts(connection: sa.Connection, serial: str, plan: str, simulated: bool) -> set[str]:
    """The ids of a unit's runs that have a verdict, or that were stopped with a failure in them."""
    failed = sa.exists().where(
        measurements.c.run == runs.c.number, measurements.c.verdict == "fail"
    )
    query = sa.select(runs.c.id).where(
        *_filters(Selection(plan=plan, serial=serial, simulated=simulated)),
        runs.c.verdict.not_in(NO_VERDICT) | failed,
    )
    return set(connection.scalars(query))


def readings(connection: sa.Connection, selection: Selection) -> dict[str, list[Reading]]:
    """By the id of their run, in the order in which they were taken."""
    kinds = {
        row.key: Characteristic(row.name, json.loads(row.conditions), row.unit, row.low, row.high)
        for row in connection.execute(sa.select(characteristics))
    }
    filters, m = _filters(selection), measurements.c
    chosen = connection.execute(sa.select(runs.c.number, runs.c.id).where(*filters))
    ids = {row.number: row.id for row in chosen}
    query = (
        sa.select(m.run, m.characteristic, m.value, m.bound, m.resolved, m.verdict)
        .where(m.run.in_(sa.select(runs.c.number).where(*filters)))
        .order_by(m.run, m.position)
        .execution_options(yield_per=20_000)
    )
    found: dict[str, list[Reading]] = defaultdict(list)
    for number, key, value, bound, resolved, verdict in connection.execute(query):
        found[ids[number]].append(
            Reading(kinds[key], value, resolved and not bound, cast(Verdict, sys.intern(verdict)))
        )
    return found
