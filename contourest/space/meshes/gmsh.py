"""Gmsh's formats 1, 2 and 4, as the "Gmsh file formats" chapter of its manual has them.

meshio refuses several of Gmsh's options, and drops what shows that a file is a part of a model.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Floats, Ints
from .gmsh_sections import Numbers, split_sections
from .roots import DIMENSION

# For each shape, Gmsh's element types up to order 5 with their node counts, first order first.
_SHAPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32, 100: 44, 101: 56},
    "wedge": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24, 112: 33, 113: 42},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21, 126: 29, 127: 37},
}
_SHAPE = {number: shape for shape, types in _SHAPES.items() for number in types}
_DIMENSION = DIMENSION | {"vertex": 0, "pyramid": 3}
_MARK = re.compile(rb"^\$(MeshFormat|NOD)\s", re.MULTILINE)
# The mark is sought in so many bytes: enough for comments, without searching all of a file in
# another format.
_MARK_WITHIN = 2**16


@dataclass
class GmshFile:
    """The mesh in a Gmsh file.

    Attributes:
        blocks: the cells of the highest dimension, under meshio's names, in the file's order.
        model_dim: the dimension of the geometry that was meshed, if the file tells.
        partitions: those that own any cell; only formats before 4 tell.
    """

    points: Floats
    blocks: dict[str, Ints] = field(default_factory=dict)
    model_dim: int | None = None
    partitions: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class _Elements:
    """Elements of one type, as rows of node tags. Format 4 gives the `entity` that they mesh."""

    type: int
    nodes: Ints
    entity: int = 0

    @property
    def dim(self) -> int:
        return _DIMENSION[_SHAPE[self.type]]


def is_gmsh(content: bytes) -> bool:
    return content.startswith(b"$Comments") or bool(_MARK.search(content, 0, _MARK_WITHIN))


def read_gmsh(content: bytes) -> GmshFile:
    """Read the content of a Gmsh file, or raise a `ValueError` that says what is wrong."""
    sections = split_sections(content)
    version, binary = _format(sections)
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise ValueError(f"it has no ${name}: mesh the model before saving it")
    if version < 3:
        return _read_legacy(sections, version, binary)
    if version == 4:
        try:
            return _read_modern(sections, binary, old=True)
        except ValueError as error:
            try:  # some programs write "4" and mean 4.1
                return _read_modern(sections, binary, old=False)
            except ValueError:
                raise error from None
    if 4 < version < 5:
        return _read_modern(sections, binary, old=False)
    raise ValueError(f"it has Gmsh's format {version:g}: save it with -format msh41")


def _format(sections: dict[str, bytes]) -> tuple[float, dict[str, str] | None]:
    """The version, and for a binary file the dtype of each kind of number."""
    if "MeshFormat" not in sections:
        return 1, None
    line, _, one = sections["MeshFormat"].partition(b"\n")
    found = re.match(rb"\s*(\d+(?:\.\d+)?)\S*\s+([01])\s+(\d+)", line)
    if not found or (found[2] == b"1" and found[3] not in (b"4", b"8")):
        raise ValueError("$MeshFormat must hold the version, 0 or 1, and a size, as in 4.1 0 8")
    order = "<" if one.startswith(b"\1") else ">"
    kinds = {"int": f"{order}i4", "size": f"{order}u{int(found[3])}", "real": f"{order}f8"}
    return float(found[1]), kinds if found[2] == b"1" else None


def _node_count(number: int) -> int:
    if number not in _SHAPE:
        raise ValueError(f"it has elements of type {number}: save it with Mesh.ElementOrder = 1")
    return _SHAPES[_SHAPE[number]][number]


def _read_legacy(
    sections: dict[str, bytes], version: float, binary: dict[str, str] | None
) -> GmshFile:
    """Read formats 1 and 2, in which each node and each element is a record of its own."""
    numbers = Numbers("Nodes", sections["Nodes"], binary)
    count = numbers.line_count()
    # Format 1 has no mark for nodes with parameters, other than their length.
    if "ParametricNodes" in sections or (version < 2 and numbers.left() >= 6 * count):
        nodes = []
        for _ in range(count):
            tag, x, entity = numbers.rows(1, ("int", 1), ("real", 3), ("int", 2))
            numbers.take("real", entity[0, 0] % 3)  # nodes in a volume have no parameters
            nodes.append([tag, x])
    else:
        nodes = [numbers.rows(count, ("int", 1), ("real", 3))]
    if numbers.left():
        raise numbers.miscounted()
    elements, partitions = _legacy_elements(
        Numbers("Elements", sections["Elements"], binary), version
    )
    found = _assemble(nodes, elements)
    found.partitions = partitions
    return found


def _legacy_elements(numbers: Numbers, version: float) -> tuple[list[_Elements], set[int]]:
    count, words = numbers.line_count(), numbers.remaining_ints().tolist()
    by_type: dict[int, list[list[int]]] = {}
    partitions, at, in_group = set(), 0, 0
    try:
        for _ in range(count):
            if numbers.binary:  # the type and the number of tags stand before a group of elements
                if not in_group:
                    number, in_group, tags, at = words[at], words[at + 1], words[at + 2], at + 3
                at, in_group = at + 1, in_group - 1
            elif version < 2:
                number, tags, at = words[at + 1], 3, at + 2
            else:
                number, tags, at = words[at + 1], words[at + 2], at + 3
            if tags > 3:  # its group, its entity, how many partitions it is in, and its owner
                partitions.add(words[at + 3])
            start = at + max(tags, 0)
            at = start + _node_count(number)
            by_type.setdefault(number, []).append(words[start:at])
    except IndexError:
        raise numbers.miscounted() from None
    if at != len(words):
        raise numbers.miscounted()
    return [_Elements(number, np.array(rows)) for number, rows in by_type.items()], partitions


def _read_modern(sections: dict[str, bytes], binary: dict[str, str] | None, old: bool) -> GmshFile:
    """Read format 4.1, or 4.0 if `old`. Both have a block for each entity of the geometry."""
    nodes, numbers = [], Numbers("Nodes", sections["Nodes"], binary)
    for _ in range(numbers.take("size", 2 if old else 4)[0]):
        dim, _, parametric, count = _block_header(numbers, old)
        reals = 3 + dim * bool(parametric)
        if old:
            tags, x = numbers.rows(count, ("int", 1), ("real", reals))
        else:
            tags, x = numbers.rows(count, ("size", 1)) + numbers.rows(count, ("real", reals))
        nodes.append([tags, x[:, :3]])
    if numbers.left():
        raise numbers.miscounted()

    elements, numbers = [], Numbers("Elements", sections["Elements"], binary)
    for _ in range(numbers.take("size", 2 if old else 4)[0]):
        _, entity, number, count = _block_header(numbers, old)
        (rows,) = numbers.rows(count, ("int" if old else "size", 1 + _node_count(number)))
        elements.append(_Elements(number, rows[:, 1:], entity))
    if numbers.left():
        raise numbers.miscounted()

    found = _assemble(nodes, elements)
    if "Entities" in sections:
        counts = Numbers("Entities", sections["Entities"], binary).take("size", 4)
        found.model_dim = int(max(np.flatnonzero(counts), default=0))
    if (name := "PartitionedEntities") in sections:
        _require_all_partitions(Numbers(name, sections[name], binary), _highest(elements), old)
    return found


def _block_header(numbers: Numbers, old: bool) -> tuple[int, int, int, int]:
    """The entity's dimension and tag, what is in the block, and how many."""
    first, second, what = numbers.take("int", 3).tolist()
    dim, entity = (second, first) if old else (first, second)
    if not 0 <= dim <= 3:
        raise numbers.miscounted()
    return dim, entity, what, int(numbers.take("size", 1)[0])


