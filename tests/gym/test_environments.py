"""The Gymnasium environments, and policies back on the net."""

import copy
import warnings

import gymnasium
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from systems import assert_paths_agree, meshed, one_bus, radial, stock_run

import pandahybrid as ph
from pandahybrid import gym
from pandahybrid.controllers import Dispatch, UnitSetpoints

UNITS = ["battery", "pv", "cyclic"]


def priced(make=radial, steps=48, **options):
    net = make(steps=steps)
    tariff = [{"hours": [17, 18, 19], "price": 0.4}, {"price": 0.2}]
    ph.create_grid(net, import_price_per_kwh=tariff, export_price_per_kwh=0.05, demand_charge_per_kw_month=8)
    ph.set_limits(net, min_vm_pu=0.955)
    Dispatch(net, "self_consumption", **options)
    return net


def test_gymnasiums_checker_has_nothing_to_say():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(priced(), UNITS, episode_hours=12))


def swings(step):
    return UnitSetpoints(step.sn_mva * (np.sin(step.hour) + 9 * (step.vm_pu - 0.97)), 0.2 * step.sn_mva)


def as_swings(scene):
    return [share for unit in scene.units for share in (np.sin(unit.hour) + 9 * (unit.vm_pu - 0.97), 0.2)]


@pytest.mark.quick_every(2)
@pytest.mark.parametrize("options", [{}, {"keep_limits": True}])
def test_stepping_with_a_rules_actions_gives_its_simulation(options):
    net = priced(unit_rules=dict.fromkeys(UNITS, swings), **options)
    table = ph.simulate(net).timeseries
    env = gym.make(net, UNITS, observe=lambda scene: [*as_swings(scene), *(unit.p_mw for unit in scene.units)])
    observation, seen, infos = env.reset(seed=1)[0], [], []
    for _ in range(48):
        observation, reward, has_failed, is_over, info = env.step(observation[:6])
        assert reward == -info["cost"] - 1000 * info["violation_hours"] and not has_failed
        seen, infos = [*seen, observation[6:]], [*infos, info]
    assert is_over
    np.testing.assert_allclose(seen, table[[f"{name}.p_mw" for name in UNITS]], atol=1e-5)
    infos = pd.DataFrame(infos)
    assert infos.violation_hours.tolist() == table.beyond_limit.tolist() and (options or infos.violation_hours.any())
    by_energy = 1000 * table.grid_mw * np.where(table.grid_mw > 0, table.import_price_per_kwh, 0.05)
    by_peak = 8000 * 12 * 48 / 8760 * np.diff(table.grid_mw.clip(lower=0).cummax(), prepend=0)
    by_fuel = 1.2 * table["diesel.fuel_l_per_hour"] + 1.5 * table["spare.fuel_l_per_hour"]
    np.testing.assert_allclose(infos.cost, by_energy + by_peak + by_fuel, atol=0.02)


def with_cars_and_heat():
    net = priced(meshed)
    ph.create_ev_charger(net, 3, 0.02, arrive_hour=18, leave_hour=7, energy_mwh=0.1, name="car")
    ph.create_heat_load(net, 0.03, profile="demand")
    ph.create_heat_pump(net, 3, 0.05, cop=3, name="pump")
    ph.create_thermal_storage(net, 0.1)
    return net, ["car", "pump", "diesel", "battery"]


def with_switching():
    net = priced(meshed)
    ConstControl(net, "line", "in_service", 5, "on", DFData(pd.DataFrame({"on": np.arange(48) % 7 < 4})))
    return net, UNITS


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("make", [lambda: (priced(), UNITS), with_cars_and_heat, with_switching])
def test_a_vector_is_single_environments_with_the_next_seeds(make):
    (net, units), count, rng = make(), 35, np.random.default_rng(0)
    ours = gym.make_vec(net, count, units, episode_hours=5)
    chosen = [0, 17, 34]
    singles = gymnasium.vector.SyncVectorEnv([lambda: gym.make(net, units, episode_hours=5)] * 3)
    (observations, info), expected = ours.reset(seed=7), singles.reset(seed=[7 + n for n in chosen])[0]
    assert len(set(info["step"][:32])) > 10 and ours.observation_space.contains(observations)
    np.testing.assert_allclose(observations[chosen], expected, atol=1e-6)
    for step in range(14):
        if step == 2:
            mask = np.arange(count) == 17
            ours.reset(options={"reset_mask": mask})
            singles.reset(options={"reset_mask": mask[chosen]})
        actions = rng.uniform(-1, 1, ours.action_space.shape)
        for found, wanted in zip(ours.step(actions)[:4], singles.step(actions[chosen])[:4], strict=True):
            np.testing.assert_allclose(found[chosen], wanted, rtol=1e-5, atol=1e-4)


