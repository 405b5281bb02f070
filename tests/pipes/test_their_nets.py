"""Heat nets as engineers build them, against pandapipes left to itself."""

import copy

import numpy as np
import pandapipes as ppi
import pandapipes.networks
import pandas as pd
import pytest
from heat_nets import ZERO_C, assert_as_pandapipes, coupled, pair, places, random_heat_net, solved, street
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption

pytestmark = pytest.mark.slow


def heated(heat, **profiles):
    net = coupled(copy.deepcopy(heat), **profiles)
    ph.create_boiler(net, 100.0, name="boiler", capex_per_kw=100)
    SelfConsumption(net)
    return net


def check(heat, **tolerances):
    """Both paths."""
    net, found = heated(heat), solved(heat)
    year, stock = ph.simulate(net), ph.simulate(net, network="reference")
    assert_as_pandapipes(year, 1, found, **tolerances)
    pd.testing.assert_frame_equal(year.timeseries, stock.timeseries, atol=2e-3, rtol=2e-4, check_freq=False)
    return year, found


@pytest.mark.parametrize("seed", range(9))
def test_random_nets(seed):
    heat = random_heat_net(seed, rings=seed % 3 * 2)
    ppi.set_user_pf_options(
        heat, friction_model=("nikuradse", "colebrook", "swamee-jain")[seed // 3], max_iter_colebrook=100
    )
    year, found = check(heat)
    assert year.timeseries.heat_demand_mw.iloc[0] == pytest.approx(found.res_heat_consumer.qext_w.sum() / 1e6, rel=1e-4)
    assert year.kpis["heat_demand_mwh"] == pytest.approx(8760 * year.timeseries.heat_demand_mw.mean())
    results = found.res_heat_consumer
    assert year.kpis["min_pressure_difference_bar"] == pytest.approx(
        (results.p_from_bar - results.p_to_bar).min(), abs=1e-3
    )
    assert year.kpis["max_pressure_bar"] == pytest.approx(found.res_junction.p_bar.max(), abs=1e-3)
    assert year.kpis["max_return_temperature_c"] == pytest.approx(found.res_junction.t_k[1] - ZERO_C, abs=0.01)


@pytest.mark.parametrize(
    "name", ["delta", "delta_2sinks", "heights", "one_pipe", "one_source", "section_variation", "t_cross", "two_pipes"]
)
def test_pandapipes_heat_transfer_examples(name):
    heat = getattr(pandapipes.networks, f"heat_transfer_{name}")()
    year, found = check(heat)
    pipes, capacity = found.res_pipe, float(np.ravel(heat.fluid.get_heat_capacity(330.0))[0])
    forwards, ground_k = pipes.mdot_from_kg_per_s > 0, heat.pipe.text_k
    w_per_k = (
        heat.pipe.u_w_per_m2k
        * np.pi
        * heat.pipe.outer_diameter_mm.fillna(heat.pipe.inner_diameter_mm)
        * heat.pipe.length_km
    )
    flow = capacity * pipes.mdot_from_kg_per_s.abs()
    lost_w = flow * (pipes.t_from_k.where(forwards, pipes.t_to_k) - ground_k) * (1 - np.exp(-w_per_k / flow))
    assert year.timeseries.pipe_losses_mw.iloc[0] == pytest.approx(lost_w.sum() / 1e6, rel=1e-3)
    assert any("Water leaves the heat net" in note for note in year.notes)


@pytest.mark.parametrize(("u_w_per_m2k", "is_noted"), [(3.0, False), (80.0, True)])
def test_sections_that_matter_to_the_pressure_are_noted(u_w_per_m2k, is_noted):
    heat = places(1, plant=False)
    ppi.create_ext_grid(heat, 0, 6.0, 360.0)
    ppi.create_sink(heat, 1, 1.0)
    ppi.create_pipe_from_parameters(heat, 0, 1, 2.0, 50.0, k_mm=0.02, sections=6, u_w_per_m2k=u_w_per_m2k, text_k=290.0)
    year = ph.simulate(heated(heat))
    off = (6 - year.kpis["min_pressure_bar"]) / (6 - solved(heat).res_junction.p_bar[1]) - 1
    assert (abs(off) > 0.01) == is_noted == any("sections are taken as one" in note for note in year.notes)


def exchanger(heat, place, q_w, kg_per_s=None):
    between = ppi.create_junction(heat, 8.0, 340.0) if kg_per_s else 2 * place
    if kg_per_s:
        ppi.create_flow_control(heat, 2 * place, between, kg_per_s)
    ppi.create_heat_exchanger(heat, between, 2 * place + 1, q_w, inner_diameter_mm=40.0, loss_coefficient=20.0)


def test_a_flow_control_and_a_heat_exchanger_are_a_consumer():
    heat = places(2)
    pair(heat, 0, 1)
    exchanger(heat, 1, 2e5, 1.5)
    year, found = check(heat)
    assert year.timeseries.heat_demand_mw.iloc[0] == pytest.approx(0.2)
    assert year.timeseries["boiler.heat_mw"].iloc[0] == pytest.approx(
        found.res_circ_pump_pressure.qext_w[0] / 1e6, rel=1e-4
    )


def test_a_mass_flow_pump_is_the_plant():
    heat = places(3, plant=False)
    ppi.create_circ_pump_const_mass_flow(heat, 1, 0, 8.0, 4.0, 353.15)
    for place in (1, 2):
        pair(heat, place - 1, place)
        exchanger(heat, place, 1e5, 1.0 if place == 2 else None)
    check(heat)
    heat.heat_exchanger.loc[0, "in_service"] = False
    with pytest.raises(ph.InputError, match="nothing holds the pressure at the return of circ_pump_mass 0"):
        ph.simulate(heated(heat))


@pytest.mark.parametrize("second", ["mass", "pressure", "mass behind a flow control"])
def test_several_pumps_run_as_they_are_set(second):
    heat = street(3)
    if second == "mass":
        ppi.create_circ_pump_const_mass_flow(heat, 7, 6, None, 1.0, 348.15, "t")
    elif second != "pressure":
        ppi.create_circ_pump_const_mass_flow(
            heat, 7, between := ppi.create_junction(heat, 8.0, 340.0), 10.0, 1.0, 353.15
        )
        ppi.create_flow_control(heat, between, 6, 1.0)
    else:
        ppi.create_circ_pump_const_pressure(heat, 7, 6, None, 5.8, 353.15, "t")
    year, _ = check(heat)
    assert any("2 circulation pumps" in note for note in year.notes)


def test_two_ext_grids_valves_a_booster_and_a_pressure_control():
    heat = places(4, plant=False)
    ppi.create_ext_grid(heat, 0, 6.0, 353.15)
    ppi.create_ext_grid(heat, 1, 2.0, None, "p")
    pair(heat, 0, 1)
    ppi.create_pump(heat, 2, 4, "P1")
    ppi.create_valve(heat, 5, 3, "ju", 50.0, loss_coefficient=5.0)
    ppi.create_pressure_control(heat, 4, 6, 6, 5.0)
    ppi.create_valve(heat, 7, 5, "ju", 50.0)
    ppi.create_valve(heat, 2, 0, "pi", 40.0, loss_coefficient=3.0)
    ppi.create_valve(heat, 2, 3, "ju", 40.0, opened=False)
    for place in (1, 2, 3):
        ppi.create_heat_consumer(heat, 2 * place, 2 * place + 1, 1e5, 0.8)
    net, found = heated(heat), solved(heat)
    year = ph.simulate(net)
    np.testing.assert_allclose(year.res_junction_p_bar.iloc[0], found.res_junction.p_bar, atol=0.02)
    # pandapipes leaves such a return at 20 °C.
    np.testing.assert_allclose(year.res_junction_t_c.iloc[0, ::2], found.res_junction.t_k[::2] - ZERO_C, atol=0.01)
    lost_w = np.pi * 0.065 * 500 * (79.65 - 10 + 49.25 - 10)
    for run in (year, ph.simulate(net, network="reference")):
        assert run.timeseries["boiler.heat_mw"].iloc[0] == pytest.approx(0.3 + lost_w / 1e6, rel=1e-3)


def test_the_pumps_hold_the_pressure_difference_at_the_worst_consumer():
    net = heated(heat := street(3), load=[1.0, 0.4])
    ph.assign_profile(net, "heat_consumer", [0, 1, 2], "load")
    fixed = ph.simulate(net).timeseries
    ph.set_heat_network(net, pressure_difference_bar=0.5)
    for path in ("all", "reference"):
        held = ph.simulate(net, network=path).timeseries
        np.testing.assert_allclose(held.min_pressure_difference_bar, 0.5, atol=1e-3)
    results = solved(heat).res_heat_consumer
    lift_bar = 6.5 - (results.p_from_bar - results.p_to_bar).min()
    assert held.pump_mw.iloc[0] == pytest.approx(fixed.pump_mw.iloc[0] * lift_bar / 6, rel=1e-3)


def test_const_controls_count_as_in_the_stock_run_and_give_the_time_axis():
    heat = street(2)
    pair(heat, 0, 2)
    cells = {
        ("circ_pump_pressure", "t_flow_k", 0): [363.15, 348.15, 353.15],
        ("circ_pump_pressure", "plift_bar", 0): [6.0, 5.0, 4.0],
        ("heat_consumer", "treturn_k", 1): [310.0, 315.0, 320.0],
        ("heat_consumer", "in_service", 0): [True, True, False],
        ("pipe", "in_service", 4): [True, False, True],
        ("pipe", "text_k", 0): [275.0, 280.0, 285.0],
    }
    net = coupled(copy.deepcopy(heat))
    del net.nets["power"]["hybrid"]
    for (table, column, index), values in cells.items():
        ConstControl(net.nets["heat"], table, column, index, "a", DFData(pd.DataFrame({"a": values})))
    ph.create_boiler(net, 1.0)
    SelfConsumption(net)
    year = ph.simulate(net)
    assert year.timeseries.supply_temperature_c.tolist() == pytest.approx([90, 75, 80])
    for step in range(3):
        for (table, column, index), values in cells.items():
            heat[table].loc[index, column] = values[step]
        if step < 2:  # at the last, water stands still
            assert_as_pandapipes(year, step, solved(heat))
    pd.testing.assert_frame_equal(
        year.timeseries, ph.simulate(net, network="reference").timeseries, atol=0.01, check_freq=False
    )
    assert year.timeseries.heat_demand_mw.tolist() == pytest.approx([0.4, 0.4, 0.2])
    errors = year.verify("all")
    assert (
        errors["pressure_error_bar"] + errors["consumer_temperature_error_k"] + errors["return_temperature_error_k"]
        < 0.01
    )


class Warmer(Controller):
    """Raises the supply until the last house has 85 °C."""

    def is_converged(self, net):
        return "res_junction" in net and net.res_junction.t_k[2] > 358.15

    def control_step(self, net):
        net.circ_pump_pressure["t_flow_k"] += 4.0 * ("res_junction" in net)


def test_a_controller_of_the_users_own_runs_under_pandapipes_and_is_named_elsewhere():
    Warmer(heat := street(), initial_run=False)
    net = heated(heat)
    assert ph.simulate(net).kpis["min_consumer_temperature_c"] > 85
    with pytest.warns(ph.HybridWarning, match="controller 0 .* of the heat net"):
        year = ph.simulate(net, network="all")
    assert any("of the heat net" in note for note in year.notes)


@pytest.mark.parametrize("path", ["all", "reference"])
def test_a_tiny_draw_gets_what_the_water_can_give(path):
    net = heated(street(deltat_k=30), load=[1.0, 0.0, 0.005, 1.0])
    ph.assign_profile(net, "heat_consumer", 0, "load")
    year = ph.simulate(net, network=path)
    kg_per_s = 1000 / 4195 / 30
    arrives_c = 10 + 70 * np.exp(-np.pi * 0.065 * 500 / 4195 / kg_per_s)
    assert year.timeseries.heat_unserved_mw.tolist() == pytest.approx([0, 0, 1e-3 * (1 - arrives_c / 30), 0], rel=0.01)
    assert year.timeseries.heat_demand_mw.tolist() == pytest.approx([0.2, 0, 1e-3, 0.2])
    assert any("For 2,190 hours a year, a consumer cannot have its temperature drop" in note for note in year.notes)


def test_a_return_temperature_is_held_at_any_load():
    net = heated(street(3), load=[1.0, 1e-2, 1e-4, 0.0, 1.0])
    ph.assign_profile(net, "heat_consumer", [0, 1, 2], "load")
    errors = ph.simulate(net).verify("all")
    assert errors["return_temperature_error_k"] < 0.01
    assert errors["heat_produced_error_percent"] < 0.01


def test_the_pipes_follow_the_demand():
    net = heated(street(q_w=6e5))
    found = solved(street(q_w=1.3 * 6e5))
    assert_as_pandapipes(ph.simulate(net, {"conditions.demand_factor": 1.3}), 0, found)
    fastest = found.res_pipe.v_mean_m_per_s.max()
    swept = ph.size(net, {"conditions.demand_factor": [1.0, 1.3]}).designs.max_velocity_m_per_s
    assert swept.max() == pytest.approx(fastest, rel=1e-3)
    ph.set_economics(net, years=2, heat_growth_percent_per_year=30)
    year = ph.simulate(net, year=2)
    assert year.kpis["max_velocity_m_per_s"] == pytest.approx(fastest, rel=1e-3)
    assert year.timeseries.pump_mw.iloc[0] == pytest.approx(
        0.6 * found.res_circ_pump_pressure.vdot_m3_per_s[0] / 0.7, rel=1e-3
    )
    assert_as_pandapipes(year, 0, found)


@pytest.mark.parametrize("path", ["all", "reference"])
@pytest.mark.parametrize(
    ("heat", "message"),
    [
        (lambda: street(mm=25.0), "step 0.*lift is short of driving the flow through heat_consumer 0"),
        (lambda: street(supply_c=44.0), "step 0.*heat_consumer 0 cannot draw heat from a supply"),
        (lambda: setattr((net := street()).circ_pump_pressure, "p_flow_bar", 2.0) or net, "step 0.*below vacuum"),
    ],
    ids=["lift", "cold", "vacuum"],
)
def test_an_impossible_state_is_named(heat, message, path):
    with pytest.raises(ph.SimulationError, match=message):
        ph.simulate(heated(heat()), network=path)


def test_boiling_and_a_consumer_that_is_cut_off_are_noted():
    heat = street(2, supply_c=150.0)
    heat.circ_pump_pressure[["p_flow_bar", "plift_bar"]] = 3.0, 1.0
    heat.pipe.loc[2, "in_service"] = False
    year = ph.simulate(heated(heat))
    assert any("would boil" in note for note in year.notes)
    assert any("not served: heat_consumer 1" in note for note in year.notes)
    assert year.timeseries.heat_unserved_mw.tolist() == pytest.approx([0.2, 0.2])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("pipe", "text_k", 0.0, "pipe 0 lies in ground at text_k = 0 K"),
        ("pipe", "inner_diameter_mm", np.nan, "pipe 0 needs its inner_diameter_mm"),
        ("heat_consumer", "treturn_k", 45.0, "treturn_k in kelvin"),
        ("heat_consumer", "deltat_k", 30.0, "needs two of"),
        ("heat_consumer", "qext_w", -1.0, "qext_w to be 0 or more"),
        ("circ_pump_pressure", "in_service", False, "no plant in service"),
    ],
)
def test_a_fault_in_the_tables_is_named(table, column, value, message):
    net = heated(street())
    net.nets["heat"][table][column] = value
    with pytest.raises(ph.InputError, match=message):
        ph.simulate(net)
