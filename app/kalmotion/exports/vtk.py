"""An identified rock as VTK files for ParaView."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kalmotion.exports.files import File
from kalmotion.results.identification import RockResult


def rock_files(result: RockResult) -> Iterator[File]:
    """Return the mesh with its moduli (Pa), and the sensors, as VTU files."""
    solid, sensors = result.solid, result.model["sensors"]
    moduli = [layer["young_modulus"] for layer in result.model["layers"]]
    found = [each if isinstance(each, dict) else {"value": each, "std": 0.0, "identifiable": True} for each in moduli]
    value, std, seen = (np.array([each[name] for each in found])[solid.layers] for name in found[0])
    cells = {"layer": solid.layers, "young_modulus": value, "young_modulus_std": std, "identifiable": seen.astype(int)}
    corners = solid.points[solid.tetrahedra]
    backward = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0  # VTK wants positive volumes
    tetrahedra = np.where(backward[:, None], solid.tetrahedra[:, [1, 0, 2, 3]], solid.tetrahedra)
    yield _file(
        "rock.vtu",
        solid.points,
        {"tetra": tetrahedra},
        point_data={"peak_velocity": solid.peak_velocity},
        cell_data={name: [values] for name, values in cells.items()},
    )
    positions, directions = (np.array([each[name] for each in sensors]) for name in ("position", "direction"))
    yield _file("sensors.vtu", positions, {"vertex": np.arange(len(sensors))[:, None]}, {"direction": directions})


def _file(name: str, *parts: Any, **data: Any) -> File:
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        meshio.vtu.write(Path(folder, name), meshio.Mesh(*parts, **data))
        return File(name, Path(folder, name).read_bytes(), "application/xml")
