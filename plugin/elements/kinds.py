"""The kinds of asset. Each is declared here alone; its create function, study section and reference follow."""

from collections import ChainMap
from dataclasses import replace

from pandahybrid.elements import building, consistency, series, stays
from pandahybrid.elements import groups as g
from pandahybrid.elements.groups import Part
from pandahybrid.elements.inverters import INVERTER, check_law
from pandahybrid.elements.parameters import Effect, Form, Parameter
from pandahybrid.elements.roles import BOTH, HEAT, POWER, Kind, Role


def _air(name: str, doc: str) -> Parameter:
    low, high = series.AIR_RANGES[name]
    return g.shape(name, doc, None, low=low, high=high, form=Form.NUMBER | Form.PROFILE)


PV = Kind(
    "pv",
    "A PV plant with its inverter, from a per-unit `profile` or from weather.",
    Role.SOURCE,
    POWER,
    (
        g.BUS,
        g.size("p_mw", "Peak power"),
        g.profile("profile", "Output per unit of peak power"),
        g.size("sn_mva", "Rating of the inverter; by default the peak power", required=False),
        *g.WEATHER,
        g.choice(
            "tracker", "Turns it about a level axis along `azimuth_deg`, in place of `tilt_deg`", "none", "single_axis"
        ),
        g.shape("max_rotation_deg", "Furthest turn of the tracker to either side", 45.0, above_low=True, high=90.0),
        g.shape(
            "ground_coverage_ratio",
            "Width of a row over the rows' spacing: they shade each other, and trackers backtrack. By default one row",
            None,
            above_low=True,
            high=1.0,
        ),
        g.choice("reflection", "The cover that reflects slanting light", "none", "glass", "coated_glass"),
        g.profile("wind_speed", "Wind speed at 10 m, m/s, which cools the cells"),
        g.shape("noct_c", "Nominal operating cell temperature", 45.0, low=20.0, high=100.0),
        g.shape("temperature_coefficient_per_k", "Change of output per kelvin", -0.004, low=-0.02, high=0.02),
        g.efficiency("derate", "Share that is left after soiling, mismatch and wiring", 1.0),
        *INVERTER,
        *g.CONVERTER_PATH,
        g.DEGRADATION,
    ),
    (Part("", "kw", "p_mw"), g.CONVERTER),
    completions=(consistency.one_source_of_sun, check_law),
    series=series.pv_per_unit,
    build=building.source,
    weather="pv",
    label="PV",
    colour="#f4bd38",
)

WIND = Kind(
    "wind",
    "Wind turbines, from a per-unit `profile` or from `wind_speed` and a power curve.",
    Role.SOURCE,
    POWER,
    (
        g.BUS,
        g.size("p_mw", "Rated power"),
        g.profile("profile", "Output per unit of rated power"),
        g.profile("wind_speed", "Wind speed, m/s"),
        g.shape(
            "curve",
            "Its rise from cut-in to rated speed, or [m/s, per-unit output] points",
            "cubic",
            form=Form.WORD | Form.POINTS,
            choices=("linear", "cubic"),
        ),
        g.shape("cut_in_m_per_s", "Speed at which it starts", 3.0),
        g.shape("rated_m_per_s", "Speed at which it reaches its rating", 12.0),
        g.shape("cut_out_m_per_s", "Speed above which it stops", 25.0),
        g.shape("hub_height_m", "By default the height of the measurement", None, above_low=True),
        g.shape("measured_height_m", "Height at which `wind_speed` was measured", 10.0, above_low=True),
        g.shape("shear_exponent", "Exponent of the power law for speed over height", 1 / 7, high=1.0),
        _air("air_density_kg_per_m3", "At the hub; by default from the next three, or without them the curve's 1.225"),
        g.temperature("temp_air", "Air temperature at the ground, °C; by default the standard atmosphere's", None),
        g.shape(
            "altitude_m", "Of the ground; with `temp_air`, by default the weather file's", None, low=-500.0, high=6000.0
        ),
        _air("pressure_hpa", "Air pressure at the ground, not reduced to sea level; in place of `altitude_m`"),
        g.size(
            "sn_mva", "Rating of the converter; by default only `volt_var` has one, the rated power", required=False
        ),
        replace(INVERTER[0], effect=Effect.OPERATION),
        *INVERTER[1:],
        *g.CONVERTER_PATH,
        g.DEGRADATION,
    ),
    (Part("", "kw", "p_mw"), g.CONVERTER),
    completions=(consistency.one_source_of_wind, check_law),
    series=series.wind_per_unit,
    build=building.turbine,
    weather="wind",
    colour="#62ade3",
)

