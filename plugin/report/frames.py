"""Any DataFrame as a table, with plain names for the keys that it knows."""

import pandas as pd

from pandahybrid.elements.kinds import STORED_KINDS
from pandahybrid.kpis.catalogue import declared_kpi
from pandahybrid.plots.words import EENS_MEASURES, NO_VALUE, SECTIONS, Term, term
from pandahybrid.report.markup import Html, table

ALLOWED_HOURS = "allowed_violation_hours"  # a column of a study's cases
_MOST_ROWS = 200
_WIDEST = 8  # columns; a wider table with few rows is turned on its side
_PARAMETERS = {name for kind in STORED_KINDS.values() for name in kind.parameters}
_PLAIN_COLUMNS = {
    "case": "Case",
    "feasible": "Feasible",
    "folder": "Folder",
    "cost": "Cost",
    "measures": "Measures in the net",
    "measures_cost": "Cost of the measures",
    "above_cheapest": "Above the cheapest",
    ALLOWED_HOURS: "Time allowed beyond a limit (h/year)",
    "eens": "Expected energy not supplied (EENS)",
    **{f"hosting_{key}_mw": f"Hosting capacity, {key} (MW)" for key in ("least", "median", "most")},
    "hub.eens_weight": "Weight of EENS",
    **{f"eens_{key}": f"EENS, {name.lower()}" for key, name in EENS_MEASURES.items()},
}


def is_kpi(column: object) -> bool:
    return declared_kpi(str(column).removesuffix("_std")) is not None


def column_term(column: object) -> Term:
    if isinstance(column, tuple):
        return Term(", ".join(map(str, column)), digits=6)
    owner, _, parameter = str(column).rpartition(".")
    is_variable = owner in SECTIONS or (owner and parameter in _PARAMETERS)
    if is_variable or is_kpi(column):
        return term(column)
    return Term(_PLAIN_COLUMNS.get(str(column), str(column)), digits=6)


def _cell(own: Term, value: object) -> str:
    if value is pd.NA or value is pd.NaT:
        return NO_VALUE
    is_label = type(value) is int and 0 <= value < 10_000 and own.factor == 1 and not own.is_flag  # a year, or a bus
    return str(value) if is_label else own.figure(value)


def _label(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def frame_table(frame: pd.DataFrame, may_turn: bool = True) -> Html:
    shown = frame.iloc[:_MOST_ROWS]
    terms = [column_term(column) for column in shown.columns]
    head = [own.title for own in terms]
    rows = [list(map(_cell, terms, row)) for row in shown.itertuples(index=False, name=None)]
    align = "".join("r" if dtype.kind in "fiu" else "l" for dtype in shown.dtypes)
    if frame.index.name or not frame.index.equals(pd.RangeIndex(len(frame))):
        head.insert(0, column_term(frame.index.name).name if frame.index.name else "")
        rows = [[_label(label), *row] for label, row in zip(shown.index, rows, strict=True)]
        align = "l" + align
    if may_turn and len(head) > _WIDEST >= len(rows) > 0:
        top, *turned = zip(head, *rows, strict=True)
        return table(top, turned)
    return table(head, rows, align, left_out=len(frame) - len(shown))
