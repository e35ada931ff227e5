import os
from pathlib import Path

import pytest
from hypothesis import settings

from serving import running_service

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

for name in [name for name in os.environ if name.startswith("KALMOTION_")]:
    del os.environ[name]


@pytest.fixture(scope="session")
def shared():
    """Real records, which are not part of the project."""
    folder = Path(__file__).parents[2] / "shared/data"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("service"), max_request_bytes=3_000_000, max_files=20) as running:
        yield running
