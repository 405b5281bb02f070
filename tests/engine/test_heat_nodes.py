"""Houses with a heat balance of their own."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from houses import add_house, site, street
from numpy.testing import assert_allclose
from systems import village_week

import pandahybrid as ph
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers import LoadFollowing, SelfConsumption
from pandahybrid.evaluation.evaluator import Evaluator
from pandahybrid.study import read_study
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.totals import read_totals


def kerber(with_nodes, **pump):
    net = pn.create_kerber_landnetz_freileitung_1()
    net.load.p_mw = 0.001
    ph.set_profiles(net, pd.DataFrame({"half": [0.5, 0.5]}))
    for bus in net.load.bus.tolist():
        node = bus if with_nodes else None
        ph.create_heat_load(net, 0.018, profile="half", node=node)
        ph.create_heat_pump(net, bus, 0.018, cop=3, name=f"hp{bus}", node=node, **pump)
    SelfConsumption(net)
    return net


@pytest.mark.parametrize("network", ["all", "reference"])
@pytest.mark.parametrize("power_factor", [1.0, 0.8])
def test_each_house_draws_at_its_own_bus(network, power_factor):
    result = ph.simulate(kerber(True, power_factor=power_factor), network=network)
    stock = pn.create_kerber_landnetz_freileitung_1()
    stock.load.p_mw = 0.004
    stock.load.q_mvar += 0.003 * np.tan(np.arccos(power_factor))
    pp.runpp(stock, numba=False)
    assert_allclose(result.timeseries.filter(regex=r"^hp\d+\.p_mw"), 0.003)
    assert_allclose(result.res_bus_vm_pu.iloc[0], stock.res_bus.vm_pu, atol=1e-6)
    assert result.kpis["heat_demand_mwh"] == pytest.approx(13 * 0.009 * 8760)
    assert not any("share one heat balance" in note for note in result.notes)


def test_heat_pumps_at_several_buses_without_nodes_draw_a_note():
    assert any("13 buses share one heat balance" in note for note in ph.simulate(kerber(False)).notes)


def test_a_house_never_warms_another():
    net = site(one=[1.0, 1.0])
    add_house(net, "a", pump={"heat_mw": 0.6})
    add_house(net, "b", pump={"heat_mw": 5}, store={"max_e_mwh": 10})
    ph.create_heat_load(net, 0.5)
    ph.create_boiler(net, 5.0)
    table = ph.simulate(net).timeseries
    columns = ["a.heat_unserved_mw", "b.heat_unserved_mw", "heat_unserved_mw", "boiler.heat_mw", "heat_demand_mw"]
    assert_allclose(table[columns], [[0.4, 0, 0.4, 0.5, 2.5]] * 2, atol=1e-12)


def test_a_lack_of_power_is_shared_and_refilling_waits():
    net = site({"max_import_mw": 1.5}, use=[1.0, 0.5, 0.0])
    add_house(net, "a", profile="use", store={"max_e_mwh": 2, "soc_percent": 0})
    add_house(net, "b", heat_mw=3.0, profile="use")
    ph.create_heat_load(net, 2.0, profile="use")
    ph.create_heat_pump(net, 0, 2.0, cop=2, name="central")
    table = ph.simulate(net).timeseries
    assert_allclose(table["pump a.heat_mw"], [0.5, 0.5, 1.0])
    assert_allclose(table["pump b.heat_mw"], [1.5, 1.5, 0.0])
    assert_allclose(table["central.heat_mw"], [1.0, 1.0, 0.0])
    assert_allclose(table["store a.soc_percent"], [0, 0, 50], atol=1e-9)


def test_a_surplus_fills_the_stores_and_is_used_first():
    net = site({"max_export_mw": 0}, sun=[1.0, 0, 0, 0])
    for name in "ab":
        add_house(net, name, pump={"heat_mw": 4}, store={"max_e_mwh": 4, "soc_percent": 50})
    ph.create_pv(net, 0, 2.5, profile="sun")
    table = ph.simulate(net).timeseries
    for name in "ab":
        assert_allclose(table[f"pump {name}.heat_mw"], [2.5, 0, 0.5, 1], atol=1e-12)
        assert_allclose(table[f"store {name}.soc_percent"], [87.5, 62.5, 50, 50])
    assert_allclose(ph.simulate(net, {"dispatch.surplus_to_heat": False}).timeseries["pump a.heat_mw"], 1)


def test_a_collector_fills_its_own_store_and_a_boiler_behind_a_pump_does_not():
    net = site(sun=[0, 1.0, 0])
    add_house(net, "a", pump={"heat_mw": 0.5}, store={"max_e_mwh": 1, "soc_percent": 0})
    ph.create_boiler(net, 3.0, node="a")
    ph.create_solar_thermal(net, 3000, profile="sun", node="a")
    result = ph.simulate(net)
    assert_allclose(result.timeseries["boiler.heat_mw"], [0.5, 0, 0], atol=1e-12)
    assert_allclose(result.timeseries["store a.heat_mw"], [0, 1, -0.5], atol=1e-12)
    # Each repetition but the first finds the store half full as the sun comes.
    assert result.kpis["solar_heat_dumped_mwh"] == pytest.approx(1 + 1.5 * (8760 / 3 - 1))


@pytest.mark.parametrize("network", ["all", pytest.param("reference", marks=pytest.mark.slow)])
def test_a_house_that_is_cut_lives_on_its_store_and_refills_it(network):
    net = street(6, power_factor=0.9)
    ph.set_profiles(net, pd.DataFrame({"demand": [0.3, 1, 1, 0.2, 0.2, 0.2], "air": 0.0}))
    net.bus["min_vm_pu"] = 0.955
    SelfConsumption(net)
    assert ph.simulate(net).kpis["min_vm_pu"] < 0.95
    SelfConsumption(net, keep_limits=True)
    result = ph.simulate(net, network=network)
    charge = result.timeseries.filter(like="soc_percent")
    assert result.kpis["min_vm_pu"] == pytest.approx(0.955, abs=2e-5)
    assert result.kpis["violation_hours"] == result.kpis["heat_unserved_mwh"] == 0
    assert charge.iloc[2].min() < 70
    assert_allclose(charge.iloc[[0, -1]], 80)
    pumped, stored = (result.timeseries.filter(regex=f"^{kind}.*heat_mw").to_numpy() for kind in ("pump", "store"))
    assert_allclose((pumped - stored).T, [0.015 * np.array([0.3, 1, 1, 0.2, 0.2, 0.2])] * 13)


def random_houses(seed, only=None):
    rng = np.random.default_rng(seed)
    net = site(**{name: rng.random(24) for name in ("a", "b", "c", "sun")}, air=rng.uniform(-15, 25, 24))
    for name in "abc":
        size, least, start = rng.uniform(0.3, 1.2), rng.choice([0, 40]), rng.uniform(0, 100)
        if only in (None, name):
            pump = {"heat_mw": size, "min_load_percent": least}
            store = {"max_e_mwh": 2, "soc_percent": start, "self_discharge_percent_per_hour": 1}
            add_house(net, name, profile=name, pump=pump, store=store | {"charge_efficiency": 0.9})
            ph.create_heat_pump(net, 0, 0.2, source_temperature_c="air", node=name, name=f"air {name}")
            ph.create_boiler(net, 0.1, node=name, name=f"boiler {name}")
            ph.create_solar_thermal(net, 500, profile="sun", node=name, name=f"sun {name}")
    return net


@pytest.mark.parametrize("seed", range(2))
def test_houses_together_are_the_sum_of_each_alone_traced_or_not(seed):
    whole, alone = ph.simulate(random_houses(seed)), [ph.simulate(random_houses(seed, name)) for name in "abc"]
    for kpi in ("import_mwh", "fuel_mwh", *(f"heat_{name}_mwh" for name in ("demand", "unserved", "dumped", "losses"))):
        assert whole.kpis[kpi] == pytest.approx(sum(part.kpis[kpi] for part in alone))
    table = whole.timeseries
    made_mw = table.filter(regex="^(pump|air|boiler|sun) .*heat_mw").sum(axis=1)
    taken_mw = table.filter(regex="^store .*heat_mw").sum(axis=1) + table.heat_demand_mw + table.heat_dumped_mw
    assert_allclose(made_mw + table.heat_unserved_mw, taken_mw, atol=1e-9)

    system = Evaluator(random_houses(seed)).system
    totals = []
    for may_trace in (True, False):
        job = assemble(system, system.values({"pump a.heat_mw": np.array([0.0, 0.5, 2.0])}), 3, Networks.NONE)
        run = Run(job, may_trace)
        run.complete()
        assert bool(run.why_not_traced) != may_trace
        totals.append(read_totals(job, run.packed))
    for name, value in totals[0].items():
        assert_allclose(value, totals[1][name], atol=1e-8, err_msg=name)


@pytest.mark.parametrize("network", ["all", "reference"])
def test_an_island_gives_the_kvar_of_its_heat_pumps_or_cuts_them(network):
    net = street(2, power_factor=0.8)
    ph.set_profiles(net, pd.DataFrame({"demand": [0.3, 1.0], "air": 0.0}))
    net.hybrid_asset["soc_percent"] = 80.0
    ph.create_genset(net, 0, 0.09)
    LoadFollowing(net, islanded=True)
    table = ph.simulate(net, network=network).timeseries
    drawn_mvar = table.filter(regex="^pump.*q_mvar").sum(axis=1)
    assert_allclose(drawn_mvar, 0.75 * table.filter(regex="^pump.*p_mw").sum(axis=1))
    assert_allclose(table["genset.q_mvar"], drawn_mvar + table.demand_mvar + table.losses_mvar, atol=1e-7)
    assert np.hypot(table["genset.p_mw"], table["genset.q_mvar"]).iloc[1] == pytest.approx(0.09, abs=1e-6)
    assert table.unserved_mw.max() == 0


def test_each_node_has_its_own_adequacy():
    net = site(one=[1.0, 1.0])
    add_house(net, "a", pump={"failures_per_year": 1, "repairs_per_year": 99})
    add_house(net, "b", heat_mw=2.0, pump={"failures_per_year": 2, "repairs_per_year": 98})
    kpis = ph.simulate(net).kpis
    assert kpis["heat_lole_h"] == pytest.approx(0.02 * 8760)
    assert kpis["heat_eens_mwh"] == pytest.approx((0.01 * 1 + 0.02 * 2) * 8760)


def test_nodes_survive_json_and_follow_the_demand_factor():
    net = site(one=[1.0, 1.0])
    add_house(net, "3")
    add_house(net, "4", pump={"cop": 4})
    result = ph.simulate(pp.from_json_string(pp.to_json(net)), {"conditions.demand_factor": 1.5})
    assert_allclose(result.timeseries[["pump 3.p_mw", "pump 4.p_mw"]], [[0.75, 0.375]] * 2)
    assert result.kpis["heat_demand_mwh"] == pytest.approx(3 * 8760)


def test_a_slip_in_a_name_is_warned_of():
    net = site(one=[1.0, 1.0])
    ph.create_heat_load(net, 1.0, node="house 1")
    ph.create_boiler(net, 1.0, node="house1")
    with pytest.warns(ph.HybridWarning, match="nothing that makes heat: 'house 1'|no heat load: 'house1'") as said:
        ph.simulate(net)
    assert len(said) == 2


@pytest.mark.slow
def test_what_cannot_be_at_a_node_is_refused():
    net = site(one=[1.0, 1.0])
    with pytest.raises(ph.InputError, match="takes no node: CHP"):
        ph.create_chp(net, 0, 1.0, node="a")
    with pytest.raises(ph.InputError, match="backup_percent needs a node"):
        ph.create_thermal_storage(net, 1.0, backup_percent=50)
    with pytest.raises(ph.InputError, match="node must be a name"):
        ph.create_boiler(net, 1.0, node=" ")
    with pytest.raises(ph.InputError, match="a junction puts it on the heat net"):
        ph.create_heat_load(village_week(0, 2), 1.0, node="a", junction=0)


def test_many_houses_share_a_changing_lack_of_power_in_the_general_loop():
    net = street(3)
    ph.set_profiles(net, pd.DataFrame({"demand": [1.0, 1.0, 0.1], "air": 0.0}))
    net.hybrid_asset["soc_percent"] = 0.0
    ph.create_grid(net, max_import_mw=0.04)
    SelfConsumption(net)
    table = ph.simulate(net).timeseries
    assert_allclose(table.grid_mw, 0.04)
    assert_allclose(table.filter(regex="^pump.*p_mw").T, [(0.04 - 0.013 - table.losses_mw) / 13] * 13, atol=1e-8)


STUDY = """
format = 1
[net]
file = "net.json"
[[heat_load]]
name = "rooms"
heat_mw = 1.0
node = "house 3"
[[heat_pump]]
name = "pump"
heat_mw = [0.5, 1.0]
cop = 4
node = "house 3"
[[boiler]]
name = "boiler"
heat_mw = 1.0
node = "house 3"
"""


def test_a_study_file_takes_nodes(tmp_path):
    pp.to_json(site(one=[1.0, 1.0]), tmp_path / "net.json")
    (tmp_path / "study.toml").write_text(STUDY)
    (case,) = read_study(tmp_path / "study.toml").values()
    assert list(case.variables) == ["pump.heat_mw"]
    table = ph.simulate(case.net, {"pump.heat_mw": 0.5}).timeseries
    assert_allclose(table[["grid_mw", "boiler.heat_mw", "house 3.heat_unserved_mw"]], [[0.125, 0.5, 0]] * 2)
