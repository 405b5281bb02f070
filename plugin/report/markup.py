"""Pieces of HTML. Every `str` that comes in is escaped; only `Html` passes as it is."""

import html
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Html(str):
    """Markup that is safe to insert."""


class Section(NamedTuple):
    title: str
    blocks: Sequence[Html]
    is_appendix: bool = False


NOTHING = Html()


def joined(pieces: Iterable[object]) -> Html:
    return Html("".join(piece if isinstance(piece, Html) else html.escape(str(piece)) for piece in pieces))


def tag(name: str, *children: object, **attributes: str) -> Html:
    """`name` may carry classes, as in "p.lead"."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(filter(None, classes))}
    written = "".join(f' {key}="{html.escape(value)}"' for key, value in attributes.items() if value)
    return Html(f"<{name}{written}>{joined(children)}</{name}>")


def paragraph(*sentences: str, style: str = "") -> Html:
    text = " ".join(filter(None, sentences))
    return tag(f"p.{style}", text) if text else NOTHING


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def columns(*blocks: Html) -> Html:
    """Side by side where there is room."""
    present = [block for block in blocks if block]
    return tag("div.columns", *present) if len(present) > 1 else joined(present)


def panel(title: str, *children: Html, caption: str = "") -> Html:
    return tag("div.panel", tag("h3", title), paragraph(caption, style="caption"), *children)


def folded(title: str, *children: Html) -> Html:
    return tag("details", tag("summary", title), *children)


def breakable(text: str) -> Html:
    """A long name that may wrap after its underscores, even among numbers, which never wrap."""
    *heads, last = text.split("_")
    return tag("span.wraps", *(joined([head, Html("_<wbr>")]) for head in heads), last)


def badge(text: str, tone: str) -> Html:
    return tag(f"span.badge.{tone}", text)


def tiles(entries: Iterable[tuple[str, str, str]]) -> Html:
    """Each a name, a value whose unit follows a no-break space, and a remark."""
    found = []
    for name, value, remark in entries:
        amount, space, unit = value.partition("\N{NO-BREAK SPACE}")
        found.append(tag("div", tag("span", name), tag("b", amount, tag("small", space, unit)), tag("span", remark)))
    return tag("div.tiles", *found)


def table(head: Sequence[object], rows: Sequence[Sequence[object]], align: str = "", left_out: int = 0) -> Html:
    """`align` has an "l" or "r" for each column. By default all but the first are right-aligned."""

    def line(cell_tag: str, cells: Sequence[object]) -> Html:
        sides = (align or "l").ljust(len(cells), "r")
        return tag("tr", *(tag(cell_tag + ".r" * (side == "r"), cell) for side, cell in zip(sides, cells, strict=True)))

    top = tag("thead", line("th", head)) if head else NOTHING
    body = tag("tbody", *(line("td", row) for row in rows))
    rest = f"The first {len(rows):,} of {len(rows) + left_out:,} rows." if left_out else ""
    return joined([tag("div.scroll", tag("table", top, body)), paragraph(rest, style="caption")])


def facts(pairs: Iterable[tuple[object, object]]) -> Html:
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs))


def groups(blocks: Iterable[tuple[object, Html]]) -> Html:
    """Short titled lists that flow into columns."""
    return tag("div.groups", *(tag("div", tag("h4", title), block) for title, block in blocks))
