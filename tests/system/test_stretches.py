"""One design whose year is shared among the lanes, against the same year step by step."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from acting import regulate
from systems import assert_paths_agree, meshed, one_bus, radial, stock_run, weather

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, Setpoints, UnitSetpoints
from pandahybrid.errors import SimulationError
from pandahybrid.system import stretches
from pandahybrid.system.stretches import StretchedRun

pytestmark = pytest.mark.usefixtures("scaled")
STEPS = 2500  # which leaves some over


@pytest.fixture
def joined(monkeypatch):
    """For each attempt, whether the stretches joined up."""
    found, attempt = [], StretchedRun._in_stretches
    monkeypatch.setattr(StretchedRun, "_in_stretches", lambda *given: found.append(attempt(*given)) or found[-1])
    return found


def assert_as_step_by_step(net, monkeypatch):
    ours = ph.simulate(net)
    monkeypatch.setattr(stretches, "may_stretch", lambda job: False)
    plain = ph.simulate(net)
    per_unit = [100 if column.endswith("percent") else 1 for column in ours.timeseries]
    pd.testing.assert_frame_equal(ours.timeseries / per_unit, plain.timeseries / per_unit, rtol=1e-6, atol=1e-6)
    assert ours.kpis == pytest.approx(plain.kpis, rel=1e-6, abs=1e-6, nan_ok=True)
    if ours.network == "all":
        pd.testing.assert_frame_equal(ours.res_bus_vm_pu, plain.res_bus_vm_pu, rtol=0, atol=1e-7)
    return ours


def droop(step):
    return UnitSetpoints(p_mw=5 * (step.vm_pu - 0.99) * step.sn_mva)


def grid_with_meters_and_cars(seed):
    net = radial(steps=STEPS, seed=seed)
    charges = [{"hours": range(16, 21), "price": 22}, {"price": 11, "on_top": True}]
    ph.create_grid(net, import_price_per_kwh="demand", demand_charge_per_kw_month=charges, max_import_mw=2.0)
    ph.create_ev_charger(net, 9, p_mw=0.2, arrive_hour=18, leave_hour=7, energy_mwh=0.9, charging="surplus")
    Dispatch(net, "self_consumption")
    return net


def island(seed):
    net = meshed(steps=STEPS, seed=seed)
    Dispatch(net, ["cycle_charging", "load_following"][seed % 2], islanded=True)
    return net


def taps_and_a_unit_rule(seed):
    net = meshed(steps=STEPS, seed=seed)
    net.trafo["tap_changer_type"] = "Ratio"
    regulate(net, low_pu=0.985, high_pu=1.012)
    Dispatch(net, "self_consumption", unit_rules={"cyclic": droop})
    return net


def heat_on_one_bus(seed):
    year, rng = weather(STEPS, seed), np.random.default_rng(seed)
    net = one_bus(year.demand.to_numpy(), sun=year.sun.to_numpy(), warmth=1.2 - year.sun.to_numpy())
    timers = {"min_run_hours": int(rng.integers(2, 8)), "min_stop_hours": int(rng.integers(4)), "start_cost": 30}
    ph.create_pv(net, 0, rng.uniform(1, 2.5), profile="sun")
    ph.create_battery(net, 0, rng.uniform(1, 5), sn_mva=1.0)
    ph.create_genset(net, 0, 0.5, count=2, min_load_percent=40, fuel_price_per_l="warmth", **timers)
    ph.create_heat_load(net, 0.3, profile="warmth")
    ph.create_chp(net, 0, rng.uniform(0.1, 0.5), min_load_percent=70, fuel_price_per_kwh=0.05, **timers)
    ph.create_boiler(net, 0.4, fuel_price_per_kwh=0.07)
    ph.create_thermal_storage(net, rng.uniform(1, 4), self_discharge_percent_per_hour=0.2)
    Dispatch(net, "load_following", islanded=True)
    return net


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("make", [grid_with_meters_and_cars, island, taps_and_a_unit_rule, heat_on_one_bus])
def test_the_stretches_give_the_year_of_step_by_step(make, seed, monkeypatch, joined):
    assert_as_step_by_step(make(seed), monkeypatch)
    assert joined and (seed or all(joined))


def test_a_long_table_is_stretched_block_by_block(monkeypatch, joined):
    monkeypatch.setattr("pandahybrid.compiler.driver.WATCHED_VALUES", 50_000)
    assert_as_step_by_step(island(1), monkeypatch)
    assert len(joined) > 2 and all(joined)


def test_its_voltages_are_pandapowers_at_each_steps_injections():
    net = island(0)
    year = ph.simulate(net)
    plain, demand = meshed(), ph.get_profiles(net).demand
    for step in (0, 77, 78, 1234, STEPS - 5, STEPS - 1):  # about a joint, and in what is left over
        plain.load["scaling"] = demand.iloc[step] * (1 - year.timeseries.eval("unserved_mw / demand_mw").iloc[step])
        for table in ("sgen", "storage"):
            for column in ("p_mw", "q_mvar"):
                plain[table][column] = [year.timeseries[f"{name}.{column}"].iloc[step] for name in plain[table].name]
        pp.runpp(plain, numba=False)
        assert year.res_bus_vm_pu.iloc[step].tolist() == pytest.approx(plain.res_bus.vm_pu.tolist(), abs=1e-7)


def test_step_by_step_a_battery_that_takes_the_losses_leaves_the_voltages_exact(monkeypatch):
    monkeypatch.setattr(stretches, "may_stretch", lambda job: False)
    net = taps_and_a_unit_rule(0)
    assert_paths_agree(net, ph.simulate(net), stock_run(net, 90), tolerance=1e-7)


def lone_battery(rule, **battery):
    net = one_bus(weather(STEPS).demand.to_numpy())
    ph.create_battery(net, 0, 10.0, sn_mva=1.0, charge_efficiency=1.0, name="battery", **battery)
    Dispatch(net, rule)
    return net


def counting(step):
    return Setpoints(memory=step.memory + 1e-9)


def trickling(step):
    return Setpoints(storage_mw=1e-3)


def test_what_is_never_forgotten_goes_step_by_step(joined):
    steps = np.arange(1, STEPS + 1)
    np.testing.assert_allclose(ph.simulate(lone_battery(counting, soc_percent=0)).timeseries["memory"], 1e-9 * steps)
    charged = ph.simulate(lone_battery(trickling, soc_percent=0)).timeseries["battery.soc_percent"]
    np.testing.assert_allclose(charged, 1e-2 * steps)
    assert joined == [False, False]


def keeping_time(step):
    if step.memory != step.hour:
        raise ValueError("out of time")
    return Setpoints(memory=(step.hour + 1) % 24)


def test_a_rule_is_not_blamed_for_a_state_that_was_only_guessed(joined):
    assert ph.simulate(lone_battery(keeping_time, soc_percent=0)).timeseries["memory"].iloc[-1] == STEPS % 24
    assert joined == [False]


def test_a_rule_that_keeps_a_log_is_asked_in_order():
    hours = []

    def logging(step):
        hours.append(step.hour)
        return Setpoints()

    with pytest.warns(ph.HybridWarning, match="interpreted"):
        ph.simulate(lone_battery(logging, soc_percent=0))
    assert [hour for hour in hours if isinstance(hour, float)] == [step % 24 for step in range(STEPS)]


def test_a_flow_that_fails_names_its_first_step():
    net, year = radial(steps=STEPS), weather(STEPS)
    year.iloc[[1500, 2000], 0] = 6.0
    ph.set_profiles(net, year)
    Dispatch(net, "self_consumption")
    with pytest.raises(SimulationError, match=f"{year.index[1500]:%Y-%m-%d %H:%M}"):
        ph.simulate(net)