BATTERY = Kind(
    "battery",
    "A battery with its converter and charge controller.",
    Role.STORE,
    POWER,
    (
        g.BUS,
        *g.STORE[:1],
        g.size("sn_mva", "Rating of the converter; by default what `c_rate` needs", required=False),
        *g.STORE[1:],
        Parameter("min_e_mwh", "Lowest energy, if above `min_soc_percent`", 0.0),
        Parameter("c_rate", "Highest power per capacity, 1/h; 1 if there is no `sn_mva` either"),
        g.size("charge_controller_mw", "Highest charging power; by default the converter's", required=False),
        g.efficiency("charge_efficiency", "Energy stored over energy taken", 0.95),
        g.efficiency("discharge_efficiency", "Energy given over energy drawn from the store", 0.95),
        *INVERTER,
        *g.CONVERTER_PATH,
        g.DEGRADATION,
    ),
    (Part("", "kwh", "max_e_mwh"), g.CONVERTER, Part("charge_controller", "kw", "charge_controller_mw")),
    completions=(consistency.charge_within_bounds, consistency.battery_power, check_law),
    build=building.store,
    colour="#3fae85",
)

GENSET = Kind(
    "genset",
    "A generator. By default it burns 0.08 l/kW an hour plus 0.25 l/kWh, or is 0.35 efficient if priced per kWh.",
    Role.MACHINE,
    POWER,
    (g.BUS, g.size("sn_mva", "Rating"), g.efficiency("power_factor", "Rated kW over rated kVA", 1.0), *g.MACHINE),
    (Part("", "kw", "p_mw"),),
    completions=(consistency.genset_power, consistency.typical_fuel((0.08, 0.25), 0.35, liquid=True)),
    build=building.machine,
    label="Generator",
    colour="#968578",
)

DUMP_LOAD = Kind(
    "dump_load",
    "A resistor that takes surplus power.",
    Role.DUMP,
    POWER,
    (
        g.BUS,
        g.size("max_p_mw", "Rating; by default it takes any surplus", required=False),
        Parameter("before_curtailment", "Whether it takes renewable surplus too", True, form=Form.FLAG),
    ),
    (Part("", "kw", "max_p_mw"),),
    build=building.dump_load,
    colour="#cfc3a9",
)

LOAD = Kind(
    "load",
    "A named load. With a `converter_efficiency` it is a DC load behind a converter.",
    Role.DEMAND,
    POWER,
    (g.BUS, *g.DEMAND),
    (g.CONVERTER,),
)

EV_CHARGER = Kind(
    "ev_charger",
    "A charging point for one car at a time, with daily stays or a table of `stays`.",
    Role.FLEXIBLE_DEMAND,
    POWER,
    (
        g.BUS,
        replace(g.size("p_mw", "Highest charging power"), effect=Effect.SIZE | Effect.SHAPE),
        g.shape("arrive_hour", "Hour of the day at which the car comes, such as 17.5", None, high=24.0),
        g.shape("leave_hour", "Hour at which it leaves; on the next day, if that is not later", None, high=24.0),
        g.shape("energy_mwh", "Energy that it needs each day, at the meter", None),
        g.shape("stays", "In place of these three: arrival, departure and energy_mwh of each", None, form=Form.STAYS),
        g.shape(
            "charging",
            "At full power from arrival, evenly over the stay, or from surplus power for as long as that can wait",
            "at_once",
            form=Form.WORD,
            choices=tuple(building.CHARGING),
        ),
        Parameter(
            "min_p_mw", "Floor that keeping the net's limits must leave it. A lack of power cuts heating first", 0.0
        ),
    ),
    (Part("", "kw", "p_mw"),),
    completions=(consistency.one_source_of_stays,),
    series=stays.stay_columns,
    build=building.charger,
    label="Car charger",
    colour="#5b6fd6",
)

