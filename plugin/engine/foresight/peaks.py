"""The import to which each meter is held: as low as the stores allow, and as pays if the month goes on like this."""

from pandahybrid.engine.foresight.heat_supplies import FORCED, above_tariff
from pandahybrid.engine.foresight.pairs import lacking_mwh
from pandahybrid.engine.foresight.worth import PRICELESS, balance_mw, slot_at, stored_mw, surplus_and_lack_mw
from pandahybrid.engine.foresight_state import Horizon, Slot
from pandahybrid.engine.language import ENDLESS, anywhere, inlined, kernel, where
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip

_HALVINGS_TO_FIT, _HALVINGS_TO_PAY = 14, 7
_LEVELS = 6  # of worth, over the range of the grid's prices, and again up to the dearest supply's


@kernel
def _heat_per_cap(horizon: Horizon, slot: Slot, price: float, width: float) -> float:
    """Imports drive heaters, but take load from CHP units. Since the two may cancel, it is the mean over this width."""
    total, cap_mw, per_width = 0.0 * price, horizon.caps[slot.cap].value, 1.0 / max(width, 1e-9)
    for number in range(horizon.metered_from, len(slot.supplies)):
        supply = slot.supplies[number]
        rising_mw, falling_mw = (cap_mw - supply.base_mw) * supply.per_mw, (supply.top_mw - cap_mw) * supply.per_mw
        rises = (rising_mw >= 0.0) & (rising_mw < min(supply.mw, falling_mw))
        falls = (falling_mw > 0.0) & (falling_mw <= min(supply.mw, rising_mw))
        slope = where(rises, supply.per_mw, where(falls, -supply.per_mw, 0.0))
        total = total + slope * clip((price - supply.price) * per_width + 0.5, 0.0, 1.0)
    return where(cap_mw < slot.most_import_mw, total, 0.0)


@inlined
def _per_cap(horizon: Horizon, slot: Slot, price: float, width: float) -> float:
    """How much more could be had below this price, for a MW more of the slot's cap."""
    if len(slot.offers):
        return _heat_per_cap(horizon, slot, price, width)
    total = 0.0 * price
    for number in range(horizon.metered_from, len(slot.supplies)):
        supply = slot.supplies[number]
        allowed_mw = (horizon.caps[slot.cap].value - supply.base_mw) * supply.per_mw
        total = total + where(
            (supply.price < price) & (allowed_mw >= 0.0) & (allowed_mw < supply.mw), supply.per_mw, 0.0
        )
    return total


@kernel
def _pooled_relief_mwh(horizon: Horizon, cap: int, worth: float, width: float) -> float:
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
            charged = horizon.gained * _per_cap(horizon, slot, worth * horizon.gained, width)
            spared = horizon.drawn * _per_cap(horizon, slot, worth * horizon.drawn + horizon.wear, width)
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
def _relief_mwh(horizon: Horizon, cap: int, worth: float, width: float) -> float:
    """For two kinds of store, it is found by a nudge of the cap."""
    relief_mwh = _pooled_relief_mwh(horizon, cap, worth, width)
    if not len(horizon.pair):
        return relief_mwh
    own, level = horizon.caps[cap], worth * horizon.drawn + horizon.wear
    cap_mw, before_mwh = own.value, lacking_mwh(horizon, level, 0.0 * level)[1]
    nudge_mw = 1e-7 * (cap_mw + horizon.discharge_mw) + 1e-12
    own.value = cap_mw + nudge_mw
    hours, own.value = (before_mwh - lacking_mwh(horizon, level, 0.0 * level)[1]) / nudge_mw, cap_mw
    return where(horizon.is_split > 0.0, where(abs(hours) > 1e-3, hours * horizon.drawn, 0.0), relief_mwh)


