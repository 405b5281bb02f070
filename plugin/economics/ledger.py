"""What a design buys and what it pays each year, asset by asset.

Totals have a row for each simulated year and a column for each design.
"""

from dataclasses import dataclass, field

import numpy as np

from pandahybrid.elements import fuel
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.dating import escalating, price_level, priced_after
from pandahybrid.elements.fuel import Use
from pandahybrid.elements.groups import CONVERTER, Part
from pandahybrid.elements.lives import Life, wear_of
from pandahybrid.elements.measures import Measure, built_measures
from pandahybrid.elements.prices import DEMAND_CHARGE, FUEL_PRICES, TIMED, is_timed, weighted
from pandahybrid.elements.purchases import Purchase, is_priced, is_zero, life_of, owned
from pandahybrid.elements.roles import Role
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.system.totals import Totals
from pandahybrid.typedefs import Numbers, Settings

SYSTEM = "system"  # owns the costs that belong to no asset


@dataclass
class Ledger:
    purchases: list[Purchase] = field(default_factory=list)
    yearly: dict[tuple[str, str], Numbers] = field(default_factory=dict)  # by asset and item
    fuel_l: Numbers = 0.0
    fuel_mwh: Numbers = 0.0
    emissions_t: Numbers = 0.0
    converters: dict[str, Numbers] = field(default_factory=dict)  # how many, where the peak flow decides

    def pay(self, asset: str, item: str, amount: Numbers) -> None:
        self.yearly[asset, item] = self.yearly[asset, item] + amount if (asset, item) in self.yearly else amount


def project_ledger(system: System, values: Values, totals: Totals) -> Ledger:
    """An amount whose price escalates has a row for each of the project's years, even if only one was simulated."""
    if escalating(values):
        values = priced_after(values, np.arange(np.max(values["economics"]["years"]))[:, None])
    return draw_up(system, values, totals)


def draw_up(system: System, values: Values, totals: Totals) -> Ledger:
    """At the prices of the year that `values` are for."""
    ledger, economics = Ledger(), values["economics"]
    for name, asset in system.assets.items():
        own = values[name]
        for part in asset.kind.parts:
            _add_part(ledger, asset, part, own, totals, economics)
        if not asset.kind.parts:
            _add_units(ledger, name, own, economics)
        if f"{name}.hours" in totals:
            _add_running(ledger, name, own, totals, economics["capacity_factor"])
        if asset.role is Role.GRID:
            _add_grid(ledger, name, own, totals)
    add_measures(ledger, built_measures(system.power), economics)
    for item, price, amount in (
        ("unserved energy", 1000 * economics["unserved_price_per_kwh"], totals["unserved_mwh"]),
        ("unserved charging", 1000 * economics["unserved_price_per_kwh"], totals.get("ev_unserved_mwh")),
        ("unserved heat", 1000 * economics["unserved_heat_price_per_kwh"], totals.get("heat_unserved_mwh", 0.0)),
        ("emissions", economics["emissions_price_per_t"], ledger.emissions_t),
    ):
        if amount is not None and not is_zero(price):
            ledger.pay(SYSTEM, item, price * amount)
    return ledger


def add_measures(ledger: Ledger, measures: list[Measure], economics: Settings) -> None:
    for measure in measures:
        life_years = economics["years"] if measure.life_years is None else measure.life_years
        ledger.purchases.append(Purchase(measure.place, measure.cost, measure.cost, None, Life(life_years), False))
        if measure.om_percent_per_year:
            ledger.pay(measure.place, "upkeep", measure.cost * measure.om_percent_per_year / 100)


def _add_part(ledger: Ledger, asset: Asset, part: Part, own: Settings, totals: Totals, economics: Settings) -> None:
    name, quantity = asset.name, None
    if part is CONVERTER and own.get("converter_unit_kva") is not None:
        ledger.converters[name] = _converter_count(totals[f"{name}.peak_mw"], own["converter_unit_kva"], economics)
        quantity = ledger.converters[name] * own["converter_unit_kva"]
    elif not is_priced(asset, part, own):
        return
    wear = None if part.label else wear_of(name, own, totals)
    purchase, upkeep = owned(asset, part, own, life_of(part, own, wear, economics["years"]), quantity)
    ledger.purchases.append(purchase)
    if upkeep is not None:
        ledger.pay(name, "upkeep", upkeep)