GRID = Kind(
    "grid",
    "The terms on which the net's external grids, taken together, buy and sell.",
    Role.GRID,
    POWER,
    g.GRID_TERMS,
    (Part("", "kw", "max_import_mw"),),
    completions=(consistency.window_fits_an_hour,),
)

CHP = Kind(
    "chp",
    "A combined heat and power unit. With no fuel use given, its electric efficiency is 0.35.",
    Role.MACHINE,
    BOTH,
    (
        g.BUS,
        g.size("p_mw", "Electric rating"),
        Parameter("heat_to_power", "Heat over power at full load", 1.4),
        g.shape("heat_curve", "[load %, heat as % of that at full load] points", None, form=Form.POINTS),
        g.SCHEDULE,
        g.efficiency("power_factor", "Rated kW over rated kVA", 0.8),
        *g.MACHINE,
        *g.JUNCTIONS,
        g.PUMP_BUS,
        g.GAS_JUNCTION,
    ),
    (Part("", "kw", "p_mw"),),
    completions=(consistency.chp_power, consistency.typical_fuel((0.08, 0.25), 0.35, liquid=False)),
    build=building.machine,
    label="CHP",
    colour="#e58259",
)

_POWER_FLOOR = Parameter("min_p_mw", "Power that keeping the net's limits must leave it", 0.0)

BOILER = Kind(
    "boiler",
    "A boiler: fuelled, or electric if it has a `bus`. By default 0.9 or 0.99 efficient.",
    Role.CONVERTER,
    BOTH,
    (
        g.size("heat_mw", "Rated heat"),
        replace(g.BUS, required=False, doc="The bus of an electric boiler"),
        Parameter(
            "efficiency",
            "Heat over power, or over the fuel's lower heating value, which a condensing boiler can exceed",
            above_low=True,
            high=consistency.MOST_CONDENSING,
        ),
        *g.FUEL,
        *g.RUNNING,
        *g.JUNCTIONS,
        g.PUMP_BUS,
        g.GAS_JUNCTION,
        _POWER_FLOOR,
        g.NODE,
    ),
    (Part("", "kw", "heat_mw"),),
    completions=(consistency.boiler_fuel,),
    build=building.boiler,
    colour="#9f86c9",
)

HEAT_PUMP = Kind(
    "heat_pump",
    "A heat pump, with a fixed `cop` or one that follows from its temperatures.",
    Role.CONVERTER,
    BOTH,
    (
        g.BUS,
        g.size("heat_mw", "Rated heat"),
        g.shape("cop", "Heat over power", None, above_low=True, form=Form.NUMBER | Form.PROFILE),
        g.temperature("source_temperature_c", "Of the air, ground or water that it cools", None),
        g.temperature("sink_temperature_c", "Of the water that it heats", 55.0),
        g.shape("carnot_share", "Its COP over that of an ideal machine", 0.45, above_low=True, high=1.0),
        g.shape("max_cop", "Cap on the COP", 7.0, low=1.0),
        # Pumps of equal priority go by their COP, so designs that differ in it cannot run side by side.
        *(replace(entry, effect=Effect.SHAPE) if entry.name == "priority" else entry for entry in g.RUNNING),
        *g.JUNCTIONS,
        g.PUMP_BUS,
        _POWER_FLOOR,
        g.shape("max_sink_temperature_c", "It stands still if its sink or heat net is hotter", None, high=250.0),
        g.percent("min_load_percent", "Least heat while it runs", 0.0),
        g.efficiency("power_factor", "Below 1, it draws reactive power", 1.0),
        g.NODE,
    ),
    (Part("", "kw", "heat_mw"),),
    completions=(consistency.one_source_of_cop,),
    series=series.heat_pump_cop,
    build=building.heat_pump,
    colour="#22a3ad",
)

