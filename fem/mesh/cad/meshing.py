"""Meshing a CAD file in a process of its own, once for each content and size.

The meshers are native code that prints, leaves files, and on bad input may crash or never return.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from fem.cache_folder import writable_cache_folder
from fem.mesh.cad.request import STEP, Meshed, Request, require_extra
from fem.mesh.formats.drawing import MeshError

TIME_LIMIT = 1200.0
"""In seconds."""
_LIBRARIES = ("mmgpy", "netgen-mesher", "pytetwild", "pyvista", "trimesh")


def mesh_cad(request: Request) -> Meshed:
    path = Path(request.path)
    is_step = path.suffix.lower() in STEP
    require_extra("netgen", *(() if is_step else ("trimesh", "mmgpy", "pytetwild", "pyvista")))
    cache = writable_cache_folder()
    kept = cache / "meshes" / f"{_digest(request)}.npz" if cache else None
    if kept:
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
            return Meshed.load(kept)
    with tempfile.TemporaryDirectory(prefix="crushband-mesh-") as folder:
        result = _run(request._replace(path=str(path.resolve())), Path(folder))
        if kept:
            with suppress(OSError):  # a full cache only costs time
                kept.parent.mkdir(exist_ok=True)
                Path(shutil.copy(result, kept.with_suffix(f".{os.getpid()}"))).replace(kept)
        return Meshed.load(result)


def _digest(request: Request) -> str:
    """Of all that decides the mesh: the file, the request, the libraries and this package."""
    path = Path(request.path)
    digest = hashlib.sha256(repr(request._replace(path=path.suffix.lower())).encode())
    for file in (path, *sorted(Path(__file__).parents[1].rglob("*.py"))):
        digest.update(file.read_bytes())
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            digest.update(metadata.version(name).encode())
    return digest.hexdigest()[:32]


def _run(request: Request, folder: Path) -> Path:
    advice = "try another mesh.size, simplify the shape, or mesh it elsewhere and give that file"
    try:
        child = subprocess.run(
            [sys.executable, "-m", "fem.mesh.cad.mesher"],
            input=json.dumps(request).encode(),
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            timeout=TIME_LIMIT,
        )
    except subprocess.TimeoutExpired:
        raise MeshError(f"meshing it was stopped after {TIME_LIMIT:g} s; {advice}") from None
    if (refusal := folder / "refusal.txt").exists():
        raise MeshError(refusal.read_text("utf-8"))
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().splitlines()
        cause = said[-1][:200] if said and child.returncode > 0 else "it crashed"
        raise MeshError(f"the mesher failed on it ({cause}); {advice}")
    return folder / "mesh.npz"
