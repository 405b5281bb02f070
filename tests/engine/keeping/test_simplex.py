import numpy as np
import pytest
from scipy.optimize import linprog

from pandahybrid.engine.keeping.data import WATCH, Moves, Tableau
from pandahybrid.engine.keeping.simplex import UNMET_COST, find_cheapest


@pytest.mark.parametrize("seed", range(25))
def test_the_simplex_finds_what_highs_does(seed):
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(1, 7), rng.integers(1, 20)
    relief, range_mw = rng.uniform(-0.5, 1, (rows, count)).round(1), rng.uniform(0.1, 2, count)
    cost, columns = rng.choice([1.0, 15.0, 3375.0], count), count + 2 * rows
    watches = np.zeros(rows, WATCH).view(np.recarray)
    watches.asked_mw, watches.weight = rng.uniform(-1, 3, rows), rng.choice([1.0, 30.0], rows)
    moves = Moves(None, None, range_mw, cost, np.zeros(count), None, relief, None, None)
    find_cheapest(
        Tableau(np.zeros((rows, columns)), np.zeros(rows), np.zeros(rows, int), *np.zeros((3, columns))),
        moves,
        watches,
        count,
    )
    costs, moved_mw = np.concatenate([cost, UNMET_COST * watches.weight]), moves.share * range_mw
    bounds = [*((0, upper) for upper in range_mw), *[(0, None)] * rows]
    best = linprog(costs, -np.hstack([relief, np.eye(rows)]), -watches.asked_mw, bounds=bounds)
    unmet_mw = (watches.asked_mw - relief @ moved_mw).round(12).clip(0)
    assert costs @ np.concatenate([moved_mw, unmet_mw]) == pytest.approx(best.fun, rel=1e-8, abs=1e-6)