@kernel
def _extent(horizon: Horizon, cap: int) -> tuple[float, float, float, float]:
    """The highest import that could be of use; and the worths at which the grid's cheapest power begins to count, and
    its dearest, and any."""
    most_mw, least, grids, dearest = 0.0 * horizon.wear, ENDLESS + 0.0 * horizon.wear, -ENDLESS, -ENDLESS
    for slot in horizon.slots:
        for number in range(len(slot.supplies)):
            supply = slot.supplies[number]
            exists = (supply.mw > 0.0) & (abs(supply.price) < FORCED if len(slot.offers) else supply.mw > 0.0)
            dearest = max(dearest, where(exists, supply.price, -ENDLESS))
            if number < horizon.metered_from:
                continue
            if len(slot.offers):
                is_capped = exists & (supply.base_mw > -ENDLESS) & (supply.base_mw < slot.most_import_mw)
                least = min(least, where(is_capped, supply.price, ENDLESS))
                grids = max(grids, where(is_capped, supply.price, -ENDLESS))
            else:
                least, grids = min(least, supply.price), max(grids, supply.price)
            if slot.cap == cap:
                most_mw = max(
                    most_mw, slot.most_import_mw if len(slot.offers) else supply.base_mw + supply.mw / supply.per_mw
                )
    if len(horizon.slots[0].offers):
        grids = max(grids, 0.0)
        least = min(least, grids)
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
        total = total + width * _relief_mwh(horizon, cap, low + (level + 0.5) * width, width)
    return total


@kernel
def _overheats(horizon: Horizon, cap: int) -> bool:
    """Whether CHP units that hold this cap would give heat that nothing takes."""
    stored_mwh, excess, forced = horizon.stored_mwh, 0.0 * horizon.wear, -FORCED + 0.0 * horizon.wear
    for position in range(len(horizon.slots)):
        slot = slot_at(horizon, position)
        surplus_mw, lack_mw = balance_mw(horizon, slot, forced, forced)
        stored_mwh = stored_mwh + slot.hours * stored_mw(horizon, surplus_mw, lack_mw)
        if slot.cap == cap:
            is_over = (surplus_mw > horizon.charge_mw + TINY_MW) | (stored_mwh > horizon.room_mwh + TINY_MW)
            excess = where(is_over & (surplus_mw > 0.0), 1.0, excess)
        stored_mwh = clip(stored_mwh, 0.0, horizon.room_mwh)
    return excess > 0.0


@kernel
def _whole_saving(plant: Plant, horizon: Horizon, cap: int, low: float, grids: float, dearest: float) -> float:
    saving = _saving(horizon, cap, low, grids) + _saving(horizon, cap, grids, dearest)
    for slot in horizon.slots:
        if slot.cap == cap and len(slot.offers):  # what it saves on power, if heat is worth the least
            saving = saving + slot.hours * above_tariff(plant, slot, low * horizon.drawn + horizon.wear)
    return saving


@inlined
def _loads_own_peak_mw(horizon: Horizon, cap: int, least_mw: float) -> float:
    for slot in horizon.slots:
        if slot.cap == cap and len(slot.offers):
            least_mw = max(least_mw, min(slot.least_import_mw, slot.most_import_mw))
    return least_mw


@kernel
def choose_cap(
    plant: Plant, horizon: Horizon, cap: int, least_mw: float, price_per_mw: float, weighs_price: bool
) -> None:
    """No lower than `least_mw`. Without `weighs_price` it is only raised until the load can be served."""
    own, (most_mw, low, grids, dearest) = horizon.caps[cap], _extent(horizon, cap)
    for_heat = len(horizon.slots[0].offers) > 0
    has_chps = for_heat and len(plant.chps.units) > 0
    low = 0.0 * low if has_chps else low
    own.value = _loads_own_peak_mw(horizon, cap, least_mw)
    if for_heat and not has_chps:  # batteries may shave that peak
        own.value = where(plant.batteries.capacity_mwh > 0.0, least_mw, own.value)
    for stage in range(2 if weighs_price else 1):
        low_mw = high_mw = own.value
        for halving in range(1 + (_HALVINGS_TO_PAY if stage else _HALVINGS_TO_FIT)):
            if stage:
                is_low = _whole_saving(plant, horizon, cap, low, grids, dearest) > price_per_mw
            else:
                is_low = _relief_mwh(horizon, cap, PRICELESS + 0.0 * low, 0.0 * low) > 1e-9
                if has_chps:
                    is_low = is_low | _overheats(horizon, cap)
            if halving:
                low_mw, high_mw = where(is_low, own.value, low_mw), where(is_low, high_mw, own.value)
            elif anywhere(is_low):
                high_mw = where(is_low, max(most_mw, low_mw), low_mw)
            else:
                break
            own.value = 0.5 * (low_mw + high_mw)
        own.value = low_mw if stage else high_mw
