import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scheduling.sites import check_site, random_site
from systems import one_bus, weather

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, LoadFollowing, Optimal, SelfConsumption
from pandahybrid.controllers.machinery.catalogue import HEAT_RULES, RULES
from pandahybrid.scheduling import Periods, Rolling


def arbitrage(prices=(0.1, 0.3), **battery):
    net = one_bus(np.ones(len(prices)), price=prices)
    ph.create_grid(net, import_price_per_kwh="price", max_export_mw=0)
    ph.create_battery(
        net, 0, 2.0, sn_mva=1.0, charge_efficiency=0.9, discharge_efficiency=0.9, name="battery", **battery
    )
    return net


def test_battery_buys_cheap_for_the_dear_hour_as_calculated_by_hand():
    net = arbitrage()
    before = pp.to_json(net)
    found = ph.schedule(net)
    assert found.timeseries["battery.p_mw"].tolist() == pytest.approx([1.0, -0.81])
    assert found.cost == pytest.approx(2 * 100 + 0.19 * 300)
    assert found.kpis["annual_operating_cost"] == pytest.approx(257 * 4380)
    assert found.cash_flow.loc[1].sum() == pytest.approx(257 * 4380)
    assert repr(found).startswith("Schedule of 2 steps: cost 257.00, optimal, gap 0.000%")
    assert pp.to_json(net) == before


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.quick_every(4)
def test_random_sites_keep_every_limit_and_the_books_agree_with_the_solver(seed):
    minutes = 30 if seed == 5 else 60
    net, given = random_site(seed, 16, minutes)
    found = ph.schedule(net, islanded=bool(seed % 2))
    check_site(found.timeseries, given, minutes / 60)
    assert found.status == "optimal"
    assert found.gap <= 0.001
    assert found.cost == pytest.approx(found.solves.objective.sum(), abs=0.01)


@pytest.mark.slow
def test_regret_warns_if_a_rule_wins_by_a_cycle_that_is_longer_than_the_horizon():
    net = one_bus([0.1, 0.1])  # the schedule runs the generator in every second hour, and the rule in every tenth
    ph.create_genset(net, 0, 1.0, fuel_price_per_l=1.0)
    ph.create_battery(net, 0, 2.0, sn_mva=1.0, charge_efficiency=1, discharge_efficiency=1)
    Dispatch(net, "cycle_charging", islanded=True)
    with pytest.warns(ph.HybridWarning, match="the same in each repetition"):
        assert ph.regret(net).per_year < 0


@pytest.mark.slow
@pytest.mark.usefixtures("scaled")
@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_no_rule_beats_the_optimum(seed):
    net, _ = random_site(seed, 16, 30 if seed == 5 else 60)
    best = ph.schedule(net, islanded=bool(seed % 2))
    bound = best.kpis["annual_operating_cost"] - best.gap * abs(best.kpis["annual_operating_cost"])
    for rule, heat_rule in zip(RULES, sorted(HEAT_RULES.keys() - {"scheduled"}) * 9, strict=False):
        options = {"threshold_mw": 0.3} if rule == "peak_shaving" else {}
        Dispatch(net, rule, heat_rule, islanded=bool(seed % 2), **options)
        by_rule = ph.simulate(net)
        assert by_rule.kpis["annual_operating_cost"] >= bound, rule
        assert set(by_rule.timeseries) == set(best.timeseries)


def test_rolling_windows_carry_the_state_over():
    net, given = random_site(3, 30)
    found = ph.schedule(net, window_hours=6, look_ahead_hours=4)
    check_site(found.timeseries, given)
    assert found.solves.index.tolist() == [0, 6, 12, 18, 24]
    assert any("5 rolling windows" in note for note in found.notes)


@pytest.mark.slow
def test_a_year_without_on_off_decisions_is_solved_whole_and_bills_each_month():
    net = one_bus(np.tile([1.0] * 23 + [2.0], 365))
    ph.create_grid(net, demand_charge_per_kw_month=10)
    ph.create_battery(net, 0, 0.5, charge_efficiency=1, discharge_efficiency=1)
    found = ph.schedule(net)
    assert len(found.solves) == 1
    assert found.cost == pytest.approx(12 * 10 * 1500)


def test_weeks_stand_for_their_months():
    stamps = pd.date_range("2021-01-01", periods=8760, freq="h", tz="Europe/Rome")
    net = one_bus([1.0])
    ph.set_profiles(net, pd.DataFrame({"load": stamps.month.astype(float)}, stamps))
    ph.create_grid(net, import_price_per_kwh=0.1, demand_charge_per_kw_month=10)
    SelfConsumption(net)
    year, weeks = ph.simulate(net).kpis, ph.schedule(net, horizon="periods")
    table = weeks.timeseries
    assert len(table) == len(weeks.steps) == 12 * 168
    assert table.index[::168].month.tolist() == list(range(1, 13))
    assert (table.index[::168].hour == 0).all()
    assert table.weight.sum() == pytest.approx(8760)
    for name in ("demand_mwh", "import_mwh", "peak_import_mw"):
        assert weeks.kpis[name] == pytest.approx(year[name])
    assert weeks.cost == pytest.approx(year["annual_operating_cost"], rel=1e-3)  # months are not all 730 hours
    assert weeks.locate("peak_import_mw").startswith(f"at step {weeks.steps[-168]} (2021-12")


