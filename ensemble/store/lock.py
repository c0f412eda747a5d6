"""One writer at a time, with nothing to clean up after one that dies.

A local folder uses the operating system's lock, which ends with its process. Where there is none,
as on an object store, the writer keeps renewing a lease.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress

import filelock
import psutil

from ensemble.store.location import Location
from uq.errors import InputError

_RENEWAL = 10.0
_EXPIRY = 60.0


class WriterLock:
    def __init__(self, location: Location) -> None:
        self._location = location
        self._native = _native_lock(location)
        self._lease = None if self._native else _Lease(location)

    def check(self) -> None:
        """Raise if another writer has taken over, as after a long suspension."""
        if self._lease and not self._lease.is_ours():
            raise OSError("another run has taken the store over")

    def release(self) -> None:
        if self._native:
            self._native.release()
        if self._lease:
            self._lease.release()


def _busy(location: Location, advice: str = "") -> InputError:
    return InputError(
        f"{location.name}: another run is writing to it; wait for that run or stop it{advice}"
    )


def _native_lock(location: Location) -> filelock.BaseFileLock | None:
    if not location.is_local:
        return None
    lock = filelock.FileLock(location.path(".lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location) from None
    except (NotImplementedError, OSError):  # a network file system without flock
        return None
    return lock


class _Lease:
    def __init__(self, location: Location) -> None:
        self._files, self._path = location.files, location.path(".lease")
        self._identity = {"host": socket.gethostname(), "pid": os.getpid(), "id": uuid.uuid4().hex}
        busy = _busy(location, f" (a dead run's hold ends after {_EXPIRY:.0f} s)")
        holder = self._holder()
        if holder and self._is_alive(holder):
            raise busy
        try:
            self._write("create" if holder is None else "overwrite")
        except FileExistsError:
            raise busy from None
        if holder is not None:
            time.sleep(1)  # two runs may both have found it dead: the later write wins
        if not self.is_ours():
            raise busy
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)
        self._renewer.start()

    def is_ours(self) -> bool:
        holder = self._holder()
        return holder is not None and holder.get("id", self._identity["id"]) == self._identity["id"]

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(Exception):  # it expires by itself
            if self.is_ours():
                self._files.rm_file(self._path)

    def _holder(self) -> dict | None:
        try:
            return json.loads(self._files.cat_file(self._path))
        except FileNotFoundError:
            return None
        except json.JSONDecodeError:  # caught in the middle of a write
            return {}

    def _is_alive(self, holder: dict) -> bool:
        if holder["host"] == self._identity["host"] and not psutil.pid_exists(holder["pid"]):
            return False
        return time.time() - holder["renewed"] < _EXPIRY

    def _write(self, mode: str) -> None:
        content = json.dumps(self._identity | {"renewed": time.time()}).encode()
        self._files.pipe_file(self._path, content, mode=mode)

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL):
            with suppress(Exception):  # the next write to the store reports a lasting fault
                if self.is_ours():
                    self._write("overwrite")
