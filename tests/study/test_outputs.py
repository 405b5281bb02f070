import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import FIVE, OWN_RULE

import pandahybrid as ph
from pandahybrid.errors import SimulationError
from pandahybrid.evaluation import Evaluator
from pandahybrid.study import read_study, run
from pandahybrid.study.formats import write_csv

REPLAY = """
import sys
import pandapower as pp
from pandapower.timeseries import OutputWriter, run_timeseries

net = pp.from_json(sys.argv[1])
writer = OutputWriter(net, output_path=None, log_variables=[("res_sgen", "p_mw")])
run_timeseries(net, range(24), verbose=False, numba=False)
writer.output["res_sgen.p_mw"].rename(columns=net.sgen.name).to_csv(sys.argv[2])
"""


def test_the_five_outputs_agree_with_the_python_call(project):
    case = read_study(project.write())[""]
    found = ph.size(case.net, case.variables, case.limits)
    assert project.run("--threads", "1") == 0
    summary, designs = project.summary(), pd.read_csv(project.out / "designs.csv", float_precision="round_trip")
    assert sorted(os.listdir(project.out)) == summary["files"] == FIVE
    assert (summary["format"], summary["feasible"], summary["evaluations"], summary["seed"]) == (1, True, 12, 0)
    assert summary["design"] == found.design
    assert summary["kpis"]["npc"] == designs.npc[designs.feasible].min() == found.kpis["npc"]
    assert summary["kpis"]["min_vm_pu"] is None
    series = pd.read_csv(project.out / "timeseries.csv")
    np.testing.assert_allclose(series["battery.p_mw"], found.simulation.timeseries["battery.p_mw"], atol=1e-12)
    assert series["battery.p_mw"].min() < 0
    assert f"{found.kpis['npc']:,.0f}" in project.said


def test_of_too_many_designs_the_best_are_written_and_a_note_says_so(project, monkeypatch):
    case = read_study(project.write())[""]
    every = ph.size(case.net, case.variables, case.limits).designs
    monkeypatch.setattr("pandahybrid.study.searching.MOST_ENUMERATED", 4)
    assert project.run("--threads", "1") == 0
    written = pd.read_csv(project.out / "designs.csv", float_precision="round_trip")
    assert written.npc.tolist() == every[every.feasible].nsmallest(4, "npc").sort_index().npc.tolist()
    assert project.summary()["evaluations"] == 12
    assert "the best 4 of the 12 designs" in project.said and "the best 4 of" in " ".join(project.summary()["notes"])


@pytest.mark.slow
def test_the_saved_net_replays_in_a_new_process_without_its_rule_file(project):
    (project.folder / "mine.py").write_text(OWN_RULE)
    project.write(replace={'"load_following"': '["mine.py:diesel_only"]', "min = 0,": "min = 1,"})
    assert project.run() == 0
    assert project.summary()["design"]["dispatch.rule"] == "diesel_only"
    (project.folder / "mine.py").unlink()
    replayed = project.folder / "replayed.csv"
    subprocess.run([sys.executable, "-c", REPLAY, project.out / "net.json", replayed], check=True)
    ours, stock = pd.read_csv(project.out / "timeseries.csv")[:24], pd.read_csv(replayed)
    for name in ("pv", "diesel"):
        assert stock[name].max() > 0.1
        np.testing.assert_allclose(ours[f"{name}.p_mw"], stock[name], atol=1e-6)


@pytest.mark.slow
def test_a_multinet_is_saved_for_pandapipes_to_replay(project):
    import pandapipes
    from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries

    project.write(
        text="""format = 1
net = { ready_made = "village", load_profile = "demand", heat_profile = "demand" }
profiles.values = { demand = [0.5, 0.8] }
boiler = { heat_mw = [0.1, 2], junction = "energy centre supply", capex_per_kw = 100 }
limits.heat_unserved_mwh = 0
"""
    )
    assert project.run() == 0, project.complained
    assert project.summary()["design"] == {"boiler.heat_mw": 2}
    multinet = pandapipes.from_json(str(project.out / "net.json"))
    run_timeseries(multinet, range(2), verbose=False)
    replayed = multinet.controller.object.iloc[0].timeseries["boiler.heat_mw"]
    np.testing.assert_allclose(replayed, pd.read_csv(project.out / "timeseries.csv")["boiler.heat_mw"], rtol=5e-3)


def test_a_power_flow_without_a_solution_is_status_1_and_is_named(project):
    project.write(
        text="""format = 1
net = { ready_made = "pandapower:case33bw", load_profile = "demand" }
profiles.values = { demand = [1, 20] }
"""
    )
    assert project.run() == 1
    assert "does not converge at step 1" in project.summary()["reason"]
    assert "timeseries.csv" not in project.summary()["files"]


