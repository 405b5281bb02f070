"""What a search says of the heat net, and what it leaves in it."""

import numpy as np
import pandapipes as ppi
import pytest
from heat_nets import coupled, solved, street

import pandahybrid as ph


def town(mm=80.0):
    net = coupled(street(3, mm=mm), buses=2, load=[0.4, 1.0, 0.2])
    ph.assign_profile(net, "heat_consumer", [0, 1, 2], "load")
    ph.create_grid(net, import_price_per_kwh=0.1)
    ph.create_boiler(net, 2.0, existing=True, efficiency=0.9, fuel_price_per_kwh=0.1)
    ph.controllers.GridFirst(net)
    return net


def test_a_design_that_fails_in_the_pipes_is_named_with_its_fault():
    net, fault = town(mm=65.0), "the pump's lift is short of driving the flow through heat_consumer"
    found = ph.size(net, {"heat_network.supply_temperature_c": [64, 66]})
    assert "the heat net fails at step 1" in found.reason
    assert fault in found.reason
    explained = ph.size(net, {"heat_network.supply_temperature_c": [66, 95]}).explain()
    assert fault in explained.rejected.why.iloc[0]
    assert "power flow" not in repr(explained)


def test_the_fault_of_an_uncertain_year_is_named_too():
    found = ph.size(town(mm=65.0), {}, uncertainty={"demand": 0.3})
    assert "the heat net fails at step 1" in found.reason


def test_the_notes_of_the_pipes_reach_the_result():
    net = town()
    ph.set_heat_network(net, max_velocity_m_per_s=0.1)
    ph.create_heat_pump(net, 1, 0.5, cop=4.0, junction=6, name="river", priority=-1)
    notes = [note for note in ph.size(net, {}).notes if "the pipes cannot carry all that a site" in note]
    assert len(notes) == 1
    assert notes[0] in ph.simulate(net).notes


def test_each_extreme_is_located_where_pandapipes_has_it():
    net = town()
    net.nets["heat"].pipe.loc[2, "inner_diameter_mm"] = 50.0
    year, peak = ph.simulate(net), solved(net.nets["heat"])
    fastest, bar = peak.res_pipe.v_mean_m_per_s.abs().idxmax(), peak.res_junction.p_bar
    assert year.locate("max_velocity_m_per_s").startswith(f"pipe {fastest} at step 1")
    assert year.locate("min_pressure_difference_bar").startswith("junction 6 (3 supply) at step 1")
    assert year.locate("min_consumer_temperature_c").startswith("junction 6 (3 supply) at step 2")
    assert year.locate("max_return_temperature_c").startswith("junction 1 (0 return) at step 1")
    assert year.locate("max_pressure_bar").startswith(f"junction {bar.idxmax()} ")
    assert year.locate("min_pressure_bar").startswith(f"junction {bar.idxmin()} ")


@pytest.mark.slow
@pytest.mark.parametrize(("first", "chosen"), [(None, 6), (2, 0), (0, 6)])
def test_an_applied_junction_and_temperature_simulate_to_the_same_figures(first, chosen):
    net = town()
    place = {} if first is None else {"junction": first}
    ph.create_heat_pump(net, 1, 0.1, source_temperature_c=8.0, name="river", **place)
    design = {
        "river.junction": [chosen],
        "heat_network.supply_temperature_c": [85],
        "heat_network.supply_offset_k": [-3],
    }
    found = ph.size(net, design, verify="none")
    found.apply(net)
    for applied in (net, ppi.from_json_string(ppi.to_json(net))):
        kpis = ph.simulate(applied).kpis
        np.testing.assert_allclose([kpis[name] for name in found.kpis], list(found.kpis.values()), 1e-6, 1e-9)
