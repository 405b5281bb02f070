"""Parameters that several kinds of asset share."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pandahybrid.elements.parameters import Effect, Form, Parameter


def size(name: str, doc: str, required: bool = True) -> Parameter:
    return Parameter(name, doc, required=required, effect=Effect.SIZE)


def price(name: str, doc: str, default: float | None = 0.0) -> Parameter:
    return Parameter(name, doc, default, effect=Effect.ACCOUNTS)


def timed_price(name: str, doc: str, default: float | None = 0.0) -> Parameter:
    return replace(price(name, doc, default), form=Form.NUMBER | Form.PROFILE | Form.PERIODS)


def life(name: str, doc: str) -> Parameter:
    return Parameter(name, doc, above_low=True, effect=Effect.ACCOUNTS)


def efficiency(name: str, doc: str, default: float | None) -> Parameter:
    return Parameter(name, doc, default, above_low=True, high=1.0)


def percent(name: str, doc: str, default: float | None) -> Parameter:
    return Parameter(name, doc, default, high=100.0)


def profile(name: str, doc: str) -> Parameter:
    return Parameter(name, doc, form=Form.PROFILE, effect=Effect.SHAPE)


def shape(name: str, doc: str, default: Any, **more: Any) -> Parameter:
    return Parameter(name, doc, default, effect=Effect.SHAPE, **more)


def choice(name: str, doc: str, *words: str) -> Parameter:
    """The first word is the default."""
    return shape(name, doc, words[0], form=Form.WORD, choices=words)


def temperature(name: str, doc: str, default: float | None) -> Parameter:
    return shape(name, doc, default, low=-90.0, high=250.0, form=Form.NUMBER | Form.PROFILE)


@dataclass(frozen=True)
class Part:
    """A piece of an asset that is bought, kept up and replaced on its own."""

    label: str  # empty for the asset itself; otherwise the prefix of its parameters
    unit: str  # that prices are quoted per
    size: str  # the parameter that gives its size
    units_per_size: float = 1000.0

    def key(self, pattern: str) -> str:
        return f"{self.label}_{pattern.format(self.unit)}".lstrip("_")

    @cached_property
    def prices(self) -> tuple[str, ...]:
        """The parameters that put a price on it: purchase, replacement, salvage and upkeep."""
        return tuple(parameter.name for parameter in self.parameters[:4])

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        per = {"kw": "kW", "kwh": "kWh", "kva": "kVA", "m2": "m²"}[self.unit]
        of = f" of the {self.label.replace('_', ' ')}" if self.label else ""
        lasts = "the asset's `life_years`" if self.label else "the project, if no other life is given"
        return (
            price(self.key("capex_per_{}"), f"Purchase price{of} per {per}"),
            price(self.key("replacement_per_{}"), f"Price{of} of a replacement; by default the purchase price", None),
            price(
                self.key("salvage_per_{}"), f"Worth{of} at the project's end; by default that of the life left", None
            ),
            price(self.key("om_per_{}_year"), f"Upkeep{of} per {per} and year"),
            life(self.key("life_years"), f"Life{of}; by default {lasts}"),
        )


CONVERTER = Part("converter", "kva", "sn_mva")

BUS = Parameter("bus", "The bus that it is connected to", required=True, whole=True, effect=Effect.SHAPE)


def _place(name: str, doc: str) -> Parameter:
    return Parameter(name, doc, whole=True, effect=Effect.SHAPE)


JUNCTIONS = (
    _place("junction", "Its supply junction in the heat net; by default it is at the central plant"),
    _place("return_junction", "By default the one that plainly belongs to `junction`"),
)
NODE = shape("node", "A heat balance apart from the main one, such as a house's, by any name", None, form=Form.NAME)
PUMP_BUS = _place("pump_bus", "Where its site's pump draws power; by default at its own bus, or else at the plant's")
GAS_JUNCTION = _place("gas_junction", "The junction of the gas net that it draws its fuel from")

COMMON = (
    Parameter("count", "Number of like units; multiplies every size", 1, whole=True, effect=Effect.SIZE),
    Parameter("existing", "Already there: no purchase in year 0", False, form=Form.FLAG, effect=Effect.ACCOUNTS),
    Parameter("age_years", "Of an `existing` asset, as the project begins", 0.0, effect=Effect.ACCOUNTS),
    price("capex_per_unit", "Purchase price of each unit, on top of the price by size"),
    price("om_per_unit_year", "Upkeep of each unit per year"),
    price("failures_per_year", "Failure rate of each unit"),
    Parameter("repairs_per_year", "Repair rate of each unit", above_low=True, effect=Effect.ACCOUNTS),
)

CONVERTER_PATH = (
    efficiency("converter_efficiency", "Efficiency of the converter between it and the bus", 1.0),
    Parameter(
        "converter_unit_kva", "Buy the converter in units of this size, as many as the peak flow needs", above_low=True
    ),
)

DEGRADATION = percent("degradation_percent_per_year", "Loss of its size each year, until it is replaced", 0.0)

WEATHER = (
    profile("irradiance", "Irradiance on the tilted plane, W/m²"),
    profile("ghi", "Global horizontal irradiance, W/m²"),
    profile("dni", "Direct normal irradiance, W/m²; estimated from `ghi` if left out"),
    profile("dhi", "Diffuse horizontal irradiance, W/m²; estimated from `ghi` if left out"),
    shape(
        "monthly_ghi_kwh_per_m2", "In place of `ghi`: scale a clear sky to these sums", None, form=Form.LIST, length=12
    ),
    temperature("temp_air", "Air temperature, °C", 20.0),
    shape("latitude", "Degrees north; by default the weather file's", None, low=-90.0, high=90.0),
    shape("longitude", "Degrees east; by default the weather file's", None, low=-180.0, high=180.0),
    shape("tilt_deg", "Tilt from the horizontal", 30.0, high=90.0),
    shape("azimuth_deg", "Direction faced, clockwise from north; by default the equator", None, high=360.0),
    shape("albedo", "Reflectance of the ground", 0.2, high=1.0),
    choice("sky_model", "How diffuse light is spread over the sky", "isotropic", "perez"),
)

STORE = (
    size("max_e_mwh", "Capacity"),
    percent("soc_percent", "State of charge at the start; by default where it ends the horizon", None),
    percent("min_soc_percent", "Lowest state of charge", 0.0),
    percent("max_soc_percent", "Highest state of charge", 100.0),
    percent("self_discharge_percent_per_hour", "Share of its energy that it loses each hour", 0.0),
    life("life_cycles", "Life in full cycles"),
)


def _escalation(of: str) -> Parameter:
    doc = f"Rise of {of}, on top of inflation; by default none"
    return Parameter("escalation_percent_per_year", doc, low=-50.0, high=50.0, effect=Effect.ACCOUNTS)


FUEL = (
    price("fuel_l_per_kw_hour", "Litres per kW of rating and running hour", None),
    price("fuel_l_per_kwh", "Litres per kWh of output", None),
    timed_price("fuel_price_per_l", "Price of a litre", None),
    price("fuel_kwh_per_kw_hour", "Fuel energy per kW of rating and running hour, on top of `efficiency`", None),
    timed_price("fuel_price_per_kwh", "Price of a kWh of fuel, for units that have an `efficiency`", None),
    _escalation("the fuel's price"),
    price("emissions_kg_per_l", "Emissions per litre; 2.68 if no emissions are given", None),
    price("emissions_kg_per_kwh_fuel", "Emissions per kWh of fuel; 0.2 if no emissions are given", None),
    price("emissions_kg_per_kwh", "Emissions per kWh of output", None),
)

RUNNING = (
    price("om_per_kwh", "Upkeep per kWh of output"),
    price("om_per_kw_hour", "Upkeep per kW of rating and running hour"),
    life("life_hours", "Life in running hours"),
    Parameter("priority", "Place in the merit order, lowest first; by default by cost", low=-math.inf),
)

#: With any of these, what a machine can do depends on what it has done.
TIMERS = ("min_run_hours", "min_stop_hours", "ramp_up_mw_per_hour", "ramp_down_mw_per_hour")

MACHINE = (
    percent("min_load_percent", "Least output while it runs", 0.0),
    Parameter("min_run_hours", "Once started, it runs for this long", 0.0),
    Parameter("min_stop_hours", "Once stopped, it rests for this long", 0.0),
    Parameter("ramp_up_mw_per_hour", "Fastest rise of its output", above_low=True),
    Parameter("ramp_down_mw_per_hour", "Fastest fall of its output", above_low=True),
    price("start_cost", "Cost of each start"),
    Parameter("efficiency", "Electric output over fuel energy", above_low=True, high=1.0, effect=Effect.ACCOUNTS),
    shape("fuel_curve", "[load %, fuel as % of that at full load] points", None, form=Form.POINTS),
    *FUEL,
    *RUNNING,
)

SCHEDULE = Parameter(
    "schedule",
    "Output per unit of rating for `scheduled`: by hour of the day, or a profile",
    high=1.0,
    form=Form.LIST | Form.PROFILE,
)

DEMAND = (
    shape("p_mw", "Active power, which `profile` multiplies", None, required=True),
    shape("q_mvar", "Reactive power, which `q_profile` multiplies", 0.0, low=-math.inf),
    profile("profile", "By default the load is constant"),
    profile("q_profile", "By default `profile`"),
    *(replace(parameter, effect=Effect.SHAPE) for parameter in CONVERTER_PATH),
)


def _tariff(name: str, doc: str) -> Parameter:
    form = Form.NUMBER | Form.LIST | Form.PROFILE | Form.PERIODS
    doc += ": flat, by hour of the day, by period, or a profile"
    return Parameter(name, doc, 0.0, low=-math.inf, form=form, length=24, effect=Effect.ACCOUNTS)


GRID_TERMS = (
    _tariff("import_price_per_kwh", "Price paid"),
    _tariff("export_price_per_kwh", "Price received"),
    size("max_import_mw", "By default no limit", required=False),
    Parameter("max_export_mw", "By default no limit"),
    replace(
        price("demand_charge_per_kw_month", "Charge on each calendar month's highest import, or on each period's own"),
        form=Form.NUMBER | Form.PERIODS,
        may_overlap=True,
    ),
    timed_price("emissions_kg_per_kwh", "Emissions per kWh imported"),
    shape("demand_window_minutes", "The meter averages the import over this long", 15, low=1, high=60, whole=True),
    _escalation("its prices and demand charges"),
)