def _require_all_partitions(numbers: Numbers, elements: list[_Elements], old: bool) -> None:
    """Refuse one file of a split mesh.

    It lists the entities of all partitions, but meshes only its own.
    """
    total = numbers.take("size", 1)[0]
    numbers.rows(numbers.take("size", 1)[0], ("int", 2))  # the ghost entities
    grouped = {}
    for dim, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            entity = numbers.take("int", 3)[0]
            numbers.counted("int")  # its partitions
            numbers.take("real", 6 if dim or old else 3)
            groups = numbers.counted("int")
            if dim:
                numbers.counted("int")  # its boundary
            if elements and dim == elements[0].dim:
                grouped[entity] = len(groups) > 0
    saved = {entity for entity in grouped if grouped[entity]} or set(grouped)
    if saved - {block.entity for block in elements}:
        raise ValueError(
            f"it holds only a part of a mesh with {total} partitions: save them in one file, "
            "with Mesh.PartitionSplitMeshFiles = 0"
        )


def _highest(elements: list[_Elements]) -> list[_Elements]:
    filled = [block for block in elements if len(block.nodes) and block.dim]
    dim = max((block.dim for block in filled), default=0)
    return [block for block in filled if block.dim == dim]


def _assemble(nodes: list[list[np.ndarray]], elements: list[_Elements]) -> GmshFile:
    """Build the mesh from its elements, and blocks of node tags (n, 1) and coordinates (n, 3).

    Tags may have gaps, and come in any order.
    """
    if not any(len(tags) for tags, _ in nodes):
        return GmshFile(np.empty((0, 3)))
    tags, points = (np.concatenate(parts) for parts in zip(*nodes, strict=True))
    order = np.argsort(tags[:, 0], kind="stable")
    known, elements = tags[order, 0], _highest(elements)
    blocks: dict[str, Ints] = {}
    for number in dict.fromkeys(block.type for block in elements):
        wanted = np.concatenate([block.nodes for block in elements if block.type == number])
        place = np.searchsorted(known, wanted, side="right") - 1
        if len(missing := wanted[known[place] != wanted]):
            raise ValueError(f"an element names the node {missing[0]}, which is not in the file")
        shape = _SHAPE[number]
        first_order = number == min(_SHAPES[shape])
        blocks[shape if first_order else f"{shape}{wanted.shape[1]}"] = order[place]
    return GmshFile(points, blocks)
