"""Plant away from the central one, against pandapipes left to itself and against sums by hand."""

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from heat_nets import assert_as_pandapipes, coupled, pair, random_heat_net, street, with_sites
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries
from pandapower.timeseries import OutputWriter

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, HeatSetpoints, SelfConsumption
from pandahybrid.evaluation.heat_replay import HeatReplay
from pandahybrid.evaluation.simulation import setup_of

pytestmark = pytest.mark.slow


def on_both_paths(net):
    year, stock = ph.simulate(net), ph.simulate(net, network="reference")
    columns = year.timeseries.filter(regex="_mw$").columns
    np.testing.assert_allclose(year.timeseries[columns], stock.timeseries[columns], atol=2e-4)
    columns = year.timeseries.filter(regex="_bar$|_c$").columns
    np.testing.assert_allclose(year.timeseries[columns], stock.timeseries[columns], atol=0.01)
    assert not any("do not agree" in note for note in year.notes)
    return year


def test_a_peak_boiler_at_the_far_end():
    net = coupled(street())
    ph.create_boiler(net, 0.15, name="base", priority=0)
    ph.create_boiler(net, 0.15, name="peak", junction=2)
    SelfConsumption(net)
    year = on_both_paths(net)
    step = year.timeseries.iloc[0]
    found = with_sites(street(), {1: step["peak.heat_mw"]})
    assert found.res_circ_pump_pressure.qext_w[0] == pytest.approx(1e6 * step["base.heat_mw"], rel=2e-4)
    assert step["base.heat_mw"] == 0.15
    assert_as_pandapipes(year, 0, found)


def by_the_hour(step):
    return HeatSetpoints(storage_mw=0.12 if step.hour < 1 else -0.1)


def with_two_plants_and_a_store(seed):
    net = coupled(random_heat_net(seed, rings=seed % 3), buses=2)
    ph.set_heat_network(net, return_temperature_c=45.0)
    ph.create_heat_pump(net, 1, 0.25, cop=3.0, junction=16, name="river")
    ph.create_thermal_storage(net, 1.0, soc_percent=50.0, junction=10, name="store")
    ph.create_boiler(net, 2.0, name="boiler")
    Dispatch(net, "self_consumption", by_the_hour)
    return net


def test_a_sloping_loop_may_have_a_second_steady_state_which_the_check_shows():
    """In its second hour, two return pipes are nearly still, and pandapipes has them flow the other way."""
    errors = ph.simulate(with_two_plants_and_a_store(5)).verify("all")
    assert 0.02 < errors["return_temperature_error_k"] < 0.1
    assert errors["heat_produced_error_percent"] < 0.02


@pytest.mark.parametrize("seed", range(5))
def test_random_nets_with_two_plants_and_a_store(seed):
    heat, net = random_heat_net(seed, rings=seed % 3), with_two_plants_and_a_store(seed)
    year = on_both_paths(net)
    assert year.timeseries["store.heat_mw"].tolist() == pytest.approx([0.12, -0.1])
    for step, store_mw in enumerate((-0.12, 0.1)):
        found = with_sites(heat, {8: 0.25, 5: store_mw})
        assert_as_pandapipes(year, step, found)
        assert year.timeseries["boiler.heat_mw"].iloc[step] == pytest.approx(
            found.res_circ_pump_pressure.qext_w[0] / 1e6, abs=2e-4
        )
        river = found.res_circ_pump_mass.iloc[0]
        pump_mw = 0.1 * (river.p_to_bar - river.p_from_bar) * river.vdot_m3_per_s / 0.7
        assert year.timeseries["pump_2.p_mw"].iloc[step] == pytest.approx(pump_mw, rel=1e-3)
    assert net.nets["power"].load.set_index("name").bus["pump_2"] == 1


def test_two_sites_that_could_give_more_than_is_drawn_share_it():
    net = ph.networks.village()
    heat = net.nets["heat"]
    junction = pd.Series(heat.junction.index, heat.junction.name)
    ph.set_profiles(net, ph.networks.village_profiles().iloc[:168])
    ph.assign_profile(net, "heat_consumer", heat.heat_consumer.index, "heat_demand")
    ph.set_heat_network(net, ground_temperature_c="temp_ground", supply_temperature_c="temp_supply")
    ph.create_heat_pump(net, 2, 0.3, cop=3.0, junction=junction["collector field supply"], name="river", priority=1)
    ph.create_boiler(net, 0.1, junction=junction["north street 8 supply"], name="peak", priority=1)
    ph.create_boiler(net, 1.0, name="old", priority=2)
    SelfConsumption(net)
    year = ph.simulate(net)
    assert year.timeseries["old.heat_mw"].min() == 0 < year.timeseries["peak.heat_mw"].min()
    assert year.verify()["heat_produced_error_percent"] < 0.2


