"""From points to KPIs, chunk by chunk: here, on an executor, or out of a checkpoint."""

import hashlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pandahybrid.checks import whole
from pandahybrid.errors import InputError, SimulationError, warn
from pandahybrid.sizing.problem.definition import SizingProblem
from pandahybrid.sizing.problem.model import Model
from pandahybrid.sizing.running.checkpoint import Journal
from pandahybrid.sizing.running.older import OlderChunks
from pandahybrid.sizing.running.progress import Progress, ProgressOption
from pandahybrid.sizing.running.tables import GrowingTable, PointIndex
from pandahybrid.sizing.running.workers import ExecutorOption, Pending, Workers
from pandahybrid.threads import available_cores, in_threads
from pandahybrid.typedefs import Columns

# Enough to keep a large cluster busy, and few enough that waiting results stay small.
_MOST_IN_FLIGHT = 256
_LARGEST_CHUNK = 20_000
_CALL_SECONDS = 6e-3  # to assemble, pack and price any number of designs, on the machine of `Model.work`


class Resources:
    """Threads, workers, checkpoint folder and progress bar, which the searches of one call share."""

    def __init__(
        self,
        model: Model,
        threads: int | None = None,
        executor: ExecutorOption = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: ProgressOption = False,
    ) -> None:
        self.threads = None if threads is None else whole("threads", threads, least=1)
        self.checkpoint = checkpoint
        self.progress = Progress(progress)
        self.cleanup = ExitStack()
        self.cleanup.callback(self.progress.close)
        self.workers = None if executor is None else Workers(executor, model, self.cleanup)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.cleanup.close()


class KeptTotals:
    """The yearly totals of the designs simulated so far, for pricing them again."""

    def __init__(self) -> None:
        self.index = {with_networks: PointIndex() for with_networks in (False, True)}
        self.columns = {with_networks: GrowingTable() for with_networks in (False, True)}
        self.lacking: set[str] = set()  # the KPIs that some of them cannot give


@dataclass
class _Chunk:
    points: np.ndarray
    key: bytes = b""
    stored: Columns | None = None
    foreseen: Columns | None = None
    future: Pending | None = None


