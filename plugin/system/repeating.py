"""A short horizon, repeated until it has made a year.

Each repetition begins in the state that the last one left. Once a design is back in a state that it has been in, the
rest of its year is known without running it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pandahybrid.compiler.backends import NOTHING_WATCHED
from pandahybrid.compiler.driver import CYCLE_TOLERANCE, Run
from pandahybrid.elements.clock import Clock
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Store
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.carried import extremes_of, fields_in, is_monthly, state_of, sums_of

_NEARLY_A_YEAR = 1.005
_UNBALANCED = 1e-3  # of a store's yearly flow
MONTHS = 12


def repeats_of(clock: Clock) -> float:
    """How often the horizon is run to make a year; 1 if it is only scaled."""
    return clock.year_factor if clock.year_factor > _NEARLY_A_YEAR else 1.0


class YearRun(Run):
    """After `complete` or `watch` has gone through the horizon once, `repeat` makes its totals those of the year."""

    def __init__(self, job: Assembly, may_trace: bool = True) -> None:
        super().__init__(job, may_trace)
        self.repeats, self._records = repeats_of(job.system.clock), job.records
        #: Of the first design: how many of the year's repetitions each one that was run stands for.
        self.weights = [self.repeats]
        #: And whether any of them ends with other energy in a store than it began with.
        self.moves_energy = False
        self._state = state_of(job) if self.repeats > 1 else []
        self._state_slots = self._slots_of(self._state)
        self._watched = 1  # repetitions
        self._at_first = self.packed.memory[:, self._state_slots]

    def repeat(self) -> bool:
        """The running totals become those of the mean repetition, and the extremes those of all.

        False if the first is like all others.
        """
        if (course := self._go_on(self._batches) if self._state else None) is None:
            return False
        if not course.seeks_cycle and (stores := self._cyclic_stores):
            self._balance(stores)
        return True

    def left_over_mwh(self) -> dict[str, float]:
        """By name, what the first design's stores end with beyond the start that was found for them."""
        gained = self.packed.memory[0, self._energy_slots, 0] - self._starts[0, :, 0]
        by_store = dict(zip(self.job.cyclic, gained.tolist(), strict=True))
        stores = {name: unit for name, unit in self._records.items() if isinstance(unit, Store) and unit in by_store}
        return {name: by_store[s] for name, s in stores.items() if by_store[s] > _UNBALANCED * np.max(s.capacity_mwh)}

    def _balance(self, stores: list[Store]) -> None:
        """Beside a store with a stated start, the first repetition is no guide to where the others end the year."""
        memory, own = self.packed.memory, [self.job.cyclic.index(store) for store in stores]
        end, flow, high = (
            memory[:, self._slots_of(fields_in(stores, f))] for f in (".energy_mwh", ".flow_sum", ".max_mwh")
        )
        slack = np.maximum(_UNBALANCED * flow * self.job.step_hours * self.repeats, CYCLE_TOLERANCE * high)
        is_off = abs(end - self._starts[:, own]) > slack
        if len(batches := np.flatnonzero(is_off.any(axis=(1, 2)))):
            self._starts = self._starts.copy()
            self._starts[:, own] = np.where(is_off.any(axis=1, keepdims=True), end, self._starts[:, own])
            self._restart(batches)
            self._advance(batches, 0, len(self.job.inputs))
            self._go_on(batches)

    def rehearse(self) -> list[float]:
        """Prepare `watch_all`. Returns how many of the year's repetitions each one that it shows stands for."""
        fresh, has_stores = self.packed.memory.copy(), any(isinstance(link.record, Store) for link in self._state)
        self.survey()
        if has_stores or self.job.cyclic:
            self.complete()
        if has_stores:
            self.repeat()
        self.packed.memory[:] = fresh
        self.packed.memory[:, self._energy_slots] = self._starts
        weights = self.weights if self.moves_energy else [self.repeats]
        self._watched = len(weights)
        return weights

    def watch_all(self, links: Sequence[Link]) -> Iterator[np.ndarray]:
        """As `watch`, over each repetition in which the stores differ."""
        for _ in range(self._watched):
            yield from self._watch_on(links)
            self._hand_on(self._batches[:1])

    @property
    def _cyclic_stores(self) -> list[Store]:
        return [unit for unit in self.job.cyclic if isinstance(unit, Store)]

    def _slots_of(self, links: Sequence[Link]) -> np.ndarray:
        return np.array([self.packed.slot(link) for link in links], np.int64) if links else NOTHING_WATCHED

    def _hand_on(self, batches: np.ndarray) -> np.ndarray:
        """The state for the next repetition. A stay that does not run on into it is begun as in the first."""
        memory, slot = self.packed.memory, self.packed.slot
        for car in (car for charger in self.job.plant.chargers.units for car in charger.cars):
            memory[batches, slot(Link(car, "stays_on"))] = car.stays_on
            if car in self.job.cyclic:
                energy, start = slot(Link(car, "energy_mwh")), self._starts[batches, self.job.cyclic.index(car)]
                memory[batches, energy] = np.where(start < 0, start, memory[batches, energy])
        return memory[batches[:, None], self._state_slots]

    def _go_on(self, batches: np.ndarray) -> "_Course | None":
        """From the end of their first repetition. None if that stands for all."""
        job, memory, rows = self.job, self.packed.memory, batches[:, None]
        start = self._at_first[batches]
        slack = np.full_like(start, CYCLE_TOLERANCE)
        for row, link in enumerate(self._state):
            if link.field == "energy_mwh":
                slack[:, row] *= memory[batches, self.packed.slot(Link(link.record, "max_mwh"))]
            if link.record in job.cyclic:
                start[:, row] = self._starts[batches, job.cyclic.index(link.record)]
        state, failed = self._hand_on(batches), self.packed.slot(Link(job.plant.flow, "failed"))
        if batches[0] == 0:
            self.weights, self.moves_energy = [self.repeats], False
        if (abs(state - start) <= slack).all():
            return None
        sums, is_store = sums_of(job.plant), np.array([isinstance(link.record, Store) for link in self._state])
        ends = [
            *(link for links in extremes_of(job.plant) for link in links),
            *fields_in([job.plant.flow], ".failed_step"),
        ]
        slots = self._slots_of([*sums, *ends, *self._state, *fields_in([job.plant.flow], ".failed", ".culprit")])
        monthly = np.flatnonzero([job.plant.has.grid and is_monthly(link) for link in sums])
        course = _Course(self.repeats, start, slack, is_store, len(sums), monthly)
        course.seeks_cycle = 0 < len(self._cyclic_stores) == is_store.sum()
        live, last = np.arange(len(batches)), None
        while True:
            now = memory[rows[live], slots]
            ended = course.take(live, state, now[:, : len(sums)], memory[batches[live], failed] > 0)
            if last is None:
                last = now.copy()
            else:  # the other designs of its batch may go on, so each is kept as its own year ends
                _put(last, live, ended, now)
            if not len(live := course.live()):
                break
            self._advance(batches[live], 0, len(job.inputs))
            state = self._hand_on(batches[live])
        course.make_means(last[:, : len(sums)])
        memory[rows, slots] = last
        if batches[0] == 0:
            self.weights, self.moves_energy = course.weights(), course.moves_energy
        return course


