"""The two CHP papers' full protocols, on the built-in studies. Prints the tables that stand in docs/studies/.

python benchmarks/paper_protocols.py                  the papers' budgets, timed (half a minute)
python benchmarks/paper_protocols.py optimizers       each optimiser on 5 % of grid-chp's designs, in 20 seeds
python benchmarks/paper_protocols.py uncertainty      the two-point estimate against Monte Carlo
python benchmarks/paper_protocols.py island-solvers   80 × 4,000 for each of island-chp's solvers, in 20 seeds
python benchmarks/paper_protocols.py island-cases     island-chp's cases III and IV as the study runs them, in 20 seeds
python benchmarks/paper_protocols.py grid-solvers     120 × 600 for each of grid-chp's solvers and scenarios
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import pandas as pd

import pandahybrid as ph
from pandahybrid.study import Case, read_study

ISLAND_BUDGET = {"population": 80, "iterations": 4000}
GRID_BUDGET = {"population": 120, "iterations": 600}
GRID_DESIGNS = 101 * 21 * 31
SAMPLES = 5000


def call(function: Callable[..., Any], case: Case, variables: Any = None, **options: Any) -> Any:
    search = {key: case.search[key] for key in ("objective", "uncertainty") if key in case.search}
    return function(case.net, variables or case.variables, case.limits, **search | options, progress=False)


def show(table: pd.DataFrame) -> None:
    print("", "|".join(["", " ", *table.columns, ""]), "|---" * (len(table.columns) + 1) + "|", sep="\n")
    for name, row in table.iterrows():
        cells = (f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}" for value in row)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def budgets(runs: int) -> None:
    """The whole `size` call, once the rules are compiled. The papers report 214 s and 131 s."""
    protocols = {
        "island-chp IV, gwo, 80 × 4,000": (read_study("island-chp")["IV"], ISLAND_BUDGET | {"optimizer": "gwo"}),
        "grid-chp 3, bat, 120 × 600": (read_study("grid-chp")["both"], GRID_BUDGET | {"optimizer": "bat"}),
    }
    rows = {}
    for name, (case, options) in protocols.items():
        call(ph.size, case, **options | {"iterations": 1})
        wall, processor = time.perf_counter(), time.process_time()
        found = call(ph.size, case, **options)
        rows[name] = {
            "seconds": time.perf_counter() - wall,
            "processor_seconds": time.process_time() - processor,
            "different_designs": found.evaluations,
            "annual_cost": found.kpis["annual_cost"],
        }
    show(pd.DataFrame(rows).T)


def optimizers(runs: int) -> None:
    case = read_study("grid-chp")["both"]
    compared = call(ph.compare_optimizers, case, runs=runs, optimum=True, max_evaluations=GRID_DESIGNS // 20)
    print(f"\nEnumerated optimum: {compared.optimum:,.2f}")
    show(compared.summary[["hits", "mean_gap_percent", "worst_gap_percent", "evaluations"]])


def uncertainty(runs: int) -> None:
    """The expected cost of each scenario's best design, and its spread, by both methods."""
    rows = {}
    for name, case in read_study("grid-chp").items():
        if name == "monte-carlo":
            continue
        best = call(ph.size, case, max_evaluations=GRID_DESIGNS // 20)
        sampled = case.search["uncertainty"] | {"method": "monte_carlo", "samples": SAMPLES}
        drawn = call(ph.size, case, {key: [value] for key, value in best.design.items()}, uncertainty=sampled).kpis
        rows[name] = {
            "two_point": best.kpis["annual_cost"],
            "monte_carlo": drawn["annual_cost"],
            "difference_percent": 100 * (best.kpis["annual_cost"] / drawn["annual_cost"] - 1),
            "two_point_std": best.kpis["annual_cost_std"],
            "monte_carlo_std": drawn["annual_cost_std"],
        }
    show(pd.DataFrame(rows).T)


def island_solvers(runs: int) -> None:
    names = ["gwo", "krill", "tlbo", "pso", "crow", "auto"]
    compared = call(ph.compare_optimizers, read_study("island-chp")["IV"], optimizers=names, runs=runs, **ISLAND_BUDGET)
    show(compared.summary[["feasible_runs", "best", "mean", "worst", "spread_percent", "seconds"]])


def island_cases(runs: int) -> None:
    """Case IV contains case III, so a search that finds the optimum never makes it dearer."""
    cases, rows = read_study("island-chp"), {}
    for seed in range(runs):
        row = rows[f"seed {seed}"] = {}
        for name in ("III", "IV"):
            case, started = cases[name], time.process_time()
            found = ph.size(case.net, case.variables, case.limits, **case.search | {"seed": seed}, progress=False)
            row[name] = found.kpis["annual_cost"] if found.feasible else float("nan")
        row |= {"difference": row["IV"] - row["III"], "designs_in_IV": found.evaluations}
        row["processor_seconds_in_IV"] = time.process_time() - started
    show(table := pd.DataFrame(rows).T)
    print(f"\nIV is no dearer than III, to the cent, in {(table.difference < 0.005).sum()} of {runs} seeds.")


def grid_solvers(runs: int) -> None:
    cases = read_study("grid-chp")
    for name in ("no-wind", "no-pv", "both", "off-grid"):
        names = ["bat", "de"] if name == "off-grid" else ["bat", "pso", "ga"]
        compared = call(ph.compare_optimizers, cases[name], optimizers=names, runs=runs, optimum=True, **GRID_BUDGET)
        print(f"\n{name}, enumerated optimum: {compared.optimum:,.2f}")
        show(compared.summary[["best", "mean", "hits", "evaluations", "seconds"]])


def main() -> None:
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (budgets, optimizers, uncertainty, island_solvers, island_cases, grid_solvers)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", default="budgets", choices=parts)
    parser.add_argument("--runs", type=int, default=20, help="seeds for each optimiser")
    options = parser.parse_args()
    parts[options.part](options.runs)


if __name__ == "__main__":
    main()