def test_an_episode_from_any_step_sees_that_steps_profiles():
    net = priced()
    env = gym.make(net, ["battery"], episode_hours=4, starts=[30, 46])
    assert {env.reset(seed=seed)[1]["step"] for seed in range(8)} == {30, 46}
    observation, _ = env.reset(options={"start": 18, "soc_percent": 80})
    hour, profiles = 2 * np.pi * 18 / 24, ph.get_profiles(net).iloc[18]
    assert observation[[0, 1, 2, 3, 5, 6, 7]] == pytest.approx(
        [0.8, 0, 0, 3.715 * profiles.demand, 0.4, 0.05, np.sin(hour)]
    )


def test_a_step_with_no_solution_ends_that_episode_alone():
    net = priced()
    ph.create_battery(net, 17, 1000, sn_mva=100, soc_percent=0, name="giant")
    envs, actions = gym.make_vec(net, 3, ["giant"], episode_hours=6, starts=[3]), np.zeros((3, 2))
    first, _ = envs.reset(seed=0)
    actions[1, 0] = 1.0
    observations, rewards, has_failed, is_over, info = envs.step(actions)
    assert has_failed.tolist() == [False, True, False] and not is_over.any()
    table = ph.simulate(net).timeseries[3:9]
    assert -rewards[1] >= 6000 + (1000 * table.grid_mw * table.import_price_per_kwh).sum() > 6100
    assert "does not converge at" in info["failure"][1] and np.isfinite(observations).all()
    again, rewards, has_failed, _, info = envs.step(0 * actions)
    assert (
        info["step"].tolist() == [5, 3, 5] and (again[1] == first[1]).all() and rewards[1] == 0 and not has_failed.any()
    )
    np.testing.assert_allclose(envs.step(0 * actions)[0][1], observations[0], atol=1e-6)


def test_shedding_that_has_no_price_is_a_violation_and_the_reward_can_be_replaced():
    net = one_bus([1.0, 1.0])
    ph.create_genset(net, 0, 2.0, fuel_price_per_l=1)
    Dispatch(net, "load_following", islanded=True)
    env = copy.deepcopy(gym.make(net, ["genset"], reward=lambda scene, cost, hours: scene.units[0].p_mw - 10 * hours))
    env.reset()
    assert [env.step([share, 0])[1] for share in (0.5, 0.2)] == pytest.approx([1.0, 0.4 - 10])
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0])


WEIGHTS = np.random.default_rng(0).normal(0, 0.4, (4, 14))


def policy(observation):
    return np.tanh(WEIGHTS @ observation)


def test_a_deployed_policy_does_on_both_paths_what_it_did_in_the_environment():
    net, units = priced(steps=24), ["battery", "wind"]
    net.storage.loc[net.storage.name == "cyclic", "in_service"] = False
    env = gym.make(net, units)
    observation, charges = env.reset()[0], []
    for _ in range(24):
        charges.append((observation := env.step(policy(observation))[0])[0])
    gym.deploy(net, policy, units)
    found = ph.simulate(net := pp.from_json_string(pp.to_json(net)))
    np.testing.assert_allclose(found.timeseries["battery.soc_percent"] / 100, charges, atol=1e-6)
    assert np.ptp(charges) > 0.2
    assert_paths_agree(net, found, stock_run(net, 8))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: gym.make(net, "battery"), "list of names"),
        (lambda net: gym.make(net, ["batery"]), "Did you mean 'battery'"),
        (lambda net: gym.make(net, ["grid"]), "cannot have a unit rule"),
        (lambda net: gym.make(net, UNITS, episode_hours=1.5), "whole number"),
        (lambda net: gym.make(net, UNITS, starts=[48]), "0 to 47"),
        (lambda net: gym.make(net, UNITS).reset(options={"strat": 1}), "Did you mean 'start'"),
        (lambda net: ((env := gym.make(net, UNITS)).reset(), env.step([0, 0])), r"shape \(6,\)"),
        (lambda net: ((env := gym.make(net, ["pv"])).reset(), env.step([np.nan, 0])), "NaN"),
        (lambda net: (gym.deploy(net, lambda seen: seen, ["pv"]), ph.simulate(net)), "policy's action .* at step"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ph.InputError, match=message):
        call(priced(steps=48))
