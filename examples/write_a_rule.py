"""Write a rule once. Run it under stock pandapower, tune it compiled, and see how much is left to win."""

import numpy as np
import pandapower.networks as pn
from pandapower.timeseries import OutputWriter, run_timeseries

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, Setpoints, Step
from pandahybrid.networks import village_profiles


def save_for_the_evening(step: Step, from_hour: float = 17.0, night_soc_percent: float = 50.0) -> Setpoints:
    """Store any surplus, top up from the grid at night, and discharge only once power is dear."""
    deficit = step.load_mw - step.renewable_mw
    if step.hour < 6 and step.soc_percent < night_soc_percent:
        return Setpoints(storage_mw=step.can_charge_mw / 3)
    if deficit < 0 or step.hour >= from_hour:
        return Setpoints(storage_mw=-deficit)
    return Setpoints()


net = pn.create_kerber_landnetz_kabel_1()
ph.set_profiles(net, village_profiles().iloc[24 * 120 : 24 * 134])  # two weeks of May
ph.assign_profile(net, "load", net.load.index, "electric_demand")
bus = net.load.bus.iloc[-1]
ph.create_pv(net, bus, p_mw=0.04, ghi="ghi", existing=True)
ph.create_battery(net, bus, max_e_mwh=0.1, sn_mva=0.04, existing=True)
ph.create_grid(net, import_price_per_kwh=[0.15] * 6 + [0.25] * 12 + [0.45] * 4 + [0.25] * 2, export_price_per_kwh=0.05)
controller = Dispatch(net, save_for_the_evening, from_hour=15)

# As a controller: plain Python, so breakpoints and print work.
log = OutputWriter(net, output_path=None, log_variables=[("res_storage", "p_mw")])
run_timeseries(net, range(48), verbose=False)

# Compiled: the same numbers.
compiled = ph.simulate(net)
difference = np.abs(compiled.timeseries["battery.p_mw"].to_numpy()[:48] - log.output["res_storage.p_mw"][0]).max()
print(f"Controller and compiled path differ by {difference:.1e} MW")

tuned = ph.size(
    net,
    {"dispatch.from_hour": ph.Steps(12, 22, 1), "dispatch.night_soc_percent": ph.Steps(0, 100, 10)},
    objective="annual_cost",
)
print(f"{compiled.kpis['annual_cost']:,.0f} a year as written, {tuned.kpis['annual_cost']:,.0f} with {tuned.design}")

tuned.apply(net)
print(ph.regret(net))  # on one bus, so its costs are without the losses
