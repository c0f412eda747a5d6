"""One writer at a time, with nothing to clean up after one that dies.

A local folder uses the operating system's lock, which ends with its process. The writer also keeps
renewing a lease, since an object store has no lock, and a shared file system may have none, or one
that other nodes do not see.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import ExitStack, suppress

import filelock
import psutil

from ensemble.store.damage import warn
from ensemble.store.location import Location
from uq.errors import InputError

LEASE = ".lease"
_RENEWAL = 10.0
_EXPIRY = 60.0


class WriterLock:
    def __init__(self, location: Location) -> None:
        with ExitStack() as stack:
            if native := _native_lock(location):
                stack.callback(native.release)
            self._lease = _Lease(location, has_lock=native is not None)
            stack.callback(self._lease.release)
            self._held = stack.pop_all()

    def check(self) -> None:
        """Raise if another writer has taken over, as after a long suspension."""
        if not self._lease.is_ours():
            raise OSError("another run has taken the store over")

    def release(self) -> None:
        self._held.close()


def _busy(location: Location, advice: str = "") -> InputError:
    return InputError(
        f"{location.name}: another run is writing to it; wait for that run or stop it{advice}"
    )


def _native_lock(location: Location) -> filelock.BaseFileLock | None:
    if not location.is_local or filelock.FileLock is filelock.SoftFileLock:
        return None
    # A soft lock is a file that a killed run leaves behind, and that no other node can judge.
    lock = filelock.FileLock(
        location.path(".lock"), timeout=0, thread_local=False, fallback_to_soft=False
    )
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location) from None
    except (NotImplementedError, OSError):  # a network file system without flock
        return None
    return lock


class _Lease:
    def __init__(self, location: Location, has_lock: bool) -> None:
        self._location, self._has_lock = location, has_lock
        self._identity = {"host": socket.gethostname(), "pid": os.getpid(), "id": uuid.uuid4().hex}
        busy = _busy(location, f" (a dead run's hold ends after {_EXPIRY:.0f} s)")
        holder = self._holder()
        if holder and self._is_alive(holder):
            raise busy
        try:
            if holder is None:
                location.files.pipe_file(location.path(LEASE), self._content(), mode="create")
            else:
                location.put(LEASE, self._content())
        except FileExistsError:
            raise busy from None
        if holder is not None and not has_lock:
            time.sleep(1)  # two runs may both have found it dead: the later write wins
        if not self.is_ours():
            raise busy
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)
        self._renewer.start()

    def is_ours(self) -> bool:
        holder = self._holder()
        if holder is None:
            return self._has_lock
        return holder.get("id", self._identity["id"]) == self._identity["id"]

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(Exception):  # it expires by itself
            if self.is_ours():
                self._location.remove(LEASE)

    def _holder(self) -> dict | None:
        if (content := self._location.get(LEASE)) is None:
            return None
        try:
            return json.loads(content)
        except ValueError:  # caught in the middle of a write
            return {}

    def _is_alive(self, holder: dict) -> bool:
        is_here = holder["host"] == self._identity["host"]
        if time.time() - holder["renewed"] >= _EXPIRY:
            return False
        if not (self._has_lock and holder.get("has_lock")):
            return not is_here or psutil.pid_exists(holder["pid"])
        # Its lock is gone, so it is dead, unless each node has locks of its own.
        return not is_here and self._is_renewed(holder)

    def _is_renewed(self, holder: dict) -> bool:
        waiting = f"waiting up to {2 * _RENEWAL:.0f} s to see that it has ended"
        warn(f"was last held by a run on {holder['host']}; {waiting}", self._location.name)
        deadline = time.monotonic() + 2 * _RENEWAL
        while (now := self._holder()) == holder and time.monotonic() < deadline:
            time.sleep(_RENEWAL / 20)
        return now not in (holder, None)

    def _content(self) -> bytes:
        state = {"renewed": time.time(), "has_lock": self._has_lock}
        return json.dumps(self._identity | state).encode()

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL):
            with suppress(Exception):  # the next write to the store reports a lasting fault
                if self.is_ours():
                    self._location.put(LEASE, self._content())
