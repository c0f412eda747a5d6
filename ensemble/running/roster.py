"""Which workers are there, and which of them can work."""

import asyncio
import concurrent.futures
import inspect
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

from distributed import Client, Scheduler

from ensemble.running.notices import Wait, duration
from ensemble.running.stops import ClusterLost

USABLE_MEMORY = 0.8  # Dask pauses a worker at this share of its limit
_CALL_SECONDS = 1
_SILENT_SECONDS = 300  # as long as Dask gives a worker, by default
# Some versions of Dask list only five workers unless asked for all, and older ones cannot be asked.
_ALL = {"n_workers": -1} if "n_workers" in inspect.signature(Scheduler.identity).parameters else {}


def check_connection(client: Client) -> None:
    if client.status != "running":
        raise ClusterLost("the connection to the scheduler was lost; start it again")


def in_background(
    client: Client, call: Callable[[], Coroutine[Any, Any, Any]]
) -> concurrent.futures.Future:
    """Ask the scheduler something without waiting, so that the driver can speak and be stopped."""
    check_connection(client)
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(call(), loop.asyncio_loop)


@dataclass
class Member:
    name: str
    threads: int
    status: str
    memory_limit: float
    heartbeat: float
    """By the scheduler's clock, which may differ from ours."""
    heard: float
    silence: float

    @property
    def is_dead(self) -> bool:
        return self.silence > _SILENT_SECONDS


class Roster:
    """Calls the roll about once a second."""

    def __init__(self, client: Client) -> None:
        self._client, self._wait = client, Wait()
        self._call: concurrent.futures.Future | None = None
        self._asked = self._next = self.as_of = 0.0
        self.members: dict[str, Member] = {}
        self.held_up: dict[str, list[str]] = {}
        """The keys that are assigned to each paused or silent worker."""
        self.departures = 0

    def refresh(self) -> bool:
        """True if there is a new answer."""
        check_connection(self._client)
        now = time.monotonic()
        if self._call is None:
            if now >= self._next:
                self._asked, self._call = now, in_background(self._client, self._ask)
            return False
        if self._call.done():
            call, self._call = self._call, None
            if not (call.cancelled() or call.exception()):
                self._wait.end()
                self._take(*call.result())
                return True
            self._next = now + _CALL_SECONDS
        if self._wait.is_over("the scheduler does not answer", _SILENT_SECONDS):
            raise ClusterLost(
                f"the scheduler has not answered for {duration(_SILENT_SECONDS)}; start it again"
            )
        return False

    async def _ask(self) -> tuple[dict[str, dict], dict[str, list[str]]]:
        workers = (await self._client.scheduler.identity(**_ALL))["workers"]
        dead = {address for address, member in self.members.items() if member.is_dead}
        halted = [at for at, each in workers.items() if each["status"] == "paused" or at in dead]
        return workers, await self._client.scheduler.processing(workers=halted) if halted else {}

    def _take(self, workers: dict[str, dict], held_up: dict[str, list[str]]) -> None:
        now, before = time.monotonic(), self.members
        self.departures += len(before.keys() - workers.keys())
        members = {}
        for address, each in workers.items():
            old, heartbeat = before.get(address), each["last_seen"]
            heard = old.heard if old and old.heartbeat == heartbeat else self._asked
            members[address] = Member(
                str(each["name"]),
                each["nthreads"],
                each["status"],
                each["memory_limit"] or 0,
                heartbeat,
                heard,
                self._asked - heard,
            )
        self.members, self.held_up, self.as_of = members, held_up, self._asked
        self._next = now + _CALL_SECONDS * max(1, len(workers) / 200)  # the answer grows with them
