"""Life-cycle costs against sums written out by hand."""

import numpy as np
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing


def system(load=(0.5,), islanded=True, **economics):
    net = one_bus(list(load), one=[1.0] * len(load))
    ph.set_economics(net, **{"years": 10, "discount_rate": 0.1} | economics)
    LoadFollowing(net, islanded=islanded)
    return net


def each_year(amount, rate=0.1, years=10):
    return sum(amount / (1 + rate) ** year for year in range(1, years + 1))


@pytest.mark.parametrize("rate", [0.1, 0.0, -0.02])
def test_purchase_replacements_upkeep_and_salvage(rate):
    net = system(discount_rate=rate)
    ph.create_pv(net, 0, 1.0, profile="one", capex_per_kw=1000, replacement_per_kw=600, om_per_kw_year=10, life_years=4)
    year, d = ph.simulate(net), 1 + rate
    expected = 1e6 + 6e5 / d**4 + 6e5 / d**8 + each_year(1e4, rate) - 3e5 / d**10
    assert year.kpis["npc"] == pytest.approx(expected)
    assert year.kpis["lcoe"] == pytest.approx(expected / each_year(0.5 * 8760e3, rate))
    assert year.discounted_cash_flow.sum().sum() == pytest.approx(expected)
    paid = year.cash_flow["pv"].loc[[0, 4, 10], ["purchase", "replacement", "salvage", "upkeep"]]
    np.testing.assert_allclose(paid, [[1e6, 0, 0, 0], [0, 6e5, 0, 1e4], [0, 0, -3e5, 1e4]])


def test_inflation_raises_what_is_paid_and_lowers_the_real_rate():
    net = system(inflation_rate=0.04)
    ph.create_genset(net, 0, 1.0, fuel_l_per_kwh=0.2, fuel_price_per_l=1.0)
    year, fuel = ph.simulate(net), 0.2 * 500 * 8760
    assert year.kpis["npc"] == pytest.approx(sum(fuel * 1.04**n / 1.1**n for n in range(1, 11)))
    assert year.cash_flow["genset", "fuel"][3] == pytest.approx(fuel * 1.04**3)


def test_a_generator_wears_by_the_hour_and_pays_for_each_start():
    net = system(load=[0.5, 0, 0, 0], discount_rate=0.0)
    costs = {"capex_per_kw": 100, "life_hours": 8760, "om_per_kw_hour": 0.01, "om_per_kwh": 0.02, "start_cost": 7}
    ph.create_genset(net, 0, 1.0, fuel_l_per_kw_hour=0.05, fuel_l_per_kwh=0.2, fuel_price_per_l=2, **costs)
    year = ph.simulate(net)
    assert year.kpis["fuel_l"] == pytest.approx(2190 * 150)
    assert year.kpis["emissions_t"] == pytest.approx(2190 * 150 * 2.68e-3)
    assert year.kpis["npc"] == pytest.approx(2.5e5 + 10 * 2190 * (300 + 10 + 10 + 7))


def test_a_tabulated_fuel_curve_is_interpolated():
    net = system(load=[0.25, 0.5, 0.875, 1.0])
    ph.create_genset(net, 0, 1.0, fuel_l_per_kwh=0.3, fuel_curve=[[25, 40], [75, 70], [100, 100]])
    year = ph.simulate(net)
    np.testing.assert_allclose(year.timeseries["genset.fuel_l_per_hour"], 300 * np.array([0.4, 0.55, 0.85, 1]))
    assert year.kpis["fuel_l"] == pytest.approx(300 * 0.7 * 8760)


def test_cells_converter_and_charge_controller_each_have_their_own_life():
    net = system(discount_rate=0.0, salvage=False)
    parts = {"converter_capex_per_kva": 200, "converter_life_years": 4, "charge_controller_capex_per_kw": 50}
    ph.create_battery(net, 0, 2.0, sn_mva=0.5, charge_controller_mw=0.3, capex_per_kwh=300, life_years=6, **parts)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(2 * 6e5 + 3 * 1e5 + 2 * 15e3)
    assert ph.simulate(net, {"battery.max_e_mwh": 0}).kpis["npc"] == 0


