"""Abaqus input files, flat or with parts and an assembly.

meshio is not used: it knows few element types, and keeps only the last table of nodes.
"""

import codecs
import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fem.mesh.formats.drawing import SHAPES, Block, Drawing, MeshError, rows_of

_SOLID = re.compile(r"(?:[DA]?C3D|SC|CSS)(\d+)")
_SHEET = re.compile(r"(?:CPEG|CP[SE]|D?CAX|CGAX|[DA]C2D|R3D|S?F?M3D|STRI|D?S)(\d)")
_TRUSS = re.compile(r"T[23]D(\d)")
_FACES = {
    shape: {f"S{number}": corners for number, corners in enumerate(faces.split(), 1)}
    for shape, faces in {
        "triangle": "12 23 31",
        "quad": "12 23 34 41",
        "tetra": "123 142 243 341",
        "pyramid": "1234 152 253 354 451",
        "wedge": "123 465 1452 2563 3641",
        "hexahedron": "1234 5876 1562 2673 3784 4851",
    }.items()
}
"""The corners of each face, counted from 1 as in Abaqus's manual."""
_NAMING = {
    "ELEMENT": "ELSET",
    "ELSET": "ELSET",
    "NODE": "NSET",
    "NSET": "NSET",
    "SURFACE": "NAME",
    "SOLIDSECTION": "MATERIAL",
}
_SOLID_SHAPES = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_MOST_NESTED_FILES = 10


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    lines: list[list[str]]


@dataclass
class _Part:
    """Nodes and elements that share one numbering. Names are kept in upper case."""

    nodes: list[list[str]] = field(default_factory=list)
    elements: list[tuple[str, str, np.ndarray]] = field(default_factory=list)
    """Each table's type, its shape, and its rows of a tag and the nodes."""
    sets: dict[str, list[int]] = field(default_factory=dict)
    rigid: list[int] = field(default_factory=list)
    rotation: Rotation | None = None
    node_sets: dict[str, list[int]] = field(default_factory=dict)
    surfaces: dict[str, list[tuple[list[int], str]]] = field(default_factory=dict)
    """Each surface's elements, with the label of their face."""


def read_abaqus(path: Path) -> Drawing:
    cards = _cards(path)
    bodies = _bodies(cards)
    tables = [
        (name, kind, shape, rows[~np.isin(rows[:, 0], part.rigid)])
        for name, part in bodies.items()
        for kind, shape, rows in part.elements
        if shape in SHAPES
    ]
    tables = [table for table in tables if len(table[3])]
    # meshio writes every triangle as R3D3, so rigid types count when there is nothing else.
    tables = [table for table in tables if not table[1].startswith("R")] or tables
    if not tables:
        raise MeshError("it has no deformable solid or plane elements; export the meshed specimen")
    dimensions = max(SHAPES[shape].dimensions for _, _, shape, _ in tables)
    tables = [table for table in tables if SHAPES[table[2]].dimensions == dimensions]
    name, *others = dict.fromkeys(name for name, *_ in tables)
    if others:
        raise MeshError(
            f"it has several deformable parts ({', '.join([name, *others])}); export the specimen "
            "alone, or make the others rigid bodies"
        )
    part = bodies[name]
    nodes = np.array([_numbers([*line, "", "", ""][:4]) for line in part.nodes]).reshape(-1, 4)
    blocks = [Block(shape, rows_of(rows[:, 1:], nodes[:, 0])) for _, _, shape, rows in tables]
    drawing = Drawing(nodes[:, 1:], blocks)
    _add_names(drawing, part, nodes[:, 0], [rows[:, 0] for *_, rows in tables], _spellings(cards))
    if part.rotation is not None:
        drawing.points = part.rotation.apply(drawing.points)
        drawing.notes.append(f"turned {name} as the assembly does")
    if ignored := [each for each in bodies if each and each != name]:
        drawing.notes.append(f"took {name} as the specimen and ignored {', '.join(ignored)}")
    elif part.rigid:
        drawing.notes.append("ignored the elements of its *Rigid Body")
    kinds = {card.options.get("TYPE", "").upper() for card in cards if card.keyword == "ELEMENT"}
    if unused := sorted(kinds - {kind for _, kind, _, _ in tables}):
        drawing.notes.append(f"ignored its elements of type {', '.join(unused)}")
    for prefix, meaning in (("CPS", "plane-stress"), ("CAX", "axisymmetric")):
        if any(kind.startswith(prefix) for _, kind, _, _ in tables):
            drawing.notes.append(f"its {meaning} elements ({prefix}) are solved in plane strain")
    return drawing


