"""Cars where the horizon, a window or the supply ends, and odd tables of stays."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from systems import one_bus, stock_run, weather

import pandahybrid as ph
from pandahybrid.controllers import CycleCharging, Optimal, SelfConsumption
from pandahybrid.report import render
from pandahybrid.study import read_study

NIGHTLY = {"arrive_hour": 18, "leave_hour": 7, "energy_mwh": 0.025}
MODES = ["at_once", "spread", "surplus"]


def site(hours=24, grid_kw=100.0, load_kw=0.0, wind=0.0, grid=None, **charger):
    net = one_bus(np.resize(load_kw, hours) / 1000, wind=np.resize(wind, hours))
    ph.create_ev_charger(net, 0, 0.011, name="car", **charger)
    ph.create_grid(net, name="grid", max_import_mw=grid_kw / 1000, **{"import_price_per_kwh": 0.3} | (grid or {}))
    SelfConsumption(net)
    return net


def kw(result, column="car.p_mw"):
    return 1000 * result.timeseries[column].to_numpy()


def test_the_morning_takes_what_the_evening_could_not_give():
    net = site(grid_kw=2, **NIGHTLY)
    day = ph.simulate(net)
    np.testing.assert_allclose(kw(day), [2] * 6 + [1] + [0] * 11 + [2] * 6, atol=1e-9)
    assert day.kpis["ev_unserved_mwh"] == 0
    np.testing.assert_allclose(1000 * stock_run(net, 24)["res_load.p_mw"].iloc[:, -1], kw(day), atol=1e-6)


@pytest.mark.parametrize("hours", [24, 8760])
def test_the_cut_does_not_size_the_grid(hours):
    net = site(hours, grid={"capex_per_kw": 500}, **NIGHTLY)
    found = ph.size(net, {"grid.max_import_mw": ph.Steps(0.001, 0.011, 0.0005)}, {"ev_unserved_mwh": 0})
    assert found.design == {"grid.max_import_mw": 0.002}


@pytest.mark.slow
@pytest.mark.parametrize("charging", MODES)
@pytest.mark.parametrize("seed", range(4))
def test_a_day_is_the_same_wherever_it_is_cut(seed, charging):
    rng = np.random.default_rng(seed)
    load_kw, wind, results = rng.uniform(0, 3, 24), rng.random(24), []
    for shift in (0, 12):
        hours = {"arrive_hour": (18 + shift) % 24, "leave_hour": 7 + shift}
        net = site(24, 3, np.roll(load_kw, shift), np.roll(wind, shift), charging=charging, **NIGHTLY | hours)
        ph.create_wind(net, 0, 0.001 * seed, profile="wind")
        results.append(ph.simulate(net))
    np.testing.assert_allclose(np.roll(kw(results[0]), 12), kw(results[1]), atol=1e-6)
    assert results[0].kpis["ev_charged_mwh"] + results[0].kpis["ev_unserved_mwh"] == pytest.approx(365 * 0.025)


def test_what_is_asked_is_kept_where_no_division_of_the_cut_stay_repeats_itself(request):
    rng = np.random.default_rng(0)
    net = one_bus(rng.uniform(0, 0.005, 24))
    ph.create_battery(net, 0, 0.02, name="battery", capex_per_kwh=1)
    ph.create_genset(net, 0, 0.005, fuel_price_per_l=1, min_load_percent=40, name="genset", capex_per_kw=1)
    ph.create_ev_charger(net, 0, 0.011, **NIGHTLY)
    CycleCharging(net, islanded=True)
    sizes = {"battery.max_e_mwh": ph.Steps(0.005, 0.05, 0.001), "genset.sn_mva": ph.Steps(0.002, 0.009, 0.0005)}
    repeated = ph.size(net, sizes).designs  # its last night may be at another stage than its first
    np.testing.assert_allclose(repeated["ev_charged_mwh"] + repeated["ev_unserved_mwh"], 365 * 0.025, atol=0.025)
    request.getfixturevalue("scaled")
    designs = ph.size(net, sizes).designs
    np.testing.assert_allclose(designs["ev_charged_mwh"] + designs["ev_unserved_mwh"], 365 * 0.025, rtol=1e-6)


def test_the_pieces_of_a_stay_are_one_where_cars_change_within_a_step():
    net = site(72, grid_kw=1.1, arrive_hour=7.5, leave_hour=7.25, energy_mwh=0.025)
    assert ph.simulate(net).kpis["ev_charged_mwh"] == pytest.approx(365 * 0.025)


@pytest.mark.parametrize(("grid_kw", "drawn_kwh", "lack_kwh"), [(100, 25, 0), (2, 12, 0), (1, 6, 25 * 6 / 13 - 6)])
def test_of_a_listed_stay_that_the_end_cuts_only_its_share_is_due(grid_kw, drawn_kwh, lack_kwh):
    day = ph.simulate(site(grid_kw=grid_kw, stays=[[18, 31, 0.025]]))
    assert (kw(day).sum(), kw(day, "ev_unserved_mw").sum()) == pytest.approx((drawn_kwh, lack_kwh))


@pytest.mark.slow
@pytest.mark.parametrize("charging", MODES)
@pytest.mark.parametrize(("window_hours", "look_ahead_hours"), [(24, 24), (24, 0), (19, 3)])
def test_a_window_that_ends_within_a_stay_raises_no_peak(charging, window_hours, look_ahead_hours):
    net = site(96, grid_kw=2, grid={"demand_charge_per_kw_month": 10}, charging=charging, **NIGHTLY)
    best = ph.schedule(net, window_hours=window_hours, look_ahead_hours=look_ahead_hours)
    assert kw(best).max() == pytest.approx(25 / 13, rel=1e-4)
    assert kw(best).sum() == pytest.approx(100, rel=1e-5)


def test_a_rolling_schedule_gives_the_morning_what_the_last_evening_has_no_room_for():
    net = site(96, grid_kw=4, load_kw=[0] * 17 + [4] * 7, **NIGHTLY)
    assert kw(ph.schedule(net, window_hours=24, look_ahead_hours=24)).sum() == pytest.approx(100, rel=1e-5)


def test_at_one_price_for_both_the_car_goes_without_and_not_the_load():
    net = site(48, grid_kw=3, load_kw=2, grid={"import_price_per_kwh": [0.1] * 7 + [0.3] * 17}, **NIGHTLY)
    ph.set_economics(net, unserved_price_per_kwh=2)
    kpis = ph.schedule(net).kpis
    assert (kpis["unserved_mwh"], kpis["ev_unserved_mwh"]) == pytest.approx((0, 365 * 0.012))


def feeder(**charger):
    net = one_bus(np.zeros(24))
    far = pp.create_bus(net, net.bus.vn_kv[0])
    pp.create_line_from_parameters(net, 0, far, 1.0, 2 * net.bus.vn_kv[0] ** 2, 1e-4, 0.0, 1.0)
    ph.create_ev_charger(net, far, 0.011, name="car", **charger)
    return net


def test_a_car_charges_early_and_makes_up_for_the_losses():
    net = feeder(stays=[[2, 12, 0.02]])
    ph.create_grid(net, import_price_per_kwh=0.3, max_import_mw=0.005)
    Optimal(net)
    drawn = kw(ph.simulate(net))
    assert (drawn[2:6] > 4.9).all() and 0 < drawn[6] < 0.4
    assert drawn.sum() == pytest.approx(20)


def test_the_evening_makes_up_for_what_losses_cut_from_the_morning():
    net = feeder(**NIGHTLY)
    ph.create_grid(net, import_price_per_kwh=0.3, max_import_mw=0.003)
    Optimal(net)
    day = ph.simulate(net)
    assert kw(day)[:7].sum() < 21 and kw(day).sum() == pytest.approx(25)
    assert day.kpis["ev_unserved_mwh"] == 0


def test_a_schedule_names_the_floor_that_it_ignores():
    assert any("ignores car.min_p_mw" in note for note in ph.schedule(site(min_p_mw=0.002, **NIGHTLY)).notes)


@pytest.mark.parametrize("time", ["0014-11-18 15:40:26", "9999-12-31", np.datetime64("9999-12-31")])
def test_a_date_out_of_range_is_named_with_its_row(time):
    with pytest.raises(ph.InputError, match="in row 2"):
        site(stays=[[1, 2, 0.001], [3, time, 0.001]])


@pytest.mark.parametrize(
    ("stays", "message"),
    [([[1, 2, 0.001], [20, 18, 0.02]], "departure in row 2"), ([[4, 8, 0.01], [1, 5, 0.01]], "row 1, at 4.* row 2")],
)
def test_stays_out_of_order_are_named_with_their_rows(stays, message):
    with pytest.raises(ph.InputError, match=message):
        ph.simulate(site(stays=stays))


def test_data_frames_may_be_the_choices_of_a_variable():
    tables = [
        pd.DataFrame({"arrival": [pd.Timestamp("2001-01-01 01:00")], "departure": [5], "energy_kwh": [e]})
        for e in (6, 3)
    ]
    found = ph.size(site(stays=tables[0]), {"car.stays": tables})
    assert found.design == {"car.stays": [["2001-01-01T01:00:00", 5.0, 0.003]]}
    assert sorted(found.designs["ev_charged_mwh"]) == pytest.approx([365 * 0.003, 365 * 0.006])


def study_of(folder, stays, **files):
    weather(48).to_csv(folder / "site.csv", index_label="time")
    for name, rows in files.items():
        (folder / f"{name}.csv").write_text(f"arrival,departure,energy_kwh\n{rows}")
    text = 'format = 1\n[profiles]\nfile = "site.csv"\n[[grid]]\nimport_price_per_kwh = 0.3\n'
    (folder / "study.toml").write_text(f'{text}[[ev_charger]]\nname = "car"\np_mw = 0.011\nstays = {stays}\n')
    return read_study(folder / "study.toml")[""]


def test_files_may_be_the_choices_of_a_variable(tmp_path):
    case = study_of(tmp_path, '{values = ["a.csv", "b.csv"]}', a="1,5,6\n", b="1,5,3\n")
    assert ph.size(case.net, case.variables).design == {"car.stays": [[1.0, 5.0, 0.003]]}


@pytest.mark.parametrize(
    "times", ["04.01.2021 18:00,05.01.2021 07:00", "2021/01/04 18:00,2021/01/05", "4 Jan 2021 6:00 pm,2021-01-05 07:00"]
)
def test_a_file_may_write_dates_as_profiles_do(tmp_path, times):
    case = study_of(tmp_path, '"a.csv"', a=f"{times},25\n")
    assert kw(ph.simulate(case.net))[17:22] == pytest.approx([0, 11, 11, 3, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "a.csv has a header, but no stays"),
        ("04/01/2021 18:00,06/01/2021 07:00,25\n", "line 2: .* the day or the month first. Write the dates like"),
        ("04.01.2021 18:00,soon,25\n", "a.csv, line 2: 'soon'"),
    ],
)
def test_a_bad_file_says_what_is_wrong(tmp_path, rows, message):
    with pytest.raises(ph.InputError, match=message):
        study_of(tmp_path, '"a.csv"', a=rows)


def test_a_stay_in_the_hour_that_the_clock_skips_is_noted():
    net = site(72, arrive_hour=2, leave_hour=3, energy_mwh=0.005)
    stamps = pd.date_range("2025-03-29", periods=72, freq="h", tz="Europe/Berlin")
    ph.set_profiles(net, ph.get_profiles(net).set_axis(stamps))
    assert any("no car comes on 2025-03-30" in note for note in ph.simulate(net).notes)


def test_a_stay_that_just_fits_lacks_nothing():
    assert ph.simulate(site(stays=[[1 / 7, 3 / 7, 0.011 * 2 / 7]])).kpis["ev_unserved_mwh"] == 0


def test_a_charger_takes_no_profile():
    net = site(**NIGHTLY)
    with pytest.raises(ph.InputError, match="is an ev_charger"):
        ph.assign_profile(net, "load", net.load.index[-1], "wind")


def test_the_report_says_that_doing_nothing_has_the_chargers_too():
    net = site(wind=0.5, capex_per_kw=100, **NIGHTLY)
    ph.create_wind(net, 0, 0.002, profile="wind", capex_per_kw=1000)
    assert "Both have the same car chargers" in render("Garage", ph.simulate(net))
