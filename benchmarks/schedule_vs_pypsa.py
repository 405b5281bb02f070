"""Solve the same district-heating weeks with pandahybrid and with PyPSA, both on HiGHS and one thread.

    python benchmarks/schedule_vs_pypsa.py                 # 36 weeks, side by side
    python benchmarks/schedule_vs_pypsa.py --months 1 4 7  # fewer
    python benchmarks/schedule_vs_pypsa.py --alone         # the 36 weeks on all cores, without PyPSA

The plant is that of Ghaderi and others: CHP, boiler, collector field and store. Weather is pvlib's typical
year for Greensboro; demand, prices, the CHP's minimum and the collector's yield are assumed.
"""

import argparse
import logging
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from pandahybrid.scheduling.horizons import Periods, solve
from pandahybrid.scheduling.problem import Carrier, Converter, Problem, Store, Supply

WEEK = 168
CASES = {"CHP and boiler": (0.0, 0.0), "with field": (1000.0, 0.0), "with field and store": (1000.0, 2.0)}
CHP_MW, CHP_ELECTRIC, CHP_THERMAL, CHP_HOURS = 1.064, 0.398, 0.460, 6
BOILER_MW, BOILER_EFFICIENCY, STORE_LOSS = 5.0, 0.92, 0.005
CHP_GAS_PRICE, BOILER_GAS_PRICE = 36.0, 42.0


def site() -> pd.DataFrame:
    weather, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    hour = np.arange(8760) % 24
    rng = np.random.default_rng(0)

    def peak(at: float, width: float) -> np.ndarray:
        return np.exp(-(((hour - at) / width) ** 2))

    cold = (17 - weather["temp_air"].rolling(24, min_periods=1).mean().to_numpy()).clip(0)
    shape = 0.22 + 0.35 * ((hour >= 5) & (hour < 22)) + 0.43 * peak(6, 2) + 0.3 * peak(18, 2.5)
    return pd.DataFrame(
        {
            "heat_mw": (0.3 + 3.9 * cold / cold.max() * shape) * rng.uniform(0.97, 1.03, 8760),
            "solar_mw_per_m2": (0.7 * weather["ghi"].to_numpy() - 120).clip(0) * 1e-6,
            "price": 48 + 28 * peak(9, 2.5) + 36 * peak(19, 2.5) + rng.normal(0, 4, 8760),
        }
    )


def our_problem(data: pd.DataFrame, area_m2: float, store_mwh: float) -> Problem:
    price = data["price"].to_numpy()
    chp = Converter(
        "chp",
        inputs={"chp gas": 1 / CHP_ELECTRIC},
        outputs={"power": 1.0, "heat": CHP_THERMAL / CHP_ELECTRIC},
        max_mw=CHP_MW,
        min_mw=CHP_MW / 2,
        min_up_h=CHP_HOURS,
        min_down_h=CHP_HOURS,
    )
    boiler = Converter("boiler", inputs={"boiler gas": 1 / BOILER_EFFICIENCY}, outputs={"heat": 1.0}, max_mw=BOILER_MW)
    heat = Carrier("heat", data["heat_mw"].to_numpy(), dump_max_mw=np.inf)
    supplies = [
        Supply("chp fuel", "chp gas", price_per_mwh=CHP_GAS_PRICE),
        Supply("boiler fuel", "boiler gas", price_per_mwh=BOILER_GAS_PRICE),
        Supply("grid", "power", max_mw=0.0, price_per_mwh=price, export_max_mw=np.inf, export_price_per_mwh=price),
        Supply("field", "heat", max_mw=area_m2 * data["solar_mw_per_m2"].to_numpy()),
    ]
    stores = [Store("store", "heat", max_mwh=store_mwh, loss_per_h=STORE_LOSS)] if store_mwh else []
    carriers = [heat, Carrier("power"), Carrier("chp gas"), Carrier("boiler gas")]
    return Problem(len(data), carriers, supplies, [chp, boiler], stores)


