"""Gmsh's formats 2.2, 4.0 and 4.1, as text or binary.

meshio is not used: it drops the tags that tie data to nodes and elements, and cannot read
parametric or partitioned files.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem.mesh.formats.drawing import SHAPES, Block, Drawing, MeshError, rows_of

_NODES_BY_TYPE = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 37: 25},
    "tetra": {4: 4, 11: 10, 137: 16, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 17: 20, 12: 27, 99: 32, 92: 64, 93: 125},
    "wedge": {6: 6, 18: 15, 13: 18},
    "pyramid": {7: 5, 19: 13, 14: 14},
}
_Physicals = dict[tuple[int, int], np.ndarray]
"""The physical groups of each entity, by its dimension and tag."""
_OPENING = re.compile(rb"\$(\w+)[ \t]*\r*\n")


class _Elements(NamedTuple):
    shape: str
    tags: np.ndarray
    nodes: np.ndarray
    physicals: np.ndarray
    """A row for each element, of the numbers of the physical groups that hold it. 0 is none."""


class _Numbers:
    """The numbers of one section, taken in turn."""

    def __init__(self, body: bytes, binary: str | None) -> None:
        self._body, self._binary, self._at = body, binary, 0
        self._words = np.array([] if binary else body.split(), float)

    def table(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` records, as an array for each column of a type and a width."""
        count, widths = int(count), [int(width) for _, width in columns]
        if self._binary:
            record = np.dtype([("", self._binary + kind, (int(n),)) for kind, n in columns])
            records = np.frombuffer(self._body, record, count, self._at)
            self._at += records.nbytes
            parts = [records[name] for name in record.names or ()]
        else:
            words = self._words[self._at : self._at + count * sum(widths)]
            self._at += len(words)
            parts = np.split(
                words.reshape(count, sum(widths)), np.cumsum(widths[:-1], dtype=int), 1
            )
        kinds = [float if kind == "f8" else np.int64 for kind, _ in columns]
        return [part.astype(kind) for part, kind in zip(parts, kinds, strict=True)]

    def take(self, kind: str, count: int) -> np.ndarray:
        if self._binary:
            return self.table(count, (kind, 1))[0][:, 0]
        self._at += int(count)
        words = self._words[self._at - count : self._at].reshape(count)
        return words if kind == "f8" else words.astype(np.int64)


class _Format(NamedTuple):
    version: float
    binary: str | None
    """The byte order, or None for text."""
    size: str
    """The type of a count."""


def is_gmsh(path: Path) -> bool:
    with path.open("rb") as file:
        return re.search(rb"\$MeshFormat\s|\A\$NOD\s", file.read(4096)) is not None


def read_gmsh(path: Path) -> Drawing:
    sections = list(_sections(path.read_bytes()))
    named = dict(sections)
    form = _format(named.get("MeshFormat", b"1 0 8"))
    if "PartitionedEntities" in named and _has_sibling_partitions(path):
        raise MeshError(
            "it is one partition of a mesh; save it with Mesh.PartitionSplitMeshFiles=0"
        )
    if "Elements" not in named or not {"Nodes", "ParametricNodes"} & set(named):
        raise MeshError("it has no nodes or no elements; mesh the geometry before saving it")
    nodes: list[tuple[np.ndarray, ...]] = []
    elements: list[_Elements] = []
    entities: _Physicals = {}
    for name, body in sections:
        if name in ("Entities", "PartitionedEntities") and form.version >= 4:
            entities |= _entities(body, form, name != "Entities")
        elif name in ("Nodes", "ParametricNodes"):
            old = form.version < 3
            nodes += _nodes_2(body, form, name != "Nodes") if old else _nodes_4(body, form)
        elif name == "Elements":
            old = form.version < 3
            elements += _elements_2(body, form) if old else _elements_4(body, form, entities)
    tags, points = (np.concatenate(each) for each in zip(*nodes, strict=True))
    if not np.array_equal(points[rows_of(tags, tags)], points, equal_nan=True):
        raise MeshError("it holds two meshes with the same node numbers; save only one")
    drawing, names = Drawing(points, []), _physical_names(named.get("PhysicalNames", b""))
    for each in elements:
        rows = rows_of(each.nodes, tags)
        if each.shape in SHAPES:
            groups = _groups(each, SHAPES[each.shape].dimensions, names)
            drawing.blocks.append(Block(each.shape, rows, groups=groups))
        elif each.shape == "line":
            for name, is_member in _groups(each, 1, names).items():
                drawing.patches.setdefault(name, []).append(rows[is_member, :2])
    elements = [each for each in elements if each.shape in SHAPES]
    for (section, name), (owners, values) in _views(sections, form, drawing.notes).items():
        if section == "NodeData":
            drawing.point_data[name] = _spread(values, rows_of(tags, owners))
            continue
        for block, each in zip(drawing.blocks, elements, strict=True):
            block.data[name] = _spread(values, rows_of(each.tags, owners))
        if section == "ElementNodeData":
            drawing.point_data[name] = _gathered(drawing, name)
    return drawing


