"""The district heating benchmark DESTEST of IBPSA Project 1, against its published ranges.

    python benchmarks/destest.py FOLDER

FOLDER holds these tables, made from the data of github.com/ibpsa/project1-destest:

    pipes.csv             downstream, upstream, length_m, outer_mm, inner_mm, insulation_mm; a row for each pair
    week-one-house-w.csv  seconds, and every house's demand in W, in steps of 10 minutes
    year-16-houses-w.csv  a column for each house, in W, and a row for each hour

The plant is at `i`, and the houses at `1` to `16`. Fails if a figure lies over 0.3 % outside its range: the
published models have pipes that store heat, and water of their own.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandas as pd
from scipy.constants import zero_Celsius

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption

WALL_W_PER_M_K, INSULATION_W_PER_M_K, ROUGHNESS_MM = 0.35, 0.026, 0.007
GROUND_K, SUPPLY_K, DROP_K = 10 + zero_Celsius, 70 + zero_Celsius, 30.0
HOUSES = [str(number) for number in range(1, 17)]
STEADY_W = 19_347.28
ALLOWED = 0.003
PUBLISHED = {
    "steady: from the plant, kW": (309.7, 314.3),
    "steady: coldest house, °C": (69.43, 69.46),
    "week: from the plant, MWh": (14.36, 14.48),
    "week: lost, kWh": (536.0, 545.0),
}


def heat_net(pipes: pd.DataFrame) -> ppi.pandapipesNet:
    """Each house draws 1 W, for a profile to multiply."""
    net, places = ppi.create_empty_network("DESTEST", fluid="water"), ["i", *pipes.downstream]
    supply, back = (dict(zip(places, ppi.create_junctions(net, len(places), 5.0, SUPPLY_K), strict=True)) for _ in "sr")
    ppi.create_circ_pump_const_pressure(net, back["i"], supply["i"], 6.0, 4.0, SUPPLY_K)
    for pipe in pipes.itertuples():
        resistance = np.log(pipe.outer_mm / pipe.inner_mm) / WALL_W_PER_M_K
        resistance += np.log(1 + 2 * pipe.insulation_mm / pipe.outer_mm) / INSULATION_W_PER_M_K
        own = {"inner_diameter_mm": pipe.inner_mm, "k_mm": ROUGHNESS_MM, "text_k": GROUND_K}
        own["u_w_per_m2k"] = 2 / (resistance * pipe.inner_mm / 1000)
        for ends in ((supply[pipe.upstream], supply[pipe.downstream]), (back[pipe.downstream], back[pipe.upstream])):
            ppi.create_pipe_from_parameters(net, *ends, pipe.length_m / 1000, **own)
    for house in HOUSES:
        ppi.create_heat_consumer(net, supply[house], back[house], 1.0, deltat_k=DROP_K, name=house)
    return net


def simulated(net: ppi.pandapipesNet, demand_w: pd.DataFrame, step_minutes: float = 60) -> tuple[ph.Simulation, float]:
    """And the CPU-seconds from the bare net to the result."""
    net, began = net.deepcopy(), time.process_time()
    ph.set_profiles(net, demand_w, step_minutes)
    for index, house in net.heat_consumer.name.items():
        ph.assign_profile(net, "heat_consumer", index, house)
    ph.create_boiler(net, 1.0)
    SelfConsumption(net)
    return ph.simulate(net), time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    net = heat_net(pd.read_csv(folder / "pipes.csv", dtype={"downstream": str, "upstream": str}))
    steady, _ = simulated(net, pd.DataFrame(STEADY_W, range(2), HOUSES))
    week_w = pd.read_csv(folder / "week-one-house-w.csv").iloc[: 7 * 144, 1]
    week = simulated(net, pd.DataFrame(dict.fromkeys(HOUSES, week_w)), 10)[0].timeseries.sum() / 6
    table = pd.DataFrame(PUBLISHED, ["published from", "to"]).T
    table["pandahybrid"] = ours = [
        1000 * steady.timeseries.plant_heat_mw.iloc[0],
        steady.kpis["min_consumer_temperature_c"],
        week.plant_heat_mw,
        1000 * week.pipe_losses_mw,
    ]
    table["outside, %"] = 100 * (ours / np.clip(ours, table["published from"], table["to"]) - 1)
    print(table.round(3).to_string())

    runs = [simulated(net, pd.read_csv(folder / "year-16-houses-w.csv")) for _ in range(3)]
    year, seconds = runs[0][0], sorted(seconds for _, seconds in runs)
    print(f"\nThe year takes {seconds[1]:.2f} CPU-s ({seconds[0]:.2f} to {seconds[2]:.2f}), on one thread")
    for name in ("heat_demand_mwh", "heat_losses_mwh", "heat_unserved_mwh"):
        print(f"{name}: {year.kpis[name]:.4g}")
    print(*year.notes, "\nAgainst pandapipes:", pd.Series(year.verify()).to_string(), sep="\n")
    if table["outside, %"].abs().max() > 100 * ALLOWED:
        raise SystemExit("a figure is outside its published range")


if __name__ == "__main__":
    main()
