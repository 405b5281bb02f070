"""What sizing the village on one bus and one heat node would have cost."""

import pandas as pd

import pandahybrid as ph
from pandahybrid.study import read_study

case = read_study("coupled-village")[""]
# A coarser space than the study's, so that this runs in seconds.
variables = case.variables | {
    "pv.p_mw": [0, 0.3, 0.6],
    "wind.p_mw": ph.Steps(0, 0.8, 0.2),
    "heat store.max_e_mwh": [0, 2],
}
supply = {"lpsp": 0, "heat_unserved_mwh": 0}

naive = ph.size(case.net, variables, supply, network="none")
sound = ph.size(case.net, variables, case.limits, network="all")
built = ph.simulate(case.net, naive.design)

shown = ["annual_cost", "unserved_mwh", "heat_unserved_mwh", "max_vm_pu", "max_loading_percent", "heat_losses_mwh"]
table = pd.DataFrame(
    {
        "sized without networks": naive.design | naive.kpis,
        "that design, on them": naive.design | built.kpis,
        "sized with networks": sound.design | sound.kpis,
    }
)
print(table.loc[[*variables, *shown]].to_string(float_format="{:,.2f}".format, na_rep=""))
for limit in sound.designs.broken_limit[naive.best_row].replace(" ", "").split(","):
    print(f"Sized without networks, it breaks {limit}: {built.locate(limit)}")
