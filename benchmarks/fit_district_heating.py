"""Fit the unpublished inputs of the built-in study `solar-district-heating` to its paper's two solar shares.

    python benchmarks/fit_district_heating.py           # the fit, and the most that can be dumped
    python benchmarks/fit_district_heating.py --trials  # also schedules with other prices and minimum loads

Without a store, the solar heat that is dumped is nearly what exceeds the hour's demand and losses, so the fit
needs no schedule in its loop. It is made on the measured year, and for comparison under the paper's sky. Fails if
the study has other values than the first fit.
"""

import argparse
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

import pandahybrid as ph
from pandahybrid.evaluation import Evaluator
from pandahybrid.networks.district_heating import (
    FITTED_HEATING_LIMIT_C,
    FITTED_SUMMER_SHARE,
    district_heating_profiles,
    heat_demand,
)
from pandahybrid.physics.solar import clear_sky_ghi, collector_heat_w_per_m2, plane_irradiance
from pandahybrid.study import read_study

PUBLISHED = pd.Series({"available, % of heat": 6.33, "dumped, % of available": 100 * (1 - 2.63 / 6.33)})
RANGES = pd.DataFrame(
    {
        "summer load, % of peak": (1.0, 10.0),  # from hot water for a few customers, to hot water for all
        "heating limit, °C": (12.0, 18.0),  # the usual bases of degree days
        "fluid, °C": (60.0, 80.0),  # above the net's return of 55 °C, and below its supply of 85 °C
    },
    ["low", "high"],
).T
#: What makes the CHP run beside the field, and so dump more.
TRIALS = {
    "the study": {},
    "CHP's minimum 75 %": {"chp.min_load_percent": 75},
    "CHP's minimum 90 %": {"chp.min_load_percent": 90},
    "CHP's gas 28": {"chp.fuel_price_per_kwh": 0.028},
    "boiler's gas 70": {"boiler.fuel_price_per_kwh": 0.07},
    "minimum 75 %, boiler's gas 70": {"chp.min_load_percent": 75, "boiler.fuel_price_per_kwh": 0.07},
}


def spilled_mw(surplus_mw: np.ndarray, store_mwh: float, kept: float) -> np.ndarray:
    """By week and hour, the least that is dumped: the store takes only solar heat, and ends each week as it began."""
    level_mwh, spilled = np.zeros(len(surplus_mw)), np.zeros_like(surplus_mw)
    for hour in [*range(surplus_mw.shape[1])] * 3:
        wanted_mwh = kept * level_mwh + surplus_mw[:, hour]
        level_mwh, spilled[:, hour] = wanted_mwh.clip(0, store_mwh), (wanted_mwh - store_mwh).clip(0)
    return spilled


def dumped_percent(plan: ph.Simulation) -> float:
    return 100 * plan.kpis["solar_heat_dumped_mwh"] / (plan.timeseries["field.heat_mw"] @ plan.timeseries.weight)


