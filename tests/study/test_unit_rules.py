import copy
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pandahybrid as ph
from pandahybrid import gym
from pandahybrid.controllers import Dispatch, UnitSetpoints
from pandahybrid.report import render
from pandahybrid.study import read_study

STUDY = """\
format = 1

[profiles]
values = { price = [0.1, 0.3] }

[[load]]
p_mw = 1.0

[[grid]]
import_price_per_kwh = "price"

[[battery]]
name = "east"
max_e_mwh = 1.0
sn_mva = 0.5
charge_efficiency = 1
discharge_efficiency = 1

[[battery]]
name = "west"
max_e_mwh = 1.0
sn_mva = 0.5
charge_efficiency = 1
discharge_efficiency = 1

[dispatch]
coming = { ahead = "Price", hours = 2 }

[dispatch.unit_rules]
east = "rules.py:trade"
west = "rules.py:trade"
"""
RULES = """\
from pandahybrid.controllers import UnitSetpoints


def trade(step, coming, gain=1.0, weights=((1.0, 0.0), (0.0, 0.0))):
    return UnitSetpoints(p_mw=gain * weights[0, 0] * (coming[1] - coming[0]))
"""
AHEAD = 'coming = { ahead = "Price", hours = 2 }'


@pytest.fixture
def write(project):
    (project.folder / "rules.py").write_text(RULES)
    return lambda more="", replace=None: project.write(more, STUDY, replace)


def cost(traded_mw):
    """Each MW that is traded saves 200 in two hours."""
    return pytest.approx((400 - 200 * traded_mw) * 4380, rel=1e-3)


def text_of(page):
    return " ".join(re.sub(r"<script.*?</script>|<style.*?</style>|<[^>]+>", " ", page, flags=re.DOTALL).split())


def test_rules_and_parameters_of_units_are_values_and_variables(write):
    more = "\ngain = 2\nwest.gain = [1, 3]\nweights = [[1, 2], [3, 4]]\neast.weights = { array = [[5, 6]] }"
    listed = 'west = ["rules.py:trade", "behind_the_meter", "none"]'
    case = read_study(write(replace={AHEAD: AHEAD + more, 'west = "rules.py:trade"': listed}))[""]
    settings = case.net.controller.object.iloc[0].dispatch_settings()
    assert settings.options == {
        "coming": {"ahead": "price", "hours": 2},
        "gain": 2,
        "weights": [[1, 2], [3, 4]],
        "west.gain": 3,
        "east.weights": [[5, 6]],
    }
    assert list(case.variables) == ["west.rule", "west.gain"]
    assert case.variables["west.rule"].values == (settings.unit_rules["east"].given, "behind_the_meter", None)


@pytest.mark.slow
def test_a_study_finds_what_is_calculated_by_hand_and_its_outputs_say_so(project, write):
    population = "\nweights = [[[0.5, 0], [0, 0]], [[1, 0], [0, 0]]]\neast.gain = [1, 2]"
    cases = """
[[case]]
name = "searched"
sweep.west.gain = [0.5, 1]
[[case]]
name = "own gain"
design_from = "searched"
dispatch.east.gain = 0.5
[[case]]
name = "west idle"
design_from = "searched"
west.rule = "none"
dispatch.weights = { array = [[0.25, 0], [0, 0]] }
"""
    cases = cases.replace("sweep.west.gain", 'sweep."west.gain"')
    write(cases, {AHEAD: AHEAD + population, 'west = "rules.py:trade"': 'west = ["none", "rules.py:trade"]'})
    assert project.run() == 0, project.complained
    summary = project.summary("searched")
    assert summary["design"] == {"west.rule": "trade", "dispatch.weights": [[1, 0], [0, 0]], "east.gain": 2}
    costs = [project.summary(case)["kpis"]["annual_operating_cost"] for case in ("searched", "own-gain", "west-idle")]
    assert costs == [cost(0.4 + 0.2), cost(0.1 + 0.2), cost(0.1)]
    designs = pd.read_csv(project.out / "searched" / "designs.csv")
    assert set(designs["dispatch.weights"]) == {"array of 2 × 2 #0", "array of 2 × 2 #1"}
    assert set(designs["west.rule"]) == {"none", "trade"} and "array of 2 × 2 #1" in project.said
    assert pd.read_csv(project.out / "cases.csv")["west.rule"].tolist() == ["trade", "trade", "none"]
    saved = pp.from_json(str(project.out / "searched" / "net.json"))
    assert ph.simulate(saved).kpis["annual_operating_cost"] == cost(0.6)
    page = text_of((project.out / "searched" / "report.html").read_text("utf-8"))
    assert "trade rule of 2 units Units east, west Coming next 2 h of price Gain 1 to 2 Weights array of 2 × 2" in page


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('west = "rules.py:trade"', 'west = "behind_the_metre"', "line 31.*Did you mean 'behind_the_meter'"),
        ('west = "rules.py:trade"', 'west = "rules.py:trad"', "line 31.*unknown function 'trad'"),
        ('west = "rules.py:trade"', "west = { min = 0, max = 1 }", "line 31.*not a range"),
        ('west = "rules.py:trade"', 'load = "rules.py:trade"', "line 31.*cannot have a unit rule"),
        ('west = "rules.py:trade"', 'wets = "rules.py:trade"', "line 31.*unknown unit 'wets'"),
        ('name = "west"', 'name = "west"\nrule = "grid_first"', "line 21.*unknown unit rule 'grid_first'"),
        ('name = "west"', 'name = "west"\nsoc_precent = 1', "line 21.*Did you mean 'soc_percent'"),
        (AHEAD, "west.gian = 1", "line 27.*Did you mean 'gain'"),
        (AHEAD, "load.gain = 1", "line 27.*unknown unit with a rule 'load'"),
        (AHEAD, "west.weights = { array = [[1], [1, 2]] }", "line 27.*equally long"),
        (AHEAD, 'coming = { ahead = "prise" }', "line 27.*'prise'"),
        (AHEAD, 'coming = { ahead = "price", hours = 0 }', "line 27.*hours above 0"),
        (AHEAD, AHEAD + '\nwatch = "line 7"', "line 28.*cannot watch"),
    ],
)
def test_an_error_names_its_line(project, write, old, new, message):
    write(replace={old: new})
    assert project.run() == 2
    assert re.search(message, project.complained), project.complained


