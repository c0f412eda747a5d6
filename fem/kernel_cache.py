"""Compiled kernels on disk.

Numba's own cache fails where nothing is writable, keeps an index that cold workers race to
rewrite, and misses a change in a kernel's callees. Here each kernel is one file, named by all
that it depends on, and a cache that cannot be used only costs time.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

import numba
from filelock import FileLock
from numba.core import compiler, serialize
from numba.core.caching import NullCache

from fem.cache_folder import cache_folders, private_temporary_folder, writable_cache_folder
from fem.fingerprint import fingerprint

_LONGEST_COMPILE = 60  # seconds


class KernelCache(NullCache):
    def __init__(self, function: Callable) -> None:
        self._function, self._turn = function, ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._name(sig, target_context.codegen())
        if found := self._load(name, target_context):
            return found
        self._wait_for_a_turn(name)
        if found := self._load(name, target_context):
            self._turn.close()
        return found

    def _wait_for_a_turn(self, name: str) -> None:
        """One of a machine's processes compiles a kernel, and the others then load it."""
        if (folder := private_temporary_folder()) and (cache := writable_cache_folder()):
            key = hashlib.sha256(os.fsencode(cache / name)).hexdigest()[:32]
            with suppress(OSError, NotImplementedError):  # a timeout too: it compiles its own
                self._turn.enter_context(FileLock(folder / f"{key}.lock", _LONGEST_COMPILE))

    def _load(self, name: str, target_context: Any) -> Any:
        for folder in cache_folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                # Damaged machine code would crash the process, not raise.
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    parts = pickle.loads(stored[32:])
                    return compiler.CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with self._turn:
            self._save(sig, cres)

    def _save(self, sig: Any, cres: Any) -> None:
        if (folder := writable_cache_folder()) is None or cres.library.has_dynamic_globals:
            return
        content, partial = serialize.dumps(cres._reduce()), folder / f"{uuid.uuid4().hex}.partial"
        with suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                os.replace(partial, folder / self._name(sig, cres.codegen))
            finally:
                partial.unlink(missing_ok=True)

    def _name(self, signature: Any, codegen: Any) -> str:
        machine = (codegen.magic_tuple(), numba.__version__, sys.version)
        key = repr((self._fingerprint, self._function.__qualname__, str(signature), machine))
        return f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._function)
