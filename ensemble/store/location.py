"""Where a store lives: a local folder, a zip file, or an fsspec URL."""

import errno
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.zip import ZipFileSystem

from ensemble.outputs import sync
from uq.errors import InputError

_CLAIM = ".crushband"
_LANDMARKS = (".zmetadata", "swept_values/0")
_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]*://")


class Unreachable(InputError):
    """The file system gave an error, which says nothing of the store itself."""


class Location:
    def __init__(self, store: str | os.PathLike[str]) -> None:
        self.name = os.fspath(store)
        try:
            self.files, self.root = _resolved(self.name)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self.name}: {error}; for S3, install crushband[s3]") from None
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.name}: cannot be opened ({error}); check the path") from None
        self.is_local = isinstance(self.files, LocalFileSystem)
        self._address = self.root if self.is_local else self.name
        self.is_zipped = isinstance(self.files, ZipFileSystem) or self._names_a_zip_file()
        if self.is_zipped:
            self._enter_zip_file()

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self._address,)  # lazy arrays travel to workers, and open files cannot

    def path(self, name: str) -> str:
        return f"{self.root}/{name}" if self.root else name

    def has(self, name: str) -> bool:
        with self._reaching(), suppress(FileNotFoundError, NotADirectoryError):
            self.files.info(self.path(name))
            return True
        return False

    def get(self, name: str) -> bytes | None:
        """A file's content, or None if it is missing."""
        with self._reaching():
            try:
                return self.files.cat_file(self.path(name))
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError):
                return None
            except (zipfile.BadZipFile, zlib.error):
                return b"\0"  # which no reader takes for whole
            except OSError as error:
                if error.errno != errno.ESTALE:  # NFS, when the writer has just replaced the file
                    raise
                return self.files.cat_file(self.path(name))

    def sizes(self, folder: str = "") -> dict[str, int]:
        """The bytes of each file below a folder, by its name in the store."""
        with self._reaching():
            found = self.files.find(self.path(folder), detail=True)
        start = len(self.path(""))
        return {path[start:]: info["size"] for path, info in found.items()}

    def put(self, name: str, content: bytes) -> None:
        """Replace a file in one step, such that a power cut leaves the old content or the new."""
        if self.is_zipped:
            raise OSError(errno.EROFS, "a zipped store is read-only")
        if not self.is_local:
            with as_os_errors():
                self.files.pipe_file(self.path(name), content)
            return
        path = Path(self.path(name))
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                sync(file.fileno())
            partial.replace(path)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def sync(self, folder: str) -> None:
        """Make a folder's replaced files outlast a power cut."""
        if self.is_local and os.name == "posix":
            descriptor = os.open(self.path(folder), os.O_RDONLY)
            try:
                sync(descriptor)
            finally:
                os.close(descriptor)

    def remove(self, name: str) -> None:
        with as_os_errors(), suppress(FileNotFoundError):
            self.files.rm_file(self.path(name))

    def _check_writable(self) -> None:
        """Refuse a place that holds anything but a store, or a store that was being created."""
        if self.is_zipped:
            raise InputError(f"{self.name}: a zipped store can only be read; unzip it to write")
        if self.has(_CLAIM):
            return
        if any(b"crushband_format" in (self.get(n) or b"") for n in (".zattrs", ".zmetadata")):
            return
        self.require_dot_files()
        with self._reaching():
            is_taken = self.files.exists(self.root) and (
                not self.files.isdir(self.root) or self.files.ls(self.root)
            )
        if is_taken:
            raise InputError(
                f"{self.name}: exists and is not a crushband store; give a new or empty folder"
            )

    def require_dot_files(self) -> None:
        """Refuse a store that has its arrays, and has lost the files that describe them."""
        described = (".zattrs", ".zmetadata")
        if self.has("swept_values/0") and not any(map(self.has, (_CLAIM, *described))):
            raise InputError(
                f"{self.name}: is a store without its hidden dot files (.zmetadata, .zattrs), "
                "which `cp STORE/*` and some file managers leave out; copy the whole folder again"
            )

    def claim(self) -> None:
        """Mark the place as ours before anything else is written, so a killed start can resume."""
        self._check_writable()
        try:
            if not self.has(_CLAIM):
                self.put(_CLAIM, b"")
        except OSError as error:
            raise InputError(f"{self.name}: cannot be written ({error}); choose another") from None

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each object store has errors of its own
            raise Unreachable(
                f"{self.name}: cannot be reached ({error}); check the address and your access"
            ) from None

    def _names_a_zip_file(self) -> bool:
        is_named_so = self.root.lower().endswith(".zip")
        with self._reaching():
            if not self.is_local:
                return is_named_so and self.files.isfile(self.root)
            return os.path.isfile(self.root) and (is_named_so or zipfile.is_zipfile(self.root))

    def _enter_zip_file(self) -> None:
        """Archivers put the store at the top of the file, or in a folder."""
        if not isinstance(self.files, ZipFileSystem):
            try:
                self.files, self.root = ZipFileSystem(self.files.open(self.root)), ""
            except (zipfile.BadZipFile, OSError) as error:
                raise InputError(
                    f"{self.name}: is not a whole zip file ({error}); copy it again"
                ) from None
        self.is_local = False
        roots = {
            path.removesuffix(landmark).rstrip("/")
            for path in self.files.find(self.root)
            for landmark in _LANDMARKS
            if f"/{path}".endswith(f"/{landmark}")
        }
        if len(roots) > 1:
            raise InputError(f"{self.name}: holds the stores {', '.join(sorted(roots))}; unzip it")
        self.root = roots.pop() if roots else self.root


def _resolved(name: str) -> tuple[Any, str]:
    """Only a URL goes to fsspec, which reads "::", "file:" and "data:" in a path as its own."""
    if name.startswith(("file://", "local://")):
        name = name.partition("://")[2]
    elif _URL.match(name):
        return fsspec.url_to_fs(name, use_listings_cache=False)
    return LocalFileSystem(), Path(os.path.expanduser(name)).absolute().as_posix()


@contextmanager
def as_os_errors() -> Iterator[None]:
    """A lost connection is an OSError to callers, whichever library reports it."""
    try:
        yield
    except Unreachable as error:
        raise OSError(str(error.__context__)) from error
    except (OSError, InputError):
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from error
