"""Heat nets, and what stock pandapipes makes of them with no help from pandahybrid."""

import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

import pandahybrid as ph

ZERO_C = 273.15


def pair(heat, near, far, km=0.5, mm=65.0, **options):
    """A supply pipe and its return. Place n has the junctions 2n and 2n + 1."""
    options = {"inner_diameter_mm": mm, "k_mm": 0.1, "u_w_per_m2k": 1.0, "text_k": 283.15} | options
    ppi.create_pipe_from_parameters(heat, 2 * near, 2 * far, km, **options)
    ppi.create_pipe_from_parameters(heat, 2 * far + 1, 2 * near + 1, km, **options)


def places(count, heights_m=0.0, supply_c=80.0, plant=True):
    heat = ppi.create_empty_network(fluid="water")
    for place, height_m in enumerate(np.broadcast_to(heights_m, count)):
        for side in ("supply", "return"):
            ppi.create_junction(heat, 8.0, 340.0, height_m, name=f"{place} {side}")
    if plant:
        ppi.create_circ_pump_const_pressure(heat, 1, 0, 10.0, 6.0, supply_c + ZERO_C)
    return heat


def street(houses=1, q_w=2e5, supply_c=80.0, mm=65.0, **control):
    heat = places(houses + 1, supply_c=supply_c)
    for place in range(1, houses + 1):
        pair(heat, place - 1, place, mm=mm)
        ppi.create_heat_consumer(heat, 2 * place, 2 * place + 1, q_w, **(control or {"treturn_k": 318.15}))
    return heat


def random_heat_net(seed, rings=0):
    """With every kind of consumer, hills, and a bypass at each house so that pandapipes can find the flows itself."""
    rng, count = np.random.default_rng(seed), 9
    heat = places(count, rng.uniform(0, 15, count))
    ends = [(rng.integers(max(place - 3, 0), place), place) for place in range(1, count)]
    for near, far in [*ends, *(rng.choice(count, 2, replace=False) for _ in range(rings))]:
        options = {
            "sections": rng.integers(1, 3),
            "loss_coefficient": rng.uniform(0, 3),
            "text_k": rng.uniform(275, 288),
        }
        pair(heat, near, far, rng.uniform(0.05, 0.4), rng.choice([65.0, 80.0, 100.0]), **options)
    for place in range(1, count):
        q_w, drop_k = rng.uniform(4e4, 1.2e5), rng.uniform(20, 35)
        control = (
            {"qext_w": q_w, "treturn_k": 353 - drop_k},
            {"qext_w": q_w, "deltat_k": drop_k},
            {"qext_w": q_w, "controlled_mdot_kg_per_s": q_w / 4200 / drop_k},
            {"controlled_mdot_kg_per_s": 0.6, "deltat_k": drop_k},
            {"controlled_mdot_kg_per_s": 0.6, "treturn_k": 353 - drop_k},
        )[(place + seed) % 5]
        ppi.create_heat_consumer(heat, 2 * place, 2 * place + 1, **control)
        ppi.create_flow_control(heat, 2 * place, 2 * place + 1, 0.05)
    return heat


def coupled(heat, buses=1, **profiles):
    power = pp.create_empty_network()
    pp.create_ext_grid(power, pp.create_bus(power, 20.0))
    for _ in range(buses - 1):
        pp.create_line(power, 0, pp.create_bus(power, 20.0), 2.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    power.user_pf_options = {"numba": False}
    net = create_empty_multinet("net")
    add_nets_to_multinet(net, power=power, heat=heat)
    ph.set_profiles(net, pd.DataFrame(profiles or {"one": [1.0, 1.0]}))
    return net


def solved(heat):
    heat, options = copy.deepcopy(heat), {"mode": "bidirectional", "iter": 200, "use_numba": False, "tol_T": 1e-5}
    try:
        ppi.pipeflow(heat, **options)
    except PipeflowNotConverged:
        ppi.pipeflow(heat, alpha=0.3, **options)
    return heat


def with_sites(heat, sites_mw, drop_k=35.0):
    """Solved, with these MW fed in or drawn at each place. A site's flow is found by repeating the pipe flow."""
    heat, supply_k, pumps = copy.deepcopy(heat), heat.circ_pump_pressure.t_flow_k[0], {}
    for place, mw in sites_mw.items():
        if mw < 0:
            ppi.create_heat_consumer(heat, 2 * place, 2 * place + 1, -1e6 * mw, deltat_k=drop_k)
        elif mw > 0:
            pump = ppi.create_circ_pump_const_mass_flow(
                heat, 2 * place + 1, 2 * place, None, 1e6 * mw / 4200 / 60, supply_k, "t"
            )
            pumps[pump] = 1e6 * mw
    for _ in range(40):
        found = solved(heat)
        shares = {pump: wanted_w / found.res_circ_pump_mass.qext_w[pump] for pump, wanted_w in pumps.items()}
        if all(abs(share - 1) < 1e-5 for share in shares.values()):
            return found
        for pump, share in shares.items():
            heat.circ_pump_mass.loc[pump, "mdot_flow_kg_per_s"] *= share
    raise AssertionError("the sites' flows do not settle")


def assert_as_pandapipes(year, step, found, kelvin=0.01, bar=1e-3):
    np.testing.assert_allclose(year.res_junction_t_c.iloc[step], found.res_junction.t_k - ZERO_C, atol=kelvin)
    np.testing.assert_allclose(year.res_junction_p_bar.iloc[step], found.res_junction.p_bar, atol=bar)
    np.testing.assert_allclose(year.res_pipe_v_m_per_s.iloc[step], found.res_pipe.v_mean_m_per_s, atol=1e-3, rtol=1e-3)
    pumps = [found[table] for table in ("res_circ_pump_pressure", "res_circ_pump_mass") if table in found]
    if any(map(len, pumps)):
        row = year.timeseries.iloc[step]
        ours_mw = row.plant_heat_mw + row.filter(regex="^site_").clip(lower=0).sum()
        np.testing.assert_allclose(ours_mw, sum(table.qext_w.sum() for table in pumps) / 1e6, rtol=2e-4)