def _spellings(cards: list[_Card]) -> dict[str, str]:
    """The user's own names as they were written, without those that Abaqus/CAE made up."""
    names = [card.options.get(_NAMING[card.keyword]) for card in cards if card.keyword in _NAMING]
    return {name.upper(): name for name in names if name and not name.startswith("_")}


def _add_names(
    drawing: Drawing, part: _Part, nodes: np.ndarray, tags: list[np.ndarray], names: dict[str, str]
) -> None:
    """`nodes` has the tags of the drawing's points, and `tags` those of each block's elements."""
    for key, name in names.items():
        if key in part.node_sets:
            drawing.point_sets[name] = rows_of(np.array(part.node_sets[key]), nodes)
        patches = []
        for block, each in zip(drawing.blocks, tags, strict=True):
            block.groups[name] = np.isin(each, part.sets.get(key, []))
            for members, label in part.surfaces.get(key, []):
                corners = block.nodes[np.isin(each, members)]
                if label in _FACES.get(block.shape, {}):
                    patches.append(corners[:, [int(i) - 1 for i in _FACES[block.shape][label]]])
                elif not label:  # the free faces of these elements
                    known = drawing.point_sets.get(name, np.zeros(0, int))
                    drawing.point_sets[name] = np.union1d(known, corners)
        # Gmsh writes a physical surface as a set of elements of a lower dimension.
        for _, shape, rows in part.elements:
            if shape == "line" or SHAPES[shape].dimensions < SHAPES[block.shape].dimensions:
                rows = rows[np.isin(rows[:, 0], part.sets.get(key, [])), 1:]
                ends = rows[:, [0, -1]] if shape == "line" else rows[:, : SHAPES[shape].corners]
                patches += [rows_of(ends, nodes)] if len(rows) else []
        if patches:
            drawing.patches[name] = patches


def _bodies(cards: list[_Card]) -> dict[str, _Part]:
    """The assembly's instances, or else the parts. What lies outside them has an empty name."""
    parts: dict[str, _Part] = {}
    instances: dict[str, _Part] = {}
    current = outside = _Part()
    rigid_sets = []
    for keyword, options, lines in cards:
        name, elset = options.get("NAME", ""), options.get("ELSET", "").upper()
        if keyword == "PART":
            current = parts[name.upper()] = _Part()
        elif keyword == "INSTANCE":
            source = parts.get(options.get("PART", "").upper(), _Part())
            current = instances[name.upper()] = _instance(source, lines)
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            current = outside
        elif keyword == "NODE":
            current.nodes += lines
            if nset := options.get("NSET", "").upper():
                current.node_sets.setdefault(nset, []).extend(int(line[0]) for line in lines)
        elif keyword == "ELEMENT" and (table := _elements(options.get("TYPE", "").upper(), lines)):
            current.elements.append(table)
            current.sets.setdefault(elset, []).extend(table[2][:, 0])
        elif keyword in ("ELSET", "NSET", "SURFACE", "SOLIDSECTION"):
            # The assembly's sets are kept with the instances that they are of.
            in_reach = {"": current} | (instances if current is outside else {})
            if (instance := options.get("INSTANCE", "").upper()) in instances:
                in_reach = {instance: instances[instance]}
            _add_set(_Card(keyword, options, lines), in_reach)
        elif keyword == "RIGIDBODY" and elset and current is outside:
            rigid_sets.append(elset)
        elif keyword == "RIGIDBODY" and elset:
            current.rigid += current.sets.get(elset, [])
        elif keyword in _GENERATORS:
            raise MeshError(f"it generates its mesh with *{keyword}; write it from Abaqus/CAE")
    if current is not outside:
        raise MeshError("it is cut short inside a part; copy or write it again")
    for elset in rigid_sets:
        for owner, members in _resolve(elset, {"": outside} | instances):
            owner.rigid += members
    return (instances or parts) | {"": outside}


