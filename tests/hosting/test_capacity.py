import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from acting import CABLE, drive, feeder, regulate, substation, swing

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, LoadFollowing, SelfConsumption


def flow(net, bus=0, p_mw=0.0):
    net = copy.deepcopy(net)
    pp.create_sgen(net, bus, p_mw)
    pp.runpp(net, numba=False, lightsim2grid=False)
    return net


def violation_hours(net, bus, p_mw, **law):
    net = copy.deepcopy(net)
    ph.create_wind(net, bus, p_mw, profile="sun", **law)
    return ph.simulate(net).kpis["violation_hours"]


def with_days(net, seed=0, steps=72):
    sun = swing(steps, -0.6, 1.0, seed)[:, 0].clip(0)
    ph.set_profiles(net, pd.DataFrame({"sun": sun}, pd.date_range("2030-06-01", periods=steps, freq="h", tz="CET")))
    drive(net, "load", "p_mw", net.load.index, swing(steps, 0.1, 1.2, seed + 1, len(net.load))[::-1])
    return net


def test_a_plain_net_needs_neither_profiles_nor_a_dispatch_and_stays_as_it_is():
    net = pn.case33bw()
    pp.create_storage(net, 17, -0.3, max_e_mwh=1.0, sn_mva=0.5)
    before = pp.to_json(net)
    found = ph.hosting_capacity(net)
    assert pp.to_json(net) == before
    assert len(found.table) == 33 and found.table.limit[0] == "none" and found.table.p_mw[0] == np.inf
    assert found.envelope(0).tolist() == [np.inf] and any("no limit binds" in note for note in found.notes)
    for bus in (17, 32):  # one in each batch
        assert flow(net, bus, found.table.p_mw[bus]).res_bus.vm_pu.max() == pytest.approx(1.1, abs=1e-4)
        assert found.envelope(bus).iloc[0] == pytest.approx(found.table.p_mw[bus], rel=1e-3)


@pytest.mark.quick_every(4)
@pytest.mark.parametrize("seed", range(4))
def test_a_simulation_keeps_its_limits_up_to_the_capacity_and_not_beyond(seed):
    """With a tap, a battery and the rule, which all carry one step over into the next."""
    rng = np.random.default_rng(seed)
    net = with_days(substation(vm_pu=1.01, km=rng.uniform(3, 6), sections=4), seed)
    regulate(net, low_pu=0.99, high_pu=1.012)
    ph.set_limits(net, 0.9, 1.05, vn_kv=20)
    ph.create_battery(net, int(rng.integers(1, 5)), rng.uniform(5, 60), sn_mva=1.0)
    SelfConsumption(net)
    law = [{}, {"volt_var": "ieee1547"}, {"power_factor_curve": "vde4105"}][seed % 3]
    table = ph.hosting_capacity(net, profile="sun", **law).table
    for bus in (1, 4):
        hours = [violation_hours(net, bus, share * table.p_mw[bus], **law) for share in (0.6, 1.0, 1.002)]
        assert hours[0] == hours[1] == 0 < hours[2]


def test_a_broken_limit_is_named_and_counts_only_where_it_gets_worse():
    net = feeder(km=8.0, p_mw=2.0)
    other = pp.create_bus(net, 20.0)
    pp.create_line(net, 0, other, 1.0, CABLE)
    ph.set_limits(net, min_vm_pu=0.95)
    before_pu = flow(net).res_bus.vm_pu
    plant, load = (ph.hosting_capacity(net, kind=kind) for kind in ("generation", "load"))
    assert any("breaks min_vm_pu at bus 3, bus 2 in 1 step" in note for note in plant.notes)
    assert plant.table.p_mw[3] > 5 and not plant.table.already_broken.any()
    assert load.table.loc[3, ["limit", "where", "already_broken"]].tolist() == ["min_vm_pu", "bus 3", True]
    assert before_pu[3] - flow(net, 3, -load.table.p_mw[3]).res_bus.vm_pu[3] == pytest.approx(1e-4, rel=5e-3)
    assert flow(net, other, -load.table.p_mw[other]).res_line.loading_percent[3] == pytest.approx(100, rel=1e-3)


def test_a_limit_that_is_broken_at_one_step_still_holds_at_the_others():
    net = feeder(p_mw=0.0)
    drive(net, "sgen", "p_mw", pp.create_sgen(net, 3, 0.0), [6.0, 0.0])
    ph.set_limits(net, max_vm_pu=1.03)
    row = ph.hosting_capacity(net, 3, profile=[0, 1]).table.loc[3]
    assert row.step == 1 and flow(net, 3, row.p_mw).res_bus.vm_pu[3] == pytest.approx(1.03, abs=5e-5)


def test_a_collapse_before_any_limit_is_reported_as_such():
    net = feeder(km=30.0, p_mw=0.1)
    ph.set_limits(net, min_vm_pu=0.01, max_loading_percent=1e4)
    found = ph.hosting_capacity(net, 3, kind="load", profile=[0.5, 1.0])
    assert found.table.loc[3, ["limit", "step"]].tolist() == ["no_convergence", 1] and "no solution" in found.notes[-1]
    np.testing.assert_allclose(found.envelope(3), found.table.p_mw[3], rtol=5e-3)
    with pytest.raises(pp.LoadflowNotConverged):
        flow(net, 3, -1.005 * found.table.p_mw[3])
    assert flow(net, 3, -0.995 * found.table.p_mw[3]).converged
    net.load["p_mw"] = 5.0
    with pytest.raises(ph.SimulationError, match="step 0"):
        ph.hosting_capacity(net)


