"""Take a SimBench net from loading to a reinforcement plan and its report, as docs/grid-tutorial.md explains."""

import pandapower as pp
import simbench

import pandahybrid as ph
from pandahybrid.controllers import GridFirst

net = simbench.get_simbench_net("1-LV-rural1--2-sw")
net.trafo["tap_changer_type"] = "Ratio"  # SimBench leaves it empty, and pandapower then ignores the tap

ph.create_grid(net, import_price_per_kwh=0.08, export_price_per_kwh=0.08)
ph.set_economics(net, years=20, discount_rate=0.05)
GridFirst(net)

ph.set_limits(net, min_vm_pu=0.95, max_vm_pu=1.05, vn_kv=0.4)
today = ph.simulate(net)
print(today.violations[["element", "index", "limit", "worst", "worst_at", "steps"]].to_string())

for position in (0, 2, 1):
    net.trafo["tap_pos"] = position
    kpis = ph.simulate(net).kpis
    print(f"tap {position}: {kpis['min_vm_pu']:.3f} to {kpis['max_vm_pu']:.3f} pu")
net.trafo["tap_pos"] = 2

room_before = ph.hosting_capacity(net, profile="PV5")
print(room_before)

net.sgen["controllable"] = True
kept = ph.simulate(net, {"dispatch.keep_limits": True})
print(kept.kpis["violation_hours"], kept.kpis["network_curtailed_mwh"], kept.kpis["max_curtailed_share"])

transformer = {"element": "trafo", "action": "replace", "life_years": 40}
catalogue = [
    {"element": "line", "action": "parallel", "cost_per_km": 60_000, "life_years": 40},
    transformer | {"std_type": "0.25 MVA 20/0.4 kV", "cost": 7_000},
    transformer | {"std_type": "0.4 MVA 20/0.4 kV", "cost": 8_500},
    transformer | {"std_type": "0.63 MVA 20/0.4 kV", "cost": 10_000},
]
found = ph.size(net, {"dispatch.keep_limits": [False, True]}, {"max_curtailed_share": 0.03}, reinforce=catalogue)
print(found, found.measures, sep="\n")

found.apply(net)
room = ph.hosting_capacity(net, profile="PV5")
ph.write_report("grid.html", found, room, title="A rural low-voltage net")
pp.to_json(net, "reinforced.json")
