"""Heat pumps, and the bounds of what burns fuel."""

import numpy as np
import pytest
from houses import site
from numpy.testing import assert_allclose

import pandahybrid as ph


def loaded(heat_mw, **profiles):
    net = site(heat=heat_mw, **profiles)
    ph.create_heat_load(net, 1.0, profile="heat")
    return net


@pytest.mark.parametrize(
    ("air", "river", "grid_mw"), [({}, {}, 0.25), ({"priority": 1}, {}, 0.5), ({"priority": 1}, {"priority": 1}, 0.25)]
)
def test_the_better_pump_runs_first_unless_a_priority_overrules(air, river, grid_mw):
    net = loaded([1.0, 1.0])
    ph.create_heat_pump(net, 0, 1.0, cop=2, name="air", **air)
    ph.create_heat_pump(net, 0, 1.0, cop=4, name="river", **river)
    assert_allclose(ph.simulate(net).timeseries.grid_mw, grid_mw)
    assert_allclose(ph.simulate(net, {"air.cop": 5}).timeseries.grid_mw, 0.2)


@pytest.mark.parametrize("seed", range(3))
def test_pumps_whose_cops_cross_take_the_least_power_at_each_step(seed):
    rng = np.random.default_rng(seed)
    cops, ratings, heat_mw = rng.integers(2, 6, (3, 24)), rng.uniform(0.2, 0.5, 4), rng.uniform(0, 0.8, 24)
    net, which = loaded(heat_mw, **{f"cop {n}": cop for n, cop in enumerate(cops)}), [0, 1, 2, 0]
    for number, rating in zip(which, ratings, strict=True):
        ph.create_heat_pump(net, 0, rating, cop=f"cop {number}")
    least_mw = []
    for step, load_mw in enumerate(heat_mw):
        order = np.argsort(-cops[which, step])
        least_mw.append(
            np.diff(np.minimum(ratings[order].cumsum(), load_mw), prepend=0) @ (1 / cops[which, step][order])
        )
    assert_allclose(ph.simulate(net).timeseries.grid_mw, least_mw)


def test_a_pump_stands_still_while_its_sink_is_too_hot():
    net = loaded([1.0] * 3, supply=[60, 70, 71])
    temperatures = {"source_temperature_c": 10, "sink_temperature_c": "supply", "max_sink_temperature_c": 70}
    ph.create_heat_pump(net, 0, 1.0, **temperatures)
    ph.create_boiler(net, 1.0, failures_per_year=1, repairs_per_year=9)
    result = ph.simulate(net)
    assert_allclose(result.timeseries["heat_pump.p_mw"], [50 / 333.15 / 0.45, 60 / 343.15 / 0.45, 0])
    assert_allclose(result.timeseries["boiler.heat_mw"], [0, 0, 1], atol=1e-12)
    assert result.kpis["heat_lole_h"] == pytest.approx(0.1 * 8760 / 3)
    with pytest.warns(ph.HybridWarning, match="never runs"):
        ph.simulate(net, {"heat_pump.max_sink_temperature_c": 50})


@pytest.mark.parametrize(
    ("beside", "heat_mw", "on"),
    [
        (lambda net: None, [0.1, 0.1, 0.8], [0.25, 0.25, 1]),
        (lambda net: ph.create_boiler(net, 1.0), [0, 0, 0.8], [0, 0, 1]),
        (lambda net: ph.create_heat_pump(net, 0, 0.2, cop=2, min_load_percent=50), [0, 0, 0.8], [0, 0, 1]),
        (lambda net: ph.create_thermal_storage(net, 0.3, soc_percent=0), [0.4, 0, 0.6], [1, 0, 1]),
    ],
    ids=["alone", "boiler", "small pump", "store"],
)
def test_below_its_minimum_load(beside, heat_mw, on):
    net = loaded([0.1, 0.1, 0.8])
    ph.create_heat_pump(net, 0, 1.0, cop=4, min_load_percent=40, name="big")
    beside(net)
    table = ph.simulate(net).timeseries
    assert_allclose(table[["big.heat_mw", "big.on"]].T, [heat_mw, on], atol=1e-12)
    assert_allclose(table[["heat_unserved_mw", "heat_dumped_mw"]], 0, atol=1e-12)