def test_weighted_days_add_up_and_live_on_no_stored_energy():
    net, _ = random_site(1, 48)
    days = [ph.schedule(net, period_starts=[start], window_hours=12) for start in (0, 24)]
    both = ph.schedule(net, period_starts=[0, 24], window_hours=12, period_weights=[3, 1])
    for name in ("annual_operating_cost", "fuel_mwh", "heat_demand_mwh", "genset_starts", "chp_hours"):
        assert both.kpis[name] == pytest.approx(0.75 * days[0].kpis[name] + 0.25 * days[1].kpis[name])
    assert both.cost == pytest.approx(both.solves.objective @ [3, 1], abs=0.05)
    assert (both.timeseries["battery.soc_percent"].iloc[[11, 23]] >= 50 - 1e-6).all()


def test_renewables_give_way_to_a_negative_price_but_nothing_is_bought_to_be_dumped():
    net = one_bus([1.0], sun=[1.0])
    ph.create_pv(net, 0, 0.6, profile="sun", name="pv")
    ph.create_dump_load(net, 0, before_curtailment=False)
    ph.create_grid(net, import_price_per_kwh=-0.1, export_price_per_kwh=-0.2)
    step = ph.schedule(net).timeseries.iloc[0]
    assert [step.grid_mw, step["pv.p_mw"], step.curtailed_mw] == pytest.approx([1.0, 0.0, 0.6])


def test_demand_that_cannot_be_met_is_named_by_schedule_and_shed_by_the_rule():
    net = one_bus(warmth=[1.0, 1.0, 3.0, 2.5])
    ph.create_heat_load(net, 1.0, profile="warmth")
    ph.create_boiler(net, 2.0, fuel_price_per_kwh=0.05)
    with pytest.raises(ph.InfeasibleError, match=r"heat cannot be served in 2 steps.*hour 2, 3.*2001-01-01 02:00"):
        ph.schedule(net)
    Optimal(net)
    assert ph.simulate(net).timeseries.heat_unserved_mw.tolist() == pytest.approx([0, 0, 1.0, 0.5])


def test_a_design_that_cannot_hold_its_store_at_the_floor_is_still_evaluated():
    net = one_bus([1.0, 1.0], sun=[0.0, 1.0])
    ph.create_pv(net, 0, 1.0, profile="sun", name="pv", capex_per_kw=1)
    ph.create_battery(net, 0, 1.0, soc_percent=20, min_soc_percent=20, self_discharge_percent_per_hour=1)
    Optimal(net, islanded=True)
    from_store_mw = (0.99 - 0.2) * 0.95  # in the dark step of each repetition but the first
    lpsp = (1 - from_store_mw * 4379 / 4380) / 2
    assert ph.size(net, {"pv.p_mw": [0, 2]}).designs.lpsp.tolist() == pytest.approx([1.0, lpsp])


@pytest.mark.slow
@pytest.mark.usefixtures("scaled")
def test_time_limit_is_marked():
    net, given = random_site(1, 96)
    found = ph.schedule(net, islanded=True, gap=0, time_limit_s=3)
    check_site(found.timeseries, given)
    assert found.status == "time_limit"
    assert found.kpis["schedule_gap"] == found.gap > 0
    assert "best found within the time limit" in repr(found)


