"""Schedules whose sites meet the limits of their pipes, against sums by hand."""

import numpy as np
import pandapipes as ppi
import pytest
from heat_nets import ZERO_C, coupled, pair, places, street

import pandahybrid as ph
from pandahybrid.controllers import GridFirst
from pandahybrid.scheduling.nets import planning

pytestmark = pytest.mark.slow

PRICES = [0.03, 0.03, 0.03, 0.6, 0.6, 0.6]
PUMP_PER_MWH, BOILER_PER_MWH = 10.0, 100.0  # of heat; the first while power is cheap
DEMAND_MW, NARROW_MM, MOST_M_PER_S = 0.6, 32.0, 1.0
STUB = {"return_junction": 5, "junction": 4}


def with_a_stub(buses=1, **profiles):
    """A house, and a narrow pipe from the plant to places 2 and 3. No pipe loses heat."""
    heat = places(4)
    for near, far, mm in ((0, 1, 150.0), (0, 2, NARROW_MM), (2, 3, 150.0)):
        pair(heat, near, far, 0.02, mm, u_w_per_m2k=0.0)
    ppi.create_heat_consumer(heat, 2, 3, 1e6 * DEMAND_MW, treturn_k=45 + ZERO_C)
    net = coupled(heat, buses, price=PRICES, **profiles)
    ph.set_heat_network(net, max_velocity_m_per_s=MOST_M_PER_S, pump_efficiency=1.0)
    ph.create_grid(net, import_price_per_kwh="price")
    return net


def stub_mw():
    """Water at 80 °C is the lightest, and so the fastest."""
    return 972 * MOST_M_PER_S * np.pi / 4 * (NARROW_MM / 1000) ** 2 * 4187 * 35 / 1e6


def with_a_store(buses=1):
    net = with_a_stub(buses)
    ph.create_heat_pump(net, buses - 1, 2.0, cop=3.0, name="hp", priority=0)
    ph.create_boiler(net, 2.0, efficiency=1.0, fuel_price_per_kwh=0.1, name="boiler")
    ph.create_thermal_storage(net, 3.0, name="store", **STUB)
    GridFirst(net)
    return net


def heat_cost(found):
    return found.cost - 1000 * found.timeseries.pump_mw.to_numpy() @ PRICES


@pytest.mark.parametrize("options", [{}, {"keep_limits": True}, {"horizon": "periods", "window_hours": 6}])
def test_a_store_is_planned_within_its_pipe(options):
    options = options | ({"period_starts": [0]} if "horizon" in options else {})
    found = ph.schedule(with_a_store(1 + ("keep_limits" in options)), **options)
    np.testing.assert_allclose(found.timeseries["store.heat_mw"], np.repeat([1, -1], 3) * stub_mw(), rtol=0.005)
    least = 3 * (DEMAND_MW + stub_mw()) * PUMP_PER_MWH + 3 * (DEMAND_MW - stub_mw()) * BOILER_PER_MWH
    assert heat_cost(found) == pytest.approx(least, rel=0.002)
    assert any("pipes limit what a site" in note for note in found.notes)
    assert not any("cannot carry all" in note for note in found.notes)


def test_a_plan_that_is_not_followed_says_so_and_the_cheapest_fills_in(monkeypatch):
    best = ph.schedule(with_a_store())
    monkeypatch.setattr(planning, "SITE_ROUNDS", 1)
    found = ph.schedule(with_a_store())
    dear = found.timeseries.iloc[3:]
    assert dear["hp.heat_mw"].max() == 0 and dear["boiler.heat_mw"].min() > 0.4
    assert found.gap >= (found.cost - best.cost) / found.cost and found.gap > 0.5 > 0.005 > best.gap
    assert any("more than it foresaw" in note for note in found.notes)


def test_the_cheaper_of_two_sites_gets_the_pipe_that_they_share():
    net = with_a_stub()
    ph.create_boiler(net, 2.0, efficiency=1.0, fuel_price_per_kwh=0.1)
    ph.create_boiler(net, 0.2, efficiency=1.0, fuel_price_per_kwh=0.05, name="wood", **STUB)
    ph.create_heat_pump(net, 0, 0.2, cop=3.0, name="river", junction=6, return_junction=7)
    steps = ph.schedule(net).timeseries
    expected = np.repeat([[stub_mw(), 0], [0, stub_mw()]], 3, axis=0)
    np.testing.assert_allclose(steps[["river.heat_mw", "wood.heat_mw"]], expected, atol=0.001)


def test_sun_that_the_pipe_cannot_take_is_stored_at_its_site():
    net = with_a_stub(sun=[0.5, 0.0, 0.0, 0.0, 0.0, 0.0])
    ph.create_boiler(net, 2.0, efficiency=1.0, fuel_price_per_kwh=0.1, name="boiler")
    ph.create_solar_thermal(net, 1000, profile="sun", **STUB)
    ph.create_thermal_storage(net, 0.2, soc_percent=0.0, **STUB)
    steps = ph.schedule(net).timeseries
    assert steps["boiler.heat_mw"].sum() == pytest.approx(6 * DEMAND_MW - stub_mw() - 0.2, abs=0.001)
    assert steps.heat_dumped_mw.sum() == pytest.approx(0.5 - stub_mw() - 0.2, abs=0.001)


def test_a_chp_that_pays_for_its_power_dumps_what_the_pipe_cannot_take():
    net = with_a_stub()
    ph.create_load(net, 0, 0.3)
    ph.create_boiler(net, 2.0, efficiency=1.0, fuel_price_per_kwh=0.1)
    ph.create_chp(net, 0, 0.3, efficiency=0.4, heat_to_power=1.0, fuel_price_per_kwh=0.1, name="chp", **STUB)
    dear = ph.schedule(net).timeseries.iloc[3:]
    np.testing.assert_allclose(dear["chp.p_mw"], 0.3, atol=0.001)
    np.testing.assert_allclose(dear.site_4_5_heat_mw, stub_mw(), rtol=0.005)


def test_a_demand_that_the_pipes_keep_a_site_from_meeting_is_infeasible():
    net = with_a_stub()
    ph.create_boiler(net, 2.0, **STUB)
    with pytest.raises(ph.InfeasibleError, match=r"heat cannot be served.*pipes cannot carry"):
        ph.schedule(net)
    ph.controllers.Dispatch(net, "optimal")
    np.testing.assert_allclose(ph.simulate(net).timeseries.heat_unserved_mw, DEMAND_MW - stub_mw(), rtol=0.002)


def test_a_store_stops_charging_where_the_lift_is_used_up():
    net = coupled(street(2, mm=50.0), price=[0.03, *[0.6] * 5])
    ph.create_grid(net, import_price_per_kwh="price")
    ph.create_heat_pump(net, 0, 0.1, cop=3.0, junction=2)
    ph.create_heat_pump(net, 0, 2.0, cop=2.9)
    ph.create_thermal_storage(net, 5.0, junction=4)
    found = ph.schedule(net)
    assert 0 <= found.kpis["min_pressure_difference_bar"] < 0.1
    assert found.kpis["heat_unserved_mwh"] == 0 and not any("cannot carry all" in note for note in found.notes)


def test_a_net_without_sites_asks_no_pipes(monkeypatch):
    net = with_a_stub()
    ph.create_boiler(net, 2.0)
    monkeypatch.setattr(planning, "SiteRoom", None)
    assert planning.SITE_GAP not in ph.schedule(net).solves
