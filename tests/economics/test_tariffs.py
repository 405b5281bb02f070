"""Bills by period and wall clock, against pandas and against figures recorded from SAM."""

import json
from contextlib import nullcontext

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from tariffs import PEAK_PERIODS, TIME_OF_USE, bill, evaluated, own_bill, site

import pandahybrid as ph
from pandahybrid.study import run_study

BY_HOUR = [0.1] * 18 + [0.4] + [0.1] * 5
BY_PERIOD = [{"hours": 18, "price": 0.4}, {"price": 0.1}]
#: Energy and demand charges at steps of 60 and 15 minutes, by `benchmarks/bills.py` from SAM's Utilityrate5.
FROM_SAM = {
    "seasons": [(71415.6389, 0.0), (71279.1671, 0.0)],
    "periods": [(83315.8356, 0.0), (83622.9901, 0.0)],
    "flat demand charge": [(83315.8356, 17685.9961), (83622.9901, 17632.7491)],
    "demand charges by period": [(83315.8356, 22408.1622), (83622.9901, 22503.1125)],
    "both kinds of demand charge": [(83315.8356, 40094.1584), (83622.9901, 40135.8616)],
}


def load_kw(values, start="2023-01-02", minutes=60):
    return pd.DataFrame({"load": values}, pd.date_range(start, periods=len(values), freq=f"{minutes}min"), dtype=float)


@pytest.mark.parametrize("name", FROM_SAM)
def test_bills_equal_those_of_sam(name):
    for minutes, recorded in zip((60, 15), FROM_SAM[name], strict=True):
        purchases, sales, demand = own_bill(name, minutes)
        assert (purchases + sales, demand) == pytest.approx(recorded, abs=1e-3)


# The wall clock


def meter_file(folder, times, written):
    pd.DataFrame({"time": written, "load": 100.0 * (times.hour == 18)}).to_csv(folder / "meter.csv", index=False)
    return folder / "meter.csv"


@pytest.mark.parametrize(
    ("zone", "form"),
    [
        ("Europe/Berlin", "local"),
        ("America/Denver", "local"),
        ("Australia/Sydney", "local"),
        ("Europe/Berlin", "offsets"),
        ("America/Santiago", "offsets"),
        ("Europe/Berlin", "fixed zone"),
        ("Europe/Berlin", "named zone"),
        ("Europe/Berlin", "beside weather"),
        ("America/New_York", "aware"),
    ],
)
def test_a_tariff_follows_the_wall_clock_and_outlasts_saving(zone, form, tmp_path):
    times = pd.date_range("2023-01-01", periods=8760, freq="h", tz=zone)
    if form == "aware":
        profiles = pd.DataFrame({"load": 100.0 * (times.hour == 18)}, times)
    else:
        path = meter_file(tmp_path, times, times if form == "offsets" else times.tz_localize(None))
        profiles = ph.read_profiles(path, timezone={"fixed zone": "UTC+1", "named zone": zone}.get(form))
    if form == "beside weather":
        profiles = ph.align_profiles([pd.DataFrame({"wind": 1.0}, times.tz_convert("+01:00")), profiles])
    net = site(
        profiles, import_price_per_kwh=BY_PERIOD, demand_charge_per_kw_month=[{"hours": [17, 19, 3], "price": 9}]
    )
    ph.set_profiles(net, ph.get_profiles(net))
    net = pp.from_json_string(pp.to_json(net))
    for design in ({}, {"grid.import_price_per_kwh": BY_HOUR}):
        assert bill(ph.simulate(net, design)) == pytest.approx([365 * 100 * 0.4, 0, 0])


def test_rules_and_cars_keep_the_wall_clock_of_a_meter_file(tmp_path):
    times = pd.date_range("2023-03-24", periods=96, freq="h", tz="Europe/Berlin")
    net = site(ph.read_profiles(meter_file(tmp_path, times, times.tz_localize(None))), import_price_per_kwh=BY_PERIOD)
    ph.create_ev_charger(net, 0, 0.01, arrive_hour=18, leave_hour=22, energy_mwh=0.01, name="car")
    ph.create_battery(net, 0, 10.0, soc_percent=0)

    def at_six(step):
        return ph.controllers.Setpoints(storage_mw=0.02 if step.hour == 18 else 0.0)

    ph.controllers.Dispatch(net, at_six)
    for network in ("none", "reference"):
        table = ph.simulate(net, network=network).timeseries
        found = table[["car.p_mw", "battery.p_mw", "import_price_per_kwh"]]
        np.testing.assert_allclose(found, np.where((times.hour == 18)[:, None], [0.01, 0.02, 0.4], [0, 0, 0.1]))


