import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid import gym
from pandahybrid.controllers import Dispatch, LoadFollowing, SelfConsumption, Setpoints, UnitSetpoints

RELIEVING = {"unit_rules": {"battery": "relieve_branch"}, "watch": "line 0"}


def by_price(step, cheap=0.2):
    return Setpoints(storage_mw=1.0 if step.import_price_per_kwh < cheap else -1.0)


def arbitrage():
    net = one_bus(np.ones(2), price=(0.1, 0.3))
    ph.create_grid(net, import_price_per_kwh="price", max_export_mw=0)
    ph.create_battery(net, 0, 2.0, sn_mva=1.0, charge_efficiency=0.9, discharge_efficiency=0.9, name="battery")
    return net


def feeder():
    """The line carries 1.04 MW, and the evening's load is 1.2 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 5.0, 0.4, 0.1, 0.0, 0.03, max_loading_percent=100)
    hours = pd.date_range("2025-01-01", periods=6, freq="h")
    ph.set_profiles(net, pd.DataFrame({"demand": [0.4, 0.4, 0.4, 1.2, 1.2, 1.2]}, hours))
    ph.create_load(net, 1, 1.0, profile="demand")
    ph.create_grid(net, import_price_per_kwh=0.2)
    ph.create_battery(net, 1, 1.0, sn_mva=0.5, soc_percent=50, name="battery")
    return net


def test_costs_and_regrets_are_as_calculated_by_hand():
    net = arbitrage()
    before = pp.to_json(net)
    found = ph.compare_rules(net, ["self_consumption", by_price])
    assert found.table.index.tolist() == list(found.simulations) == ["self_consumption", "by_price", "optimum"]
    assert found.table.annual_operating_cost.tolist() == pytest.approx(np.array([400, 257, 257]) * 4380, rel=1e-3)
    assert found.table.regret_per_year.iloc[[0, 2]].tolist() == pytest.approx([143 * 4380, 0])
    assert found.table.regret_percent.iloc[0] == pytest.approx(35.75)
    assert "626,340" in repr(found) and "35.75" in repr(found)
    assert pp.to_json(net) == before


def test_entries_inherit_from_the_design_and_the_nets_dispatch():
    net = arbitrage()
    Dispatch(net, by_price, cheap=0.0)
    rules = {"own": "own", "same": by_price, "other": {"cheap": 0.2}}
    costs = ph.compare_rules(net, rules, {"battery.sn_mva": 0.5}).table.annual_operating_cost / 4380
    assert costs.tolist() == pytest.approx([400, 400, 328.5, 328.5], rel=1e-3)


def test_shedding_for_free_is_named():
    net = one_bus([0.5, 1.5])
    ph.create_genset(net, 0, 1.1, fuel_price_per_l=1)
    ph.create_battery(net, 0, 1.0, soc_percent=0)
    LoadFollowing(net, islanded=True)
    found = ph.compare_rules(net, ["load_following"])
    assert found.table.unserved_mwh.tolist() == pytest.approx([0.4 * 4380, 0])
    assert found.table.regret_per_year.iloc[0] < 0
    assert found.notes[0].startswith("load_following: the regret is negative, since the rule has more unserved_mwh")


@pytest.mark.slow
def test_rows_on_a_feeder_are_the_separate_runs():
    net, other = feeder(), feeder()
    policy = gym.deploy(net, lambda seen: np.array([0.5 if seen[3] < 1 else -0.4, 0.0]), ["battery"])
    rules = {"idle": "self_consumption", "relieving": RELIEVING, "kept": RELIEVING | {"keep_limits": True}}
    found = ph.compare_rules(net, rules | {"policy": policy})
    apart = {"policy": ph.simulate(net), "optimum": ph.schedule(other, keep_limits=True)}
    for label, arguments in {"idle": {}, "relieving": RELIEVING, "kept": rules["kept"]}.items():
        Dispatch(other, "self_consumption", **arguments)
        apart[label] = ph.simulate(other)
    for label, run in apart.items():
        row = found.table.loc[label].drop(["regret_per_year", "regret_percent"])
        assert row.to_dict() == pytest.approx({name: run.kpis[name] for name in row.index}, rel=1e-6)
    assert found.table.violation_hours[["idle", "policy", "optimum"]].tolist() == pytest.approx([4380, 0, 0])
    assert found.notes[0].startswith("idle: the regret is negative, since the rule breaks the net's limits")
    assert not any(note.startswith("policy: the r") for note in found.notes)

    assert ph.compare_rules(net, [RELIEVING], keep_limits=True).table.iloc[0].equals(found.table.loc["kept"])
    free = ph.compare_rules(net, ["self_consumption"], keep_limits=False)
    ignoring = ph.schedule(net, keep_limits=False).replay("all").kpis["violation_hours"]
    assert free.table.violation_hours.tolist() == pytest.approx([4380, ignoring]) and ignoring > 4376


@pytest.mark.slow
def test_regret_gives_a_unit_rule_the_power_flow_that_it_goes_by():
    def blind(step):
        return UnitSetpoints()

    net = feeder()
    SelfConsumption(net, **RELIEVING)
    found = ph.regret(net)
    assert found.rule.network == found.optimum.network == "all"
    assert found.rule.kpis["annual_cost"] == ph.simulate(net).kpis["annual_cost"]
    assert found.rule.timeseries["battery.p_mw"].abs().max() > 0.1
    assert ph.regret(net, {"battery.rule": blind}).rule.network == "none"


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ("grid_first", {}, "must be a list"),
        ([], {}, "empty"),
        (["grid_first", "grid_first"], {}, "two rows would be called 'grid_first'"),
        ({"optimum": "grid_first"}, {}, "two rows would be called 'optimum'"),
        (["own"], {}, "no dispatch"),
        ({"mine": "grid_frist"}, {}, "mine: unknown rule 'grid_frist'"),
        ({"mine": {"cheap": 1}}, {}, "mine: dispatch: unknown parameter 'cheap'"),
        (["behind_the_meter"], {}, "is a unit rule"),
        ({"mine": {"islanded": True}}, {}, "mine: all rows are islanded, or none"),
        (["grid_first"], {"horizon": "periods"}, "same terms"),
    ],
)
def test_bad_input_is_named(rules, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.compare_rules(arbitrage(), rules, **options)


def test_a_change_of_the_nets_dispatch_keeps_its_unit_rules_and_a_new_rule_its_defaults():
    net = arbitrage()
    Dispatch(net, by_price, cheap=0.05)
    table = ph.compare_rules(net, {"own": "own", "new": lambda step, cheap=0.2: by_price(step, cheap)}).table
    assert table.annual_operating_cost[:2].tolist() == pytest.approx([400 * 4380, 257 * 4380], rel=1e-3)
    Dispatch(net := feeder(), "grid_first", **RELIEVING)
    table = ph.compare_rules(net, ["own", {"limit_percent": 90}]).table
    assert table.loc["own"].tolist() == table.loc["own, limit_percent=90"].tolist()
