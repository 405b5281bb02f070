"""One substation's share of pandapower's `mv_oberrhein` in a future year, and that year's profiles."""

from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.networks.village import village_profiles

__all__ = ["oberrhein", "oberrhein_profiles"]

_TAP_BAND_PU = (1.01, 1.03)  # a step is up to 0.019 pu, and the tap would hunt in a narrower band
_PARKS = {"park A": 189, "park B": 224}  # at "Bus 116" and "Bus 136"
_SAND_POINT = (55.317, -160.517)


def oberrhein(
    pv_factor: float = 2.0, park_mw: float = 4.0, heat_pumps_mw: float = 4.0, chargers_mw: float = 2.0
) -> Any:
    """Two 20 kV feeders behind a 25 MVA transformer, whose tap holds 1.01 to 1.03 pu. It has no assets.

    The net and its load, which peaks at 16.8 MW, are pandapower's. The growth is assumed: its 9.9 MW of PV is
    multiplied by `pv_factor`, each feeder gets a solar park of `park_mw` 17 km out, and the peaks of heat pumps and
    home chargers are shared among the MV/LV stations by their rating. Each row names its profile in
    `oberrhein_profiles`.
    """
    import pandapower as pp
    import pandapower.networks as pn

    from pandahybrid.elements.timeseries import assign_profile

    net = pn.mv_oberrhein(separation_by_sub=True)[0]
    net.name = "oberrhein"
    pp.control.DiscreteTapControl(net, net.trafo.index[0], *_TAP_BAND_PU)

    net.sgen[["p_mw", "sn_mva"]] *= pv_factor
    for name, bus in _PARKS.items():
        pp.create_sgen(net, bus, park_mw, sn_mva=park_mw, name=name, type="PV")
    net.sgen["scaling"], net.sgen["controllable"] = 1.0, True
    assign_profile(net, "sgen", net.sgen.index, "pv")

    assign_profile(net, "load", net.load.index, "electric_demand")
    stations = net.load[net.load["type"] == "MV/LV Station"]
    shares = (stations.p_mw / stations.p_mw.sum()).to_numpy()
    for profile, peak_mw in (("heat_pumps", heat_pumps_mw), ("chargers", chargers_mw)):
        names = [f"{profile.replace('_', ' ')} at {name}" for name in net.bus.name[stations.bus]]
        assign_profile(net, "load", pp.create_loads(net, stations.bus, peak_mw * shares, name=names), profile)
    return net


def oberrhein_profiles() -> pd.DataFrame:
    """An hourly year, modelled from the weather of `village_profiles`.

    `pv` is per unit of the peak power of modules that face south at 35°. `electric_demand`, `heat_pumps` and
    `chargers` are per unit of their own peaks.
    """
    from pandahybrid.physics.heat_pump import cop
    from pandahybrid.physics.solar import plane_irradiance, pv_power

    year = village_profiles()
    plane = plane_irradiance(year.index, 1.0, *_SAND_POINT, 35.0, 180.0, 0.2, year["ghi"], year["dni"], year["dhi"])
    heat_pumps = year["heat_demand"] / cop(year["temp_air"], sink_c=45.0, carnot_share=0.45, max_cop=7.0)
    # Most cars are plugged in on coming home, and a few charge at any hour.
    hours_from_peak = (year.index.hour.to_numpy() - 19 + 12) % 24 - 12
    return year[["electric_demand"]].assign(
        pv=0.9 * pv_power(plane.beam + plane.diffuse, year["temp_air"], 45.0, -0.004),
        heat_pumps=heat_pumps / heat_pumps.max(),
        chargers=0.1 + 0.9 * np.exp(-0.5 * (hours_from_peak / 2.5) ** 2),
    )
