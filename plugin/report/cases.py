"""A study's cases side by side, from the table of cases.csv."""

from urllib.parse import quote

import pandas as pd

from pandahybrid.checks import is_number
from pandahybrid.kpis.catalogue import FAILED_STEP, KPIS
from pandahybrid.plots.costs import cost_by_case
from pandahybrid.plots.words import NO_VALUE
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.frames import column_term
from pandahybrid.report.markup import Html, Section

_HEADLINE = (
    *("npc", "npc_std", "annual_cost", "investment", "lcoe", "simple_payback_years", "lpsp", "renewable_share"),
    *("solar_heat_share", "heat_unserved_mwh", "fuel_l", "emissions_t", "min_vm_pu", "max_loading_percent"),
)
_OF_MEASURES = ("measures", "measures_cost")
_REMEDY = (
    *(*_OF_MEASURES, "investment", "annual_operating_cost", "npc", "above_cheapest"),
    *("network_curtailed_mwh", "max_curtailed_share", "ev_unserved_mwh", "losses_mwh", "violation_hours"),
)
_MOST_SIDE_BY_SIDE = 8
_MOST_BARS = 30


def is_cases(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and list(table.columns[:2]) == ["case", "feasible"] and len(table) > 0


def side_by_side(cases: pd.DataFrame) -> Section:
    cases = cases.reset_index(drop=True)
    figures = [key for key in cases.columns[2:] if key not in ("folder", FAILED_STEP) and _says_something(cases[key])]
    minor = [key for key in figures if str(key).removesuffix("_std") in KPIS and key not in _HEADLINE]
    figures = [key for key in figures if key not in _OF_MEASURES]
    linked = "folder" in cases
    blocks = [
        _remedies(cases),
        m.panel(
            "Designs and headline figures",
            _table(cases, ["feasible", *(key for key in figures if key not in minor)]),
            caption="A case's name opens its own report, which lies in a folder beside this page." * linked,
        ),
    ]
    if "annual_operating_cost" in figures and len(cases) <= _MOST_BARS:
        blocks.append(
            chart(cost_by_case(cases), "As paid, without any weights. Cases may differ in prices and limits.")
        )
    if minor:
        blocks.append(m.folded("All other figures", _table(cases, minor)))
    return Section("The cases", blocks)


def _remedies(cases: pd.DataFrame) -> Html:
    """Where some case reinforces the net: what each spends, and how far it is from the cheapest that works."""
    if not {*_OF_MEASURES, "npc"} <= set(cases):
        return m.NOTHING
    npc = cases["npc"].astype(float)
    table = cases.assign(above_cheapest=(npc - npc[cases["feasible"]].min()).where(cases["feasible"]))
    keys = [key for key in _REMEDY if key in table and (key == "above_cheapest" or _says_something(table[key]))]
    table = table.loc[npc.mask(~cases["feasible"]).sort_values(kind="stable").index]
    caption = "The cheapest first. The investment includes the measures. Cases may differ in prices and limits."
    return m.panel("The remedies", _table(table, ["feasible", *keys]), caption=caption)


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
        if key == "feasible":
            cells = [m.badge("yes", "good") if value else m.badge("no", "bad") for value in values]
        if any(cell != NO_VALUE for cell in cells):
            rows.append([own.title, *cells])
    if len(names) <= _MOST_SIDE_BY_SIDE:
        return m.table(["", *names], rows)
    head, *turned = zip(["Case", *names], *rows, strict=True)
    return m.table(head, turned)
