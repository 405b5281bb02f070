"""The rule that runs is the rule that was written, and fails as it would in Python."""

import math
import os
import subprocess
import sys
import types
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np
import pandapower as pp
import pytest
from systems import one_bus, stock_run

import pandahybrid as ph
from pandahybrid.compiler import cache, rules
from pandahybrid.compiler.usage import uses
from pandahybrid.controllers import Dispatch, Setpoints
from pandahybrid.engine.rules import Rule
from pandahybrid.evaluation import Evaluator

interpreted = pytest.mark.filterwarnings("ignore:rule .* runs interpreted")


def site(rule, **options):
    net = one_bus(np.ones(24), row=np.arange(24))
    ph.create_grid(net, import_price_per_kwh=0.2)
    ph.create_genset(net, 0, 1.0, fuel_price_per_l=1.0, capex_per_kw=1)
    Dispatch(net, rule, **options)
    return net


def mean_mw(net):
    return ph.simulate(net).kpis["genset_mwh"] / 8760


def module_of(source):
    module = types.ModuleType("policy")
    exec(source, vars(module))
    return module


# Each reaches SHARE in another way, and sets it by a function.
HIDDEN = {
    "global of a helper": ("SHARE = 0.25\ndef output(load): return SHARE * load", lambda m: setattr(m, "SHARE", 0.75)),
    "default of a helper": (
        "import numpy\ndef output(load, table=numpy.full(2000, 0.25)): return table[1000] * load",
        lambda m: m.output.__defaults__[0].put(1000, 0.75),
    ),
    "function in a list": (
        "SHARE = 0.25\nALL = [lambda: SHARE]\ndef output(load): return ALL[0]() * load",
        lambda m: setattr(m, "SHARE", 0.75),
    ),
    "attribute of a class": (
        "class Config: share = 0.25\ndef output(load): return Config.share * load",
        lambda m: setattr(m.Config, "share", 0.75),
    ),
    "attribute of a function": (
        "def output(load): return output.share * load\noutput.share = 0.25",
        lambda m: setattr(m.output, "share", 0.75),
    ),
    "looked up by text": (
        "SHARE = 0.25\ndef output(load): return globals()['SH' + 'ARE'[:]] * load",
        lambda m: setattr(m, "SHARE", 0.75),
    ),
    "large array": (
        "import numpy\nTABLE = numpy.full(200_000, 0.25)\ndef output(load): return TABLE[99_999] * load",
        lambda m: m.TABLE.put(99_999, 0.75),
    ),
}


@interpreted
@pytest.mark.filterwarnings("ignore:rule .* no run resumes", "ignore:.*checkpoint")
@pytest.mark.quick_every(7)
@pytest.mark.parametrize("way", HIDDEN)
def test_an_edit_behind_a_module_reaches_simulations_and_checkpoints(way, tmp_path):
    source, edit = HIDDEN[way]
    policy = module_of(source)
    net = site(lambda step: Setpoints(genset_mw=policy.output(step.load_mw)))
    for expected_mw in (0.25, 0.75):
        found = ph.size(net, {"genset.sn_mva": [1.0, 2.0]}, checkpoint=tmp_path)
        assert found.designs.genset_mwh.to_numpy() / 8760 == pytest.approx(expected_mw)
        assert mean_mw(net) == pytest.approx(expected_mw)
        edit(policy)


SCRIPT = """
import pandahybrid as ph, policy
from pandahybrid.controllers import Dispatch, Setpoints
from systems import one_bus

net = one_bus([1.0])
ph.create_genset(net, 0, 1.0)
Dispatch(net, lambda step: Setpoints(genset_mw=policy.output(step.load_mw)))
print(ph.simulate(net).timeseries["genset.p_mw"].item())
"""


