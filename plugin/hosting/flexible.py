"""The largest newcomer that loses no more than a share of its energy."""

import numpy as np
from scipy.optimize import brentq

from pandahybrid.hosting.firm import LEAST_MW, TOLERANCE, Capacity, batches_of
from pandahybrid.hosting.host import MOST_MW
from pandahybrid.hosting.room import FAILED, Curtailing
from pandahybrid.hosting.standing import Standing
from pandahybrid.hosting.trials import Trials
from pandahybrid.threads import available_cores, in_threads

_SAMPLED_STEPS = 1200  # in whole days, for a first guess
_GUIDED_ROUNDS = 6  # after which every other one halves the range
_GROWTH = 3.0


def flexible_capacities(standing: Standing, buses: np.ndarray, firm: list[Capacity], share: float) -> list[Capacity]:
    """None is below the `firm` one, of which an inverter's curves may lose more than the share."""
    host, found = standing.host, list(firm)
    per_day, days = round(24 / host.clock.step_hours), host.clock.steps // _SAMPLED_STEPS
    sample = np.flatnonzero(np.arange(host.clock.steps) // per_day % (days | 1) == 0) if days > 1 else None

    def search(rows: np.ndarray) -> list[Capacity]:
        least = [firm[row] for row in rows]
        sizes_mw = np.maximum([1.3 * each.p_mw for each in least], host.first_guess_mw(buses[rows]) / host.peak)
        if sample is not None and host.shape[sample].any():
            guessed = _search(standing, Trials(host, buses[rows], sample), least, sizes_mw, share, 30 * TOLERANCE)
            sizes_mw = np.array([1.03 * each.p_mw + LEAST_MW for each in guessed])
        return _search(standing, Trials(host, buses[rows]), least, sizes_mw, share, TOLERANCE)

    bounded = np.flatnonzero([each.lost_share < share for each in firm])
    tasks = [bounded[batch] for batch in batches_of(len(bounded))]
    for rows, capacities in zip(tasks, in_threads(search, tasks, available_cores()), strict=True):
        for row, capacity in zip(rows, capacities, strict=True):
            found[row] = capacity
    return found


def _search(
    standing: Standing, trials: Trials, firm: list[Capacity], sizes_mw: np.ndarray, share: float, tolerance: float
) -> list[Capacity]:
    best, high, most_mw = list(firm), np.full(len(firm), np.inf), MOST_MW / standing.host.peak
    sizes_mw, unfinished, rounds = np.minimum(sizes_mw, most_mw), set(range(len(firm))), 0
    while unfinished:
        curtailing, rounds = Curtailing(standing, trials, sizes_mw), rounds + 1
        parts = [(r.mw, r.number, r.is_unkept, r.seen.given_mw, r.seen.failed) for r in curtailing.curtailed()]
        room_mw, numbers, is_unkept, given_mw, failed = map(np.concatenate, zip(*parts, strict=True))
        for lane in sorted(unfinished):
            size_mw, offered_mw = sizes_mw[lane], curtailing.offered_mw[:, lane]
            given = np.where(failed[:, lane], 0.0, given_mw[:, lane])
            lost_share, cut_mw = 1 - given.sum() / max(offered_mw.sum(), 1e-300), offered_mw - room_mw[:, lane]
            if lost_share > share or failed[-1, lane]:
                high[lane] = size_mw
            else:
                step, number, cause = trials.steps[cut_mw.argmax()], numbers[cut_mw.argmax(), lane], best[lane].cause
                if cut_mw.any():
                    cause = trials.failure(-1, step) if number == FAILED else standing.cause(step, number)
                best[lane] = Capacity(size_mw, cause, lost_share, int(is_unkept[:, lane].sum()))
            low, aim = best[lane].p_mw, size_mw * _scale_for(share, offered_mw, given, cut_mw > 0)
            is_near = low == size_mw and aim <= (1 + 2 * tolerance) * low
            if is_near or low >= min((1 - tolerance) * high[lane] - LEAST_MW, most_mw):
                unfinished.remove(lane)
                sizes_mw[lane] = 0.0
                continue
            aim *= 1 - tolerance / 2
            if not (low < aim < high[lane] and (rounds <= _GUIDED_ROUNDS or rounds % 2)):
                aim = min((low + high[lane]) / 2, _GROWTH * size_mw)
            sizes_mw[lane] = min(aim, most_mw)
    return best


def _scale_for(share: float, offered_mw: np.ndarray, given_mw: np.ndarray, is_cut: np.ndarray) -> float:
    """Of the size that would lose the share, if the room stayed as it is, and no further step were cut."""

    def surplus_mw(scale: float) -> float:
        kept_mw = np.where(is_cut, np.minimum(scale * offered_mw, given_mw), scale * given_mw)
        return float(kept_mw.sum() / scale - (1 - share) * offered_mw.sum())

    least = 1e-3
    if surplus_mw(_GROWTH) >= 0:
        return _GROWTH
    return least if surplus_mw(least) <= 0 else float(brentq(surplus_mw, least, _GROWTH, rtol=1e-6))
