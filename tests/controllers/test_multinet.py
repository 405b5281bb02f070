"""The coupling controller under pandapipes' stock time series, and the compiled path beside it."""

import copy

import numpy as np
import pandapipes
import pandapipes.networks
import pandapower
import pandas as pd
import pytest
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter
from systems import one_bus, village_week

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing


def stock(net, steps):
    """The controller's own table, and what pandapipes and pandapower logged."""
    logs = {
        "heat": [
            ("res_circ_pump_pressure", "qext_w"),
            ("res_heat_consumer", "t_from_k"),
            ("res_heat_consumer", "qext_w"),
        ],
        "power": [("res_ext_grid", "p_mw"), ("res_load", "p_mw")],
        "gas": [("res_sink", "mdot_kg_per_s")],
    }
    if len(net.nets["heat"].get("circ_pump_mass", ())):
        logs["heat"].append(("res_circ_pump_mass", "qext_w"))
    writers = [OutputWriter(member, output_path=None, log_variables=logs[name]) for name, member in net.nets.items()]
    run_timeseries(net, range(steps), verbose=False)
    return net.controller.object.iloc[-1].timeseries, {k: v for writer in writers for k, v in writer.output.items()}


@pytest.mark.parametrize(("week", "heat_rule"), [(2, "heat_led"), (16, "power_led"), (28, "heat_led")])
@pytest.mark.slow
@pytest.mark.usefixtures("scaled")
def test_a_day_of_each_season_agrees_with_the_stock_run(week, heat_rule):
    """benchmarks/heat_accuracy.py does the same over whole weeks."""
    net = village_week(week, 24, heat_rule=heat_rule)
    net.nets["power"].user_pf_options = {"numba": False}
    compiled = ph.simulate(net)
    table, logged = stock(pandapipes.from_json_string(pandapipes.to_json(net)), 24)
    ours = compiled.timeseries

    sources_mw = (
        logged["res_circ_pump_pressure.qext_w"].sum(axis=1) + logged["res_circ_pump_mass.qext_w"].sum(axis=1)
    ) / 1e6
    produced = ours[[f"{name}.heat_mw" for name in ("chp", "boiler", "heat_pump", "solar_thermal")]].sum(axis=1)
    into_pipes = produced - ours["thermal_storage.heat_mw"] - ours.heat_dumped_mw
    assert into_pipes.sum() == pytest.approx(sources_mw.sum(), rel=0.005)
    np.testing.assert_allclose(
        ours.min_consumer_temperature_c, logged["res_heat_consumer.t_from_k"].min(axis=1) - 273.15, atol=0.5
    )
    gas_mwh = logged["res_sink.mdot_kg_per_s"].sum().sum() * 3.6 * net.nets["gas"].fluid.get_property("lhv").item()
    assert compiled.kpis["fuel_mwh"] == pytest.approx(365 * gas_mwh, rel=0.005)
    grid_mw = logged["res_ext_grid.p_mw"][0]
    cost = 365e3 * (0.07 * gas_mwh + 0.25 * grid_mw.clip(lower=0).sum() + 0.05 * grid_mw.clip(upper=0).sum())
    assert compiled.kpis["annual_operating_cost"] == pytest.approx(cost, rel=0.005)
    np.testing.assert_allclose(table.grid_mw, grid_mw, atol=1e-6)
    np.testing.assert_allclose(logged["res_load.p_mw"].iloc[:, -1], table.pump_mw, atol=1e-9)
    assert table.pump_mw.min() > 0
    for run in (ours, table):
        stored_mw = np.diff(run["thermal_storage.soc_percent"], prepend=50) / 100
        made = run[[f"{name}.heat_mw" for name in ("chp", "boiler", "heat_pump", "solar_thermal")]].sum(axis=1)
        served = run.heat_demand_mw - run.heat_unserved_mw
        np.testing.assert_allclose(made, served + run.heat_dumped_mw + run.heat_losses_mw + stored_mw, atol=1e-9)


