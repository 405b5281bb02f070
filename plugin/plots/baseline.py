"""Whether doing nothing is a yardstick for a design, in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation.baseline import builds_anything, doing_nothing
from pandahybrid.evaluation.saving import saving_of
from pandahybrid.evaluation.simulation import Simulation, setup_of, without_measures
from pandahybrid.plots.snapshot import Simulated, simulation_of
from pandahybrid.plots.words import listing, term

_SAME_SERVICE = 1e-3  # of the demand

_KNOWN: "WeakKeyDictionary[Simulation, Baseline]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Baseline:
    """Doing nothing. `objection` says why its cost is no yardstick, and is empty if it is one."""

    simulation: Simulation | None
    objection: str = ""
    #: In present value over the project. NaN if there is an objection.
    saving: float = math.nan
    #: NaN where it has no meaning, and infinite if the design never pays back.
    payback_years: float = math.nan
    discounted_payback_years: float = math.nan


def baseline(result: Simulated) -> Baseline:
    simulation = simulation_of(result)
    if simulation not in _KNOWN:
        _KNOWN[simulation] = _compare(simulation)
    return _KNOWN[simulation]


def _compare(design: Simulation) -> Baseline:
    setup = setup_of(design)
    if not builds_anything(*setup):
        return Baseline(None, "This design builds nothing new, so it is the same as doing nothing.")
    try:
        nothing = without_measures(design, doing_nothing(*setup))
    except (SimulationError, InputError) as error:
        return Baseline(None, f"Doing nothing has no cost to compare with, because {str(error).rstrip('.')}.")

    if short := _short_of(nothing, design):
        return Baseline(nothing, f"Doing nothing leaves {short} unserved, so its cost is not that of the same service.")
    if short := _short_of(design, nothing):
        return Baseline(
            nothing, f"This design leaves {short} unserved, more than doing nothing, so their costs do not compare."
        )
    return Baseline(nothing, "", *saving_of(design, nothing))


def unserved(kpis: Mapping[str, float]) -> dict[str, float]:
    """The share of each demand."""
    heat_mwh, cars_mwh = kpis.get("heat_demand_mwh"), kpis.get("ev_charged_mwh", 0.0) + kpis.get("ev_unserved_mwh", 0.0)
    return {
        "electricity": kpis["lpsp"],
        "heat": kpis["heat_unserved_mwh"] / heat_mwh if heat_mwh else 0.0,
        "charging": kpis["ev_unserved_mwh"] / cars_mwh if cars_mwh else 0.0,
    }


def unserved_in_words(shares: Mapping[str, float]) -> str:
    return listing([f"{term('lpsp').say(share)} of the {carrier} demand" for carrier, share in shares.items()])


def _short_of(one: Simulation, other: Simulation) -> str:
    """In words, the demands that `one` serves less of than `other`."""
    ours, theirs = unserved(one.kpis), unserved(other.kpis)
    return unserved_in_words({name: share for name, share in ours.items() if share - theirs[name] > _SAME_SERVICE})
