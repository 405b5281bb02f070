"""Each rule, on one bus, against a hand calculation."""

import numpy as np
import pytest
from systems import meshed, one_bus

import pandahybrid as ph
from pandahybrid.controllers import Dispatch

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def run(rule, load, sun=None, soc=0, grid=None, genset=None, battery=None, q_mvar=0.0, **options):
    """1 MW of PV, a 1 MWh battery with 0.4 MVA, and a 1 MVA generator."""
    net = one_bus(load, q_mvar, sun=sun or [0] * len(load))
    ph.create_pv(net, 0, 1.0 if sun else 0.0, profile="sun")
    ph.create_battery(net, 0, **{"max_e_mwh": 1.0, "sn_mva": 0.4, "soc_percent": soc, **LOSSLESS} | (battery or {}))
    ph.create_genset(net, 0, **{"sn_mva": 1.0} | (genset or {}))
    if grid is not None:
        ph.create_grid(net, **grid)
    Dispatch(net, rule, islanded=grid is None, **options)
    return ph.simulate(net).timeseries


def check(table, **columns):
    for name, expected in columns.items():
        np.testing.assert_allclose(table[name.replace("__", ".")], expected, atol=1e-8, err_msg=name)


def test_load_following_covers_only_the_shortfall():
    table = run("load_following", [0.2, 0.3, 0.6, 1.5], sun=[0.8, 0, 0, 0])
    check(table, battery__p_mw=[0.4, -0.3, -0.1, 0], genset__p_mw=[0, 0, 0.5, 1])
    check(table, curtailed_mw=[0.2, 0, 0, 0], unserved_mw=[0, 0, 0, 0.5], battery__soc_percent=[40, 10, 0, 0])


def test_grid_first_fills_the_backup_from_the_grid_within_its_limit():
    table = run("grid_first", [0.5, 0.8, 0.5, 0.5, 1.3, 0.5], grid={"max_import_mw": 1.0}, backup_percent=70)
    check(table, battery__p_mw=[0.4, 0.2, 0.1, 0, -0.3, 0.3], genset__p_mw=[0] * 6)


def test_minimum_load_charges_the_battery_and_then_is_dumped():
    table = run("load_following", [0.1, 0.45], genset={"min_load_percent": 60})
    check(table, genset__p_mw=[0.6, 0.6], battery__p_mw=[0.4, 0.15], dump__p_mw=[0.1, 0])


def test_cycle_charging_runs_on_to_the_set_point():
    table = run("cycle_charging", [0.3, 0.7, 0.3, 0.3], sun=[0, 0, 0.35, 0])
    check(table, genset__p_mw=[0.7, 1.0, 0.25, 0], battery__soc_percent=[40, 70, 100, 70])


def test_renewable_stop_ends_the_cycle_when_the_sun_covers_the_load():
    table = run("cycle_charging_renewable_stop", [0.3, 0.7, 0.3, 0.3], sun=[0, 0, 0.35, 0])
    check(table, genset__p_mw=[0.7, 1.0, 0, 0], battery__soc_percent=[40, 70, 75, 45])


@pytest.mark.parametrize("battery", [{"max_e_mwh": 0}, {"sn_mva": 0}])
def test_cycle_charging_stops_when_there_is_nothing_to_charge(battery):
    check(run("cycle_charging", [0.3, 0.3], sun=[0, 0.5], battery=battery), genset__on=[1, 0])


def test_full_power_dumps_what_the_battery_cannot_take():
    check(run("full_power", [0.3, 0.3]), genset__p_mw=[1, 0], battery__p_mw=[0.4, -0.3], dump__p_mw=[0.3, 0])


def test_frugal_spares_the_battery_above_its_threshold():
    table = run("frugal", [0.2, 0.35, 1.2], soc=100)
    check(table, genset__p_mw=[0, 0.35, 1], battery__p_mw=[-0.2, 0, -0.2], unserved_mw=0)


def test_minimum_run_time_keeps_a_generator_on():
    table = run("load_following", [0.3] * 4, sun=[0, 1, 1, 1], genset={"min_run_hours": 2.5, "min_load_percent": 20})
    check(table, genset__p_mw=[0.3, 0.2, 0.2, 0])


def test_ramps_and_rest_time_bind():
    limits = {"ramp_up_mw_per_hour": 0.3, "ramp_down_mw_per_hour": 0.4, "min_stop_hours": 2}
    table = run("load_following", [1, 1, 0, 0, 0.2, 0.2], genset=limits, battery={"max_e_mwh": 0})
    check(table, genset__on=[1, 1, 1, 0, 0, 1], unserved_mw=[0.7, 0.4, 0, 0, 0.2, 0], dumped_mw=[0, 0, 0.2, 0, 0, 0])


