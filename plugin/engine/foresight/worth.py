"""What stored energy is worth, and so how much to store now.

If a stored MWh is worth w, each coming step charges from what is cheaper and discharges against what is dearer. The
path that follows shows how much energy can be put to such use before the stores are next full or empty. Costs that
rise with the power are thereby minimised exactly, with no grid of states.
"""

from pandahybrid.engine.foresight_state import Horizon, Pool, Slot
from pandahybrid.engine.language import anywhere, inlined, kernel, where
from pandahybrid.engine.records import Stores
from pandahybrid.engine.units import clip

PRICELESS = 1e12
TIE = 1e-6  # Of two hours with one price, the present one is used.


@inlined
def present(horizon: Horizon) -> Slot:
    return horizon.slots[len(horizon.slots) - 1]


@inlined
def coming(horizon: Horizon, position: int) -> Slot:
    count, place = len(horizon.slots) - 1, horizon.first + position
    return horizon.slots[place - count if place >= count else place]


@inlined
def slot_at(horizon: Horizon, position: int) -> Slot:
    """The present step first."""
    return present(horizon) if position == 0 else coming(horizon, position - 1)


@inlined
def within_cap_mw(horizon: Horizon, slot: Slot, number: int) -> float:
    supply = slot.supplies[number]
    if number < horizon.metered_from:
        return supply.mw
    if len(slot.offers):
        cap_mw = min(horizon.caps[slot.cap].value, slot.most_import_mw)
        return clip(min(cap_mw - supply.base_mw, supply.top_mw - cap_mw) * supply.per_mw, 0.0, supply.mw)
    return clip((horizon.caps[slot.cap].value - supply.base_mw) * supply.per_mw, 0.0, supply.mw)


@inlined
def balance_mw(horizon: Horizon, slot: Slot, buying: float, selling: float) -> tuple[float, float]:
    """What is left over below the one price, and what is lacking below the other. Either may be below zero."""
    surplus_mw, lack_mw = -slot.need_mw, slot.need_mw
    for number in range(len(slot.supplies)):
        supply, mw = slot.supplies[number], within_cap_mw(horizon, slot, number)
        surplus_mw = surplus_mw + where(supply.storing_price < buying, mw, 0.0)
        lack_mw = lack_mw - where(supply.price < selling, mw, 0.0)
    return surplus_mw, lack_mw


@inlined
def surplus_and_lack_mw(horizon: Horizon, pool: Pool, slot: Slot, worth: float) -> tuple[float, float]:
    """What is worth storing in the pool, and what is worth taking from it."""
    return balance_mw(horizon, slot, worth * pool.gained, worth * pool.drawn + pool.wear)


@inlined
def stored_mw(pool: Pool, surplus_mw: float, lack_mw: float) -> float:
    charged_mw, spent_mw = clip(surplus_mw, 0.0, pool.charge_mw), clip(lack_mw, 0.0, pool.discharge_mw)
    return charged_mw * pool.gained - spent_mw * pool.drawn


@kernel
def useful_mwh(horizon: Horizon, worth: float, low_mwh: float, high_mwh: float) -> float:
    """The charge, between these two, up to which energy in store at the step's end is worth at least `worth`."""
    grown, path_mwh = 1.0 + 0.0 * worth, 0.0 * worth  # as a MWh leaks away, what is left of it has cost more
    for position in range(len(horizon.slots) - 1):
        slot = coming(horizon, position)
        grown = grown + grown * horizon.loss_per_hour * slot.hours
        surplus_mw, lack_mw = surplus_and_lack_mw(horizon, horizon, slot, worth * grown)
        path_mwh = path_mwh + grown * slot.hours * stored_mw(horizon, surplus_mw, lack_mw)
        low_mwh, high_mwh = (
            clip(-path_mwh, low_mwh, high_mwh),
            clip(grown * horizon.room_mwh - path_mwh, low_mwh, high_mwh),
        )
        if not anywhere(high_mwh > low_mwh):
            break
    return where(worth * grown < horizon.end_worth, high_mwh, low_mwh)


