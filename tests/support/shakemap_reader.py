"""ShakeMap's own reader, which lives in a venv of its own."""

import json
import os
import subprocess
from pathlib import Path

import pytest

READ = """
import json, sys
from esi_shakelib.station import StationList
table, measures = StationList.loadFromFiles(sys.argv[1:]).getStationDictionary()
keys = ["lat", "lon", *measures]
print(json.dumps({name: {key: float(table[key][at]) for key in keys} for at, name in enumerate(table["id"])}))
"""


def shakemap_python():
    venv = Path(__file__).parents[2] / ".venv-shakemap"
    if not (venv / "installed").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("make test installs ShakeMap's reader")
    return venv / "bin/python"


def read_stations(python, path):
    return json.loads(subprocess.check_output([python, "-c", READ, path]))