def _key(task: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{task} ".encode() + content).digest()


class Runner:
    def __init__(self, problem: SizingProblem, resources: Resources, totals: KeptTotals | None = None) -> None:
        self.problem, self.resources, self._totals = problem, resources, totals
        self._method = "evaluate" if totals is None else "operate"
        self._journal = None
        if resources.checkpoint is not None:
            self._journal = Journal(resources.checkpoint, problem.identity())
            resources.cleanup.callback(self._journal.close)
        self.older = OlderChunks(problem, None if totals is None else totals.lacking)
        self._chunk_sizes: dict[bool, int] = {}
        self._broken_executor = self._is_resuming = False
        self._foreseen: tuple[np.ndarray, bool, Columns] = np.empty(0), False, {}
        self.simulated = self.resumed = 0

    def chunk_size(self, with_networks: bool) -> int:
        """Designs in a chunk. It never depends on threads or workers, and so neither does a result."""
        if with_networks not in self._chunk_sizes:
            runs = min(self.problem.model.chunk_size(with_networks), _LARGEST_CHUNK)
            self._chunk_sizes[with_networks] = max(1, runs // self.problem.runs_per_design)
        return self._chunk_sizes[with_networks]

    def assess(self, points: np.ndarray, with_networks: bool) -> Iterator[Columns]:
        """The KPIs of the points, in order, a chunk at a time."""
        tables = self._compute(points, with_networks) if self._totals is None else self._price(points, with_networks)
        return map(self.problem.kpis, tables if self._journal is None else map(self.older.padded, tables))

    def free_designs(self, with_networks: bool) -> int:
        """How many take no longer than the call that evaluates them does on its own."""
        if self._totals is not None or self._is_resuming:
            return 0
        seconds = self.problem.model.work(with_networks) * self.problem.runs_per_design
        return min(int(_CALL_SECONDS / max(seconds, 1e-12)), self.chunk_size(with_networks))

    def foresee(self, points: np.ndarray, with_networks: bool) -> None:
        """Evaluate in one call what `assess` will probably be asked for next, in this order. It leaves no trace."""
        with suppress(InputError, SimulationError):  # of a design that may never be asked for
            table = self._evaluated(_Chunk(points, future=self._submit(points, with_networks)), with_networks)
            self._foreseen = points, with_networks, table

    def call(self, method: str, names: list[bytes], arguments: list[tuple[object, ...]]) -> list[Columns]:
        """The answers of another method of the model. In a checkpoint each call goes by its name."""
        journal, keys = self._journal, [_key(method, name) for name in names]
        answers = {key: found for key in keys if journal and (found := journal.read(key)) is not None}
        tasks = {key: own for key, own in zip(keys, arguments, strict=True) if key not in answers}
        futures = {key: self._send(method, own) for key, own in tasks.items()}

        def answer(key: bytes) -> Columns:
            found = self._received(futures[key], partial(self._send, method, tasks[key]))
            return getattr(self.problem.model, method)(*tasks[key]) if found is None else found

        threads = self.resources.threads or available_cores()
        for key, found in zip(tasks, in_threads(answer, list(tasks), threads), strict=True):
            answers[key] = found
            if journal:
                journal.write(key, found)
        return [answers[key] for key in keys]

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def notes(self) -> list[str]:
        notes = []
        if self.resumed:
            notes.append(f"Resumed: {self.resumed:,} evaluations were read from the checkpoint.")
        notes += self.older.notes()
        if self._broken_executor:
            notes.append("The executor broke down, and the search went on in this process.")
        if self._journal is not None and self._journal.holds_other_studies and not self.problem.fixed:
            notes.append("The checkpoint folder holds another study, which was not resumed.")
        return notes

    def _price(self, points: np.ndarray, with_networks: bool) -> Iterator[Columns]:
        assert self._totals is not None
        problem, kept = self.problem, self._totals.columns[with_networks]
        rows, new = self._totals.index[with_networks].add(points)
        for totals in self._compute(new, with_networks):
            kept.append(totals)
        size, runs = self.chunk_size(with_networks), np.arange(problem.runs_per_design)
        for start in range(0, len(points), size):
            chunk = slice(start, start + size)
            totals = kept.take((rows[chunk, None] * len(runs) + runs).ravel())
            yield problem.model.price(problem.runs(points[chunk]), totals)

    def _compute(self, points: np.ndarray, with_networks: bool) -> Iterator[Columns]:
        waiting: deque[_Chunk] = deque()
        try:
            for some in self.problem.space.chunks(points, self.chunk_size(with_networks)):
                waiting.append(self._start(some, with_networks))
                if self.resources.workers is None or len(waiting) >= _MOST_IN_FLIGHT:
                    yield self._finish(waiting.popleft(), with_networks)
            while waiting:
                yield self._finish(waiting.popleft(), with_networks)
        finally:
            for chunk in waiting:
                if chunk.future is not None:
                    chunk.future.cancel()

    def _start(self, points: np.ndarray, with_networks: bool) -> _Chunk:
        chunk = _Chunk(points)
        if self._journal is not None:
            chunk.key = _key(f"{self._method} {with_networks}", self.problem.space.digested(points))
            if (stored := self._journal.read(chunk.key)) is not None:
                chunk.stored = self.older.usable(stored, points, with_networks)
        self._is_resuming = chunk.stored is not None
        if chunk.stored is None:
            chunk.foreseen = self._take_foreseen(points, with_networks)
            chunk.future = None if chunk.foreseen else self._submit(points, with_networks)
        return chunk

    def _take_foreseen(self, points: np.ndarray, with_networks: bool) -> Columns | None:
        waiting, on_networks, table = self._foreseen
        if on_networks != with_networks or not np.array_equal(points, waiting[: len(points)]):
            return None
        self._foreseen, runs = (waiting[len(points) :], on_networks, table), self.problem.runs_per_design
        rows = slice(-len(waiting) * runs, (len(points) - len(waiting)) * runs or None)
        return {name: column[rows] for name, column in table.items()}

    def _finish(self, chunk: _Chunk, with_networks: bool) -> Columns:
        if (table := chunk.stored) is not None:
            self.resumed += len(chunk.points)
        else:
            table = chunk.foreseen or self._evaluated(chunk, with_networks)
            if self._journal is not None:
                self._journal.write(chunk.key, table)
            self.simulated += len(chunk.points)
        self.resources.progress.advance(len(chunk.points))
        return table

    def _evaluated(self, chunk: _Chunk, with_networks: bool) -> Columns:
        table = self._received(chunk.future, partial(self._submit, chunk.points, with_networks))
        if table is None:
            method = getattr(self.problem.model, self._method)
            table = method(self.problem.runs(chunk.points), with_networks, self.resources.threads)
        return table

    def _submit(self, points: np.ndarray, with_networks: bool, with_model: bool = False) -> Pending | None:
        if self.resources.workers is None:
            return None
        arguments = self.problem.runs(points), with_networks, self.resources.threads or 1
        return self._send(self._method, arguments, with_model)

    def _send(self, method: str, arguments: tuple[object, ...], with_model: bool = False) -> Pending | None:
        if (workers := self.resources.workers) is None:
            return None
        try:
            return workers.submit(method, *arguments, with_model=with_model)
        except BrokenExecutor as error:
            self._go_on_alone(error)
            return None

    def _received(self, future: Pending | None, send: Callable[..., Pending | None]) -> Columns | None:
        """A worker that lacks the model is asked again, with it. None if the work is left to this process."""
        table = self._collect(future)
        return self._collect(send(with_model=True)) if table is None and future is not None else table

    def _collect(self, future: Pending | None) -> Columns | None:
        try:
            return None if future is None else future.result()
        except BrokenExecutor as error:
            self._go_on_alone(error)
            return None

    def _go_on_alone(self, error: BrokenExecutor) -> None:
        """A process pool that loses one worker is lost as a whole; the search need not be."""
        if self.resources.workers is not None:
            self.resources.workers, self._broken_executor = None, True
            warn(f"the executor broke down, so the search goes on in this process: {error}")