def street(demand, other=None, islanded=False, **consumer):
    """A plant and two houses, the second of which is an asset, on a power net of one bus."""
    heat = pandapipes.create_empty_network(fluid="water")
    supply = [pandapipes.create_junction(heat, 5, 353, name=f"{n} supply") for n in range(3)]
    back = [pandapipes.create_junction(heat, 2, 318, name=f"{n} return") for n in range(3)]
    pandapipes.create_circ_pump_const_pressure(heat, back[0], supply[0], 5, 2, 353.15)
    for near, far in ((0, 1), (1, 2)):
        for ends in ((supply[near], supply[far]), (back[far], back[near])):
            pandapipes.create_pipe(heat, *ends, "ISOPLUS_DRE40_STD", 0.2, text_k=273.2)
    pandapipes.create_heat_consumer(heat, supply[1], back[1], 50e3, **consumer or {"treturn_k": 318.15})
    net = create_empty_multinet()
    add_nets_to_multinet(net, power=one_bus([0.01] * len(demand), demand=demand, other=other or demand), heat=heat)
    ph.assign_profile(net, "heat_consumer", 0, "demand")
    ph.create_heat_load(net, 0.03, profile="other", junction=supply[2], name="school")
    ph.create_boiler(net, 0.2, junction=supply[0], fuel_price_per_kwh=0.1, capex_per_kw=100)
    if islanded:
        ph.create_chp(net, 0, 0.03)
    LoadFollowing(net, islanded=islanded, heat_rule="power_led")
    return net


@pytest.mark.slow
def test_no_demand_at_some_then_at_all_and_the_step_after():
    net = street([1, 0, 0, 1, 0.02], other=[1, 1, 0, 1, 0.02], islanded=True)
    before = net.nets["heat"].heat_consumer.copy()
    ours, (table, logged) = ph.simulate(net).timeseries, stock(net, 5)
    np.testing.assert_allclose(logged["res_heat_consumer.qext_w"].sum(axis=1), [80e3, 30e3, 0, 80e3, 1600], atol=1)
    np.testing.assert_allclose(ours.pipe_losses_mw, table.pipe_losses_mw, atol=2e-5)
    assert table.pipe_losses_mw.iloc[2] == pytest.approx(0, abs=1e-9)
    assert table.pipe_losses_mw.iloc[3] == pytest.approx(table.pipe_losses_mw.iloc[0], rel=1e-3)
    np.testing.assert_allclose(logged["res_ext_grid.p_mw"], 0, atol=1e-9)
    pd.testing.assert_frame_equal(net.nets["heat"].heat_consumer, before)


