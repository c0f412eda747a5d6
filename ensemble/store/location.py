"""Where a store lives: a local folder, or an fsspec URL."""

import os
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from uq.errors import InputError

_CLAIM = ".crushband"


class Location:
    def __init__(self, store: str | os.PathLike[str]) -> None:
        self.name = os.fspath(store)
        try:
            self.files, self.root = fsspec.url_to_fs(self.name, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self.name}: {error}; for S3, install crushband[s3]") from None
        self.is_local = isinstance(self.files, LocalFileSystem)

    @property
    def zarr(self) -> Any:
        """What Zarr and xarray open."""
        return self.root if self.is_local else self.name

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def has(self, name: str) -> bool:
        try:
            self.files.info(self.path(name))
        except (FileNotFoundError, NotADirectoryError):
            return False
        except Exception as error:  # each object store has errors of its own
            raise InputError(
                f"{self.name}: cannot be reached ({error}); check the address and your access"
            ) from None
        return True

    def check_writable(self) -> None:
        """Refuse a place that holds anything but a store, or a store that was being created."""
        if self.has(_CLAIM) or not self.files.exists(self.root):
            return
        if self.has(".zattrs") and b"crushband_format" in self.files.cat_file(self.path(".zattrs")):
            return
        if not self.files.isdir(self.root) or self.files.ls(self.root):
            raise InputError(
                f"{self.name}: exists and is not a crushband store; give a new or empty folder"
            )

    def claim(self) -> None:
        """Mark the place as ours before anything else is written, so a killed start can resume."""
        self.check_writable()
        try:
            if self.is_local:
                self.files.makedirs(self.root, exist_ok=True)
            if not self.has(_CLAIM):
                self.files.pipe_file(self.path(_CLAIM), b"")
        except OSError as error:
            raise InputError(f"{self.name}: cannot be written ({error}); choose another") from None
