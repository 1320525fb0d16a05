from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of public scans, which is not part of the repository."""
    if not REAL_DATA.is_dir():
        pytest.skip("the public scans are not on this machine")
    return REAL_DATA
