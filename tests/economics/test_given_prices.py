"""Fuel prices and emissions that vary with time; and that each price counts, or is told of."""

import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from systems import one_bus
from tariffs import evaluated

import pandahybrid as ph
from pandahybrid.controllers import Dispatch
from pandahybrid.elements.kinds import KINDS
from pandahybrid.elements.settings import ECONOMICS
from pandahybrid.plots.baseline import baseline

CURVE = [[25, 40], [75, 70], [100, 100]]
DEAR_AT_NIGHT = [{"hours": range(6), "price": 0.09}, {"price": 0.03}]


def yearly(by_hour):
    return 8760 * np.mean(by_hour)


@pytest.mark.parametrize("network", ["none", "reference"])
def test_fuel_and_emissions_are_priced_step_by_step(network):
    rng = np.random.default_rng(0)
    profiles = {name: rng.uniform(0.1, 1, 12) for name in ("heat", "diesel", "carbon")}
    net = one_bus(np.linspace(0.1, 1.2, 12), **profiles)
    pp.create_line(net, 0, pp.create_bus(net, 20.0), 1.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_boiler(net, 1.0, efficiency=0.8, fuel_price_per_kwh=DEAR_AT_NIGHT, emissions_kg_per_kwh_fuel=0)
    ph.create_genset(net, 0, 1.0, fuel_l_per_kwh=0.3, fuel_curve=CURVE, fuel_price_per_l="diesel", emissions_kg_per_l=0)
    ph.create_grid(net, max_import_mw=0.3, emissions_kg_per_kwh="carbon")
    ph.set_economics(net, emissions_price_per_t=50)
    Dispatch(net, "self_consumption")
    run = ph.simulate(pp.from_json_string(pp.to_json(net)), network=network)
    table, paid = run.timeseries, run.cash_flow.loc[1]
    assert table["genset.on"].nunique() == 2
    assert paid["genset", "fuel"] == pytest.approx(yearly(table["genset.fuel_l_per_hour"] * profiles["diesel"]))
    assert paid["boiler", "fuel"] == pytest.approx(yearly(1250 * profiles["heat"] * np.repeat([0.09, 0.03], 6)))
    assert run.kpis["emissions_t"] == pytest.approx(yearly(table.grid_mw.clip(lower=0) * profiles["carbon"]))
    assert paid["system", "emissions"] == pytest.approx(50 * run.kpis["emissions_t"])


def two_boilers():
    net = one_bus(heat=np.ones(12))
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_boiler(net, 1.0, efficiency=1, fuel_price_per_kwh=0.07, name="oil")
    ph.create_boiler(net, 1.0, efficiency=1, fuel_price_per_kwh=DEAR_AT_NIGHT, name="gas")
    Dispatch(net, "self_consumption")
    return net


def test_a_rule_goes_by_mean_fuel_prices_and_says_so_while_a_schedule_follows_them():
    net = two_boilers()
    run, best = ph.simulate(net), ph.schedule(net)
    assert (run.kpis["annual_cost"], best.kpis["annual_cost"]) == pytest.approx((8760 * 60, 8760 * 50))
    assert any("'oil', 'gas' is by their mean fuel prices" in note and "50 %" in note for note in run.notes)
    for other in (best, ph.simulate(net, {"oil.fuel_price_per_kwh": 0.1})):
        assert not any("merit order" in note for note in other.notes)


def test_designs_may_differ_in_whether_a_fuel_price_varies():
    prices = pd.Series([0.01, DEAR_AT_NIGHT, "heat"], dtype=object)
    table = evaluated(two_boilers(), pd.DataFrame({"gas.fuel_price_per_kwh": prices}))
    assert table.annual_cost.tolist() == pytest.approx([8760 * 10, 8760 * 60, 8760 * 70])


@pytest.mark.parametrize("curve", [None, CURVE])
@pytest.mark.parametrize("horizon", [{}, {"period_starts": [0], "window_hours": 4}])
def test_a_schedule_burns_fuel_while_it_is_cheap_or_the_grid_is_dirty(curve, horizon):
    net = one_bus(np.ones(8), diesel=[0.5, 2, 0.9, 0.9] * 2, carbon=[0, 0, 0, 1] * 2)
    ph.create_genset(net, 0, 1.0, fuel_l_per_kwh=0.3, fuel_curve=curve, fuel_price_per_l="diesel", emissions_kg_per_l=0)
    ph.create_grid(net, import_price_per_kwh=0.22, emissions_kg_per_kwh="carbon", max_export_mw=0)
    ph.set_economics(net, emissions_price_per_t=200)
    found = ph.schedule(net, **horizon)
    assert found.timeseries["genset.p_mw"].tolist()[:4] == pytest.approx([1, 0, 0, 1])
    assert found.kpis["annual_cost"] == pytest.approx(yearly([150, 220, 220, 270]))


@pytest.mark.parametrize("run", [ph.simulate, ph.schedule])
def test_escalation_raises_profiles_and_periods_alike(run):
    net = one_bus([1, 1], heat=[1, 3], gas=[0.02, 0.04])
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_boiler(net, 3.0, efficiency=1, fuel_price_per_kwh="gas", escalation_percent_per_year=10)
    ph.create_grid(net, demand_charge_per_kw_month=[{"hours": 1, "price": 2}], escalation_percent_per_year=20)
    ph.set_economics(net, years=2)
    Dispatch(net, "self_consumption")
    paid = run(net).cash_flow.loc[2]
    assert (paid["boiler", "fuel"], paid["grid", "demand charges"]) == pytest.approx((1.1 * 8760 * 70, 1.2 * 24000))


def test_a_profile_of_fuel_prices_is_checked():
    net = one_bus([1, 1], diesel=[1, -1], grams=[300, 400])
    ph.create_genset(net, 0, 1.0)
    ph.create_grid(net)
    Dispatch(net, "self_consumption")
    with pytest.raises(ph.InputError, match="'diesel' is -1 at step 1"):
        ph.simulate(net, {"genset.fuel_price_per_l": "diesel"})
    with pytest.warns(ph.HybridWarning, match="g/kWh"):
        ph.simulate(net, {"grid.emissions_kg_per_kwh": "grams"})


def every_kind(rated):
    """Each unit runs, power is bought and sold, and some power and heat go unserved."""
    net = one_bus([9, 0, 0, 0], heat=[9, 9, 0, 0], sun=[0, 1, 1, 0])
    worn = {"life_years": 7}
    for create in (ph.create_pv, ph.create_wind):
        create(net, 0, 4.0, profile="sun", **worn)
    ph.create_battery(net, 0, 0.1, **worn)
    ph.create_genset(net, 0, 1.0, fuel_l_per_kwh=0.3, efficiency=0.1, **worn)
    ph.create_chp(net, 0, 0.5, fuel_l_per_kwh=0.3, efficiency=0.1, **worn)
    ph.create_boiler(net, 1.0, fuel_l_per_kwh=0.3, efficiency=0.1, **worn)
    ph.create_heat_pump(net, 0, 1.0, cop=3, **worn)
    ph.create_thermal_storage(net, 0.1, **worn)
    ph.create_solar_thermal(net, 10, profile="sun", **worn)
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_ev_charger(net, 0, 0.01, arrive_hour=1, leave_hour=3, energy_mwh=0.01, **worn)
    net.load.loc[0, "converter_life_years"] = 7.0
    ph.create_dump_load(net, 0, **worn, **({"max_p_mw": 1.0} if rated else {}))
    ph.create_heat_dump(net, **worn, **({"heat_mw": 9.0} if rated else {}))
    ph.create_grid(net, **worn, **({"max_import_mw": 1.0} if rated else {}))
    Dispatch(net, "self_consumption")
    return net


def prices_of(declared):
    words = ("price", "capex", "om_per", "replacement", "salvage_per", "_cost", "demand_charge")
    return [name for name in declared if any(word in name for word in words)]


def test_every_price_of_every_kind_counts():
    keys = [f"{name}.{price}" for name, kind in KINDS.items() for price in prices_of(kind.parameters)]
    keys += [f"economics.{price}" for price in prices_of(ECONOMICS)]
    designs = pd.DataFrame(np.eye(len(keys) + 1, len(keys), -1), columns=keys)
    costs = evaluated(every_kind(rated=True), designs).npc.to_numpy()
    assert len(keys) > 100
    assert [key for key, cost in zip(keys, costs[1:], strict=True) if abs(cost - costs[0]) < 1e-3] == []


@pytest.mark.parametrize("key", ["grid.capex_per_kw", "dump_load.om_per_kw_year", "heat_dump.salvage_per_kw"])
def test_a_price_per_kw_needs_a_rating(key):
    net = every_kind(rated=False)
    with pytest.warns(ph.HybridWarning, match=f"{key.partition('.')[2]} does not count, since it has no .*_mw"):
        ph.simulate(net, {key: 5})


def test_a_search_may_supply_the_rating_and_doing_nothing_still_has_a_cost():
    net = one_bus([1.0])
    ph.create_grid(net, import_price_per_kwh=0.1, om_per_kw_year=10)
    ph.create_pv(net, 0, 0.5, profile="load", om_per_kw_year=1)
    Dispatch(net, "self_consumption")
    found = ph.size(net, {"grid.max_import_mw": [0.5, 1.0]}, {"lpsp": 0})
    assert found.kpis["annual_cost"] == pytest.approx(438_000 + 5000 + 500)
    assert baseline(found).simulation.kpis["annual_cost"] == pytest.approx(876_000)


@pytest.mark.parametrize(
    ("design", "said", "warns"),
    [
        ({"genset.replacement_per_kw": 5}, "replacement_per_kw does not count, since with no life_years", True),
        ({"genset.fuel_price_per_l": 1, "genset.fuel_l_per_kwh": 0}, "fuel_price_per_l does not count", True),
        ({"economics.emissions_price_per_t": 9, "genset.emissions_kg_per_l": 0}, "since nothing emits", True),
        ({"genset.salvage_per_kw": 5, "economics.salvage": False}, "salvage=False", False),
        ({"genset.salvage_per_kw": 5, "economics.annualise": "straight_line"}, "straight_line", False),
        ({"grid.import_price_per_kwh": 5, "dispatch.islanded": True}, "since the net is islanded", False),
        ({"economics.unserved_heat_price_per_kwh": 5}, "no demand for heat", False),
    ],
)
def test_a_price_that_a_setting_leaves_idle_is_told_of(design, said, warns):
    net = one_bus([1.0])
    ph.create_genset(net, 0, 1.0, fuel_l_per_kwh=0.3)
    ph.create_grid(net, max_import_mw=0.5)
    Dispatch(net, "self_consumption")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ph.HybridWarning)
        run = ph.simulate(net, design)
    assert run.kpis["npc"] == 0
    assert any(said in note for note in run.notes)
    assert any(said in str(warning.message) for warning in caught) == warns


