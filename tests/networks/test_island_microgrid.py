import math

import numpy as np
import pandapower as pp
import pytest

import pandahybrid as ph
from pandahybrid.networks import island, island_profiles
from pandahybrid.study import read_study

KEYS = ("wind.p_mw", "pv.p_mw", "diesel.sn_mva", "battery.max_e_mwh", "battery.sn_mva")


@pytest.fixture(scope="module")
def cases():
    return read_study("island-microgrid")


def test_the_feeder_carries_its_peak_within_usual_limits():
    net = island()
    pp.runpp(net, numba=False)
    assert net.load.p_mw.sum() == pytest.approx(0.45)
    assert net.res_bus.vm_pu.between(0.97, 1.03).all()
    assert 50 < net.res_trafo.loading_percent.max() < 90


@pytest.mark.slow
def test_the_load_has_the_published_shape_and_power_factor():
    year = island_profiles()
    assert year.index[0].day_name() == "Monday"
    assert year.demand[:8736].mean() / year.demand.max() == pytest.approx(0.61440, abs=5e-6)
    load = island().load.sum(numeric_only=True)
    factor = np.cos(np.arctan2(load.q_mvar * year.reactive_demand, load.p_mw * year.demand))
    assert (factor.min(), factor.max()) == pytest.approx((0.92 * 0.95, 0.92 * 1.05), abs=1e-4)


@pytest.mark.slow
def test_each_case_has_the_papers_22_050_designs(cases):
    assert {math.prod(variable.count for variable in case.variables.values()) for case in cases.values()} == {22_050}


def test_a_design_that_serves_the_active_load_alone_can_fail_once_kvar_are_put_back(cases):
    design = dict(zip(KEYS, (0.3, 0.0, 0.48, 0.0, 0.0), strict=True))
    without, under = (ph.simulate(cases[name].net, design) for name in ("no-kvar", "kvar-put-back"))
    assert without.kpis["lpsp"] == 0
    assert under.kpis["lpsp"] > 0
    helped = ph.simulate(cases["kvar-put-back"].net, design | {"battery.sn_mva": 0.16, "battery.max_e_mwh": 0.6})
    assert helped.kpis["lpsp"] == 0


@pytest.mark.slow
def test_the_converter_that_is_best_without_kvar_is_too_small_at_the_low_power_factor(cases):
    load = cases["low-power-factor"].net.load.sum(numeric_only=True)
    assert np.cos(np.arctan2(load.q_mvar, load.p_mw)) == pytest.approx(0.8, abs=1e-3)
    sizes = dict(zip(KEYS, ([0.3], [0.75], [0.4], [0.6], [0.16, 0.32, 0.48, 0.64]), strict=True))
    sizes["dispatch.rule"] = ["cycle_charging_renewable_stop"]
    best = [ph.size(cases[name].net, sizes, {"lpsp": 0}).design for name in ("no-kvar", "low-power-factor")]
    assert [design["battery.sn_mva"] for design in best] == [0.32, 0.48]
