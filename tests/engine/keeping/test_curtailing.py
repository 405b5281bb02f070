"""Curtailment that keeps the limits, against stock pandapower."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from acting import CABLE, simulated
from kept_nets import at_step, excess, random_net, solve, sun, sunny_feeder
from pandapower.control import run_control
from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve
from pandapower.timeseries import OutputWriter, run_timeseries
from scipy.optimize import brentq

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, SelfConsumption, Setpoints
from pandahybrid.elements.inverters import PRESETS

WAYS = ("pro_rata", "last_in_first_out", "least_energy")
NETS = {
    "radial": {},
    "meshed": {"meshed": True},
    "taps": {"taps": True},
    "curves": {"curves": True},
    "all": {"meshed": True, "taps": True, "curves": True},
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_every_limit_is_kept_and_a_sound_step_is_untouched(seed):
    net, steps = random_net(seed, 8, **list(NETS.values())[seed % 5]), 8
    free, kept = simulated(net, steps), simulated(net, steps, keep_limits=True, curtailment=WAYS[seed % 3])
    broken = free.timeseries.beyond_limit.to_numpy() > 0
    assert broken.any()
    assert not broken.all()
    assert kept.kpis["violation_hours"] == 0
    same_taps = (free.res_trafo_tap_pos == kept.res_trafo_tap_pos).all(axis=1).to_numpy()
    pd.testing.assert_frame_equal(kept.timeseries[~broken & same_taps], free.timeseries[~broken & same_taps], atol=1e-6)
    for step in np.flatnonzero(kept.timeseries.network_curtailed_mw > 0):
        assert -1e-4 < excess(at_step(net, kept, step)) < 1e-6  # and no more is curtailed than that takes


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_stock_run_timeseries_shows_no_violation(seed):
    net = random_net(20 + seed, 6, **list(NETS.values())[seed])
    controller = SelfConsumption(net, keep_limits=True, curtailment=WAYS[seed % 3])
    compiled = ph.simulate(net)
    logged = [("res_bus", "vm_pu"), ("res_line", "loading_percent"), ("res_sgen", "p_mw")]
    writer = OutputWriter(net, output_path=None, log_variables=logged)
    run_timeseries(net, range(6), verbose=False, numba=False)
    assert compiled.kpis["network_curtailed_mwh"] > 0
    assert writer.output["res_bus.vm_pu"].to_numpy().max() < 1.05 + 1e-6
    assert writer.output["res_line.loading_percent"].to_numpy().max() < 100 + 1e-4
    plants = [f"{name}.p_mw" for name in net.sgen.name]
    np.testing.assert_allclose(writer.output["res_sgen.p_mw"], compiled.timeseries[plants], atol=2e-4)
    np.testing.assert_allclose(controller.timeseries[plants], compiled.timeseries[plants], atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETS)
def test_one_plant_gives_what_bisection_finds(kind):
    net = random_net(3, 3, plants=1, **NETS[kind])
    year, plain = simulated(net, 3, keep_limits=True), copy.deepcopy(net)
    plain.sgen["sn_mva"] = net.sgen.p_mw
    vm_pu, q_pu = np.transpose(PRESETS["volt_var"]["vde4105"])
    curve = QModelQVCurve(QVCurve([0, *vm_pu, 2], [q_pu[0], *q_pu, q_pu[-1]]))

    def beyond(p_mw):
        trial = copy.deepcopy(plain)
        trial.sgen["p_mw"] = p_mw
        if NETS[kind].get("curves"):
            DERController(trial, 0, q_model=curve, max_q_error=1e-6, damping_coef=2)
        run_control(trial, numba=False, max_iter=200)
        solve(trial)
        return excess(trial)

    given, offered = year.timeseries["w0.p_mw"], year.timeseries["w0.available_mw"]
    most_mw = brentq(beyond, 0.1, offered.max(), xtol=1e-4)
    assert offered.min() < most_mw < offered.max()
    np.testing.assert_allclose(given, offered.clip(upper=most_mw), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_least_energy_is_the_optimal_power_flow(seed):
    net = random_net(40 + seed, 4, meshed=seed % 2, plants=6)
    year = simulated(net, 4, keep_limits=True, curtailment="least_energy")
    offered = year.timeseries.filter(like="available_mw").iloc[-1].to_numpy()
    plain = at_step(net, year, 3)
    assert excess(plain) < 1e-6
    plain.sgen[["controllable", "min_p_mw", "min_q_mvar", "max_q_mvar"]] = True, 0.0, 0.0, 0.0
    plain.sgen["max_p_mw"], plain.line["max_loading_percent"] = offered, 100.0
    for row in plain.sgen.index:
        pp.create_poly_cost(plain, row, "sgen", -1.0)
    pp.runopp(plain, numba=False, delta=1e-9)
    least_mw = offered.sum() - plain.res_sgen.p_mw.sum()
    assert 0.98 * least_mw < year.timeseries.network_curtailed_mw.iloc[-1] < 1.002 * least_mw


@pytest.mark.slow
def test_the_three_ways_to_share():
    shares = {}
    for way in WAYS:
        year = simulated(sunny_feeder(far_mw=3.0, near_mw=3.0), 24, keep_limits=True, curtailment=way)
        shares[way] = year.kpis["far.curtailed_share"], year.kpis["near.curtailed_share"]
        offered_mwh = 365 * 3.0 * sun(24).sum()
        assert year.kpis["network_curtailed_mwh"] == pytest.approx(offered_mwh * sum(shares[way]))
        assert year.kpis["max_curtailed_share"] == max(shares[way]) > 0.05
    assert shares["pro_rata"][0] == pytest.approx(shares["pro_rata"][1])
    assert shares["last_in_first_out"][0] == shares["least_energy"][1] == 0
    assert year.locate("max_curtailed_share") == "sgen 0 (far)"


@pytest.mark.slow
def test_the_last_row_goes_first_whatever_its_index():
    net = sunny_feeder(far_mw=3.0, near_mw=0.0)
    for index, name in ((9, "earlier"), (5, "later")):
        pp.create_sgen(net, 3, 1.5, index=index, name=name, controllable=True)
        ph.assign_profile(net, "sgen", [index], "sun")
    results = simulated(net, 24, "reference", keep_limits=True, curtailment="last_in_first_out")
    assert results.locate("max_curtailed_share") == "sgen 5 (later)"


@pytest.mark.slow
def test_a_plant_on_another_feeder_is_left_alone():
    net = sunny_feeder()
    pp.create_line(net, 0, bus := pp.create_bus(net, 20.0), 1.0, CABLE)
    ph.create_pv(net, bus, 3.0, profile="sun", name="elsewhere")
    assert simulated(net, 24, keep_limits=True).kpis["elsewhere.curtailed_share"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("path", ["all", "reference"])
def test_the_nets_own_plants_take_part_if_controllable(path):
    net = sunny_feeder(2, far_mw=0.0, near_mw=0.0)
    pp.create_sgen(net, 3, 5.0, 0.2), pp.create_sgen(net, 2, 1.0)
    year = simulated(net, 2, path, keep_limits=True)
    assert "The worst is bus 3 at" in (note := next(note for note in year.notes if "cannot be kept" in note))
    assert "`controllable`" in note
    worst = year.violations.iloc[0]
    assert (worst.element, worst["index"], worst.limit, worst.steps) == ("bus", 3, "max_vm_pu", 2)
    assert worst.worst == year.kpis["max_vm_pu"]

    net.sgen["controllable"] = [False, True, False]
    year = simulated(net, 2, path, keep_limits=True)
    net.sgen["p_mw"] = [0.0, year.timeseries.existing_mw.iloc[0] - 1.0, 1.0]
    solve(net)
    assert net.res_bus.vm_pu.max() == pytest.approx(1.04, abs=1e-5)
    assert year.kpis["max_curtailed_share"] == pytest.approx(1 - net.sgen.p_mw[1] / 5.0)
    assert year.violations.empty


def test_run_timeseries_names_what_cannot_be_kept():
    net = sunny_feeder(2, p_mw=2.0)
    SelfConsumption(net, keep_limits=True)
    with pytest.warns(ph.HybridWarning, match=r"at step 0.*bus 3 \(0\.9\d+ pu\) cannot be kept") as caught:
        run_timeseries(net, range(2), verbose=False, numba=False)
    assert sum(warning.category is ph.HybridWarning for warning in caught) == 1


@pytest.mark.slow
def test_each_design_of_a_search_is_kept_as_it_would_be_alone():
    net = sunny_feeder(near_mw=0.0)
    net.sgen["capex_per_kw"] = 700.0
    ph.create_battery(net, 3, max_e_mwh=1.0, sn_mva=2.0, name="battery", capex_per_kwh=300)
    ph.create_grid(net, import_price_per_kwh=0.2, export_price_per_kwh=0.2)
    SelfConsumption(net, keep_limits=True)
    variables = {"far.p_mw": [1.0, 3.0, 4.5, 5.0, 6.0, 8.0], "battery.max_e_mwh": [0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0]}
    found = ph.size(net, variables, {"far.curtailed_share": 0.03}, network="all")
    assert found.kpis["far.curtailed_share"] <= 0.03 < found.designs["far.curtailed_share"].max()
    assert not found.designs.violation_hours.any()
    for _, row in found.designs.iloc[::5].iterrows():
        alone = ph.simulate(net, {key: row[key] for key in variables})
        assert row["far.curtailed_share"] == pytest.approx(alone.kpis["far.curtailed_share"], abs=1e-6)


def test_a_rule_may_have_a_parameter_of_the_same_name():
    def rule(step, curtailment=0.25):
        return Setpoints(max_export_mw=curtailment)

    net = sunny_feeder()
    Dispatch(net, rule)
    assert ph.simulate(net, network="none").timeseries.grid_mw.min() == pytest.approx(-0.25)
    with pytest.raises(ph.InputError, match="curtailment must be 'pro_rata' or"):
        SelfConsumption(net, keep_limits=True, curtailment="fair")
