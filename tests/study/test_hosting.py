import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from acting import feeder

import pandahybrid as ph
from pandahybrid.plots.hosting import LIMITS_IN_WORDS
from pandahybrid.report import render

STUDY = """format = 1
[net]
file = "net.json"
[hosting]
"""
PLANT = """
[profiles]
values = { sun = [0, 1] }
[[grid]]
import_price_per_kwh = 0.2
[[pv]]
bus = 3
profile = "sun"
p_mw = [0, 2]
capex_per_kw = 1
"""


@pytest.fixture
def net(project):
    net = feeder()
    net.bus["name"] = ["grid", "=mill", "<b>farm", "end"]
    pp.to_json(net, str(project.folder / "net.json"))
    return net


def test_a_study_of_nothing_else_writes_the_table_and_the_map(project, net):
    project.write('[[case]]\nname = "plant"\n[[case]]\nname = "load"\nhosting.kind = "load"', STUDY)
    assert project.run() == 0 and "max_loading_percent" in project.said
    overview = pd.read_csv(project.out / "cases.csv", index_col="case")
    for case, kind in (("plant", "generation"), ("load", "load")):
        table, expected = pd.read_csv(project.out / case / "hosting.csv"), ph.hosting_capacity(net, kind=kind).table
        np.testing.assert_allclose(table.p_mw, expected.p_mw.replace(np.inf, np.nan))
        assert project.summary(case)["files"] == ["hosting.csv", "report.html", "summary.json"]
        assert overview.hosting_least_mw[case] == pytest.approx(expected.p_mw.min()) and table.name[1] == "'=mill"
    page = (project.out / "load" / "report.html").read_text("utf-8")
    assert "Hosting capacity for load, firm" in page and "&lt;b&gt;farm" in page and "<b>farm" not in page


def test_beside_a_search_it_is_what_the_design_leaves(project, net):
    project.write('buses = ["end"]\nprofile = "Sun"\n' + PLANT, STUDY)
    assert project.run() == 0 and project.summary()["design"] == {"pv.p_mw": 2}
    left_mw = ph.hosting_capacity(net).table.p_mw[3] - 2
    assert project.summary()["hosting"]["least_mw"] == pytest.approx(left_mw, rel=1e-3)


@pytest.mark.parametrize(
    "slip", ['buses = ["ende"]', "buses = [7]", "curtailed = 0.1", 'kind = "pv"', 'profile = "sun"', "power_factor = 2"]
)
def test_a_slip_is_named_with_its_line(project, net, slip):
    project.write(slip, STUDY)
    assert project.run() == 2 and "line 5" in project.complained


def test_the_map_has_each_bus_in_the_colour_of_its_capacity(net):
    found = ph.hosting_capacity(net)
    drawn = {trace.name: trace for trace in ph.plots.hosting_map(found).data if trace.text}
    colours = np.concatenate([trace.marker.color for trace in drawn.values() if trace.marker.coloraxis])
    np.testing.assert_allclose(sorted(10**colours), sorted(found.table.p_mw[1:]))
    assert drawn["No limit binds"].text == ("Bus 0 (grid)<br>No limit binds",)
    assert "No limit binds" in render("None", ph.hosting_capacity(net, 0))


def test_the_key_of_the_report_can_draw_each_symbol_of_the_map(net):
    found = ph.hosting_capacity(net)
    drawable = re.findall(r'(\w+): "M', render("Key", found).split("const SYMBOLS", 1)[1].split("}", 1)[0])
    for limit in LIMITS_IN_WORDS:
        found.table["limit"] = limit
        symbols = {trace.marker.symbol for trace in ph.plots.hosting_map(found).data if trace.text}
        assert len(symbols) == 1 and symbols <= set(drawable)
