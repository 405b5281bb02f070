"""Read the engine's sums as figures for a year."""

import math
from typing import Any

import numpy as np

from pandahybrid.engine import state
from pandahybrid.engine.driver import Probe
from pandahybrid.engine.records import Packed
from pandahybrid.engine.state import Collector, Heater, Machine, Source, Store
from pandahybrid.system.assembly import Assembly

Totals = dict[str, Any]  # the system's by plain names, and an asset's as "<name>.<figure>"

_ENERGIES = {
    "unserved_mwh": "unserved_sum",
    "curtailed_mwh": "curtailed_sum",
    "dumped_mwh": "dumped_sum",
    "losses_mwh": "losses_sum",
    "blackout_hours": "blackout_sum",
    "reserve_shortfall_mwh": "reserve_lack_sum",
    "import_mwh": "import_sum",
    "export_mwh": "export_sum",
    "timed_purchases_k": "purchases_sum",  # price per kWh × MWh: thousands
    "timed_sales_k": "sales_sum",
}
_HEAT_ENERGIES = {
    "heat_unserved_mwh": "heat_unserved_sum",
    "heat_dumped_mwh": "heat_dumped_sum",
    "solar_heat_dumped_mwh": "solar_dumped_sum",
    "heat_losses_mwh": "heat_losses_sum",
    "pump_mwh": "pump_sum",
    "heating_mwh": "heating_sum",
}
_EXTREMES = {"failed_step": "failed_step", "month_peaks_mw": "month_peaks_sum", "peak_import_mw": "peak_import_mw"}
_CIRCUIT_EXTREMES = {
    "min_vm_pu": "lowest_vm_pu",
    "max_vm_pu": "highest_vm_pu",
    "max_loading_percent": "highest_loading_percent",
}
_PIPE_EXTREMES = {
    "min_consumer_temperature_c": "lowest_consumer_c",
    "min_pressure_bar": "lowest_pressure_bar",
    "max_velocity_m_per_s": "highest_velocity_m_per_s",
}
_OF_UNITS: dict[type, dict[str, str]] = {
    Store: {"flow_mwh": "flow_sum"},
    Machine: {"hours": "on_sum", "output_mwh": "made_sum", "heat_mwh": "heat_sum"},
    Heater: {"hours": "on_sum", "output_mwh": "heat_sum", "heat_mwh": "heat_sum"},
    Collector: {"heat_mwh": "heat_sum"},
}


def read_totals(job: Assembly, packed: Packed | None = None) -> Totals:
    """Of the `packed` designs, or else of the one in Python."""
    plant, system = job.plant, job.system
    hours = system.clock.step_hours * system.clock.year_factor  # of a year, that one step stands for
    names, fields, factors = zip(*_sources(job, hours), strict=True)
    values = packed.read_all(fields).T if packed else np.array([getattr(*field) for field in fields])
    totals = dict(zip(names, (values * factors).T, strict=True))
    unknown = [*([] if plant.has_network else _CIRCUIT_EXTREMES), *([] if plant.pumps else _PIPE_EXTREMES)]
    totals |= dict.fromkeys(totals.keys() & unknown, math.nan)
    demand_sum, heat_sum, fixed_sum = system.remember(("sums", id(job.inputs)), lambda: _sums(job))[:3]
    totals["demand_mwh"] = hours * demand_sum * plant.demand_factor + totals.get("pump_mwh", 0.0)
    totals["heat_demand_mwh"] = hours * heat_sum * plant.heat_factor
    totals["fixed_generation_mwh"] = hours * fixed_sum
    for asset in system.of_kind("load"):
        if job.values[asset.name]["converter_unit_kva"] is not None:
            peak_mw = system.injections(job.values).of("load", asset.index).max()
            totals[f"{asset.name}.peak_mw"] = peak_mw * plant.demand_factor
    return totals


def _sources(job: Assembly, hours: float) -> list[tuple[str, Probe, float]]:
    """Each total's name, the field that it comes from, and what multiplies that."""
    plant = job.plant
    energies = _ENERGIES | (_HEAT_ENERGIES if plant.has_heat else {})
    extremes = _EXTREMES | _CIRCUIT_EXTREMES | (_PIPE_EXTREMES if plant.has_heat else {})
    found: list[tuple[str, Probe, float]] = [(name, (plant, field), hours) for name, field in energies.items()]
    found += [(name, (plant, field), 1.0) for name, field in extremes.items()]
    for name, record in job.records.items():
        found += [(f"{name}.{to}", (record, field), hours) for to, field in _OF_UNITS.get(type(record), {}).items()]
        if isinstance(record, (Source, Store)):
            found.append((f"{name}.peak_mw", (record, "peak_mw"), 1.0))
        if isinstance(record, Machine):
            found.append((f"{name}.starts", (record, "starts"), job.system.clock.year_factor))
            found += [(f"{name}.above_{n}_mwh", (kink, "above_sum"), hours) for n, kink in enumerate(record.kinks)]
    return found


def _sums(job: Assembly) -> tuple[Any, ...]:
    """The inputs come last, so that their id stays theirs for as long as this is remembered."""
    inputs = job.inputs
    generation = (-inputs[:, state.FIXED_MW]).clip(min=0)
    demand = inputs[:, state.DEMAND_MW].clip(min=0)  # a step of net feed-in does not cancel another's demand
    return demand.sum(), inputs[:, state.HEAT_DEMAND_MW].sum(), generation.sum(), inputs
