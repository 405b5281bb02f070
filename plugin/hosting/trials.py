"""Try a newcomer in each lane of a batch, and read how far the net is beyond its limits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.packing import in_batches
from pandahybrid.compiler.stepping import SteppedRun, at_steps
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Outage
from pandahybrid.hosting.host import NEWCOMERS, SIGNS, Host
from pandahybrid.system.assembly import Assembly, Networks, assemble

PU_PER_PERCENT = 1e-3  # what makes loadings comparable with voltages
NO_CONVERGENCE, NO_LIMIT = "no_convergence", "none"
REFUSED = {"generation": "curtailed_mw", "load": "unserved_mw"}  # by the dispatch

_NOISE_MW = 1e-6
_WATCHED_VALUES = 1_000_000  # held at a time


class Cause(NamedTuple):
    """What stops a newcomer."""

    limit: str = NO_LIMIT
    where: str = ""
    step: int | None = None
    already_broken: bool = False


class Seen(NamedTuple):
    """The state after some steps of one wiring: by step, then by element where there are several, and by lane."""

    steps: np.ndarray  # of the horizon
    wiring: int
    violated: np.ndarray
    failed: np.ndarray
    culprit: np.ndarray
    refused_mw: np.ndarray
    given_mw: np.ndarray  # by the newcomer, or taken by it
    taps: np.ndarray
    voltages: np.ndarray
    windings: np.ndarray

    @property
    def is_suspect(self) -> np.ndarray:
        """By step and lane. All else is within its limits."""
        return (self.violated | (self.refused_mw > _NOISE_MW)) & ~self.failed


class Trials:
    """A newcomer at each of these buses, each in a lane of its own; over the horizon, or over some `steps` of it."""

    def __init__(self, host: Host, buses: np.ndarray, steps: np.ndarray | None = None) -> None:
        self.host, self.buses, self.count = host, buses, len(buses)
        self.steps = np.arange(host.clock.steps) if steps is None else steps
        self.shape = host.shape[self.steps, None]
        buses = in_batches(buses)[0].tolist()
        design = {f"{name}.bus": bus for name, bus in zip(NEWCOMERS, buses, strict=True)}
        design |= {f"{name}.p_mw": own for name, own in zip(NEWCOMERS, np.eye(LANES), strict=True)}
        job = assemble(host, host.values(design), LANES, Networks.ALL)
        self.job = job = self._with_own_columns(job if steps is None else at_steps(job, steps))
        presences = [host.topology.presence(bus) for bus in buses]
        #: By step and lane: 1 while its bus is supplied.
        self.present = np.ones((1, 1))
        if any(presences):
            always = np.ones(host.clock.steps)
            self.present = np.column_stack([each.values if each else always for each in presences])[self.steps]
        self.present = np.broadcast_to(self.present, (len(self.steps), LANES))
        plant = job.plant
        fields = ["flow.violated", "flow.failed", "flow.culprit", "load.shortfall_mw", "sources.curtailed_mw"]
        groups = [
            [plant.link(field) for field in (*fields, "surplus.dumped_mw", "inverters.limited_mw")],
            [Link(job.records[name], "p_mw") for name in NEWCOMERS],
            [Link(tap, "position") for tap in plant.taps.units],
            [Link(bus, part) for bus in plant.flow.buses for part in ("dv_re", "dv_im")],
            [Link(winding, "loading_squared") for winding in plant.newton.windings],
        ]
        ends = np.cumsum([0, *map(len, groups)]).tolist()
        self._groups = [*map(slice, ends, ends[1:])]
        self._longest = max(_WATCHED_VALUES // (ends[-1] * LANES), 1)
        self.run = SteppedRun(job, [link for group in groups for link in group])

    def _with_own_columns(self, job: Assembly) -> Assembly:
        """Each newcomer reads its power from a column of the inputs, and its inverter's rating from another."""
        first, plant = job.inputs.shape[1], job.plant
        laws = {id(plant.sources.units[law.unit]): law for law in plant.inverters.of_sources}
        for lane, name in enumerate(NEWCOMERS):
            source = job.records[name]
            source.column, source.reserve_share = first + lane, 0.0
            if law := laws.get(id(source)):
                for link in (Link(law, field) for field in ("sn_mva", "circle_mva", "rated_mw")):
                    plant.outages.append(Outage(rating=link, column=first + LANES + lane, full=link.value))
                if self.host.kind == "load":  # a power factor holds only for what a source gives
                    law.given_mvar, law.given_column = -law.mvar_per_mw * source.rating_mw, source.column
        inputs = np.hstack([job.inputs, np.zeros((len(job.inputs), 2 * LANES))])
        self._power, self._rating = inputs[:, first : first + LANES], inputs[:, first + LANES :]
        return replace(job, inputs=inputs, signed=job.signed + b"\1" * 2 * LANES)

    def offer(self, rows: range, power_mw: np.ndarray, size_mw: np.ndarray) -> None:
        """By row of `steps` and lane."""
        own = slice(rows.start, rows.stop)
        self._power[own] = SIGNS[self.host.kind] * self.present[own] * power_mw
        self._rating[own] = self.present[own] * np.maximum(size_mw, power_mw / self.host.peak)

    def begin(self, sizes_mw: np.ndarray) -> np.ndarray:
        """Go to the first step, with newcomers of these sizes that follow the profile. Returns them by lane."""
        sizes_mw = in_batches(sizes_mw)[0]
        self.offer(range(len(self.steps)), self.shape * sizes_mw, sizes_mw)
        self.run.rewind()
        return sizes_mw

    def blocks(self, longest: int | None = None) -> Iterator[range]:
        """The rows of `steps`, in pieces that `follow` can take."""
        longest = min(longest or self._longest, self._longest)
        for _, rows in self.job.wirings.stretches(range(len(self.steps))):
            yield from (rows[first : first + longest] for first in range(0, len(rows), longest))

    def follow(self, rows: range) -> Seen:
        values, of_step = self.run.follow(rows), self.job.wirings.of_step
        figures, powers, *elements = (values[:, group] for group in self._groups)
        violated, failed, culprit, unserved_mw, curtailed_mw, dumped_mw, limited_mw = figures.swapaxes(0, 1)
        return Seen(
            self.steps[rows.start : rows.stop],
            0 if of_step is None else of_step[rows.start],
            violated > 0,
            failed > 0,
            culprit,
            unserved_mw if self.host.kind == "load" else curtailed_mw - limited_mw + dumped_mw,
            np.abs(powers.diagonal(axis1=1, axis2=2)),
            *elements,
        )

    def excess(self, seen: Seen, rows: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        """For each of these pairs of a step and a lane, how far beyond each of the net's `limits` it is."""
        net, gauge = self.job.nets[seen.wiring], self.host.topology.models[seen.wiring].gauge
        voltages = np.ascontiguousarray(seen.voltages[rows, :, lanes]).view(complex)
        vm_pu, percent = net.readings(voltages, seen.windings[rows, :, lanes])
        refused_mw = seen.refused_mw[rows, lanes, None] - _NOISE_MW
        overload = PU_PER_PERCENT * (percent - net.ends.limit_percent)
        return np.hstack(
            [vm_pu - gauge.high_pu, gauge.low_pu - vm_pu, overload, np.where(refused_mw > 0, refused_mw, -np.inf)]
        )

    def failure(self, culprit: float, step: int) -> Cause:
        where = self.job.controls[int(culprit)] if culprit >= 0 else ""
        return Cause(NO_CONVERGENCE, "the newcomer's inverter" if "newcomer" in where else where, int(step))


def limits(host: Host, wiring: int) -> list[tuple[str, str]]:
    """Each one's name, and where it is. A branch has one for each end."""
    gauge = host.topology.models[wiring].gauge
    found = [(name, f"bus {bus}") for name in ("max_vm_pu", "min_vm_pu") for bus in gauge.bus_rows.index]
    ends = zip(gauge.ends.table, gauge.ends.index, strict=True)
    found += [("max_loading_percent", f"{table} {index}") for table, index in ends]
    return [*found, (REFUSED[host.kind], "dispatch")]
