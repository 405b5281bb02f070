"""The [hosting] section."""

import numpy as np

from pandahybrid.elements.inverters import INVERTER
from pandahybrid.elements.nets import Net
from pandahybrid.errors import SimulationError, about
from pandahybrid.hosting.capacity import HostingCall, spread_of, table_as_text
from pandahybrid.study.document import check_keys
from pandahybrid.study.folder import HOSTING
from pandahybrid.study.nets import index_of
from pandahybrid.study.outcome import Outcome, nothing_sized
from pandahybrid.study.profiles import profile_name
from pandahybrid.study.reading import WrittenCase

_KEYS = ("buses", "profile", "kind", "curtailed_share", *(parameter.name for parameter in INVERTER))


class HostingWork:
    """Making it checks the section, and starts no work."""

    def __init__(self, case: WrittenCase) -> None:
        self._case, self._given = case, dict(case.sections["hosting"])
        with case.source.at("hosting"):
            check_keys(self._given, _KEYS, "key of [hosting]")
            if isinstance(profile := self._given.get("profile"), str):
                with about("profile"):
                    self._given["profile"] = profile_name(case.net, profile)
            if (buses := self._given.get("buses")) is not None:
                with about("buses"):
                    listed = buses if isinstance(buses, list) else [buses]
                    self._given["buses"] = [index_of(case.net, "bus", b) if isinstance(b, str) else b for b in listed]
            HostingCall(case.net, **self._given)

    def solve(self) -> Outcome:
        """Of a study that has nothing else."""
        outcome = nothing_sized(True, "")
        self._add(outcome, self._case.net)
        return outcome

    def add_to(self, outcome: Outcome, sized: Net) -> None:
        """The capacity that is left once the design is built. A net that has none does not undo the search."""
        try:
            self._add(outcome, sized)
        except SimulationError as error:
            outcome.summary["notes"].append(f"There is no {HOSTING}: {error}")

    def _add(self, outcome: Outcome, net: Net) -> None:
        found = HostingCall(net, **self._given).run()
        outcome.tables[HOSTING] = found.table.reset_index().replace(np.inf, np.nan)  # a spreadsheet has no infinity
        outcome.parts.append(found)
        outcome.shown.append(table_as_text(found))
        outcome.summary["hosting"] = spread_of(found)
        outcome.summary["notes"] += [note for note in found.notes if note not in outcome.summary["notes"]]
