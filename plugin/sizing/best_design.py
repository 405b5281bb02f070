"""The best design for one objective."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from pandahybrid.sizing.options import SearchOptions
from pandahybrid.sizing.problem.criteria import Limits
from pandahybrid.sizing.problem.uncertainty import Uncertainty
from pandahybrid.sizing.problem.variables import Variables
from pandahybrid.sizing.results.sizing import Sizing
from pandahybrid.sizing.running.progress import ProgressOption
from pandahybrid.sizing.running.workers import ExecutorOption
from pandahybrid.sizing.searching.plan import CheckedCall
from pandahybrid.sizing.searching.search import Search
from pandahybrid.typedefs import Settings

if TYPE_CHECKING:
    from pandahybrid.elements.nets import Net
    from pandahybrid.sizing.reinforcing.entries import CatalogueLike


def size(
    net: Net,
    variables: Variables,
    limits: Limits | None = None,
    *,
    reinforce: CatalogueLike | None = None,
    objective: str | Mapping[str, float] = "npc",
    optimizer: str = "auto",
    network: str = "auto",
    seed: int = 0,
    population: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    uncertainty: Uncertainty | Settings | None = None,
    verify: str = "typical",
    max_reruns: int = 20,
    threads: int | None = None,
    executor: ExecutorOption = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressOption = None,
) -> Sizing:
    """Find the best design that keeps the limits. The net is not changed.

    Parameters
    ----------
    net
        A pandapower net or a pandapipes multinet, with its assets, profiles and dispatch rule.
    variables
        ``"<name>.<parameter>"`` to ``Steps``, ``Continuous``, ``Units``, ``Schedule``, ``Choice`` or a list.
    limits
        By KPI. A number is an upper bound, or a lower one where more is better (``min_vm_pu``,
        ``renewable_share``). ``{"min": ..., "max": ...}`` says it outright.
    reinforce
        A catalogue: a list of dicts such as ``{"element": "line", "action": "parallel", "cost_per_km": 80_000}``.
        Its measures are chosen with the design, and ``violation_hours`` is at most 0 unless ``limits`` has it.
    objective
        A KPI, or a dict of weights by KPI. One of which more is better is maximised.
    optimizer
        ``"enumerate"``, ``"gwo"``, ``"pso"``, ``"tlbo"``, ``"crow"``, ``"krill"``, ``"bat"``, ``"ga"`` or
        ``"de"``. ``"auto"`` enumerates what takes about a minute or less, and otherwise searches and
        then polishes among neighbours. With ``reinforce``, ``"local"`` never enumerates the measures.
    network
        ``"all"`` solves the network for every design; ``"screen"`` ranks on one bus and checks only
        the designs that can win; ``"none"`` is one bus. ``"auto"`` is ``"all"`` if that takes about a
        minute or less, and otherwise ``"screen"``.
    seed
        Gives the same result on any number of threads or workers.
    population, iterations, max_evaluations
        The budget of a search. No design is evaluated, or counted, twice.
    uncertainty
        An ``Uncertainty``, or a dict of its arguments. Objective and limits then read expected values.
    verify
        At which steps the winner is checked with real pipe flows: ``"typical"``, ``"all"`` or ``"none"``.
    max_reruns
        If the fast path has to freeze something, such as a controller of your own: how many designs may be
        re-run under stock pandapower. A warning says if that leaves the best design in doubt.
    threads
        All cores by default; with an executor, one for each task.
    executor
        A ``concurrent.futures`` executor or a Dask client.
    checkpoint
        A folder. The same call resumes from it, and gives the same result.
    progress
        ``None`` shows a bar once a search takes some seconds; or ``True``, ``False``, or a function of
        the stage, the designs done, and their total if known.

    Raises
    ------
    InputError
        Before any long work. Finding no feasible design is no error: see ``Sizing.reason``.
    """
    return size_call(net, variables, limits, SearchOptions.among(locals()), reinforce).run()


def size_call(
    net: Net,
    variables: Variables,
    limits: Limits | None,
    options: SearchOptions,
    reinforce: CatalogueLike | None = None,
) -> CheckedCall[Sizing]:
    if reinforce is not None:
        from pandahybrid.sizing.reinforcing.call import reinforcing_call

        return reinforcing_call(net, variables, limits, options, reinforce)
    problem = options.problem(net, variables, limits)
    plan = options.plan(problem)

    def run() -> Sizing:
        with options.resources(problem) as resources:
            return options.solve(Search(problem, plan, resources))

    return CheckedCall(problem, plan, run)
