"""Train a small policy for two batteries with numpy alone, and try it on weeks that it has not seen.

An argument sets the number of generations.
"""

import sys

import numpy as np
import pandapower as pp

import pandahybrid as ph
from pandahybrid import gym

GENERATIONS = int(sys.argv[1]) if sys.argv[1:] else 1200
POPULATION, HOURS, HIDDEN = 256, 96, 8
UNITS = ["west", "east"]
rng = np.random.default_rng(0)

# Power is cheap at night and dear by day, and its level wanders from day to day.
year = ph.networks.village_profiles()
daily = np.interp(year.index.hour, [0, 4, 8, 13, 18, 23], [0.12, 0.10, 0.28, 0.18, 0.26, 0.14])
year["price"] = daily * rng.uniform(0.8, 1.2, 365).repeat(24)

# Two villages behind one line, which carries 1.56 MVA: too little for their evenings.
net = pp.create_empty_network()
pp.create_buses(net, 3, vn_kv=20)
pp.create_ext_grid(net, 0)
for bus, max_i_ka in ((1, 0.045), (2, 0.1)):
    pp.create_line_from_parameters(net, bus - 1, bus, 4, 0.6, 0.35, 10, max_i_ka, max_loading_percent=100)
ph.set_profiles(net, year)
ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh=0.05)
ph.create_pv(net, 2, p_mw=1.0, ghi="ghi", temp_air="temp_air")
for name, bus, max_e_mwh in (("west", 1, 2.0), ("east", 2, 1.0)):
    ph.create_load(net, bus, p_mw=1.0, profile="electric_demand")
    ph.create_battery(net, bus, max_e_mwh=max_e_mwh, sn_mva=0.4, name=name)


def observe(scene):
    """The charges, the net load, the price and the time of day, each from about -1 to 1; and a constant."""
    charges = [unit.soc_percent / 50 - 1 for unit in scene.units]
    net_load, price = 2 * (scene.load_mw - scene.renewable_mw - 1), 10 * scene.import_price_per_kwh - 2
    angle = 2 * np.pi * scene.hour / 24
    return [*charges, net_load, price, np.sin(angle), np.cos(angle), 1.0]


def reward(scene, cost, violation_hours):
    """A price on each percent of loading near the limit shows the way, where one on the hours alone does not."""
    return -cost - 20 * np.maximum(scene.max_loading_percent - 97, 0)


def act(weights, seen):
    """One hidden layer, for one set of weights or for a population. It sets each battery's P, and leaves Q at 0."""
    hidden = np.tanh(np.einsum("...hi,...i->...h", weights[..., :-2], seen))
    actions = np.zeros((*seen.shape[:-1], 4))
    actions[..., ::2] = np.einsum("...hu,...h->...u", weights[..., -2:], hidden)
    return actions


# Evolution strategies: each environment tries its own change of the weights, all on the same four days up to October.
envs = gym.make_vec(net, POPULATION, UNITS, episode_hours=HOURS, observe=observe, reward=reward)
weights = rng.normal(0, 0.1, (HIDDEN, envs.single_observation_space.shape[0] + 2))
for pace in np.geomspace(0.3, 0.03, GENERATIONS):
    changes = rng.normal(size=(POPULATION // 2, *weights.shape))
    changes = np.concatenate([changes, -changes])
    tried, returns = weights + 0.03 * changes, np.zeros(POPULATION)
    seen, _ = envs.reset(options={"start": rng.integers(304 * 24 - HOURS), "soc_percent": rng.uniform(50, 100)})
    for _ in range(HOURS):
        seen, rewards, *_ = envs.step(act(tried, seen))
        returns += rewards
    ranks = returns.argsort().argsort() / (POPULATION - 1) - 0.5
    weights += pace * np.tensordot(ranks, changes, 1) / POPULATION

# Four weeks of December.
ph.set_profiles(net, year[334 * 24 : 362 * 24])
trained = gym.deploy(net, lambda seen: act(weights, seen), UNITS, observe=observe)
relieving = {"unit_rules": dict.fromkeys(UNITS, "relieve_branch"), "watch": "line 0"}
rules = {"self_consumption": "self_consumption", "relieve_branch": relieving, "policy": trained}
compared = ph.compare_rules(net, rules)
print(compared)
print(
    "Highest loading in %:",
    {name: round(run.kpis["max_loading_percent"]) for name, run in compared.simulations.items()},
)
