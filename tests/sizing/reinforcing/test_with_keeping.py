"""Where the dispatch keeps the limits, no violation is left to point at a measure."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from weak_nets import BIGGER, LAY, SWAP, street

import pandahybrid as ph
from pandahybrid.controllers import Dispatch

pytestmark = pytest.mark.slow


def two_feeders():
    """Each line carries about 0.1 MW. The plant behind the first would lose much, and the other little."""
    net = street([1, 1], km=0.05, parents=[0, 0], trafo="0.63 MVA 20/0.4 kV")
    ph.set_profiles(net, pd.DataFrame({"sun": np.linspace(0, 1, 200) ** 2}))
    for bus, p_mw in ((1, 0.17), (2, 0.115)):
        ph.create_pv(net, bus, p_mw, profile="sun", name=f"pv {bus}")
    Dispatch(net, "grid_first", keep_limits=True)
    return net


def lost_shares(net, lines):
    """Of the worst plant, with these lines replaced by hand."""
    net = pp.from_json_string(pp.to_json(net))
    for line in lines:
        pp.change_std_type(net, line, SWAP["std_type"])
    return ph.simulate(net).kpis["max_curtailed_share"]


@pytest.mark.parametrize("optimizer", ["auto", "de"])
def test_a_limit_on_curtailment_buys_only_the_cable_that_it_needs(optimizer):
    net = two_feeders()
    found = ph.size(net, {}, {"max_curtailed_share": 0.03}, reinforce=[SWAP], optimizer=optimizer)
    assert found.feasible and found.measures["index"].tolist() == [0]
    assert 0 < found.kpis["max_curtailed_share"] == pytest.approx(lost_shares(net, [0]))


@pytest.mark.parametrize(("price", "lines"), [(0.0001, []), (0.01, [0]), (0.2, [0, 1])])
def test_a_cable_is_laid_where_it_is_cheaper_than_the_lost_energy(price, lines):
    net = two_feeders()
    ph.create_grid(net, import_price_per_kwh=0.3, export_price_per_kwh=price)
    exact, local = (ph.size(net, {}, reinforce=[LAY], optimizer=way) for way in ("enumerate", "de"))
    assert exact.measures["index"].tolist() == local.measures["index"].tolist() == lines


def test_keeping_is_a_choice_beside_the_cable():
    variables = {"dispatch.keep_limits": [False, True]}
    found = ph.size(two_feeders(), variables, {"max_curtailed_share": 0.03}, reinforce=[SWAP], optimizer="de")
    assert found.design == {"dispatch.keep_limits": True} and len(found.measures) == 1


def hungry_street(carrier, heat_pump_mw=0.3):
    """Its thin line carries about 0.1 MW, and 0.15 MW are wanted at its end."""
    net = street([50], km=0.05, trafo="0.63 MVA 20/0.4 kV")
    ph.set_profiles(net, pd.DataFrame({"flat": np.ones(4)}))
    if carrier == "heat":
        ph.create_heat_load(net, 0.3, profile="flat")
        ph.create_heat_pump(net, 1, heat_pump_mw, cop=3.0)
    else:
        ph.create_ev_charger(net, 1, 0.1, stays=[[0, 4, 0.4]])
    Dispatch(net, "grid_first", keep_limits=True)
    return net


@pytest.mark.parametrize("optimizer", ["auto", "de"])
@pytest.mark.parametrize("carrier", ["heat", "ev"])
def test_leaving_demand_unserved_is_no_cure(carrier, optimizer):
    net, kpi = hungry_street(carrier), f"{carrier}_unserved_mwh"
    as_it_is = ph.simulate(net).kpis
    assert as_it_is["violation_hours"] == 0 and as_it_is[kpi] > 400
    found = ph.size(net, {}, reinforce=[SWAP], optimizer=optimizer)
    assert found.feasible and found.measures["index"].tolist() == [0] and found.kpis[kpi] == pytest.approx(0, abs=1e-6)
    assert found.designs[f"network_{kpi}"][0] == pytest.approx(as_it_is[kpi])
    assert found.explain().rejected["where"].str.contains("MW. at step").all()


def test_what_too_small_a_heater_lacks_is_told_and_not_held_against_the_net():
    found = ph.size(hungry_street("heat", heat_pump_mw=0.09), {}, reinforce=[SWAP])
    assert found.feasible and found.measures.empty and found.kpis["network_heat_unserved_mwh"] == 0
    assert "70 % of the heat demand is not served: see heat_unserved_mwh, not lpsp." in found.notes


def test_a_limit_or_a_price_allows_unserved_heat():
    net = hungry_street("heat")
    stuck = ph.size(net, {}, reinforce=[BIGGER])
    assert not stuck.feasible and "limit heat_unserved_mwh or set unserved_heat_price_per_kwh" in stuck.reason
    assert ph.size(net, {}, {"heat_unserved_mwh": 2000}, reinforce=[SWAP]).measures.empty
    for price, count in ((1e-5, 0), (1.0, 1)):
        ph.set_economics(net, unserved_heat_price_per_kwh=price)
        assert len(ph.size(net, {}, reinforce=[SWAP]).measures) == count
