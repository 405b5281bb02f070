"""What a solved case hands to the terminal and to the output folder."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Outcome:
    summary: dict[str, Any]
    design: dict[str, Any]  # with rules as functions, for a later case to take over
    tables: dict[str, pd.DataFrame]  # by file name
    parts: list[Any]  # of the report
    shown: list[str]  # paragraphs for the terminal
    texts: dict[str, str] = field(default_factory=dict)  # by file name
