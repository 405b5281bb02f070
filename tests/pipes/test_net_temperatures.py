"""Plant whose temperatures do not fit the heat net, which supplies 80 °C and gets 45 °C back."""

import numpy as np
import pytest
from heat_nets import coupled, street

import pandahybrid as ph


def heated(**profiles):
    net = coupled(street(), sun=[800.0, 800.0], **profiles)
    ph.create_boiler(net, 1.0, priority=5)
    ph.controllers.GridFirst(net)
    return net


def test_plant_that_is_too_cold_for_the_net_is_named():
    net = heated()
    ph.create_heat_pump(net, 0, 0.1, source_temperature_c=10, sink_temperature_c=55)
    with pytest.warns(ph.HybridWarning, match="sink_temperature_c of 55 °C where the heat net's supply is 80"):
        assert sum("COP may be too high" in note for note in ph.simulate(net).notes) == 1
    net = heated()
    ph.create_solar_thermal(net, 100, irradiance="sun", fluid_temperature_c=30)
    with pytest.warns(ph.HybridWarning, match=r"fluid_temperature_c of 30 °C where .* is 62.5"):
        ph.simulate(net)


def test_a_design_can_make_it_so_and_a_house_is_no_part_of_the_net():
    net = heated()
    ph.create_heat_pump(net, 0, 0.1, source_temperature_c=10, sink_temperature_c=80)
    ph.create_heat_load(net, 0.01, node="house")
    ph.create_heat_pump(net, 0, 0.1, source_temperature_c=10, sink_temperature_c=35, node="house")
    assert not any("too high" in note for note in ph.simulate(net).notes)
    hotter = ph.simulate(net, {"heat_network.supply_temperature_c": 85})
    assert any(note.startswith("In this design") and "supply is 85" in note for note in hotter.notes)


@pytest.mark.filterwarnings("ignore:.*COP may be too high")
def test_a_heat_pump_stops_while_the_supply_is_above_its_highest_sink():
    net = heated(supply=[58.0, 80.0])
    ph.set_heat_network(net, supply_temperature_c="supply")
    ph.create_heat_pump(net, 0, 0.1, cop=3.0, sink_temperature_c=55, max_sink_temperature_c=60, name="hp", priority=0)
    np.testing.assert_allclose(ph.simulate(net).timeseries["hp.heat_mw"], [0.1, 0.0])
    with pytest.warns(ph.HybridWarning, match="never runs, since the heat net's supply"):
        assert not ph.simulate(net, {"heat_network.supply_offset_k": 5}).timeseries["hp.heat_mw"].any()


@pytest.mark.parametrize(("supply_c", "words"), [(None, "is 80 °C$"), ("supply", "is 70 °C at step 1")])
def test_a_return_that_is_not_below_the_supply_is_refused(supply_c, words):
    net = heated(supply=[90.0, 70.0])
    ph.set_heat_network(net, return_temperature_c=80, supply_temperature_c=supply_c)
    with pytest.raises(ph.InputError, match=f"return_temperature_c of 80 °C must be below .*{words}"):
        ph.simulate(net)
