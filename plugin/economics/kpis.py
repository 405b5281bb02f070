"""The key figures of designs, from their totals and their costs."""

from typing import Any

import numpy as np

from pandahybrid.economics.costs import annuity_years, cost_figures, present_value
from pandahybrid.economics.ledger import Ledger
from pandahybrid.system.system import System, Values
from pandahybrid.system.totals import Totals

PIPE_KPIS = ("min_consumer_temperature_c", "min_pressure_bar", "max_velocity_m_per_s")
CIRCUIT_KPIS = ("min_vm_pu", "max_vm_pu", "max_loading_percent")
_WHERE_KNOWN = ("lole_h", "eens_mwh", "heat_lole_h", "heat_eens_mwh", "schedule_gap")
MORE_IS_BETTER = frozenset(
    {
        "renewable_share",
        "min_vm_pu",
        "min_consumer_temperature_c",
        "min_pressure_bar",
        "solar_heat_share",
        "chp_heat_share",
        "efficient_district_heating",
    }
)


def _ratio(part: Any, whole: Any) -> Any:
    return part / np.maximum(whole, 1e-200)


def _sum(system: System, totals: Totals, figure: str, *kinds: str) -> Any:
    return sum(totals[f"{asset.name}.{figure}"] for asset in system.of_kind(*kinds))


def is_efficient_district_heating(renewable_share: Any, cogenerated_share: Any) -> Any:
    """By Directive 2012/27/EU: half the heat is renewable, three quarters cogenerated, or half a mix of both."""
    mixed = (np.minimum(renewable_share, cogenerated_share) > 1e-9) & (renewable_share + cogenerated_share >= 0.5)
    return (renewable_share >= 0.5) | (cogenerated_share >= 0.75) | mixed


def yearly_figures(system: System, totals: Totals, ledger: Ledger) -> dict[str, Any]:
    """The figures that have a value for each simulated year."""
    served_mwh = totals["demand_mwh"] - totals["unserved_mwh"]
    genset_mwh, chp_mwh = (_sum(system, totals, "output_mwh", "genset"), _sum(system, totals, "output_mwh", "chp"))
    fossil_mwh = genset_mwh + chp_mwh + totals["import_mwh"] + totals["fixed_generation_mwh"]
    used_mwh = served_mwh + totals.get("heating_mwh", 0.0) + totals["export_mwh"]
    figures = {
        "lpsp": _ratio(totals["unserved_mwh"], totals["demand_mwh"]),
        "demand_mwh": totals["demand_mwh"],
        "unserved_mwh": totals["unserved_mwh"],
        "curtailed_mwh": totals["curtailed_mwh"] + totals["dumped_mwh"],
        "renewable_share": np.maximum(1 - _ratio(fossil_mwh, used_mwh), 0.0) * (used_mwh > 0),
        "fuel_l": ledger.fuel_l,
        "fuel_mwh": ledger.fuel_mwh,
        "genset_hours": _sum(system, totals, "hours", "genset"),
        "genset_mwh": genset_mwh,
        "genset_starts": _sum(system, totals, "starts", "genset"),
        "emissions_t": ledger.emissions_t,
    }
    copied = ("import_mwh", "export_mwh", "peak_import_mw", "reserve_shortfall_mwh", "losses_mwh", "blackout_hours")
    figures |= {name: totals[name] for name in (*copied, *CIRCUIT_KPIS)}
    if system.has_heat:
        produced_mwh = _sum(system, totals, "heat_mwh", "chp", "boiler", "heat_pump", "solar_thermal")
        useful_mwh = produced_mwh - totals["heat_dumped_mwh"]
        solar_mwh = _sum(system, totals, "heat_mwh", "solar_thermal") - totals["solar_heat_dumped_mwh"]
        # Solar heat is the first to be dumped, and the CHP's the next.
        chp_dumped_mwh = totals["heat_dumped_mwh"] - totals["solar_heat_dumped_mwh"]
        chp_heat_mwh = np.maximum(_sum(system, totals, "heat_mwh", "chp") - chp_dumped_mwh, 0.0)
        solar_share, chp_share = _ratio(solar_mwh, useful_mwh), _ratio(chp_heat_mwh, useful_mwh)
        heat = ("heat_demand_mwh", "heat_unserved_mwh", "heat_dumped_mwh", "heat_losses_mwh", "solar_heat_dumped_mwh")
        figures |= {name: totals[name] for name in heat} | {
            "heat_produced_mwh": produced_mwh,
            "solar_heat_share": solar_share,
            "chp_heat_share": chp_share,
            "boiler_heat_share": np.maximum(1 - solar_share - chp_share, 0.0) * (useful_mwh > 0),
            "efficient_district_heating": 1.0 * is_efficient_district_heating(solar_share, chp_share),
            "chp_hours": _sum(system, totals, "hours", "chp"),
            "chp_mwh": chp_mwh,
        }
    if system.piping:
        figures |= {name: totals[name] for name in PIPE_KPIS}
    return figures | {name: totals[name] for name in _WHERE_KNOWN if name in totals}


def key_figures(
    system: System, values: Values, totals: Totals, ledger: Ledger, simulated_years: np.ndarray
) -> dict[str, Any]:
    """Costs over the whole project, and every other figure from the year in which it is worst."""
    economics = values["economics"]
    costs = cost_figures(ledger, economics, simulated_years)
    served_mwh = totals["demand_mwh"] - totals["unserved_mwh"]
    served_mwh = served_mwh + totals["heat_demand_mwh"] - totals.get("heat_unserved_mwh", 0.0)
    served_kwh = 1000 * present_value(served_mwh, economics, simulated_years) / annuity_years(economics)
    lcoe = np.where(served_kwh > 1e-6, _ratio(costs["annual_cost"], served_kwh), np.inf)
    figures = {"npc": costs["npc"], "lcoe": lcoe} | costs
    for name, yearly in yearly_figures(system, totals, ledger).items():
        if np.ndim(yearly) == 2:
            yearly = yearly[0] if len(yearly) == 1 else (np.min if name in MORE_IS_BETTER else np.max)(yearly, axis=0)
        figures[name] = yearly
    if "baseline_cost" in totals:
        baseline = present_value(totals["baseline_cost"], economics, simulated_years) / annuity_years(economics)
        saving = baseline - costs["annual_operating_cost"]
        figures["simple_payback_years"] = np.where(saving <= 0, np.inf, _ratio(costs["investment"], saving))
    if ledger.converters:
        figures["converters"] = sum(ledger.converters.values())
    figures["failed_step"] = totals["failed_step"].max(axis=0)
    return figures
