"""Size PV, a battery and a generator for a feeder that you already have, here pandapower's case33bw."""

import pandapower.networks as pn

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing
from pandahybrid.networks import village_profiles

net = pn.case33bw()
ph.set_profiles(net, village_profiles())  # or your own: ph.read_profiles("site.csv")
ph.assign_profile(net, "load", net.load.index, "electric_demand")
ph.set_economics(net, years=20, discount_rate=0.06)

ph.create_pv(net, bus=17, p_mw=1.0, ghi="ghi", temp_air="temp_air", name="pv", capex_per_kw=900)
ph.create_battery(net, bus=17, max_e_mwh=2.0, sn_mva=0.5, name="battery", capex_per_kwh=300, life_years=12)
ph.create_genset(net, bus=0, sn_mva=5.0, name="diesel", fuel_price_per_l=1.2, capex_per_kw=400)
LoadFollowing(net, islanded=True)

found = ph.size(
    net,
    {
        "pv.p_mw": ph.Steps(0, 16, 2),
        "pv.bus": [5, 17, 32],
        "battery.max_e_mwh": ph.Steps(0, 4, 2),
        "diesel.sn_mva": [3.5, 4.0, 4.5, 5.0],
    },
    limits={"lpsp": 0.001, "min_vm_pu": 0.9, "max_vm_pu": 1.02},
)
print(found)
print(found.explain())

found.apply(net)
ph.write_report("feeder.html", found, title="PV and storage on the feeder")
