"""Read the engine's sums as figures for a year."""

import math
from collections.abc import Callable
from typing import Any

from pandahybrid.engine import state
from pandahybrid.engine.records import Record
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
    Source: {},
    Store: {"flow_mwh": "flow_sum"},
    Machine: {"hours": "on_sum", "output_mwh": "made_sum", "heat_mwh": "heat_sum"},
    Heater: {"hours": "on_sum", "output_mwh": "heat_sum", "heat_mwh": "heat_sum"},
    Collector: {"heat_mwh": "heat_sum"},
}


def read_totals(job: Assembly, read: Callable[[Record, str], Any] = getattr) -> Totals:
    """`read` gives a field's value: from the packed designs, or from the one in Python."""
    plant, system = job.plant, job.system
    hours = system.clock.step_hours * system.clock.year_factor  # of a year, that one step stands for
    energies = _ENERGIES | (_HEAT_ENERGIES if plant.has_heat else {})
    extremes = _EXTREMES | _CIRCUIT_EXTREMES | (_PIPE_EXTREMES if plant.has_heat else {})
    totals = {name: hours * read(plant, field) for name, field in energies.items()}
    totals |= {name: read(plant, field) for name, field in extremes.items()}
    unknown = [*([] if plant.has_network else _CIRCUIT_EXTREMES), *([] if plant.pumps else _PIPE_EXTREMES)]
    totals |= dict.fromkeys(totals.keys() & unknown, math.nan)
    demand_sum, heat_sum, fixed_sum = system.remember(("sums", id(job.inputs)), lambda: _sums(job))[:3]
    totals["demand_mwh"] = hours * demand_sum * plant.demand_factor + totals.get("pump_mwh", 0.0)
    totals["heat_demand_mwh"] = hours * heat_sum * plant.heat_factor
    totals["fixed_generation_mwh"] = hours * fixed_sum

    for name, record in job.records.items():
        totals |= {f"{name}.{to}": hours * read(record, field) for to, field in _OF_UNITS.get(type(record), {}).items()}
        if isinstance(record, Source | Store):
            totals[f"{name}.peak_mw"] = read(record, "peak_mw")
        if isinstance(record, Machine):
            totals[f"{name}.starts"] = system.clock.year_factor * read(record, "starts")
            totals |= {f"{name}.above_{n}_mwh": hours * read(kink, "above_sum") for n, kink in enumerate(record.kinks)}
    for asset in system.of_kind("load"):
        if job.values[asset.name]["converter_unit_kva"] is not None:
            peak_mw = system.injections(job.values).of("load", asset.index).max()
            totals[f"{asset.name}.peak_mw"] = peak_mw * plant.demand_factor
    return totals


def _sums(job: Assembly) -> tuple[Any, ...]:
    """The inputs come last, so that their id stays theirs for as long as this is remembered."""
    inputs = job.inputs
    generation = (-inputs[:, state.FIXED_MW]).clip(min=0)
    return inputs[:, state.DEMAND_MW].sum(), inputs[:, state.HEAT_DEMAND_MW].sum(), generation.sum(), inputs