def test_a_study_without_variables_is_one_simulation(project):
    project.write(replace={"{ min = 0, max = 3, step = 1 }": "2", "[0, 2, 4]": "2"})
    assert project.run() == 0
    assert (project.summary()["design"], project.summary()["evaluations"]) == ({}, 1)
    assert project.summary()["kpis"]["npc"] == pytest.approx(ph.simulate(read_study(project.study)[""].net).kpis["npc"])


def test_no_feasible_design_is_status_1_with_the_nearest(project):
    project.write(replace={"sn_mva = 1.0": "sn_mva = 0.1"})
    assert project.run() == 1
    assert "above its limit of 0" in project.said
    assert sorted(project.outputs()) == FIVE
    assert not project.summary()["feasible"]
    assert project.summary()["design"] == {"pv.p_mw": 3, "battery.max_e_mwh": 4}


def test_a_warning_is_printed_once_and_kept(project):
    project.write("[[case]]\n[[case]]\n", replace={"capex_per_kw = 900": ""})
    assert project.run() == 0
    assert re.findall("^warning: .*", project.complained, re.M) == [
        f"warning: {project.summary('case-2')['warnings'][0]}"
    ]
    assert "pv.p_mw has no cost" in project.complained


def test_cases_have_folders_and_a_table_and_a_recheck_may_fail(project):
    project.write("""
[[case]]
name = "=cheap/../fuel"
diesel.fuel_price_per_l = 0.01

[[case]]
name = "Süd"

[[case]]
name = "grown"
design_from = "=cheap/../fuel"
town.p_mw = 2
battery.max_e_mwh = 2
""")
    assert project.run() == 0
    cases = pd.read_csv(project.out / "cases.csv")
    assert cases.case.tolist() == ["'=cheap/../fuel", "Süd", "grown"]
    assert cases.feasible.tolist() == [True, True, False]
    assert cases["pv.p_mw"].tolist() == [0, 3, 0]
    assert cases["battery.max_e_mwh"][2] == 2
    assert sorted(os.listdir(project.out)) == sorted([*cases.folder, "cases.csv", "report.html"])
    assert cases.npc.tolist() == pytest.approx([project.summary(folder)["kpis"]["npc"] for folder in cases.folder])

    (project.out / "grown" / "notes.txt").write_text("mine")
    project.write()
    assert project.run() == 0
    assert sorted(project.outputs()) == sorted([*FIVE, str(Path("grown", "notes.txt"))])


def test_a_front_a_comparison_and_a_sweep_add_their_tables(project):
    project.write("""
[front]
weights = 3

[compare]
optimizers = ["pso", "ga"]
runs = 2
iterations = 3

[sweep]
diesel.fuel_price_per_l = [0.01, 3]
""")
    assert project.run() == 0
    tables = {path.stem: pd.read_csv(path) for path in project.out.glob("*.csv")}
    front = tables["front"]
    assert front.annual_cost.is_monotonic_increasing
    assert front.emissions_t.is_monotonic_decreasing
    assert project.summary()["kpis"]["npc"] == pytest.approx(front.npc[front.membership.idxmax()])
    assert tables["front_weights"].weight.tolist() == [1, 0.5, 0]
    assert tables["comparison"].optimizer.tolist() == ["pso", "ga"]
    assert len(tables["comparison_runs"]) == 4
    assert tables["sweep"]["pv.p_mw"].tolist() == [0, 3]


def test_a_hub_takes_the_place_of_a_net(project):
    text = """format = 1
profiles.values = { heat = [0.8, 1.6] }
front.points = 2
[hub]
inputs.gas.price = 3
outputs.heat.load = "heat"
converters.furnace = { input = "gas", efficiency = { heat = 0.8 } }
[[case]]
hub.inputs.gas.price = 4
"""
    project.write(text=text)
    assert project.run() == 0
    assert project.summary("case-1")["kpis"]["cost"] == pytest.approx(4 * 2.4 / 0.8)
    assert pd.read_csv(project.out / "case-1" / "timeseries.csv")["gas.bought"].tolist() == pytest.approx([1, 2])


HUB = """format = 1
[profiles]
file = "heat.csv"
fill = "interpolate"
[hub]
inputs.gas.price = 3
outputs.heat.load = "Heat"
converters.furnace = { input = "gas", efficiency = { heat = 0.8 }, max_input = 2.5 }
"""


def write_hub(project, more=""):
    (project.folder / "heat.csv").write_text("hour, HEAT [MW]\n0,0.8\n1,-\n2,1.6\n")
    project.write(more, text=HUB)