@pytest.mark.slow
def test_an_edit_behind_a_helper_that_the_user_compiles_reaches_a_new_process(tmp_path):
    (tmp_path / "run.py").write_text(SCRIPT)
    for share in (0.25, 0.75):
        (tmp_path / "policy.py").write_text(f"import numba\nS = {share}\n@numba.njit\ndef output(x): return S * x")
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        run = subprocess.run([sys.executable, "-B", "run.py"], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert run.stdout.strip() == str(share), run.stderr


@dataclass
class Agent:
    share: float = 0.0

    def act(self, step):
        return Setpoints(genset_mw=self.share * step.load_mw)

    __call__ = act


@interpreted
@pytest.mark.parametrize(
    "as_rule", [lambda a: a, lambda a: a.act, lambda a: partial(Agent.act, a), lambda a: lambda s: a.act(s)]
)
def test_a_new_agent_does_not_run_as_an_older_one_that_had_its_state(as_rule):
    learner = Agent()
    assert mean_mw(net := site(as_rule(learner))) == 0
    learner.share = 0.8
    assert mean_mw(site(as_rule(Agent()))) == 0
    assert mean_mw(net) == pytest.approx(0.8)


@interpreted
def test_a_saved_net_holds_an_agent_as_it_is_when_saved():
    net = site(agent := Agent())
    agent.share = 0.5
    text, agent.share = pp.to_json(net), 0.9
    assert mean_mw(pp.from_json_string(text)) == pytest.approx(0.5)


@interpreted
def test_agents_are_choices_of_a_search():
    designs = ph.size(site("grid_first"), {"dispatch.rule": [Agent(0.2), Agent(0.2).act, Agent(0.6)]}).designs
    assert designs.genset_mwh.to_numpy() / 8760 == pytest.approx([0.2, 0.2, 0.6])


def by_mode(table, step, mode, *, share=1.0):
    return Setpoints(genset_mw=share * table[1] if mode == "on" else 0.0)


def test_a_partial_is_compiled_keeps_its_numbers_as_parameters_and_is_saved():
    net = site(partial(by_mode, np.array([0.0, 0.8]), mode="on", share=0.5))
    assert mean_mw(pp.from_json_string(pp.to_json(net))) == pytest.approx(0.4)
    assert ph.simulate(net, {"dispatch.share": 1.0}).kpis["genset_mwh"] == pytest.approx(0.8 * 8760)


def test_a_rule_that_reads_a_file_is_not_resumed_and_says_so(tmp_path):
    path = str(tmp_path / "share")
    net = site(lambda step: Setpoints(genset_mw=float(Path(path).read_text())))
    for share in (0.25, 0.75):
        Path(path).write_text(str(share))
        with pytest.warns(ph.HybridWarning) as caught:
            found = ph.size(net, {"genset.sn_mva": [1.0, 2.0]}, checkpoint=tmp_path)
        assert found.designs.genset_mwh[0] == pytest.approx(share * 8760)
        assert any("depends on Path" in str(each.message) and "resumes" in str(each.message) for each in caught)


class Band(NamedTuple):
    low: float


def test_plain_values_leave_no_doubt():
    band, table = Band(0.1), {"a": [1, np.ones(3)]}
    assert Rule(
        lambda step: Setpoints(band.low + np.tanh(table["a"][0]) + math.pi + ph.controllers.clip(1, 0, 2))
    ).digest


def test_a_worker_whose_module_differs_refuses_the_rule(monkeypatch):
    policy = module_of("from pandahybrid.controllers import Setpoints\nS = 1.0\ndef rule(step): return Setpoints(S)")
    monkeypatch.setitem(sys.modules, "policy", policy)
    sent = cloudpickle.dumps(Evaluator(site(policy.rule)))
    policy.S = 0.0
    with pytest.raises(ph.InputError, match="differs in this process"):
        cloudpickle.loads(sent).simulate({})


def by_position(step):
    return Setpoints(0.0, 1.0 if step[13] > 0.15 else 0.0, 0.0, 0.1)


def test_a_sweep_shares_no_simulation_of_a_rule_that_reads_a_price_without_naming_it():
    swept = ph.sweep(site(by_position), {"genset.sn_mva": [1.0]}, over={"grid.import_price_per_kwh": [0.1, 0.2]})
    assert swept.table.genset_mwh.tolist() == pytest.approx([0, 8760])
    assert [uses(Rule(by_position), name) for name in ("q_mvar", "export_price_per_kwh", "memory")] == [
        True,
        False,
        False,
    ]


TABLE = np.ones(10)


def past_the_end(step, row):
    return Setpoints(genset_mw=TABLE[int(row) + 5])


def by_zero(step, row):
    return Setpoints(genset_mw=min(1.0 / (row - 5), 1.0))


def below_zero(step, row):
    return Setpoints(genset_mw=max(0.0, math.sqrt(4.5 - row)))


def never_set(step, row):
    if row < 5:
        power_mw = 0.5
    return Setpoints(genset_mw=power_mw)


def no_logarithm(step, row):
    return Setpoints(genset_mw=max(0.0, math.log(5 - row)))


def no_answer(step, row):
    if row < 5:
        return Setpoints()


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    ("rule", "error"),
    [
        (past_the_end, "IndexError"),
        (by_zero, "ZeroDivisionError"),
        (below_zero, "ValueError"),
        (never_set, "UnboundLocalError"),
        (no_logarithm, "ValueError"),
        (no_answer, "must return Setpoints, not None"),
    ],
)
def test_a_compiled_rule_raises_what_python_would(rule, error):
    for use in (ph.simulate, lambda net: Evaluator(net).evaluate({"genset.sn_mva": np.array([1.0, 2.0])}, False)):
        with pytest.raises(ph.InputError, match=f"{error}.* at step 5"):
            use(site(rule, row="row"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_where_numpy_gives_infinity_so_does_a_compiled_rule():
    net = site(lambda step, row: Setpoints(genset_mw=min(TABLE[0] / row, 1.0)), row="row")
    expected_mw = (1 + sum(1 / row for row in range(1, 24))) / 24
    assert Evaluator(net).evaluate({}, False)["genset_mwh"] == pytest.approx(8760 * expected_mw)


@interpreted
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda step: (0.5, 0.5), r"must return Setpoints, not \(0.5, 0.5\)"),
        (lambda step: Setpoints(genset_mw=TABLE[:2]), "must return one number as genset_mw, not array"),
        (lambda step: Setpoints(memory="on"), "a number or a tuple of numbers as memory"),
    ],
)
def test_an_answer_of_the_wrong_shape_is_named(rule, message):
    with pytest.raises(ph.InputError, match=f"{message}.* at step 0"):
        ph.simulate(site(rule))


