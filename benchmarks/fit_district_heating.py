"""Fit the unpublished inputs of the built-in study `solar-district-heating` to its paper's two solar shares.

    python benchmarks/fit_district_heating.py

Without a store, the solar heat that is dumped is nearly what exceeds the hour's demand and losses, so the fit
needs no schedule in its loop. It is made on the measured year, and for comparison under the paper's sky. Fails if
the study has other values than the first fit.
"""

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


def shares(solar_mwh: float, dumped_mwh: float, heat_mwh: float) -> pd.Series:
    return pd.Series([100 * solar_mwh / heat_mwh, 100 * dumped_mwh / solar_mwh], PUBLISHED.index)


def main() -> None:
    cases, year = read_study("solar-district-heating"), district_heating_profiles()
    net = cases["fitted, field"].net
    field, averaged = (Evaluator(cases[name].net).system.values({})["field"] for name in ("fitted, field", "field"))
    plan = ph.schedule(net, horizon="periods", gap=0.005)
    weight, losses_mw = (plan.timeseries[name].to_numpy() for name in ("weight", "heat_losses_mw"))
    peak_mw = net.nets["heat"].heat_consumer["qext_w"].sum() / 1e6
    site = field["latitude"], field["longitude"]
    collector = [field[name] for name in ("optical_efficiency", "a1_w_per_m2_k", "a2_w_per_m2_k2", "incidence_b0")]

    def fit(ghi: ArrayLike, air_c: pd.Series) -> pd.Series:
        plane = plane_irradiance(year.index, 1.0, *site, field["tilt_deg"], field["azimuth_deg"], field["albedo"], ghi)

        def balance(inputs: np.ndarray) -> pd.Series:
            summer_percent, limit_c, fluid_c = inputs
            solar_w_per_m2 = collector_heat_w_per_m2(*plane, fluid_c - air_c, *collector)
            solar_mw = field["area_m2"] * solar_w_per_m2[plan.steps] / 1e6
            heat_mw = peak_mw * heat_demand(summer_percent / 100, limit_c)[plan.steps] + losses_mw
            return shares(solar_mw @ weight, np.maximum(solar_mw - heat_mw, 0) @ weight, heat_mw @ weight)

        best = least_squares(lambda x: balance(x) / PUBLISHED - 1, RANGES.mean(axis=1), bounds=RANGES.T.to_numpy()).x
        return pd.concat([pd.Series(best, RANGES.index), balance(best)])

    measured = fit(year[field["ghi"]], year[field["temp_air"]])
    sky = fit(clear_sky_ghi(year.index, 1.0, *site, averaged["monthly_ghi_kwh_per_m2"]), year[averaged["temp_air"]])
    inputs = pd.Series([100 * FITTED_SUMMER_SHARE, FITTED_HEATING_LIMIT_C, field["fluid_temperature_c"]], RANGES.index)
    heat_mwh = plan.kpis["heat_demand_mwh"] + plan.kpis["heat_losses_mwh"]
    scheduled = shares(plan.timeseries["field.heat_mw"] @ weight, plan.kpis["solar_heat_dumped_mwh"], heat_mwh)
    study = pd.concat([inputs, scheduled])
    columns = {**RANGES, "published": PUBLISHED, "fit": measured, "study": study, "fit, paper's sky": sky}
    print(pd.DataFrame(columns, study.index).round(2).to_string(na_rep=""))
    if not np.allclose(measured[RANGES.index], inputs, rtol=0.01):
        raise SystemExit("the study does not have the fitted values")


if __name__ == "__main__":
    main()
