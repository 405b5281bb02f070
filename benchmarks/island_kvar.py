"""Where sizing `island-microgrid` without its reactive load picks too small a converter.

    python benchmarks/island_kvar.py

Each point enumerates the case `setpoint-80` on one bus, at another peak load and power factor.
"""

import copy
import itertools

import numpy as np
import pandas as pd

import pandahybrid as ph
from pandahybrid.study import read_study

PEAKS_KW = (350, 450, 550, 600, 650)
POWER_FACTORS = (0.92, 0.8)
#: By whether the PV inverters give kvar, their `power_factor_curve`.
PV_CURVES = {True: "none", False: "[[0, 1], [1, 1]]"}


def main() -> None:
    case = read_study("island-microgrid")["setpoint-80"]

    def sized(peak_kw: float, power_factor: float, pv_gives_kvar: bool) -> pd.DataFrame:
        net = copy.deepcopy(case.net)
        net.load["p_mw"] *= peak_kw / 1000 / net.load.p_mw.sum()
        net.load["q_mvar"] = net.load.p_mw * np.tan(np.arccos(power_factor))
        net.sgen["power_factor_curve"] = np.where(net.sgen.name == "pv", PV_CURVES[pv_gives_kvar], "none")
        found = ph.size(net, case.variables, {"lpsp": 0}, optimizer="enumerate", network="none")
        return found.designs.set_index(list(case.variables), drop=False)

    def best(designs: pd.DataFrame) -> pd.Series:
        return designs.loc[designs.npc[designs.feasible].idxmin()]

    rows = []
    for peak_kw in PEAKS_KW:
        ignoring = best(sized(peak_kw, 1.0, True))
        for pv_gives_kvar, power_factor in itertools.product(PV_CURVES, POWER_FACTORS):
            designs = sized(peak_kw, power_factor, pv_gives_kvar)
            heeding, put_back = best(designs), designs.loc[ignoring.name]
            rows.append(
                {
                    "peak, kW": peak_kw,
                    "PV gives kvar": pv_gives_kvar,
                    "power factor": power_factor,
                    "kVA ignoring": 1000 * ignoring["battery.sn_mva"],
                    "kVA heeding": 1000 * heeding["battery.sn_mva"],
                    "same design": heeding.name == ignoring.name,
                    "put back: dearer, %": 100 * (put_back.npc / heeding.npc - 1),
                    "put back: unserved, kWh": 1000 * put_back.unserved_mwh,
                }
            )
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