def test_a_site_that_gives_all_the_heat_leaves_the_plants_pipe_cold():
    net = coupled(street(2), load=[1.0, 0.05])
    ph.assign_profile(net, "heat_consumer", [0, 1], "load")
    ph.create_heat_pump(net, 0, 1.0, cop=3.0, junction=4, name="river")
    ph.create_boiler(net, 1.0, name="boiler")
    SelfConsumption(net)
    year = on_both_paths(net)
    assert year.timeseries["boiler.heat_mw"].max() == 0
    alone = street(1)  # the same, with the plant where the heat pump is
    losses_mw = with_sites(alone, {}).res_circ_pump_pressure.qext_w[0] / 1e6 - 0.2
    assert year.timeseries.pipe_losses_mw.iloc[0] == pytest.approx(losses_mw, rel=0.01)


def test_a_field_far_away_fills_the_plants_store_under_run_timeseries():
    net = coupled(street(), sun=[1.0, 0.0])
    ph.create_solar_thermal(net, 500.0, profile="sun", junction=2, name="field")
    ph.create_thermal_storage(net, 1.0, soc_percent=0.0, name="store")
    ph.create_boiler(net, 1.0)
    SelfConsumption(net)
    step = on_both_paths(net).timeseries.iloc[0]
    assert (
        step["store.heat_mw"]
        == pytest.approx(0.3 - step.pipe_losses_mw)
        == pytest.approx(-step.plant_heat_mw, rel=1e-3)
    )
    assert 0.005 < step.pipe_losses_mw < 0.015
    before = ppi.to_json(net.nets["heat"])
    tables = {name: net.nets["heat"][name].copy() for name in ("heat_consumer", "circ_pump_mass", "circ_pump_pressure")}
    for member in net.nets.values():
        OutputWriter(member, output_path=None, log_variables=[])
    run_timeseries(net, range(2), verbose=False)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(net.nets["heat"][name], table)
    assert before != ppi.to_json(net.nets["heat"])  # which has results now


@pytest.mark.parametrize("kind", ["boiler", "chp", "solar_thermal"])
def test_a_site_gives_no_more_than_its_pipe_can_take(kind):
    heat = street(1, q_w=6e5)
    for side in ("supply", "return"):
        ppi.create_junction(heat, 8.0, 340.0, name=f"2 {side}")
    pair(heat, 1, 2, km=0.02, mm=25.0)
    net = coupled(heat)
    ph.set_heat_network(net, max_velocity_m_per_s=2.0)
    size = {"boiler": (1.0,), "chp": (0, 0.5), "solar_thermal": (900.0,)}[kind]
    own = {"boiler": {"priority": 0}, "chp": {"min_load_percent": 0}, "solar_thermal": {"profile": "one"}}[kind]
    getattr(ph, f"create_{kind}")(net, *size, junction=4, name="far", **own)
    ph.create_boiler(net, 1.0, name="central")
    SelfConsumption(net)
    year = on_both_paths(net)
    step = year.timeseries.iloc[1]
    assert year.res_pipe_v_m_per_s.iloc[1, 2:].abs().max() == pytest.approx(2.0, rel=1e-3)
    assert step.site_4_5_heat_mw == pytest.approx(2.0 * np.pi / 4 * 0.025**2 * 972 * 4190 * 35 / 1e6, rel=0.01)
    assert step["far.heat_mw"] - step.heat_dumped_mw == pytest.approx(step.site_4_5_heat_mw, rel=1e-3)
    assert step["central.heat_mw"] == pytest.approx(step.plant_heat_mw, rel=1e-3)
    (note,) = (note for note in year.notes if "cannot carry all" in note)
    assert note.endswith("give or take: that of 'far' for 8,760.")


def test_an_asset_at_a_second_pump_takes_its_place():
    heat = street(2)
    ppi.create_circ_pump_const_mass_flow(heat, 5, 4, None, 0.5, 353.15, "t")
    net = coupled(heat)
    ph.create_boiler(net, 0.25, junction=4, name="second", priority=0)
    ph.create_boiler(net, 1.0)
    SelfConsumption(net)
    assert_as_pandapipes(on_both_paths(net), 0, with_sites(street(2), {2: 0.25}))


