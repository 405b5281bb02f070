"""What each option would do at the critical steps, by the compensation theorem.

A site's admittance y becomes y', so the current I through it changes as if (y' − y) I / (y + (y' − y) y Z) were
drawn across it, where Z is the net's impedance between its ends. That is exact for one change among constant
currents. It only proposes: the engine judges.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from pandahybrid.elements.branches import Strand
from pandahybrid.elements.measures import ELEMENTS
from pandahybrid.sizing.reinforcing.catalogue import Catalogue, Picks
from pandahybrid.sizing.reinforcing.options import Site
from pandahybrid.sizing.reinforcing.survey import PU_PER_PERCENT, Strain
from pandahybrid.system.factoring import factors_of
from pandahybrid.system.system import System

AS_IT_IS = -1  # in place of an option's number
_SITES_AT_A_TIME = 128
_NEGLIGIBLE_PU = 2e-6


class Change(NamedTuple):
    """From what the surveyed package has at a site to another option, or back to none."""

    site: Site
    pick: int


class Tolerance(NamedTuple):
    """What a cure is to reach."""

    #: How many steps each element may be beyond its own limit.
    spared_steps: int
    #: The bounds on the whole net's highest voltage, lowest voltage and loading. They hold at every step.
    extremes: tuple[float, float, float]


class Estimate(NamedTuple):
    excess: np.ndarray  # by reading, over its limit
    effects: scipy.sparse.csr_array  # by reading and change
    losses_mw: np.ndarray  # by change, as a mean
    buses: np.ndarray  # by reading: where it is taken


def changes_from(catalogue: Catalogue, picks: Picks) -> list[Change]:
    present = catalogue.at_site(picks)
    barred = {slot for pick in picks if not catalogue.options[pick].strands for slot in catalogue.options[pick].slots}
    others = [Change(o.site, n) for n, o in enumerate(catalogue.options) if o.site and o.strands and n not in picks]
    return [change for change in others if change.site not in barred] + [Change(site, AS_IT_IS) for site in present]


def admittance_of(strands: Sequence[Strand]) -> complex:
    return sum(strand.admittance for strand in strands)


def stresses_of(strands: Sequence[Strand]) -> list[float]:
    """The share of each one's rating that a unit of flow through the site takes."""
    return [abs(s.admittance / admittance_of(strands)) / (s.rating or np.inf) for s in strands]


