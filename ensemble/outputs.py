"""Writing an output file: whole or not at all, and never over a file of the user's.

Each output is stamped with the hash of its content, so a file with no stamp is not ours, and one
whose stamp is wrong has been edited. The stamp is an extended attribute, or a line of a hidden
file in the folder where there are no such attributes. To lose a stamp costs only a spare copy.
"""

import errno
import hashlib
import json
import os
import shutil
import stat
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from uq.errors import InputError

_ATTRIBUTE = "user.crushband.sha256"
_STAMPS = ".crushband-outputs"
_STREAM_FOLDERS = (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))


@contextmanager
def writing(path: str | os.PathLike[str], *, keep_earlier: bool = False) -> Iterator[Path]:
    """A scratch file with the suffix of `path`, which takes its place if the block succeeds.

    What was at `path` is replaced if crushband wrote it and nobody has changed it since. Anything
    else is kept as NAME-before-1, with a warning. `keep_earlier` keeps an output of ours too.
    """
    path = Path(os.path.expanduser(path))
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file's name")
    if path.parent in _STREAM_FOLDERS or (path.exists() and not path.is_file()):
        yield path  # a pipe or a terminal holds nothing that could be lost
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    # A link to an output of ours stays a link. One to a user's file is itself set aside.
    if path.is_symlink() and (not path.exists() or _is_ours(path.resolve())):
        path = path.resolve()
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        kept = _put_in_place(scratch, path, keep_earlier)
    except OSError as error:
        if error.filename not in (None, scratch, str(scratch)):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
    if kept:
        why = "" if keep_earlier else ", since crushband did not write it as it stood"
        warnings.warn(f"the earlier {path} is kept as {kept.name}{why}", stacklevel=3)


def write_text(
    path: str | os.PathLike[str], text: str, encoding: str = "utf-8", *, keep_earlier: bool = False
) -> None:
    """Write text as `writing` does."""
    with writing(path, keep_earlier=keep_earlier) as scratch:
        scratch.write_text(text, encoding=encoding, newline="\n")


def output_folder(out: str | os.PathLike[str]) -> Path:
    """Make the folder that a command fills."""
    if "://" in os.fspath(out):
        raise InputError(f"out: {out} is not a folder on this machine; give one that is")
    folder = Path(os.path.expanduser(out))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"out: {out} cannot be a folder ({error.strerror}); give another"
        ) from None
    return folder


def sync(descriptor: int) -> None:
    """Wait for the disk. Some file systems report only now that they are full."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # it has no sync
            raise


def _put_in_place(scratch: Path, path: Path, keep_earlier: bool) -> Path | None:
    """Returns where the earlier file went, if it was kept."""
    with scratch.open("rb+") as file:
        sync(file.fileno())
    digest, kept = _digest(scratch), None
    if path.exists():
        is_ours = _is_ours(path)
        holds_more = path.stat().st_size > 0 and _digest(path) != digest
        if holds_more and (keep_earlier or not is_ours):
            names = (path.with_stem(f"{path.stem}-before-{number}") for number in count(1))
            kept = next(name for name in names if not os.path.lexists(name))
            path.rename(kept)
        elif is_ours:
            with suppress(OSError):
                shutil.copymode(path, scratch)
    try:
        scratch.replace(path)
    except BaseException:
        if kept:
            kept.rename(path)
        raise
    _stamp(path, digest)
    return kept


def _is_ours(path: Path) -> bool:
    """A file that has been made read-only counts as changed."""
    is_writable = bool(path.stat().st_mode & stat.S_IWUSR)
    digest = _digest(path)
    if not (digest and is_writable):
        return False
    with suppress(AttributeError, OSError):
        return os.getxattr(path, _ATTRIBUTE).decode("latin-1") == digest
    with suppress(OSError):
        return _stamp_line(path, digest) in (path.parent / _STAMPS).read_bytes()
    return False


def _stamp(path: Path, digest: str) -> None:
    try:
        os.setxattr(path, _ATTRIBUTE, digest.encode())
    except (AttributeError, OSError):
        with suppress(OSError), (path.parent / _STAMPS).open("ab") as stamps:
            stamps.write(_stamp_line(path, digest))


def _stamp_line(path: Path, digest: str) -> bytes:
    return f"{digest} {json.dumps(path.name)}\n".encode()


def _digest(path: Path) -> str:
    """Empty if the file may not be read."""
    with suppress(PermissionError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
