"""A controller that a path does not follow is named in the result."""

import pandapipes as pi
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.control.controller.multinet_control import G2PControlMultiEnergy
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData
from systems import meshed

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption

pytestmark = pytest.mark.slow

SIZES = {"pv.p_mw": [0.0, 1.0]}
PATHS = {
    "one bus": lambda net: ph.simulate(net, network="none"),
    "compiled": lambda net: ph.simulate(net, network="all"),
    "schedule": ph.schedule,
    "size on one bus": lambda net: ph.size(net, SIZES, network="none"),
    "size": lambda net: ph.size(net, SIZES),
    "hosting": lambda net: ph.hosting_capacity(net, buses=[1]),
}


class OwnControl(ConstControl):
    """It might do anything."""


def coupled(with_g2p):
    power, gas = pp.create_empty_network(), pi.create_empty_network(fluid="hgas")
    pp.create_buses(power, 2, 20)
    pp.create_ext_grid(power, 0)
    pp.create_line(power, 0, 1, 5, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(power, 1, 5.0)
    pi.create_junctions(gas, 2, 10, 283.15)
    pi.create_ext_grid(gas, 0, 10, 283.15)
    pi.create_pipe_from_parameters(gas, 0, 1, 1, inner_diameter_mm=200)
    pi.set_user_pf_options(gas, use_numba=False)
    net, sink = create_empty_multinet("net"), pi.create_sink(gas, 1, 0.15)
    add_nets_to_multinet(net, power=power, gas=gas)
    if with_g2p:
        G2PControlMultiEnergy(net, pp.create_sgen(power, 1, 0.0), sink, efficiency=0.5)
    else:
        OwnControl(gas, "sink", "mdot_kg_per_s", sink, "flow", DFData(pd.DataFrame({"flow": [0.1, 0.2]})))
    ph.set_profiles(net, pd.DataFrame({"dark": [0.0, 0.01]}))
    ph.create_pv(net, 1, 0.0, profile="dark", capex_per_kw=900)
    ph.create_grid(net, import_price_per_kwh=0.2)
    SelfConsumption(net)
    return net


@pytest.mark.filterwarnings("ignore:.*freezes multinet controller")
@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("with_g2p", "name"), [(True, "multinet controller 0"), (False, "of the net 'gas'")])
def test_every_path_names_it(path, with_g2p, name):
    assert sum(name in note for note in PATHS[path](coupled(with_g2p)).notes) == 1


def test_the_stock_run_follows_it_and_says_nothing():
    net = coupled(True)
    result = ph.simulate(net)
    made_mw = 0.15 * 0.5 * 3.6 * float(net.nets["gas"].fluid.get_property("hhv").item())
    assert (result.timeseries.grid_mw - result.timeseries.losses_mw).tolist() == pytest.approx([5 - made_mw] * 2)
    assert result.timeseries.existing_mw.tolist() == pytest.approx([made_mw] * 2)
    assert not any("ontroller" in note for note in result.notes)


def test_the_stock_run_names_it_where_no_power_flow_shows_what_it_does():
    power = (net := coupled(True)).nets["power"]
    pp.fuse_buses(power, 0, [1])
    power.line = power.line.iloc[:0]
    assert sum("left out: multinet controller 0" in note for note in ph.simulate(net).notes) == 1


def test_one_bus_names_a_tap_controller():
    net = meshed(steps=2)
    DiscreteTapControl(net, 0, 0.98, 1.02)
    SelfConsumption(net)
    assert any("Left out on one bus: controller 0" in note for note in ph.simulate(net, network="none").notes)
