"""From a ledger to the net present cost, and to the cash flow by asset and year."""

import numpy as np
import pandas as pd

from pandahybrid.economics.finance import real_rate, series_value
from pandahybrid.economics.ledger import Ledger, Purchase, is_zero
from pandahybrid.economics.lives import Renewals, renewals_of
from pandahybrid.typedefs import Numbers, Settings


def _rate(economics: Settings) -> Numbers:
    return real_rate(economics["discount_rate"], economics["inflation_rate"])


def annuity_years(economics: Settings) -> Numbers:
    """The present value of paying 1 at the end of each of the project's years."""
    return series_value(_rate(economics), 1, economics["years"])


def _first_price(purchase: Purchase) -> Numbers:
    return purchase.price if purchase.existing is False else purchase.price * (1 - purchase.existing)


def _salvage(purchase: Purchase, renewals: Renewals, economics: Settings) -> Numbers:
    """Of the last purchase that the project paid for, in today's prices."""
    if purchase.stated_salvage is not None:
        return purchase.stated_salvage * economics["salvage"]
    is_renewed = sum(spell.purchases for spell in renewals.spells) > 0
    paid = np.where(is_renewed, purchase.replacement_price, _first_price(purchase))
    return paid * renewals.left * economics["salvage"]


def _capital(purchase: Purchase, economics: Settings, rate: Numbers) -> Numbers:
    renewals = renewals_of(purchase.life, economics["years"])
    if economics["annualise"] == "straight_line":
        return _first_price(purchase) * present_value(renewals.used, economics)
    renewed = sum(
        series_value(rate, interval, count) * (1.0 if is_zero(start) else (1 + rate) ** -start)
        for start, interval, count in renewals.spells
    )
    salvage = _salvage(purchase, renewals, economics) * (1 + rate) ** -economics["years"]
    return _first_price(purchase) + purchase.replacement_price * renewed - salvage


def present_value(yearly: Numbers, economics: Settings) -> Numbers:
    """Of an amount that has a row for each of the project's years, or one for all."""
    if np.ndim(yearly) < 2 or len(yearly) == 1:
        return (yearly[0] if np.ndim(yearly) == 2 else yearly) * annuity_years(economics)
    years = np.arange(1.0, len(yearly) + 1)[:, None]
    return ((years <= economics["years"]) * (1 + _rate(economics)) ** -years * yearly).sum(axis=0)


def cost_figures(ledger: Ledger, economics: Settings) -> dict[str, Numbers]:
    """`npc` and `annual_cost` carry the weights; their parts do not."""
    rate, annuity = _rate(economics), annuity_years(economics)
    capital = sum(_capital(purchase, economics, rate) for purchase in ledger.purchases)
    operating = present_value(sum(ledger.yearly.values()), economics)
    npc = economics["capital_weight"] * capital + economics["operating_weight"] * operating
    return {
        "npc": npc,
        "annual_cost": npc / annuity,
        "investment": sum(_first_price(purchase) for purchase in ledger.purchases),
        "annual_capital_cost": capital / annuity,
        "annual_operating_cost": operating / annuity,
    }


def cash_flows(ledger: Ledger, economics: Settings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One design's payments by year, asset and item: as paid, and discounted. Income is negative."""
    years = int(economics["years"])
    payments: list[tuple[float, str, str, float]] = []

    def pay_yearly(asset: str, item: str, amount: Numbers) -> None:
        amounts = np.broadcast_to(np.ravel(amount), years)
        payments.extend((year, asset, item, paid) for year, paid in enumerate(amounts, start=1))

    for purchase in ledger.purchases:
        renewals, price = renewals_of(purchase.life, years), _one(purchase.replacement_price)
        if economics["annualise"] == "straight_line":
            pay_yearly(purchase.asset, "depreciation", _first_price(purchase) * renewals.used)
            continue
        payments.append((0, purchase.asset, "purchase", _one(_first_price(purchase))))
        for start, interval, count in (map(_one, spell) for spell in renewals.spells):
            payments += [(start + n * interval, purchase.asset, "replacement", price) for n in range(1, int(count) + 1)]
        payments.append((years, purchase.asset, "salvage", -_one(_salvage(purchase, renewals, economics))))
    for (asset, item), amount in ledger.yearly.items():
        pay_yearly(asset, item, amount)

    table = pd.DataFrame([row for row in payments if row[3]], columns=["time", "asset", "item", "amount"])
    time, amount = table.time.astype(float), table.amount.astype(float)
    keys = [np.ceil(time - 1e-9).astype(int), table.asset, table["item"]]

    def by_year(growth: float) -> pd.DataFrame:
        summed = (amount * growth**time).groupby(keys, sort=False).sum()
        wide = summed.unstack(["asset", "item"], fill_value=0.0) if len(summed) else pd.DataFrame(columns=_NO_COLUMNS)
        return wide.reindex(pd.RangeIndex(years + 1, name="year"), fill_value=0.0).sort_index(axis=1)

    return by_year(1 + economics["inflation_rate"]), by_year(1 / (1 + _rate(economics)))


_NO_COLUMNS = pd.MultiIndex.from_tuples([], names=["asset", "item"])


def _one(value: Numbers) -> float:
    return float(np.ravel(value)[0])
