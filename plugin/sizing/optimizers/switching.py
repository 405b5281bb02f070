"""The stage of ``auto`` for schedules: first which hours run, and then how hard.

Stopping for an hour saves idle fuel, but keeps the limits only if stores grow and other hours rise with it, which
no small step does. With every running hour at its highest, one evaluation shows whether sizes and stops fit.
"""

import itertools

import numpy as np

from pandahybrid.sizing.optimizers.levels import Levels
from pandahybrid.sizing.optimizers.run import OptimizerRun
from pandahybrid.sizing.problem.criteria import feasible_cost

_BROOD = 400
_PARENTS = 200
_VARIANTS_APART, _PLACES_APART = 4, 8
_PATIENCE = 120  # broods without a gain
_CLASSES = 50  # into which a continuous size is cut
_MOST_FINALISTS = 48
_MOST_ROUNDS = 4
_ROUGH, _FINE, _FINEST = 1e-2, 2e-3, 1e-6  # steps, as shares of a range


def search_schedules(run: OptimizerRun, effort: int) -> None:
    """Improve on the run's best design, with a few times ``effort`` evaluations."""
    hours = int(run.space.hourly.sum())
    count = int(np.clip(effort // (32 * hours), 1, _MOST_FINALISTS))
    leader = _settled(run, _leading_patterns(run, effort)[:count])
    for _ in range(_MOST_ROUNDS):
        around = _neighbours(run, _full(run, leader.points[0]))
        scores = run.score(around)
        order = scores.argsort(kind="stable")[:count]
        if not len(order := order[np.isfinite(feasible_cost(scores[order]))]):
            break
        rival = _settled(run, around[order])
        if rival.scores[0] >= leader.scores[0]:
            break
        leader = rival
    Levels(run, run.best[None]).settle(_FINEST, trading=True)


def _settled(run: OptimizerRun, points: np.ndarray) -> Levels:
    """The best of these once their hours are turned down. Fewer of them get each finer treatment."""
    levels = Levels(run, points)
    levels.settle(_ROUGH, trading=False)
    levels.keep(max(1, len(points) // 8))
    levels.settle(_FINE, trading=True)
    levels.keep(1)
    return levels


def _full(run: OptimizerRun, points: np.ndarray) -> np.ndarray:
    """With each hour that runs at its highest."""
    space = run.space
    return np.where(space.hourly & (points > space.lower), space.upper, points)


def _leading_patterns(run: OptimizerRun, effort: int) -> np.ndarray:
    """Sizes with hours that are off or full, the most promising first.

    A class is a set of sizes and a number of stops. Only its best design breeds, or one valley would take all places.
    """
    space, count = run.space, min(_BROOD, max(run.population, effort // 25))
    width = np.where(space.discrete | (space.span == 0), 1.0, space.span / _CLASSES)
    brood = _full(run, np.vstack([run.best, space.snap(run.random(count))]))
    parents, scores, idle = brood[:0], np.empty(0), 0
    for _ in range(max(1, effort // count)):
        young = run.score(brood)
        run.record()
        idle = 0 if young.min() < scores.min(initial=np.inf) else idle + 1
        # The young come first, and so take the place of an equal: stops can drift to where they allow one more.
        parents, scores = np.vstack([brood, parents]), np.concatenate([young, scores])
        stops = (parents == space.lower)[:, space.hourly].sum(axis=1)
        classes = np.column_stack([np.rint((parents - space.lower) / width)[:, ~space.hourly], stops]).astype(int)
        kept = scores.argsort(kind="stable")
        kept = kept[_is_first(classes[kept])]
        is_variant = _is_variant(classes[kept])
        leaders = parents[kept[(is_variant | np.isnan(feasible_cost(scores[kept]))).argsort(kind="stable")]]
        if idle == _PATIENCE:
            break
        kept = kept[_precedence(classes[kept], is_variant)[:_PARENTS]]
        parents, scores = parents[kept], scores[kept]
        brood = _mutated(run, parents, width, count)
    return leaders


def _is_first(rows: np.ndarray) -> np.ndarray:
    """Whether no equal row comes before."""
    order = np.lexsort(rows.T)
    is_first = np.ones(len(rows), dtype=bool)
    is_first[order[1:]] = np.diff(rows[order], axis=0).any(axis=1)
    return is_first


def _is_variant(classes: np.ndarray) -> np.ndarray:
    """Whether an earlier class differs in one size alone, as the same design does from one with an idle boiler."""
    is_variant = np.zeros(len(classes), dtype=bool)
    for size in range(classes.shape[1] - 1):
        is_variant |= ~_is_first(np.delete(classes, size, axis=1))
    return is_variant


def _precedence(classes: np.ndarray, is_variant: np.ndarray) -> np.ndarray:
    """The order in which these classes, which come best first, get to breed.

    Each size and number of stops next to the best one's has a share of the front places, feasible or not: one unit
    less may pay only once all else has changed.
    """
    order = is_variant.argsort(kind="stable")
    places = np.minimum(np.arange(len(order)), _VARIANTS_APART * order)
    *sizes, stops = (classes[order] - classes[0]).T
    for size, step, more_stops in itertools.product(sizes, (-1, 0, 1), (-1, 0, 1)):
        own = np.flatnonzero((size == step) & (stops == more_stops))
        places[own] = np.minimum(places[own], _PLACES_APART * np.arange(len(own)))
    return order[np.lexsort((order, places))]


def _mutated(run: OptimizerRun, parents: np.ndarray, width: np.ndarray, count: int) -> np.ndarray:
    space, rng = run.space, run.rng
    brood = parents[(len(parents) * rng.random(count) ** 2).astype(int)]
    sizes, hours = ~space.hourly, np.flatnonzero(space.hourly)
    moved = sizes & (rng.random(brood.shape) < 1.5 / max(sizes.sum(), 2))
    brood += moved * width * rng.choice((-1, 1), brood.shape) * rng.geometric(0.5, brood.shape)
    # Up to two stops end and up to two begin, which also moves them.
    for was, becomes in ((space.lower, space.upper), (space.upper, space.lower)):
        for chance in (0.5, 0.2):
            rows = np.flatnonzero(rng.random(count) < chance)
            lots = rng.random((len(rows), len(hours))) + (brood[rows][:, hours] == was[hours])
            columns = hours[lots.argmax(axis=1)]
            brood[rows, columns] = becomes[columns]
    return space.snap(brood)


def _neighbours(run: OptimizerRun, point: np.ndarray) -> np.ndarray:
    """With one size a step away, one hour switched, or one stop at another hour."""
    space, unit = run.space, np.eye(run.space.dimensions)
    switches = unit * (space.lower + space.upper - 2 * point)
    stops, runs = (np.flatnonzero(space.hourly & (point == end)) for end in (space.lower, space.upper))
    pairs = run.rng.permutation(len(stops) * len(runs))[:_BROOD]
    shifts = switches[stops[pairs % max(len(stops), 1)]] + switches[runs[pairs // max(len(stops), 1)]]
    moves = np.vstack([unit[space.discrete], -unit[space.discrete], switches[space.hourly], shifts])
    return np.unique(space.snap(point + moves), axis=0)
