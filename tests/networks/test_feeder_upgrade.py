import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pandahybrid as ph
from pandahybrid.networks import oberrhein, oberrhein_profiles
from pandahybrid.study import read_study

pytestmark = pytest.mark.slow

DARKEST, BRIGHTEST = 51, 108  # the days of the year's lowest and highest voltage
DAYS = [DARKEST, BRIGHTEST, *range(10, 365, 30)]
EVENING, NOON = 19, 24 + 13  # of those two


@pytest.fixture(scope="module")
def fortnight():
    year = oberrhein_profiles()
    return year.iloc[[24 * day + hour for day in DAYS for hour in range(24)]].set_axis(year.index[: 24 * len(DAYS)])


@pytest.fixture(scope="module")
def sized(fortnight):
    found = {}
    for name, case in read_study("feeder-upgrade").items():
        ph.set_profiles(case.net, fortnight)
        found[name] = case.net, ph.size(case.net, case.variables, case.limits, **case.search)
    return found


def test_the_growth_is_added_to_pandapowers_net():
    net = oberrhein(pv_factor=3, park_mw=1, heat_pumps_mw=5, chargers_mw=0.5)
    peaks_mw = (net.load.p_mw * net.load.scaling).groupby(net.load.profile).sum()
    assert peaks_mw.to_dict() == pytest.approx({"electric_demand": 0.6 * 28.07, "heat_pumps": 5, "chargers": 0.5})
    assert net.sgen.p_mw.sum() == pytest.approx(3 * 9.9082 + 2, abs=1e-3)


def test_the_mix_is_never_dearer_and_the_battery_is_dearest(sized):
    assert all(found.feasible for _, found in sized.values())
    npc = {name: found.kpis["npc"] for name, (_, found) in sized.items()}
    assert npc["best-mix"] <= min(npc.values()) + 1
    assert max(npc["curtailment"], npc["voltage-control"]) < npc["cables"] < npc["batteries"]


def stock_voltages(net, profiles, year, steps, has_curve=False):
    """By pandapower and its tap controller alone. `year` gives only the depot's power, and where the tap stood."""
    net, found = copy.deepcopy(net), {}
    net.controller.in_service = [isinstance(each, pp.control.DiscreteTapControl) for each in net.controller.object]
    load_scaling, peak_mw = net.load.scaling.copy(), net.sgen.p_mw.copy()
    net.sgen["q_mvar"] = 0.0
    for step in steps:
        net.trafo["tap_pos"] = year.res_trafo_tap_pos.iloc[step - 1, 0]
        net.load["scaling"] = load_scaling * net.load.profile.map(profiles.iloc[step]).fillna(1.0)
        net.load.loc[net.load.name == "depot", "p_mw"] = year.timeseries["depot.p_mw"].iloc[step]
        net.sgen["p_mw"] = peak_mw * profiles.pv.iloc[step]
        is_settled = False
        for _ in range(60):
            pp.runpp(net, run_control=is_settled, numba=False)  # the inverters are quicker than the tap
            share = np.interp(net.res_bus.vm_pu[net.sgen.bus], [0.93, 0.97, 1.03, 1.07], [0.436, 0, 0, -0.436])
            gap_mvar = has_curve * share * net.sgen.sn_mva - net.sgen.q_mvar
            was_settled, is_settled = is_settled, gap_mvar.abs().max() < 1e-4
            if was_settled and is_settled:
                break
            net.sgen["q_mvar"] += 0.7 * gap_mvar
        assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) < 100
        found[step] = net.res_bus.vm_pu[net.bus.vn_kv == 20]
    return pd.DataFrame(found).T


@pytest.mark.parametrize("case", ["cables", "best-mix"])
def test_stock_pandapower_finds_the_band_broken_without_the_remedy_and_kept_with_it(sized, fortnight, case):
    net, found = sized[case]
    before = stock_voltages(net, fortnight, ph.simulate(sized["cables"][0]), (EVENING, NOON))
    assert before.min(axis=None) < 0.965 and before.max(axis=None) > 1.055

    found.apply(net := copy.deepcopy(net))
    after = stock_voltages(
        net, fortnight, found.simulation, (EVENING, NOON), found.design.get("pv.volt_var") == "vde4105"
    )
    assert after.min(axis=None) > 0.965 - 1e-4 and after.max(axis=None) < 1.055 + 1e-4
    np.testing.assert_allclose(after, found.simulation.res_bus_vm_pu[after.columns].iloc[after.index], atol=1e-4)
