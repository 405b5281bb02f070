from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution
from sizing.toy import BEST_SCHEDULE, LARGE, LIMITS, SMALL, Toy, brute_force

from pandahybrid.errors import InputError
from pandahybrid.sizing import Continuous, Objective, Schedule, Units, compare_optimizers, size
from pandahybrid.sizing.optimizers import OPTIMIZERS, swarms

NAMES = ["auto", "gwo", "pso", "tlbo", "crow", "krill", "bat", "ga", "de"]


@pytest.fixture(scope="module")
def optimum():
    return (
        brute_force(Toy(), LARGE, with_networks=True)
        .query("lpsp <= 0.02 + 1e-12 and max_vm_pu <= 1.06 + 1e-12")
        .npc.min()
    )


@pytest.mark.parametrize("name", NAMES)
def test_an_optimiser_gets_close_within_its_budget_and_repeats_no_design(name, optimum):
    model = Toy()
    found = size(model, LARGE, LIMITS, optimizer=name, max_evaluations=1500)
    assert found.feasible
    assert optimum <= found.kpis["npc"] < 1.005 * optimum
    assert model.simulated() == found.evaluations <= 1500
    assert not found.designs.duplicated(list(LARGE)).any()
    curve = found.convergence.dropna()
    assert curve.objective.is_monotonic_decreasing
    assert tuple(curve.iloc[-1]) == (found.evaluations, found.kpis["npc"])


@pytest.mark.parametrize("name", NAMES)
def test_an_optimiser_beats_random_search_on_a_schedule(name):
    found = size(Toy(), {"chp.schedule": Schedule(0, 1)}, optimizer=name, population=30, iterations=100)
    random = np.random.default_rng(0).random((found.evaluations, 24))
    miss = ((found.design["chp.schedule"] - BEST_SCHEDULE) ** 2).sum()
    assert miss < 0.8 * ((random - BEST_SCHEDULE) ** 2).sum(axis=1).min()
    assert found.designs.filter(like="chp.schedule").stack().between(0, 1).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_gives_the_same_result_however_the_work_is_cut(name):
    variables = {
        "pv.p_mw": Continuous(0, 10),
        "wind.p_mw": Units(0, 6),
        "dispatch.rule": ["plain", "thrifty"],
        "pv.bus": [2],
        "battery.max_e_mwh": Continuous(8, 8),
    }

    def run(model, seed):
        return size(model, variables, LIMITS, optimizer=name, seed=seed, population=12, iterations=8).designs

    first = run(Toy(), 4)
    pd.testing.assert_frame_equal(first, run(Toy(chunk=5), 4), check_exact=True)
    assert not first.equals(run(Toy(), 5))


@pytest.mark.parametrize("name", NAMES)
def test_tiny_budgets_and_spaces_end(name):
    assert size(Toy(), LARGE, optimizer=name, max_evaluations=1).evaluations == 1
    assert size(Toy(), {"wind.p_mw": [0, 1]}, optimizer=name, iterations=10).design == {"wind.p_mw": 1}


@pytest.mark.parametrize("name", NAMES[1:])
def test_the_curve_has_a_row_for_each_iteration(name):
    assert len(size(Toy(), LARGE, optimizer=name, population=10, iterations=7).convergence) == 8


def test_auto_solves_a_schedule_precisely():
    found = size(Toy(), {"chp.schedule": Schedule(0, 1)}, iterations=200)
    assert found.design["chp.schedule"] == pytest.approx(BEST_SCHEDULE, abs=1e-3)


def test_auto_finds_the_enumerated_optimum_with_a_twentieth_of_the_designs(optimum):
    compared = compare_optimizers(
        Toy(seconds=(1e-5, 1e-4)), LARGE, LIMITS, optimizers=["auto"], runs=20, max_evaluations=3287
    )
    assert compared.optimum == optimum
    assert compared.summary.hits["auto"] >= 19
    assert compared.runs.evaluations.max() <= 3287


def test_a_comparison_summarises_the_runs_that_size_would_make():
    options = {"population": 6, "iterations": 4}
    compared = compare_optimizers(Toy(), SMALL, optimizers=["pso", "ga"], runs=3, seed=7, **options)
    costs = np.array([size(Toy(), SMALL, optimizer="ga", seed=s, **options).kpis["npc"] for s in (7, 8, 9)])
    row = compared.summary.loc["ga"]
    assert (row["best"], row["worst"]) == (costs.min(), costs.max())
    assert (row["mean"], row["std"]) == pytest.approx((costs.mean(), costs.std(ddof=1)))
    assert row["mean_gap_percent"] == pytest.approx(100 * (costs.mean() / size(Toy(), SMALL).kpis["npc"] - 1))
    curve = compared.convergence.query("optimizer == 'ga' and seed == 8")
    assert curve.iteration.tolist() == list(range(5))
    settled = curve.iteration[curve.objective <= 1.001 * costs[1]].min()
    assert compared.runs.set_index(["optimizer", "seed"]).converged_iteration["ga", 8] == settled


