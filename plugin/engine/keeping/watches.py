"""The limits that one design has met in this step, and how far it is beyond each."""

from math import sqrt
from typing import Any

from pandahybrid.engine.keeping.data import (
    EXPORT,
    HIGH_VOLTAGE,
    IMPORT,
    LOADING,
    LOW_VOLTAGE,
    ON_THE_NETWORK,
    Bounds,
    FlowReading,
    Kit,
)
from pandahybrid.engine.keeping.effects import find_effects
from pandahybrid.engine.language import in_lane, inlined, kernel
from pandahybrid.engine.records import NOWHERE
from pandahybrid.engine.state import Plant

# Where not all can hold: the power must balance, and no sound limit is broken to ease a broken one.
BALANCE_WEIGHT, SOUND_WEIGHT = 1000.0, 30.0
_SAME_DIRECTION = 0.9  # cosine
_TELLING = 1e-6  # the least change of an excess from which its slope is learnt
_LEAST_SCALE, _MOST_SCALE = 0.05, 4.0


@inlined
def _square(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag


@inlined
def size_of(number: complex) -> float:
    """Several times quicker than `abs`."""
    return sqrt(_square(number))


@inlined
def _begin(watch: Any, kind: int, at: int, weight: float) -> None:
    watch.kind, watch.at, watch.weight, watch.per_mw, watch.scale = kind, at, weight, 1.0, 1.0
    watch.level, watch.foreseen_mw, watch.stirred_mw, watch.first_excess = 0.0, 0.0, 0.0, 0.0
    watch.is_superseded, watch.has_used_weak, watch.is_incurable = False, False, False


@kernel
def watch_balance(plant: Plant, kit: Kit, lane: int) -> None:
    kit.bench.courses[lane].watches = ON_THE_NETWORK
    for kind in range(ON_THE_NETWORK):
        _begin(kit.bench.watches[lane, kind], kind, NOWHERE, BALANCE_WEIGHT)
        for number in range(len(kit.linear.lever_row)):
            effect = -1.0 if kind == IMPORT else 1.0
            kit.bench.effects[lane, kind, number] = 0.0 if plant.keeping.levers[number].shifts_kvar else effect


@inlined
def _excess(bounds: Bounds, reading: FlowReading, kind: int, at: int) -> float:
    if kind == LOADING:
        return size_of(reading.loading[at]) - 1.0
    vm_pu = size_of(reading.voltage_pu[at])
    return vm_pu - bounds.high_pu[at] if kind == HIGH_VOLTAGE else bounds.low_pu[at] - vm_pu


@kernel
def update_watches(plant: Plant, kit: Kit, lane: int) -> None:
    """Read their excesses, and learn from what the last move did."""
    watches, grid, exchange_mw = (
        kit.bench.watches[lane],
        in_lane(plant.grid, lane),
        in_lane(plant.keeping, lane).exchange_mw,
    )
    watches[IMPORT].excess = exchange_mw - grid.max_import_mw
    watches[EXPORT].excess = -exchange_mw - min(max(grid.wanted_export_mw, 0.0), grid.max_export_mw)
    for number in range(ON_THE_NETWORK, kit.bench.courses[lane].watches):
        watch = watches[number]
        excess, foreseen = (
            _excess(kit.linear.bounds, kit.reading, watch.kind, watch.at),
            watch.foreseen_mw * watch.per_mw,
        )
        if watch.kind == LOADING:
            along = (watch.direction.conjugate() * kit.reading.loading[watch.at]).real
            if along < _SAME_DIRECTION * (excess + 1.0):
                watch.is_superseded = True
            if watch.is_superseded:  # what is left of it is a tangent, within which the current must stay too
                excess = along - 1.0
        if abs(foreseen) > _TELLING and abs(watch.foreseen_mw) > 0.5 * watch.stirred_mw:
            scale = (excess - watch.excess) / foreseen
            if scale > 0.0:  # or else a tap has moved
                watch.scale = min(max(scale, _LEAST_SCALE), _MOST_SCALE)
        watch.excess = excess


@kernel
def _add_watch(plant: Plant, kit: Kit, lane: int, kind: int, at: int) -> None:
    """Unless there is one, or no room for it."""
    course, reading, bounds = kit.bench.courses[lane], kit.reading, kit.linear.bounds
    watches, count = kit.bench.watches[lane], course.watches
    for number in range(ON_THE_NETWORK, count):
        if watches[number].kind == kind and watches[number].at == at and not watches[number].is_superseded:
            return
    if count == len(watches):
        return
    watch, given, found = watches[count], reading.vectors[0], reading.vectors[1]
    _begin(watch, kind, at, SOUND_WEIGHT if course.rounds else 1.0)
    course.watches, course.since_news = count + 1, 0
    watch.excess = _excess(bounds, reading, kind, at)
    watch.first_excess = 0.0 if course.rounds else watch.excess
    for entry in range(len(given)):
        given[entry] = 0.0
    if kind == LOADING:
        watch.direction = reading.loading[at] / size_of(reading.loading[at])
        for entry in range(bounds.ends.starts[at], bounds.ends.starts[at + 1]):
            row, weight = int(bounds.ends.columns[entry]), watch.direction * bounds.ends.values[entry].conjugate()
            given[2 * row], given[2 * row + 1] = weight.real, weight.imag
    else:
        weight = reading.voltage_pu[at] * ((1.0 if kind == HIGH_VOLTAGE else -1.0) / size_of(reading.voltage_pu[at]))
        given[2 * at], given[2 * at + 1] = weight.real, weight.imag
    watch.per_mw = max(find_effects(kit.linear.factors, reading), 1e-12)
    by_shift = 0.0
    for number in range(len(kit.linear.lever_row)):
        row, lever = kit.linear.lever_row[number], in_lane(plant.keeping.levers[number], lane)
        effect = by_shift if plant.keeping.levers[number].shifts_kvar else 0.0
        if row != NOWHERE:
            effect = found[2 * row] + lever.mvar_per_mw * found[2 * row + 1]
            by_shift += lever.mvar_per_shift * found[2 * row + 1]
        kit.bench.effects[lane, count, number] = effect / watch.per_mw


@inlined
def _raise_crests(bounds: Bounds, reading: FlowReading, end: int, excess: float) -> None:
    for entry in range(bounds.ends.starts[end], bounds.ends.starts[end + 1]):
        reading.crest[bounds.ends.columns[entry]] = max(reading.crest[bounds.ends.columns[entry]], excess)


@kernel
def _watch_voltages(plant: Plant, kit: Kit, lane: int, kind: int) -> None:
    bounds, reading, solved = kit.linear.bounds, kit.reading, len(kit.linear.factors.feedback)
    excesses, worst = reading.vectors[2], 0.0
    for row in range(len(reading.crest)):  # nothing moves a reference's voltage
        excesses[row] = _excess(bounds, reading, kind, row) if row < solved else 0.0
        reading.crest[row], worst = 0.0, max(worst, excesses[row])
    if worst == 0.0:
        return
    for end in range(len(bounds.end_row)):
        for entry in range(bounds.ends.starts[end], bounds.ends.starts[end + 1]):
            _raise_crests(bounds, reading, end, excesses[bounds.ends.columns[entry]])
    for row in range(solved):  # before the vector is used for other things
        reading.crest[row] = 1.0 if excesses[row] > 0.0 and excesses[row] >= reading.crest[row] else 0.0
    for row in range(solved):
        if reading.crest[row] > 0.0:
            _add_watch(plant, kit, lane, kind, row)


@kernel
def add_watches(plant: Plant, kit: Kit, lane: int, on_every_end: bool) -> None:
    """On the limits that are broken further than any beside them. Mending those mostly mends the rest."""
    bounds, reading = kit.linear.bounds, kit.reading
    if not on_every_end:
        _watch_voltages(plant, kit, lane, HIGH_VOLTAGE)
        _watch_voltages(plant, kit, lane, LOW_VOLTAGE)
    for row in range(len(reading.crest)):
        reading.crest[row] = 0.0
    for end in range(len(bounds.end_row)):
        square = _square(reading.loading[end])
        if square > 1.0 and not on_every_end:
            _raise_crests(bounds, reading, end, square)
    for end in range(len(bounds.end_row)):
        square = _square(reading.loading[end])
        if square > 1.0:
            crest = 0.0
            for entry in range(bounds.ends.starts[end], bounds.ends.starts[end + 1]):
                crest = max(crest, reading.crest[bounds.ends.columns[entry]])
            if square >= crest:
                _add_watch(plant, kit, lane, LOADING, end)
