"""Read a study file into its cases."""

import os
from dataclasses import dataclass

import pandas as pd

from pandahybrid.elements.assets import read_assets
from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, about, unknown, warn
from pandahybrid.sizing.problem.variables import Variable
from pandahybrid.study import built_in, cases, counts, profiles, system
from pandahybrid.study.document import CaseSource, Table, read_document, text_of
from pandahybrid.study.reinforcing import read_catalogue
from pandahybrid.typedefs import Setting

_HUB_SECTIONS = ("title", "description", "profiles", "hub", "front")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """One case of a study: `size(case.net, case.variables, case.limits, **case.search)` runs it.

    The net holds one value of each variable. A study of an energy hub has None for its net.
    A catalogue is in `search`, under "reinforce".
    """

    name: str
    net: Net
    variables: dict[str, Variable]
    limits: dict[str, float | dict[str, float]]
    search: dict[str, Setting]


@dataclass(frozen=True, eq=False, repr=False)
class WrittenCase(Case):
    """A case with all else that its file says, which running the study needs."""

    sections: Table
    source: CaseSource
    profiles: pd.DataFrame | None
    design_from: str | None
    own_keys: set[str]  # the "<name>.<parameter>" keys that the case itself sets
    description: str | None

    @property
    def profile_notes(self) -> list[str]:
        return [] if self.profiles is None else list(self.profiles.attrs.get("notes", []))

    def fixed(self, key: str) -> Setting:
        """The value that the file gives "<name>.<parameter>", or None if it gives none or many."""
        if key in self.variables:
            return None
        name, _, parameter = key.rpartition(".")
        tables = {entry["name"]: entry for _, entry in cases.assets_of(self.sections)}
        tables |= {section: self.sections.get(section, {}) for section in ("dispatch", "economics")}
        table = tables.get(name, {})
        value = table.get(parameter, cases.split_dispatch(tables["dispatch"])[1].get(key))
        value = value.get("array", value) if isinstance(value, dict) else value
        return value if table.get("in_service", True) else None

    def __repr__(self) -> str:
        return f"<case {self.name!r} of {self.source.path}: {', '.join(self.variables) or 'no variables'}>"


def read_study(study: str | os.PathLike[str]) -> dict[str, Case]:
    """The cases of a study file or a built-in study, by name. A study without cases has one, named ""."""
    return dict(read_cases(study))


def read_cases(study: str | os.PathLike[str]) -> dict[str, WrittenCase]:
    path = built_in.find(study)
    document, text = read_document(path)
    whole = CaseSource(path, text, inputs={path})
    with whole.at(""):
        base, overrides = cases.tidied(document), cases.entries(document, "case")
        names = cases.case_names(overrides)
    known_profiles: dict[str, pd.DataFrame] = {}  # cases mostly share them
    if not overrides:
        return {"": _read_case(base, {}, whole, known_profiles)}
    found: dict[str, WrittenCase] = {}
    for number, (name, override) in enumerate(zip(names, overrides, strict=True)):
        source = CaseSource(path, text, number, name, whole.inputs)
        with source.at("case"):
            if (earlier := text_of(override, "design_from")) and earlier not in found:
                raise unknown("earlier case", earlier, found).under("design_from", "design_from")
            found[name] = _read_case(base, override, source, known_profiles)
    return found


def _read_case(base: Table, override: Table, source: CaseSource, known: dict[str, pd.DataFrame]) -> WrittenCase:
    sections, own_keys = cases.overridden(base, override)
    counts.check_counts(sections, source)
    frame = None
    if "profiles" in sections:
        with source.at("profiles"), about("file"):
            if (key := repr(sections["profiles"])) not in known:
                known[key] = profiles.read_section(sections["profiles"], source)
            frame = known[key]
    net, variables, catalogue = None, dict[str, Variable](), {}
    if "hub" in sections:
        with source.at(""):
            if stray := sorted(sections.keys() - _HUB_SECTIONS | override.keys() & {"design_from"}):
                raise InputError(
                    f"{stray[0]} has no place beside [hub], which takes only [profiles] and [front]",
                    keys=[stray[0], "hub"],
                )
    else:
        net, variables = system.build(sections, frame, source)
        if cases.REINFORCE in sections:
            with source.at("", cases.REINFORCE):
                catalogue = {cases.REINFORCE: read_catalogue(sections, sections[cases.REINFORCE], net)}
            if override.get("design_from") and not any(key.partition(".")[0] == cases.REINFORCE for key in override):
                catalogue = {cases.REINFORCE: []}  # it checks the earlier plan, under a reinforcement's limits
    for name in (asset.name for asset in (read_assets(net) if net is not None and "without" in override else ())):
        if name in cases.left_out_by(override) and all(entry["name"] != name for _, entry in cases.assets_of(sections)):
            warn(f"without drops only the entry of {name!r}, which the net's file has; {name}.count = 0 removes it")
    return WrittenCase(
        source.case_name,
        net,
        variables,
        sections.get("limits", {}),
        sections.get("search", {}) | catalogue,
        sections,
        source,
        frame,
        override.get("design_from"),
        own_keys,
        text_of(override, "description"),
    )
