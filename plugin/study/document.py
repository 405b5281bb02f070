"""A study file as TOML, and the place in it that an error is about."""

import codecs
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pandahybrid.errors import InputError, unknown

FORMAT = 1
MAX_STUDY_BYTES = 10_000_000

Table = dict[str, Any]

_HEADER = re.compile(r"\s*\[\[?\s*([A-Za-z_][\w.\-\"' ]*?)\s*\]\]?\s*(#.*)?$")
_KEY = re.compile(r"\s*([^=#\[{]+?)\s*=")


def read_document(path: Path) -> tuple[Table, str]:
    """The file's table, and its text."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > MAX_STUDY_BYTES:
        raise InputError(f"{path}: a study file may have at most {MAX_STUDY_BYTES / 1e6:g} MB")
    text = re.sub(r"\r\n?", "\n", _decoded(content, path))
    try:
        table = tomllib.loads(text)
        _check_integers(table)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    if "format" not in table:
        raise InputError(f"{path}: format is missing; a study file starts with the line: format = {FORMAT}")
    if type(table["format"]) is not int or table["format"] != FORMAT:
        raise InputError(f"{path}: format is {table['format']!r}, and this pandahybrid reads format = {FORMAT}")
    return table, text


def _check_integers(value: object) -> None:
    """TOML's have 64 bits, but Python's reader takes any, and a longer one fits no array."""
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise ValueError(f"the whole number {str(value)[:20]}... is too large")
    for entry in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_integers(entry)


def _decoded(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None


def _syntax_hint(text: str, error: str) -> str:
    if not (found := re.search(r"line (\d+)", error)):
        return ""
    line = text.split("\n")[int(found[1]) - 1]
    hints = {
        r'"[^"]*\\': "Write a path with / or between single quotes.",
        r"[\u2018-\u201e]": 'Text needs straight quotes: "like this".',
        r"=\s*-?\d+,\d": "A number takes a decimal point, and no thousands mark.",
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"=\s*(?!true|false)[A-Za-z]": 'Text needs quotes: "like this".',
        "\u00a0": "It has a no-break space.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f"\n    {line.strip()[:200]}\n{hint}".rstrip()


def check_keys(table: Table, known: Iterable[str], what: str = "key") -> None:
    names = list(known)
    for key in table:
        if key not in names:
            raise unknown(what, key, names)


def text_of(table: Table, key: str) -> str | None:
    if (value := table.get(key)) is not None and not (isinstance(value, str) and value.strip()):
        raise InputError(f"{key} must be text in quotes, not {value!r}", keys=[key])
    return value


class PlacedError(InputError):
    """It names its file already."""


@dataclass(frozen=True)
class _Line:
    number: int
    case: int | None  # which [[case]] it belongs to
    owners: frozenset[str]  # its section, its asset's name, and the first parts of a dotted key
    key: str

    def belongs_to(self, owner: str) -> bool:
        """`owner` is a name, or an asset's label such as "pv 'roof'"."""
        return bool(owner) and any(owner == name or owner.endswith(f" {name!r}") for name in self.owners)


@dataclass
class CaseSource:
    """Where one case of a study comes from."""

    path: Path
    text: str
    case: int | None = None
    case_name: str = ""
    inputs: set[Path] = field(default_factory=set)  # the files that it has read

    def file(self, name: str) -> Path:
        """A path as the study gives it, also if it was written on Windows."""
        if "\0" in name:
            raise InputError(f"{name!r} is no file name")
        path = self.path.parent / Path(name).expanduser()
        if not path.exists():
            path = self.path.parent / name.replace("\\", "/")
        if not path.is_file():
            raise InputError(f"there is no file {name!r} (looked for {path.absolute()})")
        self.inputs.add(path)
        return path

    @contextmanager
    def at(self, *owners: str) -> Iterator[None]:
        """Put file, line and case before any InputError. It is about these sections or assets."""
        try:
            yield
        except PlacedError:
            raise
        except InputError as error:
            message = str(error)
            place = [str(self.path)]
            if line := self._line_of(error, owners):
                place.append(f"line {line}")
            if self.case_name:
                place.append(f"case {self.case_name!r}")
            if len(owners) == 1 and owners[0] and owners[0] not in message:
                place.append(f"[{owners[0]}]")
            raise PlacedError(f"{', '.join(place)}: {message}", owner=error.owner, keys=error.keys) from None

    def _line_of(self, error: InputError, owners: tuple[str, ...]) -> int | None:
        """The line of the first of the error's keys that is set. A case's own line wins over the one it overrides."""
        lines = [line for line in _keyed_lines(self.text) if line.case in (None, self.case)]
        own = [line for line in lines if line.belongs_to(error.owner)]
        own = own or [line for line in lines if not line.owners.isdisjoint(owners)]
        for key in (part for path in error.keys for part in path.split(".")):
            if hits := [line for line in own if line.key == key]:
                hits = [line for line in hits if line.case is not None] or hits
                hits = [line for line in hits if not line.owners.isdisjoint(owners)] or hits
                return hits[0].number if len(hits) == 1 else None
        return None


def entry_name(number: int, is_of_case: bool) -> str:
    """Of an entry that has none, from 1 in its list."""
    return f"entry {number}" + " of the case" * is_of_case


def _keyed_lines(text: str) -> Iterator[_Line]:
    blocks: list[tuple[list[str], list[tuple[int, str]]]] = [([""], [])]
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            blocks.append((_parts(header[1]), []))
        blocks[-1][1].append((number, line))
    cases, met = -1, Counter[tuple[int | None, str]]()
    for path, lines in blocks:
        cases += path == ["case"]
        case = cases if path[0] == "case" else None
        names = re.findall(r"""^\s*name\s*=\s*["'](.*?)["']""", "\n".join(line for _, line in lines), re.M)
        met[case, path[-1]] += 1
        names = names or [entry_name(met[case, path[-1]], case is not None)] * (path[-1] == "reinforce")
        owners = {*path, *(names if path != ["case"] else ())}
        for number, line in lines:
            if _HEADER.match(line):
                yield _Line(number, case, frozenset({"" if case is None else "case"}), path[-1])
            elif key := _KEY.match(line):
                *before, last = _parts(key[1])
                yield _Line(number, case, frozenset({*owners, *before}), last)


def _parts(dotted: str) -> list[str]:
    return [part.strip(" \"'") for part in dotted.split(".")]
