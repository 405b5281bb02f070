"""One design step by step: which fields to watch, and the table that they become."""

from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.engine.driver import Probe
from pandahybrid.engine.state import Collector, Heater, Machine, Source, Store, Unit
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.machines import burns_fuel, fuel_used, use_at

_PLANT = {
    "demand_mw": "demand_mw",
    "demand_mvar": "demand_mvar",
    "shed_share": "shed_share",
    "shortfall_mw": "shortfall_mw",
    "curtailed_mw": "curtailed_mw",
    "dumped_mw": "dumped_mw",
    "losses_mw": "losses_mw",
    "losses_mvar": "losses_mvar",
    "failed_step": "failed_step",
}
_GRID = {"grid_mw": "grid_mw", "import_price_per_kwh": "import_price", "export_price_per_kwh": "export_price"}
_NETWORK = ("min_vm_pu", "max_vm_pu", "max_loading_percent")
_HEAT = ("heat_demand_mw", "heat_unserved_mw", "heat_dumped_mw", "heat_losses_mw")
_PIPES = {
    "pipe_losses_mw": "pipe_losses_mw",
    "pump_mw": "pump_mw",
    "min_consumer_temperature_c": "consumer_c",
    "min_pressure_bar": "pressure_bar",
    "max_velocity_m_per_s": "velocity_m_per_s",
}


def _unit_fields(kind: str, record: object) -> dict[str, str]:
    power = {"p_mw": "p_mw", "q_mvar": "q_mvar"}
    match record:
        case Source():
            return power | {"available_mw": "available_mw"}
        case Store():
            return (power if kind == "battery" else {"heat_mw": "p_mw"}) | {"soc_percent": "energy_mwh"}
        case Machine():
            return power | {"on": "on", "made_mw": "made_mw"} | ({"heat_mw": "heat_mw"} if kind == "chp" else {})
        case Heater():
            return ({"p_mw": "p_mw"} if record.electric else {}) | {"heat_mw": "heat_mw", "on": "on"}
        case Collector():
            return {"heat_mw": "heat_mw"}
        case Unit():
            return {"p_mw": "p_mw"}
    return {}


def probes_of(job: Assembly) -> dict[str, Probe]:
    plant = job.plant
    probes: dict[str, Probe] = {}
    for name, asset in job.system.assets.items():
        if (record := job.records.get(name)) is not None:
            probes |= {f"{name}.{to}": (record, field) for to, field in _unit_fields(asset.kind_name, record).items()}
    fields = dict(_PLANT)
    fields |= {} if plant.islanded else _GRID
    fields |= {"fixed_mw": "fixed_mw"} if plant.has_fixed else {}
    fields |= {"reserve_shortfall_mw": "reserve_lack_mw"} if plant.has_reserve else {}
    fields |= {name: name for name in _NETWORK * plant.has_network + _HEAT * plant.has_heat}
    fields |= _PIPES if plant.pumps else {}
    probes |= {"existing_mw": (job.existing, "p_mw")} if job.existing else {}
    return probes | {name: (plant, field) for name, field in fields.items()}


def timeseries_of(
    job: Assembly, names: list[str], rows: np.ndarray, steps: np.ndarray | slice = slice(None)
) -> pd.DataFrame:
    """The table that users see, from the probes' values at these steps."""
    raw = dict(zip(names, rows.T, strict=True))
    table: dict[str, Any] = {}
    for name, values in raw.items():
        asset, _, figure = name.rpartition(".")
        if figure == "soc_percent":
            capacity_mwh = job.records[asset].capacity_mwh
            values = 100 * values / capacity_mwh if capacity_mwh else 0 * values
        if figure == "on" and burns_fuel(own := job.values[asset]):
            output_mw = raw[f"{asset}.made_mw"] if f"{asset}.made_mw" in raw else raw[f"{asset}.heat_mw"]
            litres, fuel_mw = fuel_used(own, use_at(own, values, output_mw))
            table |= {f"{asset}.fuel_mw": fuel_mw} if own["efficiency"] is not None else {}
            table |= {f"{asset}.fuel_l_per_hour": litres} if own["fuel_l_per_kwh"] or own["fuel_l_per_kw_hour"] else {}
        if figure not in ("made_mw", "failed_step", "shed_share", "shortfall_mw"):
            table[name] = values
    unserved_mw = raw["shed_share"] * np.maximum(raw["demand_mw"] + raw.get("pump_mw", 0.0), 0.0)
    table["unserved_mw"] = unserved_mw
    table["losses_mw"] = np.where(
        raw["shed_share"] < 1, raw["losses_mw"], raw["losses_mw"] - raw["shortfall_mw"] + unserved_mw
    )
    table["curtailed_mw"] = raw["curtailed_mw"] + raw["dumped_mw"]
    if job.plant.pumps and job.system.piping:
        table["supply_temperature_c"] = job.system.piping.supply_c[steps]
    if not job.plant.has_network:
        table |= dict.fromkeys(_NETWORK, np.nan)
    return pd.DataFrame(table, index=job.system.clock.stamps[steps]) + 0.0
