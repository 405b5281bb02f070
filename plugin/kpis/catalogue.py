"""Every key figure, in the order of a result's columns, and the totals that only costs and formulas need."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pandahybrid.elements.roles import BOTH, POWER, Role
from pandahybrid.kpis import formulas
from pandahybrid.kpis.declaration import FLAG, Kpi, Over, Total

COST, ELECTRICITY, HEAT, FUEL, NETWORKS = GROUPS = ("Cost", "Electricity", "Heat", "Fuel and emissions", "Networks")
FAILED_STEP = "failed_step"
CURTAILED_SHARE = "curtailed_share"
FIRST_VIOLATION = "first_violation_year"
GAS_PRESSURE = "min_gas_pressure_bar"
LATER_YEAR = "later_year_checked"  # in a verification, besides the first
_MWH, _HOURS = "MWh/year", "h/year"

# A checkpoint holds totals by name, so the names of totals are part of its format.
_FURTHER_TOTALS = {
    "curtailed_mwh": Total(Over.ENERGY, "sources.curtailed_mw"),
    "dumped_mwh": Total(Over.ENERGY, "surplus.dumped_mw"),
    "timed_purchases_k": Total(Over.ENERGY, "grid.timed_purchases", measured_with="grid"),  # per kWh × MWh: thousands
    "timed_sales_k": Total(Over.ENERGY, "grid.timed_sales", measured_with="grid"),
    "heating_mwh": Total(Over.ENERGY, "heaters.mw", "heat"),
    "ambient_heat_mwh": Total(Over.ENERGY, "heaters.ambient_mw", "heat"),
    "pump_mwh": Total(Over.ENERGY, "pipes.pump_mw", "heat", "pipes"),
    "fed_in_heat_mwh": Total(Over.ENERGY, "pipes.fed_mw", "pipes"),
    "extra_heat_mwh": Total(Over.ENERGY, "pipes.extra_mw", "pipes"),
    "short_heat_mwh": Total(Over.ENERGY, "pipes.water.state.short_mw", "pipes"),
    "short_heat_hours": Total(Over.HOURS, "pipes.water.state.short_mw", "pipes"),
    "not_liquid_hours": Total(Over.HOURS, "pipes.water.state.is_not_liquid", "pipes"),
    "unsteady_hours": Total(Over.HOURS, "pipes.water.state.is_unsteady", "pipes"),
    "limited_site_hours": Total(Over.HOURS, "pipes.is_limited", "pipes"),
    "unsettled_heat_mwh": Total(Over.ENERGY, "pipes.apart_mw", "pipes"),
    "cut_off_mwh": Total(Over.ENERGY, "load.cut_off_mw", "switching"),
    "extra_demand_mwh": Total(Over.ENERGY, "flow.extra_demand_mw", "varying_draw"),
}


def _of_circuit(over: Over, field: str) -> Total:
    return Total(over, field, measured_with="network", otherwise=math.nan)


def _of_pipes(over: Over, field: str) -> Total:
    return Total(over, f"pipes.water.state.{field}", "heat", measured_with="pipes", otherwise=math.nan)


# fmt: off
KPIS = {kpi.name: kpi for kpi in (
    Kpi("npc", "Net present cost", "", COST, "Over the project, with the weights", of_project=True),
    Kpi("lcoe", "Cost of energy", "per kWh", COST, "`annual_cost` per kWh of power and heat served",
        formulas.cost_of_energy, of_project=True),
    Kpi("annual_cost", "Annual cost", "", COST, "The annuity of `npc`", of_project=True),
    Kpi("investment", "Investment", "", COST, "The purchases of year 0", of_project=True),
    Kpi("annual_capital_cost", "Annual capital cost", "", COST,
        "The annuity of purchases, replacements and salvage, unweighted", of_project=True),
    Kpi("annual_operating_cost", "Annual operating cost", "", COST, "The annuity of all else, unweighted",
        of_project=True),

    Kpi("lpsp", "Demand not served", "%", ELECTRICITY, "`unserved_mwh` over `demand_mwh`",
        lambda year: formulas.ratio(year["unserved_mwh"], year["demand_mwh"]), column="unserved_mw"),
    Kpi("demand_mwh", "Electricity demand", _MWH, ELECTRICITY,
        "Of loads and pumps, without chargers and heating. A step whose loads sum to less than zero demands nothing"),
    Kpi("unserved_mwh", "Electricity not served", _MWH, ELECTRICITY, "Load that is shed, or cut off by switching",
        Total(Over.ENERGY, "load.unserved_mw"), column="unserved_mw"),
    Kpi("ev_charged_mwh", "Charged into cars", _MWH, ELECTRICITY, "What the chargers draw",
        Total(Over.ENERGY, "chargers.mw", "chargers"), more_is_better=True),
    Kpi("ev_unserved_mwh", "Car charging not served", _MWH, ELECTRICITY, "What cars lack when they leave",
        Total(Over.ENERGY, "chargers.unserved_mw", "chargers"), column="ev_unserved_mw"),
    Kpi("curtailed_mwh", "Surplus curtailed or dumped", _MWH, ELECTRICITY, "Of renewables and machines",
        lambda year: year["curtailed_mwh"] + year["dumped_mwh"], column="curtailed_mw"),
    Kpi("network_curtailed_mwh", "Curtailed for the network", _MWH, ELECTRICITY,
        "The part of `curtailed_mwh` that [keeps the net's limits](keeping.md)",
        Total(Over.ENERGY, "sources.for_network_mw", "curtailment", "network"), column="network_curtailed_mw"),
    Kpi("max_curtailed_share", "Most curtailed plant", "%", ELECTRICITY,
        "The highest `<name>.curtailed_share`, of the net's own plants too", needs="curtailment",
        column="curtailed_mw"),
    Kpi("clipped_mwh", "Clipped by inverters", _MWH, ELECTRICITY,
        "What PV and wind could give beyond their `sn_mva`. It is never on offer, so it is not curtailed"),
    Kpi("renewable_share", "Renewable share", "%", ELECTRICITY,
        "1 − (generators + CHP + imports + fixed generation) / (load served + chargers + electric heating + exports), "
        "at least 0", formulas.renewable_share, more_is_better=True),

    Kpi("fuel_l", "Liquid fuel", "l/year", FUEL, "Of the units whose fuel is given in litres"),
    Kpi("fuel_mwh", "Fuel energy", _MWH, FUEL, "Of the units that have an `efficiency`"),
    Kpi("genset_hours", "Generator running time", _HOURS, FUEL, "Summed over generators",
        lambda year: year.sum_of("unit_hours", Role.MACHINE, POWER)),
    Kpi("genset_mwh", "Generator output", _MWH, FUEL, "Summed over generators",
        lambda year: year.sum_of("output_mwh", Role.MACHINE, POWER)),
    Kpi("genset_starts", "Generator starts", "a year", FUEL, "Summed over generators",
        lambda year: year.sum_of("unit_starts", Role.MACHINE, POWER)),
    Kpi("emissions_t", "Emissions", "t/year", FUEL, "Of fuel and imports"),

    Kpi("import_mwh", "Bought from the grid", _MWH, ELECTRICITY, "At the external grids together",
        Total(Over.ENERGY, "grid.import_mw", measured_with="grid")),
    Kpi("export_mwh", "Sold to the grid", _MWH, ELECTRICITY, "At the external grids together",
        Total(Over.ENERGY, "grid.export_mw", measured_with="grid")),
    Kpi("peak_import_mw", "Peak import", "MW", ELECTRICITY, "In any one step",
        Total(Over.HIGHEST, "grid.import_mw", measured_with="grid"), column="grid_mw"),
    Kpi("reserve_shortfall_mwh", "Reserve shortfall", _MWH, ELECTRICITY, "Operating reserve that is lacking",
        Total(Over.ENERGY, "reserve.lack_mw", measured_with="reserve"), column="reserve_shortfall_mw"),
    Kpi("losses_mwh", "Electric losses", _MWH, NETWORKS, "In lines, transformers and impedances",
        Total(Over.ENERGY, "flow.live_losses_mw", measured_with="network"), column="losses_mw"),
    Kpi("blackout_hours", "Time without power", _HOURS, ELECTRICITY, "With all load shed; counted on a network only",
        Total(Over.HOURS, "flow.blackout", measured_with="network"), column="unserved_mw"),
    Kpi("min_vm_pu", "Lowest voltage", "pu", NETWORKS, "Of any bus; NaN on one bus",
        _of_circuit(Over.LOWEST, "flow.min_vm_pu"), more_is_better=True, column="min_vm_pu", digits=4),
    Kpi("max_vm_pu", "Highest voltage", "pu", NETWORKS, "Of any bus; NaN on one bus",
        _of_circuit(Over.HIGHEST, "flow.max_vm_pu"), column="max_vm_pu", digits=4),
    Kpi("max_loading_percent", "Highest loading", "%", NETWORKS, "Of any line or transformer; NaN on one bus",
        _of_circuit(Over.HIGHEST, "flow.max_loading_percent"), column="max_loading_percent", digits=4),
    Kpi("violation_hours", "Time beyond a limit", _HOURS, NETWORKS,
        "With any bus, line or transformer beyond [its own limit](nets.md#limits); NaN on one bus",
        _of_circuit(Over.HOURS, "flow.violated"), column="beyond_limit"),
    Kpi(FIRST_VIOLATION, "First year beyond a limit", "", NETWORKS,
        "Where the years differ: the first with `violation_hours`. Infinite if there is none, and NaN on one bus",
        formulas.first_violation_year, more_is_better=True, of_project=True, of_networks=True),
    Kpi("tap_changes", "Tap changes", "a year", NETWORKS, "Steps moved, over all taps that move; NaN on one bus",
        Total(Over.ENERGY, "taps.moves_per_hour", "taps", "network", math.nan), needs="taps"),

    Kpi("heat_demand_mwh", "Heat demand", _MWH, HEAT, "Of the consumers", needs="heat"),
    Kpi("heat_unserved_mwh", "Heat not served", _MWH, HEAT, "Of that demand",
        Total(Over.ENERGY, "heat.unserved_mw", "heat"), column="heat_unserved_mw"),
    Kpi("heat_dumped_mwh", "Heat dumped", _MWH, HEAT, "Solar heat first, then the CHP's",
        Total(Over.ENERGY, "heat.dumped_mw", "heat"), column="heat_dumped_mw"),
    Kpi("heat_losses_mwh", "Pipe and store losses", _MWH, HEAT, "To the ground and the air",
        Total(Over.ENERGY, "heat.losses_mw", "heat")),
    Kpi("solar_heat_dumped_mwh", "Solar heat dumped", _MWH, HEAT, "Or refused by the heat net",
        Total(Over.ENERGY, "heat.solar_dumped_mw", "heat")),
    Kpi("heat_produced_mwh", "Heat produced", _MWH, HEAT, "Served + dumped + losses + change in store",
        formulas.heat_produced_mwh, needs="heat"),
    Kpi("solar_heat_share", "Solar share of heat", "%", HEAT, "Of the heat that is not dumped",
        formulas.solar_heat_share, needs="heat", more_is_better=True),
    Kpi("chp_heat_share", "CHP share of heat", "%", HEAT, "Of the heat that is not dumped",
        formulas.chp_heat_share, needs="heat", more_is_better=True),
    Kpi("heat_pump_heat_share", "Heat pump share of heat", "%", HEAT, "Of the heat that is not dumped",
        formulas.heat_pump_heat_share, needs="heat", more_is_better=True),
    Kpi("boiler_heat_share", "Boiler share of heat", "%", HEAT, "Of the heat that is not dumped; fuelled or electric",
        formulas.boiler_heat_share, needs="heat"),
    Kpi("efficient_district_heating", "Efficient by Directive 2012/27/EU", FLAG, HEAT,
        "1 if half the heat is renewable, three quarters cogenerated, or half a mix of both. Renewable is solar heat, "
        "and what heat pumps give beyond their power",
        formulas.efficient_district_heating, needs="heat", more_is_better=True),
    Kpi("chp_hours", "CHP running time", _HOURS, FUEL, "Summed over CHP units",
        lambda year: year.sum_of("unit_hours", Role.MACHINE, BOTH), needs="heat"),
    Kpi("chp_mwh", "CHP electricity", _MWH, FUEL, "Summed over CHP units",
        lambda year: year.sum_of("output_mwh", Role.MACHINE, BOTH), needs="heat"),
    Kpi("min_consumer_temperature_c", "Lowest consumer temperature", "°C", NETWORKS, "Of the water that reaches them",
        _of_pipes(Over.LOWEST, "consumer_c"), needs="pipes", more_is_better=True,
        column="min_consumer_temperature_c"),
    Kpi("min_pressure_bar", "Lowest pressure", "bar", NETWORKS, "At any junction of the heat net",
        _of_pipes(Over.LOWEST, "min_pressure_bar"), needs="pipes", more_is_better=True, column="min_pressure_bar"),
    Kpi("max_return_temperature_c", "Highest return temperature", "°C", NETWORKS, "At the plant or a site",
        _of_pipes(Over.HIGHEST, "return_c"), needs="pipes", column="max_return_temperature_c"),
    Kpi("max_pressure_bar", "Highest pressure", "bar", NETWORKS, "At any junction of the heat net",
        _of_pipes(Over.HIGHEST, "max_pressure_bar"), needs="pipes", column="max_pressure_bar"),
    Kpi("min_pressure_difference_bar", "Lowest pressure difference", "bar", NETWORKS,
        "Across any consumer or flow control; in a net with none, the lowest pressure",
        _of_pipes(Over.LOWEST, "difference_bar"), needs="pipes", more_is_better=True,
        column="min_pressure_difference_bar"),
    Kpi("max_velocity_m_per_s", "Highest water velocity", "m/s", NETWORKS, "In any pipe of the heat net",
        _of_pipes(Over.HIGHEST, "velocity_m_per_s"), needs="pipes", column="max_velocity_m_per_s"),
    Kpi(GAS_PRESSURE, "Lowest gas pressure", "bar", NETWORKS,
        "At any junction of [the gas net](gas-networks.md); NaN if that cannot carry its flows",
        more_is_better=True, by_pandapipes=True),

    Kpi("lole_h", "Loss of load expectation", _HOURS, ELECTRICITY, "With [failure rates](reliability.md)"),
    Kpi("eens_mwh", "Expected energy not supplied", _MWH, ELECTRICITY, "With failure rates"),
    Kpi("heat_lole_h", "Loss of heat expectation", _HOURS, HEAT, "With failure rates"),
    Kpi("heat_eens_mwh", "Expected heat not supplied", _MWH, HEAT, "With failure rates"),
    Kpi("schedule_gap", "Schedule's distance from the optimum", "%", COST, "Of an [optimal schedule](scheduling.md)",
        digits=2),
    Kpi("simple_payback_years", "Investment over the yearly saving", "years", COST,
        "Of an optimal schedule, against doing nothing", of_project=True),
    Kpi("converters", "Converters", "", ELECTRICITY, "How many, where peak flows decide", of_project=True),
)}
# fmt: on

#: Each plant has these, as "<name>.<figure>".
OF_PLANTS = {
    CURTAILED_SHARE: Kpi(
        CURTAILED_SHARE, "Curtailed share", "%", ELECTRICITY, "Of the energy that it could give, for whatever cause"
    )
}

#: Only a reinforcement has these, since each takes a second run, without `keep_limits`.
OF_KEEPING = {
    f"network_{kpi.name}": replace(kpi, name=f"network_{kpi.name}", label=f"{kpi.label} to keep the limits")
    for kpi in (KPIS["heat_unserved_mwh"], KPIS["ev_unserved_mwh"])
}


def declared_kpi(name: str) -> Kpi | None:
    """Of the system, or of one plant."""
    plant, _, figure = name.rpartition(".")
    if plant and (kpi := OF_PLANTS.get(figure)):
        return replace(kpi, name=name, label=f"{kpi.label} of {plant}")
    return KPIS.get(name) or OF_KEEPING.get(name)


def declared_totals() -> dict[str, Total]:
    return {name: kpi.value for name, kpi in KPIS.items() if isinstance(kpi.value, Total)} | _FURTHER_TOTALS


def shortfalls(kpis: Mapping[str, float]) -> list[str]:
    """The figures that show something not served, which yet is no part of `lpsp`."""
    noise = {"heat_unserved_mwh": 1e-6 * kpis.get("heat_demand_mwh", 0.0), "ev_unserved_mwh": 0.0}
    return [kpi for kpi, mwh in noise.items() if kpis.get(kpi, 0.0) > max(mwh, 1e-9)]


def shortfall_notes(kpis: Mapping[str, float]) -> list[str]:
    notes = []
    for kpi in shortfalls(kpis):
        if kpi == "heat_unserved_mwh":
            lack = f"{100 * kpis[kpi] / (kpis['heat_demand_mwh'] or kpis[kpi]):.3g} % of the heat demand is not served"
        else:
            share = kpis[kpi] / (kpis[kpi] + kpis["ev_charged_mwh"])
            lack = f"Cars leave without {100 * share:.3g} % of the energy that they ask for"
        notes.append(f"{lack}: see {kpi}, not lpsp.")
    return notes
