"""What it costs to own a part over the project: its purchase, replacements and salvage."""

from dataclasses import dataclass

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.finance import real_rate, replacements, series_value
from pandahybrid.elements.groups import Part
from pandahybrid.elements.lives import Life, Renewals, renewals_of, spent_at_first
from pandahybrid.typedefs import Numbers, Settings

_ROUNDING_LIVES = 1e-9


@dataclass(frozen=True)
class Purchase:
    asset: str
    price: Numbers
    replacement_price: Numbers
    stated_salvage: Numbers  # None: in proportion to the life left
    life: Life
    existing: Numbers


def is_zero(value: Numbers) -> bool:
    """Whether a price is left out or zero for all designs alike, so that its arithmetic can be skipped."""
    return value is None or (not isinstance(value, np.ndarray) and value == 0)


def _prices(asset: Asset, part: Part, own: Settings) -> tuple[Numbers, ...]:
    """Those by size, then the purchase price and the upkeep of a unit."""
    by_unit = (own["capex_per_unit"], own["om_per_unit_year"]) if part is asset.kind.parts[0] else (0.0, 0.0)
    return *map(own.get, part.prices), *by_unit


def is_priced(asset: Asset, part: Part, own: Settings) -> bool:
    return not all(map(is_zero, _prices(asset, part, own)))


def owned(asset: Asset, part: Part, own: Settings, life: Life, quantity: Numbers = None) -> tuple[Purchase, Numbers]:
    """Its purchase, and its yearly upkeep or None. `quantity` is by default what its size says."""
    capex, replacement, salvage, upkeep, unit_price, unit_upkeep = _prices(asset, part, own)
    main_size = own.get(asset.kind.parts[0].size)
    units = own["count"] * (1.0 if main_size is None else 1.0 * (main_size > 0))  # a size of zero costs nothing
    if quantity is None:
        size = own.get(part.size)
        quantity = units * part.units_per_size * (own.get("p_mw", 0.0) if size is None else size)
    price = _worth(capex, quantity, unit_price, units)
    replacement_price = price if replacement is None else _worth(replacement, quantity, unit_price, units)
    stated_salvage = None if salvage is None else salvage * quantity
    yearly = None if is_zero(upkeep) and is_zero(unit_upkeep) else _worth(upkeep, quantity, unit_upkeep, units)
    return Purchase(asset.name, price, replacement_price, stated_salvage, life, own["existing"]), yearly


def _worth(price: Numbers, quantity: Numbers, unit_price: Numbers, units: Numbers) -> Numbers:
    if is_zero(unit_price) or is_zero(price):
        return price * quantity if is_zero(unit_price) else unit_price * units
    return price * quantity + unit_price * units


def life_of(part: Part, own: Settings, wear: np.ndarray | None, years: Numbers) -> Life:
    calendar, age = own[part.key("life_years")], own["age_years"]
    if part.label and calendar is not None:  # it has been replaced in its own time so far
        return Life(calendar, None, age if is_zero(age) else age - calendar * replacements(calendar, age))
    calendar = own.get("life_years")
    return Life(years) if calendar is None and wear is None else Life(calendar, wear, age)


def real_rate_of(economics: Settings) -> Numbers:
    return real_rate(economics["discount_rate"], economics["inflation_rate"])


def annuity_years(economics: Settings) -> Numbers:
    """The present value of paying 1 at the end of each of the project's years."""
    return series_value(real_rate_of(economics), 1, economics["years"])


def first_price(purchase: Purchase) -> Numbers:
    return purchase.price if purchase.existing is False else purchase.price * (1 - purchase.existing)


def salvage_of(purchase: Purchase, renewals: Renewals, economics: Settings) -> Numbers:
    """Of the last purchase that the project paid for, in today's prices."""
    if purchase.stated_salvage is not None:
        return purchase.stated_salvage * economics["salvage"]
    is_renewed = sum(spell.purchases for spell in renewals.spells) > 0
    paid = np.where(is_renewed, purchase.replacement_price, first_price(purchase))
    return paid * renewals.left * economics["salvage"]


def depreciation(purchase: Purchase, renewals: Renewals, economics: Settings) -> Numbers:
    """A year's, with a row for each if they differ. What is left of an existing part's first life is free."""
    if not np.any(purchase.existing):
        return purchase.price * renewals.used
    used = np.atleast_2d(renewals.used)
    so_far = np.cumsum(np.broadcast_to(used, (int(np.max(economics["years"])), used.shape[1])), axis=0)
    bought = so_far - purchase.existing * (1 - spent_at_first(purchase.life))
    return purchase.price * np.diff(np.where(bought > _ROUNDING_LIVES, bought, 0.0), axis=0, prepend=0.0)


def capital_of(purchase: Purchase, economics: Settings, rate: Numbers) -> Numbers:
    renewals = renewals_of(purchase.life, economics["years"])
    if economics["annualise"] == "straight_line":
        value = present_value(depreciation(purchase, renewals, economics), economics)
        return value.item() if np.shape(value) == (1,) else value  # which stands for all designs
    renewed = sum(
        series_value(rate, interval, count) * (1.0 if is_zero(start) else (1 + rate) ** -start)
        for start, interval, count in renewals.spells
    )
    salvage = salvage_of(purchase, renewals, economics) * (1 + rate) ** -economics["years"]
    return first_price(purchase) + purchase.replacement_price * renewed - salvage


def present_value(yearly: Numbers, economics: Settings) -> Numbers:
    """Of an amount that has a row for each of the project's years, or one for all."""
    if np.ndim(yearly) < 2 or len(yearly) == 1:
        return (yearly[0] if np.ndim(yearly) == 2 else yearly) * annuity_years(economics)
    years = np.arange(1.0, len(yearly) + 1)[:, None]
    return ((years <= economics["years"]) * (1 + real_rate_of(economics)) ** -years * yearly).sum(axis=0)
