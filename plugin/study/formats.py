"""CSV that is safe in a spreadsheet, and JSON that any parser takes."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001 (East Asian spreadsheets take these too)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r", " ")  # which would start a new row
    return f"'{cell}" if cell.startswith("\t") or cell.lstrip().startswith(_FORMULA_STARTS) else cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    table = table.rename(columns=_as_text)
    is_ascii = all(str(name).isascii() for name in table.columns)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            column = table.iloc[:, position].map(_as_text)
            is_ascii &= all(str(cell).isascii() for cell in column.dropna())
            table.isetitem(position, column)
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    table.to_csv(path, index=False, encoding="utf-8" if is_ascii else "utf-8-sig", lineterminator="\n")


def plain(value: Any) -> Any:
    """In JSON's own types, with None for a number that is not finite."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"
