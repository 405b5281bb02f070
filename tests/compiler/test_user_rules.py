"""A rule that a user wrote: compiled, traced, interpreted, edited or wrong."""

import math
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pandapower as pp
import pytest
from systems import one_bus, stock_run, weather

import pandahybrid as ph
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers import Dispatch, Setpoints, Step, clip, load_following
from pandahybrid.evaluation import Evaluator
from pandahybrid.system.assembly import Networks, assemble

SHARE = 1.0
BY_HOUR = np.ones(24)


def island(rule, **options):
    profiles = weather(48).reset_index(drop=True)
    net = one_bus(profiles.demand, sun=profiles.sun)
    ph.create_pv(net, 0, 2.0, profile="sun", capex_per_kw=1)
    ph.create_battery(net, 0, 1.0, soc_percent=50)
    ph.create_genset(net, 0, 1.0, fuel_price_per_l=1)
    Dispatch(net, rule, islanded=True, **options)
    return net


def fuel_l(net):
    """From the search's loop, after checking that the step-by-step one agrees."""
    found = Evaluator(net).evaluate({"pv.p_mw": np.array([2.0, 1.0])}, False)["fuel_l"][0]
    assert ph.simulate(net).kpis["fuel_l"] == pytest.approx(found)
    return found


def is_traced(net):
    system = Evaluator(net).system
    return not Run(assemble(system, system.values({}), 1, Networks.NONE)).why_not_traced


def _deficit(step):
    return step.load_mw - step.renewable_mw


def with_branches(step: Step, share: float = 1.0) -> Setpoints:
    if _deficit(step) <= 0:
        return Setpoints(storage_mw=-_deficit(step), genset_mw=0)
    elif _deficit(step) < step.can_discharge_mw and share > 0:
        return Setpoints(-_deficit(step))
    return Setpoints(-step.can_discharge_mw, SHARE * share * (_deficit(step) - step.can_discharge_mw))


def with_a_table(step):
    return load_following(step) if BY_HOUR[int(step.hour)] * math.exp(0.0) else Setpoints()


def with_fractions(step):
    from_storage = clip(float(Fraction(_deficit(step))), -step.can_charge_mw, step.can_discharge_mw)
    return Setpoints(-from_storage, _deficit(step) - from_storage)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rule", "traced"), [(with_branches, True), (with_a_table, False)])
def test_a_copy_of_a_built_in_rule_compiles_and_gives_its_result(rule, traced):
    assert fuel_l(island(rule)) == pytest.approx(fuel_l(island("load_following")))
    assert is_traced(island(rule)) == traced


@pytest.mark.slow
def test_a_rule_that_numba_refuses_runs_interpreted_with_one_warning():
    with pytest.warns(ph.HybridWarning, match="runs interpreted.*Fraction") as caught:
        found = fuel_l(island(with_fractions))
    assert len(caught) == 1
    assert found == pytest.approx(fuel_l(island("load_following")))


def test_random_numbers_are_not_frozen_by_a_trace():
    assert not is_traced(island(lambda step: Setpoints(genset_mw=np.random.random())))  # noqa: NPY002


def test_a_parameter_of_the_rule_is_a_design_variable():
    designs = ph.size(island(with_branches), {"dispatch.share": [0.5, 1.0]}, {"lpsp": 0}).designs
    assert designs.feasible.tolist() == [False, True]


def test_a_changed_global_is_not_served_from_a_cache(monkeypatch):
    net = island(with_branches)
    before = fuel_l(net)
    monkeypatch.setitem(with_branches.__globals__, "SHARE", 0.5)
    assert fuel_l(net) < before


@pytest.mark.slow
def test_a_saved_net_carries_the_rule_and_its_helpers(monkeypatch):
    net = island(with_a_table)
    text, before = pp.to_json(net), fuel_l(net)
    monkeypatch.setitem(with_a_table.__globals__, "BY_HOUR", np.zeros(24))
    assert fuel_l(pp.from_json_string(text)) == pytest.approx(before)
    assert fuel_l(pp.from_json_string(pp.to_json(island(with_branches, share=0.5)))) < before


