"""Which loop runs a system, why, and that the choice changes nothing."""

import ctypes
import json
import logging
import os
import subprocess
import sys

import numpy as np
import pytest
from systems import meshed, one_bus

import pandahybrid as ph
from pandahybrid.compiler import parts
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers import Dispatch, Setpoints
from pandahybrid.engine.reactive import make_room_for_kvar
from pandahybrid.evaluation import Evaluator
from pandahybrid.system.assembly import Networks, assemble

TABLE = np.ones(24)


def looks_up_a_table(step):
    return Setpoints(genset_mw=TABLE[int(step.hour)])


def island(rule="load_following", q_mvar=0.0):
    net = one_bus([1.0, 0.5], q_mvar)
    ph.create_genset(net, 0, 2.0)
    Dispatch(net, rule, islanded=True)
    return net


def why_not_traced(net):
    system = Evaluator(net).system
    return Run(assemble(system, system.values({}), 1, Networks.ALL)).why_not_traced


@pytest.mark.slow
def test_the_reason_for_the_general_loop_names_the_line(caplog):
    assert why_not_traced(island()) == ""
    with caplog.at_level(logging.INFO, "pandahybrid.compiler"):
        reason = why_not_traced(island(looks_up_a_table))
    line = looks_up_a_table.__code__.co_firstlineno + 1
    assert reason.startswith(f"looks_up_a_table (test_backends.py, line {line}): TypeError")
    assert reason in caplog.text
    assert why_not_traced(island(q_mvar=0.5)).startswith("settle_kvar (reactive.py")
    Dispatch(net := meshed(steps=2), "load_following")
    assert why_not_traced(net) == "the system has a power flow"


SCRIPT = """
import json, pandahybrid as ph
from systems import meshed

net = meshed(steps=12)
ph.create_heat_load(net, 0.05)
ph.create_heat_pump(net, 3, 0.1, cop=3)
ph.controllers.CycleCharging(net, islanded=True)
found = [ph.size(net, {"pv.p_mw": [0.0, 0.1]}, network=network).designs for network in ("all", "none")]
figures = [value for table in found for value in (*table.fuel_l, *table.losses_mwh)]
figures += ph.simulate(net).timeseries.min_vm_pu.tolist()
"""


@pytest.mark.slow
def test_without_the_jit_the_same_step_runs_in_python():
    scope = {}
    exec(SCRIPT, scope)
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_DISABLE_JIT": "1"}
    script = SCRIPT + "print(json.dumps(figures))"
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pytest.approx(scope["figures"], rel=1e-6)


def test_the_number_of_lanes_can_be_set():
    def lanes(given):
        script, env = (
            "from pandahybrid.compiler.layout import LANES; print(LANES)",
            os.environ | {"PANDAHYBRID_LANES": given},
        )
        done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
        return done.stdout.strip() or done.stderr

    assert lanes("16") == "16"
    assert "must be 16 or 32, not '7'" in lanes("7")


def test_a_run_is_void_if_a_part_cannot_be_compiled_when_it_is_first_called(monkeypatch):
    def interrupted(part):
        raise KeyboardInterrupt

    net = one_bus([1.0], q_mvar=1.0)
    ph.create_genset(net, 0, 1.2, power_factor=1)
    ph.controllers.LoadFollowing(net, islanded=True)
    number = parts._PARTS.index(make_room_for_kvar)
    parts._table[number] = ctypes.cast(parts._stubs[number], ctypes.c_void_p).value
    with monkeypatch.context() as patched:
        patched.setattr(parts, "_link", interrupted)
        with pytest.raises(KeyboardInterrupt):
            ph.simulate(net)
    assert ph.simulate(net).kpis["lpsp"] == pytest.approx(1 - 1.2 / 2**0.5)
