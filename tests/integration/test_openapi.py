import os
import subprocess
import sys
from pathlib import Path

import pytest

from serving import running_service
from simulate import recorded, saved, trace


@pytest.fixture
def service(tmp_path):
    """One of its own, with a finished job to find; other tests leave jobs that failed on purpose."""
    with running_service(tmp_path) as running:
        running.result(running.submit(saved(trace(recorded())), units="m/s2"))
        yield running


def test_schemathesis_finds_no_500_and_no_answer_off_its_schema(service, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.http.base_url}/openapi.json"]
    command += ["--checks", checks, "--seed", "1", "--max-examples", "10", "--phases", "examples,coverage,fuzzing"]
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-4000:]
