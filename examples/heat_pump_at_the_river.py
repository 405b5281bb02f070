"""Shall we add a heat pump at the river, a peak boiler at the far end and a store, and lower the supply temperature?"""

import pandas as pd

import pandahybrid as ph

net = ph.networks.village()
power, heat = net.nets["power"], net.nets["heat"]
bus = pd.Series(power.bus.index, power.bus.name)
junction = pd.Series(heat.junction.index, heat.junction.name)

year = ph.networks.village_profiles()
ph.set_profiles(net, year.assign(temp_river=year.temp_ground.clip(lower=2)))
ph.assign_profile(net, "load", power.load.index, "electric_demand")
ph.assign_profile(net, "heat_consumer", heat.heat_consumer.index, "heat_demand")
ph.set_heat_network(net, ground_temperature_c="temp_ground", supply_temperature_c="temp_supply")
ph.set_economics(net, years=20, discount_rate=0.05)
ph.create_grid(net, import_price_per_kwh=0.16)

# The village has outgrown its oil boiler. All prices are assumed, and the lowest priority runs first.
oil = {"fuel_price_per_kwh": 0.10, "emissions_kg_per_kwh_fuel": 0.27}
ph.create_boiler(net, 0.88, name="old boiler", existing=True, efficiency=0.85, priority=2, **oil)
river = {"junction": junction["collector field supply"], "bus": bus["pv field"], "source_temperature_c": "temp_river"}
ph.create_heat_pump(
    net, heat_mw=0.0, max_sink_temperature_c=80, name="river", capex_per_kw=900, om_per_kw_year=15, priority=1, **river
)
far_end = {"junction": junction["north street 8 supply"], "pump_bus": bus["north street 8"]}
ph.create_boiler(net, 0.0, name="peak boiler", efficiency=0.92, capex_per_kw=180, priority=3, **far_end, **oil)
ph.create_thermal_storage(net, 0.0, name="store", capex_per_kwh=25, life_years=30)
ph.controllers.GridFirst(net)

options = {
    "river.heat_mw": [0, 0.45, 0.6],
    "peak boiler.heat_mw": [0, 0.12],
    "store.max_e_mwh": [0, 2],
    "heat_network.supply_offset_k": [0, -3, -6],
}
limits = {
    "heat_unserved_mwh": 0,
    "min_consumer_temperature_c": 55,
    "min_pressure_difference_bar": 0.5,
    "max_velocity_m_per_s": 2.0,
    "min_vm_pu": 0.9,
    "max_loading_percent": 100,
}
found = ph.size(net, options, limits, objective="annual_cost", network="all")
designs, cost = found.designs, found.kpis["annual_cost"]

questions = {
    "river.heat_mw": ("A heat pump at the river?", "{:g} MW"),
    "peak boiler.heat_mw": ("A peak boiler at the far end?", "{:g} MW"),
    "store.max_e_mwh": ("A store?", "{:g} MWh"),
    "heat_network.supply_offset_k": ("A lower supply temperature?", "{:g} K"),
}
print(f"Of {len(designs)} designs, {designs.feasible.sum()} keep all limits. The best costs {cost:,.0f} a year.\n")
for key, (question, amount) in questions.items():
    chosen = found.design[key]
    other_way = designs.annual_cost[designs.feasible & ((designs[key] != 0) != (chosen != 0))]
    answer = f"Yes, {amount.format(chosen)}. Without" if chosen else "No. With"
    otherwise = f"the best design costs {other_way.min() - cost:,.0f} more" if len(other_way) else "no design holds"
    print(f"{question:<30} {answer} it, {otherwise}.")

print("\nHow near it comes to the networks' limits:")
for kpi, bound in list(limits.items())[1:]:
    print(f"  {kpi:<28} {found.kpis[kpi]:6.2f} against {bound:<4g} {found.simulation.locate(kpi)}")

print("\nCheaper designs that fail:")
for _, row in found.explain(3).rejected.iterrows():
    changes = ", ".join(f"{key} = {row[key]:g}" for key in options if row[key] != found.design[key])
    print(f"  {changes} would save {row.saving:,.0f}, but\n    {row.why}:\n    {row['where']}")

ph.write_report("river.html", found, title="A heat pump at the river")
