"""Plan two kinds of store side by side.

Energy is counted here as it would be given, and a `level` is the price of a MWh given, wear included. How much the
coming steps would have to get at more than a level is a flow through the two stores, and so is settled by its narrowest
cut: the one store, the other or both run empty. One pass back from the horizon's end finds the energy that each of
these three needs. The present step then takes the price at which what the stores want is what the supplies give.
"""

from typing import TypeAlias

from pandahybrid.engine.foresight.worth import (
    PRICELESS,
    TIE,
    balance_mw,
    coming,
    present,
    surplus_and_lack_mw,
    within_cap_mw,
)
from pandahybrid.engine.foresight_state import Horizon, Pool, Slot
from pandahybrid.engine.language import anywhere, inlined, kernel, where
from pandahybrid.engine.records import Stores
from pandahybrid.engine.state import TINY_MW
from pandahybrid.engine.units import clip, pooled_stores, share

#: Of the one store, of the other and of both; and what is lacking whatever they hold.
Cuts: TypeAlias = tuple[float, float, float, float]

_HALVINGS = 10
_USUAL_WAIT_HOURS = 6.0


@inlined
def _flows_mw(horizon: Horizon, pool: Pool, slot: Slot, worth: float, is_present: bool) -> Cuts:
    """The surplus and the lack, and how much of each the store can take on."""
    surplus_mw, lack_mw = surplus_and_lack_mw(horizon, pool, slot, worth)
    surplus_mw, lack_mw = max(surplus_mw, 0.0), max(lack_mw, 0.0)
    in_mw, out_mw = (pool.can_charge_mw, pool.can_discharge_mw) if is_present else (pool.charge_mw, pool.discharge_mw)
    return surplus_mw, lack_mw, min(surplus_mw, in_mw), min(lack_mw, out_mw)


@inlined
def _gains_mwh(horizon: Horizon, slot: Slot, worths: tuple[float, float], grown: float, is_present: bool) -> Cuts:
    """The most that each can gain in the slot, if the other helps with the load. Neither charges the other."""
    one, two = horizon.pair[0], horizon.pair[1]
    surplus_one, lack_one, in_one, out_one = _flows_mw(horizon, one, slot, worths[0] * grown, is_present)
    surplus_two, lack_two, in_two, out_two = _flows_mw(horizon, two, slot, worths[1] * grown, is_present)
    in_mw, lack_mw = min(in_one + in_two, max(surplus_one, surplus_two)), max(lack_one, lack_two)
    out_mw, gain_one, gain_two = min(out_one + out_two, lack_mw), in_one * one.round_trip, in_two * two.round_trip
    gain = max(gain_one + (in_mw - in_one) * two.round_trip, gain_two + (in_mw - in_two) * one.round_trip)
    return (
        slot.hours * (gain_one - (out_mw - out_two)),
        slot.hours * (gain_two - (out_mw - out_one)),
        slot.hours * (gain - out_mw),
        slot.hours * (lack_mw - out_mw),
    )


@inlined
def _worths(horizon: Horizon, level: float) -> tuple[float, float]:
    one, two = horizon.pair[0], horizon.pair[1]
    return (level - one.wear) / one.drawn, (level - two.wear) / two.drawn


@inlined
def _leak_mwh(horizon: Horizon, need_one: float, need_two: float, need: float) -> float:
    """In an hour, of what both need together. As much of it as may lies in the store that leaks less."""
    one, two = horizon.pair[0], horizon.pair[1]
    least_one, least_two = (
        max(need_one, need - two.room_mwh / two.drawn),
        max(need_two, need - one.room_mwh / one.drawn),
    )
    in_one = where(one.loss_per_hour > two.loss_per_hour, least_one, need - least_two)
    return in_one * one.loss_per_hour + (need - in_one) * two.loss_per_hour


@kernel
def _needs_mwh(horizon: Horizon, level: float, pool: Pool, values_end: bool) -> Cuts:
    """The energy at the present step's end that is worth at least this level, if it is to wait in this pool."""
    one, two, worths, count = horizon.pair[0], horizon.pair[1], _worths(horizon, level), len(horizon.slots) - 1
    room_one, room_two, lacking = one.room_mwh / one.drawn, two.room_mwh / two.drawn, 0.0 * level
    grown = 1.0 + lacking  # as a MWh leaks away, what is left of it has cost more
    for position in range(count if horizon.pair_leaks else 0):
        grown = grown + grown * pool.loss_per_hour * coming(horizon, position).hours
    need_one = where(worths[0] * grown < one.end_worth, room_one, 0.0) if values_end else lacking
    need_two = where(worths[1] * grown < two.end_worth, room_two, 0.0) if values_end else lacking
    need = need_one + need_two
    for position in range(count - 1, -1, -1):
        slot = coming(horizon, position)
        gain_one, gain_two, gain, beyond = _gains_mwh(horizon, slot, worths, grown, False)
        need_one, need_two = max(need_one - gain_one, 0.0), max(need_two - gain_two, 0.0)
        need = max(need - gain, max(need_one, need_two))
        if horizon.pair_leaks:
            need = need + slot.hours * _leak_mwh(horizon, need_one, need_two, need)
            need_one = need_one + slot.hours * one.loss_per_hour * need_one
            need_two = need_two + slot.hours * two.loss_per_hour * need_two
            grown = grown / (1.0 + slot.hours * pool.loss_per_hour)
        need_one, need_two = max(need_one, need - room_two), max(need_two, need - room_one)
        over = max(max(need_one - room_one, need_two - room_two), 0.0)
        need_one, need_two, need, lacking = need_one - over, need_two - over, need - over, lacking + over + beyond
    return need_one, need_two, need, lacking