@pytest.mark.parametrize(("kind", "limit"), [("generation", "curtailed_mw"), ("load", "unserved_mw")])
def test_the_grid_connection_binds_through_the_dispatch(kind, limit):
    net = feeder(km=0.01, p_mw=0.5)
    ph.create_grid(net, max_import_mw=2.5, max_export_mw=1.0)
    LoadFollowing(net)
    row = ph.hosting_capacity(net, 2, kind=kind).table.loc[2]
    assert (row.limit, row["where"]) == (limit, "dispatch")
    assert row.p_mw == pytest.approx(2.5 if kind == "generation" else 1.0, rel=1e-3)
    flexible = ph.hosting_capacity(net, 2, kind=kind, curtailed_share=0.2).table.loc[2]
    assert flexible.limit == limit and flexible.p_mw == pytest.approx(row.p_mw / 0.8, rel=3e-3)


def test_each_wiring_counts_and_a_bus_that_is_cut_off_has_no_room():
    net = feeder()
    tie = pp.create_line(net, 0, 3, 5.0, CABLE)
    drive(net, "line", "in_service", [tie, 2], [[True, True], [False, True], [False, False]])
    found, radial = ph.hosting_capacity(net, [3, 1]), ph.hosting_capacity(feeder())
    assert found.table.step[3] == 1 and found.table.p_mw[3] == pytest.approx(radial.table.p_mw[3], rel=1e-3)
    ring_mw, radial_mw, cut_off_mw = found.envelope(3)
    assert ring_mw > 1.1 * radial_mw and cut_off_mw == 0


def test_a_long_horizon_is_curtailed_by_its_share():
    net = with_days(feeder(), steps=3000)
    found, sun = ph.hosting_capacity(net, [1, 3], profile="sun", curtailed_share=0.03), ph.get_profiles(net).sun
    offered_mw = found.table.p_mw[3] * sun
    lost_share = (offered_mw - found.envelope(3)).clip(0).sum() / offered_mw.sum()
    assert 0.029 < lost_share <= 0.0301 and found.table.lost_share[3] == pytest.approx(lost_share, abs=1e-4)


def test_the_table_opens_in_a_spreadsheet(tmp_path):
    table = ph.hosting_capacity(with_days(feeder()), profile="sun").table
    table.to_excel(tmp_path / "a.xlsx")
    back = pd.read_excel(tmp_path / "a.xlsx", index_col="bus")
    np.testing.assert_allclose(back.p_mw, table.p_mw)
    assert back.time[3] == pd.Timestamp("2030-06-01") + pd.Timedelta(hours=int(table.step[3]))


def test_what_is_left_out_draws_a_warning():
    net = with_days(feeder())
    Dispatch(net, "optimal")
    with pytest.warns(ph.HybridWarning, match="stands in for 'optimal'"):
        assert "schedule" in " ".join(ph.hosting_capacity(net, 3).notes)
    net = feeder()
    pp.set_user_pf_options(net, distributed_slack=True)
    with pytest.warns(ph.HybridWarning, match="freezes"):
        ph.hosting_capacity(net, 3).envelope(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buses": [9]}, "no bus 9"),
        ({"buses": "north"}, "no bus 'north'"),
        ({"buses": []}, "names no bus"),
        ({"buses": [4]}, "bus 4 is out of service, or not connected"),
        ({"kind": "loads"}, "Did you mean 'load'"),
        ({"curtailed_share": 3}, "such as 0.03"),
        ({"profile": "son"}, "Did you mean 'sun'"),
        ({"profile": [1, 2]}, "72, one per step"),
        ({"profile": 0.5}, "a value for each step"),
        ({"profile": np.zeros(72)}, "never above zero"),
        ({"profile": -np.ones(72)}, "zero or more"),
        ({"volt_vars": "vde4105"}, "Did you mean 'volt_var'"),
        ({"volt_var": "vde4105", "power_factor": 0.9}, "one law"),
        ({"volt_var": "vde4105", "kind": "load"}, "no volt_var"),
    ],
)
def test_bad_input_is_named(options, message):
    net = with_days(feeder())
    pp.create_bus(net, 20.0)
    with pytest.raises(ph.InputError, match=message):
        ph.hosting_capacity(net, **options)


def test_only_a_net_with_branches_and_a_bus_of_the_table_are_taken():
    with pytest.raises(ph.InputError, match="lines or transformers"):
        ph.hosting_capacity(feeder(sections=0))
    with pytest.raises(ph.InputError, match="buses of the table"):
        ph.hosting_capacity(feeder(), 3).envelope(2)


def test_a_step_that_no_curtailment_can_keep_is_counted():
    """By day the plant takes the tap down, where it stays for the evening's load."""
    net = substation(km=7.0)
    net.trafo["vkr_percent"] = 6.0
    drive(net, "load", "p_mw", net.load.index, [0.0, 1.0])
    regulate(net, low_pu=0.96, high_pu=1.003)
    ph.set_limits(net, min_vm_pu=0.945)
    found = ph.hosting_capacity(net, 3, profile=[1, 0], curtailed_share=0.1)
    assert "breaks" not in " ".join(found.notes) and "cannot keep the limits in up to 1 of the steps" in found.notes[-1]
    assert found.envelope(3).iloc[0] == pytest.approx(0.9 * found.table.p_mw[3], rel=5e-3)


def test_a_dispatch_that_keeps_limits_does_not_make_room():
    net = with_days(feeder())
    ph.create_pv(net, 3, 3.0, profile="sun")
    SelfConsumption(net)
    expected = ph.hosting_capacity(net, profile="sun").table
    SelfConsumption(net, keep_limits=True, curtailment="least_energy")
    found = ph.hosting_capacity(net, profile="sun")
    pd.testing.assert_frame_equal(found.table, expected)
    assert "without keep_limits" in " ".join(found.notes)
