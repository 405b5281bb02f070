"""Environments beside one that calls `runpp`, and a search with unit rules beside one without, on `case33bw`.

pip install ".[gym]"
python benchmarks/rules.py      # about a minute; run nothing else meanwhile
"""

import copy
from collections.abc import Callable

import cases
import numpy as np
import pandapower as pp
import pandapower.networks as pn
from cases import fastest, size
from speed import Row, agree

import pandahybrid as ph
from pandahybrid import gym
from pandahybrid.controllers import Dispatch, UnitSetpoints, UnitStep

STEPS, STOCK_STEPS, ENVIRONMENTS, UNITS, DESIGNS = 960, 48, 256, 50, 128


def stock_environment(net: pp.pandapowerNet, demand: np.ndarray, sun: np.ndarray) -> Callable[[int, float], float]:
    """The least that such an environment does: set the powers, solve, and read a voltage."""
    net, loads = copy.deepcopy(net), net.load[["p_mw", "q_mvar"]].to_numpy()
    net.controller, peak_mw, bus = net.controller[:0], net.sgen.p_mw.iloc[0], net.storage.bus.iloc[0]

    def step(row: int, share: float) -> float:
        net.load[["p_mw", "q_mvar"]] = demand[row] * loads
        net.sgen["p_mw"], net.storage["p_mw"] = sun[row] * peak_mw, share * net.storage.sn_mva
        pp.runpp(net)
        return net.res_bus.vm_pu.at[bus]

    return step


def environments() -> list[Row]:
    profiles = cases.year()
    net = cases.equipped(pn.case33bw(), profiles)
    one, many = gym.make(net, ["battery"]), gym.make_vec(net, ENVIRONMENTS, ["battery"], episode_hours=48)
    stock = stock_environment(net, profiles.demand.to_numpy(), profiles.sun.to_numpy())
    one.reset(options={"start": 4000, "soc_percent": 50})
    agree(1 + one.step([0.5, 0.0])[0][2] / 10, stock(4000, 0.5), atol=1e-6)
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, ENVIRONMENTS, 2)).astype(np.float32)

    def run(env, own: np.ndarray) -> None:
        env.reset(seed=0)
        for action in own:
            env.step(action)

    calls = (
        lambda: run(one, actions[:, 0]),
        lambda: run(many, actions),
        lambda: [stock(n, 0.1) for n in range(STOCK_STEPS)],
    )
    single, vector, theirs = np.divide(fastest(*calls), [STEPS, STEPS * ENVIRONMENTS, STOCK_STEPS])
    return [
        Row("A step of one environment", single, "one that calls `runpp`", theirs),
        Row(f"A step of each of {ENVIRONMENTS}, in episodes of two days", vector, "the same", theirs),
    ]


def droop(step: UnitStep, gain: float = 5.0) -> UnitSetpoints:
    return UnitSetpoints(p_mw=step.bus_generation_mw - step.bus_load_mw + gain * (step.vm_pu - 0.95) * step.sn_mva)


def unit_rules() -> list[Row]:
    pooled, names = cases.equipped(pn.case33bw(), cases.year()), [f"unit {number}" for number in range(UNITS)]
    for number, name in enumerate(names):
        ph.create_battery(pooled, 1 + number % 32, 0.1, sn_mva=0.03, name=name)
    Dispatch(own := copy.deepcopy(pooled), "self_consumption", unit_rules=dict.fromkeys(names, droop))
    sizes = cases.pv_sizes(pooled, DESIGNS)
    ours, main = np.divide(fastest(lambda: size(own, sizes), lambda: size(pooled, sizes)), DESIGNS)
    return [Row(f"A design-year with a rule on each of {UNITS} batteries", ours, "the main rule alone", main)]


if __name__ == "__main__":
    print(*environments(), *unit_rules(), sep="\n")
