"""A heat net's keys in a study: as values, as variables and in cases; and what its report shows of them."""

import pandapipes as ppi
import pytest
from heat_nets import coupled, street

import pandahybrid as ph
from pandahybrid.study import read_study

STUDY = """\
format = 1
[net]
file = "town.json"
heat_profile = "load"

[heat_network]
supply_temperature_c = [66, 85]
supply_offset_k = { min = -2, max = 0, step = 2 }
pump_bus = "far"

[economics]
heat_growth_percent_per_year = 0.5

[[grid]]
import_price_per_kwh = 0.1

[[boiler]]
existing = true
heat_mw = 2.0
efficiency = 0.9
fuel_price_per_kwh = 0.1

[[heat_pump]]
name = "river"
bus = "far"
pump_bus = "far"
junction = ["0 supply", "1 supply"]
heat_mw = 0.05
source_temperature_c = 8
max_sink_temperature_c = 90
min_load_percent = 10
power_factor = 0.95

[[heat_load]]
node = "farm"
heat_mw = 0.01

[[boiler]]
name = "stove"
node = "farm"
heat_mw = 0.02

[dispatch]
rule = "grid_first"

[search]
verify = "none"

[[case]]
name = "as it is"

[[case]]
name = "held"
design_from = "as it is"
economics.heat_growth_percent_per_year = 0

[[case]]
name = "new pipes"
heat_network.supply_temperature_c = 66
heat_network.supply_offset_k = 0
heat_network.pressure_difference_bar = 0.5
river.junction = "3 supply"
river.power_factor = [0.9, 1.0]
stove.node = ["farm"]
limits.max_velocity_m_per_s = 1.8
[[case.reinforce]]
element = "pipe"
action = "replace"
std_type = "ISOPLUS_DRE100_STD"
cost_per_km = 400000
"""


@pytest.fixture
def town(project):
    net = coupled(street(3), buses=2, load=[0.4, 1.0, 0.2])
    net.nets["power"].bus["name"] = ["near", "far"]
    ppi.to_json(net, str(project.folder / "town.json"))
    return project


@pytest.mark.slow
def test_the_keys_work_as_values_as_variables_and_in_cases(town):
    town.write(text=STUDY)
    assert town.run() == 0, town.complained
    chosen, held, piped = map(town.summary, ("as-it-is", "held", "new-pipes"))
    assert chosen["evaluations"] == 8
    assert chosen["design"]["heat_network.supply_temperature_c"] == 85
    assert (held["evaluations"], held["design"]) == (1, chosen["design"])
    assert held["kpis"]["heat_demand_mwh"] < chosen["kpis"]["heat_demand_mwh"]
    assert {measure["element"] for measure in piped["measures"]} == {"pipe"}
    for case, summary in (("as-it-is", chosen), ("new-pipes", piped)):
        again = ph.simulate(ppi.from_json(str(town.out / case / "net.json")))
        assert again.kpis["npc"] == pytest.approx(summary["kpis"]["npc"])

    page = (town.out / "as-it-is" / "report.html").read_text("utf-8")
    for words in (
        "Shift of the supply temperature",
        "lift is short of driving",
        "Heat net: lowest pressure",
        "pipe 0 at",
    ):
        assert words in page
    assert "heat_network " not in page
    page = (town.out / "new-pipes" / "report.html").read_text("utf-8")
    assert "The measures in the heat net" in page
    assert "Junction 6 (3 supply)" in page


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1 supply"]', '"1 suply"]', "unknown heat junction '1 suply'. Did you mean '1 supply'"),
        ('pump_bus = "far"', 'pump_bus = ["near", "far"]', "pump_bus cannot be a design variable"),
        ("supply_offset_k = {", "supply_ofset_k = {", "Did you mean 'supply_offset_k'"),
    ],
)
def test_a_bad_key_is_named(town, old, new, message):
    with pytest.raises(ph.InputError, match=message):
        read_study(town.write(text=STUDY, replace={old: new}))