def test_a_battery_wears_by_its_cycles():
    net = one_bus([0, 1], sun=[1, 0])
    ph.set_economics(net, years=10, discount_rate=0)
    ph.create_pv(net, 0, 1.0, profile="sun")
    ph.create_battery(
        net, 0, 2.0, charge_efficiency=1, discharge_efficiency=1, capex_per_kwh=100, life_cycles=4380, life_years=9
    )
    LoadFollowing(net, islanded=True)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(5 * 2e5)  # 2,190 full cycles a year


def test_existing_plant_is_not_bought_and_a_stated_salvage_is_taken_as_it_is():
    net = system(discount_rate=0.0)
    ph.create_pv(net, 0, 1.0, profile="one", capex_per_kw=1000, life_years=40, existing=True)
    assert ph.simulate(net).kpis["npc"] == 0
    assert ph.simulate(net, {"pv.existing": False, "pv.salvage_per_kw": 30}).kpis["npc"] == pytest.approx(970e3)


@pytest.mark.parametrize("tariff", [[0.1, -0.05, 0.3] * 8, "price"])
def test_a_tariff_prices_each_step_at_its_own_price(tariff):
    net = one_bus([1, 2, 0], sun=[0, 0, 1], price=[0.1, -0.05, 0.3])
    ph.create_pv(net, 0, 0.5, profile="sun")
    ph.create_grid(net, import_price_per_kwh=tariff, export_price_per_kwh=0.08, emissions_kg_per_kwh=0.4)
    LoadFollowing(net)
    kpis = ph.simulate(net).kpis
    assert kpis["annual_cost"] == pytest.approx(2920 * (100 - 100 - 40))
    assert kpis["emissions_t"] == pytest.approx(2920 * 3 * 0.4)


def test_demand_charges_fall_on_each_calendar_months_peak():
    load = np.ones(8760)
    load[[10, 20, 31 * 24, 8759]] = 3, 2, 5, 4
    net = system(load, islanded=False)
    ph.create_grid(net, demand_charge_per_kw_month=10)
    assert ph.simulate(net).kpis["annual_cost"] == pytest.approx(1e4 * (3 + 5 + 9 + 4))


def test_weights_and_the_value_of_unserved_energy():
    net = system(capital_weight=2, operating_weight=0.5, unserved_price_per_kwh=3)
    ph.create_pv(net, 0, 0.4, profile="one", capex_per_kw=1000)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(8e5 + 0.5 * each_year(3 * 100 * 8760))


@pytest.mark.parametrize(("rounding", "count"), [("round_up", 4), ("floor_plus_one", 5)])
def test_a_dc_load_draws_through_as_many_converters_as_its_peak_needs(rounding, count):
    net = system(load=[0, 0], islanded=False, converter_count=rounding)
    ph.create_load(
        net, 0, 0.009, name="dc", converter_efficiency=0.75, converter_unit_kva=3, converter_capex_per_kva=100
    )
    year = ph.simulate(net)
    assert year.timeseries.grid_mw.tolist() == pytest.approx([0.012] * 2)
    assert (year.converters, year.kpis["npc"]) == ({"dc": count}, pytest.approx(300 * count))


def test_growth_and_ageing_are_priced_by_year_and_limited_in_the_worst():
    net = system(load=[1.0], load_growth_percent_per_year=2)
    ph.create_pv(net, 0, 0.5, profile="one", degradation_percent_per_year=3, life_years=8)
    ph.create_genset(net, 0, 0.72, fuel_l_per_kw_hour=0, fuel_l_per_kwh=0.25, fuel_price_per_l=0.004)
    year = ph.simulate(net)
    gap = np.array([1.02**n - 0.5 * 0.97 ** (n % 8) for n in range(10)])
    assert year.by_year.index.tolist() == list(range(1, 11))
    assert year.kpis["lpsp"] == pytest.approx((gap[7] - 0.72) / 1.02**7)
    assert "of year 8" in year.locate("lpsp")
    assert ph.simulate(net, year=8).timeseries.unserved_mw.item() == pytest.approx(gap[7] - 0.72)
    exact = sum(8760 * gap[n] / 1.1 ** (n + 1) for n in range(10))
    assert ph.simulate(net, {"genset.sn_mva": 1}).kpis["npc"] == pytest.approx(exact)
    with pytest.warns(ph.HybridWarning, match="has no cost"):
        assert ph.size(net, {"genset.sn_mva": [0.72, 0.75]}, {"lpsp": 0}).design == {"genset.sn_mva": 0.75}