def shares(solar_mwh: float, dumped_mwh: float, heat_mwh: float) -> pd.Series:
    return pd.Series([100 * solar_mwh / heat_mwh, 100 * dumped_mwh / solar_mwh], PUBLISHED.index)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", action="store_true")
    arguments = parser.parse_args()
    cases, year = read_study("solar-district-heating"), district_heating_profiles()
    net = cases["fitted, field"].net
    field, averaged = (Evaluator(cases[name].net).system.values({})["field"] for name in ("fitted, field", "field"))
    plan = ph.schedule(net, horizon="periods", gap=0.005)
    weight, losses_mw = (plan.timeseries[name].to_numpy() for name in ("weight", "heat_losses_mw"))
    peak_mw = net.nets["heat"].heat_consumer["qext_w"].sum() / 1e6
    site = field["latitude"], field["longitude"]
    collector = [field[name] for name in ("optical_efficiency", "a1_w_per_m2_k", "a2_w_per_m2_k2", "incidence_b0")]

    store = Evaluator(cases["fitted, field and store"].net).system.values({})["store"]

    def weather(ghi: ArrayLike, air_c: pd.Series) -> Callable[[float], np.ndarray]:
        """The field's MW by its fluid's temperature."""
        plane = plane_irradiance(year.index, 1.0, *site, field["tilt_deg"], field["azimuth_deg"], field["albedo"], ghi)
        light = plane.beam, plane.diffuse, plane.incidence_deg
        return lambda c: field["area_m2"] * collector_heat_w_per_m2(*light, c - air_c, *collector)[plan.steps] / 1e6

    def balance(solar_mw: np.ndarray, heat_mw: np.ndarray) -> pd.Series:
        return shares(solar_mw @ weight, np.maximum(solar_mw - heat_mw, 0) @ weight, heat_mw @ weight)

    def demand_mw(summer_percent: float, limit_c: float) -> np.ndarray:
        return peak_mw * heat_demand(summer_percent / 100, limit_c)[plan.steps]

    def fit(solar_mw: Callable[[float], np.ndarray]) -> pd.Series:
        def of(inputs: np.ndarray) -> pd.Series:
            return balance(solar_mw(inputs[2]), demand_mw(*inputs[:2]) + losses_mw)

        best = least_squares(lambda x: of(x) / PUBLISHED - 1, RANGES.mean(axis=1), bounds=RANGES.T.to_numpy()).x
        return pd.concat([pd.Series(best, RANGES.index), of(best)])

    def scan(solar_mw: Callable[[float], np.ndarray]) -> pd.DataFrame:
        """Over the ranges, and with pipes that lose from nothing to what ours do."""
        summer, limit, fluid = (np.linspace(*ends, 13) for ends in RANGES.to_numpy())
        fields, rows = [solar_mw(celsius) for celsius in fluid], []
        for demand, lost in product([demand_mw(*pair) for pair in product(summer, limit)], (0.0, 0.5, 1.0)):
            for solar in fields:
                found = balance(solar, heat_mw := demand + lost * losses_mw)
                if abs(found.iloc[0] / PUBLISHED.iloc[0] - 1) < 0.05:
                    kept = 1 - store["self_discharge_percent_per_hour"] / 100
                    spilled = spilled_mw((solar - heat_mw).reshape(len(plan.solves), -1), store["max_e_mwh"], kept)
                    rows.append((100 * lost, found.iloc[1], 100 * (spilled.ravel() @ weight) / (solar @ weight)))
        return pd.DataFrame(rows, columns=["pipe losses, %", "dumped, %", "with the store at least, %"])

    measured_mw = weather(year[field["ghi"]], year[field["temp_air"]])
    sky_mw = weather(
        clear_sky_ghi(year.index, 1.0, *site, averaged["monthly_ghi_kwh_per_m2"]), year[averaged["temp_air"]]
    )
    measured, sky = fit(measured_mw), fit(sky_mw)
    inputs = pd.Series([100 * FITTED_SUMMER_SHARE, FITTED_HEATING_LIMIT_C, field["fluid_temperature_c"]], RANGES.index)
    heat_mwh = plan.kpis["heat_demand_mwh"] + plan.kpis["heat_losses_mwh"]
    scheduled = shares(plan.timeseries["field.heat_mw"] @ weight, plan.kpis["solar_heat_dumped_mwh"], heat_mwh)
    study = pd.concat([inputs, scheduled])
    columns = {**RANGES, "published": PUBLISHED, "fit": measured, "study": study, "fit, paper's sky": sky}
    print(pd.DataFrame(columns, study.index).round(2).to_string(na_rep=""))
    scanned = scan(measured_mw)
    print("\nThe most that is dumped without a store, where within a twentieth of the published heat is available:")
    print(scanned.loc[scanned.groupby("pipe losses, %")["dumped, %"].idxmax()].round(1).to_string(index=False))
    for name, design in TRIALS.items() if arguments.trials else ():
        nets = cases["fitted, field"].net, cases["fitted, field and store"].net
        without, stored = (dumped_percent(ph.schedule(own, design, gap=0.005, time_limit_s=10)) for own in nets)
        print(f"{name}: {without:.0f} % dumped, and {stored:.0f} % with the store", flush=True)
    if not np.allclose(measured[RANGES.index], inputs, rtol=0.01):
        raise SystemExit("the study does not have the fitted values")


if __name__ == "__main__":
    main()
