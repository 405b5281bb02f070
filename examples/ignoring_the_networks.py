"""What sizing the village on one bus and one heat node would have cost."""

import pandas as pd

import pandahybrid as ph
from pandahybrid.study import read_study

case = read_study("coupled-village")[""]
# Only PV and wind vary, so that this runs in seconds. The rest is as the study finds it.
rest = {"battery.max_e_mwh": [0.1], "chp.p_mw": [0.2], "heat store.max_e_mwh": [2]}
variables = {"pv.p_mw": ph.Steps(0.45, 0.9, 0.15), "wind.p_mw": ph.Steps(0.4, 0.7, 0.1)} | rest

naive = ph.size(case.net, variables, {"lpsp": 0, "heat_unserved_mwh": 0}, network="none")
built = ph.simulate(case.net, naive.design | {"dispatch.keep_limits": False})
kept = ph.simulate(case.net, naive.design)
sound = ph.size(case.net, variables, case.limits, reinforce=case.search["reinforce"])

shown = ["pv.p_mw", "wind.p_mw", "annual_cost", "max_vm_pu", "max_loading_percent", "network_curtailed_mwh"]
table = pd.DataFrame(
    {
        "sized without networks": naive.design | naive.kpis,
        "that design, on them": naive.design | built.kpis,
        "with its limits kept": naive.design | kept.kpis,
        "sized with networks": sound.design | sound.kpis,
    }
)
print(table.loc[shown].to_string(float_format="{:,.2f}".format, na_rep=""))
print(f"Sized without networks, it overloads {built.locate('max_loading_percent')}")
print(sound.measures)
