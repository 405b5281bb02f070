"""The result of simulating one design."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.economics.costs import cash_flows
from pandahybrid.economics.figures import accounts_of, key_figures, yearly_figures
from pandahybrid.economics.ledger import project_ledger
from pandahybrid.elements.limits import loading_limits_percent, voltage_limits_pu
from pandahybrid.elements.nets import Net
from pandahybrid.elements.settings import curtailment_of
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.design_notes import design_notes
from pandahybrid.evaluation.failures import Operation, adequacy_names, failure_notes
from pandahybrid.evaluation.gas_pressure import with_gas_pressure
from pandahybrid.evaluation.heat_replay import HeatReplay, pipe_notes
from pandahybrid.evaluation.pipe_places import OF_PIPES, place_of
from pandahybrid.evaluation.project import Batch, ages_of, run_project
from pandahybrid.evaluation.scheduled import (
    plan_of,
    plan_totals,
    schedule_notes,
    schedule_totals,
    scheduled_year,
    wear_notes,
)
from pandahybrid.evaluation.violations import violations_of
from pandahybrid.evaluation.years import (
    BRANCH_TABLES,
    Year,
    all_repetitions,
    as_repeated,
    compiled_year,
    reference_year,
)
from pandahybrid.kpis.catalogue import FAILED_STEP, GAS_PRESSURE, OF_KEEPING, declared_kpi, shortfall_notes
from pandahybrid.pipes.elements import label_of
from pandahybrid.scheduling.nets.options import is_optimal
from pandahybrid.system.assembly import Networks, assemble, heat_factor
from pandahybrid.system.carried import state_of
from pandahybrid.system.left_out import left_out_notes, unseen_notes
from pandahybrid.system.repeating import repeats_of
from pandahybrid.system.system import System
from pandahybrid.system.totals import MOST_CURTAILED, Totals
from pandahybrid.typedefs import Columns, Design, Setting


class Simulation:
    """One design over the horizon.

    kpis
        The key figures, per year where that applies.
    timeseries
        A row for each step. Storage power is positive when charging, and `soc_percent` is that at the step's end.
    cash_flow, discounted_cash_flow
        By year, with a column for each asset and item. Costs are positive.
    by_year
        The figures of each year, if the years differ, or else of the first. `kpis` has the worst.
    network
        "all" for compiled AC at every step, "none" for one bus, or "reference" for pandapower's own run.
    notes
        What was assumed, scaled or left out.
    """

    _as_planned = False  # whether a schedule must serve all load, and is shown without power flows

    def __init__(self, system: System, design: dict[str, Setting], network: str, year: int) -> None:
        self._system, self._design, self.network, self.year = system, design, network, year
        self._values = values = system.values(design)
        if not (isinstance(year, int | np.integer) and 1 <= year <= values["economics"]["years"]):
            raise InputError(f"year must be from 1 to {values['economics']['years']}, not {year!r}")
        self._ages: dict[int, Design] = {}
        totals = self._run_years(year_count(system, design))
        ledger, years = project_ledger(system, values, totals), np.arange(len(totals[FAILED_STEP])) + 1
        accounts = accounts_of(system, values, totals, ledger)

        self.design = {key: value.name if isinstance(value, Rule) else value for key, value in design.items()}
        self.kpis = {k: float(np.ravel(v)[0]) for k, v in key_figures(system, accounts).items()}
        self.timeseries = self._shown.timeseries
        if "lole_h" in self.kpis and not values["dispatch"]["islanded"]:
            self.timeseries["outage_hours"] = self.outage_hours()
        self.cash_flow, self.discounted_cash_flow = cash_flows(ledger, values["economics"])
        yearly = {
            name: np.broadcast_to(np.ravel(v), len(years)) for name, v in yearly_figures(system, accounts).items()
        }
        self.by_year = pd.DataFrame(yearly, pd.Index(years, name="year"))
        self.converters = {name: int(count[0]) for name, count in ledger.converters.items()}
        self.notes = system.notes + self._own_notes({name: years.max() for name, years in totals.items()})

    @property
    def res_bus_vm_pu(self) -> pd.DataFrame:
        """A row for each step and a column for each bus; NaN where pandapower has NaN."""
        return self._result("bus")

    @property
    def res_line_loading_percent(self) -> pd.DataFrame:
        """A row for each step and a column for each line."""
        return self._result("line")

    @property
    def res_trafo_loading_percent(self) -> pd.DataFrame:
        """A row for each step and a column for each transformer."""
        return self._result("trafo")

    @property
    def res_trafo3w_loading_percent(self) -> pd.DataFrame:
        """The same for three windings, of which the most loaded counts."""
        return self._result("trafo3w")

    @property
    def res_trafo_tap_pos(self) -> pd.DataFrame:
        """Where each tap stands at the end of each step."""
        return self._result("trafo taps")

    @property
    def res_trafo3w_tap_pos(self) -> pd.DataFrame:
        """The same for three windings."""
        return self._result("trafo3w taps")

    @property
    def res_junction_t_c(self) -> pd.DataFrame:
        """Of the heat net: a row for each step and a column for each junction. Still water is as warm as the air."""
        return self._piped("temperature")

    @property
    def res_junction_p_bar(self) -> pd.DataFrame:
        """Of the heat net: a row for each step and a column for each junction."""
        return self._piped("pressure")

    @property
    def res_pipe_v_m_per_s(self) -> pd.DataFrame:
        """Negative where the water flows against the pipe's direction."""
        return self._piped("velocity")

    @property
    def violations(self) -> pd.DataFrame:
        """A row for each limit of a bus or branch that is broken in the year shown, the worst first."""
        self._result("bus")
        return violations_of(self._system.power, self._shown)

    def locate(self, kpi: str) -> str:
        """Where and when this figure is at its worst, in words; empty if it has no one place or hour."""
        if kpi == GAS_PRESSURE and kpi in self.kpis:
            return self._gas_place()
        declared = declared_kpi(kpi)
        if (
            declared is None
            or (column := declared.column) not in self.timeseries
            or self.timeseries[column].isna().all()
        ):
            return ""
        sign = -1 if declared.more_is_better else 1
        worst_year = int((sign * self.by_year[kpi.removeprefix("network_") if kpi in OF_KEEPING else kpi]).idxmax())
        year = self._shown if len(self.by_year) == 1 or worst_year == self.year else self._run(worst_year)
        repetition, steps = 0, self._system.clock.steps
        if year.moves_energy:
            each = all_repetitions(self._system, self._design_in(worst_year), self._networks, worst_year)
            repetition = int(np.argmax(sign * each.timeseries[column].to_numpy().round(9))) // steps
            year = replace(each.rows(slice(repetition * steps, (repetition + 1) * steps)), totals=year.totals)
        series = year.timeseries[column].to_numpy()
        step, by_element = int(np.argmax(sign * series)), {}
        if kpi == "max_curtailed_share":
            row = int(year.totals.get(MOST_CURTAILED, -1))
            return self._named("sgen", row) if row >= 0 and series.any() else ""
        if kpi == "violation_hours":
            if not series.any():
                return ""
            by_element = _shares_beyond_limits(self._system.power, year.results)
            step = int(np.argmax(np.max([table.max(axis=1).fillna(-np.inf) for table in by_element.values()], axis=0)))
        elif kpi in ("min_vm_pu", "max_vm_pu", "max_loading_percent"):
            tables = BRANCH_TABLES if kpi == "max_loading_percent" else ("bus",)
            by_element = {name: year.results[name] for name in tables}
        when = f"at {self._system.clock.name(year.plan.steps[step] if year.plan else step)}"
        when += f" of repetition {repetition + 1}" * (repetition > 0) + f" of year {worst_year}" * (
            len(self.by_year) > 1
        )
        if by_element:
            found = pd.concat({name: sign * table.iloc[step] for name, table in by_element.items()}).dropna()
            if found.empty:  # no branch has a rating
                return ""
            return f"{self._named(*found.idxmax())} {when}"
        if kpi in OF_PIPES:
            replay = self._replayed(year.timeseries.iloc[[step]], worst_year)
            place = place_of(replay, kpi)
            return f"{self._named(*place, replay.piping.net)} {when}" if place else when
        if column == "heat_unserved_mw":
            by_node = year.timeseries.filter(regex=r"\.heat_unserved_mw$").sum()
            if by_node.any():
                when += f"; of the nodes, {str(by_node.idxmax()).rpartition('.')[0]} lacks most"
        if not declared.is_extreme:
            steps = int((series > 1e-9).sum())
            return f"in {steps:,} step{'s' * (steps != 1)}, most ({series[step]:.4g} MW) {when}" if steps else ""
        return when

    def verify(self, steps: str = "typical") -> dict[str, float]:
        """Check the heat net with pandapipes' own pipe flows, at the extreme and "typical" steps or at "all".

        Returns the largest errors, and the gas net's lowest pressure. Raises SimulationError if a step
        has no possible solution.
        """
        from pandahybrid.evaluation.pipe_check import check_pipes

        return check_pipes(self._system, self._heat_replay, self.timeseries, steps)

    def outage_hours(self, critical_load_percent: float = 100.0, max_hours: float = 336.0) -> pd.Series:
        """For an outage of the grid from each step on, the hours until load is first lost, up to `max_hours`."""
        values = self._system.values(self._design_in(self.year))
        operation = Operation(self._system, values, self.year, self._shown.plan, self._networks, once=True)
        return operation.outage_hours(critical_load_percent, max_hours)

    def __repr__(self) -> str:
        figures = self._figures()
        return "\n".join([self._title(), *(f"  {name:<28}{text:>14}" for name, text in figures.items()), *self.notes])

    def _repr_html_(self) -> str:
        return pd.DataFrame({self._title(): self._figures()}).to_html()

    @cached_property
    def _heat_replay(self) -> HeatReplay | None:
        if "plant_heat_mw" not in self.timeseries:
            return None
        return self._replayed(self.timeseries, self.year)

    def _replayed(self, timeseries: pd.DataFrame, year: int) -> HeatReplay:
        return HeatReplay(self._system, self._design, heat_factor(self._values, year - 1), timeseries)

    def _piped(self, table: str) -> pd.DataFrame:
        if self._heat_replay is None:
            raise InputError("this simulation has no heat net, so it has no junctions or pipes")
        return self._heat_replay.tables[table]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_heat_replay"}

    def _named(self, table: str, index: int, net: Net = None) -> str:
        name = (self._system.power if net is None else net)[table].name.get(index)
        return f"{table} {index}" + (f" ({name})" if isinstance(name, str) and name else "")

    def _gas_place(self) -> str:
        """Or why the gas net has no solution."""
        number, gas = int(self.by_year[GAS_PRESSURE].fillna(-np.inf).idxmin()), self._system.gas
        if gas is None or self._networks is Networks.NONE:
            return ""
        year = self._shown if len(self.by_year) == 1 or number == self.year else self._run(number)
        if year.gas is None:
            return f"year {number}, " * (len(self.by_year) > 1) + year.gas_fault
        when = self._system.clock.name(year.gas.step) + f" of year {number}" * (len(self.by_year) > 1)
        return f"gas {label_of(gas.net, 'junction', year.gas.junction)} at {when}"

    def _title(self) -> str:
        path = {"all": "AC at every step", "none": "one bus", "reference": "pandapower's own run"}[self.network]
        return f"Simulation of {len(self.timeseries):,} steps, {path}"

    def _figures(self) -> dict[str, str]:
        shown = {k: v for k, v in self.kpis.items() if k != FAILED_STEP and not np.isnan(v) and (v or k == "lpsp")}
        return {name: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" for name, value in shown.items()}

    @property
    def _networks(self) -> Networks:
        if self.network != "none":
            return Networks.ALL
        return Networks.PIPES if self._as_planned else Networks.NONE

    def _design_in(self, year: int) -> Design:
        return {**self._design, **self._ages.get(year, {})}

    def _run_years(self, count: int) -> Columns:
        """The totals of each simulated year. Only the one that is shown is kept in detail."""
        system, batch = self._system, Batch(self._system, self._values, 1, self._networks)

        def in_detail(year: int, ages: Columns) -> Totals:
            self._ages[year] = ages_of(ages)
            found = self._run(year if count > 1 else self.year)
            if count == 1 or year == self.year:
                self._shown = found
            return found.totals

        is_plain = self.network != "reference" and not is_optimal(self._values["dispatch"]["rule"])
        if count == 1 or not is_plain or system.gas or adequacy_names(system):
            return run_project(batch, count, in_detail, on_engine=False).totals
        totals, ages = run_project(batch, count)
        self._ages = dict(enumerate(map(ages_of, ages), 1))
        for row in np.flatnonzero(totals[FAILED_STEP] >= 0):
            self._run(int(row) + 1)  # which names the step and the cause
        self._shown = self._run(self.year)
        return totals

    def _run(self, year: int) -> Year:
        system, design = self._system, self._design_in(year)
        if is_optimal(self._values["dispatch"]["rule"]):
            found = self._scheduled(design, year)
        elif self.network == "reference":
            found = reference_year(system, design, year)
            if repeats_of(system.clock) > 1 and state_of(assemble(system, system.values(design), 1, Networks.STOCK)):
                with suppress(SimulationError):  # the engine freezes some controllers, and may fail without them
                    found = as_repeated(found, compiled_year(system, design, Networks.ALL, year))
        else:
            found = compiled_year(system, design, self._networks, year)
        if adequacy_names(system):
            found.totals.update(Operation(system, system.values(design), year, found.plan, self._networks).adequacy())
        if system.gas and self._networks is not Networks.NONE:
            later = all_repetitions(system, design, self._networks, year) if found.moves_energy else None
            return with_gas_pressure(system, found, later)
        found.totals.update({GAS_PRESSURE: np.nan} if system.gas else {})
        return found

    def _scheduled(self, design: Design, year: int) -> Year:
        system, values, networks = self._system, self._system.values(design), self._networks
        plan = plan_of(system, values, networks, year, may_shed=not self._as_planned)
        job = partial(assemble, system, values, 1, networks, year - 1, detail=True)
        if self.network == "reference":
            found = reference_year(system, design, year, plan, lambda job: plan_totals(job, plan))
            if repeats_of(system.clock) > 1 and not plan.blocks[0].is_period:
                with suppress(SimulationError):
                    found = as_repeated(found, scheduled_year(job(), plan))
        else:
            found = scheduled_year(job(), plan)
        found.totals.update(schedule_totals(system, design, networks, year, plan, found.totals))
        return found

    def _result(self, table: str) -> pd.DataFrame:
        if not self._shown.results:
            raise InputError("this simulation ran on one bus, so it has no voltages or loadings")
        return self._shown.results[table]

    def _what_is_not_kept(self) -> str:
        is_proven = self._shown.plan is None or self._shown.plan.is_settled
        verdict = "The limits cannot be kept" if is_proven else "The schedule did not settle, and breaks the limits"
        note = (
            f"{verdict} for {self.kpis['violation_hours']:,.4g} hours a year. "
            f"The worst is {self.locate('violation_hours')}; `violations` lists all."
        )
        system = self._system
        own = system.power.sgen.index.difference([a.index for a in system.assets.values() if a.table == "sgen"])
        is_excess = (self.violations.limit != "min_vm_pu").any()
        if is_excess and len(own.difference(list(system.curtailable(self._values)))):
            note += " The net's own static generators are curtailed only if they are `controllable`."
        return note

    def _own_notes(self, worst_totals: Totals) -> list[str]:
        notes = failure_notes(self._system) + shortfall_notes(self.kpis) + pipe_notes(worst_totals)
        notes += design_notes(self._system, self._values)
        if self.network != "reference":
            notes += left_out_notes(self._system, self.network == "all")
        else:
            notes += unseen_notes(self._system)
        if np.isnan(self.kpis.get(GAS_PRESSURE, 0.0)) and (fault := self._gas_place()):
            notes.append(f"The gas net fails, which the dispatch does not heed: {fault}.")
        if self._shown.plan:
            notes += schedule_notes(self._system, self._values, self._shown.plan)
        if (plan := self._shown.plan) and self.network != "none":
            totals = self._shown.own_totals or self._shown.totals
            notes += wear_notes(self._system, self._values, plan, totals, self.kpis["annual_cost"])
        if not np.isnan(self.kpis.get("simple_payback_years", np.nan)):
            notes.append("The payback is against the existing plant alone, scheduled in the same way.")
        if self.kpis["violation_hours"] > 0 and curtailment_of(self._values["dispatch"]):
            notes.append(self._what_is_not_kept())
        if self._system.frozen and self.network == "all":
            notes.append(f"Frozen in the compiled power flow: {', '.join(self._system.frozen)}.")
        own, repeated = self._shown.own_totals or {}, self._shown.totals
        telling = (name for name in own if not name.endswith(".starts"))  # all machines are off before the first step
        if not all(np.isclose(own[name], repeated[name], 1e-3, 1e-4, equal_nan=True) for name in telling):
            notes.append(
                "The horizon does not end as it begins. The yearly figures are those of repeating it, each time from "
                "where it ended; the tables show the first time."
            )
        notes += [
            f"Under this rule, no charge of {name!r} was found at which the year ends as it begins. So it begins low, "
            f"and ends with {mwh:.3g} MWh more, which are paid for and not used. A soc_percent states another start."
            for name, mwh in self._shown.left_over_mwh.items()
        ]
        if self.kpis["blackout_hours"]:
            notes.append(
                f"The net is without power for {self.kpis['blackout_hours']:,.0f} hours a year. "
                "The reference bus holds its voltage then, and the no-load losses are not counted."
            )
        if len(self.by_year) > 1:
            notes.append(
                f"All {len(self.by_year)} years were simulated. Figures other than costs are the worst year's."
            )
        return notes


def _shares_beyond_limits(net: Net, results: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """By table, step and element: how far it is beyond its own limit, as a share of that."""
    low_pu, high_pu = voltage_limits_pu(net)
    found = {"bus": np.fmax(1 - results["bus"] / low_pu, results["bus"] / high_pu - 1)}
    return found | {table: results[table] / loading_limits_percent(net, table) - 1 for table in BRANCH_TABLES}


class Setup(NamedTuple):
    system: System
    design: Design


def setup_of(simulation: Simulation) -> Setup:
    """What was simulated."""
    return Setup(simulation._system, simulation._design)


def without_measures(simulation: Simulation, design: dict[str, Setting]) -> Simulation:
    """Another design in the same system, as it was before a search reinforced it.

    The stock solvers take minutes, so their run is not repeated.
    """
    network = "all" if simulation.network == "reference" else simulation.network
    return type(simulation)(simulation._system.unreinforced or simulation._system, design, network, simulation.year)
