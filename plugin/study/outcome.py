"""What a solved case hands to the terminal and to the output folder."""

from dataclasses import dataclass, field, replace
from typing import NotRequired, TypedDict

import pandas as pd

from pandahybrid.elements.measures import Works
from pandahybrid.report.page import Part
from pandahybrid.typedefs import Design, Setting


class Findings(TypedDict):
    """What solving a case adds to `summary.json`."""

    feasible: bool
    reason: str
    design: Design
    kpis: dict[str, float]
    evaluations: int
    search_seconds: float | None
    seed: int | None
    notes: list[str]
    warnings: NotRequired[list[str]]
    design_from: NotRequired[str]
    # Of a net:
    network: NotRequired[str]
    optimizer: NotRequired[str]
    objective: NotRequired[dict[str, float]]
    verification: NotRequired[dict[str, float]]
    enumerated_optimum: NotRequired[float | None]
    hosting: NotRequired[dict[str, float]]
    measures: NotRequired[list[dict[str, Setting]]]
    # Of a hub:
    status: NotRequired[str]
    gap: NotRequired[float]


class Summary(Findings):
    """What `summary.json` holds. A figure with no value is None."""

    format: int
    title: str
    case: str | None
    versions: dict[str, str]
    files: list[str]


@dataclass
class Outcome:
    summary: Findings
    design: Design | None  # with rules as functions, for a later case to take over
    tables: dict[str, pd.DataFrame]  # by file name
    parts: list[Part]  # of the report
    shown: list[str]  # paragraphs for the terminal
    texts: dict[str, str] = field(default_factory=dict)  # by file name
    works: list[Works] = field(default_factory=list)  # of the cases that it was taken from, and its own


def no_solution(cause: str) -> Outcome:
    """Of a case that has not even a nearest design to show."""
    reason = f"No solution: {cause.rstrip('.')}."
    return replace(nothing_sized(False, reason), parts=[("No solution", reason)], shown=[reason])


def nothing_sized(feasible: bool, reason: str) -> Outcome:
    summary: Findings = {
        "feasible": feasible,
        "reason": reason,
        "design": {},
        "kpis": {},
        "evaluations": 0,
        "search_seconds": None,
        "seed": None,
        "notes": [],
    }
    return Outcome(summary, {} if feasible else None, {}, [], [])