def _add_units(ledger: Ledger, name: str, own: Settings, economics: Settings) -> None:
    """Of a kind that has no price by size, and no life."""
    if not is_zero(own["capex_per_unit"]):
        price = own["capex_per_unit"] * own["count"]
        ledger.purchases.append(Purchase(name, price, price, None, Life(economics["years"]), own["existing"]))
    if not is_zero(own["om_per_unit_year"]):
        ledger.pay(name, "upkeep", own["om_per_unit_year"] * own["count"])


def _converter_count(peak_mw: np.ndarray, unit_kva: Numbers, economics: Settings) -> np.ndarray:
    needed = 1000 * peak_mw.max(axis=0) / unit_kva
    if economics["converter_count"] == "floor_plus_one":
        return (np.floor(needed + 1e-9) + 1) * (needed > 0)
    return np.ceil(needed - 1e-9) + 0.0


def _use(name: str, own: Settings, totals: Totals, weight: str | None = None) -> Use:
    figures = ["hours", "output_mwh", *(f"above_{kink}_mwh" for kink in range(len(fuel.kinks_of(own))))]
    names = (f"{name}.{figure}" for figure in figures)
    hours, output_mwh, *above = (totals[weighted(total, weight) if weight else total] for total in names)
    return Use(hours, output_mwh, above)


def _add_running(ledger: Ledger, name: str, own: Settings, totals: Totals, counted: Numbers) -> None:
    use = _use(name, own, totals)
    if not (is_zero(own["om_per_kwh"]) and is_zero(own["om_per_kw_hour"])):
        ledger.pay(name, "upkeep", fuel.running_upkeep(own, use))
    if not is_zero(own.get("start_cost")):
        ledger.pay(name, "starts", own["start_cost"] * own["count"] * totals[f"{name}.starts"])
    if fuel.burns_fuel(own):
        litres, fuel_mwh = (counted * amount for amount in fuel.fuel_used(own, use))
        ledger.pay(name, "fuel", fuel.fuel_cost(own, litres, fuel_mwh))
        for key in own.get(TIMED, ()):  # that was at its mean, and these totals hold the rest of the price
            at_one = {**own, **dict.fromkeys(FUEL_PRICES, 0.0), key: 1.0}
            ledger.pay(
                name, "fuel", counted * fuel.fuel_cost(at_one, *fuel.fuel_used(own, _use(name, own, totals, key)))
            )
        ledger.fuel_l, ledger.fuel_mwh = ledger.fuel_l + litres, ledger.fuel_mwh + fuel_mwh
        ledger.emissions_t = ledger.emissions_t + fuel.emissions_t(own, litres, fuel_mwh, counted * use.output_mwh)


def _add_grid(ledger: Ledger, name: str, own: Settings, totals: Totals) -> None:
    for way, item, sign in (("import", "purchases", 1000), ("export", "sales", -1000)):
        price = own[f"{way}_price_per_kwh"]
        amount = totals[f"timed_{item}_k"] if is_timed(price) else price * totals[f"{way}_mwh"]
        ledger.pay(name, item, sign * price_level(own) * amount)
    if is_timed(charge := own[DEMAND_CHARGE]):
        ledger.pay(name, "demand charges", price_level(own) * totals["demand_charges"])
    elif not is_zero(charge):
        ledger.pay(name, "demand charges", 1000 * price_level(own) * charge * totals["month_peaks_mw"])
    ledger.emissions_t = ledger.emissions_t + own["emissions_kg_per_kwh"] * totals["import_mwh"]
    for key in own.get(TIMED, ()):
        ledger.emissions_t = ledger.emissions_t + totals[weighted("import_mwh", key)]
