"""A year of PV beside PVWatts 8, as NREL's PySAM runs it.

    python benchmarks/pvwatts.py [WEATHER_FILE ...]

The three typical years that pvlib ships always run; further files must be hourly years. Both sides get the same
weather and PVWatts' default plant, and nothing is fitted. Fails if a matched yield is over 2 % from PVWatts'.
"""

import argparse
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pvlib
from PySAM import Pvwattsv8

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption

SHIPPED = {"Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv", "Miami": "12839.tm2"}
ALLOWED_PERCENT = 2.0
SKY = {name: name for name in ("ghi", "dni", "dhi")}
MATCHED = {
    "sky_model": "perez",
    "reflection": "coated_glass",
    "ground_coverage_ratio": 0.3,
    "temp_air": "temp_air",
    "wind_speed": "wind_speed",
    "temperature_coefficient_per_k": -0.0037,
    "derate": 1 - 0.140757,
    "converter_efficiency": 0.96,
    "sn_mva": 1 / 1.15,
}
#: Our parameters, and PVWatts'.
ARRAYS = {
    "fixed": ({"tilt_deg": 30}, {"array_type": 0, "tilt": 30}),
    "tracking": ({"tracker": "single_axis"}, {"array_type": 3, "tilt": 0}),
}


def ours_mw(year: pd.DataFrame, **plant: object) -> np.ndarray:
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    ph.set_profiles(net, year)
    ph.create_pv(net, 0, 1.0, name="pv", **SKY, **plant)
    SelfConsumption(net)
    return ph.simulate(net).timeseries["pv.p_mw"].to_numpy()


def theirs_mw(year: pd.DataFrame, **design: float) -> np.ndarray:
    site, late = year.attrs["site"], year.attrs.get("sun_offset_minutes", {}).get("ghi", 0.0)
    when = year.index + pd.Timedelta(minutes=30 + late)  # PVWatts places the sun at each stamp
    columns = {"gh": "ghi", "dn": "dni", "df": "dhi", "tdry": "temp_air", "wspd": "wind_speed"}
    model = Pvwattsv8.default("PVWattsNone")
    model.SolarResource.solar_resource_data = {
        **{"lat": site["latitude"], "lon": site["longitude"], "elev": site["altitude_m"]},
        **{part: getattr(when, part).tolist() for part in ("year", "month", "day", "hour", "minute")},
        **{theirs: year[ours].tolist() for theirs, ours in columns.items()},
        "tz": when[0].utcoffset() / pd.Timedelta(hours=1),
    }
    model.SolarResource.use_wf_albedo = 0  # 0.2, as ours
    model.SystemDesign.assign({"system_capacity": 1000, "azimuth": 180 * (site["latitude"] >= 0), **design})
    model.execute()
    return np.array(model.Outputs.ac) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    files = {site: Path(pvlib.__file__).parent / "data" / name for site, name in SHIPPED.items()}
    rows = {}
    for site, path in (files | {path.stem: path for path in parser.parse_args().files}).items():
        year = ph.read_profiles(path)
        for array, (plant, design) in ARRAYS.items():
            theirs, matched = theirs_mw(year, **design), ours_mw(year, **plant, **MATCHED)
            rows[site, array] = {
                "PVWatts, kWh/kWp": theirs.sum(),
                "matched, %": 100 * (matched.sum() / theirs.sum() - 1),
                "hourly RMS, % of peak": 100 * np.sqrt(np.mean((matched - theirs)[theirs > 0] ** 2)),
                "defaults, %": 100 * (ours_mw(year, **plant).sum() / theirs.sum() - 1),
            }
    table = pd.DataFrame(rows).T
    print(table.round(1).to_string())
    if not (table["matched, %"].abs() <= ALLOWED_PERCENT).all():
        raise SystemExit(f"A matched yield is more than {ALLOWED_PERCENT:g} % from PVWatts'.")


if __name__ == "__main__":
    main()
