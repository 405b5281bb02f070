"""Solve a `Program` on HiGHS, adding binaries and tangents only where a solution shows the need."""

from __future__ import annotations

import copy
import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from pandahybrid.errors import SimulationError
from pandahybrid.scheduling.model.linear import Expression, Floats, Program

if TYPE_CHECKING:
    from highspy import Highs

ABSOLUTE_GAP = 1e-9
ROUNDS_STEP_BY_STEP = 2  # after these, an either-or that is still broken gets binaries at all its steps
MAX_TANGENT_ROUNDS = 60
# Tried in turn where prices that lie far apart defeat the dual simplex method. Strategy 4 is the primal one.
OTHER_METHODS: tuple[dict[str, str | int], ...] = ({"presolve": "off"}, {"simplex_strategy": 4})


@dataclass(frozen=True)
class Effort:
    """When to stop. `threads` must stay None on a thread where other code may have used HiGHS."""

    gap: float
    time_limit_s: float = math.inf
    threads: int | None = None


@dataclass(frozen=True)
class Solution:
    status: Literal["optimal", "time_limit", "no_optimum"]  # the last: infeasible or unbounded
    x: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf


def relative_gap(objective: float, bound: float) -> float:
    if objective - bound <= ABSOLUTE_GAP:
        return 0.0
    return (objective - bound) / abs(objective) if objective else math.inf


def minimise(
    program: Program, objective: Sequence[Expression], effort: Effort, known: Solution | None = None
) -> Solution:
    """The best solution that keeps every condition, with a lower bound on the optimum.

    Each round solves a relaxation, so its bound is valid. A solution that breaks an either-or or lies
    under a square is repaired by one linear program; only if that leaves a gap is the relaxation tightened.
    """
    deadline = time.monotonic() + effort.time_limit_s
    best, least, bound = (None, math.inf, -math.inf) if known is None else (known.x, known.objective, known.bound)
    for round_number in itertools.count():
        if best is not None and relative_gap(least, bound) <= effort.gap:
            break
        good_enough = bound + effort.gap * abs(bound) / (1 + effort.gap) if bound > -math.inf else bound
        relaxed = _run(program, objective, effort, deadline, _extended(program, best), good_enough)
        bound = max(bound, relaxed.bound)
        if relaxed.x is None:
            return Solution(relaxed.status, best, least, bound)
        x = _repaired(program, objective, effort, relaxed.x)
        if x is not None and (value := sum(float(part.value(x).sum()) for part in objective)) < least:
            best, least = x, value
        if best is not None and relative_gap(least, bound) <= effort.gap:
            break
        if relaxed.status == "time_limit":
            return Solution("time_limit", best, least, bound)
        if not _tighten(program, relaxed.x, x, everywhere=round_number >= ROUNDS_STEP_BY_STEP):
            break
    return Solution("no_optimum" if best is None else "optimal", best, least, min(bound, least))


def relaxation(program: Program, objective: Sequence[Expression], effort: Effort, deadline: float) -> Solution:
    """The optimum when no column has to be whole."""
    relaxed = copy.copy(program)
    relaxed.integer = np.zeros_like(program.integer)
    return _run(relaxed, objective, effort, deadline)


def _extended(program: Program, x: Floats | None) -> Floats | None:
    """A solution with values for the binaries that were added after it was found."""
    if x is None:
        return None
    longer = np.append(x, np.zeros(len(program.lower) - len(x)))
    for either in program.eithers:
        new = either.switch >= len(x)
        longer[either.switch[new]] = (either.first.value(x) > either.second.value(x))[new]
    return longer


def _repaired(program: Program, objective: Sequence[Expression], effort: Effort, x: Floats) -> Floats | None:
    """The cheapest exact solution with the on/off decisions of `x` and the sides that it leans to."""
    inexact_square = program.integer.any() and any(square.broken(x).any() for square in program.squares)
    if inexact_square or any(either.broken(x).any() for either in program.eithers):
        fixed = copy.copy(program)
        fixed.rows = list(program.rows)
        fixed.lower = np.where(program.integer, x.round(), program.lower)
        fixed.upper = np.where(program.integer, x.round(), program.upper)
        fixed.integer = np.zeros_like(program.integer)
        for either in program.eithers:
            first, free = either.lean.value(x) > 0, either.switch < 0
            fixed.at_most(either.second[free & first], 0.0)
            fixed.at_most(either.first[free & ~first], 0.0)
        # Not cut short by the time limit: without this step there is no valid schedule to return.
        if (repaired := _run(fixed, objective, effort, math.inf).x) is None:
            return None
        x = repaired
    x = x.copy()
    for square in program.squares:
        x[square.square.columns] = square.root.value(x) ** 2
    return x