@pytest.mark.parametrize(
    ("given", "cost_per_hour", "said"),
    [
        ({"fuel_price_per_kwh": 0.07}, 500 / 0.35 * 0.07, "no use of fuel, so it gets efficiency=0.35."),
        ({"fuel_price_per_kwh": 0.07, "efficiency": 0.35}, 100, None),
        ({"fuel_price_per_l": 2.0}, 2 * (80 + 125), None),
    ],
)
def test_a_generator_priced_by_energy_is_told_of_the_efficiency_that_it_gets(given, cost_per_hour, said):
    net = one_bus([0.5])
    ph.create_genset(net, 0, 1.0, **given)
    Dispatch(net, "load_following", islanded=True)
    run = ph.simulate(net)
    assert run.kpis["annual_cost"] == pytest.approx(8760 * cost_per_hour)
    assert [note.endswith(said) for note in run.notes if "use of fuel" in note] == [True] * bool(said)
    with pytest.raises(ph.InputError, match="fuel_price_per_kwh needs an efficiency"):
        ph.create_genset(net, 0, 1.0, fuel_price_per_kwh=0.07, fuel_l_per_kwh=0.3)


def test_a_typical_week_pays_its_peak_in_every_month_wherever_it_was_cut():
    net = one_bus([1.0] * 168)
    load = pd.DataFrame({"load": 1.0 + (np.arange(168) == 12)}, pd.date_range("2023-01-31", periods=168, freq="h"))
    ph.set_profiles(net, load)
    ph.create_grid(net, demand_charge_per_kw_month=10)
    Dispatch(net, "grid_first")
    assert ph.simulate(net).kpis["annual_cost"] == pytest.approx(240_000)