def _put(into: np.ndarray, batches: np.ndarray, lanes: np.ndarray, values: np.ndarray) -> None:
    """`lanes` and `values` are of these batches alone."""
    if len(batches) == len(into):
        np.copyto(into, values, where=lanes[:, None])
    elif len(some := np.flatnonzero(lanes.any(axis=1))):
        into[batches[some]] = np.where(lanes[some, None], values[some], into[batches[some]])


class _Course:
    """The books of some batches over their repetitions. Arrays are by batch, then field if they have any, and lane.

    A year is the repetitions that were run, and a *window* of them that counts again. With `seeks_cycle`, the stores
    have no start of their own, so where they do not repeat at once, a window of whole cycles stands for all the year.
    """

    seeks_cycle = False

    def __init__(
        self, repeats: float, start: np.ndarray, slack: np.ndarray, is_store: np.ndarray, sums: int, monthly: np.ndarray
    ) -> None:
        batches, _, lanes = start.shape
        self._repeats, self._slack, self._is_store, self._start = repeats, slack, is_store, start
        self._done, self._left = 0, np.full((batches, lanes), repeats)
        self._state, self._sums = start.copy(), np.zeros((batches, sums, lanes))
        # Cycles are sought from one repetition, which moves on at each power of two while most of the year is left.
        self._anchor, self._anchor_state = 0, start.copy()
        self._anchor_sums, self._window_sums, self._too_much = np.zeros((3, *self._sums.shape))
        self._first, self._length, self._again, self._run = np.zeros((4, batches, lanes))
        self._is_known, self._stands_alone = np.zeros((2, batches, lanes), bool)
        self._nearest = np.full((batches, lanes), np.inf)
        self._monthly = monthly if repeats > MONTHS else monthly[:0]
        self._month_peak, self._anchor_peak, self._billed = np.zeros((3, batches, len(self._monthly), lanes))
        self.moves_energy = False

    def live(self) -> np.ndarray:
        return np.flatnonzero(self._left.any(axis=1))

    def take(self, live: np.ndarray, state: np.ndarray, sums: np.ndarray, failed: np.ndarray) -> np.ndarray:
        """What one more repetition has left. Returns the lanes whose year it ends."""
        at = slice(None) if len(live) == len(self._left) else live
        left, gained, slack = self._left[at], sums - self._sums[at], self._slack[at]
        self._done, share, is_open = self._done + 1, np.minimum(left, 1.0), (left > 0) & ~self._is_known[at]
        if (is_cut := (share > 0) & (share < 1)).any():  # by the year's end
            _put(self._too_much, live, is_cut, (1 - share[:, None]) * gained)
        self._run[at] += share
        left = left - share
        moved, since = abs(state - self._state[at]) > slack, self._done - self._anchor
        self.moves_energy |= bool(live[0] == 0 and share[0, 0] and moved[0, self._is_store, 0].any())
        rests = is_open & (~moved.any(axis=1) | failed)
        apart = abs(state - self._anchor_state[at])
        # A cycle that outlasts a month would not bring each month the same peak.
        cycles = is_open & ~rests & (apart <= slack).all(axis=1)
        cycles &= not len(self._monthly) or since <= self._repeats / MONTHS
        if len(self._monthly):
            self._bill(at, gained[:, self._monthly], is_open, rests, cycles)
        if rests.any():
            self._set_window(live, rests, 1, gained, left)
            is_off = (abs(state - self._start[at]) > slack)[:, self._is_store].any(axis=1)
            self._stands_alone[at] = np.where(rests, self.seeks_cycle & is_off, self._stands_alone[at])
        passed = cycles
        if self.seeks_cycle and self._done > 0.75 * self._repeats:  # where none closes, the one that comes nearest
            miss = apart[:, self._is_store].sum(axis=1) / since
            passed = cycles | (is_open & ~rests & (miss <= self._nearest[at]))
            self._nearest[at] = np.where(passed, miss, self._nearest[at])
        if passed.any():
            self._set_window(live, passed, since, sums - self._anchor_sums[at], left // since)
            self._stands_alone[at] |= passed & self.seeks_cycle
        self._is_known[at] |= rests | cycles
        left = np.where(rests | failed, 0.0, np.where(cycles, left % since * (not self.seeks_cycle), left))
        self._left[at] = left = np.where(left > 1e-9, left, 0.0)
        self._state[at], self._sums[at] = state, sums
        if not left.any():
            return share > 0
        if self._done.bit_count() == 1 and 8 * self._done <= self._repeats:
            self._anchor, self._anchor_state[at], self._anchor_sums[at] = self._done, state, sums
            self._anchor_peak[:] = 0.0
        return (share > 0) & (left == 0)

    def make_means(self, sums: np.ndarray) -> None:
        """Turn the sums of all that was run into those of the mean repetition."""
        # A design whose first repetition is like all others keeps it to the last bit, as in a batch that stops there.
        is_first = self._run == 1
        is_alone = (self._stands_alone | is_first)[:, None]
        monthly = np.where(is_first[:, None], sums[:, self._monthly], self._billed / MONTHS)
        sums -= self._too_much
        sums *= np.where(is_alone, 0.0, 1 / self._repeats)
        factor = np.where(is_alone, 1 / np.maximum(self._length, 1.0)[:, None], self._again[:, None] / self._repeats)
        sums += factor * self._window_sums
        sums[:, self._monthly] = monthly

    def weights(self) -> list[float]:
        """Of the first design's repetitions."""
        run, first, length = self._run[0, 0], int(self._first[0, 0]), int(self._length[0, 0])
        is_alone = self._stands_alone[0, 0]
        weights = np.minimum(run - np.arange(math.ceil(run - 1e-9)), 1.0) * (not is_alone)
        weights[first : first + length] += self._repeats / length if is_alone else self._again[0, 0]
        return weights.tolist()

    def _set_window(
        self, live: np.ndarray, lanes: np.ndarray, length: int, sums: np.ndarray, again: np.ndarray
    ) -> None:
        _put(self._window_sums, live, lanes, sums)
        for own, value in ((self._first, self._done - length), (self._length, length), (self._again, again)):
            own[live] = np.where(lanes, value, own[live])

    def _bill(
        self, at: slice | np.ndarray, peak: np.ndarray, is_open: np.ndarray, rests: np.ndarray, cycles: np.ndarray
    ) -> None:
        """A month is billed on the highest of its repetitions, and not on their mean."""
        before, after = (min(int(MONTHS * n / self._repeats + 1e-9), MONTHS) for n in (self._done - 1, self._done))
        self._month_peak[at] = of_month = np.maximum(self._month_peak[at], peak)
        self._anchor_peak[at] = np.maximum(self._anchor_peak[at], peak)
        later = np.where(rests[:, None], peak, self._anchor_peak[at])
        to_come = np.maximum(of_month, later) + (MONTHS - 1 - before) * later
        is_known = (rests | cycles)[:, None]
        self._billed[at] += np.where(is_known, to_come, np.where(is_open[:, None] & (after > before), of_month, 0.0))
        if after > before:
            self._month_peak[:] = 0.0
