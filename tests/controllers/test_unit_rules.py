"""Rules for single units."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData
from systems import assert_paths_agree, meshed, one_bus, radial, stock_run, weather

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, Setpoints, UnitSetpoints, relieve_branch
from pandahybrid.evaluation import Evaluator


def told(step, power=0.0, kvar=0.0):
    return UnitSetpoints(power, kvar)


def shows(step):
    seen = step.vm_pu, step.branch_p_mw, step.branch_q_mvar, step.branch_loading_percent, step.p_mw
    return UnitSetpoints(0.5 * (step.bus_generation_mw - step.bus_load_mw), step.sn_mva * 4 * (step.vm_pu - 1), seen)


def droops(step, gain=8.0):
    share = 0.8 + gain * (0.98 - step.vm_pu)
    return UnitSetpoints(share * step.max_p_mw if step.bus_load_mw > 0 else step.min_p_mw, 0.2 * step.sn_mva)


def with_all_kinds(make, steps, **options):
    net = make(steps=steps)
    bus, scale = int(net.storage.bus.iloc[0]), net.storage.max_e_mwh.iloc[0]
    ph.create_ev_charger(net, bus, 0.05 * scale, arrive_hour=2, leave_hour=9, energy_mwh=0.2 * scale, name="car")
    ph.create_heat_load(net, 0.1 * scale, profile="demand")
    ph.create_heat_pump(net, bus, 0.15 * scale, cop=3, name="pump")
    ph.create_boiler(net, scale, fuel_price_per_kwh=0.1)
    ph.create_thermal_storage(net, 0.2 * scale, soc_percent=30, name="tank")
    rules = {"battery": shows} | dict.fromkeys(["pv", "car", "pump", "spare"], droops)
    watch = "trafo 0" if len(net.trafo) else "line 2"
    main = "load_following" if options.get("islanded") else "self_consumption"
    return net, Dispatch(net, main, unit_rules=rules, watch=watch, **options)


def with_taps_and_curves(steps):
    net = meshed(steps=steps)
    DiscreteTapControl(net, 0, 0.99, 1.02)
    net.sgen.loc[net.sgen.name == "pv", "volt_watt"] = "[[1.0, 1.0], [1.03, 0.0]]"
    return net


@pytest.mark.filterwarnings("ignore:at .* cannot be kept")
@pytest.mark.quick_every(5)
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (radial, {}),
        (meshed, {}),
        (meshed, {"islanded": True}),
        (with_taps_and_curves, {}),
        (radial, {"keep_limits": True}),
    ],
)
def test_both_paths_agree_and_a_unit_sees_pandapowers_last_results(make, options):
    net, controller = with_all_kinds(make, 24, **options)
    ph.set_limits(net, min_vm_pu=0.96)
    compiled, bus = ph.simulate(net), net.storage.bus.iloc[0]
    table, end, index = ("res_trafo", "hv", 0) if len(net.trafo) else ("res_line", "from", 2)
    columns = f"p_{end}_mw", f"q_{end}_mvar", "loading_percent"
    net.controller["recycle"] = False  # or pandapower works out no flows
    stock = stock_run(net, 16, also=[(table, column) for column in columns])
    assert_paths_agree(net, compiled, stock)
    seen = compiled.timeseries.filter(like="battery.memory")
    np.testing.assert_allclose(seen[:16], controller.timeseries[seen.columns], atol=1e-4)
    for number, column in enumerate(columns, 1):
        np.testing.assert_allclose(seen.iloc[1:17, number], stock[f"{table}.{column}"][index], atol=1e-4)
    np.testing.assert_allclose(seen.iloc[1:17, 0], stock["res_bus.vm_pu"][bus], atol=1e-6)
    np.testing.assert_allclose(seen.iloc[1:, 4], compiled.timeseries["battery.p_mw"][:-1], atol=1e-12)
    assert compiled.timeseries["spare.p_mw"].min() > 0 and compiled.timeseries["pump.p_mw"].max() > 0


REPLAY = """
import sys, pandapower as pp, pandahybrid as ph
from systems import assert_paths_agree, stock_run
net = pp.from_json(sys.argv[1])
found = ph.simulate(net)
assert_paths_agree(net, found, stock_run(net, 12))
print(found.kpis["import_mwh"])
"""


@pytest.mark.slow
def test_a_saved_net_replays_its_unit_rules_in_a_new_process(tmp_path):
    net = radial(steps=24)
    rules = {"battery": shows, "cyclic": partial(relieve_branch, refill_hours=2), "pv": partial(droops, gain=3)}
    Dispatch(net, "grid_first", unit_rules=rules, watch="line 2", **{"cyclic.limit_percent": 1e-4})
    pp.to_json(net, path := str(tmp_path / "net.json"))
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, "-c", REPLAY, path], env=env, capture_output=True, text=True)
    assert float(run.stdout or "nan") == pytest.approx(ph.simulate(net).kpis["import_mwh"], abs=1e-6), run.stderr


class HomeBatteries(Controller):
    """Written against pandapower alone."""

    def __init__(self, net, hours, efficiency):
        super().__init__(net)
        self.hours, self.efficiency, self.stored_mwh, self.is_set = (
            hours,
            efficiency,
            0.5 * net.storage.max_e_mwh,
            False,
        )

    def time_step(self, net, time):
        self.is_set = False

    def is_converged(self, net):
        return self.is_set

    def control_step(self, net):
        at_bus = [
            table.groupby("bus").p_mw.sum().reindex(net.storage.bus, fill_value=0) for table in (net.sgen, net.load)
        ]
        room_mw = (net.storage.max_e_mwh - self.stored_mwh) / self.efficiency / self.hours
        left_mw = self.stored_mwh * self.efficiency / self.hours
        p_mw = np.clip(
            (at_bus[0] - at_bus[1]).to_numpy(),
            -np.minimum(left_mw, net.storage.sn_mva),
            np.minimum(room_mw, net.storage.sn_mva),
        )
        self.stored_mwh = self.stored_mwh + p_mw * self.hours * np.where(p_mw > 0, self.efficiency, 1 / self.efficiency)
        net.storage["p_mw"], self.is_set = p_mw, True


@pytest.mark.slow
def test_home_batteries_on_a_simbench_net_are_a_handwritten_controllers():
    simbench = pytest.importorskip("simbench")
    net = simbench.get_simbench_net("1-LV-rural2--0-sw")
    net.profiles = {name: table.iloc[96 * 150 :][:96].reset_index(drop=True) for name, table in net.profiles.items()}
    theirs = pp.from_json_string(pp.to_json(net))
    theirs.load[theirs.load.filter(like="const_").columns] = 0.0
    sizes = {f"home {row}": (plant.bus, 0.8 * plant.p_mw, 0.3 * plant.p_mw) for row, plant in net.sgen.iterrows()}
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "converter_efficiency": 1.0}
    for name, (bus, mwh, mva) in sizes.items():
        ph.create_battery(net, bus, mwh, sn_mva=mva, soc_percent=50, min_soc_percent=0, name=name, **losses)
    Dispatch(net, "grid_first", unit_rules=dict.fromkeys(sizes, "behind_the_meter"))
    for (table, column), values in simbench.get_absolute_values(theirs, True).items():
        if values.size and table != "storage":
            ConstControl(theirs, table, column, values.columns, values.columns, DFData(values))
    for bus, mwh, mva in sizes.values():
        pp.create_storage(theirs, bus, 0.0, mwh, sn_mva=mva)
    HomeBatteries(theirs, 0.25, 0.95)
    found, stock = ph.simulate(net), stock_run(theirs, 96)
    ours_mw = found.timeseries[[f"{name}.p_mw" for name in sizes]].to_numpy()
    assert ours_mw.min() < 0 < ours_mw.max()
    np.testing.assert_allclose(ours_mw, stock["res_storage.p_mw"], atol=1e-9)
    np.testing.assert_allclose(found.res_bus_vm_pu, stock["res_bus.vm_pu"], atol=1e-6)


def house(load_mw, **profiles):
    net = one_bus(load_mw, **profiles)
    ph.create_grid(net, import_price_per_kwh=0.3)
    return net


def lossless(net, name, mwh, mva, soc_percent=50, bus=0):
    losses = {"charge_efficiency": 1, "discharge_efficiency": 1, "converter_efficiency": 1, "min_soc_percent": 0}
    ph.create_battery(net, bus, mwh, sn_mva=mva, soc_percent=soc_percent, name=name, capex_per_kwh=1, **losses)


def test_the_main_rule_has_the_other_units_and_sees_the_rest_as_load():
    net = house([1.0])
    lossless(net, "own", 10, 0.3)
    lossless(net, "pooled", 20, 5, soc_percent=25)
    rule = lambda step: Setpoints(-step.load_mw, memory=(step.load_mw, step.soc_percent, step.can_charge_mw))  # noqa: E731
    Dispatch(net, rule, unit_rules={"own": told}, power=0.5)
    first = ph.simulate(net).timeseries.iloc[0]
    assert first[["own.p_mw", "pooled.p_mw", "memory_0", "memory_1", "memory_2"]].tolist() == pytest.approx(
        [0.3, -1.3, 1.3, 25, 5]
    )


def test_batteries_behind_one_meter_take_turns_and_cover_the_heat_pump_and_the_car():
    net = house([0.2, 0.2], sun=[0.0, 1.0])
    ph.create_pv(net, 0, 2.0, profile="sun", derate=1, converter_efficiency=1)
    ph.create_heat_load(net, 0.9)
    ph.create_heat_pump(net, 0, 1.0, cop=3)
    ph.create_ev_charger(net, 0, 0.1, arrive_hour=0, leave_hour=2, energy_mwh=0.1)
    lossless(net, "first", 10, 0.4)
    lossless(net, "second", 10, 5)
    Dispatch(net, "grid_first", unit_rules=dict.fromkeys(["first", "second"], "behind_the_meter"))
    table = ph.simulate(net).timeseries[["first.p_mw", "second.p_mw", "grid_mw"]]
    np.testing.assert_allclose(table, [[-0.4, -0.2, 0], [0.4, 1.1, 0]], atol=1e-12)


def test_each_unit_has_its_own_parameters_and_memory_and_those_are_variables():
    net = house(np.ones(4))
    for name in "abc":
        lossless(net, name, 1e5, 10)
    adds = lambda step, rise=0.0: UnitSetpoints(step.memory + rise, memory=step.memory + rise)  # noqa: E731
    Dispatch(net, "grid_first", unit_rules=dict.fromkeys("abc", adds), rise=0.1, **{"b.rise": -0.2})
    last = ph.simulate(net, {"c.rise": 0.3}).timeseries.iloc[-1]
    assert last[["a.p_mw", "b.p_mw", "c.p_mw", "b.memory"]].tolist() == pytest.approx([0.4, -0.8, 1.2, -0.8])


def test_a_search_chooses_a_units_rule_and_its_parameter_and_applies_them():
    net = house(np.tile([1.0, 0.2], 4380), sun=np.tile([0.0, 1.0], 4380))
    ph.create_pv(net, 0, 1.0, profile="sun")
    lossless(net, "a", 1.0, 1.0, 0)
    Dispatch(net, "grid_first")
    shared = lambda step, share=0.0: UnitSetpoints(share * (step.bus_generation_mw - step.bus_load_mw))  # noqa: E731
    found = ph.size(net, {"a.rule": [None, shared], "a.share": [0.5, 1.0]})
    assert found.designs.import_mwh.round(-1).tolist()[0] == 4380 and found.design["a.share"] == 1
    found.apply(net)
    assert ph.simulate(net).kpis["import_mwh"] == pytest.approx(found.designs.import_mwh.min())


def wild(step, wish, kvar):
    return UnitSetpoints(wish * step.sn_mva, kvar * step.sn_mva)


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("seed", range(6))
def test_wild_rules_create_no_energy_and_stay_in_their_circles(seed):
    rng, is_island = np.random.default_rng(seed), seed % 2 == 0
    net, _ = with_all_kinds(meshed, 48, islanded=is_island)
    names = [
        name for name in ("battery", "cyclic", "pv", "wind", "diesel", "spare", "car", "pump") if rng.random() < 0.75
    ]
    wishes = {f"{name}.{key}": f"{key} of {name}" for name in names for key in ("wish", "kvar")}
    ph.set_profiles(net, weather(48).assign(**{column: rng.uniform(-1.5, 1.5, 48) for column in wishes.values()}))
    ph.create_grid(net, import_price_per_kwh=0.2, max_import_mw=0.05, max_export_mw=0.02)
    Dispatch(
        net,
        "load_following" if is_island else "grid_first",
        unit_rules=dict.fromkeys(names, wild),
        islanded=is_island,
        **wishes,
    )
    found = ph.simulate(net)
    table = found.timeseries
    assert_paths_agree(net, found, stock_run(net, 10))
    assert is_island or table.grid_mw.between(-0.02 - 1e-7, 0.05 + 1e-7).all()
    for name, row in pd.concat([net.storage, net.sgen]).set_index("name").iterrows():
        if row.sn_mva > 0:
            assert np.hypot(table[f"{name}.p_mw"], table[f"{name}.q_mvar"]).max() < row.sn_mva + 1e-7
    assert table.filter(like="soc_percent").stack().between(-1e-9, 100 + 1e-9).all()
    assert (table["pv.p_mw"] <= table["pv.available_mw"] + 1e-12).all() and table.heat_dumped_mw.max() < 1e-9


def test_a_traced_search_gives_what_the_general_loop_does():
    net = house(weather(48).demand.to_numpy(), sun=weather(48).sun.to_numpy())
    ph.create_pv(net, 0, 2.0, profile="sun")
    lossless(net, "a", 1.0, 0.5)
    Dispatch(
        net,
        "grid_first",
        unit_rules={"a": "behind_the_meter", "pv": lambda step: UnitSetpoints(step.bus_load_mw + 0.3)},
    )
    kpis = Evaluator(net).evaluate({"a.max_e_mwh": np.array([1.0, 2.0])}, False)
    alone = ph.simulate(net, {"a.max_e_mwh": 2.0})
    assert alone.kpis["curtailed_mwh"] > 0 and -0.3 - 1e-9 < alone.timeseries.grid_mw.min() < -0.2
    for name in ("import_mwh", "curtailed_mwh"):
        assert kpis[name][1] == pytest.approx(alone.kpis[name])


def test_a_charger_sees_its_car_and_one_that_is_left_short_is_unserved():
    net = house(np.ones(24))
    ph.create_ev_charger(net, 0, 0.01, arrive_hour=2, leave_hour=6, energy_mwh=0.025, name="car")
    late = lambda step, share=1.0: UnitSetpoints(share * step.min_p_mw, memory=(step.needed_mwh, step.hours_left))  # noqa: E731
    Dispatch(net, "grid_first", unit_rules={"car": late})
    table = ph.simulate(net).timeseries.filter(like="car.")
    np.testing.assert_allclose(
        table[["car.p_mw", "car.memory_0", "car.memory_1"]][2:6].T,
        [[0, 0.005, 0.01, 0.01], [0.025, 0.025, 0.02, 0.01], [4, 3, 2, 1]],
        atol=1e-12,
    )
    assert ph.simulate(net, {"car.share": 0}).kpis["ev_unserved_mwh"] == pytest.approx(365 * 0.025)


@pytest.mark.parametrize("node", [{}, {"node": "house"}])
def test_a_heat_pump_fills_its_store_and_the_boiler_makes_what_it_leaves(node):
    net = house(np.ones(4), wish=[1.0, 1.0, 0.0, 0.0])
    ph.create_heat_load(net, 0.6, **node)
    ph.create_heat_pump(net, 0, 1.2, cop=3, name="pump", **node)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.1, **node)
    ph.create_thermal_storage(
        net,
        0.9,
        soc_percent=0,
        charge_efficiency=1,
        discharge_efficiency=1,
        self_discharge_percent_per_hour=0,
        **node | ({"backup_percent": 0} if node else {}),
    )
    Dispatch(net, "grid_first", unit_rules={"pump": told}, power="wish")
    table = ph.simulate(net).timeseries
    np.testing.assert_allclose(table[["pump.p_mw", "boiler.heat_mw"]].T, [[0.4, 0.3, 0, 0], [0, 0, 0, 0.3]], atol=1e-12)


def test_a_generator_keeps_its_minimum_and_its_timer_and_the_fleet_has_the_rest():
    net = one_bus(np.ones(4), wish=[0.1, 0.0, 0.0, 9.0])
    ph.create_genset(net, 0, 0.5, power_factor=1, min_load_percent=40, min_run_hours=2, fuel_price_per_l=1, name="own")
    ph.create_genset(net, 0, 2.0, fuel_price_per_l=2, name="other")
    Dispatch(net, "load_following", unit_rules={"own": told}, power="wish", islanded=True)
    np.testing.assert_allclose(
        ph.simulate(net).timeseries[["own.p_mw", "other.p_mw"]].T, [[0.2, 0.2, 0, 0.5], [0.8, 0.8, 1, 0.5]]
    )


def feeder(load_mw, is_drawn_backwards=False):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, buses[0])
    ends = buses[1::-1] if is_drawn_backwards else buses[:2]
    pp.create_line_from_parameters(net, *ends, 1, 0.2, 0.1, 0, 0.1, name="cable")
    pp.create_line_from_parameters(net, 1, 2, 1, 0.2, 0.1, 0, 1.0)
    ph.set_profiles(net, pd.DataFrame({"load": np.array(load_mw, float)}))
    ph.create_load(net, 2, 1.0, q_mvar=0.1, profile="load")
    return net


@pytest.mark.parametrize("is_drawn_backwards", [False, True])
def test_batteries_share_the_relief_of_a_branch_and_then_refill(is_drawn_backwards):
    net = feeder([1, 4, 4, 4, 1, 1, 1, 1], is_drawn_backwards)
    lossless(net, "a", 4, 2, bus=1)
    lossless(net, "b", 4, 2, bus=2)
    Dispatch(net, "grid_first", unit_rules=dict.fromkeys("ab", "relieve_branch"), watch="cable")
    found = ph.simulate(net)
    assert found.res_line_loading_percent[0].iloc[1] > 110
    assert found.res_line_loading_percent[0].iloc[2:4].tolist() == pytest.approx([90, 90], abs=0.3)
    assert found.timeseries["a.p_mw"].iloc[2] == pytest.approx(found.timeseries["b.p_mw"].iloc[2])
    assert found.timeseries["a.soc_percent"].iloc[-1] > 80
    assert any("voltages and flows" in note for note in ph.simulate(net, network="none").notes)


def test_only_those_that_can_relieve_a_branch_share_the_work():
    net = feeder([4, 4])
    for name, bus in (("a", 2), ("beyond", 0), ("other", 2)):
        lossless(net, name, 9, 2, bus=bus)
    Dispatch(
        net, "grid_first", unit_rules={"a": "relieve_branch", "beyond": "relieve_branch", "other": told}, watch="cable"
    )
    assert ph.simulate(net).res_line_loading_percent[0].iloc[1] == pytest.approx(90, abs=0.3)


@pytest.mark.parametrize("make", [lambda: feeder([0.0]), lambda: house([0.0])])
def test_a_meter_counts_motors_wards_shunts_and_asymmetric_elements(make):
    bus = (net := make()).bus.index[-1]
    pp.create_motor(net, bus, 0.09, 0.9, efficiency_percent=90)
    pp.create_ward(net, bus, 0.02, 0.0, 0.01, 0.0)
    pp.create_shunt(net, bus, 0.0, p_mw=0.004)
    pp.create_asymmetric_sgen(net, bus, p_a_mw=0.03)
    lossless(net, "a", 9, 2, bus=bus)
    Dispatch(net, "grid_first", unit_rules={"a": "behind_the_meter"})
    assert ph.simulate(net).timeseries["a.p_mw"].iloc[0] == pytest.approx(-0.104)


def test_limit_keeping_and_curves_act_after_the_rule():
    net = feeder([3, 3], False)
    lossless(net, "a", 100, 2, bus=2)
    Dispatch(net, "grid_first", unit_rules={"a": told}, power=2.0, keep_limits=True)
    found = ph.simulate(net)
    assert (
        found.kpis["max_loading_percent"] == pytest.approx(100, abs=0.01)
        and 0 < found.timeseries["a.p_mw"].iloc[0] < 0.5
    )
    net = feeder([0, 0])
    ph.set_profiles(net, pd.DataFrame({"load": [0.0, 0.0], "sun": 1.0}))
    ph.create_pv(net, 2, 3.0, profile="sun", volt_watt=[[0.5, 0.5], [1.5, 0.5]], derate=1, converter_efficiency=1)
    Dispatch(net, "grid_first", unit_rules={"pv": told})
    assert [ph.simulate(net, {"pv.power": mw}).timeseries["pv.p_mw"].iloc[0] for mw in (1, 2)] == pytest.approx(
        [1, 1.5]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit_rules": {"batery": told}}, "unknown unit 'batery'. Did you mean 'battery'"),
        ({"unit_rules": {"pv": "behind_the_meter"}}, "is for batteries"),
        ({"unit_rules": {"battery": "self_consumption"}}, "unknown unit rule"),
        ({"unit_rules": {"battery": ph.controllers.frugal}}, "was given as a unit rule"),
        ({"unit_rules": [told]}, "must be a dict"),
        ({"unit_rules": {"battery": "relieve_branch"}}, "needs a branch"),
        ({"unit_rules": {"battery": told}, "watch": "line 99"}, "no such line"),
        ({"unit_rules": {"battery": told}, "watch": "line 33"}, "never in service"),
        ({"unit_rules": {"battery": told}, "cyclic.power": 1}, "unknown parameter 'cyclic.power'"),
        ({"unit_rules": {"battery": lambda step, soc_percent=1: 0}}, "may not call a parameter soc_percent"),
        ({"unit_rules": {"battery": told}, "rule": "optimal"}, "takes no unit_rules"),
        ({"unit_rules": {"battery": lambda step: Setpoints()}}, "must return UnitSetpoints.* for 'battery'"),
    ],
)
@pytest.mark.filterwarnings("ignore:rule .* runs interpreted")
def test_bad_unit_rules_are_refused(options, message):
    def run():
        Dispatch(net := radial(steps=2), **{"rule": "grid_first"} | options)
        ph.simulate(net)

    with pytest.raises(ph.InputError, match=message):
        run()
