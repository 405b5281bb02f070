"""A design against doing nothing, by hand calculation."""

import math

import numpy as np
import pandapower as pp
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing, SelfConsumption
from pandahybrid.elements.finance import payback_years
from pandahybrid.plots.baseline import baseline
from pandahybrid.report import render

SAVED_A_YEAR = 2190e3 * 0.1
ANNUITY = (1 - 1.05**-10) / 0.05


def test_saving_and_payback_match_a_hand_calculation(farm):
    nothing = baseline(year := ph.simulate(farm()))
    assert nothing.simulation.kpis["npc"] == pytest.approx(8760e3 * 0.1 * ANNUITY)
    assert nothing.saving == pytest.approx(SAVED_A_YEAR * ANNUITY - 500e3)
    assert ph.plots.cumulative_saving(year).data[0].y[[0, -1]] == pytest.approx([-500e3, nothing.saving])
    assert nothing.payback_years == pytest.approx(500e3 / SAVED_A_YEAR)
    owed_after_two = 500e3 - SAVED_A_YEAR * (1.05**-1 + 1.05**-2)
    assert nothing.discounted_payback_years == pytest.approx(2 + owed_after_two / (SAVED_A_YEAR * 1.05**-3))


def test_the_page_states_the_saving_and_the_payback(farm):
    page = render("Farm", ph.simulate(farm())).replace("\xa0", " ")
    assert "Costs 1.19 million less than doing nothing over 10 years" in page
    assert "<b>2.3<small> years" in page


def test_a_design_that_costs_more_says_so_and_salvage_pays_nothing_back(farm):
    year = ph.simulate(farm(capex_per_kw=5000.0), {"roof.life_years": 15})
    assert baseline(year).payback_years == math.inf
    assert "more than doing nothing" in render("Farm", year)


@pytest.mark.parametrize(
    ("extra_cost", "years"),
    [([100, -40, -40, -40], 2.5), ([100, -120, 50, -60], 2.5), ([100, -10, -10], math.inf), ([0, -10], math.nan)],
)
def test_payback_is_when_the_outlay_is_recovered_for_good(extra_cost, years):
    assert payback_years(np.array(extra_cost, float)) == pytest.approx(years, nan_ok=True)


def test_existing_plant_stays_at_the_size_that_the_net_has():
    net = one_bus(np.ones(24))
    ph.create_genset(net, 0, 1.5, name="old", existing=True, fuel_price_per_l=1.0)
    LoadFollowing(net, islanded=True)
    nothing = baseline(ph.simulate(net, {"old.sn_mva": 1.0, "old.fuel_price_per_l": 2.0}))
    assert nothing.simulation.kpis["annual_cost"] == pytest.approx(2.0 * 8760 * (0.08 * 1500 + 0.25 * 1000))
    assert "builds nothing new" in baseline(ph.simulate(net)).objection


def test_no_saving_is_claimed_if_doing_nothing_leaves_load_unserved(sizing):
    nothing = baseline(sizing)
    assert "100\xa0% of the electricity demand unserved" in nothing.objection
    assert math.isnan(nothing.saving)
    assert "than doing nothing" not in render("Island", sizing)
    with pytest.raises(ph.InputError, match="no saving to draw"):
        ph.plots.cumulative_saving(sizing)


def test_no_saving_is_claimed_for_a_design_that_serves_less():
    net = one_bus(np.ones(24))
    ph.create_genset(net, 0, 1.0, name="old", existing=True, fuel_price_per_l=1.0)
    LoadFollowing(net, islanded=True)
    assert "This design leaves 50\xa0%" in baseline(ph.simulate(net, {"old.sn_mva": 0.5})).objection


def test_doing_nothing_that_does_not_converge_is_named():
    net = one_bus(flat=np.ones(24))
    far = pp.create_bus(net, 20.0)
    pp.create_line_from_parameters(net, 0, far, 100, 1.0, 1.0, 0.0, 1.0)
    ph.create_load(net, far, 5.0)
    ph.create_pv(net, far, 5.0, profile="flat", capex_per_kw=900)
    SelfConsumption(net)
    assert "no cost to compare with, because the power flow does not converge" in render("Weak", ph.simulate(net))
