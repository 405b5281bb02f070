"""Swarm optimisers. In the formulas, r is uniform in [0, 1] and drawn anew each time."""

from collections import deque

import numpy as np

from pandahybrid.sizing.optimizers.run import OptimizerRun

_MOST_PACKS = 32


def grey_wolf(run: OptimizerRun) -> None:
    """Mirjalili, Mirjalili and Lewis (2014).

    A wolf moves to the mean of L − a (2r − 1) |2r L − x| over the three best positions L so far,
    while a falls from 2 to 0. The leaders seldom change, so the next packs are worked out as if they would not.
    """
    wolves = run.first_population()
    leaders, leader_scores = _three_best(wolves, run.score(wolves))
    draws: deque[np.ndarray] = deque()
    packs: deque[tuple[float, np.ndarray]] = deque()
    depth, are_new = 1, False
    for done in run.loop():
        is_missed = are_new or (packs and packs[0][0] != done)
        if is_missed or not packs:
            depth = max(depth // 2, 1) if is_missed else min(2 * depth, _MOST_PACKS)
            coming, packs = run.coming(depth), deque()
            # Single precision is plenty for the size of a random step, and halves the time of an iteration.
            draws += [run.rng.random((2, 3, *wolves.shape), dtype=np.float32) for _ in coming[len(draws) :]]
            for then, draw in zip(coming, draws, strict=False):
                wolves = run.clip(_hunt(wolves, leaders, then, *draw))
                packs.append((then, wolves))
            run.foresee([pack for _, pack in packs])
        draws.popleft()
        wolves, before = packs.popleft()[1], leaders
        leaders, leader_scores = _three_best(
            np.concatenate([leaders, wolves]), np.concatenate([leader_scores, run.score(wolves)])
        )
        are_new = not np.array_equal(leaders, before)


def _hunt(wolves: np.ndarray, leaders: np.ndarray, done: float, reach: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
    distance = np.abs(emphasis * (2 * leaders[:, None]).astype(np.float32) - wolves.astype(np.float32))
    return (leaders.sum(axis=0) - 4 * (1 - done) * ((reach - 0.5) * distance).sum(axis=0)) / 3


def _three_best(positions: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Three different scores where there are so many: one design must not take every lead."""
    first = np.resize(np.unique(scores, return_index=True)[1][:3], 3)
    return positions[first], scores[first]


def particle_swarm(run: OptimizerRun) -> None:
    """Kennedy and Eberhart (1995), with inertia.

    v ← 0.75 v + 2.05 r (own best − x) + 2.1 r (swarm's best − x), at most a fifth of each range.
    """
    inertia, cognitive, social = 0.75, 2.05, 2.1
    fastest = np.maximum(0.2 * run.space.span, run.space.discrete)
    positions = run.first_population()
    own_best, own_scores = positions.copy(), run.score(positions)
    velocity = np.zeros_like(positions)
    for _ in run.loop():
        r1, r2 = run.rng.random((2, *positions.shape))
        pull = cognitive * r1 * (own_best - positions) + social * r2 * (run.best - positions)
        velocity = np.clip(inertia * velocity + pull, -fastest, fastest)
        positions = run.clip(positions + velocity)
        run.keep_better(own_best, own_scores, positions)


def crow(run: OptimizerRun) -> None:
    """Askarzadeh (2016).

    A crow flies to x + 2 r (m − x), where m is the best place that another crow remembers. One time
    in ten the other notices, and the follower ends up anywhere.
    """
    flight_length, awareness = 2.0, 0.1
    crows = run.first_population()
    memory, memory_scores = crows.copy(), run.score(crows)
    for _ in run.loop():
        flight, noticed = run.rng.random((2, len(crows), 1))
        followed = crows + flight_length * flight * (memory[run.partners()] - crows)
        crows = run.clip(np.where(noticed < awareness, run.random(len(crows)), followed))
        run.keep_better(memory, memory_scores, crows)


def krill_herd(run: OptimizerRun) -> None:
    """Gandomi and Alavi (2012), with crossover.

    A krill moves by the sum of induced motion (neighbours and the best krill), foraging (the herd's
    centre of food and its own best place) and diffusion. Ranks stand in for fitness, since feasible and
    infeasible scores have no common scale. The food is not evaluated, which saves a call for one design.
    """
    from scipy.spatial.distance import cdist

    induced_speed, foraging_speed, diffusion_speed = 0.01, 0.02, 0.005
    space, rng, count = run.space, run.rng, run.population
    scale = np.where(space.span > 0, space.span, 1.0)
    time_step = 0.5 * space.dimensions  # half the summed ranges, in the unit box
    krill = (run.first_population() - space.lower) / scale
    scores = run.score(space.lower + krill * scale)
    own_best, own_scores = krill.copy(), scores.copy()
    induced, foraging = np.zeros((2, *krill.shape))

    def towards(target: np.ndarray) -> np.ndarray:
        return (target - krill) / (np.linalg.norm(target - krill, axis=1, keepdims=True) + 1e-12)

    for done in run.loop():
        inertia = 0.9 - 0.8 * done
        rank = (np.searchsorted(np.sort(scores), scores) / (count - 1))[:, None]
        distance = cdist(krill, krill)
        sensed = (distance > 0) & (distance < distance.mean(axis=1, keepdims=True) / 5)
        attraction = np.where(sensed, (rank - rank.T) / (distance + 1e-12), 0.0)
        local = np.einsum("ij,jk->ik", attraction, krill) - attraction.sum(axis=1, keepdims=True) * krill
        target = 2 * (rng.random((count, 1)) + done) * rank * towards((run.best - space.lower) / scale)
        induced = induced_speed * (local + target) + inertia * induced

        food = np.average(krill, axis=0, weights=1 / (rank[:, 0] + 1 / count))
        appetite = 2 * (1 - done) * rank * towards(food) + (scores > own_scores)[:, None] * towards(own_best)
        foraging = foraging_speed * appetite + inertia * foraging
        diffusion = diffusion_speed * (1 - done) * rng.uniform(-1, 1, krill.shape)

        crossed = np.where(rng.random(krill.shape) < 0.2 * rank, krill[run.partners()], krill)
        krill = np.clip(crossed + time_step * (induced + foraging + diffusion), 0, 1)
        scores = run.score(space.lower + krill * scale)
        better = scores < own_scores
        own_best[better], own_scores[better] = krill[better], scores[better]


def bat(run: OptimizerRun) -> None:
    """Yang (2010), on whole numbers.

    With f uniform in [0, 2] and ε in [−1, 1], v ← round(v + f (x − best) + ε) and x ← x + v. With
    probability 1 − pulse rate the bat walks instead, to round(x + ε A). A better place is accepted with
    the probability of the loudness; then A ← 0.9 A and the pulse rate becomes 0.55 (1 − exp(−0.95 n)).

    A starts at a quarter of each range and stays at one step or more. A continuous range has 1,000 steps.
    """
    highest_frequency, highest_pulse_rate, alpha, gamma = 2.0, 0.55, 0.9, 0.95
    space, rng = run.space, run.rng
    step = np.where(space.discrete | (space.span == 0), 1.0, space.span / 1000)
    top = np.rint(space.span / step)
    bats = np.rint((run.first_population() - space.lower) / step)
    scores = run.score(space.lower + bats * step)
    velocity = np.zeros_like(bats)
    loudness, pulse_rate = np.ones(len(bats)), np.zeros(len(bats))
    for iteration, _ in enumerate(run.loop(), start=1):
        frequency = highest_frequency * rng.random((len(bats), 1))
        jitter, walk = rng.uniform(-1, 1, (2, *bats.shape))
        velocity = np.clip(np.rint(velocity + frequency * (bats - bats[scores.argmin()]) + jitter), -top, top)
        walks = rng.random(len(bats)) > pulse_rate
        stride = np.rint(walk * np.maximum(loudness[:, None] * top / 4, 1))
        trials = np.clip(bats + np.where(walks[:, None], stride, velocity), 0, top)
        trial_scores = run.score(space.lower + trials * step)
        accepted = (trial_scores < scores) & (rng.random(len(bats)) < loudness)
        bats[accepted], scores[accepted] = trials[accepted], trial_scores[accepted]
        loudness[accepted] *= alpha
        pulse_rate[accepted] = highest_pulse_rate * (1 - np.exp(-gamma * iteration))
