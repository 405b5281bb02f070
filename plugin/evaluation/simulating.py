"""`simulate`: one design of a net, step by step."""

from collections.abc import Mapping

import pandas as pd

from pandahybrid.elements.measures import is_planned
from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, warn
from pandahybrid.evaluation.evaluator import Evaluator
from pandahybrid.evaluation.runnable import runnable
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.typedefs import Design


def simulate(net: Net, design: Design | None = None, *, network: str = "auto", year: int = 1) -> Simulation:
    """Run the net's assets over its profiles, and leave the net as it is.

    `design` changes parameters for this run alone, as in {"pv.p_mw": 2.0}. `network` is "all" for the
    compiled AC power flow at every step, "none" for one bus, or "reference" for pandapower's own
    `run_timeseries`. "auto" is "all", unless the net has parts that only pandapower can follow.
    With load growth, degradation or escalation, `year` is the one that the tables show.
    """
    if network not in ("auto", "all", "none", "reference"):
        raise InputError(f"network must be 'auto', 'all', 'none' or 'reference', not {network!r}")
    if not isinstance(design, Mapping | pd.Series | None):
        raise InputError(f'design must be a mapping such as {{"pv.p_mw": 2.0}}, not {design!r}')
    net, notes = runnable(net) if is_planned(net) else (net, [])
    evaluator = Evaluator(net)
    if network == "all" and evaluator.frozen and evaluator.has_network:
        warn(f"the compiled power flow freezes {', '.join(evaluator.frozen)}; network='reference' follows them")
    if network != "none" and evaluator.frozen and not evaluator.has_network:
        warn(f"a net without branches runs on one bus, which leaves out {', '.join(evaluator.frozen)}")
    reference = network == "reference" or (network == "auto" and bool(evaluator.frozen))
    found = evaluator.simulate({} if design is None else dict(design), network != "none", reference, year)
    found.notes += notes
    return found
