"""The compiled pipe flow beside pandapipes, at every hour of a winter and a summer week.

    python benchmarks/heat_accuracy.py   # about three minutes

pandapipes is given the flows, and finds every junction's temperature and pressure, and the heat. That the consumers'
returns then meet their set-points shows that the flows are the right ones.
"""

import copy
import warnings

import cases
import numpy as np
import pandapipes
import pandapipes.networks
import pandapower as pp
import pandas as pd
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, HeatSetpoints, SelfConsumption
from pandahybrid.evaluation.heat_replay import HeatReplay
from pandahybrid.evaluation.simulation import setup_of
from pandahybrid.pipes.running import run_pipeflow

HOURS = np.r_[168 * 2 : 168 * 3, 168 * 29 : 168 * 30]


def profiles() -> pd.DataFrame:
    return ph.networks.village_profiles().iloc[HOURS].reset_index(drop=True)


def village(ring: bool = False):
    heat = ph.networks.village().nets["heat"]
    junction = {name: index for index, name in heat.junction.name.items()}
    streets = [name.removesuffix(" supply") for name in junction if name.endswith(" 8 supply")]
    for side in ("supply", "return") if ring else ():
        ends = (junction[f"{street} {side}"] for street in streets[:2])
        pandapipes.create_pipe(heat, *ends, "ISOPLUS_DRE40_STD", 0.2, text_k=280.0)
    net = cases.heated_village(streets[0], heat=heat)
    ph.set_profiles(net, profiles())
    net.nets["power"].sgen.loc[net.nets["power"].sgen.name == "pv", "in_service"] = False
    if ring:
        ph.create_thermal_storage(net, 1.0, soc_percent=50, junction=junction[f"{streets[1]} supply"], name="far store")
        Dispatch(net, "self_consumption", by_night)
    return net


def by_night(step):
    return HeatSetpoints(chp_mw=0.05, storage_mw=0.06 if step.hour < 8 else -0.03)


def schutterwald():
    power, heat, net = pp.create_empty_network(), pandapipes.networks.schutterwald_heat(), create_empty_multinet()
    pp.create_ext_grid(power, pp.create_bus(power, 20.0))
    add_nets_to_multinet(net, power=power, heat=heat)
    rng, shape = np.random.default_rng(0), profiles().heat_demand
    ph.set_profiles(
        net, pd.DataFrame({str(row): shape * rng.uniform(0, 2, len(shape)) for row in heat.heat_consumer.index})
    )
    for row in heat.heat_consumer.index:
        ph.assign_profile(net, "heat_consumer", row, str(row))
    ph.create_boiler(net, 3.0)
    SelfConsumption(net)
    return net


def largest_errors(net) -> np.ndarray:
    year = ph.simulate(net)
    replay, errors = HeatReplay(*setup_of(year), 1.0, year.timeseries), []
    t_c, p_bar = year.res_junction_t_c, year.res_junction_p_bar
    heat = copy.deepcopy(replay.piping.net)
    for row in range(len(t_c)):
        replay.solve(row)
        (point := replay.stock_point(row)).write(heat)
        run_pipeflow(heat, "heat net")
        state, missed_k = point.read(heat)
        pipes = heat.pipe[heat.res_pipe.mdot_from_kg_per_s.abs() > 1e-4]  # still water has no temperature to speak of
        flowing = np.union1d(pipes.from_junction, pipes.to_junction)
        kelvin = (t_c.iloc[row] + 273.15 - heat.res_junction.t_k)[flowing].abs().max()
        step = year.timeseries.iloc[row]
        share = abs(step.pipe_losses_mw - state["losses_mw"]) / (step.heat_demand_mw + step.pipe_losses_mw)
        errors.append([kelvin, missed_k, (p_bar.iloc[row] - heat.res_junction.p_bar).abs().max(), 100 * share])
    return np.max(errors, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    nets = {
        "The village, with a heat pump at a street's end": village,
        "`schutterwald_heat`, with a profile for each consumer": schutterwald,
        "The village as a ring, with two plants and a store at a third place": lambda: village(ring=True),
    }
    print("| Net | Temperature | Return from its set-point | Pressure | Heat |\n|---|--:|--:|--:|--:|")
    for name, make in nets.items():
        kelvin, missed_k, bar, percent = largest_errors(make())
        print(f"| {name} | {kelvin:.4f} K | {missed_k:.4f} K | {bar:.5f} bar | {percent:.4f} % |", flush=True)
        assert max(kelvin, missed_k) < 0.1 and bar < 0.01 and percent < 0.2