def test_settings_that_a_schedule_ignores_are_named():
    net = arbitrage(converter_unit_kva=100)
    ph.create_genset(net, 0, 1.0, name="diesel", priority=1, fuel_price_per_l=2)
    ph.create_boiler(net, 1.0)
    LoadFollowing(net, reserve_load_percent=10, surplus_to_heat=False)
    notes = " ".join(ph.schedule(net).notes)
    for setting in ("reserve_load_percent", "surplus_to_heat", "diesel.priority", "battery.converter_unit_kva"):
        assert setting in notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizont": "whole"}, "Did you mean 'horizon'"),
        ({"horizon": "weekly"}, "horizon must be"),
        ({"horizon": "whole", "window_hours": 24}, "window_hours has no meaning"),
        ({"horizon": "periods"}, "no month of the profiles holds a period"),
        ({"period_starts": [0, 1], "window_hours": 2}, "not overlap"),
        ({"period_starts": [0], "window_hours": 2, "period_weights": [1, 2]}, "2 entries for 1 periods"),
        ({"window_hours": 1.5}, "whole number of 60-minute steps"),
        ({"gap": 5}, "gap must be"),
    ],
)
def test_bad_option_is_refused(options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.schedule(arbitrage((0.1, 0.2, 0.3, 0.4)), **options)


def test_regret_is_the_arbitrage_that_a_rule_misses():
    net = arbitrage()
    SelfConsumption(net)
    found = ph.regret(net)
    assert found.per_year == pytest.approx((400 - 257) * 4380)
    assert found.percent == pytest.approx(100 * 143 / 400)
    assert "35.75 %" in repr(found)
    assert ph.regret(net, {"battery.max_e_mwh": 0}).per_year == pytest.approx(0, abs=1e-6)
    with pytest.raises(ph.InputError, match="same terms"):
        ph.regret(net, horizon="periods")


def test_regret_warns_when_the_rule_sheds_for_free():
    net = one_bus([0.5, 1.5])
    ph.create_genset(net, 0, 1.1, fuel_price_per_l=1)
    ph.create_battery(net, 0, 1.0, soc_percent=0)
    LoadFollowing(net, islanded=True)
    with pytest.warns(ph.HybridWarning, match="set unserved_price_per_kwh"):
        assert ph.regret(net).optimum.kpis["unserved_mwh"] == 0


def solar_plant():
    net = one_bus(sun=weather(48).sun.to_numpy())
    ph.create_heat_load(net, 0.3)
    ph.create_boiler(net, 1.0, efficiency=1.0, fuel_price_per_kwh=0.08, existing=True, capex_per_kw=100)
    ph.create_solar_thermal(net, 0, profile="sun", name="field", capex_per_m2=300)
    ph.create_thermal_storage(net, 0, name="store", capex_per_kwh=20)
    return net


def test_sizing_around_the_schedule_gives_each_design_its_payback():
    net = solar_plant()
    Optimal(net)
    sizes = {"field.area_m2": [0, 200, 2000], "store.max_e_mwh": [0, 4]}
    found = ph.size(net, sizes, threads=2)
    designs = found.designs.set_index(list(sizes))
    saved = 200 * weather(48).sun.mean() * 8760 * 0.08  # so small a field wastes nothing
    assert designs.simple_payback_years[200, 0] == pytest.approx(200 * 300 / saved)
    assert np.isnan(designs.simple_payback_years[0, 0])
    assert designs.simple_payback_years[0, 4] > 1e6
    assert found.design == {"field.area_m2": 2000, "store.max_e_mwh": 4}
    assert found.kpis["npc"] == pytest.approx(ph.schedule(net, found.design).kpis["npc"])
    assert ph.size(net, sizes, {"simple_payback_years": 3}).design == {"field.area_m2": 200, "store.max_e_mwh": 0}


def test_the_optimum_is_one_choice_among_rules():
    net = arbitrage()
    SelfConsumption(net)
    found = ph.size(net, {"dispatch.rule": ["self_consumption", "optimal"]})
    assert found.designs.annual_operating_cost.tolist() == pytest.approx([400 * 4380, 257 * 4380])
    found.apply(net)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(found.kpis["npc"])


def test_a_change_of_prices_is_scheduled_again():
    net = one_bus([1.0])
    ph.create_grid(net, import_price_per_kwh=0.3, max_export_mw=0)
    ph.create_genset(net, 0, 1.0, name="engine", efficiency=0.5, fuel_price_per_kwh=0.1)
    Optimal(net)
    found = ph.size(net, {"engine.fuel_price_per_kwh": [0.1, 0.2]})
    assert found.designs.genset_mwh.tolist() == pytest.approx([8760, 0])


@pytest.mark.slow
def test_the_manuals_examples_run(capsys):
    docs = Path(__file__).parents[2] / "docs"
    page = "".join((docs / name).read_text(encoding="utf-8") for name in ("scheduling.md", "comparing-rules.md"))
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    printed = capsys.readouterr().out
    for words in ("Schedule of 48 steps", "min_vm_pu", "simple_payback_years", "over perfect foresight"):
        assert words in printed


def test_a_horizon_in_steps_is_that_of_the_same_options_in_hours():
    net = one_bus(np.ones(16), step_minutes=30, price=np.random.default_rng(0).uniform(0.1, 0.4, 16))
    ph.create_grid(net, import_price_per_kwh="price", max_export_mw=0)
    ph.create_battery(net, 0, 2.0, sn_mva=1.0, soc_percent=0)
    whole = ph.schedule(net).cost
    for horizon, options in (
        (Rolling(2, 1), {"window_hours": 1, "look_ahead_hours": 0.5}),
        (Periods([0, 8], 4, [1, 3]), {"window_hours": 2, "period_starts": [0, 8], "period_weights": [1, 3]}),
    ):
        assert ph.schedule(net, horizon=horizon).cost == ph.schedule(net, **options).cost != pytest.approx(whole)
    with pytest.raises(ph.InputError, match="window_hours is given twice"):
        ph.schedule(net, horizon=Rolling(2), window_hours=3)
    SelfConsumption(net)
    for compare in (ph.regret, lambda net, **options: ph.compare_rules(net, ["own"], **options)):
        with pytest.raises(ph.InputError, match="give no periods"):
            compare(net, horizon=Periods([0, 8], 4))