@pytest.mark.slow
def test_feed_in_above_demand_is_dumped_at_the_field():
    net = street([0.2, 1.0], other=[1, 1])
    ph.create_solar_thermal(net, 60, profile="other", junction=2)
    for table in (ph.simulate(net).timeseries, stock(net, 2)[0]):
        assert table.heat_dumped_mw.iloc[0] > 0.005 and table.heat_dumped_mw.iloc[1] == pytest.approx(0, abs=1e-9)
        assert table["boiler.heat_mw"].iloc[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_pipe_flow_that_does_not_converge_is_named():
    net = street([1.0, 0.5])
    pandapipes.set_user_pf_options(net.nets["heat"], iter=1)
    for run in (lambda: ph.simulate(net).verify(), lambda: ph.simulate(net, network="reference")):
        with pytest.raises(ph.SimulationError, match=r"step \d"):
            run()


@pytest.mark.slow
def test_with_growth_the_winner_is_checked_in_its_worst_year_too():
    ph.set_economics(net := street([1.0, 0.3]), years=3, heat_growth_percent_per_year=20)
    found = ph.size(net, {"boiler.heat_mw": [0.2]})
    first, last = (ph.simulate(net, found.design, year=year).verify() for year in (1, 3))
    assert found.verification["max_velocity_m_per_s"] == last["max_velocity_m_per_s"]
    assert last["max_velocity_m_per_s"] > 1.3 * first["max_velocity_m_per_s"]
    assert found.verification["min_consumer_temperature_c"] == first["min_consumer_temperature_c"]
    assert any("years 1 and 3" in note for note in found.notes)


@pytest.mark.slow
def test_pipe_losses_decide_the_size_and_the_limits_apply():
    net, sizes = street([1.0, 0.3]), {"boiler.heat_mw": ph.Steps(0.08, 0.12, 0.005)}
    assert ph.size(net, sizes, {"heat_unserved_mwh": 0}, network="none").design == {"boiler.heat_mw": 0.08}
    found = ph.size(net, sizes, {"heat_unserved_mwh": 0, "min_consumer_temperature_c": 60}, verify="all")
    assert found.design["boiler.heat_mw"] > 0.085
    assert found.verification["steps_checked"] == 2 and found.verification["consumer_temperature_error_k"] < 0.1
    for limit in ({"min_consumer_temperature_c": 79}, {"min_pressure_bar": 4}, {"max_velocity_m_per_s": 0.05}):
        refused = ph.size(net, sizes, limit)
        assert not refused.feasible and next(iter(limit)) in refused.reason


@pytest.mark.slow
def test_const_controls_on_consumers_are_used():
    net = street([1.0, 1.0], other=[0, 0])
    ConstControl(net.nets["heat"], "heat_consumer", "qext_w", 0, "a", DFData(pd.DataFrame({"a": [10e3, 20e3]})))
    assert ph.simulate(net).timeseries.heat_demand_mw.tolist() == [0.01, 0.02]
    np.testing.assert_allclose(stock(net, 2)[1]["res_heat_consumer.qext_w"][0], [10e3, 20e3])


@pytest.mark.slow
def test_assets_follow_pandapipes_reindexing():
    net = street([1.0, 0.5], other=[1, 1])
    ph.create_solar_thermal(net, 20, profile="other", junction=2)
    before = ph.simulate(net).kpis
    pandapipes.reindex_junctions(net.nets["heat"], {old: 30 - old for old in range(6)})
    assert ph.simulate(net).kpis == pytest.approx(before, rel=1e-4, nan_ok=True)


@pytest.mark.slow
def test_schutterwald_heat_as_it_comes():
    net = create_empty_multinet()
    add_nets_to_multinet(
        net, power=one_bus([0.1] * 3, demand=[1.0, 0.4, 0.7]), heat=pandapipes.networks.schutterwald_heat()
    )
    plain = copy.deepcopy(net.nets["heat"])
    ph.assign_profile(net, "heat_consumer", plain.heat_consumer.index, "demand")
    ph.create_boiler(net, 3.0)
    LoadFollowing(net)
    pandapipes.pipeflow(plain, mode="bidirectional", iter=100, use_numba=False)
    ours, (table, _) = ph.simulate(net).timeseries, stock(net, 3)
    assert ours["boiler.heat_mw"].iloc[0] == pytest.approx(plain.res_circ_pump_pressure.qext_w.item() / 1e6, rel=0.005)
    np.testing.assert_allclose(ours["boiler.heat_mw"], table["boiler.heat_mw"], rtol=0.005)


@pytest.mark.slow
def test_a_gas_net_added_after_the_controller_follows_the_settled_dispatch():
    power, gas = one_bus([0.2, 0.9]), ph.networks.village(gas=True).nets["gas"]
    far = pandapower.create_bus(power, 20.0)
    pandapower.create_line(power, 0, far, 20.0, "48-AL1/8-ST1A 20.0")
    power.user_pf_options = {"numba": False}
    net = create_empty_multinet()
    add_nets_to_multinet(net, power=power)
    controller = LoadFollowing(net, heat_rule="power_led", islanded=True)
    add_nets_to_multinet(net, gas=gas)
    ph.create_chp(net, far, 1.0, min_load_percent=0, gas_junction=1)
    writer = OutputWriter(gas, output_path=None, log_variables=[("res_sink", "mdot_kg_per_s")])
    run_timeseries(net, range(2), verbose=False)
    first, second = writer.output["res_sink.mdot_kg_per_s"].iloc[:, 0] / controller.timeseries["chp.fuel_mw"].to_numpy()
    assert first > 0
    assert second == pytest.approx(first)
