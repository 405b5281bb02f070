"""The systems that the benchmarks run, on Sand Point's weather, and how they are timed."""

import copy
import time
from collections.abc import Callable

import numpy as np
import pandapower as pp
import pandas as pd

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing, SelfConsumption
from pandahybrid.evaluation import apply_design
from pandahybrid.networks import village_profiles
from pandahybrid.physics.wind import wind_power

HOURS = 8760


def year(minutes: int = 60, years: int = 1) -> pd.DataFrame:
    """Per-unit demand, sun and wind."""
    weather = village_profiles()
    breeze = wind_power(1.3 * weather.wind_speed.to_numpy(), "linear", 3, 12, 25)
    hourly = np.column_stack([weather.electric_demand, weather.ghi / 1000, breeze])
    rows = np.tile(hourly.repeat(60 // minutes, axis=0), (years, 1))
    stamps = pd.date_range("2018-01-01", periods=len(rows), freq=f"{minutes}min")
    return pd.DataFrame(rows, stamps, ["demand", "sun", "breeze"])


def island(profiles: pd.DataFrame) -> pp.pandapowerNet:
    """One bus, with a model that Microgrids.py has too."""
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 20)
    ph.set_profiles(net, profiles)
    ph.create_load(net, bus, 1.5, profile="demand")
    ph.create_pv(net, bus, 1, profile="sun", capex_per_kw=1200, om_per_kw_year=20, life_years=25)
    ph.create_wind(net, bus, 1, profile="breeze", capex_per_kw=3500, om_per_kw_year=100, life_years=25)
    cells = {"capex_per_kwh": 350, "om_per_kwh_year": 10, "life_years": 15, "life_cycles": 3000}
    ph.create_battery(net, bus, 2, soc_percent=0, charge_efficiency=0.95, discharge_efficiency=1 / 1.05, **cells)
    fuel = {"fuel_l_per_kw_hour": 0.03, "fuel_l_per_kwh": 0.24, "fuel_price_per_l": 1}
    ph.create_genset(net, bus, 1.5, capex_per_kw=400, om_per_kw_hour=0.02, life_hours=15000, **fuel)
    LoadFollowing(net, islanded=True)
    return net


def island_sizes(per_variable: int, gensets: int | None = None) -> dict[str, list[float]]:
    ranges = {"pv.p_mw": (0, 4), "wind.p_mw": (0, 3), "battery.max_e_mwh": (0, 9), "genset.sn_mva": (1.0, 1.9)}
    counts = [per_variable] * 3 + [gensets or per_variable]
    return {key: np.linspace(*ends, count).tolist() for (key, ends), count in zip(ranges.items(), counts, strict=True)}


def equipped(net: pp.pandapowerNet, profiles: pd.DataFrame, islanded: bool = False) -> pp.pandapowerNet:
    """A copy of the net with PV and a battery at its last load; an island gets a generator too."""
    net = copy.deepcopy(net)
    bus = net.load.bus.iloc[-1]
    size_mw = 1.0 if net.bus.vn_kv[bus] > 1 else 0.03
    ph.set_profiles(net, profiles)
    ph.assign_profile(net, "load", net.load.index, "demand")
    ph.create_pv(net, bus, 2 * size_mw, profile="sun", name="pv", capex_per_kw=900)
    ph.create_battery(net, bus, 2 * size_mw, sn_mva=0.5 * size_mw, name="battery", capex_per_kwh=300)
    if islanded:
        ph.create_genset(net, net.ext_grid.bus.iloc[0], 1.5 * net.load.p_mw.sum(), fuel_price_per_l=1.2)
        LoadFollowing(net, islanded=True)
    else:
        ph.create_grid(net, import_price_per_kwh=0.2, export_price_per_kwh=0.05)
        SelfConsumption(net)
    return net


def simbench_rural() -> tuple[pp.pandapowerNet, pp.pandapowerNet]:
    """With a new PV plant: passive, and with its taps regulated and Q(U) on every plant."""
    import simbench

    passive = simbench.get_simbench_net("1-MV-rural--2-sw")
    passive.trafo["tap_changer_type"] = "Ratio"
    ph.create_pv(passive, passive.load.bus.iloc[-1], 3.0, profile="PV3", name="pv", capex_per_kw=900)
    ph.create_grid(passive, import_price_per_kwh=0.2, export_price_per_kwh=0.05)
    SelfConsumption(passive)
    acting = copy.deepcopy(passive)
    for trafo in acting.trafo.index:
        pp.control.DiscreteTapControl.from_tap_step_percent(acting, trafo, 1.02)
    ph.set_inverter_control(acting, acting.sgen.index[:-1], volt_var="ieee1547")
    apply_design(acting, {"pv.volt_var": "ieee1547"})
    return passive, acting


def pv_sizes(net: pp.pandapowerNet, count: int) -> dict[str, list[float]]:
    """Up to the size in the net, which is the last."""
    return {"pv.p_mw": np.linspace(0, net.sgen.p_mw[net.sgen.name == "pv"].item(), count).tolist()}


def heated_village(river: str | None = None, hours: slice = slice(None), heat=None):
    """The village with a CHP unit, a boiler and a store; and a heat pump, always first, at the place `river`."""
    net = ph.networks.village()
    net.nets["heat"] = heat = net.nets["heat"] if heat is None else heat
    power = net.nets["power"]
    bus, junction = ({name: index for index, name in table.name.items()} for table in (power.bus, heat.junction))
    ph.set_profiles(net, ph.networks.village_profiles().iloc[hours])
    ph.assign_profile(net, "load", power.load.index, "electric_demand")
    ph.assign_profile(net, "heat_consumer", heat.heat_consumer.index, "heat_demand")
    ph.set_heat_network(net, ground_temperature_c="temp_ground", supply_temperature_c="temp_supply")
    centre, sky = bus["energy centre"], {name: name for name in ("ghi", "dni", "dhi", "temp_air")}
    ph.create_pv(net, bus["pv field"], 0.1, capex_per_kw=900, name="pv", **sky)
    ph.create_battery(net, centre, 0.2, soc_percent=50, capex_per_kwh=300, name="battery")
    ph.create_chp(net, centre, 0.05, min_load_percent=40, fuel_price_per_kwh=0.07, name="chp")
    ph.create_boiler(net, 1.1, fuel_price_per_kwh=0.07, name="boiler")
    ph.create_thermal_storage(net, 1.0, soc_percent=50, capex_per_kwh=20, name="store")
    if river:
        place = junction[f"{river} supply"]
        ph.create_heat_pump(net, centre, 0.15, source_temperature_c=8, junction=place, capex_per_kw=900, name="river")
    ph.create_grid(net, import_price_per_kwh=0.25, export_price_per_kwh=0.05)
    SelfConsumption(net)
    return net


def size(net, variables, threads: int = 1, **options) -> ph.Sizing:
    return ph.size(net, variables, optimizer="enumerate", threads=threads, progress=False, **options)


def fastest(*calls: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each call's best time. They take turns, so that a slow spell of the machine meets them all."""
    seconds = np.empty((repeats, len(calls)))
    for repeat, position in np.ndindex(seconds.shape):
        start = time.perf_counter()
        calls[position]()
        seconds[repeat, position] = time.perf_counter() - start
    return seconds.min(axis=0).tolist()


def duration(seconds: float) -> str:
    unit, factor = next((u, f) for u, f in (("s", 1), ("ms", 1e3), ("µs", 1e6)) if seconds * f >= 1 or u == "µs")
    value = seconds * factor
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2f}×"
