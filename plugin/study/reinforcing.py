"""A study's [[reinforce]]: the catalogue, of which a case may add, change or leave out entries."""

from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError
from pandahybrid.sizing.reinforcing.entries import entry_label
from pandahybrid.study.document import Table
from pandahybrid.study.nets import index_of

_ALONE = ("front", "compare", "sweep")


def read_catalogue(study: Table, entries: list[Table], net: Net) -> list[Table]:
    """With the buses that names stand for."""
    if others := [section for section in _ALONE if section in study]:
        raise InputError(
            f"[{others[0]}] cannot go with [[reinforce]]; give it a case of its own, with without = ['reinforce']",
            keys=others,
        )
    found = []
    for position, entry in enumerate(entries):
        try:
            named = {k: index_of(net, k, v) for k, v in entry.items() if k.endswith("_bus") and isinstance(v, str)}
        except InputError as error:
            raise error.under(entry_label(position, entry), owner=entry_label(position, entry)) from None
        found.append(entry | named)
    return found
