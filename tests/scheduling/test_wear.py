"""Schedules that count wear: against hand calculations, the rules, and a scan over fixed prices of wear."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from acting import feeder
from scheduling.test_limits import assert_kept, line
from systems import one_bus, weather

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, Replay, SelfConsumption
from pandahybrid.scheduling.nets import planning
from pandahybrid.scheduling.solving import wear_prices

slow = pytest.mark.slow
HORIZONS = {
    "whole": {},
    "rolling": {"window_hours": 24, "look_ahead_hours": 24},
    "periods": {"window_hours": 24, "period_starts": [0, 48]},
}


def two_prices(dear, economics=None, **battery):
    """600,000 buys 3,000 cycles of 2 MWh: 100 for each MWh shifted. In 15 years of age, 400 a year are free."""
    net = one_bus(np.ones(96))
    ph.set_economics(net, **{"years": 30, "discount_rate": 0.0} | (economics or {}))
    ph.create_grid(net, import_price_per_kwh=[0.1] * 12 + [dear] * 12)
    given = {"capex_per_kwh": 300, "life_cycles": 3000, "life_years": 15} | battery
    ph.create_battery(net, 0, 2.0, charge_efficiency=1, discharge_efficiency=1, **given)
    SelfConsumption(net)
    return net


def idle_cost(dear):
    return 8760 * 500 * (0.1 + dear)


@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize(("dear", "shifted_mwh"), [(0.125, 400), (0.25, 730)])
def test_a_battery_uses_its_free_cycles_and_more_only_if_they_pay(horizon, dear, shifted_mwh):
    found = ph.schedule(two_prices(dear), gap=1e-5, **HORIZONS[horizon])
    running, wear = idle_cost(dear) - 1000 * (dear - 0.1) * shifted_mwh, 100 * (shifted_mwh - 400)
    assert found.kpis["annual_cost"] == pytest.approx(running + wear + 40_000, abs=1)
    assert found.cost == pytest.approx((running + wear) * 96 / 8760, abs=0.1)
    assert found.gap <= 1e-5 and not any("wear" in note for note in found.notes)


def test_without_a_life_in_years_no_cycle_is_free():
    assert ph.schedule(two_prices(0.19, life_years=None)).kpis["annual_cost"] == pytest.approx(idle_cost(0.19))


def test_without_salvage_it_stops_just_short_of_a_further_purchase():
    """Each purchase lasts for 200 MWh a year of the project. A fourth would be used for only 130."""
    found = ph.schedule(two_prices(0.23, {"salvage": False}), gap=1e-5)
    assert found.kpis["annual_cost"] == pytest.approx(idle_cost(0.23) - 130 * 600 + 3 * 20_000, abs=2)


def test_the_weights_of_the_economics_count():
    found = ph.regret(two_prices(0.19, {"capital_weight": 1.0, "operating_weight": 2.0}), gap=1e-5)
    assert found.per_year == pytest.approx(90 * 730 - 50 * 330, abs=1)


def test_regret_counts_the_replacements_that_a_rule_brings_forward():
    net = one_bus(np.ones(24), sun=np.repeat([1.0, 0.0], 12))
    ph.set_economics(net, years=30, discount_rate=0.0)
    ph.create_grid(net, import_price_per_kwh=0.1, export_price_per_kwh=0.06)
    ph.create_pv(net, 0, 1.5, profile="sun")
    lives = {"life_cycles": 3000, "life_years": 15}
    ph.create_battery(net, 0, 2.0, charge_efficiency=1, discharge_efficiency=1, capex_per_kwh=300, **lives)
    SelfConsumption(net)
    found = ph.regret(net, gap=1e-5)
    assert found.per_year == pytest.approx((100 - 40) * 330, abs=1)
    assert found.per_year == pytest.approx(found.rule.kpis["annual_cost"] - found.optimum.kpis["annual_cost"])
    assert found.percent == pytest.approx(100 * 19_800 / (found.rule.kpis["annual_operating_cost"] + 33_000), rel=1e-3)


@pytest.mark.parametrize("kind", ["genset", "heat_pump"])
def test_a_unit_spends_its_free_hours_where_they_gain_most(kind):
    """An hour wears 50 off it, and six a day are free. It gains 2.5, 5, ... 60 in the hours of the day."""
    gains, lives = 0.0025 * np.arange(1, 25), {"capex_per_kw": 1095, "life_hours": 21_900, "life_years": 10}
    if kind == "genset":
        net = one_bus(np.ones(24), price=0.1 + gains)
        ph.create_genset(net, 0, 1.0, name="unit", fuel_l_per_kwh=0.1, fuel_price_per_l=1.0, **lives)
    else:
        net = one_bus(np.zeros(24), price=4 * (0.1 - gains))
        ph.create_heat_load(net, 1.0)
        ph.create_boiler(net, 1.0, efficiency=1.0, fuel_price_per_kwh=0.1)
        ph.create_heat_pump(net, 0, 1.0, name="unit", cop=4.0, **lives)
    ph.create_grid(net, import_price_per_kwh="price", max_export_mw=0)
    ph.set_economics(net, years=20, discount_rate=0.0)
    found = ph.schedule(net, gap=1e-5)
    assert (found.timeseries["unit.p_mw"] > 1e-6).tolist() == [False] * 18 + [True] * 6
    assert found.gap <= 1e-5


def test_like_units_share_their_free_hours():
    """Two units have twelve free hours a day between them. Only one is needed at a time."""
    net = one_bus(np.ones(24), price=0.1 + 0.002 * np.arange(1, 25))
    lives = {"capex_per_kw": 1095, "life_hours": 21_900, "life_years": 10}
    ph.create_genset(net, 0, 1.0, count=2, name="unit", fuel_l_per_kwh=0.1, fuel_price_per_l=1.0, **lives)
    ph.create_grid(net, import_price_per_kwh="price", max_export_mw=0)
    ph.set_economics(net, years=20, discount_rate=0.0)
    found = ph.schedule(net, gap=1e-5)
    assert found.timeseries["unit.p_mw"].tolist() == pytest.approx([0] * 12 + [1] * 12)
    assert found.kpis["annual_capital_cost"] == pytest.approx(2 * 109_500)


def test_wear_is_no_reason_to_shed_load():
    net = one_bus([0.0, 1.0, 0.0, 3.0], sun=[1, 0, 1, 0])
    ph.create_pv(net, 0, 2.0, profile="sun")
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    ph.create_battery(net, 0, 2.0, sn_mva=2.0, capex_per_kwh=900, life_cycles=1000, **lossless)
    Dispatch(net, "optimal", islanded=True)
    assert ph.simulate(net).kpis["lpsp"] == pytest.approx(0.25)


def random_system(seed, steps=48):
    """An island for odd seeds. The lives are such that use may or may not end them."""
    rng, profiles = np.random.default_rng(seed), weather(steps, seed).reset_index(drop=True)
    draw = rng.uniform
    net = one_bus(profiles.demand, sun=profiles.sun, price=draw(0.05, 0.35, steps))
    conventions = [{}, {"salvage": False}, {"annualise": "straight_line"}, {}, {}][seed % 5]
    ph.set_economics(net, years=int(draw(10, 25)), discount_rate=draw(0, 0.08), unserved_price_per_kwh=5, **conventions)
    ph.create_pv(net, 0, draw(1, 2.5), profile="sun")
    age = {"existing": True, "age_years": 4} if seed % 7 == 3 else {}
    cells = {"capex_per_kwh": draw(200, 500), "life_cycles": draw(2000, 6000), "life_years": 15 if seed % 3 else None}
    ph.create_battery(net, 0, draw(1, 3), sn_mva=0.8, **cells, **age)
    lives = {"capex_per_kw": draw(300, 900), "life_hours": draw(15e3, 60e3), "life_years": 15}
    ph.create_genset(net, 0, 1.2, min_load_percent=30, fuel_price_per_l=draw(0.5, 1.0), **lives)
    if not seed % 2:
        ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh=0.03)
    Dispatch(net, "load_following", islanded=bool(seed % 2))
    return net


def at_fixed_prices(net, monkeypatch, per_mwh, per_hour, **options):
    """The annual cost of a schedule that pays these as plain running costs."""

    def priced(job, problem, attempt):
        stores = [replace(store, discharge_cost_per_mwh=per_mwh + 1e-3) for store in problem.stores]
        units = [
            replace(unit, no_load_cost_per_h=unit.no_load_cost_per_h + per_hour * unit.switched)
            for unit in problem.converters
        ]
        return attempt(replace(problem, stores=stores, converters=units, wears=())).result

    with monkeypatch.context() as patch:
        patch.setattr(planning, "cheapest_plan", priced)
        return ph.schedule(net, **options).kpis["annual_cost"]


@slow
@pytest.mark.parametrize(
    ("seed", "horizon"), [(0, "whole"), (5, "whole"), (6, "whole"), (2, "rolling"), (4, "periods")]
)
def test_no_rule_and_no_fixed_price_of_wear_is_cheaper(seed, horizon, monkeypatch):
    net, options = random_system(seed, 24 if horizon == "whole" else 72), HORIZONS[horizon]
    found = ph.schedule(net, **options)
    assert found.gap < 0.01
    least = found.kpis["annual_cost"] * (1 - 0.002)
    for prices in itertools.product([0, 60, 120], [0, 25]):
        assert at_fixed_prices(net, monkeypatch, *prices, **options) >= least, prices
    for rule in ("load_following", "cycle_charging", "self_consumption") if horizon != "periods" else ():
        Dispatch(net, rule, islanded=bool(seed % 2))
        assert ph.simulate(net).kpis["annual_cost"] >= least, rule


@slow
def test_it_keeps_the_limits_of_the_net_too():
    net = line(price=[0.1] * 12 + [0.15] * 12)
    ph.set_economics(net, years=30, discount_rate=0.0)
    ph.create_load(net, 1, 0.95)
    ph.create_battery(net, 1, 0.5, sn_mva=0.5, capex_per_kwh=300, life_cycles=3000, life_years=15)
    found = ph.schedule(net, keep_limits=True, gap=1e-4)
    assert_kept(net, found)
    assert 8760 * found.timeseries["battery.p_mw"].abs().mean() == pytest.approx(200, rel=0.01)


@slow
def test_a_replay_spares_a_dear_battery_and_says_if_it_wears_a_free_one():
    """On an island's net, a battery takes what the plan would spill, and gives it back later."""
    net = feeder(km=2.0, p_mw=0.5, sections=1)
    ph.set_profiles(net, pd.DataFrame({"sun": np.tile(np.repeat([1.0, 0.0], 3), 4)}))
    ph.create_pv(net, 0, 1.0, profile="sun")
    ph.create_genset(net, 0, 1.0, name="diesel", fuel_l_per_kw_hour=0.0, fuel_l_per_kwh=0.2, fuel_price_per_l=0.5)
    ph.create_battery(net, 0, 2.0, soc_percent=0, capex_per_kwh=900, life_cycles=1000)
    found = ph.schedule(net, islanded=True)
    replayed = found.replay("all")
    assert replayed.kpis["annual_cost"] == pytest.approx(found.kpis["annual_cost"], rel=0.005)
    assert not any("more than the schedule foresaw" in note for note in replayed.notes)

    # With free fuel the plan has no use for the battery, and needs no price for its cycles.
    found = ph.schedule(net, {"diesel.fuel_price_per_l": 0.0, "battery.life_years": 15}, islanded=True)
    assert any("more than the schedule foresaw" in note for note in found.replay("all").notes)


def test_a_search_that_is_cut_short_says_so_and_a_replay_remembers(monkeypatch):
    monkeypatch.setattr(wear_prices, "MOST_PRICES", 1)
    monkeypatch.setattr(wear_prices, "EXACT_SOLVES", 0)
    net = two_prices(0.125)
    found = ph.schedule(net)
    best = idle_cost(0.125) - 25 * 400 + 40_000
    assert found.gap >= 1 - best / found.kpis["annual_cost"] > 0.01
    Replay(net, found)
    for notes in (found.notes, ph.simulate(net).notes):
        assert any("price of wear has left a gap" in note for note in notes)


def test_years_that_differ_are_noted():
    found = ph.schedule(two_prices(0.25, {"years": 2, "load_growth_percent_per_year": 2}))
    assert any("as if all years were like it" in note for note in found.notes)


@pytest.mark.parametrize("battery", [{"life_cycles": None}, {"capex_per_kwh": 0}, {"life_cycles": 1e6}])
def test_where_use_costs_nothing_there_is_no_search(battery):
    assert "wear_solves" not in ph.schedule(two_prices(0.125, **battery)).solves