def _sections(raw: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    while opening := _OPENING.search(raw, at):
        name = opening[1].decode()
        if name == "NOD":
            return
        if (end := raw.find(b"$End" + opening[1], opening.end())) < 0:
            raise MeshError(f"it is cut short in its ${name} section; copy or save it again")
        yield name, raw[opening.end() : end]
        at = end + 4


def _format(body: bytes) -> _Format:
    line, _, one = body.partition(b"\n")
    version, is_binary, size = map(float, line.split())
    if int(version) not in (2, 4):
        raise MeshError(f"it has Gmsh's format {version:g}; save it in format 4.1 or 2.2")
    order = "<" if one.startswith(b"\1") else ">"
    return _Format(version, order if is_binary else None, f"u{size:.0f}")


def _has_sibling_partitions(path: Path) -> bool:
    stem = re.fullmatch(r"(.*)_(\d+)", path.stem)
    other = stem and path.with_stem(f"{stem[1]}_{2 if stem[2] == '1' else 1}")
    return bool(other and other.is_file() and b"$PartitionedEntities" in other.read_bytes())


def _physical_names(body: bytes) -> dict[tuple[int, int], str]:
    rows = re.findall(r'(?m)^\s*(\d)\s+(\d+)\s+"(.*)"', body.decode(errors="replace"))
    return {(int(dimensions), int(tag)): name for dimensions, tag, name in rows if name}


def _groups(
    elements: _Elements, dimensions: int, names: dict[tuple[int, int], str]
) -> dict[str, np.ndarray]:
    """A physical group with no name goes by its number."""
    groups: dict[str, np.ndarray] = {}
    physicals = np.abs(elements.physicals)  # the sign is an orientation
    for tag in np.unique(physicals[physicals > 0]):
        name = names.get((dimensions, tag), str(tag))
        groups[name] = groups.get(name, False) | (physicals == tag).any(axis=1)
    return groups


def _entities(body: bytes, form: _Format, is_partitioned: bool) -> _Physicals:
    numbers, physicals = _Numbers(body, form.binary), {}

    def listed() -> np.ndarray:
        return numbers.take("i4", numbers.take(form.size, 1)[0])

    if is_partitioned:
        numbers.take("i4", 2 * numbers.take(form.size, 2)[1])  # ghost entities
    for dimensions, count in enumerate(numbers.take(form.size, 4)):
        for _ in range(count):
            tag, parent = numbers.take("i4", 1)[0], dimensions
            if is_partitioned:
                parent = numbers.take("i4", 2)[0]
                listed()
            numbers.take("f8", 6 if dimensions or form.version == 4 else 3)
            # The border between two partitions inherits the groups of the volume that it cuts.
            physicals[dimensions, tag] = listed()[: None if parent == dimensions else 0]
            if dimensions:
                listed()
    return physicals


def _nodes_2(body: bytes, form: _Format, parametric: bool) -> Iterator[tuple[np.ndarray, ...]]:
    count, _, rest = body.partition(b"\n")
    numbers = _Numbers(rest, form.binary)
    for _ in range(int(count) if parametric else 1):
        tags, points = numbers.table(1 if parametric else int(count), ("i4", 1), ("f8", 3))
        if parametric:
            numbers.take("f8", numbers.take("i4", 2)[0] % 3)  # a volume's nodes have none
        yield tags[:, 0], points


def _nodes_4(body: bytes, form: _Format) -> Iterator[tuple[np.ndarray, ...]]:
    numbers, is_40 = _Numbers(body, form.binary), form.version == 4
    for _ in range(numbers.take(form.size, 2 if is_40 else 4)[0]):
        entity, (count,) = numbers.take("i4", 3), numbers.take(form.size, 1)
        coordinates = ("f8", 3 + entity[2] * entity[1 if is_40 else 0])
        if is_40:
            tags, points = numbers.table(count, ("i4", 1), coordinates)
        else:
            tags, (points,) = numbers.take(form.size, count), numbers.table(count, coordinates)
        yield tags.ravel(), points[:, :3]


def _elements_2(body: bytes, form: _Format) -> Iterator[_Elements]:
    count, _, rest = body.partition(b"\n")
    numbers, left = _Numbers(rest, form.binary), int(count)
    by_type: dict[int, list[np.ndarray]] = {}
    while left > 0:
        if form.binary:
            kind, run, labels = numbers.take("i4", 3)
            (rows,) = numbers.table(run, ("i4", 1 + labels + _shape(kind)[1]))
        else:
            tag, kind, labels = numbers.take("i4", 3)
            rows = np.append(tag, numbers.take("i4", labels + _shape(kind)[1]))[None]
        # The first label, if there is one, is the physical group.
        physical = rows[:, 1:2] * (labels > 0)
        by_type.setdefault(kind, []).append(
            np.hstack([rows[:, :1], physical, rows[:, 1 + labels :]])
        )
        left -= len(rows)
    for kind, runs in by_type.items():
        rows = np.concatenate(runs)
        yield _Elements(_shape(kind)[0], rows[:, 0], rows[:, 2:], rows[:, 1:2])


def _elements_4(body: bytes, form: _Format, entities: _Physicals) -> Iterator[_Elements]:
    numbers, is_40 = _Numbers(body, form.binary), form.version == 4
    for _ in range(numbers.take(form.size, 2 if is_40 else 4)[0]):
        (first, second, kind), (count,) = numbers.take("i4", 3), numbers.take(form.size, 1)
        shape, nodes = _shape(kind)
        physicals = entities.get((second, first) if is_40 else (first, second), np.zeros(0, int))
        (rows,) = numbers.table(count, ("i4" if is_40 else form.size, 1 + nodes))
        yield _Elements(shape, rows[:, 0], rows[:, 1:], np.tile(physicals, (count, 1)))


def _shape(kind: int) -> tuple[str, int]:
    """An element type's shape and its number of nodes."""
    for shape, counts in _NODES_BY_TYPE.items():
        if kind in counts:
            return shape, counts[kind]
    raise MeshError(f"it has Gmsh's element type {kind}; mesh it with Mesh.ElementOrder = 1")


def _views(
    sections: list[tuple[str, bytes]], form: _Format, notes: list[str]
) -> dict[tuple[str, str], tuple[np.ndarray, ...]]:
    """The tags and values of each view's last time step, which may come in several parts."""
    steps: dict[tuple[str, str], dict[int, list[list[np.ndarray]]]] = {}
    for section, body in sections:
        if section not in ("NodeData", "ElementData", "ElementNodeData"):
            continue
        headers = []
        for _ in ("text", "real", "integer"):
            lines, _, body = body.partition(b"\n")
            *header, body = body.split(b"\n", int(lines))
            headers.append(header)
        name = b"".join(headers[0][:1]).decode(errors="replace").strip().strip('"')
        step, components, count = map(int, headers[2][:3])
        numbers, parts = _Numbers(body, form.binary), []
        if section == "ElementNodeData":
            for _ in range(count):
                tag, nodes = numbers.take("i4", 2)
                values = numbers.take("f8", nodes * components).reshape(nodes, components)
                corners = np.resize(values, (8, components))
                parts.append([np.array([tag]), corners[None]])
        else:
            tags, values = numbers.table(count, ("i4", 1), ("f8", components))
            parts.append([tags[:, 0], values])
        if count:
            steps.setdefault((section, name), {}).setdefault(step, []).extend(parts)
    notes += [f"took the last time step of {key[1]!r}" for key in steps if len(steps[key]) > 1]
    return {
        key: tuple(np.concatenate(each[::-1]) for each in zip(*by_step[max(by_step)], strict=True))
        for key, by_step in steps.items()
    }


def _spread(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    spread = values[rows]
    spread[rows < 0] = np.nan
    return spread


def _gathered(drawing: Drawing, name: str) -> np.ndarray:
    """Each point's mean of the values that its elements hold for their corners."""
    sums, counts = np.zeros(1), np.zeros((len(drawing.points), 1))
    for block in drawing.blocks:
        corners = SHAPES[block.shape].corners
        values, nodes = block.data.pop(name)[:, :corners], block.nodes[:, :corners]
        is_given = np.isfinite(values).all(axis=2)
        part = np.zeros((len(drawing.points), values.shape[2]))
        np.add.at(part, nodes[is_given], values[is_given])
        np.add.at(counts, nodes[is_given], 1)
        sums = sums + part
    return sums / np.where(counts, counts, np.nan)
