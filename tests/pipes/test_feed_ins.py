"""Heat and water that the net's own elements put in, and nets of several circuits."""

import numpy as np
import pandapipes as ppi
import pytest
from heat_nets import ZERO_C, assert_as_pandapipes, coupled, pair, solved, street

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption

pytestmark = pytest.mark.slow


def heated(heat, boiler_mw=1.0, load=(1.0, 1.0)):
    net = coupled(heat, load=list(load))
    ph.assign_profile(net, "heat_consumer", [0], "load")
    ph.create_boiler(net, boiler_mw, name="boiler", priority=1)
    SelfConsumption(net)
    return net


def with_feed_in(kind):
    """60 kW, in 0.4 kg/s that are pumped from the return to the supply."""
    heat = street()
    if kind == "consumer":
        ppi.create_heat_consumer(heat, 3, 2, -6e4, controlled_mdot_kg_per_s=0.4)
    else:
        ppi.create_flow_control(heat, 3, between := ppi.create_junction(heat, 8.0, 340.0), 0.4)
        ppi.create_heat_exchanger(heat, between, 2, -6e4, inner_diameter_mm=50.0)
    return heat


@pytest.mark.parametrize("kind", ["consumer", "exchanger"])
def test_a_fixed_feed_in_is_no_demand_and_no_consumer(kind):
    found, net = solved(with_feed_in(kind)), heated(with_feed_in(kind))
    plant_mw, year = found.res_circ_pump_pressure.qext_w[0] / 1e6, ph.simulate(net)
    assert_as_pandapipes(year, 0, found)
    for steps in (year.timeseries, ph.simulate(net, network="reference").timeseries):
        figures = steps[["heat_demand_mw", "fed_in_heat_mw", "boiler.heat_mw"]].iloc[0]
        np.testing.assert_allclose(figures, [0.2, 0.06, plant_mw], rtol=3e-4)
    assert year.kpis["boiler_heat_share"] == pytest.approx(plant_mw / (plant_mw + 0.06), rel=1e-3)
    assert year.kpis["min_pressure_difference_bar"] > 5
    assert ph.simulate(net, {"conditions.demand_factor": 2}).timeseries.fed_in_heat_mw.max() == pytest.approx(0.06)
    ph.set_heat_network(net, pressure_difference_bar=1.0)
    assert ph.simulate(net).kpis["min_pressure_difference_bar"] == pytest.approx(1, abs=1e-3)


def test_a_surplus_feed_in_does_not_make_up_for_heat_that_lacks_in_another_hour():
    heat = street(controlled_mdot_kg_per_s=2.0)
    heat.pipe.loc[1, "to_junction"] = between = ppi.create_junction(heat, 8.0, 340.0)
    ppi.create_heat_exchanger(heat, between, 1, -6e4, inner_diameter_mm=80.0)
    steps = ph.simulate(heated(heat, 0.1, (1.0, 0.1))).timeseries
    np.testing.assert_allclose(steps.heat_unserved_mw, [0.04 + steps.pipe_losses_mw.iloc[0], 0], atol=1e-6)
    np.testing.assert_allclose(steps.heat_dumped_mw, [0, 0.04 - steps.pipe_losses_mw.iloc[1]], atol=1e-6)


def test_a_feed_in_that_turns_the_plants_pump_backwards_is_an_error():
    with pytest.raises(ph.SimulationError, match=r"step 1.*backwards through circ_pump_pressure 0.*feed-ins"):
        ph.simulate(heated(with_feed_in("exchanger"), load=(1.0, 0.1)))


