"""The least-cost schedule of a net, and what a rule costs over it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import pandas as pd

from pandahybrid.checks import refusing_unknown
from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.controllers.replay import Replay
from pandahybrid.elements.dating import priced_after
from pandahybrid.elements.nets import Net
from pandahybrid.elements.settings import DISPATCH
from pandahybrid.elements.wear import relative_capital_weight
from pandahybrid.errors import InputError, warn
from pandahybrid.evaluation.designs import net_with, unit_rules_with
from pandahybrid.evaluation.evaluator import Evaluator
from pandahybrid.evaluation.scheduled import running_cost, wear_cost
from pandahybrid.evaluation.simulating import simulate
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.scheduling.nets.options import OPTIONS, as_options, horizon_kind, is_optimal, keeps_limits
from pandahybrid.scheduling.nets.planning import Plan, Replayable
from pandahybrid.scheduling.solving.horizons import Periods, Rolling
from pandahybrid.system.repeating import repeats_of
from pandahybrid.system.system import System, find_dispatcher, snapshot, split_key
from pandahybrid.system.unit_rules import senses_network
from pandahybrid.typedefs import Design, Settings

Horizon: TypeAlias = Literal["auto", "whole", "rolling", "periods"] | Rolling | Periods

_STATES = {
    "optimal": "optimal",
    "time_limit": "the best found within the time limit",
    "limits_broken": "with limits of the net broken",
}
_PRICES = {
    "unserved_mwh": "unserved_price_per_kwh",
    "ev_unserved_mwh": "unserved_price_per_kwh",
    "heat_unserved_mwh": "unserved_heat_price_per_kwh",
}


class OptimalSchedule(Simulation, Replayable):
    """A simulation of the least-cost dispatch, as planned: with the heat net, and no power flow.

    One that keeps the net's limits has the power flow too.
    """

    _as_planned = True

    @property
    def _plan(self) -> Plan:
        assert self._shown.plan is not None
        return self._shown.plan

    @property
    def cost(self) -> float:
        """What running and wearing the system costs over the profiles' horizon, less sales. No yearly upkeep."""
        system, values = self._system, priced_after(self._values, self.year - 1)
        totals = self._shown.own_totals or self._shown.totals
        used, idle = (running_cost(system, values, t) for t in (totals, dict.fromkeys(totals, 0.0)))
        return (used - idle + wear_cost(system, values, totals)) / system.clock.year_factor

    @property
    def gap(self) -> float:
        """The largest relative gap that a period or window was left with."""
        return self._plan.gap

    @property
    def status(self) -> str:
        """One of "optimal", "time_limit" (a part is only the best so far) and "limits_broken" (see `violations`)."""
        return "limits_broken" if self._plan.keeps_limits and self.kpis["violation_hours"] else self._plan.status

    @property
    def solves(self) -> pd.DataFrame:
        """A row for each period or window, by first step: objective, bound, gap, status and seconds."""
        return self._plan.solves.copy()

    @property
    def steps(self) -> list[int]:
        """The profiles' rows that are scheduled, for `run_timeseries`."""
        return self._plan.steps

    def replay(self, network: str = "reference") -> Simulation:
        """What the networks make of the schedule: by the stock solvers, or faster with `network="all"`."""
        net, conditions = net_with(self._system.net, self._design)
        Replay(net, self)
        return simulate(net, conditions, network=network, year=self.year)

    def for_replay(self) -> tuple[Plan, bool]:
        """What `Replay` takes: the plan, and whether it is for an island."""
        return self._plan, self._values["dispatch"]["islanded"]

    def _title(self) -> str:
        state = _STATES[self.status]
        return f"Schedule of {len(self.timeseries):,} steps: cost {self.cost:,.2f}, {state}, gap {self.gap:.3%}"


_OPTION_NAMES = ("islanded", "keep_limits", *OPTIONS)
_refuses_unknown_options = refusing_unknown("option of a schedule", _OPTION_NAMES)


