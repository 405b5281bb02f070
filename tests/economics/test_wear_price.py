"""The free use of a part and the price of more, by hand."""

import numpy as np
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing
from pandahybrid.elements.wear import owning_cost, wear_price
from pandahybrid.evaluation.evaluator import Evaluator


def battery(economics, **more):
    net = one_bus([0, 1], sun=[1, 0])
    ph.set_economics(net, **{"years": 20, "discount_rate": 0.0} | economics)
    ph.create_pv(net, 0, 1.0, profile="sun")
    ph.create_battery(net, 0, 2.0, **{"capex_per_kwh": 300, "life_cycles": 3000, "life_years": 15} | more)
    LoadFollowing(net, islanded=True)
    system = Evaluator(net).system
    values = system.values({})
    return net, (system.assets["battery"], values["battery"], values["economics"])


@pytest.mark.parametrize(
    ("economics", "more", "free_mwh", "price"),
    [
        ({}, {}, 800, 50),  # 600,000 buys 12,000 MWh
        ({}, {"life_years": None}, 0, 50),
        ({"salvage": False}, {"life_years": None}, 600, 50),
        ({"capital_weight": 2, "operating_weight": 0.5}, {}, 800, 200),
        ({}, {"life_years": 40, "existing": True, "age_years": 10}, 400, 75),
        ({"annualise": "straight_line"}, {"existing": True}, 800, 50),
        ({}, {"life_cycles": None}, 0, 0),
    ],
)
def test_use_is_free_until_it_shortens_the_life(economics, more, free_mwh, price):
    found = wear_price(*battery(economics, **more)[1])
    assert found.free_use == pytest.approx(free_mwh)
    assert found.price == pytest.approx(price)


def test_it_is_what_a_simulation_pays():
    net, parts = battery({"discount_rate": 0.06}, replacement_per_kwh=200)
    year = ph.simulate(net)
    flow_mwh = 8760 * year.timeseries["battery.p_mw"].abs().mean()
    assert owning_cost(*parts, flow_mwh) == pytest.approx(year.kpis["annual_capital_cost"])


def test_it_takes_arrays_over_designs():
    asset, own, economics = battery({})[1]
    found = wear_price(asset, own | {"max_e_mwh": np.array([0.0, 2.0, 4.0])}, economics)
    np.testing.assert_allclose(found, [[0, 800, 1600], [0, 50, 50]])
