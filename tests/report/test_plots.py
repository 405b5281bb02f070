"""Each figure shows the numbers of its result."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.kpis.catalogue import KPIS
from pandahybrid.plots.designs import MOST_DOTS
from pandahybrid.plots.geometry import geometry
from pandahybrid.plots.words import number, term


def traces(fig):
    return {trace.name: trace for trace in fig.data}


def assert_stack_meets_demand(fig, demand):
    drawn = traces(fig)
    stacked = sum(trace.y.astype(float) for name, trace in drawn.items() if trace.stackgroup and name != "Curtailed")
    np.testing.assert_allclose(drawn["Demand"].y[:-1], demand, rtol=1e-6)
    np.testing.assert_allclose(stacked[:-1], demand, atol=1e-5 * demand.max())


def test_power_layers_sum_to_the_demand_on_an_island(ring):
    fig = ph.plots.dispatch(ring)
    assert_stack_meets_demand(fig, 1000 * ring.timeseries.demand_mw)
    assert {"PV", "Wind", "diesel", "Battery charging", "Battery discharging", "Losses"} <= set(traces(fig))


@pytest.mark.parametrize(("carrier", "column"), [("power", "demand_mw"), ("heat", "heat_demand_mw")])
def test_layers_sum_to_the_demand_in_a_coupled_net(village, carrier, column):
    assert_stack_meets_demand(ph.plots.dispatch(village, carrier), 1000 * village.simulation.timeseries[column])


@pytest.mark.parametrize(("carrier", "load"), [("power", [0.6, 1.2, 1.6]), ("heat", [1.2, 0.9, 1.0])])
def test_a_hubs_layers_sum_to_its_loads(hub, carrier, load):
    assert_stack_meets_demand(ph.plots.dispatch(hub.schedule(), carrier), np.array(load))


def test_many_assets_are_stacked_by_kind_beside_the_nets_own(farm):
    net = farm()
    for _ in range(12):
        ph.create_pv(net, 0, 0.1, profile="sun")
    pp.create_sgen(net, 0, 0.2)
    fig = ph.plots.dispatch(ph.simulate(net))
    assert set(traces(fig)) == {"PV", "Existing generators", "Grid import", "Grid export", "Demand"}
    assert_stack_meets_demand(fig, np.ones(48))


def test_minutes_are_merged_with_their_energy_kept():
    load = np.random.default_rng(0).uniform(1, 2, 90_000)
    net = one_bus(load, step_minutes=1)
    SelfConsumption(net)
    demand = traces(ph.plots.dispatch(ph.simulate(net)))["Demand"]
    assert len(demand.y) == 30_001
    assert demand.y[:-1].astype(float).sum() * demand.dx / 60e3 == pytest.approx(load.sum())


def test_monthly_energy_is_in_mwh(farm):
    drawn = traces(ph.plots.monthly_energy(ph.simulate(farm())))
    assert (drawn["roof"].y.sum(), drawn["Grid import"].y.sum()) == pytest.approx((12, 36))


def test_cost_figures_sum_to_the_net_present_cost(sizing):
    npc = pytest.approx(sizing.kpis["npc"])
    assert sum(np.sum(bar.y) for bar in ph.plots.cash_flow(sizing, discounted=True).data) == npc
    assert sum(np.sum(bar.x) for bar in ph.plots.cost_by_asset(sizing).data) == npc


def test_series_and_limits_are_those_of_the_result(village):
    table = village.simulation.timeseries
    for fig, name, column in (
        (ph.plots.state_of_charge(village), "Heat store", "thermal_storage.soc_percent"),
        (ph.plots.voltages(village), "Lowest", "min_vm_pu"),
        (ph.plots.heat_temperatures(village), "At the coldest consumer", "min_consumer_temperature_c"),
    ):
        np.testing.assert_allclose(traces(fig)[name].y[:-1], table[column], rtol=1e-6)
    assert [shape.y0 for shape in ph.plots.voltages(village).layout.shapes] == [0.9]


def test_infeasible_designs_are_crosses(sizing):
    drawn, designs = traces(ph.plots.design_space(sizing)), sizing.designs
    failed = drawn["Fails on demand not served"]
    assert failed.marker.symbol == "x-thin"
    assert sorted(failed.y) == sorted(designs.npc[~designs.feasible])
    assert sorted(drawn["Feasible"].y) == sorted(designs.npc[designs.feasible])
    assert drawn["Chosen"].y == (sizing.kpis["npc"],)


def test_a_map_cell_is_the_best_feasible_design_in_it(sizing):
    fig, designs = ph.plots.design_map(sizing, "pv.p_mw", "diesel.sn_mva"), sizing.designs
    expected = designs.npc.where(designs.feasible).groupby([designs["diesel.sn_mva"], designs["pv.p_mw"]]).min()
    np.testing.assert_array_equal(fig.data[0].z, expected.unstack())
    assert len(traces(fig)["None feasible"].x) == expected.isna().sum() > 0


@pytest.mark.slow
def test_a_million_designs_make_small_figures_that_keep_the_best(sizing):
    rng, count = np.random.default_rng(0), 1_000_000
    designs = pd.DataFrame({key: rng.uniform(1, 2, count) for key in (*sizing.design, "investment", "npc")})
    designs["broken_limit"] = np.array(["", "lpsp"], object)[rng.integers(2, size=count)]
    many = replace(sizing, designs=designs)
    cloud, cells = ph.plots.design_space(many), ph.plots.design_map(many)
    best = designs.npc[designs.broken_limit == ""].min()
    assert MOST_DOTS / 2 < sum(len(trace.x) for trace in cloud.data[:-1]) <= MOST_DOTS
    assert traces(cloud)["Feasible"].y.min() == np.nanmin(cells.data[0].z) == best
    assert len(cloud.to_json()) + len(cells.to_json()) < 1e6


def test_fronts_show_their_designs(front, hub):
    line = traces(ph.plots.front(front))["Front"]
    assert len(line.x) > 2
    np.testing.assert_array_equal([line.x, line.y], front.designs[["annual_cost", "emissions_t"]].T)
    table = hub.front(3)
    np.testing.assert_array_equal(ph.plots.front(table).data[0].y, table.eens)


def test_each_optimisers_curve_ends_at_its_median_run(comparison):
    ends = {name: trace.y[-1] for name, trace in traces(ph.plots.convergence(comparison)).items()}
    assert ends == pytest.approx(comparison.runs.groupby("optimizer").objective.median().to_dict())


def test_a_sweep_has_a_line_for_each_other_input_and_marks_what_fails(sweep):
    drawn, table = traces(ph.plots.sweep(sweep)), sweep.table
    np.testing.assert_array_equal(drawn["Demand factor 1"].y, table.npc[table["conditions.demand_factor"] == 1])
    assert len(drawn["None feasible"].x) == (~table.feasible).sum() == 2


def test_the_map_has_each_buses_worst_voltage_and_each_lines_highest_loading(village):
    drawn, year = traces(ph.plots.net_map(village)), village.simulation
    worst = year.res_bus_vm_pu.apply(lambda bus: bus.loc[(bus - 1).abs().idxmax()])
    np.testing.assert_allclose(sorted(drawn["Bus"].marker.color), sorted(worst))
    for line, percent in year.res_line_loading_percent.max().items():
        assert any(text.startswith(f"Line {line} ") and number(percent) in text for text in drawn["Line"].text)


def test_geodata_keeps_its_shape_and_a_bus_without_goes_beside_its_neighbour():
    net = pp.create_empty_network()
    for place in ((10.0, 60.0), (10.02, 60.0), (10.0, 60.01), None):  # a degree east is half as long at 60° N
        pp.create_bus(net, 20.0, geodata=place)
    pp.create_line(net, 2, 3, 1.0, "NAYY 4x150 SE")
    places = geometry(net).places
    assert places[1, 0] == pytest.approx(places[2, 1])
    assert 0 < np.hypot(*(places[3] - places[2])) < 0.1 * places[1, 0]


def test_3000_buses_without_geodata_each_get_a_place_of_their_own():
    rng, net = np.random.default_rng(0), pp.create_empty_network()
    buses = pp.create_buses(net, 3000, 20.0, index=3 * np.arange(3000))
    pp.create_ext_grid(net, buses[0])
    parents = [buses[max(bus - rng.geometric(0.3), 0)] for bus in range(1, 2990)]
    pp.create_lines(net, parents, buses[1:2990], 0.1, "NAYY 4x150 SE")
    drawing = geometry(net)
    assert np.isfinite(drawing.places).all()
    assert len(np.unique(drawing.places, axis=0)) == 3000
    assert len(drawing.routes) == 2989


def test_lines_with_an_open_switch_are_drawn_open():
    net = pn.create_cigre_network_mv()
    opened = {branch.index for branch, _ in geometry(net).routes if not branch.closed}
    assert opened == set(net.switch.element[~net.switch.closed])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (ph.plots.net_map, "one bus"),
        (ph.plots.voltages, "one bus"),
        (ph.plots.heat_temperatures, "no heat net"),
        (ph.plots.state_of_charge, "no store"),
        (ph.plots.design_space, "needs the result of size"),
        (ph.plots.front, "needs the result of front"),
        (ph.plots.sweep, "needs the result of sweep"),
        (lambda year: ph.plots.dispatch(year, "powr"), "Did you mean 'power'"),
        (lambda year: ph.plots.dispatch(year.timeseries), "not DataFrame"),
    ],
)
def test_a_figure_that_does_not_apply_says_why(farm, draw, cause):
    with pytest.raises(ph.InputError, match=cause):
        draw(ph.simulate(farm()))


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("lpsp", 0.0123, "Demand not served 1.23 %"),
        ("pv.p_mw", 0.25, "PV power 250 kW"),
        ("my.roof.max_e_mwh", 12.5, "my.roof capacity 12.5 MWh"),
        ("om_per_kw_year", 20, "Upkeep 20 per kW·year"),
        ("economics.discount_rate", 0.045, "Discount rate 4.5 %"),
        ("npc", -1234567.8, "Net present cost −1,234,568"),
        ("lcoe", np.inf, "Cost of energy –"),
    ],
)
def test_keys_read_as_plain_words_with_units(key, value, said):
    assert f"{term(key).name} {term(key).say(value)}".replace("\xa0", " ") == said


def test_every_key_figure_has_a_name_of_its_own(village):
    assert village.kpis.keys() - KPIS.keys() == {"failed_step", "pv.curtailed_share"}
    assert term("pv.curtailed_share").title == "Curtailed share of pv (%)"
