"""The compiled path beside the stock multinet run, over a winter, a mid-season and a summer week.

    python benchmarks/heat_accuracy.py   # about five minutes

The system is the built-in `coupled-village` with a collector field added at the edge of its heat net.
"""

import warnings

import cases

import pandahybrid as ph

WEEKS = {"Winter": 2, "Mid-season": 17, "Summer": 29}
SIZES = {"pv.p_mw": 0.1, "wind.p_mw": 0.3, "battery.max_e_mwh": 0.15, "chp.p_mw": 0.3, "boiler.heat_mw": 0.8}
DESIGN = SIZES | {"heat store.max_e_mwh": 2.0}
COMPARED = ("heat_produced_mwh", "fuel_mwh", "annual_operating_cost")

warnings.simplefilter("ignore")
net = cases.coupled_village().net
year, junctions = ph.get_profiles(net), net.nets["heat"].junction
field = junctions.index[junctions.name == "collector field supply"][0]
ph.create_solar_thermal(net, 600, junction=field, **{name: name for name in ("ghi", "dni", "dhi", "temp_air")})

print(
    "| Week | Heat produced | Fuel | Operating cost | Lowest consumer temperature, worst hour |\n|---|--:|--:|--:|--:|"
)
for season, week in WEEKS.items():
    ph.set_profiles(net, year.iloc[168 * week : 168 * (week + 1)])
    compiled, stock = (ph.simulate(net, DESIGN, network=network) for network in ("all", "reference"))
    errors = [abs(compiled.kpis[name] / stock.kpis[name] - 1) for name in COMPARED]
    kelvin = (compiled.timeseries - stock.timeseries).min_consumer_temperature_c.abs().max()
    print(f"| {season} | {' | '.join(f'{100 * error:.3f} %' for error in errors)} | {kelvin:.2f} K |", flush=True)
    assert max(errors) < 0.005 and kelvin < 0.5