class Linearised:
    """One wiring around one survey."""

    def __init__(
        self, system: System, catalogue: Catalogue, picks: Picks, strain: Strain, tolerance: Tolerance
    ) -> None:
        self._system, self._catalogue, self._strain, self._model = system, catalogue, strain, strain.model
        gauge, present = self._model.gauge, catalogue.at_site(picks)
        self._bus_rows, self._ends = gauge.bus_rows.to_numpy(), gauge.ends
        self._ends_of: dict[tuple[str, int], list[int]] = {}
        for end, key in enumerate(zip(gauge.ends.table.tolist(), gauge.ends.index.tolist(), strict=True)):
            self._ends_of.setdefault(key, []).append(end)
        #: The sites that are live, and what each is made of.
        self._strands = {
            site: catalogue.options[present[site]].strands if site in present else own
            for site, own in catalogue.sites.items()
            if self._site_ends(site)
        }
        readings, limits = np.concatenate(strain.readings), strain.limits
        highest, lowest, loading = tolerance.extremes
        counts = [len(self._bus_rows), len(self._bus_rows), len(gauge.ends.row)]
        extremes = np.repeat([highest, -lowest, PU_PER_PERCENT * loading], counts)
        steps = readings.argmax(axis=0)
        if rank := min(tolerance.spared_steps, len(readings) - 1):
            broken = np.flatnonzero((readings.max(axis=0) > limits) & (extremes >= limits - 1e-5))
            steps[broken] = np.argpartition(-readings[:, broken], rank, axis=0)[rank]
        self._values = readings[steps, np.arange(len(steps))].astype(float)
        self._limits = np.where(extremes < limits - 1e-5, extremes, limits)
        critical, self._step_of = np.unique(steps, return_inverse=True)
        self._voltages = np.concatenate(strain.voltages)[critical].T.astype(complex)  # by bus and critical step
        self._anchors = self._held_by_taps(readings)
        self._merge_added_rows(present)

    def _site_ends(self, site: Site) -> list[int]:
        return [end for row in site.rows for end in self._ends_of.get((site.element, row), ())]

    def _end_readings(self, ends: list[int]) -> np.ndarray:
        return 2 * len(self._bus_rows) + np.array(ends, int)

    def _merge_added_rows(self, present: dict[Site, int]) -> None:
        """A site is read at its own ends, by its most loaded strand, so the rows laid beside it need no reading."""
        sites = [site for site in present if site in self._strands]
        for site in sites:
            element = ELEMENTS[site.element]
            names = element.holder(self._system.net)[site.element].name
            beside = names.index[names == element.name_beside(site.rows[0])]
            added = np.flatnonzero((self._ends.table == site.element) & np.isin(self._ends.index, beside))
            own = self._end_readings(self._site_ends(site))
            self._values[own] = self._values[self._end_readings([*self._site_ends(site), *added])].max()
            self._limits[self._end_readings(added.tolist())] = np.inf

    def _held_by_taps(self, readings: np.ndarray) -> np.ndarray:
        """For each bus of the model, the one that a tap holds for it; −1 if none does, or if it runs out of steps."""
        model, taps, rows = self._model, self._system.taps, self._model.gauge.bus_rows
        moving = [end for tap in taps.changers for end in self._ends_of.get((tap.table, tap.index), ())]
        self._is_moving = np.isin(np.arange(len(self._ends.row)), moving)
        starts, stops = model.end_buses.reshape(2, -1)
        fixed = ~np.isin(np.arange(len(starts)), self._ends.row[moving] % len(starts))
        links = scipy.sparse.coo_array((np.ones(fixed.sum()), (starts[fixed], stops[fixed])), model.admittance.shape)
        zones, anchors = connected_components(links, directed=False)[1], np.full(len(model.voltage), -1)
        for law, watch in zip(taps.laws, taps.watches, strict=True):
            if watch.bus in rows.index and zones[rows[watch.bus]] not in zones[model.references]:
                vm_pu = readings[:, rows.index.get_loc(watch.bus)]
                if law.low_pu - 1e-5 <= vm_pu.min() and vm_pu.max() <= law.high_pu + 1e-5:
                    anchors[zones == zones[rows[watch.bus]]] = rows[watch.bus]
        return anchors

    def estimate(self, changes: list[Change]) -> Estimate:
        model, by_site = self._model, dict[Site, list[int]]()
        for number, change in enumerate(changes):
            if change.site in self._strands:
                by_site.setdefault(change.site, []).append(number)
        factors, sites = factors_of(model.admittance[model.free][:, model.free]), list(by_site)

        def respond(currents: np.ndarray) -> np.ndarray:
            voltages = np.zeros_like(currents)
            voltages[model.free] = factors.solve(currents[model.free])
            return voltages

        effects, losses_mw = scipy.sparse.lil_array((len(changes), len(self._values))), np.zeros(len(changes))
        for first in range(0, len(sites), _SITES_AT_A_TIME):
            some = sites[first : first + _SITES_AT_A_TIME]
            across = np.column_stack([self._across(site) for site in some])
            at_ends = (across != 0) / 2
            responses, to_shunts = respond(across.conj()), respond(at_ends.astype(complex))
            on_readings, drops = self._readings_per(responses), across.T @ self._voltages
            on_shunts, means = self._readings_per(to_shunts), at_ends.T @ self._voltages
            for column, site in enumerate(some):
                impedance = across[:, column] @ responses[:, column]
                per_admittance = on_readings[:, column] * drops[column, self._step_of]
                per_shunt = on_shunts[:, column] * means[column, self._step_of]
                for number in by_site[site]:
                    effect, losses_mw[number] = self._effect(changes[number], impedance, per_admittance, per_shunt)
                    felt = np.flatnonzero(np.abs(effect) > _NEGLIGIBLE_PU)
                    effects.rows[number], effects.data[number] = felt.tolist(), effect[felt].tolist()
        bus_of = dict(zip(self._bus_rows.tolist(), model.gauge.bus_rows.index.tolist(), strict=True))
        rows = np.concatenate([self._bus_rows, self._bus_rows, model.end_buses[self._ends.row]])
        buses = np.array([bus_of.get(row, -1) for row in rows.tolist()])
        return Estimate(self._values - self._limits, scipy.sparse.csr_array(effects.T), losses_mw, buses)

    def _across(self, site: Site) -> np.ndarray:
        """What gives, from the voltages, the one across the site's impedance."""
        model, count = self._model, len(self._model.end_buses) // 2
        to_end = count + self._ends.row[self._site_ends(site)[0]] % count
        start, stop = model.end_buses[[to_end - count, to_end]]
        across = np.zeros(len(model.voltage), complex)
        across[start], across[stop] = -model.currents[to_end, start] / model.currents[to_end, stop], -1.0
        return across

    def _readings_per(self, responses: np.ndarray) -> np.ndarray:
        """By reading: the real part of this, times a column's complex factor, is how far it moves."""
        model, count = self._model, len(self._bus_rows)

        def along(phasors: np.ndarray) -> np.ndarray:
            return (phasors.conj() / np.maximum(np.abs(phasors), 1e-12))[:, None]

        parts, anchors = [], self._anchors[self._bus_rows]
        for sign, steps in ((1.0, self._step_of[:count]), (-1.0, self._step_of[count : 2 * count])):
            own, held = (along(self._voltages[rows, steps]) * responses[rows] for rows in (self._bus_rows, anchors))
            parts.append(sign * (own - held * (anchors >= 0)[:, None]))
        currents = model.currents[self._ends.row]
        flowing = (currents @ self._voltages)[np.arange(currents.shape[0]), self._step_of[2 * count :]]
        scale = PU_PER_PERCENT * self._ends.percent_per_pu * ~self._is_moving
        return np.vstack([*parts, scale[:, None] * along(flowing) * (currents @ responses)])

    def _effect(
        self, change: Change, impedance: complex, per_admittance: np.ndarray, per_shunt: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """On each reading, and on the mean losses."""
        catalogue, old, ends = self._catalogue, self._strands[change.site], self._site_ends(change.site)
        new = catalogue.sites[change.site] if change.pick == AS_IT_IS else catalogue.options[change.pick].strands
        old_mva, new_mva = admittance_of(old), admittance_of(new)
        easing = 1 / (1 + (new_mva - old_mva) * impedance)  # of the voltage across it
        # The model does not know where a moving tap stands, and so not the voltage across its transformer.
        effect = (-(new_mva - old_mva) * easing * per_admittance).real * (not self._is_moving[ends[0]])
        idle_mva = sum(strand.idle for strand in new) - sum(strand.idle for strand in old)
        effect -= (np.conj(idle_mva) * per_shunt).real * ELEMENTS[change.site.element].has_length
        carried, own = abs(easing * new_mva / old_mva), self._end_readings(ends)
        effect[own] = self._values[own].max() * (carried * max(stresses_of(new)) / max(stresses_of(old)) - 1)
        square_mva = np.asarray(self._strain.mean_square)[ends[0]] / (100 * stresses_of(old)[0]) ** 2
        return effect, square_mva * carried * (1 / new_mva - 1 / old_mva).real + idle_mva.real
