"""Tap changers, against pandapower's own controllers."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from acting import assert_as_stock, at_the_taps_of, check, drive, regulate, simulated, stock, substation, swing
from pandapower.control import ContinuousTapControl, DiscreteTapControl

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing, SelfConsumption

STEPS = 8


def stressed(**options):
    net = substation(**options)
    drive(net, "load", "p_mw", net.load.index, swing(STEPS, -1.0, 2.5, columns=3))
    drive(net, "ext_grid", "vm_pu", 0, swing(STEPS, 0.93, 1.07, seed=1)[::-1])
    return net


def three_windings(net, **tap):
    low = pp.create_bus(net, 10.0)
    pp.create_load(net, low, 6.0, 2.0)
    net.trafo["in_service"] = False
    pp.create_transformer3w(net, net.ext_grid.bus[0], 0, low, "63/25/38 MVA 110/20/10 kV", **tap)


def discrete(net):
    regulate(net)


def continuous(net):
    ContinuousTapControl(net, 0, 1.01, tol=1e-4)


def beyond_its_bounds(net):
    net.trafo[["tap_min", "tap_max"]] = -1, 1
    ContinuousTapControl(net, 0, 1.01, check_tap_bounds=False)


def at_its_bounds(net):
    net.trafo[["tap_min", "tap_max"]] = -1, 2
    regulate(net)


def on_the_low_side(net):
    net.trafo[["tap_side", "tap_step_degree"]] = "lv", 20.0
    DiscreteTapControl.from_tap_step_percent(net, 0, 1.02)


def parallel(net):
    pp.create_transformer(net, net.ext_grid.bus[0], 0, "40 MVA 110/20 kV", tap_pos=2)
    regulate(net, 0, 0.98, 1.02), regulate(net, 1, 0.985, 1.015)


def parallel_under_one_controller(net):
    pp.create_transformer(net, net.ext_grid.bus[0], 0, "40 MVA 110/20 kV")
    ContinuousTapControl(net, [0, 1], 1.02)


def in_levels(net):
    """The upper one settles last, and leaves the lower one outside its band."""
    pp.create_transformer(net, 3, low := pp.create_bus(net, 0.4), "0.63 MVA 20/0.4 kV")
    pp.create_load(net, low, 0.3)
    regulate(net, 0, level=1), regulate(net, 1, 0.98, 1.02, level=0)


def three_winding(net):
    three_windings(net)
    regulate(net, side="mv", element="trafo3w")


def three_winding_at_its_star_point(net):
    three_windings(net, tap_at_star_point=True)
    net.trafo3w["tap_step_degree"] = 0.0
    ContinuousTapControl(net, 0, 1.0, side="lv", element="trafo3w")


def with_a_table(net):
    steps = np.arange(-9, 10)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + 0.014 * steps + 2e-4 * steps**2, "angle_deg": 0.0}
    ).assign(vk_percent=12 + 0.3 * steps, vkr_percent=0.3 + 0.01 * steps)
    net.trafo["id_characteristic_table"] = pd.array([0], "Int64")
    net.trafo[["tap_dependency_table", "tap_changer_type"]] = True, "Tabular"
    regulate(net)


def by_a_series(net):
    drive(net, "trafo", "tap_pos", 0, [0, 3, 3, -2, -9, 9, 1, 1])


def loaded_by_power(net):
    pp.create_transformer(net, net.ext_grid.bus[0], 0, "40 MVA 110/20 kV")
    pp.set_user_pf_options(net, trafo_loading="power", trafo_model="pi")
    regulate(net, 0, 0.97, 1.03)


CASES = [discrete, continuous, beyond_its_bounds, at_its_bounds, on_the_low_side, parallel, in_levels, with_a_table]
CASES += [parallel_under_one_controller, three_winding, three_winding_at_its_star_point, by_a_series, loaded_by_power]


@pytest.mark.quick_every(4)
@pytest.mark.usefixtures("scaled")
@pytest.mark.parametrize("add", CASES)
def test_taps_take_pandapowers_positions(add):
    net = stressed()
    add(net)
    year = check(net, STEPS)
    positions = pd.concat([year.res_trafo_tap_pos, year.res_trafo3w_tap_pos], axis=1)
    moves = positions.diff().abs().sum().sum()
    assert moves > 3 and year.kpis["tap_changes"] == pytest.approx(moves * 8760 / STEPS)


def test_a_tap_also_moves_from_each_repetition_to_the_next():
    def changes(days):
        net = substation()
        drive(net, "load", "q_mvar", net.load.index, np.tile(np.linspace(0.0, 2.0, 24), (len(net.load), days)).T)
        regulate(net)
        return simulated(net, 24 * days)

    moves = changes(365).res_trafo_tap_pos.diff().abs().sum().sum()
    assert moves > 365 and changes(1).kpis["tap_changes"] == pytest.approx(moves)


@pytest.mark.parametrize("network", ["all", "reference"])
def test_a_tap_that_hunts_is_named(network):
    net = substation()
    regulate(net, 0, 0.9999, 1.0001)
    with pytest.raises(ph.SimulationError, match=r"no steady state at .*controller 0 \(DiscreteTapControl of trafo 0"):
        simulated(net, 2, network)


def test_an_island_with_a_tap_is_stock_pandapowers_at_the_same_set_points():
    steps, plain = 48, substation()
    drive(plain, "load", "p_mw", plain.load.index, swing(steps, 0.2, 2.0, columns=3))
    drive(plain, "load", "q_mvar", plain.load.index, swing(steps, 0.0, 2.0, columns=3))
    regulate(plain)
    net = copy.deepcopy(plain)
    ph.set_profiles(net, pd.DataFrame({"sun": swing(steps, 0, 1, seed=3)[::-1, 0]}))
    ph.create_genset(net, net.ext_grid.bus[0], 12.0, name="diesel")
    ph.create_pv(net, 3, 1.5, profile="sun", name="pv", volt_var="ieee1547")
    year = simulated(net, steps, rule=LoadFollowing, islanded=True)
    for name in ("diesel", "pv"):
        row = pp.create_sgen(plain, net.sgen.bus[net.sgen.name == name].item(), 0.0)
        for variable in ("p_mw", "q_mvar"):
            drive(plain, "sgen", variable, row, year.timeseries[f"{name}.{variable}"].to_numpy())
    assert assert_as_stock(year, plain, stock(at_the_taps_of(year, plain), steps)) < 1e-6
    assert year.kpis["tap_changes"] > 0 and year.res_bus_vm_pu[0].between(0.99, 1.01).all()


def test_size_finds_the_plant_that_the_tap_makes_room_for():
    net = pp.create_empty_network()
    high, (middle, end) = pp.create_bus(net, 110.0), pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, high, vm_pu=1.035)
    pp.create_transformer(net, high, middle, "25 MVA 110/20 kV")
    pp.create_line(net, middle, end, 10, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, middle, 2.0)
    regulate(net)
    ph.set_profiles(net, pd.DataFrame({"sun": [0.0, 1.0]}))
    ph.create_pv(net, end, 1.0, profile="sun", name="pv", capex_per_kw=100)
    ph.create_grid(net, import_price_per_kwh=0.1, export_price_per_kwh=0.1)
    SelfConsumption(net)
    found = ph.size(net, {"pv.p_mw": list(range(15))}, limits={"max_vm_pu": 1.05, "max_loading_percent": 100})
    assert found.design["pv.p_mw"] == 14 and not found.doubt
