"""How ``auto`` searches a schedule."""

import pandas as pd
import pytest
from sizing.toy import Toy
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing

LIMITS = {"heat_unserved_mwh": 0}
SHORT = {"objective": "fuel_l", "population": 20, "iterations": 60}


def heated(hours):
    """1 MW of heat, from a CHP of 1.55 MW that burns 155 l in each hour that it runs, and 200 l for each MWh."""
    net = one_bus([2.0] * 24)
    ph.create_heat_load(net, heat_mw=1.0)
    fuel = {"fuel_l_per_kw_hour": 0.1, "fuel_l_per_kwh": 0.2}
    ph.create_chp(net, 0, 1.55, name="chp", heat_to_power=1, min_load_percent=0, schedule=[1] * hours, **fuel)
    ph.create_thermal_storage(
        net, max_e_mwh=4, name="store", capex_per_kwh=1, charge_efficiency=1, discharge_efficiency=1
    )
    LoadFollowing(net, heat_rule="scheduled")
    return net, {"chp.schedule": ph.Schedule(0, 1, hours), "store.max_e_mwh": ph.Steps(0, 2, 0.5)}


@pytest.mark.parametrize("seed", range(3))
def test_the_chp_stops_in_every_hour_that_the_heat_allows(seed):
    found = ph.size(*heated(24), LIMITS, seed=seed, **SHORT | {"iterations": 200})
    assert found.design["chp.schedule"].count(0) == 8  # 24 MWh take 15.5 hours
    assert found.kpis["fuel_l"] == pytest.approx(365 * (16 * 155 + 24 * 200), rel=1e-4)


def test_threads_and_an_interruption_change_nothing(tmp_path):
    stages = []

    def interrupt(stage, done, total):
        stages.append(stage)
        if stages.count("Searching the schedule") == 20:
            raise KeyboardInterrupt

    expected = ph.size(*heated(6), LIMITS, threads=1, **SHORT)
    with pytest.raises(KeyboardInterrupt):
        ph.size(*heated(6), LIMITS, threads=1, checkpoint=tmp_path, progress=interrupt, **SHORT)
    found = ph.size(*heated(6), LIMITS, threads=2, checkpoint=tmp_path, **SHORT)
    assert any(note.startswith("Resumed") for note in found.notes)
    pd.testing.assert_frame_equal(found.designs, expected.designs, check_exact=True)


@pytest.mark.parametrize(("budget", "has_stage"), [(47_999, False), (48_000, True)])
def test_the_stage_needs_a_budget_and_keeps_to_it(budget, has_stage):
    stages = set()
    variables = {"chp.schedule": ph.Schedule(0.2, 1), "pv.p_mw": ph.Continuous(0, 10), "wind.p_mw": ph.Units(0, 6)}
    found = ph.size(Toy(), variables, max_evaluations=budget, progress=lambda stage, *_: stages.add(stage))
    assert ("Searching the schedule" in stages) == has_stage
    assert found.evaluations <= budget
    assert found.designs.filter(like="chp.schedule").stack().between(0.2, 1).all()


def test_a_schedule_that_cannot_keep_the_limits_ends_with_the_nearest():
    net, variables = heated(2)
    found = ph.size(net, variables | {"chp.schedule": ph.Schedule(0, 0.5, 2)}, LIMITS, **SHORT)
    assert not found.feasible
    assert found.design["chp.schedule"] == [0.5, 0.5]
