"""What each action builds, what it costs, and what becomes of it."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from weak_nets import BIGGER, LARGE, LAY, MIDDLE, SMALL, SWAP, THICK, THIN, stock_year, street, with_sun

import pandahybrid as ph
from pandahybrid.controllers import GridFirst

ONE_CASE = [(1.0, 1.0)]
SECOND = {"element": "trafo", "action": "parallel", "cost": 12_000}
TAP = {"element": "trafo", "action": "tap_changer", "cost": 8_000}
WAYS = ["auto", pytest.param("de", marks=pytest.mark.slow)]  # exactly, and from the violations


def taken(found):
    return sorted(zip(found.measures.element, found.measures["index"], found.measures.action, strict=True))


def test_a_plain_net_changes_only_through_apply_and_only_once():
    net = street([60, 60], km=[0.05, 0.02])
    before = copy.deepcopy(net)
    found = ph.size(net, {}, reinforce=[LAY])
    assert pp.nets_equal(net, before) and found.design == {}
    assert found.measures.iloc[0].tolist() == ["line", 0, "parallel", THICK, 3000.0, "0.05 km"]
    assert found.kpis["investment"] == 3000 and THICK in repr(found)
    assert found.explain().rejected["where"].str.startswith("line 0").all()
    for _ in range(2):
        found.apply(net)
        assert net.line.std_type.tolist() == [THIN, THIN, THICK]
    assert stock_year(net, ONE_CASE)[0]
    assert found.simulation.res_line_loading_percent.iloc[0].tolist() == pytest.approx(net.res_line.loading_percent)


def test_life_and_upkeep_are_in_the_cash_flow_and_in_the_saved_net():
    net = with_sun(street([120]), 1, 0.01)
    GridFirst(net)
    ph.set_economics(net, years=25, discount_rate=0.05)
    found = ph.size(net, {}, reinforce=[SWAP | {"life_years": 20, "om_percent_per_year": 2}])
    by_hand = 5000 * (1 + 1.05**-20 - 0.75 * 1.05**-25) + 100 * (1 - 1.05**-25) / 0.05
    assert found.kpis["npc"] == pytest.approx(by_hand)
    paid = found.simulation.cash_flow["line 0"]
    assert (paid.purchase[0], paid.replacement[20], paid.salvage[25], paid.upkeep[7]) == (5000, 5000, -3750, 100)
    found.apply(net)
    again = ph.simulate(pp.from_json_string(pp.to_json(net))).kpis
    assert again["npc"] == pytest.approx(by_hand) and again["violation_hours"] == 0


@pytest.mark.parametrize("optimizer", WAYS)
def test_a_row_of_like_segments_is_done_whole(optimizer):
    found = ph.size(street([0, 0, 120], km=0.02), {}, reinforce=[SWAP], optimizer=optimizer)
    assert taken(found) == [("line", line, "replace") for line in range(3)]


def substation(load_kw):
    """Two transformers, on two busbars that a switch joins."""
    net = street([1])
    pp.create_switch(net, 0, other := pp.create_bus(net, 0.4), "b")
    pp.create_transformer(net, net.ext_grid.bus[0], other, SMALL)
    pp.create_load(net, 0, load_kw / 1000)
    return net


@pytest.mark.parametrize("optimizer", WAYS)
def test_transformers_side_by_side_stay_alike(optimizer):
    """One of 630 kVA beside one of 250 would be the cheapest that carries the load."""
    net = substation(560)
    found = ph.size(net, {}, reinforce=[BIGGER], optimizer=optimizer)
    assert taken(found) == [("trafo", 0, "replace"), ("trafo", 1, "replace")]
    ph.size(net, {}, reinforce=[BIGGER, SECOND], optimizer=optimizer).apply(net)
    assert net.trafo.parallel.sum() == 3 and set(net.trafo.std_type) == {SMALL} and stock_year(net, ONE_CASE)[0]


@pytest.mark.slow
def test_a_larger_type_is_added_only_beside_its_like():
    net = substation(1400)
    found = ph.size(net, {}, reinforce=[BIGGER, SECOND | {"std_type": LARGE}, BIGGER | {"std_type": MIDDLE}])
    found.apply(net)
    assert found.kpis["investment"] == 32_000 and (net.trafo.sn_mva == 0.63).all() and stock_year(net, ONE_CASE)[0]


@pytest.mark.parametrize("optimizer", WAYS)
def test_a_tap_changer_beats_a_long_cable(optimizer):
    net = street([20], km=0.5, cable=THICK)
    pp.create_sgen(net, 1, 0.11)
    net.ext_grid.vm_pu = 1.04
    ph.set_limits(net, 0.94, 1.08, vn_kv=0.4)
    found = ph.size(net, {}, reinforce=[LAY, TAP], optimizer=optimizer)
    assert taken(found) == [("trafo", 0, "tap_changer")] and found.designs.tap_changes.notna().all()
    found.apply(net)
    net = pp.from_json_string(pp.to_json(net))
    assert stock_year(net, ONE_CASE)[0] and net.trafo.tap_pos[0] == 1
    assert net.res_bus.vm_pu[1] == pytest.approx(found.simulation.res_bus_vm_pu[1].iloc[0])


@pytest.mark.parametrize("optimizer", WAYS)
@pytest.mark.parametrize(
    "route", [{}, {"from_bus": 0, "to_bus": 2, "length_km": 0.1, "opens": 1}], ids=["any", "given"]
)
def test_a_new_line_splits_the_feeder(route, optimizer):
    net = street([60, 40, 40], km=0.05)
    found = ph.size(net, {}, reinforce=[LAY | {"action": "new_line"} | route], optimizer=optimizer)
    assert found.measures.detail.tolist() == ["bus 0 to bus 2, 0.1 km, opens line 1"] and found.kpis["npc"] == 6000
    found.apply(net)
    assert stock_year(net, ONE_CASE)[0] and net.res_line.loading_percent[1] < 0.1


@pytest.mark.slow
def test_new_lines_never_cut_a_load_off_together():
    """Either may open its side of the ring. Both at once would drop the load, and with it the overload."""
    net = street([0, 250, 0], km=0.02, parents=[0, 1, 0])
    pp.create_line(net, 3, 2, 0.02, THIN)
    new = LAY | {"action": "new_line", "from_bus": 0, "length_km": 0.02}
    assert not ph.size(net, {}, reinforce=[new | {"to_bus": 1, "opens": 1}, new | {"to_bus": 3, "opens": 3}]).feasible


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["auto", "de"])
def test_the_limits_hold_in_every_year_unless_the_user_allows_otherwise(optimizer):
    net = street([70, 10], km=0.03)
    ph.set_profiles(net, pd.DataFrame({"load": [1.0, *[0.4] * 9]}))
    net.load["profile"] = "load"
    assert ph.size(net, {}, reinforce=[SWAP], optimizer=optimizer).measures.empty
    tighter = ph.size(net, {}, {"max_loading_percent": 60}, reinforce=[SWAP], optimizer=optimizer)
    ph.set_economics(net, load_growth_percent_per_year=2)
    assert taken(tighter) == taken(ph.size(net, {}, reinforce=[SWAP], optimizer=optimizer)) == [("line", 0, "replace")]
    lenient = ph.size(net, {}, {"violation_hours": 900}, reinforce=[SWAP], optimizer=optimizer)
    assert lenient.measures.empty and lenient.kpis["violation_hours"] == pytest.approx(876)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["auto", "de"])
@pytest.mark.parametrize(("cost_per_km", "p_mw"), [(60_000, 0.2), (6e6, 0.1)])
def test_a_size_and_its_cable_are_chosen_by_one_cost(cost_per_km, p_mw, optimizer):
    net = with_sun(street([20], km=0.05), 1, 0.1, capex_per_kw=4000)
    ph.create_grid(net, import_price_per_kwh=0.2, export_price_per_kwh=0.1)
    variables, entry = {"pv.p_mw": ph.Steps(0, 0.3, 0.05)}, SWAP | {"cost_per_km": cost_per_km}
    GridFirst(net)
    found = ph.size(net, variables, reinforce=[entry], optimizer=optimizer)
    as_it_is = ph.size(net, variables, {"violation_hours": 0}).kpis["npc"]
    pp.change_std_type(net, 0, THICK)
    rebuilt = ph.size(net, variables, {"violation_hours": 0}).kpis["npc"] + 0.05 * cost_per_km
    assert found.design == {"pv.p_mw": pytest.approx(p_mw, abs=0.051)} and len(found.measures) == (rebuilt < as_it_is)
    assert found.kpis["npc"] == pytest.approx(min(as_it_is, rebuilt))


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["auto", "de"])
def test_a_cable_that_pays_by_its_losses_is_laid_without_a_violation(optimizer):
    net = street([80, 2], km=0.05)
    ph.create_grid(net, import_price_per_kwh=0.2)
    assert taken(ph.size(net, {}, reinforce=[SWAP], optimizer=optimizer)) == [("line", 0, "replace")]


@pytest.mark.slow
def test_a_net_with_no_power_flow_is_cured_too():
    found = ph.size(street([150], km=0.6), {}, reinforce=[LAY | {"max_added": 3}], optimizer="de")
    assert found.designs.failed_step[0] == 0 and len(found.measures) == 2 and np.isfinite(found.kpis["npc"])


@pytest.mark.slow
def test_a_limit_that_no_element_has_points_at_measures_too():
    found = ph.size(street([80, 2], km=0.05), {}, {"losses_mwh": 15}, reinforce=[SWAP], optimizer="de")
    assert found.feasible and found.designs.losses_mwh[0] > 15 and ("line", 0, "replace") in taken(found)


@pytest.mark.parametrize(("load_kw", "npc"), [(120, 5000), (10, 0)])
def test_a_net_with_no_dispatch_is_simulated_as_it_was_planned(load_kw, npc):
    net = street([load_kw])
    ph.size(net, {}, reinforce=[SWAP]).apply(net)
    year = ph.simulate(pp.from_json_string(pp.to_json(net)))
    assert net.controller.empty and stock_year(net, ONE_CASE)[0]
    assert year.kpis["npc"] == npc and any("no dispatch" in note for note in year.notes)
    assert year.kpis["max_loading_percent"] == pytest.approx(net.res_line.loading_percent[0])


def test_a_derated_line_stays_derated():
    """75 kW need 80 % of the thin cable's rating, and 42 % of the thick one's."""
    net = street([75], km=0.02)
    assert ph.size(net, {}, reinforce=[SWAP]).measures.empty
    for entry, rows in ((SWAP, 1), (LAY, 2)):
        net = street([75], km=0.02)
        net.line["df"] = 0.7
        (found := ph.size(net, {}, reinforce=[entry])).apply(net)
        assert net.line.df.tolist() == [0.7] * rows and stock_year(net, ONE_CASE)[0]
        assert found.kpis["max_loading_percent"] == pytest.approx(net.res_line.loading_percent.max())


def test_a_catalogue_serves_again_once_its_tap_changer_is_built():
    net = street([20], km=0.5, cable=THICK)
    pp.create_sgen(net, 1, 0.11)
    net.ext_grid.vm_pu = 1.04
    ph.set_limits(net, 0.94, 1.08, vn_kv=0.4)
    ph.size(net, {}, reinforce=[LAY, TAP]).apply(net)
    net.sgen["p_mw"] = 0.2
    later = ph.size(net, {}, reinforce=[LAY, TAP])
    assert taken(later) == [("line", 0, "parallel")] and later.kpis["investment"] == 8000 + 30_000
    assert "reinforce[1] has no place left: at trafo 0, a controller moves its tap already." in later.notes
    assert "earlier measures" in repr(later)
    later.apply(net)
    assert stock_year(net, ONE_CASE)[0]


def test_the_local_search_can_be_asked_for_by_its_name():
    found = ph.size(net := street([120]), {}, reinforce=[SWAP], optimizer="local")
    assert found.optimizer == "local" and taken(found) == [("line", 0, "replace")]
    GridFirst(with_sun(net, 1, 0.01, capex_per_kw=1000))
    with pytest.raises(ph.InputError, match="needs reinforce"):
        ph.size(net, {"pv.p_mw": [0.0, 0.01]}, optimizer="local")