def test_whole_numbers_count_and_take_powers_as_in_python():
    def halving(step, times=2):
        share = 1.0
        for _ in range(times):
            share *= 2 ** -int(step.hour)
        return Setpoints(genset_mw=share)

    net = site(halving)
    assert ph.simulate(net).timeseries["genset.p_mw"][:3].tolist() == [1, 0.25, 0.0625]
    assert stock_run(net, 3)["res_sgen.p_mw"][0].tolist() == [1, 0.25, 0.0625]


def test_a_file_holds_the_rule_that_runs_and_not_a_later_edit_of_its_source(tmp_path):
    source = "from pandahybrid.controllers import Setpoints\ndef rule(step, a=0.5): return Setpoints(0, a * 0.5)"
    (path := tmp_path / "mine.py").write_text(source)
    exec(compile(source, str(path), "exec"), scope := {"__name__": "__main__"})
    net = site(rule := scope["rule"])
    rule.__defaults__ = (1.0,)
    assert mean_mw(pp.from_json_string(pp.to_json(net))) == pytest.approx(0.5)
    path.write_text(source.replace("a * 0.5", "a + 0.5 "))
    with pytest.warns(ph.HybridWarning, match="cannot be saved"):
        pp.to_json(site(rule))


def test_a_parameter_that_the_controller_takes_for_itself_is_named():
    with pytest.warns(ph.HybridWarning, match="level goes to the controller"):
        site(lambda step, level=0.0: Setpoints(level), level=0.5)


def test_the_caches_keep_only_the_newest(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.config.CACHE_LOCATOR_CLASSES", "", raising=False)
    monkeypatch.setattr(cache, "MOST_VERSIONS", 2)
    monkeypatch.setattr(rules, "_MOST_KEPT", 2)
    monkeypatch.setattr(rules, "_compiled", type(rules._compiled)())
    plain = Evaluator(site("grid_first"))
    for share in (0.1, 0.2, 0.3):
        rule = eval(f"lambda step: Setpoints(genset_mw={share})")
        found = plain.evaluate({"dispatch.rule": np.array([rule], object)}, False)
        assert found["genset_mwh"] == pytest.approx(share * 8760)
    assert (
        len(rules._compiled)
        == len(list(tmp_path.rglob("*ask_lanes*.nbi")))
        == len(list(tmp_path.rglob("*ask_lanes*.nbc")))
        == 2
    )
