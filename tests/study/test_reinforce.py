import html
import re

import pandapower as pp
import pandas as pd
import pytest
from weak_nets import LARGE, THICK, stock_year, street

import pandahybrid as ph
from pandahybrid.study import read_study

STUDY = f"""\
format = 1
[net]
file = "street.json"
[profiles]
file = "site.csv"

[[reinforce]]
name = "lay"
element = "line"
action = "parallel"
std_type = "{THICK}"
cost_per_km = 60000

[[reinforce]]
element = "line"
action = "replace"
std_type = "{THICK}"
cost_per_km = 70000
"""
CASES = """
[[case]]
name = "both"
[[case]]
name = "replacing"
without = ["lay"]
[[case]]
name = "bargain"
[[case.reinforce]]
name = "lay"
cost_per_km = 1000
[[case]]
name = "held"
design_from = "replacing"
without = ["reinforce"]
"""


@pytest.fixture
def write(project):
    pp.to_json(street([120], km=0.1), str(project.folder / "street.json"))
    return lambda more="", **replace: project.write(more, STUDY, replace)


@pytest.mark.slow
def test_the_measures_are_in_every_output(project, write):
    write(CASES)
    assert project.run() == 0
    (measure,) = project.summary("both")["measures"]
    assert list(measure.values())[:5] == ["line", 0, "parallel", THICK, 6000]
    assert pd.read_csv(project.out / "both" / "measures.csv").to_dict("records") == [measure]
    cases = pd.read_csv(project.out / "cases.csv")
    assert cases.measures_cost.tolist() == cases.investment.tolist() == [6000, 7000, 100, 7000]
    assert stock_year(pp.from_json(str(project.out / "held" / "net.json")), [(1.0, 1.0)])[0]
    page = (project.out / "both" / "report.html").read_text("utf-8")
    assert all(text in page for text in ("The measures", "loading, before and", "voltage, before and", "No measures"))
    assert "Catalogue" in page
    page = (project.out / "report.html").read_text("utf-8")
    assert "The remedies" in page and "cost above the cheapest" in page


@pytest.mark.slow
def test_an_overloaded_case_is_no_remedy_unless_it_allows_that(project, write):
    idle = '[[case]]\nname = "{}"\nwithout = ["reinforce"]\n'
    allowing = "limits.violation_hours = { max = 8760 }\ndispatch.keep_limits = true\n"
    grid = '[[grid]]\n[dispatch]\nrule = "grid_first"\n'
    write(f'{grid}{idle.format("idle")}[[case]]\nname = "laid"\n{idle.format("allowed")}{allowing}')
    assert project.run() == 0
    text, own = (
        html.unescape(" ".join(re.sub("<[^>]*>", " ", (folder / "report.html").read_text("utf-8")).split()))
        for folder in (project.out, project.out / "idle")
    )
    assert "allowed laid idle Feasible yes yes breaks the net's limits Dispatch corrected for limits yes no no" in text
    assert re.search(r"Above the cheapest 0 [\d,]+ –", text)
    assert "The net is beyond its own limits for" in own


def test_a_case_runs_in_python_as_it_is_written(write):
    case = read_study(write(CASES))["replacing"]
    assert ph.size(case.net, case.variables, case.limits, **case.search).measures.action.tolist() == ["replace"]


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("cost_per_km = -1", "line 18: reinforce 'entry 2': cost_per_km must be"),
        ("", "line 16: reinforce 'entry 2': the price is missing"),
        ("cost = 1\n[sweep]\neconomics.years = [1, 2]", "[sweep] cannot go with [[reinforce]]"),
    ],
    ids=["negative", "missing", "sweep"],
)
def test_a_slip_is_named_with_its_line(project, write, slip, message):
    write(**{"cost_per_km = 70000": slip})
    assert project.run() == 2 and message in project.complained


HELD = """
[[case]]
name = "today"
[[case]]
name = "grown"
design_from = "today"
economics.load_growth_percent_per_year = 5
economics.years = 21
[[case]]
name = "second stage"
design_from = "today"
economics.load_growth_percent_per_year = 5
economics.years = 21
[[case.reinforce]]
name = "lay"
"""


@pytest.mark.slow
def test_a_plan_that_is_taken_over_is_checked_and_not_searched_again(project, write):
    pp.to_json(street([100], km=0.1, trafo=LARGE), str(project.folder / "street.json"))
    write(HELD)
    assert project.run() == 0
    today, grown, second = (project.summary(name) for name in ("today", "grown", "second-stage"))
    assert grown["measures"] == today["measures"] and len(today["measures"]) == 1
    assert not grown["feasible"] and grown["evaluations"] == 1 and "With no further measure" in grown["reason"]
    assert second["feasible"] and second["measures"][:1] == today["measures"] and len(second["measures"]) == 2
