"""What the page says, read without a browser."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from plotly.offline import get_plotlyjs
from systems import one_bus, radial

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.report import render


def words(page):
    body = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def headings(page):
    return [words(heading) for heading in re.findall("<h2>(.*?)</h2>", page[: page.find("<footer>")])]


def test_a_coupled_study_has_every_section_and_its_assumptions(village):
    page = render("Village", village)
    assert headings(page) == [
        *("Summary", "Costs", "Why this design", "Operation", "Networks", "Key figures", "Notes", "Assumptions")
    ]
    text = words(page)
    for expected in (
        "Purchase price 1,500 per kW",
        "Rule self_consumption",
        "Lowest voltage at least 0.9 pu",
        "Check with real pipe flows",
        f"pandapower {pp.__version__}",
        *village.notes,
    ):
        assert expected in text
    assert page.count(get_plotlyjs()) == 1


def test_the_binding_limit_has_its_price(sizing):
    text, designs = words(render("Island", sizing)), sizing.designs
    cheaper = designs[designs.npc < sizing.kpis["npc"]]
    assert f"Binds {len(cheaper)} {sizing.kpis['npc'] - cheaper.npc.min():,.0f}" in text
    assert "above its limit of 0.1 %" in text


def test_no_feasible_design_comes_first_with_its_cause(island):
    page = render("Island", ph.size(island[0], {"diesel.sn_mva": [0.1, 0.2]}, {"lpsp": 0}))
    assert headings(page)[:2] == ["Summary", "What fails"]
    assert "No feasible design None of the 2 designs tried keeps every limit. In the nearest, demand not" in words(page)
    assert "doing nothing" not in words(page)
    assert re.search(r"at most 0 % ([\d.]+ %) Broken \1 0 ", words(page))


@pytest.mark.filterwarnings("ignore:the load peaks")
def test_a_search_in_which_nothing_converges_still_gets_a_page():
    net = one_bus(flat=np.ones(24))
    far = pp.create_bus(net, 20.0)
    pp.create_line_from_parameters(net, 0, far, 100, 1.0, 1.0, 0.0, 1.0)
    ph.create_load(net, far, 9.0)
    ph.create_pv(net, far, 1.0, profile="flat", capex_per_kw=900)
    SelfConsumption(net)
    page = render("Weak", ph.size(net, {"pv.p_mw": [0.5, 1.0], "pv.bus": [0, 1]}, {"min_vm_pu": 0.9}, network="all"))
    assert "the power flow does not converge at step 0" in words(page)
    assert "Operation" not in headings(page)


def test_a_limit_that_only_the_real_pipe_flows_break_is_not_called_kept(village):
    real = village.verification | {"min_consumer_temperature_c": 40.0}
    reason = "The best design failed its check with real pipe flows."
    text = words(render("Village", replace(village, feasible=False, reason=reason, verification=real)))
    assert reason in text
    assert "at least 45 °C 40 °C Broken" in text


@pytest.mark.slow
def test_limits_that_one_bus_cannot_check_are_not_called_kept():
    net = radial(steps=24)
    SelfConsumption(net)
    with pytest.warns(ph.HybridWarning):
        found = ph.size(net, {"pv.p_mw": [1.0, 2.0]}, {"min_vm_pu": 0.99}, network="none")
    text = words(render("One bus", found))
    assert "Not checked" in text
    assert "keeps" not in text.partition("Net present cost")[0]


def test_uncertain_costs_show_their_spread(farm):
    found = ph.size(farm(), {"roof.p_mw": [0.2, 0.5]}, uncertainty={"pv": 0.1})
    assert f"{found.kpis['npc']:,.0f} ± {found.kpis['npc_std']:,.0f}" in words(render("Farm", found))


def test_growing_load_gets_a_table_by_year(farm):
    year = ph.simulate(farm(load_growth_percent_per_year=10))
    table = words(render("Farm", year)).partition("Over the years")[2]
    assert re.search(rf"Electricity demand \(MWh/year\) 8,760 [\d, ]*{8760 * 1.1**9:,.0f}", table)


def test_failure_rates_bring_the_hours_that_an_outage_is_survived(farm):
    net = farm()
    ph.create_battery(net, 0, 4.0, soc_percent=100, failures_per_year=1, repairs_per_year=100)
    year = ph.simulate(net)
    np.testing.assert_allclose(ph.plots.outage_hours(year).data[0].y[:-1], year.timeseries.outage_hours)
    assert "Surviving a grid outage" in words(render("Farm", year))


def test_a_variable_or_a_swept_input_may_be_a_whole_tariff(farm):
    tariffs = {"grid.import_price_per_kwh": ph.Choice([[0.1] * 24, [0.1] * 12 + [0.3] * 12])}
    found, swept = ph.size(farm(), tariffs), ph.sweep(farm(), {"roof.p_mw": [0, 1]}, over=tariffs)
    assert ph.plots.sweep(swept).layout.xaxis.ticktext[1].count("0.3") == 3
    assert {"Why this design", "What if"} <= set(headings(render("Tariffs", found, swept)))


def test_a_schedule_of_representative_days_is_shown_side_by_side():
    net = one_bus(np.ones(96), sun=np.tile(np.repeat([0.0, 1.0], 12), 4))
    ph.create_pv(net, 0, 0.5, profile="sun", capex_per_kw=1000)
    ph.create_grid(net, import_price_per_kwh=0.1)
    SelfConsumption(net)
    days = ph.schedule(net, horizon="periods", window_hours=24, period_starts=[0, 48], period_weights=[2, 2])
    assert ph.plots.dispatch(days).layout.xaxis.tickvals == (0, 24)
    assert "less than doing nothing" in words(render("Days", days))


def test_parts_keep_their_order_and_a_compromise_is_shown_once(front, comparison, sweep, hub):
    parts = front.compromise, front, comparison, sweep, ("Hub", hub.front(3)), ("Table", pd.DataFrame({"a": [1]}))
    found = headings(render("All", *parts))
    assert found[:2] == ["Summary", "The trade-off"] and found.count("The trade-off") == 1
    assert found[-5:] == ["Optimisers", "What if", "Hub", "Table", "Assumptions"]
    assert found.count("Summary") == headings(render("Front", front)).count("Summary") == 1


def test_several_designs_are_told_apart(farm, sizing):
    found = headings(render("Two", ("Farm", ph.simulate(farm())), sizing))
    assert {"Farm Summary", "Farm Assumptions", "Result 2 Summary"} <= set(found)


def test_cases_stand_side_by_side_and_link_to_their_folders():
    cases = pd.DataFrame(
        {"case": ["a", "b"], "feasible": [True, False], "pv.p_mw": [0.1, 0], "lpsp": [0, 0.25], "folder": ["a", "b #1"]}
    )
    page = render("Cases", ("The cases", cases))
    assert "a b Feasible yes no PV power (kW) 100 0 Demand not served (%) 0 25" in words(page)
    assert 'href="./b%20%231/report.html"' in page


@pytest.mark.parametrize("stored", [str, list])
def test_the_cases_schedules_are_drawn_and_not_printed(stored):
    schedules = [stored([0.0, 0.123456] * 12), None, "plan", stored([0.5, 1.0, 0.25])]
    cases = pd.DataFrame({"case": list("abcd"), "feasible": True, "chp.schedule": schedules})
    page = render("Cases", ("The cases", cases))
    assert "CHP schedule see the chart – plan see the chart" in words(page)
    assert "0.123" not in words(page)
    assert '"y":["a","d"]' in page
    assert f'"z":{[[0.0, 0.1235] * 12, [0.5, 1.0, 0.25] * 8]}'.replace(" ", "") in page


def test_cases_have_plain_names_for_a_plants_figures_and_for_inverter_laws():
    keys = ["roof.curtailed_share", "roof.curtailed_share_std", "roof.volt_var", "dispatch.keep_limits"]
    cases = pd.DataFrame([["a", True, 0.02, 0.01, "vde4105", True]], columns=["case", "feasible", *keys])
    text = words(render("Cases", ("The cases", cases)))
    assert not any(key in text for key in keys)
    assert "roof Q(U) curve vde4105" in text and "of roof (%) 2 " in text


def test_a_long_table_is_cut_and_says_so():
    page = render("Table", ("Rows", pd.DataFrame({"a": range(5000)})))
    assert "The first 200 of 5,000 rows." in words(page)
    assert "<script" not in page


def test_a_year_of_quarter_hours_stays_small():
    rng = np.random.default_rng(0)
    net = one_bus(rng.uniform(0.2, 1, 35040), step_minutes=15, sun=rng.uniform(0, 1, 35040))
    for _ in range(4):
        ph.create_pv(net, 0, 0.4, profile="sun", capex_per_kw=900)
        ph.create_battery(net, 0, 0.1)
    SelfConsumption(net)
    assert len(render("Year", ph.simulate(net))) - len(get_plotlyjs()) < 2.5e6


@pytest.mark.parametrize(
    ("parts", "cause"), [((), "at least one"), ((3,), "cannot show a int"), ((pd.DataFrame(),), "a pair of a heading")]
)
def test_what_is_no_result_is_refused(parts, cause):
    with pytest.raises(ph.InputError, match=cause):
        render("Title", *parts)


def test_the_file_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    path = ph.write_report(tmp_path / "report.html", ("Größe", "first"), title="Ærø")
    before = path.read_text(encoding="utf-8")
    assert "<h1>Ærø</h1>" in before

    def fill_the_disk(self, text, **_):
        self.write_bytes(text[:100].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        ph.write_report(path, ("Heading", "second"))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text(encoding="utf-8") == before


def test_a_missing_folder_or_path_is_named(tmp_path, sizing):
    with pytest.raises(ph.InputError, match="its folder does not exist"):
        ph.write_report(tmp_path / "missing" / "report.html", sizing)
    with pytest.raises(ph.InputError, match="the path first"):
        ph.write_report(sizing, tmp_path / "report.html")


def test_the_schedule_of_one_design_is_drawn_too():
    net = one_bus([1.0] * 24)
    ph.create_heat_load(net, 1.0)
    ph.create_chp(net, 0, 0.5, schedule=[1.0])
    SelfConsumption(net, heat_rule="scheduled")
    page = render("One", ph.simulate(net, {"chp.schedule": [0.0, 0.75] * 12}))
    assert f'"z":{[[0.0, 0.75] * 12]}'.replace(" ", "") in page
    assert "0.75" not in words(page).partition("Key figures")[0]
