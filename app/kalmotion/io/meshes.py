"""Tetrahedral meshes, read with meshio. Content decides the format."""

import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np

from kalmotion.core.arrays import Floats, Indices
from kalmotion.core.errors import InputError, Skipped, shorten
from kalmotion.core.text import decode
from kalmotion.io.containers import Unpacker
from kalmotion.io.contents import Upload
from kalmotion.io.parsing import InputFile
from kalmotion.settings import Settings

BYTES_A_NODE = 1500  # of a generous text file, with its six tetrahedra
_SIGNS = {
    "gmsh": r"(?m)^\s*\$MeshFormat",
    "vtk": r"(?i)\A\s*# vtk DataFile",
    "vtu": r"<VTKFile",
    "medit": r"(?m)^\s*MeshVersionFormatted",
    "abaqus": r"(?im)^\s*\*(heading|node)\b",
}
_BINARY = re.compile(rb"\$MeshFormat\s+\S+ 1 |\nBINARY\s|<VTKFile")
_LABELS = ("gmsh:physical", "medit:ref", "layer", "group", "material", "materialid", "materialids", "cellentityids")


@dataclass(frozen=True)
class Mesh:
    name: str
    points: Floats
    tetrahedra: Indices  # (elements, 4)
    volumes: dict[str, Indices]  # by group: the numbers of its tetrahedra
    surfaces: dict[str, Indices]  # by group: the corners of its triangles


def take_mesh(sources: Sequence[InputFile], name: str, settings: Settings) -> tuple[Mesh, list[InputFile]]:
    """Return the mesh that is so named, or the only one, and the files that are no meshes."""
    unpacker, meshes, others = Unpacker(settings), list[tuple[Upload, str]](), list[InputFile]()
    for source in sources:
        for file in unpacker.files_in(source) if isinstance(source, Upload) else [source]:
            if isinstance(file, Upload) and (kind := _format(file.content)):
                meshes.append((file, kind))
            else:
                others.append(source if isinstance(file, Skipped) else file)
    chosen = [each for each in meshes if _base_name(each[0].name) == _base_name(name)] or meshes
    if len(chosen) != 1:
        present = shorten(", ".join(file.name for file, _ in meshes), 300) or "none"
        detail = (
            f"mesh: send {shorten(name)!r} with the files, as Gmsh, VTK, VTU, Medit or Abaqus. Meshes sent: {present}."
        )
        raise InputError("missing_mesh", detail)
    return _read(*chosen[0], settings), others


def _base_name(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).name.casefold()


def _format(content: bytes) -> str | None:
    head = decode(content[:4096])
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, head)), None)


def _read(file: Upload, kind: str, settings: Settings) -> Mesh:
    room = BYTES_A_NODE * settings.max_mesh_nodes
    too_large = settings.past("max_mesh_nodes", f"{file.name} is too large for its nodes", "Use larger elements")
    if len(file.content) > room:
        raise too_large
    content = file.content
    if not _BINARY.search(content[:4096]):
        content = re.sub(r"[ \t]+\n", "\n", decode(content).strip() + "\n").encode()
    if kind == "abaqus" and re.search(r"(?m)^[\s*]*INCLUDE", content.decode().upper().replace("*", "")):
        raise InputError("invalid_mesh", f"{file.name} includes other files. Put its nodes and elements in one.")

    def bounded(decompressor: Callable[[], Any]) -> SimpleNamespace:
        def decompress(block: bytes) -> bytes:
            nonlocal room
            unpacked: bytes = decompressor().decompress(block, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise too_large
            return unpacked

        return SimpleNamespace(decompress=decompress)

    # meshio unpacks a VTU file's blocks without any limit, and has no hook for one.
    limited = {"zlib": bounded(zlib.decompressobj), "lzma": bounded(lzma.LZMADecompressor)}
    try:
        with tempfile.TemporaryDirectory() as folder, mock.patch.multiple("meshio.vtu._vtu", **limited):  # type: ignore[call-overload]
            (path := Path(folder, "mesh")).write_bytes(content)
            return _converted(file.name, import_module(f"meshio.{kind}").read(str(path)))
    except InputError:
        raise
    except Exception as error:  # meshio's parsers raise whatever a damaged file leads to
        detail = f"{file.name} cannot be read as a {kind} mesh: it is cut off or damaged. Export it again."
        raise InputError("invalid_mesh", detail) from error


def _converted(name: str, mesh: Any) -> Mesh:
    kinds = {block.type for block in mesh.cells if block.dim == 3}
    if not kinds or kinds - {"tetra", "tetra10"}:
        held = ", ".join(sorted(kinds)) or "no solid elements"
        raise InputError("invalid_mesh", f"{name} holds {held}. Mesh the rock with tetrahedra alone.")
    tetrahedra, volumes = _cells(mesh, "tetra", 3)
    triangles, surfaces = _cells(mesh, "triangle", 2)
    points = np.asarray(mesh.points, float)
    if tetrahedra.min() < 0 or not np.all(np.abs(points[tetrahedra]) < 1e15) or points.shape[1] != 3:
        raise ValueError("a node is missing, or is no point")
    return Mesh(name, points, tetrahedra, volumes, {group: triangles[cells] for group, cells in surfaces.items()})


def _cells(mesh: Any, kind: str, dimension: int) -> tuple[Indices, dict[str, Indices]]:
    """The corners of these cells, and their groups: by number, and by name where they have one."""
    blocks = [at for at, block in enumerate(mesh.cells) if block.type.startswith(kind)]
    if not blocks:
        return np.zeros((0, dimension + 1), np.int64), {}
    corners = np.vstack([mesh.cells[at].data[:, : dimension + 1] for at in blocks]).astype(np.int64)
    arrays = {name.lower(): parts for name, parts in mesh.cell_data.items() if name != "gmsh:geometrical"}
    label = next((name for name in _LABELS if name in arrays), next(iter(arrays)) if len(arrays) == 1 else None)
    labels = np.concatenate([np.ravel(arrays[label][at]) for at in blocks]) if label else np.zeros(0)
    numbers = np.unique(labels)
    groups = {f"{each:g}": np.flatnonzero(labels == each) for each in numbers if numbers.size <= 1000}
    if label == "gmsh:physical":
        named = {name: f"{tag:g}" for name, (tag, size) in mesh.field_data.items() if size == dimension}
        return corners, groups | {name: groups[tag] for name, tag in named.items() if tag in groups}
    firsts = np.cumsum([0, *(len(mesh.cells[at]) for at in blocks)])
    for name, parts in mesh.cell_sets.items():
        cells = [first + np.ravel(parts[at]) for at, first in zip(blocks, firsts, strict=False) if at < len(parts)]
        if not name.startswith("gmsh:") and any(each.size for each in cells):
            groups[name] = np.concatenate(cells).astype(np.int64)
    return corners, groups
