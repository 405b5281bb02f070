"""Solve a case that is an energy hub."""

import time

import pandas as pd

from pandahybrid.errors import InputError, unknown
from pandahybrid.scheduling import Hub, checks
from pandahybrid.scheduling.horizons import checked_effort
from pandahybrid.scheduling.hub_eens import MEASURES
from pandahybrid.study.document import check_keys
from pandahybrid.study.outcome import Outcome
from pandahybrid.study.reading import Case

_PARTS = ("inputs", "outputs", "converters", "stores", "step_h")
_OPTIONS = ("measure", "gap", "time_limit_s")


class HubSchedules:
    """The work of one case. Making it checks all of it, and starts none."""

    def __init__(self, case: Case) -> None:
        section, at = case._sections["hub"], case._source.at
        self._options = {key: section[key] for key in _OPTIONS if key in section}
        with at("hub"):
            check_keys(section, (*_PARTS, *_OPTIONS, "eens_weight"))
            self._hub = Hub.from_dict(self._parts(section, case._profiles), case._profiles)
            self._weight = checks.numbers("eens_weight", section.get("eens_weight", 0.0), checks.SHARE)
            checked_effort(section.get("gap", 0.0), section.get("time_limit_s"))
            if "measure" in section and section["measure"] not in list(MEASURES):
                raise unknown("measure", section["measure"], MEASURES)
        self._front = case._sections.get("front")
        with at("front"):
            check_keys(self._front or {}, ["points"])
            if self._front:
                checks.count("points", self._front["points"], least=2)

    @staticmethod
    def _parts(section: dict, profiles: pd.DataFrame | None) -> dict:
        parts = {key: section[key] for key in _PARTS if key in section}
        if profiles is not None and len(profiles) > 1:
            step_h = (profiles.index[1] - profiles.index[0]) / pd.Timedelta(hours=1)
            if parts.setdefault("step_h", step_h) != step_h:
                raise InputError(f"step_h is {parts['step_h']}, but the profiles' step is {step_h:g} h")
        return parts

    def solve(self) -> Outcome:
        started = time.perf_counter()
        found = self._hub.schedule(self._weight, **self._options)
        seconds = time.perf_counter() - started
        kpis = {"cost": found.cost, "eens": found.eens}
        kpis |= {f"eens_{measure}": total for measure, total in found.eens_by_output.sum().items()}
        design = {"hub.eens_weight": self._weight}
        columns = {
            "bought": found.inputs,
            "input": found.converters,
            "dispatch_factor": found.dispatch_factors,
            "charging": found.charging,
            "level": found.levels,
            "net_load": found.net_loads,
        }
        series = [table.add_suffix(f".{what}") for what, table in columns.items()]
        coupling = found.coupling.set_axis([f"coupling.{a}.{b}" for a, b in found.coupling.columns], axis=1)
        outcome = Outcome(
            {
                "feasible": True,
                "reason": "",
                "design": design,
                "kpis": kpis,
                "evaluations": 1,
                "search_seconds": seconds,
                "seed": None,
                "status": found.status,
                "gap": found.gap,
                "notes": [] if found.status == "optimal" else ["The best schedule within the time limit."],
            },
            design,
            {
                "designs.csv": pd.DataFrame([design | kpis | {"feasible": True, "broken_limit": ""}]),
                "timeseries.csv": pd.concat([*series, coupling], axis=1).rename_axis("step").reset_index(),
            },
            [found],
            [repr(found).partition("\n")[0]],
        )
        if self._front is not None:
            trade = self._hub.front(**self._front, **self._options)
            outcome.tables["front.csv"] = trade.reset_index()
            outcome.parts.append(trade)
            outcome.shown.append(trade.to_string())
        return outcome
