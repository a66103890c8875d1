import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from tests.support import EXAMPLE, GMACS, stock_named

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(30_000)  # As the command does, and for the same reason.


def require(present, reason):
    """Skip for want of something outside the project; but CI must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    require(found, f"{names[0]} is not installed")
    return found


@pytest.fixture(scope="session")
def gmacs():
    require(GMACS.is_dir(), "the real GMACS runs are not in ../shared/gmacs")
    return GMACS


@pytest.fixture
def named_run(request):
    """The folder of the example or of a real run, for a test that is parametrized by their names
    with `indirect`. Only the real ones can be missing."""
    if request.param == EXAMPLE.name:
        return EXAMPLE
    return request.getfixturevalue("gmacs") / request.param


@pytest.fixture(scope="session")
def snow():
    return stock_named("snow-crab")