def _tighten(program: Program, relaxed: Floats, repaired: Floats | None, *, everywhere: bool) -> bool:
    changed = _cut_off(program, relaxed)
    if changed and repaired is not None:
        for square in program.squares:
            program.add_tangents(square, square.root.value(repaired), slice(None))
    for either in program.eithers:
        if (broken := either.broken(relaxed)).any():
            changed |= program.enforce(either, broken | everywhere)
    return changed


def _cut_off(program: Program, x: Floats) -> bool:
    blocks = len(program.rows)
    for square in program.squares:
        if (broken := square.broken(x)).any():
            program.add_tangents(square, square.root.value(x), broken)
    return len(program.rows) > blocks


def _run(
    program: Program,
    objective: Sequence[Expression],
    effort: Effort,
    deadline: float,
    start: Floats | None = None,
    good_enough: float = -math.inf,
) -> Solution:
    import highspy

    costs, offset = program.total(objective)
    # The solver's tolerances are absolute, so an objective in small numbers is scaled up.
    scale = max(1.0, 100 / (np.abs(costs).max(initial=0.0) or 100))
    highs = _loaded(program, costs * scale, offset * scale, effort)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if mixed_integer := bool(program.integer.any()):
        highs.setOptionValue("objective_target", good_enough * scale)
    states = highspy.HighsModelStatus
    solution = Solution("time_limit")
    for _ in range(MAX_TANGENT_ROUNDS):
        _run_until(highs, deadline)
        state, info = highs.getModelStatus(), highs.getInfo()
        if state in (states.kInfeasible, states.kUnbounded, states.kUnboundedOrInfeasible):
            return Solution("no_optimum")
        if state not in (states.kOptimal, states.kObjectiveTarget, states.kTimeLimit):
            raise SimulationError(f"HiGHS stopped without a schedule: {highs.modelStatusToString(state)}")
        finished = state != states.kTimeLimit
        value = info.objective_function_value / scale
        bound = info.mip_dual_bound / scale if mixed_integer else value if finished else solution.bound
        if not finished and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution("time_limit", solution.x, solution.objective, bound)
        x = np.clip(highs.getSolution().col_value, program.lower, program.upper)
        solution = Solution("optimal" if finished else "time_limit", x, value, bound)
        blocks = len(program.rows)
        if mixed_integer or not finished or not _cut_off(program, x):
            break
        _add_rows(highs, program, blocks)  # the simplex method goes on from its last basis
    return solution


def _run_until(highs: Highs, deadline: float) -> None:
    import highspy

    states = highspy.HighsModelStatus
    for options in ({}, *OTHER_METHODS):
        for name, value in options.items():
            highs.clearSolver()
            highs.setOptionValue(name, value)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0.0))
        highs.run()
        if highs.getModelStatus() not in (states.kSolveError, states.kUnknown, states.kNotset):
            return


def _loaded(program: Program, costs: Floats, offset: float, effort: Effort) -> Highs:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", float(effort.gap))
    highs.setOptionValue("mip_abs_gap", ABSOLUTE_GAP)
    if effort.threads is not None:
        highs.setOptionValue("threads", effort.threads)
    columns = np.arange(len(costs), dtype=np.int32)
    highs.addVars(len(costs), program.lower, program.upper)
    highs.changeColsCost(len(costs), columns, costs)
    highs.changeObjectiveOffset(offset)
    if len(integers := columns[program.integer]):
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    _add_rows(highs, program, 0)
    return highs


def _add_rows(highs: Highs, program: Program, first_block: int) -> None:
    import highspy

    matrix, lower, upper = program.matrix(first_block)
    starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    status = highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
    if status == highspy.HighsStatus.kError:
        raise SimulationError("HiGHS refused the model: a limit or an efficiency is too large to work with")
