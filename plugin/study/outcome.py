"""What a solved case hands to the terminal and to the output folder."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Outcome:
    summary: dict[str, Any]
    design: dict[str, Any] | None  # with rules as functions, for a later case to take over
    tables: dict[str, pd.DataFrame]  # by file name
    parts: list[Any]  # of the report
    shown: list[str]  # paragraphs for the terminal
    texts: dict[str, str] = field(default_factory=dict)  # by file name


def no_solution(cause: str) -> Outcome:
    """Of a case that has not even a nearest design to show."""
    reason = f"No solution: {cause.rstrip('.')}."
    summary: dict[str, Any] = {"feasible": False, "reason": reason, "design": {}, "kpis": {}}
    summary |= {"evaluations": 0, "search_seconds": None, "seed": None, "notes": []}
    return Outcome(summary, None, {}, [("No solution", reason)], [reason])
