"""A study's cases side by side, from the table of cases.csv."""

from urllib.parse import quote

import pandas as pd

from pandahybrid.checks import is_number
from pandahybrid.kpis.catalogue import FAILED_STEP
from pandahybrid.plots.costs import cost_by_case
from pandahybrid.plots.measures import cost_above_cheapest
from pandahybrid.plots.schedules import SCHEDULE_CAPTION, hours_of, schedule_by_case
from pandahybrid.plots.words import NO_VALUE
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.frames import ALLOWED_HOURS, column_term, is_kpi
from pandahybrid.report.markup import Html, Section

_HEADLINE = (
    *("npc", "npc_std", "annual_cost", "investment", "lcoe", "simple_payback_years", "lpsp", "renewable_share"),
    *("solar_heat_share", "heat_unserved_mwh", "fuel_l", "emissions_t", "min_vm_pu", "max_loading_percent"),
    "violation_hours",
)
_REMEDY = (
    *("measures", "measures_cost", "investment", "annual_operating_cost", "npc", "npc_std", "above_cheapest"),
    *("network_curtailed_mwh", "max_curtailed_share", "ev_unserved_mwh", "losses_mwh", "violation_hours"),
    *(ALLOWED_HOURS, "lpsp", "heat_unserved_mwh", "min_vm_pu", "max_vm_pu", "max_loading_percent"),
)
_UNLIKE = "Cases may differ in prices and limits."
_MOST_SIDE_BY_SIDE = 8
_MOST_BARS = 30
_LONGEST_UNBROKEN = 16  # letters; a longer cell in each column would push the last cases out of view


def is_cases(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and list(table.columns[:2]) == ["case", "feasible"] and len(table) > 0


def side_by_side(cases: pd.DataFrame) -> Section:
    cases = cases.reset_index(drop=True)
    schedules = {key: list(map(hours_of, cases[key])) for key in cases if str(key).endswith(".schedule")}
    drawn = [
        chart(schedule_by_case(column_term(key).name, by_case), SCHEDULE_CAPTION)
        for key, hours in schedules.items()
        if (by_case := {name: own for name, own in zip(cases["case"], hours, strict=True) if own})
    ]
    for key, hours in schedules.items():
        cases[key] = ["see the chart" if own else cell for own, cell in zip(hours, cases[key], strict=True)]
    figures = [key for key in cases.columns[2:] if key not in ("folder", FAILED_STEP) and _says_something(cases[key])]
    link = "A case's name opens its own report, which lies in a folder beside this page." * ("folder" in cases)
    if weighs_remedies := {"measures", "measures_cost", "npc"} <= set(cases):
        cases = _cheapest_first(cases)
        figures.append("above_cheapest")
    headline = _REMEDY if weighs_remedies else _HEADLINE
    minor = [key for key in figures if is_kpi(key) and key not in headline]
    major = [key for key in figures if key not in minor]
    major = [*(key for key in major if key not in headline), *(key for key in headline if key in major)]
    if weighs_remedies:
        caption = f"The cheapest first. The investment includes the measures. {_UNLIKE} {link}".strip()
        blocks = [m.panel("The remedies", _table(cases, ["feasible", *major]), caption=caption)]
        if 1 < cases["above_cheapest"].count() <= _MOST_BARS:
            blocks.append(chart(cost_above_cheapest(cases), "Of the cases that keep their own limits and the net's."))
    else:
        blocks = [m.panel("Designs and headline figures", _table(cases, ["feasible", *major]), caption=link)]
        if "annual_operating_cost" in figures and len(cases) <= _MOST_BARS:
            blocks.append(chart(cost_by_case(cases), f"{_weights_remark(cases)} {_UNLIKE}".strip()))
    blocks += drawn
    if minor:
        blocks.append(m.folded("All other figures", _table(cases, minor)))
    return Section("The cases", blocks)


def _weights_remark(cases: pd.DataFrame) -> str:
    costs = cases.reindex(columns=["annual_capital_cost", "annual_operating_cost", "annual_cost"]).astype(float)
    capital, operating, weighted = (costs[key] for key in costs)
    differ = ((capital + operating - weighted).abs() > 1e-6 * weighted.abs()).any()
    return "The table's annual cost weights capital and operation, and these bars do not." if differ else ""


def _cheapest_first(cases: pd.DataFrame) -> pd.DataFrame:
    """With how far each case is from the cheapest that works."""
    npc = cases["npc"].astype(float).where(cases["feasible"] & ~_strains_the_net(cases))
    return cases.assign(above_cheapest=npc - npc.min()).loc[npc.sort_values(kind="stable").index]


def _strains_the_net(cases: pd.DataFrame) -> pd.Series:
    """A case that sets no limit on it is feasible however overloaded the net is."""
    hours = cases.reindex(columns=["violation_hours", ALLOWED_HOURS]).astype(float).fillna(0.0)
    return hours["violation_hours"] > hours[ALLOWED_HOURS] + 1e-9


def _verdict(is_feasible: bool, strains_the_net: bool) -> Html:
    if not is_feasible:
        return m.badge("no", "bad")
    return m.badge("breaks the net's limits", "binds") if strains_the_net else m.badge("yes", "good")


def _says_something(column: pd.Series) -> bool:
    is_size = "." in str(column.name)
    return any(
        value is not None and (not is_number(value) or abs(value) > 1e-9 or (is_size and value == 0))
        for value in column
    )


def _table(cases: pd.DataFrame, keys: list[str]) -> Html:
    names: list[object] = list(cases["case"])
    if "folder" in cases:
        links = zip(names, cases["folder"], strict=True)
        names = [m.tag("a", name, href=f"./{quote(str(folder), safe='')}/report.html") for name, folder in links]
    rows = []
    for key in keys:
        own, values = column_term(key), cases[key]
        if all(is_number(value) and not abs(value) >= 1 for value in values):
            own = own.in_kilo()
        own = own._replace(digits=max(min(own.digits, 4), 5 * (key == "cost")))
        cells = [NO_VALUE if isinstance(value, list) else own.figure(value) for value in values]
        cells = [m.breakable(cell) if len(cell) > _LONGEST_UNBROKEN else cell for cell in cells]
        if key == "feasible":
            cells = list(map(_verdict, values, _strains_the_net(cases)))
        if any(cell != NO_VALUE for cell in cells):
            rows.append([own.title, *cells])
    if len(names) <= _MOST_SIDE_BY_SIDE:
        return m.table(["", *names], rows)
    head, *turned = zip(["Case", *names], *rows, strict=True)
    return m.table(head, turned)
