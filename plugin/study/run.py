"""Run every case of a study, and write the outputs."""

import os
import platform
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, cast

import pandas as pd

from pandahybrid import __version__
from pandahybrid.elements.measures import Works
from pandahybrid.elements.rule_words import in_brief
from pandahybrid.errors import HybridWarning, SimulationError
from pandahybrid.plots.words import as_sentence
from pandahybrid.report import render
from pandahybrid.report.frames import ALLOWED_HOURS
from pandahybrid.sizing.running.workers import ExecutorOption
from pandahybrid.study.cases import folder_names, is_only_hosting
from pandahybrid.study.folder import CASES, CHECKPOINT, REPORT, SUMMARY, check_folder, staging
from pandahybrid.study.formats import json_text, plain, write_csv
from pandahybrid.study.hosting import HostingWork
from pandahybrid.study.hubs import HubSchedules
from pandahybrid.study.outcome import Outcome, Summary, no_solution
from pandahybrid.study.reading import WrittenCase, read_cases
from pandahybrid.study.searching import Searches
from pandahybrid.typedefs import Design
from pandahybrid.versions import installed_versions

SUMMARY_FORMAT = 1

_Work: TypeAlias = Searches | HostingWork | HubSchedules
_Chosen: TypeAlias = tuple[Design | None, list[Works]]

_LIBRARIES = ("pandapower", "pandapipes", "numba", "numpy", "scipy", "pandas", "pvlib", "highspy")
_HEADLINE_KPIS = ("npc", "annual_cost", "lcoe", "lpsp", "renewable_share", "emissions_t", "cost", "eens")
_KEEPS = "dispatch.keep_limits"
_HEADLINE_HOSTING = ("hosting_least_mw", "hosting_median_mw")


def run_study(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    threads: int | None = None,
    executor: ExecutorOption = None,
    say: Callable[[str], object] = lambda text: None,
) -> dict[str, Summary]:
    """Run a study file or a built-in study, and write its outputs into the folder `out`.

    Returns what `summary.json` holds, by case; a study without cases has one, named "". `threads` and
    `executor` are those of `size`. `say`, such as `print`, is given each result in words as it comes.
    """
    out = Path(out)
    with _noting_warnings() as shared_warnings:
        cases = read_cases(study)
    first = next(iter(cases.values()))
    title = first.sections["title"] or first.source.path.stem
    folders = {"": ""} if "" in cases else folder_names(list(cases))
    check_folder(out, folders.values(), first.source.inputs)
    work, warned = {}, {}
    for name, case in cases.items():
        resources = {"executor": executor, "checkpoint": out / CHECKPOINT / f"case {folders[name]}".strip()}
        with _noting_warnings() as warned[name]:
            work[name] = _planned(case, resources | ({} if threads is None else {"threads": threads}))
    say(title)
    for name, searches in work.items():
        if isinstance(searches, Searches):
            with _noting_warnings() as more:
                searches.prepare()
            warned[name] += more

    said: set[str] = set()
    summaries: dict[str, Summary] = {}
    designs: dict[str, _Chosen] = {}
    with staging(out) as stage:
        for number, (name, case) in enumerate(cases.items(), start=1):
            say(f"\nCase {number} of {len(cases)}: {name}\n" if name else "")
            with _noting_warnings() as later:
                outcome = _solved(case, work.pop(name), designs)
            say("\n\n".join(outcome.shown))
            for note in (note for note in outcome.summary["notes"] if note not in said):
                say(f"Note: {note}")
            said.update(case.profile_notes)  # the cases share them
            outcome.summary["warnings"] = list(dict.fromkeys([*shared_warnings, *warned[name], *later]))
            summaries[name] = _write_case(stage / folders[name], title, case, outcome)
            designs[name] = outcome.design, outcome.works
        if "" not in cases:
            say(f"\n{_write_overview(stage, title, cases, summaries, folders)}")
    say(f"\nThe outputs are in {out}. Open {out / REPORT}")
    return summaries


def _planned(case: WrittenCase, resources: Mapping[str, object]) -> _Work:
    if is_only_hosting(case.sections) and not case.variables:
        return HostingWork(case)
    if case.net is not None:
        return Searches(case, resources)
    return HubSchedules(case)


