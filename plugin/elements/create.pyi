# Written by tools/make_stubs.py. Edit the declarations, and run it again.

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from pandahybrid.elements.nets import Net

def create_pv(
    net: Net,
    bus: int | np.integer,
    p_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    profile: str | None = None,
    sn_mva: float | None = None,
    irradiance: str | None = None,
    ghi: str | None = None,
    dni: str | None = None,
    dhi: str | None = None,
    monthly_ghi_kwh_per_m2: Iterable[float] | None = None,
    temp_air: float | str = 20.0,
    latitude: float | None = None,
    longitude: float | None = None,
    tilt_deg: float = 30.0,
    azimuth_deg: float | None = None,
    albedo: float = 0.2,
    sky_model: Literal["isotropic", "perez"] = "isotropic",
    tracker: Literal["none", "single_axis"] = "none",
    max_rotation_deg: float = 45.0,
    ground_coverage_ratio: float | None = None,
    reflection: Literal["none", "glass", "coated_glass"] = "none",
    wind_speed: str | None = None,
    noct_c: float = 45.0,
    temperature_coefficient_per_k: float = -0.004,
    derate: float = 1.0,
    power_factor: float = 1.0,
    power_factor_curve: Literal["none", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_var: Literal["none", "ieee1547", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_watt: Literal["none", "ieee1547"] | Iterable[Iterable[float]] = "none",
    converter_efficiency: float = 1.0,
    converter_unit_kva: float | None = None,
    degradation_percent_per_year: float = 0.0,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    converter_capex_per_kva: float = 0.0,
    converter_replacement_per_kva: float | None = None,
    converter_salvage_per_kva: float | None = None,
    converter_om_per_kva_year: float = 0.0,
    converter_life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A PV plant with its inverter, from a per-unit `profile` or from weather.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    p_mw
        Peak power.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    profile
        Output per unit of peak power.
    sn_mva
        Rating of the inverter; by default the peak power.
    irradiance
        Irradiance on the tilted plane, W/m².
    ghi
        Global horizontal irradiance, W/m².
    dni
        Direct normal irradiance, W/m²; estimated from `ghi` if left out.
    dhi
        Diffuse horizontal irradiance, W/m²; estimated from `ghi` if left out.
    monthly_ghi_kwh_per_m2
        In place of `ghi`: scale a clear sky to these sums.
    temp_air
        Air temperature, °C.
    latitude
        Degrees north; by default the weather file's.
    longitude
        Degrees east; by default the weather file's.
    tilt_deg
        Tilt from the horizontal.
    azimuth_deg
        Direction faced, clockwise from north; by default the equator.
    albedo
        Reflectance of the ground.
    sky_model
        How diffuse light is spread over the sky.
    tracker
        Turns it about a level axis along `azimuth_deg`, in place of `tilt_deg`.
    max_rotation_deg
        Furthest turn of the tracker to either side.
    ground_coverage_ratio
        Width of a row over the rows' spacing: they shade each other, and trackers backtrack. By default one row.
    reflection
        The cover that reflects slanting light.
    wind_speed
        Wind speed at 10 m, m/s, which cools the cells.
    noct_c
        Nominal operating cell temperature.
    temperature_coefficient_per_k
        Change of output per kelvin.
    derate
        Share that is left after soiling, mismatch and wiring.
    power_factor
        Below 1, it draws reactive power.
    power_factor_curve
        [share of rated power, power factor] points, or a preset.
    volt_var
        [pu, Q per `sn_mva`] points, positive where it gives; or a preset.
    volt_watt
        [pu, share of rated power] points, or a preset.
    converter_efficiency
        Efficiency of the converter between it and the bus.
    converter_unit_kva
        Buy the converter in units of this size, as many as the peak flow needs.
    degradation_percent_per_year
        Loss of its size each year, until it is replaced.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    converter_capex_per_kva
        Purchase price of the converter per kVA.
    converter_replacement_per_kva
        Price of the converter of a replacement; by default the purchase price.
    converter_salvage_per_kva
        Worth of the converter at the project's end; by default that of the life left.
    converter_om_per_kva_year
        Upkeep of the converter per kVA and year.
    converter_life_years
        Life of the converter; by default the asset's `life_years`.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_wind(
    net: Net,
    bus: int | np.integer,
    p_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    profile: str | None = None,
    wind_speed: str | None = None,
    curve: Literal["linear", "cubic"] | Iterable[Iterable[float]] = "cubic",
    cut_in_m_per_s: float = 3.0,
    rated_m_per_s: float = 12.0,
    cut_out_m_per_s: float = 25.0,
    hub_height_m: float | None = None,
    measured_height_m: float = 10.0,
    shear_exponent: float = 0.14285714285714285,
    air_density_kg_per_m3: float | str | None = None,
    temp_air: float | str | None = None,
    altitude_m: float | None = None,
    pressure_hpa: float | str | None = None,
    sn_mva: float | None = None,
    power_factor: float = 1.0,
    power_factor_curve: Literal["none", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_var: Literal["none", "ieee1547", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_watt: Literal["none", "ieee1547"] | Iterable[Iterable[float]] = "none",
    converter_efficiency: float = 1.0,
    converter_unit_kva: float | None = None,
    degradation_percent_per_year: float = 0.0,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    converter_capex_per_kva: float = 0.0,
    converter_replacement_per_kva: float | None = None,
    converter_salvage_per_kva: float | None = None,
    converter_om_per_kva_year: float = 0.0,
    converter_life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """Wind turbines, from a per-unit `profile` or from `wind_speed` and a power curve.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    p_mw
        Rated power.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    profile
        Output per unit of rated power.
    wind_speed
        Wind speed, m/s.
    curve
        Its rise from cut-in to rated speed, or [m/s, per-unit output] points.
    cut_in_m_per_s
        Speed at which it starts.
    rated_m_per_s
        Speed at which it reaches its rating.
    cut_out_m_per_s
        Speed above which it stops.
    hub_height_m
        By default the height of the measurement.
    measured_height_m
        Height at which `wind_speed` was measured.
    shear_exponent
        Exponent of the power law for speed over height.
    air_density_kg_per_m3
        At the hub; by default from the next three, or without them the curve's 1.225.
    temp_air
        Air temperature at the ground, °C; by default the standard atmosphere's.
    altitude_m
        Of the ground; with `temp_air`, by default the weather file's.
    pressure_hpa
        Air pressure at the ground, not reduced to sea level; in place of `altitude_m`.
    sn_mva
        Rating of the converter; by default only `volt_var` has one, the rated power.
    power_factor
        Below 1, it draws reactive power.
    power_factor_curve
        [share of rated power, power factor] points, or a preset.
    volt_var
        [pu, Q per `sn_mva`] points, positive where it gives; or a preset.
    volt_watt
        [pu, share of rated power] points, or a preset.
    converter_efficiency
        Efficiency of the converter between it and the bus.
    converter_unit_kva
        Buy the converter in units of this size, as many as the peak flow needs.
    degradation_percent_per_year
        Loss of its size each year, until it is replaced.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    converter_capex_per_kva
        Purchase price of the converter per kVA.
    converter_replacement_per_kva
        Price of the converter of a replacement; by default the purchase price.
    converter_salvage_per_kva
        Worth of the converter at the project's end; by default that of the life left.
    converter_om_per_kva_year
        Upkeep of the converter per kVA and year.
    converter_life_years
        Life of the converter; by default the asset's `life_years`.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_battery(
    net: Net,
    bus: int | np.integer,
    max_e_mwh: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    sn_mva: float | None = None,
    soc_percent: float | None = None,
    min_soc_percent: float = 0.0,
    max_soc_percent: float = 100.0,
    self_discharge_percent_per_hour: float = 0.0,
    life_cycles: float | None = None,
    min_e_mwh: float = 0.0,
    c_rate: float | None = None,
    charge_controller_mw: float | None = None,
    charge_efficiency: float = 0.95,
    discharge_efficiency: float = 0.95,
    power_factor: float = 1.0,
    power_factor_curve: Literal["none", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_var: Literal["none", "ieee1547", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_watt: Literal["none", "ieee1547"] | Iterable[Iterable[float]] = "none",
    converter_efficiency: float = 1.0,
    converter_unit_kva: float | None = None,
    degradation_percent_per_year: float = 0.0,
    capex_per_kwh: float = 0.0,
    replacement_per_kwh: float | None = None,
    salvage_per_kwh: float | None = None,
    om_per_kwh_year: float = 0.0,
    life_years: float | None = None,
    converter_capex_per_kva: float = 0.0,
    converter_replacement_per_kva: float | None = None,
    converter_salvage_per_kva: float | None = None,
    converter_om_per_kva_year: float = 0.0,
    converter_life_years: float | None = None,
    charge_controller_capex_per_kw: float = 0.0,
    charge_controller_replacement_per_kw: float | None = None,
    charge_controller_salvage_per_kw: float | None = None,
    charge_controller_om_per_kw_year: float = 0.0,
    charge_controller_life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A battery with its converter and charge controller.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    max_e_mwh
        Capacity.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    sn_mva
        Rating of the converter; by default what `c_rate` needs.
    soc_percent
        State of charge at the start; by default where it ends the horizon.
    min_soc_percent
        Lowest state of charge.
    max_soc_percent
        Highest state of charge.
    self_discharge_percent_per_hour
        Share of its energy that it loses each hour.
    life_cycles
        Life in full cycles.
    min_e_mwh
        Lowest energy, if above `min_soc_percent`.
    c_rate
        Highest power per capacity, 1/h; 1 if there is no `sn_mva` either.
    charge_controller_mw
        Highest charging power; by default the converter's.
    charge_efficiency
        Energy stored over energy taken.
    discharge_efficiency
        Energy given over energy drawn from the store.
    power_factor
        Below 1, it draws reactive power.
    power_factor_curve
        [share of rated power, power factor] points, or a preset.
    volt_var
        [pu, Q per `sn_mva`] points, positive where it gives; or a preset.
    volt_watt
        [pu, share of rated power] points, or a preset.
    converter_efficiency
        Efficiency of the converter between it and the bus.
    converter_unit_kva
        Buy the converter in units of this size, as many as the peak flow needs.
    degradation_percent_per_year
        Loss of its size each year, until it is replaced.
    capex_per_kwh
        Purchase price per kWh.
    replacement_per_kwh
        Price of a replacement; by default the purchase price.
    salvage_per_kwh
        Worth at the project's end; by default that of the life left.
    om_per_kwh_year
        Upkeep per kWh and year.
    life_years
        Life; by default the project, if no other life is given.
    converter_capex_per_kva
        Purchase price of the converter per kVA.
    converter_replacement_per_kva
        Price of the converter of a replacement; by default the purchase price.
    converter_salvage_per_kva
        Worth of the converter at the project's end; by default that of the life left.
    converter_om_per_kva_year
        Upkeep of the converter per kVA and year.
    converter_life_years
        Life of the converter; by default the asset's `life_years`.
    charge_controller_capex_per_kw
        Purchase price of the charge controller per kW.
    charge_controller_replacement_per_kw
        Price of the charge controller of a replacement; by default the purchase price.
    charge_controller_salvage_per_kw
        Worth of the charge controller at the project's end; by default that of the life left.
    charge_controller_om_per_kw_year
        Upkeep of the charge controller per kW and year.
    charge_controller_life_years
        Life of the charge controller; by default the asset's `life_years`.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_genset(
    net: Net,
    bus: int | np.integer,
    sn_mva: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    power_factor: float = 1.0,
    min_load_percent: float = 0.0,
    min_run_hours: float = 0.0,
    min_stop_hours: float = 0.0,
    ramp_up_mw_per_hour: float | None = None,
    ramp_down_mw_per_hour: float | None = None,
    start_cost: float = 0.0,
    efficiency: float | None = None,
    fuel_curve: Iterable[Iterable[float]] | None = None,
    fuel_l_per_kw_hour: float | None = None,
    fuel_l_per_kwh: float | None = None,
    fuel_price_per_l: float | str | Sequence[Mapping[str, object]] | None = None,
    fuel_kwh_per_kw_hour: float | None = None,
    fuel_price_per_kwh: float | str | Sequence[Mapping[str, object]] | None = None,
    escalation_percent_per_year: float | None = None,
    emissions_kg_per_l: float | None = None,
    emissions_kg_per_kwh_fuel: float | None = None,
    emissions_kg_per_kwh: float | None = None,
    om_per_kwh: float = 0.0,
    om_per_kw_hour: float = 0.0,
    life_hours: float | None = None,
    priority: float | None = None,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A generator. By default it burns 0.08 l/kW an hour plus 0.25 l/kWh, or is 0.35 efficient if priced per kWh.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    sn_mva
        Rating.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    power_factor
        Rated kW over rated kVA.
    min_load_percent
        Least output while it runs.
    min_run_hours
        Once started, it runs for this long.
    min_stop_hours
        Once stopped, it rests for this long.
    ramp_up_mw_per_hour
        Fastest rise of its output.
    ramp_down_mw_per_hour
        Fastest fall of its output.
    start_cost
        Cost of each start.
    efficiency
        Electric output over fuel energy.
    fuel_curve
        [load %, fuel as % of that at full load] points.
    fuel_l_per_kw_hour
        Litres per kW of rating and running hour.
    fuel_l_per_kwh
        Litres per kWh of output.
    fuel_price_per_l
        Price of a litre.
    fuel_kwh_per_kw_hour
        Fuel energy per kW of rating and running hour, on top of `efficiency`.
    fuel_price_per_kwh
        Price of a kWh of fuel, for units that have an `efficiency`.
    escalation_percent_per_year
        Rise of the fuel's price, on top of inflation; by default none.
    emissions_kg_per_l
        Emissions per litre; 2.68 if no emissions are given.
    emissions_kg_per_kwh_fuel
        Emissions per kWh of fuel; 0.2 if no emissions are given.
    emissions_kg_per_kwh
        Emissions per kWh of output.
    om_per_kwh
        Upkeep per kWh of output.
    om_per_kw_hour
        Upkeep per kW of rating and running hour.
    life_hours
        Life in running hours.
    priority
        Place in the merit order, lowest first; by default by cost.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_dump_load(
    net: Net,
    bus: int | np.integer,
    *,
    name: str | None = None,
    in_service: bool = True,
    max_p_mw: float | None = None,
    before_curtailment: bool = True,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A resistor that takes surplus power.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    max_p_mw
        Rating; by default it takes any surplus.
    before_curtailment
        Whether it takes renewable surplus too.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_load(
    net: Net,
    bus: int | np.integer,
    p_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    q_mvar: float = 0.0,
    profile: str | None = None,
    q_profile: str | None = None,
    converter_efficiency: float = 1.0,
    converter_unit_kva: float | None = None,
    converter_capex_per_kva: float = 0.0,
    converter_replacement_per_kva: float | None = None,
    converter_salvage_per_kva: float | None = None,
    converter_om_per_kva_year: float = 0.0,
    converter_life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A named load. With a `converter_efficiency` it is a DC load behind a converter.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    p_mw
        Active power, which `profile` multiplies.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    q_mvar
        Reactive power, which `q_profile` multiplies.
    profile
        By default the load is constant.
    q_profile
        By default `profile`.
    converter_efficiency
        Efficiency of the converter between it and the bus.
    converter_unit_kva
        Buy the converter in units of this size, as many as the peak flow needs.
    converter_capex_per_kva
        Purchase price of the converter per kVA.
    converter_replacement_per_kva
        Price of the converter of a replacement; by default the purchase price.
    converter_salvage_per_kva
        Worth of the converter at the project's end; by default that of the life left.
    converter_om_per_kva_year
        Upkeep of the converter per kVA and year.
    converter_life_years
        Life of the converter; by default the asset's `life_years`.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_ev_charger(
    net: Net,
    bus: int | np.integer,
    p_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    arrive_hour: float | None = None,
    leave_hour: float | None = None,
    energy_mwh: float | None = None,
    stays: pd.DataFrame | Iterable[object] | None = None,
    charging: Literal["at_once", "spread", "surplus"] = "at_once",
    min_p_mw: float = 0.0,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A charging point for one car at a time, with daily stays or a table of `stays`.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    p_mw
        Highest charging power.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    arrive_hour
        Hour of the day at which the car comes, such as 17.5.
    leave_hour
        Hour at which it leaves; on the next day, if that is not later.
    energy_mwh
        Energy that it needs each day, at the meter.
    stays
        In place of these three: arrival, departure and energy_mwh of each.
    charging
        At full power from arrival, evenly over the stay, or from surplus power for as long as that can wait.
    min_p_mw
        Floor that keeping the net's limits must leave it. A lack of power cuts heating first.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_grid(
    net: Net,
    *,
    name: str | None = None,
    in_service: bool = True,
    import_price_per_kwh: float | str | Iterable[float] | Sequence[Mapping[str, object]] = 0.0,
    export_price_per_kwh: float | str | Iterable[float] | Sequence[Mapping[str, object]] = 0.0,
    max_import_mw: float | None = None,
    max_export_mw: float | None = None,
    demand_charge_per_kw_month: float | Sequence[Mapping[str, object]] = 0.0,
    emissions_kg_per_kwh: float | str | Sequence[Mapping[str, object]] = 0.0,
    demand_window_minutes: int | np.integer = 15,
    escalation_percent_per_year: float | None = None,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """The terms on which the net's external grids, taken together, buy and sell.

    Returns the index of its row.

    Parameters
    ----------
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    import_price_per_kwh
        Price paid: flat, by hour of the day, by period, or a profile.
    export_price_per_kwh
        Price received: flat, by hour of the day, by period, or a profile.
    max_import_mw
        By default no limit.
    max_export_mw
        By default no limit.
    demand_charge_per_kw_month
        Charge on each calendar month's highest import, or on each period's own.
    emissions_kg_per_kwh
        Emissions per kWh imported.
    demand_window_minutes
        The meter averages the import over this long.
    escalation_percent_per_year
        Rise of its prices and demand charges, on top of inflation; by default none.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_chp(
    net: Net,
    bus: int | np.integer,
    p_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    heat_to_power: float = 1.4,
    heat_curve: Iterable[Iterable[float]] | None = None,
    schedule: str | Iterable[float] | None = None,
    power_factor: float = 0.8,
    min_load_percent: float = 0.0,
    min_run_hours: float = 0.0,
    min_stop_hours: float = 0.0,
    ramp_up_mw_per_hour: float | None = None,
    ramp_down_mw_per_hour: float | None = None,
    start_cost: float = 0.0,
    efficiency: float | None = None,
    fuel_curve: Iterable[Iterable[float]] | None = None,
    fuel_l_per_kw_hour: float | None = None,
    fuel_l_per_kwh: float | None = None,
    fuel_price_per_l: float | str | Sequence[Mapping[str, object]] | None = None,
    fuel_kwh_per_kw_hour: float | None = None,
    fuel_price_per_kwh: float | str | Sequence[Mapping[str, object]] | None = None,
    escalation_percent_per_year: float | None = None,
    emissions_kg_per_l: float | None = None,
    emissions_kg_per_kwh_fuel: float | None = None,
    emissions_kg_per_kwh: float | None = None,
    om_per_kwh: float = 0.0,
    om_per_kw_hour: float = 0.0,
    life_hours: float | None = None,
    priority: float | None = None,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    pump_bus: int | np.integer | None = None,
    gas_junction: int | np.integer | None = None,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A combined heat and power unit. With no fuel use given, its electric efficiency is 0.35.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    p_mw
        Electric rating.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    heat_to_power
        Heat over power at full load.
    heat_curve
        [load %, heat as % of that at full load] points.
    schedule
        Output per unit of rating for `scheduled`: by hour of the day, or a profile.
    power_factor
        Rated kW over rated kVA.
    min_load_percent
        Least output while it runs.
    min_run_hours
        Once started, it runs for this long.
    min_stop_hours
        Once stopped, it rests for this long.
    ramp_up_mw_per_hour
        Fastest rise of its output.
    ramp_down_mw_per_hour
        Fastest fall of its output.
    start_cost
        Cost of each start.
    efficiency
        Electric output over fuel energy.
    fuel_curve
        [load %, fuel as % of that at full load] points.
    fuel_l_per_kw_hour
        Litres per kW of rating and running hour.
    fuel_l_per_kwh
        Litres per kWh of output.
    fuel_price_per_l
        Price of a litre.
    fuel_kwh_per_kw_hour
        Fuel energy per kW of rating and running hour, on top of `efficiency`.
    fuel_price_per_kwh
        Price of a kWh of fuel, for units that have an `efficiency`.
    escalation_percent_per_year
        Rise of the fuel's price, on top of inflation; by default none.
    emissions_kg_per_l
        Emissions per litre; 2.68 if no emissions are given.
    emissions_kg_per_kwh_fuel
        Emissions per kWh of fuel; 0.2 if no emissions are given.
    emissions_kg_per_kwh
        Emissions per kWh of output.
    om_per_kwh
        Upkeep per kWh of output.
    om_per_kw_hour
        Upkeep per kW of rating and running hour.
    life_hours
        Life in running hours.
    priority
        Place in the merit order, lowest first; by default by cost.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    pump_bus
        Where its site's pump draws power; by default at its own bus, or else at the plant's.
    gas_junction
        The junction of the gas net that it draws its fuel from.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_boiler(
    net: Net,
    heat_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    bus: int | np.integer | None = None,
    efficiency: float | None = None,
    fuel_l_per_kw_hour: float | None = None,
    fuel_l_per_kwh: float | None = None,
    fuel_price_per_l: float | str | Sequence[Mapping[str, object]] | None = None,
    fuel_kwh_per_kw_hour: float | None = None,
    fuel_price_per_kwh: float | str | Sequence[Mapping[str, object]] | None = None,
    escalation_percent_per_year: float | None = None,
    emissions_kg_per_l: float | None = None,
    emissions_kg_per_kwh_fuel: float | None = None,
    emissions_kg_per_kwh: float | None = None,
    om_per_kwh: float = 0.0,
    om_per_kw_hour: float = 0.0,
    life_hours: float | None = None,
    priority: float | None = None,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    pump_bus: int | np.integer | None = None,
    gas_junction: int | np.integer | None = None,
    min_p_mw: float = 0.0,
    node: str | int | None = None,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A boiler: fuelled, or electric if it has a `bus`. By default 0.9 or 0.99 efficient.

    Returns the index of its row.

    Parameters
    ----------
    heat_mw
        Rated heat.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    bus
        The bus of an electric boiler.
    efficiency
        Heat over power, or over the fuel's lower heating value, which a condensing boiler can exceed.
    fuel_l_per_kw_hour
        Litres per kW of rating and running hour.
    fuel_l_per_kwh
        Litres per kWh of output.
    fuel_price_per_l
        Price of a litre.
    fuel_kwh_per_kw_hour
        Fuel energy per kW of rating and running hour, on top of `efficiency`.
    fuel_price_per_kwh
        Price of a kWh of fuel, for units that have an `efficiency`.
    escalation_percent_per_year
        Rise of the fuel's price, on top of inflation; by default none.
    emissions_kg_per_l
        Emissions per litre; 2.68 if no emissions are given.
    emissions_kg_per_kwh_fuel
        Emissions per kWh of fuel; 0.2 if no emissions are given.
    emissions_kg_per_kwh
        Emissions per kWh of output.
    om_per_kwh
        Upkeep per kWh of output.
    om_per_kw_hour
        Upkeep per kW of rating and running hour.
    life_hours
        Life in running hours.
    priority
        Place in the merit order, lowest first; by default by cost.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    pump_bus
        Where its site's pump draws power; by default at its own bus, or else at the plant's.
    gas_junction
        The junction of the gas net that it draws its fuel from.
    min_p_mw
        Power that keeping the net's limits must leave it.
    node
        A heat balance apart from the main one, such as a house's, by any name.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_heat_pump(
    net: Net,
    bus: int | np.integer,
    heat_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    cop: float | str | None = None,
    source_temperature_c: float | str | None = None,
    sink_temperature_c: float | str = 55.0,
    carnot_share: float = 0.45,
    max_cop: float = 7.0,
    om_per_kwh: float = 0.0,
    om_per_kw_hour: float = 0.0,
    life_hours: float | None = None,
    priority: float | None = None,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    pump_bus: int | np.integer | None = None,
    min_p_mw: float = 0.0,
    max_sink_temperature_c: float | None = None,
    min_load_percent: float = 0.0,
    power_factor: float = 1.0,
    node: str | int | None = None,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A heat pump, with a fixed `cop` or one that follows from its temperatures.

    Returns the index of its row.

    Parameters
    ----------
    bus
        The bus that it is connected to.
    heat_mw
        Rated heat.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    cop
        Heat over power.
    source_temperature_c
        Of the air, ground or water that it cools.
    sink_temperature_c
        Of the water that it heats.
    carnot_share
        Its COP over that of an ideal machine.
    max_cop
        Cap on the COP.
    om_per_kwh
        Upkeep per kWh of output.
    om_per_kw_hour
        Upkeep per kW of rating and running hour.
    life_hours
        Life in running hours.
    priority
        Place in the merit order, lowest first; by default by cost.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    pump_bus
        Where its site's pump draws power; by default at its own bus, or else at the plant's.
    min_p_mw
        Power that keeping the net's limits must leave it.
    max_sink_temperature_c
        It stands still if its sink or heat net is hotter.
    min_load_percent
        Least heat while it runs.
    power_factor
        Below 1, it draws reactive power.
    node
        A heat balance apart from the main one, such as a house's, by any name.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_thermal_storage(
    net: Net,
    max_e_mwh: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    soc_percent: float | None = None,
    min_soc_percent: float = 0.0,
    max_soc_percent: float = 100.0,
    self_discharge_percent_per_hour: float = 0.0,
    life_cycles: float | None = None,
    max_heat_mw: float | None = None,
    charge_efficiency: float = 1.0,
    discharge_efficiency: float = 1.0,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    pump_bus: int | np.integer | None = None,
    node: str | int | None = None,
    backup_percent: float | None = None,
    capex_per_kwh: float = 0.0,
    replacement_per_kwh: float | None = None,
    salvage_per_kwh: float | None = None,
    om_per_kwh_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A heat store.

    Returns the index of its row.

    Parameters
    ----------
    max_e_mwh
        Capacity.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    soc_percent
        State of charge at the start; by default where it ends the horizon.
    min_soc_percent
        Lowest state of charge.
    max_soc_percent
        Highest state of charge.
    self_discharge_percent_per_hour
        Share of its energy that it loses each hour.
    life_cycles
        Life in full cycles.
    max_heat_mw
        Highest rate of charge and discharge; by default none.
    charge_efficiency
        Heat stored over heat taken.
    discharge_efficiency
        Heat given over heat drawn from the store.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    pump_bus
        Where its site's pump draws power; by default at its own bus, or else at the plant's.
    node
        A heat balance apart from the main one, such as a house's, by any name.
    backup_percent
        At a `node`: the charge that heaters keep; by default half of its range.
    capex_per_kwh
        Purchase price per kWh.
    replacement_per_kwh
        Price of a replacement; by default the purchase price.
    salvage_per_kwh
        Worth at the project's end; by default that of the life left.
    om_per_kwh_year
        Upkeep per kWh and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_solar_thermal(
    net: Net,
    area_m2: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    profile: str | None = None,
    irradiance: str | None = None,
    ghi: str | None = None,
    dni: str | None = None,
    dhi: str | None = None,
    monthly_ghi_kwh_per_m2: Iterable[float] | None = None,
    temp_air: float | str = 20.0,
    latitude: float | None = None,
    longitude: float | None = None,
    tilt_deg: float = 30.0,
    azimuth_deg: float | None = None,
    albedo: float = 0.2,
    sky_model: Literal["isotropic", "perez"] = "isotropic",
    fluid_temperature_c: float | str = 65.0,
    optical_efficiency: float = 0.8,
    a1_w_per_m2_k: float = 3.5,
    a2_w_per_m2_k2: float = 0.015,
    incidence_b0: float = 0.1,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    pump_bus: int | np.integer | None = None,
    node: str | int | None = None,
    capex_per_m2: float = 0.0,
    replacement_per_m2: float | None = None,
    salvage_per_m2: float | None = None,
    om_per_m2_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A field of solar collectors (EN 12975), from weather or from a `profile`.

    Returns the index of its row.

    Parameters
    ----------
    area_m2
        Aperture area.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    profile
        Heat per area, kW/m².
    irradiance
        Irradiance on the tilted plane, W/m².
    ghi
        Global horizontal irradiance, W/m².
    dni
        Direct normal irradiance, W/m²; estimated from `ghi` if left out.
    dhi
        Diffuse horizontal irradiance, W/m²; estimated from `ghi` if left out.
    monthly_ghi_kwh_per_m2
        In place of `ghi`: scale a clear sky to these sums.
    temp_air
        Air temperature, °C.
    latitude
        Degrees north; by default the weather file's.
    longitude
        Degrees east; by default the weather file's.
    tilt_deg
        Tilt from the horizontal.
    azimuth_deg
        Direction faced, clockwise from north; by default the equator.
    albedo
        Reflectance of the ground.
    sky_model
        How diffuse light is spread over the sky.
    fluid_temperature_c
        Mean temperature of the collector's fluid.
    optical_efficiency
        η₀.
    a1_w_per_m2_k
        Linear heat loss.
    a2_w_per_m2_k2
        Quadratic heat loss.
    incidence_b0
        Coefficient of the incidence angle modifier; 0 for none.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    pump_bus
        Where its site's pump draws power; by default at its own bus, or else at the plant's.
    node
        A heat balance apart from the main one, such as a house's, by any name.
    capex_per_m2
        Purchase price per m².
    replacement_per_m2
        Price of a replacement; by default the purchase price.
    salvage_per_m2
        Worth at the project's end; by default that of the life left.
    om_per_m2_year
        Upkeep per m² and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_heat_load(
    net: Net,
    heat_mw: float,
    *,
    name: str | None = None,
    in_service: bool = True,
    profile: str | None = None,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    return_temperature_c: float = 45.0,
    node: str | int | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A demand for heat.

    Returns the index of its row.

    Parameters
    ----------
    heat_mw
        Heat, which `profile` multiplies.
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    profile
        By default the load is constant.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    return_temperature_c
        At a junction: of the water that it returns.
    node
        A heat balance apart from the main one, such as a house's, by any name.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def create_heat_dump(
    net: Net,
    *,
    name: str | None = None,
    in_service: bool = True,
    heat_mw: float | None = None,
    junction: int | np.integer | None = None,
    return_junction: int | np.integer | None = None,
    capex_per_kw: float = 0.0,
    replacement_per_kw: float | None = None,
    salvage_per_kw: float | None = None,
    om_per_kw_year: float = 0.0,
    life_years: float | None = None,
    count: int | np.integer = 1,
    existing: bool = False,
    age_years: float = 0.0,
    capex_per_unit: float = 0.0,
    om_per_unit_year: float = 0.0,
    failures_per_year: float = 0.0,
    repairs_per_year: float | None = None,
) -> int:
    """A cooler for surplus heat. Its rating limits the CHP; without one, any surplus can be dumped.

    Returns the index of its row.

    Parameters
    ----------
    name
        Unique in the net, and the first half of its design variables; by default the kind.
    in_service
        Whether it takes part.
    heat_mw
        Rating.
    junction
        Its supply junction in the heat net; by default it is at the central plant.
    return_junction
        By default the one that plainly belongs to `junction`.
    capex_per_kw
        Purchase price per kW.
    replacement_per_kw
        Price of a replacement; by default the purchase price.
    salvage_per_kw
        Worth at the project's end; by default that of the life left.
    om_per_kw_year
        Upkeep per kW and year.
    life_years
        Life; by default the project, if no other life is given.
    count
        Number of like units; multiplies every size.
    existing
        Already there: no purchase in year 0.
    age_years
        Of an `existing` asset, as the project begins.
    capex_per_unit
        Purchase price of each unit, on top of the price by size.
    om_per_unit_year
        Upkeep of each unit per year.
    failures_per_year
        Failure rate of each unit.
    repairs_per_year
        Repair rate of each unit.
    """

def set_economics(
    net: Net,
    *,
    years: int | np.integer = 25,
    discount_rate: float = 0.05,
    inflation_rate: float = 0.0,
    load_growth_percent_per_year: float = 0.0,
    heat_growth_percent_per_year: float = 0.0,
    unserved_price_per_kwh: float = 0.0,
    unserved_heat_price_per_kwh: float = 0.0,
    emissions_price_per_t: float = 0.0,
    capital_weight: float = 1.0,
    operating_weight: float = 1.0,
    salvage: bool = True,
    annualise: Literal["annuity", "straight_line"] = "annuity",
    capacity_factor: float = 1.0,
    converter_count: Literal["round_up", "floor_plus_one"] = "round_up",
) -> None:
    """Set the project's life, rates and cost conventions. What is not named stays as it is.

    A default holds until it is set.

    Parameters
    ----------
    years
        Life of the project.
    discount_rate
        Nominal interest a year, as a fraction.
    inflation_rate
        Rise of all prices a year, as a fraction.
    load_growth_percent_per_year
        Growth of the electric load.
    heat_growth_percent_per_year
        Growth of the heat demand.
    unserved_price_per_kwh
        Value of electric energy that is not served.
    unserved_heat_price_per_kwh
        Value of heat that is not served.
    emissions_price_per_t
        Price of emissions.
    capital_weight
        Weight of purchases, replacements and salvage in the cost.
    operating_weight
        Weight of everything else.
    salvage
        Whether the life left at the end is credited.
    annualise
        `straight_line` charges price over life, with no interest.
    capacity_factor
        Share of the simulated fuel and emissions that counts.
    converter_count
        How a peak flow becomes a number of converters.
    """

def set_inverter_control(
    net: Net,
    index: int | Iterable[int],
    *,
    name: str | None = None,
    power_factor: float = 1.0,
    power_factor_curve: Literal["none", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_var: Literal["none", "ieee1547", "vde4105"] | Iterable[Iterable[float]] = "none",
    volt_watt: Literal["none", "ieee1547"] | Iterable[Iterable[float]] = "none",
) -> None:
    """Give some of the net's own static generators a law for their inverters.

    A row has one control, so this one replaces any other on these rows. A control that has this name already is
    replaced whole. An inverter's rating is its row's `sn_mva`, or else its `p_mw` or peak, whatever the `scaling`.

    Parameters
    ----------
    index
        Rows of `net.sgen`.
    name
        The first half of its design variables.
    power_factor
        Below 1, it draws reactive power.
    power_factor_curve
        [share of rated power, power factor] points, or a preset.
    volt_var
        [pu, Q per `sn_mva`] points, positive where it gives; or a preset.
    volt_watt
        [pu, share of rated power] points, or a preset.
    """

def set_heat_network(
    net: Net,
    *,
    ground_temperature_c: float | str | None = None,
    supply_temperature_c: float | str | None = None,
    pump_efficiency: float = 0.7,
    pump_bus: int | np.integer | None = None,
    supply_offset_k: float = 0.0,
    return_temperature_c: float | None = None,
    pressure_difference_bar: float | None = None,
    max_velocity_m_per_s: float = 3.0,
    max_pressure_bar: float = 25.0,
) -> None:
    """Set the temperatures and the pumps of the heat net. What is not named stays as it is.

    A default holds until it is set.

    Parameters
    ----------
    ground_temperature_c
        Around the pipes; by default their `text_k`.
    supply_temperature_c
        Of all sources; by default the plant's `t_flow_k`.
    pump_efficiency
        Hydraulic over electric power.
    pump_bus
        Where the pumps draw power; by default at the plant, or else the ext_grid.
    supply_offset_k
        Is added to the supply temperature, or to its curve.
    return_temperature_c
        Of stores that charge from the net, and of sinks; by default the consumers' mean.
    pressure_difference_bar
        That the pumps hold at the worst consumer; by default they keep their lift.
    max_velocity_m_per_s
        To which a site may drive the water on its way to the plant.
    max_pressure_bar
        To which a site's pump may raise the supply.
    """
