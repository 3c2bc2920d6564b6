"""The one door to oxidd: managers with a node budget, and their diagrams as tables."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.zbdd import ZBDDFunction, ZBDDManager

T = TypeVar("T")
Function = BDDFunction
Family = ZBDDFunction
Indexes = NDArray[np.int32]
Node = TypeVar("Node", BDDFunction, ZBDDFunction)

_MOST_WALKED = 150
_SMALLEST_CACHE, _LARGEST_CACHE = 1 << 17, 1 << 24
_SHALLOW = 1000
_STACK_PER_LEVEL = 1024
_STACK_SIZE_LOCK = threading.Lock()


class TooLarge(Exception):
    """The node budget is spent."""


class Table(NamedTuple):
    """Nodes 0 and 1 are false and true. Node i tests `order[variable[i]]`; the deepest variables come first."""

    variable: Indexes
    high: Indexes
    low: Indexes
    root: int
    order: tuple[int, ...] = ()

    def levels(self) -> list[tuple[int, int, int]]:
        return levels(self.variable)


def levels(variable: Indexes) -> list[tuple[int, int, int]]:
    """Each variable that a table tests, deepest first, with the start and the end of its nodes."""
    starts = np.flatnonzero(np.diff(variable[1:])) + 2
    return list(zip(variable[starts].tolist(), starts.tolist(), [*starts[1:].tolist(), len(variable)], strict=False))


class _Store(Generic[Node]):
    """Nodes are never collected, so whether a budget is enough does not depend on the timing of a collector."""

    manager: BDDManager | ZBDDManager
    false: Node
    true: Node

    def __init__(self, budget: int) -> None:
        self.budget = budget

    def spent(self) -> int:
        """The nodes made so far. Raises if they are too many."""
        count = self.manager.num_inner_nodes()
        if count > self.budget or self.manager.gc_count():
            raise TooLarge
        return count

    def table(self, root: Node) -> Table:
        if root in (self.false, self.true):
            rows = np.empty((0, 3), np.int32)
        elif self.manager.num_inner_nodes() > _MOST_WALKED:
            try:
                rows = self._dumped(root)
            except OSError:
                rows = self._walked(root)
        else:
            rows = self._walked(root)
        columns = np.concatenate([np.array([[-1, 0, 0], [-1, 1, 1]], np.int32), rows]).T.copy()
        return Table(columns[0], columns[1], columns[2], len(rows) + 1 if len(rows) else int(root == self.true))

    def _walked(self, root: Node) -> Indexes:
        found: dict[Node, tuple[int, Node, Node]] = {}
        queue: list[Node] = [root]
        for node in queue:
            children: tuple[Node, Node] | None = None if node in found else node.cofactors()
            if children:
                found[node] = node.node_level() or 0, children[0], children[1]
                queue.extend(children)
        nodes: list[Node] = sorted(found, key=lambda node: -found[node][0])
        index = {node: position for position, node in enumerate([self.false, self.true, *nodes])}
        return np.array([(found[n][0], index[found[n][1]], index[found[n][2]]) for n in nodes], np.int32)

    def _dumped(self, root: Node) -> Indexes:
        """Reading oxidd's dump, in which levels come deepest first, is much faster than asking for each node."""
        with tempfile.TemporaryDirectory(prefix="rblang-") as folder:
            path = Path(folder, "diagram")
            self.manager.export_dddmp(path, [root], ascii=True)  # type: ignore[list-item]
            with path.open("rb") as file:
                header = {}
                while (line := file.readline().split()) != [b".nodes"]:
                    header[line[0]] = line[1:]
                first = file.readline().split()[1]
                mark = file.tell()
                both = file.readline().split()[1].isalpha()
                if not both:
                    file.seek(mark)
                count = int(header[b".nnodes"][0]) - 1 - both
                rows = np.loadtxt(file, np.int32, usecols=(1, 2, 3), max_rows=count, ndmin=2, comments=None)
        if len(rows) != count:
            raise OSError("the dump is cut short")
        rows[:, 0] = np.array(header[b".permids"], np.int32)[rows[:, 0]]
        children = rows[:, 1:]
        children -= both
        if first in (b"T", b"B") and both:
            children ^= children < 2
        return rows


class Functions(_Store[BDDFunction]):
    """Boolean functions of `size` variables, of which the first is on top."""

    exact = True

    def __init__(self, size: int, budget: int) -> None:
        super().__init__(budget)
        self.manager = manager = BDDManager(_capacity(budget), _cache_size(size, budget), 1)
        manager.add_vars(size)
        self.false, self.true = manager.false(), manager.true()
        self.variable = manager.var

    def kept(self, function: Function) -> Function:
        """What is kept of each result within a gate. A store for bounds keeps less."""
        return function


class Families(_Store[ZBDDFunction]):
    """Families of sets, as zero-suppressed diagrams. `false` has no set, and `true` only the empty one."""

    def __init__(self, size: int, budget: int) -> None:
        super().__init__(budget)
        self.manager = manager = ZBDDManager(_capacity(budget + size), _cache_size(size, budget), 1)
        manager.add_vars(size)
        self.false, self.true = manager.empty(), manager.base()
        self.singleton = manager.singleton


def guarded(size: int, work: Callable[[], T]) -> T:
    """Runs work on diagrams of `size` variables, with the stack that oxidd's recursion needs. May raise TooLarge."""
    try:
        return work() if size <= _SHALLOW else _on_large_stack(size, work)
    except MemoryError:
        pass  # leaving the handler first frees the manager that the traceback holds
    raise TooLarge


def with_growing_budget(work: Callable[[int], T], size: int, limit: int) -> T:
    """Gives the work a budget that suits an input of `size` nodes, and a larger one each time it runs out."""
    budget = min(limit, 1000 + 100 * size, 4_000_000 + 4 * size)
    while budget < limit:
        try:
            return work(budget)
        except (TooLarge, MemoryError):
            budget *= 8
    return work(limit)


def _on_large_stack(size: int, work: Callable[[], T]) -> T:
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as problem:
            outcome.set_exception(problem)

    with _STACK_SIZE_LOCK:
        usual = threading.stack_size((16 + (size * _STACK_PER_LEVEL >> 20)) << 20)
        try:
            threading.Thread(target=run, daemon=True).start()
        finally:
            threading.stack_size(usual)
    return outcome.result()


def _capacity(budget: int) -> int:
    """oxidd starts to collect when 95 % full, and hands out nodes in blocks of 65,536."""
    return min(budget + budget // 12 + (1 << 17 if budget > 50_000 else 100), (1 << 32) - 3)


def _cache_size(size: int, budget: int) -> int:
    """An operation that meets more pairs of nodes than the cache holds can take minutes for a second's work."""
    return min(_LARGEST_CACHE, max(budget // 2, _SMALLEST_CACHE), 1 << max(8, min(size, 30)))
