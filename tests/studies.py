"""A small study file that the tests of study files and of the command line share."""

from systems import weather

SMALL = """\
format = 1

[net]
islanded = true

[profiles]
file = "site.csv"

[economics]
years = 20

[[load]]
name = "town"
p_mw = 1.0
profile = "demand"

[[pv]]
name = "pv"
p_mw = { min = 0, max = 3, step = 1 }
profile = "sun"
capex_per_kw = 900

[[battery]]
name = "battery"
max_e_mwh = [0, 2, 4]
capex_per_kwh = 300

[[genset]]
name = "diesel"
sn_mva = 1.0
fuel_price_per_l = 1.2

[dispatch]
rule = "load_following"

[limits]
lpsp = 0
"""

FIVE = ["designs.csv", "net.json", "report.html", "summary.json", "timeseries.csv"]

OWN_RULE = """\
from pandahybrid.controllers import Setpoints


def diesel_only(step, margin_mw=0.0):
    return Setpoints(storage_mw=0.0, genset_mw=max(step.load_mw - step.renewable_mw + margin_mw, 0.0))
"""


def write_site(folder):
    weather().to_csv(folder / "site.csv", index_label="time")
