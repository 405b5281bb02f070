"""A local search over the continuous coordinates of several designs at once."""

import numpy as np

from pandahybrid.sizing.optimizers.run import OptimizerRun

_FIRST_STEP = 0.16  # of a range
_MOST_TRADES = 300
_MOST_JOINED = 12
_MOST_PASSES = 4  # at one length of step


class Levels:
    """The designs move in step, because a few large batches take less time than many small ones."""

    def __init__(self, run: OptimizerRun, points: np.ndarray) -> None:
        self._run, self.points, self.scores = run, points.copy(), run.score(points)
        self._units = np.diag(run.space.span)[~run.space.discrete & (run.space.span > 0)]

    def keep(self, count: int) -> None:
        best = self.scores.argsort(kind="stable")[:count]
        self.points, self.scores = self.points[best], self.scores[best]

    def settle(self, last_step: float, trading: bool) -> None:
        """Lower single coordinates, in ever shorter steps. With ``trading``, also raise one to lower another."""
        step = _FIRST_STEP
        while step >= last_step:
            rows = np.arange(len(self.points))
            for _ in range(_MOST_PASSES):
                gained = self._try(rows, step * self._trades()) if trading else False
                if not len(rows := rows[self._try(rows, -step * self._units) | gained]):
                    break
            self._run.record()
            step /= 2

    def _trades(self) -> np.ndarray:
        """On a limit, an hour can fall only if another rises: by less, where that spares a store's losses."""
        rng, count = self._run.rng, len(self._units)
        up, down = np.divmod(rng.permutation(count**2)[:_MOST_TRADES], count)
        rate = 1 - 0.5 * rng.random((len(up), 1)) ** 3
        return np.vstack([self._units, rate * self._units[up] - self._units[down]])

    def _try(self, rows: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Take the best move, or the best few together. Returns which of the rows gained."""
        points, before = self.points[rows, None], self.scores[rows]
        alone = self._score(points + moves)
        order = alone.argsort(axis=1, kind="stable")[:, :_MOST_JOINED]
        gains = np.take_along_axis(alone, order, axis=1) < before[:, None]
        trials = self._run.space.snap(points + (moves[order] * gains[..., None]).cumsum(axis=1))
        joined = self._score(trials)
        best = np.arange(len(rows)), joined.argmin(axis=1)
        self.points[rows], self.scores[rows] = trials[best], joined[best]
        return gains[:, 0]

    def _score(self, trials: np.ndarray) -> np.ndarray:
        return self._run.score(trials.reshape(-1, trials.shape[-1])).reshape(trials.shape[:-1])
