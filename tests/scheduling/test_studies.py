import json

import numpy as np
import pandapipes
import pandas as pd
import pytest
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries
from pandapower.timeseries import OutputWriter
from pvlib.solarposition import get_solarposition

from pandahybrid.kpis.formulas import is_efficient_district_heating
from pandahybrid.networks import district_heating_profiles
from pandahybrid.physics.solar import clear_sky_ghi, collector_heat_w_per_m2, plane_irradiance
from pandahybrid.study import run_study

OUTPUTS = {"summary.json", "designs.csv", "timeseries.csv", "net.json", "report.html"}


@pytest.fixture(scope="module")
def heat_study(tmp_path_factory):
    out = tmp_path_factory.mktemp("heat")
    run_study("solar-district-heating", out)
    return out


def three_cases(out, prefix):
    names = [prefix + name for name in ("chp and boiler", "field", "field and store")]
    return pd.read_csv(out / "cases.csv", index_col="case").loc[names].reset_index()


@pytest.mark.slow
def test_fitted_cases_dump_much_solar_heat_without_a_store_and_little_with_one(heat_study):
    cases = three_cases(heat_study, "fitted, ")
    table = pd.read_csv(heat_study / cases.folder[1] / "timeseries.csv")
    available_mwh = table["field.heat_mw"] @ table.weight
    assert available_mwh / (cases.heat_demand_mwh[1] + cases.heat_losses_mwh[1]) == pytest.approx(0.0633, rel=0.02)
    # The paper has 58 % and none, which the study does not reach.
    assert cases.solar_heat_dumped_mwh[1:].to_numpy() / available_mwh == pytest.approx([0.41, 0.06], abs=0.02)
    # The paper's savings, to which nothing was fitted.
    saved = 1 - cases.annual_operating_cost[1:] / cases.annual_operating_cost[0]
    assert saved.to_numpy() == pytest.approx([0.048, 0.125], rel=0.12)


def test_measured_year_has_the_sites_months_and_twice_the_yield_of_the_averaged_sky():
    year = district_heating_profiles()
    sums = [47.8, 67.0, 118.6, 121.4, 149.8, 216.2, 205.2, 178.5, 135.5, 89.0, 60.6, 46.2]
    months = year.groupby(year.index.month)
    assert months.measured_ghi.sum().to_numpy() / 1000 == pytest.approx(sums, rel=1e-3)
    assert months.measured_temp_air.mean().to_numpy() == pytest.approx(months.temp_air.mean(), abs=0.7)
    sun = get_solarposition(year.index + pd.Timedelta(minutes=30), 45, 8)
    assert year.measured_ghi.between(0, 1100 * np.sin(np.radians(sun.apparent_elevation.to_numpy())).clip(0)).all()

    def yield_kwh_per_m2(ghi, air_c):
        plane = plane_irradiance(year.index, 1, 45, 8, 70, 180, 0.2, ghi)
        light = plane.beam, plane.diffuse, plane.incidence_deg
        return collector_heat_w_per_m2(*light, 70 - air_c, 0.8, 3.5, 0.015, 0.1).sum() / 1000

    measured = yield_kwh_per_m2(year.measured_ghi, year.measured_temp_air)
    assert measured == pytest.approx(469, rel=0.1)  # on the hours of PVGIS's own typical year at the site
    assert measured > 1.9 * yield_kwh_per_m2(clear_sky_ghi(year.index, 1, 45, 8, sums), year.temp_air)


def test_fitted_demand_keeps_the_papers_peak_and_winter_nights():
    demand = district_heating_profiles().fitted_heat_demand
    assert demand.max() == pytest.approx(1)
    assert demand[demand.index.date == demand.idxmax().date()].min() == pytest.approx(0.25, abs=0.05)
    assert demand["2021-06":"2021-08"].nunique() == 1


@pytest.mark.slow
@pytest.mark.parametrize("prefix", ["", "fitted, "], ids=["assumed", "fitted"])
def test_field_and_store_each_lower_the_running_cost_of_the_heat_net(heat_study, prefix):
    cases = three_cases(heat_study, prefix)
    assert cases.annual_operating_cost.is_monotonic_decreasing
    assert (cases.schedule_gap <= 0.005).all()
    assert (cases.heat_unserved_mwh == 0).all()
    assert cases.solar_heat_share.is_monotonic_increasing
    assert cases.solar_heat_dumped_mwh[2] < cases.solar_heat_dumped_mwh[1]
    used_mwh = cases.heat_demand_mwh + cases.heat_dumped_mwh + cases.heat_losses_mwh
    assert cases.heat_produced_mwh.to_numpy() == pytest.approx(used_mwh)
    saved = cases.annual_operating_cost[0] - cases.annual_operating_cost[1:]
    assert cases.simple_payback_years[1:].to_numpy() == pytest.approx([300_000, 350_000] / saved)

    folder = heat_study / cases.folder[2]
    assert {path.name for path in folder.iterdir()} >= OUTPUTS
    assert json.loads((folder / "summary.json").read_text())["verification"]["heat_produced_error_percent"] < 0.5
    table, net = pd.read_csv(folder / "timeseries.csv"), pandapipes.from_json(str(folder / "net.json"))
    assert len(table) == 12 * 168
    for member in net.nets.values():
        OutputWriter(member, output_path=None, log_variables=[])
    run_timeseries(net, range(288, 292), verbose=False)  # 13 January, where the first week starts
    replayed = net.controller.object.iloc[0].timeseries
    for column in ("chp.p_mw", "boiler.heat_mw", "store.heat_mw"):
        assert replayed[column].to_numpy() == pytest.approx(table[column][:4], abs=2e-3)


@pytest.mark.parametrize(
    ("renewable", "cogenerated", "efficient"),
    [(0.5, 0, True), (0, 0.75, True), (0.1, 0.4, True), (0, 0.74, False), (0.49, 0, False), (0.1, 0.39, False)],
)
def test_directives_thresholds(renewable, cogenerated, efficient):
    assert is_efficient_district_heating(renewable, cogenerated) == efficient


@pytest.mark.slow
def test_hub_stores_never_raise_the_cost_and_both_goals_trade_cost_for_eens(tmp_path):
    run_study("energy-hub", tmp_path)
    cases = pd.read_csv(tmp_path / "cases.csv")
    cheap, both = (cases.iloc[first:8:2].reset_index() for first in (0, 1))
    assert len(cheap) == len(both) == 4
    assert (cheap.cost.diff().dropna() <= 1e-6).all()
    assert cheap.cost[1] == pytest.approx(cheap.cost[0])  # a flat price leaves the gas store nothing to gain
    assert cheap.cost[2] < cheap.cost[0] - 1
    assert (both.cost > cheap.cost).all()
    assert (both.eens < cheap.eens).all()
    without, with_gas_store = (cases.iloc[first::2].reset_index() for first in (8, 9))
    # Under the limit, one cycle of the store feeds the furnace in place of district heat.
    assert (without.cost - with_gas_store.cost).tolist() == pytest.approx([0.95 * 0.8 / 0.9 * 5 - 3 / 0.95] * 2)
    assert (with_gas_store.eens < without.eens).all()
