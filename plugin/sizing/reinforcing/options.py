"""All that a catalogue allows in one net."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.topology import create_nxgraph, unsupplied_buses

from pandahybrid.elements.branches import LINES, Strand, controlled_rows, switched_rows
from pandahybrid.elements.limits import voltage_limits_pu
from pandahybrid.elements.measures import ELEMENTS, Measure, built_measures, with_measures
from pandahybrid.elements.nets import Net, power_net
from pandahybrid.errors import InputError
from pandahybrid.sizing.reinforcing.entries import Offer
from pandahybrid.system.magnitudes import reference_buses

_TAP_STEPS, _TAP_STEP_PERCENT = 4, 2.5  # where a transformer has no tap of its own


@dataclass(frozen=True)
class Site:
    """A line, the transformers that work side by side, or a supply pipe and its return."""

    element: str
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Option:
    """Measures that are taken whole or not at all."""

    measures: tuple[Measure, ...]
    #: No two options of a package have one in common.
    slots: frozenset[Hashable]
    #: With `strands`, all that it does is to make the site of those.
    site: Site | None = None
    strands: tuple[Strand, ...] = ()
    #: For any other: the buses at which a violation points to it.
    serves: frozenset[int] = frozenset()
    #: The first line of the feeder that it splits.
    feeder: int | None = None


def own_strands(net: Net, site: Site, std_type: str | None = None) -> tuple[Strand, ...]:
    """As it stands, or with each unit replaced by one of this type."""
    element = ELEMENTS[site.element]
    return tuple(s for row in site.rows for s in [element.strand(net, row, std_type)] * _units(net, site.element, row))


def _units(net: Net, element: str, row: int) -> int:
    table = ELEMENTS[element].holder(net)[element]
    return int(table.parallel[row]) if "parallel" in table else 1


def _measure(offer: Offer, index: int | None, length_km: float | None, units: int = 1) -> Measure:
    cost = units * (offer.cost + offer.cost_per_km * (length_km or 0.0))
    terms = offer.life_years, offer.om_percent_per_year
    return Measure(offer.element, index, offer.action, offer.std_type, cost, *terms, length_km=length_km)


class OptionFinder:
    def __init__(self, net: Net, offers: list[Offer]) -> None:
        self._net, self._power, self._offers = net, power_net(net), offers
        self._graph = create_nxgraph(self._power)
        self._sites = {
            name: [Site(name, rows) for rows in ELEMENTS[name].groups(net)] for name in {o.element for o in offers}
        }
        #: The rows that an earlier plan has built on or opened.
        self._worked = {(m.element, row) for m in built_measures(net) for row in (m.index, *m.opens)}
        self.notes: list[str] = []

    def options(self) -> list[Option]:
        found: list[Option] = []
        for offer in self._offers:
            try:
                found += self._new_lines(offer) if offer.action == "new_line" else self._at_sites(offer)
            except InputError as error:
                raise error.under(offer.label, owner=offer.label) from None
        return list(dict.fromkeys(found))

    def _at_sites(self, offer: Offer) -> Iterator[Option]:
        sites = [site for site in self._sites[offer.element] if _allows(offer, site)]
        idle = set(offer.index or ()) - {row for site in sites for row in site.rows}
        if unknown := {row for row in idle if (offer.element, row) not in self._worked}:
            raise InputError(f"{offer.element} {min(unknown)} is out of service or switched off", keys=["index"])
        if not (sites or idle):
            raise InputError(f"the net has no {offer.element} for it", keys=["index", "element"])
        misfits = {site: why for site in sites if (why := self._wrong_type(offer, site) or self._bar(offer, site))}
        done = [site for site in misfits if self._is_done(offer, site)]
        wrong = [site for site in misfits if site not in done]
        if wrong and (offer.index or len(wrong) == len(sites)):
            where = f"does not fit {offer.element}" if offer.index else f"fits no {offer.element}; at {offer.element}"
            what = repr(offer.std_type or offer.action)
            raise InputError(
                f"{what} {where} {wrong[0].rows[0]}, {misfits[wrong[0]]}", keys=["std_type", "index", "action"]
            )
        if len(misfits) == len(sites):
            row, why = (done[0].rows[0], misfits[done[0]]) if done else (min(idle), "an earlier plan has opened it")
            self.notes.append(f"{offer.label} has no place left: at {offer.element} {row}, {why}.")
        make = {"replace": self._replacing, "parallel": self._adding, "tap_changer": self._regulating}[offer.action]
        for site in sites:
            yield from () if site in misfits else make(offer, site)

    def _is_done(self, offer: Offer, site: Site) -> bool:
        """Whether only finished work is in its way. That is no mistake: a catalogue serves stage after stage."""
        is_worked = any((site.element, row) in self._worked for row in site.rows)
        return (is_worked or offer.action == "tap_changer") and not self._wrong_type(offer, site)

    def _wrong_type(self, offer: Offer, site: Site) -> str:
        rows = site.rows if offer.std_type else ()
        whys = (ELEMENTS[site.element].misfit(self._net, row, str(offer.std_type)) for row in rows)
        return next(filter(None, whys), "")

    def _bar(self, offer: Offer, site: Site) -> str:
        element = ELEMENTS[site.element]
        for row in site.rows:
            if why := element.bars(self._net, row, offer.action, offer.std_type):
                return why
        if offer.action == "tap_changer" and set(site.rows) & set(controlled_rows(self._power, "trafo", "tap_pos")):
            return "a controller moves its tap already"
        if offer.action != "parallel" or element.is_paired or self._is_of(site, offer.std_type):
            return ""
        if element.must_match and not self._replacements(offer, site):
            return "it would stand beside one of another type; offer its type for 'replace' too"
        if not element.must_match and site.rows[0] in switched_rows(self._power, site.element):
            return "a controller switches it, and would not switch one of another type beside it"
        return ""

    def _table(self, site: Site) -> pd.DataFrame:
        return ELEMENTS[site.element].holder(self._net)[site.element]

    def _is_of(self, site: Site, std_type: str | None) -> bool:
        """Whether all its units are of this type; with None, whether they are alike."""
        if std_type is None:
            return len(set(own_strands(self._net, site))) == 1
        return all(self._table(site).std_type[row] == std_type for row in site.rows)

    def _length_km(self, site: Site, row: int) -> float | None:
        return float(self._table(site).length_km[row]) if ELEMENTS[site.element].has_length else None

    def _replacing(self, offer: Offer, site: Site) -> Iterator[Option]:
        rows = [row for row in site.rows if self._table(site).std_type[row] != offer.std_type]
        measures = [
            _measure(offer, row, self._length_km(site, row), _units(self._net, site.element, row)) for row in rows
        ]
        if measures:
            yield Option(tuple(measures), frozenset([site]), site, own_strands(self._net, site, offer.std_type))

    def _replacements(self, offer: Offer, site: Site) -> list[Option]:
        """The ways to make the site of the offer's type."""
        alike = (other for other in self._offers if (other.element, other.std_type) == (offer.element, offer.std_type))
        return [o for r in alike if r.action == "replace" and _allows(r, site) for o in self._replacing(r, site)]

    def _adding(self, offer: Offer, site: Site) -> Iterator[Option]:
        element, is_alike = ELEMENTS[site.element], self._is_of(site, offer.std_type)
        starts = [Option((), frozenset([site]), site, own_strands(self._net, site))]
        if element.must_match and not is_alike:
            starts = self._replacements(offer, site)
        rows = site.rows if element.is_paired else site.rows[:1]
        strands = tuple(element.strand(self._net, row, None if is_alike else offer.std_type) for row in rows)
        added = tuple(
            replace(
                _measure(offer, row, self._length_km(site, row)), std_type=offer.std_type or self._type_at(site, row)
            )
            for row in rows
        )
        for start in starts:
            for count in range(1, offer.max_added + 1):
                yield replace(start, measures=start.measures + added * count, strands=start.strands + strands * count)

    def _type_at(self, site: Site, row: int) -> str | None:
        name = self._table(site).std_type[row]
        return name if isinstance(name, str) and name in ELEMENTS[site.element].types(self._net) else None

    def _regulating(self, offer: Offer, site: Site) -> Iterator[Option]:
        trafos = self._power.trafo.loc[list(site.rows)]
        bus, own = trafos.lv_bus.iloc[0], trafos[["tap_min", "tap_max", "tap_neutral", "tap_step_percent"]]
        middle_pu = round(float(np.mean([limit[bus] for limit in voltage_limits_pu(self._net)])), 6)
        is_usable = own.notna().all(axis=None) and (own.tap_step_percent != 0).all() and trafos.tap_side.notna().all()
        steps, percent = offer.tap_steps, offer.tap_step_percent
        if steps or percent or not is_usable or len(own.drop_duplicates()) > 1:
            steps, percent = steps or _TAP_STEPS, percent or _TAP_STEP_PERCENT
        measures = (_measure(offer, row, None, _units(self._net, "trafo", row)) for row in site.rows)
        yield Option(
            tuple(
                replace(m, vm_set_pu=offer.vm_set_pu or middle_pu, tap_steps=steps, tap_step_percent=percent)
                for m in measures
            ),
            frozenset([("tap", site), site] if offer.std_type else [("tap", site)]),
            site,
            serves=self._behind(bus, set(trafos.hv_bus)),
        )

    def _behind(self, bus: int, cut: set[int]) -> frozenset[int]:
        if bus not in self._graph:
            return frozenset()
        return frozenset(nx.node_connected_component(nx.restricted_view(self._graph, cut, []), bus))

    def _new_lines(self, offer: Offer) -> list[Option]:
        route = {"from_bus": offer.from_bus, "to_bus": offer.to_bus, "length_km": offer.length_km}
        if all(value is None for value in route.values()) and not offer.opens:
            if not (splits := list(self._splits(offer))):
                raise InputError(f"{offer.std_type!r} fits no radial feeder of the net", keys=["std_type"])
            return splits
        if lacking := [key for key, value in route.items() if value is None]:
            raise InputError(f"a new line with a route of its own needs {lacking[0]} too", keys=["action"])
        if offer.index is not None:
            raise InputError("a new line with a route of its own takes no index, but opens", keys=["index"])
        self._check_route(offer)
        measure = replace(
            _measure(offer, None, offer.length_km), from_bus=offer.from_bus, to_bus=offer.to_bus, opens=offer.opens
        )
        if cut_off := cut_off_by(self._power, [measure]):
            raise InputError(
                f"opening line {offer.opens[0]} would leave bus {min(cut_off)} without supply", keys=["opens"]
            )
        slots = [frozenset([offer.from_bus, offer.to_bus]), *(Site("line", (line,)) for line in offer.opens)]
        return [Option((measure,), frozenset(slots), serves=frozenset(self._graph))]

    def _check_route(self, offer: Offer) -> None:
        for key, bus in (("from_bus", offer.from_bus), ("to_bus", offer.to_bus)):
            if bus not in self._graph:
                raise InputError(f"{key}: the net has no bus {bus} in service", keys=[key])
        from_kv, to_kv = self._power.bus.vn_kv[[offer.from_bus, offer.to_bus]]
        if offer.from_bus == offer.to_bus or from_kv != to_kv:
            ends = f"bus {offer.from_bus} at {from_kv:g} kV and bus {offer.to_bus} at {to_kv:g} kV"
            raise InputError(f"a line joins two buses of one voltage, not {ends}", keys=["to_bus"])
        if why := LINES.misfit_at(self._power, from_kv, str(offer.std_type)):
            raise InputError(f"{offer.std_type!r} does not fit bus {offer.from_bus}, {why}", keys=["std_type"])

    def _splits(self, offer: Offer) -> Iterator[Option]:
        """From the head of a radial feeder along its route to a bus, which then leaves the old feeder."""
        graph, lines, switched = self._graph, self._power.line, switched_rows(self._power, "line")
        bridges = set(map(frozenset, nx.bridges(graph)))
        paths = nx.multi_source_dijkstra_path(graph, reference_buses(self._power) & set(graph))
        for bus, path in sorted(paths.items()):
            route: list[tuple[int, int]] = []  # each line, and the bus before it
            for before, after in pairwise(path):
                table, index = next(iter(graph[before][after]))
                if table != "switch":
                    route = [*route, (index, before)] if table == "line" else []
            if len(route) < 2 or route[-1][1] != path[-2] or frozenset(path[-2:]) not in bridges:
                continue
            (first, head), (last, _), rows = route[0], route[-1], [line for line, _ in route]
            if _allows(offer, Site("line", (last,))) and not (
                LINES.misfit(self._net, last, str(offer.std_type)) or set(rows) & set(switched)
            ):
                measure = _measure(offer, None, float(lines.length_km[rows].sum()))
                measure = replace(measure, from_bus=int(head), to_bus=int(bus), opens=(int(last),))
                slots = frozenset([("feeder", first), Site("line", (int(last),))])
                serves = self._behind(bus, {path[-2]}) | {before for _, before in route[1:]}
                yield Option((measure,), slots, serves=serves, feeder=int(first))


def _allows(offer: Offer, site: Site) -> bool:
    return offer.index is None or not set(offer.index).isdisjoint(site.rows)


def cut_off_by(net: Net, measures: list[Measure]) -> set[int]:
    """The buses that lose their supply by what these measures open."""
    return unsupplied_buses(with_measures(net, measures)) - unsupplied_buses(net)
