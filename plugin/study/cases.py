"""From a study's table to a table for each of its cases."""

import copy
from collections import ChainMap
from collections.abc import Iterator

from pandahybrid.elements.kinds import INVERTER_CONTROL, KINDS
from pandahybrid.elements.rule_words import NO_RULE
from pandahybrid.errors import InputError, unknown
from pandahybrid.study.document import Table, check_keys, entry_name, text_of
from pandahybrid.study.folder import CASES, OUTPUTS, folder_stem

MAX_CASES = 1000

SECTIONS = (
    "net",
    "profiles",
    "economics",
    "heat_network",
    "dispatch",
    "limits",
    "search",
    "front",
    "compare",
    "sweep",
    "hosting",
    "hub",
)
NET_LIMITS = "net_limits"  # a list of tables, of which a later one wins
REINFORCE = "reinforce"  # a list of tables, each of which has a name or gets one
UNIT_RULES = "unit_rules"  # a table in [dispatch]
_OF_A_VALUE = {"min", "max", "step", "values", "ahead", "array"}
_LISTED = ChainMap(KINDS, {INVERTER_CONTROL.name: INVERTER_CONTROL})  # sections whose entries have names
_ABOUT = ("format", "title", "description")
_OF_THE_NET = ("net", "profiles", "heat_network", "dispatch", NET_LIMITS, INVERTER_CONTROL.name)
_CASE_KEYS = ("name", "description", "without", "design_from")


def tidied(document: Table) -> Table:
    """The study without its cases: each section a table, and each kind a list of tables that have names."""
    check_keys(document, (*_ABOUT, *SECTIONS, NET_LIMITS, REINFORCE, *_LISTED, "case"), "section")
    study = {key: text_of(document, key) for key in ("title", "description")}
    tables: Table = {key: _section(document, key) for key in SECTIONS if key in document}
    if "sweep" in tables:
        tables["sweep"] = dict(_flat(tables["sweep"]))
    if NET_LIMITS in document:
        tables[NET_LIMITS] = entries(document, NET_LIMITS)
    if REINFORCE in document:
        numbered = enumerate(entries(document, REINFORCE), start=1)
        tables[REINFORCE] = [{"name": entry_name(number, False)} | entry for number, entry in numbered]
    for kind in filter(_LISTED.__contains__, document):
        tables[kind] = [
            {"name": kind if number == 1 else f"{kind}_{number}"} | entry
            for number, entry in enumerate(entries(document, kind), start=1)
        ]
    return study | tables


def entries(table: Table, key: str) -> list[Table]:
    given = table.get(key, [])
    given = [given] if isinstance(given, dict) else given
    if not (isinstance(given, list) and all(isinstance(entry, dict) for entry in given)):
        raise InputError(f"{key} must be a section, [[{key}]], not {given!r:.80}", keys=[key])
    for entry in given:
        text_of(entry, "name")
    return given


def is_only_hosting(study: Table) -> bool:
    """Whether it asks for hosting capacities, and has nothing to price or to size."""
    return "hosting" in study and study.keys() <= {*_ABOUT, *_OF_THE_NET, "hosting"}


def assets_of(study: Table) -> Iterator[tuple[str, Table]]:
    return ((kind, entry) for kind in study if kind in _LISTED for entry in study[kind])


def is_one_value(table: Table) -> bool:
    """Whether it is an array or the coming values of a profile, and no variable."""
    return "array" in table or "ahead" in table


def split_dispatch(section: Table) -> tuple[Table, Table]:
    """What [dispatch] says of the whole net; and of single units, as "<name>.rule" and "<name>.<parameter>"."""
    general: Table = {}
    of_units: Table = {}
    for key, value in section.items():
        if key == UNIT_RULES and isinstance(value, dict):
            of_units |= {f"{name}.rule": rule for name, rule in value.items()}
        elif key == UNIT_RULES:
            if value != NO_RULE:
                problem = f'a section, [dispatch.{key}], with a rule for each name; or "{NO_RULE}"'
                raise InputError(f"{key} must be {problem}, not {value!r:.80}", keys=[key])
        elif isinstance(value, dict) and value and _OF_A_VALUE.isdisjoint(value):
            of_units |= {f"{key}.{name}": entry for name, entry in value.items()}
        elif "." in key:
            of_units[key] = value
        else:
            general[key] = value
    return general, of_units


def _section(table: Table, key: str) -> Table:
    if isinstance(table[key], list):
        raise InputError(f"there is one {key} section, written [{key}] with single brackets", keys=[key])
    if not isinstance(table[key], dict):
        raise InputError(f"{key} must be a section, [{key}], not {table[key]!r:.80}", keys=[key])
    return table[key]


