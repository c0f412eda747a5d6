"""Bringing results from the workers to the driver, however long they take to come."""

import concurrent.futures
from collections import Counter
from typing import Any

from distributed import Client

from ensemble.running.notices import Wait, duration, say
from ensemble.running.roster import check_connection, in_background
from ensemble.running.stops import ClusterLost

_LONGEST_SECONDS = 3600
_FAILURES = 3  # a node that has died can cause two, and only a live worker more


def unreachable(worker: str) -> str:
    return (
        f"the scheduler cannot reach worker {worker}; open the worker's port to it, or start the "
        "worker on a network that they share (`interface` in a cluster file)"
    )


class Fetcher:
    """One transfer at a time. `Client.gather` would try an unreachable worker without end."""

    def __init__(self, client: Client) -> None:
        self._client, self._wait = client, Wait()
        self._transfer: concurrent.futures.Future | None = None
        self._failures: Counter[str] = Counter()

    @property
    def is_busy(self) -> bool:
        return self._transfer is not None

    def start(self, keys: list[str]) -> None:
        self._transfer = in_background(self._client, lambda: self._fetch(keys))

    def finish(self, seconds: float) -> tuple[dict[str, Any], list[str]]:
        """The results that came within this time, and the keys that must be solved again."""
        assert self._transfer
        if not concurrent.futures.wait([self._transfer], seconds).done:
            if self._wait.is_over("results are slow to come from the workers", _LONGEST_SECONDS):
                raise ClusterLost(
                    f"a transfer of results has taken {duration(_LONGEST_SECONDS)}; check the "
                    "network, or keep fewer `loading.snapshots`"
                )
            return {}, []
        transfer, self._transfer = self._transfer, None
        self._wait.end()
        try:
            results, holders = transfer.result()
        except (Exception, concurrent.futures.CancelledError) as error:
            check_connection(self._client)
            self._failures["scheduler"] += 1
            if self._failures["scheduler"] >= _FAILURES:
                raise ClusterLost(f"the scheduler cannot hand results over ({error!r})") from None
            say(f"a transfer of results failed ({error!r}); trying again")
            return {}, []
        del self._failures["scheduler"]
        for worker in {worker for workers in holders.values() for worker in workers}:
            self._failures[worker] += 1
            if self._failures[worker] >= _FAILURES:
                raise ClusterLost(unreachable(worker))
            say(f"worker {worker} did not hand its results over; solving them again")
        return results, [key for key, workers in holders.items() if workers]

    def cancel(self) -> None:
        if self._transfer:
            self._transfer.cancel()

    async def _fetch(self, keys: list[str]) -> tuple[dict[str, Any], dict[str, list[str]]]:
        scheduler, failed = self._client.scheduler, set()
        while (answer := await scheduler.gather(keys=keys))["status"] != "OK":
            failed.update(answer["keys"])
            keys = [key for key in keys if key not in failed]
        # A result with no holder went with its worker, and Dask is computing it again.
        return answer["data"], await scheduler.who_has(keys=list(failed)) if failed else {}