def test_profiles_in_utc_are_priced_in_utc_with_a_note(tmp_path):
    times = pd.date_range("2023-03-24", periods=96, freq="h", tz="Europe/Berlin")
    run = ph.simulate(
        site(ph.read_profiles(meter_file(tmp_path, times, times), timezone="UTC"), import_price_per_kwh=BY_HOUR)
    )
    assert (run.timeseries.import_price_per_kwh == np.where(run.timeseries.index.hour == 18, 0.4, 0.1)).all()
    assert any("which is UTC" in note for note in run.notes)


# Periods


def test_a_step_that_no_period_fits_is_named():
    net = site(load_kw(np.ones(168)), import_price_per_kwh=[{"weekdays": range(5), "price": 0.2}])
    with pytest.raises(ph.InputError, match=r"no period of import_price_per_kwh fits step 120 \(2023-01-07 00:00\)"):
        ph.simulate(net)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"import_price_per_kwh": [{"hour": [1], "price": 1}]}, "period 1: unknown key 'hour'. Did you mean 'hours'"),
        ({"import_price_per_kwh": [{"price": 1}, {"hours": [1]}]}, "period 2: price is missing"),
        ({"import_price_per_kwh": [{"months": [0], "price": 1}]}, "months must list whole numbers from 1 to 12"),
        ({"import_price_per_kwh": [{"weekdays": [7], "price": 1}]}, "Monday"),
        ({"import_price_per_kwh": [{"hours": [16.5], "price": 1}]}, "from 0 to 23"),
        ({"import_price_per_kwh": [{"hours": range(22, 6), "price": 1}]}, "from 0 to 23"),
        ({"import_price_per_kwh": [{"price": float("nan")}]}, "import_price_per_kwh"),
        ({"import_price_per_kwh": [{"price": 1, "on_top": True}]}, "unknown key 'on_top'"),
        ({"import_price_per_kwh": [{"price": 1}, 0.2]}, "period 2: needs a table"),
        ({"import_price_per_kwh": {"price": 1}}, "or a list of periods"),
        ({"demand_charge_per_kw_month": [{"price": -1}]}, "at least 0"),
        ({"demand_window_minutes": 25}, "must divide an hour"),
    ],
)
def test_a_faulty_tariff_is_refused(terms, message):
    with pytest.raises(ph.InputError, match=message):
        site(load_kw([1]), **terms)


def test_periods_that_cannot_be_meant_are_told_of():
    periods = [{"hours": [17, 20], "price": 5}, {"months": 7, "price": 3}, {"price": 2}, {"hours": 3, "price": 9}]
    with (
        pytest.warns(ph.HybridWarning, match="calendar"),
        pytest.warns(ph.HybridWarning, match=r"period 4 .* \(9 in hours 3\) never holds.*on_top"),
    ):
        notes = " ".join(ph.simulate(site(load_kw(np.ones(24)), demand_charge_per_kw_month=periods)).notes)
    assert "(5 in hours 17, 20) holds in these two hours alone" in notes
    assert "(3 in months 7) holds in no step of the horizon" in notes
    assert "on steps of 60 minutes" in notes


@pytest.mark.parametrize(
    ("key", "span", "days", "shares"),
    [
        ("import_price_per_kwh", {"months": [1, 2, 12]}, 7, "100 % of the year instead of 25 %"),
        ("export_price_per_kwh", {"weekdays": [5, 6]}, 2, "0 % of the year instead of 28 %"),
        ("demand_charge_per_kw_month", {"months": 1}, 7, "100 % of the year instead of 8 %"),
        ("import_price_per_kwh", {"weekdays": [5, 6]}, 7, None),
        ("demand_charge_per_kw_month", {"weekdays": [0, 1]}, 3, None),
    ],
)
def test_a_horizon_whose_calendar_is_not_the_years_is_warned_of(key, span, days, shares):
    net = site(load_kw(np.ones(24 * days)), **{key: [span | {"price": 0.4}, {"price": 0.1}]})
    with pytest.warns(ph.HybridWarning, match=f"{key} is wrong.* for {shares}") if shares else nullcontext():
        notes = ph.simulate(net).notes
    assert any("calendar" in note for note in notes) == bool(shares)