@kernel
def lacking_mwh(horizon: Horizon, level: float, without_mw: float) -> tuple[float, float]:
    """What would have to be had at more than this level, if the present step did without so much of its supplies: the
    part that more power now would relieve, and all of it."""
    one, two, now = horizon.pair[0], horizon.pair[1], present(horizon)
    need_one, need_two, need, later = _needs_mwh(horizon, level, horizon, False)
    need_mw = now.need_mw
    now.need_mw = need_mw + without_mw
    gain_one, gain_two, gain, beyond = _gains_mwh(horizon, now, _worths(horizon, level), 1.0 + 0.0 * level, True)
    now.need_mw, held_one, held_two = need_mw, one.stored_mwh / one.drawn, two.stored_mwh / two.drawn
    short = max(max(need_one - held_one - gain_one, need_two - held_two - gain_two), need - held_one - held_two - gain)
    return max(short, 0.0) + beyond, max(short, 0.0) + beyond + later


@inlined
def _useful(own: float, others: float, both: float, held_by_other: float) -> float:
    return max(own, both - max(others, held_by_other))


@inlined
def _spare(needs: Cuts, held_one: float, held_two: float) -> float:
    return max(max(held_one, needs[0]) + max(held_two, needs[1]) - needs[2], 0.0)


@inlined
def _part(total: float, most_one: float, most_two: float, lead: float) -> float:
    """The first store's, where either would do. It goes first if it has a lead, and with none takes a like share."""
    part = where(lead > 1e-6, 1.0, where(lead < -1e-6, 0.0, share(most_one, most_one + most_two)))
    return min(max(part * total, total - most_two), most_one)


@inlined
def _drain_lead(horizon: Horizon) -> float:
    return horizon.pair[0].loss_per_hour - horizon.pair[1].loss_per_hour


@inlined
def _fill_lead(horizon: Horizon) -> float:
    """By what is left of a MWh after some hours."""
    return horizon.pair[0].round_trip - horizon.pair[1].round_trip - _USUAL_WAIT_HOURS * _drain_lead(horizon)


@kernel
def _wanted_mw(horizon: Horizon, price: float) -> tuple[float, float]:
    """The power of each store, if any amount could be bought or sold at this price."""
    one, two, hours = horizon.pair[0], horizon.pair[1], present(horizon).hours
    held_one, held_two = one.stored_mwh / one.drawn, two.stored_mwh / two.drawn
    top_one = held_one + hours * one.can_charge_mw * one.round_trip
    top_two = held_two + hours * two.can_charge_mw * two.round_trip
    # Where either would do, the one is filled whose energy comes cheaper, or else leaks less.
    level_one, level_two = price / one.round_trip + one.wear, price / two.round_trip + two.wear
    for_one, for_two = _needs_mwh(horizon, level_one, one, True), _needs_mwh(horizon, level_two, two, True)
    as_second = clip(_useful(for_two[1], for_two[0], for_two[2], top_one), held_two, top_two)
    end_two = where(level_one + _drain_lead(horizon) <= level_two, as_second, top_two)
    end_one = clip(_useful(for_one[0], for_one[1], for_one[2], end_two), held_one, top_one)
    end_two = clip(_useful(for_two[1], for_two[0], for_two[2], end_one), held_two, top_two)
    in_one, in_two = (end_one - held_one) / one.round_trip, (end_two - held_two) / two.round_trip

    for_one = _needs_mwh(horizon, price, one, True)
    for_two = _needs_mwh(horizon, price, two, True) if horizon.pair_leaks else for_one
    can_one = where(in_one > TINY_MW, 0.0, clip(held_one - for_one[0], 0.0, hours * one.can_discharge_mw))
    can_two = where(in_two > TINY_MW, 0.0, clip(held_two - for_two[1], 0.0, hours * two.can_discharge_mw))
    out_one = _part(_spare(for_one, end_one, end_two), can_one, can_two, _drain_lead(horizon))
    out_two = _spare(for_two, end_one, end_two)
    out_two = out_two - _part(out_two, can_one, can_two, _drain_lead(horizon))
    return (in_one - out_one) / hours, (in_two - clip(out_two, 0.0, can_two)) / hours


