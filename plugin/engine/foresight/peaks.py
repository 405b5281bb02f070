"""The import to which each meter is held: as low as the stores allow, and as pays if the month goes on like this."""

from pandahybrid.engine.foresight.pairs import lacking_mwh
from pandahybrid.engine.foresight.worth import PRICELESS, slot_at, stored_mw, surplus_and_lack_mw
from pandahybrid.engine.foresight_state import Horizon, Slot
from pandahybrid.engine.language import ENDLESS, anywhere, inlined, kernel, where
from pandahybrid.engine.state import TINY_MW
from pandahybrid.engine.units import clip

_HALVINGS_TO_FIT, _HALVINGS_TO_PAY = 14, 7
_LEVELS = 6  # of worth, over the range of the grid's prices, and again up to the dearest supply's


@inlined
def _per_cap(horizon: Horizon, slot: Slot, price: float) -> float:
    """How much more could be had below this price, for a MW more of the slot's cap."""
    total = 0.0 * price
    for number in range(horizon.metered_from, len(slot.supplies)):
        supply = slot.supplies[number]
        allowed_mw = (horizon.caps[slot.cap].value - supply.base_mw) * supply.per_mw
        total = total + where(
            (supply.price < price) & (allowed_mw >= 0.0) & (allowed_mw < supply.mw), supply.per_mw, 0.0
        )
    return total


@kernel
def _pooled_relief_mwh(horizon: Horizon, cap: int, worth: float) -> float:
    """How much less energy would have to be had at more than `worth`, for a MW more of this cap.

    The horizon's cost is the integral of that energy over all worths.
    """
    stored_mwh, gained_mwh, relief_mwh = horizon.stored_mwh, 0.0 * worth, 0.0 * worth
    for position in range(len(horizon.slots)):
        slot = slot_at(horizon, position)
        surplus_mw, lack_mw = surplus_and_lack_mw(horizon, horizon, slot, worth)
        stored_mwh = stored_mwh + slot.hours * (
            stored_mw(horizon, surplus_mw, lack_mw) - (horizon.loss_per_hour if position else 0.0 * worth) * stored_mwh
        )
        if slot.cap == cap:
            charged = horizon.gained * _per_cap(horizon, slot, worth * horizon.gained)
            spared = horizon.drawn * _per_cap(horizon, slot, worth * horizon.drawn + horizon.wear)
            is_beyond = lack_mw > horizon.discharge_mw + TINY_MW
            relief_mwh = relief_mwh + where(is_beyond, slot.hours * spared, 0.0)
            gained_mwh = gained_mwh + slot.hours * (
                where((surplus_mw >= 0.0) & (surplus_mw < horizon.charge_mw), charged, 0.0)
                + where(is_beyond, 0.0, where(lack_mw > 0.0, spared, 0.0))
            )
        is_empty = stored_mwh < -TINY_MW
        relief_mwh = relief_mwh + where(is_empty, gained_mwh, 0.0)
        gained_mwh = where(is_empty | (stored_mwh > horizon.room_mwh), 0.0, gained_mwh)
        stored_mwh = clip(stored_mwh, 0.0, horizon.room_mwh)
    return relief_mwh


@kernel
def _relief_mwh(horizon: Horizon, cap: int, worth: float) -> float:
    """For two kinds of store, it is found by a nudge of the cap."""
    relief_mwh = _pooled_relief_mwh(horizon, cap, worth)
    if not len(horizon.pair):
        return relief_mwh
    own, level = horizon.caps[cap], worth * horizon.drawn + horizon.wear
    cap_mw, before_mwh = own.value, lacking_mwh(horizon, level, 0.0 * level)[1]
    nudge_mw = 1e-7 * (cap_mw + horizon.discharge_mw) + 1e-12
    own.value = cap_mw + nudge_mw
    hours, own.value = (before_mwh - lacking_mwh(horizon, level, 0.0 * level)[1]) / nudge_mw, cap_mw
    return where(horizon.is_split > 0.0, where(hours > 1e-3, hours * horizon.drawn, 0.0), relief_mwh)


@kernel
def _extent(horizon: Horizon, cap: int) -> tuple[float, float, float, float]:
    """The highest import that could be of use; and the worths at which the grid's cheapest power begins to count, and
    its dearest, and any."""
    most_mw, least, grids, dearest = 0.0 * horizon.wear, ENDLESS + 0.0 * horizon.wear, -ENDLESS, -ENDLESS
    for slot in horizon.slots:
        for number in range(len(slot.supplies)):
            supply = slot.supplies[number]
            dearest = max(dearest, where(supply.mw > 0.0, supply.price, -ENDLESS))
            if number >= horizon.metered_from:
                least, grids = min(least, supply.price), max(grids, supply.price)
                if slot.cap == cap:
                    most_mw = max(most_mw, supply.base_mw + supply.mw / supply.per_mw)
    dearest = max(dearest, grids)
    any_worth = dearest / horizon.gained
    for pool in horizon.pair:
        own_worth = (dearest / pool.round_trip + pool.wear - horizon.wear) / horizon.drawn
        any_worth = where(horizon.is_split > 0.0, max(any_worth, own_worth), any_worth)
    return most_mw, (least - horizon.wear) / horizon.drawn, grids / horizon.gained, any_worth


@kernel
def _saving(horizon: Horizon, cap: int, low: float, high: float) -> float:
    """Over these worths, from a MW more of the cap."""
    width, total = max(high - low, 0.0) * (1.0 / _LEVELS), 0.0 * low
    for level in range(_LEVELS if anywhere(high > low) else 0):
        total = total + width * _relief_mwh(horizon, cap, low + (level + 0.5) * width)
    return total


@kernel
def choose_cap(horizon: Horizon, cap: int, least_mw: float, price_per_mw: float, weighs_price: bool) -> None:
    """No lower than `least_mw`. Without `weighs_price` it is only raised until the load can be served."""
    own, (most_mw, low, grids, dearest) = horizon.caps[cap], _extent(horizon, cap)
    own.value = least_mw
    for stage in range(2 if weighs_price else 1):
        low_mw = high_mw = own.value
        for halving in range(1 + (_HALVINGS_TO_PAY if stage else _HALVINGS_TO_FIT)):
            if stage:
                is_low = _saving(horizon, cap, low, grids) + _saving(horizon, cap, grids, dearest) > price_per_mw
            else:
                is_low = _relief_mwh(horizon, cap, PRICELESS + 0.0 * low) > 0.0
            if halving:
                low_mw, high_mw = where(is_low, own.value, low_mw), where(is_low, high_mw, own.value)
            elif anywhere(is_low):
                high_mw = where(is_low, max(most_mw, low_mw), low_mw)
            else:
                break
            own.value = 0.5 * (low_mw + high_mw)
        own.value = low_mw if stage else high_mw