THERMAL_STORAGE = Kind(
    "thermal_storage",
    "A heat store.",
    Role.STORE,
    HEAT,
    (
        *g.STORE,
        Parameter("max_heat_mw", "Highest rate of charge and discharge; by default none"),
        g.efficiency("charge_efficiency", "Heat stored over heat taken", 1.0),
        g.efficiency("discharge_efficiency", "Heat given over heat drawn from the store", 1.0),
        *g.JUNCTIONS,
        g.PUMP_BUS,
        g.NODE,
        g.percent("backup_percent", "At a `node`: the charge that heaters keep; by default half of its range", None),
    ),
    (Part("", "kwh", "max_e_mwh"),),
    completions=(consistency.charge_within_bounds, consistency.backup_at_node),
    build=building.store,
    label="Heat store",
    colour="#d983ad",
)

SOLAR_THERMAL = Kind(
    "solar_thermal",
    "A field of solar collectors (EN 12975), from weather or from a `profile`.",
    Role.SOURCE,
    HEAT,
    (
        g.size("area_m2", "Aperture area"),
        g.profile("profile", "Heat per area, kW/m²"),
        *g.WEATHER,
        g.temperature("fluid_temperature_c", "Mean temperature of the collector's fluid", 65.0),
        g.shape("optical_efficiency", "η₀", 0.8, above_low=True, high=1.0),
        g.shape("a1_w_per_m2_k", "Linear heat loss", 3.5),
        g.shape("a2_w_per_m2_k2", "Quadratic heat loss", 0.015),
        g.shape("incidence_b0", "Coefficient of the incidence angle modifier; 0 for none", 0.1, high=1.0),
        *g.JUNCTIONS,
        g.PUMP_BUS,
        g.NODE,
    ),
    (Part("", "m2", "area_m2", 1.0),),
    completions=(consistency.one_source_of_sun,),
    series=series.collector_mw_per_m2,
    build=building.collector,
    weather="pv",
    colour="#f4bd38",
)

HEAT_LOAD = Kind(
    "heat_load",
    "A demand for heat.",
    Role.DEMAND,
    HEAT,
    (
        g.shape("heat_mw", "Heat, which `profile` multiplies", None, required=True),
        g.profile("profile", "By default the load is constant"),
        *g.JUNCTIONS,
        g.shape("return_temperature_c", "At a junction: of the water that it returns", 45.0, high=150.0),
        g.NODE,
    ),
    (),
    series=series.heat_load_mw,
)

HEAT_DUMP = Kind(
    "heat_dump",
    "A cooler for surplus heat. Its rating limits the CHP; without one, any surplus can be dumped.",
    Role.DUMP,
    HEAT,
    (g.size("heat_mw", "Rating", required=False), *g.JUNCTIONS),
    (Part("", "kw", "heat_mw"),),
    build=building.cooler,
    colour="#cfc3a9",
)


# The controller adds this one itself.
PUMP = Kind(
    "pump", "The heat network's pumps, as an electric load.", Role.PUMP, POWER, (g.BUS,), (), build=building.pump
)

# `set_inverter_control` adds this one.
INVERTER_CONTROL = Kind(
    "inverter_control",
    "A law for the inverters of some of the net's own static generators.",
    Role.CONTROL,
    POWER,
    INVERTER,
    (),
    completions=(check_law,),
)

_NOT_CREATED = {kind.name: kind for kind in (PUMP, INVERTER_CONTROL)}
#: By name: each kind in this module that a user can create.
KINDS = {k.name: k for k in list(globals().values()) if isinstance(k, Kind) and k.name not in _NOT_CREATED}
STORED_KINDS = ChainMap(KINDS, _NOT_CREATED)