def test_one_list_may_price_imports_in_one_design_and_exports_in_another():
    net = site(load_kw(np.ones(24)))
    both = {f"grid.{way}_price_per_kwh": [0.0, "load"] for way in ("import", "export")}
    table = evaluated(
        net, pd.DataFrame({key: values[::step] for (key, values), step in zip(both.items(), (1, -1), strict=True)})
    )
    assert table.annual_cost.tolist() == pytest.approx([0, 8760])


def test_a_study_takes_periods_and_a_choice_of_tariffs(tmp_path):
    (tmp_path / "study.toml").write_text(f"""
        format = 1
        [profiles]
        values = {{ demand = {[1.0] * 18 + [3.0] + [1.0] * 5} }}
        [[load]]
        p_mw = 0.1
        profile = "demand"
        [[grid]]
        import_price_per_kwh = [0.2, [{{ hours = [18], price = 0.4 }}, {{ price = 0.1 }}]]
        demand_charge_per_kw_month = [{{ hours = [1, 2], price = 5 }}, {{ price = 1, on_top = true }}]
    """)
    run_study(tmp_path / "study.toml", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["kpis"]["annual_cost"] == pytest.approx(365 * (230 + 120) + 12 * (500 + 300))
    assert "5 in hours 1-2; 1 at all times on top" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_sweep_compares_tariffs():
    net = site(load_kw(np.ones(24)))
    ph.create_dump_load(net, 0, max_p_mw=1.0, om_per_kw_year=1e-9)
    tariffs = [0.2, BY_PERIOD, [{"hours": range(12), "price": 0.3}, {"price": 0.0}]]
    swept = ph.sweep(net, {"dump_load.max_p_mw": [1.0]}, over={"grid.import_price_per_kwh": tariffs})
    assert swept.table.annual_cost.tolist() == pytest.approx([365 * 4.8, 365 * 2.7, 365 * 3.6])
    assert "0.4 in hours 18; 0.1 otherwise" in swept.table.to_csv()


# Demand charges


def test_a_spike_of_a_minute_counts_by_the_meters_window():
    load = np.full(1440, 100.0)
    load[1000] = 400
    net = site(load_kw(load, minutes=1), demand_charge_per_kw_month=10)
    assert bill(ph.simulate(net))[2] == pytest.approx(120 * 120)
    assert bill(ph.simulate(net, {"grid.demand_window_minutes": 1}))[2] == pytest.approx(120 * 400)


def charges_by_pandas(import_kw, window_minutes):
    """Of `PEAK_PERIODS` and 4 on top, with each month weighted by the share of it that is there."""
    minutes = (import_kw.index[1] - import_kw.index[0]) // pd.Timedelta("1min")
    fine = pd.Series(
        import_kw.repeat(minutes).to_numpy(),
        pd.date_range(import_kw.index[0], periods=minutes * len(import_kw), freq="min"),
    )
    means = fine.clip(lower=0).resample(f"{window_minutes}min").mean()
    at = means.index
    is_day = (at.weekday < 5) & (at.hour >= 8) & (at.hour < 22)
    is_peak = is_day & (at.month >= 6) & (at.hour >= 16) & (at.hour < 21)
    priced = 22 * (means * is_peak), 6.5 * (means * (is_day & ~is_peak)), 4 * means
    monthly = sum(each.groupby(at.month).max() for each in priced)
    covered = (1 / import_kw.index.days_in_month.to_series(import_kw.index.month)).groupby(level=0).sum()
    return 12 * np.average(monthly, weights=covered)


@pytest.fixture
def months_of_a_day(monkeypatch):
    """So that two days can stand for two months, each with its own peaks."""
    monkeypatch.setattr("pandahybrid.system.columns.SHORTEST_MONTH_HOURS", 24)


def two_months(minutes, start="2023-05-31 00:00", window=15):
    load = 100 + 200 * np.random.default_rng(minutes).uniform(size=2880 // minutes) ** 6
    terms = {"demand_charge_per_kw_month": [*PEAK_PERIODS, {"price": 4, "on_top": True}]}
    return site(load_kw(load, start, minutes), import_price_per_kwh=TIME_OF_USE, demand_window_minutes=window, **terms)


@pytest.mark.parametrize(
    ("minutes", "start", "window"), [(5, "00:05", 15), (10, "00:00", 15), (15, "00:15", 60), (7, "00:00", 30)]
)
@pytest.mark.usefixtures("months_of_a_day")
@pytest.mark.filterwarnings("ignore:.*calendar does not stand")
def test_each_period_pays_for_its_own_monthly_peak(minutes, start, window):
    net = two_months(minutes, f"2023-05-31 {start}", window)
    expected = charges_by_pandas(ph.get_profiles(net).load, window)
    assert bill(ph.simulate(net))[2] == pytest.approx(expected)
    assert evaluated(net, pd.DataFrame({"grid.import_price_per_kwh": [0.0]})).annual_cost.item() == pytest.approx(
        expected
    )


@pytest.mark.filterwarnings("ignore:.*calendar does not stand")
def test_pandapowers_own_time_series_gives_the_same_bill():
    profiles = load_kw(np.random.default_rng(0).uniform(50, 200, 18), "2023-06-30 22:30", 10)
    periods = [{"hours": 23, "price": 7}, {"price": 3}]
    net = site(
        profiles, import_price_per_kwh=[{"months": 6, "price": 0.3}, {"price": 0.1}], demand_charge_per_kw_month=periods
    )
    pp.create_line(net, 0, pp.create_bus(net, 0.4), 0.05, "NAYY 4x150 SE")
    net.load.bus = 1
    assert bill(ph.simulate(net, network="reference")) == pytest.approx(bill(ph.simulate(net)), rel=1e-6)


@pytest.mark.parametrize("own", [0.0, 7.0, [{"price": 7.0}]])
def test_a_sweep_may_bring_a_demand_charge_or_take_it_away(own):
    net = site(load_kw([100, 300]), demand_charge_per_kw_month=own)
    ph.create_dump_load(net, 0, max_p_mw=1.0, om_per_kw_year=1e-9)
    swept = ph.sweep(net, {"dump_load.max_p_mw": [1.0]}, over={"grid.demand_charge_per_kw_month": [0, 10, 20]})
    assert swept.table.annual_cost.tolist() == pytest.approx([0, 36000, 72000], abs=1e-3)


def test_a_schedule_leaves_a_spike_that_the_window_hides_and_shaves_only_in_the_period():
    load = np.full(288, 100.0)
    load[[30, 216]] = 900, 400  # at 02:30, outside the period, and at 18:00
    net = site(load_kw(load, minutes=5), demand_charge_per_kw_month=[{"hours": 18, "price": 10}])
    ph.create_battery(net, 0, 0.01, sn_mva=0.04, charge_efficiency=1, discharge_efficiency=1)
    assert bill(ph.schedule(net))[2] == pytest.approx(120 * (200 - 40))


@pytest.mark.parametrize("horizon", [{}, {"window_hours": 25 / 6, "look_ahead_hours": 4}])
@pytest.mark.usefixtures("months_of_a_day")
@pytest.mark.filterwarnings("ignore:.*calendar does not stand")
def test_a_schedule_is_solved_for_the_bill_that_it_gets(horizon):
    net = two_months(10)
    by_rule = sum(bill(ph.simulate(net)))
    ph.create_battery(net, 0, 0.1, sn_mva=0.05, soc_percent=0)
    found = ph.schedule(net, **horizon)
    assert bill(found)[2] == pytest.approx(charges_by_pandas(1000 * found.timeseries.grid_mw, 15))
    assert sum(bill(found)) < by_rule
    if not horizon:
        assert found.solves.objective.sum() * 8760 / 48 == pytest.approx(sum(bill(found)), rel=1e-5)
