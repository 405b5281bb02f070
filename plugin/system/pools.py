"""The stores as a rule that looks ahead sees them: as one, or as two kinds. Numbers may be arrays over designs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.clock import HOURS_A_YEAR
from pandahybrid.elements.wear import WearPrice
from pandahybrid.engine.foresight_state import Horizon, Pool
from pandahybrid.engine.records import Store, Stores, Value
from pandahybrid.engine.units import pooled_stores
from pandahybrid.typedefs import Numbers

_PACE_HOURS = 168.0  # of free cycling, that must be in hand before wear is left out altogether
_ALIKE = 0.02  # the share by which stores of one kind may differ in their hours of power and their wear


class Sorting(NamedTuple):
    is_second: np.ndarray  # by store and design
    is_split: np.ndarray  # by design
    is_rough: np.ndarray  # a kind still holds unlike stores


def _character(store: Store, wear: WearPrice, step_h: float) -> list[Numbers]:
    """Losses count five times, since they are paid for on every MWh."""
    room_mwh = np.maximum(store.max_mwh - store.min_mwh, 1e-300)
    rates = (
        np.minimum(mw, 2 * room_mwh / step_h) / room_mwh for mw in (store.charge_limit_mw, store.discharge_limit_mw)
    )
    losses = np.log(store.mwh_per_mw_out / store.mwh_per_mw_in), (1 - store.kept_share) * 12 / step_h
    worn = np.log1p(wear.price), np.log1p((wear.price > 0) * wear.free_use / room_mwh)
    return [*(np.log(rate + 1e-9) for rate in rates), *(5 * loss for loss in losses), *worn]


def sort_stores(stores: Sequence[Store], wears: Sequence[WearPrice], step_h: float) -> Sorting:
    """Each joins the nearer of two that are far apart: the least like the largest, and the least like that one."""
    rows = [[s.max_mwh - s.min_mwh, *_character(s, wear, step_h)] for s, wear in zip(stores, wears, strict=True)]
    numbers = np.broadcast_arrays(*(number for row in rows for number in row))
    table = np.reshape(numbers, (len(rows), -1, *numbers[0].shape))
    rooms, characters = table[:, 0], table[:, 1:]

    def from_greatest(by: np.ndarray) -> np.ndarray:
        chosen = np.take_along_axis(characters, np.expand_dims(by.argmax(axis=0), (0, 1)), axis=0)
        return np.where(rooms > 0, np.abs(characters - chosen).max(axis=1), -1.0)

    from_second = from_greatest(from_greatest(rooms))
    from_first = from_greatest(from_second)
    return Sorting(
        is_second=from_second < from_first,
        is_split=from_second.max(axis=0) > _ALIKE,
        is_rough=np.minimum(from_first, from_second).max(axis=0) > 5 * _ALIKE,
    )


def pool_stores(horizon: Horizon, stores: Stores, wears: Sequence[WearPrice], step_h: float) -> None:
    _fill(horizon, [1.0] * len(wears), pooled_stores(stores), wears, step_h)
    if len(wears) < 2 or not (sorting := sort_stores(pooled_stores(stores), wears, step_h)).is_split.any():
        return
    horizon.pair, horizon.is_split, stores.are_planned_apart = [Pool(), Pool()], 1.0 * sorting.is_split, True
    for pool, members in zip(horizon.pair, (1.0 - sorting.is_second, 1.0 * sorting.is_second), strict=True):
        _fill(pool, list(members), pooled_stores(stores), wears, step_h)
    horizon.pair_leaks = bool(np.any(horizon.loss_per_hour))


def _fill(
    pool: Pool, members: list[Numbers], stores: Sequence[Store], wears: Sequence[WearPrice], step_h: float
) -> None:
    """Its stores count as one, each by its room."""
    rooms = [member * (store.max_mwh - store.min_mwh) for member, store in zip(members, stores, strict=True)]
    pool.holds = [Value(value=member) for member in members]
    pool.room_mwh = room_mwh = sum(rooms) + 0.0

    def total(each: list[Numbers]) -> Numbers:
        return sum(np.where(room > 0, number, 0.0) for room, number in zip(rooms, each, strict=True))

    def mean(each: list[Numbers], otherwise: float = 0.0) -> Numbers:
        return np.where(room_mwh > 0, sum(map(np.multiply, rooms, each)) / np.maximum(room_mwh, 1e-300), otherwise)

    pool.gained = mean([store.mwh_per_mw_in / step_h for store in stores], 1.0)
    pool.drawn = mean([store.mwh_per_mw_out / step_h for store in stores], 1.0)
    pool.round_trip = pool.gained / pool.drawn
    pool.loss_per_hour = mean([(1 - store.kept_share) / step_h for store in stores])
    pool.charge_mw = np.minimum(total([store.charge_limit_mw for store in stores]), room_mwh / (step_h * pool.gained))
    pool.discharge_mw = np.minimum(total([store.discharge_limit_mw for store in stores]), room_mwh / step_h)
    pool.full_wear = mean([wear.price for wear in wears]) * (1 + pool.drawn / pool.gained)
    pool.free_mw = total([wear.free_use for wear in wears]) / HOURS_A_YEAR
    pool.pace_mwh = pool.free_mw * _PACE_HOURS
