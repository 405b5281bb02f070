"""From results to sections, and from sections to one page."""

import base64
import hashlib
import os
from datetime import date
from importlib import resources
from pathlib import Path
from string import Template
from typing import TypeAlias
from uuid import uuid4

import pandas as pd
from plotly.offline import get_plotlyjs

from pandahybrid import __version__
from pandahybrid.errors import InputError
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.hosting import HostingCapacity
from pandahybrid.plots.search import is_hub_front
from pandahybrid.report import assumptions, cases, choice, heat, hosting, money, running, summary
from pandahybrid.report import markup as m
from pandahybrid.report.frames import frame_table
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.subject import Subject
from pandahybrid.scheduling.hubs.result import HubSchedule
from pandahybrid.sizing import Comparison, Front, Sizing, Sweep
from pandahybrid.versions import installed_versions

#: What a report shows. The table is a hub's front, or any other if it has a heading.
Result: TypeAlias = Sizing | Simulation | Front | Comparison | Sweep | HostingCapacity | HubSchedule | pd.DataFrame
Part: TypeAlias = Result | tuple[str, Result | str]

_LIBRARIES = ("pandapower", "pandapipes", "numba", "numpy", "pandas", "plotly")


def render(title: str, *parts: Part) -> str:
    """One self-contained HTML page, which needs no connection.

    A part is the result of `size`, `simulate`, `front`, `compare_optimizers`, `sweep`, `hosting_capacity`,
    `Hub.schedule` or `Hub.front`. A pair of a heading and one of these, a DataFrame or some text is a part too.
    """
    if not isinstance(title, str):
        raise InputError(f"the report's title must be some text, not {type(title).__name__}")
    if not parts:
        raise InputError("a report needs at least one result")
    pairs = _with_fronts_joined([_pair(part) for part in parts])
    results = [result for _, result in pairs]
    chapters = [(heading, _sections(result, results)) for heading, result in pairs]
    contents, body = _body(chapters)

    scripts = [get_plotlyjs(), _asset("page.js")] if 'class="plot"' in body else []
    hashes = [f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'" for script in scripts]
    return Template(_asset("page.html")).substitute(
        title=m.joined([title]),
        allowed_scripts=" ".join(hashes) or "'none'",
        style=_asset("page.css"),
        date=f"{date.today().day} {date.today():%B %Y}",
        contents=contents,
        body=body,
        version=__version__,
        libraries=", ".join(f"{name} {version}" for name, version in installed_versions(_LIBRARIES).items()),
        scripts="".join(f"<script>{script}</script>" for script in scripts),
    )


def write_report(path: str | os.PathLike[str], *parts: Part, title: str = "Hybrid energy system") -> Path:
    """Write one self-contained HTML page to `path`, whole or not at all, and return the path.

    A part is the result of `size`, `simulate`, `schedule`, `front`, `compare_optimizers`, `sweep`, `hosting_capacity`,
    `Hub.schedule` or `Hub.front`. A pair of a heading and one of these, a DataFrame or some text is a part too.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"write_report takes the path first and then the results, not {type(path).__name__}")
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        cause = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise InputError(f"cannot write the report to {target}: {cause}")
    page, draft = render(title, *parts), target.with_name(f".{uuid4().hex}.html")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _pair(part: Part) -> tuple[str, Result | str]:
    heading, result = part if isinstance(part, tuple) and len(part) == 2 and isinstance(part[0], str) else ("", part)
    known = Sizing | Simulation | Front | Comparison | Sweep | HostingCapacity | HubSchedule
    if not (isinstance(result, known) or is_hub_front(result) or (heading and isinstance(result, pd.DataFrame | str))):
        raise InputError(
            f"a report cannot show a {type(result).__name__} like this. It takes the results of size, simulate, "
            "front, compare_optimizers, sweep, hosting_capacity and a hub, "
            "or a pair of a heading and a DataFrame or text"
        )
    return heading, result


def _with_fronts_joined(pairs: list[tuple[str, Result | str]]) -> list[tuple[str, Result | str]]:
    """A front takes the place of its compromise, so that the trade-off follows the summary. Named parts stay apart."""
    bare = [result for heading, result in pairs if not heading]
    fronts = {
        id(own.compromise): own for own in bare if isinstance(own, Front) and any(own.compromise is b for b in bare)
    }
    return [
        (heading, result if heading else fronts.get(id(result), result))
        for heading, result in pairs
        if heading or not any(result is front for front in fronts.values())
    ]


def _sections(result: Result | str, results: list[Result | str]) -> list[Section]:
    match result:
        case Sizing() | Simulation():
            return _design(result, any(isinstance(other, Front) and other.compromise is result for other in results))
        case Front() if any(other is result.compromise for other in results):
            return [choice.trade_off(result)]
        case Front():
            first, *rest = _design(result.compromise, True)
            return [first, choice.trade_off(result), *rest]
        case Comparison():
            return [choice.optimisers(result)]
        case Sweep():
            return [choice.what_if(result)]
        case HostingCapacity():
            return [hosting.capacities(result)]
        case HubSchedule():
            return running.hub_schedule(result)
        case str():
            return [Section("", [m.tag("div.panel", *(m.paragraph(text) for text in result.split("\n\n")))])]
    if cases.is_cases(result):
        return [cases.side_by_side(result)]
    if is_hub_front(result):
        return [running.hub_front(result)]
    return [Section("", [m.tag("div.panel", frame_table(result))])]


def _design(result: Sizing | Simulation, is_compromise: bool) -> list[Section]:
    subject = Subject(result, is_compromise)
    first = (money.costs, choice.why) if subject.is_feasible else (choice.why, money.costs)
    makers = (heat.reinforcement, *first, running.operation, running.networks, summary.key_figures, assumptions.notes)
    sections = [summary.summary(subject), *(make(subject) for make in makers)]
    return [section for section in (*sections, assumptions.assumptions(subject)) if any(section.blocks)]


def _body(chapters: list[tuple[str, list[Section]]]) -> tuple[Html, Html]:
    """The links and the sections. Several results of many sections each are told apart as chapters."""
    long = [number for number, (_, sections) in enumerate(chapters) if len(sections) > 1]
    placed = []
    for number, (heading, sections) in enumerate(chapters):
        if len(sections) == 1:
            placed.append((number, "", sections[0]._replace(title=heading or sections[0].title)))
        else:
            name = heading or (f"Result {long.index(number) + 1}" if len(long) > 1 else "")
            placed += [
                (number, name, section._replace(is_appendix=section.is_appendix and not name)) for section in sections
            ]

    links, body, last = [], [], None
    for position, (number, name, section) in enumerate(sorted(placed, key=lambda entry: entry[2].is_appendix), 1):
        if name and number != last:
            links.append(m.tag("b", name))
        last = number
        links.append(m.tag("a.inner" if name else "a", section.title, href=f"#s{position}"))
        head = m.tag("h2", m.tag("small", name) if name else "", section.title)
        body.append(m.tag("section", head, *section.blocks, id=f"s{position}", **{"data-result": str(number)}))
    return m.joined(links), m.joined(body)
