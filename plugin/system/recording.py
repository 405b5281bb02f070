"""One design step by step: which fields to watch, and the table that they become."""

import numpy as np
import pandas as pd

from pandahybrid.elements.fuel import burns_fuel, fuel_used, use_at
from pandahybrid.elements.roles import HEAT, POWER, Carriers
from pandahybrid.engine.language import Link, Record
from pandahybrid.engine.records import Collector, Heater, Machine, Source, Store, Unit
from pandahybrid.engine.water.layout import FREEZING_K
from pandahybrid.kpis.catalogue import KPIS
from pandahybrid.kpis.declaration import Total
from pandahybrid.pipes.laying import JunctionPair
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.balance import check_balance
from pandahybrid.system.unit_rules import RULE_ENDING
from pandahybrid.typedefs import Numbers

# By the feature that they need: each column, and the plant's field that it shows. The columns that key figures
# declare for their totals come on top.
_COLUMNS = {
    "": {
        "demand_mw": "load.mw",
        "demand_mvar": "load.mvar",
        "curtailed_mw": "sources.curtailed_mw",
        "dumped_mw": "surplus.dumped_mw",
        "losses_mw": "flow.live_losses_mw",
        "losses_mvar": "flow.losses_mvar",
    },
    "grid": {
        "grid_mw": "grid.mw",
        "import_price_per_kwh": "grid.import_price",
        "export_price_per_kwh": "grid.export_price",
    },
    "fixed": {"fixed_mw": "load.fixed_mw"},
    "switching": {"cut_off_mw": "load.cut_off_mw"},
    "varying_draw": {"shunt_mw": "flow.shunt_mw", "extra_demand_mw": "flow.extra_demand_mw"},
    "heat": {"heat_demand_mw": "heat.demand_mw", "heat_losses_mw": "heat.losses_mw"},
    "pipes": {
        "pipe_losses_mw": "pipes.losses_mw",
        "fed_in_heat_mw": "pipes.fed_mw",
        "pump_mw": "pipes.pump_mw",
        "plant_heat_mw": "pipes.water.state.plant_mw",
    },
}
_ALWAYS = ("min_vm_pu", "max_vm_pu", "max_loading_percent")


def _unit_fields(record: Record, carriers: Carriers) -> dict[str, str]:
    power = {"p_mw": "p_mw", "q_mvar": "q_mvar"}
    match record:
        case Source():
            return power | {"available_mw": "offered_mw"}
        case Store():
            return (power if POWER in carriers else {"heat_mw": "p_mw"}) | {"soc_percent": "energy_mwh"}
        case Machine():
            return power | {"on": "on", "made_mw": "made_mw"} | ({"heat_mw": "heat_mw"} if HEAT in carriers else {})
        case Heater():
            drawn = power if record.mvar_per_mw else {"p_mw": "p_mw"} if record.electric else {}
            return drawn | {"heat_mw": "heat_mw", "on": "on"}
        case Collector():
            return {"heat_mw": "heat_mw"}
        case Unit():
            return {"p_mw": "p_mw"}
    return {}


def site_column(place: JunctionPair) -> str:
    return f"site_{place.supply}_{place.back}_heat_mw"


def _of_sgen(row: int | None, field: str) -> str:
    return f"\0{row}.{field}"  # no asset's name begins so


def _summed(job: Assembly, raw: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the net's own generators as sums, and with all that the net's elements draw in its demand or as fixed."""
    table = {name: values for name, values in raw.items() if not name.startswith("\0")}
    for row in job.existing:
        control = job.system.laws.of_rows.get(row) if row is not None else None
        named = {f"{control}.{field}": field for field in ("p_mw", "q_mvar")} if isinstance(control, str) else {}
        for name, field in ({"existing_mw": "p_mw"} | named).items():
            table[name] = table.get(name, 0.0) + raw[_of_sgen(row, field)]
    for part, whole in (("cut_off_mw", "demand_mw"), ("extra_demand_mw", "demand_mw"), ("shunt_mw", "fixed_mw")):
        if part in table:
            table[whole] = table[whole] + table.pop(part)
    return table


def _memories(job: Assembly) -> dict[str, Link]:
    """Of the user's rules, as each step leaves them."""
    dispatch = job.values["dispatch"]
    seats = {"memory": (job.rule, job.plant.rule), "heat_memory": (job.heat_rule, job.plant.heat_rule)}
    seats |= {f"{name}.memory": (dispatch[name + RULE_ENDING], seat) for name, seat in job.steered.items()}
    return {
        f"{column}_{number}" if seat.has_several else column: Link(cell, "memory")
        for column, (rule, seat) in seats.items()
        if seat.has_several or rule.names_itself("memory")
        for number, cell in enumerate(seat.cells)
    }


def probes_of(job: Assembly) -> dict[str, Link]:
    plant = job.plant
    probes: dict[str, Link] = {}
    for name, asset in job.system.assets.items():
        if (record := job.records.get(name)) is not None:
            fields = _unit_fields(record, asset.kind.carriers)
            probes |= {f"{name}.{column}": Link(record, field) for column, field in fields.items()}
    probes |= {f"{name}.heat_unserved_mw": Link(node.heat, "unserved_mw") for name, node in job.nodes.items()}
    for place, site in zip(job.heat_model.places if job.heat_model else (), plant.pipes.water.sites, strict=True):
        probes[site_column(place)] = Link(site, "mw")
    for row, source in job.existing.items():
        probes |= {_of_sgen(row, field): Link(source, field) for field in ("p_mw", "q_mvar")}
    probes |= _memories(job)
    for feature, fields in _COLUMNS.items():
        if not feature or getattr(plant.has, feature):
            probes |= {column: plant.link(field) for column, field in fields.items()}
    for name, entry in job.totals.items():
        kpi = KPIS.get(name)
        if kpi and kpi.column and isinstance(kpi.value, Total) and isinstance(entry.source, Link):
            probes.setdefault(kpi.column, plant.link(kpi.value.field))
    return probes


def timeseries_of(
    job: Assembly, names: list[str], rows: np.ndarray, steps: np.ndarray | slice = slice(None)
) -> pd.DataFrame:
    """The table that users see, from the probes' values at these steps."""
    raw = _summed(job, dict(zip(names, rows.T, strict=True)))
    check_balance(job, raw, np.arange(job.system.clock.steps)[steps])
    table: dict[str, Numbers] = {}
    for name, values in raw.items():
        asset, _, figure = name.rpartition(".")
        if figure == "soc_percent":
            capacity_mwh = job.records[asset].capacity_mwh
            values = (100 * values / capacity_mwh).clip(0, 100) if capacity_mwh else 0 * values
        if figure == "on" and burns_fuel(own := job.values[asset]):
            output_mw = raw[f"{asset}.made_mw"] if f"{asset}.made_mw" in raw else raw[f"{asset}.heat_mw"]
            litres, fuel_mw = fuel_used(own, use_at(own, values, output_mw))
            table |= {f"{asset}.fuel_mw": fuel_mw} if own["efficiency"] is not None else {}
            table |= {f"{asset}.fuel_l_per_hour": litres} if own["fuel_l_per_kwh"] or own["fuel_l_per_kw_hour"] else {}
        if figure != "made_mw":
            table[name] = values
    table["curtailed_mw"] = raw["curtailed_mw"] + raw["dumped_mw"]
    if job.heat_model:
        table["supply_temperature_c"] = job.heat_model.supply_k[steps] - FREEZING_K
    if not job.plant.has.network:
        table |= dict.fromkeys(_ALWAYS, np.nan)
    return pd.DataFrame(table, index=job.system.clock.stamps[steps]) + 0.0