@pytest.mark.parametrize(("pump_mw", "cop", "is_efficient"), [(1.0, 4, 1), (0.7, 4, 1), (0.6, 4, 0), (1.0, 1.9, 0)])
def test_the_heat_of_a_pump_is_no_boiler_heat_and_its_ambient_part_is_renewable(pump_mw, cop, is_efficient):
    net = loaded([1.0, 1.0])
    ph.create_heat_pump(net, 0, pump_mw, cop=cop)
    ph.create_boiler(net, 1.0, bus=0)
    kpis = ph.simulate(net).kpis
    assert [kpis["heat_pump_heat_share"], kpis["boiler_heat_share"]] == pytest.approx([pump_mw, 1 - pump_mw])
    assert kpis["efficient_district_heating"] == is_efficient


def test_a_condensing_boiler_exceeds_one_as_far_as_it_can():
    net = loaded([1.0, 1.0])
    ph.create_boiler(net, 1.0, efficiency=1.04)
    assert_allclose(ph.simulate(net).timeseries["boiler.fuel_mw"], 1 / 1.04)
    with pytest.raises(ph.InputError, match=r"at most 1\.3"):
        ph.create_boiler(net, 1.0, efficiency=1.4)
    with pytest.raises(ph.InputError, match="is electric"):
        ph.create_boiler(net, 1.0, bus=0, efficiency=1.04)
    ph.create_boiler(net, 1.0, efficiency=1.2)
    with pytest.warns(ph.HybridWarning, match="120 % of its fuel"):
        ph.simulate(net)


@pytest.mark.parametrize(
    ("create", "values", "said"),
    [
        (ph.create_chp, {"efficiency": 0.9}, "216 % of its fuel's energy, an efficiency above 111 %"),
        (ph.create_chp, {"heat_curve": [[40, 90], [100, 100]], "min_load_percent": 40}, "145 % .* at 40 % load"),
        (ph.create_chp, {"fuel_curve": [[20, 30], [50, 35], [100, 100]], "min_load_percent": 20}, "120 % .* at 50 %"),
        (ph.create_chp, {"fuel_l_per_kwh": 0.1}, "222 %"),
        (ph.create_genset, {"fuel_l_per_kwh": 0.025}, "370 %"),
    ],
)
def test_a_unit_that_gives_more_than_it_burns_is_named(create, values, said):
    net = loaded([1.0, 1.0])
    create(net, 0, 0.5, **values)
    with pytest.warns(ph.HybridWarning, match=said) as caught:
        assert str(ph.simulate(net).notes).count("of its fuel") == 1
    assert len(caught) == 1


def test_a_chp_that_must_condense_gets_a_note():
    net = loaded([1.0, 1.0])
    ph.create_chp(net, 0, 0.5, efficiency=0.45)
    assert any("108 %" in note and "condensing" in note for note in ph.simulate(net).notes)


def test_a_design_that_makes_energy_is_named():
    net = loaded([1.0, 1.0])
    ph.create_chp(net, 0, 0.5, fuel_price_per_kwh=0.05)
    assert not any(
        "of its fuel" in note for note in ph.simulate(net, {"chp.efficiency": 0.2, "chp.heat_to_power": 3.5}).notes
    )
    with pytest.warns(ph.HybridWarning, match="In this design, chp 'chp' gives 144 %"):
        notes = ph.size(net, {"chp.efficiency": [0.3, 0.6]}).notes
    assert any("144 %" in note for note in notes)


def test_a_net_of_the_last_release_keeps_its_boiler_share_and_says_so():
    net = loaded([1.0, 1.0])
    ph.create_heat_pump(net, 0, 1.0, cop=4)
    net.hybrid["assets"] = {}
    result = ph.simulate(net)
    assert result.kpis["boiler_heat_share"] == result.kpis["heat_pump_heat_share"] == 1
    assert any("includes heat_pump_heat_share" in note for note in result.notes)