def pypsa_week(data: pd.DataFrame, area_m2: float, store_mwh: float, gap: float, limit_s: float) -> tuple[float, float]:
    """The cost found, and the lower bound proved."""
    import pypsa

    data = data.reset_index(drop=True)
    net = pypsa.Network(snapshots=data.index)
    net.add("Bus", ["heat", "power", "gas"])
    net.add("Load", "demand", bus="heat", p_set=data["heat_mw"])
    net.add("Generator", "gas", bus="gas", p_nom=10, marginal_cost=CHP_GAS_PRICE)
    net.add("Generator", "boiler", bus="heat", p_nom=BOILER_MW, marginal_cost=BOILER_GAS_PRICE / BOILER_EFFICIENCY)
    net.add("Generator", "grid", bus="power", p_nom=10, p_min_pu=-1, p_max_pu=0, marginal_cost=data["price"])
    net.add("Generator", "dump", bus="heat", p_nom=10, p_min_pu=-1, p_max_pu=0)
    net.add("Generator", "field", bus="heat", p_nom=1, p_max_pu=area_m2 * data["solar_mw_per_m2"])
    net.add(
        "Link",
        "chp",
        bus0="gas",
        bus1="power",
        bus2="heat",
        efficiency=CHP_ELECTRIC,
        efficiency2=CHP_THERMAL,
        p_nom=CHP_MW / CHP_ELECTRIC,
        p_min_pu=0.5,
        committable=True,
        min_up_time=CHP_HOURS,
        min_down_time=CHP_HOURS,
        up_time_before=0,
        down_time_before=CHP_HOURS,
    )
    if store_mwh:
        net.add("Store", "store", bus="heat", e_nom=store_mwh, e_cyclic=True, standing_loss=STORE_LOSS)
    options = {"mip_rel_gap": gap, "time_limit": limit_s, "threads": 1, "output_flag": False}
    net.optimize(solver_name="highs", solver_options=options, io_api="direct")
    info = net.model.solver_model.getInfo()
    return info.objective_function_value, info.mip_dual_bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--months", type=int, nargs="+", default=range(1, 13))
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds a week, for either")
    parser.add_argument("--alone", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    data, gap, limit_s = site(), arguments.gap, arguments.time_limit
    threads = None if arguments.alone else 1
    starts = [(pd.Timestamp(2023, month, 10).day_of_year - 1) * 24 for month in sorted(arguments.months)]
    if not arguments.alone:  # imports and compiling are not timed
        pypsa_week(data[:24], 0.0, 0.0, gap, limit_s)
        solve(our_problem(data[4000:4048], 0.0, 2.0), gap=gap)
    rows = {}
    for case, sizes in CASES.items():
        began = time.perf_counter()
        periods = Periods(starts, WEEK, weights=1.0)
        ours = solve(our_problem(data, *sizes), periods, gap=gap, time_limit_s=limit_s, threads=threads)
        rows[case] = {"cost": ours.cost, "seconds": time.perf_counter() - began, "gap": ours.gap}
        if not arguments.alone:
            began = time.perf_counter()
            weeks = [pypsa_week(data[start : start + WEEK], *sizes, gap, limit_s) for start in starts]
            costs, bounds = np.array(weeks).T
            rows[case] |= {
                "PyPSA cost": costs.sum(),
                "PyPSA seconds": time.perf_counter() - began,
                "PyPSA gap": np.max((costs - bounds) / np.abs(costs)),
            }
            # Each side's cost must lie above the other's bound, or they did not solve the same problem.
            if np.any(ours.blocks["objective"] < bounds - 1e-3) or np.any(costs < ours.blocks["bound"] - 1e-3):
                raise SystemExit(f"{case}: the costs disagree:\n{ours.blocks}\n{costs}\n{bounds}")
    table = pd.DataFrame(rows).T
    print(table.round(4).to_string())
    print(f"{len(CASES) * len(starts)} weeks in {table['seconds'].sum():.1f} s")
    if not arguments.alone:
        print(f"PyPSA takes {table['PyPSA seconds'].sum() / table['seconds'].sum():.1f} times as long")


if __name__ == "__main__":
    main()
