"""The figures of R. Sepahvand's tables, through the built-in study's own assets and economics."""

import copy

import numpy as np
import pytest

import pandahybrid as ph
from pandahybrid.study import read_study

COUNTS = ("pv.count", "wind.count", "battery.count", "store.count", "chp.p_mw", "boiler.heat_mw")
PUBLISHED = {  # the design, then purchase and upkeep
    "I": ((13, 15, 19, 0, 0, 0), 4093.1, 75.0),
    "II": ((6, 4, 24, 0, 0.0071, 0), 2568.3, 48.4),
    "III": ((6, 4, 20, 4, 0.006, 0), 2498.7, 50.4),
    "IV": ((7, 4, 21, 2, 0.0056, 0.0003), 2506.2, 46.4),
}


@pytest.fixture(scope="module")
def cases():
    return read_study("island-chp")


def on_a_day(case, design, **profiles):
    net = copy.deepcopy(case.net)
    ph.set_profiles(net, ph.get_profiles(net).assign(**profiles))
    return ph.simulate(net, design)


def paid(year, item):
    return year.cash_flow.xs(item, axis=1, level="item").loc[1].sum()


@pytest.mark.slow
def test_the_assumed_day_has_the_published_peaks_and_heat(cases):
    day = ph.get_profiles(cases["IV"].net)
    assert day.max().tolist() == [15, 4, 8.7, 0.82]
    assert day.heat_kw.sum() == pytest.approx(79.5)
    assert day.index[day.heat_kw > 3.2].hour.tolist() == list(range(6, 16))


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_price_over_life_gives_the_purchase_and_upkeep_columns(cases, name):
    sizes, purchase, upkeep = PUBLISHED[name]
    # The paper's day is not published. On this one the battery peaks at 7 kW, which takes its four inverters.
    design = dict(zip(COUNTS, sizes, strict=True)) | {"chp.schedule": [0] * 24, "battery.soc_percent": 100}
    year = on_a_day(cases["IV"], design, power_kw=np.eye(24)[0] * 7, wind_m_per_s=0)
    assert year.converters == {"pv": 1, "battery": 3}
    assert year.kpis["annual_capital_cost"] == pytest.approx(purchase, abs=0.1)
    assert paid(year, "upkeep") == pytest.approx(upkeep, abs=0.1)


def test_the_texts_annuity_does_not_give_the_purchase_column(cases):
    design = dict(zip(COUNTS, (0, 15, 0, 0, 0, 0), strict=True))
    kpis = ph.simulate(cases["as-written"].net, design).kpis
    assert kpis["annual_capital_cost"] == pytest.approx(15 * 3200 * 0.1 / (1 - 1.1**-20))


def test_a_tenth_of_the_printed_price_gives_the_fuel_and_emissions_of_case_ii(cases):
    chp_kw = 4 / 0.57
    design = {"chp.p_mw": chp_kw / 1000, "chp.schedule": [139.43 / 24 / chp_kw] * 24, "boiler.heat_mw": 0}
    year, as_written = (ph.simulate(cases[name].net, design) for name in ("IV", "as-written"))
    assert paid(year, "fuel") == pytest.approx(1685.9, abs=0.05)
    assert year.kpis["emissions_t"] == pytest.approx(115.78, abs=0.005)
    assert paid(as_written, "fuel") == pytest.approx(16859, abs=0.5)


def test_the_fuel_and_emissions_of_case_iv(cases):
    chp_kw = 133.41 / 24
    design = {"chp.p_mw": 0.0056, "chp.schedule": [chp_kw / 5.6] * 24, "boiler.heat_mw": 0.0003, "store.count": 0}
    year = on_a_day(cases["IV"], design, heat_kw=0.57 * chp_kw + 2.428 / 11 * (np.arange(24) < 11))
    assert (year.timeseries["boiler.heat_mw"] > 1e-9).sum() == 11
    assert paid(year, "fuel") == pytest.approx(1465.8, abs=0.05)
    assert year.kpis["emissions_t"] == pytest.approx(114.39, abs=0.005)


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.quick_every(4)
def test_each_case_is_feasible_on_the_assumed_day(cases, name):
    case = cases[name]
    assert ph.size(case.net, case.variables, case.limits, **case.search | {"iterations": 100}).feasible


@pytest.mark.slow
def test_the_boiler_that_case_iv_may_add_makes_it_no_dearer_than_case_iii(cases):
    third, fourth = (
        ph.size(case.net, case.variables, case.limits, **case.search).kpis["annual_cost"]
        for case in (cases["III"], cases["IV"])
    )
    assert fourth < third + 0.005 < 3354
