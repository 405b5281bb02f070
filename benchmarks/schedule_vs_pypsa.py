"""Solve the first three cases of the built-in study `solar-district-heating` with pandahybrid and with PyPSA.

    python benchmarks/schedule_vs_pypsa.py                 # 36 weeks side by side, on HiGHS and one thread
    python benchmarks/schedule_vs_pypsa.py --months 1 4 7  # fewer
    python benchmarks/schedule_vs_pypsa.py --alone         # the 36 weeks on all cores, without PyPSA

Both are timed from the hourly inputs to the solved weeks, and both start each week with the CHP off.
"""

import argparse
import logging
import time
import warnings

import numpy as np
import pandas as pd

from pandahybrid.evaluation import Evaluator
from pandahybrid.scheduling.nets.options import periods_of
from pandahybrid.scheduling.nets.translation import Translation, offers
from pandahybrid.scheduling.solving.horizons import Periods, solve
from pandahybrid.study import read_study
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.inventory import Values

WEEK = 168
AMPLE_MW = 10.0
CASES = ("chp and boiler", "field", "field and store")


def pypsa_week(data: pd.DataFrame, values: Values, gap: float, limit_s: float) -> tuple[float, float]:
    """The cost found, and the lower bound proved. The model is built from the study's own parameters."""
    import pypsa

    data, chp, boiler = data.reset_index(drop=True), values["chp"], values["boiler"]
    net = pypsa.Network(snapshots=data.index)
    net.add("Bus", ["heat", "power", "gas"])
    net.add("Load", "demand and pipe losses", bus="heat", p_set=data.heat_mw)
    net.add("Load", "pumps", bus="power", p_set=data.load_mw)
    source = {"p_nom": AMPLE_MW}
    sink = source | {"p_min_pu": -1, "p_max_pu": 0}
    net.add("Generator", "gas", bus="gas", marginal_cost=1000 * chp["fuel_price_per_kwh"], **source)
    net.add("Generator", "import", bus="power", marginal_cost=1000 * data.import_price, **source)
    net.add("Generator", "export", bus="power", marginal_cost=1000 * data.export_price, **sink)
    net.add("Generator", "dump", bus="heat", **sink)
    net.add("Generator", "field", bus="heat", p_nom=1, p_max_pu=data.solar_heat_mw)
    heat_price = 1000 * boiler["fuel_price_per_kwh"] / boiler["efficiency"]
    net.add("Generator", "boiler", bus="heat", p_nom=boiler["heat_mw"], marginal_cost=heat_price)
    net.add(
        "Link",
        "chp",
        bus0="gas",
        bus1="power",
        bus2="heat",
        efficiency=chp["efficiency"],
        efficiency2=chp["efficiency"] * chp["heat_to_power"],
        p_nom=chp["p_mw"] / chp["efficiency"],
        p_min_pu=chp["min_load_percent"] / 100,
        committable=True,
        min_up_time=int(chp["min_run_hours"]),
        min_down_time=int(chp["min_stop_hours"]),
        up_time_before=0,
        down_time_before=int(chp["min_stop_hours"]),
    )
    if store := values.get("store"):
        loss = store["self_discharge_percent_per_hour"] / 100
        net.add("Store", "store", bus="heat", e_nom=store["max_e_mwh"], e_cyclic=True, standing_loss=loss)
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
    gap, limit_s, threads = arguments.gap, arguments.time_limit, None if arguments.alone else 1
    rows, cases = {}, read_study("solar-district-heating")
    for name in CASES:
        system = Evaluator(cases[name].net).system
        values = system.values({})
        job = assemble(system, values, 1, Networks.ALL)
        data, weeks = pd.DataFrame(offers(job)), periods_of(values["dispatch"], system.clock)
        starts = [weeks.starts[month - 1] for month in sorted(arguments.months)]
        solve(Translation(job).problem().window(4000, 4048), gap=gap)  # imports and compiling are not timed
        began = time.perf_counter()
        periods = Periods(starts, WEEK, weights=1.0)
        ours = solve(Translation(job).problem(), periods, gap=gap, time_limit_s=limit_s, threads=threads)
        rows[name] = {"cost": ours.cost, "seconds": time.perf_counter() - began, "gap": ours.gap}
        if arguments.alone:
            continue
        pypsa_week(data[:24], values, gap, limit_s)
        began = time.perf_counter()
        costs, bounds = np.array([pypsa_week(data[start : start + WEEK], values, gap, limit_s) for start in starts]).T
        rows[name] |= {
            "PyPSA cost": costs.sum(),
            "PyPSA seconds": time.perf_counter() - began,
            "PyPSA gap": np.max((costs - bounds) / np.abs(costs)),
        }
        # Each side's cost must lie above the other's bound, or they did not solve the same problem.
        if np.any(ours.blocks["objective"] < bounds - 1e-2) or np.any(costs < ours.blocks["bound"] - 1e-2):
            raise SystemExit(f"{name}: the costs disagree:\n{ours.blocks}\n{costs}\n{bounds}")
    table = pd.DataFrame(rows).T
    print(table.round(4).to_string())
    print(f"{len(rows) * len(starts)} weeks in {table['seconds'].sum():.1f} s")
    if not arguments.alone:
        print(f"PyPSA takes {table['PyPSA seconds'].sum() / table['seconds'].sum():.1f} times as long")


if __name__ == "__main__":
    main()
