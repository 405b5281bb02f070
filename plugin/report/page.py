"""The page around the sections, and writing it."""

import html
import os
from pathlib import Path
from typing import Any


def _text(part: Any) -> str:
    return part._repr_html_() if hasattr(part, "_repr_html_") else f"<pre>{html.escape(str(part))}</pre>"


def render(title: str, *parts: Any) -> str:
    """One self-contained HTML page of these results."""
    body = "".join(
        f"<h2>{html.escape(part[0])}</h2>{_text(part[1])}" if isinstance(part, tuple) else _text(part)
        for part in parts
    )
    title = html.escape(title)
    return f'<!doctype html><meta charset="utf-8"><title>{title}</title><h1>{title}</h1>{body}'


def write_report(path: str | os.PathLike[str], *parts: Any, title: str = "Hybrid energy system") -> Path:
    """Write the page of these results."""
    Path(path).write_text(render(title, *parts), encoding="utf-8")
    return Path(path)
