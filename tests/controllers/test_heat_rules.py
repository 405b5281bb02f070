"""The heat side on one node, against hand calculations."""

import numpy as np
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, HeatSetpoints


def plant(
    heat, load=None, heat_rule="heat_led", islanded=False, chp=None, store_mwh=0.0, boiler_mw=0.3, sun=None, **options
):
    """A CHP unit of 0.5 MW that gives twice that in heat."""
    net = one_bus(load or [0] * len(heat), heat=heat, sun=sun or [0] * len(heat))
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_chp(net, 0, **{"p_mw": 0.5, "heat_to_power": 2, "efficiency": 0.25} | (chp or {}))
    ph.create_thermal_storage(net, store_mwh, soc_percent=0, name="store")
    ph.create_boiler(net, boiler_mw, efficiency=0.8)
    Dispatch(net, "load_following", heat_rule, islanded=islanded, **options)
    return net


def check(net, **columns):
    table = ph.simulate(net).timeseries
    for name, expected in columns.items():
        np.testing.assert_allclose(table[name.replace("__", ".")], expected, atol=1e-9, err_msg=name)


def test_the_five_steps_of_the_priority_rule():
    schedule = [1, 0.2, 0.2, 0.2] * 6
    net = plant([0.3, 0.5, 0.6, 0.9], [0.1, 0.3, 0.3, 0.3], "scheduled", True, {"schedule": schedule}, store_mwh=0.5)
    ph.create_battery(net, 0, 1.0, soc_percent=0, charge_efficiency=1, discharge_efficiency=1)
    check(net, store__heat_mw=[0.5, -0.3, -0.2, 0], boiler__heat_mw=[0, 0, 0.2, 0.3], heat_dumped_mw=[0.2, 0, 0, 0])
    check(net, heat_unserved_mw=[0, 0, 0, 0.4], battery__p_mw=[0.4, -0.2, -0.2, 0], unserved_mw=[0, 0, 0, 0.2])
    check(net, chp__fuel_mw=[2, 0.4, 0.4, 0.4], boiler__fuel_mw=[0, 0, 0.25, 0.375])


@pytest.mark.slow
def test_a_heat_led_chp_stays_off_below_its_minimum_unless_a_store_takes_the_rest():
    least = {"min_load_percent": 50}
    check(plant([0.8, 1.2, 0.2, 0], chp=least), chp__p_mw=[0.4, 0.5, 0, 0], boiler__heat_mw=[0, 0.2, 0.2, 0])
    check(plant([0.2] * 5, chp=least, store_mwh=0.6), chp__on=[1, 1, 0, 0, 0], boiler__heat_mw=0)


def test_a_power_led_chp_dumps_heat_as_far_as_its_cooler_allows():
    net = plant([0.2, 0.2], [0.15, 0.4], "power_led")
    check(net, chp__p_mw=[0.15, 0.4], heat_dumped_mw=[0.1, 0.6])
    ph.create_heat_dump(net, heat_mw=0.3)
    check(net, chp__p_mw=[0.15, 0.25], grid_mw=[0, 0.15])


def test_the_backup_rule_follows_whichever_needs_more():
    check(plant([0.6, 0.2], [0.1, 0.4], "heat_led_with_backup", True), chp__p_mw=[0.3, 0.4], dump__p_mw=[0.2, 0])


def test_ramps_hold_the_chp_back_and_the_store_takes_the_difference():
    ramps = {"ramp_up_mw_per_hour": 0.2, "ramp_down_mw_per_hour": 0.1}
    net = plant([0.6, 0.8, 0.2], chp=ramps, store_mwh=1)
    check(net, chp__p_mw=[0.2, 0.4, 0.3], boiler__heat_mw=[0.2, 0, 0], store__heat_mw=[0, 0, 0.4])


@pytest.mark.slow
@pytest.mark.parametrize(("allowed", "heating", "curtailed"), [(True, [0.2, 0.5], [0, 0.4]), (False, 0, [0.2, 0.9])])
def test_surplus_power_displaces_fuel_and_then_charges_the_store(allowed, heating, curtailed):
    net = plant(
        [0.3, 0.3], [0.1, 0.1], islanded=True, chp={"p_mw": 0}, store_mwh=0.2, sun=[0.3, 1], surplus_to_heat=allowed
    )
    ph.create_pv(net, 0, 1.0, profile="sun")
    ph.create_boiler(net, 2.0, bus=0, efficiency=1, name="rod")
    check(net, rod__p_mw=heating, curtailed_mw=curtailed, boiler__heat_mw=[0.1, 0] if allowed else 0.3)


def test_a_heat_pump_comes_first_and_gives_way_before_load_is_shed():
    net = plant([0.3, 0.3], [0.1, 0.18], chp={"p_mw": 0})
    ph.create_heat_pump(net, 0, 0.25, source_temperature_c=5, sink_temperature_c=55, carnot_share=0.5)
    ph.create_grid(net, max_import_mw=0.2)
    cop = 0.5 * 328.15 / 50
    check(net, heat_pump__p_mw=[0.25 / cop, 0.02], boiler__heat_mw=[0.05, 0.3 - 0.02 * cop], unserved_mw=0)


def test_solar_heat_comes_before_the_chp():
    net = plant([0.4, 0.4], sun=[800, 0])
    ph.create_solar_thermal(net, 1000, irradiance="sun", fluid_temperature_c=70, temp_air=20)
    check(net, solar_thermal__heat_mw=[0.4275, 0], chp__p_mw=[0, 0.2], heat_dumped_mw=[0.0275, 0])


@pytest.mark.filterwarnings("error::pandahybrid.HybridWarning")
def test_a_users_heat_rule_has_parameters_and_memory():
    def every_other_hour(step, share=1.0):
        return HeatSetpoints(chp_mw=share * step.chp_max_mw * (1 - step.memory), storage_mw=-9, memory=1 - step.memory)

    check(plant([0.25] * 3, heat_rule=every_other_hour, store_mwh=1, share=0.5), chp__on=[1, 0, 1], boiler__heat_mw=0)


@pytest.mark.slow
def test_a_schedule_is_a_design_variable():
    net = plant([0.2, 0.8] * 12, heat_rule="scheduled", boiler_mw=0, chp={"fuel_price_per_kwh": 0.1})
    with pytest.raises(ph.InputError, match="follows a schedule, but it has none"):
        ph.simulate(net)
    found = ph.size(net, {"chp.schedule": ph.Schedule(0, 1, hours=2)}, {"heat_unserved_mwh": 0}, iterations=60)
    assert found.design["chp.schedule"] == pytest.approx([0.2, 0.8], abs=0.01)