@inlined
def _offered_mw(horizon: Horizon, price: float) -> float:
    """What the present step's supplies leave for the stores, up to this price."""
    surplus_mw, lack_mw = balance_mw(horizon, present(horizon), price, price)
    return max(surplus_mw, 0.0) - max(lack_mw, 0.0)


@kernel
def _narrow(horizon: Horizon, price: float, applies: bool) -> None:
    """Try a price between the bounds, and make it one of them."""
    applies = applies & (price > horizon.low_price) & (price < horizon.high_price)
    if not anywhere(applies):
        return
    wanted_mw = _wanted_mw(horizon, price)
    lack_mw = wanted_mw[0] + wanted_mw[1] - _offered_mw(horizon, price)
    is_low, is_high = applies & (lack_mw > 0.0), applies & (lack_mw <= 0.0)
    horizon.low_price = where(is_low, price, horizon.low_price)
    horizon.high_price = where(is_high, price, horizon.high_price)
    for number in range(2):
        pool = horizon.pair[number]
        pool.most_mw = where(is_low, wanted_mw[number], pool.most_mw)
        pool.least_mw = where(is_high, wanted_mw[number], pool.least_mw)


@inlined
def _find_price(horizon: Horizon) -> None:
    """It is a supply's, or else it is found by halving, for as long as it decides which store acts."""
    one, two, now, is_split = horizon.pair[0], horizon.pair[1], present(horizon), horizon.is_split > 0.0
    horizon.low_price, horizon.high_price, usual = -PRICELESS, PRICELESS, 1.0 + 0.0 * horizon.wear
    for pool in horizon.pair:
        pool.least_mw, pool.most_mw = -pool.can_discharge_mw, pool.can_charge_mw
    for number in range(len(now.supplies) - 1, -1, -1):
        supply, exists = now.supplies[number], is_split & (within_cap_mw(horizon, now, number) > 0.0)
        for price in (supply.price, supply.storing_price):
            _narrow(horizon, price - TIE, exists)
            _narrow(horizon, price + TIE, exists)
    for position in range(len(horizon.slots) - 1):
        usual = usual + abs(horizon.slots[position].firm_price) / len(horizon.slots)
    for _ in range(_HALVINGS):  # on a scale from -1 to 1, which is finest around the usual price
        low, high = horizon.low_price, horizon.high_price
        is_open = min(one.most_mw - one.least_mw, two.most_mw - two.least_mw) > TINY_MW
        middle = 0.5 * (low / (abs(low) + usual) + high / (abs(high) + usual))
        _narrow(horizon, usual * middle / (1.0 - abs(middle)), is_split & is_open & (high - low > 3.0 * TIE))


@kernel
def plan_pair(horizon: Horizon, stores: Stores) -> None:
    """For the designs whose stores are split. Each store gets its own set-point."""
    one, two = horizon.pair[0], horizon.pair[1]
    _find_price(horizon)
    most_mw = min(one.most_mw + two.most_mw, _offered_mw(horizon, horizon.high_price))
    least_mw = max(one.least_mw + two.least_mw, _offered_mw(horizon, horizon.low_price))
    idle_one, idle_two = clip(0.0, one.least_mw, one.most_mw), clip(0.0, two.least_mw, two.most_mw)
    rest_mw = max(most_mw, 0.0) + min(least_mw, 0.0) - idle_one - idle_two
    span_one = where(rest_mw > 0.0, one.most_mw - idle_one, idle_one - one.least_mw)
    span_two = where(rest_mw > 0.0, two.most_mw - idle_two, idle_two - two.least_mw)
    moved_mw, sign = min(abs(rest_mw), span_one + span_two), where(rest_mw > 0.0, 1.0, -1.0)
    by_one_mw = _part(moved_mw, span_one, span_two, where(rest_mw > 0.0, _fill_lead(horizon), _drain_lead(horizon)))
    one.storage_mw, two.storage_mw = idle_one + sign * by_one_mw, idle_two + sign * (moved_mw - by_one_mw)
    horizon.storage_mw = where(horizon.is_split > 0.0, one.storage_mw + two.storage_mw, horizon.storage_mw)
    for number in range(len(pooled_stores(stores))):
        store, own_mw = stores.units[number], 0.0 * rest_mw
        for pool in horizon.pair:
            charged_mw = store.can_charge_mw * share(max(pool.storage_mw, 0.0), pool.can_charge_mw)
            given_mw = store.can_discharge_mw * share(max(-pool.storage_mw, 0.0), pool.can_discharge_mw)
            own_mw = own_mw + where(pool.holds[number].value > 0.0, charged_mw - given_mw, 0.0)
        store.planned_mw = where(horizon.is_split > 0.0, own_mw, 0.0)