def test_a_comparison_has_no_optimum_in_a_continuous_space():
    variables = {"pv.p_mw": Continuous(0, 9)}
    compared = compare_optimizers(Toy(), variables, optimizers=["gwo"], runs=2, iterations=3)
    assert compared.optimum is None
    assert "hits" not in compared.summary
    with pytest.raises(InputError, match="continuous"):
        compare_optimizers(Toy(), variables, optimum=True)
    with pytest.raises(InputError, match="Did you mean 'iterations'"):
        compare_optimizers(Toy(), variables, iteration=3)


def test_scipy_can_drive_the_batch_objective():
    model = Toy()
    objective = Objective(model, SMALL, LIMITS)
    solved = differential_evolution(
        lambda x: objective(x.T),
        objective.bounds,
        integrality=objective.integrality,
        vectorized=True,
        updating="deferred",
        polish=False,
        tol=0,
        maxiter=60,
        rng=1,
    )
    best, found = size(Toy(), SMALL, LIMITS), objective.result()
    assert objective.design(solved.x) == found.design == best.design
    assert objective(solved.x) == best.kpis["npc"]
    assert model.simulated() == found.evaluations == len(found.designs.drop_duplicates(list(SMALL)))


def test_the_batch_objective_ranks_feasible_before_near_before_far():
    objective = Objective(Toy(), {"battery.max_e_mwh": Continuous(0, 900)}, {"lpsp": 0.02})
    x = [[7], [900], [6], [1]]
    assert (np.diff(objective(x)) > 0).all()
    assert (objective.evaluate(x).violation > 0).tolist() == [False, False, True, True]
    with pytest.raises(InputError, match="transpose"):
        objective(np.zeros((1, 4)))
    with pytest.raises(InputError, match="NaN"):
        objective([np.nan])


def plain_grey_wolf(run):
    """One pack after the other."""
    wolves = run.first_population()
    leaders, scores = swarms._three_best(wolves, run.score(wolves))
    for done in run.loop():
        wolves = run.clip(swarms._hunt(wolves, leaders, done, *run.rng.random((2, 3, *wolves.shape), dtype="f4")))
        leaders, scores = swarms._three_best(np.concatenate([leaders, wolves]), np.append(scores, run.score(wolves)))


WOLVES = {"optimizer": "gwo", "population": 12, "iterations": 150}
SMOOTH = {"pv.p_mw": Continuous(0, 10), "chp.schedule": Schedule(0, 1)}


@pytest.mark.parametrize("more", [{}, {"max_evaluations": 700}, {"uncertainty": {"demand": 0.1}}])
@pytest.mark.parametrize("space", [LARGE, SMOOTH])
def test_working_out_packs_ahead_saves_calls_and_changes_nothing(space, more, monkeypatch):
    quick, plain = Toy(has_network=False), Toy(has_network=False)
    found = size(quick, space, {"lpsp": 0.02}, **WOLVES | more)
    monkeypatch.setitem(OPTIMIZERS, "gwo", plain_grey_wolf)
    expected = size(plain, space, {"lpsp": 0.02}, **WOLVES | more)
    pd.testing.assert_frame_equal(found.designs, expected.designs, check_exact=True)
    pd.testing.assert_frame_equal(found.convergence, expected.convergence)
    assert len(quick.calls) < len(plain.calls)


def test_slow_designs_are_not_guessed_at():
    model = Toy(has_network=False, seconds=(1e-3, 1e-3))
    assert size(model, SMOOTH, {"lpsp": 0.02}, **WOLVES).evaluations == model.simulated()


def test_a_grey_wolf_that_guesses_resumes_and_works_through_an_executor(tmp_path):
    class Killed(Exception):
        pass

    def kill(stage, done, total):
        if done > 900:
            raise Killed

    def run(model, **options):
        return size(model, SMOOTH, {"lpsp": 0.02}, **WOLVES | options)

    whole = run(Toy(has_network=False))
    with pytest.raises(Killed):
        run(Toy(has_network=False), checkpoint=tmp_path, progress=kill)
    with ThreadPoolExecutor(2) as pool:
        resumed = run(Toy(has_network=False), checkpoint=tmp_path, executor=pool)
    pd.testing.assert_frame_equal(resumed.designs, whole.designs, check_exact=True)
    assert any(note.startswith("Resumed: 9") for note in resumed.notes)
    run(again := Toy(has_network=False), checkpoint=tmp_path)
    assert not again.calls
