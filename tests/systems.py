"""Small systems and stock pandapower runs that many tests share."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.timeseries import OutputWriter, run_timeseries

import pandahybrid as ph

LOGGED = [
    *((f"res_{table}", column) for table in ("sgen", "storage", "load", "ext_grid") for column in ("p_mw", "q_mvar")),
    ("res_bus", "vm_pu"),
    ("res_line", "loading_percent"),
    ("res_trafo", "loading_percent"),
    ("storage", "soc_percent"),
]


def weather(steps=168, seed=0):
    """Per-unit demand, sun and wind, with calm dark spells and surpluses."""
    rng, hour = np.random.default_rng(seed), np.arange(steps)
    cloud = np.repeat(rng.uniform(0.2, 1, steps // 24 + 1), 24)[:steps]
    return pd.DataFrame(
        {
            "demand": 0.6 + 0.25 * np.sin(2 * np.pi * (hour - 12) / 24) + rng.uniform(-0.1, 0.1, steps),
            "sun": np.maximum(np.sin(2 * np.pi * (hour - 6) / 24), 0) * cloud,
            "breeze": np.clip(0.35 + 0.5 * np.sin(hour / 9 + seed) + rng.normal(0, 0.1, steps), 0, 1),
        },
        index=pd.date_range("2021-01-04", periods=steps, freq="h"),
    )


def one_bus(load_mw=None, q_mvar=0.0, step_minutes=60, **profiles):
    """One bus, with a load that follows `load_mw`; `q_mvar` is its kvar at 1 MW."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    columns = profiles if load_mw is None else {"load": load_mw, **profiles}
    ph.set_profiles(net, pd.DataFrame(columns, dtype=float), step_minutes)
    if load_mw is not None:
        ph.create_load(net, 0, 1.0, q_mvar=q_mvar, profile="load")
    return net


def equip(net, buses, scale, steps=168, seed=0):
    """Two of each asset on the net, for a peak load of about `scale` MW."""
    ph.set_profiles(net, weather(steps, seed))
    ph.assign_profile(net, "load", net.load.index, "demand")
    ph.create_pv(net, buses[1], 0.5 * scale, profile="sun", name="pv", capex_per_kw=900)
    ph.create_wind(net, buses[2], 0.6 * scale, profile="breeze", power_factor=0.98, name="wind", capex_per_kw=2000)
    ph.create_battery(
        net, buses[3], 1.2 * scale, sn_mva=0.35 * scale, soc_percent=50, name="battery", capex_per_kwh=300
    )
    ph.create_battery(net, buses[1], 0.4 * scale, sn_mva=0.2 * scale, min_soc_percent=20, name="cyclic")
    for name, bus, price in (("spare", buses[3], 1.5), ("diesel", buses[0], 1.2)):
        ph.create_genset(
            net, bus, 0.55 * scale, name=name, min_load_percent=30, min_run_hours=2, fuel_price_per_l=price
        )
    return net


def radial(**options):
    return equip(pn.case33bw(), (0, 13, 24, 29), 3.7, **options)


def meshed(**options):
    """A ring at 0.4 kV behind a transformer that shifts the phase by 150°."""
    net = pp.create_empty_network()
    top, *ring = pp.create_buses(net, 6, [20.0] + [0.4] * 5)
    pp.create_ext_grid(net, top, vm_pu=1.02)
    pp.create_transformer(net, top, ring[0], "0.4 MVA 20/0.4 kV")
    for start, end in [*zip(ring, ring[1:] + ring[:1], strict=True), (ring[1], ring[3])]:
        pp.create_line(net, start, end, 0.15, "NAYY 4x150 SE")
    pp.create_loads(net, ring[1:], p_mw=[0.06, 0.05, 0.04, 0.05], q_mvar=[0.02, 0.025, 0.01, 0.02])
    return equip(net, (top, ring[2], ring[3], ring[4]), 0.2, **options)


def stock_run(net, steps=168, also=(), **options):
    """What stock `run_timeseries` logs, by "table.column"."""
    logged = [
        (table, column) for table, column in dict.fromkeys([*LOGGED, *also]) if len(net[table.removeprefix("res_")])
    ]
    writer = OutputWriter(net, output_path=None, log_variables=logged)
    run_timeseries(net, range(steps), verbose=False, numba=False, **options)
    return writer.output


def assert_paths_agree(net, compiled, stock, tolerance=1e-6):
    steps = len(stock["res_bus.vm_pu"])

    def check(ours, theirs, factor=1):
        np.testing.assert_allclose(ours.to_numpy()[:steps], theirs.to_numpy(), rtol=0, atol=factor * tolerance)

    for table in ("sgen", "storage", "load"):
        for index, name in net[table].name.items():
            for column in ("p_mw", "q_mvar"):
                if f"{name}.{column}" in compiled.timeseries:
                    check(compiled.timeseries[f"{name}.{column}"], stock[f"res_{table}.{column}"][index])
    check(compiled.res_bus_vm_pu, stock["res_bus.vm_pu"])
    for table in ("line", "trafo"):
        if len(net[table]):
            check(
                getattr(compiled, f"res_{table}_loading_percent").fillna(0),
                stock[f"res_{table}.loading_percent"].fillna(0),
                1e3,
            )
    exchange_mw = stock["res_ext_grid.p_mw"].sum(axis=1)
    check(compiled.timeseries.get("grid_mw", 0 * compiled.timeseries.demand_mw), exchange_mw)
    if "grid_mw" not in compiled.timeseries:
        assert stock["res_ext_grid.q_mvar"].abs().max().max() < tolerance


def village_week(week, hours=168, gas=True, heat_rule="heat_led", **dispatch):
    """The village with one of each heat asset, over the first `hours` of a week of its year."""
    from pandahybrid.controllers import SelfConsumption
    from pandahybrid.networks.village import village, village_profiles

    net = village(gas=gas)
    power, heat = net.nets["power"], net.nets["heat"]
    bus, junction = ({name: index for index, name in table.name.items()} for table in (power.bus, heat.junction))
    ph.set_profiles(net, village_profiles().iloc[168 * week :][:hours])
    ph.assign_profile(net, "load", power.load.index, "electric_demand")
    ph.assign_profile(net, "heat_consumer", heat.heat_consumer.index, "heat_demand")
    ph.set_heat_network(net, ground_temperature_c="temp_ground", supply_temperature_c="temp_supply")
    centre, plant = bus["energy centre"], {"junction": junction["energy centre supply"]}
    fuel = {"fuel_price_per_kwh": 0.07} | ({"gas_junction": 1} if gas else {})
    sky = {name: name for name in ("ghi", "dni", "dhi", "temp_air")}
    ph.create_pv(net, bus["pv field"], 0.15, capex_per_kw=900, **sky)
    ph.create_battery(net, centre, 0.2, soc_percent=50, capex_per_kwh=300)
    ph.create_chp(net, centre, 0.2, min_load_percent=40, capex_per_kw=1500, **plant, **fuel)
    ph.create_heat_pump(net, centre, 0.1, source_temperature_c="temp_air", sink_temperature_c="temp_supply", **plant)
    ph.create_boiler(net, 1.0, capex_per_kw=100, **plant, **fuel)
    ph.create_thermal_storage(net, 1.0, soc_percent=50, self_discharge_percent_per_hour=0.5, **plant)
    ph.create_solar_thermal(net, 700, junction=junction["collector field supply"], capex_per_m2=300, **sky)
    ph.create_grid(net, import_price_per_kwh=0.25, export_price_per_kwh=0.05)
    SelfConsumption(net, heat_rule=heat_rule, **dispatch)
    return net