@_refuses_unknown_options
def schedule(
    net: Net,
    design: Design | None = None,
    *,
    year: int = 1,
    islanded: bool | None = None,
    keep_limits: bool | None = None,
    horizon: Horizon | None = None,
    window_hours: float | None = None,
    look_ahead_hours: float | None = None,
    period_starts: Iterable[int] | None = None,
    period_weights: Iterable[float] | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
) -> OptimalSchedule:
    """The least-cost dispatch of the net's assets with perfect foresight. The net is left as it is.

    `design` and `year` are as for `simulate`. With `keep_limits`, the schedule keeps the net's voltage and
    loading limits and foresees its losses; a limit that stays broken draws a warning, and shows in `status`.
    That and `islanded` are by default as the net's controller has them. The other options are those of the rule
    "optimal":

    horizon
        "whole", "rolling" or "periods". "auto" rolls over a long horizon that has on/off decisions or curves, or is
        very large. Here, though not in a controller, it may also be a `scheduling.Rolling` or `Periods`, which
        count in steps.
    window_hours, look_ahead_hours
        What a rolling window keeps (168) and how much further it sees (48); the length of a period.
    period_starts, period_weights
        The first step of each period, by default mid-month; and how much each counts.
    gap, time_limit_s
        When to stop solving a period or window: 0.001, and 60 s.

    Raises InfeasibleError, with the carrier and the first hours, if a demand that has no price for being
    unserved cannot be met.
    """
    evaluator = _with_foresight(net, _given(net, locals()))
    checked = evaluator.checked(design or {})
    found = OptimalSchedule(evaluator.system, checked, _path(evaluator.system, checked), year)
    if found.status == "limits_broken":
        warn(found._what_is_not_kept())
    return found


def _given(net: Net, arguments: Settings) -> Settings:
    """With a horizon that is given in steps as the options that it stands for, so that nothing else meets one."""
    options = {name: arguments[name] for name in _OPTION_NAMES if arguments.get(name) is not None}
    if not isinstance(horizon := options.get("horizon"), Rolling | Periods):
        return options
    own = as_options(horizon, _with_foresight(net, {}).system.clock.step_hours)
    if twice := sorted(own.keys() & options.keys() - {"horizon"}):
        raise InputError(f"{twice[0]} is given twice, since horizon={type(horizon).__name__}(...) holds it too")
    return options | own


def _path(system: System, design: Design) -> str:
    has_only_pipes = system.piping and not system.topology.has_branches
    return "all" if has_only_pipes or keeps_limits(system, system.values(design)) else "none"


def _with_foresight(net: Net, options: Settings) -> Evaluator:
    copied, kept = snapshot(net), {}
    if dispatcher := find_dispatcher(copied):
        settings = dispatcher.dispatch_settings()
        inherited = [*DISPATCH, "gap", "time_limit_s"] if is_optimal(settings.rule) else [*DISPATCH]
        inherited += OPTIONS if is_optimal(settings.rule) and "horizon" not in options else ()
        kept = {name: value for name, value in settings.options.items() if name in inherited}
    Dispatch(copied, "optimal", **kept | dict(options))
    return Evaluator(copied)


@dataclass(frozen=True)
class Regret:
    """What a rule costs over perfect foresight, over the same steps: both on one bus, or both on the network."""

    rule: Simulation
    optimum: Simulation

    @property
    def per_year(self) -> float:
        """In annual cost, with replacements. If the economics has weights, operating costs count once."""
        return self._more("annual_operating_cost") + self._more_capital

    @property
    def _more_capital(self) -> float:
        return float(relative_capital_weight(self.rule._values["economics"])) * self._more("annual_capital_cost")

    def _more(self, kpi: str) -> float:
        return self.rule.kpis[kpi] - self.optimum.kpis[kpi]

    @property
    def percent(self) -> float:
        """Of the rule's operating cost, and of what more it pays for replacements."""
        paid = abs(self.rule.kpis["annual_operating_cost"]) + max(self._more_capital, 0.0)
        return 100 * self.per_year / max(paid, 1e-200)

    @property
    def table(self) -> pd.DataFrame:
        """The key figures that differ."""
        both = pd.DataFrame({"rule": self.rule.kpis, "optimum": self.optimum.kpis}).dropna()
        both["difference"] = both.rule - both.optimum
        return both[both.difference.abs() > 1e-9 * (1 + both.rule.abs())]

    def __repr__(self) -> str:
        head = f"The rule costs {self.per_year:z,.0f} a year ({self.percent:z.2f} %) over perfect foresight."
        table = self.table.to_string(
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.4g}"
        )
        return "\n".join([head, *[table] * bool(len(self.table)), *self.optimum.notes])