@inlined
def _cheaper_mw(horizon: Horizon, slot: Slot, number: int) -> float:
    """What the slot's supplies give before this one does."""
    price, total_mw = slot.supplies[number].price, 0.0 * horizon.wear
    for other in range(len(slot.supplies)):
        is_before = slot.supplies[other].price <= price if other < number else slot.supplies[other].price < price
        total_mw = total_mw + where(is_before, within_cap_mw(horizon, slot, other), 0.0)
    return total_mw


@kernel
def given_mw(horizon: Horizon, slot: Slot, number: int, storage_mw: float) -> float:
    """By this supply, if the stores take so much."""
    rest_mw = slot.need_mw + storage_mw - _cheaper_mw(horizon, slot, number)
    return clip(rest_mw, 0.0, within_cap_mw(horizon, slot, number))


@kernel
def taken_mw(horizon: Horizon, first: int, stop: int) -> float:
    """From these of the present step's supplies, if the stores do as planned."""
    total_mw = 0.0 * horizon.wear
    for number in range(first, stop):
        total_mw = total_mw + given_mw(horizon, present(horizon), number, horizon.storage_mw)
    return total_mw


@inlined
def _used_mw(horizon: Horizon, worth: float, mwh_per_mw: float, low_mw: float, high_mw: float) -> float:
    """How far to go from the one power of the stores towards the other."""
    if not anywhere(high_mw > low_mw):
        return 0.0 * low_mw
    low_mwh, high_mwh = horizon.stored_mwh + mwh_per_mw * low_mw, horizon.stored_mwh + mwh_per_mw * high_mw
    return (useful_mwh(horizon, worth, low_mwh, high_mwh) - low_mwh) / mwh_per_mw


@kernel
def plan_stores(horizon: Horizon, stores: Stores) -> None:
    now, least_mw, most_mw = present(horizon), -stores.can_discharge_mw, stores.can_charge_mw
    storage_mw = clip(-now.need_mw, least_mw, most_mw)
    for number in range(len(now.supplies)):
        price, from_mw = now.supplies[number].price, _cheaper_mw(horizon, now, number) - now.need_mw
        to_mw = from_mw + within_cap_mw(horizon, now, number)
        storage_mw = storage_mw + _used_mw(
            horizon,
            (price - horizon.wear) / horizon.drawn + TIE,
            now.hours * horizon.drawn,
            clip(from_mw, least_mw, 0.0),
            clip(to_mw, least_mw, 0.0),
        )
        storage_mw = storage_mw + _used_mw(
            horizon,
            now.supplies[number].storing_price / horizon.gained - TIE,
            now.hours * horizon.gained,
            clip(from_mw, 0.0, most_mw),
            clip(to_mw, 0.0, most_mw),
        )
    horizon.storage_mw = storage_mw


@kernel
def falls_short(horizon: Horizon, stores: Stores, without_mw: float) -> bool:
    """Whether the load could not be served, now or later, if the present step did without so much of its supplies."""
    now, noise_mwh = present(horizon), 1e-7 * horizon.room_mwh + 1e-9
    surplus_mw = surplus_and_lack_mw(horizon, horizon, now, PRICELESS + 0.0 * without_mw)[0] - without_mw
    best_mwh = horizon.stored_mwh + now.hours * stored_mw(horizon, min(surplus_mw, stores.can_charge_mw), -surplus_mw)
    needed_mwh = useful_mwh(
        horizon, PRICELESS + 0.0 * without_mw, best_mwh, min(best_mwh + 2.0 * noise_mwh, horizon.room_mwh)
    )
    return (needed_mwh > best_mwh + noise_mwh) | (-surplus_mw > stores.can_discharge_mw + 1e-9)
