"""The heat net's map, and a page of many houses."""

import numpy as np
import pandapipes as ppi
import pandapower.networks as pn
import pandas as pd
import pytest
from heat_nets import ZERO_C, coupled, solved, street

import pandahybrid as ph
from pandahybrid.evaluation.runnable import runnable
from pandahybrid.report import render


def test_the_map_shows_pandapipes_figures_at_the_supply_junctions():
    net = coupled(street(3, mm=80.0))
    ph.create_boiler(net, 2.0, priority=1)
    ph.create_boiler(net, 0.1, junction=6, name="far end", priority=2)
    ph.controllers.GridFirst(net)
    year, found = ph.simulate(net), solved(street(3, mm=80.0)).res_junction
    expected = {"temperature": found.t_k[::2] - ZERO_C, "pressure": -found.p_bar.diff()[1::2]}
    for quantity, values in expected.items():
        fig = ph.plots.heat_map(year, quantity)
        traces = {trace.name: trace for trace in fig.data}
        np.testing.assert_allclose(traces["Junction"].marker.color, values, atol=0.01)
        assert traces["Site"].x[0] == traces["Junction"].x[-1]
        assert "far end" in [label.text for label in fig.layout.annotations]
    with pytest.raises(ph.InputError, match="no heat net"):
        ph.plots.heat_map(ph.simulate(net, network="none"))


def test_the_main_of_an_idle_plant_does_not_set_the_scale():
    heat = street(3, mm=80.0)
    heat.heat_consumer = heat.heat_consumer.drop(0)
    net = coupled(heat, load=[1.0, 0.5])
    ph.assign_profile(net, "heat_consumer", [1, 2], "load")
    ph.create_boiler(net, 2.0, priority=2)
    ph.create_boiler(net, 0.3, junction=4, priority=1, name="site")
    ph.controllers.GridFirst(net)

    def drawn(u_w_per_m2k):
        net.nets["heat"].pipe.loc[:3, "u_w_per_m2k"] = u_w_per_m2k
        year = ph.simulate(net, {"site.heat_mw": 0.9995 * ph.simulate(net).timeseries["site.heat_mw"].iloc[1]})
        return year, next(trace.marker for trace in ph.plots.heat_map(year).data if trace.name == "Junction")

    year, marker = drawn(0.02)
    busy_c, idle_c = year.res_junction_t_c[2]
    assert idle_c < busy_c - 2 and 1e-6 < year.res_pipe_v_m_per_s[0].iloc[1] < 0.005
    assert busy_c in marker.color and min(marker.color) > idle_c
    year, marker = drawn(1.0)  # now the plant has to warm its main, so the water there flows
    assert min(marker.color) + 10 < marker.cmin == pytest.approx(year.kpis["min_consumer_temperature_c"], abs=0.01)
    assert "lowest pressure difference" in ph.plots.heat_map(year, "pressure").layout.title.text


def test_a_junction_that_only_the_return_has_is_no_cold_supply():
    heat = street(2)
    between = ppi.create_junction(heat, 8.0, 340.0)
    heat.pipe.loc[1, ["to_junction", "length_km"]] = between, 0.25
    ppi.create_pipe_from_parameters(heat, between, 1, 0.25, inner_diameter_mm=65.0, text_k=283.15)
    ph.create_boiler(net := coupled(heat), 2.0)
    ph.controllers.GridFirst(net)
    marker = next(trace.marker for trace in ph.plots.heat_map(ph.simulate(net)).data if trace.name == "Junction")
    assert len(marker.color) == 3 and min(marker.color) > 70


def test_the_assets_of_many_houses_are_shown_together():
    net = pn.create_kerber_landnetz_freileitung_1()
    ph.set_profiles(net, pd.DataFrame({"cold": [0.5, 1.0]}))
    for number, bus in enumerate(net.load.bus.tolist()):
        ph.create_heat_load(net, 0.004, profile="cold", node=f"house {bus}")
        size_mw = 0.005 + 0.001 * (number % 2)
        ph.create_heat_pump(net, bus, size_mw, cop=3.0, node=f"house {bus}", name=f"pump no. {bus}", capex_per_kw=900)
        ph.create_thermal_storage(net, 0.01, node=f"house {bus}")
    ph.controllers.GridFirst(net)
    page = render("Houses", year := ph.simulate(net)).replace("\N{NO-BREAK SPACE}", " ")
    for words in ("Heat pump at 13 nodes", "13 × 5 kW to 6 kW", "Heat pump × 13", "13 different"):
        assert words in page
    assert "pump no." not in page
    assert [trace.name for trace in ph.plots.state_of_charge(year).data] == ["Heat store × 13"]


@pytest.mark.slow
def test_a_reinforced_pipe_is_listed_by_its_name():
    heat = street(1, mm=40.0)
    heat.pipe["name"] = ["out", "back"]
    net = coupled(heat)
    ph.create_boiler(net, 2.0)
    ph.controllers.GridFirst(net)
    limits = {"max_velocity_m_per_s": 0.9 * ph.simulate(net).kpis["max_velocity_m_per_s"]}
    found = ph.size(net, {}, limits, reinforce=[{"element": "pipe", "action": "parallel", "cost_per_km": 1000}])
    listed = render("Pipes", found).split("<h2>Reinforcement")[1].split("</table>")[0]
    assert "Pipe 0 (out)" in listed and "Pipe 1 (back)" in listed


def test_the_stand_in_for_a_bare_nets_plant_shows_no_rating():
    page = render("Bare", ph.simulate(runnable(street())[0]))
    assert "<b>No limit</b>" in page and "100,000" not in page[: page.find("<footer>")]
