"""Work that needs the workers but no store."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from ensemble.running.cluster.resources import Resources
from ensemble.running.driver.dispatch import Work
from ensemble.running.driver.loop import drive
from ensemble.running.stops import ClusterLost, noting_stop_requests
from ensemble.threads import one_blas_thread

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def map_on(
    resources: Resources,
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    name: str = "",
    bytes_per_task: float = 0,
    progress: bool = False,
) -> list[_Result]:
    """`function` of each item, in order. What it raises on a worker is raised here."""
    results: dict[int, _Result] = {}
    stream_on(resources, function, items, results.update, name, bytes_per_task, progress)
    return [results[place] for place in range(len(results))]


def stream_on(
    resources: Resources,
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    keep: Callable[[list[tuple[int, _Result]]], None],
    name: str = "",
    bytes_per_task: float = 0,
    progress: bool = False,
) -> None:
    """As `map_on`, but `keep` gets the results as they come, each with its item's place."""
    todo = _Items(items, keep)
    if todo.total:
        work = Work(partial(_apply, function), _name, _lost, failed=lambda error: error)
        opening = resources.open(name, bytes_per_task, todo.total)
        with noting_stop_requests() as signals, opening as cluster:
            drive(cluster, work, todo, progress, signals)


class _Items:
    failed = 0

    def __init__(self, items: Iterable[Any], keep: Callable[[list[Any]], None]) -> None:
        self._waiting, self._keep = deque(enumerate(items)), keep
        self.total = len(self._waiting)

    def take(self, count: int) -> list[tuple[int, Any]]:
        return [self._waiting.popleft() for _ in range(min(count, len(self._waiting)))]

    def keep(self, results: list[tuple[int, Any]]) -> None:
        self._keep(results)


def _apply(function: Callable[[Any], Any], placed: tuple[int, Any]) -> tuple[int, Any]:
    with one_blas_thread():
        return placed[0], function(placed[1])


def _name(placed: tuple[int, Any]) -> str:
    return f"task {placed[0]}"


def _lost(placed: tuple[int, Any], message: str) -> None:
    raise ClusterLost(f"{_name(placed)}: {message}")
