"""Houses and heat pumps in a schedule."""

import pandas as pd
import pytest
from houses import add_house, site, street
from numpy.testing import assert_allclose

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.scheduling import InfeasibleError


def test_each_house_buys_ahead_for_its_own_store_alone():
    net = site(price=[0.1, 0.4])
    add_house(net, "no. 1", pump={"heat_mw": 5}, store={"max_e_mwh": 10, "soc_percent": 0})
    add_house(net, "no. 2")
    found = ph.schedule(net)
    assert found.cost == pytest.approx(1000 * (1.5 * 0.1 + 0.5 * 0.4))
    for result in (found, found.replay("all")):
        assert_allclose(result.timeseries[["pump no. 1.heat_mw", "pump no. 2.heat_mw"]], [[2, 1], [0, 1]], atol=1e-6)


def test_a_house_that_goes_short_is_named_or_pays_for_it():
    net = site(one=[1.0, 1.0])
    add_house(net, "a", pump={"heat_mw": 0.6})
    add_house(net, "b")
    with pytest.raises(InfeasibleError, match="heat at a"):
        ph.schedule(net)
    ph.set_economics(net, unserved_heat_price_per_kwh=1.0)
    assert_allclose(ph.schedule(net).timeseries[["a.heat_unserved_mw", "b.heat_unserved_mw"]], [[0.4, 0]] * 2)


def test_a_schedule_keeps_a_pumps_minimum_and_its_highest_sink():
    net = site(heat=[0.1, 0.8, 0.8], supply=[50, 50, 80])
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_heat_pump(net, 0, 1.0, cop=4, min_load_percent=40, sink_temperature_c="supply", max_sink_temperature_c=70)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.1)
    table = ph.schedule(net).timeseries
    assert_allclose(table[["heat_pump.heat_mw", "boiler.heat_mw"]].T, [[0, 0.8, 0], [0.1, 0, 0.8]], atol=1e-6)


@pytest.mark.slow
def test_houses_keep_the_voltage_with_their_stores():
    net = street(4, power_factor=0.9)
    ph.set_profiles(net, pd.DataFrame({"demand": [0.2, 1, 1, 0.2], "air": 0.0, "price": [0.3, 0.1, 0.1, 0.3]}))
    ph.create_grid(net, import_price_per_kwh="price")
    net.bus["min_vm_pu"] = 0.955
    SelfConsumption(net)
    assert ph.schedule(net).replay("all").kpis["min_vm_pu"] < 0.95
    kpis = ph.schedule(net, keep_limits=True).replay().kpis
    assert kpis["min_vm_pu"] == pytest.approx(0.955, abs=5e-4)
    assert kpis["violation_hours"] == 0
    assert kpis["heat_unserved_mwh"] == pytest.approx(0, abs=1e-3)
