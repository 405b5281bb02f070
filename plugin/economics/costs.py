"""From a ledger to the net present cost, and to the cash flow by asset and year."""

import numpy as np
import pandas as pd

from pandahybrid.economics.ledger import Ledger
from pandahybrid.elements.lives import renewals_of
from pandahybrid.elements.purchases import (
    annuity_years,
    capital_of,
    depreciation,
    first_price,
    present_value,
    real_rate_of,
    salvage_of,
)
from pandahybrid.typedefs import Numbers, Settings


def cost_figures(ledger: Ledger, economics: Settings) -> dict[str, Numbers]:
    """`npc` and `annual_cost` carry the weights; their parts do not."""
    rate, annuity = real_rate_of(economics), annuity_years(economics)
    capital = sum(capital_of(purchase, economics, rate) for purchase in ledger.purchases)
    operating = present_value(sum(ledger.yearly.values()), economics)
    npc = economics["capital_weight"] * capital + economics["operating_weight"] * operating
    return {
        "npc": npc,
        "annual_cost": npc / annuity,
        "investment": sum(first_price(purchase) for purchase in ledger.purchases),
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
            pay_yearly(purchase.asset, "depreciation", depreciation(purchase, renewals, economics))
            continue
        payments.append((0, purchase.asset, "purchase", _one(first_price(purchase))))
        for start, interval, count in (map(_one, spell) for spell in renewals.spells):
            payments += [(start + n * interval, purchase.asset, "replacement", price) for n in range(1, int(count) + 1)]
        payments.append((years, purchase.asset, "salvage", -_one(salvage_of(purchase, renewals, economics))))
    for (asset, item), amount in ledger.yearly.items():
        pay_yearly(asset, item, amount)

    paid = [row for row in payments if row[3]]
    places = {key: place for place, key in enumerate(sorted({row[1:3] for row in paid}))}
    time, amount = (np.array([row[field] for row in paid], float) for field in (0, 3))
    cells = np.ceil(time - 1e-9).astype(int), np.array([places[row[1:3]] for row in paid], int)
    columns = pd.MultiIndex.from_tuples(list(places), names=["asset", "item"])

    def by_year(growth: float) -> pd.DataFrame:
        summed = np.zeros((max(years, cells[0].max(initial=0)) + 1, len(places)))
        np.add.at(summed, cells, amount * growth**time)
        return pd.DataFrame(summed[: years + 1], pd.RangeIndex(years + 1, name="year"), columns.copy())

    return by_year(1 + economics["inflation_rate"]), by_year(1 / (1 + real_rate_of(economics)))


def _one(value: Numbers) -> float:
    return float(np.ravel(value)[0])