SCRIPT = """
import numba, pandahybrid as ph
from numba.core import event
from pandahybrid.controllers import Dispatch, Setpoints
from systems import one_bus

def rule(step):
    return Setpoints(genset_mw={share} * step.load_mw)

net = one_bus([1.0])
ph.create_genset(net, 0, 1.0)
Dispatch(net, rule, islanded=True)
with event.install_recorder("numba:run_pass") as passes:
    print(ph.simulate(net).timeseries["genset.p_mw"].item(), len(passes.buffer) > 0)
"""


@pytest.mark.slow
def test_a_second_run_compiles_nothing_and_an_edited_rule_is_compiled_again(tmp_path):
    ph.simulate(island("load_following"))  # the engine itself is now in the cache
    share = 0.25 + np.random.default_rng().random() / 4  # a rule that no earlier run has cached

    def run(share):
        (tmp_path / "study.py").write_text(SCRIPT.format(share=share))
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        output = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, env=env, capture_output=True, text=True)
        return output.stdout.split() or output.stderr

    assert run(share) == [str(share), "True"]
    assert run(share) == [str(share), "False"]
    assert run(2 * share) == [str(2 * share), "True"]


def gives_nan(step):
    return Setpoints(storage_mw=math.nan if step.hour == 5 else 0.0)


def raises(step):
    if step.hour == 5:
        raise KeyError("no")
    return Setpoints()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (gives_nan, "returned NaN.* at step 5"),
        (raises, "raised KeyError.* at step 5"),
        (lambda step: 3.0, "must return Setpoints"),
    ],
)
@pytest.mark.parametrize("use", [ph.simulate, lambda net: ph.size(net, {"pv.p_mw": [1.0, 2.0]})])
def test_a_failing_rule_is_named_with_its_step(rule, message, use):
    with pytest.raises(ph.InputError, match=message):
        use(island(rule))


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "message"), [(gives_nan, "NaN.* at step 5"), (raises, "KeyError.* at step 5")])
def test_a_failing_rule_is_named_with_its_step_under_run_timeseries(rule, message):
    with pytest.raises(ph.InputError, match=message):
        stock_run(island(rule), 6)


def test_a_default_that_is_no_parameter_is_refused():
    with pytest.raises(ph.InputError, match="band must be a number, an array or a profile's name"):
        island(lambda step, band=Fraction: Setpoints())


@pytest.mark.slow
def test_a_rule_from_exec_runs_and_says_why_its_file_does_not():
    scope = {"Setpoints": Setpoints}
    exec("def made_by_exec(step): return Setpoints(genset_mw=step.load_mw - step.renewable_mw)", scope)
    net = island(scope["made_by_exec"])
    assert ph.simulate(net).kpis["lpsp"] == 0
    with pytest.warns(ph.HybridWarning, match="cannot be saved"):
        text = pp.to_json(net)
    with pytest.raises(ph.InputError, match="saved without its source"):
        ph.simulate(pp.from_json_string(text))


def by_share(step):
    return Setpoints(genset_mw=SHARE * step.load_mw)


@pytest.mark.slow
def test_a_saved_net_holds_the_globals_of_the_moment_it_is_saved(monkeypatch):
    net = island(by_share)
    monkeypatch.setitem(globals(), "SHARE", 0.5)
    year = ph.simulate(pp.from_json_string(pp.to_json(net))).timeseries
    np.testing.assert_allclose(year["genset.p_mw"][:5], 0.5 * year.demand_mw[:5])


@pytest.mark.slow
def test_a_saved_rule_stays_compiled_when_it_comes_from_the_cache(tmp_path):
    pp.to_json(island(by_share), path := str(tmp_path / "net.json"))
    script = (
        "import sys, warnings, pandapower, pandahybrid as ph; warnings.simplefilter('error', ph.HybridWarning); "
        "ph.simulate(pandapower.from_json(sys.argv[1]))"
    )
    for _ in range(2):
        subprocess.run([sys.executable, "-c", script, path], check=True)