def _add_set(card: _Card, parts: dict[str, _Part]) -> None:
    """A section adds a set named after its material, since that is the name of the foam."""
    keyword, options, lines = card
    if keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
        for word, label in ([*line, ""][:2] for line in lines):
            for owner, members in _resolve(word, parts):
                faces = owner.surfaces.setdefault(options.get("NAME", "").upper(), [])
                faces.append((members, label.upper()))
        return
    words: list[str] = [word for line in lines for word in line]
    if keyword == "SOLIDSECTION":
        words = [options.get("ELSET", "")]
    elif keyword == "SURFACE":
        words = [line[0] for line in lines if options["TYPE"].upper() == "NODE"]
    elif "GENERATE" in options:
        spans = (map(int, [*line, "1"][:3]) for line in lines)
        words = [str(tag) for first, last, step in spans for tag in range(first, last + 1, step)]
    name, of_nodes = options.get(_NAMING[keyword], "").upper(), keyword in ("NSET", "SURFACE")
    for word in words:
        for owner, members in _resolve(word, parts, of_nodes):
            (owner.node_sets if of_nodes else owner.sets).setdefault(name, []).extend(members)


def _resolve(
    word: str, parts: dict[str, _Part], of_nodes: bool = False
) -> list[tuple[_Part, list[int]]]:
    """The tags that a number or a set's name stands for. Either may follow "instance."."""
    instance, _, local = word.upper().rpartition(".")
    owners = list(parts.values())
    if instance and instance in parts:
        owners = [parts[instance]]
    else:
        local = word.upper()
    if local.isdigit():
        return [(owners[0], [int(local)])]
    sets = [(each, each.node_sets if of_nodes else each.sets) for each in owners]
    return [(owner, list(known[local])) for owner, known in sets if local in known]


def _instance(part: _Part, placement: list[list[str]]) -> _Part:
    """Its translation is dropped, since a specimen's origin is free."""
    names = copy.deepcopy({key: getattr(part, key) for key in ("sets", "node_sets", "surfaces")})
    instance = _Part(list(part.nodes), list(part.elements), rigid=list(part.rigid), **names)
    for line in placement:
        if len(line) == 7 and (values := np.array(_numbers(line)))[6]:
            axis = values[3:6] - values[:3]
            turn = axis / np.linalg.norm(axis) * np.radians(values[6])
            instance.rotation = Rotation.from_rotvec(turn)
    return instance


def _elements(kind: str, lines: list[list[str]]) -> tuple[str, str, np.ndarray] | None:
    if match := _SOLID.match(kind):
        shape = _SOLID_SHAPES.get(int(match[1]), "hexahedron")
    elif match := _SHEET.match(kind):
        shape = "triangle" if match[1] in "36" else "quad"
    elif match := _TRUSS.match(kind):
        shape = "line"
    else:
        return None
    # A long element runs over several lines, but each one ends a line.
    words, width = np.array([word for line in lines for word in line], np.int64), 1 + int(match[1])
    ends = np.cumsum([len(line) for line in lines])
    if len(words) % width or np.count_nonzero(ends % width == 0) < len(words) // width:
        raise MeshError(f"its {kind} elements do not all have {width - 1} nodes; export it again")
    return kind, shape, words.reshape(-1, width)


def _numbers(words: list[str]) -> list[float]:
    return [float(word.upper().replace("D", "E") or 0) for word in words]


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", {}, [])]
    for line in _lines(path, _MOST_NESTED_FILES):
        if line.startswith("*"):
            cards.append(_Card(*_keyword(line), []))
        else:
            cards[-1].lines.append([word.strip(' \t"') for word in line.rstrip(",").split(",")])
    return cards


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    keyword, *options = re.findall(r'(?:[^,"]|"[^"]*")+', line[1:]) or [""]
    pairs = (option.partition("=") for option in options)
    return "".join(keyword.upper().split()), {
        name.strip().upper(): value.strip(' \t"') for name, _, value in pairs
    }


def _lines(path: Path, nesting: int) -> Iterator[str]:
    """Without comments, and with the files that it includes."""
    text = re.sub(r"(?m)^(\*[^*\n].*,)[ \t]*\n(?=[ \t]*[A-Za-z ]+=)", r"\1", _text(path))
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("**"):
            continue
        keyword, options = _keyword(line) if line.startswith("*") else ("", {})
        if keyword != "INCLUDE":
            yield line
        if "INPUT" in options and keyword in ("INCLUDE", "NODE", "ELEMENT"):
            included = path.parent / options["INPUT"].replace("\\", "/")
            if not nesting or not included.is_file():
                problem = "is missing" if nesting else "includes itself"
                raise MeshError(f"it includes {options['INPUT']}, which {problem}; correct that")
            yield from _lines(included, nesting - 1)


def _text(path: Path) -> str:
    """Only names and comments go beyond ASCII, so a wrong guess at the encoding is harmless."""
    raw = path.read_bytes()
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n?", "\n", text)
