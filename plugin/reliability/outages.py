"""The compiled core of adequacy: capacity outage tables, and the shortfall that they leave."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TIE = 1e-10  # capacities this close, as a share of the total, are equal
FIRM_LEVELS = 1 << 16
VARYING_LEVELS = 256
MAX_COMBINATIONS = 1 << 20
NEGLIGIBLE = 1e-16
FEW_LEVELS = 24  # up to here a vector pass for each level beats a search for each step


@njit(cache=True, nogil=True)
def outage_table(capacity: Floats, down: Floats, max_levels: int) -> tuple[Floats, Floats]:
    """Each total of working capacity, rising, and its probability. Units are convolved in one by one."""
    levels, chances = np.zeros(1), np.ones(1)
    tie = TIE * capacity.sum()
    for unit in range(len(capacity)):
        size = len(levels)
        new_levels, new_chances = np.empty(2 * size), np.empty(2 * size)
        without = working = count = 0
        while without < size or working < size:
            if working == size or (without < size and levels[without] <= levels[working] + capacity[unit]):
                level, chance = levels[without], chances[without] * down[unit]
                without += 1
            else:
                level, chance = levels[working] + capacity[unit], chances[working] * (1 - down[unit])
                working += 1
            if count and level - new_levels[count - 1] <= tie:
                new_chances[count - 1] += chance
            elif chance > 0:
                new_levels[count], new_chances[count] = level, chance
                count += 1
        levels, chances = new_levels[:count], new_chances[:count]
        if count > max_levels:
            # Share each level between its neighbours on an even grid, which keeps the mean.
            spacing = (levels[-1] - levels[0]) / (max_levels - 1)
            grid, shared = np.empty(max_levels), np.zeros(max_levels)
            for index in range(max_levels):
                grid[index] = levels[0] + index * spacing
            for index in range(count):
                place = (levels[index] - levels[0]) / spacing
                below = min(int(place), max_levels - 2)
                shared[below] += chances[index] * (below + 1 - place)
                shared[below + 1] += chances[index] * (place - below)
            levels, chances = grid, shared
    return levels, chances


@njit(cache=True, nogil=True, fastmath=True)
def _shortfall(load: Floats, levels: Floats, chances: Floats, tie: float) -> tuple[float, float]:
    """Summed over the steps: the probability that the table falls short of the load, and by how much."""
    steps_short = power_short = 0.0
    if len(levels) <= FEW_LEVELS:
        for index in range(len(levels)):
            level, count, total = levels[index], 0.0, 0.0
            for step in range(len(load)):
                lacking = load[step] - level
                count += 1.0 if lacking > tie else 0.0
                total += lacking if lacking > tie else 0.0
            if count == 0:
                break
            steps_short += chances[index] * count
            power_short += chances[index] * total
        return steps_short, power_short
    chance_below, capacity_below = np.zeros(len(levels) + 1), np.zeros(len(levels) + 1)
    for index in range(len(levels)):
        chance_below[index + 1] = chance_below[index] + chances[index]
        capacity_below[index + 1] = capacity_below[index] + chances[index] * levels[index]
    for step in range(len(load)):
        short, beyond = 0, len(levels)
        while short < beyond:
            middle = (short + beyond) // 2
            short, beyond = (middle + 1, beyond) if load[step] - levels[middle] > tie else (short, middle)
        steps_short += chance_below[short]
        power_short += chance_below[short] * load[step] - capacity_below[short]
    return steps_short, power_short


@njit(cache=True, nogil=True)
def expected_shortfall(
    capacity: Floats, down: Floats, group_ends: NDArray[np.int64], profiles: Floats, load: Floats
) -> tuple[float, float]:
    """Expected steps short and summed power short of one design; NaN if it has too many states.

    Units are ordered by group: first the firm ones, then those of each row of `profiles`.
    """
    firm = group_ends[0]
    levels, chances = outage_table(capacity[:firm], down[:firm], FIRM_LEVELS)
    groups, steps = len(profiles), len(load)
    group_levels, group_chances = np.empty((groups, VARYING_LEVELS)), np.empty((groups, VARYING_LEVELS))
    sizes, combinations = np.empty(groups, np.int64), 1
    for group in range(groups):
        units = slice(group_ends[group], group_ends[group + 1])
        table = outage_table(capacity[units], down[units], VARYING_LEVELS)
        sizes[group] = len(table[0])
        for index in range(sizes[group]):
            group_levels[group, index], group_chances[group, index] = table[0][index], table[1][index]
        combinations *= sizes[group]
        if combinations > MAX_COMBINATIONS:
            return np.nan, np.nan
    tie = TIE * capacity.sum()
    left, working = np.empty(steps), np.empty(groups)
    steps_short = power_short = 0.0
    for combination in range(combinations):
        chance, digits = 1.0, combination
        for group in range(groups):
            index, digits = digits % sizes[group], digits // sizes[group]
            working[group] = group_levels[group, index]
            chance *= group_chances[group, index]
        if chance < NEGLIGIBLE:
            continue
        for step in range(steps):
            left[step] = load[step]
        for group in range(groups):
            level, profile = working[group], profiles[group]
            if level > 0:
                for step in range(steps):
                    left[step] -= level * profile[step]
        count, total = _shortfall(left, levels, chances, tie)
        steps_short += chance * count
        power_short += chance * total
    return steps_short, power_short