def test_water_that_a_feed_in_brings_to_the_boil_is_noted():
    heat = with_feed_in("exchanger")
    heat.heat_exchanger["qext_w"], heat.flow_control["controlled_mdot_kg_per_s"] = -1e5, 0.1
    heat.pipe.loc[0, "to_junction"] = heat.heat_exchanger.loc[0, "to_junction"] = at = ppi.create_junction(heat, 8, 340)
    ppi.create_valve(heat, at, 2, "ju", 80.0)
    assert not any("boil" in note for note in ph.simulate(heated(heat)).notes)  # it mixes at once
    heat.heat_exchanger.loc[0, "to_junction"] = hot = ppi.create_junction(heat, 8.0, 340.0)
    ppi.create_valve(heat, hot, at, "ju", 80.0)
    assert any("would boil" in note for note in ph.simulate(heated(heat)).notes)


def test_the_plant_heats_the_water_that_makes_up_for_a_leak():
    heat = street()
    ppi.create_sink(heat, 2, 0.2)
    ppi.create_source(heat, 1, 0.2)
    plant_mw = solved(heat).res_circ_pump_pressure.qext_w[0] / 1e6
    assert ph.simulate(heated(heat)).timeseries["boiler.heat_mw"].iloc[0] == pytest.approx(plant_mw, rel=2e-4)


def test_a_cold_net_gains_heat_from_the_ground():
    heat = street(q_w=2e4, supply_c=8.0, deltat_k=4.0)
    heat.pipe["text_k"], heat.pipe["u_w_per_m2k"] = ZERO_C + 14, 5.0
    year = ph.simulate(heated(heat))
    assert_as_pandapipes(year, 0, solved(heat))
    assert year.timeseries.pipe_losses_mw.max() < 0


def with_second_circuit():
    heat = street()
    ppi.create_junctions(heat, 4, 8.0, 340.0)
    ppi.create_circ_pump_const_pressure(heat, 5, 4, 6.0, 2.0, 333.15)
    pair(heat, 2, 3)
    ppi.create_heat_consumer(heat, 6, 7, 5e4, deltat_k=20.0)
    return heated(heat)


def test_a_site_heats_only_the_circuit_that_it_is_in():
    ph.create_boiler(net := with_second_circuit(), 1.0, junction=2, name="site", priority=0)
    step = ph.simulate(net).timeseries.iloc[0]
    assert step["site.heat_mw"] == pytest.approx(step.site_2_3_heat_mw, rel=1e-3)
    assert step["boiler.heat_mw"] == pytest.approx(step.plant_heat_mw, rel=1e-3)
    assert step["boiler.heat_mw"] > 0.05
    ph.create_boiler(net, 1.0, junction=6, return_junction=7)
    with pytest.raises(ph.InputError, match="junctions 6 and 7 is not connected to the plant"):
        ph.simulate(net)


def test_supply_and_return_swapped():
    heat = street()
    net = heated(heat)
    ph.create_boiler(net, 0.1, junction=3, return_junction=2)
    with pytest.raises(ph.InputError, match="junction 3 is on the return"):
        ph.simulate(net)
    ppi.create_heat_consumer(heat := street(), 3, 2, 1e4, deltat_k=20.0)
    with pytest.raises(ph.InputError, match="heat_consumer 1 leads from the return to the supply"):
        ph.simulate(heated(heat))


def test_a_store_on_a_thin_pipe_leaves_room_for_one_that_is_well_placed():
    def charged_mw(*junctions):
        heat = street(2, q_w=1e5, mm=80.0)
        heat.pipe.loc[[2, 3], "inner_diameter_mm"] = 32.0
        net = coupled(heat, sun=[1.0, 1.0])
        ph.create_solar_thermal(net, 1000.0, profile="sun")
        for junction in junctions:
            ph.create_thermal_storage(net, 5.0, junction=junction, soc_percent=0.0, name=f"store {junction}")
        SelfConsumption(net)
        year = ph.simulate(net)
        assert year.kpis["min_pressure_difference_bar"] >= 0
        return year.timeseries.filter(regex="store.*heat_mw").sum(axis=1).iloc[0]

    assert charged_mw(4) < 0.2 * charged_mw(2) <= 0.21 * charged_mw(2, 4)
