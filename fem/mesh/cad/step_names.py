"""The names of an assembly's parts in a STEP file, which Netgen would lose.

A solid has a name of its own, often a feature's such as "Extrude1", and is the shape of a product,
which has the part's name. Either may be the foam's.
"""

import re

SEPARATOR = "|"
_ENTITY = re.compile(rb"#(\d+)\s*=\s*(\w+)\s*\(((?:'[^']*'|[^;'])*)\)\s*;")
_TEXT = re.compile(rb"'((?:[^']|'')*)'")
_SOLIDS = (b"MANIFOLD_SOLID_BREP", b"BREP_WITH_VOIDS", b"FACETED_BREP")
_READ = (b"PRODUCT", b"SHAPE_DEFINITION", b"SHAPE_REPRESENTATION", b"ADVANCED_BREP", *_SOLIDS)


def with_part_names(raw: bytes) -> bytes:
    """The file with each solid named "part|solid", if it has several parts."""
    entities = {m[1]: m for m in _ENTITY.finditer(raw) if m[2].startswith(_READ)}
    links = {
        number: [each for each in re.findall(rb"#(\d+)", _TEXT.sub(b"", m[3])) if each in entities]
        for number, m in entities.items()
    }
    # Some programs keep the solids in a second representation, which they relate to the first.
    related = [
        links[n] for n, m in entities.items() if m[2] == b"SHAPE_REPRESENTATION_RELATIONSHIP"
    ]
    parts: dict[bytes, bytes] = {}
    for number, entity in entities.items():
        if entity[2] != b"SHAPE_DEFINITION_REPRESENTATION" or len(links[number]) != 2:
            continue
        product, shape = links[number]
        for _ in ("definition", "formation", "product"):
            product = next(iter(links[product]), product)
        shapes = {shape}.union(*(pair for pair in related if shape in pair))
        if entities[product][2] == b"PRODUCT":
            name = next(filter(None, _TEXT.findall(entities[product][3])[1::-1]), b"")
            parts |= {n: name for each in shapes for n in links[each] if entities[n][2] in _SOLIDS}
    if len(set(parts.values())) < 2:
        return raw

    def renamed(entity: re.Match[bytes]) -> bytes:
        if entity[1] not in parts:
            return entity[0]
        return entity[0].replace(b"'", b"'" + parts[entity[1]] + SEPARATOR.encode(), 1)

    return _ENTITY.sub(renamed, raw)
