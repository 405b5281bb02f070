"""A year's bills against NREL's System Advisor Model: `python benchmarks/bills.py`."""

import sys
from pathlib import Path

import numpy as np
from PySAM import Utilityrate5

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from tariffs import TARIFFS, own_bill, year_kw

ENDLESS = 1e38
NET_BILLING = 2  # each step's import is bought and each step's export sold


def as_periods(price):
    return price if isinstance(price, list) else [{"price": price}]


def price_at(periods, month, weekday, hour):
    """The number and the price of the first period that fits."""
    when = {"months": month, "weekdays": weekday, "hours": hour}
    for number, period in enumerate(periods):
        if all(value in period.get(key, [value]) for key, value in when.items()):
            return number, period["price"]
    return len(periods), 0.0


def sam_periods(*prices):
    """SAM's tables of month by hour, for weekdays and for weekends; and the prices of each of its periods."""
    found = {}
    tables = [
        [
            [
                found.setdefault(tuple(price_at(p, month, day, hour) for p in prices), len(found) + 1)
                for hour in range(24)
            ]
            for month in range(1, 13)
        ]
        for day in (0, 6)
    ]
    return tables, {number: [price for _, price in key] for key, number in found.items()}


def sam_bill(name, step_minutes):
    """Purchases less sales, and demand charges."""
    buy, sell, demand = map(as_periods, TARIFFS[name])
    year, model = year_kw(step_minutes), Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": year.sun.tolist(), "degradation": [0]})
    model.Load.assign({"load": year.load.tolist(), "load_escalation": [0]})
    rates = model.ElectricityRates
    rates.assign({"en_electricity_rates": 1, "rate_escalation": [0], "ur_metering_option": NET_BILLING})
    (rates.ur_ec_sched_weekday, rates.ur_ec_sched_weekend), prices = sam_periods(buy, sell)
    rates.ur_ec_tou_mat = [[number, 1, ENDLESS, 0, *pair] for number, pair in prices.items()]
    flat = sum(period["price"] for period in demand if period.get("on_top") or len(demand) == 1)
    timed = [period for period in demand if not period.get("on_top") and len(demand) > 1]
    (rates.ur_dc_sched_weekday, rates.ur_dc_sched_weekend), prices = sam_periods(timed)
    rates.ur_dc_tou_mat = [[number, 1, ENDLESS, price] for number, (price,) in prices.items()]
    rates.ur_dc_flat_mat, rates.ur_dc_enable = [[month, 1, ENDLESS, flat] for month in range(12)], 1
    model.execute()
    out = model.Outputs
    demand_charges = out.charge_w_sys_dc_fixed[1] + out.charge_w_sys_dc_tou[1]
    return out.utility_bill_w_sys[1] - demand_charges, demand_charges


if __name__ == "__main__":
    print(f"{'Tariff':<30}{'Step':>5}{'Energy':>14}{'SAM':>14}{'Demand':>14}{'SAM':>14}")
    worst = 0.0
    for name in TARIFFS:
        for minutes in (60, 15):
            (purchases, sales, demand), theirs = own_bill(name, minutes), sam_bill(name, minutes)
            worst = max(worst, np.abs(np.subtract((purchases + sales, demand), theirs)).max())
            print(
                f"{name:<30}{minutes:>5}{purchases + sales:>14.4f}{theirs[0]:>14.4f}{demand:>14.4f}{theirs[1]:>14.4f}"
            )
    print(f"The largest difference is {worst:.2g}.")
    sys.exit(int(worst > 0.005))
