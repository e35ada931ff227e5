import gzip

import meshio
import numpy as np
import pytest
from skfem import MeshTet

import kalmotion
from kalmotion import InputError, LimitError
from kalmotion.io.contents import Upload
from kalmotion.io.meshes import take_mesh
from kalmotion.settings import Settings
from rocks import MODULI, bar_setup, of_layers, plane_waves, pulse, readings

BAR = MeshTet.init_tensor(np.linspace(0, 20, 11), [0, 1], [0, 1]).oriented()
LAYERS = 1 + (BAR.p[0, BAR.t].mean(axis=0) > 10)
TABLE = readings(pulse(), plane_waves(MODULI[:2], [10, 10], pulse(), [5, 15]), 0.02)
WRITERS = {
    "gmsh": lambda path, mesh: meshio.write(path, mesh, "gmsh22", binary=False),
    "gmsh binary": lambda path, mesh: meshio.write(path, mesh, "gmsh22", binary=True),
    "vtk": lambda path, mesh: meshio.vtk.write(path, mesh, binary=False),
    "vtk binary": meshio.vtk.write,
    "vtu": meshio.vtu.write,
    "medit": meshio.medit.write,
    "abaqus": meshio.abaqus.write,
}


@pytest.fixture
def written(tmp_path):
    def write(kind="gmsh binary", points=BAR.p.T, cells=BAR.t.T, labels=LAYERS):
        end = BAR.facets[:, BAR.facets_satisfying(lambda x: x[0] == 20)].T
        if kind.startswith("gmsh"):
            tags = {name: [labels, np.ones(2, int)] for name in ("gmsh:physical", "gmsh:geometrical")}
            names = {"soft": [1, 3], "hard": [2, 3], "end": [1, 2]}
            mesh = meshio.Mesh(points, [("tetra", cells), ("triangle", end)], cell_data=tags, field_data=names)
        elif kind == "abaqus":
            sets = {f"L{at}": [np.flatnonzero(labels == at)] for at in (1, 2)}
            mesh = meshio.Mesh(points, [("tetra", cells)], cell_sets=sets)
        else:
            mesh = meshio.Mesh(points, [("tetra", cells)], cell_data={"zone": [labels]})
        WRITERS[kind](tmp_path / "mesh", mesh)
        return (tmp_path / "mesh").read_bytes()

    return write


def identify(content, groups=(None, None), **mesh):
    setup = bar_setup([5, 15], 2)
    del setup["block"]
    setup["layers"] = [layer | {"group": group} for layer, group in zip(setup["layers"], groups, strict=True)]
    return kalmotion.identify("rock", setup | {"mesh": {"file": "bar.msh", "sides": "free"} | mesh}, content, TABLE)


def read(content, **settings):
    return take_mesh([Upload("any name", content)], "bar.msh", Settings(**settings))[0]


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_same_mesh(written, kind):
    content = written(kind)
    saved = [content, gzip.compress(content)]
    if kind in ("gmsh", "vtk", "medit", "abaqus"):
        saved += [content.decode().replace("\n", " \r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16")]
    for mesh in map(read, saved):
        assert np.array_equal(mesh.points[mesh.tetrahedra], BAR.p.T[BAR.t.T])
        assert np.array_equal(list(mesh.volumes.values())[1], np.flatnonzero(LAYERS == 2))
    with pytest.raises(InputError, match=r"Export it again|tetrahedra alone"):
        read(content[: len(content) // 4])


@pytest.mark.slow
def test_groups_are_layers_and_boundaries(written):
    by_name = identify(written(), ("soft", 2), boundaries={"end": "fixed"})
    assert of_layers(by_name) == pytest.approx(MODULI[:2], rel=0.01)
    assert of_layers(identify(written("vtu"), far_end="fixed")) == pytest.approx(of_layers(by_name))


def test_faulty_meshes_are_refused(written):
    swapped, tangled = BAR.t.T.copy(), BAR.p.T.copy()
    swapped[7, :2] = swapped[7, 1::-1]
    tangled[np.flatnonzero(BAR.p[0] == 4)[0], 0] = 9
    apart = {"points": np.vstack([BAR.p.T] * 2), "cells": BAR.t.T + BAR.nvertices * (LAYERS[:, None] - 1)}
    for change, words in [
        ({"cells": swapped}, "inverted or flat elements: 1, the first being tetrahedron 8"),
        ({"points": tangled}, "inverted"),
        ({"points": tangled, "cells": np.sort(BAR.t.T)}, "inverted"),
        (apart, "2 pieces"),
        ({"labels": 3 - LAYERS}, "Give each layer its `group`, from: 1, 2, soft, hard"),
        ({"points": BAR.p.T + 1}, "no surface at x = 0"),
    ]:
        with pytest.raises(InputError, match=words):
            identify(written(**change))
    with pytest.raises(InputError, match="no such group as 'granite'"):
        identify(written(), ("soft", "granite"))
    with pytest.raises(InputError, match="Meshes sent: none"):
        identify(TABLE)


def test_a_mesh_reads_no_other_file(written, tmp_path):
    (tmp_path / "other.inp").write_bytes(written("abaqus"))
    with pytest.raises(InputError, match="includes other files"):
        read(f"*Heading\n *Include, input={tmp_path / 'other.inp'}\n".encode())


def test_a_packed_mesh_is_bounded_while_it_unpacks(written):
    content = written("vtu", points=np.zeros((50_000, 3)))
    assert len(content) < 15_000
    with pytest.raises(LimitError, match="KALMOTION_MAX_MESH_NODES"):
        read(content, max_mesh_nodes=10)