def _flat(table: Table) -> Iterator[tuple[str, object]]:
    """TOML reads `pv.p_mw = ...` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict) and "." not in key:
            yield from ((f"{key}.{inner}", entry) for inner, entry in value.items())
        else:
            yield key, value


def left_out_by(case: Table) -> list[object]:
    without = case.get("without", [])
    return without if isinstance(without, list) else [without]


def overridden(study: Table, case: Table) -> tuple[Table, set[str]]:
    """The study as this case has it, and the "<name>.<parameter>" keys that the case sets."""
    study, own = copy.deepcopy(study), set()
    for name in left_out_by(case):
        _leave_out(study, name)
    for key, value in case.items():
        if key in _CASE_KEYS:
            continue
        names = {entry["name"]: entry for _, entry in assets_of(study)}
        if "." in key and key not in names:  # a dotted key in quotes
            key, inner = key.rsplit(".", 1) if key.rsplit(".", 1)[0] in names else key.split(".", 1)
            value = {inner: value}
        if key == NET_LIMITS:
            study[key] = [*study.get(key, []), *entries({key: value}, key)]
            continue
        if key == REINFORCE:
            _extend_catalogue(study.setdefault(key, []), entries({key: value}, key))
            continue
        if key in SECTIONS:
            changes = _section({key: value}, key)
            targets = [(key, study.setdefault(key, {}), dict(_flat(changes)) if key == "sweep" else changes)]
        elif key in names and isinstance(value, dict):
            targets = [(key, names[key], value)]
        elif key in _LISTED:
            targets = [_entry_for(study, key, entry) for entry in entries({key: value}, key)]
        elif key in names:
            raise InputError(f"{key} is an asset; name one of its parameters, as in {key}.count = ...", keys=[key])
        else:
            error = unknown("asset or section", key, [*names, *SECTIONS, NET_LIMITS, REINFORCE, *_CASE_KEYS])
            hint = " An asset of the net's file needs an entry with its name in the study."
            raise InputError(f"{error}{hint * ('file' in study.get('net', {}))}", keys=error.keys)
        for name, target, changes in targets:
            _merge(target, changes)
            own |= {f"{name}.{parameter}" for parameter in changes}
        for of_unit in split_dispatch(value)[1] if key == "dispatch" else ():
            name, _, parameter = of_unit.rpartition(".")
            names.get(name, {}).pop(parameter, None)  # or the asset's entry would win over the case
            own.add(of_unit)
    return study, own


def _extend_catalogue(catalogue: list[Table], given: list[Table]) -> None:
    """An entry with the name of one of the study's changes that one."""
    for number, entry in enumerate(given, start=1):
        if known := [own for own in catalogue if own["name"] == entry.get("name")]:
            known[0].update(entry)
        else:
            catalogue.append({"name": entry_name(number, True)} | entry)


def _entry_for(study: Table, kind: str, changes: Table) -> tuple[str, Table, Table]:
    present = study.setdefault(kind, [])
    if "name" not in changes and len(present) > 1:
        raise InputError(f"the study has several {kind} entries; say which one by its name", keys=[kind, "name"])
    name = changes.get("name", present[0]["name"] if present else kind)
    if not any(entry["name"] == name for entry in present):
        present.append({"name": name})
    return name, next(entry for entry in present if entry["name"] == name), changes


def _merge(target: Table, changes: Table) -> None:
    for key, value in changes.items():
        # A whole range or objective takes the old one's place; it does not inherit a step or a weight.
        whole = not isinstance(value, dict) or key == "objective" or {"min", "max"} <= value.keys()
        if whole or "values" in value or is_one_value(value) or not isinstance(target.get(key), dict):
            target[key] = copy.deepcopy(value)
        else:
            _merge(target[key], value)


def _leave_out(study: Table, name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f"without takes names of assets, sections or keys, not {name!r}", keys=["without"])
    offers = [(REINFORCE, entry) for entry in study.get(REINFORCE, ())]
    for kind, entry in (*assets_of(study), *offers):
        if entry["name"] == name:
            study[kind].remove(entry)
            return
    holders = {entry["name"]: entry for _, entry in assets_of(study)}
    holders |= {key: study[key] for key in SECTIONS if key in study}
    if name in holders or (name in (NET_LIMITS, REINFORCE) and name in study):
        del study[name]
        return
    keys = {path: place for owner, table in holders.items() for path, place in _paths(owner, table)}
    if name not in keys:
        raise unknown("asset, section or key", name, [*holders, *keys, *(entry["name"] for _, entry in offers)]).under(
            "without", "without"
        )
    table, key = keys[name]
    del table[key]


def _paths(prefix: str, table: Table) -> Iterator[tuple[str, tuple[Table, str]]]:
    for key, value in table.items():
        yield f"{prefix}.{key}", (table, key)
        if isinstance(value, dict):
            yield from _paths(f"{prefix}.{key}", value)


def case_names(cases: list[Table]) -> list[str]:
    if len(cases) > MAX_CASES:
        raise InputError(f"a study may have at most {MAX_CASES:,} cases, not {len(cases):,}")
    names = [case.get("name", f"case-{number}") for number, case in enumerate(cases, start=1)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two cases are named {twice[0]!r}")
    return names


def folder_names(names: list[str]) -> dict[str, str]:
    """A folder for each case that any file system takes, and that is neither an output nor another's."""
    folders: dict[str, str] = {}
    taken = {"con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}
    taken |= {CASES, *OUTPUTS}
    for name in names:
        stem = folder_stem(name)
        options = (stem if number == 1 else f"{stem}-{number}" for number in range(1, len(taken) + 2))
        folders[name] = next(option for option in options if option.casefold() not in taken)
        taken.add(folders[name].casefold())
    return folders
