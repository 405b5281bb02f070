"""A year that is tried again from another start, against the same without stopping early."""

import numpy as np
import pandas as pd
import pytest
from systems import meshed

import pandahybrid as ph
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers import Dispatch
from pandahybrid.evaluation import apply_design
from pandahybrid.evaluation.evaluator import Evaluator
from pandahybrid.system import rejoining

pytestmark = pytest.mark.usefixtures("scaled")
STEPS = 2400


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_every(4)
def test_it_takes_fewer_steps_to_the_same_figures(seed, monkeypatch):
    net, rng = meshed(steps=STEPS, seed=seed), np.random.default_rng(seed)
    monkeypatch.setattr("pandahybrid.compiler.driver.WARM_UP_HOURS", 1)  # so that the first start is wrong
    apply_design(net, {"battery.max_e_mwh": 0.0, "cyclic.sn_mva": 0.1})
    if seed % 2:
        ph.create_grid(net, import_price_per_kwh="demand", demand_charge_per_kw_month=10, max_import_mw=0.05)
    Dispatch(net, "cycle_charging", islanded=not seed % 2)
    designs = {"cyclic.max_e_mwh": rng.uniform(0.1, 0.6, 40), "wind.p_mw": rng.uniform(0.3, 0.5, 40)}
    run, steps = Run._advance, []
    monkeypatch.setattr(Run, "_advance", lambda *a: steps.append(len(a[1]) * (a[3] - a[2])) or run(*a))

    ours, fewer = Evaluator(net).evaluate(designs, True, 1), sum(steps)
    monkeypatch.setattr(rejoining, "may_be_cut", lambda job: False)
    plain = Evaluator(net).evaluate(designs, True, 1)
    pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(plain), rtol=1e-6, atol=1e-6)
    assert fewer < 0.8 * (sum(steps) - fewer)