def _is_beaten(found: Regret) -> bool:
    """Whether a schedule that was made in windows costs more than the rule."""
    plan = found.optimum._shown.plan
    return plan is not None and len(plan.solves) > 1 and found.per_year < 0


def _free_gains(found: Regret) -> list[str]:
    """What the rule gets away with."""
    own, least, economics = found.rule.kpis, found.optimum.kpis, found.optimum._values["economics"]
    gains = [
        f"the rule has more {unserved} than the optimum, and that costs nothing; set {price} to compare them"
        for unserved, price in _PRICES.items()
        if not economics[price] and own.get(unserved, 0.0) > least.get(unserved, 0.0) + 1e-6
    ]
    if own.get("violation_hours", 0.0) > least.get("violation_hours", 0.0):
        gains.insert(0, "the rule breaks the net's limits for longer than the optimum does, and that costs nothing")
    return gains


def caveats(found: Regret) -> list[str]:
    """Why this regret is less than what the rule leaves to be won."""
    if gains := _free_gains(found):
        return gains
    optimum = found.optimum
    if found.percent >= -100 * (OPTIONS["gap"].default + optimum.kpis["schedule_gap"]):
        return []
    if _is_beaten(found):
        return ["the schedule's rolling windows see too little, and cost more than the rule; try horizon='whole'"]
    has_losses = optimum._system.topology.has_branches and optimum.network != "none"
    if has_losses and not keeps_limits(optimum._system, optimum._values):
        return ["the schedule does not foresee the net's losses, and costs more than the rule; try keep_limits=True"]
    if repeats_of(optimum._system.clock) > 1:
        return ["the schedule is the same in each repetition, and costs more than the rule; try longer profiles"]
    return []


class Yardstick:
    """The optimum that rules are held against. Making one checks its inputs, and solves nothing yet."""

    def __init__(self, net: Net, design: Design, arguments: Settings) -> None:
        self._net, self._options = net, _given(net, arguments)
        if horizon_kind(self._options) == "periods":
            raise InputError("a rule and the optimum are compared on the same terms: give no periods")
        self._evaluator = _with_foresight(net, self._options)
        self.system = self._evaluator.system
        # The rules and their parameters mean nothing to the optimum.
        self._design = {
            key: value
            for key, value in design.items()
            if not self.system.is_of_unit_rule(key)
            and (split_key(key)[0] != "dispatch" or split_key(key)[1] in DISPATCH)
        }
        self.keeps_limits = keeps_limits(self.system, self.system.values(self._evaluator.checked(self._design)))

    def solve(self, rivals: Iterable[Simulation], with_networks: bool) -> Simulation:
        optimum = self._evaluator.simulate(self._design, with_networks)
        regrets = (Regret(rival, optimum) for rival in rivals)
        if horizon_kind(self._options) == "auto" and any(_is_beaten(r) and not _free_gains(r) for r in regrets):
            # Rolling windows miss a month's peak.
            at_once = _with_foresight(self._net, {**self._options, "horizon": "whole"})
            whole = at_once.simulate(self._design, with_networks)
            return whole if Regret(optimum, whole).per_year > 0 else optimum
        return optimum


@_refuses_unknown_options
def regret(
    net: Net,
    design: Design | None = None,
    *,
    keep_limits: bool | None = None,
    horizon: Horizon | None = None,
    window_hours: float | None = None,
    look_ahead_hours: float | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
) -> Regret:
    """Simulate the net's rule and the optimum for the same design. The options are those of `schedule`.

    With `keep_limits`, by default as the net's controller has it, both keep the limits on the AC power flow. Without,
    both run on one bus, unless a unit's rule goes by its voltage or a branch: that needs the power flow too.
    """
    design = {**(design or {}), **({} if keep_limits is None else {"dispatch.keep_limits": keep_limits})}
    yardstick = Yardstick(net, design, locals())
    present = dispatcher.dispatch_settings().unit_rules if (dispatcher := find_dispatcher(net)) else {}
    senses = senses_network(unit_rules_with(design, yardstick.system.assets, present).values())
    on_the_net = yardstick.keeps_limits or (senses and yardstick.system.topology.has_branches)
    by_rule = simulate(net, design, network="all" if on_the_net else "none")
    found = Regret(by_rule, yardstick.solve([by_rule], on_the_net))
    for caveat in caveats(found):
        warn(caveat)
    return found