def own_rule(step, gain=1.0):
    return UnitSetpoints(p_mw=gain)


@pytest.mark.parametrize("is_policy", [False, True])
def test_a_saved_net_keeps_built_in_unit_rules_and_runs_no_other(project, write, monkeypatch, is_policy):
    net = read_study(write())[""].net
    options = {"west.limit_percent": 70, "refill_hours": 2, "east.gain": 3}
    Dispatch(net, "grid_first", unit_rules={"east": own_rule, "west": "relieve_branch"}, **options)
    if is_policy:
        gym.deploy(net, np.tanh, ["east"])
    pp.to_json(net, str(project.folder / "net.json"))
    monkeypatch.setattr("pandahybrid.controllers.machinery.storing._restored", lambda *_: pytest.fail("it was run"))
    saved = 'format = 1\n[net]\nfile = "net.json"\n'
    with pytest.raises(ph.InputError, match=r"for 'east', which a study does not run unasked"):
        read_study(project.write(text=saved))

    def settings(more):
        return read_study(project.write(more, saved))[""].net.controller.object.iloc[0].dispatch_settings()

    kept = settings('[dispatch]\nrule = "self_consumption"\nunit_rules.east = "none"')
    assert {name: rule.name for name, rule in kept.unit_rules.items()} == {"west": "relieve_branch"}
    assert kept.options == {"west.limit_percent": 70, "refill_hours": 2}
    assert settings('[dispatch]\nunit_rules = "none"').unit_rules == {}
    assert settings('[dispatch]\nlimit_percent = 60\nunit_rules.east = "none"').options["west.limit_percent"] == 70
    with pytest.warns(ph.HybridWarning, match="west.count = 0"):
        read_study(
            project.write(
                '[dispatch]\nunit_rules = "none"\n[[battery]]\nname = "west"\n[[case]]\nwithout = "west"', saved
            )
        )


def test_a_list_of_marked_arrays_is_a_population(project, write):
    (project.folder / "rules.py").write_text(RULES.replace("((1.0, 0.0), (0.0, 0.0))", "((1.0, 0.0),)"))
    case = read_study(write(replace={AHEAD: f"{AHEAD}\nweights = [{{array = [1, 2]}}, {{array = [3, 4]}}]"}))[""]
    assert case.variables["dispatch.weights"].values == ([1, 2], [3, 4])


class Steady:
    def __init__(self, p_mw):
        self.p_mw = p_mw

    def __call__(self, step):
        return UnitSetpoints(p_mw=self.p_mw * (0.2 - step.import_price_per_kwh) * 10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pandahybrid.HybridWarning")
def test_objects_policies_and_many_units_are_named_in_few_words(write):
    net = read_study(write())[""].net
    many = copy.deepcopy(net)
    Dispatch(net, "grid_first")
    gym.deploy(net, lambda seen: np.zeros(2), ["west"])
    found = ph.size(net, {"east.rule": [Steady(0.1), Steady(0.3)]})
    assert found.kpis["annual_operating_cost"] == cost(0.3)
    assert found.designs["east.rule"].tolist() == ["Steady #0", "Steady #1"] and "Steady #1" in repr(found)
    page = text_of(render("", found))
    assert "policy rule of 1 unit Units west" in page and "Steady rule of 1 unit" in page and " at 0x" not in page

    names = [f"home {number}" for number in range(25)]
    for name in names:
        ph.create_battery(many, 0, 0.01, name=name)
    Dispatch(many, "grid_first", unit_rules=dict.fromkeys(names, "behind_the_meter"))
    page = text_of(render("", ph.simulate(many)))
    assert "behind_the_meter rule of 25 units Units home 0, home 1, home 2, home 3, home 4 and 20 more" in page
    assert "Battery with unit rules 250 kWh 25 × 10 kWh" in page and "home 24" not in page