@pytest.mark.parametrize(
    ("priority", "dear", "cheap"), [(None, [0, 0.2, 0.6], [0.5, 0.9, 1]), (1, [0.5, 0.9, 1], [0, 0.2, 0.6])]
)
def test_generators_are_used_in_merit_order(priority, dear, cheap):
    net = one_bus([0.5, 1.1, 1.6])
    ph.create_genset(net, 0, 1.0, name="dear", fuel_price_per_l=2, min_load_percent=20, priority=priority)
    ph.create_genset(net, 0, 1.0, name="cheap", fuel_price_per_l=1, min_load_percent=20)
    Dispatch(net, "load_following", islanded=True)
    check(ph.simulate(net).timeseries, dear__p_mw=dear, cheap__p_mw=cheap)


@pytest.mark.parametrize(("first_kva", "second_runs"), [(204, 0), (203.9, 1)])
def test_reserve_needs_384_kw_of_running_capacity(first_kva, second_runs):
    net = one_bus([0.29], one=[1.0])
    ph.create_wind(net, 0, 0.08, profile="one")
    ph.create_pv(net, 0, 0.1, profile="one")
    ph.create_genset(net, 0, first_kva / 1000, name="first")
    ph.create_genset(net, 0, 0.1, name="second")
    reserve = {"reserve_load_percent": 10, "reserve_wind_percent": 50, "reserve_pv_percent": 25}
    Dispatch(net, "load_following", islanded=True, **reserve)
    check(ph.simulate(net).timeseries, second__on=second_runs, first__p_mw=0.11)
    assert ph.simulate(net, {"second.count": 0}).timeseries.reserve_shortfall_mw.item() == pytest.approx(
        1e-4 * second_runs
    )


def test_inverters_give_kvar_first_and_a_generator_starts_for_the_rest():
    table = run("load_following", [0.24, 0.24], soc=100, q_mvar=1.0)
    check(table, battery__q_mvar=-0.24, genset__on=0)
    table = run("load_following", [0.24], soc=100, q_mvar=2.0)
    check(table, battery__q_mvar=-0.32, genset__q_mvar=0.16, genset__p_mw=0, genset__on=1)


def test_load_is_shed_along_its_power_factor_when_kvar_runs_out():
    table = run("load_following", [0.9], q_mvar=4 / 3, battery={"max_e_mwh": 0})
    check(table, genset__p_mw=0.6, genset__q_mvar=0.8, unserved_mw=0.3)


def test_charging_gives_way_to_kvar_before_load_does():
    table = run("cycle_charging", [0.7], q_mvar=0.8 / 0.7)
    p_mw, charge_mw = table["genset.p_mw"].item(), table["battery.p_mw"].item()
    assert table.unserved_mw.item() == 0 and 0 < charge_mw < 0.3
    assert np.sqrt(1 - p_mw**2) + np.sqrt(0.16 - charge_mw**2) == pytest.approx(0.8)


LIMITS = {"max_import_mw": 0.5, "max_export_mw": 0.2}


def test_grid_first_keeps_the_battery_as_backup():
    table = run("grid_first", [0.1, 0.4, 0.7, 1.0], sun=[1, 0, 0, 0], grid=LIMITS, genset={"sn_mva": 0})
    check(table, grid_mw=[-0.2, 0.4, 0.5, 0.5], battery__p_mw=[0.4, 0, -0.2, -0.2])
    check(table, curtailed_mw=[0.3, 0, 0, 0], unserved_mw=[0, 0, 0, 0.3])


def test_self_consumption_keeps_the_grid_as_backup():
    table = run("self_consumption", [0.1, 0.3, 0.7], sun=[0.6, 0, 0], grid=LIMITS)
    check(table, grid_mw=[-0.1, 0, 0.5], battery__p_mw=[0.4, -0.3, -0.1], genset__p_mw=[0, 0, 0.1])


def test_nothing_is_sold_below_the_least_export_price():
    grid = {"export_price_per_kwh": [-0.1, 0.1] * 12}
    table = run("grid_first", [0, 0], sun=[1, 1], soc=100, grid=grid, min_export_price_per_kwh=0)
    check(table, grid_mw=[0, -1], curtailed_mw=[1, 0])


def test_peak_shaving_holds_the_import_at_its_threshold():
    check(run("peak_shaving", [0.2, 0.8, 0.8], grid={}, threshold_mw=0.6), grid_mw=[0.6, 0.6, 0.6])


def test_a_rule_parameter_may_be_a_profile_or_be_missing():
    check(run("peak_shaving", [0.5] * 2, sun=[0.1, 0.2], soc=100, grid={}, threshold_mw="sun"), grid_mw=[0.1, 0.2])
    with pytest.raises(ph.InputError, match="needs a value for its parameter threshold_mw"):
        run("peak_shaving", [0.5], grid={})


def test_voltage_support_lowers_the_highest_voltage():
    highest = {}
    for rule, options in {"self_consumption": {}, "voltage_support": {"high_vm_pu": 1.03, "band_pu": 0.05}}.items():
        net = meshed()
        Dispatch(net, rule, **options)
        year = ph.simulate(net, {"pv.p_mw": 0.4})
        highest[rule] = (year.timeseries.max_vm_pu - 1.03).clip(lower=0).sum()
    assert year.timeseries["pv.q_mvar"].min() < 0
    assert highest["voltage_support"] < 0.7 * highest["self_consumption"]
