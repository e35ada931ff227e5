"""Identification and calibration over HTTP."""

import io
import json
import zipfile

import meshio
import numpy as np
import pytest

from buildings import THREE, accelerometers, case, earthquake, respond, table
from kalmotion.examples.case import as_setup
from rocks import MODULI, bar_setup, plane_waves, pulse, readings
from shake_table import SETUP, recorded_test


def test_a_toml_file_over_http_with_known_and_unknown_numbers(service):
    response, _ = respond(*THREE, earthquake())
    _, columns = case(THREE[0], response, accelerometers(0, 3))
    toml = """storeys = [{mass = 1, stiffness = 3000, damping = 4}, {mass = 1, stiffness = {start = 900}, damping = 4},
                         {mass = 1, stiffness = 1000, damping = 3}]
              sensors = [{channel = "a0", floor = 0, quantity = "acceleration"},
                         {channel = "a3", floor = 3.0, quantity = " Acceleration"}]"""
    files = {"setup": ("setup.toml", toml.encode("utf-16")), "files": ("a.csv", table(columns))}
    storeys = service.http.post("/v1/identifications/building", files=files).json()["model"]["storeys"]
    assert storeys[0] == {"mass": 1, "stiffness": 3000, "damping": 4}
    assert storeys[1]["stiffness"]["value"] == pytest.approx(2000, rel=0.002)
    too_tall = json.dumps(case(np.ones(201), response, accelerometers(0, 3))[0])
    refused = service.http.post("/v1/identifications/building", files={"files": b"x"}, data={"setup": too_tall})
    assert (refused.status_code, "MAX_STOREYS" in refused.text) == (413, True)


def test_holding_constants_makes_the_rest_identifiable(service):
    setup = '{"stages": [{"damping_ratio": 243}, {"resistance": 1e6}], ' + str(SETUP).replace("'", '"')[1:]
    answer = service.http.post(
        "/v1/instruments/samtac-17e/calibrations", files={"files": recorded_test(-4320)}, data={"setup": setup}
    )
    gain = answer.json()["model"]["stages"][0]["gain"]
    assert gain["identifiable"]
    assert gain["value"] == pytest.approx(-4320, abs=3 * gain["std"])


def test_vtk_over_http(service, tmp_path):
    positions = [5, 15, 25, 35]
    waves = plane_waves(MODULI, [10] * 4, pulse(), positions)
    files = {"setup": ("setup.json", as_setup(bar_setup(positions)).content)}
    answer = service.http.post(
        "/v1/identifications/rock", files=files | {"files": readings(pulse(), waves)}, data={"format": "vtk"}
    )
    zipfile.ZipFile(io.BytesIO(answer.content)).extractall(tmp_path)
    solid = meshio.read(tmp_path / "rock.vtu")
    corners = solid.points[solid.cells[0].data]
    expected = MODULI[(corners[..., 0].mean(axis=1) // 10).astype(int)]
    assert solid.cell_data["young_modulus"][0] == pytest.approx(expected, rel=0.02)
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 6 == pytest.approx(40)
    assert meshio.read(tmp_path / "sensors.vtu").points[:, 0].tolist() == positions
