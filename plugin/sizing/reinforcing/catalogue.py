"""A catalogue that is fitted to a net, and the packages of measures that it allows."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from pandahybrid.economics.costs import cost_figures
from pandahybrid.economics.ledger import Ledger, add_measures
from pandahybrid.elements.measures import Measure, in_words
from pandahybrid.elements.nets import Net, power_net
from pandahybrid.sizing.reinforcing.entries import CatalogueLike, read_offers
from pandahybrid.sizing.reinforcing.options import OptionFinder, Site, cut_off_by, own_strands
from pandahybrid.typedefs import Settings

#: The numbers of some options, rising.
Picks: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, order=True)
class Package:
    """The value of the design variable that holds the measures."""

    picks: Picks = ()
    words: str = field(default="none", compare=False)

    def __str__(self) -> str:
        return self.words


class Catalogue:
    def __init__(self, net: Net, given: CatalogueLike) -> None:
        self._net, self.offers = net, read_offers(net, given)
        finder = OptionFinder(net, self.offers)
        self.options, self.notes = finder.options(), finder.notes
        #: What each site that has an option is made of today.
        self.sites = {site: own_strands(net, site) for site in dict.fromkeys(o.site for o in self.options) if site}

    def measures(self, picks: Picks) -> list[Measure]:
        """In the order in which they are built: tap changers last, and on the added transformers too."""
        options = [self.options[pick] for pick in picks]
        grown = {o.site: len(o.strands) / len(self.sites[o.site]) for o in options if o.site and o.strands}
        found = [measure for option in options if option.strands for measure in option.measures]
        for option in (option for option in options if not option.strands):
            factor = grown.get(option.site, 1.0) if option.site else 1.0
            found += [replace(measure, cost=factor * measure.cost) for measure in option.measures]
        return found

    def package(self, picks: Picks) -> Package:
        return Package(picks, in_words(self.measures(picks)))

    def with_option(self, picks: Iterable[int], added: int) -> Picks:
        """Without those that it rules out."""
        slots = self.options[added].slots
        return tuple(sorted([added, *(pick for pick in picks if slots.isdisjoint(self.options[pick].slots))]))

    def at_site(self, picks: Picks) -> dict[Site, int]:
        """The picks that only change what a site is made of."""
        return {site: pick for pick in picks if (site := self.options[pick].site) and self.options[pick].strands}

    def keeps_supply(self, picks: Picks) -> bool:
        """New lines that are sound alone may together open too much."""
        new = [measure for measure in self.measures(picks) if measure.action == "new_line"]
        return sum(bool(measure.opens) for measure in new) < 2 or not cut_off_by(power_net(self._net), new)

    def costs(self, weights: dict[str, float], economics: Settings) -> np.ndarray:
        """Of each option, in this weighted sum of cost figures."""
        per_unit: dict[tuple[float | None, float], float] = {}

        def cost(measure: Measure) -> float:
            if (terms := (measure.life_years, measure.om_percent_per_year)) not in per_unit:
                add_measures(ledger := Ledger(), [replace(measure, cost=1.0)], economics)
                figures = cost_figures(ledger, economics)
                per_unit[terms] = sum(weight * float(figures[kpi]) for kpi, weight in weights.items())
            return measure.cost * per_unit[terms]

        return np.array([sum(map(cost, option.measures)) for option in self.options])

    def in_cost_order(self, costs: np.ndarray) -> Iterator[tuple[float, Picks]]:
        """Every package, the cheapest first. Each one leads on to two: with one more option, or with a dearer last."""
        order = np.argsort(costs, kind="stable").tolist()
        waiting: list[tuple[float, int, Picks]] = [(0.0, 0, ())]  # these hold positions in `order`
        while waiting:
            cost, _, held = heapq.heappop(waiting)
            if self.keeps_supply(picks := tuple(sorted(order[position] for position in held))):
                yield cost, picks
            for kept in (held, held[:-1]) if held else (held,):
                taken = {slot for position in kept for slot in self.options[order[position]].slots}
                later = range(held[-1] + 1 if held else 0, len(order))
                if (
                    free := next((p for p in later if taken.isdisjoint(self.options[order[p]].slots)), None)
                ) is not None:
                    grown = (*kept, free)
                    heapq.heappush(waiting, (float(sum(costs[order[p]] for p in grown)), len(grown), grown))