def test_a_hub_finds_its_profiles_as_a_net_does_and_reports_what_went_in(project):
    write_hub(project)
    assert project.run() == 0
    assert project.summary()["kpis"]["cost"] == pytest.approx(3 * 3.6 / 0.8)
    assert any("fill" in note and "heat.csv" in note for note in project.summary()["notes"])
    page = (project.out / "report.html").read_text("utf-8")
    assert "heat.csv" in page
    assert "<h2>Assumptions</h2>" in page
    assert "input = gas, efficiency = {heat = 0.8}, max_input = 2.5" in page


def test_a_case_with_no_solution_is_a_result_beside_the_others(project):
    write_hub(project, '[[case]]\nname = "small"\nhub.converters.furnace.max_input = 1.6\n[[case]]\nname = "large"')
    assert project.run() == 1
    assert "heat cannot be served in 1 step" in project.said
    assert "heat cannot be served in 1 step" in project.summary("small")["reason"]
    cases = pd.read_csv(project.out / "cases.csv")
    assert cases.feasible.tolist() == [False, True]
    assert cases.cost.tolist() == pytest.approx([np.nan, 13.5], nan_ok=True)


def test_a_case_cannot_take_the_design_of_one_with_no_solution(project, monkeypatch):
    def fail(*arguments):
        raise SimulationError("no schedule exists")

    monkeypatch.setattr(Evaluator, "evaluate", fail)
    project.write('[[case]]\nname = "a"\n[[case]]\nname = "b"\ndesign_from = "a"')
    assert project.run() == 1
    assert project.summary("a")["reason"] == "No solution: no schedule exists."
    assert project.summary("b")["reason"] == "No solution: case 'a' has no design to take."
    assert pd.read_csv(project.out / "cases.csv").feasible.tolist() == [False, False]


def test_a_case_named_like_an_output_does_not_block_a_later_run(project):
    project.write('[[case]]\nname = "summary.json"')
    assert project.run() == 0
    project.write()
    assert project.run() == 0
    assert sorted(project.outputs()) == FIVE


def test_an_objective_with_no_value_is_a_result_without_noise(project):
    project.write(f'[search]\nobjective = "lcoe"\nseed = {2**63 - 1}', replace={"p_mw = 1.0": "p_mw = 0"})
    assert project.run() == 1
    assert project.complained == ""
    assert project.summary()["seed"] == 2**63 - 1


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", " =a", "\ta", "a\r=b", 'a,"b"']
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=pv.p_mw": -1.5, "name": names, "npc": np.nan}))
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=pv.p_mw", "name", "npc"]
    assert rows == [["-1.5", name, ""] for name in [*(f"'{name}" for name in names[:6]), "a =b", 'a,"b"']]


@pytest.mark.parametrize("failing", ["input", "writing", "moving"])
def test_a_run_that_fails_leaves_the_earlier_outputs(project, monkeypatch, failing):
    project.write()
    project.run()
    before, moved, replace = project.outputs(), [], os.replace

    def fail(*arguments):
        raise OSError("No space left on device")

    def move_some(origin, target):
        moved.append(origin)
        (fail if len(moved) == 8 else replace)(origin, target)

    project.write(replace={"years = 20": "years = 0" if failing == "input" else "years = 5"})
    if failing == "writing":
        monkeypatch.setattr(run, "json_text", fail)
    elif failing == "moving":
        monkeypatch.setattr(os, "replace", move_some)
    assert project.run() == 2
    assert {name: content for name, content in project.outputs().items() if ".checkpoint" not in name} == before


@pytest.mark.slow
@pytest.mark.parametrize("changed", [False, True])
def test_an_interrupted_search_resumes_unless_the_study_has_changed(project, monkeypatch, changed):
    search = '[search]\noptimizer = "pso"\niterations = 10\n'
    continuous = {", step = 1 }": " }"}
    price = {"= 1.2": "= 1.3"} if changed else {}
    project.write(search, replace=continuous | price)
    project.run()
    expected, calls, evaluate = project.outputs()["designs.csv"], [], Evaluator.evaluate

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(Evaluator, "evaluate", interrupted)
    project.write(search, replace=continuous)
    assert project.run() == 130
    project.write(search, replace=continuous | price)
    assert project.run() == 0
    assert project.outputs()["designs.csv"] == expected
    assert ("Resumed" in project.said) != changed
    assert sorted(os.listdir(project.out)) == FIVE


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_result_with_a_users_rule(project):
    distributed = pytest.importorskip("distributed")
    (project.folder / "mine.py").write_text(OWN_RULE)
    project.write(replace={'"load_following"': '"mine.py:diesel_only"'})
    project.run()
    expected = project.outputs()["designs.csv"]
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert project.run("--scheduler", cluster.scheduler_address) == 0, project.complained
        assert cluster.scheduler.n_tasks > 0
    assert project.outputs()["designs.csv"] == expected
