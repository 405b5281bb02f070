"""Random sites on one bus, and a check of their schedules that reads only what the user gave and gets."""

import itertools

import numpy as np
from scheduling.checker import within
from systems import one_bus, weather

import pandahybrid as ph


def random_site(seed, steps=24, step_minutes=60):
    """One of every kind of asset, and the values given to the machines and stores."""
    rng = np.random.default_rng(seed)
    draw, profiles = rng.uniform, weather(steps, seed).reset_index(drop=True)
    price = draw(-0.05, 0.4, steps)
    others = {"warmth": draw(0.2, 1, steps), "air": draw(-5, 15, steps), "buy": price, "sell": price - draw(0, 0.1)}
    net = one_bus(profiles.demand, step_minutes=step_minutes, sun=profiles.sun, breeze=profiles.breeze, **others)

    def machine():
        times = {"min_run_hours": int(rng.integers(4)), "min_stop_hours": int(rng.integers(3))}
        ramps = {"ramp_up_mw_per_hour": draw(0.15, 0.6), "ramp_down_mw_per_hour": draw(0.15, 0.6)}
        return times | ramps | {"min_load_percent": draw(20, 50), "start_cost": draw(0, 20), "om_per_kwh": 0.01}

    def store():
        losses = {"charge_efficiency": draw(0.85, 1), "discharge_efficiency": draw(0.85, 1)}
        floor = {"min_soc_percent": 20} if rng.random() < 0.5 else {"self_discharge_percent_per_hour": 1.0}
        return losses | floor | {"max_e_mwh": draw(0.3, 1.5), "soc_percent": 50 if seed % 3 else None}

    curves = {"fuel_curve": [[0, 15], [60, 58], [100, 100]], "heat_curve": [[0, 10], [70, 80], [100, 100]]}
    given = {
        "genset": machine() | {"sn_mva": 0.3, "count": 2, "fuel_price_per_l": draw(0.5, 1.2)},
        "chp": machine() | {"p_mw": 0.4, "fuel_price_per_kwh": draw(0.03, 0.08)} | (curves if seed % 4 == 0 else {}),
        "battery": store() | {"sn_mva": 0.3},
        "tank": store(),
    }
    ph.create_genset(net, 0, name="genset", **given["genset"])
    ph.create_chp(net, 0, name="chp", **given["chp"])
    ph.create_battery(net, 0, name="battery", **given["battery"])
    ph.create_thermal_storage(net, name="tank", **given["tank"])
    ph.create_pv(net, 0, draw(0, 1), profile="sun", name="pv")
    ph.create_wind(net, 0, draw(0, 1), profile="breeze", name="wind")
    ph.create_dump_load(net, 0, name="dump")
    ph.create_heat_load(net, 1.0, profile="warmth")
    ph.create_boiler(net, 0.7, name="boiler", fuel_price_per_kwh=0.07)
    ph.create_boiler(net, 0.2, bus=0, name="rod")
    ph.create_heat_pump(net, 0, 0.2, source_temperature_c="air", name="heat_pump", om_per_kwh=0.005)
    ph.create_solar_thermal(net, 500, profile="sun", name="field")
    limits = {"max_import_mw": 0.5, "max_export_mw": 0.3, "demand_charge_per_kw_month": 5, "emissions_kg_per_kwh": 0.3}
    ph.create_grid(net, import_price_per_kwh="buy", export_price_per_kwh="sell", **limits)
    ph.set_economics(net, unserved_price_per_kwh=3, unserved_heat_price_per_kwh=1, emissions_price_per_t=80)
    return net, given


def check_site(table, given, step_h=1.0):
    def total(figure, *names):
        return sum(table[f"{name}.{figure}"] for name in names)

    made = total("p_mw", "genset", "chp", "pv", "wind") + table.get("grid_mw", 0) + table.unserved_mw
    within(made - table.demand_mw - total("p_mw", "battery", "dump", "rod", "heat_pump"), 0, 0)
    heat = total("heat_mw", "chp", "boiler", "rod", "heat_pump", "field") + table.heat_unserved_mw
    within(heat - table.heat_demand_mw - table["tank.heat_mw"] - table.heat_dumped_mw, 0, 0)
    within(table.get("grid_mw", 0), -0.3, 0.5)
    for name, rating_mw in (("genset", 0.6), ("chp", 0.4)):
        own, on, p = given[name], table[f"{name}.on"].to_numpy(), table[f"{name}.p_mw"].to_numpy()
        least = rating_mw * own["min_load_percent"] / 100
        within(p, on * least, on * rating_mw)
        runs = [(state, len(list(run)) * step_h) for state, run in itertools.groupby(on)]
        for state, hours in runs[0 if on[0] else 1 : -1]:
            assert hours >= own["min_run_hours" if state else "min_stop_hours"]
        rise, fall = (own[f"ramp_{way}_mw_per_hour"] * own.get("count", 1) * step_h for way in ("up", "down"))
        was_on = np.append(0, on[:-1])
        within(np.diff(p, prepend=0), -np.where(on, fall, max(fall, least)), np.where(was_on, rise, max(rise, least)))
    for name, column in (("battery", "p_mw"), ("tank", "heat_mw")):
        own, p = given[name], table[f"{name}.{column}"].to_numpy()
        within(table[f"{name}.soc_percent"], own.get("min_soc_percent", 0), 100)
        level = table[f"{name}.soc_percent"].to_numpy() * own["max_e_mwh"] / 100
        kept = (1 - own.get("self_discharge_percent_per_hour", 0) / 100) ** step_h
        gain = step_h * p * np.where(p > 0, own["charge_efficiency"], 1 / own["discharge_efficiency"])
        within(level[1:] - kept * level[:-1] - gain[1:], 0, 0)
        start = (level[0] - gain[0]) / kept
        if own["soc_percent"] is None:
            within(level[-1], start, np.inf)
        else:
            within(start - own["max_e_mwh"] / 2, 0, 0)