def test_the_cop_and_the_yield_follow_the_nets_temperatures():
    net = coupled(street(supply_c=90.0), curve=[90.0, 70.0], sun=[800.0, 800.0])
    ph.create_heat_pump(net, 0, 1.0, source_temperature_c=5.0, junction=0, name="pump 1")
    ph.create_solar_thermal(net, 10.0, irradiance="sun", temp_air=20.0, a2_w_per_m2_k2=0.0, name="field")
    SelfConsumption(net)

    def found(design=None):
        steps = ph.simulate(net, design).timeseries
        return (steps["pump 1.heat_mw"] / steps["pump 1.p_mw"]).tolist(), 1e5 * steps["field.heat_mw"].iloc[0]

    assert found() == (pytest.approx([0.45 * 363.15 / 85] * 2), pytest.approx(640 - 3.5 * (67.5 - 20)))
    with pytest.warns(ph.HybridWarning, match="supply is 90 °C"):
        assert found({"pump 1.sink_temperature_c": 55.0})[0][0] == pytest.approx(0.45 * 328.15 / 50)
    ph.set_heat_network(net, supply_temperature_c="curve")
    assert found({"heat_network.supply_offset_k": -5.0})[0] == pytest.approx([0.45 * 358.15 / 80, 0.45 * 338.15 / 60])


def test_a_junction_and_the_supply_temperature_are_design_variables():
    net = coupled(street(3))
    ph.create_heat_pump(net, 0, 0.3, source_temperature_c=8.0, name="river", capex_per_kw=500)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.1)
    ph.create_grid(net, import_price_per_kwh=0.15)
    SelfConsumption(net)
    variables = {"river.junction": [0, 2, 6], "heat_network.supply_temperature_c": [44.0, 52.0, 60.0, 80.0]}
    found = ph.size(net, variables, {"min_consumer_temperature_c": 55})
    designs = found.designs.set_index(list(variables)).npc
    assert designs[:, 44.0].isna().all()
    assert found.design == dict(zip(variables, designs.drop([44.0, 52.0], level=1).idxmin(), strict=True))
    assert found.verification["consumer_temperature_error_k"] < 0.01
    there = ph.simulate(net, {"river.junction": 6, "heat_network.supply_temperature_c": 60.0}, network="reference")
    assert there.kpis["npc"] == pytest.approx(designs[6, 60.0], rel=1e-4)
    found.apply(net)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(found.kpis["npc"])
    with pytest.raises(ph.InputError, match="no junction 99"):
        ph.size(net, {"river.junction": [0, 99]})


def test_a_schedule_runs_sites_too():
    net = coupled(street(2), price=[0.05, 0.5])
    ph.create_heat_pump(net, 0, 0.6, cop=3.0, junction=4, name="river")
    ph.create_thermal_storage(net, 1.0, soc_percent=0.0, junction=2, name="store")
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.1)
    ph.create_grid(net, import_price_per_kwh="price")
    SelfConsumption(net)
    steps = ph.schedule(net).timeseries
    assert steps["store.heat_mw"].iloc[0] > 0.1
    np.testing.assert_allclose(steps.site_2_3_heat_mw, -steps["store.heat_mw"], atol=1e-4)
    np.testing.assert_allclose(steps.site_4_5_heat_mw, steps["river.heat_mw"], atol=1e-4)
    assert steps.heat_unserved_mw.max() == 0


def test_where_two_plants_waters_meet_the_year_and_its_tables_are_one_state():
    """In summer the place where they meet wanders over junctions, and the losses jump each time."""
    net = ph.networks.village()
    heat = net.nets["heat"]
    ends = heat.junction.index[heat.junction.name.str.endswith(" 8 supply")]
    for side in (0, 1):
        ppi.create_pipe(heat, ends[0] + side, ends[1] + side, "ISOPLUS_DRE40_STD", 0.2, text_k=280.0)
    ph.set_profiles(net, pd.DataFrame({"demand": np.linspace(0.07, 0.2, 120)}))
    ph.assign_profile(net, "heat_consumer", heat.heat_consumer.index, "demand")
    ph.create_boiler(net, 0.085, name="base", priority=0)
    ph.create_boiler(net, 0.3, name="far", junction=ends[0])
    SelfConsumption(net)
    year = ph.simulate(net, network="all")
    steps = year.timeseries
    given_mw = steps.plant_heat_mw + steps.filter(like="site_").sum(axis=1)
    np.testing.assert_allclose(given_mw, steps["base.heat_mw"] + steps["far.heat_mw"], rtol=0.002)
    replay = HeatReplay(*setup_of(year), 1.0, steps)
    losses_mw = [replay.solve(row)["losses_mw"] for row in range(len(steps))]
    assert (abs(losses_mw - steps.pipe_losses_mw) / given_mw).max() < 0.002
