"""Sentences and labels that must agree with the result beside them."""

import html
import re

import pandas as pd
import pytest
from weak_nets import THICK, street, with_sun

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing
from pandahybrid.plots.words import as_sentence, term
from pandahybrid.report import render

CABLE = {"element": "line", "action": "parallel", "std_type": THICK, "cost_per_km": 60_000, "life_years": 40}


def words(result):
    body = re.sub(r"<(script|style).*?</\1>", "", render("Title", result), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def reinforced():
    net = street([120], km=0.1)
    ph.set_limits(net, min_vm_pu=0.92, max_vm_pu=1.07, vn_kv=0.4)
    return ph.size(net, {}, reinforce=[CABLE])


@pytest.mark.parametrize(("name", "said"), [("roof", "roof power"), ("Barn", "Barn power"), ("pv", "PV power")])
def test_no_sentence_begins_with_the_name_of_an_asset(farm, name, said):
    text = words(ph.size(farm(name, capex_per_kw=100), {f"{name}.p_mw": ph.Steps(0, 0.5, 0.25)}))
    assert f"It is at the top of the range tried for {said}, so more may do better." in text


def test_salvage_above_zero_is_not_called_a_payback(farm):
    net = farm(capex_per_kw=4000)
    assert "Above zero, the design has paid back" in words(ph.simulate(net))
    lasting = ph.simulate(net, {"roof.life_years": 40})
    assert ph.plots.cumulative_saving(lasting).data[0].y[-1] > 0
    assert "never with interest" in words(lasting) and "has paid back" not in words(lasting)


def test_the_nets_own_limits_are_drawn_if_the_search_keeps_them(reinforced):
    assert sorted(shape.y0 for shape in ph.plots.voltages(reinforced).layout.shapes) == [0.92, 1.07]
    assert [shape.y0 for shape in ph.plots.loading(reinforced).layout.shapes] == [100]


def test_a_measure_has_one_name_on_the_map_and_among_the_costs(reinforced):
    assert [label.text for label in ph.plots.measure_map(reinforced).layout.annotations] == ["Line 0"]
    assert list(ph.plots.cost_by_asset(reinforced).data[0].y) == ["Line 0"]


def test_an_island_shows_no_grid():
    net = street([120], km=0.1)
    ph.set_profiles(net, ph.networks.village_profiles().iloc[:2])
    ph.create_genset(net, 0, 0.3, existing=True, fuel_price_per_l=1.0)
    LoadFollowing(net, islanded=True)
    found = ph.size(net, {}, reinforce=[CABLE])
    assert "Grid" not in [trace.name for trace in ph.plots.measure_map(found).data]
    assert "with only the existing plant, under the same dispatch" in words(found)


def test_designs_that_an_enumeration_skips_are_owned_up_to(reinforced):
    net = street([20], km=0.1)
    with_sun(net, 1, 0.01, capex_per_kw=900)
    ph.create_grid(net, import_price_per_kwh=0.01)
    ph.controllers.GridFirst(net)
    found = ph.size(net, {"pv.p_mw": ph.Steps(0, 0.02, 0.0001)}, reinforce=[CABLE], optimizer="enumerate")
    assert found.designs["pv.p_mw"].nunique() < 201
    assert "Designs that could not win were skipped." in words(found)
    assert "skipped" not in words(reinforced)


@pytest.mark.parametrize(("mean", "said"), [(1 - 2e-16, "yes"), (0.0, "no"), (2 / 3, "67 % likely")])
def test_a_flag_under_uncertainty_reads_as_words(mean, said):
    assert term("efficient_district_heating").say(mean) == said


def test_depreciation_is_not_called_a_payment(farm):
    text = words(ph.simulate(farm(annualise="straight_line")))
    assert "Each purchase is spread over its life" in text and "As paid" not in text


def test_a_searched_front_shows_no_convergence_of_a_single_weight(island):
    assert "Convergence" not in words(ph.front(*island, weights=3, optimizer="pso", population=8, iterations=4))


@pytest.mark.parametrize(("annual_cost", "is_weighted"), [(30.0, False), (26.0, True)])
def test_the_cases_say_when_their_bars_differ_from_the_annual_cost(annual_cost, is_weighted):
    costs = {"annual_capital_cost": 10.0, "annual_operating_cost": 20.0, "annual_cost": annual_cost}
    cases = pd.DataFrame({"case": ["one"], "feasible": True, **costs})
    assert ("these bars do not" in words(("The cases", cases))) == is_weighted


def test_a_long_rule_name_may_wrap_among_the_cases():
    cases = pd.DataFrame({"case": ["one"], "feasible": True, "dispatch.rule": "cycle_charging_<i>_stop"})
    assert "cycle_<wbr>charging_<wbr>&lt;i&gt;_<wbr>stop" in render("Title", ("The cases", cases))


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("solar_thermal 'field' has a cool fluid.", "Solar thermal 'field' has a cool fluid."),
        ("the design variable pv.p_mw has no cost.", "The design variable pv.p_mw has no cost."),
        ("site.csv: Stamps were moved.", "site.csv: Stamps were moved."),
    ],
)
def test_notes_begin_with_a_capital_unless_with_a_name(farm, message, shown):
    year = ph.simulate(farm())
    year.notes.append(message)
    assert as_sentence(message) == shown and shown in words(year)
