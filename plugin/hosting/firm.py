"""The largest newcomer that is never curtailed: searched for on the critical steps, and proved on all of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.hosting.host import MOST_MW
from pandahybrid.hosting.standing import Standing, have_moved, steps_leading_to
from pandahybrid.hosting.trials import Cause, Trials
from pandahybrid.threads import available_cores, in_threads

TOLERANCE = 1e-3  # of a capacity
LEAST_MW = 1e-6

_RUNGS = 16  # sizes that are tried from below, where a larger one may fit although a smaller one does not
_GROWTH = 3.0
_GUIDED_ROUNDS = 4  # after which the critical steps have shown that they mislead


class Capacity(NamedTuple):
    p_mw: float
    cause: Cause
    lost_share: float
    unkept_steps: int = 0  # in which not even switching it off keeps the limits


class _Verdict(NamedTuple):
    cause: Cause | None  # None if the size fits
    lost_share: float
    critical_steps: np.ndarray


@dataclass
class _Search:
    """What is known of one bus, on the whole horizon."""

    bus: int
    critical_steps: np.ndarray
    fitting: dict[float, float] = field(default_factory=lambda: {0.0: 0.0})  # sizes, and the shares that they lose
    high_mw: float = np.inf  # the least that does not fit
    cause: Cause = field(default_factory=Cause)

    @property
    def low_mw(self) -> float:
        return max(size for size in self.fitting if size < self.high_mw)

    def learn(self, size_mw: float, verdict: _Verdict) -> None:
        self.critical_steps = np.union1d(self.critical_steps, verdict.critical_steps)
        if verdict.cause is None:
            self.fitting[size_mw] = verdict.lost_share
        elif size_mw < self.high_mw:
            self.high_mw, self.cause = size_mw, verdict.cause


def batches_of(count: int) -> list[slice]:
    return [slice(first, first + LANES) for first in range(0, count, LANES)]


def firm_capacities(standing: Standing, buses: np.ndarray) -> list[Capacity]:
    host, cores = standing.host, available_cores()
    most_mw, rounds = MOST_MW / host.peak, 0
    searches = [_Search(bus, standing.critical_steps) for bus in buses.tolist()]

    def is_open(search: _Search) -> bool:
        return search.low_mw < min((1 - TOLERANCE) * search.high_mw - LEAST_MW / host.peak, most_mw)

    while unfinished := [*filter(is_open, searches)]:
        guesses: list[list[float]] = [[] for _ in unfinished]
        if rounds < _GUIDED_ROUNDS or not host.has_memory:
            groups = [unfinished[batch] for batch in batches_of(len(unfinished))]
            guesses = [each for found in in_threads(lambda g: _guess(standing, g), groups, cores) for each in found]
        tried = _sizes_to_prove(unfinished, guesses, most_mw, host.first_guess_mw(buses).min() / host.peak)
        at, sizes_mw = np.array([search.bus for search, _ in tried]), np.array([size for _, size in tried])
        tasks = [(at[batch], sizes_mw[batch]) for batch in batches_of(len(tried))]
        verdicts = [each for found in in_threads(lambda t: _prove(standing, *t), tasks, cores) for each in found]
        for (search, size_mw), verdict in zip(tried, verdicts, strict=True):
            search.learn(size_mw, verdict)
        rounds += 1
    return [
        Capacity(np.inf, Cause(), np.nan) if s.low_mw >= most_mw else Capacity(s.low_mw, s.cause, s.fitting[s.low_mw])
        for s in searches
    ]


def _guess(standing: Standing, searches: list[_Search]) -> list[list[float]]:
    """For each, the sizes to prove: those on either side of the first crossing on the critical steps."""
    host, buses = standing.host, np.array([search.bus for search in searches])
    trials = Trials(host, buses, np.unique(np.hstack([search.critical_steps for search in searches])))
    low, high, most_mw = np.zeros(len(buses)), np.full(len(buses), np.inf), MOST_MW / host.peak

    def narrow(sizes_mw: np.ndarray) -> None:
        is_inside = (low < sizes_mw) & (sizes_mw < high)
        if is_inside.any():
            breaks = _breaks(standing, trials, np.where(is_inside, sizes_mw, low))
            low[is_inside & ~breaks], high[is_inside & breaks] = (sizes_mw[is_inside & b] for b in (~breaks, breaks))

    while (is_rising := np.isinf(high) & (low < most_mw)).any():
        narrow(is_rising * np.clip(_GROWTH * low, host.first_guess_mw(buses) / host.peak, most_mw))
    top = np.where(np.isinf(high), 0.0, high)
    for _ in range(2 if host.has_memory or host.acts else 0):  # the second time, below the first's crossing
        low[top > 0] = 0.0
        for rung in range(1, _RUNGS):
            narrow(top * rung / _RUNGS)
        top = np.where(high < 0.7 * top, high, 0.0)
    while (is_wide := np.isfinite(high) & (low < (1 - TOLERANCE / 8) * high - LEAST_MW / 8 / host.peak)).any():
        narrow(np.where(is_wide, (low + high) / 2, 0.0))
    if host.has_memory:
        sides = zip((1 - TOLERANCE / 3) * low, (1 + TOLERANCE / 3) * high, strict=True)
        return [[below, above] if above < np.inf else [most_mw] for below, above in sides]
    # Without memory, what breaks a limit on some steps does so on the horizon.
    sizes_mw = np.where(np.isinf(high), 0.0, high)
    for search, size_mw, verdict in zip(searches, sizes_mw, _verdicts(standing, trials, sizes_mw), strict=True):
        if verdict.cause:
            search.learn(size_mw, verdict)
    return [[size_mw] for size_mw in low]


def _sizes_to_prove(
    searches: list[_Search], guesses: list[list[float]], most_mw: float, small_mw: float
) -> list[tuple[_Search, float]]:
    """The guesses that are news. A bus with none divides what is left of its range, in all the lanes that are spare."""
    tried, unguided = [], []
    for search, sizes_mw in zip(searches, guesses, strict=True):
        news = [size for size in sizes_mw if size < search.high_mw and size not in search.fitting]
        if news and (search.low_mw < news[-1] or news[-1] < (1 - TOLERANCE) * search.low_mw):
            tried += [(search, size) for size in news]
        else:
            unguided.append(search)
    spare = -(len(tried) + len(unguided)) % LANES
    for search in unguided:
        count, low, high = 1 + spare // len(unguided), search.low_mw, search.high_mw
        high = min(high, max(_GROWTH * low, small_mw)) if low or np.isinf(high) else high
        tried += [(search, min(size, most_mw)) for size in np.linspace(low, high, count + 2)[1:-1]]
    return tried


def _breaks(standing: Standing, trials: Trials, sizes_mw: np.ndarray) -> np.ndarray:
    breaks = np.zeros(LANES, bool)
    trials.begin(sizes_mw)
    for rows in trials.blocks():
        seen = trials.follow(rows)
        breaks |= seen.failed[-1] | seen.violated[~standing.is_broken[seen.steps]].any(axis=0)
        at, lanes = np.nonzero((seen.is_suspect & ~breaks)[:, : trials.count])
        if len(at):
            breaks[lanes[standing.worsening(trials, seen, at, lanes).max(axis=1) > 0]] = True
    return breaks[: trials.count]


def _prove(standing: Standing, buses: np.ndarray, sizes_mw: np.ndarray) -> list[_Verdict]:
    return _verdicts(standing, Trials(standing.host, buses), sizes_mw)


def _verdicts(standing: Standing, trials: Trials, sizes_mw: np.ndarray) -> list[_Verdict]:
    host, count = standing.host, trials.count
    worst, numbers = np.zeros((host.clock.steps, count)), np.zeros((host.clock.steps, count), np.int32)
    given_mw, taps, failures = np.zeros(LANES), [], dict[int, Cause]()
    trials.begin(sizes_mw)
    for rows in trials.blocks():
        seen = trials.follow(rows)
        at, lanes = np.nonzero(seen.is_suspect[:, :count])
        if len(at):
            excess = standing.worsening(trials, seen, at, lanes)
            worst[seen.steps[at], lanes], numbers[seen.steps[at], lanes] = excess.max(axis=1), excess.argmax(axis=1)
        for lane in np.flatnonzero(seen.failed[-1]).tolist():
            first = seen.failed[:, lane].argmax()
            failures.setdefault(lane, trials.failure(seen.culprit[first, lane], seen.steps[first]))
        given_mw += seen.given_mw.sum(axis=0)
        taps.append(seen.taps.copy())
    moved, offered_mw = have_moved(np.concatenate(taps)), (trials.shape * trials.present).sum(axis=0)[:count] * sizes_mw
    verdicts = []
    for lane in range(count):
        cause, critical = failures.get(lane), np.zeros(0, int)
        if worst[step := int(worst[:, lane].argmax()), lane] > 0:
            cause = standing.cause(step, numbers[step, lane])
            # The worst step under each kind of element, since the deepest violation need not be the first to come.
            broken = np.flatnonzero(worst[:, lane] > 0)
            broken = broken[np.argsort(-worst[broken, lane] / np.maximum(host.shape[broken], 1e-12))]
            critical = np.append(broken[np.unique(numbers[broken, lane], return_index=True)[1]], step)
        elif cause:
            critical = np.array([cause.step])
        lost_share = max(1 - given_mw[lane] / offered_mw[lane], 0.0) if offered_mw[lane] else 0.0
        verdicts.append(_Verdict(cause, lost_share, steps_leading_to(host, critical, trials.steps[moved[:, lane]])))
    return verdicts
