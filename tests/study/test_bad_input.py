import re

import pytest
from studies import SMALL

from pandahybrid import InputError
from pandahybrid.evaluation import Evaluator
from pandahybrid.study import read_study

# What is replaced, by what, and the message. "!" marks the line that the message must give.
MISTAKES = [
    ("format = 1", "", "format is missing"),
    ("format = 1", "format = 2", "format is 2, and this pandahybrid reads format = 1"),
    ("years = 20", "years = 2,5", r"line 10(.|\n)*decimal point"),
    ("years = 20", f"years = {10**400}", "is too large"),
    ("[limits]", "[limit]!", "unknown section 'limit'. Did you mean 'limits'"),
    ("[limits]", "[[limits]]", "single brackets"),
    ("islanded = true", "islandd = true!", "Did you mean 'islanded'"),
    ("islanded = true", 'islanded = "yes"!', "islanded must be true or false"),
    ("islanded = true", 'file = "nowhere.json"!', "there is no file 'nowhere.json'"),
    ("islanded = true", 'file = "site.csv"!', "not a net saved with to_json"),
    ("islanded = true", 'ready_made = "iland"!', "Did you mean 'island'"),
    ("islanded = true", 'ready_made = "pandapower:case33bw"', "load 'town': bus is missing"),
    ("islanded = true", 'load_profile = "demand"!', "own load table, which is empty"),
    ('file = "site.csv"', 'file = "sight.csv"!', "no file 'sight.csv'"),
    ('file = "site.csv"', 'file = "site.csv"\nscale = { demnd = 2 }', "Did you mean 'demand'"),
    ('file = "site.csv"', 'file = "site.csv"\nvalues = { a = [1, 2, 3, 4, 5] }!', "do not fill 168 steps"),
    ('[profiles]\nfile = "site.csv"', "", r"needs a \[profiles\] section"),
    ("years = 20", "years = 0!", "years must be a whole number"),
    ("capex_per_kw = 900", "capex_per_kv = 900!", "Did you mean 'capex_per_kw'"),
    ("capex_per_kw = 900", 'capex_per_kw = "900"!', "capex_per_kw must be a number"),
    ("capex_per_kw = 900", "capex_per_kw = nan!", "must be a finite number"),
    ("capex_per_kw = 900", "bus = 7!", "the net has no bus 7"),
    ("capex_per_kw = 900", 'bus = "roof"!', "unknown bus 'roof'"),
    ("capex_per_kwh = 300", "charge_efficiency = 1.2!", "at most 1, not 1.2"),
    ('profile = "sun"', 'profile = "son"!', "unknown profile 'son'. Did you mean 'sun'"),
    ("min = 0, max = 3, step = 1 }", "min = 3, max = 0, step = 1 }!", "pv.p_mw: the range .* is empty"),
    ("min = 0, max = 3, step = 1 }", "min = -1, max = 3, step = 1 }!", "p_mw must be .* at least 0, not -1"),
    ("min = 0, max = 3, step = 1 }", "min = 0, max = 3, stpe = 1 }!", "Got: min, max, stpe"),
    ("[0, 2, 4]", "[]!", "list of choices is empty"),
    ("sn_mva = 1.0", "sn_mva = -1.0!", "sn_mva must be .* not -1"),
    ('name = "diesel"', 'name = "pv"', "the name 'pv' is taken"),
    ('"load_following"', '"load_folowing"!', "Did you mean 'load_following'"),
    ('"load_following"', '"os:getcwd"!', 'or "file.py:function"'),
    ('"load_following"', '"peak_shaving"', "threshold_mw"),
    ('"load_following"', '"frugal"\nsetpoint_percent = 80!', "unknown parameter 'setpoint_percent'"),
    ("lpsp = 0", "lspp = 0!", "Did you mean 'lpsp'"),
    ("lpsp = 0", '[search]\noptimizer = "gow"!', "Did you mean 'gwo'"),
    ("lpsp = 0", '[search]\ncheckpoint = "x"!', "unknown key 'checkpoint'"),
    ("lpsp = 0", '[search]\noptimizer = "enumerate"\nmax_evaluations = 5', "too many to enumerate"),
    ("lpsp = 0", "[front]\nweights = [0.5, 2]", "a weight must be from 0 to 1"),
    ("lpsp = 0", '[compare]\noptimizers = ["pso", "ant"]', "unknown optimizer 'ant'"),
    ("lpsp = 0", "[sweep]\ndiesel.fuel_price = [1, 2]!", "Did you mean 'fuel_price_per_l'"),
    ("lpsp = 0", "[hub]", r"no place beside \[hub\]"),
    ("lpsp = 0", '[[case]]\n[[case]]\nname = "b"\npv.capex_per_kw = -1!', "case 'b': pv 'pv': capex_per_kw"),
    ("lpsp = 0", "[[case]]\n[[case]]\nsearch.seed = -1!", "seed must be at least 0"),
    ("lpsp = 0", "[[case]]\ndeisel.sn_mva = 2", "Did you mean 'diesel'"),
    ("lpsp = 0", '[[case]]\nwithout = ["wind"]!', "unknown asset, section or key 'wind'"),
    ("lpsp = 0", '[[case]]\ndesign_from = "later"!\n[[case]]\nname = "later"', "unknown earlier case 'later'"),
    ("lpsp = 0", '[[case]]\nname = "a"\n[[case]]\nname = "a"', "two cases are named 'a'"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[message for *_, message in MISTAKES])
def test_a_mistake_is_named_before_any_design_is_evaluated(project, monkeypatch, old, new, message):
    monkeypatch.setattr(Evaluator, "operate", None)
    marked = SMALL.replace(old, new, 1)
    project.write(text=marked.replace("!", ""))
    assert project.run() == 2
    assert re.search(message, project.complained)
    assert f"error: {project.study}" in project.complained
    if "!" in marked:
        line = marked[: marked.index("!")].count("\n") + 1
        assert f", line {line}" in project.complained
    assert not project.out.exists()


def test_a_rule_file_that_fails_is_named_with_its_line(project):
    (project.folder / "mine.py").write_text("import math\nLIMIT = math.tau / 0\n")
    project.write(replace={'"load_following"': '"mine.py:rule"'})
    assert project.run() == 2
    assert "mine.py, line 2: ZeroDivisionError" in project.complained


def test_a_study_past_the_limits_on_size_is_refused(project):
    project.write("#" * 10_000_000)
    assert project.run() == 2
    assert "at most 10 MB" in project.complained
    project.write("[[case]]\n" * 1001)
    assert project.run() == 2
    assert "at most 1,000 cases" in project.complained


def test_the_outputs_may_not_replace_an_input_or_a_file(project):
    (project.folder / "site.csv").rename(project.folder / "timeseries.csv")
    project.write(replace={"site.csv": "timeseries.csv"})
    project.out = project.folder
    assert project.run() == 2
    assert "would overwrite the study's input" in project.complained
    project.out = project.study / "out"
    assert project.run() == 2
    assert "is not a folder" in project.complained


SLIPS = [
    ("islanded = true", "", "grid that has no price"),
    ("p_mw = 1.0", "p_mw = 1000.0", "load 'town' peaks at .* may be in kW"),
    ('file = "site.csv"', 'file = "site.csv"\nscale = { demand = 1000 }', "load 'town' peaks at .* may be in kW"),
    ("lpsp = 0", "lpsp = 5", "lpsp is no percentage: 5 % is 0.05"),
    ("lpsp = 0", "renewable_share = 80", "80 % is 0.8"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new", "message"), SLIPS)
def test_a_likely_slip_draws_one_warning(project, old, new, message):
    project.write(replace={old: new})
    assert project.run() in (0, 1)
    [warning] = project.summary()["warnings"]
    assert re.search(message, warning)
    assert warning in project.complained


def test_a_small_plant_beside_a_large_load_on_a_priced_grid_is_no_slip(project):
    project.write("[[grid]]\nimport_price_per_kwh = 0.2", replace={"islanded = true": "", "p_mw = 1.0": "p_mw = 900"})
    assert project.run() == 0
    assert project.summary()["warnings"] == []


def test_a_case_that_inherits_another_rules_parameter_is_told_how_to_drop_it(project):
    text = re.sub(r"\[dispatch]\n.*\n", '[dispatch]\nrule = "look_ahead"\nforecast = "yesterday"\n', SMALL)
    text += '[[case]]\nname = "plain"\ndispatch.rule = "load_following"\n'
    with pytest.raises(InputError, match=re.escape(cure := 'without = ["dispatch.forecast"]')):
        read_study(project.write(text=text))["plain"]
    assert read_study(project.write(text=text + cure))["plain"].variables