def _solved(case: WrittenCase, work: _Work, designs: dict[str, _Chosen]) -> Outcome:
    try:
        with case.source.at():
            if case.design_from and isinstance(work, Searches):
                design, works = designs[case.design_from]
                if design is None:
                    raise SimulationError(f"case {case.design_from!r} has no design to take")
                work.take_design(design, works)
            outcome = work.solve()
    except SimulationError as error:
        outcome = no_solution(str(error))
    if case.design_from:
        outcome.summary["design_from"] = case.design_from
    return outcome


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Collects pandahybrid's warnings, and lets them be shown as usual."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *origin: Any, **more: Any) -> None:
        if issubclass(category, HybridWarning):
            noted.append(str(message))
        show(message, category, *origin, **more)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted


def _write_case(folder: Path, title: str, case: WrittenCase, outcome: Outcome) -> Summary:
    folder.mkdir(exist_ok=True)
    about = case.description or case.sections["description"]
    parts = [*outcome.parts, *([("About this study", about)] if about else [])]
    if outcome.summary["warnings"]:
        parts.append(("Warnings", "\n\n".join(map(as_sentence, outcome.summary["warnings"]))))
    texts = outcome.texts | {REPORT: render(f"{title}: {case.name}" if case.name else title, *parts)}
    versions = {"pandahybrid": __version__, "python": platform.python_version()}
    summary = {"format": SUMMARY_FORMAT, "title": title, "case": case.name or None, **outcome.summary}
    summary["versions"] = versions | installed_versions(_LIBRARIES)
    summary["files"] = sorted([*outcome.tables, *texts, SUMMARY])
    for name, table in outcome.tables.items():
        write_csv(folder / name, table)
    for name, text in (texts | {SUMMARY: json_text(summary)}).items():
        (folder / name).write_text(text, "utf-8")
    return cast(Summary, plain(summary))


def _write_overview(
    folder: Path, title: str, cases: dict[str, WrittenCase], summaries: dict[str, Summary], folders: dict[str, str]
) -> str:
    """Write the cases side by side, and return them so for the terminal."""
    keys = list(dict.fromkeys(key for summary in summaries.values() for key in summary["design"]))
    rows = [{key: summaries[name]["design"].get(key, case.fixed(key)) for key in keys} for name, case in cases.items()]
    rows = [{key: in_brief(key, value) if value else value for key, value in row.items()} for row in rows]
    scalar = [key for key in keys if not any(isinstance(row[key], list) for row in rows)]
    designs = pd.DataFrame([{key: str(v) if isinstance(v, list) else v for key, v in row.items()} for row in rows])
    if _KEEPS not in keys and len(set(keeps := [bool(case.fixed(_KEEPS)) for case in cases.values()])) > 1:
        designs[_KEEPS] = keeps  # a remedy too, though no variable
    hosting = [{f"hosting_{key}": mw for key, mw in s.get("hosting", {}).items()} for s in summaries.values()]
    kpis = pd.DataFrame([s["kpis"] | own for s, own in zip(summaries.values(), hosting, strict=True)], dtype=object)
    if any("measures" in summary for summary in summaries.values()):
        taken = [summary.get("measures", []) for summary in summaries.values()]
        kpis = kpis.assign(measures=list(map(len, taken)), measures_cost=[sum(m["cost"] for m in own) for own in taken])
    bounds = (case.limits.get("violation_hours", 0.0) for case in cases.values())
    if any(allowed := [bound.get("max", 0.0) if isinstance(bound, Mapping) else bound for bound in bounds]):
        kpis[ALLOWED_HOURS] = allowed
    told = (f"{name}: {case.description}" for name, case in cases.items() if case.description)
    about = "\n\n".join(filter(None, [next(iter(cases.values())).sections["description"], *told]))
    heads = pd.DataFrame({"case": list(summaries), "feasible": [s["feasible"] for s in summaries.values()]})
    table = pd.concat([heads, designs, kpis], axis=1).assign(folder=list(folders.values())).infer_objects()
    write_csv(folder / CASES, table)
    parts = [("The cases", table), *([("About this study", about)] if about else [])]
    (folder / REPORT).write_text(render(title, *parts), "utf-8")
    strain = ["violation_hours"] * any(s["kpis"].get("violation_hours") for s in summaries.values())
    brief = (
        table.filter(["case", "feasible", *strain, *scalar, "measures_cost", *_HEADLINE_KPIS, *_HEADLINE_HOSTING])
        .set_index("case")
        .map(_rounded)
    )
    return min(brief.T.to_string(), brief.to_string(), key=lambda text: text.index("\n"))  # the narrower


def _rounded(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and not pd.isna(value):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if pd.isna(value) else str(value)
